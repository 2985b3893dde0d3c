"""The stacked equations of dynamic GMM, and their sparse instruments."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, Ints, listing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_INSTRUMENTS = 4000

# Equations, a key for each entry's column, and the values.
_Block = tuple[Ints, Ints, Floats]


def prepare(*_: Any, system: bool = False, **options: Any) -> tk.Step:
    """A missing instrument costs no row. In differences alone, a row needs the one before."""
    names = ("endogenous", "predetermined", "instruments")
    return tk.Step(terms={n: options.get(n) for n in names}, optional=names, shift=int(not system))


@dataclass(frozen=True)
class Equations:
    """The first `ndiff` rows are in differences, and any others in levels.

    `rows` are their places among the panel's sorted rows. The first `nfixed` columns of `X` are the
    constant and period dummies. The last `nlevel` columns of `Z` instrument the levels with
    differences. `errors` maps the errors of the panel's rows to those of the equations.
    """

    y: Floats
    X: Floats
    Z: "csr_array"
    errors: "csr_array"
    rows: Ints
    unit: Ints
    ndiff: int
    nfixed: int
    nlevel: int
    names: tuple[str, ...]
    description: str


def stack(
    design: Design,
    lags: tuple[int, int | None],
    system: bool,
    collapse: bool,
    periods: bool,
    uncorrelated: bool,
) -> Equations:
    from scipy import sparse

    table, panel, used = design.table, design.table.panel, design.sample.rows
    later = used[design.follows] if system else used
    levels = used if system else used[:0]
    if not len(later):
        raise DataError(
            "No unit has two consecutive usable periods, so nothing can be differenced."
        )
    rows, ndiff = np.concatenate([later, levels]), len(later)

    def transformed(values: Floats) -> Floats:
        return np.concatenate([values[later] - values[later - 1], values[levels]])

    variables = _classify(design, lags)
    dependent = set().union(*(terms for _, _, terms in variables.values()))
    names = table.names[1 : 1 + table.nterms]
    standard = [j for j, name in enumerate(names, start=1) if name not in dependent]
    standard += design.table.columns_of("instruments")
    fixed = _fixed_columns(panel, later, levels, system and table.intercept, periods)

    # Period dummies instrument the levels where there are any; the differences' moments follow.
    own = fixed * (np.arange(len(rows)) >= ndiff)[:, None] if system else fixed
    exogenous = np.nan_to_num(transformed(table.values[:, standard]))
    in_levels = uncorrelated | ~exogenous[:ndiff].any(axis=0)
    exogenous[ndiff:, ~in_levels] = 0.0
    plain = np.column_stack([own, exogenous])
    description = _describe(table.names, variables, standard, system, collapse)
    if system and in_levels.any():
        assumed = listing([table.names[j] for j in np.array(standard)[in_levels]], 20)
        description += f" Also taken as uncorrelated with the unit effects: {assumed}."
    blocks = [
        _lagged_levels(table.values[:, j], panel, later, *v[:2], collapse)
        for j, v in variables.items()
    ]
    for j, (first, _, _) in variables.items() if system else ():
        change = table.values[:, j] - panel.before(table.values[:, j])
        at, keys, values = _lagged_levels(change, panel, levels, first - 1, first - 1, collapse)
        blocks.append((at + ndiff, keys, values))
    parts = list(_as_columns(blocks, len(rows)))
    count = plain.shape[1] + sum(part.shape[1] for part in parts)
    if count > _MOST_INSTRUMENTS:
        raise DataError(
            f"The model has {count:,} instruments, and the limit is {_MOST_INSTRUMENTS:,}. Add "
            "collapse=True, or limit them with lags=2:4."
        )
    signs = np.concatenate([np.ones(len(rows)), -np.ones(ndiff)])
    places = np.concatenate([np.arange(len(rows)), np.arange(ndiff)]), np.append(rows, later - 1)
    both = transformed(table.values[:, : 1 + table.nterms])
    # A difference that is only rounding error would otherwise pass for variation.
    size = np.abs(table.values[used, : 1 + table.nterms]).max(axis=0)
    both[:, np.abs(both).max(axis=0) <= 1e-13 * size] = 0.0
    return Equations(
        y=both[:, 0],
        X=np.column_stack([fixed, both[:, 1:]]),
        Z=sparse.hstack([sparse.csr_array(plain), *parts], format="csr"),
        errors=sparse.csr_array((signs, places), shape=(len(rows), len(panel))),
        rows=rows,
        unit=design.units_in(table)[rows],
        ndiff=ndiff,
        nfixed=fixed.shape[1],
        nlevel=sum(part.shape[1] for part in parts[len(variables) :]),
        names=names,
        description=description.strip(),
    )


def _classify(
    design: Design, lags: tuple[int, int | None]
) -> dict[int, tuple[int, int | None, set[str]]]:
    """For each column whose lags are instruments: the first, the last, and its terms."""
    table, (first, last) = design.table, lags
    found = {}
    for option, sooner in (("endogenous", 0), ("predetermined", 1)):
        for j in design.table.columns_of(option):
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


def _fixed_columns(
    panel: tk.Panel, later: Ints, levels: Ints, constant: bool, periods: bool
) -> Floats:
    """The constant, and a dummy for each period but the first, in the stacked equations."""
    now, before = panel.period[np.append(later, levels)], panel.period[later - 1]
    dummies = np.unique(np.append(now, before))[int(constant or not len(levels)) :]
    dummies = dummies if periods else dummies[:0]
    if len(dummies) > _MOST_INSTRUMENTS:
        raise DataError(f"{len(dummies):,} period effects are too many for `gmm`.")
    columns = np.zeros((len(now), constant + len(dummies)))
    columns[len(later) :, : int(constant)] = 1.0
    columns[:, int(constant) :] = now[:, None] == dummies
    columns[: len(later), int(constant) :] -= before[:, None] == dummies
    return columns


def _lagged_levels(
    values: Floats, panel: tk.Panel, rows: Ints, first: int, last: int | None, collapse: bool
) -> _Block:
    """A column for each pair of period and lag, or for each lag if collapsed."""
    age = rows - np.searchsorted(panel.unit, np.arange(len(panel.units)))[panel.unit[rows]]
    deepest = int(age.max()) if last is None else min(int(age.max()), last)
    parts = []
    for back in range(deepest + 1):
        at = np.flatnonzero(age >= back)
        source = rows[at] - back
        lag = panel.clock[rows[at]] - panel.clock[source]
        keep = (lag >= first) & ~np.isnan(values[source]) & (True if last is None else lag <= last)
        at, source = at[keep], source[keep]
        pair = panel.period[rows[at]] * len(panel.periods) + panel.period[source]
        parts.append((at, lag[keep] if collapse else pair, values[source]))
    at, keys, found = map(np.concatenate, zip(*parts, strict=True))
    return at, keys, found


def _as_columns(blocks: list[_Block], height: int) -> Iterator["csr_array"]:
    from scipy import sparse

    for at, keys, values in blocks:
        distinct = np.unique(keys)
        places = at, np.searchsorted(distinct, keys)
        yield sparse.csr_array((values, places), shape=(height, len(distinct)))


def _describe(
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
