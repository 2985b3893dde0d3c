"""The interface of clauses that shape the design rather than estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from .._typing import Bools, Ints
from ..formula.parser import term_spans
from ..formula.scanner import Span
from .design import Design
from .sample import Sample
from .table import Table

_Terms = TypeVar("_Terms", bound="ExtraTerms")


class Context(Protocol):
    def codes(self, name: str) -> tuple[Ints, pd.Index]:
        """A column of the data as codes for the sorted rows, -1 where missing, and their labels."""


class Step:
    """Steps run in the order of `stage`, whatever their order in the formula.

    One that takes differences has a `shift` of 1: every later step needs one more earlier period.
    """

    stage = 0
    shift = 0
    extra_terms: tuple[Span, ...] = ()

    def beside(self, names: Sequence[str], steps: Sequence["Step"]) -> "Step":
        """This step, adapted to the clauses in the formula."""
        return self

    def lags(self, table: Table) -> Ints:
        """How many earlier periods of each column a row needs."""
        return np.zeros(len(table.names), np.intp)

    def optional(self, table: Table) -> list[int]:
        """The columns that may be missing in a row that is used."""
        return []

    def unusable(self, context: Context, sample: Sample) -> dict[str, Bools]:
        """Further rows to leave out, by reason."""
        return {}

    def transform(self, table: Table, sample: Sample, context: Context) -> Table:
        """Change the columns, in all rows."""
        return table

    def caveats(self, sample: Sample) -> list[str]:
        """Notes for an estimator that gives each unit an intercept of its own."""
        return []

    def replay(self, table: Table, fitted: Table) -> Table:
        """Change new data's columns as `transform` changed those that became `fitted`."""
        return table

    def finish(self, design: Design, table: Table) -> Design:
        """Change the design, which holds the sample's rows."""
        return design


@dataclass(frozen=True)
class ExtraTerms(Step):
    """Evaluates the terms in an estimator's options, for `Design._extra(option)` to find."""

    extra_terms: tuple[Span, ...] = ()
    options: tuple[str, ...] = ()
    may_be_missing: bool = False
    shift: int = 0

    @classmethod
    def of(
        cls: type[_Terms], options: Mapping[str, object], optional: bool = False, shift: int = 0
    ) -> _Terms:
        pairs = [(span, name) for name, v in options.items() for span in term_spans(v, name)]
        return cls(tuple(p[0] for p in pairs), tuple(p[1] for p in pairs), optional, shift)

    def optional(self, table: Table) -> list[int]:
        return list(range(1 + table.nterms, len(table.names))) if self.may_be_missing else []
