"""The degrees of freedom of a covariance that rests on few units in each group."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._typing import Floats, Ints


@dataclass(frozen=True)
class DegreesOfFreedom:
    """Each coefficient's for Student's t and for `joint` tests, and the group that it is of."""

    single: Floats
    joint: Floats
    groups: Ints

    def of_each(self, jacobian: Floats, cov: Floats) -> Floats:
        """For each row's combination of the coefficients (Welch and Satterthwaite)."""
        return np.array([self._combined(row[None], cov, self.single) for row in jacobian])

    def pvalue(self, stat: float, jacobian: Floats, cov: Floats) -> tuple[float, float]:
        """Of a Wald statistic, as Hotelling's T²; and the degrees of freedom that it has."""
        count = len(jacobian)
        df = max(self._combined(jacobian, cov, self.single if count == 1 else self.joint), count)
        left = df - count + 1
        return float(special.fdtrc(count, left, stat * left / (df * count))), df

    def _combined(self, jacobian: Floats, cov: Floats, each: Floats) -> float:
        """Krishnamoorthy and Yu's rule for a sum of independent Wishart matrices."""
        cov, used = np.where(np.isfinite(cov), cov, 0.0), (jacobian != 0).any(axis=0)
        blocks = [used & (self.groups == g) for g in np.unique(self.groups[used])]
        if len(blocks) < 2 or not np.isfinite(jacobian).all():
            return float(each[used].min(initial=each.max()))
        parts = [jacobian[:, b] @ cov[np.ix_(b, b)] @ jacobian[:, b].T for b in blocks]
        root, spread = inverse_root(np.sum(parts, axis=0)), 0.0
        for part, block in zip(parts, blocks, strict=True):
            share = root.T @ part @ root
            spread += ((share**2).sum() + np.trace(share) ** 2) / each[block].min()
        return float(root.shape[1] * (root.shape[1] + 1) / spread) if spread else 1.0


def least_joint(groups: Ints) -> Floats:
    """With fewer degrees of freedom than this, a group's T² would have no mean."""
    return np.asarray(np.bincount(groups)[groups] + 2.0)


def inverse_root(matrix: Floats) -> Floats:
    """R with R'AR = I, over the directions that A spans, whatever the scale of its rows."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    scale[scale == 0] = 1.0
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    spanned = sizes > 1e-13 * sizes.max(initial=0.0)
    return np.asarray(axes[:, spanned] / np.sqrt(sizes[spanned]) / scale[:, None])
