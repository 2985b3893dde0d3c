"""The response and terms as one matrix over all rows, before the sample is chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Bools, Floats, Ints
from ..formula.quoting import as_written
from ..formula.scanner import Span
from ..formula.terms import Terms, parse_terms
from ..panel.index import Panel, show_period
from .materialise import Block, materialise
from .namespace import Namespace

_LARGEST = 1e150  # squares must stay finite


@dataclass(frozen=True)
class Table:
    """Column 0 is the response, the next `nterms` are the terms, and any others belong to a clause.

    The intercept has no column. `period_means` holds what `demean()` has subtracted, and
    `averages` the columns that `cce()` adds; both have a row for each period. `ar1()` sets each
    unit's `rho`, and the `constant` that the intercept's column has become. The response is now
    `scale` times the original, less `offset`.
    """

    panel: Panel
    values: Floats
    names: tuple[str, ...]
    nterms: int
    intercept: bool
    missing: dict[str, Bools]
    period_means: Floats | None = None
    averages: Floats | None = None
    average_names: tuple[str, ...] = ()
    extra_counts: tuple[int, ...] = ()
    rho: Floats | None = None
    constant: Floats | float = 1.0
    offset: Floats | float = 0.0
    scale: Floats | float = 1.0

    @cached_property
    def is_finite(self) -> Bools:
        """Which columns have no missing, infinite or huge value."""
        return np.array(
            [column.min() >= -_LARGEST and column.max() <= _LARGEST for column in self.values.T]
        )

    def in_levels(self, predicted: Floats) -> Floats:
        """Undo the transformations on a prediction of the response."""
        return (predicted + self.offset) / self.scale

    def fitted_periods(self, fitted: "Table") -> Ints:
        """Each period's position among those of the fit, which has means for them."""
        positions: Ints = fitted.panel.periods.get_indexer(self.panel.periods)
        if positions.min() < 0:
            raise DataError(
                f"The fit has no period means for {self.panel.names[1]} "
                f"{show_period(self.panel.periods[positions.argmin()])}, so it cannot predict "
                "there."
            )
        return positions

    def unit_terms(self, rows: Ints) -> dict[str, Floats]:
        """The intercept and averages, on which each unit can have coefficients of its own."""
        terms: dict[str, Floats] = {"Intercept": np.ones(len(rows))} if self.intercept else {}
        if self.averages is not None:
            columns = self.averages[self.panel.period[rows]].T
            terms |= dict(zip(self.average_names, columns, strict=True))
        return terms

    def regressors(self, constant: bool = True) -> tuple[Floats, tuple[str, ...]]:
        """The terms, led by the intercept unless a transformation has absorbed it."""
        columns, names = self.values[:, 1 : 1 + self.nterms], self.names[1 : 1 + self.nterms]
        absorbed = self.period_means is not None or self.averages is not None
        if absorbed or not (constant and self.intercept):
            return columns, names
        both = np.empty((len(columns), 1 + self.nterms), order="F")
        both[:, 0], both[:, 1:] = self.constant, columns
        return both, ("Intercept", *names)


@dataclass(frozen=True)
class Recipe:
    """How to make a table from data. Once `specs` is set, new data is encoded like the old."""

    response: Span
    terms: Span
    extra: tuple[Span, ...] = ()
    engine: str = "formulaic"
    specs: tuple[Any, ...] = field(default=(), repr=False)

    def parse(self) -> list[Terms]:
        parts = [parse_terms(self.response, False), parse_terms(self.terms, True)]
        if len(parts[0].formula) != 1 or parts[0].formula[0] == "1":
            raise self.response.error(
                "The response must be one column. Put arithmetic inside I(...)."
            )
        return parts + [parse_terms(span, False) for span in self.extra]

    def namespace(self, data: pd.DataFrame, panel: Panel, caller: Mapping[str, Any]) -> Namespace:
        parts = self.parse()
        namespace = Namespace([r for part in parts for r in part.references], data, panel, caller)
        for reference in parts[0].references:
            if reference.alone:
                namespace.check_numeric(reference.name, strictly=True)
        return namespace

    def evaluate(self, namespace: Namespace, keep: Bools | None = None) -> list[Block]:
        parts = self.parse()
        specs = self.specs or [None] * len(parts)
        blocks = [
            materialise(terms, namespace, spec, keep, self.engine)
            for terms, spec in zip(parts, specs, strict=True)
        ]
        if len(blocks[0].names) != 1 or blocks[0].categorical:
            raise self.response.error("The response must be one numeric column.")
        return blocks


def assemble(blocks: Sequence[Block], panel: Panel) -> Table:
    """Set the response, the terms and the clauses' terms side by side."""
    intercept = blocks[1].names[:1] == ("Intercept",)
    starts = [int(intercept and number == 1) for number in range(len(blocks))]
    parts = list(zip(blocks, starts, strict=True))
    columns = [column for block, start in parts for column in block.columns[start:]]
    return Table(
        panel,
        panel.sort_columns(columns),
        tuple(as_written(name) for block, start in parts for name in block.names[start:]),
        len(blocks[1].names) - intercept,
        intercept,
        {
            as_written(name): panel.sort(rows)
            for block in blocks
            for name, rows in block.missing.items()
            if rows.any()
        },
        extra_counts=tuple(len(block.names) for block in blocks[2:]),
    )


def refuse_infinite(table: Table, namespace: Namespace, needed: Bools) -> None:
    """Raise for an infinite value in a row that is needed, and blank those in other rows."""
    panel = table.panel
    clean = {name for name, finite in zip(table.names, table.is_finite, strict=True) if finite}
    for name, column in namespace.columns.items():
        if name not in clean and isinstance(column, np.ndarray) and np.isinf(column).any():
            _refuse(f"Column `{name}`", column[panel.order], needed, panel)
    for j in np.flatnonzero(~table.is_finite).tolist():
        column = table.values[:, j]
        _refuse(f"`{table.names[j]}`", column, needed, panel)
        column[np.abs(column) > _LARGEST] = np.nan


def _refuse(what: str, column: Floats, needed: Bools, panel: Panel) -> None:
    rows = np.flatnonzero(needed & (np.abs(column) > _LARGEST))
    if len(rows):
        value = column[rows[0]]
        problem = f"infinite ({value})" if np.isinf(value) else f"too large to square ({value:g})"
        more = f" and in {len(rows) - 1} more rows" if len(rows) > 1 else ""
        raise DataError(
            f"{what} is {problem} at {panel.locate(rows[0])}{more}. Correct the value, set it to "
            "missing, or leave the row out with subset=."
        )
