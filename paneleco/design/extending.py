"""The decorators that add estimators, clauses and term functions."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from .._distribute import Portable
from ..formula import registry
from ..formula.registry import Entry, Refusals, register
from .design import Design, Step
from .functions import ALONG_TIME, FUNCTIONS
from .table import Table

_Function = TypeVar("_Function", bound=Callable[..., Any])


def estimator(
    name: str,
    *,
    accepts: Sequence[str] = (),
    requires: Sequence[str] = (),
    refuses: Refusals = (),
    terms: Sequence[str] = (),
    step: Callable[..., Step] | None = None,
    orders: Sequence[str] | None = None,
    example: str | None = None,
    copy: bool = True,
    final: bool = False,
) -> Callable[[_Function], _Function]:
    """Make `function(design, ...) -> Estimate` available as the clause `name(...)`.

    Args:
        name: The clause's name. Its arguments bind to the parameters after `design`.
        accepts: The clauses that may be present, `"transformations"` for all of those, and the
            keywords `"vcov"` (with `cluster`), `"jackknife"` and `"weights"`; `"no_time"` if units
            are index enough, and `"no_index"` if it needs none. Anything else is refused, but for
            `fe`, `fd`, `ar1`, `demean` and `cce`.
        requires: The clauses that must be present.
        refuses: Those of the five that do not suit it, or `"transformations"` for all that
            `accepts` does not name. A mapping adds a sentence of advice to each.
        terms: The parameters that hold terms, for `design.terms`.
        step: Instead of `terms`, a function from the clause's arguments to a `Step`.
        orders: The parameters that count lags, which `robustness()` varies; by default any that are
            called `lags` or `leads`.
        example: A formula on a built-in data set, for `pe.testing`.
        copy: Whether it gets its own `X` and `y`. Without, it must not write to them.
        final: Whether to forbid registering the name again, which otherwise replaces it.

    Examples:
        >>> @pe.estimator("mean_ratio")
        ... def mean_ratio(design):
        ...     return pe.Estimate([design.y.mean() / design.X[:, -1].mean()], names=["ratio"])
        >>> pe.fit("lny ~ lnk | mean_ratio()", data, index=index).params
    """
    registry.require_name(name)

    def decorate(function: _Function) -> _Function:
        if terms and (step or not set(terms) <= inspect.signature(function).parameters.keys()):
            raise TypeError(f"terms= lists parameters of `{name}`, and does not go with step=.")
        own = partial(_terms_step, function, terms) if terms else step
        entry = Entry(function, own, accepts, refuses, example, final, requires, copy)
        usual = [k for k in inspect.signature(function).parameters if k in ("lags", "leads")]
        register(name, replace(entry, estimates=True, orders=usual if orders is None else orders))
        return function

    return decorate


def transformation(
    name: str, *, accepts: Sequence[str] = (), example: str | None = None
) -> Callable[[_Function], _Function]:
    """Make `function(design, ...) -> Design` available as the clause `name(...)`.

    It returns `design.transformed(...)`. It runs after `fd`, `demean` and `ar1`, and before `fe`.

    Args:
        name: The clause's name. Its arguments bind to the parameters after `design`.
        accepts: The clauses that it may be combined with, beside those that accept all
            transformations; and `"weights"`, if it allows for them.
        example: A formula on a built-in data set, for `pe.testing`.

    Examples:
        >>> @pe.transformation("centred")
        ... def centred(design):
        ...     return design.transformed(lambda x: x - x.mean(axis=0), absorbed=1)
        >>> pe.fit("lny ~ lnk | centred()", data, index=index).params
    """
    registry.require_name(name)

    def decorate(function: _Function) -> _Function:
        step = partial(_transformation_step, name, Portable(function))
        register(name, Entry(function, step, accepts, example=example))
        return function

    return decorate


def clause(
    name: str,
    *,
    estimator: str | None = None,
    accepts: Sequence[str] = (),
    refuses: Refusals = (),
    orders: Sequence[str] = (),
    example: str | None = None,
    final: bool = False,
) -> Callable[[_Function], _Function]:
    """Make `function(...) -> Step` available as a clause that has a hand in building the design.

    One that names the `estimator` that it implies changes the model; any other counts as a
    transformation. The other keywords are those of `pe.estimator`.
    """
    registry.require_name(name)

    def decorate(function: _Function) -> _Function:
        entry = Entry(function, function, accepts, refuses, example, final)
        register(name, replace(entry, takes_design=False, implies=estimator, orders=orders))
        return function

    return decorate


def function(name: str | Callable[..., Any]) -> Any:
    """Let terms call a function of time series, as `@pe.function` or `@pe.function("growth")`.

    It is called for each unit. A column arrives as a Series with an entry for each period from the
    unit's first to its last, numbered from 0, with NaN in any gaps. It returns as many values.

    Args:
        name: The name that formulas use, or the function itself.

    Examples:
        >>> @pe.function
        ... def change_in_percent(x):
        ...     return 100 * (x / x.shift() - 1)
        >>> pe.fit("change_in_percent(rgdpna) ~ csh_i", data, index=index).params
    """
    own = name.__name__ if callable(name) else name
    if not own.isidentifier() or (own != "i" and own in (*FUNCTIONS, *ALONG_TIME)):
        raise ValueError(f"`{own}` is a built-in function, or no valid name. Choose another.")

    def decorate(function: _Function) -> _Function:
        registry.functions[own] = function
        return function

    return decorate(name) if callable(name) else decorate


def _terms_step(
    function: Callable[..., Any], names: Sequence[str], *args: Any, **kwargs: Any
) -> Step:
    given = inspect.signature(function).bind(None, *args, **kwargs)
    given.apply_defaults()
    return Step(terms={name: given.arguments[name] for name in names})


def _transformation_step(name: str, function: Portable, /, *args: Any, **kwargs: Any) -> Step:
    return _Transformation(name, function, args, kwargs)


@dataclass(frozen=True)
class _Transformation(Step):
    name: str
    function: Portable
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    stage = 45

    def finish(self, design: Design) -> Design:
        found = self.function(design, *self.args, **self.kwargs)
        if not isinstance(found, Design):
            raise TypeError(f"`{self.name}` must return design.transformed(...).")
        return found

    def replay(self, table: Table, fitted: Table) -> Table:
        raise ValueError(f"`{self.name}` cannot be undone on new data. See fit.fitted_values.")
