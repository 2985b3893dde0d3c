"""Firm dynamics: exit and market shares."""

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

    With `permanent`, a unit that comes back after a gap has not exited.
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
    """Each row's share of the period's `revenue`, a term in levels, within its `market` columns."""
    frame = as_frame(data)
    series = Reader(frame, index, time_step, capture_context(1)).column(revenue)
    panel, values = series.panel, series.values[:, 0]
    for row in np.flatnonzero(values < 0)[:1]:
        raise DataError(f"`{revenue}` is negative at {panel.locate(row)}. Give revenue in levels.")
    names = market if isinstance(market, list | tuple) else [market]
    keys = [panel.period, *(pd.Series(panel.sort(get_column(frame, name).array)) for name in names)]
    totals = pd.Series(values).groupby(keys, observed=True).transform("sum").to_numpy()
    return series.aligned(values / np.where(totals > 0, totals, np.nan), "share")
