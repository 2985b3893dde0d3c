"""Reshapes agencies' tables into a row for each unit and period, and a column for each series."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, suggest
from .options import Options
from .periods import Dated, dated

FREQUENCIES = ("Y", "H", "Q", "M", "D")
_NO_STUB = ("", "x", "y", "yr", "year")
_SERIES = re.compile(
    r"(weo )?(indicator|series|subject|variable|item|na_item|indic(_\w+)?|measure|transact(ion)?)"
    r"([ _.](code|id|name|label|descriptor))?",
    re.I,
)
_DIMENSION = re.compile(
    r"(sex|age|classif\d|unit( of "
    r"measure)?|element|s_adj|sector|nace\w*|adjustment|source)([ _.]\w+)?",
    re.I,
)
_PLACE = re.compile(
    r".*\b(country|geo|iso\d?|ref_area|reference area|location|area|economy|entity)([ _.]?\w+)?",
    re.I,
)
_TIME = re.compile(r"time|time[ _]period|year|period|date", re.I)
_VALUE = re.compile(r"(obs[ _])?value", re.I)


def period_columns(frame: pd.DataFrame) -> dict[str, Dated]:
    """Each column that is named after a period, with what comes before that."""
    periods = _periods(frame.columns)
    counts = Counter(period.stub for period in periods.values())  # `sic2007` alone is no series
    return {name: period for name, period in periods.items() if counts[period.stub] > 1}


def _periods(labels: Iterable[Any]) -> dict[Any, Dated]:
    """The period of each label that names one."""
    found = {name: own for name in labels if (own := dated(str(name).removesuffix(".0")))}
    days = {name: own for name, own in found.items() if own.frequency == "D"}
    if len({own.key[:2] for own in days.values()}) == len({own.key for own in days.values()}):
        months = {own.part for own in days.values()}  # a day stands for its month, quarter or year
        kind = "Y" if len(months) == 1 else "Q" if len({m % 3 for m in months}) == 1 else "M"
        size = {"Y": 12, "Q": 3, "M": 1}[kind]
        for name, own in days.items():
            found[name] = replace(own, frequency=kind, part=(own.part - 1) // size + 1, day=1)
    return found


def _kept_frequency(periods: Iterable[Dated], frequency: str | None, options: Options) -> str:
    """The one that was asked for, or else the lowest."""
    present = {period.frequency for period in periods}
    kinds = [kind for kind in FREQUENCIES if kind in present]
    if frequency is not None and frequency not in kinds:
        raise DataError(f"Its periods have the frequency {listing(kinds)}, not {frequency!r}.")
    options.decided["frequency"] = frequency = frequency or kinds[0]
    if len(kinds) > 1:
        options.notes.append(
            f"It mixes the frequencies {listing(kinds)}, and only {frequency} is kept. "
            "See frequency=."
        )
    return frequency


def unpacked(frame: pd.DataFrame, options: Options, keep: bool) -> pd.DataFrame:
    """Eurostat writes several keys in one column, and their names before a backslash."""
    name = str(frame.columns[0])
    keys = name.partition("\\")[0].split(",")
    if "\\" not in name or set(keys) & set(frame) or frame[name].dtype.kind in "iuf":
        return frame
    parts = frame[name].str.split(",", expand=True)
    if parts.shape[1] != len(keys) or parts.isna().any(axis=None):
        return frame
    options.notes.append(f"`{name}` is split into {listing(keys)}.")
    parts = parts.set_axis(keys, axis=1)
    whole = pd.concat([frame, parts] if keep else [parts, frame.drop(columns=name)], axis=1)
    whole.attrs = frame.attrs | ({} if keep else {"packed": keys})
    return whole


def _labels(keys: list[tuple[int, int, int]], frequency: str) -> Any:
    if frequency == "Y":
        return np.array([year for year, _, _ in keys])
    if frequency == "D":
        return pd.DatetimeIndex([pd.Timestamp(*key) for key in keys])
    form = {"H": "{}H{}", "Q": "{}Q{}", "M": "{}-{:02}"}[frequency]
    texts = [form.format(year, part) for year, part, _ in keys]
    return pd.Index(texts) if frequency == "H" else pd.PeriodIndex(texts, freq=frequency)


def _roles(
    frame: pd.DataFrame, ids: list[str], beside: list[str], series: Any
) -> tuple[list[str], list[str]]:
    """The columns that tell the units apart, and those that tell the series apart."""
    if series is not None:
        keys = [] if series is False else [series] if isinstance(series, str) else list(series)
        for name in (name for name in keys if name not in ids):
            raise DataError(f"It has no column `{name}`.{suggest(name, ids, 'columns')}")
    else:
        named = [name for name in ids if _SERIES.fullmatch(str(name))]
        known = [name for name in named if frame[name].notna().all()]
        keys = sorted(
            known or named, key=lambda name: bool(re.search("name|label|descr", name, re.I))
        )[:1]
        banked = keys and re.fullmatch(r"(indicator|series)[ _.](code|name)", keys[0], re.I)
        keys = (
            keys
            if banked or (keys and frame[keys[0]].nunique() > 1 and len(ids) > len(named))
            else []
        )
    packed = frame.attrs.get("packed", ())
    if not keys and (series is not None or not packed):
        return ids, []
    rest = [name for name in ids if name not in keys]
    units = (
        [name for name in rest if _PLACE.fullmatch(str(name))]
        or [name for name in rest if not _SERIES.fullmatch(str(name))]
        or rest
    )[:1]
    twice = frame.duplicated(units + keys + beside).sum()
    for name in rest:
        if (
            twice
            and name not in units
            and (left := frame.duplicated([*units, *keys, *beside, name]).sum()) < twice
        ):
            further = (
                name in packed or _DIMENSION.fullmatch(str(name)) or _SERIES.fullmatch(str(name))
            )
            (keys if further and series is None else units).append(name)
            twice = left
    return units, keys


def _follows(frame: pd.DataFrame, name: str, codes: Any) -> bool:
    own = pd.factorize(frame[name])[0]
    return bool((own == own[np.unique(codes, return_index=True)[1]][codes]).all())


def to_long(
    frame: pd.DataFrame, options: Options, series: Any, frequency: str | None
) -> pd.DataFrame:
    """The periods stand across the columns, or in one column beside one of values."""
    found = period_columns(frame)
    if not found and not any(_VALUE.fullmatch(str(name)) for name in frame):
        found = {name: lone for name, lone in _periods(frame.columns).items() if not lone.stub}
    if not found:
        return _pivoted(frame, options, series, frequency)
    flags = {name: f"{name}_flag" for name in found if f"{name}_flag" in frame}
    ids = [name for name in frame if name not in found and name not in flags.values()]
    for name in (name for name in ids if re.match(r"[12]\d{3}(?!\d)", str(name))):
        raise DataError(f"The column `{name}` starts with a year, but is no period. Rename it.")
    frequency = _kept_frequency(found.values(), frequency, options)
    found = {name: own for name, own in found.items() if own.frequency == frequency}
    for (stub, key), count in Counter((own.stub, own.key) for own in found.values()).items():
        if count > 1:
            raise DataError(
                f"Two columns are for {f'{stub} in ' * bool(stub)}{_labels([key], frequency)[0]}."
            )
    time = "year" if frequency == "Y" else "period"
    if time in ids or not ids:
        raise DataError(f"long=True needs a column that names the units, and none named `{time}`.")
    periods = sorted({own.key for own in found.values()})
    stubs, blocks = list(dict.fromkeys(own.stub for own in found.values())), {}
    for stub in stubs:
        own = {own.key: name for name, own in found.items() if own.stub == stub}
        title = "" if len(stubs) == 1 and stub.lower() in _NO_STUB else stub
        blocks[title, ""] = frame[list(own.values())].set_axis([*map(periods.index, own)], axis=1)
        marks = {
            periods.index(key): frame[flags[name]]
            if name in flags
            else frame[name].notna().map({True: found[name].flag})
            for key, name in own.items()
            if name in flags or found[name].flag
        }
        if marks:
            blocks[title, "_flag"] = pd.DataFrame(marks, frame.index)
    units, keys = _roles(frame, ids, [], series)
    table = _Table(frame, ids, units, keys, [], options)
    count = len(periods)
    long = table.units.iloc[np.repeat(np.arange(len(table.units)), count)].reset_index(drop=True)
    long[time] = _labels(periods, frequency)[np.tile(np.arange(count), len(table.units))]
    columns = []
    for suffix in ("", "_flag"):
        for name, rows in table.series.items():
            for (stub, _), block in ((k, v) for k, v in blocks.items() if k[1] == suffix):
                cells = block.iloc[rows].set_axis(table.unit[rows])
                values = (
                    cells.reindex(index=range(len(table.units)), columns=range(count))
                    .to_numpy()
                    .ravel()
                )
                title = (
                    "_".join(filter(None, [name, stub * (len(stubs) > 1 or not name)])) or "value"
                )
                columns += [(title + suffix, values)] * (not suffix or bool(pd.notna(values).any()))
    for remark in table.remarks:
        for name, rows in table.series.items():
            own = (
                frame[remark].iloc[rows].set_axis(table.unit[rows]).reindex(range(len(table.units)))
            )
            columns += [(f"{name}_{remark}", own.to_numpy().repeat(count))] * bool(
                own.notna().any()
            )
    return table.finished(long, columns)


def _at_one_frequency(
    frame: pd.DataFrame, time: str, frequency: str | None, options: Options
) -> pd.DataFrame:
    """The rows whose periods, in the column `time`, have the frequency that is kept."""
    labels = frame[time].dropna().unique()
    periods = _periods(labels)
    if unknown := [label for label in labels if label not in periods]:
        if frequency is None:
            return frame
        if not periods:
            raise DataError(f"frequency= needs periods, and `{time}` has {str(unknown[0])!r}.")
        options.notes.append(
            f"Rows whose `{time}` has no known frequency are left out: {listing(unknown)}."
        )
    frequency = _kept_frequency(periods.values(), frequency, options)
    kept = [label for label, period in periods.items() if period.frequency == frequency]
    if len(kept) == len(labels):
        return frame
    frame = frame[frame[time].isin(kept) | frame[time].isna()].reset_index(drop=True)
    if frequency == "Y":  # among the other periods, the years were text
        frame[time] = frame[time].astype(object).map({label: periods[label].year for label in kept})
    return frame


def _pivoted(
    frame: pd.DataFrame, options: Options, series: Any, frequency: str | None
) -> pd.DataFrame:
    times, values = (
        [name for name in frame if own.fullmatch(str(name))] for own in (_TIME, _VALUE)
    )
    if not (times and values):
        raise DataError(
            "long=True needs columns named after periods, such as 1990, gdp1990 or 1990Q1; or else "
            "a column of periods and one named `value`."
        )
    time, value = max(times, key=lambda name: frame[name].count()), values[0]
    frame = _at_one_frequency(frame, time, frequency, options)
    ids = [name for name in frame if name not in (time, value)]
    units, keys = _roles(frame, ids, [time], series)
    if not keys:
        return frame
    table = _Table(frame, ids, units, keys, [time], options)
    row = frame.groupby([table.unit, time], dropna=False).ngroup().to_numpy()
    firsts = np.unique(row, return_index=True)[1]
    long = table.units.iloc[table.unit[firsts]].reset_index(drop=True)
    long[time] = frame[time].array.take(firsts)
    columns = []
    for column in (value, *table.remarks):
        for name, rows in table.series.items():
            own = frame[column].iloc[rows].set_axis(row[rows]).reindex(range(len(long)))
            columns += [(name + f"_{column}" * (column != value), own.array)] * (
                column == value or bool(own.notna().any())
            )
    return table.finished(long, columns)


class _Table:
    """Each row's `unit`, and the rows of each of the `series`.

    A column that describes the unit stays, one that describes the series goes to `attrs`, and any
    other is among the `remarks`.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        ids: list[str],
        units: list[str],
        keys: list[str],
        beside: list[str],
        options: Options,
    ) -> None:
        if not units:
            raise DataError("long=True needs a column that names the units.")
        if (twice := frame.duplicated(units + keys + beside)).any():
            raise DataError(f"More than one row is for {frame[twice].iloc[0][units[0]]}.")
        if keys and frame[keys[0]].isna().any():
            raise DataError(f"`{keys[0]}` must name the series of each row.")
        self.unit = (
            frame.groupby(units, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        )
        names = (
            frame[keys].astype(object).fillna("").astype(str).agg("_".join, axis=1)
            if len(keys) > 1
            else None
        )
        names = frame[keys[0]].astype(str) if len(keys) == 1 else names
        codes, titles = pd.factorize(np.full(len(frame), "") if names is None else names)
        self.series = {str(title): np.flatnonzero(codes == k) for k, title in enumerate(titles)}
        rest = [name for name in ids if name not in keys]
        about = [
            name
            for name in rest
            if keys
            and name not in units
            and _follows(frame, name, codes)
            and _SERIES.fullmatch(str(name))
        ]
        kept = [name for name in rest if name not in about and _follows(frame, name, self.unit)]
        about += [
            name for name in rest if name not in (*about, *kept) and _follows(frame, name, codes)
        ]
        self.remarks = [name for name in rest if name not in (*kept, *about)]
        self.units = frame[kept].iloc[np.unique(self.unit, return_index=True)[1]]
        self._attrs = {key: value for key, value in frame.attrs.items() if key != "packed"}
        options.decided["series"] = keys or False
        if keys and len(self.series) > 1:
            options.notes.append(f"Each value of {listing(keys)} becomes a column. See series=.")
        if about:
            own = (
                frame[about]
                .iloc[[rows[0] for rows in self.series.values()]]
                .set_axis(list(self.series))
            )
            self._attrs["series"] = own.astype(object).where(own.notna(), None).to_dict("index")
            if _SERIES.fullmatch(str(about[0])):
                self._attrs["labels"] = own[about[0]].dropna().to_dict()

    def finished(self, long: pd.DataFrame, columns: Sequence[tuple[str, Any]]) -> pd.DataFrame:
        for name, count in Counter([*long, *(name for name, _ in columns)]).items():
            if count > 1:
                raise DataError(f"Two columns would be named `{name}`. Rename one.")
        whole = pd.concat([long, pd.DataFrame(dict(columns))], axis=1).infer_objects()
        whole.attrs = self._attrs
        return whole
