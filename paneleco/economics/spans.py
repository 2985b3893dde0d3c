"""Annual data as spans of several years, and the Solow model's regressors."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, counted, require_choice, require_whole
from .._typing import Floats
from ..design.series import Reader
from ..panel.index import Panel

_WINDOWS = {"start": (1, 0), "end": (0, -1), "both": (0, 0)}
_Terms = str | Sequence[str] | None


class _Spans:
    """The ends of the spans, and for each unit that is seen in a span or at its end, one row."""

    def __init__(self, panel: Panel, length: int, start: Any, end: Any) -> None:
        require_whole("length", length, 1)
        self.panel, self.length = panel, length
        first = self._moment(start, "start", int(panel.clock.min()))
        last = self._moment(end, "end", int(panel.clock.max()))
        if end is not None and (last - first) % length:
            raise DataError(f"From start to end is not a whole number of spans of {length}.")
        if last - first < length:
            raise DataError(f"The data do not cover one span of {length} periods.")
        inside = (panel.clock >= first) & (panel.clock <= last)
        self.rows = np.flatnonzero(inside & ((panel.clock - first) % length == 0))
        self.is_first = panel.clock[self.rows] == first

    def _moment(self, label: Any, name: str, default: int) -> int:
        if label is None:
            return default
        matches = np.flatnonzero(self.panel.periods == label)
        if not len(matches):
            raise DataError(
                f"{name}={label!r} is not among the periods of `{self.panel.names[1]}`."
            )
        return int(self.panel.clock[(self.panel.period == matches[0]).argmax()])

    def earlier(self, values: Floats, lag: int) -> Floats:
        source = self.panel.shifted(lag)[self.rows]
        return np.where((source >= 0) & ~self.is_first, values[source], np.nan)

    def average(self, values: Floats, window: str, least: int | None) -> Floats:
        require_choice("window", window, tuple(_WINDOWS))
        near, far = _WINDOWS[window]
        parts = np.array([self.earlier(values, k) for k in range(near, self.length + far + 1)])
        if least is not None:
            require_whole("min_periods", least, 1, len(parts))
        count = (~np.isnan(parts)).sum(axis=0)
        return np.nansum(parts, axis=0) / np.where(count >= (least or len(parts)), count, np.nan)

    def growth(self, values: Floats, name: str) -> Floats:
        ratio = self.log(values[self.rows], name) - self.log(self.earlier(values, self.length), "")
        return ratio / self.length

    def log(self, values: Floats, name: str) -> Floats:
        """A value that has no log becomes missing, with a warning if it has a `name`."""
        if name and len(bad := np.flatnonzero(values <= 0)):
            warnings.warn(
                f"{name} is not positive in {counted(len(bad), 'span')}, first at "
                f"{self.panel.locate(self.rows[bad[0]])}. Its log is missing there.",
                stacklevel=3,
            )
        return np.log(np.where(values > 0, values, np.nan))

    def frame(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        panel = self.panel
        if clash := set(panel.names) & set(columns):
            raise DataError(
                f"`{clash.pop()}` is an index column, and comes with the spans already."
            )
        index = {
            panel.names[0]: panel.units[panel.unit[self.rows]],
            panel.names[1]: panel.periods[panel.period[self.rows]],
        }
        return pd.DataFrame(index | dict(columns))


def spans(
    data: Any,
    length: int = 5,
    *,
    levels: _Terms = None,
    averages: _Terms = None,
    growth: _Terms = None,
    index: Sequence[Hashable] | None = None,
    start: Any = None,
    end: Any = None,
    window: str = "start",
    min_periods: int | None = None,
    time_step: int | str | None = None,
) -> pd.DataFrame:
    """A row for each unit at the end of each span, and one at `start` to supply the first lag.

    Args:
        data: A frame or a file's path, as in `pe.fit`.
        length: The periods in a span.
        levels: Columns or terms to take at the span's end.
        averages: Columns or terms to average within the span.
        growth: Columns or terms whose log growth per period is wanted, as `<name>_growth`.
        index: The unit and time columns.
        start: The first period; by default that of the data.
        end: The last period, likewise.
        window: For the span 1960-65, `"start"` averages 1960-64, `"end"` 1961-65, `"both"` 1960-65.
        min_periods: The values that an average needs; by default all.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.spans(data, 5, levels="lny", averages="csh_i", growth="pop", index=index)
    """
    caller = capture_context(1)
    asked = {"levels": levels, "averages": averages, "growth": growth}
    series = {k: Reader(data, index, time_step, caller).series(v) for k, v in asked.items() if v}
    if not series:
        raise ValueError('Name some columns, as in levels="gdp", averages="saving".')
    grid, columns = _Spans(next(iter(series.values())).panel, length, start, end), {}
    for kind, found in series.items():
        for name, values in zip(found.names, found.values.T, strict=True):
            label = f"{name}_growth" if kind == "growth" else name
            if label in columns:
                raise DataError(f"`{label}` is asked for twice. Copy it under another name.")
            if kind == "averages":
                columns[label] = grid.average(values, window, min_periods)
            else:
                columns[label] = (
                    grid.growth(values, name) if kind == "growth" else values[grid.rows]
                )
    return grid.frame(columns)


def solow(
    data: Any,
    length: int = 5,
    *,
    income: str,
    saving: str,
    population: str,
    human_capital: str | None = None,
    g_delta: float = 0.05,
    index: Sequence[Hashable] | None = None,
    start: Any = None,
    end: Any = None,
    window: str = "start",
    min_periods: int | None = None,
) -> pd.DataFrame:
    """Islam's variables from annual data: `ln_y`, `ln_s`, `ln_ngd`, `x` = ln_s - ln_ngd, `ln_h`.

    Args:
        data: A frame or a file's path, as in `pe.fit`.
        length: The periods in a span.
        income: Income per head, not in logs; a column or a term such as `"I(gdp / pop)"`.
        saving: The share of income that is invested, as a fraction. It is averaged within spans.
        population: Its log growth over the span is n.
        human_capital: A stock, not in logs, taken at the span's end.
        g_delta: Technical progress plus depreciation, per year.
        index: The unit and time columns.
        start: As in `spans`.
        end: The same.
        window: The same.
        min_periods: The same.

    Examples:
        >>> series = {"income": "I(rgdpo / pop)", "saving": "csh_i", "population": "pop"}
        >>> pe.solow(data.query("country == 'KOR'"), 5, **series, index=index)
    """
    read = Reader(data, index, None, capture_context(1)).column
    output = read(income)
    grid = _Spans(output.panel, length, start, end)
    if output.panel.years not in (None, 1):
        raise DataError(f"The data must be annual, but a period is {output.panel.step_in_words}.")
    rate = grid.average(read(saving).values[:, 0], window, min_periods)
    if (rate > 1).sum() > (rate <= 1).sum():
        raise DataError(f"`{saving}` must be a fraction. For percentages write I({saving} / 100).")
    dilution = grid.growth(read(population).values[:, 0], f"`{population}`") + g_delta
    columns = {
        "ln_y": grid.log(output.values[grid.rows, 0], f"`{income}`"),
        "ln_s": grid.log(rate, f"`{saving}`"),
        "ln_ngd": grid.log(dilution, "n + g + δ"),
    }
    columns["x"] = columns["ln_s"] - columns["ln_ngd"]
    if human_capital is not None:
        columns["ln_h"] = grid.log(read(human_capital).values[grid.rows, 0], f"`{human_capital}`")
    return grid.frame(columns)
