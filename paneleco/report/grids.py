"""Standard tables, from frames of finished numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .document import Grid
from .numbers import fixed, number, pvalue, stars, stat_with_pvalue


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
    table: pd.DataFrame,
    digits: int,
    below: Sequence[Sequence[str]] = (),
    footnote: str = "",
) -> Grid:
    """A coefficient table by group and term, as a column for each group, and the rows `below`."""
    tables, rows = _by_group(table), []
    for position, term in enumerate(next(iter(tables.values())).index):
        cells = [part.iloc[position] for part in tables.values()]
        rows.append([str(term), *(number(c.estimate, digits) + stars(c.p_value) for c in cells)])
        rows.append(["", *(f"({number(c.std_error, digits)})" for c in cells)])
        if "jackknife" in cells[0]:
            rows.append(["", *(f"[{number(c.jackknife, digits)}]" for c in cells)])
    return Grid(title, ["", *tables], [*rows, *below], footnote)


def frame_grid(
    title: str, frame: pd.DataFrame, digits: int = 4, footnote: str = "", statistic: str = "z"
) -> Grid:
    """Any frame, with p-values and counts written as such. A `coefficient_table` gets stars."""
    if list(frame) == ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]:
        return coefficient_grid(title, frame, digits, statistic, footnote)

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


def _by_group(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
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
            [str(term), number(a, digits), number(b, digits), fixed(stat), str(df), pvalue(p)]
            for term, a, b, _, stat, df, p, *_ in test.table.itertuples()
        ]
        rows[-1][1:3] = ["", ""]
        header = ["", "Mean group", "Pooled", "chi2", "df", "p"]
        if corrected:
            header.append("Corrected p")
            for row, p in zip(rows, corrected.table["pvalue"], strict=True):
                row.append(pvalue(p))
        return Grid(test.name, header, rows, method)
    parts = _by_group(test.table)
    rows = [
        [str(term)] + [stat_with_pvalue(p.stat[term], p.pvalue[term]) for p in parts.values()]
        for term in next(iter(parts.values())).index
    ]
    if robust:
        ends = [part.iloc[-1] for part in parts.values()]
        cells = (stat_with_pvalue(end.classical_stat, end.classical_pvalue) for end in ends)
        rows.append(["joint, classical", *cells])
    rows.append(["df of joint", *(str(part.df.iloc[-1]) for part in parts.values())])
    overall = f"All groups: chi2({test.df}) = {stat_with_pvalue(test.stat, test.pvalue)}."
    return Grid(f"{test.name}, chi2 [p]", ["", *parts], rows, f"{overall} {method}".strip())
