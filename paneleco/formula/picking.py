"""Finds the coefficients that a user's text names, however the term is spelled."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from .._errors import suggest
from .meaning import Term
from .parser import term_spans
from .quoting import as_written
from .scanner import Span
from .terms import parse_terms


def columns_named(text: str, names: Sequence[str]) -> list[str]:
    """Those of the `names` that one term stands for: itself, or all of its dummies or its basis.

    `w:region` names `C(region)[T.west]:w`. Where `year` is a column of its own, it does not name
    the dummies of `C(year)` too.
    """
    wanted = Term._written(text)
    terms = {name: Term._written(name) for name in names}
    is_category = wanted.calls("C") and all(factor.level is None for factor in wanted.factors)
    same = [name for name in names if _squeezed(name) == _squeezed(text)]
    if not same and not is_category:
        same = [name for name, term in terms.items() if term.key == wanted.key]
    if same:
        return [name for name in names if name in same or name.startswith(f"{text}[")]
    return [name for name, term in terms.items() if _is_column_of(term, wanted)]


def pick_terms(value: object, option: str, names: Sequence[str], kind: str = "term") -> list[str]:
    """Those of the `names` that an argument such as `a + b` lists. Any other is an error."""
    picked: set[str] = set()
    for place in (part for span in term_spans(value, option) for part in span.split("+")):
        for text in _expanded(place, names):
            if not (columns := columns_named(text, names)):
                raise place.error(f"`{text}` is not a {kind}.{suggest(text, names, kind + 's')}")
            picked.update(columns)
    return [name for name in names if name in picked]


def effect_key(name: str) -> Hashable:
    """Equal for two spellings of one fixed effect, such as `region:year` and `year:region`."""
    columns, bracket, slope = name.partition("[")
    return frozenset(columns.split(":")), bracket + slope


def _expanded(place: Span, names: Sequence[str]) -> list[str]:
    """The terms that the text stands for, which are several for `a*b` or `lag(x, 1:2)`."""
    is_name = _squeezed(place.text) in map(_squeezed, names)
    has_level = any(char == "[" for _, char in place.outer_characters())
    if is_name or has_level:
        return [place.text]
    terms = parse_terms(place, False).formula
    return [":".join(map(_as_code, term.factors)) for term in terms] or [place.text]


def _as_code(factor: Any) -> str:
    is_odd_name = factor.eval_method.value == "lookup" and not factor.expr.isidentifier()
    return f"`{factor.expr}`" if is_odd_name else as_written(factor.expr)


def _squeezed(name: str) -> str:
    return re.sub(r"[\s`]", "", name)


def _is_column_of(column: Term, term: Term) -> bool:
    """Whether it is one of the term's columns, and has each level that the term names."""
    if all(factor.level is None for factor in column.factors):
        return False
    return column._ingredients == term._ingredients and term._levels <= column._levels
