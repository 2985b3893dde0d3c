"""What the clauses leave in a design, beside `X` and `y`."""

from dataclasses import dataclass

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
