"""The stacked equations of dynamic GMM: without the unit effects, and for a system in levels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, Ints, listing
from .instruments import MOST_INSTRUMENTS, assemble, classify, describe, lagged_levels

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def prepare(
    *_: Any, system: bool = False, transform: str = "differences", **options: Any
) -> tk.Step:
    """A missing instrument costs no row. Without levels, a row needs the one before, or for
    orthogonal deviations any after.
    """
    names = ("endogenous", "predetermined", "instruments")
    forward = transform == "orthogonal"
    return (_Forward if forward and not system else tk.Step)(
        terms={n: options.get(n) for n in names}, optional=names, shift=int(not (system or forward))
    )


class _Forward(tk.Step):
    def finish(self, design: Design) -> Design:
        """The last periods leave only now, so that categories keep the levels that occur there."""
        table = design.table
        rows, last = _complete(table, design.sample), np.zeros(len(table.panel), bool)
        last[rows] = np.diff(table.panel.unit[rows], append=-1) != 0
        reason = "the unit's last period, which enters only the forward means"
        return design.without_rows(last[design.sample.rows], reason)


def _complete(table: tk.Table, sample: tk.Sample) -> Ints:
    return np.flatnonzero(sample.selected & ~np.isnan(table.values[:, : 1 + table.nterms].sum(1)))


@dataclass(frozen=True)
class Equations:
    """The first `ndiff` rows are free of the unit effects, and any others are in levels.

    `errors` maps the errors of the panel's `rows` to those of the equations, each of which has the
    `variance` of that many. `levels` is [y, X] in those rows. The first `nfixed` columns of `X` are
    the constant and the dummies of the last `periods`. The last `nlevel` columns of `Z` instrument
    the levels with differences.
    """

    y: Floats
    X: Floats
    Z: "csr_array"
    errors: "csr_array"
    variance: float
    rows: Ints
    levels: Floats
    periods: Ints
    unit: Ints
    ndiff: int
    nfixed: int
    nlevel: int
    names: tuple[str, ...]
    description: str


def _transformation(design: Design, system: bool, forward: bool) -> tuple[Ints, Ints, "csr_array"]:
    """The rows in use, the positions among them that get an equation, and its coefficients."""
    from scipy import sparse

    table, panel, rows = design.table, design.table.panel, design.sample.rows
    if forward and not system:
        rows = _complete(table, design.sample)
        rows = rows[design.units_in(table)[rows] >= 0]
    elif not system:
        rows = np.flatnonzero(design.sample.with_lags(design.sample.used, 1))
    if forward:
        ends = np.searchsorted(panel.unit[rows], panel.unit[rows], "right")
        own = np.flatnonzero(ends - np.arange(len(rows)) > 1)
        first, sizes = own, ends[own] - own
    else:
        own = np.flatnonzero(design.follows if system else design.sample.used[rows])
        first, sizes = own - 1, np.full(len(own), 2)
    if not len(own):
        which = "" if forward else "consecutive "
        raise DataError(f"No unit has two {which}usable periods, so nothing can be differenced.")
    starts = np.append(0, sizes.cumsum())
    columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], sizes)
    values = np.repeat(-((sizes * (sizes - 1.0)) ** -0.5) if forward else np.ones(len(own)), sizes)
    values[starts[:-1]] = np.sqrt(1 - 1 / sizes) if forward else -1.0
    if system:
        starts = np.append(starts, starts[-1] + 1 + np.arange(len(rows)))
        columns, values = (
            np.append(columns, np.arange(len(rows))),
            np.append(values, np.ones(len(rows))),
        )
    return (
        rows,
        own,
        sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, len(rows))),
    )


def stack(
    design: Design,
    lags: tuple[int, int | None],
    *,
    system: bool,
    forward: bool,
    collapse: bool,
    periods: bool,
    uncorrelated: bool,
) -> Equations:
    table, panel = design.table, design.table.panel
    rows, own, errors = _transformation(design, system, forward)
    ndiff, variables = len(own), classify(design, lags)
    dependent = set().union(*(terms for _, _, terms in variables.values()))
    names = table.names[1 : 1 + table.nterms]
    standard = [j for j, name in enumerate(names, start=1) if name not in dependent]
    standard += table.columns_of("instruments")

    constant, seen = system and table.intercept, np.flatnonzero(np.bincount(panel.period[rows]))
    dummies = seen[int(constant or not system) :] if periods else seen[:0]
    if len(dummies) > MOST_INSTRUMENTS:
        raise DataError(f"{len(dummies):,} period effects are too many for `gmm`.")
    values, nfixed = table.values.T.take(rows, axis=1), constant + len(dummies)
    ones = np.ones((int(constant), len(rows)))
    levels = np.vstack([values[:1], ones, panel.period[rows] == dummies[:, None], values[1:]])
    both = np.empty((len(levels), errors.shape[0]))
    for j, column in enumerate(levels):
        both[j] = errors @ column
    # A change that is only rounding error would otherwise pass for variation.
    size = np.fmax.reduce(np.abs(levels), axis=1)[:, None]
    both[:, :ndiff][np.abs(both[:, :ndiff]) <= 1e-14 * size] = 0.0
    both[np.fmax.reduce(np.abs(both), axis=1) <= 1e-13 * size[:, 0]] = 0.0

    # Period dummies instrument the levels where there are any; the differences' moments follow.
    plain = np.nan_to_num(both[[*range(1, 1 + nfixed), *(nfixed + j for j in standard)]])
    in_levels = uncorrelated | ~plain[nfixed:, :ndiff].any(axis=1)
    plain[:nfixed, : ndiff * system] = plain[nfixed + np.flatnonzero(~in_levels), ndiff:] = 0.0
    description = describe(table.names, variables, standard, system, collapse)
    if system and in_levels.any():
        assumed = listing([table.names[j] for j in np.array(standard)[in_levels]], 20)
        description += f" Also taken as uncorrelated with the unit effects: {assumed}."
    # A deviation is dated one period later, as in xtabond2, so that `lags` mean the same.
    upper = [
        lagged_levels(
            table.values[:, j], panel, rows[own], first - forward, last and last - forward, collapse
        )
        for j, (first, last, _) in variables.items()
    ]
    lower = [
        lagged_levels(
            table.values[:, j] - panel.before(table.values[:, j]),
            panel,
            rows,
            first - 1,
            first - 1,
            collapse,
        )
        for j, (first, _, _) in variables.items()
        if system
    ]
    width = 1 + nfixed + table.nterms
    return Equations(
        y=both[0],
        X=both[1:width].T,
        Z=assemble(plain.T, ndiff, upper, lower),
        errors=errors,
        variance=1.0 if forward else 2.0,
        rows=rows,
        levels=levels[:width].T,
        periods=seen,
        unit=design.units_in(table)[np.append(rows[own], rows) if system else rows[own]],
        ndiff=ndiff,
        nfixed=nfixed,
        nlevel=sum(block.count for block in lower),
        names=names,
        description=description.strip(),
    )
