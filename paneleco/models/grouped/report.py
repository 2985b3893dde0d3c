"""The tables and plots that are particular to groups."""

from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from .choice import CRITERIA


def criteria_grid(table: pd.DataFrame, latent: bool) -> tk.Grid:
    shown = {name: label for name, label in CRITERIA.items() if name in table}
    best = table[list(shown)].idxmin() if len(table) > 1 else {}
    rows = []
    for g, row in table.iterrows():
        cells = (tk.numbers.fixed(row[name], 2 if name in ("aic", "bic") else 4) for name in shown)
        starred = (
            cell + "*" * int(best.get(name) == g) for cell, name in zip(cells, shown, strict=True)
        )
        rows.append([f"G = {g}", tk.numbers.fixed(row["loglik"], 3), *starred])
    header = ["", "Log likelihood", *shown.values()]
    footnote = "* lowest." * bool(len(table) > 1 and shown)
    if "lr_pvalue" in table:
        header.append("G + 1? [p]")
        for row, lr, p in zip(rows, table["lr_mixture"], table["lr_pvalue"], strict=True):
            row.append("" if pd.isna(p) else tk.numbers.stat_with_pvalue(lr, p))
        footnote += " G + 1? is the mixture's likelihood ratio, with a simulated p-value."
    elif "validation" in table:
        header.append("G + 1?")
        for row, gain in zip(rows, table["validation"], strict=True):
            row.append("" if pd.isna(gain) else tk.numbers.fixed(gain))
        footnote = "G + 1? is what a further group gains out of sample, in standard errors."
    elif len(table) == 1 and latent:
        footnote = "Use a range, such as groups(1:10), to compare." * bool(shown)
    return tk.Grid("Information criteria", header, rows, footnote.strip())


def heterogeneity_grid(test: Any) -> tk.Grid:
    rows = [
        [
            str(row.Index),
            *map(tk.numbers.fixed, (row.stat, row.expected)),
            tk.numbers.pvalue(row.pvalue),
        ]
        for row in test.table.itertuples()
    ]
    header = ["Null hypothesis", "Statistic", "Expected", "p"]
    return tk.Grid(test.name, header, rows, " ".join(test.notes))


@tk.plot_kind("criteria")
def _criteria(fit: tk.Result, ax: Any) -> Any:
    """The criteria have different scales, so each runs from its best to its worst."""
    if len(table := fit.ic()) < 2 or "bic" not in table:
        raise ValueError("This plot needs the criteria of a range of groups, as in groups(1:8).")
    ax = tk.plots.axes(
        ax, "Number of groups", "Criterion, from its best (0, ringed) to its worst (1)"
    )
    for column in table.columns.intersection(list(CRITERIA)):
        values = table[column] - table[column].min()
        values /= values.max() or 1.0
        (line,) = ax.plot(table.index, values, ".-", label=CRITERIA[column])
        ring = {"markersize": 7 + 2 * len(ax.lines), "fillstyle": "none", "color": line.get_color()}
        ax.plot(values.idxmin(), 0, "o", **ring)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return tk.plots.with_legend(ax)


@tk.plot_kind("membership")
def _membership(fit: tk.Result, ax: Any) -> Any:
    """A stacked bar for each unit."""
    if not hasattr(fit, "membership") and not hasattr(fit, "probabilities"):
        raise ValueError("This plot needs latent groups.")
    drawn = hasattr(fit, "membership")
    shares, measure = (
        (fit.membership, "Share of draws") if drawn else (fit.probabilities, "Probability")
    )
    own = shares.columns.get_indexer(fit.groups)
    shares = shares.iloc[np.lexsort((-shares.to_numpy()[range(len(own)), own], own))]
    named = len(shares) <= 150
    size = (max(6.4, 0.09 * len(shares) + 1.5) if named else 8, 3.6)
    ax = tk.plots.axes(ax, f"{shares.index.name}, by group and certainty", measure, size)
    edges, floor = np.arange(len(shares) + 1) - 0.5, np.zeros(len(shares))
    for group in shares:
        top = floor + shares[group].fillna(0).to_numpy()
        ax.stairs(top, edges, baseline=floor, fill=True, label=f"Group {group}")
        floor = top
    labels = [tk.plots.literal(unit) for unit in shares.index] * named
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=6)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    return tk.plots.with_legend(ax)
