"""Renders a document as an HTML fragment. All text is escaped."""

import re
from html import escape

from .document import Document, Grid

_STYLE = (
    "<style>"
    ".paneleco{max-width:60em;font-variant-numeric:tabular-nums}"
    ".paneleco table{border-collapse:collapse;margin:1em 0 .3em;border-top:2px solid;"
    "border-bottom:2px solid}"
    ".paneleco caption{text-align:left;font-weight:bold;white-space:nowrap;caption-side:top}"
    ".paneleco thead{border-bottom:1px solid}.paneleco .rule{border-top:1px solid}"
    ".paneleco td,.paneleco th{text-align:right;padding:.1em .7em;white-space:nowrap}"
    ".paneleco th:first-child{text-align:left}"
    ".paneleco tbody th{font-weight:normal}"
    ".paneleco .tail{display:inline-block;width:0}"
    ".paneleco td{padding-right:1.7em}.paneleco thead th{padding-right:1.7em}"
    ".paneleco .small{font-size:90%;margin:0}"
    ".paneleco .warning{border-left:4px solid #d55e00;padding-left:.7em}"
    "</style>"
)
_TAIL = re.compile(r"[*)\]]+$")


def render_html(document: Document) -> str:
    parts = [f'<div class="paneleco">{_STYLE}']
    parts += [f"<h3>{escape(document.title)}</h3>"] * bool(document.title)
    if document.subtitle:
        parts.append(f"<p><code>{escape(document.subtitle)}</code></p>")
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in document.warnings]
    if document.facts:
        facts = (f"{escape(name)}: <b>{escape(value)}</b>" for name, value in document.facts)
        parts.append(f"<p>{' &middot; '.join(facts)}</p>")
    parts += [_grid(grid) for grid in document.grids]
    if document.notes:
        notes = "".join(f"<li>{escape(note)}</li>" for note in document.notes)
        parts.append(f"<p><b>Notes</b></p><ul>{notes}</ul>")
    return "\n".join([*parts, "</div>"])


def _grid(grid: Grid) -> str:
    header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in grid.header)
    rows = "".join(
        ('<tr class="rule">' if number in grid.rules else "<tr>")
        + f'<th scope="row">{escape(row[0])}</th>{"".join(map(_cell, row[1:]))}</tr>'
        for number, row in enumerate(grid.rows)
    )
    footnote = f'<p class="small">{escape(grid.footnote)}</p>' if grid.footnote else ""
    return (
        f"<table><caption>{escape(grid.title)}</caption><thead><tr>{header}</tr></thead>"
        f"<tbody>{rows}</tbody></table>{footnote}"
    )


def _cell(text: str) -> str:
    return "<td>" + _TAIL.sub(r'<span class="tail">\g<0></span>', escape(text)) + "</td>"
