"""The `demean()` clause."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import DataError
from .._notes import warning
from .._typing import Bools, Floats
from ..panel.codes import compact
from ..panel.effects import Absorber
from ..panel.transform import period_means
from .design import Design, Step
from .extending import clause
from .sample import Sample
from .table import Table


@clause("demean", accepts=["fd", "fe"], final=True)
def demean(*, unit_effects: bool = False) -> Step:
    """Subtract period means from the finished columns, over the units in the sample.

    Args:
        unit_effects: Subtract the period effects of a two-way fit, which do not jump when a unit
            enters or leaves. In a balanced panel they are the same.

    Examples:
        >>> pe.fit("lny ~ lnk | demean(unit_effects=True)", data, index=index)
    """
    return _Demean(unit_effects)


def _pool(sample: Sample) -> Bools:
    """The rows behind the means. A dynamic model also needs those that only supply lags."""
    panel = sample.panel
    rows = sample.used
    if sample.depth > sample.shift:
        rows = sample.with_lags(rows, sample.depth - sample.shift) | (
            sample.selected & (sample.unit_sizes[panel.unit] > 0)
        )
    return rows


def sample_means(values: Floats, sample: Sample) -> Floats:
    panel, rows = sample.panel, _pool(sample)
    pool = values if rows.all() else values[rows]
    return period_means(pool, panel.period[rows], len(panel.periods))


def keeps_shared(steps: Mapping[str, Step]) -> bool:
    """Whether a term such as `trend()` stays, because each unit has its own slope on it."""
    return any(s.own_slopes for s in steps.values()) and not any(s.dynamic for s in steps.values())


def shared_terms(table: Table, sample: Sample) -> Bools:
    """Which columns are terms that are the same for all units in each period."""
    values, period = table.values[sample.rows], table.panel.period[sample.rows]
    example = np.zeros(len(table.panel.periods), np.intp)
    example[period] = np.arange(len(period))
    return np.append(False, (values == values[example[period]]).all(axis=0)[1:])


def without_jumps(step: Any) -> Any:
    """The step with `unit_effects=True`, if it has that option."""
    plain = getattr(step, "unit_effects", None) is False
    return replace(step, unit_effects=True) if plain else step


def means_jump(sample: Sample) -> bool:
    """Whether the periods' means are over different units."""
    rows = _pool(sample)
    for missing in sample.missing.values():
        rows = rows & ~missing
    sizes = np.bincount(sample.panel.period[rows | sample.used])
    return bool(sizes[sizes > 0].min() < np.count_nonzero(sample.unit_sizes))


def period_effects(values: Floats, sample: Sample) -> Floats:
    """They have the plain means' average, and equal them in a balanced panel."""
    panel, effects = sample.panel, sample_means(values, sample)
    for j, column in enumerate(values.T):
        rows = _pool(sample) & ~np.isnan(column)
        (unit, _), (period, periods) = compact(panel.unit[rows]), compact(panel.period[rows])
        own = Absorber([unit, period]).absorb([column[rows]]).effects[1][:, 0]
        effects[periods, j] = own + np.mean(column[rows] - own[period])
    return effects


@dataclass(frozen=True)
class _Demean(Step):
    unit_effects: bool
    keeps_shared: bool = False
    stage = 10

    def beside(self, steps: Mapping[str, Step]) -> Step:
        return replace(self, keeps_shared=keeps_shared(steps))

    def caveats(self, sample: Sample) -> list[str]:
        note = warning(
            "Units enter or leave, so the period means jump, and the estimates depend on those "
            "units' levels. Prefer demean(unit_effects=True)."
        )
        return [note] * (not self.unit_effects and means_jump(sample))

    def transform(self, table: Table, sample: Sample) -> Table:
        means = self._means(table.values, sample)
        if self.keeps_shared:
            means[:, shared_terms(table, sample)] = 0.0
        means[:, [term.trait for term in table.terms]] = 0.0
        demeaned = self._subtract(table, means)
        left, before = (
            np.abs(own.values.T.take(sample.rows, axis=1)).max(axis=1) for own in (demeaned, table)
        )
        noise = np.array([table._noise.get(name, 0.0) for name in table.names])
        emptied = np.flatnonzero((left <= np.maximum(1e-12 * before, noise)) & (before > 0))
        if len(emptied):
            raise DataError(
                f"demean() leaves nothing of `{table.names[emptied[0]]}`: within each period it is "
                "the same for all units in the sample. Remove it, or remove demean()."
            )
        return demeaned

    def replay(self, table: Table, fitted: Table) -> Table:
        assert fitted.period_means is not None
        return self._subtract(table, fitted.period_means[table._fitted_periods(fitted)])

    def finish(self, design: Design) -> Design:
        return replace(design, _projections=(partial(self._net, design.sample),))

    def _net(self, sample: Sample, columns: Floats) -> Floats:
        values = np.full((len(sample.panel), columns.shape[1]), np.nan)
        values[sample.rows] = columns
        return columns - self._means(values, sample)[sample.panel.period[sample.rows]]

    def _means(self, values: Floats, sample: Sample) -> Floats:
        return (period_effects if self.unit_effects else sample_means)(values, sample)

    def _subtract(self, table: Table, means: Floats) -> Table:
        by_row = means.T.take(table.panel.period, axis=1).T
        values, offset = table.values - by_row, table._offset + by_row[:, 0]
        return replace(table, values=values, period_means=means, _offset=offset)
