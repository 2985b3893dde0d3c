"""What the tests return."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ... import toolkit as tk

TRENDS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PanelTest(tk.HypothesisTest):
    """A test with each unit's statistics in `units`, and the unused rows in `dropped`."""

    units: pd.DataFrame
    dropped: pd.DataFrame
    facts: Sequence[tuple[str, str]]

    def _document(self) -> tk.Document:
        notes = [*filter(None, [self.implication]), *self.notes]
        grids = [tk.frame_grid("", self.table)]
        return tk.Document(self.name, f"Null hypothesis: {self.null}", self.facts, grids, notes)


def pvalue_fact(draws: int, otherwise: str = "published tables") -> tuple[str, str]:
    return "p-values", f"{draws:,} simulated panels" if draws else otherwise
