"""The correlations between units, summed as the tests of dependence need them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import DataError
from .._kernels import pairs as kernel
from .._typing import Floats, Ints

_BLOCK_CELLS = 100_000
_MAX_UNITS = 20_000
_SIGN_DRAWS = 30
_PERSISTENT = 1.1


@dataclass(frozen=True)
class Pairs:
    """Sums over pairs of units, of their correlation ρ on the T periods that they share."""

    cells: "Cells"
    unit_signs: Floats  # units × draws
    count: int
    plain: float
    absolute: float
    scaled: float  # √T ρ
    squared: float  # T ρ²
    signed: float  # √T ρ times a random sign for each of the two units
    variance: float  # that of √T ρ, from the units' autocorrelations
    periods: float
    signs: float  # the weights in `signed`
    signed_variance: float  # that of `signed`, given those weights

    @property
    def cd(self) -> float:
        return float(self.scaled / self.count**0.5)

    @property
    def inflation(self) -> float:
        """The variance that serial correlation gives CD. Near 1, it is taken as 1."""
        mean = self.variance / self.count
        return mean if mean > _PERSISTENT else 1.0


class Cells:
    """`values` by unit and period, less each unit's mean, and zero where they are not `seen`.

    Residuals may be net of some cross-section `averages`, with a coefficient for each unit.
    """

    def __init__(self, values: Floats, seen: Floats, averages: int = 0) -> None:
        self.seen, self.sizes, self.averages = seen, seen.sum(axis=1), averages
        self.values = (values - (values.sum(axis=1) / self.sizes)[:, None]) * seen

    @classmethod
    def of(cls, values: Floats, unit: Ints, time: Ints, averages: int = 0) -> "Cells":
        shape = unit.max() + 1, time.max() + 1
        if shape[0] > _MAX_UNITS:
            raise DataError(f"pairs of units are compared only up to {_MAX_UNITS:,} units")
        if shape[0] * shape[1] > 50 * len(values) + 1_000_000:
            raise DataError("The units share too few periods to be compared period by period.")
        grid, seen = np.zeros((2, *shape))
        grid[unit, time], seen[unit, time] = values, 1.0
        return cls(grid, seen, averages)

    @cached_property
    def variances(self) -> Floats:
        return np.asarray((self.values**2).sum(axis=1) / self.sizes)

    @cached_property
    def standardised(self) -> Floats:
        spread = np.sqrt(self.variances)
        return np.asarray(self.values / np.where(spread > 0, spread, 1.0)[:, None])

    def moments(
        self, rows: slice, others: slice, partner: "Cells | None" = None
    ) -> tuple[Floats, Floats, Floats]:
        """For each pair: shared periods, and the covariance and correlation over those.

        The `others` are units of the `partner`, if there is one.
        """
        partner = partner or self
        a, in_a = self.values[rows], self.seen[rows]
        b, in_b = partner.values[others], partner.seen[others]
        with np.errstate(divide="ignore", invalid="ignore"):
            shared, sum_a, sum_b = in_a @ in_b.T, a @ in_b.T, in_a @ b.T
            spread = (a**2 @ in_b.T - sum_a**2 / shared) * (in_a @ b.T**2 - sum_b**2 / shared)
            cross = a @ b.T - sum_a * sum_b / shared
            cross[shared < 2] = np.nan
            return shared, cross / shared, cross / np.sqrt(spread)

    @cached_property
    def spectra(self) -> Floats:
        """Rows whose products are Σ_k (1 - |k|/T) r_i(k) r_j(k), for autocorrelations r."""
        x, width = self.standardised, self.values.shape[1]
        r = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * width)) ** 2)[:, :width] / self.sizes[:, None]
        r[:, 1:] *= np.sqrt(2 / np.maximum(1 - np.arange(1, width) / self.sizes[:, None], 0.1))
        return np.asarray(r)

    def _signs(self, seed: int) -> Floats:
        """They go to the units in an order set by their data, so that labels change nothing."""
        marks = np.abs(self.standardised) @ np.sqrt(1 + np.arange(self.values.shape[1]))
        signs = np.random.default_rng([seed, 4]).choice([-1.0, 1.0], (len(marks), _SIGN_DRAWS))
        return np.asarray(signs[np.argsort(np.argsort(marks, kind="stable"))] / _SIGN_DRAWS**0.25)

    def blocks(
        self, partner: "Cells | None" = None
    ) -> Iterator[tuple[slice, slice, Floats, Floats]]:
        """A few units, the units from the first of them on, and for each pair of those its shared
        periods and its correlation. The second of each pair may be taken from a `partner`,
        which has the same units.
        """
        partner = partner or self
        z, balanced = self.standardised, self.seen.all()
        height, constant = max(_BLOCK_CELLS // len(z), 16), self.variances == 0
        for start in range(0, len(z), height):
            rows, others = slice(start, start + height), slice(start, None)
            if balanced:
                correlations = (z[rows] / z.shape[1]) @ partner.standardised[others].T
                correlations[constant[rows]] = correlations[:, constant[others]] = np.nan
                shared = np.broadcast_to(float(z.shape[1]), correlations.shape)
            else:
                shared, _, correlations = self.moments(rows, others, partner)
            yield rows, others, shared, correlations

    def pairs(self, seed: int = 0) -> Pairs:
        totals, signs, spectra = np.zeros(10), self._signs(seed), self.spectra
        for rows, others, shared, correlations in self.blocks():
            products = spectra[rows] @ spectra[others].T, signs[rows] @ signs[others].T
            totals += kernel.summed(correlations, shared, *products)
        if not totals[0]:
            raise DataError("no two units have residuals in two common periods")
        return Pairs(self, signs, int(totals[0]), *totals[1:].tolist())
