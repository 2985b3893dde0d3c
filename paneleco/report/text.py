"""Renders a document as plain text."""

import re
import textwrap
from collections.abc import Sequence

from .document import Document, Grid

WIDTH = 100
_MIN_WIDTH = 78
_LABEL_WIDTH = 34
_GAP = 2
_TAIL = re.compile(r"[*)\]]*$")


def render_text(document: Document) -> str:
    blocks = [(grid, block) for grid in document.grids for block in _blocks(grid)]
    width = max([_MIN_WIDTH, *(len(line) for _, block in blocks for line in block)])
    lines = _wrap(document.title, width) + _wrap(document.subtitle, width) + ["=" * width]
    for warning in document.warnings:
        lines += textwrap.wrap(warning, width, initial_indent="! ", subsequent_indent="  ")
    lines += [""] * bool(document.warnings and document.facts) + _facts(document.facts, width)
    for number, (grid, (header, *rows)) in enumerate(blocks):
        first = number == 0 or blocks[number - 1][0] is not grid
        last = number == len(blocks) - 1 or blocks[number + 1][0] is not grid
        lines += [""] if lines[-1][:1] != "=" else []
        lines += _wrap(grid.title, width) if first else []
        lines += [header, "-" * width, *(row or "-" * width for row in rows), "-" * width]
        lines += _wrap(grid.footnote, width) if last else []
    if document.notes:
        lines += ["", "Notes"] if blocks or document.facts else []
        for note in document.notes:
            lines += textwrap.wrap(note, width, initial_indent="- ", subsequent_indent="  ")
    return "\n".join(line.rstrip() for line in lines)


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False)


def _facts(facts: Sequence[tuple[str, str]], width: int) -> list[str]:
    """Two columns of names and values, or one where they are long."""
    half = (width - 4) // 2
    if any(len(name) + len(value) >= half for name, value in facts):
        return [line for name, value in facts for line in _wrap(f"{name}: {value}", width)]
    cells = [name + value.rjust(half - len(name)) for name, value in facts]
    middle = (len(cells) + 1) // 2
    return [f"{a}    {b}" for a, b in zip(cells[:middle], [*cells[middle:], ""], strict=False)]


def _blocks(grid: Grid) -> list[list[str]]:
    """The grid's lines, in as many blocks of columns as the page needs."""
    table = [grid.header, *grid.rows]
    needed = sum(max(len(row[j]) for row in table) + 3 + _GAP for j in range(1, len(grid.header)))
    label_width = min(max(len(row[0]) for row in table), max(_LABEL_WIDTH, WIDTH - needed))
    room = WIDTH - label_width
    blocks: list[list[list[str]]] = [[]]
    for j in range(1, len(grid.header)):
        column = _align([row[j] for row in table], room - _GAP)
        if sum(len(c[0]) + _GAP for c in [*blocks[-1], column]) > room:
            blocks.append([])
        blocks[-1].append(column)
    rendered = []
    for columns in blocks:
        spare = _MIN_WIDTH - label_width - sum(len(column[0]) + _GAP for column in columns)
        gap = " " * (_GAP + min(max(spare // max(len(columns), 1), 0), 8))
        lines = []
        for i, row in enumerate(table):
            *above, label = _wrap(row[0], label_width) if len(row[0]) > label_width else [row[0]]
            lines += [""] * (i > 1 and i - 1 in grid.rules)  # it becomes a rule
            lines += [*above, gap.join([label.ljust(label_width), *(c[i] for c in columns)])]
        rendered.append(lines)
    return rendered


def _align(column: list[str], most: int) -> list[str]:
    """Right-align, with stars and closing brackets hanging so that the digits line up."""
    header, *cells = column
    tails = [len(cell) - len(_TAIL.sub("", cell)) for cell in cells]
    hang = max(tails, default=0)
    cells = [cell + " " * (hang - tail) for cell, tail in zip(cells, tails, strict=True)]
    cells = [header + " " * hang, *cells]
    cells = [cell if len(cell) <= most else cell[: most - 3] + "..." for cell in cells]
    width = max(len(cell) for cell in cells)
    return [cell.rjust(width) for cell in cells]
