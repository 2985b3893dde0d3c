"""Standard tables, from frames of finished numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .document import Grid
from .numbers import fixed, number, pvalue, stars


def coefficient_grid(
    title: str, table: pd.DataFrame, digits: int, statistic: str, footnote: str = ""
) -> Grid:
    """One model, with a row for each term, and the jackknife's errors if the table has them."""
    header = ["", "Estimate", "Std. error", statistic, "p", "95% low", "95% high"]
    rows = [
        [
            str(row.Index),
            number(row.estimate, digits) + stars(row.p_value),
            number(row.std_error, digits),
            fixed(row.statistic),
            pvalue(row.p_value),
            number(row.conf_low, digits),
            number(row.conf_high, digits),
        ]
        for row in table.itertuples()
    ]
    if "jackknife" in table:
        header += ["Jackknife error", "Jackknife p"]
        for row, error, p in zip(rows, table["jackknife"], table["jackknife_p"], strict=True):
            row += [number(error, digits), pvalue(p)]
    return Grid(title, header, rows, footnote)


def wald_grid(tests: Mapping[str, Any], jackknife: Sequence[float] = ()) -> Grid:
    """`jackknife` has other p-values, to show beside the tests' own."""
    header = ["Null hypothesis", "chi2", "df", "p"]
    rows = [[null, fixed(t.stat), str(t.df), pvalue(t.pvalue)] for null, t in tests.items()]
    for row, p in zip(rows, jackknife, strict=False):
        row.append(pvalue(p))
    return Grid("Wald tests", header + ["Jackknife p"] * bool(jackknife), rows)


def side_by_side(
    title: str,
    tables: Mapping[str, pd.DataFrame],
    digits: int,
    below: Sequence[Sequence[str]] = (),
    footnote: str = "",
) -> Grid:
    """Several columns of estimates for the same terms, with standard errors under them."""
    rows = []
    for position, term in enumerate(next(iter(tables.values())).index):
        cells = [table.iloc[position] for table in tables.values()]
        rows.append([str(term), *(number(c.estimate, digits) + stars(c.p_value) for c in cells)])
        rows.append(["", *(f"({number(c.std_error, digits)})" for c in cells)])
        if "jackknife" in cells[0]:
            rows.append(["", *(f"[{number(c.jackknife, digits)}]" for c in cells)])
    return Grid(title, ["", *tables], [*rows, *below], footnote)


def frame_grid(title: str, frame: pd.DataFrame, digits: int = 4, footnote: str = "") -> Grid:
    """Any frame, with p-values and counts written as such."""

    def cell(name: object, value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return pvalue(value) if str(name).endswith(("pvalue", "p_value")) else number(value, digits)

    def label(key: object) -> str:
        return "  ".join(map(str, key)) if isinstance(key, tuple) else str(key)

    columns = [[cell(name, value) for value in frame[name].tolist()] for name in frame.columns]
    rows = [[label(key), *cells] for key, *cells in zip(frame.index, *columns, strict=True)]
    corner = "  ".join(str(name) for name in frame.index.names if name is not None)
    return Grid(title, [corner, *map(str, frame.columns)], rows, footnote)


def stat_with_pvalue(stat: float, p: float) -> str:
    return "n/a" if pd.isna(stat) else f"{fixed(stat)} [{pvalue(p)}]"
