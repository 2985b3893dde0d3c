"""Arellano and Bond's and Blundell and Bond's GMM, with one dense matrix for the transformation."""

import re

import numpy as np

from .algebra import basis, inverse, left_inverse, same
from .periods import continued
from .rows import complete, means_by
from .terms import Dummies, Terms
from .twin import Degenerate, Twin


def _transformation(rows, known, selected, orthogonal):
    """The rows that have an equation free of the unit effect, and their weights on all rows."""
    firm, year = rows["firm"], rows["year"]
    pairs = same(firm) & known & known[:, None]
    if not orthogonal:
        before = pairs & (year == year[:, None] - 1)
        at = np.flatnonzero(before.any(axis=1) & selected)
        return at, (np.eye(rows.n) - before)[at]
    later = pairs & (year > year[:, None]) & selected
    at = np.flatnonzero(later.any(axis=1) & selected)
    count = later[at].sum(axis=1, keepdims=True)
    return at, (np.eye(rows.n)[at] - later[at] / count) * np.sqrt(count / (count + 1))


def _by_period(values, year, collapse):
    values = np.nan_to_num(values)[:, None]
    return values if collapse else values * (year[:, None] == np.unique(year))


def gmm(model, rows, selected):
    options, terms = model.options, Terms(rows)
    system, collapse = options.get("system"), options.get("collapse")
    orthogonal = options.get("transform") == "orthogonal"
    y = terms.value(model.response, rows)
    known = complete(y, terms.matrix(model.terms, rows)[1])
    if system:
        known &= selected
    at, M = _transformation(rows, known, selected, orthogonal)
    levels = np.flatnonzero(known & selected) if system else np.empty(0, int)
    terms.sample = touched = M.any(axis=0) | np.isin(np.arange(rows.n), levels)
    names, X = terms.matrix(model.terms, rows)
    X, zeroed = np.nan_to_num(X), np.nan_to_num(y)

    # Each instrumented variable, with the lag at which it first is valid.
    first = {model.response: 2}
    for option, lag in (("endogenous", 2), ("predetermined", 1)):
        if option in options:
            first[options[option]] = lag
    last = int(options.get("lags", "2:99").partition(":")[2])
    exogenous = [not first.keys() & set(re.findall(r"\w+", term)) for term in names]
    upper, lower = [M @ X[:, exogenous]], []
    for name, start in first.items():
        values = terms.value(name, rows)
        for lag in range(start, min(last + start - 2, rows["year"].max() + 1) + 1):
            earlier = rows.lag(values, lag - orthogonal)
            upper.append(_by_period(earlier[at], rows["year"][at], collapse))
        change = rows.lag(values - rows.lag(values), start - 1)
        lower.append(_by_period(change[levels], rows["year"][levels], collapse))

    constants = np.ones((rows.n, 1)) if system and model.intercept else np.empty((rows.n, 0))
    names = ["Intercept", *names] if constants.size else names
    X = np.hstack([constants, X])
    periods = np.empty((rows.n, 0))
    if options.get("effects") == "twoways":
        periods = np.nan_to_num(Dummies("year", rows, touched).matrix(rows))
        periods = periods[:, 1:] if constants.size or not system else periods
    if system:
        lower += [constants[levels], periods[levels]]
    else:
        upper.append(M @ periods)
    upper, lower = np.hstack(upper), np.hstack(lower)
    Z = np.block(
        [
            [upper, np.zeros((len(at), lower.shape[1]))],
            [np.zeros((len(levels), upper.shape[1])), lower],
        ]
    )
    M, at = np.vstack([M, np.eye(rows.n)[levels]]), np.append(at, levels)
    cluster = rows[model.cluster[0] if model.cluster else "firm"][at]
    members = 1.0 * (np.unique(cluster)[:, None] == cluster)
    params, cov = _solve(M @ zeroed, M @ np.hstack([X, periods]), basis(Z), M, members, options)
    k = len(names)

    def mean(rows, params):
        return terms.matrix(model.terms, rows, bool(constants.size))[1] @ params

    used = np.isin(np.arange(rows.n), levels if system else at)
    twin = Twin(names, params[:k], cov[:k, :k], used, mean=mean)
    years = np.unique(rows["year"][touched])
    by_period = np.zeros(1000)
    if periods.size:
        by_period = means_by(np.append(0.0, params[k:]), years)

    def systematic(rows, by_period=by_period):
        return mean(rows, params[:k]) + by_period[rows["year"]]

    by_unit = means_by((y - systematic(rows))[touched], rows["firm"][touched])

    def predict(rows):
        """Like the fitted values, which are those of the equation that `resids` has."""
        if system:
            return systematic(rows)
        if orthogonal:
            return systematic(rows) + by_unit[rows["firm"]]
        return systematic(rows) + rows.lag(terms.value(model.response, rows) - systematic(rows))

    later = continued(by_period[:, None], years)[:, 0]
    twin.predict, twin.step = predict, lambda rows: systematic(rows, later) + by_unit[rows["firm"]]
    return twin


def _solve(y, X, Z, M, members, options):
    def step(weights):
        bread = inverse(X.T @ Z @ weights @ Z.T @ X)
        solver = bread @ X.T @ Z @ weights
        return solver @ Z.T @ y, solver, bread

    left_inverse(Z.T @ X if Z.shape[1] > X.shape[1] else X)
    params, solver, _ = step(inverse(Z.T @ M @ M.T @ Z))
    moments = members @ (Z * (y - X @ params)[:, None])
    robust = solver @ moments.T @ moments @ solver.T
    if options.get("steps") == 1:
        return params, robust
    if len(members) <= Z.shape[1] + 1:
        raise Degenerate("there are as many instruments as clusters")
    weights = inverse(moments.T @ moments)
    params, solver, bread = step(weights)
    # Windmeijer: the second step moves with the first, through its weights.
    pull = weights @ Z.T @ (y - X @ params)
    slopes = [members @ (Z * x[:, None]) for x in X.T]
    D = np.column_stack([solver @ (s.T @ moments + moments.T @ s) @ pull for s in slopes])
    return params, bread + D @ bread + bread @ D.T + D @ robust @ D.T
