"""The likelihood of a mixture, in which a unit belongs to group g with probability π_g."""

from dataclasses import dataclass

import numpy as np

from .._kernels import climb, mixture
from .._parallel import Runner
from .._typing import Floats, Ints
from .walks import Objective

_CANDIDATES = 3  # starts for a further group
_MOST_TRIED = 200  # units whose own centers are tried for it
_TOLERANCE = 0.03  # in log likelihood
_SWEEPS = 100


@dataclass(frozen=True)
class Mixture:
    """`posterior` is groups × units."""

    loglik: float
    centers: Floats
    posterior: Floats

    @property
    def shares(self) -> Floats:
        return np.asarray(self.posterior.sum(axis=1) / max(self.posterior.sum(), 1.0))


@dataclass(frozen=True)
class Surface:
    """The units' log likelihoods at any center: the objective's scores times their `powers`.

    A further group starts this share, `stride`, of the way from a unit's group to its own center.
    """

    objective: Objective
    powers: Floats
    stride: float = 1.0

    def scores(self, centers: Floats) -> Floats:
        return climb.score_at(self.objective, np.ascontiguousarray(centers)) * self.powers

    def peaks(self) -> Floats:
        """Each unit's log likelihood at its own center."""
        own = climb.own_centers(self.objective)
        firsts = range(0, len(own), _MOST_TRIED)
        return np.concatenate([np.diag(self.scores(own[i : i + _MOST_TRIED]), i) for i in firsts])

    def climb(self, centers: Floats, labels: Ints, runner: Runner) -> Mixture:
        """From the centers of a classification."""
        shares = np.bincount(labels, minlength=len(centers)) / len(labels)
        return self._best(centers[None], shares, runner)

    def widen(self, start: Mixture, runner: Runner) -> Mixture:
        """Add a group, starting from the few units' own centers that promise most."""
        own = climb.own_centers(self.objective)
        homes = start.centers[start.posterior.argmax(axis=0)]
        own = (self.stride * own + (1 - self.stride) * homes)[:: -(-len(own) // _MOST_TRIED)]
        share = 1 / (len(start.centers) + 1)
        shares = np.append(np.maximum(start.shares, 1e-10) * (1 - share), share)
        scores, best = self.scores(own), self.scores(start.centers).max(axis=0)
        starts = np.empty((_CANDIDATES, len(shares), own.shape[1]))
        starts[:, :-1] = start.centers
        for own_start in starts:  # each serves other units than those before it
            pick = np.maximum(scores, best, out=scores).sum(axis=1).argmax()
            best = scores[pick].copy()
            own_start[-1] = own[pick]
        return self._best(starts, shares, runner)

    def _best(self, starts: Floats, shares: Floats, runner: Runner) -> Mixture:
        everyone = np.ones((len(starts), 1))
        values, centers, posterior = self.climb_each(starts, shares, everyone, runner)
        best = values.argmax()
        return Mixture(float(values[best]), centers[best], posterior[best])

    def climb_each(
        self, starts: Floats, shares: Floats, included: Floats, runner: Runner
    ) -> tuple[Floats, Floats, Floats]:
        """From each start, on the units that its row of `included` marks."""
        powers = np.ascontiguousarray(included * self.powers)
        starts, limits = np.ascontiguousarray(starts), (_TOLERANCE, _SWEEPS, runner.stop)
        return mixture.climb_mixture(self.objective, starts, shares, powers, *limits)
