"""A simulated panel from the grouped error-correction model."""

import numpy as np
import pandas as pd

from .._typing import Floats, Ints

# Iziga and Takagi (2022): group sizes from Table 3, coefficients from Table 4 at G = 5.
_SIZES = np.array([36, 21, 28, 29, 16])
_LONG_RUN = np.array(
    [
        [0.8549, -0.3359, 0.1625, -0.0376],
        [0.5410, 0.6167, -0.1302, 0.4305],
        [0.4431, -1.3017, -1.1192, 0.7743],
        [-0.4369, 0.2364, -0.0098, -0.0196],
        [0.3831, -0.1039, -0.1055, 0.2130],
    ]
)
_BURN_IN = 20


def true_long_run() -> pd.DataFrame:
    """The long-run coefficients behind `simulate_groups`, with a row for each group.

    Examples:
        >>> pe.datasets.true_long_run()
    """
    groups = pd.RangeIndex(1, len(_SIZES) + 1, name="group")
    return pd.DataFrame(_LONG_RUN, groups, ["lnk", "z", "s", "z:s"], copy=True)


def simulate_groups(
    n_units: int = 130, n_periods: int = 26, *, noise: float = 1.0, seed: int = 0
) -> pd.DataFrame:
    """Simulated data, not real countries, from `lny ~ lnk + z*s | ardl(2,2) | groups(5)`.

    The columns are `country`, `year`, `lny`, `lnk`, `z`, `s`, and the true `group`. Groups have the
    numbers, shares and long-run coefficients (`true_long_run`) that Iziga and Takagi (2022) report.
    The paper gives no short run, so the rest is made up: the regressors are independent random
    walks with drift, each unit's phi lies between -0.7 and -0.3, and its errors are normal with a
    standard deviation between 0.01 and 0.03, times `noise`. There are no period effects.

    Args:
        n_units: How many.
        n_periods: For each.
        noise: Multiplies the errors.
        seed: Seeds the random numbers.

    Examples:
        >>> pe.datasets.simulate_groups(60, 40, seed=1)
    """
    if n_units < len(_SIZES) or n_periods < 1 or not noise >= 0:
        raise ValueError("simulate_groups needs 5 units or more, 1 period or more, and noise >= 0.")
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(len(_SIZES)), _group_sizes(n_units)))
    total = n_periods + _BURN_IN

    def random_walk(level: float, spread: float, drift: float, shock: float) -> Floats:
        steps = rng.normal(drift * rng.uniform(0, 2, n_units), shock, (total, n_units))
        path = steps.cumsum(axis=0)
        return rng.normal(level, spread, n_units) + path - path[_BURN_IN]

    lnk = random_walk(10.0, 1.0, 0.02, 0.05)
    z = random_walk(0.0, 0.8, 0.02, 0.06)
    s = random_walk(2.0, 0.5, 0.03, 0.06)
    x = np.stack([lnk, z, s, z * s], axis=-1)
    target = (x * _LONG_RUN[group]).sum(axis=-1) + rng.normal(5.0, 0.5, n_units)
    speed = rng.uniform(-0.7, -0.3, n_units)
    momentum = rng.uniform(0.0, 0.3, n_units)
    impact = rng.normal(0.0, 0.1, (2, n_units, 4)) * [1, 1, 1, 0.3]
    errors = rng.normal(0.0, noise * rng.uniform(0.01, 0.03, n_units), (total, n_units))
    lny = target.copy()
    for t in range(2, total):
        lny[t] = (
            lny[t - 1]
            + speed * (lny[t - 1] - target[t])
            + momentum * (lny[t - 1] - lny[t - 2])
            + (impact[0] * (x[t] - x[t - 1]) + impact[1] * (x[t - 1] - x[t - 2])).sum(axis=-1)
            + errors[t]
        )
    names = np.array([f"C{unit + 1:0{len(str(n_units))}d}" for unit in range(n_units)], object)
    series = {"lny": lny, "lnk": lnk, "z": z, "s": s}
    return pd.DataFrame(
        {
            "country": names.repeat(n_periods),
            "year": np.tile(np.arange(1990, 1990 + n_periods), n_units),
            **{name: values[_BURN_IN:].T.ravel() for name, values in series.items()},
            "group": (group + 1).repeat(n_periods),
        }
    )


def _group_sizes(n_units: int) -> Ints:
    """The paper's shares, by largest remainders."""
    sizes, remainders = np.divmod(_SIZES * n_units, _SIZES.sum())
    sizes[np.argsort(-remainders, kind="stable")[: n_units - sizes.sum()]] += 1
    return sizes
