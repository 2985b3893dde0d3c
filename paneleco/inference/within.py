"""Least squares with some coefficients for each unit, and the rest pooled overall or by group."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import DataError, listing
from .._typing import Floats, Ints
from ..design.design import Design
from ..panel.least_squares import gaussian_loglik, independent_columns, least_squares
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


@dataclass(frozen=True)
class Within(Slopes):
    """Adds each unit's `coefficients` on all the columns."""

    coefficients: Floats


def by_group(X: Floats, group: Ints) -> Floats:
    """A block of columns for each group, zero in other groups' rows."""
    if not group.any():
        return X
    blocks = np.zeros((len(X), group.max() + 1, X.shape[1]))
    blocks[np.arange(len(X)), group] = X
    return blocks.reshape(len(X), -1)


def fit_slopes(
    design: Design, X: Floats, y: Floats, names: tuple[str, ...], absorbed: int, in_units: int
) -> Slopes:
    """Regress on the blocks of `X`, from which `absorbed` parameters have been projected out."""
    fit = least_squares(X, y)
    kind = "cluster" if design._settings.bootstrap and design._dynamics else None  # dfe's short run
    if design._settings.covariance == "jackknife":  # its caller replaces these errors
        kind = "iid"
    cov = covariance(
        design,
        fit.columns(X),
        fit.resids,
        fit.root,
        absorbed,
        [(design.unit, in_units)] * bool(in_units),
        kind,
    )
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
) -> Within:
    """With `count_effects`, clustered errors lose a degree of freedom for each unit effect."""
    labels = np.zeros(design.nunits, np.intp) if labels is None else labels
    names = model.names[model.nown :]
    if not names:
        raise DataError("There is nothing to estimate: the formula has no slopes.")
    absorbed = int(model.estimable[:, : model.nown].sum())
    X, y = by_group(model.projected[:, :-1], labels[design.unit]), model.projected[:, -1]
    slopes = fit_slopes(design, X, y, names, absorbed, 0 if count_effects else absorbed)
    coefficients = model.with_own(np.nan_to_num(slopes.solution)[labels])
    return Within(**vars(slopes), coefficients=coefficients)
