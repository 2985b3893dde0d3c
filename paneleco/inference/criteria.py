"""Information criteria. Lower is better for all of them."""

import numpy as np

from .._typing import Floats, Ints


def classical_criteria(loglik: float, nparams: int, nobs: int) -> dict[str, float]:
    """The log likelihood, AIC and BIC."""
    return {
        "loglik": loglik,
        "aic": -2 * loglik + 2 * nparams,
        "bic": -2 * loglik + nparams * float(np.log(nobs)),
    }


def bartlett_smooth(values: Floats, unit: Ints, clock: Ints, lags: Ints | None = None) -> Floats:
    """Each row plus its unit's neighbours in time, weighted 1 - distance / (lags + 1).

    The sum over a unit's rows of a · smooth(b) is then T times their long-run covariance. By
    default each unit's `lags` follow Newey and West's rule of thumb.
    """
    if lags is None:
        lags = np.floor(4 * (np.bincount(unit) / 100) ** (2 / 9)).astype(np.intp)
    smooth = values.copy()
    span = lags[unit] + 1.0
    for k in range(1, int(lags.max()) + 1):
        weights = np.maximum(1 - (clock[k:] - clock[:-k]) / span[k:], 0) * (unit[k:] == unit[:-k])
        weights = weights.reshape(-1, *[1] * (values.ndim - 1))
        smooth[k:] += weights * values[:-k]
        smooth[:-k] += weights * values[k:]
    return smooth
