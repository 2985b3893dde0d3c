"""Westerlund's (2007) error-correction tests, with the conventions of Stata's xtwest."""

from dataclasses import replace

import numpy as np

from ...toolkit import Floats
from .batch import (
    CONSTANT,
    DIFFERENCE,
    LEVEL,
    Batch,
    Column,
    Regression,
    bandwidths,
    deterministic,
    lagged_differences,
    long_run_sum,
)
from .null import Draw, accumulated
from .residual_statistics import Options
from .sample import Outcome


def _regressor_changes(batch: Batch, options: Options) -> list[Column]:
    lags = range(-options.leads, options.lags.most + 1)
    return [Column(DIFFERENCE, v, j, max(j, 0)) for v in range(1, batch.nvariables) for j in lags]


def westerlund(batch: Batch, options: Options) -> Outcome:
    changes = _regressor_changes(batch, options)
    levels = [Column(LEVEL, v, 1) for v in (*range(1, batch.nvariables), 0)]
    rest = [*lagged_differences([0], options.lags.most), *levels, Column(DIFFERENCE)]
    ahead = deterministic(options.trend)
    width = bandwidths(batch, options.bandwidth)
    drift = [Column(CONSTANT)] * (options.trend == "ct")
    growth = Regression(batch, [*drift, Column(DIFFERENCE)])
    growth_variance = long_run_sum(growth.residuals(), width) / growth.nobs

    def persistence(fit: Regression) -> Floats:
        """α(1), from the long-run variance of what the levels and own lags leave of Δy."""
        kept = np.delete(fit.coefficients, np.arange(len(changes)) + len(ahead), axis=2)
        left = Regression(batch, [*ahead, *rest], fit.lags)
        return np.sqrt(long_run_sum(left.residuals(kept), width) / left.nobs / growth_variance)

    own = options.lags.regress(batch, [*ahead, *changes, *rest], leads=options.leads)
    square, cross = own.last
    t, alpha, scale = own.t_ratio(), cross / square, persistence(own)
    stats = {"Gt": t.mean(axis=1), "Ga": (own.df * alpha / scale).mean(axis=1)}
    common = own
    if options.lags.ic:  # the pooled statistics use the mean order, rounded down
        mean = np.mean(own.lags, axis=1, keepdims=True).astype(np.intp)
        limits = options.lags.limits(batch, own.columns, options.leads)
        common = replace(own, lags=np.minimum(mean, limits))
        scale, (square, cross) = persistence(common), common.last
    pooled, df = (cross / scale).sum(axis=1) / square.sum(axis=1), common.df.mean(axis=1)
    variance = (common.rss / scale**2).mean(axis=1) / df
    stats |= {"Pt": pooled * np.sqrt(square.sum(axis=1) / variance), "Pa": df * pooled}
    return Outcome(stats, {"lags": own.lags, "nobs": own.nobs, "alpha": alpha, "t": t})


def _without_correction(batch: Batch, options: Options, drift: bool) -> Regression:
    columns = [Column(CONSTANT)] * drift + _regressor_changes(batch, options)
    columns += [*lagged_differences([0], options.lags.most), Column(DIFFERENCE)]
    with np.errstate(all="ignore"):
        return options.lags.regress(batch, columns, leads=options.leads)


def residuals_drift(batch: Batch, options: Options) -> bool:
    """Whether y drifts beyond what the regressors explain, allowing for dependent units."""
    fit = _without_correction(batch, options, False)
    resids = fit.residuals(_shrunk(fit))[0]
    resids /= np.linalg.norm(resids, axis=1, keepdims=True)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (resids.shape[1], 499))
    flipped = ((resids @ signs) ** 2).sum(axis=0)
    return bool((resids.sum(axis=1) ** 2).sum() > np.quantile(flipped, 0.99))


def bootstrap_draw(batch: Batch, options: Options, drift: bool) -> Draw:
    """Panels without error correction, in which all residuals of a period share a random sign.

    The regressors stay as they are, so units depend on each other as they do in the data.
    """
    fit, most = _without_correction(batch, options, drift), options.lags.most
    coefficients = _shrunk(fit)
    resids = fit.residuals(coefficients)[0]
    weights = np.zeros_like(coefficients)
    driving = slice(drift + len(_regressor_changes(batch, options)))
    weights[..., driving] = coefficients[..., driving]
    explained = (fit.residuals(0 * weights) - fit.residuals(weights))[0]
    own = coefficients[0, :, driving.stop :]
    # Estimating a drift lowers each autoregressive coefficient by about 1/T.
    own = _stable(own + drift * fit.used[0, :, driving.stop : -1] / fit.nobs[0, :, None])
    actual = batch.differenced().values[0, :, 0]
    fitted = batch.present(1 + np.broadcast_to(fit.lags, fit.nobs.shape)[0])
    fitted &= np.arange(actual.shape[1]) < (batch.stop - options.leads)[:, None]
    resids, units = np.where(fitted, resids, actual), np.arange(len(actual))

    def draw(generator: np.random.Generator, count: int) -> Batch:
        signs = generator.choice([-1.0, 1.0], (count, 1, actual.shape[1]))
        growth = signs * resids + explained
        for t in range(1, actual.shape[1]):
            for j in range(1, min(most, t) + 1):
                growth[..., t] += own[:, j - 1] * fitted[:, t] * growth[..., t - j]
        values = np.repeat(batch.values, count, axis=0)
        growth[:, units, batch.start] = batch.values[0, units, 0, batch.start]
        values[:, :, :1] = accumulated(batch.holding(growth[:, :, None])).values
        return replace(batch, values=values)

    return draw


def _shrunk(fit: Regression) -> Floats:
    """The coefficients, with their spread across units cut to the part that is not chance.

    Chance fits would take some of a common shock out of the residuals. A drift is
    refitted, not shrunk.
    """
    k = sum(column.kind != DIFFERENCE for column in fit.columns)
    r, used, slopes = fit.r[0], fit.used[0, :, :-1], fit.coefficients[0]
    inverse = np.linalg.inv(r[:, :-1, :-1] + np.eye(used.shape[1]) * ~used[:, None])
    sizes = np.linalg.norm(r[:, k:], axis=1)
    scale = np.where(used, sizes[:, :-1], 0.0) / sizes[:, -1:]
    noise = (inverse**2).sum(axis=2) * (r[:, -1, -1] ** 2 / fit.df[0])[:, None] * scale**2
    counts = np.maximum(used.sum(axis=0), 1)
    gaps = (slopes * scale - (slopes * scale).sum(axis=0) / counts) * used
    # James and Stein's factor, which is zero for three units or fewer.
    chance = noise.sum(axis=0) / counts * (counts - 3).clip(min=0)
    share = (chance / np.maximum((gaps**2).sum(axis=0), 1e-300)).clip(max=1)
    moves = -share * gaps / np.where(scale > 0, scale, np.inf)
    moves[:, :k] = -(inverse[:, :k, :k] @ r[:, :k, k:-1] @ moves[:, k:, None])[..., 0]
    return np.asarray(slopes + moves)[None]


def _stable(coefficients: Floats) -> Floats:
    """Autoregressive coefficients, shrunk so that no root exceeds 0.98."""
    nunits, order = coefficients.shape
    if not order:
        return coefficients
    companion = np.tile(np.eye(order, k=-1), (nunits, 1, 1))
    companion[:, 0] = coefficients
    radius = np.abs(np.linalg.eigvals(companion)).max(axis=1, keepdims=True)
    return np.asarray(coefficients * (0.98 / np.maximum(radius, 0.98)) ** np.arange(1, order + 1))
