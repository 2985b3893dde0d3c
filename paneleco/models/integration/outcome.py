"""What the tests return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ... import toolkit as tk

TRENDS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PanelTest(tk.HypothesisTest):
    """A test with each unit's statistics in `units`, and the unused rows in `dropped`.

    `shown` is `table` as it is printed, where that needs plainer words, and `reported` has the
    statistics with the p-values that follow from them.
    """

    units: pd.DataFrame
    dropped: pd.DataFrame
    facts: Sequence[tuple[str, str]]
    shown: tk.Grid | None = None
    reported: Mapping[tuple[str, str], tuple[Any, float | None]] | None = None

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        return dict(self.reported or super().cells())

    def _document(self) -> tk.Document:
        notes = [*filter(None, [self.implication]), *self.notes]
        grids = [self.shown or tk.frame_grid("", self.table)]
        null = f"Null hypothesis: {self.null}"
        return tk.Document(self.name, null, self.facts, grids, notes).warnings_first()


def pvalue_fact(draws: int, otherwise: str = "published tables") -> tuple[str, str]:
    return "p-values", f"{draws:,} simulated panels" if draws else otherwise


def plain_grid(
    stats: pd.Series,
    pvalues: pd.Series,
    critical: pd.Series | None,
    z: pd.Series | None,
    asymptotic: pd.Series | None,
) -> tk.Grid:
    """Each p-value beside what it follows from: the simulated 5% point, or the standardised z."""
    number, pvalue = tk.numbers.number, tk.numbers.pvalue
    columns = {"Statistic": stats.map(number)}
    if critical is not None:
        columns |= {"Simulated 5% point": critical.map(number), "Simulated p": pvalues.map(pvalue)}
    if z is not None and not z.equals(stats):
        columns["Asymptotic z"] = z.map(number)
    if asymptotic is not None:
        columns["Asymptotic p"] = asymptotic.map(pvalue)
    rows = [[name, *cells] for name, *cells in pd.DataFrame(columns).itertuples()]
    both = critical is not None and asymptotic is not None
    footnote = "Report the simulated p. The asymptotic one is for comparison with other programs."
    return tk.Grid("", ["", *columns], rows, footnote * both)
