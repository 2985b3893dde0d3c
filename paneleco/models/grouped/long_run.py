"""Groups that share a long run."""

from collections.abc import Sequence

import numpy as np

from ... import toolkit as tk
from ...toolkit import Floats, Ints
from ..long_run.ardl import at_longest_lags
from ..long_run.family import LongRunFamily
from ..long_run.mixture import GroupedLongRun
from ..long_run.result import LongRunResult
from .result import GroupedResult

_MOST_KEPT = 20


class LongRunGroups(LongRunFamily):
    def given(self, labels: Ints, effort: float, runner: tk.Runner) -> tk.Maxima:
        spaces = [self.model.space_of(labels == g) for g in range(labels.max() + 1)]
        parts = [
            space.search(tk.Search(1, runner, self.design.seed, effort=effort)) for space in spaces
        ]
        return _side_by_side(parts, labels)

    def grouped(self, found: tk.Maxima) -> GroupedLongRun:
        return GroupedLongRun(self.design, self.model, found.centers[0], found.labels[0])

    def for_tests(self) -> "LongRunGroups":
        longest = at_longest_lags(self.design)
        return self if longest is self.design else LongRunGroups.of(longest)

    def likelihood_bias(self, found: tk.Maxima) -> float:
        model = self.model
        directions = found.centers[0][found.labels[0]]
        resids = model.resids(model.coefficients_at(directions))
        gap = model.equilibrium_errors(directions) * ~model.pinned[self.design.unit]
        return _profile_likelihood_bias(gap, resids, model.offsets, self.design.clock)


def _side_by_side(parts: Sequence[tk.Maxima], labels: Ints) -> tk.Maxima:
    """Separate searches in known groups as one: all at their best, then each at a rival."""
    best = np.array([part.centers[0, 0] for part in parts])
    total = sum(part.values[0] for part in parts)
    rows = [(total, best, min(part.hits[0] for part in parts))]
    for g, part in enumerate(parts):
        for value, center, hits in zip(
            part.values[1:], part.centers[1:], part.hits[1:], strict=True
        ):
            swapped = np.vstack([best[:g], center, best[g + 1 :]])
            rows.append((total + value - part.values[0], swapped, hits))
    rows.sort(key=lambda row: -row[0])
    values, centers, reached = (np.array(column[:_MOST_KEPT]) for column in zip(*rows, strict=True))
    searches = min(parts, key=lambda part: part.hits[0]).searches
    return tk.Maxima(
        values, centers, np.tile(labels, (len(values), 1)), reached, searches, len(rows)
    )


def _profile_likelihood_bias(gap: Floats, resids: Floats, offsets: Ints, clock: Ints) -> float:
    """ΣM_i with M_i = ½ tr(H⁻¹S) over α_i = (φ_i, σ_i²), S being the scores' long-run covariance.

    `gap` is the equilibrium error with the short run projected out. H is diagonal at the maximum,
    so M_i is half the sum of the long-run variances of the two scores, each scaled by its H.
    """
    periods = np.diff(offsets)
    unit = np.repeat(np.arange(len(periods)), periods)
    shocks = resids / np.sqrt(np.add.reduceat(resids**2, offsets[:-1]) / periods)[unit]
    spread = np.sqrt(np.add.reduceat(gap**2, offsets[:-1]))
    speed_score = shocks * gap / np.where(spread > 0, spread, 1.0)[unit]
    variance_score = (shocks**2 - 1) / np.sqrt(2 * periods)[unit]
    scores = np.column_stack([speed_score, variance_score])
    return 0.5 * float((scores * tk.bartlett_smooth(scores, unit, clock)).sum())


class GroupedLongRunResult(GroupedResult, LongRunResult):
    pass
