"""Spreadsheets and Arrow files."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import DataError, listing, suggest
from .header import Shape
from .layout import find_table, without_blanks
from .options import Options, optional
from .values import typed_frame

Source = Path | bytes
_DESCRIPTIVE = re.compile(
    r"meta ?data|read ?me|notes?\b|summary|contents|structure|about|info|legend|cover|descri|"
    r"definition|codebook|variables|sources?\b|flags|index$",
    re.I,
)


def opened(source: Source) -> Any:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def pick(names: list[str], options: Options, kind: str) -> str:
    asked = options.sheet
    if asked is None and len(names) != 1:
        choice = f" ({listing(names)}). Name one with sheet=" if names else ""
        raise DataError(f"It has {len(names)} {kind} with data{choice}.")
    if isinstance(asked, int) and 0 <= asked < len(names):
        asked = names[asked]
    if asked is not None and asked not in names:
        raise DataError(f"It has no {asked!r}.{suggest(str(asked), names, kind)}")
    options.decided["sheet"] = chosen = names[0] if asked is None else str(asked)
    return chosen


def read_excel(source: Source, options: Options) -> pd.DataFrame:
    calamine = optional("python_calamine", "python-calamine", "Reading a spreadsheet")
    with opened(source) as stream, calamine.CalamineWorkbook.from_filelike(stream) as book:
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    names = list(sheets)
    if options.sheet is None:
        names = used = [name for name in names if sheets[name].height]
        tests = (
            lambda name: sheets[name].width > 1 and sheets[name].height > 1,
            lambda name: _holds_numbers(sheets[name].to_python(nrows=200)),
            lambda name: not _DESCRIPTIVE.search(name),
        )
        for test in tests:
            names = [name for name in names if test(name)] or names
        if len(names) == 1 < len(used):
            options.notes.append(f"Of its sheets, only `{names[0]}` is read. See sheet=.")
    sheet = sheets[pick(names, options, "sheets")]
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        # A label that spans its unit's rows. A header's cells may be merged too, above no data.
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            if left < len(row) and any(isinstance(cell, int | float) for cell in row):
                row[left] = rows[top][left]
    return typed_frame(find_table(rows, range(1, len(rows) + 1), options), None, options)


def _holds_numbers(rows: list[Any]) -> bool:
    shape = Shape(without_blanks(rows, range(len(rows)))[0])
    return bool(shape.valued) and len(shape.bulk) > 1


def read_arrow(source: Source, options: Options) -> pd.DataFrame:
    optional("pyarrow", "pyarrow", "Reading Parquet or Feather")
    parquet = optional("pyarrow.parquet", "pyarrow", "Reading Parquet")
    with opened(source) as stream:
        if stream.read(4) != b"PAR1":
            stream.seek(0)
            return pd.read_feather(stream)
        columns = options.wanted and options.chosen(parquet.read_schema(stream).names)
        return pd.read_parquet(stream, columns=columns)
