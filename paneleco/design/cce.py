"""The `cce()` clause: cross-section averages that stand in for common factors (Pesaran)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import DataError, OptionError
from .._typing import Floats, Ints
from ..formula.terms import MAX_LAG
from ..panel.transform import project_within_units
from .demean import keeps_shared, means_jump, period_effects, sample_means, shared_terms
from .design import Design, Step
from .extending import clause
from .parts import Controls
from .sample import Sample
from .table import Table


@clause(
    "cce",
    accepts=["fd"],
    refuses={"transformations": "", "demean": "Demeaning sets the averages to zero."},
    final=True,
)
def cce(lags: int | None = None, *, unit_effects: bool = False) -> Step:
    """Give each unit its own coefficients on the period means of the response and regressors.

    With `unit_effects` they are the period effects of a two-way fit, as in `demean`.
    """
    if lags is not None and not 0 <= lags <= MAX_LAG:
        raise OptionError("lags", f"lags counts lags of the averages, from 0 to {MAX_LAG}.")
    return _Averages(lags, unit_effects)


@dataclass(frozen=True)
class _Averages(Step):
    asked: int | None
    unit_effects: bool
    in_short_run: bool = False
    keeps_shared: bool = False
    stage = 20

    def beside(self, steps: Mapping[str, Step]) -> Step:
        dynamic = any(step.dynamic for step in steps.values())
        return replace(self, in_short_run=dynamic, keeps_shared=keeps_shared(steps))

    def depth(self, table: Table) -> int:
        """By default none, or in a dynamic model the cube root of T (Chudik and Pesaran)."""
        if self.asked is not None:
            return self.asked
        return int(np.cbrt(len(table.panel.periods)) + 1e-9) if self.in_short_run else 0

    def lags(self, table: Table) -> Ints:
        return np.where(np.arange(len(table.names)) <= table.nterms, self.depth(table), 0)

    def transform(self, table: Table, sample: Sample) -> Table:
        if np.count_nonzero(sample.unit_sizes) < 3:
            raise DataError(
                "cce() needs many units, since their averages stand in for the factors."
            )
        own = np.arange(1 + table.nterms)
        own = own[~shared_terms(table, sample)[own]] if self.keeps_shared else own
        means = (period_effects if self.unit_effects else sample_means)(
            table.values[:, own], sample
        )
        padded = np.vstack([means, np.full(len(own), np.nan)])
        lags = range(self.depth(table) + 1)
        names = [
            f"lag(mean({name}), {lag})" if lag else f"mean({name})"
            for lag in lags
            for name in (table.names[j] for j in own)
        ]
        averages = np.hstack([padded[table.panel.earlier_periods(lag)] for lag in lags])
        return replace(table, averages=averages, average_names=tuple(names))

    def caveats(self, sample: Sample) -> list[str]:
        note = (
            "Units enter or leave, so the cross-section averages jump, and the estimates depend on "
            "those units' levels. Prefer cce(unit_effects=True)."
        )
        return [note] * (not self.unit_effects and means_jump(sample))

    def replay(self, table: Table, fitted: Table) -> Table:
        assert fitted.averages is not None
        averages = fitted.averages[table._fitted_periods(fitted)]
        return replace(table, averages=averages, average_names=fitted.average_names)

    def finish(self, design: Design) -> Design:
        if self.in_short_run:  # the averages join the short run
            return design
        rows = design.sample.rows
        own = design.table.unit_terms(rows)
        columns = np.column_stack(list(own.values()))
        raw = np.column_stack([design.X, design.y])
        net, ranks = project_within_units(columns, raw, design.offsets)
        if len(emptied := np.flatnonzero(~net.any(axis=0))):
            name = [*design.names, design.response][emptied[0]]
            raise DataError(
                f"cce() leaves nothing of `{name}`. It is constant within units or common to all "
                f"of them, or the units are too short for {len(own)} coefficients each."
            )
        return replace(
            design,
            X=net[:, :-1],
            y=net[:, -1],
            absorbed=int(ranks.sum()),
            controls=Controls(columns, tuple(own), raw),
            _projections=(*design._projections, partial(_net_of, columns, design.offsets)),
        )


def _net_of(controls: Floats, offsets: Ints, columns: Floats) -> Floats:
    return project_within_units(controls, columns, offsets)[0]
