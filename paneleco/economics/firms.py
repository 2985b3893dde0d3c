"""Firm dynamics: exit, market shares, moves and size."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError
from ..design.series import Reader
from ..io.read import as_frame
from ..panel.index import get_column, index_panel


def exits(
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    permanent: bool = False,
    time_step: int | str | None = None,
) -> pd.Series:
    """1 where a unit is absent in the next period, else 0; NaN where no unit has a next period.

    Args:
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        permanent: Whether a unit that comes back after a gap counts as having stayed.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.exits(firms, index=("firm", "year")).mean()
    """
    frame = as_frame(data)
    panel = index_panel(frame, index, time_step)
    stays = np.append(np.diff(panel.unit) == 0 if permanent else panel.follows[1:], False)
    values = np.where(stays, 0.0, np.where(panel.has_next_period, 1.0, np.nan))
    return pd.Series(values[panel.position], frame.index, name="exit")


def market_shares(
    revenue: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    market: Hashable | Sequence[Hashable] = (),
    time_step: int | str | None = None,
) -> pd.Series:
    """Each row's share of its market's revenue in the period.

    Args:
        revenue: A term in levels.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        market: The columns that make a market, beside the period.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.market_shares("exp(y)", firms, index=("firm", "year"), market=["region"])
    """
    frame = as_frame(data)
    series = Reader(frame, index, time_step, capture_context(1)).column(revenue)
    panel, values = series.panel, series.values[:, 0]
    for row in np.flatnonzero(values < 0)[:1]:
        raise DataError(f"`{revenue}` is negative at {panel.locate(row)}. Give revenue in levels.")
    names = market if isinstance(market, list | tuple) else [market]
    keys = [panel.period, *(pd.Series(panel.sort(get_column(frame, name).array)) for name in names)]
    totals = pd.Series(values).groupby(keys, observed=True).transform("sum").to_numpy()
    return series.aligned(values / np.where(totals > 0, totals, np.nan), "share")


def movers(column: Hashable, data: Any, *, index: Sequence[Hashable] | None = None) -> pd.Series:
    """True in every row of the units whose `column` ever changes.

    Args:
        column: Such as the region.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.

    Examples:
        >>> pe.movers("region", firms, index=("firm", "year")).sum()
    """
    frame = as_frame(data)
    panel = index_panel(frame, index, None)
    places = get_column(frame, column).groupby(panel.unit[panel.position]).transform("nunique")
    return (places > 1).rename("mover")


def largest(
    size: str,
    data: Any,
    *,
    share: float = 0.01,
    within: Hashable | None = None,
    index: Sequence[Hashable] | None = None,
) -> pd.Series:
    """True in every row of the `share` of units with the highest mean of the term `size`.

    With `within`, units are ranked among those seen in each value of that column. The count is
    rounded up, and units that tie are in or out together.

    Args:
        size: A term.
        data: A frame or a file's path, as in `pe.fit`.
        share: Of the units.
        within: A column.
        index: The unit and time columns.

    Examples:
        >>> pe.largest("exp(y)", firms, share=0.05, index=("firm", "year")).mean()
    """
    if not 0 < share < 1:
        raise ValueError(f"share must lie between 0 and 1, as in 0.01; got {share!r}.")
    series = Reader(data, index, None, capture_context(1)).column(size)
    unit = series.panel.unit
    place = np.zeros_like(unit) if within is None else series.codes(within)[0]
    means = pd.Series(series.values[:, 0]).groupby([place, unit]).mean().drop(-1, errors="ignore")
    rivals = means.groupby(level=0)
    top = rivals.rank(method="min", ascending=False) - 1 < share * rivals.transform("count") - 1e-9
    return series.aligned(np.isin(unit, means.index[top].get_level_values(1)) * 1.0, "largest") > 0
