"""Coordinates that do not depend on how the user has measured, ordered or coded the terms.

A chain magnifies a difference in the last digit of its data until it takes another path. So the
standardised data are rounded, and other units of measurement then give it the very same numbers.
"""

import numpy as np

from ... import toolkit as tk
from ...toolkit import Floats


def standard_axes(columns: Floats, weights: Floats, anchor: Floats) -> Floats:
    """A matrix A such that `columns @ A` is orthonormal, and the same for any invertible mixture
    of the columns.

    Orthonormal columns can still be rotated. These stay orthogonal when the rows have the given
    `weights`, and each is signed so that it rises with `anchor`. The sampler's random numbers thus
    fall on the same directions whatever the units of measurement.
    """
    whitening = tk.invert_factor(tk.triangular_factor(columns))
    white = np.einsum("ij,jk->ik", columns, whitening)
    rotation = np.linalg.eigh(np.einsum("i,ij,ik->jk", weights, white, white))[1]
    along = np.einsum("i,ij->j", anchor, white) @ rotation
    return np.asarray(whitening @ rotation * np.where(along < 0, -1.0, 1.0))


def standard_covariates(values: Floats, ranks: Floats) -> tuple[Floats, Floats]:
    """The `values` with mean 0, variance 1 and no correlation; and the matrix that takes
    the centred values there. Columns that the others span are left out.

    `ranks` puts the rows in an order that depends on their data alone.
    """
    centred = values - values.mean(axis=0)
    if not centred.shape[1]:
        return centred, np.zeros((0, 0))
    floors = 1e-9 * np.linalg.norm(values, axis=0)
    kept = tk.triangular_factor(centred, floors).diagonal() != 0
    axes = np.zeros((len(kept), np.count_nonzero(kept)))
    if kept.any():
        axes[kept] = standard_axes(centred[:, kept], ranks, np.sqrt(ranks)) * np.sqrt(len(values))
    return centred @ axes, axes


def rounded(values: Floats, steps: Floats | float) -> Floats:
    """To multiples of the largest power of two that does not exceed `steps`."""
    powers = np.exp2(np.floor(np.log2(steps)))
    return np.asarray(np.round(values / powers) * powers)
