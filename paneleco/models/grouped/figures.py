"""Figures of the groups: how many, who is in each, and how they differ."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from .choice import CRITERIA
from .profile import chosen_traits

_MOST_NAMED = 400
_NAME_WIDTH = 22


@tk.plot_kind("criteria")
def _criteria(fit: tk.Result, ax: Any) -> Any:
    """The criteria have different scales, so each runs from its best to its worst."""
    if len(table := fit.ic()) < 2 or "bic" not in table:
        raise ValueError("This plot needs the criteria of a range of groups, as in groups(1:8).")
    ax = tk.plots.axes(
        ax, "Number of groups", "Criterion, from its best (0, ringed) to its worst (1)"
    )
    columns = table.columns.intersection(list(CRITERIA))
    for column, look in zip(columns, tk.plots.looks(columns.map(CRITERIA)), strict=True):
        values = table[column] - table[column].min()
        values /= values.max() or 1.0
        ax.plot(table.index, values, markersize=4, **look)
        ring = {"markersize": 7 + 2 * len(ax.lines), "fillstyle": "none", "color": look["color"]}
        ax.plot(values.idxmin(), 0, "o", **ring)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return tk.plots.with_legend(ax)


def _looks(fit: tk.Result) -> dict[Hashable, dict[str, Any]]:
    if not hasattr(fit, "groups"):
        raise ValueError("This plot needs groups.")
    names = sorted(fit.groups.unique())
    return dict(zip(names, tk.plots.looks(f"Group {name}" for name in names), strict=True))


@tk.plot_kind("members")
@tk.plot_kind("membership")
def _members(fit: tk.Result, ax: Any, group: Hashable = None) -> Any:
    """Each group's units in a list, the surest first, with a bar of their chances of each group."""
    looks, groups = _looks(fit), fit.groups
    if group is not None and group not in looks:
        raise ValueError(f"The groups are {tk.listing(looks, 20)}, not {group!r}.")
    drawn, latent = hasattr(fit, "membership"), hasattr(fit, "probabilities")
    shares = fit.membership if drawn else fit.probabilities if latent else pd.get_dummies(groups)
    shares = shares.astype(float).fillna(0.0)
    lists = {
        name: shares[groups == name].sort_values(name, ascending=False, kind="stable")
        for name in looks
        if group in (None, name)
    }
    count = sum(map(len, lists.values()))
    named = count <= _MOST_NAMED
    names = shares.index.map(lambda unit: _short(str(unit)))
    text = 0.12 + 0.058 * max(map(len, names)) * named  # in inches, as all that follows
    step, longest = text + 0.55, max(map(len, lists.values()))
    across = max(int(9 / step), 1)
    rows = longest if not named else min(longest, max(-(-count // across) + 2, 36), 60)
    columns = [
        (name, part[0], own.iloc[part])
        for name, own in lists.items()
        for part in np.array_split(np.arange(len(own)), -(-len(own) // rows))
    ]
    line, tops = min(0.125, 4 / rows) if not named else 0.125, [0.0]
    for first in range(0, len(columns), across):
        tops.append(tops[-1] + 0.4 + line * max(len(c[2]) for c in columns[first : first + across]))
    width = max(step * min(len(columns), across), 4)
    measure = "share of draws" if drawn else "probability"
    legend = f"Each unit's {measure} of each group, from 0 to 1" * (drawn or latent)
    ax = tk.plots.axes(ax, legend, "", (width + 0.2, tops[-1] + 0.5))
    for at, (name, start, own) in enumerate(columns):
        left, top = at % across * step + text, tops[at // across] + 0.3
        heights, done = top + line * np.arange(len(own)), np.zeros(len(own))
        for other in dict.fromkeys([name, *looks]):
            part = 0.5 * own[other].to_numpy()
            tint = {"color": looks[other]["color"], "alpha": 1 if other == name else 0.45}
            ax.barh(heights, part, line * (0.75 if named else 1), left + done, linewidth=0, **tint)
            done += part
        for unit, height in zip(own.index if named else (), heights, strict=False):
            label = tk.plots.literal(_short(str(unit)))
            ax.text(left - 0.03, height, label, ha="right", va="center", fontsize=7)
        if not start:
            title = tk.plots.literal(f"Group {_short(str(name))} ({len(lists[name])})")
            ax.text(left + 0.5, top - 0.1, title, ha="right", fontsize=7.5, fontweight="bold")
    ax.set(xlim=(0, width), ylim=(tops[-1], 0), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    return ax


def _short(name: str) -> str:
    return name if len(name) <= _NAME_WIDTH else f"{name[: _NAME_WIDTH - 10]}…{name[-9:]}"


@tk.plot_kind("profile")
def _profile(fit: Any, ax: Any, columns: Any = None) -> Any:
    """A panel for each variable or category: each unit's value, and each group's mean."""
    looks, groups = _looks(fit), fit.groups
    if columns is None:
        raise ValueError('Name the variables, as in columns=["lny", "region"].')
    table, traits = (
        fit.profile(columns),
        chosen_traits(columns, fit.estimate.grouping, fit.groups.index),
    )
    across = min(len(table), 3)
    down = -(-len(table) // across)
    ax = tk.plots.axes(ax, "", "", (1 + 2.7 * across, down * (1 + 0.3 * len(looks))))
    grid = ax.get_subplotspec().subgridspec(down, across)
    ax.set_subplotspec(grid[0])
    panels, named = [ax, *(ax.figure.add_subplot(grid[at]) for at in range(1, len(table)))], []
    for at, (panel, (variable, means)) in enumerate(zip(panels, table.iterrows(), strict=True)):
        values = traits[variable].dropna().astype(float) if variable in traits else pd.Series()
        for height, (name, look) in enumerate(looks.items()):
            own = values[groups.reindex(values.index) == name]
            panel.plot(own, np.full(len(own), height), "|", color=look["color"], alpha=0.6)
            panel.plot(means[name], height, markeredgecolor="white", **tk.plots.points(look, 8))
        ends = values.sort_values().iloc[[0, -1]].items() if len(values) else ()
        named.append([(unit, x, list(looks).index(groups[unit]) - 0.1) for unit, x in ends])
        what = tk.label(fit, str(variable)) + ", share" * (variable not in traits)
        panel.set_title(tk.plots.literal(what, 32), fontsize=9, loc="left")
        panel.set_xlim((None, None) if len(values) else (-0.03, 1.03))
        panel.set_xlabel(f"p of no difference: {tk.numbers.pvalue(means['p_value'])}", fontsize=8)
        labels = [look["label"] * (at % across == 0) for look in looks.values()]
        panel.set_yticks(range(len(looks)), labels)
        panel.set_ylim(len(looks) - 0.5, -0.8)
        tk.plots.dress(panel)
    for panel, own in zip(panels, named, strict=True):
        tk.plots.name_points(panel, own, 2)
    return ax
