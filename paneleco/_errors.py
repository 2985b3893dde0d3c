"""The exceptions that users see, and the phrases their messages share."""

import difflib
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any


class FormulaError(ValueError):
    """A mistake in a formula or restriction. `text[start:end]` is the place."""

    __module__ = "paneleco"

    def __init__(self, message: str, text: str = "", start: int = 0, end: int = 0) -> None:
        super().__init__(message, text, start, end)
        self.message = message
        self.text = text
        self.start = start
        self.end = end

    def __str__(self) -> str:
        if not self.text:
            return self.message
        first = max(0, self.start - 60)
        line = "".join(" " if char.isspace() else char for char in self.text[first : first + 96])
        marks = "^" * max(1, min(self.end, first + 96) - self.start)
        return f"{self.message}\n    {line}\n    {' ' * (self.start - first)}{marks}"


class DataError(ValueError):
    """The data cannot support the request. The message names the column, unit and period."""

    __module__ = "paneleco"


class OptionError(ValueError):
    """A clause's argument is wrong. `fit` turns this into a `FormulaError` that points at the
    `option`, or at the whole clause if that is `""`.
    """

    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option = option
        self.message = message

    def __str__(self) -> str:
        return self.message


def suggest(word: str, choices: Iterable[object], kind: str = "") -> str:
    """A sentence that offers the nearest choice, or else lists them under the plural `kind`."""
    names = [str(choice) for choice in choices]
    lowered = {name.lower(): name for name in names}
    near = difflib.get_close_matches(word.lower(), lowered, n=1, cutoff=0.6)
    if near:
        return f" Did you mean `{lowered[near[0]]}`?"
    return f" The {kind} are {listing(names, 20)}." if kind and names else ""


def listing(items: Collection[object], most: int = 8) -> str:
    """`a, b, c and 5 more`."""
    shown = ", ".join(str(item) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """`1 unit`, `2 units`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shared_notes(notes: Mapping[Any, Iterable[str]], everyone: Iterable[Any]) -> list[str]:
    """Each note once, led by those who have it unless `everyone` does."""
    owners: dict[str, list[Any]] = {}
    for owner, own in notes.items():
        for note in own:
            owners.setdefault(note, []).append(owner)
    return [
        note if set(everyone) <= set(names) else type(note)(f"{listing(names)}: {note}")
        for note, names in owners.items()
    ]


def require_choice(keyword: str, value: object, choices: Sequence[str | None]) -> None:
    """Raise a `ValueError` that offers the nearest choice, unless `value` is one."""
    if not isinstance(value, str | None) or value not in choices:
        named = [choice for choice in choices if choice]
        raise ValueError(f"Unknown {keyword} {value!r}.{suggest(str(value), named, 'choices')}")


def require_whole(keyword: str, value: Any, least: int, most: int | None = None) -> None:
    """Raise a `ValueError` unless `value` is a whole number within the limits."""
    if not is_whole(value) or value < least or (most is not None and value > most):
        limits = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{keyword} must be a whole number, {limits}, not {value!r}.")


def is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
