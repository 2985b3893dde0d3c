"""How a family adds to results: saved methods, kinds of plot, and names of statistics."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Members that a released program may have added for itself. Its own then take their place.
REPLACEABLE = frozenset({"backtest", "marginal_effects"})

PLOTS: dict[str, Callable[..., Any]] = {}
# Each statistic's label, and whether tables show it unasked.
STATISTICS = {
    "r2": ("R-squared", True),
    "adj_r2": ("Adjusted R-squared", False),
    "r2_within": ("Within R-squared", True),
    "pseudo_r2": ("Pseudo R-squared", True),
}


def saved(method: _Function) -> _Function:
    """Have `save` keep what this method of a result answers with its defaults.

    Properties are always saved. One that the fit lacks raises an `AttributeError`.
    """
    vars(method)["_saved"] = True
    return method


def plot_kind(name: str) -> Callable[[_Function], _Function]:
    """Let any fit, also a loaded one, be drawn as `fit.plot(name)` by `function(fit, ax, ...)`."""

    def decorate(function: _Function) -> _Function:
        PLOTS[name] = function
        return function

    return decorate


def statistic(name: str, label: str, usual: bool = False) -> None:
    """Give one of `Estimate.statistics` a label. Tables show the `usual` ones unasked."""
    STATISTICS[name] = label, usual
