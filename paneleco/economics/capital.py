"""Capital stocks by the perpetual inventory method."""

import numbers
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, require_choice
from .._kernels import recursion
from .._typing import Floats, Ints
from ..design.series import Reader


def perpetual_inventory(
    investment: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    depreciation: float | str | pd.Series | Mapping[Hashable, float] = 0.06,
    initial: float | str | pd.Series | Mapping[Hashable, float] | None = None,
    backcast: int | None = None,
    timing: Literal["end", "start"] = "end",
    time_step: int | str | None = None,
) -> pd.Series:
    """K_t = (1 - δ) K_t-1 + I_t for each unit, aligned with the data.

    Args:
        investment: A column or term. Each unit's series starts at its first value, and may have
            no gaps before its last.
        depreciation: δ for one period: a number, a column, or a value for each unit.
        initial: The stock in each unit's first period: a number, a column, or a value for each
            unit. Without it, the stock is back-cast.
        backcast: Project investment this many periods back at the unit's mean growth rate, and
            accumulate it from nothing. The default is 30, as in Calderón, Moral-Benito and Servén.
        timing: With `"start"`, stocks are dated at the start of the period, so K_t adds I_t-1.
    """
    require_choice("timing", timing, ("end", "start"))
    if initial is not None and backcast is not None:
        raise ValueError("Give initial= or backcast=, not both.")
    backcast = 30 if backcast is None else backcast
    if not isinstance(backcast, numbers.Integral) or not 1 <= backcast <= 10_000:
        raise ValueError(
            f"backcast must be a number of periods from 1 to 10,000, not {backcast!r}."
        )
    read = Reader(data, index, time_step, capture_context(1)).column
    series = read(investment)
    panel = series.panel
    rows = np.flatnonzero(~np.isnan(series.values[:, 0]))
    if not len(rows):
        raise DataError(f"`{investment}` has no values.")
    flow = series.values[rows, 0]
    age = panel.history(~np.isnan(series.values[:, 0]))[rows] - 1
    first = np.flatnonzero(age == 0)
    if (again := np.flatnonzero(np.diff(panel.unit[rows[first]]) == 0)).size:
        raise DataError(
            f"`{investment}` has a gap just before {panel.locate(rows[first[again[0] + 1]])}, so "
            "the stock is unknown from there. Fill it in."
        )

    def by_row(given: Any, keyword: str) -> Floats:
        """A number, a column, a Series aligned with the data, or a value for each unit."""
        if isinstance(given, str):
            return read(given).values[rows, 0]
        if isinstance(given, numbers.Real):
            return np.full(len(rows), float(given))
        if isinstance(given, pd.Series) and given.index.equals(series.data.index):
            return np.asarray(given.to_numpy(float)[panel.order[rows]])
        if not isinstance(given, (pd.Series, Mapping)) or not pd.Series(given).index.is_unique:
            raise ValueError(f"{keyword} must be a number, a column, or one value for each unit.")
        return np.asarray(pd.Series(given).reindex(panel.units).to_numpy(float)[panel.unit[rows]])

    rate = by_row(depreciation, "depreciation")
    if (bad := np.flatnonzero(~((rate >= 0) & (rate <= 1)))).size:
        where = panel.locate(rows[bad[0]])
        raise DataError(f"Depreciation must lie between 0 and 1, but is {rate[bad[0]]} at {where}.")
    problem = "The initial stock is missing or negative"
    if initial is None:
        start = _backcast(flow, rate, first, backcast, timing)
        problem = (
            "Back-casting needs positive investment in a unit's first and last periods, falling "
            "more slowly between them than capital depreciates. Give initial= instead"
        )
    else:
        start = by_row(initial, "initial")[first]
    if (bad := np.flatnonzero(~((start >= 0) & (start < np.inf)))).size:
        raise DataError(
            f"{problem}: see {panel.names[0]} {panel.units[panel.unit[rows[first[bad[0]]]]]}."
        )
    shift = int(timing == "start")
    added = np.roll(flow, shift)
    added[first] = start
    stock = np.full(len(panel), np.nan)
    stock[rows] = recursion.autoregress(
        added, age, np.arange(len(rows)), 1 - np.roll(rate, shift)[:, None]
    )
    for row in np.flatnonzero(stock < 0)[:1]:
        warnings.warn(f"The stock is negative, first at {panel.locate(row)}.", stacklevel=2)
    return series.aligned(stock, "capital")


def _backcast(flow: Floats, rate: Floats, first: Ints, periods: int, timing: str) -> Floats:
    last = np.append(first[1:], len(flow)) - 1
    with np.errstate(all="ignore"):
        growth = (np.log(flow[last]) - np.log(flow[first])) / (last - first)
        # Investment j periods before the first, and what is left of it.
        back = np.arange(periods + 1)
        past = flow[first, None] * np.exp(-growth[:, None] * back)
        left = (1 - rate[first, None]) ** back
    surviving = past * left if timing == "end" else past[:, 1:] * left[:, :-1]
    return np.where(np.exp(growth) > 1 - rate[first], surviving.sum(axis=1), np.nan)
