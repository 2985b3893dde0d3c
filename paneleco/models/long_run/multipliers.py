"""How fast, and along what path, the response reaches its long run."""

import numpy as np

from ...toolkit import Floats
from .dynamics import Dynamics

_TINY = 1e-30  # a complex step in the parameters gives exact derivatives


def half_life(speed: Floats) -> tuple[Floats, Floats]:
    """The periods until |1 + φ|^t is one half, infinite if never, and their derivative in φ."""
    root = np.abs(1 + speed)
    with np.errstate(divide="ignore", invalid="ignore"):
        periods = np.log(0.5) / np.log(root)
        slope = -periods / (np.log(root) * (1 + speed))
    return np.where(root >= 1, np.inf, periods), np.where(root >= 1, np.nan, slope)


def paths(params: np.ndarray, form: Dynamics, horizon: int, weights: Floats) -> np.ndarray:
    """The response to each row of `weights`, a permanent rise: models × rises × horizons.

    A row of `params` holds the short run, then θ, then φ. Each model may have its own `weights`.
    """
    variable, lag = form.variable, form.lag
    theta, phi = params[:, len(variable) : -1], params[:, -1:]
    own = np.flatnonzero(variable == 0)
    level = np.zeros_like(theta)
    changes: list[np.ndarray] = []
    path = []
    for h in range(horizon + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            change = phi * (level - theta)
            for j in own[lag[own] <= h]:
                change += params[:, j, None] * changes[h - lag[j]]
            for j in np.flatnonzero((variable > 0) & (lag == h)):
                change[:, variable[j] - 1] += params[:, j]
            level = level + change
        changes.append(change)
        path.append(level)
    steps = np.stack(path, axis=-1)
    # An explosive path of one regressor must not spoil the others'.
    weights = weights[..., None]
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(weights != 0, weights * steps[:, None], 0.0).sum(axis=2))


def unit_multipliers(
    params: Floats, roots: Floats, form: Dynamics, horizon: int, rises: Floats
) -> tuple[Floats, Floats]:
    """Each unit's paths and their delta-method errors: units × regressors × horizons.

    `roots` has for each unit an F such that FF' is the covariance of its row of `params`.
    """
    values = paths(params, form, horizon, rises)
    variances = np.zeros(values.shape)
    for error in np.moveaxis(roots, -1, 0):
        with np.errstate(over="ignore", invalid="ignore"):
            variances += (
                paths(params + 1j * _TINY * error, form, horizon, rises).imag / _TINY
            ) ** 2
    return values, np.sqrt(variances)


def multipliers(
    params: Floats, cov: Floats, form: Dynamics, horizon: int, weights: Floats
) -> tuple[Floats, Floats]:
    """One model's paths, and their delta-method errors."""
    steps = paths(params + 1j * _TINY * np.eye(len(params)), form, horizon, weights)
    gradient = steps.imag / _TINY
    unknown = np.isnan(np.diag(cov))
    variances = np.einsum("akh,ab,bkh->kh", gradient, np.nan_to_num(cov), gradient)
    variances[(gradient[unknown] != 0).any(axis=0) | (variances < 0)] = np.nan
    return steps[0].real, np.sqrt(variances)
