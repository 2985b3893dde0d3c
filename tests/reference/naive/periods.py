"""What all units share in a period. Each array has a row for every period that might occur."""

import numpy as np

from .algebra import any_solution
from .rows import complete, means_by
from .terms import Dummies, stacked
from .twin import Degenerate


def period_means(columns, rows, among, unit_effects=False):
    """Over the complete rows `among` these, or the period effects of each column's two-way fit."""
    known = among & complete(columns)
    if len(np.setdiff1d(rows["year"][among], rows["year"][known])):
        raise Degenerate("a period has no complete row")
    means = means_by(columns[known], rows["year"][known])
    for j, column in enumerate(columns.T if unit_effects else ()):
        known = among & ~np.isnan(column)
        units, periods = Dummies("firm", rows, known), Dummies("year", rows, known)
        solution = any_solution(stacked([units, periods], rows)[known], column[known])
        means[periods.levels.astype(int), j] = solution[len(units.levels) :]
        means[:, j] += np.mean(column[known] - means[rows["year"][known], j])
    return means


def pool(rows, selected, used, depth):
    """The rows behind a dynamic model's means: also those that supply lags, or lack them."""
    return rows.with_lags(used, depth) | (selected & np.isin(rows["firm"], rows["firm"][used]))


def continued(means, years):
    """The means, going on by their mean change between the fitted `years`."""
    years, means = np.unique(years), means.copy()
    drift = np.diff(means[years], axis=0)[np.diff(years) == 1].mean(axis=0)
    ahead = np.arange(len(means) - years[-1])
    means[years[-1] :] = means[years[-1]] + ahead[:, None] * drift
    return means
