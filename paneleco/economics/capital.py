"""Capital stocks by the perpetual inventory method."""

import numbers
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, listing, require_choice
from .._kernels import recursion
from .._typing import Floats, Ints
from ..design.series import Reader, Variables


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
        investment: A column or term. Each unit's series starts at its first value, and may have no
            gaps before its last.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        depreciation: δ for one period: a number, a column, or a value for each unit.
        initial: The stock in each unit's first period: a number, a column, or a value for each
            unit. Without it, the stock is back-cast.
        backcast: Project investment this many periods back at the unit's mean growth rate, and
            accumulate it from nothing. The default is 30, as in Calderón, Moral-Benito and Servén.
        timing: With `"start"`, stocks are dated at the start of the period, so K_t adds I_t-1.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> rows = data.query("country == 'KOR'")
        >>> pe.perpetual_inventory("I(csh_i * rgdpna)", rows, index=index, depreciation=0.05)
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

    rate = _by_row(depreciation, "depreciation", series, read)[rows]
    if initial is not None:  # one rate of each unit is not used
        rate[first if timing == "end" else first - 1] = 0.0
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
        start = _by_row(initial, "initial", series, read)[rows[first]]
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


def implied_depreciation(
    investment: str,
    data: Any,
    *,
    total: str | pd.Series | Mapping[Hashable, float],
    initial: float | str | pd.Series | Mapping[Hashable, float],
    index: Sequence[Hashable] | None = None,
    timing: Literal["end", "start"] = "end",
    time_step: int | str | None = None,
) -> pd.Series:
    """Each period's rate, common to the units, at which their stocks add up to a known total.

    It is aligned with the data, for `perpetual_inventory` with the same `initial` and `timing`. The
    one period whose rate plays no part has none. This is Stephan's Appendix A.2.

    Args:
        investment: A column or term, known for every unit and period.
        data: A frame or a file's path, as in `pe.fit`.
        total: The stock of all units together: a column, or a value for each period.
        initial: The stock in each unit's first period, as in `perpetual_inventory`.
        index: The unit and time columns.
        timing: As in `perpetual_inventory`.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> rows = data.query("country in ['CAN', 'USA']").eval("invested = csh_i * rgdpna")
        >>> total = rows.groupby("year").rnna.sum()
        >>> pe.implied_depreciation("invested", rows, total=total, initial="rnna", index=index)
    """
    require_choice("timing", timing, ("end", "start"))
    read = Reader(data, index, time_step, capture_context(1)).column
    series = read(investment)
    panel, shape = series.panel, (len(series.panel.units), len(series.panel.periods))
    unbroken = panel.history(~np.isnan(series.values[:, 0])) == shape[1]
    if len(short := panel.units.delete(panel.unit[unbroken])):
        raise DataError(
            f"`{investment}` is needed in every period, and has gaps in {listing(short)}."
        )
    if isinstance(total, str):
        stocks = read(total).values[:, 0].reshape(shape)
        if not np.allclose(stocks[:, 1:], stocks[0, 1:], 1e-6, 0, equal_nan=True):
            raise DataError(f"`{total}` must be the same for all units in each period.")
        stock = stocks[0].copy()
    else:
        stock = np.array(pd.Series(total).reindex(panel.periods), float)
    stock[0] = _by_row(initial, "initial", series, read)[:: shape[1]].sum()
    if len(unknown := panel.periods[~(stock > 0)]):
        raise DataError(
            f"The total or initial stock is missing or not positive in {listing(unknown)}."
        )
    flow, start = series.values[:, 0].reshape(shape).sum(axis=0), timing == "start"
    rates = 1 - (stock[1:] - (flow[:-1] if start else flow[1:])) / stock[:-1]
    rates = np.append(rates, np.nan) if start else np.append(np.nan, rates)
    if len(odd := panel.periods[(rates < 0) | (rates > 1)]):
        warnings.warn(
            f"No rate between 0 and 1 reconciles investment with the total in {listing(odd)}.",
            stacklevel=2,
        )
    return series.aligned(rates[panel.period], "depreciation")


def _by_row(
    given: Any, keyword: str, series: Variables, read: Callable[[str], Variables]
) -> Floats:
    """A number, a column, a Series aligned with the data, or a value for each unit."""
    panel = series.panel
    if isinstance(given, str):
        return read(given).values[:, 0]
    if isinstance(given, numbers.Real):
        return np.full(len(panel), float(given))
    if isinstance(given, pd.Series) and given.index.equals(series.data.index):
        return np.asarray(given.to_numpy(float)[panel.order])
    if not isinstance(given, (pd.Series, Mapping)) or not pd.Series(given).index.is_unique:
        raise ValueError(f"{keyword} must be a number, a column, or one value for each unit.")
    return np.asarray(pd.Series(given).reindex(panel.units).to_numpy(float)[panel.unit])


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
