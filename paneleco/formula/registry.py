"""The clauses that a formula may use, and which of them go together."""

import inspect
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Any, TypeVar

from .._errors import FormulaError, suggest
from .binding import BoundClause, bind
from .parser import Clause, ParsedFormula

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ENTRY_POINTS = "paneleco.estimators"


@dataclass(frozen=True)
class _Estimator:
    function: Callable[..., Any]
    accepts: tuple[str, ...]
    requires: tuple[str, ...]
    refuses: tuple[str, ...]


@dataclass(frozen=True)
class _Modifier:
    function: Callable[..., Any]
    default_estimator: str | None
    refuses: tuple[str, ...]


_clauses: dict[str, _Estimator | _Modifier] = {}


def estimator(
    name: str,
    *,
    accepts: Sequence[str] = (),
    requires: Sequence[str] = (),
    refuses: Sequence[str] = (),
) -> Callable[[_Function], _Function]:
    """Make `function(design, ...) -> Estimate` available as the clause `name(...)`.

    The clause's arguments bind to the parameters after `design`. The transformations (`fe`, `fd`,
    `ar1`, `demean`, `cce`) combine with it unless it `refuses` them. A clause that changes the
    model (`ardl`, `iv`) is refused unless it is named in `accepts` (it may be present) or
    `requires` (it must be). So is the keyword `weights`.

    Registering a name again replaces the earlier function, unless that one is built in.
    """
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError('Give the estimator a name that can be a clause: @pe.estimator("ridge").')
    if any(isinstance(names, str) for names in (accepts, requires, refuses)):
        raise TypeError(
            'accepts, requires and refuses are lists of clause names, such as ["ardl"].'
        )

    def register(function: _Function) -> _Function:
        if not inspect.signature(function).parameters:
            raise TypeError(f"The estimator `{name}` must take the design as its first argument.")
        if name in _clauses and _clauses[name].function.__module__.startswith("paneleco."):
            raise ValueError(f"`{name}` is a built-in clause. Choose another name.")
        _clauses[name] = _Estimator(
            function, (*accepts, *requires), tuple(requires), tuple(refuses)
        )
        return function

    return register


def modifier(
    name: str, default_estimator: str | None = None, refuses: Sequence[str] = ()
) -> Callable[[_Function], _Function]:
    """Register `function(...) -> Step` as a clause that shapes the design.

    One that has a `default_estimator` changes the model, so estimators must opt in to it.
    """

    def register(function: _Function) -> _Function:
        _clauses[name] = _Modifier(function, default_estimator, tuple(refuses))
        return function

    return register


def shaped_by(prepare: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give an estimator a step of its own: `prepare` takes its arguments and returns the `Step`."""

    def attach(function: _Function) -> _Function:
        function._prepare = prepare  # type: ignore[attr-defined]
        return function

    return attach


def name_of(function: Callable[..., Any]) -> str:
    for name, entry in _clauses.items():
        if entry.function is function:
            return name
    raise ValueError('Register the function first, with @pe.estimator("name").')


def is_clause(name: str) -> bool:
    return name in _clauses


def resolve(
    formula: ParsedFormula, keywords: Sequence[str], columns: Container[object]
) -> tuple[BoundClause, list[BoundClause]]:
    """The formula's estimator and its modifiers, checked against each other and the `keywords`."""
    chosen: Clause | None = None
    default = Clause("ols", (), formula.terms)
    modifiers: list[BoundClause] = []
    model_clauses: list[Clause] = []
    seen: set[str] = set()
    for clause in formula.clauses:
        entry = _look_up(clause, columns)
        if clause.name in seen:
            raise clause.span.error(f"`{clause.name}` is given twice. Remove one.")
        seen.add(clause.name)
        if isinstance(entry, _Modifier):
            modifiers.append(bind(clause, entry.function))
            if entry.default_estimator:
                default = Clause(entry.default_estimator, (), clause.span)
                model_clauses.append(clause)
        elif chosen:
            raise clause.span.error(
                f"`{chosen.name}` and `{clause.name}` cannot be combined: each is an estimator. "
                "Keep one."
            )
        else:
            chosen = clause
    chosen = chosen or default
    entry = _clauses[chosen.name]
    assert isinstance(entry, _Estimator)
    for clause in (*formula.clauses, chosen):
        for other in formula.clauses:
            if other.name in _clauses[clause.name].refuses:
                raise _conflict(clause, other)
    for clause in model_clauses:
        if clause.name not in entry.accepts:
            able = [n for n, e in _clauses.items() if clause.name in getattr(e, "accepts", ())]
            raise chosen.span.error(
                f"`{chosen.name}` cannot be combined with `{clause.name}`, which goes with "
                f"{', '.join(able)}."
            )
    for keyword in [*keywords, *("bias" for m in modifiers if m.kwargs.get("bias"))]:
        if keyword == "jackknife" and keyword not in entry.accepts:
            able = [n for n, e in _clauses.items() if keyword in getattr(e, "accepts", ())]
            raise ValueError(f'vcov="jackknife" is for {" and ".join(able)}, not `{chosen.name}`.')
        if keyword not in entry.accepts:
            raise ValueError(f"`{chosen.name}` takes no {keyword}=.")
        for name in seen & {"demean", "cce", "ar1"} if keyword == "weights" else ():
            raise ValueError(f"`{name}` is unweighted, so it cannot be combined with weights=.")
    for name in entry.requires:
        if name not in seen:
            raise chosen.span.error(f"`{chosen.name}` needs `{name}`. Add `| {name}(...)`.")
    bound = bind(chosen, entry.function, skip=1)
    if prepare := getattr(entry.function, "_prepare", None):
        modifiers.append(replace(bound, function=prepare))
    return bound, modifiers


def _conflict(clause: Clause, other: Clause) -> FormulaError:
    hints = {
        ("fe", "ardl"): " `ardl` has unit effects already; for common slopes add `dfe()`.",
        ("cce", "demean"): " Demeaning sets the averages to zero.",
        ("gmm", "fe"): ' It removes unit effects already; for periods add effects="twoways".',
        ("gmm", "demean"): ' For period effects add effects="twoways".',
        ("md", "fe"): " It has unit and period effects already.",
        ("md", "demean"): " It has period effects already.",
        ("probit", "fe"): " Effects bias a probit in short panels; write a few as C(...) terms.",
    }
    message = f"`{clause.name}` cannot be combined with `{other.name}`."
    return clause.span.error(message + hints.get((clause.name, other.name), ""))


def _look_up(clause: Clause, columns: Container[object]) -> _Estimator | _Modifier:
    if clause.bare and is_clause(clause.span.text) and clause.span.text not in columns:
        raise clause.span.error(f"A clause needs parentheses: `{clause.span.text}(...)`.")
    if clause.name in _clauses:
        return _clauses[clause.name]
    plugins = {plugin.name: plugin for plugin in entry_points(group=_ENTRY_POINTS)}
    if clause.name in plugins:
        try:
            loaded = plugins[clause.name].load()
            if clause.name not in _clauses:
                estimator(clause.name)(loaded)
        except Exception as error:
            raise clause.name_span.error(
                f"The installed estimator `{clause.name}` failed to load: {error}"
            ) from error
        return _clauses[clause.name]
    raise _unknown(clause, sorted({*_clauses, *plugins}))


def _unknown(clause: Clause, known: list[str]) -> FormulaError:
    return clause.name_span.error(
        f"Unknown clause `{clause.name}`." + suggest(clause.name, known, "clauses")
    )
