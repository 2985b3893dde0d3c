"""The `dfe()` clause."""

import numpy as np

from ..._errors import DataError, OptionError, listing
from ...design.design import Design
from ...formula.registry import estimator
from ...inference.unit_regressions import UnitRegressions
from ...inference.usable_units import on_usable_units, uninformative
from ...inference.within import pooled_within
from ...results.estimate import Estimate
from .estimates import assemble


@estimator("dfe", requires=["ardl"], accepts=["vcov"])
def dfe(design: Design) -> Estimate:
    """Dynamic fixed effects: only intercepts, trends and `cce()` terms differ by unit."""
    assert design._dynamics is not None
    if design._dynamics.included is not None:
        raise OptionError("", "`dfe` gives all units the same lags, so `ardl` cannot take ic=.")
    design, model = on_usable_units(design, _regressions, uninformative)
    fit = pooled_within(design, model, count_effects=True)  # as xtpmg does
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
        common_cov=fit.cov.matrix,
        own_counts=model.estimable[:, : model.nown].sum(axis=1),
        resampling=("units", "wild", "wild_period", "wild_unit"),
    )


def _regressions(design: Design) -> UnitRegressions:
    d = design._dynamics
    assert d is not None
    names = (*d.short_run_names, *design.names, f"lag({design.response})")
    return UnitRegressions(d.columns, names, design.offsets, d.nown, d.yardsticks)
