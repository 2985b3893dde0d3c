"""A simulated short dynamic panel."""

import numpy as np
import pandas as pd

from .._errors import require_whole

_BURN_IN = 50


def simulate_dynamic(
    n_units: int = 500, n_periods: int = 6, *, gamma: float = 0.7, beta: float = 0.5, seed: int = 0
) -> pd.DataFrame:
    """Simulated data: y = gamma·lag(y) + beta·x + unit effect + error, by `country` and `year`.

    x is strictly exogenous, autoregressive and correlated with the effect. The errors' variance
    differs by unit. Both series start from their steady state.

    Args:
        n_units: How many.
        n_periods: For each.
        gamma: The coefficient on the lagged response.
        beta: That on x.
        seed: Seeds the random numbers.

    Examples:
        >>> pe.datasets.simulate_dynamic(200, 8, gamma=0.9)
    """
    require_whole("n_units", n_units, 1)
    require_whole("n_periods", n_periods, 1)
    if not -1 < gamma < 1:
        raise ValueError(f"gamma must lie between -1 and 1, not {gamma!r}.")
    rng = np.random.default_rng(seed)
    effect = 0.3 * rng.normal(size=n_units)
    spread = 0.3 * rng.uniform(0.5, 1.5, n_units)
    x, y = 2 * effect, effect * (1 + 2 * beta) / (1 - gamma)
    history = []
    for _ in range(_BURN_IN + n_periods):
        x = 0.5 * x + effect + rng.normal(size=n_units)
        y = gamma * y + beta * x + effect + spread * rng.normal(size=n_units)
        history.append((y, x))
    ys, xs = np.array(history[_BURN_IN:]).transpose(1, 2, 0)
    country, year = np.divmod(np.arange(ys.size), n_periods)
    return pd.DataFrame(
        {"country": country + 1, "year": year + 2001, "y": ys.ravel(), "x": xs.ravel()}
    )
