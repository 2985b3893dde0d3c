"""Partly pooled slopes, with unit effects and serially correlated errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Design, Floats
from .result import PartlyPooledEstimate, PartlyPooledResult

_WANDERING = 0.95


def whitened(design: Design, resids: Floats, correlations: Floats) -> Floats:
    """Prais and Winsten's innovations, given each unit's serial correlation."""
    rho = correlations[design.unit]
    return np.where(design.follows, resids - rho * np.roll(resids, 1), np.sqrt(1 - rho**2) * resids)


class PooledSlopesResult(PartlyPooledResult):
    @property
    def rho(self) -> pd.Series:
        return pd.Series(1 + self.estimate.unit_posteriors.speeds, self.design.units, name="rho")

    def innovations(self) -> Floats:
        return whitened(self.design, self.estimate.resids, self.rho.to_numpy())

    def for_forecasts(self) -> tk.Result:
        raise ValueError(
            "A static `hierarchical` fit does not carry its errors forward. Add `ardl` to forecast."
        )

    @property
    def _mean_rho(self) -> float:
        return 1 + float(np.median(self.estimate.population.speeds[:, 0]))

    def facts(self, digits: int = 4) -> list[tuple[str, str]]:
        return [
            *super().facts(digits),
            ("Errors' mean rho", tk.numbers.number(self._mean_rho, digits)),
        ]

    def remarks(self) -> list[str]:
        if self._mean_rho < _WANDERING:
            return super().remarks()
        doubt = (
            f"The errors all but wander (rho {self._mean_rho:.3f}), so the slopes are those of "
            "changes from one period to the next. For long-run effects, add `ardl`."
        )
        return [tk.warning(doubt), *super().remarks()]


@dataclass(eq=False, kw_only=True)
class PooledSlopesEstimate(PartlyPooledEstimate):
    result: type | None = PooledSlopesResult
