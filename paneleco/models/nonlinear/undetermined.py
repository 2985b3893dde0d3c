"""The rows that a Poisson fit cannot predict once it has left out separated zeros."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Bools, Floats
from .result import IndexEstimate, IndexResult
from .separation import ROUNDING


@dataclass(frozen=True)
class FreeDirection:
    """Coefficients and effects that add nothing to the index of any fitted row.

    Any multiple of them could be added to the estimates, so a row whose index they move has no
    prediction. They are a random mixture of all such directions, and so stand for each of them.
    `noise` is the rounding error of that move which the regressors bring.
    """

    params: Mapping[str, float]
    levels: Mapping[str, pd.Series]
    noise: float

    def moves(self, table: tk.Table, fe: tk.Step | None) -> Bools:
        columns = {"Intercept": np.ones(len(table.values))}
        columns |= dict(zip(table.names[1:], table.values.T[1:], strict=True))
        parts: list[Floats] = [columns[name] * value for name, value in self.params.items()]
        if isinstance(fe, tk.Effects):
            parts.append(fe.predict(table, self.levels))
        rounding = ROUNDING * (1 + np.abs(parts).sum(axis=0)) + self.noise
        return np.asarray(np.abs(np.sum(parts, axis=0)) > rounding)


class SeparatedResult(IndexResult):
    """A Poisson fit without its separated zeros. Rows like them are predicted as missing."""

    estimate: "SeparatedEstimate"

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        undetermined = self.estimate.free.moves(table, self.design.clauses.get("fe"))
        return np.where(undetermined, np.nan, super().predict_rows(table, **added))


@dataclass(eq=False, kw_only=True)
class SeparatedEstimate(IndexEstimate):
    free: FreeDirection
    result: type | None = SeparatedResult
