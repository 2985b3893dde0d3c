"""Pesaran's pooled common correlated effects estimator: what `cce()` alone means."""

import numpy as np

from ..._typing import Floats
from ...design.design import Design
from ...inference.hausman import Contrast
from ...inference.intervals import mean_group
from ...inference.unit_regressions import UnitRegressions, static_regressions
from ...inference.usable_units import on_usable_units, uninformative
from ...inference.within import pooled_within
from ...panel.least_squares import inverse_gram
from ...results.by_unit import HeterogeneousEstimate


def pooled_cce(design: Design) -> HeterogeneousEstimate:
    design, model = on_usable_units(design, static_regressions, uninformative)
    fit = pooled_within(design, model)
    own = model.own_coefficients[model.identified, model.nown :]
    mean, spread = mean_group(own)
    nonparametric = design._settings.covariance is None
    classical = (
        None
        if nonparametric
        else Contrast(design.names, mean, spread, fit.params[0], fit.cov.matrix)
    )
    centre = mean if len(own) > 1 else np.nan_to_num(fit.solution[0])
    return HeterogeneousEstimate(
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


def _heterogeneous_cov(model: UnitRegressions, centre: Floats) -> Floats:
    """N/(N-1) A⁻¹ Σ A_i (b_i - b̄)(b_i - b̄)' A_i A⁻¹, with A_i = X_i'M X_i and A their sum."""
    x, y = model.reduced[:, :, :-1], model.reduced[:, :, -1]
    bread = inverse_gram(x.reshape(-1, x.shape[2]))
    scores = np.einsum("nij,ni->nj", x, y - x @ centre) @ np.nan_to_num(bread)
    factor = len(x) / (len(x) - 1) if len(x) > 1 else np.nan
    return np.where(np.isnan(bread), np.nan, scores.T @ scores * factor)
