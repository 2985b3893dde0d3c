"""What bootstrap draws take as a whole, and the signs of wild ones."""

from collections.abc import Hashable

import numpy as np

from .._errors import DataError
from .._typing import Floats, Ints
from ..panel.codes import compact
from .design import Design


def clusters_of(design: Design, name: Hashable, rows: Ints) -> tuple[Ints, int | None]:
    """A column's codes in some rows of the table, for drawing clusters.

    The fits of `by` may share clusters, which each draw must take or leave in all of them. The
    codes are then among all of those, and their number is returned too.
    """
    codes, labels = design.table.codes(name)
    codes, shared = codes[rows], design._settings.shared_clusters
    if codes.min() < 0:
        raise DataError(
            f"Column `{name}` is missing at {design.table.panel.locate(rows[codes.argmin()])}. "
            "Fill it in, or leave such rows out with subset=."
        )
    if shared is None:
        return compact(codes)[0], None
    return shared.get_indexer(labels)[codes], len(shared)


def drawn_clusters(design: Design) -> tuple[Ints, int]:
    """What is resampled as a whole: each unit's cluster, and the number of clusters."""
    name = design._settings.drawn_cluster
    if name is None:
        return np.arange(design.nunits), design.nunits
    codes, count = clusters_of(design, name, design.sample.rows)
    if (moves := np.flatnonzero(codes != codes[design.offsets[design.unit]])).size:
        raise DataError(
            f"The bootstrap draws whole units, so `{name}` must be constant within each. It "
            f"changes at {design.locate(moves[0])}."
        )
    return codes[design.offsets[:-1]], count or int(codes.max()) + 1


def draw_signs(design: Design, method: str, rng: np.random.Generator) -> Floats:
    """A random sign for each row: its own (`"wild"`), or by `"wild_unit"` or `"wild_period"`."""
    codes = {"wild": np.arange(design.nobs), "wild_unit": design.unit, "wild_period": design.time}
    shared = codes[method]
    return (2.0 * rng.integers(2, size=shared.max() + 1) - 1.0)[shared]
