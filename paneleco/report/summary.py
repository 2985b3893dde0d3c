"""Reports that print themselves at the prompt and in notebooks, and export to other formats."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .._errors import listing
from .._files import write_atomically
from .document import Document
from .html import render_html
from .latex import render_latex
from .markdown import render_markdown
from .mathematics import plain
from .sheets import render_csv, render_excel
from .text import render_text
from .word import render_word

_Path = str | os.PathLike[str]
SUFFIXES = {
    ".txt": "text",
    ".md": "markdown",
    ".html": "html",
    ".tex": "latex",
    ".csv": "csv",
    ".xlsx": "excel",
    ".docx": "word",
}


class Printable:
    """Shows whatever `_document` returns. Each `to_` method also writes a file, given its path."""

    def _document(self) -> Document:
        raise TypeError(f"{type(self).__name__} has no layout")

    def _plain(self) -> Document:
        return self._document().mapped(plain)

    def to_text(self, path: _Path | None = None) -> str:
        return _written(render_text(self._plain()), path, after="\n")

    def to_markdown(self, path: _Path | None = None) -> str:
        return _written(render_markdown(self._plain()), path)

    def to_html(self, path: _Path | None = None) -> str:
        return _written(render_html(self._plain()), path, '<!doctype html><meta charset="utf-8">\n')

    def to_latex(
        self, path: _Path | None = None, *, caption: str | None = None, label: str | None = None
    ) -> str:
        own = self._document()
        title = own.title if caption is None else caption
        return _written(render_latex(replace(own, title=title, label=label or own.label)), path)

    def to_csv(self, path: _Path | None = None) -> str:
        text = render_csv(self._plain())
        return _written(text, path, "" if text.isascii() else "\ufeff")  # Excel needs the mark

    def to_excel(self, path: _Path) -> None:
        write_atomically(path, render_excel(self._plain()))

    def to_word(self, path: _Path) -> None:
        write_atomically(path, render_word(self._plain()))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()


def _written(text: str, path: _Path | None, before: str = "", after: str = "") -> str:
    if path is not None:
        write_atomically(path, (before + text + after).encode())
    return text


class Summary(Printable):
    """A fit's summary. `str()` gives text that fits 100 columns; notebooks show HTML."""

    def __init__(self, document: Document) -> None:
        self._content = document

    def _document(self) -> Document:
        return self._content

    def save(self, path: _Path) -> None:
        """Write the format that the file's suffix names."""
        kind = SUFFIXES.get(Path(path).suffix.lower())
        if kind is None:
            raise ValueError(f"The file's name must end in one of {listing(SUFFIXES)}.")
        getattr(self, f"to_{kind}")(path)


class Table(Summary):
    """Models side by side."""

    def to_frame(self) -> pd.DataFrame:
        """The cells as text."""
        (grid,) = self._plain().grids
        labels = [row[0] for row in grid.rows]
        return pd.DataFrame([row[1:] for row in grid.rows], labels, list(grid.header[1:]))
