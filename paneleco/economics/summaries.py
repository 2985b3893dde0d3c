"""Descriptive tables: any statistic of any term, by any columns."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import require_choice
from ..design.series import Reader
from ..panel.index import get_column

_PLAIN = {"sd": "std"} | {name: name for name in ("count", "sum", "mean", "median", "min", "max")}
_OVER_TIME = ("per_period", "first", "last", "growth")


def summarise(
    statistics: Sequence[str] | Mapping[str, str],
    data: Any,
    *,
    by: Hashable | Sequence[Hashable] = (),
    index: Sequence[Hashable] | None = None,
    time_step: int | str | None = None,
) -> pd.DataFrame:
    """A column for each statistic, such as `"median(diff(log(Y / L)))"`, and a row for each `by`.

    Missing values are skipped, and rows whose `by` is missing get a row of their own.

    Args:
        statistics: A list, or a mapping from labels. Each is `count`, `sum`, `mean`, `median`,
            `sd`, `min` or `max` of a term; or, from the term's mean in each period, its `first`,
            its `last` or its compound `growth` for each period between them; or `per_period`, the
            count over the data's number of periods.
        data: A frame or a file's path, as in `pe.fit`.
        by: A column or several. Without any, there is one row.
        index: The unit and time columns.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.summarise(["mean(diff(lny))", "sd(lny)"], data, by="year", index=index)
    """
    reader = Reader(data, index, time_step, capture_context(1))
    asked = [statistics] if isinstance(statistics, str) else statistics
    labelled = asked if isinstance(asked, Mapping) else {text: text for text in asked}
    names, columns = list(by) if isinstance(by, list | tuple) else [by], {}
    for label, text in labelled.items():
        if not (call := re.fullmatch(r"\s*(\w+)\((.+)\)\s*", text, re.S)):
            raise ValueError(f'Write a statistic of a term, such as "mean(x)", not {text!r}.')
        require_choice("statistic", call[1], [*_PLAIN, *_OVER_TIME])
        series = reader.column(call[2] if call[2] in reader.data else f"I(1.0 * ({call[2]}))")
        panel, values = series.panel, pd.Series(series.values[:, 0])
        keys = [
            pd.Series(panel.sort(get_column(reader.data, name).array), name=name) for name in names
        ]
        cells = values.groupby(keys or ["all"] * len(values), dropna=False, observed=True)
        if call[1] in _PLAIN:
            columns[label] = (
                cells.sum(min_count=1) if call[1] == "sum" else cells.agg(_PLAIN[call[1]])
            )
        elif call[1] == "per_period":
            columns[label] = cells.count() / len(panel.periods)
        else:
            columns[label] = cells.agg(_over_time, call[1], panel.clock)
    return pd.DataFrame(columns)


def _over_time(values: pd.Series, statistic: str, clock: Any) -> float:
    means = values.groupby(clock[values.index]).mean().dropna()
    if means.empty:
        return np.nan
    first, last, span = means.iloc[0], means.iloc[-1], means.index[-1] - means.index[0]
    if statistic != "growth":
        return float(first if statistic == "first" else last)
    return float((last / first) ** (1 / span) - 1) if span and first * last > 0 else np.nan
