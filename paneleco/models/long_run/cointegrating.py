"""The `fmols()` and `dols()` clauses: cointegrating regressions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Estimate, Floats, Ints
from . import bartlett
from .levels import REFUSALS, Levels, check_orders, combined, levels_of, regressions

_ACCEPTS = ["demean", "vcov", "jackknife"]


@dataclass(frozen=True, kw_only=True)
class _Modified(Levels):
    def lags(self, table: tk.Table) -> Ints:
        return np.ones_like(super().lags(table))


def _fmols_step(*, trend: bool = False, bandwidth: int | None = None, **_: object) -> tk.Step:
    check_orders(bandwidth=bandwidth)
    return _Modified(trend=trend)


@tk.estimator("fmols", accepts=_ACCEPTS, refuses=REFUSALS, step=_fmols_step, copy=False)
def fmols(
    design: Design,
    *,
    pooled: bool = False,
    trend: bool = False,
    bandwidth: int | None = None,
    drift: bool = True,
) -> Estimate:
    """Phillips and Hansen's fully modified least squares, averaged over units as in Pedroni.

    Args:
        pooled: One long run for all units, in place of the mean of theirs.
        trend: Give each unit a linear trend.
        bandwidth: The lags in Bartlett's kernel; by default Andrews's rule, at the median
            autocorrelation of the units' residuals.
        drift: Centre the regressors' changes, as a `trend` always does. `False` suits regressors
            without drift.

    Examples:
        >>> pe.fit("lny ~ lnk | fmols()", data, index=index)
    """
    design, model = tk.on_usable_units(
        design, regressions, tk.UnitRegressions.not_separately_estimable
    )
    table, rows, n = design.table, design.sample.rows, model.nown
    changes = (table.values[rows] - table.values[rows - 1])[:, 1:]
    scale = np.sqrt(tk.means_by(changes**2, design.unit))
    if drift or trend:
        changes -= tk.means_by(changes, design.unit)[design.unit]
    resids = _first_stage(design)
    widths = bartlett.bandwidths(design, resids, bandwidth)
    omega, one_sided = bartlett.covariances(design, np.column_stack([resids, changes]), widths)
    # A term that does not wander, such as a trend, needs no correction.
    sizes = np.sqrt(np.diagonal(omega, axis1=1, axis2=2)[:, 1:])
    inverse = np.where(sizes > 1e-6 * scale, 1 / np.maximum(sizes, 1e-300), 0.0)
    outer = inverse[:, :, None] * inverse[:, None]
    slopes = omega[:, :1, 1:] @ (np.linalg.pinv(omega[:, 1:, 1:] * outer, 1e-12, True) * outer)
    bias = (one_sided[:, :1, 1:] - slopes @ one_sided[:, 1:, 1:])[:, 0] * model.periods[:, None]
    columns = model.columns.copy()
    columns[:, -1] -= np.einsum("ij,ij->i", changes, slopes[design.unit, 0])
    modified = tk.UnitRegressions(columns, model.names, model.offsets, n)
    roots = tk.invert_factors(modified.r[:, n:-1, n:-1])
    modified.r[:, n:-1, -1] -= np.einsum("nji,nj->ni", roots, bias)  # X'y⁺ less the bias
    modified.columns = model.columns
    variances = np.maximum(omega[:, 0, 0] - (slopes @ omega[:, 1:, :1])[:, 0, 0], 0.0)
    rho = bartlett.persistence(design, resids)
    note = tk.warning(
        f"The errors are persistent (autocorrelation {rho:.2f}), so some bias is left, which no "
        "interval shows. Test for cointegration, and compare with `ardl`."
    )
    fields: dict[str, Any] = {
        "statistics": {"bandwidth": int(np.median(widths))},
        "notes": [note] * (rho > 0.45),
    }
    return combined(design, modified, variances, pooled, "Fully modified OLS", **fields)


def _first_stage(design: Design) -> Floats:
    """The residuals of least squares on all rows, with those that only supply a lag."""
    table, sample = design.table, design.sample
    rows = np.flatnonzero(sample.with_lags(sample.used))
    own = [
        *table.unit_terms(rows).values(),
        *(v[rows] for v in levels_of(design).columns(table).values()),
    ]
    offsets = np.append(0, np.bincount(design.units_in(table)[rows]).cumsum())
    columns = np.column_stack([*own, np.roll(table.values[rows], -1, axis=1)])
    model = tk.UnitRegressions(columns, (), offsets, len(own))
    return np.asarray(model.resids(model.own_coefficients)[sample.used[rows]])


def _dols_step(
    leads: int = 1, lags: int = 1, *, trend: bool = False, bandwidth: int | None = None, **_: object
) -> tk.Step:
    check_orders(leads=leads, lags=lags, bandwidth=bandwidth)
    return Levels(trend=trend, steps=range(-leads, lags + 1))


@tk.estimator("dols", accepts=_ACCEPTS, refuses=REFUSALS, step=_dols_step, copy=False)
def dols(
    design: Design,
    leads: int = 1,
    lags: int = 1,
    *,
    pooled: bool = False,
    trend: bool = False,
    bandwidth: int | None = None,
) -> Estimate:
    """Dynamic least squares: Pedroni's group mean, or Mark and Sul's pooled one.

    Args:
        leads: Of the regressors' changes.
        lags: Of the same. A note says if the last lead or lag still matters.
        pooled: One long run for all units, in place of the mean of theirs.
        trend: Give each unit a linear trend.
        bandwidth: The lags in Bartlett's kernel; by default Andrews's rule, at the median
            autocorrelation of the units' residuals.

    Examples:
        >>> pe.fit("lny ~ lnk | dols(pooled=True)", data, index=index)
    """
    design, model = tk.on_usable_units(
        design, regressions, tk.UnitRegressions.not_separately_estimable
    )
    variances = bartlett.variances(design, model, bandwidth)
    return combined(design, model, variances, pooled, f"Dynamic OLS({leads},{lags})")


tk.statistic("bandwidth", "Bandwidth, median")
