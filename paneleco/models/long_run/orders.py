"""Each unit's choice of lags, among its unrestricted regressions on one sample."""

import numpy as np

from ..._kernels import lag_orders, unit_qr
from ...toolkit import Bools, Design, Floats
from .dynamics import Dynamics


def choose_orders(
    dynamics: Dynamics, design: Design, ic: str, may_pin: bool
) -> tuple[Bools | None, Bools | bool]:
    """Which short-run columns each unit uses, and whether it has no lag of the response."""
    if not ((dynamics.variable >= 0).any() or may_pin):
        return None, False
    periods = np.diff(design.offsets).astype(float)
    penalties = np.log(periods) if ic == "bic" else np.full(len(periods), 2.0)

    def best(columns: Floats, scored: bool) -> tuple[Bools, Floats]:
        included = _included(columns, dynamics, design, periods, penalties)
        if not scored:
            return included, periods
        columns = columns.copy()
        columns[:, : included.shape[1]] *= included[design.unit]
        sizes = np.abs(
            unit_qr.factor(columns, design.offsets, dynamics.yardsticks).diagonal(0, 1, 2)
        )
        fit = 2 * periods * np.log(np.maximum(sizes[:, -1], 1e-300))
        return included, fit + penalties * (sizes[:, :-1] > 0).sum(axis=1)

    included, score = best(dynamics.columns, may_pin)
    if not may_pin:
        return included, False
    levels = dynamics.columns.copy()  # y itself, on none of its lags
    levels[:, -1] += levels[:, -2]
    levels[:, [*np.flatnonzero(dynamics.variable == 0), -2]] = 0.0
    without, other = best(levels, True)
    pinned = (other < score - 1e-9) | dynamics.pinned
    return np.where(pinned[:, None], without & (dynamics.variable != 0), included), pinned


def _included(
    columns: Floats, dynamics: Dynamics, design: Design, periods: Floats, penalties: Floats
) -> Bools:
    included, width = np.ones((design.nunits, len(dynamics.variable)), bool), columns.shape[1]
    optional = np.flatnonzero(dynamics.variable >= 0)
    if not len(optional):
        return included
    order = np.r_[np.setdiff1d(np.arange(width - 1), optional), optional, width - 1]
    yardsticks = np.argsort(order)[dynamics.yardsticks[order]]
    r = unit_qr.factor(np.ascontiguousarray(columns[:, order]), design.offsets, yardsticks)
    norms = np.linalg.norm(r, axis=1)
    tail = slice(width - 1 - len(optional), width)
    floors = 1e-10 * np.maximum(norms, norms[:, yardsticks])[:, tail]
    variable = dynamics.variable[optional]
    counts = lag_orders.choose(
        r[:, tail, tail], np.ascontiguousarray(floors), np.bincount(variable), periods, penalties
    )
    included[:, optional] = dynamics.lag[optional] - (variable == 0) < counts[:, variable]
    included[r[:, -1, -1] == 0] = True  # an exact fit, which the estimator reports and leaves out
    return included
