"""What the clauses leave in a design, beside `X` and `y`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..panel.effects import Absorber


@dataclass(frozen=True)
class Controls:
    """The columns that `cce()` has projected out of a static model, and X and y before it did."""

    columns: Floats
    names: tuple[str, ...]
    raw: Floats


@dataclass(frozen=True)
class Instruments:
    """The `endogenous` regressors' names, and the excluded instruments, transformed as X is."""

    endogenous: tuple[str, ...]
    names: tuple[str, ...]
    columns: Floats


@dataclass(frozen=True, kw_only=True)
class FixedEffects:
    """What `fe()` has absorbed, and X and y before it did.

    `means[e]` holds effect e's coefficients for each column of the design's X, and then for y.
    Less than `floors` of a column is noise.
    """

    absorber: Absorber
    labels: dict[str, pd.Index]
    means: list[Floats]
    floors: Floats
    raw_X: Floats
    raw_names: tuple[str, ...]
    raw_y: Floats
    bias: str | None = None

    def _by_level(self, design: Any, params: pd.Series, resids: Floats) -> dict[str, pd.Series]:
        weights = np.append(-params.reindex(list(design.names), fill_value=0.0), 1.0)
        values = [means @ weights for means in self.means]
        # Weighted otherwise than when the effects were absorbed, residuals hold a part of them.
        resids = np.nan_to_num(resids)
        if (
            np.abs(design.y + design.X @ weights[:-1] - resids).max()
            > 1e-9 * np.abs(design.y).max()
        ):
            rest = self.absorber.absorb([resids]).effects
            values = [part - more[:, 0] for part, more in zip(values, rest, strict=True)]
        for part, codes in zip(values[1:], self.absorber.codes[1:], strict=False):
            shift = np.average(part[codes], weights=design.weights)
            part -= shift
            values[0] += shift
        named = zip(self.labels.items(), values, strict=True)
        return {name: pd.Series(part, labels, name=name) for (name, labels), part in named}
