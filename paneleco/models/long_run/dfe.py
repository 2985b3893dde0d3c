"""The `dfe()` clause."""

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, OptionError, listing
from .ardl import EXAMPLE
from .dynamics import dynamics_of
from .result import assemble


@tk.estimator(
    "dfe",
    requires=["ardl"],
    accepts=["vcov", "jackknife"],
    example=f"{EXAMPLE} | dfe()",
    copy=False,
    final=True,
)
def dfe(design: Design) -> Estimate:
    """Dynamic fixed effects: only intercepts, trends and `cce()` terms differ by unit."""
    if dynamics_of(design).included is not None:
        raise OptionError("", "`dfe` gives all units the same lags, so `ardl` cannot take ic=.")
    if np.any(dynamics_of(design).pinned):
        raise OptionError("", "With no lag of the response, `dfe` is `y ~ x + diff(x) | fe()`.")
    design, model = tk.on_usable_units(design, _regressions, tk.UnitRegressions.uninformative)
    fit = tk.pooled_within(design, model, count_effects=True)  # as xtpmg does
    k = len(design.names)
    levels, cov = fit.params[0, -k - 1 :], fit.cov.matrix[-k - 1 :, -k - 1 :]
    if np.isnan(levels).any():
        lost = [f"`{name}`" for name in np.array(model.names[-k - 1 :])[np.isnan(levels)]]
        raise DataError(
            f"There is no long-run coefficient for {listing(lost)}: a term is constant within "
            "units, or collinear with others."
        )
    long_run = -levels[:-1] / levels[-1]
    jacobian = -np.column_stack([np.eye(k), long_run]) / levels[-1]
    return assemble(
        design,
        model,
        fit.coefficients,
        np.tile(long_run, (design.nunits, 1)),
        "Dynamic fixed effects",
        [*fit.notes, *model.notes(design, own_variances=False)],
        params=long_run,
        cov=jacobian @ cov @ jacobian.T,
        loglik=fit.loglik,
        nparams=fit.nparams,
        errors=fit.cov.label,
        df_resid=fit.cov.df if design.vcov == "jackknife" else None,
        common_cov=fit.cov.matrix,
        own_counts=model.estimable[:, : model.nown].sum(axis=1),
        resampling=("units", "wild", "wild_period", "wild_unit"),
    )


def _regressions(design: Design) -> tk.UnitRegressions:
    d = dynamics_of(design)
    names = (*d.short_run_names, *design.names, f"lag({design.response})")
    return tk.UnitRegressions(d.columns, names, design.offsets, d.nown, d.yardsticks)
