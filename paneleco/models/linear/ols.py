"""Least squares on whatever the transformations have left; after `cce()`, Pesaran's pooled one."""

from functools import partial

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Estimate, Floats
from .jackknife import jackknife
from .random_effects import fixed_against_random
from .regression import regress, title, weighted


@tk.estimator(
    "ols",
    accepts=["transformations", "vcov", "jackknife", "weights", "bias", "no_index"],
    copy=False,
    final=True,
)
def ols(design: Design) -> Estimate:
    """Least squares, which is what a formula without an estimator means.

    Examples:
        >>> pe.fit("lny ~ lnk + lnh | ols()", data, index=index)
    """
    if design.controls:
        return pooled_cce(design)
    X, y = weighted(design, design.X), weighted(design, design.y)
    estimate = regress(design, X, y, design.names, wild=True, title=title(design, "Pooled OLS"))
    if design.effects and design.effects.bias:
        return jackknife(design, estimate)
    if design.effects and set(design.clauses) == {"fe"}:
        index = {str(design.units.name): "unit", str(design.periods.name): "time"}
        if design.effects.labels.keys() <= index.keys():
            ways = tuple(way for name, way in index.items() if name in design.effects.labels)
            return estimate.compared(design, partial(fixed_against_random, design, ways))
    return estimate


def pooled_cce(design: Design) -> tk.UnitEstimate:
    if design.vcov == "jackknife":
        raise ValueError('Pooled `cce` takes no vcov="jackknife". Its default errors are robust.')
    design, model = tk.on_usable_units(
        design, tk.UnitRegressions.of, tk.UnitRegressions.uninformative
    )
    fit = tk.pooled_within(design, model)
    own = model.own_coefficients[model.identified, model.nown :]
    mean, spread = tk.mean_group(own)
    nonparametric = design.vcov is None
    classical = (
        None
        if nonparametric
        else tk.Contrast(design.names, mean, spread, fit.params[0], fit.cov.matrix)
    )
    centre = mean if len(own) > 1 else np.nan_to_num(fit.solution[0])
    return tk.UnitEstimate(
        fit.params[0],
        _heterogeneous_cov(model, centre) if nonparametric else fit.cov.matrix,
        resids=fit.resids,
        loglik=fit.loglik,
        nparams=fit.nparams,
        df_resid=None if nonparametric else fit.cov.df,
        title="Common correlated effects, pooled",
        errors="robust to unequal slopes" if nonparametric else fit.cov.label,
        notes=[*fit.notes, *model.notes(design, own_variances=False)],
        design=design,
        unit_statistics=model.statistics(fit.resids),
        unit_params=dict(zip(model.names, fit.coefficients.T, strict=True)),
        contrasts={None: classical} if classical else {},
        own_counts=model.estimable[:, : model.nown].sum(axis=1),
        resampling=("units", "wild_unit", "wild", "wild_period"),
    )


def _heterogeneous_cov(model: tk.UnitRegressions, centre: Floats) -> Floats:
    """N/(N-1) A⁻¹ Σ A_i (b_i - b̄)(b_i - b̄)' A_i A⁻¹, with A_i = X_i'M X_i and A their sum."""
    x, y = model.reduced[:, :, :-1], model.reduced[:, :, -1]
    bread = tk.inverse_gram(x.reshape(-1, x.shape[2]))
    scores = np.einsum("nij,ni->nj", x, y - x @ centre) @ np.nan_to_num(bread)
    factor = len(x) / (len(x) - 1) if len(x) > 1 else np.nan
    return np.where(np.isnan(bread), np.nan, scores.T @ scores * factor)
