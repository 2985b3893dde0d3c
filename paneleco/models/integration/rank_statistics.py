"""Johansen's trace statistic and Harris's principal component statistic, unit by unit."""

from dataclasses import dataclass

import numpy as np

from ..._kernels import components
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
    inverse,
    lagged_differences,
    product,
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
    unexplained = fit.r[..., -p:, -p:]
    # The eigenvalues of this ratio are λ / (1 - λ).
    ratio = product(explained, inverse(unexplained))
    odds = eigenvalues(product(ratio.swapaxes(2, 3), ratio)).clip(min=0)
    odds[~valid] = np.nan
    traces = np.einsum("dni,ji->dnj", np.log1p(odds), np.tri(p)) * fit.nobs[..., None]
    reimers = 1 - (np.asarray(fit.lags) + 1) * p / fit.nobs
    return Johansen((odds / (1 + odds))[..., ::-1], traces[..., ::-1], reimers, fit.lags)


def harris(batch: Batch, trend: str, rank: int, bandwidth: int | None) -> Floats:
    """Harris's (1997) statistic for the null that the rank is `rank`, against a smaller one.

    Principal components depend on units of measurement, so the differences are first made white.
    """
    nterms = len(deterministic("c" if trend == "rc" else trend))
    spans = np.column_stack([batch.start, batch.stop, bandwidths(batch, bandwidth)])
    return components.harris(
        np.ascontiguousarray(batch.values), batch.whitener, spans, rank, nterms
    )
