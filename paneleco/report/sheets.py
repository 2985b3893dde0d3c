"""Renders a document for spreadsheets. No cell can become a formula."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

from .document import Document

_NUMBER = re.compile(r"-?(\d+|\d{1,3}(,\d{3})+)(\.(\d+))?(e[-+]\d+)?")
_ESTIMATE = re.compile(rf"(?:{_NUMBER.pattern})\**")
_IN_PARENTHESES = re.compile(rf"\(({_NUMBER.pattern})\)")


def _rows(document: Document) -> Iterator[tuple[list[str], bool, bool]]:
    """Each row, whether it is a header, and whether a rule comes above it."""
    lead = [[text] for text in (document.title, document.subtitle) if text]
    for row in [*lead, *([warning] for warning in document.warnings), *map(list, document.facts)]:
        yield row, False, False
    for number, grid in enumerate(document.grids):
        for row in [[]] * bool(number or lead) + [[grid.title]] * bool(grid.title):
            yield row, False, False
        yield list(grid.header), True, True
        for at, cells in enumerate(grid.rows):
            yield list(cells), False, at == 0 or at in grid.rules
        if grid.footnote:
            yield [grid.footnote], False, True
    for note in document.notes:
        yield [note], False, False


def render_csv(document: Document) -> str:
    buffer = io.StringIO()
    grids = [
        replace(grid, footnote=grid.footnote.replace(" in parentheses", " in brackets", 1))
        for grid in document.grids
    ]
    rows = [(row, header) for row, header, _ in _rows(replace(document, grids=grids))]
    width = max((len(row) for row, _ in rows), default=0)
    csv.writer(buffer, lineterminator="\n").writerows(
        [_csv_cell(cell, header or j == 0) for j, cell in enumerate(row)]
        + [""] * (width - len(row))
        for row, header in rows
    )
    return buffer.getvalue()


def _csv_cell(text: str, label: bool) -> str:
    if match := _IN_PARENTHESES.fullmatch(text):
        return f"'{text}" if label else f"[{match[1]}]"  # a spreadsheet would read (1) as -1
    if not label and _ESTIMATE.fullmatch(text):
        return text.replace(",", "")
    text = text.replace("\r", " ")
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def render_excel(document: Document) -> bytes:
    """Numbers are numbers, and their stars and parentheses are part of the cell's format."""
    try:
        import xlsxwriter
    except ImportError:
        raise ImportError("Excel needs XlsxWriter. Install it: pip install xlsxwriter") from None
    buffer, widths = io.BytesIO(), {0: 10}
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Table")
        for i, (row, header, ruled) in enumerate(_rows(document)):
            for j, text in enumerate(row):
                style = {"bold": header, "top": int(ruled), "align": "center" if j else "left"}
                inner = _IN_PARENTHESES.fullmatch(text)
                bare = inner[1] if inner else text.rstrip("*")
                if j and not header and (match := _NUMBER.fullmatch(bare)):
                    shape = "#,##0" if match[2] else "0"
                    shape += (
                        "." * bool(match[4]) + "0" * len(match[4] or "") + "E+00" * bool(match[5])
                    )
                    before, after = ('"("', '")"') if inner else ("", r"\*" * text.count("*"))
                    style["num_format"] = f"{before}{shape}{after};{before}-{shape}{after}"
                    sheet.write_number(i, j, float(bare.replace(",", "")), book.add_format(style))
                else:
                    sheet.write_string(i, j, text, book.add_format(style))
                if len(row) > 1:
                    widths[j] = max(widths.get(j, 10), min(len(text) + 2, 50))
        for j, width in widths.items():
            sheet.set_column(j, j, width)
    return buffer.getvalue()
