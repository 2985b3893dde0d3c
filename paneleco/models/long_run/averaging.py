"""Means of the units' estimates, and the outliers among them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Design, Floats, listing

_MAD_TO_SD = 0.6745
_HUBER, _BIWEIGHT = 1.345, 4.685  # each is 95% efficient for normal data


def average(own: Floats, robust: bool) -> tuple[Floats, Floats]:
    return robust_mean_group(own) if robust else tk.mean_group(own)


def fragility(design: Design, names: Sequence[str], own: Floats, robust: bool) -> list[str]:
    if design.nunits < 2:
        return ["A single unit gives no mean-group standard errors."]
    return [] if robust else outlier_notes(design.units, names, own)


def robust_mean_group(estimates: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight location of each column, and the covariance from its influence function."""
    if len(estimates) < 3:
        return tk.mean_group(estimates)
    parts = [_biweight(column) for column in estimates.T]
    influence = np.column_stack([part[1] for part in parts])
    return np.array([part[0] for part in parts]), tk.mean_group(influence)[1]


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


def outlier_notes(units: pd.Index, names: Sequence[str], own: Floats) -> list[str]:
    """A mean of unit estimates is fragile when one unit supplies most of its variance."""
    if len(units) < 10:
        return []
    squares = (own - own.mean(axis=0)) ** 2
    dominated = np.flatnonzero(squares.max(axis=0) > 0.5 * squares.sum(axis=0))
    if not len(dominated):
        return []
    culprits = [f"{names[j]} ({units[squares[:, j].argmax()]})" for j in dominated.tolist()]
    return [
        tk.warning(
            f"One unit supplies over half the variance of the mean of {listing(culprits)}. "
            "See fit.units."
        )
    ]
