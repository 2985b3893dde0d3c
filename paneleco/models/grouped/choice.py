"""The groups of a fit, and how their number was chosen."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Floats, listing
from .heterogeneity import allowed, rejects

CRITERIA = {"aic": "AIC", "bic": "BIC", "lee_phillips": "Lee-Phillips", "liu": "Liu et al."}


class Answers(Protocol):
    """What is worked out about latent groups when it is first asked for."""

    @property
    def checked(self) -> bool: ...

    def probabilities(self, ngroups: int) -> Floats: ...

    def heterogeneity(self) -> tk.HypothesisTest: ...

    def in_group(self, estimate: tk.UnitEstimate, group: int, cov: Floats) -> tk.UnitEstimate: ...


def with_slopes_of(estimate: tk.UnitEstimate, group: int) -> tk.UnitEstimate:
    """The estimate with every unit given one group's slopes, where units have nothing else."""
    assert estimate.grouping is not None
    nunits, k = len(estimate.grouping.labels), len(estimate.params) // len(estimate.grouping.names)
    slopes = estimate.params[group * k : (group + 1) * k]
    columns = zip(estimate.names or (), np.tile(slopes, (nunits, 1)).T, strict=False)
    return replace(estimate, unit_params=dict(columns))


@dataclass(frozen=True, kw_only=True)
class Groups(tk.Grouping):
    """`rule` chose among the numbers of latent groups, and `centers` are theirs in the search.

    `traits` sums up the data's columns by unit.
    """

    rule: str | None = None
    centers: Floats | None = None
    inquiry: Answers | None = None
    traits: Mapping[Hashable, Any] | None = None

    def certainty(self) -> Floats:
        """Each unit's probability of belonging to the group that it was put in."""
        assert self.inquiry is not None
        shares = self.inquiry.probabilities(len(self.names))
        return np.asarray(shares[np.arange(len(shares)), self.labels])

    def choice_notes(self) -> list[str]:
        """How G was chosen, and what else the data allow."""
        ngroups, tried = len(self.names), self.criteria
        if len(tried) == 1 or not self.rule:
            if not self.latent or (self.inquiry and self.inquiry.checked):
                return []
            test = "Call fit.heterogeneity(), or fit a range, as in groups(1:8)."
            test = "Fit a range of G." if self.rule == "validation" else test
            return [
                tk.warning(
                    f"This fit has not checked whether its {ngroups} groups are real: a search "
                    f"finds groups in any panel. {test}"
                )
            ]
        edge = f"G = {ngroups} is at the edge of the range tried. Widen the range."
        at_edge = ngroups == max(tried) or 1 < ngroups == min(tried)
        if self.rule == "validation":
            return [
                f"G = {ngroups} is the fewest that one more does not clearly beat out of sample. "
                "That rule often misses groups that overlap.",
                *[edge] * at_edge,
            ]
        picks = pd.DataFrame(dict(tried)).loc[list(CRITERIA)].idxmin(axis=1)
        others = listing([f"{CRITERIA[name]} {g}" for name, g in picks.items() if g != ngroups])
        if self.rule != "test":
            dissent = f"Other criteria pick: {others}." if others else "All criteria agree."
            note = (
                f"G = {ngroups} minimises {CRITERIA[self.rule]}. {dissent} Criteria often "
                'find too many groups; ic="test" holds its level.'
            )
        elif rejects(ngroups, tried[ngroups]["lr_pvalue"], int(tried[ngroups]["lr_draws"])):
            note = f"The test rejects every G up to {ngroups}, in favour of more."
        else:
            pvalues = {g: row["lr_pvalue"] for g, row in tried.items() if "lr_pvalue" in row}
            least, most = allowed(pvalues, ngroups)
            span = "" if least == most else f" to {most}" if most else " or more"
            note = (str if span else tk.routine)(
                f"G = {ngroups} is the fewest groups that the test does not reject. The data allow "
                f"G = {least}{span}."
            )
            at_edge = 1 < ngroups == min(tried) or (at_edge and not most)
        return [note, edge] if at_edge else [note]
