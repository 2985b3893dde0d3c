"""Each unit's long-run covariances, with Bartlett's weights."""

import numpy as np

from ... import toolkit as tk
from ..._kernels import series
from ...toolkit import Design, Floats, Ints


def bandwidths(design: Design, resids: Floats, given: int | None) -> Ints:
    """By default Andrews's rule, as if each unit's residuals had the panel's autocorrelation."""
    periods = np.diff(design.offsets)
    if given is not None:
        return np.full(design.nunits, given)
    rho = np.clip(persistence(design, resids), -0.9, 0.9)
    rule = 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * periods)
    return np.minimum(np.floor(rule).astype(np.intp), periods // 3)


def persistence(design: Design, resids: Floats) -> float:
    """The median of the units' first-order autocorrelations."""
    products = np.column_stack([resids * np.roll(resids, 1) * design.follows, resids**2])
    sums = tk.sums_by(products, design.unit, design.nunits)
    return float(np.median(sums[:, 0] / np.maximum(sums[:, 1], 1e-300)))


def covariances(design: Design, values: Floats, widths: Ints) -> tuple[Floats, Floats]:
    """Ω, and the one-sided Λ whose entry (i, j) pairs column i with column j now and earlier."""
    steps = np.diff(design.clock, prepend=0).clip(1, widths[design.unit] + 1).cumsum()
    steps -= steps[design.offsets[design.unit]]
    grid = np.zeros((design.nunits, values.shape[1], steps.max() + 1))
    grid[design.unit, :, steps] = values
    periods = np.diff(design.offsets)[:, None, None]
    earlier = series.one_sided_sums(grid, widths) / periods
    later = earlier.transpose(0, 2, 1)
    return earlier + later - grid @ grid.transpose(0, 2, 1) / periods, later


def variances(design: Design, model: tk.UnitRegressions, bandwidth: int | None) -> Floats:
    """Those of the residuals of each unit's own regression."""
    resids = model.resids(model.own_coefficients)
    return covariances(design, resids[:, None], bandwidths(design, resids, bandwidth))[0][:, 0, 0]
