"""Turns time labels of any kind into whole numbers on a regular clock."""

import datetime
import numbers
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Ints
from .calendar import OBSERVED

_WHOLE = re.compile(r"[+-]?\d{1,18}(\.0*)?")
_YEAR_PART = re.compile(r"(?P<year>\d{4})\s*[-:/]?\s*(?P<kind>[qmhs])\s*(?P<part>\d\d?)", re.I)
_PART_YEAR = re.compile(r"(?P<kind>[qmhs])(?P<part>\d\d?)\s*[-:/ ]\s*(?P<year>\d{4})", re.I)
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})(?P<kind>-)(?P<part>\d\d)")
_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s*(Z|[+-]\d\d(:?\d\d)?)$")
_FREQUENCIES = ("Y", "Q", "M", "W", "D", "h", "min", "s")
_PARTS = {"q": (4, "quarter"), "m": (12, "month"), "-": (12, "month")}
_PARTS |= {"h": (2, "half-year"), "s": (2, "half-year")}


class UnreadableTime(Exception):
    """Label number `position` is not a time."""

    def __init__(self, position: int, problem: str) -> None:
        self.position = position
        self.problem = problem


@dataclass(frozen=True)
class Clock:
    """`ticks` has a whole number for each label, counted in `tick` (empty for plain numbers)."""

    ticks: Ints
    tick: str = ""


def read_clock(
    labels: pd.Index, codes: Ints, units: Ints, frequency: str | None, tick: str | None
) -> Clock:
    """Place the distinct `labels` on a clock. Row r has label `codes[r]` and unit `units[r]`.

    Dates are counted at the user's `frequency`, else in `tick`, else as their spacing suggests.
    """
    if frequency == OBSERVED:  # new data may bring a weekend, which business days cannot count
        clock = read_clock(labels, codes, units, None, tick)
        is_weekday = clock.tick == "business day"
        return read_clock(labels, codes, units, None, "day") if is_weekday else clock
    if (
        labels.dtype == np.int64
        and frequency is None
        and not ((ticks := labels.values) >> 53).any()
    ):
        return Clock(ticks)
    times = read_labels(labels)
    if not isinstance(times, Clock) and times.dtype.kind == "M":
        dates = pd.DatetimeIndex(times)
        if frequency is not None and frequency not in _FREQUENCIES:
            raise DataError(
                f'time_step={frequency!r} is not a whole number, "{OBSERVED}" or one of '
                f"{', '.join(_FREQUENCIES)}."
            )
        return count_dates(dates, frequency or tick or _infer_tick(dates, codes, units))
    if frequency is not None:
        raise DataError(
            f'time_step={frequency!r} is for dates; give a whole number or "{OBSERVED}" instead.'
        )
    return times if isinstance(times, Clock) else _count_others(times)


def read_labels(labels: pd.Index) -> Clock | pd.Index:
    """The labels in the type that they share. Text gives dates, or else a clock of its own."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if labels.dtype == object:
        labels = _narrow(labels)
    return _parse_text(labels) if labels.inferred_type == "string" else labels


def _count_others(labels: pd.Index) -> Clock:
    """Periods, durations and whole numbers count themselves."""
    if isinstance(labels, pd.PeriodIndex):
        return Clock(labels.asi8, "period")
    if labels.dtype.kind == "m":
        return Clock(np.asarray(labels).astype(np.int64), "period")
    if labels.dtype.kind not in "iuf":
        raise UnreadableTime(0, "is not a number, date, period or text such as 2001Q3")
    values = labels.to_numpy(dtype=float)
    bad = ~(np.abs(values) < 2.0**62) | (values != np.round(values))
    if bad.any():
        raise UnreadableTime(
            int(bad.argmax()),
            "is not a whole number; write quarters and months as dates or as text such as 2001Q3",
        )
    return Clock(labels.to_numpy(dtype=np.int64))


def _narrow(labels: pd.Index) -> pd.Index:
    """Give an index of Python objects the type that they share."""
    if all(isinstance(label, (datetime.date, np.datetime64)) for label in labels):
        try:
            return pd.DatetimeIndex(labels)
        except (ValueError, TypeError) as error:
            raise UnreadableTime(0, f"is one of dates that do not compare ({error})") from None
    if all(isinstance(label, numbers.Real) for label in labels):
        return pd.Index(list(labels))
    narrowed = pd.Index(list(labels))
    return narrowed if isinstance(narrowed, pd.PeriodIndex) else labels.map(str)


def _parse_text(labels: pd.Index) -> Clock | pd.DatetimeIndex:
    texts = [label.strip() for label in labels]
    patterns = (_WHOLE, _YEAR_PART, _PART_YEAR, _YEAR_MONTH)
    counts = [sum(bool(pattern.fullmatch(text)) for text in texts) for pattern in patterns]
    if 2 * max(counts) < len(texts):
        dates = pd.to_datetime(pd.Index(texts), format="ISO8601", errors="coerce", utc=True)
        if dates.isna().any():
            raise UnreadableTime(
                int(dates.isna().argmax()),
                "is not like 2001, 2001Q3, 2001m7 or 2001-07-31; convert it with pd.to_datetime",
            )
        # Midnight stays midnight across a change to summer time.
        local = pd.to_datetime([_OFFSET.sub("", text) for text in texts], format="ISO8601")
        return local if local.tz is None and (local == local.normalize()).all() else dates
    pattern = patterns[counts.index(max(counts))]
    ticks: list[int] = []
    tick = ""
    for position, text in enumerate(texts):
        match = pattern.fullmatch(text)
        if match is None:
            raise UnreadableTime(position, "is not written like the other periods")
        if pattern is _WHOLE:
            ticks.append(int(text.partition(".")[0]))
            continue
        per_year, name = _PARTS[match["kind"].lower()]
        if not 1 <= int(match["part"]) <= per_year or tick not in ("", name):
            raise UnreadableTime(position, f"is not a {tick or name}")
        tick = name
        ticks.append((int(match["year"]) - 1970) * per_year + int(match["part"]) - 1)
    return Clock(np.array(ticks, dtype=np.int64), tick)


def count_dates(dates: pd.DatetimeIndex, tick: str) -> Clock:
    """In a calendar unit such as "month", or at a frequency such as "Q"."""
    local = dates.tz_localize(None)
    if tick in _FREQUENCIES:
        return Clock(local.to_period(tick).asi8, tick)
    days = local.to_numpy().astype("datetime64[D]")
    months = days.astype("datetime64[M]").astype(np.int64)
    if tick in ("second", "nanosecond"):
        return Clock(dates.as_unit("s" if tick == "second" else "ns").asi8, tick)
    if tick == "month":
        return Clock(months, tick)
    if tick == "half-month":
        return Clock(2 * months + np.asarray(local.day >= 15), tick)
    if tick == "half-month end":
        return Clock(2 * months + np.asarray(local.day > 15), tick)
    if tick == "business day":
        return Clock(np.busday_count(np.datetime64(0, "D"), days), tick)
    return Clock(days.astype(np.int64), "day")


def _infer_tick(dates: pd.DatetimeIndex, codes: Ints, units: Ints) -> str:
    """The coarsest calendar unit that keeps each unit's dates apart and evenly counted."""
    order = np.lexsort((dates.asi8[codes], units))
    sequence = codes[order]
    follows = (np.diff(units[order]) == 0) & (np.diff(sequence) != 0)
    days = np.diff(count_dates(dates, "day").ticks[sequence])[follows]
    if (days == 0).any():
        return "second" if (dates.as_unit("s") == dates).all() else "nanosecond"
    # Month starts, month ends and business month ends are all within days of a mean month apart.
    months = np.diff(count_dates(dates, "month").ticks[sequence])[follows]
    if len(days) and (months > 0).all() and (np.abs(days - 30.436875 * months) < 7).all():
        return "month"
    day_of_month = set(np.where(dates.is_month_end, 31, dates.day).tolist())
    if day_of_month in ({1, 15}, {1, 16}, {15, 31}):
        return "half-month end" if 31 in day_of_month else "half-month"
    return "business day" if np.gcd.reduce(days) == 1 and dates.day_of_week.max() < 5 else "day"
