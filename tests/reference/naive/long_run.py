"""The error-correction model. A pooled long run is checked at the optimum that was reported."""

import numpy as np
from scipy.linalg import block_diag

from . import algebra
from .algebra import any_solution, left_inverse, net_of
from .by_unit import mean_of
from .periods import continued, period_means, pool
from .regression import without_short_units
from .rows import complete
from .terms import Dummies, Terms, stacked
from .twin import Degenerate, Twin


class ErrorCorrection:
    """Δy, and its regressors: lag(y), the levels, the short run and each unit's own terms."""

    def __init__(self, model, rows, selected):
        self.model, self.terms, self.options = model, Terms(rows), model.clauses["ardl"]
        self.names = self.terms.matrix(model.terms, rows)[0]
        self.means, self.averages = np.zeros((1000, 1 + len(self.names))), None
        if "cce" in model.clauses:
            self.averages = self.means
        depth = max(
            self.options["p"], self.options["q"], model.clauses.get("cce", {}).get("lags", 0)
        )
        used = selected & complete(*self.columns(rows))
        if "cce" in model.clauses:
            for lag in range(model.clauses["cce"]["lags"] + 1):
                used &= complete(rows.lag(self.levels(rows), lag))
        count = sum(part.shape[1] for part in self.columns(rows)[1:])
        self.used = used = without_short_units(rows, used, 2, count)
        self.sample = rows.take(used)
        among = pool(rows, selected, used, depth)
        if "demean" in model.clauses:
            self.means = period_means(self.levels(rows), rows, among, **model.clauses["demean"])
        if "cce" in model.clauses:
            unit_effects = model.clauses["cce"].get("unit_effects", False)
            self.averages = period_means(self.levels(rows), rows, among, unit_effects)
        self.y, self.long, self.short, self.own = (part[used] for part in self.columns(rows))
        self.masks = {unit: self.sample["firm"] == unit for unit in np.unique(self.sample["firm"])}

    def levels(self, rows):
        y = self.terms.value(self.model.response, rows)
        return np.column_stack([y, self.terms.matrix(self.model.terms, rows)[1]])

    def columns(self, rows, means=None):
        levels = self.levels(rows) - (self.means if means is None else means)[rows["year"]]
        changes = levels - rows.lag(levels)
        short = [rows.lag(changes[:, :1], j) for j in range(1, self.options["p"])]
        short += [rows.lag(changes[:, 1:], j) for j in range(self.options["q"])]
        short.append(self.terms.matrix(self.options.get("short", ""), rows)[1])
        own = [np.ones(rows.n)]
        if self.options.get("trend"):
            own.append(rows["year"])
        if self.averages is not None:
            lags = range(self.model.clauses["cce"]["lags"] + 1)
            own += [self.averages[rows["year"] - lag] for lag in lags]
        return (
            changes[:, 0],
            np.column_stack([rows.lag(levels[:, 0]), levels[:, 1:]]),
            np.hstack(short),
            np.column_stack(own),
        )

    def twin(self, params, cov, coefficients, df=None):
        """`coefficients` has each unit's, on all the regressors."""
        table = np.full((1000, len(next(iter(coefficients.values())))), np.nan)
        table[list(coefficients)] = list(coefficients.values())

        def predict(rows, means=self.means):
            change = (np.hstack(self.columns(rows, means)[1:]) * table[rows["firm"]]).sum(axis=1)
            shared = means[rows["year"], 0]
            return change + rows.lag(self.levels(rows)[:, 0] - shared) + shared

        def mean(rows, params):
            return self.terms.matrix(self.model.terms, rows)[1] @ params

        twin = Twin(self.names, params, cov, self.used, df, mean, predict)
        if self.averages is None:
            twin.step = lambda rows: predict(rows, continued(self.means, self.sample["year"]))
        return twin


def _long_run(coefficients, k):
    return -coefficients[1 : 1 + k] / coefficients[0]


def mean_group(model, rows, selected):
    data = ErrorCorrection(model, rows, selected)
    X = np.hstack([data.long, data.short, data.own])
    own = {unit: left_inverse(X[mask]) @ data.y[mask] for unit, mask in data.masks.items()}
    long_runs = np.array([_long_run(b, len(data.names)) for b in own.values()])
    twin = data.twin(*mean_of(long_runs), own)
    twin.by_unit = dict(zip(own, long_runs, strict=True))
    return twin


def fixed_effects(model, rows, selected):
    data = ErrorCorrection(model, rows, selected)
    X, k = np.hstack([data.long, data.short]), len(data.names)
    dummies = [Dummies("firm", rows, data.used, lambda _, own=own: own) for own in data.own.T]
    D = stacked(dummies, data.sample)
    net = net_of(D, X)
    slopes = left_inverse(net) @ data.y
    resids = data.y - X @ slopes
    own = {
        unit: np.append(slopes, any_solution(data.own[mask], resids[mask]))
        for unit, mask in data.masks.items()
    }
    cov = None
    if model.vcov != "jackknife":
        absorbed = D.shape[1]
        if "demean" in model.clauses:
            absorbed += len(np.unique(data.sample["year"])) - 1
        # As in xtpmg, the unit effects count even where they are nested in the clusters.
        cov, _ = algebra.covariance(model, data.sample, net, net_of(D, resids), absorbed)
        jacobian = algebra.complex_step(lambda b: _long_run(b, k), slopes)
        cov = jacobian @ cov @ jacobian.T
    return data.twin(_long_run(slopes, k), cov, own)


def _pooled(data, units, theta):
    """A step of back-substitution, which leaves θ where it is only at a stationary point."""
    information, score, loglik, coefficients = 0.0, 0.0, 0.0, {}
    for unit in units:
        mask = data.masks[unit]
        y, levels = data.y[mask], data.long[mask, 1:]
        X = np.column_stack([data.long[mask, 0] - levels @ theta, data.short[mask], data.own[mask]])
        own = left_inverse(X) @ y
        resids, phi = y - X @ own, own[0]
        variance, net = np.mean(resids**2), net_of(X, levels)
        information += phi**2 / variance * net.T @ net
        score -= phi / variance * net.T @ resids
        loglik -= len(y) / 2 * (np.log(2 * np.pi * variance) + 1)
        coefficients[unit] = np.concatenate([[phi], -phi * theta, own[1:]])
    cov = algebra.inverse(information)
    return theta + cov @ score, cov, loglik, coefficients


def pooled_mean_group(model, rows, selected, reported):
    """`reported` has the long run by term of each group, and the group of each unit."""
    data = ErrorCorrection(model, rows, selected)
    long_runs, groups = reported
    names, params, variances, loglik, coefficients = [], [], [], 0.0, {}
    for group, long_run in long_runs.items():
        theta = np.array([long_run[name] for name in data.names])
        if np.isnan(theta).any():
            raise Degenerate("there is no long-run relation")
        units = [unit for unit in data.masks if groups.get(unit) == group]
        theta, cov, part, own = _pooled(data, units, theta)
        names += [name if group is None else (group, name) for name in data.names]
        params, variances = [*params, *theta], [*variances, cov]
        loglik, coefficients = loglik + part, coefficients | own
    classical = model.vcov == "iid" or (model.vcov is None and model.estimator == "pmg")
    twin = data.twin(np.array(params), block_diag(*variances) if classical else None, coefficients)
    twin.names, twin.loglik = names, loglik
    if model.estimator == "groups":
        twin.mean = None
    return twin
