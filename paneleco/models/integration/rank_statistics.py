"""Johansen's trace statistic and Harris's principal component statistic, unit by unit."""

from dataclasses import dataclass, replace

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
    bandwidths,
    deterministic,
    eigenvalues,
    eigenvectors,
    inverse,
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
    ratio = explained @ inverse(unexplained)
    odds = eigenvalues(ratio.swapaxes(2, 3) @ ratio).clip(min=0)
    odds[~valid] = np.nan
    traces = fit.nobs[..., None] * np.log1p(odds).cumsum(axis=2)
    reimers = 1 - (np.asarray(fit.lags) + 1) * p / fit.nobs
    return Johansen((odds / (1 + odds))[..., ::-1], traces[..., ::-1], reimers, fit.lags)


def harris(batch: Batch, trend: str, rank: int, bandwidth: int | None) -> Floats:
    """Harris's (1997) statistic for the null that the rank is `rank`, against a smaller one.

    Principal components depend on units of measurement, so the differences are first made white.
    """
    terms = deterministic("c" if trend == "rc" else trend)
    z = _detrended(batch, batch.whitener @ batch.values, len(terms))
    width = bandwidths(batch, bandwidth)
    vectors = eigenvectors(_cross(z)).swapaxes(2, 3)
    rotated = vectors @ z
    # ζ: the r smallest components, and the differences of the others.
    later = replace(batch, values=rotated).differenced()
    zeta = later.values
    zeta[:, :, :rank] = rotated[:, :, :rank]
    later.zeroed(zeta)
    square, half = _cross(zeta), one_sided_sums(zeta, width)
    omega = half + half.swapaxes(2, 3) - square
    variance = omega[..., :rank, :rank]
    if rank < batch.nvariables:
        slopes = np.linalg.solve(omega[..., rank:, rank:], omega[..., rank:, :rank]).swapaxes(2, 3)
        variance = variance - slopes @ omega[..., rank:, :rank]
        rotated[:, :, :rank] -= slopes @ zeta[:, :, rank:]
        rotated[:, :, rank:] -= half[..., rank:, :] @ np.linalg.inv(square) @ zeta
    modified = _detrended(later, later.zeroed(rotated).values, len(terms))
    vectors = eigenvectors(_cross(modified))[..., :rank]
    # The long-run variance belongs to the first estimate's basis, so the second is turned to it.
    if rank == 1:
        errors = vectors.swapaxes(2, 3) @ modified
    else:
        left, _, right = np.linalg.svd(vectors[..., :rank, :])
        errors = left @ right @ vectors.swapaxes(2, 3) @ modified
    sums = _cross(later.zeroed(errors.cumsum(axis=3)).values)
    ratio = sums / variance if rank == 1 else np.linalg.solve(variance, sums)
    stat = np.trace(ratio, axis1=2, axis2=3)
    return np.asarray(stat / (batch.lengths - 1))


def _detrended(batch: Batch, values: Floats, nterms: int) -> Floats:
    """In place: less a constant and then a trend, as many as `nterms`, on the batch's periods."""
    present = batch.present()
    time = np.arange(values.shape[3]) - (batch.start + batch.stop - 1)[:, None] / 2
    for term in (1.0 * present, time * present)[:nterms]:  # the two are orthogonal
        shares = term / np.square(term).sum(axis=1, keepdims=True)
        values -= np.einsum("dnvt,nt->dnv", values, shares)[..., None] * term[:, None]
    return values


def _cross(values: Floats) -> Floats:
    return values @ values.swapaxes(2, 3)
