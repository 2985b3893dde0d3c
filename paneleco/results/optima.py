"""The local maxima that a search found."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import counted
from .._notes import routine, warning
from .._typing import Floats, Ints
from ..report import numbers
from ..report.document import Grid
from ..search.maxima import Maxima, match_groups

_CLOSE = 1.92  # in log likelihood: inside a 95% interval


@dataclass(frozen=True)
class Optima:
    """The maxima as users see them. `params()` gives maxima × groups × terms."""

    maxima: Maxima
    terms: Sequence[str]
    params: Callable[[], Floats]

    @property
    def ngroups(self) -> int:
        return int(self.maxima.centers.shape[1])

    def frame(self, groups: Sequence[Hashable] | None) -> pd.DataFrame:
        """Each rival's groups are named like the reported groups that they most resemble."""
        found, params, terms = self.maxima, self.params(), list(self.terms)
        columns = {"loglik": found.values, "hits": found.hits}
        if groups is not None:
            moved = []
            for rival in range(len(params)):
                renamed, count = self._compare(rival)
                params[rival, renamed] = params[rival].copy()
                moved.append(count)
            columns["moved"] = np.array(moved)
            terms = [f"{term}[{group}]" for group in groups for term in terms]
        coefficients = pd.DataFrame(params.reshape(len(params), -1), columns=terms)
        table = pd.concat([pd.DataFrame(columns), coefficients], axis=1)
        return table.iloc[np.argsort(-found.values, kind="stable")].reset_index(drop=True)

    def _compare(self, rival: int) -> tuple[Ints, int]:
        labels = self.maxima.labels
        renamed = match_groups(labels[rival], labels[0], self.ngroups)
        return renamed, int((renamed[labels[rival]] != labels[0]).sum())

    def reached(self) -> str:
        return f"{self.maxima.hits[0]} of {self.maxima.searches} searches"

    def notes(self, latent: bool) -> list[str]:
        found, notes = self.maxima, []
        if found.found > 1:
            gap = found.values[0] - found.values[1]
            # With latent groups, a close rival mostly differs in a few borderline units.
            grade: Callable[[str], str] = routine if gap > _CLOSE else str if latent else warning
            doubt = ", so the data barely tell them apart" * bool(gap <= _CLOSE and not latent)
            moved = (
                f" and groups {counted(self._compare(1)[1], 'unit')} differently" if latent else ""
            )
            notes.append(
                warning(
                    f"This is the maximum that start= leads to, NOT the best. Another is "
                    f"{numbers.number(-gap)} higher in log likelihood{moved}. See fit.optima."
                )
                if gap < 0
                else grade(
                    f"The search met {found.found} local maxima and reports the best. The next is "
                    f"{numbers.number(gap)} lower in log likelihood{moved}{doubt}. See fit.optima."
                )
            )
        if latent and found.hits[0] < 3 and not found.started:
            notes.append(
                warning(
                    f"Only {self.reached()} reached the best maximum, so a better one may exist. "
                    "Raise effort= to search longer."
                )
            )
        return notes

    def grid(self, digits: int) -> Grid:
        """The leading maxima of a model with one group."""
        rows = []
        for rank, loglik, hits, *params in self.frame(None)[:5].itertuples():
            cells = (numbers.number(value, digits) for value in params)
            rows.append([str(rank + 1), numbers.fixed(loglik, 3), str(hits), *cells])
        return Grid("Local maxima", ["", "Log likelihood", "Searches", *self.terms], rows)
