"""The maxima that a search finds. Their groups' labels mean nothing in themselves."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats, Ints


@dataclass(frozen=True)
class Maxima:
    """Distinct maxima: the one to report, then the others, best first.

    `centers` is maxima × groups × dim, and `labels` maxima × units. `hits` counts the searches that
    reached each, out of `searches`; `found` counts the maxima, of which only the best are kept.
    """

    values: Floats
    centers: Floats
    labels: Ints
    hits: Ints
    searches: int
    found: int
    started: bool = False

    def numbered_by_size(self, tiebreak: Floats) -> "Maxima":
        """Renumber the first maximum's groups by falling size, and then by falling `tiebreak`."""
        if len(tiebreak) == 1:
            return self
        order = np.lexsort((-tiebreak, -np.bincount(self.labels[0], minlength=len(tiebreak))))
        return replace(self, centers=self.centers[:, order], labels=np.argsort(order)[self.labels])

    def led_by(self, chosen: "Maxima") -> "Maxima":
        """Report the maximum that the user's own start reached."""
        other = np.abs(self.values - chosen.values[0]) > 1e-6
        return Maxima(
            np.concatenate([chosen.values, self.values[other]]),
            np.concatenate([chosen.centers, self.centers[other]]),
            np.concatenate([chosen.labels, self.labels[other]]),
            np.concatenate([[self.hits[~other].sum()], self.hits[other]]),
            self.searches,
            self.found + int(other.all()),
            started=True,
        )


def match_groups(labels: Ints, reference: Ints, ngroups: int) -> Ints:
    """The renaming, `renamed[labels]`, that agrees with `reference` on the most units."""
    overlap = np.bincount(labels.astype(np.intp) * ngroups + reference, minlength=ngroups**2)
    renamed: Ints = overlap.reshape(ngroups, ngroups).argmax(axis=1)
    if len(set(renamed.tolist())) < ngroups:
        from scipy.optimize import linear_sum_assignment  # slow to import

        renamed = linear_sum_assignment(overlap.reshape(ngroups, ngroups), maximize=True)[1]
    return renamed
