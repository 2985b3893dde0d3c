"""Which rows are estimated on, and why each other row is not."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._errors import DataError, counted, listing
from .._notes import routine
from .._typing import Bools, Ints
from ..panel.codes import tally
from ..panel.index import Panel
from ..panel.spellings import spelling_notes
from .table import Table

_OUTSIDE = "outside the subset"
_FIRST_PERIODS = "no lags yet in the unit's first periods"
AFTER_GAP = "no lags after a gap or missing value"


@dataclass(frozen=True)
class Sample:
    """Which rows of the table are estimated on.

    Attributes:
        selected: The rows that `subset=` picks.
        excluded: The reason for each unit that an estimator has left out, by its code.
    """

    # A row needs `depth` earlier periods, of which `shift` are for differencing. `missing` has the
    # rows where a factor has no value, and `removed` those left out for other reasons.

    panel: Panel
    selected: Bools
    complete: Bools
    depth: int
    shift: int
    missing: dict[str, Bools]
    removed: dict[str, Bools]
    excluded: dict[int, str]

    @classmethod
    def _of(
        cls, table: Table, selected: Bools, lags: Ints, shift: int, optional: list[int]
    ) -> "Sample":
        """A row is complete when each column j has values in it and the `lags[j]` before it."""
        panel, lags = table.panel, lags + shift
        depth = int(lags.max())
        complete = np.ones(len(panel), bool)
        if depth:
            complete = panel.history(complete) > depth
        for j in np.flatnonzero(~table._is_finite):
            if j not in optional:
                complete &= panel.history(~np.isnan(table.values[:, j])) > lags[j]
        return cls(panel, selected, complete, depth, shift, table._missing, {}, {})

    def _without(self, reasons: dict[str, Bools]) -> "Sample":
        found = {reason: rows & self.used for reason, rows in reasons.items() if rows.any()}
        if not found:
            return self
        complete = self.complete & ~np.any(list(found.values()), axis=0)
        found = {why: rows | self.removed.get(why, False) for why, rows in found.items()}
        return replace(self, complete=complete, removed=self.removed | found)

    def _on_rows(self, panel: Panel, rows: Ints) -> "Sample":
        """The sample of a panel made of these rows. It keeps no reasons."""
        masks = self.selected[rows], self.complete[rows]
        return Sample(panel, *masks, self.depth, self.shift, {}, {}, {})

    @cached_property
    def used(self) -> Bools:
        """Whether each row is in the design."""
        used = self.selected & self.complete
        return used & ~np.isin(self.panel.unit, list(self.excluded)) if self.excluded else used

    @cached_property
    def rows(self) -> Ints:
        """The positions of the design's rows."""
        return np.flatnonzero(self.used)

    @cached_property
    def _where(self) -> Ints | slice:
        """The same as `rows`, but indexing with it makes no copy when all rows are used."""
        return slice(None) if self.used.all() else self.rows

    @cached_property
    def unit_sizes(self) -> Ints:
        return tally(self.panel.unit[self._where], len(self.panel.units))

    def with_lags(self, rows: Bools, depth: int | None = None) -> Bools:
        """These rows and those that supply their lags."""
        rows = rows.copy()
        for _ in range(self.depth if depth is None else depth):
            rows[:-1] |= rows[1:] & self.panel.follows[1:]
        return rows

    @cached_property
    def reasons(self) -> pd.Series:
        """The reason for each unused sorted row, those most worth knowing first."""
        panel = self.panel
        left = self.selected & ~self.used
        causes = [
            (f"unit {reason}", np.isin(panel.unit, units))
            for reason, units in self._excluded_by_reason().items()
        ]
        causes += [(f"missing value in {name}", rows) for name, rows in self.missing.items()]
        causes += self.removed.items()
        if self.depth:
            first = panel.clock[np.searchsorted(panel.unit, panel.unit)]
            early = panel.clock - first < self.depth
            causes += [(AFTER_GAP, ~early), (_FIRST_PERIODS, early)]
        parts = []
        for reason, rows in [*causes, ("a term is not a number", left.copy())]:
            parts.append(pd.Series(reason, np.flatnonzero(left & rows), dtype=object))
            left &= ~rows
        return pd.concat(
            [*parts, pd.Series(_OUTSIDE, np.flatnonzero(~self.selected), dtype=object)]
        )

    def _excluded_by_reason(self) -> dict[str, list[int]]:
        by_reason: dict[str, list[int]] = {}
        for unit, reason in sorted(self.excluded.items()):
            by_reason.setdefault(reason, []).append(unit)
        return by_reason

    def _dropped(self, index: pd.Index) -> pd.DataFrame:
        panel, rows = self.panel, self.reasons.index.to_numpy(dtype=np.intp)
        columns = {
            "unit": panel.units[panel.unit[rows]],
            "period": panel.periods[panel.period[rows]],
            "reason": self.reasons.to_numpy(),
        }
        return pd.DataFrame(columns, index=index[panel.order[rows]])

    @cached_property
    def _spelling_notes(self) -> list[str]:
        return spelling_notes(self.panel)

    def _notes(self) -> list[str]:
        panel = self.panel
        by_reason = self._excluded_by_reason()
        asked = np.bincount(panel.unit[self.selected], minlength=len(panel.units)) > 0
        emptied = set(np.flatnonzero(asked & (self.unit_sizes == 0)).tolist()) - set(self.excluded)
        if emptied and panel.known:
            by_reason["with no usable row"] = sorted(emptied)
        notes = [
            f"{counted(len(units), 'unit')} left out, {reason}: {listing(panel.units[units])}."
            for reason, units in by_reason.items()
        ]
        notes[-1:] = [routine(note) if emptied and panel.known else note for note in notes[-1:]]
        notes += self._spelling_notes
        counts = self.reasons.value_counts(sort=False)
        counts = counts[[not reason.startswith("unit ") for reason in counts.index]]
        if len(counts):
            parts = "; ".join(f"{reason} ({count:,})" for reason, count in counts.items())
            notes.append(
                routine(f"{counted(counts.sum(), 'row')} not used: {parts}. See fit.dropped.")
            )
        return notes + panel.time_notes()

    def _require_rows(self) -> None:
        if self.used.any():
            return
        causes = self.reasons.value_counts(sort=False)
        parts = "; ".join(f"{reason} ({counted(count, 'row')})" for reason, count in causes.items())
        hint, step = "", self.panel.step_in_words
        if not self.panel.follows.any():
            hint = f" No two rows are a period apart, a step of {step}; see time_step=."
        hint = " ".join([hint, *self.panel.calendar_codes_note()]).rstrip()
        raise DataError(f"No rows are left to estimate on: {parts}.{hint}")
