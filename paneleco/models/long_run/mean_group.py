"""The `mg()` clause."""

from collections.abc import Callable

import numpy as np

from ..._errors import DataError
from ..._parallel import Runner
from ..._typing import Floats
from ...design.design import Design
from ...formula.registry import estimator
from ...inference.hausman import Contrast
from ...inference.intervals import mean_group
from ...inference.unit_regressions import static_regressions
from ...inference.usable_units import not_separately_estimable, on_usable_units, outlier_notes
from ...results.by_unit import HeterogeneousEstimate
from ...results.estimate import Estimate
from .estimates import assemble
from .model import ErrorCorrection
from .pooled import long_run_of, pooled_long_run
from .robust import robust_mean_group

_Average = Callable[[Floats], tuple[Floats, Floats]]


@estimator("mg", accepts=["ardl"], refuses=["fe", "ar1"])
def mg(design: Design, *, robust: bool = False) -> Estimate:
    """The mean, plain or `robust`, of separate regressions for each unit (Pesaran and Smith)."""
    average = robust_mean_group if robust else mean_group
    kind = "Outlier-robust mean group" if robust else "Mean group"
    return (_dynamic if design._dynamics else _static)(design, average, kind)


def _static(design: Design, average: _Average, kind: str) -> Estimate:
    if not (design.names or design._table.intercept):
        raise DataError("There is nothing to estimate: the formula has no terms.")
    design, model = on_usable_units(design, static_regressions, not_separately_estimable)
    first = model.nown if design._controls else 0  # the averages' coefficients mean nothing
    own, names = model.own_coefficients[:, first:], model.names[first:]
    resids = model.resids(model.own_coefficients)
    statistics = model.statistics(resids)
    return HeterogeneousEstimate(
        *average(own),
        names=names,
        resids=resids,
        loglik=float(statistics["loglik"].sum()),
        nparams=int(model.estimable.sum()) + design.nunits,
        title=f"Common correlated effects, {kind.lower()}" if design._controls else kind,
        notes=[*_fragility(design, names, own, average), *model.notes(design)],
        design=design,
        unit_statistics=statistics,
        unit_params=dict(zip(model.names, model.own_coefficients.T, strict=True)),
    )


def _dynamic(design: Design, average: _Average, kind: str) -> Estimate:
    """The Hausman test needs the pooled estimate too."""
    design, model = on_usable_units(design, ErrorCorrection.of, not_separately_estimable)
    own = long_run_of(model.own_coefficients[:, model.nown :])
    params, cov = average(own)
    contrasts = {}
    if design._original is None:
        with Runner(design.n_jobs, design._settings.progress) as runner:
            direction = model.space.search(1, 1, 1.0, design.seed, runner).centers[0, 0]
            pooled = pooled_long_run(model, np.ones(design.nunits, bool), direction, runner)
        contrasts = {None: Contrast(design.names, params, cov, pooled.params, pooled.cov)}
    return assemble(
        design,
        model,
        model.own_coefficients,
        own,
        kind,
        [*_fragility(design, design.names, own, average), *model.notes(design)],
        params=params,
        cov=cov,
        nparams=int(model.estimable.sum()) + design.nunits,
        contrasts=contrasts,
    )


def _fragility(design: Design, names: tuple[str, ...], own: Floats, average: _Average) -> list[str]:
    if design.nunits < 2:
        return ["A single unit gives no mean-group standard errors."]
    return outlier_notes(design.units, names, own) if average is mean_group else []
