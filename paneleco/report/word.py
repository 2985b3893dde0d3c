"""Renders a document for Word, with real tables. All text stays text."""

import io
import re
from dataclasses import replace
from typing import Any

from .document import Document, Grid

_DECIMAL = re.compile(r"[(\[]?-?\d[\d,]*\.\d+(e[-+]\d+)?\**[)\]]?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PAGE, _MARGIN, _SIZE = (612, 792), 72, 10  # in points
_MOST_COLUMNS = 63  # Word opens no wider table


def render_word(document: Document) -> bytes:
    try:
        import docx
        from docx.enum.section import WD_ORIENT
        from docx.shared import Pt
    except ImportError:
        raise ImportError("Word needs python-docx. Install it: pip install python-docx") from None
    document, file = document.mapped(lambda text: _NOT_XML.sub(" ", text)), docx.Document()
    file.core_properties.author = file.core_properties.comments = ""
    style, page = file.styles["Normal"], file.sections[0]
    style.font.name, style.font.size = "Times New Roman", Pt(_SIZE)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1
    page.left_margin = page.right_margin = Pt(_MARGIN)
    if wide := any(sum(_widths(grid)) > _PAGE[0] - 2 * _MARGIN for grid in document.grids):
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width

    def say(text: str, bold: bool = False, size: int = _SIZE, above: int = 3) -> None:
        if text:
            paragraph = file.add_paragraph()
            paragraph.paragraph_format.space_before = Pt(above)
            paragraph.paragraph_format.space_after = Pt(4 * bold)
            paragraph.paragraph_format.keep_with_next = bold
            run = paragraph.add_run(text)
            run.bold, run.font.size = bold, Pt(size)

    say(document.title, True, _SIZE + 1)
    say(document.subtitle)
    for warning in document.warnings:
        say(f"Warning. {warning}")
    say("; ".join(f"{name}: {value}" for name, value in document.facts))
    for grid in (part for whole in document.grids for part in _parts(whole)):
        say(grid.title, True, above=12)
        _table(file, grid, _PAGE[wide] - 2 * _MARGIN)
        say(grid.footnote or " ", size=_SIZE - 1)
    for note in document.notes:
        say(note, size=_SIZE - 1)
    buffer = io.BytesIO()
    file.save(buffer)
    return buffer.getvalue()


def _parts(grid: Grid) -> list[Grid]:
    """Itself, or if Word could not open it, parts that each fit a page and repeat the labels."""
    if len(grid.header) <= _MOST_COLUMNS:
        return [grid]
    label_width, *widths = _widths(grid)
    step = max(int((_PAGE[1] - 2 * _MARGIN - label_width) // max(widths)), 1)
    parts = []
    for start in range(1, len(grid.header), step):
        header, *rows = ([row[0], *row[start : start + step]] for row in (grid.header, *grid.rows))
        title = grid.title if start == 1 else f"{grid.title} (continued)".strip()
        parts.append(Grid(title, header, rows, rules=grid.rules))
    return [*parts[:-1], replace(parts[-1], footnote=grid.footnote)]


def _widths(grid: Grid) -> list[float]:
    """In points. Words may wrap, but numbers may not."""
    widths: list[float] = []
    for cells in zip(grid.header, *grid.rows, strict=True):
        whole = [len(part) for cell in cells for part in re.split(r"(?<=[^\d,]) ", cell)]
        widest = max(*whole, min(max(map(len, cells)), 10 if widths else 26))
        widths.append(min(widest, 40) * _SIZE * 0.5 + 18)
    return widths


def _table(file: Any, grid: Grid, room: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Pt

    widths = _widths(grid)
    scale = min(room / sum(widths), 1.5)
    table = file.add_table(1 + len(grid.rows), len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width * scale)
    table.rows[0]._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
    size, leans = _SIZE * min(scale, 1), []
    for cells in zip(grid.header, *grid.rows, strict=True):
        parts = [cell.split(".") for cell in cells[1:] if _DECIMAL.fullmatch(cell)] or [["", ""]]
        leans.append(max(len(a) for a, _ in parts) - max(len(b) for _, b in parts))
    for i, (row, texts) in enumerate(zip(table.rows, [grid.header, *grid.rows], strict=True)):
        rules = {"top": 8 if i == 0 else 4 * (i == 1 or i - 1 in grid.rules)}
        rules["bottom"] = 8 * (i == len(grid.rows))
        sides = "".join(f'<w:{k} w:val="single" w:sz="{v}"/>' for k, v in rules.items() if v)
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width, paragraph = Pt(widths[j] * scale), cell.paragraphs[0]
            borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{sides}</w:tcBorders>")
            cell._tc.get_or_add_tcPr().append(borders)
            paragraph.paragraph_format.keep_with_next = len(grid.rows) < 45
            paragraph.paragraph_format.space_before = Pt(3 if rules["top"] else 1)
            number = _DECIMAL.fullmatch(text) if i and j else None
            paragraph.add_run(text).font.size = Pt(round(2 * size) / 2)
            if number:  # a cell aligns on a decimal stop without a tab character
                stop = Pt(widths[j] * scale / 2 - 5.4 + size / 4 * leans[j])
                paragraph.paragraph_format.tab_stops.add_tab_stop(stop, WD_TAB_ALIGNMENT.DECIMAL)
            elif j:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
