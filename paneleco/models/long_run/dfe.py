"""The `dfe()` clause."""

from functools import partial

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError, listing
from .ardl import EXAMPLE
from .dynamics import dynamics_of
from .model import ErrorCorrection
from .pooled import long_run_of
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
    """Dynamic fixed effects: one long run, short run and variance for all units. It needs `ardl`.

    Examples:
        >>> pe.fit("lny ~ lnk | ardl(1,1) | dfe()", data, index=index)
    """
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
    cov = jacobian @ cov @ jacobian.T
    contrasts, omitted = _contrasts(design, long_run, cov)
    return assemble(
        design,
        model,
        fit.coefficients,
        np.tile(long_run, (design.nunits, 1)),
        "Dynamic fixed effects",
        [*fit.notes, *model.notes(design, own_variances=False), *omitted],
        partial(_roots, model, fit),
        None,
        spare=np.maximum(model.periods - model.nown, 1),
        params=long_run,
        cov=cov,
        contrasts=contrasts,
        pooled_name="dynamic fixed effects",
        loglik=fit.loglik,
        nparams=fit.nparams,
        errors=fit.cov.label,
        df_resid=fit.cov.df if design.vcov == "jackknife" else None,
        common_cov=fit.cov.matrix,
        own_counts=model.estimable[:, : model.nown].sum(axis=1),
        resampling=("units", "wild", "wild_period", "wild_unit"),
    )


def _contrasts(
    design: Design, params: Floats, cov: Floats
) -> tuple[dict[None, tk.Contrast], list[str]]:
    """Against the mean group of the units that can be fitted alone, and a note on the others."""
    if design.original is not None:
        return {}, []
    model = ErrorCorrection.of(design)
    usable = model.identified & (model.spare > len(design.names))
    if usable.sum() < max(2, design.nunits / 2):
        return {}, []
    own, alone = long_run_of(model.own_coefficients[usable, model.nown :]), design.units[~usable]
    note = (
        f"The Hausman test's mean group omits {tk.counted(len(alone), 'unit')} that cannot be "
        f"fitted alone: {listing(alone)}."
    )
    return {None: tk.Contrast(design.names, *tk.mean_group(own), params, cov)}, [note] * bool(
        len(alone)
    )


def _roots(model: tk.UnitRegressions, fit: tk.Slopes) -> Floats:
    """Each unit's own terms are least squares given the shared ones, and move as those do."""
    n, shared = model.nown, tk.matrix_root(fit.cov.matrix)
    roots = np.zeros((len(model.periods), *[len(model.names)] * 2))
    roots[:, n:, n:] = shared
    if n:
        inverse = tk.invert_factors(model.r[:, :n, :n])
        variances = np.add.reduceat(fit.resids**2, model.offsets[:-1]) / (model.periods - n + 1e-9)
        roots[:, :n, :n] = inverse * np.sqrt(np.abs(variances))[:, None, None]
        roots[:, :n, n:] = -inverse @ model.r[:, :n, n:-1] @ shared
    return roots


def _regressions(design: Design) -> tk.UnitRegressions:
    d = dynamics_of(design)
    names = (*d.short_run_names, *design.names, f"lag({design.response})")
    return tk.UnitRegressions(d.columns, names, design.offsets, d.nown, d.yardsticks)
