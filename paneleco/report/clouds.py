"""Figures with a mark for each unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .plots import name_outliers, scatter
from .style import GUIDE, axes, dress, literal


def about_diagonal(parts: Mapping[str, pd.DataFrame], x: str, y: str, ax: Any) -> Any:
    points = {name: part.set_axis(["x", "y"], axis=1) for name, part in parts.items()}
    alone = len(points) == 1
    ax = scatter({None if alone else name: part for name, part in points.items()}, x, y, ax)
    limits = min(*ax.get_xlim(), *ax.get_ylim()), max(*ax.get_xlim(), *ax.get_ylim())
    ax.plot(limits, limits, **GUIDE)
    ax.set(xlim=limits, ylim=limits, title=literal(next(iter(parts))) * alone)
    return name_outliers(ax, points)


def with_line(table: pd.DataFrame, slope: float, intercept: float, r: float, ax: Any) -> Any:
    points = table.set_axis(["x", "y"], axis=1)
    ax = scatter({None: points}, str(table.columns[0]), str(table.columns[1]), ax)
    ends = points.dropna()["x"].agg(["min", "max"])
    ax.plot(ends, intercept + slope * ends, **GUIDE)
    ax.set_title(f"Slope {slope:.3g}, correlation {r:.2f}", loc="left", fontsize="medium")
    return name_outliers(ax, {None: points})


def matrix(table: pd.DataFrame, correlations: pd.DataFrame, grid: Any) -> Any:
    size = table.shape[1]
    if grid is None:
        figure = axes(None, "", "", (2.2 * size,) * 2).figure
        figure.clear()
        grid = figure.subplots(size, size, sharex="col", sharey="row")
        for ax in grid.flat:
            dress(ax)
    for (row, column), ax in np.ndenumerate(grid):
        inside = {"transform": ax.transAxes, "va": "top"}
        if row == column:
            ax.text(0.5, 0.55, literal(table.columns[row], 20), ha="center", **inside)
        else:
            ax.plot(table.iloc[:, column], table.iloc[:, row], "o", markersize=2.5)
            ax.text(0.04, 0.96, f"r = {correlations.iloc[row, column]:.2f}", **inside)
    return grid


def listed_histogram(classes: Mapping[str, pd.Series], name: str, ax: Any) -> Any:
    most = max(map(len, classes.values()))
    ax = axes(ax, name, "Units", (max(1.2 * len(classes), 4), min(max(0.15 * most + 1, 3), 11)))
    ax.bar(list(classes), list(map(len, classes.values())), 0.96, alpha=0.25)
    for place, values in enumerate(classes.values() if most <= 70 else ()):
        for height, (unit, value) in enumerate(values.items()):
            text = literal(f"{unit} ({value:.3g})")
            ax.text(place, height + 0.45, text, ha="center", va="center", fontsize=7)
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax
