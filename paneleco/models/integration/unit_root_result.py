"""The table of unit root tests for several variables."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from .outcome import PanelTest


class UnitRootTests(tk.Printable, Mapping[str, PanelTest]):
    """Maps each variable to its test in levels; `differences` holds those in differences.

    `stat`, `df`, `pvalue` and `order` are plain values for one variable, and Series for several.
    """

    def __init__(
        self,
        levels: dict[str, PanelTest],
        differences: dict[str, PanelTest],
        stationary_null: bool,
        reverting: Collection[str],
    ) -> None:
        self.differences = differences
        self._levels, self._reverting = levels, reverting
        self._stationary_null = stationary_null

    def __getitem__(self, variable: str) -> PanelTest:
        return self._levels[variable]

    def __iter__(self) -> Iterator[str]:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def _gather(self, name: str, values: list[Any]) -> Any:
        return values[0] if len(values) == 1 else pd.Series(values, list(self), name=name)

    @property
    def stat(self) -> Any:
        return self._gather("stat", [test.stat for test in self.values()])

    @property
    def df(self) -> Any:
        return self._gather("df", [test.df for test in self.values()])

    @property
    def pvalue(self) -> Any:
        return self._gather("pvalue", [test.pvalue for test in self.values()])

    @property
    def order(self) -> Any:
        """The order of integration that the tests suggest at 5%."""
        return self._gather("order", [self._order(variable) for variable in self])

    def _stationary(self, test: PanelTest) -> bool:
        return (test.pvalue <= 0.05) != self._stationary_null

    def _contradicted(self, variable: str) -> bool:
        """Whether the levels pass for stationary although their changes do not.

        Changes that are negatively autocorrelated have no unit root, whatever a weak test says.
        """
        changes = self.differences.get(variable)
        if changes is None or self._stationary_null or variable in self._reverting:
            return False
        return self._stationary(self[variable]) and not self._stationary(changes)

    def _order(self, variable: str) -> str:
        changes = self.differences.get(variable)
        if self._stationary(self[variable]) and not self._contradicted(variable):
            return "I(0)"
        if changes is None:
            return "I(1) or more"
        return "I(1)" if self._stationary(changes) else "I(2) or more"

    @property
    def table(self) -> pd.DataFrame:
        rows = {}
        for variable, test in self.items():
            other = self.differences.get(variable)
            changes = (other.stat, other.pvalue) if other else (np.nan, np.nan)
            rows[variable] = (test.stat, test.pvalue, *changes, self._order(variable))
        columns = ["stat", "pvalue", "diff_stat", "diff_pvalue", "order"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def _stack(self, frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat(frames, names=["variable"]) if len(self) > 1 else next(iter(frames.values()))
        )

    @property
    def units(self) -> pd.DataFrame:
        """Each unit's statistics, in levels."""
        return self._stack({variable: test.units for variable, test in self.items()})

    @property
    def dropped(self) -> pd.DataFrame:
        return self._stack({variable: test.dropped for variable, test in self.items()})

    @property
    def notes(self) -> list[str]:
        """Each note once, led by its variables unless it concerns them all."""
        notes = {variable: list(test.notes) for variable, test in self.items()}
        for variable, test in self.differences.items():
            if self._contradicted(variable):
                notes[variable].append(
                    "A unit root is rejected in levels but not in differences. The test in levels "
                    "assumes stationary differences, so do not rely on it."
                )
            elif self._order(variable) == "I(2) or more" and not self._stationary_null:
                notes[variable].append(
                    "I(2) rests on not rejecting a unit root in differences, which also happens "
                    "when growth is persistent or the series are short."
                )
            new = (note for note in test.notes if note not in notes[variable])
            notes[f"diff({variable})"] = [note for note in new if not note.startswith("Changes in")]
        return tk.shared_notes(notes, self)

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        """For `pe.table`."""
        name = next(iter(self.values())).distribution
        return {
            (variable, f"{name}, {kind}"): (tests[variable].stat, tests[variable].pvalue)
            for variable in self
            for kind, tests in (("levels", self._levels), ("differences", self.differences))
            if variable in tests
        }

    def _document(self) -> tk.Document:
        first = next(iter(self.values()))
        shared = [fact for fact in first.facts if all(fact in t.facts for t in self.values())]
        own = [name for name, value in first.facts[:2] if (name, value) not in shared]
        rows = [
            [
                variable,
                *(dict(self[variable].facts)[name] for name in own),
                self[variable].distribution,
                *(
                    tk.numbers.number(level),
                    tk.numbers.pvalue(p),
                    tk.numbers.number(change),
                    tk.numbers.pvalue(q),
                    order,
                ),
            ]
            for variable, level, p, change, q, order in self.table.itertuples()
        ]
        header = ["", *own, "Statistic", "Levels", "p", "Differences", "p", "Suggests"]
        grids = [tk.Grid("", header, rows, "The order of integration is that suggested at 5%.")]
        if len(first.table) > 1:
            parts = self._stack({variable: test.table for variable, test in self.items()})
            grids.append(tk.frame_grid("All statistics, in levels", parts))
        subtitle = f"Null hypothesis: {first.null}"
        return tk.Document(first.name, subtitle, shared, grids, self.notes).warnings_first()
