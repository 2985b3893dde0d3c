"""Turns a least-squares problem into an estimate."""

from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints
from .result import LinearEstimate


def weighted(design: Design, values: Floats) -> Floats:
    return values if design.weights is None else (values.T * np.sqrt(design.weights)).T


def unweighted(design: Design, values: Floats) -> Floats:
    return values if design.weights is None else (values.T / np.sqrt(design.weights)).T


def means_by(design: Design, values: Floats, codes: Ints) -> Floats:
    """Each level's weighted means of the columns."""
    if design.weights is None:
        return tk.means_by(values, codes)
    weights = design.weights[:, None]
    return tk.means_by(values * weights, codes) / tk.means_by(weights, codes)


def regress(
    design: Design, X: Floats, y: Floats, names: tuple[str, ...], wild: bool = False, **fields: Any
) -> LinearEstimate:
    """Least squares on columns that are already weighted and transformed.

    `wild` says that the restricted wild bootstrap suits it.
    """
    fit, kept, notes = tk.solve(design, X, y, names)
    cov = tk.covariance(design, fit.columns(X), fit.resids, fit.root)
    rss, n = _squares(fit.resids), len(y)
    if rss <= 1e-24 * _squares(y):
        notes.append(
            tk.warning(
                "The fit is exact, so standard errors and tests reflect only rounding error."
            )
        )
    rank = len(kept) + design.absorbed
    loglik = float(tk.gaussian_loglik(np.array(rss), np.array(n)))
    if design.weights is not None:
        loglik += float(np.log(design.weights).sum()) / 2
    defaults: dict[str, Any] = {
        "names": kept,
        "resids": unweighted(design, fit.resids),
        "loglik": loglik,
        "nparams": rank + 1,
    }
    if wild:
        defaults["restricted"] = tk.RestrictedDraws.of(design, fit.columns(X), fit.resids, fit.root)
    constant = X[:, 0] if names[:1] == ("Intercept",) else None
    if constant is None and not design.absorbed:  # dummies may add up to one
        ones = weighted(design, np.ones(len(X)))
        if np.abs(tk.least_squares(X, ones).resids).max() < 1e-9:
            constant = ones
    statistics = _fit_statistics(design, y, constant, rss, n - rank) | fields.pop("statistics", {})
    notes += fields.pop("notes", ())
    return LinearEstimate(
        fit.params, cov, statistics=statistics, notes=notes, **(defaults | fields)
    )


def _squares(values: Floats) -> float:
    return float(np.einsum("i,i", values, values))


def _fit_statistics(
    design: Design, y: Floats, constant: Floats | None, rss: float, df: int
) -> dict[str, float]:
    """R² against a fit of the constant alone; with effects, the within R² against the
    effects alone.
    """

    def spread(values: Floats, constant: Floats | None) -> float:
        if constant is not None and not constant.strides[0]:
            mean = values.mean()
            return (
                sum(tk.map_rows(lambda at: _squares(values[at] - mean), len(values), 1)) or np.nan
            )
        if constant is not None:
            values = values - constant * (np.einsum("i,i", constant, values) / _squares(constant))
        return _squares(values) or np.nan

    total, used = spread(y, constant), design.absorbed + (constant is not None)
    within = {}
    if design.effects:
        within = {"r2_within": 1 - rss / total}
        ones = np.broadcast_to(1.0, len(y))
        total, used = spread(weighted(design, design.effects.raw_y), weighted(design, ones)), 1
    return {"r2": 1 - rss / total, "adj_r2": 1 - rss / total * (len(y) - used) / df} | within


def title(design: Design, pooled: str, method: str = "") -> str:
    """`Fixed effects (state, year), first differences, AR(1)`."""
    parts = [method] if method else []
    if design.effects:
        parts.append(f"{'f' if parts else 'F'}ixed effects ({', '.join(design.effects.labels)})")
    words = {"fd": "first differences", "ar1": "AR(1)", "cce": "common correlated effects"}
    extras = [words[name] for name in design.clauses if name in words]
    return ", ".join([*(parts or [pooled]), *extras, *["weighted"] * (design.weights is not None)])
