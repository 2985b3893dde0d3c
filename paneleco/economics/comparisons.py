"""Units compared: with each other in classes and scatter plots, and with their own past."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, counted, listing, require_whole
from ..design.series import Reader
from ..panel.index import show_period
from ..report import clouds
from ..report.document import Document
from ..report.grids import frame_grid
from ..report.labels import labelled
from ..report.summary import Printable

_ByUnit: TypeAlias = pd.Series | Mapping[Hashable, Any] | None


@dataclass(frozen=True, repr=False, eq=False)
class FirstAndLast(Printable):
    """`units` has each unit's `group` and its `first` and `last` mean. `table` has, for each group,
    the shares of its units that lie `above` and `below` the diagonal.
    """

    units: pd.DataFrame
    table: pd.DataFrame
    notes: list[str]
    _labels: tuple[str, str]

    def plot(self, group: Hashable | None = None, ax: Any = None) -> Any:
        """The last means against the first, with the diagonal, for one group or all."""
        if group is not None and group not in self.table.index:
            raise ValueError(f"The groups are {listing(self.table.index, 20)}, not {group!r}.")
        parts = {
            f"Group {name}: {row.above:.0%} above, {row.below:.0%} below": self.units.loc[
                self.units["group"] == name, ["first", "last"]
            ]
            for name, row in self.table.iterrows()
            if group in (None, name)
        }
        return clouds.about_diagonal(parts, *self._labels, ax)

    def _document(self) -> Document:
        title = f"{self._labels[1]} against {self._labels[0]}"
        return Document(title, grids=[frame_grid("", self.table, 3)], notes=self.notes)


def first_and_last(
    term: str,
    data: Any,
    *,
    by: _ByUnit = None,
    periods: int = 10,
    index: Sequence[Hashable] | None = None,
) -> FirstAndLast:
    """Compare each unit's mean of a term in the data's last `periods` with that in the first.

    This is Iziga and Takagi's Figure 2.

    Args:
        term: As in a formula.
        data: A frame or a file's path, as in `pe.fit`.
        by: Each unit's group, as `fit.groups` has it.
        periods: How many to average at each end.
        index: The unit and time columns.

    Examples:
        >>> pe.first_and_last("lny", data, periods=5, index=index)
    """
    series = Reader(data, index, None, capture_context(1)).column(term)
    panel, values = series.panel, pd.Series(series.values[:, 0])
    require_whole("periods", periods, 1, max(len(panel.periods) // 2, 1))
    means, labels = {}, []
    for name, start in (("first", 0), ("last", len(panel.periods) - periods)):
        inside = (panel.period >= start) & (panel.period < start + periods)
        means[name] = values.where(inside).groupby(panel.unit).mean().to_numpy()
        ends = map(show_period, panel.periods[[start, start + periods - 1]])
        labels.append(f"{term}, {' to '.join(dict.fromkeys(ends))}")
    units = pd.DataFrame(means, panel.units)
    units = units if by is None else units.reindex(pd.Series(by).index)
    units, notes = _complete(units.assign(group="all" if by is None else pd.Series(by)))
    change = units["last"] - units["first"]
    parts = {"above": change > 0, "below": change < 0, "mean_change": change}
    table = pd.DataFrame(parts).groupby(units["group"], observed=True).mean()
    table.insert(0, "units", units["group"].value_counts())
    return FirstAndLast(units, table, notes, (labels[0], labels[1]))


@dataclass(frozen=True, repr=False, eq=False)
class Classes(Printable):
    """`units` has each unit's `value`, `class` and `group`, and `table` counts them."""

    units: pd.DataFrame
    table: pd.DataFrame
    notes: list[str]
    _name: str

    def plot(self, ax: Any = None) -> Any:
        """A histogram whose bars list their units."""
        classes = self.units.sort_values("value").groupby("class", observed=False)["value"]
        return clouds.listed_histogram(dict(iter(classes)), self._name, ax)

    def _document(self) -> Document:
        return Document(
            f"Units by {self._name}", grids=[frame_grid("", self.table)], notes=self.notes
        )


def classify(values: pd.Series, edges: Sequence[float], *, by: _ByUnit = None) -> Classes:
    """Count units by the class of their value, and by group. These are Islam's Appendices 2 and 3.

    Args:
        values: A number for each unit.
        edges: Where one class ends and the next begins, in rising order.
        by: Each unit's group, such as its continent.

    Examples:
        >>> pe.classify(data.groupby("country").lny.mean(), [9, 10, 11])
    """
    if not len(edges) or not (np.diff(edges) > 0).all():
        raise ValueError("edges must be rising numbers, such as [5, 10, 15].")
    groups = "all" if by is None else pd.Series(by).reindex(values.index)
    units, notes = _complete(pd.DataFrame({"value": values, "group": groups}))
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:g}", *names, f"{edges[-1]:g} or more"]
    units["class"] = pd.cut(units["value"], [-np.inf, *edges, np.inf], right=False, labels=names)
    table = pd.crosstab(units["group"], units["class"]).reindex(columns=names, fill_value=0)
    table = table.assign(total=table.sum(axis=1))
    table = table if by is None else pd.concat([table, table.sum().to_frame("total").T])
    return Classes(units, table, notes, str(values.name or "value"))


def scatter(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw a frame with a row for each unit or period, and return the axes.

    Two columns give the second against the first, with the rows' names and the least-squares line.
    More give a matrix of all pairs with their correlations, for which `ax` is a square array.

    Args:
        table: Numeric columns. Any `attrs["labels"]` name the axes.
        ax: The axes to draw on; by default new ones.

    Examples:
        >>> pe.scatter(data.groupby("country")[["lnk", "lny"]].mean())
    """
    if not isinstance(table, pd.DataFrame) or table.select_dtypes("number").shape[1] < max(
        table.shape[1], 2
    ):
        raise TypeError("scatter takes a frame of two numeric columns or more.")
    labels = table.attrs.get("labels", {})
    table = table.astype(float).rename(columns=lambda name: labelled(str(name), labels))
    if table.shape[1] > 2:
        return clouds.matrix(table, table.corr(), ax)
    x, y = table.dropna().to_numpy().T
    if len(set(x)) < 2 or len(set(y)) < 2:
        raise DataError("A line needs two columns that vary in the rows where both are known.")
    slope, intercept = np.polyfit(x, y, 1)
    return clouds.with_line(table, slope, intercept, np.corrcoef(x, y)[0, 1], ax)


def _complete(units: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    lacking = units.index[units.isna().any(axis=1)]
    if len(lacking) == len(units):
        raise DataError("No unit has the values and a group. Is by= indexed by the units?")
    note = f"{counted(len(lacking), 'unit')} left out, with no value or group: {listing(lacking)}."
    return units.drop(lacking), [note] * bool(len(lacking))
