"""Johansen's trace statistic and Harris's principal component statistic, unit by unit."""

from dataclasses import dataclass

import numpy as np

from ...toolkit import Floats, Ints
from .batch import (
    CONSTANT,
    DIFFERENCE,
    LEVEL,
    TREND,
    Batch,
    Column,
    Lags,
    Regression,
    bandwidths,
    deterministic,
    lagged_differences,
    one_sided_sums,
)

# The deterministic terms outside the cointegrating relations, and those inside them.
_TERMS = {
    "n": ([], []),
    "rc": ([], [Column(CONSTANT)]),
    "c": ([Column(CONSTANT)], []),
    "ct": ([Column(CONSTANT)], [Column(TREND)]),
}


@dataclass(frozen=True)
class Johansen:
    """By draw and unit. `traces[..., r]` tests a rank of at most r; eigenvalues fall."""

    eigenvalues: Floats
    traces: Floats
    reimers: Floats
    lags: Ints | int


def count_terms(trend: str) -> int:
    return sum(map(len, _TERMS[trend]))


def johansen(batch: Batch, trend: str, lags: Lags) -> Johansen:
    p, variables = batch.nvariables, range(batch.nvariables)
    outside, inside = _TERMS[trend]
    controls = [*outside, *lagged_differences(variables, lags.most)]
    levels = [*inside, *(Column(LEVEL, v, 1) for v in variables)]
    fit = lags.regress(batch, [*controls, *levels, *(Column(DIFFERENCE, v) for v in variables)], p)
    valid = np.asarray(fit.used[..., len(controls) :].all(axis=2))
    explained = fit.r[..., len(controls) : -p, -p:]
    unexplained = np.where(valid[..., None, None], fit.r[..., -p:, -p:], np.eye(p))
    # The eigenvalues of this ratio are λ / (1 - λ).
    ratio = explained @ np.linalg.inv(unexplained)
    odds = np.linalg.eigvalsh(ratio.swapaxes(2, 3) @ ratio).clip(min=0)
    odds[~valid] = np.nan
    traces = fit.nobs[..., None] * np.log1p(odds).cumsum(axis=2)
    reimers = 1 - (np.asarray(fit.lags) + 1) * p / fit.nobs
    return Johansen((odds / (1 + odds))[..., ::-1], traces[..., ::-1], reimers, fit.lags)


def harris(batch: Batch, trend: str, rank: int, bandwidth: int | None) -> Floats:
    """Harris's (1997) statistic for the null that the rank is `rank`, against a smaller one.

    Principal components depend on units of measurement, so the differences are first made white.
    """
    terms = deterministic("c" if trend == "rc" else trend)
    levels = ([*terms, Column(LEVEL, v)] for v in range(batch.nvariables))
    z = np.stack([Regression(batch, columns, skip=0).residuals() for columns in levels], axis=2)
    z = np.linalg.inv(batch.innovation_factors()) @ z
    later, width = batch.present(1)[:, None], bandwidths(batch, bandwidth)
    vectors = np.linalg.eigh(_cross(z))[1].swapaxes(2, 3)
    rotated = vectors @ z
    # ζ: the r smallest components, and the differences of the others.
    zeta = np.concatenate([rotated[:, :, :rank], np.diff(rotated[:, :, rank:], prepend=0.0)], 2)
    zeta *= later
    square, half = _cross(zeta), one_sided_sums(zeta, width)
    omega = half + half.swapaxes(2, 3) - square
    variance = omega[..., :rank, :rank]
    if rank < batch.nvariables:
        slopes = np.linalg.solve(omega[..., rank:, rank:], omega[..., rank:, :rank]).swapaxes(2, 3)
        variance = variance - slopes @ omega[..., rank:, :rank]
        rotated[:, :, :rank] -= slopes @ zeta[:, :, rank:]
        rotated[:, :, rank:] -= half[..., rank:, :] @ np.linalg.inv(square) @ zeta
    modified = rotated * later
    time = np.arange(z.shape[3]) - (batch.start + batch.stop)[:, None, None] / 2
    for term in (1.0 * later, time * later)[: len(terms)]:  # the two are orthogonal
        modified -= (
            modified @ term.swapaxes(1, 2) / np.square(term).sum(axis=2, keepdims=True) * term
        )
    vectors = np.linalg.eigh(_cross(modified))[1][..., :rank]
    # The long-run variance belongs to the first estimate's basis, so the second is turned to it.
    left, _, right = np.linalg.svd(vectors[..., :rank, :])
    errors = left @ right @ vectors.swapaxes(2, 3) @ modified
    sums = _cross(errors.cumsum(axis=3) * later)
    stat = np.trace(np.linalg.solve(variance, sums), axis1=2, axis2=3)
    return np.asarray(stat / (batch.lengths - 1))


def _cross(values: Floats) -> Floats:
    return values @ values.swapaxes(2, 3)
