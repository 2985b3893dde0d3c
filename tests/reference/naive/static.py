"""Least squares with one set of slopes: pooled, absorbed, instrumented, between and GLS."""

from dataclasses import replace

import numpy as np

from . import algebra
from .algebra import any_solution, basis, left_inverse, net_of, projected, same
from .regression import Regression
from .rows import means_by
from .terms import Dummies
from .twin import Degenerate, Twin


def least_squares(model, rows, selected):
    """`ols` and `tsls`."""
    data = Regression(model, rows, selected)
    y, X, Z, D = data.weighted()

    def estimate(mask):
        net = net_of(D[mask], X[mask])
        if (np.linalg.norm(net, axis=0) < 1e-7 * algebra.lengths(X)).any():
            raise Degenerate("a regressor is lost with a cluster")
        return (
            left_inverse(projected(net, None if Z is None else net_of(D[mask], Z[mask]))) @ y[mask]
        )

    params = estimate(np.ones(len(y), bool))
    second = projected(net_of(D, X), None if Z is None else net_of(D, Z))
    resids = net_of(D, y - X @ params)
    if "bias" in model.clauses.get("fe", {}):
        return Twin(data.names, _half_panels(data.sample["firm"], estimate), None, data.used)
    if model.vcov == "jackknife":
        cov, df = algebra.jackknife(model, data.sample, params, estimate)
    elif "cce" in model.clauses and model.vcov is None and Z is None:
        cov, df = _pesaran(second, net_of(D, y), data.sample["firm"]), None
    else:
        errors = model
        if "cce" in model.clauses and model.vcov is None:
            errors = replace(model, vcov="cluster")
        absorbed = basis(D).shape[1]
        cov, df = algebra.covariance(errors, data.sample, second, resids, absorbed, data.effects)
    twin = data.twin(params, cov, df, any_solution(D, y - X @ params))
    if {"cce", "iv"} <= model.clauses.keys():
        twin.predict = None  # the package offers none
    return twin


def _half_panels(firm, estimate):
    """Twice the estimate, less the halves' by their size. An odd unit is split both ways."""
    age, sizes = np.arange(len(firm)) - np.searchsorted(firm, firm), np.bincount(firm)[firm]
    firsts = [age < sizes // 2, age < (sizes + 1) // 2]
    halves = [half.mean() * estimate(half) for first in firsts for half in (first, ~first)]
    return 2 * estimate(age >= 0) - sum(halves) / 2


def _pesaran(X, y, firm):
    masks = [firm == unit for unit in np.unique(firm)]
    slopes = np.array([left_inverse(X[mask]) @ y[mask] for mask in masks])
    gaps = slopes - slopes.mean(axis=0)
    scores = np.array([X[mask].T @ X[mask] @ gap for mask, gap in zip(masks, gaps, strict=True)])
    influence = scores @ algebra.inverse(X.T @ X)
    return influence.T @ influence * len(masks) / (len(masks) - 1)


def between(model, rows, selected):
    data = Regression(model, rows, selected)
    key = "year" if model.options.get("over") == "time" else "firm"
    members = Dummies(key, rows, data.used).matrix(data.sample).T
    totals = members @ data.weights
    averaging = members * data.weights / totals[:, None]
    averaging *= np.sqrt(totals / members.sum(axis=1))[:, None]
    X, y = averaging @ data.X, averaging @ data.y
    if (np.linalg.norm(averaging @ (data.X / np.abs(data.X).max(axis=0)), axis=0) < 1e-9).any():
        raise Degenerate("a regressor's means are all zero")
    params = left_inverse(X) @ y
    twin = data.twin(params, *algebra.covariance(model, None, X, y - X @ params))
    return replace(twin, step=None)


def random_effects(model, rows, selected):
    """Swamy and Arora's variances set each between sum of squares to its expectation."""
    data = Regression(model, rows, selected)
    if model.options.get("mundlak"):
        return _mundlak(data, selected)
    y, X, Z, _ = data.weighted()
    keys = {"unit": ["firm"], "time": ["year"], "twoways": ["firm", "year"]}
    keys = keys[model.options.get("effects", "unit")]
    dummies = [Dummies(key, rows, data.used) for key in keys]
    # An effect's variance is inverse to its level's mean weight.
    scales = [means_by(data.weights, data.sample[key])[data.sample[key]] for key in keys]
    loadings = [
        own.matrix(data.sample) * np.sqrt(data.weights / scale)[:, None]
        for own, scale in zip(dummies, scales, strict=True)
    ]

    def regress(projection):
        """The residuals in a subspace, and the projection on what the regressors leave of it."""
        inside = _cleaned(projection @ X, X)
        second = inside if Z is None else projected(inside, _cleaned(projection @ Z, Z))
        span = basis(inside)
        if basis(second).shape != span.shape:
            raise Degenerate("the instruments do not vary")
        resids = projection @ y - inside @ any_solution(second, projection @ y)
        return resids, projection - span @ span.T

    resids, left = regress(net_of(np.hstack(loadings), np.eye(len(y))))
    error = resids @ resids / np.trace(left)
    observed, expected = [], []
    for own in loadings:
        resids, left = regress(basis(own) @ basis(own).T)
        if np.trace(left) < 1.5:
            raise Degenerate("too few levels")
        observed.append(resids @ resids - error * np.trace(left))
        expected.append([np.trace(other.T @ left @ other) for other in loadings])
    variances = np.linalg.solve(expected, observed).clip(min=0)
    omega = np.eye(len(y))
    for variance, own in zip(variances, loadings, strict=True):
        omega += variance / error * own @ own.T
    roots, axes = np.linalg.eigh(omega)
    whiten = axes / np.sqrt(roots) @ axes.T
    twin = _spherical(data, whiten @ y, whiten @ X, None if Z is None else whiten @ Z)
    twin.step = None
    if len(keys) == 2 and model.vcov not in (None, "iid"):
        twin.cov = None  # it depends on which square root of Ω is taken
    if keys == ["firm"]:
        own = np.linalg.solve(omega, y - X @ twin.params) @ loadings[0] * variances[0] / error
        own /= np.sqrt(means_by(data.weights, data.sample["firm"])[dummies[0].levels.astype(int)])
        twin.step = lambda rows: twin.predict(rows) + np.nan_to_num(dummies[0].matrix(rows)) @ own
    return twin


def _mundlak(data, selected):
    """Random effects with the regressors' means over the fitted rows as further columns."""
    model, rows, firm = data.model, data.rows, data.sample["firm"]
    weights = data.weights[:, None]
    means = means_by(data.X * weights, firm) / means_by(weights, firm)
    varies = _cleaned(data.X - means[firm], data.X).any(axis=0)
    varies &= _cleaned(means[firm] - means[firm[0]], data.X).any(axis=0)
    added = {f"mean{j}": j for j in np.flatnonzero(varies)}

    def widened(rows):
        return rows.changed(**{name: means[rows["firm"], j] for name, j in added.items()})

    plain = replace(model, terms=" + ".join([model.terms, *added]), clauses={"re": {}})
    twin = random_effects(plain, widened(rows), selected)
    return replace(
        twin,
        names=[f"unit_mean({data.names[added[n]]})" if n in added else n for n in twin.names],
        mean=lambda rows, params: twin.mean(widened(rows), params),
        predict=lambda rows: twin.predict(widened(rows)),
        step=lambda rows: twin.step(widened(rows)),
    )


def _cleaned(part, whole):
    """With exact zeros for the columns of which only rounding error is left."""
    return part * (np.linalg.norm(part, axis=0) > 1e-10 * algebra.lengths(whole))


def _spherical(data, y, X, Z):
    def estimate(mask):
        return left_inverse(projected(X[mask], None if Z is None else Z[mask])) @ y[mask]

    params = estimate(np.ones(len(y), bool))
    if data.model.vcov == "jackknife":
        return data.twin(params, *algebra.jackknife(data.model, data.sample, params, estimate))
    errors = algebra.covariance(data.model, data.sample, projected(X, Z), y - X @ params)
    return data.twin(params, *errors)


def hausman_taylor(model, rows, selected):
    data = Regression(model, rows, selected)
    y, X, firm = data.y, data.X, data.sample["firm"]
    suspect = np.isin(data.names, list(data.terms.columns(model.options["endogenous"], rows)))
    sizes = np.bincount(firm)[firm]
    averaging = same(firm) / sizes
    inner, means = _cleaned(X - averaging @ X, X), averaging @ X
    varies, nunits = inner.any(axis=0), len(np.unique(firm))
    slopes = any_solution(inner, y)
    error = np.sum((y - averaging @ y - inner @ slopes) ** 2) / (len(y) - nunits)
    effects = averaging @ (y - X @ slopes)
    constant = X[:, ~varies]
    effects -= constant @ left_inverse(projected(constant, X[:, ~suspect])) @ effects
    variance = max((effects @ effects - nunits * error) / len(y), 0)
    theta = 1 - (1 + sizes * variance / error) ** -0.5
    whiten = np.eye(len(y)) - theta[:, None] * averaging
    Z = np.hstack([inner, whiten @ means[:, ~suspect]])
    twin = _spherical(data, whiten @ y, whiten @ X, Z)
    twin.step = None
    return twin


def fgls(model, rows, selected):
    data = Regression(model, rows, selected)
    y, X, _, D = data.weighted()
    firm, year = data.sample["firm"], data.sample["year"]
    resids = net_of(np.hstack([X, D]), y)
    if model.options.get("errors") == "hetero":
        variances = means_by(resids**2, firm)[firm]
        if variances.min() < 1e-6 * variances.max():
            raise Degenerate("a unit is fitted exactly")
        whiten = np.diag(variances**-0.5)
    else:
        whiten = algebra.across_units(resids, firm, year)
    solver = left_inverse(net_of(whiten @ D, whiten @ X))
    params = solver @ whiten @ y
    effects = any_solution(whiten @ D, whiten @ (y - X @ params))
    return data.twin(params, solver @ solver.T, None, effects)
