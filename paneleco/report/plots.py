"""Figures, from frames of finished numbers. matplotlib is imported only when one is drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_MARKERS = "osD^vP<>X"
_MOST_LABELS = 60


def axes(ax: Any, x: str, y: str, size: tuple[float, float] | None = None) -> Any:
    """`ax`, or new axes in the house style, with these labels."""
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise ImportError("Plots need matplotlib. Install it: pip install matplotlib") from None
        _, ax = plt.subplots(layout="constrained", figsize=size)
        ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=literal(x), ylabel=literal(y))
    return ax


def literal(text: object) -> str:
    """Text that matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def _label(name: object) -> str | None:
    """matplotlib hides a label that starts with an underscore."""
    return None if name is None else " " * str(name).startswith("_") + literal(name)


def with_legend(ax: Any) -> Any:
    if count := len(ax.get_legend_handles_labels()[1]):
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + count // 20)
    return ax


def _whole_ticks(ax: Any) -> None:
    ax.xaxis.get_major_locator().set_params(integer=True)


def _zero(line: Any) -> None:
    line(0, color="grey", linewidth=0.8, zorder=0)


def coefficients(tables: Mapping[Any, pd.DataFrame], ax: Any = None) -> Any:
    """Estimates with their intervals, one colour for each group or model."""
    terms = pd.Index([term for table in tables.values() for term in table.index]).unique()
    height = min(max(1.2 + len(terms) * (0.3 + 0.1 * len(tables)), 2.4), 14)
    ax = axes(ax, "Estimate and 95% interval", "", (6.4, height))
    for number, (name, table) in enumerate(tables.items()):
        heights = terms.get_indexer(table.index) + 0.7 * (number + 0.5) / len(tables) - 0.35
        marker = _MARKERS[number % len(_MARKERS)]
        (points,) = ax.plot(table.estimate, heights, marker, markersize=5, label=_label(name))
        ax.hlines(heights, table.conf_low, table.conf_high, color=points.get_color())
    for between in np.arange(1, len(terms) if len(tables) > 1 else 0) - 0.5:
        ax.axhline(between, color="0.9", linewidth=0.8, zorder=0)
    _zero(ax.axvline)
    ax.set_yticks(np.arange(len(terms)), [literal(term) for term in terms])
    ax.set_ylim(len(terms) - 0.5, -0.5)
    return with_legend(ax)


def optima(values: pd.Series, hits: pd.Series | None, name: str, ax: Any = None) -> Any:
    ax = axes(ax, "Solution" + ", with the searches that reached it" * (hits is not None), name)
    ranks = np.arange(1, len(values) + 1)
    ax.plot(ranks, values, "o")
    for rank, value, count in zip(ranks, values, () if hits is None else hits, strict=False):
        ax.annotate(f"{count}", (rank, value), (0, 6), textcoords="offset points", ha="center")
    ax.set_xlim(0.5, len(values) + 0.5)
    ax.margins(y=0.1)
    ax.ticklabel_format(axis="y", useOffset=False)
    _whole_ticks(ax)
    return ax


def scatter(points: Mapping[Any, pd.DataFrame], x: str, y: str, ax: Any = None) -> Any:
    """Each frame has a row for each unit, with columns `x` and `y`. Of many, outliers are named."""
    ax, every = axes(ax, x, y), pd.concat(points.values()).dropna()
    scaled = ((every - every.mean()) @ np.linalg.pinv(np.nan_to_num(every.cov()))).to_numpy()
    distances = (scaled * (every - every.mean())).sum(axis=1)
    named = every.index if len(every) <= 100 else distances.nlargest(25).index
    for number, (name, part) in enumerate(points.items()):
        ax.plot(part.x, part.y, _MARKERS[number % len(_MARKERS)], markersize=4, label=_label(name))
        for unit, left, top in part[part.index.isin(named)].itertuples():
            ax.annotate(literal(unit), (left, top), (3, 2), textcoords="offset points", fontsize=6)
    return with_legend(ax)


def ranked(tables: Mapping[Any, pd.DataFrame], name: str, ax: Any = None) -> Any:
    """Units in the order of their estimates, with intervals."""
    order = pd.concat(tables.values()).estimate.sort_values().index
    ax = axes(ax, f"{order.name}, in order of the estimate", f"{name}, with 95% interval", (8, 4))
    for label, table in tables.items():
        places = order.get_indexer(table.index)
        (points,) = ax.plot(places, table.estimate, "o", markersize=3, label=_label(label))
        ax.vlines(places, table.conf_low, table.conf_high, color=points.get_color(), linewidth=0.8)
    labels = [literal(unit) for unit in order] * (len(order) <= _MOST_LABELS)
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=7)
    _zero(ax.axhline)
    return with_legend(ax)


def paths(tables: Mapping[Any, pd.DataFrame], x: str, y: str, ax: Any = None) -> Any:
    """Estimates along each frame's index, in a band."""
    ax = axes(ax, x, y)
    for name, table in tables.items():
        index = table.index.infer_objects()
        along = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        style = ".-" if len(table) <= 30 else "-"
        (line,) = ax.plot(along, table.estimate, style, label=_label(name))
        band = {"color": line.get_color(), "alpha": 0.15, "linewidth": 0}
        ax.fill_between(along, table.conf_low, table.conf_high, **band)
        if along.dtype.kind in "iu":
            _whole_ticks(ax)
    _zero(ax.axhline)
    return with_legend(ax)


def event_study(table: pd.DataFrame, base: float, x: str, y: str, ax: Any = None) -> Any:
    """Estimates along the frame's index, with the base as an open point at zero."""
    ax, path = axes(ax, x, y), pd.concat([table.estimate, pd.Series({base: 0.0})]).sort_index()
    (points,) = ax.plot(path.index, path, "o", markersize=5)
    ax.vlines(table.index, table.conf_low, table.conf_high, color=points.get_color())
    ax.plot(base, 0, "o", markersize=5, color=points.get_color(), markerfacecolor="white")
    ax.axvline(base, color="grey", linewidth=0.8, linestyle=":", zorder=0)
    _zero(ax.axhline)
    _whole_ticks(ax)
    return ax
