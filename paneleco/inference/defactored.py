"""Pesaran and Xie's CD*: is any dependence left beyond some principal components?

CD of the residuals e is, but for a constant, the sum over periods of (w'e)² - Σ c_i e_i², with
w_i = 1 / sd(e_i) and c_i = w_i². Taking out the components correlates the residuals, so that this
sum has no mean of zero. The paper removes the bias up to a term of order √T / N. Here c is chosen
so that, given the loadings, the mean is zero whatever the units' variances, and the sum is divided
by its own standard deviation. The two agree as N grows.
"""

from dataclasses import dataclass

import numpy as np

from .._errors import DataError
from .._typing import Floats
from .correlations import Cells
from .factors import components


@dataclass(frozen=True)
class CorrectedCD:
    """`stat` is the one to test. The other follows the paper, whose formula needs many units."""

    stat: float
    plain: float


class _Projections:
    """Each period's matrix M, which takes the loadings out of the units that are `present`.

    M = I - UU', with U in `bases` (periods × units × factors). One period stands for all those of
    a balanced panel.
    """

    def __init__(self, loadings: Floats, seen: Floats) -> None:
        self.present = seen.T[:1] if seen.all() else seen.T
        bases, lengths, _ = np.linalg.svd(self.present[:, :, None] * loadings, full_matrices=False)
        self.bases = bases * (lengths > 1e-8)[:, None, :]
        self.leverages = (self.bases**2).sum(axis=2)

    def apply(self, values: Floats) -> Floats:
        """M times each period's row of `values`, or times one vector."""
        rows = self.present * values
        return np.asarray(
            rows - ((rows[:, None, :] @ self.bases) @ self.bases.swapaxes(1, 2))[:, 0]
        )

    def _inner(self, c: Floats) -> Floats:
        """U' diag(c) U."""
        return np.asarray(self.bases.swapaxes(1, 2) @ (self.bases * c[:, None]))

    def matching(self, b: Floats) -> Floats:
        """The c for which A = bb' - M diag(c) M has a zero diagonal, summed over periods."""
        from scipy.sparse.linalg import LinearOperator, lsqr  # slow to import

        scale = 1 / np.linalg.norm(self.present - self.leverages, axis=0)

        def diagonal(scaled: Floats) -> Floats:
            c = scale * scaled
            through_bases = ((self.bases @ self._inner(c)) * self.bases).sum(axis=2)
            by_period = (self.present - 2 * self.leverages) * c + through_bases
            return np.asarray(scale * by_period.sum(axis=0))

        operator = LinearOperator((len(scale), len(scale)), diagonal, diagonal, dtype=float)
        target = scale * (b**2).sum(axis=0)
        return np.asarray(scale * lsqr(operator, target, atol=1e-12, btol=1e-12, iter_lim=500)[0])

    def variance(self, b: Floats, c: Floats, variances: Floats) -> float:
        """That of u'Au in an average period, for independent u: 2 Σ_ij A_ij² var(u_i) var(u_j).

        A is LR' - diag(c), with few columns in L and R, so no matrix of all pairs is formed.
        """
        weighted = self.bases * c[:, None]
        left = np.dstack([b, self.bases, weighted])
        right = np.dstack([b, weighted - self.bases @ self._inner(c), self.bases])
        products = right.swapaxes(1, 2) @ (left * variances[:, None])
        on_diagonal = (self.present * c - 2 * (left * right).sum(axis=2)) @ (c * variances**2)
        return float(2 * np.mean(on_diagonal + np.einsum("tij,tji->t", products, products)))


def corrected_cd(cells: Cells, factors: int) -> CorrectedCD:
    """CD* of what that many principal components leave of the units, each scaled to variance 1."""
    (units, periods), length = cells.seen.shape, cells.sizes.mean()
    if min(units, length) < 3 * factors + 2:
        raise DataError(f"there are too few units or periods for {factors} principal components")
    loadings, means = components(cells.standardised, cells.seen, factors)
    projections = _Projections(loadings, cells.seen)
    resids = Cells(projections.apply((cells.standardised - means).T).T, cells.seen)
    spreads = np.sqrt(resids.variances)
    if not spreads.min() > 1e-7:
        raise DataError("the principal components fit a unit exactly")
    pairs, weights = resids.pairs(), 1 / spreads

    share_left = np.mean((1 - spreads * (loadings @ (weights @ loadings) / units)) ** 2)
    bias = np.sqrt(pairs.periods / pairs.count / 2) * (1 - share_left)

    b = projections.apply(weights)
    c = projections.matching(b)
    total = np.square(weights @ resids.values).sum() - c @ (resids.variances * cells.sizes)
    kept = 1 - projections.leverages.sum(axis=0) / projections.present.sum(axis=0)
    variance = periods * projections.variance(b, c, resids.variances / kept)
    if not variance > 1e-12 * periods:
        raise DataError("the principal components leave nothing to test")
    variance *= pairs.inflation * length / (length - 1 - factors)
    return CorrectedCD(float(total / np.sqrt(variance)), float((pairs.cd + bias) / share_left))
