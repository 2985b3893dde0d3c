"""The delete-one-unit jackknife, by one Newton step for each unit."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Ints
from ..panel.least_squares import inverse_root
from .covariance import Covariance
from .intervals import DegreesOfFreedom

# Without a unit, the curvature in any direction counts as at least this share of its expectation.
_LEAST_CURVATURE = 0.05
# With few effective units the jackknife overstates the variance by about one part in their number.
# At the 95% level that does two fifths of the work of Student's t, which is left the rest.
_OVERSTATED = 1.7


@dataclass(frozen=True)
class Derivatives:
    """Of each unit's log likelihood: `scores` is units × k.

    `hessians` are the observed negative ones, and `information` their expectation.
    """

    scores: Floats
    hessians: Floats
    information: Floats


@dataclass(frozen=True)
class Influence:
    """How far each coefficient falls without each unit (units × coefficients), given the groups.

    `corrections` is the further fall through a bias correction. `members` marks the units behind
    each coefficient, and `effective` is the number of equally informative ones that they are worth.
    """

    moves: Floats
    members: Floats
    effective: Floats
    corrections: Floats | float = 0.0

    @classmethod
    def of(cls, parts: Derivatives, labels: Ints, whole: Derivatives | None = None) -> "Influence":
        """Each group has its own k coefficients. Where leaving a unit out takes more from the
        curvature than its own part, `whole` has the parts that sum to it.
        """
        whole, k = whole or parts, parts.scores.shape[1]
        members = np.eye(labels.max() + 1)[labels]
        observed, expected = (
            np.tensordot(members, total, (0, 0)) for total in (whole.hessians, whole.information)
        )
        roots = _inverse_roots(expected)
        root, turned = roots[labels], roots.transpose(0, 2, 1)[labels]
        left = (observed[labels] - parts.hessians, expected[labels] - parts.information)
        steps = _steps(parts.scores, root, *(turned @ part @ root for part in left))
        effective = _effective_units(turned @ whole.information @ root, members)
        members = np.repeat(members, k, axis=1)
        moves = np.where(members, np.tile(steps, len(roots)), 0.0)
        return cls(moves, members, np.repeat(effective, k))

    def jackknife(self) -> Covariance:
        """Its `df` are `DegreesOfFreedom`."""
        moves, counts = self.moves + self.corrections, self.members.sum(axis=0)
        centred = (moves - moves.sum(axis=0) / counts) * self.members
        centred *= np.sqrt(np.where(counts > 1, 1 - 1 / counts, np.nan))
        groups, most = self.members.argmax(axis=0), np.maximum(counts - 1, 1)
        single = np.clip(np.floor(_OVERSTATED * self.effective + 1e-6), 1, most)
        # With fewer degrees of freedom than two more than its terms, a group's T² has no mean.
        joint = np.minimum(np.maximum(self.effective, np.bincount(groups)[groups] + 2.0), most)
        df = DegreesOfFreedom(single, joint, groups)
        return Covariance(centred.T @ centred, df, "jackknife over units")


def _inverse_roots(matrices: Floats) -> Floats:
    """As `inverse_root` for each matrix, with a column of zeros for each direction not spanned."""
    roots = np.zeros(matrices.shape)
    for root, matrix in zip(roots, matrices, strict=True):
        found = inverse_root(matrix)
        root[:, : found.shape[1]] = found
    return roots


def _steps(scores: Floats, root: Floats, observed: Floats, expected: Floats) -> Floats:
    """(ΣH - H_i)⁻¹ s_i, given that curvature and its expectation in the coordinates of `root`.

    A coefficient that only one unit identifies has no value without it, and gets NaN.
    """
    sizes, axes = np.linalg.eigh(expected)
    lost = sizes < 1e-10
    unknown = np.abs(root @ (axes * lost[:, None])).sum(axis=2) > 1e-6 * np.abs(root).sum(axis=2)
    axes = axes / np.sqrt(np.where(lost, np.inf, sizes))[:, None]
    sizes, turn = np.linalg.eigh(axes.transpose(0, 2, 1) @ observed @ axes)
    axes = root @ axes @ turn
    along = np.einsum("nij,ni->nj", axes, scores) / np.maximum(np.abs(sizes), _LEAST_CURVATURE)
    return np.where(unknown, np.nan, np.einsum("nij,nj->ni", axes, along))


def _effective_units(shares: Floats, members: Floats) -> Floats:
    """The degrees of freedom of the Wishart matrix that varies as Σ s_i s_i' does (Pustejovsky and
    Tipton). In each group the units' `shares` of the information sum to the identity.
    """
    traces = np.trace(shares, axis1=1, axis2=2)
    ranks, spread = traces @ members, ((shares**2).sum(axis=(1, 2)) + traces**2) @ members
    return np.asarray(ranks * (ranks + 1) / np.maximum(spread, 1e-300))
