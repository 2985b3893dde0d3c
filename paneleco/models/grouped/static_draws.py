"""Static groups as the inference on latent groups sees them.

Static residuals are serially correlated in ways that the likelihood ignores. So draws keep whole
series together, and the likelihood is tempered to the noise that lies between the groups.
"""

from abc import ABC, abstractmethod

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints
from .family import Draw
from .halves import tempered
from .static import Whitened

_PRIOR_PERIODS = 5  # the weight of the pooled variance in a unit's own


class StaticGrouped(ABC):
    """`centers` begin with whitened slopes, and `resids` are those of the whitened response."""

    _stride = 1.0

    def __init__(
        self, design: Design, data: Whitened, labels: Ints, centers: Floats, resids: Floats
    ) -> None:
        self.design, self._data, self._resids = design, data, resids
        self._periods, self._position = np.diff(design.offsets), np.argsort(data.order)
        self.order, self.labels, self.centers = data.order, labels[data.order], centers
        self._rss = np.add.reduceat(resids**2, design.offsets[:-1])
        pooled = max(float(np.mean(resids**2)), 1e-12)
        own = (self._rss + _PRIOR_PERIODS * pooled) / (self._periods + _PRIOR_PERIODS)
        self._variance, self._precisions = pooled, (pooled / own)[self.order]

    @property
    def reach(self) -> int:
        return 1

    @abstractmethod
    def _objective(self, y: Floats) -> tk.Objective:
        """The kernel's objective for a whitened response."""

    @abstractmethod
    def _errors(self, rng: np.random.Generator) -> Floats:
        """New errors that are like the residuals, but tell nothing of any further group."""

    @property
    @abstractmethod
    def _powers(self) -> Floats: ...

    def surface(self) -> tk.Surface:
        return tk.Surface(self._objective(self._data.y), self._powers, self._stride)

    def likelihood(self, runner: tk.Runner) -> tk.Surface:
        return tempered(self, self._objective(self._data.y), self._variance, runner)

    def evidence(self, likelihood: tk.Surface, centers: Floats) -> Floats:
        return likelihood.scores(centers) * self._precisions

    def params_at(self, centers: Floats) -> Floats:
        return self._data.pooled + centers[..., : len(self._data.pooled)] @ self._data.restore.T

    def draws(self, signs: str | None, rng: np.random.Generator) -> Draw:
        design, data = self.design, self._data

        def one(rng: np.random.Generator, moved: Floats | None) -> tk.Surface:
            y = data.y - self._resids
            y += self._resids * tk.draw_signs(design, signs, rng) if signs else self._errors(rng)
            if moved is not None:
                slopes = np.linalg.solve(data.restore, moved.T).T[self._position]
                y += np.einsum("ij,ij->i", data.X, slopes[design.unit])
            return tk.Surface(self._objective(y), self._powers, self._stride)

        return lambda rng, count, moved: [
            one(rng, None if moved is None else moved[number]) for number in range(count)
        ]

    def derivatives(self) -> tk.Derivatives | None:
        return None


def least_squares_derivatives(X: Floats, resids: Floats, offsets: Ints) -> tk.Derivatives:
    moments = np.zeros((len(offsets) - 1, X.shape[1], X.shape[1]))
    for j, column in enumerate(X.T):
        moments[:, j] = np.add.reduceat(X * column[:, None], offsets[:-1])
    return tk.Derivatives(np.add.reduceat(X * resids[:, None], offsets[:-1]), moments, moments)
