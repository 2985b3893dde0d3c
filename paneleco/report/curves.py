"""The specification curve."""

from typing import Any

import numpy as np
import pandas as pd

from .style import COLOURS, axes, literal, with_legend

_STYLES = {
    "As fitted": ("black", "D"),
    "Same conclusion": (COLOURS[0], "o"),
    "Other sign or conclusion": (COLOURS[1], "s"),
}


def specification_curve(
    table: pd.DataFrame, traits: pd.DataFrame, name: str, ax: Any = None
) -> Any:
    """Estimates in rising order, above a mark for each choice behind them. The first is the fit."""
    rows = [
        (kind, value)
        for kind in traits
        for value in traits[kind].unique()
        if traits[kind].nunique() > 1
    ]
    ax = axes(ax, "", "", (8, 3.4 + 0.2 * len(rows)))
    ax.set_title(literal(name, 80), loc="left", fontsize=10)
    places = table["estimate"].rank(method="first").to_numpy()
    style = np.where(np.arange(len(table)) == 0, 0, 1 + (table["change"] != ""))

    grid = ax.get_subplotspec().subgridspec(2, 1, height_ratios=[15, len(rows) + 1])
    ax.set_subplotspec(grid[0])
    below = ax.figure.add_subplot(grid[1], sharex=ax)
    for number, (label, (colour, marker)) in enumerate(_STYLES.items()):
        own, at = table[style == number], places[style == number]
        if len(own):
            ax.plot(at, own["estimate"], marker, color=colour, markersize=4, label=label)
            ax.vlines(at, own["conf_low"], own["conf_high"], color=colour, linewidth=1)
        for height, (kind, value) in enumerate(rows):
            chosen = at[(traits[kind] == value).to_numpy()[style == number]]
            below.plot(chosen, np.full(len(chosen), height), marker, color=colour, markersize=3)
    ax.axhline(0, color="grey", linewidth=0.8, zorder=0)
    ax.set_xticks([])
    below.set_yticks(
        range(len(rows)), [literal(f"{kind}: {value}") for kind, value in rows], fontsize=8
    )
    below.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    below.spines[:].set_visible(False)
    below.grid(axis="y", color="0.9")
    return with_legend(ax)
