"""A stable vector error-correction model of a given rank for each unit, and its paths."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import recursion
from ...toolkit import Bools, Floats, Ints
from .batch import cached_property

_LARGEST_ROOT = 0.97
_BURN_IN = 30


@dataclass(frozen=True)
class Models:
    """Δx = αβ'x₋₁ + ΣΓⱼΔx₋ⱼ + e, with β orthonormal. The first axis is the unit."""

    alpha: Floats
    beta: Floats
    short_run: Floats
    covariance: Floats

    @classmethod
    def nearest(cls, matrices: Floats, rank: int, persistence: float | None) -> "Models":
        """To each unit's Π, Γ₁ … Γₖ and covariance. An unstable one moves toward AR(1) errors."""
        _, sizes, right = np.linalg.svd(matrices[:, 0])
        beta, short_run = right[:, :rank].swapaxes(1, 2), matrices[:, 1:-1]
        alpha, plain = matrices[:, 0] @ beta, -beta * sizes[:, None, :rank].clip(0.1, 1)
        if persistence is not None:
            plain, free = (persistence - 1) * beta, _complement(beta)
            alpha, short_run = plain + free @ alpha, free[:, None] @ short_run
        variances, axes = np.linalg.eigh(matrices[:, -1])
        covariance = axes * variances[:, None].clip(min=0.01) @ axes.swapaxes(1, 2)
        short_run, unstable = short_run.copy(), np.arange(len(beta))
        limit = max(_LARGEST_ROOT, (1 + (persistence or 0)) / 2)
        for left in range(20, 0, -1):
            part = cls(alpha[unstable], beta[unstable], short_run[unstable], covariance[unstable])
            if not len(unstable := unstable[~part.are_stable(limit)]):
                break
            alpha[unstable] += (plain - alpha)[unstable] / left
            short_run[unstable] *= 1 - 1 / left
        return cls(alpha, beta, short_run, covariance)

    def without_laggards(self) -> "Models":
        """No unit's equilibrium errors fade less than a third as fast as the average unit's.

        Without such a bound a unit that lacks a relation passes for one that adjusts slowly.
        """
        models, bound = self, 1 - (1 - self.persistence().mean()) / 3
        for _ in range(2):
            excess = (models.persistence() - bound).clip(min=0)[:, None, None]
            faster = replace(models, alpha=models.alpha - excess * self.beta)
            stable = faster.are_stable(_LARGEST_ROOT)[:, None, None]
            models = replace(models, alpha=np.where(stable, faster.alpha, models.alpha))
        return models

    @cached_property
    def free(self) -> Floats:
        """The projection on the directions that no relation ties."""
        return _complement(self.beta)

    def persistence(self) -> Floats:
        """The largest first autocorrelation among each unit's equilibrium errors."""
        (companion, loadings), rank = self._state_space(), self.beta.shape[2]
        variance, power = loadings @ self.covariance @ loadings.swapaxes(1, 2), companion
        for _ in range(10):  # each round doubles the number of periods summed
            variance, power = variance + power @ variance @ power.swapaxes(1, 2), power @ power
        slopes = np.linalg.solve(variance[:, :rank, :rank], (companion @ variance)[:, :rank, :rank])
        return np.asarray(np.linalg.eigvals(slopes).real.max(axis=1))

    def paths(
        self, generator: np.random.Generator, count: int, start: Ints, nperiods: int
    ) -> Floats:
        """By draw, unit, variable and period. In the free directions they are zero at `start`."""
        seed = int(generator.integers(2**63))
        return recursion.var_paths(
            self._in_levels, self.free, start, count, nperiods, _BURN_IN, seed
        )

    @cached_property
    def _in_levels(self) -> Floats:
        """The VAR in levels, oldest lag first, and then the shocks."""
        level = -np.eye(self.beta.shape[1]) - self.alpha @ self.beta.swapaxes(1, 2)
        steps = np.array([level, *self.short_run.swapaxes(0, 1), 0 * level])
        blocks = [*np.diff(steps, axis=0)[::-1], np.linalg.cholesky(self.covariance)]
        return np.ascontiguousarray(np.concatenate(blocks, axis=2))

    def are_stable(self, limit: float) -> Bools:
        """Whether all roots are below the limit."""
        return recursion.are_stable(self._state_space()[0] / limit)

    def _state_space(self) -> tuple[Floats, Floats]:
        """How the equilibrium errors and the recent changes follow from their past and from e."""
        (nunits, p, rank), order = self.beta.shape, self.short_run.shape[1]
        newest = np.broadcast_to(np.eye(p * order, p), (nunits, p * order, p))
        loadings = np.concatenate([self.beta.swapaxes(1, 2), newest], axis=1)
        change = np.concatenate([self.alpha, *self.short_run.swapaxes(0, 1)], axis=2)
        companion = loadings @ change
        companion[:, :rank, :rank] += np.eye(rank)
        companion[:, rank:, rank:] += np.eye(p * order, k=-p)
        return companion, loadings


def _complement(beta: Floats) -> Floats:
    return np.asarray(np.eye(beta.shape[1]) - beta @ beta.swapaxes(1, 2))
