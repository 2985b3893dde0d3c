"""R-style formulas for panel econometrics.

    fit = paneleco.fit("lny ~ lnk + z*s | ardl(2,2) | groups(5)", data, index=("country", "year"))
    print(fit.summary())

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, testing
    from ._errors import DataError, FormulaError
    from ._fit import fit
    from .design.design import Design
    from .economics.capital import perpetual_inventory
    from .economics.firms import exits, market_shares
    from .economics.indices import principal_index
    from .economics.productivity import tfp_growth
    from .economics.regions import regional_shocks, spatial_weights
    from .economics.spans import solow, spans
    from .formula.registry import estimator
    from .io.read import read
    from .models.integration.cointegration import cointegration
    from .models.integration.rank import cointegration_rank
    from .models.integration.unit_root import unit_root
    from .models.production.returns import rates_of_return
    from .results.collection import Results
    from .results.comparison import hausman
    from .results.describe import describe
    from .results.estimate import Estimate
    from .results.figures import plot
    from .results.result import Result
    from .results.saving import load
    from .results.table import table

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "Design",
    "Estimate",
    "FormulaError",
    "Result",
    "Results",
    "cointegration",
    "cointegration_rank",
    "datasets",
    "describe",
    "estimator",
    "exits",
    "fit",
    "hausman",
    "load",
    "market_shares",
    "perpetual_inventory",
    "plot",
    "principal_index",
    "rates_of_return",
    "read",
    "regional_shocks",
    "solow",
    "spans",
    "spatial_weights",
    "table",
    "testing",
    "tfp_growth",
    "unit_root",
]

_HOMES = {
    "DataError": "._errors",
    "FormulaError": "._errors",
    "fit": "._fit",
    "describe": ".results.describe",
    "cointegration": ".models.integration.cointegration",
    "cointegration_rank": ".models.integration.rank",
    "unit_root": ".models.integration.unit_root",
    "perpetual_inventory": ".economics.capital",
    "exits": ".economics.firms",
    "market_shares": ".economics.firms",
    "principal_index": ".economics.indices",
    "tfp_growth": ".economics.productivity",
    "regional_shocks": ".economics.regions",
    "spatial_weights": ".economics.regions",
    "solow": ".economics.spans",
    "spans": ".economics.spans",
    "Design": ".design.design",
    "estimator": ".formula.registry",
    "read": ".io.read",
    "Results": ".results.collection",
    "hausman": ".results.comparison",
    "Estimate": ".results.estimate",
    "plot": ".results.figures",
    "Result": ".results.result",
    "rates_of_return": ".models.production.returns",
    "load": ".results.saving",
    "table": ".results.table",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'paneleco' has no attribute {name!r}")
    if name not in _HOMES:
        return import_module(f".{name}", __name__)
    if name == "estimator":  # so that it knows which names are taken
        import_module("._fit", __name__)
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
