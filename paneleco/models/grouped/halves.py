"""The delete-half jackknife of the mixture: its errors, and the probabilities of membership.

Leaving out one unit at a time shows the likelihood only near its maximum. With latent groups much
of the error comes from units that might belong elsewhere, and half samples reach that far.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from ... import toolkit as tk
from ...toolkit import Floats
from .family import Fitted

_HALVES = 104  # a multiple of four, and one more than a prime
_TEMPERING_ROUNDS = 6
_KEPT = 0.9  # the share of the halves that count in full


@dataclass(frozen=True)
class Halves:
    """The mixture's centers and group sizes on each half. `signs` is +1 for the units in it."""

    signs: Floats
    centers: Floats
    sizes: Floats

    @classmethod
    def start(cls, fit: Fitted, runner: tk.Runner) -> Callable[[], "Halves"]:
        """Begin the climbs, and return what waits for them."""
        likelihood, signs = fit.likelihood(runner), _balanced_signs(len(fit.labels))
        whole = likelihood.climb(fit.centers, fit.labels, runner)
        shares = whole.shares

        def climb(part: Floats) -> tuple[Floats, Floats]:
            starts = np.tile(whole.centers, (len(part), 1, 1))
            _, centers, posterior = likelihood.climb_each(starts, shares, (part + 1) / 2, runner)
            return centers, posterior.sum(axis=2)

        tasks = min(runner.threads * (1 + len(fit.labels) // 1000), _HALVES)
        ends = runner.start(climb, np.array_split(signs, tasks), "Jackknife")
        return lambda: cls(signs, *map(np.concatenate, zip(*ends(), strict=True)))

    def jackknife(self, fit: Fitted, influence: tk.Influence, yardstick: Floats) -> tk.Covariance:
        """A half's distance from the reported estimate varies as that does from the truth.

        A few halves lose a group and stray without bound, so the farthest, as measured by the
        covariance `yardstick`, are drawn in to the distance of the rest.
        """
        gaps = fit.params_at(self.centers) - fit.params_at(fit.centers)
        k = gaps.shape[2]
        corrections = influence.corrections + np.zeros(influence.moves.shape)
        gaps = gaps + (self.signs @ corrections[fit.order]).reshape(gaps.shape)
        for g, own in enumerate(gaps.transpose(1, 0, 2) if k else ()):
            block = yardstick[g * k : (g + 1) * k, g * k : (g + 1) * k]
            far = np.linalg.norm(np.nan_to_num(own) @ tk.inverse_root(np.nan_to_num(block)), axis=1)
            limit = np.sort(far)[round(_KEPT * len(far)) - 1]
            own *= np.divide(limit, far, out=np.ones(len(own)), where=far > limit)[:, None]
        rows = gaps.reshape(len(gaps), -1) + 0.0 * influence.moves.sum(axis=0)  # NaN carries over
        df = influence.jackknife().df
        df = replace(df, joint=np.maximum(df.single, np.bincount(df.groups)[df.groups] + 2.0))
        label = "jackknife over half samples" + ", groups re-estimated" * (len(fit.centers) > 1)
        return tk.Covariance(rows.T @ rows / len(rows), df, label)

    def probabilities(self, fit: Fitted, runner: tk.Runner) -> Floats:
        """Units × groups. Each unit is judged by the halves that it had no part in."""
        likelihood = fit.likelihood(runner)
        total = np.zeros((len(fit.centers), len(fit.labels)))
        for signs, centers, sizes in zip(self.signs, self.centers, self.sizes, strict=True):
            odds = fit.evidence(likelihood, centers) + np.log(sizes + 1e-10)[:, None]
            total += special.softmax(odds, axis=0) * (signs < 0)
        return np.asarray((total / total.sum(axis=0)).T[np.argsort(fit.order)])


@lru_cache(maxsize=4)
def _balanced_signs(nunits: int) -> Floats:
    """Columns of a Hadamard matrix, so that each unit is in half of the halves, and as often with
    another as without it. They are the same in every fit: the errors do not depend on the seed.
    """
    rng, prime = np.random.default_rng(0), _HALVES - 1
    steps = np.arange(prime)
    squares = np.isin((steps[:, None] - steps) % prime, steps**2 % prime)  # Paley's construction
    columns = np.vstack([2.0 * squares - 1.0, -np.ones(prime)])
    rounds = [rng.permutation(rng.permutation(columns), axis=1) for _ in range(nunits // prime + 1)]
    return np.asarray(np.hstack(rounds)[:, :nunits] * rng.choice([-1.0, 1.0], nunits))


def tempered(
    fit: Fitted,
    objective: tk.Objective,
    otherwise: float,
    runner: tk.Runner,
    quadratic: bool = True,
) -> tk.Surface:
    """Scores over the variance of their slopes along the way to the nearest other group."""
    plain = tk.Surface(objective, np.ones(len(fit.labels)))
    posterior: Floats = np.eye(len(fit.centers))[fit.labels].T
    centers = fit.centers
    for _ in range(_TEMPERING_ROUNDS):
        variance = _variance_between(plain, fit.centers, centers, posterior, quadratic) or otherwise
        surface = tk.Surface(objective, plain.powers / max(variance, 1e-12))
        mixture = surface.climb(fit.centers, fit.labels, runner)
        centers, posterior = mixture.centers, mixture.posterior
    return surface


def _variance_between(
    plain: tk.Surface, fitted: Floats, centers: Floats, posterior: Floats, quadratic: bool
) -> float:
    """About the mixture's `centers`, in the directions in which the `fitted` ones differ.

    Three points on a line give a score's slope and curvature. Unless it is `quadratic` they lie
    closer together, and the units are pooled, since one alone may show no curvature.
    """
    total, weight = 0.0, 0.0
    for g, (center, here) in enumerate(zip(centers, plain.scores(centers), strict=True)):
        ways = (np.delete(fitted, g, axis=0) - fitted[g]) * (1.0 if quadratic else 0.3)
        ahead, behind = plain.scores(center + ways), plain.scores(center - ways)
        nearest = ((2 * here - ahead - behind) @ posterior[g]).argmin()
        slopes, curvature = (ahead - behind)[nearest] / 2, (2 * here - ahead - behind)[nearest]
        if not quadratic:
            curvature[:] = curvature @ posterior[g] / max(posterior[g].sum(), 1e-10)
        told = curvature > 1e-9
        total += posterior[g, told] @ (slopes[told] ** 2 / curvature[told])
        weight += posterior[g, told].sum()
    return total / weight if weight else 0.0
