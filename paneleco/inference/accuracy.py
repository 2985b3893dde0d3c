"""How forecasts compare with "no change" and with each other, and how sure that is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Floats


@dataclass(frozen=True)
class Relative:
    """A root mean squared error over that of "no change", or a difference of two such ratios.

    To first order, its sampling error is the sum of the forecasts' `influences`.
    """

    value: float
    influences: Floats

    @classmethod
    def of(cls, errors: Floats, naive_errors: Floats) -> "Relative":
        squares, naive_squares = errors**2, naive_errors**2
        with np.errstate(divide="ignore", invalid="ignore"):
            value = np.sqrt(squares.sum() / naive_squares.sum())
            shares = squares / squares.sum() - naive_squares / naive_squares.sum()
            return cls(float(value), value * shares / 2)

    def __sub__(self, other: "Relative") -> "Relative":
        return Relative(self.value - other.value, self.influences - other.influences)

    def std_error(self, units: pd.Series, origins: pd.Series) -> tuple[float, float]:
        """With its degrees of freedom, by Satterthwaite's rule.

        It is clustered by unit and by origin, but never less than by unit alone. Where the origins
        disagree by more than their units would suggest, it rests on as few as there are of them.
        """
        unit, origin = pd.factorize(units)[0], pd.factorize(origins)[0]
        by_unit, of_units = self._clustered(unit)
        by_origin, of_origins = self._clustered(origin)
        by_cell = self._clustered(unit * (origin.max() + 1) + origin)[0]
        if not by_origin > by_cell:
            return float(np.sqrt(by_unit)), max(of_units, 1)
        variance = by_unit + by_origin - by_cell
        df = variance**2 / (by_unit**2 / max(of_units, 1) + by_origin**2 / of_origins)
        return float(np.sqrt(variance)), float(np.clip(df, of_origins, max(of_units, of_origins)))

    def _clustered(self, codes: np.ndarray) -> tuple[float, int]:
        """The variance and its degrees of freedom. One cluster gives none."""
        sums = np.bincount(pd.factorize(codes)[0], self.influences)
        if len(sums) < 2:
            return np.nan, 0
        return float(sums @ sums * len(sums) / (len(sums) - 1)), len(sums) - 1
