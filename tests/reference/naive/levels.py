"""Long runs from regressions in levels, in which each unit has further columns of its own."""

import numpy as np

from .algebra import any_solution, left_inverse, net_of
from .by_unit import mean_of
from .periods import period_means, pool
from .regression import without_short_units
from .rows import complete, means_by
from .terms import Dummies, Terms
from .twin import Degenerate, Twin


def _levels(model, rows):
    """The regressors' names, and a function from rows to the response and the regressors."""
    terms = Terms(rows)

    def levels(rows):
        y = terms.value(model.response, rows)
        return np.column_stack([y, terms.matrix(model.terms, rows)[1]])

    return terms.matrix(model.terms, rows)[0], levels


def _own(model, rows):
    if model.options.get("trend"):
        return [np.ones(rows.n), rows["year"] + 1.0]
    return [np.ones(rows.n)]


def _fit(model, rows, used, names, columns, offset=lambda rows: 0.0):
    """`columns(rows)` has the response, the named regressors, and then each unit's own columns."""
    k, values, firm = len(names), columns(rows)[used], rows["firm"][used]
    masks = {unit: firm == unit for unit in np.unique(firm)}

    def pooled(units):
        net = np.vstack(
            [net_of(values[masks[u], 1 + k :], values[masks[u], : 1 + k]) for u in units]
        )
        return left_inverse(net[:, 1:]) @ net[:, 0]

    slopes = {unit: pooled([unit]) for unit in masks}
    params, cov = mean_of(np.array([*slopes.values()]))
    if model.options.get("pooled"):
        params = pooled(masks)
        moves = np.array([pooled(masks.keys() - {unit}) - params for unit in masks])
        moves -= moves.mean(axis=0)
        slopes, cov = dict.fromkeys(masks, params), moves.T @ moves * (1 - 1 / len(masks))
    table = np.full((1000, values.shape[1] - 1), np.nan)
    for unit, mask in masks.items():
        left = values[mask, 0] - values[mask, 1 : 1 + k] @ slopes[unit]
        table[unit] = np.append(slopes[unit], any_solution(values[mask, 1 + k :], left))

    def predict(rows):
        return (columns(rows)[:, 1:] * table[rows["firm"]]).sum(axis=1) + offset(rows)

    return Twin(names, params, None if model.vcov == "iid" else cov, used, predict=predict)


def dols(model, rows, selected):
    """With the default of one lead and one lag."""
    names, levels = _levels(model, rows)
    means = np.zeros((1000, 1 + len(names)))

    def columns(rows):
        values = levels(rows) - means[rows["year"]]
        changes = values[:, 1:] - rows.lag(values[:, 1:])
        return np.column_stack(
            [values, *(rows.lag(changes, k) for k in (-1, 0, 1)), *_own(model, rows)]
        )

    used = selected & (rows.lag(selected, -1) == 1) & complete(columns(rows))
    used = without_short_units(rows, used, 2, columns(rows).shape[1])
    if "demean" in model.clauses:
        means = period_means(
            levels(rows), rows, pool(rows, selected, used, 2), **model.clauses["demean"]
        )
    return _fit(model, rows, used, names, columns, lambda rows: means[rows["year"], 0])


def csdl(model, rows, selected):
    """With one lag."""
    names, levels = _levels(model, rows)
    used = selected & complete(levels(rows), rows.lag(levels(rows)[:, 1:]))
    used = without_short_units(rows, used, 2, 4 * len(names) + 3)
    means = period_means(levels(rows), rows, pool(rows, selected, used, 1), unit_effects=True)

    def columns(rows):
        values, year = levels(rows), rows["year"]
        changes = values[:, 1:] - rows.lag(values[:, 1:])
        return np.column_stack(
            [values, changes, means[year], means[year - 1, 1:], *_own(model, rows)]
        )

    return _fit(model, rows, used, names, columns)


def amg(model, rows, selected):
    names, levels = _levels(model, rows)
    used = without_short_units(rows, selected & complete(levels(rows)), 2, len(names) + 3)
    follows = used & (rows.lag(used) == 1)
    years = np.unique(rows["year"][used])
    if not np.array_equal(np.unique(rows["year"][follows]), years[1:]):
        raise Degenerate("the common process breaks")
    changes = (levels(rows) - rows.lag(levels(rows)))[follows]
    dummies = Dummies("year", rows, follows).matrix(rows)[follows]
    effects = left_inverse(np.hstack([dummies, changes[:, 1:]])) @ changes[:, 0]
    process = means_by(np.append(0.0, effects[: len(years) - 1].cumsum()), years)

    def columns(rows):
        return np.column_stack([levels(rows), process[rows["year"]], *_own(model, rows)])

    more = ["common_process", "Intercept", "trend()"][: 1 + len(_own(model, rows))]
    return _fit(model, rows, used, names + more, columns)
