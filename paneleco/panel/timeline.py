"""Puts the levels of any column in order of time, and finds the level that a user means."""

import datetime
import numbers
import re
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from .index import Panel, show_period
from .time import Clock, UnreadableTime, count_dates, read_labels

_MONTHS = {"month": 1, "quarter": 3, "half-year": 6}
_YEAR = re.compile(r"\d{4}")
_INSTANT = np.timedelta64(1, "ms")


class Timeline(ABC):
    """Gives each label a place: a number that rises with time."""

    @abstractmethod
    def places(self, labels: pd.Index) -> Floats:
        """NaN for a label of another kind."""

    def extents(self, labels: pd.Index) -> tuple[Floats, Floats]:
        """The first and last places that each label covers, as a quarter covers its days."""
        places = self.places(labels)
        return places, places

    def locate(self, value: Any, levels: pd.Index, keyword: str, whole: bool = True) -> float:
        """The place of the level that a user's `value` names, or else its own place among them.

        Unless it must be one `whole` level, a value that covers several gives the first.
        """
        places = self.places(levels)
        if (at := level_named(value, levels)) is not None:
            return float(places[at])
        (first,), (last,) = self._extent_of(value, levels)
        if np.isnan(first):
            raise ValueError(
                f"{keyword}={value!r} is not written like the levels, such as "
                f"{show_period(levels[0])}"
            )
        covered = np.unique(places[(places <= last) & (self.extents(levels)[1] >= first)])
        if whole and len(covered) > 1:
            raise ValueError(f"{keyword}={value!r} covers {len(covered)} levels; name one")
        return float(covered[0] if len(covered) else first)

    def _extent_of(self, value: Any, levels: pd.Index) -> tuple[Floats, Floats]:
        return self.extents(pd.Index([value]))


class Numbers(Timeline):
    """Numbers, also as text, are their own places."""

    def places(self, labels: pd.Index) -> Floats:
        if labels.dtype.kind in "mM":
            return np.full(len(labels), np.nan)
        return np.asarray(pd.to_numeric(labels.astype(object), errors="coerce"), float)


class Durations(Timeline):
    """Differences of dates, in days."""

    def places(self, labels: pd.Index) -> Floats:
        if labels.dtype.kind != "m" and labels.inferred_type != "string":
            return np.full(len(labels), np.nan)
        return np.asarray(pd.to_timedelta(labels, errors="coerce") / pd.Timedelta(days=1), float)


@dataclass(frozen=True, eq=False)
class Ranks(Timeline):
    """Labels whose order is declared."""

    order: pd.Index

    def places(self, labels: pd.Index) -> Floats:
        ranks = pd.Index(self.order, object).get_indexer(labels.astype(object))
        return np.where(ranks < 0, np.nan, ranks)


@dataclass(frozen=True)
class Dates(Timeline):
    """Dates, periods, and text for either. Those that name no time zone are in `zone`.

    With a panel's `tick`, the dates of `together` ticks share a place, as they share its period.
    """

    zone: Any = None
    tick: str = ""
    together: int = 1

    def places(self, labels: pd.Index) -> Floats:
        return self.extents(labels)[0]

    def extents(self, labels: pd.Index) -> tuple[Floats, Floats]:
        if (moments := _first_and_last_moments(labels)) is not None:
            return self._count(moments[0]), self._count(moments[1])
        if len(labels) <= 1:
            return np.full(len(labels), np.nan), np.full(len(labels), np.nan)
        # Some label is no date, or they are not all written alike.
        parts = [self.extents(labels[at : at + 1]) for at in range(len(labels))]
        first, last = np.concatenate(parts, axis=1)
        return first, last

    def _extent_of(self, value: Any, levels: pd.Index) -> tuple[Floats, Floats]:
        """A year or a day stands for all of its moments."""
        is_day = isinstance(value, datetime.date) and not isinstance(value, datetime.datetime)
        if isinstance(levels, pd.PeriodIndex) and isinstance(value, str):
            with suppress(ValueError):  # a fiscal quarter is not the calendar's
                if str(period := pd.Period(value, levels.freq)) == value.upper():
                    value = period
        if isinstance(value, str | numbers.Integral) and _YEAR.fullmatch(str(value)):
            value = pd.Period(str(value), "Y")
        elif is_day or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d?-\d\d?", value)):
            with suppress(ValueError):
                value = pd.Period(value, "D")
        return self.extents(pd.Index([value]))

    def _count(self, dates: pd.DatetimeIndex) -> Floats:
        if self.zone is None:
            dates = dates.tz_localize(None)
        elif dates.tz is None:
            summer = np.ones(len(dates), bool)
            dates = dates.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")
        else:
            dates = dates.tz_convert(self.zone)
        if self.tick:
            return (count_dates(dates, self.tick).ticks // self.together).astype(float)
        return np.asarray(dates.as_unit("us").asi8, float)


def timeline_of(levels: pd.Index, panel: Panel | None = None) -> Timeline | None:
    """That of these labels, or None if they have no order. `panel` is the one whose periods they
    label, if any.
    """
    declared = None
    if isinstance(levels, pd.CategoricalIndex):
        declared = levels.categories if levels.ordered else None
        levels = plain_labels(levels)
    if levels.dtype.kind == "m":
        return Durations()
    if not np.isnan(Numbers().places(levels)).any():
        return Numbers()
    if (moments := _first_and_last_moments(levels)) is not None:
        if panel is None or panel.tick in ("period", "quarter", "half-year"):  # which hold no dates
            return Dates(moments[0].tz)
        # A Saturday would be counted as the next business day.
        tick = "day" if panel.tick == "business day" else panel.tick
        by_calendar = tick == "month" and 12 % panel.step == 0
        return Dates(moments[0].tz, tick, panel.step if by_calendar else 1)
    if panel is not None:
        return Ranks(plain_labels(panel.periods))
    return None if declared is None else Ranks(declared)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Categories as the values that they hold."""
    if isinstance(labels, pd.CategoricalIndex):
        return labels.categories.take(labels.codes)
    return labels


def level_named(value: Any, levels: pd.Index) -> int | None:
    """The position of the level that is printed as `value` is."""
    names = [str(level) for level in levels]
    return names.index(str(value)) if str(value) in names else None


def _first_and_last_moments(labels: pd.Index) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex] | None:
    """None unless all labels are dates, or all are periods."""
    try:
        times = read_labels(labels)
    except (UnreadableTime, ValueError):
        return None
    if isinstance(times, Clock):
        if times.tick not in _MONTHS:
            return None
        months = _MONTHS[times.tick]
        first = (times.ticks * months).astype("datetime64[M]")
        following = first + np.timedelta64(months, "M")
        return pd.DatetimeIndex(first.astype("M8[ms]")), pd.DatetimeIndex(following - _INSTANT)
    if isinstance(times, pd.PeriodIndex):
        return times.start_time, times.end_time.floor("ms")
    if times.dtype.kind == "M":
        return pd.DatetimeIndex(times), pd.DatetimeIndex(times)
    return None
