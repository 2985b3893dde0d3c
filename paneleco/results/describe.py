"""`describe`: a panel's balance, gaps and variation."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, counted, listing
from .._typing import Floats, Ints
from ..io.read import as_frame
from ..panel.index import Panel, get_column, index_panel, show_period
from ..report.document import Document
from ..report.grids import frame_grid
from ..report.summary import Printable

_COLUMNS = ["nobs", "missing", "mean", "sd", "between_sd", "within_sd", "min", "max"]


@dataclass(frozen=True, repr=False, eq=False)
class Description(Printable):
    """`variation` has a row for each numeric column, `units` for each unit, `gaps` for each gap."""

    nobs: int
    nunits: int
    nperiods: int
    balanced: bool
    variation: pd.DataFrame
    units: pd.DataFrame
    gaps: pd.DataFrame
    notes: list[str]
    _facts: list[tuple[str, str]]

    def _document(self) -> Document:
        spans = self.units.value_counts(["first", "last", "periods"]).rename("units").reset_index()
        spans.index = [f"{show_period(a)} to {show_period(b)}" for a, b in spans.to_numpy()[:, :2]]
        grids = [frame_grid("Variation", self.variation)] * bool(len(self.variation))
        if not self.balanced:
            grids.append(frame_grid("The commonest spans", spans[["periods", "units"]][:8]))
        return Document("Panel", "", self._facts, grids, self.notes)


def describe(
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    columns: Sequence[Hashable] | None = None,
    time_step: int | str | None = None,
) -> Description:
    """Show a panel's balance and gaps, and how its `columns` vary between and within units.

    As in Stata's `xtsum`, `between_sd` is that of the units' means, and `within_sd` that of the
    deviations from them.

    Args:
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        columns: By default all numeric ones.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.describe(data, index=index, columns=["lny", "lnk"])
    """
    frame = as_frame(data)
    panel = index_panel(frame, index, time_step)
    asked = [columns] if isinstance(columns, str) else columns
    names = [name for name in frame.columns if name not in panel.names] if asked is None else asked
    rows, other, infinite = {}, [], []
    for name in names:
        column = get_column(frame, name)
        if column.dtype.kind not in "iufb" and pd.api.types.infer_dtype(column) != "decimal":
            other.append(name)
            continue
        values = panel.sort(pd.Series(column).to_numpy(dtype=float, na_value=np.nan))
        infinite += [name] * bool(np.isinf(values).any())
        rows[name] = _variation(values, panel.unit)
    if asked is not None and other:
        raise DataError(f"Column `{other[0]}` is not numeric.")
    variation = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)
    units, gaps = _spans(panel)
    sizes, nperiods = units["periods"], len(panel.periods)
    balanced = bool((sizes == nperiods).all())
    remarks = {
        "Not numeric": other,
        "Infinite values count as missing in": infinite,
        "Constant within every unit": variation.index[variation["within_sd"] == 0],
        "Units with gaps (see .gaps)": gaps["unit"].unique(),
    }
    facts = [
        ("Rows", f"{len(panel):,}"),
        (f"Units ({panel.names[0]})", f"{len(units):,}"),
        (f"Periods ({panel.names[1]})", f"{nperiods:,}"),
        ("Span", f"{show_period(panel.periods[0])} to {show_period(panel.periods[-1])}"),
        ("Step", panel.step_in_words),
        ("Balanced", "yes" if balanced else f"no, {len(panel) / len(units) / nperiods:.1%} full"),
        ("Periods per unit", f"{sizes.min()} to {sizes.max()}, mean {sizes.mean():.1f}"),
        (
            "Gaps",
            f"{len(gaps):,}" + f" in {counted(gaps['unit'].nunique(), 'unit')}" * bool(len(gaps)),
        ),
    ]
    notes = [f"{what}: {listing(which)}." for what, which in remarks.items() if len(which)]
    return Description(
        len(panel), len(units), nperiods, balanced, variation, units, gaps, notes, facts
    )


def _variation(values: Floats, unit: Ints) -> list[Any]:
    known = np.isfinite(values)
    x = pd.Series(values[known])
    by_unit = x.groupby(unit[known])
    within = (x - by_unit.transform("mean")).where(by_unit.transform("nunique") > 1, 0.0)
    spreads = x.std(), by_unit.mean().std(), within.std()
    return [len(x), len(values) - len(x), x.mean(), *spreads, x.min(), x.max()]


def _spans(panel: Panel) -> tuple[pd.DataFrame, pd.DataFrame]:
    sizes, labels = np.bincount(panel.unit), panel.periods[panel.period]
    ends = sizes.cumsum()
    after = np.flatnonzero((np.diff(panel.unit) == 0) & ~panel.follows[1:])
    units = {
        "first": labels[ends - sizes],
        "last": labels[ends - 1],
        "periods": sizes,
        "gaps": np.bincount(panel.unit[after], minlength=len(sizes)),
    }
    gaps = {
        "unit": panel.units[panel.unit[after]],
        "after": labels[after],
        "before": labels[after + 1],
        "length": np.diff(panel.clock)[after] - 1,
    }
    return pd.DataFrame(units, panel.units), pd.DataFrame(gaps)
