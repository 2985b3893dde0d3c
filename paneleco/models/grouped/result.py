"""The members of a result that describe its groups."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import counted, listing
from ...report.document import Grid
from ...report.groups import heterogeneity_grid
from ...results.grouping import CONFIDENT, Grouping
from ...results.result import Result
from .heterogeneity import Heterogeneity
from .profile import profile

_NO_GROUPS = "This fit has no groups. Add a clause such as `| groups(3)`."
_NOT_LATENT = "This fit has no latent groups."
# In simulations, intervals begin to cover too little where the mean probability is below this.
_BLURRED = 0.65


class GroupMethods(Result):
    _grouping: Grouping | None

    @property
    def groups(self) -> pd.Series:
        """Each unit's group. Latent groups are numbered from 1 by falling size."""
        if self._grouping is None:
            raise AttributeError(_NO_GROUPS)
        names = pd.Index(list(self._grouping.names))
        return pd.Series(names[self._grouping.labels], self._design.units, name="group")

    @property
    def probabilities(self) -> pd.DataFrame:
        """The probability that each unit belongs to each latent group, if the groups are real."""
        if not (self._grouping and self._grouping.inquiry):
            raise AttributeError(_NOT_LATENT)
        return self._by_unit(self._grouping.inquiry.probabilities(len(self._grouping.names)))

    @property
    def membership(self) -> pd.DataFrame:
        """The share of bootstrap draws in which each unit fell in each latent group."""
        shares = self._require_draws().membership
        if shares is None:
            raise AttributeError(_NOT_LATENT)
        return self._by_unit(shares)

    def members(self) -> pd.DataFrame:
        """The units, group by group, the surest first.

        Latent groups add each unit's `probability`, and the likeliest other group as `rival`.
        """
        if self._grouping is None:
            raise ValueError(_NO_GROUPS)
        table, labels = self.groups.to_frame(), self._grouping.labels
        if not self._grouping.latent:
            return table.iloc[np.argsort(labels, kind="stable")]
        own, shares = self._grouping.certainty(), self.probabilities
        others = shares.mask(np.eye(shares.shape[1], dtype=bool)[labels])
        table = table.assign(
            probability=own, rival=others.idxmax(axis=1), rival_probability=others.max(axis=1)
        )
        return table.iloc[np.lexsort((-own, labels))]

    def profile(self, columns: Any) -> pd.DataFrame:
        """Each group's mean of some variables, or its shares of their categories, over its units.

        Args:
            columns: Names of columns of the data, or a Series or frame with a row for each unit.

        Returns:
            A column for each group, the `units` that have a value, and the `p_value` of no
            difference between the groups.
        """
        if self._grouping is None or self._grouping.traits is None:
            raise ValueError(_NO_GROUPS)
        traits = pd.DataFrame(self._grouping.traits, self._design.units)
        return profile(columns, traits, self.groups)

    def heterogeneity(self) -> Heterogeneity:
        """Test whether the units differ, and if so, whether in groups or along a continuum.

        Its `verdict` is `"none"`, `"groups"`, `"continuum"` or `"undecided"`.
        """
        if not (self._grouping and self._grouping.inquiry):
            raise ValueError(f"{_NOT_LATENT} Fit a range, such as `| groups(1:8)`.")
        return copy.deepcopy(self._grouping.inquiry.heterogeneity())

    @property
    def _checked(self) -> bool:
        """Whether `heterogeneity()` answers without new searches."""
        return not (self._grouping and self._grouping.inquiry) or self._grouping.inquiry.checked

    def _by_unit(self, shares: Any) -> pd.DataFrame:
        assert self._grouping is not None
        groups = pd.Index(list(self._grouping.names), name="group")
        return pd.DataFrame(shares, self._design.units, groups, copy=True)

    def _placed_rows(self) -> list[list[str]]:
        grouping = self._grouping
        if not (grouping and grouping.latent):
            return []
        counts = np.bincount(grouping.labels, grouping.certainty() >= CONFIDENT)
        return [[f"{CONFIDENT:.0%} sure", *(f"{count:.0f}" for count in counts)]]

    def _heterogeneity_grids(self) -> list[Grid]:
        latent = self._grouping and self._grouping.inquiry
        return [heterogeneity_grid(self.heterogeneity())] if latent and self._checked else []

    def _grouping_notes(self) -> list[str]:
        grouping, draws = self._grouping, self._drawn_errors
        if grouping is None:
            return []
        notes = grouping.choice_notes()
        if not grouping.latent:
            return notes
        own = grouping.certainty()
        blurred = "Groups so blurred have intervals that may be too narrow. "
        notes.append(
            f"{(own >= CONFIDENT).sum()} of {counted(len(own), 'unit')} are placed with confidence "
            f"(probability {CONFIDENT} or more), and about {own.mean():.0%} are in the right "
            f"group. {blurred if own.mean() < _BLURRED else ''}See fit.members()."
        )
        if draws and draws.membership is not None:
            kept = draws.membership[np.arange(self.nunits), grouping.labels]
            doubtful = self._design.units[kept < 0.8]
            named = f": {listing(doubtful)}" if len(doubtful) else ""
            notes.append(
                f"The draws redo the classification, with G held at {len(grouping.names)}. Under "
                f"80% of them keep the group of {counted(len(doubtful), 'unit')}{named}. See "
                "fit.membership."
            )
        elif not self._few and len(self._params):
            notes.append(
                "Standard errors and tests take the estimated groups as known, so the errors are "
                'too small. vcov="jackknife" allows for the classification.'
            )
        return notes
