"""From a formula and data to unbroken series, with a record of what was left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Floats, Ints, counted, listing
from .batch import Batch

_MUCH_LOST = 0.1
_GAP = "outside the unit's longest unbroken run"


@dataclass(frozen=True)
class Outcome:
    """A test's statistics for each draw, and their parts for each draw and unit."""

    stats: dict[str, Floats]
    units: dict[str, Any]

    def moved_to(self, other: "Outcome") -> str:
        """A sentence on how the leading statistic differs in the other outcome."""
        name = next(iter(self.stats))
        before, after = (tk.numbers.number(own.stats[name][0], 3) for own in (self, other))
        return f" That would move {name} from {before} to {after}."


Statistic = Callable[[Batch], Outcome]


@dataclass(frozen=True)
class Sample:
    """`raw` has one draw, the data. `codes` places its units among the panel's."""

    series: tk.Variables
    names: tuple[str, ...]
    raw: Batch
    codes: Ints
    reasons: Any  # for each sorted row, "" if it is used
    demean: str

    @classmethod
    def of(cls, series: tk.Variables, variables: Sequence[int], demean: str) -> "Sample":
        panel, values = series.panel, series.values[:, variables]
        names = tuple(series.names[v] for v in variables)
        reasons = np.full(len(panel), _GAP, object)
        for name, column in zip(names, values.T, strict=True):
            reasons[np.isnan(column)] = f"missing value in {name}"
        reasons[~series.selected] = "outside the subset"
        history = panel.history(series.selected & ~np.isnan(values).any(axis=1))
        if not history.any():
            raise DataError(f"No row has a value for {' and '.join(f'`{n}`' for n in names)}.")
        # Of equally long runs, the latest.
        bounds = np.searchsorted(panel.unit, np.arange(len(panel.units)))
        keys = np.maximum.reduceat(history * len(panel) + np.arange(len(panel)), bounds)
        lengths, ends = np.divmod(keys[keys >= len(panel)], len(panel))
        unit = np.repeat(np.arange(len(ends)), lengths)
        rows = np.arange(len(unit)) + (ends + 1 - lengths.cumsum())[unit]
        reasons[rows] = ""
        moments, t = np.unique(panel.clock[rows], return_inverse=True)
        if len(ends) * len(moments) > 50 * len(rows) + 1_000_000:
            raise DataError("The units share too few periods to be tested as a panel.")
        grid = np.zeros((1, len(ends), len(names), len(moments)))
        grid[0, unit, :, t] = values[rows]
        stop = t[lengths.cumsum() - 1] + 1
        raw = Batch(grid, stop - lengths, stop)
        order = _label_free_order(raw)
        sample = cls(series, names, raw.units(order), panel.unit[ends][order], reasons, demean)
        return sample if demean else sample._without_copies()

    def _without_copies(self) -> "Sample":
        """A world price, repeated for each unit, is one series and no more evidence than that."""
        raw, longest = self.raw, int(self.raw.lengths.argmax())
        gaps = raw.holding(raw.values - raw.values[:, [longest]]).values
        shared = np.abs(gaps).max(axis=(0, 1, 3)) <= 1e-12 * np.abs(raw.values).max(axis=(0, 1, 3))
        copies = (np.arange(len(self.codes)) != longest) & shared.all()
        copies &= bool(raw.differenced().values.any())  # a constant is refused as such
        return self.without(copies, "holding the same series as all others, which is tested once")

    @property
    def batch(self) -> Batch:
        return self.prepared(self.raw)

    def prepared(self, batch: Batch) -> Batch:
        if self.demean == "effects" and not batch.balanced:
            return batch.less_period_effects()
        return batch.demeaned() if self.demean else batch

    def differenced(self) -> "Sample":
        return replace(self, raw=self.raw.differenced())

    def without(self, bad: Bools, reason: str) -> "Sample":
        if not bad.any():
            return self
        if (~bad).sum() < 1 + bool(self.demean):
            which = "Every unit" if bad.all() else "Every unit but one"
            raise DataError(f"{which} is {reason} ({listing(self.names)}).")
        reasons = self.reasons.copy()
        reasons[np.isin(self.series.panel.unit, self.codes[bad]) & (reasons == "")] = (
            f"unit {reason}"
        )
        return replace(self, raw=self.raw.units(~bad), codes=self.codes[~bad], reasons=reasons)

    def long_enough(self, periods: int) -> "Sample":
        short = self.raw.lengths < periods
        return self.without(short, f"shorter than the {periods} consecutive periods needed")

    def varying(self) -> "Sample":
        """Without the units in which some variable's changes are constant or collinear."""
        still = np.diagonal(self.batch.innovation_factors()[0], axis1=1, axis2=2) == 0
        for name in np.array(self.names)[still.all(axis=0)]:
            raise DataError(
                f"In every unit, the changes in `{name}` are constant or collinear with those in "
                "the variables before it."
            )
        reason = "constant or collinear in its changes"
        return (
            self.without(np.asarray(still.any(axis=1)), reason).varying() if still.any() else self
        )

    def evaluate(self, statistic: Statistic) -> tuple["Sample", Outcome]:
        """The outcome, on the units for which it exists."""
        if self.demean and len(self.codes) < 2:
            raise DataError("demean() leaves nothing of a single unit.")
        batch = self.batch
        left, before = (np.abs(b.values).max(axis=(0, 1, 3)) for b in (batch, self.raw))
        for j in np.flatnonzero((left <= 1e-12 * before) & (before > 0)):
            raise DataError(
                f"demean() leaves nothing of `{self.names[j]}`: it is the same for all units."
            )
        with np.errstate(all="ignore"):
            outcome = statistic(batch)
        parts = [
            np.broadcast_to(part, batch.values.shape[:2])[0] for part in outcome.units.values()
        ]
        bad = np.asarray(~np.isfinite(parts).all(axis=0))
        if not bad.any():
            return self, outcome
        return self.without(bad, "constant, collinear or fitted exactly").evaluate(statistic)

    def by_unit(self, parts: Mapping[str, Any]) -> pd.DataFrame:
        shape, order = self.raw.values.shape[:2], np.argsort(self.codes)
        columns = {name: np.broadcast_to(part, shape)[0, order] for name, part in parts.items()}
        labels = self.series.panel.units[self.codes[order]]
        return pd.DataFrame({"periods": self.raw.lengths[order]} | columns, labels)

    def dropped(self) -> pd.DataFrame:
        panel, rows = self.series.panel, np.flatnonzero(self.reasons != "")
        columns = {
            "unit": panel.units[panel.unit[rows]],
            "period": panel.periods[panel.period[rows]],
            "reason": self.reasons[rows],
        }
        return pd.DataFrame(columns, index=self.series.data.index[panel.order[rows]])

    def facts(self) -> list[tuple[str, str]]:
        low, high = self.raw.lengths.min(), self.raw.lengths.max()
        periods = str(low) if low == high else f"{low} to {high}"
        return [("Units", f"{len(self.codes):,}"), ("Periods", periods)]

    def notes(self, statistic: Statistic) -> list[str]:
        panel, notes = self.series.panel, []
        unused = self.reasons != ""
        if unused.any():
            causes, counts = np.unique(self.reasons[unused], return_counts=True)
            parts = "; ".join(f"{c} ({n:,})" for c, n in zip(causes, counts, strict=True))
            notes.append(f"{counted(unused.sum(), 'row')} not used: {parts}. See .dropped.")
        gone = np.setdiff1d(panel.unit[self.series.selected], self.codes)
        if len(gone):
            notes.append(f"{counted(len(gone), 'unit')} left out: {listing(panel.units[gone])}.")
        if self.demean == "means" and not self.raw.balanced:
            with np.errstate(all="ignore"):
                size = statistic(self.batch).moved_to(statistic(self.raw.less_period_effects()))
            notes.append(
                tk.warning(
                    "Units enter or leave, so the period means that demean() subtracts jump, and "
                    f"the p-values do not allow for that. Prefer demean(unit_effects=True).{size}"
                )
            )
        lost = np.mean(self.reasons[self.series.selected] == _GAP)
        if lost > _MUCH_LOST and (np.diff(panel.ticks) > panel.step).any():
            notes.append(
                tk.warning(
                    "Only each unit's longest run without a gap is used, which leaves out "
                    f"{lost:.0%} of the rows. If the periods that no unit has are no gaps, pass "
                    'time_step="observed".'
                )
            )
        return notes + panel.time_notes()

    def drifting(self) -> list[str]:
        """The variables whose mean change has a t ratio beyond 3 in a quarter of the units."""
        batch = self.batch
        changes = batch.differenced()
        spread = np.linalg.norm(batch.innovation_factors(), axis=3)[0]
        t = changes.values[0].sum(axis=2) / (spread * np.sqrt(changes.lengths)[:, None])
        shares = (np.abs(t) > 3).mean(axis=0)
        return [name for name, share in zip(self.names, shares, strict=True) if share > 0.25]

    def dependence_notes(self, remedy: str) -> list[str]:
        """A warning if the changes in the first variable move together across units."""
        changes = self.batch.differenced()
        x, present = changes.values[0, :, 0], changes.present()
        x = (x - (x.sum(axis=1) / changes.lengths)[:, None]) * present
        spread = np.sqrt((x**2).sum(axis=1) / changes.lengths)
        x = x / np.where(spread > 0, spread, 1.0)[:, None]
        counts = present.sum(axis=0)
        pairs = (counts * (counts - 1)).sum()
        cd = ((x.sum(axis=0) ** 2).sum() - (x**2).sum()) / np.sqrt(max(2 * pairs, 1))
        note = tk.warning(
            f"Changes in {self.names[0]} are correlated across units (CD = {cd:.1f}), and the "
            f"p-values assume that they are not. {remedy}"
        )
        return [note] if cd > 3 else []


def _label_free_order(batch: Batch) -> Ints:
    """Units in an order set by their data alone, so that labels cannot change a simulation."""
    sizes = np.abs(batch.differenced().values[0])
    timing = sizes @ np.sqrt(np.arange(sizes.shape[2])) / np.maximum(sizes.sum(axis=2), 1e-300)
    return np.lexsort((*timing.round(9).T[::-1], batch.stop, batch.start))
