"""Which unit and period each row belongs to."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, counted, suggest
from .._kernels import tall
from .._notes import routine, warning
from .._typing import Bools, Floats, Ints
from .calendar import OBSERVED, Calendar, daily_calendar
from .codes import factorize, sorted_rows
from .time import UnreadableTime, read_clock

# A calendar is that of a whole data set, for a fit on a part of it.
TimeStep = int | str | Calendar | None
_PER_YEAR = {"": 1, "Y": 1, "half-year": 2, "quarter": 4, "Q": 4, "month": 12, "M": 12}


@dataclass(frozen=True)
class Panel:
    """The rows of a data set, sorted by unit and time.

    Sorted row r is row `order[r]` of the data. `unit` and `period` index `units` and `periods`.
    `ticks` places each period on the time column's own scale, less any holidays that are skipped.
    """

    names: tuple[Hashable, Hashable]
    _order: Ints | None
    unit: Ints
    period: Ints
    units: pd.Index
    periods: pd.Index
    ticks: Ints
    origin: int
    step: int
    tick: str
    known: int = (
        2  # of unit and time. Without units each row is one; without time, its place stands in
    )
    _calendar: Calendar | None = None
    _holiday: Any = None  # a period of new data that the fit's calendar skips

    def __len__(self) -> int:
        return len(self.unit)

    @cached_property
    def order(self) -> Ints:
        return np.arange(len(self)) if self._order is None else self._order

    @cached_property
    def clock(self) -> Ints:
        """Time in steps: two rows of a unit are k periods apart when it differs by k."""
        if self._holiday is not None:
            raise DataError(
                f"No unit of the fit has {self.names[1]} {show_period(self._holiday)}, so its "
                "clock skips that period, and lags and trends have no meaning there. Leave out "
                "those rows, or fit with a whole number as time_step."
            )
        return ((self.ticks - self.origin) // self.step).take(self.period)

    def sort(self, values: Any) -> Any:
        """Values in the data's row order, put in sorted order. It may be the same array."""
        return values if self._order is None else values.take(self._order)

    @cached_property
    def follows(self) -> Bools:
        """Whether the row before is the same unit one period earlier."""
        unit, clock = self.unit, self.clock
        return np.concatenate([[False], (unit[1:] == unit[:-1]) & (clock[1:] - clock[:-1] == 1)])

    @cached_property
    def has_next_period(self) -> Bools:
        """Whether any unit is observed one period after each row."""
        return np.asarray(np.isin(self.ticks + self.step, self.ticks)[self.period])

    @cached_property
    def position(self) -> Ints:
        """The inverse of `order`."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(self))
        return position

    @property
    def _breaks(self) -> int:
        return 0 if self._calendar is None else self._calendar.breaks

    @property
    def step_in_words(self) -> str:
        if self._calendar is not None and self._breaks:
            return "1 observed period" if self._calendar.longest is None else "1 trading day"
        return counted(self.step, self.tick) if self.tick else str(self.step)

    @property
    def years(self) -> float | None:
        """The length of a period, where it is known. Plain numbers are taken as years."""
        if self._breaks:
            return None
        if isinstance(self.periods, pd.PeriodIndex):
            per_year = _PER_YEAR.get(self.periods.freqstr[0])
        else:
            per_year = _PER_YEAR.get(self.tick)
        return None if per_year is None else self.step / per_year

    def before(self, values: Floats) -> Floats:
        """Each sorted row's values one period earlier, or NaN."""
        known = self.follows.reshape(-1, *[1] * (values.ndim - 1))
        return np.where(known, np.roll(values, 1, axis=0), np.nan)

    def shifted(self, lag: int) -> Ints:
        """For each sorted row, the row of its unit `lag` periods earlier, or -1."""
        if np.count_nonzero(self.follows) == len(self) - len(self.units) and abs(lag) < len(self):
            rows = np.arange(-lag, len(self) - lag)  # without gaps, periods are rows
            inside = (rows >= 0) & (rows < len(self))
            return np.where(inside & (self.unit.take(rows, mode="clip") == self.unit), rows, -1)
        moments, moment = np.unique(self.clock, return_inverse=True)
        if abs(lag) > int(moments[-1] - moments[0]):
            return np.full(len(self), -1)
        wanted = np.searchsorted(moments, moments - lag).clip(max=len(moments) - 1)
        exists = moments[wanted] == moments - lag
        keys = self.unit * len(moments) + moment
        targets = self.unit * len(moments) + wanted[moment]
        rows = np.searchsorted(keys, targets).clip(max=len(self) - 1)
        return np.where(exists[moment] & (keys[rows] == targets), rows, -1)

    def earlier_periods(self, lag: int) -> Ints:
        """For each period, the one `lag` steps earlier, or -1."""
        wanted = self.ticks - lag * self.step
        found = np.searchsorted(self.ticks, wanted)
        return np.where(self.ticks[found] == wanted, found, -1)

    def take_units(self, units: Ints) -> tuple["Panel", Ints]:
        """The panel of these units, renumbered since they may repeat, and its rows in this."""
        bounds = np.searchsorted(self.unit, np.arange(len(self.units) + 1))
        sizes = np.diff(bounds)[units]
        unit = np.repeat(np.arange(len(units)), sizes)
        rows = np.arange(len(unit)) + (bounds[units] - (sizes.cumsum() - sizes))[unit]
        labels = pd.RangeIndex(len(units), name=self.names[0])
        return replace(self, _order=None, unit=unit, period=self.period[rows], units=labels), rows

    def history(self, present: Bools) -> Ints:
        """How many consecutive periods, up to and including each row, are `present`."""
        rows = np.arange(len(self))
        starts = np.where(present, np.where(self.follows, 0, rows), rows + 1)
        return rows + 1 - np.maximum.accumulate(starts)

    def time_notes(self) -> list[str]:
        """How time was counted, where that is not plain."""
        step = f"One period is a step of {self.step_in_words} in {self.names[1]}."
        if self._calendar is not None and self._breaks:
            step += (
                f" Time in which no unit is observed is skipped ({counted(self._breaks, 'break')})"
            )
            if self._calendar.longest is None:
                return [routine(f"{step}.")]
            return [routine(f"{step}; time_step=1 counts it as gaps.")]
        if self.step != 1 or self.tick == "business day":
            return [routine(step), *self.calendar_codes_note()]
        return self.calendar_codes_note()

    def calendar_codes_note(self) -> list[str]:
        """Codes such as 200112, 200201 look like a long gap at each new year."""
        periods, codes = self.periods, self.ticks
        if self.tick or self._calendar or len(periods) < 4:
            return []
        for base, most in ((10, 4), (100, 12), (10_000, 1231)):
            year, part = np.divmod(codes, base)
            if 1000 <= year[0] < year[-1] <= 2999 and part.min() >= 1 and part.max() <= most:
                return [
                    warning(
                        f"{self.names[1]} looks like calendar codes ({show_period(periods[0])}) "
                        "but is read as plain numbers, so lags break at each new year. Convert it "
                        "to dates."
                    )
                ]
        return []

    def require(self, known: int, what: str) -> None:
        """Raise a `DataError` unless the units (1), or units and time (2), are known."""
        if self.known < known:
            raise DataError(needs_index(known, what))

    def locate(self, row: int) -> str:
        """`country USA, year 1990`."""
        unit, period = self.units[self.unit[row]], self.periods[self.period[row]]
        if self.known < 2:
            return f"{self.names[0]} {unit}, " * self.known + f"row {self.order[row] + 1}"
        return f"{self.names[0]} {unit}, {self.names[1]} {show_period(period)}"


def needs_index(known: int, what: str) -> str:
    if known == 1:
        return f'{what} needs units. Name their column, as in index="firm".'
    return (
        f'{what} needs a panel. Name the unit and time columns, as in index=("country", '
        '"year"), or give the data a two-level MultiIndex.'
    )


def count_known(data: pd.DataFrame, index: Any) -> int:
    """How many of unit and time the index gives."""
    if index is None:
        return 2 * (data.index.nlevels == 2)
    return (
        1 if isinstance(index, str) or (isinstance(index, tuple | list) and len(index) == 1) else 2
    )


def index_any(
    data: pd.DataFrame, index: Any, time_step: TimeStep = None, like: Panel | None = None
) -> Panel:
    """As `index_panel`, but time may be unknown, and units too."""
    known = like.known if like else count_known(data, index)
    if known == 2:
        return index_panel(data, index, time_step, like)
    if time_step is not None:
        raise DataError(needs_index(2, "time_step="))
    name = "(row)" if not known else index if isinstance(index, str) else index[0]
    unit = pd.Series(get_column(data, name).array) if known else pd.Series(np.arange(len(data)))
    place = unit.groupby(unit, dropna=False, observed=True).cumcount() if known else 0
    return replace(
        index_panel(pd.DataFrame({name: unit, "(place)": place}), (name, "(place)")), known=known
    )


def show_period(label: object) -> str:
    return str(label).removesuffix(" 00:00:00").removesuffix(".0")


def get_column(data: pd.DataFrame, name: Hashable) -> pd.Series | pd.Index:
    """A column, or else a level of the index."""
    if name in data.columns:
        column = data[name]
        if column.ndim > 1:
            raise DataError(f"The data has more than one column named `{name}`.")
        return column
    if name is not None and name in data.index.names:
        return data.index.get_level_values(name)
    raise DataError(f"The data has no column `{name}`." + suggest(str(name), data, "columns"))


def get_array(data: pd.DataFrame, name: Hashable) -> Any:
    """`bare(get_column(data, name))`. Making the Series would be a twentieth of a small fit, so it
    is skipped for as long as pandas has the shortcut.
    """
    shortcut = getattr(data, "_get_column_array", None)
    if shortcut and name in data.columns and isinstance(at := data.columns.get_loc(name), int):
        return shortcut(at)
    return bare(get_column(data, name))


def bare(column: pd.Series | pd.Index) -> Any:
    """Its NumPy array, or pandas' own where NumPy has no such type."""
    return np.asarray(column) if isinstance(column.dtype, np.dtype) else column.array


def index_panel(
    data: pd.DataFrame,
    index: Sequence[Hashable] | None,
    time_step: TimeStep = None,
    like: Panel | None = None,
) -> Panel:
    """Sort and check the rows. `index` names the unit and time columns.

    With `like`, time is counted in that panel's steps and from its first period.
    """
    whole = None
    if isinstance(time_step, Calendar):
        whole, time_step = time_step, OBSERVED if time_step.longest is None else None
    panel = _on_regular_clock(data, index, time_step, like)
    calendar = like._calendar if like else _calendar_of(panel, time_step, whole)
    if calendar is None:
        return panel
    ticks, skipped = calendar.count(panel.ticks)
    if skipped.any():
        return replace(panel, _holiday=panel.periods[skipped.argmax()])
    origin = like.origin if like else int(ticks[0])
    return replace(panel, ticks=ticks, origin=origin, step=calendar.step, _calendar=calendar)


def _calendar_of(
    panel: Panel, time_step: int | str | None, whole: Calendar | None
) -> Calendar | None:
    """A part of a data set keeps the calendar of the `whole`, if it counts time in the same way."""
    if time_step == OBSERVED:
        if whole and whole.tick == panel.tick and np.isin(panel.ticks, whole.observed).all():
            return whole
        return Calendar(panel.ticks, panel.tick, panel.step, None)
    if time_step is not None:
        return None
    if whole and (whole.tick, whole.step) == (panel.tick, panel.step):
        return whole
    return daily_calendar(panel.ticks, panel.tick, panel.step)


def _on_regular_clock(
    data: pd.DataFrame,
    index: Sequence[Hashable] | None,
    time_step: int | str | None,
    like: Panel | None,
) -> Panel:
    """The panel with every period counted, whether any unit has it or not."""
    names, unit_column, time_column = _index_columns(data, index)
    if not len(data):
        raise DataError("The data has no rows.")
    unit, units = factorize(unit_column, names[0], sort=True)
    label, labels = factorize(time_column, names[1], sort=False)
    for name, codes in zip(names, (unit, label), strict=True):
        if codes.min() < 0:
            row = int(codes.argmin())
            whose = f" ({names[0]} {units[unit[row]]})" if unit[row] >= 0 else ""
            raise DataError(
                f"The index column `{name}` is missing in {counted((codes < 0).sum(), 'row')}, "
                f"first at row {data.index[row]}{whose}. Fill in or remove those rows."
            )
    frequency = time_step if isinstance(time_step, str) else None
    clock_of = partial(
        read_clock, codes=label, units=unit, frequency=frequency, tick=like.tick if like else None
    )
    try:
        try:
            clock = clock_of(labels)
        except UnreadableTime:  # labels such as "Wave 1" keep the file's codes
            numbered = data.attrs.get("codes", {}).get(names[1], {})
            if not set(labels) <= numbered.keys():
                raise
            clock = clock_of(pd.Index([numbered[own] for own in labels]))
    except UnreadableTime as error:
        owner = units[unit[(label == error.position).argmax()]]
        raise DataError(
            f"The time column `{names[1]}` holds '{labels[error.position]}' ({names[0]} {owner}), "
            f"which {error.problem}."
        ) from None

    ticks, period = clock.ticks, label
    if (ticks[1:] <= ticks[:-1]).any():
        ticks, first, period_of_label = np.unique(ticks, return_index=True, return_inverse=True)
        period, labels = period_of_label[label], labels.take(first)
    order, ticks = None, ticks.astype(np.intp)
    if (rises := tall.spacing(unit, period, ticks))[0] < 0:
        order, unit, period = sorted_rows(unit, len(units), period, len(ticks))
        rises = tall.spacing(unit, period, ticks)
    origin = like.origin if like else int(ticks[0])
    step = like.step if like else _time_step(rises[1], time_step)
    gaps = np.ones(0, np.intp)
    if not rises[0] or rises[1] % step:
        # Row r follows row r - 1 in its unit by gaps[r - 1] ticks; -1 marks a new unit.
        gaps = np.where(np.diff(unit), -1, np.diff(ticks.take(period)))
    off_step = (gaps > 0) & (gaps % step != 0)
    if clock.tick == "month" and 12 % step == 0 and not off_step.any():
        # Units' years may end in different months. A period is then the calendar year or quarter.
        ticks, kept, merged = np.unique(
            ticks // step * step, return_index=True, return_inverse=True
        )
        period, labels, origin = merged[period], labels.take(kept), origin // step * step
    panel = Panel(names, order, unit, period, units, labels, ticks, origin, step, clock.tick)
    if not gaps.all():
        raise DataError(
            f"Duplicate rows: {panel.locate(int((gaps == 0).argmax()))} appears more than once "
            f"({counted((gaps == 0).sum(), 'extra row')} in all). Each unit needs one row a period."
        )
    if off_step.any() and time_step != OBSERVED:
        raise DataError(
            f"{panel.locate(int(off_step.argmax()) + 1)} is not a whole number of steps after the "
            f"row before it, with time_step={step}."
        )
    return panel


def _time_step(divisor: int, time_step: int | str | None) -> int:
    if time_step is None or time_step == OBSERVED:
        return divisor or 1
    if isinstance(time_step, str):
        return 1
    if not isinstance(time_step, numbers.Real) or not 1 <= time_step < 2**62 or time_step % 1:
        raise DataError(f"time_step must be a positive whole number, not {time_step!r}.")
    return int(time_step)


def _index_columns(
    data: pd.DataFrame, index: Sequence[Hashable] | None
) -> tuple[tuple[Hashable, Hashable], Any, Any]:
    if index is None:
        if data.index.nlevels != 2:
            raise DataError(
                'Name the unit and time columns, as in index=("country", "year"), or give the '
                "data a two-level MultiIndex."
            )
        unit, time = data.index.names
        names = ("unit" if unit is None else unit, "time" if time is None else time)
        return names, data.index.get_level_values(0), data.index.get_level_values(1)
    if not isinstance(index, (tuple, list, pd.Index)) or len(index) != 2 or index[0] == index[1]:
        raise DataError(f"index must name two different columns, unit and time, not {index!r}.")
    return (index[0], index[1]), get_array(data, index[0]), get_array(data, index[1])
