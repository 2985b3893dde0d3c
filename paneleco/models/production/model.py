"""The two stages as arrays, in centred and orthonormal coordinates, for any weights on the rows."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._kernels import control
from ...toolkit import DataError, Floats, Ints
from .first_stage import Coefficients, Levels, Survival, regress_each


@dataclass(frozen=True)
class Process:
    """Term b is u^powers[b] times factor `factors[b]`, where u is lagged ω less its mean.

    Factor 0 is the constant. The shifters come next, and all factors are net of their `means`.
    """

    powers: tuple[int, ...]
    factors: tuple[int, ...]
    factor_names: tuple[str, ...]
    means: Floats
    nshifters: int

    @property
    def names(self) -> list[str]:
        names = []
        for power, factor in zip(self.powers, self.factors, strict=True):
            lagged = ["lag(omega)" + f"^{power}" * (power > 1)] * (power > 0)
            names.append(":".join(lagged + [self.factor_names[factor]] * (factor > 0)))
        return [name or "Intercept" for name in names]

    def position(self, power: int, factor: int) -> int | None:
        terms = list(zip(self.powers, self.factors, strict=True))
        return terms.index((power, factor)) if (power, factor) in terms else None

    def basis(self, u: Floats, factors: Floats, derivative: bool = False) -> Floats:
        """The terms, or their derivatives in u."""
        ladder, powers = np.vander(u, max(self.powers) + 1, increasing=True), np.array(self.powers)
        columns = ladder[:, powers - 1] * powers if derivative else ladder[:, powers]
        return np.asarray(columns * factors[:, list(self.factors)])

    def uncentred(self, gamma: Floats, level: Floats) -> Floats:
        """Each row of `gamma` as coefficients on the terms as named. `level` is the mean of ω."""
        raw = np.zeros_like(gamma)
        raw[:, 0] = level
        for b, (power, factor) in enumerate(zip(self.powers, self.factors, strict=True)):
            for lower in range(power + 1):
                part = gamma[:, b] * comb(power, lower) * (-level) ** (power - lower)
                raw[:, self.position(lower, factor)] += part
                raw[:, self.position(lower, 0)] -= part * self.means[factor]
        return raw


class Stage(NamedTuple):
    """A first stage: φ net of the free inputs, the shock ε, and what else the second needs."""

    phi: Floats
    shocks: Floats
    free: Floats
    factors: Floats


class Change(NamedTuple):
    """What other weights add to the first stage's coefficients and fitted values."""

    coefficients: Coefficients
    fitted: Floats


class Solution(NamedTuple):
    converged: bool
    criterion: float
    variance: float
    beta: Floats
    gamma: Floats
    moments: Floats
    jacobian: Floats

    @property
    def is_root(self) -> bool:
        return len(self.moments) > 0 and self.criterion <= 1e-18 * self.variance


@dataclass(frozen=True)
class Model:
    """Second-stage row i is first-stage row `now[i]`, and its lag is the row before that.

    `columns` are the first stage's regressors, the free inputs last, and then its residuals. A
    draw regresses those residuals, so an effect whose rows all lack weight keeps its estimate.
    `free_root` turns the last slopes into the coefficients of `free`. With `shocks_count`, the
    criterion is in ξ + ε. No `z` means least squares.
    """

    columns: Floats
    levels: Levels
    fitted: Floats
    free: Floats
    free_params: Floats
    free_root: Floats
    now: Ints
    x: Floats
    x_before: Floats
    z: Floats
    factors: Floats
    process: Process
    shocks_count: bool
    survival: Survival | None = None
    probit: Floats | None = None
    mean_survival: float = 0.0

    @cached_property
    def _shocks(self) -> Floats:
        return self.columns[:, -1].copy()

    def changes(self, clusters: Ints, counts: Floats) -> list[Change]:
        """For each row of `counts`, which weigh the first stage's rows by their `clusters`."""
        found = regress_each(self.columns, 1, self.levels, clusters, counts)
        slopes, effects = (
            np.vstack([f.slopes for f in found]),
            np.vstack([f.effects for f in found]),
        )
        moved = Coefficients(slopes, effects, found[0].used).fitted(self.columns, self.levels).T
        return list(map(Change, found, moved))

    def stage(self, weights: Floats | None = None, change: Change | None = None) -> Stage:
        fitted, shocks = self.fitted, self._shocks
        free, probit, nfree = self.free_params, self.probit, len(self.free_params)
        if weights is not None and change is not None:
            coefficients, moved = change
            fitted, shocks = fitted + moved, shocks - moved
            if nfree:
                if not coefficients.used[-nfree:].all():
                    raise DataError("A free input is collinear in this draw.")
                free = free + np.einsum("ij,j->i", self.free_root, coefficients.slopes[0, -nfree:])
            probit = self.survival.fit(weights, probit) if self.survival else None
        factors = self.factors
        if self.survival and probit is not None:
            chance = special.ndtr(self.survival.index(probit)[self.now - 1])
            factors = with_survival(factors, chance - self.mean_survival, self.process)
        phi = fitted - np.einsum("ij,j->i", self.free, free) if nfree else fitted
        return Stage(phi, shocks, free, factors)

    def extra(self, stage: Stage, weights: Floats | None = None) -> Floats:
        """What the criterion adds to ξ. Centred, it makes the instruments' means irrelevant."""
        if not self.shocks_count:
            return np.zeros(len(self.now))
        shocks = stage.shocks[self.now]
        return shocks - np.average(shocks, weights=weights) if self.z.shape[1] else shocks

    def problem(
        self, stage: Stage, weights: Floats | None = None, shift: Floats | None = None
    ) -> control.Problem:
        now = self.now
        weights = np.ones(len(now)) if weights is None else weights.take(now)
        return control.Problem(
            stage.phi.take(now),
            stage.phi.take(now - 1),
            self.extra(stage, weights),
            self.x,
            self.x_before,
            stage.factors,
            self.z,
            weights,
            self.process.powers,
            self.process.factors,
            np.zeros(self.z.shape[1]) if shift is None else shift,
        )


def with_survival(factors: Floats, chance: Floats, process: Process) -> Floats:
    """The factors, followed by the powers of the centred probability."""
    ladder = np.vander(chance, len(process.factor_names) - factors.shape[1] + 1, increasing=True)
    return np.ascontiguousarray(np.hstack([factors, ladder[:, 1:]]))
