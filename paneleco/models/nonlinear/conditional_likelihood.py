"""The likelihood of each level's ones, given their number, at a cost that is linear in the rows."""

from itertools import pairwise

import numpy as np
from scipy import special

from ..._kernels import choices
from ...toolkit import Floats, Ints

# Work is counted in about nanoseconds of the kernel's recursion.
_LARGE_LEVEL = 1e6  # from here the Fourier sum is faster
_BATCH = 5e7  # between two chances for Ctrl-C
_CELLS = 2**16  # rows times angles that are held at once


class ConditionalLikelihood:
    """Level g has rows `offsets[g]:offsets[g + 1]` of `y`, and there are `k` regressors."""

    def __init__(self, y: Floats, offsets: Ints, k: int) -> None:
        self._y, self._offsets = y, offsets
        sizes, ones = np.diff(offsets), np.add.reduceat(y, offsets[:-1])
        work = (ones + 1) * (sizes - ones + 1) * (40 + k**2)
        self._is_large = work > _LARGE_LEVEL
        batch = np.cumsum(work) // _BATCH
        begins = (np.diff(batch) > 0) | self._is_large[1:] | self._is_large[:-1]
        self._batches = list(pairwise([0, *(np.flatnonzero(begins) + 1), len(sizes)]))

    def __call__(self, X: Floats, index: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, each level's score, and the information."""
        parts = []
        for first, stop in self._batches:
            offsets = self._offsets[first : stop + 1]
            rows = slice(offsets[0], offsets[-1])
            arrays = np.ascontiguousarray(X[rows]), self._y[rows], index[rows]
            if self._is_large[first]:
                parts.append(large_level(*arrays))
            else:
                parts.append(choices.conditional(*arrays, offsets - offsets[0]))
        logliks, scores, informations = zip(*parts, strict=True)
        return sum(logliks), np.vstack(scores), np.asarray(sum(informations))


def with_effects(y: Floats, index: Floats, offsets: Ints) -> Floats:
    """The index plus the effects at which each level's chances add up to its number of ones."""
    starts, sizes = offsets[:-1], np.diff(offsets)
    level = np.arange(len(sizes)).repeat(sizes)
    ones = np.add.reduceat(y, starts).astype(np.intp)
    # Start where as many rows are above zero as there are ones.
    ranked = index[np.lexsort((index, level))]
    index = index - ((ranked[offsets[1:] - ones] + ranked[offsets[1:] - ones - 1]) / 2)[level]
    for _ in range(50):
        p = special.expit(index)
        step = np.add.reduceat(y - p, starts) / (np.add.reduceat(p * (1 - p), starts) + 1e-4)
        if np.abs(step).max() < 1e-10:
            break
        index = index + step.clip(-1, 1)[level]
    return index


def large_level(X: Floats, y: Floats, index: Floats) -> tuple[float, Floats, Floats]:
    """One level's part, by inverting the characteristic function of its number of ones.

    With independent outcomes of chance p, m ones have the chance mean_θ φ(θ), where φ(θ) =
    exp(-imθ) Π (1 - p + p exp(iθ)) and θ goes round the circle in equal steps. The first two
    moments of Σ (y - p)·x, given m, are the like means of its derivatives. The steps confuse m only
    with counts over ten standard deviations away, and |φ| ≤ exp(-variance·(1 - cos θ)), so a few
    dozen angles give every digit, however large the level.
    """
    index = with_effects(y, index, np.array([0, len(y)]))
    p, sign = special.expit(index), 2 * y - 1
    variances = p * special.expit(-index)
    if (variance := variances.sum()) > 0:
        X = X - variances @ X / variance
    steps = 2 * int(5 * np.sqrt(variance) + 15) + 1  # odd, since a factor can be zero at θ = π
    angles = 2 * np.pi * np.arange(steps // 2 + 1) / steps
    angles = angles[variance * (1 - np.cos(angles)) < 45]
    chance, k = 0.0, X.shape[1]
    first, second, diagonal = np.zeros(k), np.zeros((k, k)), np.zeros(len(y))
    at_once = max(_CELLS // len(y), 1)
    for start in range(0, len(angles), at_once):
        theta = angles[start : start + at_once]
        turn = np.expm1(1j * theta)
        factors = 1 + turn[:, None] * p
        phi = factors.prod(axis=1) * np.exp(-1j * theta * y.sum()) / steps
        phi[theta > 0] *= 2  # -θ adds the conjugate
        inverse = 1 / factors
        tilted = variances * inverse
        means = turn[:, None] * (tilted.real @ X + 1j * (tilted.imag @ X))
        chance += phi.real.sum()
        first += (phi @ means).real
        second += ((means.T * phi) @ means).real
        diagonal += ((phi * (1 + turn)) @ (tilted * inverse)).real
    mean = first / chance
    information = (second + (X.T * diagonal) @ X) / chance - np.outer(mean, mean)
    score = (sign * special.expit(-sign * index)) @ X - mean
    return float(special.log_expit(sign * index).sum() - np.log(chance)), score[None], information
