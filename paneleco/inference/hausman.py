"""Hausman's comparison of a consistent estimator with an efficient one."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from .._errors import listing
from .._typing import Floats
from .hypothesis import HypothesisTest, chi2_pvalue

JOINT = "joint"
_TOLERANCE = 1e-9
_INVERTED = "The joint statistic uses a generalised inverse"
_TRUNCATED = (
    "The joint statistic would be negative, so it uses a generalised inverse over the positive "
    "directions only"
)


@dataclass(frozen=True)
class Contrast:
    """Two estimates of the same coefficients.

    Where the first is a mean over units, `own` has their estimates, or NaN for those it omits.
    """

    terms: Sequence[str]
    consistent: Floats
    consistent_cov: Floats
    efficient: Floats
    efficient_cov: Floats
    own: Floats | None = None


def hausman_test(
    contrasts: Mapping[Hashable, Contrast], name: str, null: str, notes: Sequence[str] = ()
) -> HypothesisTest:
    """A row for each coefficient and a joint row, for each group; the key None means no groups.

    Groups are independent, so the overall statistic is the sum of the joint ones.
    """
    rows: dict[tuple[Hashable, str], tuple[float, float, float, float, int, float]] = {}
    indefinite: dict[str, list[Hashable]] = {}
    undefined, blank = [], []
    total, total_df = 0.0, 0
    for group, contrast in contrasts.items():
        gap = contrast.consistent - contrast.efficient
        variances = np.diag(contrast.consistent_cov) - np.diag(contrast.efficient_cov)
        for j, term in enumerate(contrast.terms):
            positive = variances[j] > _TOLERANCE * contrast.consistent_cov[j, j]
            stat = gap[j] ** 2 / variances[j] if positive else np.nan
            pair = (contrast.consistent[j], contrast.efficient[j], gap[j])
            rows[group, term] = (*pair, stat, 1, chi2_pvalue(stat, 1))
            if not positive and np.isfinite(variances[j]):
                blank.append(term if group is None else f"{term}[{group}]")
        stat, df = np.nan, 0
        if not (np.isfinite(gap).all() and np.isfinite(variances).all()):
            undefined.append(group)
        else:
            stat, df, remedy = _joint(gap, contrast.consistent_cov, contrast.efficient_cov)
            if remedy:
                indefinite.setdefault(remedy, []).append(group)
        label = JOINT if JOINT not in contrast.terms else f"({JOINT})"
        rows[group, label] = (np.nan, np.nan, np.nan, stat, df, chi2_pvalue(stat, df))
        total, total_df = total + (stat if df else 0.0), total_df + df

    def where(groups: list[Hashable]) -> str:
        return "" if groups == [None] else f" in group{'s' * (len(groups) > 1)} {listing(groups)}"

    notes = list(notes)
    for remedy, groups in indefinite.items():
        notes.append(
            f"Hausman test: the covariance difference is not positive definite{where(groups)}. "
            f"{remedy}, and should be read with care."
        )
    if blank:
        notes.append(
            f"Hausman test: no statistic for {listing(blank)}, where the variance difference is "
            "not positive."
        )
    if undefined:
        notes.append(
            f"Hausman test: no joint statistic{where(undefined)}, where an estimate or its "
            "covariance is missing."
        )
    table = pd.DataFrame(
        list(rows.values()),
        index=pd.MultiIndex.from_tuples(list(rows), names=["group", "term"]),
        columns=["consistent", "efficient", "difference", "stat", "df", "pvalue"],
    )
    total = total if total_df else np.nan
    table = table.droplevel("group") if None in contrasts else table
    return HypothesisTest(name, total, total_df, null=null, table=table, notes=notes)


def with_jackknife_variance(
    classical: HypothesisTest,
    contrasts: Sequence[Contrast],
    moves: Sequence[Floats],
    draws: Sequence[Floats] | None,
) -> HypothesisTest:
    """The same comparison, with the variance of each difference from leaving out each unit.

    That needs no estimator to be efficient, and is never negative. For each group, `moves` has the
    fall in the pooled estimate without each unit. `draws` (draws × units × terms) has the errors
    of the units' own estimates under the null; they carry the mean group's bias into the p-values.
    """
    stats, pvalues, joint = [], [], []
    for g, (contrast, pooled) in enumerate(zip(contrasts, moves, strict=True)):
        assert contrast.own is not None
        usable, k = np.isfinite(contrast.own).all(axis=1), len(contrast.terms)
        count = int(usable.sum())
        falls = np.nan_to_num(contrast.own - contrast.consistent) / max(count - 1, 1) - pooled
        found = _studentised((contrast.consistent - contrast.efficient)[None], falls[None], count)
        if draws is not None and count > 1:
            errors = np.nan_to_num(draws[g][:, usable])
            found = np.vstack([found, _studentised(errors.mean(1), errors / (count - 1), count)])
        sizes = np.append(np.ones(k), k)
        left = np.maximum(count - sizes, 1)
        tails = special.fdtrc(sizes, left, found * left / (max(count - 1, 1) * sizes))
        stats += list(found[0])
        pvalues += list(tails[0] if draws is None else _share_beyond(found))
        if np.isfinite(found[0, -1]):  # on the scale of χ², so that small groups do not swamp a sum
            joint.append(special.chdtri(k, np.maximum(tails[:, -1], 1e-300)))
    total, df = np.sum(joint, axis=0) if joint else np.full(1, np.nan), k * len(joint)
    pvalue = chi2_pvalue(total[0], df) if draws is None else float(_share_beyond(total))
    before = {f"classical_{name}": classical.table[name] for name in ("stat", "pvalue")}
    each = np.tile(sizes.astype(int), len(moves))
    table = classical.table.assign(stat=stats, df=each, pvalue=pvalues, **before)
    omitted = ["Hausman test: a joint statistic needs estimates, and more units than terms."]
    stat, notes = total[0] if len(moves) > 1 else stats[-1], omitted * (len(joint) < len(moves))
    return replace(classical, stat=float(stat), df=df, pvalue=pvalue, table=table, notes=notes)


def _studentised(gaps: Floats, falls: Floats, count: int) -> Floats:
    """For each row of `gaps`, each term's squared t ratio and then Hotelling's T²."""
    falls = falls - falls.mean(axis=1, keepdims=True)
    errors = np.sqrt((falls**2).sum(axis=1) * (1 - 1 / falls.shape[1]))
    ratios = gaps / np.where(errors > 0, errors, np.nan)
    joint, known = np.full(len(gaps), np.nan), np.isfinite(ratios).all(axis=1)
    if count > gaps.shape[1] and known.any():
        scaled = falls[known] / np.linalg.norm(falls[known], axis=1, keepdims=True)
        inverse = np.linalg.pinv(scaled.transpose(0, 2, 1) @ scaled, 1e-13, hermitian=True)
        joint[known] = np.einsum("ni,nij,nj->n", ratios[known], inverse, ratios[known])
    return np.column_stack([ratios**2, joint])


def _share_beyond(values: Floats) -> Floats:
    """The first row is the data's, and the others are draws."""
    return np.where(np.isnan(values[0]), np.nan, (~(values < values[0])).mean(axis=0))


def _joint(gap: Floats, consistent_cov: Floats, efficient_cov: Floats) -> tuple[float, int, str]:
    """The quadratic form in a generalised inverse, its rank, and what was wrong with the matrix.

    If the form is negative, only the directions in which the efficient estimator is more precise
    are kept. Directions are orthogonal in the metric of the summed covariances, so that the
    statistic does not depend on the regressors' units, as it would with the Moore-Penrose inverse.
    """
    both = consistent_cov + efficient_cov
    scale = np.sqrt(np.diag(both))
    scale = np.where(scale > 0, scale, 1.0)
    sizes, axes = np.linalg.eigh(both / np.outer(scale, scale))
    spanned = sizes > 1e-14 * sizes[-1]
    whiten = (axes[:, spanned] / np.sqrt(sizes[spanned])).T / scale
    roots, vectors = np.linalg.eigh(whiten @ (consistent_cov - efficient_cov) @ whiten.T)
    kept = np.abs(roots) > _TOLERANCE
    parts = (vectors.T @ whiten @ gap)[kept] ** 2 / roots[kept]
    if parts.sum() >= 0 and (roots > _TOLERANCE).any():
        return (
            float(parts.sum()),
            len(parts),
            "" if (roots > _TOLERANCE).sum() == len(gap) else _INVERTED,
        )
    parts = parts[roots[kept] > 0]
    return float(parts.sum()) if len(parts) else np.nan, len(parts), _TRUNCATED
