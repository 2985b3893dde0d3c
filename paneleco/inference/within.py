"""Least squares with some coefficients for each unit, and the rest pooled overall or by group."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._notes import routine
from .._typing import Floats, Ints
from ..design.design import Design
from ..panel.least_squares import LeastSquares, gaussian_loglik, independent_columns, least_squares
from .covariance import Covariance, covariance
from .unit_regressions import UnitRegressions


@dataclass(frozen=True)
class Slopes:
    """`params` is groups × terms, NaN where not identified; `solution` fits all the same."""

    params: Floats
    solution: Floats
    cov: Covariance
    resids: Floats
    loglik: float
    nparams: int
    notes: list[str]
    coefficients: Any = None  # from `pooled_within`: each unit's, on all the columns


def _by_group(X: Floats, group: Ints) -> Floats:
    """A block of columns for each group, zero in other groups' rows."""
    if not group.any():
        return X
    blocks = np.zeros((len(X), group.max() + 1, X.shape[1]))
    blocks[np.arange(len(X)), group] = X
    return blocks.reshape(len(X), -1)


def fit_slopes(
    design: Design,
    X: Floats,
    y: Floats,
    names: tuple[str, ...],
    labels: Ints | None,
    absorbed: int,
    in_units: int = 0,
) -> Slopes:
    """Slopes for each group of units in `labels`, or for all. The rest is as in `covariance`."""
    X = X if labels is None else _by_group(X, labels[design.unit])
    fit = least_squares(X, y, np.resize(design.floors(names), X.shape[1]))
    # Draws replace the errors of a long run, but not those of its short run.
    kind = "cluster" if design.option("bootstrap") and design.short_run is not None else None
    if design.vcov == "jackknife" and design.short_run is None:  # groups have their own
        kind = "iid"
    parts = fit.columns(X), fit.resids, fit.root
    cov = covariance(design, *parts, kind=kind, absorbed=absorbed, in_units=in_units)
    solution, matrix = np.full(X.shape[1], np.nan), np.full((X.shape[1],) * 2, np.nan)
    solution[fit.kept], matrix[np.ix_(fit.kept, fit.kept)] = fit.params, cov.matrix
    known = independent_columns(fit.r)
    matrix[~known] = matrix[:, ~known] = np.nan
    shape = (X.shape[1] // len(names), len(names)) if names else (1, 0)
    lost = [name for j, name in enumerate(names) if not known.reshape(shape)[:, j].all()]
    where = " in some groups" if shape[0] > 1 else ""
    return Slopes(
        np.where(known, solution, np.nan).reshape(shape),
        solution.reshape(shape),
        replace(cov, matrix=matrix),
        fit.resids,
        float(gaussian_loglik(fit.resids @ fit.resids, np.array(len(y)))),
        int(fit.kept.sum()) + absorbed + 1,
        [f"Not identified{where}, being absorbed or collinear: {listing(lost)}."] * bool(lost)
        + list(cov.notes),
    )


def pooled_within(
    design: Design, model: UnitRegressions, labels: Ints | None = None, count_effects: bool = False
) -> Slopes:
    """The model's shared columns pooled, overall or within the groups of `labels`.

    With `count_effects`, clustered errors lose a degree of freedom for each unit effect.
    """
    labels = np.zeros(design.nunits, np.intp) if labels is None else labels
    names = model.names[model.nown :]
    if not names:
        raise DataError("There is nothing to estimate: the formula has no slopes.")
    absorbed = int(model.estimable[:, : model.nown].sum())
    X, y = model.projected[:, :-1], model.projected[:, -1]
    in_units = 0 if count_effects else absorbed
    if design.table.period_means is not None:  # one of them is among the units' intercepts
        absorbed += len(design.periods) - ("Intercept" in model.names[: model.nown])
    slopes = fit_slopes(design, X, y, names, labels, absorbed, in_units)
    coefficients = model.with_own(np.nan_to_num(slopes.solution)[labels])
    return replace(slopes, coefficients=coefficients)


def solve(
    design: Design, X: Floats, y: Floats, names: tuple[str, ...]
) -> tuple[LeastSquares, list[str], list[str]]:
    """Least squares, the names of the columns it kept, and a note on the others."""
    floors = design.floors(names, len(X))
    if design.effects and X.shape[1] == len(design.names):
        floors = np.maximum(floors, design.effects.floors)
    fit = least_squares(X, y, floors, design.n_jobs)
    if not fit.kept.all() and any(bases := [name in design.raw._bases for name in names]):
        order = np.argsort(bases, kind="stable")
        kept = least_squares(X[:, order], y, floors[order]).kept[np.argsort(order)]
        fit = least_squares(X * kept, y, floors)
    if not fit.kept.any() and not design.effects:
        raise DataError("There is nothing to estimate: no term varies from zero in the sample.")
    lost = [name for name, ok in zip(names, fit.kept, strict=True) if not ok]
    chosen = [name for name in lost if name in design.raw._bases]
    lost = [name for name in lost if name not in chosen]
    notes = [f"Left out as collinear with earlier terms: {listing(lost, 20)}."] * bool(lost)
    notes += [routine(f"Left out as the base level: {listing(chosen, 20)}.")] * bool(chosen)
    return fit, [name for name, ok in zip(names, fit.kept, strict=True) if ok], notes
