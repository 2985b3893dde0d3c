"""Varying slopes among the effects: `firm[year]`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Floats, Ints
from ..formula.scanner import Span
from .table import Table

_POWER = re.compile(r"(I\(\s*)?(\w+|`[^`]+`)(?:\s*(?:\*\*|\^)\s*([1-3]))?(?(1)\s*\))")


@dataclass(frozen=True)
class Slope:
    """Each level of the `effect` has a coefficient on a `power` of a `column`."""

    effect: tuple[Span, ...]
    column: str
    power: int
    span: Span

    @classmethod
    def within(cls, effect: tuple[Span, ...], brackets: Span) -> list["Slope"]:
        if brackets.text[:1] == "[":
            raise brackets.error("Slopes come with their effect: write single brackets, firm[x].")
        found = []
        for part in brackets.split(","):
            if not (match := _POWER.fullmatch(part.text)):
                raise part.error(
                    "Slopes are on columns, or their squares or cubes: firm[year, year^2]."
                )
            found.append(cls(effect, match[2].strip("`"), int(match[3] or 1), part))
        return found

    @property
    def label(self) -> str:
        return self.column + f"^{self.power}" * (self.power > 1)

    def coded(self, table: Table) -> tuple[Ints, pd.Index]:
        try:
            return table.codes(self.column)
        except DataError as error:
            raise self.span.error(str(error)) from None

    def values(self, table: Table, rows: Ints | slice) -> Floats:
        """Time that is not a number is counted in periods."""
        panel, (codes, labels) = table.panel, self.coded(table)
        if labels.dtype.kind not in "iufb":
            if panel.known == 2 and self.column == panel.names[1]:
                return panel.clock[rows].astype(float) ** self.power
            raise self.span.error(f"A slope needs numbers, and `{self.column}` holds labels.")
        known = labels.to_numpy(float)
        if not np.abs(known).max(initial=0.0) < 1e150 ** (1 / self.power):
            raise DataError(f"Column `{self.column}` is infinite, or too large to square.")
        return np.append(known**self.power, np.nan).take(codes[rows])
