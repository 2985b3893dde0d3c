"""Results with known or latent groups."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Floats, counted, listing
from .choice import Groups
from .profile import chosen_traits, profile
from .report import criteria_grid, heterogeneity_grid
from .verdict import advice

_CONFIDENT = 0.9
_NOT_LATENT = "This fit has no latent groups."
# In simulations, intervals begin to cover too little where the mean probability is below this.
_BLURRED = 0.65


class GroupedResult(tk.UnitResult):
    @property
    def _groups(self) -> Groups:
        assert isinstance(self.estimate.grouping, Groups)
        return self.estimate.grouping

    @property
    def probabilities(self) -> pd.DataFrame:
        """The probability that each unit belongs to each latent group, if the groups are real.

        Examples:
            >>> grouped.probabilities
        """
        if not self._groups.inquiry:
            raise AttributeError(_NOT_LATENT)
        return self._by_unit(self._groups.inquiry.probabilities(len(self._groups.names)))

    @property
    @tk.saved
    def membership(self) -> pd.DataFrame:
        """The share of bootstrap draws in which each unit fell in each latent group.

        Examples:
            >>> pe.fit("lny ~ lnk | groups(2)", data, index=index, bootstrap=9).membership
        """
        if not (self.resampled and self._groups.estimated):
            raise AttributeError("This needs latent groups, and draws from bootstrap=999.")
        tally = np.zeros((self.nunits, len(self._groups.names)))
        for origin, assigned in self.resampled.kept:
            np.add.at(tally, (origin, assigned), 1)
        with np.errstate(invalid="ignore"):
            return self._by_unit(tally / tally.sum(axis=1, keepdims=True))

    @tk.saved
    def members(self) -> pd.DataFrame:
        """The units, group by group, the surest first.

        Latent groups add each unit's `probability`, and the likeliest other group as `rival`.

        Examples:
            >>> grouped.members()
        """
        table, labels = self.groups.to_frame(), self._groups.labels
        if not self._groups.latent:
            return table.iloc[np.argsort(labels, kind="stable")]
        own, shares = self._groups.certainty(), self.probabilities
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

        Examples:
            >>> grouped.profile(["lnh", "csh_i"])
        """
        return profile(chosen_traits(columns, self._groups, self.design.units), self.groups)

    @tk.saved
    def heterogeneity(self) -> tk.HypothesisTest:
        """Test whether the units differ, and if so, whether in groups or along a continuum.

        Its `verdict` is `"none"`, `"groups"`, `"continuum"` or `"undecided"`.

        Examples:
            >>> pe.fit("lny ~ lnk | ardl(1,1) | groups(1:2)", data, index=index).heterogeneity()
        """
        if not self._groups.inquiry:
            raise ValueError(f"{_NOT_LATENT} Fit a range, such as `| groups(1:8)`.")
        return copy.deepcopy(self._groups.inquiry.heterogeneity())

    def _by_unit(self, shares: Any) -> pd.DataFrame:
        groups = pd.Index(list(self._groups.names), name="group")
        return pd.DataFrame(shares, self.design.units, groups, copy=True)

    def fits_in_each_group(self) -> tuple[Floats, Sequence[tk.UnitResult]]:
        """Errors that take the groups as known, as the papers' do, keep doing so for each unit."""
        groups = self._groups
        reclassified = hasattr(self.df_resid, "joint") or self.resampled
        if not (groups.latent and groups.inquiry and reclassified) or self.design.vcov == "iid":
            return super().fits_in_each_group()
        fits = []
        for group in range(len(groups.names)):
            moved = groups.inquiry.in_group(self.estimate, group, self.cov.to_numpy())
            grouping = replace(groups, labels=np.full(self.nunits, group), estimated=False)
            parts = self.design, self._recipe, self.formula, self.resampled
            fits.append(type(self)(replace(moved, grouping=grouping), *parts))
        return groups.inquiry.probabilities(len(groups.names)).T, fits

    def _verdict(self) -> tk.HypothesisTest | None:
        """If it belongs to this fit. A user's objective, whose G is validated, has none."""
        groups = self._groups
        if groups.inquiry and groups.inquiry.checked and groups.rule != "validation":
            return groups.inquiry.heterogeneity()
        return None

    def _advice(self) -> list[str]:
        if (test := self._verdict()) is None:
            return []
        time_effects = "time_effects" in self.estimate.fields
        return advice(test.verdict, self.formula, self.design, time_effects)

    def postponed(self) -> list[str]:
        if self._groups.inquiry and not self._groups.inquiry.checked:
            return [*super().postponed(), "heterogeneity"]
        return super().postponed()

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        *found, _ = super().sections(digits)
        groups = self._groups
        if groups.latent:
            counts = np.bincount(groups.labels, groups.certainty() >= _CONFIDENT)
            placed = [f"{_CONFIDENT:.0%} sure", *(f"{count:.0f}" for count in counts)]
            at = int(found[1:2] != [] and found[1].title == "Groups")
            rows = list(found[at].rows)
            rows.insert(len(rows) - (rows[-1][0] != "Units"), placed)
            found[at] = replace(found[at], rows=rows)
        if (test := self._verdict()) is not None:
            found.append(heterogeneity_grid(test))
        return [*found, criteria_grid(self.ic(), groups.estimated)]

    def remarks(self) -> list[str]:
        grouping, jackknife = self._groups, hasattr(self.df_resid, "joint")
        notes = self._advice() + super().remarks() + grouping.choice_notes()
        if not grouping.latent:
            return notes
        own = grouping.certainty()
        blurred = "Groups so blurred have intervals that may be too narrow. "
        notes.append(
            (tk.warning if own.mean() < _BLURRED else str)(
                f"{(own >= _CONFIDENT).sum()} of {counted(len(own), 'unit')} are placed with "
                f"confidence (probability {_CONFIDENT} or more), and about {own.mean():.0%} are in "
                f"the right group. {blurred if own.mean() < _BLURRED else ''}See fit.members()."
            )
        )
        if self.resampled and not jackknife:
            kept = self.membership.to_numpy()[np.arange(self.nunits), grouping.labels]
            doubtful = self.design.units[kept < 0.8]
            named = f": {listing(doubtful)}" if len(doubtful) else ""
            notes.append(
                f"The draws redo the classification, with G held at {len(grouping.names)}. Under "
                f"80% of them keep the group of {counted(len(doubtful), 'unit')}{named}. See "
                "fit.membership."
            )
        elif not jackknife and len(self.params):
            notes.append(
                tk.warning(
                    "Standard errors and tests take the estimated groups as known, so the errors "
                    'are too small. vcov="jackknife" allows for the classification.'
                )
            )
        return notes
