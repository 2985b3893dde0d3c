"""Kao's and Pedroni's statistics, from the residuals of variable 0 on the others."""

from dataclasses import dataclass, replace

import numpy as np

from ...toolkit import Floats
from .batch import (
    CONSTANT,
    DIFFERENCE,
    LEVEL,
    Batch,
    Column,
    Lags,
    Regression,
    bandwidths,
    deterministic,
    long_run_sum,
    long_run_sums,
)
from .sample import Outcome
from .unit_root_statistics import adf_columns


@dataclass(frozen=True)
class Options:
    trend: str
    lags: Lags
    leads: int = 0
    bandwidth: int | None = None


def _regressors_then_response(kind: int, batch: Batch) -> list[Column]:
    return [Column(kind, v) for v in (*range(1, batch.nvariables), 0)]


def pedroni(batch: Batch, options: Options) -> Outcome:
    """Table 1 of Pedroni (1999), each statistic divided by the √N that it grows with."""
    levels = [*deterministic(options.trend), *_regressors_then_response(LEVEL, batch)]
    long_run = Regression(batch, levels, skip=0)
    errors = replace(batch, values=long_run.residuals()[:, :, None])
    changes = _regressors_then_response(DIFFERENCE, batch)
    short_run = Regression(batch, [Column(CONSTANT)] * (options.trend == "ct") + changes)
    plain, width = Regression(errors, adf_columns("n", 0)), bandwidths(batch, options.bandwidth)
    n = plain.nobs
    weight = n / long_run_sum(short_run.residuals(), width)
    variance = long_run_sum(plain.residuals(), width) / n
    square, cross = plain.last
    cross = cross - (n * variance - plain.rss) / 2
    augmented = options.lags.regress(errors, adf_columns("n", options.lags.most))
    adf_square, adf_cross = augmented.last
    adf_variance = augmented.rss / augmented.nobs

    def pooled(part: Floats) -> Floats:
        return np.asarray((weight * part).mean(axis=1))

    units = {
        "rho": n * cross / square,
        "pp": cross / np.sqrt(variance * square),
        "adf": augmented.t_ratio(corrected=False),
    }
    stats = {
        "group ADF": units["adf"].mean(axis=1),
        "group PP": units["pp"].mean(axis=1),
        "group rho": units["rho"].mean(axis=1),
        "panel ADF": pooled(adf_cross) / np.sqrt(pooled(adf_variance) * pooled(adf_square)),
        "panel PP": pooled(cross) / np.sqrt(pooled(variance) * pooled(square)),
        "panel rho": n.mean() * pooled(cross) / pooled(square),
        "panel v": n.mean() ** 2 / pooled(square),
    }
    parts = {"lags": augmented.lags, "sigma": np.sqrt(long_run.rss / long_run.df)}
    return Outcome(stats, parts | units)


def kao(batch: Batch, options: Options) -> Outcome:
    """Kao's (1999) five statistics, each asymptotically standard normal."""
    within = Regression(batch, [Column(CONSTANT), *_regressors_then_response(LEVEL, batch)], skip=0)
    r = within.r[..., 1:, 1:]
    slopes = _pooled_solution((r.swapaxes(2, 3) @ r).sum(axis=1))[0]
    gaps = batch.values[:, :, 0] - np.einsum("dnvt,dv->dnt", batch.values[:, :, 1:], slopes)
    errors = batch.holding((gaps - (gaps.sum(axis=2) / batch.lengths)[..., None])[:, :, None])

    changes = np.roll(batch.differenced().values, -1, axis=2)
    total, nunits = (batch.lengths - 1).sum(), len(batch.start)
    short = _pooled_solution((changes @ changes.swapaxes(2, 3)).sum(axis=1))[1]
    sums = long_run_sums(changes, bandwidths(batch, options.bandwidth))
    ratio = short / _pooled_solution(sums.sum(axis=1))[1]

    plain = Regression(errors, adf_columns("n", 0))
    augmented = options.lags.regress(errors, adf_columns("n", options.lags.most))
    (rho, t), adf_t = _pooled_root(plain), _pooled_root(augmented)[1]
    root = np.sqrt(nunits)
    bias = root * total / nunits * rho
    shift, spread = np.sqrt(1.5 * nunits * ratio), np.sqrt(0.5 / ratio + 0.3 * ratio)
    stats = {
        "ADF": (adf_t + shift) / spread,
        "DF t*": (t + shift) / spread,
        "DF rho*": (bias + 3 * root * ratio) / np.sqrt(3 + 7.2 * ratio**2),
        "DF t": np.sqrt(1.25) * t + np.sqrt(1.875 * nunits),
        "DF rho": (bias + 3 * root) / np.sqrt(10.2),
    }
    return Outcome(stats, {"lags": augmented.lags, "adf": augmented.t_ratio(corrected=False)})


def _pooled_solution(moments: Floats) -> tuple[Floats, Floats]:
    """The slopes and residual sum of squares, from moments that end with the response."""
    scale = np.sqrt(np.diagonal(moments, axis1=1, axis2=2))[:, :-1]
    scale = np.where(scale > 0, scale, 1.0)
    inverse = np.linalg.pinv(
        moments[:, :-1, :-1] / scale[:, None] / scale[:, :, None], 1e-13, hermitian=True
    )
    slopes = np.einsum("dij,dj->di", inverse, moments[:, :-1, -1] / scale) / scale
    return slopes, moments[:, -1, -1] - (slopes * moments[:, :-1, -1]).sum(axis=1)


def _pooled_root(fit: Regression) -> tuple[Floats, Floats]:
    """ρ - 1 and its t ratio, with ρ common and the lags' coefficients each unit's own."""
    square, cross = (part.sum(axis=1) for part in fit.last)
    rss = (fit.rss + fit.r[..., -2, -1] ** 2).sum(axis=1) - cross**2 / square
    return cross / square, cross / np.sqrt(square * rss / fit.nobs.sum(axis=1))
