"""Finds the table among a sheet's rows, and cuts it into columns."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, counted, listing
from .header import YEAR, Row, Shape, filled, find_end, find_header, joined
from .options import Options
from .periods import dated
from .tokens import FLAG


@dataclass(frozen=True)
class Cells:
    """`columns` hold text, or for a spreadsheet also numbers and dates. `line` finds a row."""

    columns: dict[str, Any]
    line: Callable[[int], int]
    met: Container[str] = ()  # the codes for missing that finished columns had


@dataclass(frozen=True)
class Layout:
    """The `header`, which ends on line `top`, and the data, from line `first` to line `last`."""

    header: list[str]
    repeat: Row
    top: int
    first: int
    last: int


def without_blanks(rows: Sequence[Row], lines: Sequence[int]) -> tuple[list[Row], list[int]]:
    kept = [i for i, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
    return [rows[i] for i in kept], [lines[i] for i in kept]


def find_layout(rows: list[Row], lines: list[int], options: Options) -> Layout:
    """From rows that are not blank. Those of the file's head and tail are enough."""
    if not rows:
        raise DataError("It is empty.")
    if _has_row_numbers(rows[:500]):
        options.notes.append(
            "The header is one name short, so the first column is taken as row numbers."
        )
        rows = [["", *rows[0]], *rows[1:]]
    shape = Shape(rows[:500])
    if options.header is None:
        heads, start = find_header(rows, lines, shape)
    else:
        given = sorted([options.header] if isinstance(options.header, int) else options.header)
        if not given or not set(given) <= set(lines):
            raise DataError(
                f"header={options.header} is a line number from 1, and that line is empty."
            )
        heads = [lines.index(line) for line in given]
        start = heads[-1] + 1
        start += (
            start + 2 < len(rows)
            and shape.is_heading(rows[start])
            and len({*shape.values(rows[start])}) > 1
        )
    header = joined([rows[k] for k in heads], shape)
    if options.rows is None:
        end = find_end(rows, lines, start, header, shape)
    else:
        start, end = (
            bisect_left(lines, options.rows[0]),
            bisect_right(lines, options.rows[1]),
        )
        if start <= heads[-1]:
            raise DataError(
                f"rows= must begin after the header, which is on line {lines[heads[-1]]}."
            )
    parts = {
        "above the header": [k for k in range(heads[-1]) if k not in heads],
        "under the header": range(heads[-1] + 1, start) if options.rows is None else (),
        "below the data": range(end, len(rows)) if options.rows is None else (),
    }
    for what, part in parts.items():
        if part:
            first = " ".join(filled(rows[part[0]]))[:60]
            options.notes.append(
                f"Skipped {counted(len(part), 'line')} {what}, from line "
                f"{lines[part[0]]}: {first!r}."
            )
    if len(heads) > 1:
        options.notes.append(f"The columns' names join lines {listing([lines[k] for k in heads])}.")
    if start >= end and options.rows is None:
        raise DataError("It has a header but no rows.")
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise DataError(
            f"The header on line {lines[heads[-1]]} names `{twice[0]}` twice. See header=."
        )
    span = options.rows or (lines[start - 1] + 1, lines[end - 1])
    options.decided.update(header=[lines[k] for k in heads], rows=list(span))
    return Layout(header, rows[heads[-1]], lines[heads[-1]], *span)


def cut(
    rows: Sequence[Row], lines: Sequence[int], layout: Layout, spaced: bool = False
) -> tuple[Any, list[int], list[int], int]:
    """The data's cells, their lines, the lines that end early, and the repeats of the header."""
    inside = [i for i, line in enumerate(lines) if layout.first <= line <= layout.last]
    body = [i for i in inside if rows[i] != layout.repeat]
    width = len(layout.header)
    named = max(j for j, name in enumerate(layout.header) if name) + 1
    grid, short = np.full((len(body), width), "", object), []
    for out, i in zip(grid, body, strict=True):
        row = rows[i]
        if len(row) > width and filled(row[width:]):
            raise DataError(
                f"Line {lines[i]} has {len(row)} values, and the header on line {layout.top} has "
                f"{width}. A value that holds the separator needs quotes. See also sep= and "
                "header=."
            )
        if len(row) < named and spaced:
            raise DataError(
                f"Line {lines[i]} has {len(row)} of {named} values, and spaces do not show which "
                "is missing. Write NA there."
            )
        if len(row) < named:
            short.append(lines[i])
        out[: len(row)] = row[:width]
    return grid, [lines[i] for i in body], short, len(inside) - len(body)


def note_irregular(short: list[int], repeats: int, options: Options) -> None:
    if repeats:
        options.notes.append(f"Skipped {counted(repeats, 'repeat')} of the header.")
    if short:
        options.notes.append(f"Lines that end early have missing values there: {listing(short)}.")


def column_name(header: list[str], j: int, cells: Sequence[Any]) -> str:
    """Its own, or one for a column that has none. It is empty if the column is too."""
    if header[j] or not (own := set(filled(cells))):
        return header[j]
    flags = j and dated(header[j - 1]) and all(re.fullmatch(FLAG, cell) for cell in own)
    name = f"{header[j - 1]}_flag" if flags else f"column_{j + 1}"
    return name + "_" * (name in header)


def find_table(
    rows: Sequence[Row], lines: Sequence[int], options: Options, spaced: bool = False
) -> Cells:
    rows, lines = without_blanks(rows, lines)
    layout = find_layout(rows, lines, options)
    grid, lines, short, repeats = cut(rows, lines, layout, spaced)
    if not len(grid):
        raise DataError("It has a header but no rows.")
    note_irregular(short, repeats, options)
    columns = {column_name(layout.header, j, column): column for j, column in enumerate(grid.T)}
    columns.pop("", None)
    return Cells(columns, lines.__getitem__)


def _has_row_numbers(rows: list[Row]) -> bool:
    """R's write.table puts no name over them."""
    firsts = {str(row[0]) for row in rows[1:] if len(row) == len(rows[0]) + 1 and row[-1] != ""}
    numbers = all(map(str.isdecimal, firsts)) and not all(map(YEAR.fullmatch, firsts))
    return len(firsts) == len(rows) - 1 > 1 and len(rows[0]) > 1 and numbers
