"""Figures, from frames of finished numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .style import GUIDE
from .style import axes as axes
from .style import dress as dress
from .style import literal as literal
from .style import looks as looks
from .style import name_points as name_points
from .style import points as points
from .style import with_legend as with_legend

_MOST_LABELS = 60
_MOST_LISTED = 200
_AXIS_CHARACTERS = 64


def _whole_ticks(ax: Any) -> None:
    ax.xaxis.get_major_locator().set_params(integer=True)


def _zero(line: Any) -> None:
    line(0, **GUIDE)


def coefficients(tables: Mapping[Any, pd.DataFrame], ax: Any = None) -> Any:
    """Estimates with their intervals, one colour for each group or model."""
    terms = pd.Index([term for table in tables.values() for term in table.index]).unique()
    height = min(max(1.2 + len(terms) * (0.4 + 0.1 * len(tables)), 2.4, 0.25 * len(tables)), 14)
    ax = axes(ax, "Estimate and 95% interval", "", (6.4, height))
    for number, (look, table) in enumerate(zip(looks(tables), tables.values(), strict=True)):
        heights = terms.get_indexer(table.index) + 0.7 * (number + 0.5) / len(tables) - 0.35
        ax.plot(table.estimate, heights, **points(look, 5))
        ax.hlines(heights, table.conf_low, table.conf_high, color=look["color"], linewidth=1.2)
    for between in np.arange(1, len(terms) if len(tables) > 1 else 0) - 0.5:
        ax.axhline(between, color="0.9", linewidth=0.8, zorder=0)
    _zero(ax.axvline)
    ax.set_yticks(np.arange(len(terms)), [literal(term, 24) for term in terms])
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


def scatter(parts: Mapping[Any, pd.DataFrame], x: str, y: str, ax: Any = None) -> Any:
    """Each frame has a row for each unit, with columns `x` and `y`."""
    ax = axes(ax, x, y)
    for look, part in zip(looks(parts), parts.values(), strict=True):
        ax.plot(part.x, part.y, **points(look, 4))
    return with_legend(ax)


def name_outliers(ax: Any, parts: Mapping[Any, pd.DataFrame]) -> Any:
    """Those farthest from the cloud first; of few, all that have room."""
    every = pd.concat(parts.values()).dropna()
    gaps = (every - every.mean()).to_numpy() / np.nan_to_num(every.std().replace(0, 1), nan=1)
    distances = (gaps @ np.linalg.pinv(gaps.T @ gaps) * gaps).sum(axis=1)
    most = len(every) if len(every) <= 40 else 20
    name_points(ax, every.iloc[np.argsort(-distances)[: 2 * most]].itertuples(), most)
    return ax


def ranked(tables: Mapping[Any, pd.DataFrame], name: str, ax: Any = None) -> Any:
    """Units in the order of their estimates, with intervals. Of many, the extremes are named.

    A few estimates far beyond the rest are pinned to the edge, with their values.
    """
    every = pd.concat(tables.values()).estimate.sort_values()
    order, known = every.index, every.dropna()
    ax = axes(ax, f"{order.name}, in order of the estimate", f"{name}, with 95% interval", (8, 4))
    for look, table in zip(looks(tables), tables.values(), strict=True):
        places = order.get_indexer(table.index)
        ax.plot(places, table.estimate, **points(look, 3))
        ax.vlines(
            places, table.conf_low, table.conf_high, color=look["color"], linewidth=0.7, alpha=0.5
        )
    few = len(order) <= _MOST_LABELS
    ax.set_xticks(range(len(order) * few), list(map(literal, order)) * few, rotation=90, fontsize=7)
    _zero(ax.axhline)
    (bottom, top), (low, high) = ax.get_ylim(), known.quantile([0.05, 0.95])
    if len(known) >= 20 and top - bottom > 5 * (high - low) > 0:
        bottom, top = max(bottom, low - 1.2 * (high - low)), min(top, high + 1.2 * (high - low))
        ax.set_ylim(bottom, top)
    named = []
    for place in dict.fromkeys(
        at % len(known) for n in range(min(5, len(known))) for at in (n, ~n)
    ):
        unit, value = known.index[place], known.iloc[place]
        if not bottom <= value <= top:
            edge = bottom + (top - bottom) * (0.04 if value < bottom else 0.96)
            ax.plot(place, edge, "v" if value < bottom else "^", color="0.3", clip_on=False)
            named.append((f"{unit} ({value:.3g})", place, edge))
        elif not few:
            named.append((unit, place, value))
    name_points(with_legend(ax), named, len(named))
    return ax


def league(tables: Mapping[Any, pd.DataFrame], name: str, ax: Any = None) -> Any:
    """Every unit by name, the highest estimate first, with its interval and the units' mean.

    Too many to name are drawn by `ranked`.
    """
    every = pd.concat(tables.values()).estimate.sort_values(ascending=False)
    if len(every) > _MOST_LISTED:
        return ranked(tables, name, ax)
    ax = axes(ax, f"{name}, with 95% interval", "", (6.4, 1.2 + 0.115 * max(len(every), 12)))
    for look, table in zip(looks(tables), tables.values(), strict=True):
        places = every.index.get_indexer(table.index)
        ax.plot(table.estimate, places, **points(look, 3))
        ax.hlines(places, table.conf_low, table.conf_high, color=look["color"], linewidth=0.8)
    ax.axvline(every.mean(), linestyle="--", label="Mean of the units", **GUIDE)
    _zero(ax.axvline)
    ax.set_yticks(range(len(every)), [literal(unit) for unit in every.index], fontsize=7)
    ax.set_ylim(len(every), -1)
    ax.grid(axis="y", color="0.94", linewidth=0.5)
    ax.set_axisbelow(True)
    return with_legend(ax)


def paths(tables: Mapping[Any, pd.DataFrame], x: str, y: str, ax: Any = None) -> Any:
    """Estimates along each frame's index, in a band."""
    ax = axes(ax, x, y)
    for look, table in zip(looks(tables), tables.values(), strict=True):
        index = table.index.infer_objects()
        along = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        ax.plot(along, table.estimate, markersize=4, markevery=len(table) // 12 + 1, **look)
        band = {"color": look["color"], "alpha": 0.15 if len(tables) < 6 else 0.07, "linewidth": 0}
        ax.fill_between(along, table.conf_low, table.conf_high, **band)
        if along.dtype.kind in "iu":
            _whole_ticks(ax)
    _zero(ax.axhline)
    return with_legend(ax)


def relative_errors(tables: Mapping[Any, pd.DataFrame], level: float, ax: Any = None) -> Any:
    """Forecast errors over those of "no change" along each frame's index, with their intervals."""
    ax = axes(
        ax, "Periods ahead", f'Error over that of "no change", with {100 * level:g}% interval'
    )
    for number, (look, table) in enumerate(zip(looks(tables), tables.values(), strict=True)):
        along = table.index + 0.3 * (number + 0.5) / len(tables) - 0.15
        ax.plot(along, table.relative, markersize=4, **look)
        ax.vlines(along, table.conf_low, table.conf_high, color=look["color"], alpha=0.5)
    ax.axhline(1, **GUIDE)
    highest = pd.concat(tables.values()).relative.max()
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.6 * np.fmax(highest, 1.0)))
    _whole_ticks(ax)
    return with_legend(ax)


def event_study(
    table: pd.DataFrame,
    base: float | None,
    x: str,
    y: str,
    ax: Any = None,
    other_bases: Sequence[float] = (),
    names: Mapping[float, str] | None = None,
) -> Any:
    """Estimates along the frame's index, with each base as an open point at zero.

    `names` label the axis where its places are not the periods themselves.
    """
    bases = [*other_bases] if base is None else [base, *other_bases]
    ax, path = axes(ax, x, y), pd.Series({**table.estimate, **dict.fromkeys(bases, 0.0)})
    path = path.sort_index()
    (marks,) = ax.plot(path.index, path, "o", markersize=5)
    ax.vlines(table.index, table.conf_low, table.conf_high, color=marks.get_color())
    ax.plot(bases, path[bases], "o", markersize=5, color=marks.get_color(), markerfacecolor="white")
    if base is not None:
        ax.axvline(base, color="grey", linewidth=0.8, linestyle=":", zorder=0)
    _zero(ax.axhline)
    if names is None:
        _whole_ticks(ax)
        return ax
    room = _AXIS_CHARACTERS // (max(map(len, names.values())) + 2)
    stride = -(-len(path) // max(room, 2))
    first = 0 if base is None else path.index.get_loc(base) % stride
    ticks = path.index[first::stride]
    ax.set_xticks(ticks, [literal(names[place], 32) for place in ticks])
    return ax
