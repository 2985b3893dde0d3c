"""The `cce()` clause: cross-section averages that stand in for common factors (Pesaran)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import DataError, OptionError, listing
from .._notes import warning
from .._typing import Floats, Ints
from ..formula.parser import Unquoted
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
def cce(
    lags: int | list[int] | None = None,
    *,
    of: str | list[Unquoted] | None = None,
    common: str | list[Unquoted] | None = None,
    unit_effects: bool = False,
) -> Step:
    """Give each unit its own coefficients on the period means of the response and regressors.

    Args:
        lags: Of the means, or a list with an entry for each. By default none, or in an
            error-correction model the cube root of the number of periods.
        of: Other terms to average, as `y + x`. `[]` leaves only the `common` ones.
        common: Observed factors, on which each unit gets a coefficient.
        unit_effects: Take the means from a two-way fit, so that they do not jump as units enter or
            leave.

    Examples:
        >>> pe.fit("lny ~ lnk | cce(unit_effects=True)", data, index=index)
    """
    if not all(0 <= order <= MAX_LAG for order in np.atleast_1d(lags or 0)):
        raise OptionError("lags", f"lags counts lags of the averages, from 0 to {MAX_LAG}.")
    if of == [] and not common:
        raise OptionError("of", "With no averages, name an observed factor: common=oil.")
    return Averages(lags, unit_effects, terms={"of": of, "common": common})


@dataclass(frozen=True)
class Averages(Step):
    """The step of `cce`. A model with averages of its own can override `depths`."""

    asked: int | list[int] | None
    unit_effects: bool
    in_short_run: bool = False
    keeps_shared: bool = False
    stage = 20

    def beside(self, steps: Mapping[str, Step]) -> Step:
        dynamic = any(step.dynamic for step in steps.values())
        return replace(self, in_short_run=dynamic, keeps_shared=keeps_shared(steps))

    def depths(self, table: Table) -> dict[int, int]:
        """The columns to average, and the lags of each average.

        By default there are none, or in a dynamic model the cube root of T (Chudik and Pesaran).
        """
        if self.terms.get("of") is not None:
            columns = table.columns_of("of")
        else:  # in a static model, other clauses' terms are regressors or instruments
            own = [
                t
                for t in table.terms
                if t.option != "common" and not t.trait and not (t.option and self.in_short_run)
            ]
            columns = sorted({table.names.index(term.name) for term in own})
        asked = self.asked
        if asked is None:
            asked = int(np.cbrt(len(table.panel.periods)) + 1e-9) if self.in_short_run else 0
        if isinstance(asked, list) and len(asked) != len(columns):
            names = listing([table.names[j] for j in columns])
            raise OptionError("lags", f"Give one order for each average: {names}.")
        return dict(zip(columns, np.broadcast_to(asked, len(columns)).tolist(), strict=True))

    def lags(self, table: Table) -> Ints:
        depths = self.depths(table)
        return np.array([depths.get(j, 0) for j in range(len(table.names))])

    def transform(self, table: Table, sample: Sample) -> Table:
        depths, common = self.depths(table), table.columns_of("common")
        if depths and np.count_nonzero(sample.unit_sizes) < 3:
            raise DataError(
                "cce() needs many units, since their averages stand in for the factors."
            )
        shared = shared_terms(table, sample)
        for j in common:
            if not shared[j]:
                raise OptionError(
                    "common", f"`{table.names[j]}` differs between units in a period."
                )
            if table.names[j] in table.names[: 1 + table.nterms]:
                raise OptionError("common", f"`{table.names[j]}` is a term already. Remove one.")
        own = [j for j in depths if not (self.keeps_shared and shared[j])]
        means = (
            (period_effects if self.unit_effects else sample_means)(table.values[:, own], sample)
            if own
            else np.empty((0, 0))
        )
        columns = {
            f"lag(mean({name}), {lag})" if lag else f"mean({name})": np.append(mean, np.nan)[
                table.panel.earlier_periods(lag)
            ]
            for lag in range(max(depths.values(), default=0) + 1)
            for j, name, mean in zip(own, (table.names[j] for j in own), means.T, strict=True)
            if lag <= depths[j]
        }
        columns |= {
            table.names[j]: sample_means(table.values[:, [j]], sample)[:, 0] for j in common
        }
        if not columns:
            raise OptionError("of", "These terms are the same for all units. Pass them as common=.")
        averages = np.column_stack(list(columns.values()))
        return replace(table, averages=averages, average_names=tuple(columns))

    def caveats(self, sample: Sample) -> list[str]:
        note = warning(
            "Units enter or leave, so the cross-section averages jump, and the estimates depend on "
            "those units' levels. Prefer cce(unit_effects=True)."
        )
        return [note] * (
            not self.unit_effects and self.terms.get("of") != [] and means_jump(sample)
        )

    def replay(self, table: Table, fitted: Table) -> Table:
        assert fitted.averages is not None
        averages = fitted.averages[table._fitted_periods(fitted)]
        for j in table.columns_of("common"):  # these may differ from the fit's
            known = np.flatnonzero(~np.isnan(table.values[:, j]))
            column = averages[:, fitted.average_names.index(table.names[j])]
            column[table.panel.period[known]] = table.values[known, j]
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
