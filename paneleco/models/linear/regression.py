"""Turns a least-squares problem into an estimate."""

from typing import Any

import numpy as np

from ..._errors import DataError, listing
from ..._typing import Floats
from ...design.design import Design
from ...inference.covariance import covariance
from ...panel.least_squares import LeastSquares, gaussian_loglik, least_squares
from .result import LinearEstimate


def weighted(design: Design, values: Floats) -> Floats:
    return values if design.weights is None else (values.T * np.sqrt(design.weights)).T


def solve(
    design: Design, X: Floats, y: Floats, names: tuple[str, ...]
) -> tuple[LeastSquares, list[str], list[str]]:
    """The fit, the names of the columns it kept, and a note on the others."""
    floors = design._effects.floors if design._effects and X.shape[1] == len(design.names) else None
    fit = least_squares(X, y, floors)
    if not fit.kept.any() and not design._effects:
        raise DataError("There is nothing to estimate: no term varies from zero in the sample.")
    lost = [name for name, ok in zip(names, fit.kept, strict=True) if not ok]
    notes = [f"Left out as collinear with earlier terms: {listing(lost, 20)}."] * bool(lost)
    return fit, [name for name, ok in zip(names, fit.kept, strict=True) if ok], notes


def regress(
    design: Design, X: Floats, y: Floats, names: tuple[str, ...], **fields: Any
) -> LinearEstimate:
    """Least squares on columns that are already weighted and transformed."""
    fit, kept, notes = solve(design, X, y, names)
    cov = covariance(design, fit.columns(X), fit.resids, fit.root, design.absorbed, design._nested)
    rss, n = float(np.square(fit.resids).sum()), len(y)
    if rss <= 1e-24 * float(np.square(y).sum()):
        notes.append("The fit is exact, so standard errors and tests reflect only rounding error.")
    rank = len(kept) + design.absorbed
    loglik = float(gaussian_loglik(np.array(rss), np.array(n)))
    if design.weights is not None:
        loglik += float(np.log(design.weights).sum()) / 2
    defaults: dict[str, Any] = {
        "names": kept,
        "resids": fit.resids if design.weights is None else fit.resids / np.sqrt(design.weights),
        "loglik": loglik,
        "nparams": rank + 1,
        "df_resid": cov.df,
        "errors": cov.label,
    }
    constant = X[:, 0] if names[:1] == ("Intercept",) else None
    if constant is None and not design.absorbed:  # dummies may add up to one
        ones = weighted(design, np.ones(design.nobs))
        if len(X) == design.nobs and np.abs(least_squares(X, ones).resids).max() < 1e-9:
            constant = ones
    statistics = _fit_statistics(design, y, constant, rss, n - rank) | fields.pop("statistics", {})
    notes += [*fields.pop("notes", ()), *cov.notes]
    return LinearEstimate(
        fit.params, cov.matrix, statistics=statistics, notes=notes, **(defaults | fields)
    )


def _fit_statistics(
    design: Design, y: Floats, constant: Floats | None, rss: float, df: int
) -> dict[str, float]:
    """R² against a fit of the constant alone; with effects, the within R² against the
    effects alone.
    """

    def spread(values: Floats, constant: Floats | None) -> float:
        if constant is not None:
            values = values - constant * ((constant * values).sum() / np.square(constant).sum())
        return float(np.square(values).sum()) or np.nan

    total, used = spread(y, constant), design.absorbed + (constant is not None)
    within = {}
    if design._effects:
        within = {"r2_within": 1 - rss / total}
        ones = np.broadcast_to(1.0, len(y))
        total, used = spread(weighted(design, design._effects.raw_y), weighted(design, ones)), 1
    return {"r2": 1 - rss / total, "adj_r2": 1 - rss / total * (len(y) - used) / df} | within
