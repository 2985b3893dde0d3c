"""Statistics for Granger non-causality. Variable 0 is the response, and the others may cause it."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._kernels import recursion
from ...toolkit import Floats, Ints
from .batch import CONSTANT, LEVEL, Batch, Column, Lags, Regression
from .null import Draw
from .sample import Outcome

_NEAR_ONE = 0.9


def _lagged(variables: range, most: int) -> list[Column]:
    return [Column(LEVEL, v, j, j) for v in variables for j in range(1, most + 1)]


def _regression(batch: Batch, most: int, orders: Ints | int, skip: int = 0) -> Regression:
    columns = [Column(CONSTANT), *_lagged(range(batch.nvariables), most), Column(LEVEL)]
    return Regression(batch, columns, orders, skip)


def orders(batch: Batch, lags: Lags) -> Ints:
    """For each draw, the one order for all units that has the lowest mean criterion."""
    if not lags.ic:
        return np.full((len(batch.values), 1), lags.most)
    nested = sorted(_lagged(range(batch.nvariables), lags.most), key=lambda column: column.order)
    fit = Regression(batch, [Column(CONSTANT), *nested, Column(LEVEL)], lags.most, 0)
    left = (fit.r[..., ::-1, -1] ** 2).cumsum(axis=2)[..., ::-1]
    widths, n = 1 + batch.nvariables * np.arange(1, lags.most + 1), fit.nobs[..., None]
    penalty = 2 * n / (n - widths - 1) if lags.ic == "aic" else np.log(n)  # Hurvich and Tsai's AIC
    scores = n * np.log(np.maximum(left[..., widths], 1e-300)) + penalty * widths
    return np.asarray(1 + scores.sum(axis=1).argmin(axis=1)[:, None])


def dumitrescu_hurlin(batch: Batch, lags: Lags) -> Outcome:
    """Each unit's Wald statistic is taken to have the moments of q times F(q, df)."""
    fit = _regression(batch, lags.most, chosen := orders(batch, lags))
    tested, q = slice(1 + lags.most, -1), chosen * (batch.nvariables - 1)
    wald = (fit.r[..., tested, -1] ** 2).sum(axis=2) * fit.df / fit.rss
    wald[fit.used[..., :-1].sum(axis=2) < 1 + chosen + q] = np.nan
    df, root, mean = fit.df.astype(float), np.sqrt(len(batch.start)), wald.mean(axis=1)
    expected = (q * df / (df - 2)).mean(axis=1)
    variance = (2 * q * df**2 * (q + df - 2) / ((df - 2) ** 2 * (df - 4))).mean(axis=1)
    stats = {
        "Z-tilde": root * (mean - expected) / np.sqrt(variance),
        "Z-bar": root * (mean - q[:, 0]) / np.sqrt(2 * q[:, 0]),
    }
    return Outcome(stats, {"lags": chosen, "wald": wald, "pvalue": special.fdtrc(q, df, wald / q)})


def half_panel(batch: Batch, lags: Lags) -> tuple[Floats, Floats, Floats, Regression]:
    """For each draw: twice the pooled coefficients less the mean of the halves'; each unit's
    part in their error; and the covariance that Juodis, Karavias and Sarafidis give them.
    """
    whole = _regression(batch, lags.most, chosen := orders(batch, lags))
    middle, tested = batch.start + (chosen + batch.lengths) // 2, slice(1 + lags.most, -1)
    # The second half takes its first lags from the first, so that no row is lost.
    first = replace(whole, leads=batch.stop - middle)
    second = replace(whole, skip=middle - batch.start - chosen)
    params, moves = 0.0, 0.0
    for weight, fit in ((-0.5, first), (-0.5, second), (2.0, whole)):
        x, y = fit.r[..., tested, tested], fit.r[..., tested, -1]
        moments, cross = x.swapaxes(2, 3) @ x, np.einsum("dnij,dni->dnj", x, y)
        total = moments.sum(axis=1)
        scale = np.sqrt(np.maximum(np.diagonal(total, axis1=1, axis2=2), 1e-300))
        outer = scale[:, :, None] * scale[:, None]
        unused = np.eye(total.shape[1]) * (scale < 1e-140)[:, None]
        bread = (
            np.linalg.pinv(total / outer + unused, hermitian=True)
            / outer
            * (1 - unused.sum(1))[:, None]
        )
        own = np.einsum("dij,dj->di", bread, cross.sum(axis=1))
        scores = cross - np.einsum("dnij,dj->dni", moments, own)
        leverage = (
            np.einsum("dnij,dji->dn", moments, bread)
            / np.maximum((scale > 1e-140).sum(1), 1)[:, None]
        )
        params = params + weight * own
        moves = (
            moves + weight * (scores @ bread) / np.sqrt(np.maximum(1 - leverage, 0.05))[..., None]
        )
    rss = whole.rss.sum(axis=1) + ((y - np.einsum("dnij,dj->dni", x, own)) ** 2).sum(axis=(1, 2))
    spare = (whole.nobs - 1 - chosen).sum(axis=1) - chosen[:, 0] * (batch.nvariables - 1)
    return np.asarray(params), np.asarray(moves), bread * (rss / spare)[:, None, None], whole


def juodis_karavias_sarafidis(batch: Batch, lags: Lags) -> Outcome:
    params, moves, classical, whole = half_panel(batch, lags)

    def wald(cov: Floats) -> Floats:
        scale = np.sqrt(np.maximum(np.diagonal(cov, axis1=1, axis2=2), 1e-300))
        ratios, inverse = (
            params / scale,
            np.linalg.pinv(cov / scale[:, None] / scale[..., None], hermitian=True),
        )
        return np.asarray(np.einsum("di,dij,dj->d", ratios, inverse, ratios))

    stats = {"HPJ Wald": wald(moves.swapaxes(1, 2) @ moves), "HPJ Wald, classical": wald(classical)}
    return Outcome(stats, {"lags": whole.lags, "sigma2": whole.rss / whole.df})


def wild_draw(batch: Batch, order: int, rng: np.random.Generator) -> Draw:
    """Panels from each unit's autoregression without the causes in the response's equation.

    All residuals of a period share a sign, so units and variables move together as in the data.
    Least squares understates persistence, so the weights are first moved by their bias in draws.
    A variable that is then near a unit root gets one, the case in which the tests reject most.
    """
    every, count = _lagged(range(batch.nvariables), order), batch.nvariables

    def fitted(batch: Batch) -> tuple[Floats, list[Regression]]:
        fits = [
            Regression(
                batch,
                [Column(CONSTANT), *(every if v else every[:order]), Column(LEVEL, v)],
                order,
                0,
            )
            for v in range(count)
        ]
        weights = np.zeros((*batch.values.shape[:3], 1 + len(every)))
        for v, fit in enumerate(fits):
            weights[:, :, v, : len(fit.columns) - 1] = fit.coefficients
        return weights, fits

    def draws(weights: Floats, generator: np.random.Generator, size: int) -> Batch:
        signs = generator.choice([-1.0, 1.0], (size, batch.values.shape[3]))
        observed, first = np.ascontiguousarray(batch.values[0]), batch.start + order
        drawn = recursion.vector_autoregress(observed, resids, weights, first, batch.stop, signs)
        return replace(batch, values=drawn)

    (plain,), fits = fitted(batch)
    resids = np.stack(
        [fit.residuals()[0] * np.sqrt(fit.nobs / fit.df)[0, :, None] for fit in fits], 1
    )

    def settled(weights: Floats) -> Floats:
        """With no root beyond 1, and a constant that keeps each series about its level."""
        excess = np.maximum(_radius(weights, order), 1.0)[:, None, None]
        weights = weights / excess ** np.append(0, np.tile(np.arange(1, order + 1), count))
        for v, fit in enumerate(fits):
            left = fit.residuals(weights[None, :, v, : len(fit.columns) - 1])
            weights[:, v, 0] += left[0].sum(axis=1) / fit.nobs[0]
        return np.asarray(weights)

    bias = fitted(draws(start := settled(plain), rng, 24))[0].mean(axis=0) - start
    weights = plain - bias
    sums = weights[:, :, 1:].reshape(-1, count, count, order).sum(axis=3)
    walks = np.flatnonzero(np.median(np.diagonal(sums, axis1=1, axis2=2), axis=0) > _NEAR_ONE)
    for v in walks:
        weights[:, v, 1::order] += np.eye(count)[v] - sums[:, v]
    weights = settled(weights)
    for v in walks:  # only the part of the drifts' spread that is not chance
        errors = np.linalg.norm(resids[:, v], axis=1) / fits[v].nobs[0]
        ratios = weights[:, v, 0] / errors
        kept = max(1 - 1 / max(ratios.var(), 1e-9), 0.0) ** 0.5
        weights[:, v, 0] = (ratios.mean() + kept * (ratios - ratios.mean())) * errors
    return lambda generator, size: draws(weights, generator, size)


def _radius(weights: Floats, order: int) -> Floats:
    count = weights.shape[1]
    companion = np.tile(np.eye(count * order, k=-1), (len(weights), 1, 1))
    companion[:, ::order] = weights[:, :, 1:]
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1))
