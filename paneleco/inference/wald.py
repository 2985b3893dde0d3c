"""Wald tests and delta-method estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._errors import FormulaError
from .._typing import Floats
from .clusters import RestrictedDraws
from .covariance import Covariance, allowing_for_clusters
from .expressions import Evaluated, evaluate
from .hypothesis import HypothesisTest, chi2_pvalue
from .intervals import DegreesOfFreedom, coefficient_table, standard_errors


def delta_table(
    found: Evaluated,
    index: pd.Index,
    cov: Floats,
    df: int | DegreesOfFreedom | None,
    level: float,
    root: Floats | None = None,
) -> pd.DataFrame:
    each = df.of_each(found.jacobian, cov) if isinstance(df, DegreesOfFreedom) else df
    return coefficient_table(
        found.values, standard_errors(found.covariance(cov, root)), index, each, level
    )


def read_restrictions(text: str | Sequence[str], params: pd.Series, shared: bool) -> Evaluated:
    restrictions = evaluate(text, params, True, shared)
    constant = ~restrictions.jacobian.any(axis=1)
    if constant.all():
        raise FormulaError(f"`{restrictions.labels[0]}` does not depend on the coefficients.")
    return restrictions


def linear(contrasts: Floats, params: Floats) -> Evaluated:
    """The restrictions that each row's combination of the coefficients is zero."""
    values = np.where(contrasts != 0, contrasts * params, 0.0).sum(axis=1)
    return Evaluated([""] * len(values), values, contrasts)


def wald_test(
    restrictions: Evaluated,
    cov: Floats,
    few: DegreesOfFreedom | None = None,
    root: Floats | None = None,
    wild: RestrictedDraws | None = None,
) -> HypothesisTest:
    """r' (J V J')⁻ r against chi-squared, or against Hotelling's T² if V rests on `few` units.

    Restrictions that the others imply are not counted.
    """
    values, spread = restrictions.values, restrictions.covariance(cov, root)
    errors = standard_errors(spread)
    with np.errstate(divide="ignore", invalid="ignore"):
        singles = (values / errors) ** 2
    table = pd.DataFrame(
        {
            "value": values,
            "std_error": errors,
            "stat": singles,
            "pvalue": special.chdtrc(1, singles)
            if few is None
            else special.fdtrc(1, few.of_each(restrictions.jacobian, cov), singles),
        },
        index=pd.Index(restrictions.labels, name="restriction"),
    )
    if wild:
        rows = zip(restrictions.jacobian[:, None], values[:, None], errors, strict=True)
        table["pvalue"] = [wild.pvalue(j, value) if e > 0 else np.nan for j, value, e in rows]
    stat, df, pvalue, notes = np.nan, len(values), np.nan, []
    if not (np.isfinite(spread).all() and np.isfinite(values).all()):
        notes.append("A coefficient in these restrictions has no estimate or no standard error.")
    else:
        keep = _independent(restrictions, standard_errors(cov))
        df = len(keep)
        if df < len(values):
            notes.append(f"Only {df} of the {len(values)} restrictions are independent.")
        if wild and df >= len(wild.sums):
            stat = np.nan
        elif root is None:
            stat = _quadratic_form(values[keep], spread[np.ix_(keep, keep)])
        else:
            stat = _from_root(values[keep], restrictions.jacobian[keep] @ root)
        if np.isnan(stat):
            notes.append("The covariance of these restrictions is singular: no joint test exists.")
        elif wild:
            pvalue = wild.pvalue(restrictions.jacobian[keep], values[keep])
        elif few is None:
            pvalue = chi2_pvalue(stat, df)
        else:
            pvalue, behind = few.pvalue(stat, restrictions.jacobian[keep], cov)
            notes.append(
                f"The p-value is that of Hotelling's T², with {behind:.0f} degrees of freedom in "
                "the jackknife's covariance."
            )
    null = "; ".join(restrictions.labels)
    return HypothesisTest("Wald test", stat, df, null=null, pvalue=pvalue, table=table, notes=notes)


def _independent(restrictions: Evaluated, errors: Floats) -> list[int]:
    """The restrictions that add to those before them. The others must agree with them."""
    scaled = restrictions.jacobian * np.where(errors > 0, errors, 1.0)
    basis, implied = np.empty((0, scaled.shape[1])), np.empty(0)
    keep = []
    for number, (row, value) in enumerate(zip(scaled, restrictions.values, strict=True)):
        size, magnitude = np.linalg.norm(row), abs(value)
        for _ in range(2):  # Gram-Schmidt, twice for accuracy
            weights = basis @ row
            magnitude += np.abs(weights) @ np.abs(implied)
            row, value = row - weights @ basis, value - weights @ implied
        left = np.linalg.norm(row)
        if left > 1e-10 * size:
            basis, implied = np.vstack([basis, row / left]), np.append(implied, value / left)
            keep.append(number)
        elif abs(value) > 1e-6 * (size + magnitude):
            raise FormulaError(
                f"`{restrictions.labels[number]}` cannot hold together with the other restrictions."
            )
    return keep


def _quadratic_form(values: Floats, cov: Floats) -> float:
    scale = standard_errors(cov)
    if not (scale > 0).all():
        return np.nan
    roots, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    if roots[0] <= 1e-14 * roots[-1]:
        return np.nan
    return float(((vectors.T @ (values / scale)) ** 2 / roots).sum())


def _from_root(values: Floats, root: Floats) -> float:
    """The same where the covariance is root × root', whose own digits may not suffice."""
    scale = np.linalg.norm(root, axis=1)
    if len(root) > root.shape[1] or not (scale > 0).all():
        return np.nan
    vectors, sizes, _ = np.linalg.svd(root / scale[:, None], full_matrices=False)
    if sizes[-1] <= 1e-12 * sizes[0]:
        return np.nan
    return float(np.square(vectors.T @ (values / scale) / sizes).sum())


def zero_test(labels: Sequence[str], values: Floats, cov: Floats | Covariance) -> HypothesisTest:
    """The Wald test that the last `values`, one for each of the `labels`, are all zero."""
    pick = np.eye(len(values))[-len(labels) :]
    restrictions = Evaluated(list(labels), pick @ values, pick)
    if not isinstance(cov, Covariance):
        return wald_test(restrictions, cov)
    return allowing_for_clusters(wald_test(restrictions, cov.matrix), cov.label, cov.df)


def linear_test(contrasts: Floats, params: Floats, cov: Covariance) -> HypothesisTest:
    """The Wald test that each row of `contrasts` times the coefficients is zero."""
    few = cov.df if isinstance(cov.df, DegreesOfFreedom) else None
    return allowing_for_clusters(
        wald_test(linear(contrasts, params), cov.matrix, few), cov.label, cov.df
    )
