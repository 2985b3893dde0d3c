"""The tables and plots that are particular to groups."""

from typing import Any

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
