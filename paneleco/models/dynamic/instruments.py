"""The instruments of dynamic GMM, as a sparse matrix."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ... import toolkit as tk
from ..._kernels import compressed
from ...toolkit import DataError, Design, Floats, Ints, listing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_INSTRUMENTS = 4000


@dataclass(frozen=True)
class Block:
    """`count` instruments. Equation i has the next `sizes[i]` of `values`, in these `columns`."""

    sizes: Ints
    columns: Ints
    values: Floats
    count: int


def classify(
    design: Design, lags: tuple[int, int | None]
) -> dict[int, tuple[int, int | None, set[str]]]:
    """For each column whose lags are instruments: the first, the last, and its terms."""
    table, (first, last) = design.table, lags
    found = {}
    for option, sooner in (("endogenous", 0), ("predetermined", 1)):
        for j in _named(table, option):
            found[j] = (first - sooner, last and last - sooner, table.functions_of(j))
    # In `diff(y) ~ lag(y)` with endogenous=y, the response's own lags would add nothing.
    covered = set().union(*(terms for _, _, terms in found.values()))
    terms = table.functions_of(0)
    initial = [j for j in table.initial_levels(True) if table.names[j] not in covered][:1]
    if initial:  # the level's own lags, which are those of `y ~ lag(y)`
        terms |= table.functions_of(initial[0])
        found = {initial[0]: (first - 1, last and last - 1, terms)} | found
    elif terms - covered or table.lags_of(0):
        found = {0: (first, last, terms)} | found
    if not found and not design.table.columns_of("instruments"):
        raise DataError(
            f"`gmm` has nothing to instrument. Add lag({design.response}) to the terms, or name "
            "regressors in endogenous= or predetermined=."
        )
    return found


def _named(table: tk.Table, option: str) -> list[int]:
    """The columns of an option. A category gives the dummies that it has as a term."""

    def is_dummy(j: int) -> bool:
        return any(factor.level is not None for factor in table.terms[j].factors)

    numbers = [j for j in table.columns_of(option) if not is_dummy(j)]
    return numbers + [j for j in table.coded_as_terms(option) if is_dummy(j)]


def lagged_levels(
    values: Floats, panel: tk.Panel, rows: Ints, first: int, last: int | None, collapse: bool
) -> Block:
    """A column for each pair of period and lag, or for each lag if collapsed."""
    nperiods, clocks = len(panel.periods), (panel.ticks - panel.origin) // panel.step
    deepest = int(np.ptp(clocks)) + 1
    since = np.searchsorted(clocks, clocks - min(deepest if last is None else last, deepest))
    until = np.searchsorted(clocks, clocks - min(first, deepest), "right")
    sizes, pairs, found = compressed.windows(values, panel.unit, panel.period, rows, since, until)
    dense = nperiods**2 <= 4 * len(pairs)
    distinct = np.flatnonzero(np.bincount(pairs)) if dense else np.unique(pairs)
    lags = clocks[distinct // nperiods] - clocks[distinct % nperiods]
    numbers = np.unique(lags if collapse else distinct, return_inverse=True)[1]
    if dense:
        table = np.zeros(nperiods**2, np.intc)
        table[distinct] = numbers
    columns = table.take(pairs) if dense else numbers[np.searchsorted(distinct, pairs)]
    return Block(
        sizes, columns.astype(np.intc, copy=False), found, int(numbers.max(initial=-1)) + 1
    )


def assemble(plain: Floats, ndiff: int, upper: list[Block], lower: list[Block]) -> "csr_array":
    """The `plain` columns, the blocks of the first `ndiff` equations, and those of the others."""
    from scipy import sparse

    count = plain.shape[1] + sum(block.count for block in (*upper, *lower))
    if count > MOST_INSTRUMENTS:
        raise DataError(
            f"The model has {count:,} instruments, and the limit is {MOST_INSTRUMENTS:,}. Add "
            "collapse=True, or limit them with lags=2:4."
        )
    parts, column = [], plain.shape[1]
    for block, row in [*((b, 0) for b in upper), *((b, ndiff) for b in lower)]:
        parts.append((row, column, block.sizes, block.columns, block.values))
        column += block.count
    return sparse.csr_array(compressed.side_by_side(plain, parts), shape=(len(plain), count))


def describe(
    names: tuple[str, ...],
    variables: dict[int, tuple[int, int | None, set[str]]],
    standard: list[int],
    system: bool,
    collapse: bool,
) -> str:
    spans = [
        f"{names[j]} at lags {first}" + (" and beyond" if last is None else f" to {last}")
        for j, (first, last, _) in variables.items()
    ]
    text = "; ".join(spans) + ", collapsed" * collapse
    text += "; for the levels, their latest valid differences" * system
    exogenous = listing([names[j] for j in standard], 20)
    return (f"Instruments: {text}. " if spans else "") + (
        f"Taken as strictly exogenous: {exogenous}." if standard else ""
    )
