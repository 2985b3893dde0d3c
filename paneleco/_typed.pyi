"""For editors and type checkers only: a result with every member that a built-in model gives."""

from . import _again, _backtest, _robustness
from .economics import methods
from .models.dynamic import growth
from .models.grouped.long_run import GroupedLongRunResult
from .models.hierarchical.result import PartlyPooledResult
from .models.linear.result import LinearResult
from .models.production.result import ControlResult
from .results import events, forecast, inputs, unit_table

class Fit(LinearResult, PartlyPooledResult, GroupedLongRunResult, ControlResult):  # type: ignore[misc]
    allen_elasticities = methods.allen_elasticities
    cross_derivative = methods.cross_derivative
    elasticities = methods.elasticities
    marginal_products = methods.marginal_products
    production_tests = methods.production_tests
    sign_counts = methods.sign_counts
    convergence = growth.convergence
    country_effects = growth.country_effects
    refit = _again.refit
    with_vcov = _again.with_vcov
    robustness = _robustness.robustness
    backtest = _backtest.backtest
    marginal_effects = inputs.marginal_effects
    pretrends = events.pretrends
    forecast = forecast.forecast
    unit_table = unit_table.unit_table
