"""The unit root statistics, for every draw in a batch. The first that each returns leads."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...toolkit import Floats
from . import tables
from .batch import (
    DIFFERENCE,
    LEVEL,
    Batch,
    Column,
    Lags,
    Regression,
    deterministic,
    lagged_differences,
    long_run_sum,
)
from .sample import Outcome

# The mean and variance of the KPSS statistic's limit (Hadri 2000).
_KPSS = {"c": (1 / 6, 1 / 45), "ct": (1 / 15, 11 / 6300)}


@dataclass(frozen=True)
class Options:
    trend: str
    lags: Lags
    corrected: bool = False
    bandwidth: int | None = None
    unit_effects: bool = False


def adf_columns(trend: str, most: int) -> list[Column]:
    lagged = lagged_differences([0], most)
    return [*deterministic(trend), *lagged, Column(LEVEL, 0, 1), Column(DIFFERENCE)]


def adf(batch: Batch, options: Options) -> Regression:
    return options.lags.regress(batch, adf_columns(options.trend, options.lags.most))


def _parts(fit: Regression, t: Floats) -> dict[str, object]:
    square, cross = fit.last
    return {"lags": fit.lags, "nobs": fit.nobs, "rho": 1 + cross / square, "t": t}


def t_bar(batch: Batch, options: Options) -> Outcome:
    fit = adf(batch, options)
    t = fit.t_ratio(options.corrected)
    return Outcome({"t-bar": t.mean(axis=1)}, _parts(fit, t))


def im_pesaran_shin(batch: Batch, options: Options) -> Outcome:
    fit = adf(batch, options)
    t = fit.t_ratio(options.corrected)
    mean, variance = tables.ips_moments(options.trend, fit.nobs, np.broadcast_to(fit.lags, t.shape))
    w = (t - mean).sum(axis=1) / np.sqrt(variance.sum(axis=1))
    return Outcome({"W-t-bar": w}, _parts(fit, t) | {"p": tables.adf_pvalues(options.trend, t[:1])})


def fisher(batch: Batch, options: Options) -> Outcome:
    fit = adf(batch, options)
    t = fit.t_ratio(options.corrected)
    p, n = tables.adf_pvalues(options.trend, t), t.shape[1]
    chi2 = -2 * np.log(p).sum(axis=1)
    logit_scale = np.sqrt(3 * (5 * n + 4) / (np.pi**2 * n * (5 * n + 2)))
    stats = {
        "Maddala-Wu P": chi2,
        "Choi Z": special.ndtri(p).sum(axis=1) / np.sqrt(n),
        "Choi L*": special.logit(p).sum(axis=1) * logit_scale,
        "Choi Pm": (chi2 - 2 * n) / (2 * np.sqrt(n)),
    }
    return Outcome(stats, _parts(fit, t) | {"p": p})


def levin_lin_chu(batch: Batch, options: Options) -> Outcome:
    fit, periods = adf(batch, options), int(batch.lengths[0])
    variance = fit.rss / (fit.df if options.corrected else fit.nobs)
    square, cross = ((part / variance).sum(axis=1) for part in fit.last)
    rss = ((fit.rss + fit.r[..., -2, -1] ** 2) / variance).sum(axis=1) - cross**2 / square
    nobs = fit.nobs.sum(axis=1)
    error = np.sqrt(rss / (nobs - options.corrected) / square)
    changes = Regression(batch, [*deterministic(options.trend), Column(DIFFERENCE)]).residuals()
    width = round(3.21 * periods ** (1 / 3)) if options.bandwidth is None else options.bandwidth
    ratio = np.sqrt(long_run_sum(changes, np.array(width)) / (periods - 1) / variance)
    mean, spread = tables.llc_adjustments(options.trend, periods)
    adjustment = nobs * ratio.mean(axis=1) * error * mean / (rss / nobs)
    stat = (cross / square / error - adjustment) / spread
    return Outcome({"t*": stat}, _parts(fit, fit.t_ratio(options.corrected)) | {"sd_ratio": ratio})


def hadri(batch: Batch, options: Options) -> Outcome:
    fit = Regression(batch, [*deterministic(options.trend), Column(LEVEL)], skip=0)
    resids = fit.residuals() * (fit.rss / fit.rss)[..., None]
    variance = long_run_sum(resids, np.array(options.lags.most))
    variance /= fit.df if options.corrected else fit.nobs
    sums = (resids.cumsum(axis=2) ** 2).sum(axis=2) / fit.nobs**2
    mean, spread = _KPSS[options.trend]
    scale = np.sqrt(sums.shape[1] / spread)
    stats = {
        "z": ((sums / variance).mean(axis=1) - mean) * scale,
        "z, equal variances": (sums.mean(axis=1) / variance.mean(axis=1) - mean) * scale,
    }
    return Outcome(stats, {"kpss": sums / variance})


def cips(batch: Batch, options: Options) -> Outcome:
    """Each column of the ADF regression is averaged over the units that have the row."""
    most, y = options.lags.most, batch.values[:, :, 0]
    changes = np.diff(y, prepend=0.0)
    values = np.empty((*y.shape[:2], most + 3, y.shape[2]))
    values[:, :, 0] = y
    sources = [(y, 1, 0), *((changes, j, j) for j in range(most + 1))]
    averages = []
    for v, (source, lag, order) in enumerate(sources, 1):
        rows = batch.present(1 + max(order, options.lags.least))
        total = (np.roll(source, lag, axis=2) * rows).sum(axis=1, keepdims=True)
        values[:, :, v] = total / np.maximum(rows.sum(axis=0), 1)
        averages.append(Column(LEVEL, v, 0, order))
    if options.unit_effects and not batch.balanced:
        # The mean level is the sum of the mean changes, so it does not jump as units come and go.
        steps = batch.differenced().period_means()[:, :, 0]
        level = np.roll(steps.cumsum(axis=2), 1, axis=2)
        values[:, :, 1] = level + (values[:, :, 1] - level)[..., -1:]
    own = adf_columns(options.trend, most)
    fit = options.lags.regress(replace(batch, values=values), [*own[:-2], *averages, *own[-2:]])
    t = fit.t_ratio()
    return Outcome({"CIPS": t.mean(axis=1)}, _parts(fit, t))
