"""What the tests return."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...inference.hypothesis import HypothesisTest
from ...report.document import Document
from ...report.grids import frame_grid

TRENDS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PanelTest(HypothesisTest):
    """A test with each unit's statistics in `units`, and the unused rows in `dropped`."""

    units: pd.DataFrame
    dropped: pd.DataFrame
    facts: Sequence[tuple[str, str]]

    def _document(self) -> Document:
        notes = [*filter(None, [self.implication]), *self.notes]
        grids = [frame_grid("", self.table)]
        return Document(self.name, f"Null hypothesis: {self.null}", self.facts, grids, notes)


def pvalue_fact(draws: int, otherwise: str = "published tables") -> tuple[str, str]:
    return "p-values", f"{draws:,} simulated panels" if draws else otherwise
