"""A mean that resists outliers."""

import numpy as np

from ..._typing import Floats
from ...inference.intervals import mean_group

_MAD_TO_SD = 0.6745
_HUBER, _BIWEIGHT = 1.345, 4.685  # each is 95% efficient for normal data


def robust_mean_group(estimates: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight location of each column, and the covariance from its influence function."""
    if len(estimates) < 3:
        return mean_group(estimates)
    parts = [_biweight(column) for column in estimates.T]
    influence = np.column_stack([part[1] for part in parts])
    return np.array([part[0] for part in parts]), mean_group(influence)[1]


def _biweight(values: Floats) -> tuple[float, Floats]:
    """Huber's weights first, since their answer is unique, and the biweight from there."""
    centre = float(np.median(values))
    for huber in (True, False):
        for _ in range(1000):
            scale = np.median(np.abs(values - centre)) / _MAD_TO_SD
            if scale == 0:
                return centre, np.full(len(values), np.nan)
            u = (values - centre) / scale
            inside = np.maximum(1 - (u / _BIWEIGHT) ** 2, 0)
            weights = _HUBER / np.maximum(np.abs(u), _HUBER) if huber else inside**2
            step = weights @ u / weights.sum()
            centre += scale * step
            if abs(step) < 1e-12:
                break
    slope = inside * (5 * inside - 4)
    return centre, scale * u * weights / slope.mean()
