"""How else the slopes might be spread over the units: not at all, or in a few groups.

All candidates share the fitted short run, and differ only in the slopes' population. Each unit's
slopes are integrated over that population, so groups pay for the freedom to place a unit anywhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ...toolkit import Floats
from .regressions import Regressions
from .sampler import Draws

OWN_ROW = "partly pooled"
_MOST_GROUPS = 6
_UNITS_FOR_A_GROUP = 5
_STARTS = 4  # for each further group
_MOST_TRIED = 100  # units whose slopes are tried as such a start
_TOLERANCE, _MOST_STEPS = 0.01, 100  # of the climbs, in log likelihood


@dataclass(frozen=True)
class Likelihoods:
    """Each unit's likelihood of its slopes, with all its other parameters integrated out.

    It is a mean over recorded draws. In draw r, the slopes' population has the mean `centres[r]`
    and the covariance `covariances[r]`, and a deviation e from it has the log likelihood g'e -
    e'He/2, with H in `informations[r, i]` and g in `scores[r, i]`. All are in the sampler's
    coordinates, and `position` has each unit's place in its order.
    """

    informations: Floats
    scores: Floats
    centres: Floats
    covariances: Floats
    axes: Floats
    position: np.ndarray

    @classmethod
    def of(cls, model: Regressions, draws: Draws) -> "Likelihoods":
        k = len(model.terms)
        first = draws.means.shape[2] - k * (1 + len(model.traits.names))
        recorded = (
            draws.informations,
            draws.scores,
            draws.means[:, draws.recorded, first : first + k],
            draws.covariances[:, draws.recorded],
        )
        informations, scores, centres, covariances = map(np.concatenate, recorded)
        position = np.argsort(model.order)
        return cls(informations, scores, centres, covariances, model.slope_axes, position)

    def influences(self) -> Floats:
        """How far the mean slopes fall without each unit (units × slopes)."""
        k = self.scores.shape[2]
        shrinkage = np.linalg.inv(np.eye(k) + self.informations @ self.covariances[:, None])
        scores = np.einsum("rnjk,rnk->nj", shrinkage, self.scores)
        information = np.einsum("rnjk,rnkl->jl", shrinkage, self.informations)
        return np.asarray(scores @ np.linalg.pinv(information) @ self.axes.T)[self.position]

    def table(self) -> pd.DataFrame:
        """Each candidate's log likelihood and BIC, less those of the fitted model."""
        _, nunits, k = self.scores.shape
        start = self.centres.mean(axis=0, keepdims=True)
        loglik, centres, shares = self._climb_groups(start, np.ones(1))
        rows = {
            OWN_ROW: (max(self._climb_normal(), loglik), k + k * (k + 1) // 2),
            "pooled": (loglik, k),
        }
        for ngroups in range(2, min(_MOST_GROUPS, nunits // _UNITS_FOR_A_GROUP) + 1):
            loglik, centres, shares = self._with_another_group(centres, shares)
            rows[f"{ngroups} groups"] = loglik, ngroups * (k + 1) - 1
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["loglik", "parameters"])
        table["bic"] = table["parameters"] * np.log(nunits) - 2 * table["loglik"]
        table[["loglik", "bic"]] -= table.loc[OWN_ROW, ["loglik", "bic"]].astype(float)
        return table.rename_axis("slopes")

    def _under_normal(self, centres: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
        """For each draw and unit: the log of its likelihood's mean over a normal population, and
        the mean and covariance of its slopes' deviation from that population's centre.
        """
        gaps = (centres - self.centres)[:, None]
        pulled = np.einsum("rnjk,rnk->rnj", self.informations, gaps)
        scores = self.scores - pulled
        widening = np.eye(gaps.shape[2]) + covariances[:, None] @ self.informations
        doubts = np.linalg.solve(widening, covariances[:, None])
        deviations = np.einsum("rnjk,rnk->rnj", doubts, scores)
        logs = ((self.scores - pulled / 2) * gaps + scores * deviations / 2).sum(axis=2)
        return logs - np.linalg.slogdet(widening)[1] / 2, deviations, doubts

    @cached_property
    def _as_drawn(self) -> tuple[Floats, Floats]:
        """What makes the draws count alike; and each unit's mean slopes."""
        logs, deviations, _ = self._under_normal(self.centres, self.covariances)
        return logs + np.log(len(logs)), (self.centres[:, None] + deviations).mean(axis=0)

    def _climb_normal(self) -> float:
        """By EM."""
        centre, covariance = self.centres.mean(axis=0), self.covariances.mean(axis=0)
        loglik = -np.inf
        for _ in range(_MOST_STEPS):
            logs, deviations, doubts = self._under_normal(centre[None], covariance[None])
            logs -= self._as_drawn[0]
            by_unit = special.logsumexp(logs, axis=0)
            gain, loglik = by_unit.sum() - loglik, float(by_unit.sum())
            if gain < 5 * _TOLERANCE:
                break
            weights = np.exp(logs - by_unit) / len(by_unit)
            step = np.einsum("rn,rnj->j", weights, deviations)
            squares = doubts + deviations[..., None] * deviations[:, :, None]
            centre = centre + step
            covariance = np.einsum("rn,rnjk->jk", weights, squares) - np.outer(step, step)
        return loglik

    @cached_property
    def _quadratics(self) -> Floats:
        """For each draw and unit, c, b and H in the log likelihood c + b'v - v'Hv/2 of slopes v."""
        centres = self.centres[:, None]
        pulled = np.einsum("rnjk,rnk->rnj", self.informations, centres)
        constants = -((self.scores + pulled / 2) * centres).sum(axis=2) - self._as_drawn[0]
        squares = self.informations.reshape(*constants.shape, -1)
        return np.concatenate([constants[..., None], self.scores + pulled, squares], axis=2)

    def _logs_at(self, centres: Floats) -> Floats:
        """Draws × units × centres."""
        squares = (centres[:, :, None] * centres[:, None]).reshape(len(centres), -1)
        return self._quadratics @ np.hstack([np.ones((len(centres), 1)), centres, -squares / 2]).T

    def _climb_groups(self, centres: Floats, shares: Floats) -> tuple[float, Floats, Floats]:
        """By EM. Returns the log likelihood, and the groups' slopes and shares."""
        k, loglik = centres.shape[1], -np.inf
        quadratics = self._quadratics.reshape(-1, 1 + k + k * k)
        for _ in range(_MOST_STEPS):
            logs = self._logs_at(centres) + np.log(shares + 1e-300)
            tops = logs.max(axis=0).max(axis=1)
            weights = np.exp(logs - tops[:, None])
            totals = weights.sum(axis=0).sum(axis=1)
            value = float(np.sum(tops + np.log(totals)))
            gain, loglik = value - loglik, value
            if gain < _TOLERANCE:
                break
            weights = (weights / totals[:, None]).reshape(-1, len(shares))
            sums, shares = weights.T @ quadratics, weights.sum(axis=0) / len(totals)
            informations = sums[:, 1 + k :].reshape(-1, k, k) + 1e-9 * np.eye(k)
            centres = np.linalg.solve(informations, sums[:, 1 : 1 + k, None])[..., 0]
        return loglik, centres, shares

    def _with_another_group(self, centres: Floats, shares: Floats) -> tuple[float, Floats, Floats]:
        """The best of a few climbs, from the units' own slopes that promise most."""
        slopes = self._as_drawn[1]
        tried = slopes[:: -(-len(slopes) // _MOST_TRIED)]
        at_tried = special.logsumexp(self._logs_at(tried), axis=0)
        served = special.logsumexp(self._logs_at(centres), axis=0).max(axis=1)
        shares = np.append(shares * len(shares), 1.0) / (len(shares) + 1)
        climbs = []
        for _ in range(_STARTS):  # each start serves other units than those before it
            best = np.maximum(at_tried, served[:, None]).sum(axis=0).argmax()
            served = np.maximum(served, at_tried[:, best])
            climbs.append(self._climb_groups(np.vstack([centres, tried[best]]), shares))
        return max(climbs, key=lambda climb: climb[0])
