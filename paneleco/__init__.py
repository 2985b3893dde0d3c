"""R-style formulas for panel econometrics.

    fit = paneleco.fit("lny ~ lnk + z*s | fe()", data, index=("country", "year"))
    print(fit.summary())

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import testing as testing
    from . import toolkit as toolkit
    from ._errors import DataError as DataError
    from ._errors import FormulaError as FormulaError
    from ._fit import fit as fit
    from ._help import help as help
    from .design.design import Design as Design
    from .design.extending import estimator as estimator
    from .design.extending import function as function
    from .design.extending import transformation as transformation
    from .economics.capital import implied_depreciation as implied_depreciation
    from .economics.capital import perpetual_inventory as perpetual_inventory
    from .economics.comparisons import classify as classify
    from .economics.comparisons import first_and_last as first_and_last
    from .economics.comparisons import scatter as scatter
    from .economics.firms import exits as exits
    from .economics.firms import largest as largest
    from .economics.firms import market_shares as market_shares
    from .economics.firms import movers as movers
    from .economics.indices import principal_index as principal_index
    from .economics.inequality import gini as gini
    from .economics.productivity import tfp_growth as tfp_growth
    from .economics.regions import regional_shocks as regional_shocks
    from .economics.regions import spatial_weights as spatial_weights
    from .economics.spans import solow as solow
    from .economics.spans import spans as spans
    from .economics.summaries import summarise as summarise
    from .inference.variables import dependence as dependence
    from .io.read import read as read
    from .models.grouped.custom import latent_groups as latent_groups
    from .models.integration.causality import causality as causality
    from .models.integration.cointegration import cointegration as cointegration
    from .models.integration.rank import cointegration_rank as cointegration_rank
    from .models.integration.unit_root import unit_root as unit_root
    from .models.production.returns import rates_of_return as rates_of_return
    from .report.mathematics import tex as tex
    from .results.collection import Results as Results
    from .results.collection import backtest as backtest
    from .results.derived import hausman as hausman
    from .results.describe import describe as describe
    from .results.estimate import Estimate as Estimate
    from .results.figures import plot as plot
    from .results.loaded import load as load
    from .results.result import Result as Result
    from .results.table import table as table

__version__ = "0.1.0"

_HOMES = {
    "._errors": "DataError FormulaError",
    "._fit": "fit",
    "._help": "help",
    ".design.design": "Design",
    ".design.extending": "estimator function transformation",
    ".economics.capital": "implied_depreciation perpetual_inventory",
    ".economics.comparisons": "classify first_and_last scatter",
    ".economics.firms": "exits largest market_shares movers",
    ".economics.indices": "principal_index",
    ".economics.inequality": "gini",
    ".economics.productivity": "tfp_growth",
    ".economics.regions": "regional_shocks spatial_weights",
    ".economics.spans": "solow spans",
    ".economics.summaries": "summarise",
    ".inference.variables": "dependence",
    ".io.read": "read",
    ".models.grouped.custom": "latent_groups",
    ".models.integration.causality": "causality",
    ".models.integration.cointegration": "cointegration",
    ".models.integration.rank": "cointegration_rank",
    ".models.integration.unit_root": "unit_root",
    ".models.production.returns": "rates_of_return",
    ".report.mathematics": "tex",
    ".results.collection": "Results backtest",
    ".results.derived": "hausman",
    ".results.describe": "describe",
    ".results.estimate": "Estimate",
    ".results.figures": "plot",
    ".results.loaded": "load",
    ".results.result": "Result",
    ".results.table": "table",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted([*_MODULES, "datasets", "testing", "toolkit"])


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'paneleco' has no attribute {name!r}")
    if name not in _MODULES:
        return import_module(f".{name}", __name__)
    if _MODULES[name].startswith((".design", ".results")):  # the families add to these
        import_module("._fit", __name__)
    globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
