"""Bootstrap draws that redo both stages, with each cluster's count as its rows' weight."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ..._kernels import control
from ...toolkit import DataError, Floats, Ints
from .model import Change, Model, Solution
from .roots import spread_starts

_TOLERANCE = 1e-12
_TO_ROOT = 1e-3  # steps towards a root gain nearly all of the criterion, so this only ends the rest
_DIFFERENCE = 1e-5
_MOST_STEPS, _SHRINKING = 20, 0.7
_MANY_ROWS = 5000  # with fewer, draws stray too far to be followed
_SETTLED = 1e-4  # the last step's length over the first's
_RETRIES = 4
_MOST_HELD = 10_000_000  # numbers, by the draws that share a pass over the first stage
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
        return next(self.together([rng]))()

    def together(self, rngs: Sequence[np.random.Generator]) -> Iterator[Callable[[], Floats]]:
        n, sizes = self.nclusters, self.model.levels.sizes
        table = sum(sizes) * (self.model.columns.shape[1] + sum(sizes[1:]))
        size = max(_MOST_HELD // (len(self.clusters) + n + table), 1)
        for first in range(0, len(rngs), size):
            drawn = (rng.integers(n, size=n) for rng in rngs[first : first + size])
            counts = [np.bincount(own, minlength=n) for own in drawn]
            yield from self.refits(np.array(counts, float))

    def refits(self, counts: Floats) -> list[Callable[[], Floats]]:
        """The first stage of each row of `counts`, in one pass; and what finishes each."""
        changes = self.model.changes(self.clusters, counts)
        return [partial(self._finish, *own) for own in zip(counts, changes, strict=True)]

    def _finish(self, counts: Floats, change: Change) -> Floats:
        model, start, weights = self.model, self.estimate.beta, counts.take(self.clusters)
        if (counts > 0) @ self._rows <= len(self.to_natural):
            raise DataError("The draw has too few rows.")
        stage, surplus = model.stage(weights, change), model.z.shape[1] > len(start)
        problem = model.problem(stage, weights, self.estimate.moments * surplus)
        found = self._follow(problem)
        theta = np.concatenate([stage.free, self._descend(problem) if found is None else found])
        return np.asarray(np.einsum("ij,j->i", self.to_natural, theta))

    @cached_property
    def _rows(self) -> Ints:
        """Each cluster's, in the second stage."""
        return np.bincount(self.clusters[self.model.now], minlength=self.nclusters)

    @cached_property
    def _inverse_jacobian(self) -> Floats | None:
        """Of the conditions in (β, γ) at the estimate, if that is a root and they pin it down."""
        model, estimate = self.model, self.estimate
        if (
            len(model.now) < _MANY_ROWS
            or not estimate.is_root
            or model.z.shape[1] != len(estimate.beta)
        ):
            return None
        at, conditions = (
            np.append(estimate.beta, estimate.gamma),
            model.problem(model.stage()).conditions,
        )
        steps = _DIFFERENCE * np.eye(len(at))
        jacobian = np.array([conditions(at + h) - conditions(at - h) for h in steps]).T
        return (
            np.linalg.inv(jacobian) * 2 * _DIFFERENCE if np.linalg.cond(jacobian) < 1e10 else None
        )

    def _follow(self, problem: control.Problem) -> Floats | None:
        """Broyden's steps from the estimate, which need no derivatives. None unless they shrink."""
        if (inverse := self._inverse_jacobian) is None:
            return None
        theta = np.append(self.estimate.beta, self.estimate.gamma)
        step = -inverse @ problem.conditions(theta)
        first = size = step @ step
        for _ in range(_MOST_STEPS):
            theta = theta + step
            if size <= _SETTLED**2 * first + 1e-26:
                return np.asarray(theta)
            ahead = inverse @ problem.conditions(theta)
            if not ahead @ ahead < _SHRINKING**2 * size:
                return None
            change = ahead / (size + step @ ahead)
            inverse, step = inverse - np.outer(change, step @ inverse), -size * change
            size = step @ step
        return None

    def _descend(self, problem: control.Problem) -> Floats:
        start = self.estimate.beta
        problem = problem.reduced(start, _MOST_COLUMNS)
        wants_root = self.estimate.is_root and self.model.z.shape[1] <= len(start)
        end = Solution(*problem.solve(start, _TO_ROOT if wants_root else _TOLERANCE))
        if wants_root and not end.is_root:
            nearby = start + _nudges(len(start))
            ends = (Solution(*problem.solve(point, _TO_ROOT)) for point in nearby)
            end = next((other for other in ends if other.is_root), end._replace(converged=False))
        if not end.converged:
            raise DataError("The draw has no solution near the estimate.")
        return np.append(end.beta, end.gamma)
