"""Static models with a regression for each unit."""

import numpy as np

from .algebra import any_solution, left_inverse, net_of, projected
from .regression import Regression
from .terms import stacked
from .twin import Twin


def mean_of(estimates):
    """The mean over units, with their sample covariance over N."""
    return estimates.mean(axis=0), np.atleast_2d(np.cov(estimates.T)) / len(estimates)


def mean_group(model, rows, selected):
    data = Regression(model, rows, selected, fewest=2)
    y, X, Z, D = data.weighted()
    firm, k = data.sample["firm"], len(data.kept)
    means = np.zeros_like(data.means)
    if "demean" in model.clauses:
        means = data.means.copy()
        means[:, 1] = 0.0  # the intercept
        own = means[data.sample["year"]]
        y, X = y - own[:, 0], X - own[:, 1 : 1 + k]
        if Z is not None:
            Z = np.hstack([X[:, :-1], Z[:, k - 1 :] - own[:, 1 + k :]])
    slopes = np.full((1000, X.shape[1]), np.nan)
    for unit in np.unique(firm):
        mask = firm == unit
        instruments = None if Z is None else net_of(D[mask], Z[mask])
        slopes[unit] = left_inverse(projected(net_of(D[mask], X[mask]), instruments)) @ y[mask]
    effects = any_solution(D, y - (X * slopes[firm]).sum(axis=1))
    params, cov = mean_of(slopes[np.unique(firm)])

    def predict(rows, means=means):
        own, shared = slopes[rows["firm"]], means[rows["year"]]
        common = shared[:, 0] - (shared[:, 1 : 1 + k][:, data.kept] * own).sum(axis=1)
        return data.predicted(rows, own, common + stacked(data.effects, rows) @ effects)

    twin = Twin(data.names, params, cov, data.used, None, data.twin(params, cov, None).mean, predict)
    twin.by_unit = {unit: slopes[unit] for unit in np.unique(firm)}
    if "cce" not in model.clauses:
        twin.step = lambda rows: predict(rows, continued(means, data.sample["year"]))
    return twin


def continued(means, years):
    """Period means that go on by their mean change between the fitted `years`."""
    years, means = np.unique(years), means.copy()
    drift = np.diff(means[years], axis=0)[np.diff(years) == 1].mean(axis=0)
    ahead = np.arange(len(means) - years[-1])
    means[years[-1] :] = means[years[-1]] + ahead[:, None] * drift
    return means
