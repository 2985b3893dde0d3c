"""The clauses and term functions that a formula may use, and which clauses go together."""

import inspect
import warnings
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from itertools import combinations, permutations
from typing import Any, TypeVar

from .._errors import FormulaError, suggest
from .binding import BoundClause, bind
from .parser import Clause, ParsedFormula
from .scanner import Span

_Function = TypeVar("_Function", bound=Callable[..., Any])
Refusals = Sequence[str] | Mapping[str, str]

_ENTRY_POINTS = "paneleco.estimators"
_ALL = "transformations"
_UNLESS_REFUSED = ("fe", "fd", "ar1", "demean", "cce")


@dataclass(frozen=True)
class Entry:
    """`step` makes the clause's `Step` from its arguments. A clause that changes the model
    `implies` an estimator; any other that is no estimator is a transformation.
    """

    function: Callable[..., Any]
    step: Callable[..., Any] | None
    accepts: Sequence[str] = ()
    refuses: Refusals = ()
    example: str | None = None
    final: bool = False
    requires: Sequence[str] = ()
    copy: bool = True
    takes_design: bool = True
    estimates: bool = False
    implies: str | None = None
    orders: Sequence[str] = ()

    @property
    def transforms(self) -> bool:
        return not (self.estimates or self.implies)


clauses: dict[str, Entry] = {}
functions: dict[str, Callable[..., Any]] = {}


def require_name(name: object) -> None:
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError('Give it a name that can be a clause, as in @pe.estimator("ridge").')


def register(name: str, entry: Entry) -> None:
    if any(isinstance(names, str) for names in (entry.accepts, entry.requires, entry.refuses)):
        raise TypeError('accepts, requires and refuses are lists of clause names, such as ["fe"].')
    if entry.takes_design and not inspect.signature(entry.function).parameters:
        raise TypeError(f"`{name}` must take the design as its first argument.")
    if not set(entry.orders) <= inspect.signature(entry.function).parameters.keys():
        raise TypeError(f"orders= lists parameters of `{name}`.")
    if name in clauses and (clauses[name].final or entry.final):
        raise ValueError(f"`{name}` is a built-in or final clause. Choose another name.")
    for given, meant in (
        (entry.refuses, _UNLESS_REFUSED),
        (entry.accepts, ("vcov", "weights", "no_index", "no_time")),
    ):
        for word in set(given) - {*clauses, *meant, _ALL}:  # a slip would pass unseen
            if hint := suggest({"cluster": "vcov"}.get(word, word), [*meant, _ALL]):
                warnings.warn(f"`{name}` names `{word}`, which is no clause.{hint}", stacklevel=3)
    clauses[name] = replace(entry, accepts=(*entry.accepts, *entry.requires))


@cache
def _is_installed(name: str) -> bool:
    return bool(entry_points(group=_ENTRY_POINTS, name=name))


def knows(name: str) -> bool:
    return name in clauses or name in functions or _is_installed(name)


def load_installed() -> None:
    """Register what all installed packages offer. One that fails says so when it is used."""
    for name in entry_points(group=_ENTRY_POINTS).names:
        place = Span(name, 0, len(name))
        with suppress(FormulaError):
            _look_up(Clause(name, (), place), ())


def load_plugin(name: str, place: Span) -> Any:
    """What an installed package offers under this name, if any does."""
    for plugin in entry_points(group=_ENTRY_POINTS, name=name):
        try:
            return plugin.load()
        except Exception as error:
            raise place.error(f"The installed `{name}` failed to load: {error}") from error
    return None


def resolve(
    formula: ParsedFormula, keywords: Sequence[str], columns: Container[object], default: str
) -> tuple[BoundClause, list[BoundClause]]:
    """The formula's estimator, and the makers of its steps, checked against each other and
    against the `keywords` of `fit` that were given.
    """
    chosen: Clause | None = None
    implied, others = Clause(default, (), formula.terms), {}
    for clause in formula.clauses:
        entry = _look_up(clause, columns)
        if clause.name in others or (chosen and clause.name == chosen.name):
            raise clause.span.error(f"`{clause.name}` is given twice. Remove one.")
        if not entry.estimates:
            others[clause.name] = clause
            implied = Clause(entry.implies, (), clause.span) if entry.implies else implied
        elif chosen:
            raise clause.span.error(
                f"`{chosen.name}` and `{clause.name}` cannot be combined: each is an estimator. "
                "Keep one."
            )
        else:
            chosen = clause
    chosen = chosen or implied
    entry, every = _look_up(chosen, columns), [*others.values(), chosen]
    bound = [
        bind(c, clauses[c.name].function, clauses[c.name].takes_design) for c in others.values()
    ]
    for a, b in permutations(every, 2):
        _refuse(a, b)
    for a, b in combinations(every[::-1], 2):
        _require_accepted(a, b)
    for keyword in [*keywords, *("bias" for c in bound if c.name == "fe" and c.kwargs.get("bias"))]:
        if keyword == "jackknife" and keyword not in entry.accepts:
            able = ", ".join(_accepting(keyword))
            raise ValueError(f'vcov="jackknife" is for {able}, not `{chosen.name}`.')
        if keyword not in entry.accepts:
            raise ValueError(f"`{chosen.name}` takes no {keyword}=.")
    for name in others if "weights" in keywords else ():
        if clauses[name].transforms and "weights" not in clauses[name].accepts:
            raise ValueError(f"`{name}` is unweighted, so it cannot be combined with weights=.")
    for name in entry.requires:
        if name not in others:
            raise chosen.span.error(f"`{chosen.name}` needs `{name}`. Add `| {name}(...)`.")
    bound.append(replace(bind(chosen, entry.function, skip=1), copy=entry.copy))
    return bound[-1], [replace(c, function=step) for c in bound if (step := clauses[c.name].step)]


def _refuse(a: Clause, b: Clause) -> None:
    own = clauses[a.name]
    wholesale = clauses[b.name].transforms and _ALL in own.refuses and b.name not in own.accepts
    if wholesale or b.name in own.refuses:
        advice = own.refuses.get(b.name, "") if isinstance(own.refuses, Mapping) else ""
        raise a.span.error(f"`{a.name}` cannot be combined with `{b.name}`. {advice}".strip())


def _accepts(a: str, b: str) -> bool:
    own = clauses[a]
    by_default = own.estimates and b in _UNLESS_REFUSED
    return by_default or b in own.accepts or (clauses[b].transforms and _ALL in own.accepts)


def _require_accepted(a: Clause, b: Clause) -> None:
    if _accepts(a.name, b.name) or _accepts(b.name, a.name):
        return
    message = f"`{a.name}` cannot be combined with `{b.name}`"
    if clauses[a.name].estimates and clauses[b.name].implies:
        raise a.span.error(f"{message}, which goes with {', '.join(_accepting(b.name))}.")
    raise a.span.error(f"{message}: neither names the other in accepts=.")


def _accepting(word: str) -> list[str]:
    return sorted(name for name, e in clauses.items() if e.estimates and word in e.accepts)


def _look_up(clause: Clause, columns: Container[object]) -> Entry:
    name = clause.name
    if clause.bare and clause.span.text in clauses and clause.span.text not in columns:
        raise clause.span.error(f"A clause needs parentheses: `{clause.span.text}(...)`.")
    before = clauses.get(name)
    # An installed package keeps its name when a later release builds in a clause of that name.
    replaceable = before and not before.final and before.function.__module__.startswith("paneleco.")
    wanted = before is None or (replaceable and _is_installed(name))
    loaded = load_plugin(name, clause.name_span) if wanted else None
    if callable(loaded) and clauses.get(name) is before and name not in functions:
        register(name, Entry(function=loaded, step=None, estimates=True))
    if name in functions and name not in clauses:
        raise clause.name_span.error(f"`{name}` is a function. Put it among the terms.")
    if name not in clauses:
        known = sorted({*clauses, *entry_points(group=_ENTRY_POINTS).names})
        raise clause.name_span.error(f"Unknown clause `{name}`." + suggest(name, known, "clauses"))
    return clauses[name]
