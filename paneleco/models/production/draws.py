"""Bootstrap draws that redo both stages, with each cluster's count as its rows' weight."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...toolkit import DataError, Floats, Ints
from .model import Model, Solution
from .roots import spread_starts

_TOLERANCE = 1e-12
_TO_ROOT = 1e-3  # steps towards a root gain nearly all of the criterion, so this only ends the rest
_RETRIES = 4
_MOST_COLUMNS = 50  # beyond that, the few steps of a draw are quicker on the rows


@cache
def _nudges(size: int) -> Floats:
    return 0.2 * (spread_starts(2 * _RETRIES, size)[1::2] - 0.5)


@dataclass(frozen=True)
class Reweighting:
    """Each draw descends from the estimate. Its moments are centred on the estimate's."""

    model: Model
    estimate: Solution
    clusters: Ints
    nclusters: int
    to_natural: Floats

    def __call__(self, rng: np.random.Generator) -> Floats:
        drawn = rng.integers(self.nclusters, size=self.nclusters)
        return self.refit(np.bincount(drawn, minlength=self.nclusters).astype(float))

    def refit(self, counts: Floats) -> Floats:
        model, start, weights = self.model, self.estimate.beta, counts[self.clusters]
        if np.count_nonzero(weights[model.now]) <= len(self.to_natural):
            raise DataError("The draw has too few rows.")
        stage, surplus = model.stage(weights), model.z.shape[1] > len(start)
        problem = model.problem(stage, weights, self.estimate.moments * surplus)
        problem = problem.reduced(start, _MOST_COLUMNS)
        wants_root = self.estimate.is_root and not surplus
        end = Solution(*problem.solve(start, _TO_ROOT if wants_root else _TOLERANCE))
        if wants_root and not end.is_root:
            nearby = start + _nudges(len(start))
            ends = (Solution(*problem.solve(point, _TO_ROOT)) for point in nearby)
            end = next((other for other in ends if other.is_root), end._replace(converged=False))
        if not end.converged:
            raise DataError("The draw has no solution near the estimate.")
        theta = np.concatenate([stage.free, end.beta, end.gamma])
        return np.asarray(np.einsum("ij,j->i", self.to_natural, theta))
