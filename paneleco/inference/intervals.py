"""t ratios, p-values and confidence intervals, and their degrees of freedom with few units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Floats, Ints
from ..panel.least_squares import inverse_root


def coefficient_table(
    estimates: Floats,
    errors: Floats,
    index: pd.Index,
    df: float | Floats | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Student's t with `df` degrees of freedom, or the normal distribution where that is None."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.95; got {level!r}.")
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = estimates / errors
    tail = special.ndtr(-np.abs(ratios)) if df is None else special.stdtr(df, -np.abs(ratios))
    upper = (1 + level) / 2
    critical = special.ndtri(upper) if df is None else special.stdtrit(df, upper)
    columns = {
        "estimate": estimates,
        "std_error": errors,
        "statistic": ratios,
        "p_value": 2 * tail,
        "conf_low": estimates - critical * errors,
        "conf_high": estimates + critical * errors,
    }
    return pd.DataFrame(columns, index=index)


def standard_errors(cov: Floats) -> Floats:
    """NaN where a variance is negative."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diag(cov))


def mean_group(estimates: Floats) -> tuple[Floats, Floats]:
    """The mean of the units' rows, and its covariance: their sample covariance over N."""
    count, size = estimates.shape
    if count < 2:
        mean = estimates[0] if count else np.full(size, np.nan)
        return mean, np.full((size, size), np.nan)
    mean = estimates.sum(axis=0) / count
    deviations = estimates - mean
    return mean, deviations.T @ deviations / (count * (count - 1))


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
