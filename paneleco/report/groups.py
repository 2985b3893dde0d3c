"""The tables of a summary that have a column or row for each group or number of groups."""

from typing import Any

import pandas as pd

from . import grids, numbers
from .document import Grid

CRITERIA = {"aic": "AIC", "bic": "BIC", "lee_phillips": "Lee-Phillips", "liu": "Liu et al."}


def by_group(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {
        f"Group {name}" if isinstance(name, int) else str(name): part.droplevel(0)
        for name, part in table.groupby(level=0, sort=False)
    }


def hausman_grid(test: Any, grouped: bool, digits: int, corrected: Any = None) -> Grid:
    """`corrected` is a test to show beside a classical one."""
    robust = "classical_stat" in test.table
    method = "Corrected to hold its size." * robust
    if not grouped:
        rows = [
            [
                str(row.Index),
                numbers.number(row.consistent, digits),
                numbers.number(row.efficient, digits),
                numbers.fixed(row.stat),
                str(row.df),
                numbers.pvalue(row.pvalue),
            ]
            for row in test.table.itertuples()
        ]
        rows[-1][1:3] = ["", ""]
        header = ["", "Mean group", "Pooled", "chi2", "df", "p"]
        if corrected:
            header.append("Corrected p")
            for row, p in zip(rows, corrected.table["pvalue"], strict=True):
                row.append(numbers.pvalue(p))
        return Grid(test.name, header, rows, method)
    parts = by_group(test.table)
    rows = [
        [str(term)] + [grids.stat_with_pvalue(p.stat[term], p.pvalue[term]) for p in parts.values()]
        for term in next(iter(parts.values())).index
    ]
    if robust:
        ends = [part.iloc[-1] for part in parts.values()]
        cells = (grids.stat_with_pvalue(end.classical_stat, end.classical_pvalue) for end in ends)
        rows.append(["joint, classical", *cells])
    rows.append(["df of joint", *(str(part.df.iloc[-1]) for part in parts.values())])
    overall = f"All groups: chi2({test.df}) = {grids.stat_with_pvalue(test.stat, test.pvalue)}."
    return Grid(f"{test.name}, chi2 [p]", ["", *parts], rows, f"{overall} {method}".strip())


def criteria_grid(table: pd.DataFrame, latent: bool) -> Grid:
    best = table[list(CRITERIA)].idxmin() if len(table) > 1 else {}
    rows = [
        [f"G = {g}", numbers.fixed(row["loglik"], 3)]
        + [
            numbers.fixed(row[name], 2 if name in ("aic", "bic") else 4)
            + ("*" if best.get(name) == g else "")
            for name in CRITERIA
        ]
        for g, row in table.iterrows()
    ]
    header = ["", "Log likelihood", *CRITERIA.values()]
    footnote = "* lowest." if len(table) > 1 else ""
    if "lr_pvalue" in table:
        header.append("G + 1? [p]")
        for row, lr, p in zip(rows, table["lr_mixture"], table["lr_pvalue"], strict=True):
            row.append("" if pd.isna(p) else grids.stat_with_pvalue(lr, p))
        footnote += " G + 1? is the mixture's likelihood ratio, with a simulated p-value."
    elif len(table) == 1 and latent:
        footnote = "Use a range, such as groups(1:10), to compare."
    return Grid("Information criteria", header, rows, footnote.strip())


def heterogeneity_grid(test: Any) -> Grid:
    rows = [
        [
            str(null),
            numbers.fixed(row.stat),
            numbers.fixed(row.expected),
            numbers.pvalue(row.pvalue),
        ]
        for null, row in test.table.iterrows()
    ]
    header = ["Null hypothesis", "Statistic", "Expected", "p"]
    return Grid(test.name, header, rows, " ".join(test.notes))
