"""The `cce()` clause: cross-section averages that stand in for common factors (Pesaran)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import DataError, OptionError
from .._typing import Ints
from ..formula.registry import modifier
from ..formula.terms import MAX_LAG
from ..panel.transform import project_within_units
from .demean import means_jump, sample_means
from .design import Controls, Design
from .sample import Sample
from .steps import Context, Step
from .table import Table


@modifier("cce", refuses=["demean"])
def cce(lags: int | None = None) -> Step:
    """Give each unit its own coefficients on the period means of the response and regressors."""
    if lags is not None and not 0 <= lags <= MAX_LAG:
        raise OptionError("lags", f"lags counts lags of the averages, from 0 to {MAX_LAG}.")
    return _Averages(lags)


@dataclass(frozen=True)
class _Averages(Step):
    asked: int | None
    dynamic: bool = False
    stage = 20

    def beside(self, names: Sequence[str], steps: Sequence[Step]) -> Step:
        return replace(self, dynamic="ardl" in names)

    def depth(self, table: Table) -> int:
        """By default none, or with `ardl` the cube root of T, as Chudik and Pesaran advise."""
        if self.asked is not None:
            return self.asked
        return int(np.cbrt(len(table.panel.periods)) + 1e-9) if self.dynamic else 0

    def lags(self, table: Table) -> Ints:
        return np.where(np.arange(len(table.names)) <= table.nterms, self.depth(table), 0)

    def transform(self, table: Table, sample: Sample, context: Context) -> Table:
        if np.count_nonzero(sample.unit_sizes) < 3:
            raise DataError(
                "cce() needs many units, since their averages stand in for the factors."
            )
        count = 1 + table.nterms
        means = sample_means(table.values[:, :count], sample)
        padded = np.vstack([means, np.full(count, np.nan)])
        lags = range(self.depth(table) + 1)
        names = [
            f"lag(mean({name}), {lag})" if lag else f"mean({name})"
            for lag in lags
            for name in table.names[:count]
        ]
        averages = np.hstack([padded[table.panel.earlier_periods(lag)] for lag in lags])
        return replace(table, averages=averages, average_names=tuple(names))

    def caveats(self, sample: Sample) -> list[str]:
        note = (
            "Units enter or leave, so the cross-section averages jump, and the estimates depend on "
            "those units' levels. Compare with a balanced subset."
        )
        return [note] * means_jump(sample)

    def replay(self, table: Table, fitted: Table) -> Table:
        assert fitted.averages is not None
        averages = fitted.averages[table.fitted_periods(fitted)]
        return replace(table, averages=averages, average_names=fitted.average_names)

    def finish(self, design: Design, table: Table) -> Design:
        if self.dynamic:  # the averages join the short run
            return design
        rows = design._sample.rows
        own = table.unit_terms(rows)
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
            _controls=Controls(columns, tuple(own), raw),
        )
