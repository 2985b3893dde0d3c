"""The `mg()` clause."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats
from .averaging import average, fragility
from .instrumented import Instrumented
from .model import ErrorCorrection
from .pooled import long_run_of, pooled_long_run
from .result import assemble

_HALVED = "Each unit's coefficients are bias-corrected by the half-panel jackknife."


class OwnSlopes(tk.Step):
    own_slopes = True


def _step(**_: object) -> tk.Step:
    return OwnSlopes()


@tk.estimator(
    "mg",
    accepts=["ardl", "iv", "no_time"],
    refuses=["fe", "ar1"],
    step=_step,
    copy=False,
    final=True,
)
def mg(
    design: Design, *, robust: bool = False, bias: Literal["jackknife"] | None = None
) -> Estimate:
    """Pesaran and Smith's mean group: the mean of a regression for each unit, with or without
    `ardl`.

    Args:
        robust: Take an outlier-robust mean. With `ardl`, of the long runs only.
        bias: `"jackknife"` takes twice each unit's estimate less the mean of those on its two
            halves.

    Examples:
        >>> pe.fit("lny ~ lnk | ardl(1,1) | mg(robust=True)", data, index=index)
    """
    kind = "Outlier-robust mean group" if robust else "Mean group"
    return (_dynamic if "ardl" in design.clauses else _static)(design, robust, bool(bias), kind)


def _usable(design: Design, build: Callable[[Design], Any], halved: bool) -> tuple[Design, Any]:
    def judge(model: tk.UnitRegressions) -> dict[int, str]:
        if (reasons := model.not_separately_estimable()) or not halved:
            return reasons
        lost = (half.not_separately_estimable().items() for half in model.halves())
        return {unit: f"{why} (on half of its periods)" for own in lost for unit, why in own}

    return tk.on_usable_units(design, build, judge)


def _corrected(model: tk.UnitRegressions, of: Callable[[Floats], Floats] = np.asarray) -> Floats:
    whole, first, second = (of(part.own_coefficients) for part in (model, *model.halves()))
    halves = (first + second) / 2
    return np.where(np.isnan(halves), whole, 2 * whole - halves)


def _static(design: Design, robust: bool, halved: bool, kind: str) -> Estimate:
    if not (design.names or design.table.intercept):
        raise DataError("There is nothing to estimate: the formula has no terms.")
    build = Instrumented.of if design.instruments else tk.UnitRegressions.of
    design, model = _usable(design, build, halved)
    shown = slice(model.nown if design.controls else 0, None)  # the averages' mean nothing
    kind += ", two-stage least squares" * bool(design.instruments)
    title = f"Common correlated effects, {kind.lower()}" if design.controls else kind
    if not halved:
        return mean_of_units(design, model, shown, robust, title)
    estimate = mean_of_units(design, model, shown, robust, title, _corrected(model))
    estimate.uncorrected = average(model.own_coefficients[:, shown], robust)[0]
    estimate.notes, estimate.left_biased = (
        [*estimate.notes, _HALVED],
        "residuals, predictions and fit.units",
    )
    return estimate


def mean_of_units(
    design: Design,
    model: tk.UnitRegressions,
    shown: slice,
    robust: bool,
    title: str,
    corrected: Floats | None = None,
) -> tk.UnitEstimate:
    """The mean of the `shown` ones among each unit's coefficients, or among the `corrected`."""
    own = (model.own_coefficients if corrected is None else corrected)[:, shown]
    names, resids = model.names[shown], model.resids(model.own_coefficients)
    statistics = model.statistics(resids)
    return tk.UnitEstimate(
        *average(own, robust),
        names=names,
        resids=resids,
        loglik=float(statistics["loglik"].sum()) if "loglik" in statistics else None,
        nparams=int(model.estimable.sum()) + design.nunits,
        title=title,
        notes=[*fragility(design, names, own, robust), *model.notes(design)],
        design=design,
        unit_statistics=statistics,
        unit_params=dict(zip(model.names, model.own_coefficients.T, strict=True)),
        own=partial(_own_errors, model),
    )


def _own_errors(model: tk.UnitRegressions) -> tk.OwnErrors:
    spare = model.periods - model.estimable.sum(axis=1)
    return tk.OwnErrors(model.names, model.own_coefficients, model.own_roots(), spare)


def _dynamic(design: Design, robust: bool, halved: bool, kind: str) -> Estimate:
    """The Hausman test needs the pooled estimate too."""
    design, model = _usable(design, ErrorCorrection.of, halved)

    def long_run(coefficients: Floats) -> Floats:
        return long_run_of(coefficients[:, model.nown :])

    own = reported = long_run(model.own_coefficients)
    params, cov = average(own, robust)
    fields: dict[str, Any] = {}
    if design.original is None:
        with design.runner() as runner:
            direction = model.space.search(tk.Search(1, runner, design.seed)).centers[0, 0]
            pooled = pooled_long_run(model, np.ones(design.nunits, bool), direction, runner)
        contrast = tk.Contrast(design.names, params, cov, pooled.params, pooled.cov)
        fields["contrasts"] = {None: contrast}
    if halved:
        reported = _corrected(model, long_run)
        fields |= {"uncorrected": params, "corrected": (reported, _corrected(model))}
        fields["left_biased"] = "likelihood, residuals, forecasts, fit.units and Hausman test"
        params, cov = average(reported, robust)
    return assemble(
        design,
        model,
        model.own_coefficients,
        own,
        kind,
        [
            *fragility(design, design.names, reported, robust),
            *model.notes(design),
            *[_HALVED] * halved,
        ],
        model.own_roots,
        design.names,
        spare=model.spare - len(design.names),
        params=params,
        cov=cov,
        nparams=int(model.estimable.sum() + (~model.pinned).sum()),
        averaged=True,
        **fields,
    )
