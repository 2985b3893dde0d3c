"""Group labels mean nothing in themselves; this lines two sets of them up."""

import numpy as np

from .._typing import Ints


def match_groups(labels: Ints, reference: Ints, ngroups: int) -> Ints:
    """The renaming, `renamed[labels]`, that agrees with `reference` on the most units."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    overlap = np.bincount(labels.astype(np.intp) * ngroups + reference, minlength=ngroups**2)
    renamed: Ints = linear_sum_assignment(overlap.reshape(ngroups, ngroups), maximize=True)[1]
    return renamed
