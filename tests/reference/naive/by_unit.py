"""Static models with a regression for each unit."""

from dataclasses import replace

import numpy as np

from . import algebra
from .algebra import across_units, any_solution, left_inverse, net_of, projected
from .periods import continued
from .regression import Regression
from .rows import means_by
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

    def estimate(own):
        instruments = None if Z is None else net_of(D[own], Z[own])
        return left_inverse(projected(net_of(D[own], X[own]), instruments)) @ y[own]

    slopes = np.full((1000, X.shape[1]), np.nan)
    for unit in np.unique(firm):
        slopes[unit] = estimate(firm == unit)
    effects = any_solution(D, y - (X * slopes[firm]).sum(axis=1))
    params, cov = mean_of(slopes[np.unique(firm)])

    def predict(rows, means=means):
        own, shared = slopes[rows["firm"]], means[rows["year"]]
        common = shared[:, 0] - (shared[:, 1 : 1 + k][:, data.kept] * own).sum(axis=1)
        return data.predicted(rows, own, common + stacked(data.effects, rows) @ effects)

    twin = Twin(
        data.names, params, cov, data.used, None, data.twin(params, cov, None).mean, predict
    )
    twin.by_unit = {unit: slopes[unit] for unit in np.unique(firm)}
    if "cce" not in model.clauses:
        twin.step = lambda rows: predict(rows, continued(means, data.sample["year"]))
    return twin


def _in_blocks(X, labels):
    """The columns once for each label, and zero in the rows of the others."""
    return np.hstack([X * (labels == label)[:, None] for label in np.unique(labels)])


def _predictor(data, params, label_of, effects):
    """`label_of` has each unit's label, and `params` a block for each label in order."""
    units = np.unique(data.sample["firm"])
    blocks = params.reshape(-1, len(data.names))[np.unique(label_of[units], return_inverse=True)[1]]
    slopes = means_by(blocks, units)
    return lambda rows: data.predicted(
        rows, slopes[rows["firm"]], stacked(data.effects, rows) @ effects
    )


def sur(model, rows, selected):
    data = Regression(model, rows, selected)
    firm = data.sample["firm"]
    X = _in_blocks(data.X, firm)
    whiten = across_units(net_of(X, data.y), firm, data.sample["year"])
    solver = left_inverse(whiten @ X)
    params = solver @ whiten @ data.y
    names = [(unit, name) for unit in np.unique(firm) for name in data.names]
    predict = _predictor(data, params, np.arange(1000), ())
    return Twin(names, params, solver @ solver.T, data.used, predict=predict, step=predict)


def grouped_slopes(model, rows, selected, reported):
    """Least squares, given the group that was reported for each unit."""
    if "cce" not in model.clauses:
        model = replace(model, clauses=model.clauses | {"fe": {"effects": ("firm",)}})
    data = Regression(model, rows, selected)
    label_of = np.array([reported[1].get(unit, np.nan) for unit in range(1000)])
    labels = label_of[data.sample["firm"]]
    X = _in_blocks(data.X, labels)
    net = net_of(data.D, X)
    params = left_inverse(net) @ data.y
    resids, cov = data.y - X @ params, None
    if model.vcov not in (None, "jackknife"):
        absorbed = algebra.basis(data.D).shape[1]
        cov, _ = algebra.covariance(
            model, data.sample, net, net_of(data.D, resids), absorbed, data.effects
        )
    names = [(int(label), name) for label in np.unique(labels) for name in data.names]
    predict = _predictor(data, params, label_of, any_solution(data.D, resids))
    return Twin(
        names,
        params,
        cov,
        data.used,
        predict=predict,
        step=None if "cce" in model.clauses else predict,
    )
