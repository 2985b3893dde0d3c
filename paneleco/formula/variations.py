"""A formula written again with other lag orders, or other controls for common shocks."""

import inspect
from collections.abc import Iterator, Mapping, Sequence

from .binding import BoundClause
from .parser import Clause, ParsedFormula, parse_formula
from .registry import clauses


def written(formula: ParsedFormula, parts: Sequence[str], terms: str = "") -> str:
    return " | ".join([f"{formula.response.text} ~ {formula.terms.text}{terms}", *parts])


def with_clauses(formula: str, changes: Mapping[str, str]) -> str:
    """A formula with some clauses, by name, written anew. An empty text removes the clause."""
    parsed = parse_formula(formula)
    parts = [changes.get(clause.name, clause.span.text) for clause in parsed.clauses]
    return written(parsed, [part for part in parts if part])


def with_arguments(clause: Clause, bound: BoundClause, values: Mapping[str, object]) -> str:
    """The clause with these parameters set."""
    names = {span: name for name, span in bound.places.items() if name}
    given = [(a.keyword, names.get(a.value_span), a.value_span.text) for a in clause.arguments]
    given += [(name, name, "") for name in values if name not in bound.places]
    parts = (f"{key}=" * bool(key) + str(values.get(name or "", text)) for key, name, text in given)
    return f"{clause.name}({', '.join(parts)})"


def other_orders(clause: Clause, bound: BoundClause, used: Mapping[str, object]) -> Iterator[str]:
    """Each of the clause's `orders` one lower and one higher, alone and all together.

    None falls to zero. `used` has those that the clause chose itself.
    """
    entry = clauses[clause.name]
    given = inspect.signature(entry.function).bind(
        *[None] * entry.takes_design, *bound.args, **bound.kwargs
    )
    given.apply_defaults()
    values = {k: used.get(k) if v is None else v for k, v in given.arguments.items()}
    orders = {k: v for k in entry.orders if isinstance(v := values[k], int | list)}
    for names in dict.fromkeys([tuple(orders), *((name,) for name in orders)] * bool(orders)):
        for step in (-1, 1):
            moved = {name: _moved(orders[name], step) for name in names}
            if all(moved[name] != orders[name] for name in names):
                yield with_arguments(clause, bound, moved)


def _moved(order: int | list[int], step: int) -> int | list[int]:
    if isinstance(order, list):
        return [max(own + step, min(own, 1)) for own in order]
    return max(order + step, min(order, 1))
