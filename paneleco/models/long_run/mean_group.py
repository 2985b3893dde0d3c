"""The `mg()` clause, and outliers among the units' estimates."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, listing
from .model import ErrorCorrection
from .pooled import long_run_of, pooled_long_run
from .result import assemble

_Average = Callable[[Floats], tuple[Floats, Floats]]
_MAD_TO_SD = 0.6745
_HUBER, _BIWEIGHT = 1.345, 4.685  # each is 95% efficient for normal data


class _OwnSlopes(tk.Step):
    own_slopes = True


def _step(**_: object) -> tk.Step:
    return _OwnSlopes()


@tk.estimator("mg", accepts=["ardl"], refuses=["fe", "ar1"], step=_step, copy=False, final=True)
def mg(design: Design, *, robust: bool = False) -> Estimate:
    """The mean, plain or `robust`, of separate regressions for each unit (Pesaran and Smith)."""
    average = robust_mean_group if robust else tk.mean_group
    kind = "Outlier-robust mean group" if robust else "Mean group"
    return (_dynamic if "ardl" in design.clauses else _static)(design, average, kind)


def _static(design: Design, average: _Average, kind: str) -> Estimate:
    if not (design.names or design.table.intercept):
        raise DataError("There is nothing to estimate: the formula has no terms.")
    design, model = tk.on_usable_units(
        design, tk.UnitRegressions.of, tk.UnitRegressions.not_separately_estimable
    )
    first = model.nown if design.controls else 0  # the averages' coefficients mean nothing
    own, names = model.own_coefficients[:, first:], model.names[first:]
    resids = model.resids(model.own_coefficients)
    statistics = model.statistics(resids)
    return tk.UnitEstimate(
        *average(own),
        names=names,
        resids=resids,
        loglik=float(statistics["loglik"].sum()),
        nparams=int(model.estimable.sum()) + design.nunits,
        title=f"Common correlated effects, {kind.lower()}" if design.controls else kind,
        notes=[*_fragility(design, names, own, average), *model.notes(design)],
        design=design,
        unit_statistics=statistics,
        unit_params=dict(zip(model.names, model.own_coefficients.T, strict=True)),
    )


def _dynamic(design: Design, average: _Average, kind: str) -> Estimate:
    """The Hausman test needs the pooled estimate too."""
    design, model = tk.on_usable_units(
        design, ErrorCorrection.of, tk.UnitRegressions.not_separately_estimable
    )
    own = long_run_of(model.own_coefficients[:, model.nown :])
    params, cov = average(own)
    contrasts = {}
    if design.original is None:
        with design.runner() as runner:
            direction = model.space.search(tk.Search(1, runner, design.seed)).centers[0, 0]
            pooled = pooled_long_run(model, np.ones(design.nunits, bool), direction, runner)
        contrasts = {None: tk.Contrast(design.names, params, cov, pooled.params, pooled.cov)}
    return assemble(
        design,
        model,
        model.own_coefficients,
        own,
        kind,
        [*_fragility(design, design.names, own, average), *model.notes(design)],
        params=params,
        cov=cov,
        nparams=int(model.estimable.sum() + (~model.pinned).sum()),
        contrasts=contrasts,
    )


def _fragility(design: Design, names: tuple[str, ...], own: Floats, average: _Average) -> list[str]:
    if design.nunits < 2:
        return ["A single unit gives no mean-group standard errors."]
    return outlier_notes(design.units, names, own) if average is tk.mean_group else []


def robust_mean_group(estimates: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight location of each column, and the covariance from its influence function."""
    if len(estimates) < 3:
        return tk.mean_group(estimates)
    parts = [_biweight(column) for column in estimates.T]
    influence = np.column_stack([part[1] for part in parts])
    return np.array([part[0] for part in parts]), tk.mean_group(influence)[1]


def _biweight(values: Floats) -> tuple[float, Floats]:
    """Huber's weights first, since their answer is unique, and the biweight from there."""
    centre = float(np.median(values))
    for huber in (True, False):
        for _ in range(1000):
            scale = np.median(np.abs(values - centre)) / _MAD_TO_SD
            if scale == 0:
                return centre, np.full(len(values), np.nan)
            u = (values - centre) / scale
            inside = np.maximum(1 - (u / _BIWEIGHT) ** 2, 0)
            weights = _HUBER / np.maximum(np.abs(u), _HUBER) if huber else inside**2
            step = weights @ u / weights.sum()
            centre += scale * step
            if abs(step) < 1e-12:
                break
    slope = inside * (5 * inside - 4)
    return centre, scale * u * weights / slope.mean()


def outlier_notes(units: pd.Index, names: Sequence[str], own: Floats) -> list[str]:
    """A mean of unit estimates is fragile when one unit supplies most of its variance."""
    if len(units) < 10:
        return []
    squares = (own - own.mean(axis=0)) ** 2
    dominated = np.flatnonzero(squares.max(axis=0) > 0.5 * squares.sum(axis=0))
    if not len(dominated):
        return []
    culprits = [f"{names[j]} ({units[squares[:, j].argmax()]})" for j in dominated.tolist()]
    return [
        f"One unit supplies over half the variance of the mean of {listing(culprits)}. "
        "See fit.units."
    ]
