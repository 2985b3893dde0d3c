"""What the naive estimators take and give."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


class Degenerate(Exception):
    """By chance these data cannot support the model, so there is no one right answer."""


@dataclass(frozen=True)
class Model:
    """A formula and the keywords of its fit. `clauses` has each clause's options by name."""

    response: str
    terms: str
    estimator: str
    clauses: dict
    intercept: bool = True
    weights: str | None = None
    vcov: str | None = None
    cluster: tuple = ()
    vcov_lags: int | None = None

    @property
    def options(self):
        return self.clauses[self.estimator]


@dataclass
class Twin:
    """A naive fit. A member that is None has no naive counterpart, and is not compared."""

    names: list
    params: np.ndarray
    cov: np.ndarray | None
    used: np.ndarray | None
    df: int | None = None
    # The mean in levels, from rows and coefficients. Marginal effects are its derivatives.
    mean: Callable | None = None
    # One step ahead, from rows. Forecasts repeat `step`, which knows effects that `predict` omits.
    predict: Callable | None = None
    step: Callable | None = None
    # The variables on which the mean depends through coefficients that `cov` does not cover.
    beyond_cov: set = field(default_factory=set)
    # Where `params` is a mean over units, each unit's coefficients.
    by_unit: dict | None = None
    loglik: float | None = None
