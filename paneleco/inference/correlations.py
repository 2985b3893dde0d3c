"""The correlations between units, summed as the tests of dependence need them."""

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

    count: int
    plain: float
    absolute: float
    scaled: float  # √T ρ
    squared: float  # T ρ²
    signed: float  # √T ρ times a random sign for each of the two units
    screened: float  # |ρ|, where it is too large for chance
    variance: float  # that of √T ρ, from the units' autocorrelations
    periods: float

    @property
    def cd(self) -> float:
        return float(self.scaled / self.count**0.5)

    @property
    def inflation(self) -> float:
        """The variance that serial correlation gives CD. Near 1, it is taken as 1."""
        mean = self.variance / self.count
        return mean if mean > _PERSISTENT else 1.0


class Cells:
    """`values` by unit and period, less each unit's mean, and zero where they are not `seen`."""

    def __init__(self, values: Floats, seen: Floats) -> None:
        self.seen, self.sizes = seen, seen.sum(axis=1)
        self.values = (values - (values.sum(axis=1) / self.sizes)[:, None]) * seen

    @classmethod
    def of(cls, values: Floats, unit: Ints, time: Ints) -> "Cells":
        shape = unit.max() + 1, time.max() + 1
        if shape[0] > _MAX_UNITS:
            raise DataError(f"pairs of units are compared only up to {_MAX_UNITS:,} units")
        if shape[0] * shape[1] > 50 * len(values) + 1_000_000:
            raise DataError("The units share too few periods to be compared period by period.")
        grid, seen = np.zeros((2, *shape))
        grid[unit, time], seen[unit, time] = values, 1.0
        return cls(grid, seen)

    @cached_property
    def standardised(self) -> Floats:
        spread = np.sqrt((self.values**2).sum(axis=1) / self.sizes)
        return np.asarray(self.values / np.where(spread > 0, spread, 1.0)[:, None])

    def moments(self, rows: slice, others: slice) -> tuple[Floats, Floats, Floats]:
        """For each pair: shared periods, and the covariance and correlation over those."""
        a, in_a, b, in_b = (x[own] for own in (rows, others) for x in (self.values, self.seen))
        with np.errstate(divide="ignore", invalid="ignore"):
            shared, sum_a, sum_b = in_a @ in_b.T, a @ in_b.T, in_a @ b.T
            spread = (a**2 @ in_b.T - sum_a**2 / shared) * (in_a @ b.T**2 - sum_b**2 / shared)
            cross = a @ b.T - sum_a * sum_b / shared
            cross[shared < 2] = np.nan
            return shared, cross / shared, cross / np.sqrt(spread)

    def _spectra(self) -> Floats:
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

    def pairs(self, seed: int = 0) -> Pairs:
        count, totals, signs, spectra = (
            len(self.values),
            np.zeros(9),
            self._signs(seed),
            self._spectra(),
        )
        # Distant lags would add noise to a pair's threshold.
        near = np.ascontiguousarray(spectra[:, : 1 + spectra.shape[1] // 8])
        block, z = max(_BLOCK_CELLS // count, 16), self.standardised
        for start in range(0, count, block):
            own, rest = slice(start, start + block), slice(start, None)
            if self.seen.all():
                correlations = (z[own] / z.shape[1]) @ z[rest].T
                correlations[~z[own].any(axis=1)] = correlations[:, ~z[rest].any(axis=1)] = np.nan
                shared = np.broadcast_to(float(z.shape[1]), correlations.shape)
            else:
                shared, _, correlations = self.moments(own, rest)
            products = spectra[own] @ spectra[rest].T, signs[own] @ signs[rest].T
            totals += kernel.summed(correlations, shared, *products, near[rest], 4 * np.log(count))
        if not totals[0]:
            raise DataError("no two units have residuals in two common periods")
        return Pairs(int(totals[0]), *totals[1:].tolist())
