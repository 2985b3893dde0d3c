"""What a unit's own strength of cointegration, drift and dynamics add to its rank statistics.

The simulated panels are matched to the data, so the data lie nearer their centre than the panels
themselves do, and plain p-values would be too large. Taking the same regression's fit out of both
removes that, and much of what the match misses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...toolkit import Floats, triangular_factor
from .batch import CONSTANT, DIFFERENCE, Batch, Column, Regression, inverse, product

_RIDGE = 0.01**2  # traits are of order 1, and one that barely varies says nothing


def traits(batch: Batch, eigenvalues: Floats, lags: int, drift: bool) -> Floats:
    """By draw, unit and trait. None changes when the variables are mixed."""
    n, columns = batch.lengths - 1, [Column(DIFFERENCE, v) for v in range(batch.nvariables)]
    fit = Regression(batch, [Column(CONSTANT), *columns])
    r, lagged = fit.with_lagged_products(min(max(lags, 1), 4))
    # The autocovariances and the mean of the changes, mixed so that their covariance is I.
    sizes = np.einsum("dnii->dni", r)[..., None, 1:]
    lagged /= (sizes * sizes.swapaxes(2, 3))[:, :, None]
    first, mean = (
        lagged[:, :, 0],
        np.einsum("dni,dnij->dnj", r[..., 0, 1:], inverse(r[..., 1:, 1:]))[..., None],
    )
    even = (first + first.swapaxes(2, 3)) / 2
    parts = [np.einsum("dnii->dn", even), _inner(even, even), _inner(product(even, even), even)]
    parts += [_inner(first - even, first), parts[0] ** 2]
    parts += list(np.einsum("dnlii->ldn", lagged[:, :, 1:]))
    if drift:
        size = _inner(mean, mean)
        clarity = size / (size + 4 / n)
        parts += [clarity, clarity**2, _inner(mean, product(even, mean)) / (size + 1 / n)]
    for value in np.moveaxis(eigenvalues, 2, 0):
        parts += [value, value**2, value * parts[0]]
    return np.array(np.broadcast_arrays(np.log(n), *parts)).transpose(1, 2, 0)


@dataclass(frozen=True)
class Adjustment:
    """A regression on the traits of simulated units. It does not reach beyond their range."""

    low: Floats
    high: Floats
    centre: Floats
    covariance: Floats
    slopes: dict[str, Floats]

    @classmethod
    def of(cls, traits: Floats, stats: Mapping[str, Floats]) -> "Adjustment":
        valid = np.isfinite(traits).all(axis=2) & np.isfinite(list(stats.values())).all(axis=0)
        x = traits[valid]
        centred = x - x.mean(axis=0)
        # Tall products would wake BLAS's threads, which then spin beside the simulation's.
        r = triangular_factor(centred)
        square = r.T @ r + _RIDGE * len(x) * np.eye(x.shape[1])
        slopes = {
            name: np.linalg.solve(square, np.einsum("n,ni->i", y[valid], centred))
            for name, y in stats.items()
        }
        return cls(x.min(axis=0), x.max(axis=0), x.mean(axis=0), square / len(x), slopes)

    def means(self, traits: Floats, stats: Mapping[str, Floats]) -> dict[str, Floats]:
        x = traits.clip(self.low, self.high).mean(axis=1)
        return {name: y.mean(axis=1) - x @ self.slopes[name] for name, y in stats.items()}

    def misfit(self, traits: Floats) -> float:
        """The Mahalanobis distance of one panel's mean traits, less what chance would give."""
        gap = traits.mean(axis=0) - self.centre
        square = gap @ np.linalg.solve(self.covariance, gap) - 3 * len(gap) / len(traits)
        return float(np.sqrt(max(square, 0)))


def _inner(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("dnij,dnij->dn", left, right))
