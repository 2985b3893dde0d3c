"""Pieces of a formula that remember where they came from."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .._errors import FormulaError

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MAX_NESTING = 50


@dataclass(frozen=True)
class Span:
    """`source[start:end]`."""

    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    def error(self, message: str) -> FormulaError:
        return FormulaError(message, self.source, self.start, self.end)

    def cut(self, start: int, end: int | None = None) -> "Span":
        """A part of this span, by offsets within it, without surrounding space."""
        start, end = self.start + start, self.end if end is None else self.start + end
        text = self.source[start:end]
        start += len(text) - len(text.lstrip())
        return Span(self.source, start, start + len(text.strip()))

    def outer_characters(self) -> Iterator[tuple[int, str]]:
        """Offsets and characters outside all quotes and brackets, and the outermost brackets."""
        opened: list[tuple[int, str]] = []
        quote: tuple[int, str] | None = None
        escaped = False
        for at, char in enumerate(self.text):
            if quote:
                if char == quote[1] and not escaped:
                    quote = None
                escaped = char == "\\" and not escaped
            elif char in "'\"`":
                quote = (at, char)
            elif char in _CLOSERS:
                if not opened:
                    yield at, char
                opened.append((at, char))
                if len(opened) > _MAX_NESTING:
                    raise self.cut(at, at + 1).error(f"Brackets nest over {_MAX_NESTING} deep.")
            else:
                if char in ")]}":
                    if not opened or _CLOSERS[opened[-1][1]] != char:
                        raise self.cut(at, at + 1).error(f"This `{char}` closes nothing.")
                    opened.pop()
                if not opened:
                    yield at, char
        if quote or opened:
            at, char = quote or opened[-1]
            closer = _CLOSERS.get(char, char)
            raise self.cut(at, at + 1).error(f"This {char} is never closed. Add a {closer}.")

    def split(self, separator: str) -> list["Span"]:
        """The parts between the separators that are outside all quotes and brackets."""
        cuts = [at for at, char in self.outer_characters() if char == separator]
        starts = [0, *(at + 1 for at in cuts)]
        return [self.cut(a, b) for a, b in zip(starts, [*cuts, None], strict=True)]

    def calls(self, name: str) -> Iterator["Span"]:
        """The whole calls of the functions whose name matches this pattern."""
        unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", lambda m: " " * len(m[0]), self.text)
        for match in re.finditer(rf"(?<![\w.]){name}\(", unquoted):
            rest = self.cut(match.start())
            yield rest.cut(0, 1 + next(at for at, char in rest.outer_characters() if char == ")"))
