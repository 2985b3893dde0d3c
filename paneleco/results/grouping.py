"""The groups of a fit, and what a result says about them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._errors import listing
from .._typing import Floats, Ints
from ..models.grouped.heterogeneity import Heterogeneity, allowed, rejects
from ..report.groups import CRITERIA

CONFIDENT = 0.9


class Inquiry(Protocol):
    """Answers about latent groups that are worked out when they are first asked for."""

    @property
    def checked(self) -> bool: ...
    def probabilities(self, ngroups: int) -> Floats: ...
    def heterogeneity(self) -> Heterogeneity: ...


@dataclass(frozen=True)
class Grouping:
    """`labels` gives each unit's position in `names`. `criteria` has a row for each G tried.

    `chosen_by` names the rule for latent groups, and is None for known ones. `traits` sums up the
    data's columns by unit.
    """

    labels: Ints
    names: Sequence[Hashable]
    criteria: Mapping[int, dict[str, float]]
    chosen_by: str | None
    shared_slopes: bool = False
    inquiry: Inquiry | None = None
    traits: Mapping[Hashable, Any] | None = None

    @property
    def latent(self) -> bool:
        return self.chosen_by is not None and len(self.names) > 1

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels)

    def table(self) -> pd.DataFrame:
        rows = pd.DataFrame.from_dict(dict(self.criteria), orient="index")
        return rows.sort_index().rename_axis("G")

    def certainty(self) -> Floats:
        """Each unit's probability of belonging to the group that it was put in."""
        assert self.inquiry is not None
        shares = self.inquiry.probabilities(len(self.names))
        return np.asarray(shares[np.arange(len(shares)), self.labels])

    def choice_notes(self) -> list[str]:
        """How G was chosen, and what else the data allow."""
        ngroups, tried = len(self.names), self.criteria
        if len(tried) == 1 or not self.chosen_by:
            if not self.latent or (self.inquiry and self.inquiry.checked):
                return []
            return [
                f"This fit has not checked whether its {ngroups} groups are real: a search finds "
                "groups in any panel. Call fit.heterogeneity(), or fit a range, as in groups(1:8)."
            ]
        picks = self.table()[list(CRITERIA)].idxmin()
        others = listing([f"{CRITERIA[name]} {g}" for name, g in picks.items() if g != ngroups])
        at_edge = ngroups == max(tried) or 1 < ngroups == min(tried)
        if self.chosen_by != "test":
            dissent = f"Other criteria pick: {others}." if others else "All criteria agree."
            note = (
                f"G = {ngroups} minimises {CRITERIA[self.chosen_by]}. {dissent} Criteria often "
                'find too many groups; ic="test" holds its level.'
            )
        elif rejects(ngroups, tried[ngroups]["lr_pvalue"], int(tried[ngroups]["lr_draws"])):
            note = f"The test rejects every G up to {ngroups}, in favour of more."
        else:
            pvalues = {g: row["lr_pvalue"] for g, row in tried.items() if "lr_pvalue" in row}
            least, most = allowed(pvalues, ngroups)
            span = "" if least == most else f" to {most}" if most else " or more"
            note = (
                f"G = {ngroups} is the fewest groups that the test does not reject. The data allow "
                f"G = {least}{span}."
            )
            at_edge = 1 < ngroups == min(tried) or (at_edge and not most)
        edge = f"G = {ngroups} is at the edge of the range tried. Widen the range."
        return [note, edge] if at_edge else [note]
