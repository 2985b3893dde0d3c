"""The layout of a printed report, apart from any output format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._notes import Warned


@dataclass(frozen=True)
class Grid:
    """A table of formatted cells. Each row starts with its label, and `header` is a row too.

    A rule comes above each row in `rules`.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footnote: str = ""
    rules: Sequence[int] = ()


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str = ""
    facts: Sequence[tuple[str, str]] = ()
    grids: Sequence[Grid] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()  # shown before the grids
    label: str = ""  # for references in LaTeX

    def warnings_first(self) -> "Document":
        """With the warnings among its notes moved above the numbers."""
        warnings = [note for note in self.notes if isinstance(note, Warned)]
        notes = [note for note in self.notes if not isinstance(note, Warned)]
        return replace(self, notes=notes, warnings=[*self.warnings, *warnings])

    def mapped(self, change: Callable[[str], str]) -> "Document":
        """With each piece of text changed."""

        def each(value: Any) -> Any:
            if isinstance(value, Document | Grid):
                return type(value)(**{name: each(part) for name, part in vars(value).items()})
            if isinstance(value, list | tuple):
                return [each(part) for part in value]
            return change(value) if isinstance(value, str) else value

        changed: Document = each(self)
        return changed
