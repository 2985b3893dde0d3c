"""Which correlations between units are too large for chance, for Juodis and Reese's CDw+."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Ints
from .correlations import Cells

_FARTHEST = 2.5  # standard deviations
_PERIODS_PER_LAG = 12
_MOST_LAGS = 8
_HIGHEST = 0.999  # so that a perfect match of one or two events is not proof


@dataclass(frozen=True)
class Induced:
    """The correlations that removing period means gives to units that are independent.

    Residuals then sum to zero in each period, and the covariance of units i and j is
    `parts[i] + parts[j]`. It is of order 1/N, but a long panel shows it, and it is large between
    quiet units beside noisy ones. After `cce()` that gives only its order of size, which is
    multiplied by the number of `averages`.
    """

    parts: Floats
    spreads: Floats
    averages: int

    @classmethod
    def by_means(cls, cells: Cells) -> "Induced":
        present = cells.seen.sum(axis=0)
        units = max(present.sum() / np.count_nonzero(present), 3)
        total = units * np.average(cells.variances, weights=cells.sizes)
        parts = (total / (2 * units - 2) - cells.variances) / (units - 2)
        spreads = np.sqrt(np.where(cells.variances > 0, cells.variances, np.inf))
        return cls(parts, spreads, cells.averages)

    def between(self, first: Ints, second: Ints) -> Floats:
        """The size of the correlation of each of these pairs."""
        covariances = self.parts[first] + self.parts[second]
        sizes = np.abs(covariances) / (self.spreads[first] * self.spreads[second])
        if self.averages:
            sizes = self.averages * np.maximum(sizes, 1 / len(self.parts))
        return np.asarray(sizes)

    def signed(self, signs: Floats) -> float:
        """The sum over pairs of the correlation times the product of their rows of `signs`."""
        scaled = signs / self.spreads[:, None]
        return float(self.parts @ (scaled * (scaled.sum(axis=0) - scaled)).sum(axis=1))

    def mean_square(self) -> float:
        """The mean over pairs of the squared correlation."""
        precisions, count = self.spreads**-2.0, len(self.parts)
        ratios = self.parts * precisions
        total = (ratios @ self.parts) * precisions.sum() + ratios.sum() ** 2 - 2 * ratios @ ratios
        return float(min(max(self.averages, 1) * total / (count * (count - 1) / 2), 1.0))


def innovations(cells: Cells) -> Cells:
    """What each unit's autoregression leaves, with outliers pulled in.

    Independent series that are persistent, or have an outlier in the same period, are often highly
    correlated. Their innovations are not. Burg's method adds one lag at a time. A row that lacks
    that lag keeps its earlier error, scaled to the new variance.
    """
    forward, backward, usable = cells.standardised, cells.standardised, cells.seen > 0
    for _ in range(int(np.clip(cells.sizes.mean() // _PERIODS_PER_LAG, 1, _MOST_LAGS))):
        usable = usable & np.roll(usable, 1, axis=1)
        usable[:, 0] = False
        now, before = forward * usable, np.roll(backward, 1, axis=1) * usable
        squares = np.maximum((now**2 + before**2).sum(axis=1, keepdims=True), 1e-300)
        partial = np.clip(2 * (now * before).sum(axis=1, keepdims=True) / squares, -1, 1)
        forward = np.where(usable, now - partial * before, forward * np.sqrt(1 - partial**2))
        backward = before - partial * now
    shocks = Cells(forward, cells.seen).standardised
    return Cells(np.clip(shocks, -_FARTHEST, _FARTHEST), cells.seen)


def screening_term(cells: Cells, induced: Induced | None) -> float:
    """The sum of |ρ| over the pairs whose innovations are more correlated than chance allows.

    The paper asks for Tρ² > 4 log N, which no ρ meets in a short panel. The likelihood ratio takes
    the place of Tρ². Series that are far from normal pass that by chance, so a pair must also beat
    every placebo: a pair of which one series runs backwards, from its end or from its middle.
    """
    shocks, critical = innovations(cells), 4 * np.log(len(cells.values))
    if next(_beyond(critical, shocks, shocks, induced), None) is None:
        return 0.0
    periods = shocks.seen.shape[1]
    for start in (periods, periods // 2):
        backwards = (start - 1 - np.arange(periods)) % periods
        placebo = innovations(Cells(cells.values[:, backwards], cells.seen[:, backwards]))
        for first, second in ((shocks, placebo), (placebo, shocks)):
            for _, ratios in _beyond(critical, first, second, None):
                critical = max(critical, ratios.max() * (1 + 1e-6))  # so that a tie does not pass
    return float(sum(sizes.sum() for sizes, _ in _beyond(critical, shocks, shocks, induced)))


def _beyond(
    critical: float, shocks: Cells, partner: Cells, induced: Induced | None
) -> Iterator[tuple[Floats, Floats]]:
    """Block by block, |ρ| and the likelihood ratio of the pairs whose ratio exceeds `critical`.

    The ratio is -T log(1 - ρ²), of what ρ has beyond the `induced` correlation. T counts the
    periods that are as good as independent, less three for what was estimated. They are fewer under
    serial correlation, and where ρ comes from a few periods.
    """
    lags = 1 + shocks.seen.shape[1] // 8  # distant ones would only add noise
    near, near_partner = shocks.spectra[:, :lags], partner.spectra[:, :lags]
    squares, squares_partner = shocks.standardised**2, partner.standardised**2
    lowest = np.sqrt(-np.expm1(-critical / shocks.sizes.max()))
    for rows, others, shared, correlations in shocks.blocks(partner):
        i, j = np.nonzero(np.abs(correlations) > lowest)
        i, j = i[i < j], j[i < j]
        if not len(i):
            continue
        sizes = excess = np.minimum(np.abs(correlations[i, j]), _HIGHEST)
        if induced is not None:  # a difference on Fisher's scale
            allowed = np.minimum(induced.between(rows.start + i, others.start + j), sizes)
            excess = (sizes - allowed) / (1 - sizes * allowed)
        serial = (near[rows] @ near_partner[others].T)[i, j]
        # The mean of the squared products, over what normal series would give.
        bunched = (squares[rows] @ squares_partner[others].T)[i, j] / shared[i, j]
        bunched /= 1 + 2 * sizes**2
        periods = shared[i, j] / np.maximum(serial, 1.0) / np.maximum(bunched, 1.0)
        ratios = -(periods - 3) * np.log1p(-(excess**2))
        if (passed := ratios > critical).any():
            yield sizes[passed], ratios[passed]
