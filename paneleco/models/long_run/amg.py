"""The `amg()` clause: the augmented mean group."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, Ints
from .levels import REFUSALS, Levels, LevelsResult, regressions
from .mean_group import mean_of_units

_PROCESS = "common_process"


@dataclass(frozen=True, kw_only=True)
class _Step(Levels):
    common_process = True

    def lags(self, table: tk.Table) -> Ints:
        return np.zeros(len(table.names), np.intp)


def _step(*, trend: bool = False, **_: object) -> tk.Step:
    return _Step(trend=trend)


class _Result(LevelsResult):
    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        process = self.estimate.fields[_PROCESS].reindex(table.panel.periods).to_numpy()
        return super().predict_rows(table, **added, **{_PROCESS: process[table.panel.period]})


@tk.estimator(
    "amg",
    refuses=REFUSALS | {"fe": "It has unit effects and a common process already."},
    step=_step,
    copy=False,
)
def amg(
    design: Design, *, trend: bool = False, impose: bool = False, robust: bool = False
) -> Estimate:
    """Bond and Eberhardt's augmented mean group, with a common process from a pooled regression in
    changes.

    Args:
        trend: Give each unit a linear trend.
        impose: Fix each unit's coefficient on the common process at 1.
        robust: Take an outlier-robust mean.

    Examples:
        >>> pe.fit("lny ~ lnk | amg()", data, index=index)
    """
    design, model = tk.on_usable_units(
        design, partial(_regressions, impose=impose), tk.UnitRegressions.not_separately_estimable
    )
    estimate = mean_of_units(design, model, slice(None), robust, "Augmented mean group")
    process = pd.Series(_process(design), design.periods, name=_PROCESS)
    imposed = {_PROCESS: np.ones(design.nunits)} if impose else {}
    return replace(
        estimate,
        unit_params={**estimate.unit_params, **imposed},
        nparams=(estimate.nparams or 0) + len(process) - 1,
        fields={_PROCESS: process},
        absorbs=[str(design.units.name)],
        result=_Result,
    )


def _regressions(design: Design, impose: bool) -> tk.UnitRegressions:
    process = _process(design)[design.time]
    if not impose:
        return regressions(design, {_PROCESS: process})
    model = regressions(design)
    model.columns[:, -1] -= process
    return tk.UnitRegressions(model.columns, model.names, model.offsets, model.nown)


def _process(design: Design) -> Floats:
    """The period effects of the regression in changes, added up from zero."""
    if design.nunits < 3:
        raise DataError("amg() needs many units, from which to estimate their common process.")
    rows = 1 + np.flatnonzero((np.diff(design.unit) == 0) & (np.diff(design.time) == 1))
    counts = np.bincount(design.time[rows], minlength=len(design.periods))
    if len(counts) < 2:
        raise DataError("amg() needs several periods.")
    if not counts[1:].all():
        period = tk.show_period(design.periods[counts[1:].argmin() + 1])
        raise DataError(
            f"No unit has both {design.periods.name} {period} and the period before it, so the "
            "common process breaks there. Fit the periods on one side, with subset=."
        )
    table = design.table
    values = table.values[design.sample.rows]
    changes, time = values[rows] - values[rows - 1], design.time[rows] - 1
    means = tk.means_by(changes, time)
    net = changes - means[time]
    floors = np.maximum(
        design.floors(table.names[1:]), 1e-10 * np.linalg.norm(changes[:, 1:], axis=0)
    )
    effects = means[:, 0]
    if table.nterms:
        fit = tk.least_squares(net[:, 1:], net[:, 0], floors)
        effects = effects - fit.columns(means[:, 1:]) @ fit.params
    return np.append(0.0, effects.cumsum())
