"""Published moments and critical values. `published.json` names the source of each table."""

import json
from functools import cache
from importlib.resources import files

import numpy as np
from scipy import special

from ...toolkit import Floats, Ints


@cache
def table(*keys: str) -> Floats:
    entry = _published()
    for key in keys:
        entry = entry[key]
    return np.array(entry, float)


@cache
def _published() -> dict:
    return dict(json.loads(files(__package__).joinpath("published.json").read_text()))


def ips_moments(trend: str, nobs: Ints, lags: Ints) -> tuple[Floats, Floats]:
    """The mean and variance of an ADF t ratio, or NaN outside the table. Past 100 rows, its end."""
    mean, variance = _ips_grid(trend)[:, np.minimum(lags, 9), nobs.clip(0, 100)]
    return mean, variance


@cache
def _ips_grid(trend: str) -> Floats:
    grid, periods = np.full((2, 10, 101), np.nan), table("ips", "periods")
    for values, name in zip(grid, ("mean", "variance"), strict=True):
        for order in range(0 if trend == "n" else 9):
            values[order] = np.interp(range(101), periods, table("ips", trend, name)[order], np.nan)
    return grid


def llc_adjustments(trend: str, periods: int) -> tuple[float, float]:
    grid = table("llc", "periods")
    mean, spread = (float(np.interp(periods, grid, row)) for row in table("llc", trend))
    return mean, spread


def adf_pvalues(trend: str, t: Floats) -> Floats:
    """MacKinnon's (1994) approximation, held flat beyond the range in which it is monotone."""
    low, switch, high = table("adf", trend, "range")
    t = np.clip(t, low, high)
    small, large = (np.polyval(table("adf", trend, part)[::-1], t) for part in ("small", "large"))
    return np.asarray(np.clip(special.ndtr(np.where(t <= switch, small, large)), 1e-300, 1 - 1e-15))


def cips_critical_values(trend: str, nunits: int, periods: float) -> Floats:
    """At 1%, 5% and 10%."""
    grid = table("cips", "sizes")
    by_size = [
        [np.interp(nunits, grid, column) for column in level.T] for level in table("cips", trend)
    ]
    return np.array([np.interp(periods, grid, row) for row in by_size])


def cips_pvalue(stat: float, critical: Floats) -> float:
    """Linear in normal quantiles between the critical values, and with their mean slope beyond."""
    quantiles = special.ndtri([0.01, 0.05, 0.10])
    beyond = (stat - np.clip(stat, critical[0], critical[2])) * np.ptp(quantiles) / np.ptp(critical)
    return float(special.ndtr(np.interp(stat, critical, quantiles) + beyond))


def limit_moments(*keys: str, size: int) -> tuple[float, float]:
    """The mean and variance for `size` regressors or common trends, or NaN outside the table."""
    means, variances = table(*keys)
    return (means[size - 1], variances[size - 1]) if size <= len(means) else (np.nan, np.nan)
