"""What the user has said about a file, and what the reader has to say back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Options:
    """`decided` has the choices that the reader made, as the keywords that would make them.

    `wanted` tells from its name whether a column is needed.
    """

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | Sequence[int] | None = None
    rows: Sequence[int] | None = None
    dayfirst: bool | None = None
    value_labels: bool | None = None
    flags: bool | None = None
    missing: Sequence[str] = ()
    text: Sequence[str] = ()
    wanted: Callable[[str], bool] | None = None
    notes: list[str] = field(default_factory=list)
    decided: dict[str, Any] = field(default_factory=dict)

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those that are wanted, or all if none is."""
        names = list(names)
        return [name for name in names if self.wanted and self.wanted(name)] or names


def optional(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(f"{purpose} needs {package}. Install it: pip install {package}") from None
