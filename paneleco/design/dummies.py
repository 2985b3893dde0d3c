"""`i()`: a dummy for each level of a column but the bases, as in an event study."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import stateful_transform
from pandas.tseries.offsets import BaseOffset

from .._errors import listing
from .._typing import Bools, Floats, Ints
from ..formula.terms import MAX_LAG
from ..panel.index import Panel, show_period
from ..panel.timeline import Ranks, Timeline, level_named, plain_labels, timeline_of


@dataclass(frozen=True)
class _Fitted:
    """The panel that is fitted, its time column if the terms use that, and the rows of the sample
    once they are known. Both are in the data's order.
    """

    panel: Panel | None = None
    time: Any = None
    rows: Bools | None = None


_FITTED: ContextVar[_Fitted | None] = ContextVar("fitted", default=None)


@contextmanager
def levels_from(
    panel: Panel, columns: Mapping[str, Any], rows: Bools | None = None
) -> Iterator[None]:
    """Within this, `i()` takes its levels from `rows`, and reads the time column, if it is among
    `columns`, by the panel's clock.
    """
    token = _FITTED.set(_Fitted(panel, columns.get(str(panel.names[1])), rows))
    try:
        yield
    finally:
        _FITTED.reset(token)


@dataclass(frozen=True, eq=False)
class Levels:
    """What a call of `i()` has learnt. Each level has a label and a place on the `timeline`.

    Places beyond the `ends` are pooled with them. Unless `ordered`, they are only alphabetical.
    """

    labels: list[Any]
    places: Floats
    is_base: Bools
    timeline: Timeline
    ends: tuple[float, float]
    ordered: bool

    def codes(self, labels: pd.Index) -> Ints:
        """Each label's level, or -1."""
        return pd.Index(self.places).get_indexer(self.timeline.places(labels).clip(*self.ends))


@stateful_transform
def dummies(
    x: Any, by: Any = None, ref: Any = None, bin: Any = None, _state: Any = None
) -> dict[Any, Floats]:
    """fixest's `i`: a dummy for each level but `ref`, times `by`. `bin` pools the levels at its
    ends. A row at any other level has no value, unless `by` is zero there.
    """
    label_of_row, labels = _distinct(x)
    multiplier = _multiplier(by, len(label_of_row))
    if "levels" not in _state:
        _state["levels"] = _learn(x, label_of_row, labels, multiplier, ref, bin)
    levels: Levels = _state["levels"]
    codes = np.append(levels.codes(plain_labels(labels)), -1)[label_of_row]
    multiplier = np.where((codes < 0) & (multiplier != 0), np.nan, multiplier)
    return {levels.labels[k]: (codes == k) * multiplier for k in np.flatnonzero(~levels.is_base)}


def whole_as_integers(data: Any) -> pd.Series:
    """Integer columns are held as floats; their levels are still named `2`, not `2.0`."""
    column = pd.Series(data).reset_index(drop=True)
    if column.dtype.kind == "f" and (column.dropna().abs() < 2**53).all():
        whole = (column.dropna() % 1 == 0).all()
        column = column.astype("Int64") if whole else column
    return column


def _distinct(x: Any) -> tuple[Ints, pd.Index]:
    """Each row's position among the distinct labels, or -1; and those labels."""
    codes, labels = pd.factorize(whole_as_integers(x))
    if labels.dtype == object and all(isinstance(label, BaseOffset) for label in labels):
        labels = pd.Index([offset.n for offset in labels])  # the difference of two periods
    return codes, labels


def _multiplier(by: Any, size: int) -> Floats:
    if by is None:
        return np.ones(size)
    if np.shape(by) != (size,):
        raise ValueError("the second argument must be a column. Give a base as ref=")
    try:
        return np.asarray(pd.Series(by).to_numpy(float, na_value=np.nan))
    except (ValueError, TypeError):
        raise ValueError("the second argument must be a column of numbers") from None


def _learn(
    x: Any, label_of_row: Ints, labels: pd.Index, multiplier: Floats, ref: Any, bin: Any
) -> Levels:
    """The levels are those that a row of the sample has where its multiplier is not zero."""
    fitted = _FITTED.get() or _Fitted()
    sample = np.ones(len(multiplier), bool) if fitted.rows is None else fitted.rows
    active = np.isin(np.arange(len(labels)), label_of_row[multiplier != 0])
    in_sample = np.isin(np.arange(len(labels)), label_of_row[(multiplier != 0) & sample])
    if not in_sample.any():
        raise ValueError(f"it needs from 1 to {MAX_LAG} levels beside the base")

    is_time = isinstance(fitted.time, pd.Series) and fitted.time.array.equals(pd.Series(x).array)
    in_order = timeline_of(labels[in_sample], fitted.panel if is_time else None)
    timeline = in_order or Ranks(plain_labels(labels.sort_values()))
    values = plain_labels(labels)
    exact = timeline.places(values)
    known = values[~np.isnan(exact)]
    ends = (-np.inf, np.inf) if bin is None else _ends(bin, in_order, known)
    pooled = exact.clip(*ends)
    places = _in_order(pooled[in_sample], labels[in_sample], by_clock=is_time)

    bases = list(places[:1])
    if ref is not None:
        named = list(ref) if pd.api.types.is_list_like(ref) else [ref]
        # A label such as "never" may be no time. It then has no dummy in any case.
        named = [value for value in named if level_named(value, values[np.isnan(exact)]) is None]
        bases = [_base(value, timeline, known, pooled) for value in named]
        if np.isin(bases, pooled[active]).any() and not np.isin(bases, places).any():
            raise ValueError(
                f"ref={ref!r} lies outside the sample, so nothing can be measured from it"
            )
        places = np.append(places, np.setdiff1d(bases, places))
    is_base = np.isin(places, bases)
    if not 0 < np.count_nonzero(~is_base) <= MAX_LAG:
        raise ValueError(f"it needs from 1 to {MAX_LAG} levels beside the base")

    names = _label_of_each(places, values, exact, ends)
    return Levels(names, places, is_base, timeline, ends, in_order is not None)


def _ends(bin: Any, timeline: Timeline | None, levels: pd.Index) -> tuple[float, float]:
    if timeline is None:
        raise ValueError(
            f"bin= needs levels in an order, and {listing(levels, 3)} have none. Give numbers, "
            "times or ordered categories"
        )
    if isinstance(bin, str) or not pd.api.types.is_list_like(bin) or len(bin) != 2:
        raise ValueError("bin= takes the two ends, as in bin=(-5, 5)")
    low, high = (timeline.locate(end, levels, "bin") for end in bin)
    if not low < high:
        raise ValueError("bin= takes the two ends, as in bin=(-5, 5), the earlier one first")
    return low, high


def _in_order(places: Floats, labels: pd.Index, by_clock: bool) -> Floats:
    """The distinct places. Categories that were put in an order of their own keep it."""
    is_category = isinstance(labels, pd.CategoricalIndex)
    if is_category and not by_clock and not labels.categories.is_monotonic_increasing:
        return np.asarray(pd.unique(places[labels.argsort()]))
    return np.unique(places)


def _base(value: Any, timeline: Timeline, levels: pd.Index, places: Floats) -> float:
    is_label = not isinstance(timeline, Ranks) or level_named(value, levels) is not None
    if is_label and (place := timeline.locate(value, levels, "ref")) in places:
        return place
    first = show_period(levels[timeline.places(levels).argmin()])
    raise ValueError(f"ref={value!r} is none of the levels, which are written like {first}")


def _label_of_each(
    places: Floats, labels: pd.Index, exact: Floats, ends: tuple[float, float]
) -> list[Any]:
    """Labels that share a place go by the first of them. An end of `bin` that is no level is named
    by its number, or else by the innermost level that it pools.
    """
    names: dict[float, Any] = {}
    for label, place in sorted(zip(labels, exact, strict=True), key=lambda pair: str(pair[0])):
        names.setdefault(place, label)
    low, high = ends
    for end, beyond in ((low, exact[exact < low]), (high, exact[exact > high])):
        if end in names or not len(beyond):
            continue
        if labels.dtype.kind == "f":
            names[end] = end
        elif labels.dtype.kind in "iu":
            names[end] = int(end) if end.is_integer() else end
        else:
            names[end] = names[beyond[np.abs(beyond - end).argmin()]]
    return [names[place] for place in places]
