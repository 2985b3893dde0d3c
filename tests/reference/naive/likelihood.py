"""Probit, logit and Poisson by Newton's method, with a dummy for each level of an effect."""

from itertools import combinations

import numpy as np
from scipy import special

from . import algebra
from .algebra import basis, complex_step, lengths, net_of
from .rows import complete
from .terms import Terms, absorbed_effects, codes, stacked, usable_for_effects
from .twin import Degenerate, Twin

_MEANS = {"poisson": np.exp, "logit": lambda v: 1 / (1 + np.exp(-v)), "probit": special.ndtr}


def _score(kind, y, index):
    """The derivative of each row's log likelihood in its index."""
    if kind != "probit":
        return y - _MEANS[kind](index)
    sign = 2 * y - 1
    return sign * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(sign * index)


def _sandwich(model, rows, bread, scores, default, k):
    """The covariance of the first k coefficients."""
    kind, influence = model.vcov or default, scores @ bread[:, :k]
    if kind == "iid":
        return bread[:k, :k]
    if kind == "hc1":
        return influence.T @ influence * rows.n / (rows.n - 1)
    if kind == "cluster":
        return algebra.clustered(influence, algebra.clusters(model, rows))[0]
    return None


def index_model(model, rows, selected):
    kind, terms = model.estimator, Terms(rows)
    written = model.clauses["fe"]["effects"] if "fe" in model.clauses else ()
    intercept = model.intercept and not written
    weights = rows[model.weights] if model.weights else np.ones(rows.n)

    def offset(rows):
        return terms.value(model.options.get("offset", "0.0 * firm"), rows)

    y = terms.value(model.response, rows)
    used = selected & (weights > 0) & complete(y, offset(rows), terms.matrix(model.terms, rows)[1])
    used = usable_for_effects(written, rows, used)
    if kind == "poisson":
        used = _without_empty_levels(written, rows, used, y)
    terms.sample = used
    if kind == "logit" and written:
        return _conditional_logit(model, rows, used, terms)
    sample, y, weights = rows.take(used), y[used], weights[used]
    effects = absorbed_effects(written, rows, used)
    names, X = terms.matrix(model.terms, rows, intercept)
    X, D = X[used], stacked(effects, sample)
    kept = np.linalg.norm(net_of(D, X), axis=0) > 1e-9 * lengths(X)
    algebra.left_inverse(net_of(D, X[:, kept]))
    if not X.any(axis=0).all():
        raise Degenerate("a regressor is zero in every row")
    X, k = np.hstack([X[:, kept], basis(D)]), kept.sum()
    known = offset(rows)[used]

    start = np.log(y + y.mean() / 2) - known if kind == "poisson" else np.zeros(len(y))
    params = algebra.any_solution(X, start)
    for _ in range(40):
        index = X @ params + known
        if np.ptp(index) > 25:
            raise Degenerate("some outcomes are predicted perfectly")
        score = _score(kind, y, index + 1e-30j) * weights
        bread = algebra.inverse(X.T * (-score.imag * 1e30) @ X)
        move = bread @ X.T @ score.real
        params = params + move
        if np.abs(X @ move).max() < 1e-11:
            break
    else:
        raise Degenerate("Newton's method does not settle")
    default = "cluster" if kind == "poisson" else "iid"
    cov = _sandwich(model, sample, bread, X * score.real[:, None], default, k)
    levels = algebra.any_solution(D, X[:, k:] @ params[k:])

    def mean(rows, params):
        index = terms.matrix(model.terms, rows, intercept)[1][:, kept] @ params
        return _MEANS[kind](index + stacked(effects, rows) @ levels + offset(rows))

    names = [name for name, own in zip(names, kept, strict=True) if own]
    twin = Twin(names, params[:k], cov, used, mean=mean)
    twin.predict = lambda rows: mean(rows, params[:k])
    twin.beyond_cov = set(rows) if written else set()
    return twin


def _without_empty_levels(written, rows, used, y):
    """An effect predicts perfectly the rows of a level whose counts are all zero."""
    while True:
        before = used
        for effect in written:
            own = codes(effect.partition("[")[0], rows)
            used = usable_for_effects(written, rows, used & np.isin(own, own[used & (y > 0)]))
        if (used == before).all():
            return used


def _conditional_logit(model, rows, used, terms):
    """Each unit's outcomes against every other way to place as many ones."""
    y, firm = terms.value(model.response, rows), rows["firm"]
    ones, sizes = np.bincount(firm, np.where(used, y, 0)), np.bincount(firm, used)
    terms.sample = used = used & ((ones > 0) & (ones < sizes))[firm]
    names, X = terms.matrix(model.terms, rows)
    algebra.left_inverse(net_of(1.0 * (firm[used, None] == np.unique(firm)), X[used]))
    gaps = []
    for unit in np.unique(firm[used]):
        own = np.flatnonzero(used & (firm == unit))
        placings = np.array(list(combinations(own, int(ones[unit]))))
        gaps.append(y[own] @ X[own] - X[placings].sum(axis=1))

    def scores(params):
        odds = [np.exp(-gap @ params) for gap in gaps]
        return np.array([own @ gap / own.sum() for own, gap in zip(odds, gaps, strict=True)])

    params = np.zeros(len(names))
    for _ in range(40):
        if np.ptp(X[used] @ params) > 25:
            break
        bread = algebra.inverse(-complex_step(lambda b: scores(b).sum(axis=0), params))
        move = bread @ scores(params).sum(axis=0)
        params = params + move
        if np.abs(X[used] @ move).max() < 1e-11:
            firsts = np.flatnonzero(used)[np.unique(firm[used], return_index=True)[1]]
            cov = _sandwich(model, rows.take(firsts), bread, scores(params), "iid", len(params))
            return Twin(names, params, cov, used)
    raise Degenerate("some outcomes are predicted perfectly")
