"""Intervals for estimates that would be others if a unit belonged to another group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Floats

_HALVINGS = 40
_FAR = 40.0  # standard deviations, beyond any quantile


def allowing_for_alternatives(
    table: pd.DataFrame, alternatives: Sequence[pd.DataFrame], probabilities: Floats, level: float
) -> pd.DataFrame:
    """A coefficient table whose errors allow for each of the `alternatives` being the true one.

    All tables have the same rows, and `probabilities` is alternatives × rows. The estimates stay.
    The standard error is the root mean squared distance from them, and the interval and p-value
    come from the mixture of the alternatives' distributions. The interval is stretched to hold the
    estimate. Where too much of the probability has no estimate, it is missing.
    """
    estimates = table["estimate"].to_numpy()
    centres, errors, highs, pvalues = (
        np.array([alternative[column].to_numpy(float) for alternative in alternatives])
        for column in ("estimate", "std_error", "conf_high", "p_value")
    )
    known = np.isfinite(centres + errors)
    weights = np.where(known, probabilities, 0.0)
    unknown = 1 - weights.sum(axis=0)
    answerable = np.where(np.isfinite(estimates) & (unknown < 1 - level), 1.0, np.nan)
    centres, errors = np.where(known, centres, estimates), np.where(known, errors, 0.0)

    squares = (weights * ((centres - estimates) ** 2 + errors**2)).sum(axis=0)
    std_errors = np.sqrt(squares / np.maximum(1 - unknown, 1e-300)) * answerable
    # Each alternative counts as the normal distribution that has its own interval.
    deviations = np.where(known, highs - centres, 0.0) / special.ndtri((1 + level) / 2)
    tail = np.maximum((1 - level - unknown) / 2, 1e-12)
    low = _lower_quantile(centres, deviations, weights, tail)
    high = -_lower_quantile(-centres, deviations, weights, tail)
    below_zero = _share_below(np.zeros(len(estimates)), centres, deviations, weights) + unknown / 2
    alone = weights.max(axis=0) > 1 - 1e-6  # then its own distribution's tails hold
    mixed = 2 * np.minimum(below_zero, 1 - below_zero)
    p_values = np.where(alone, (weights * np.nan_to_num(pvalues)).sum(axis=0), mixed)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = estimates / std_errors
    return table.assign(
        std_error=std_errors,
        statistic=ratios,
        p_value=np.where(np.isnan(ratios), np.nan, p_values),
        conf_low=np.minimum(low, estimates) * answerable,
        conf_high=np.maximum(high, estimates) * answerable,
    )


def _share_below(values: Floats, centres: Floats, deviations: Floats, weights: Floats) -> Floats:
    shares = special.ndtr((values - centres) / np.maximum(deviations, 1e-100))
    return np.asarray((weights * shares).sum(axis=0))


def _lower_quantile(centres: Floats, deviations: Floats, weights: Floats, tail: Floats) -> Floats:
    """Of a mixture of normal distributions in each column, by halving."""
    low, high = (centres - _FAR * deviations).min(axis=0), (centres + _FAR * deviations).max(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = _share_below(middle, centres, deviations, weights) < tail
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray((low + high) / 2)
