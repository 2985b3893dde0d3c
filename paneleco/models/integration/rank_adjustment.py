"""What a unit's own strength of cointegration, drift and dynamics add to its rank statistics.

The simulated panels are matched to the data, so the data lie nearer their centre than the panels
themselves do, and plain p-values would be too large. Taking the same regression's fit out of both
removes that, and much of what the match misses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...toolkit import Floats
from .batch import Batch

_RIDGE = 0.01**2  # traits are of order 1, and one that barely varies says nothing


def traits(batch: Batch, eigenvalues: Floats, lags: int, drift: bool) -> Floats:
    """By draw, unit and trait. None changes when the variables are mixed."""
    changes, n = batch.differenced(), batch.lengths - 1
    white = batch.whitener @ changes.values
    mean = np.einsum("dnvt->dnv", white)[..., None] / n[:, None, None]
    white -= mean
    changes.zeroed(white)
    first = white[..., 1:] @ white[..., :-1].swapaxes(2, 3) / n[:, None, None]
    even = (first + first.swapaxes(2, 3)) / 2
    parts = [np.trace(even, axis1=2, axis2=3), _inner(even, even), _inner(even @ even, even)]
    parts += [_inner(first - even, first), parts[0] ** 2]
    parts += [_inner(white[..., j:], white[..., :-j]) / n for j in range(2, min(lags, 4) + 1)]
    if drift:
        size = _inner(mean, mean)
        clarity = size / (size + 4 / n)
        parts += [clarity, clarity**2, _inner(mean, even @ mean) / (size + 1 / n)]
    for value in np.moveaxis(eigenvalues, 2, 0):
        parts += [value, value**2, value * parts[0]]
    return np.stack(np.broadcast_arrays(np.log(n), *parts), axis=2)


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
        square = centred.T @ centred + _RIDGE * len(x) * np.eye(x.shape[1])
        slopes = {name: np.linalg.solve(square, y[valid] @ centred) for name, y in stats.items()}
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
