"""Ordinary least squares, on whatever the transformations have left."""

from functools import partial

from ...design.design import Design
from ...formula.registry import estimator
from ...results.estimate import Estimate
from .jackknife import jackknife
from .pooled_cce import pooled_cce
from .random_effects import fixed_against_random
from .regression import regress, weighted


@estimator("ols", accepts=["vcov", "weights", "bias"])
def ols(design: Design) -> Estimate:
    """What a formula without an estimator means."""
    if design._controls:
        return pooled_cce(design)
    X, y = weighted(design, design.X), weighted(design, design.y)
    estimate = regress(design, X, y, design.names, title=title(design, "Pooled OLS"))
    if design._effects and design._effects.bias:
        return jackknife(design, estimate)
    plain = design.weights is None and set(design._clauses) == {"fe"}
    if plain and design._effects and (ways := design._effects.panel_ways(design)):
        estimate.comparison = partial(fixed_against_random, design, ways)
    return estimate


def title(design: Design, pooled: str, method: str = "") -> str:
    """`Fixed effects (state, year), first differences, AR(1)`."""
    parts = [method] if method else []
    if design._effects:
        parts.append(f"{'f' if parts else 'F'}ixed effects ({', '.join(design._effects.labels)})")
    words = {"fd": "first differences", "ar1": "AR(1)"}
    extras = [words[name] for name in design._clauses if name in words]
    return ", ".join([*(parts or [pooled]), *extras, *["weighted"] * (design.weights is not None)])
