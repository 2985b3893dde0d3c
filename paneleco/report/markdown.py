"""Renders a document as Markdown. All text is escaped."""

import re

from .document import Document


def render_markdown(document: Document) -> str:
    parts = [f"**{_markdown(document.title)}**"] * bool(document.title)
    parts += [_markdown(document.subtitle)] * bool(document.subtitle)
    parts += [f"> **Warning.** {_markdown(warning)}" for warning in document.warnings]
    parts.append("; ".join(f"{_markdown(k)}: {_markdown(v)}" for k, v in document.facts))
    for grid in document.grids:
        header, *rows = (
            "| " + " | ".join(map(_markdown, row)) + " |" for row in (grid.header, *grid.rows)
        )
        rule = "|:--|" + "--:|" * (len(grid.header) - 1)
        parts += [f"*{_markdown(grid.title)}*"] * bool(grid.title)
        parts += ["\n".join([header, rule, *rows]), _markdown(grid.footnote)]
    parts.append("\n".join(f"- {_markdown(note)}" for note in document.notes))
    return "\n\n".join(filter(None, parts)) + "\n"


def _markdown(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|$~^#]", r"\\\g<0>", text)
