"""How a table's columns are related to each other along time."""

import re
from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from .._typing import Floats
from .table import Table

_DEEPEST = 6


def mentions(term: str, name: str) -> bool:
    """Whether `name` stands in `term` as a whole word or call, whatever the spacing."""
    term, name = ("".join(text.replace("`", "").split()) for text in (term, name))
    return re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(]|\.\w+\b(?!\())", term) is not None


def coincide(a: Floats, b: Floats) -> bool:
    """Equal wherever both are known, to single precision of their spread."""
    known = np.flatnonzero(~np.isnan(a + b))
    if len(known) < 2 or not (spread := np.ptp(a[known])):
        return False
    return bool(np.abs(a[known] - b[known]).max() <= 1e-5 * spread)


def lags_of(table: Table, source: int) -> dict[int, int]:
    """The terms' columns that are a lag of column `source`, however written, and that lag."""
    found, values = {}, table.values[:, source]
    for lag in range(_DEEPEST + 1):
        for j in range(1, 1 + table.nterms):
            if j not in found and coincide(table.values[:, j], values):
                found[j] = lag
        values = table.panel.before(values)
    return found


def functions_of(table: Table, source: int, data_columns: Iterable[str]) -> set[str]:
    """The terms that are a lag of column `source`, or use all the data's columns that it uses."""
    needed = [name for name in data_columns if mentions(table.names[source], name)]
    terms = table.names[1 : 1 + table.nterms]
    by_name = {term for term in terms if needed and all(mentions(term, n) for n in needed)}
    return by_name | {table.names[j] for j in lags_of(table, source)}


def initial_levels(table: Table, scaled: bool = False) -> list[int]:
    """The terms' columns that hold last period's level, where the response is its change.

    If `scaled`, it may be any multiple of that change, such as a percentage.
    """
    growth, found = table.panel.before(table.values[:, 0]), []
    for j in range(1, 1 + table.nterms):
        change = table.values[:, j] - table.panel.before(table.values[:, j])
        if scaled and (size := np.nansum(change**2 + 0 * growth)):
            change = change * (np.nansum(change * growth) / size)
        found += [j] * coincide(change, growth)
    return found


def without_lags(term: str) -> str:
    while match := re.search(r"(?<![\w.])lag\(", term):
        depths = accumulate((c == "(") - (c == ")") for c in term[match.end() :])
        length = next((at for at, depth in enumerate(depths) if depth < 0), len(term))
        term = term[: match.start()] + "0" + term[match.end() + length + 1 :]
    return term


def dummy_sets(terms: Iterable[str]) -> list[str]:
    """The columns that have a full set of dummies among the terms."""
    found = (re.fullmatch(r"(?:C\(`?([^,()`]+)`?(?:,.*)?\)|([^(:]+))\[[^\]]*\]", t) for t in terms)
    return list(dict.fromkeys(match[1] or match[2] for match in found if match))
