"""Designs for bootstrap draws."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._errors import DataError
from .._kernels import recursion
from .._typing import Floats, Ints
from ..panel.codes import compact
from .design import Design


def cluster_universe(design: Design, codes: Ints, labels: pd.Index) -> tuple[Ints, int | None]:
    """The codes among the clusters that the fits of `by` share, and their number, if they do."""
    shared = design._settings.shared_clusters
    return (codes, None) if shared is None else (shared.get_indexer(labels)[codes], len(shared))


def drawn_clusters(design: Design) -> tuple[Ints, int]:
    """What is resampled as a whole: each unit's cluster, and the number of clusters."""
    name = design._settings.drawn_cluster
    if name is None:
        return np.arange(design.nunits), design.nunits
    codes, count = cluster_universe(design, *design._labelled(name))
    codes = codes if count else compact(codes)[0]
    if (moves := np.flatnonzero(codes != codes[design.offsets[design.unit]])).size:
        raise DataError(
            f"The bootstrap draws whole units, so `{name}` must be constant within each. It "
            f"changes at {design._sample.panel.locate(design._sample.rows[moves[0]])}."
        )
    return codes[design.offsets[:-1]], count or int(codes.max()) + 1


def draw_signs(design: Design, method: str, rng: np.random.Generator) -> Floats:
    """A random sign for each row: its own, its unit's, or its period's."""
    codes = {"wild": np.arange(design.nobs), "wild_unit": design.unit, "wild_period": design.time}
    shared = codes[method]
    return (2.0 * rng.integers(2, size=shared.max() + 1) - 1.0)[shared]


@dataclass(frozen=True)
class WildModel:
    """Redraws the response from a fit, with the residuals `inflation` times larger and re-signed.

    `coefficients` are each unit's, on the columns of the dynamics. With them the response is
    regenerated period by period, from the observed values before each run of rows.
    """

    design: Design
    resids: Floats
    inflation: Floats | float
    coefficients: Floats | None = None

    def draw(self, signs: Floats) -> Design:
        design = replace(self.design, _source=None)
        shocks = (signs * self.inflation - 1.0) * self.resids
        dynamics = design._dynamics
        if dynamics is None or self.coefficients is None:
            if design._effects:
                shocks = design._effects.absorber.absorb([shocks]).resids[:, 0]
            controls = design._controls
            if controls is not None:
                raw = np.column_stack([controls.raw[:, :-1], controls.raw[:, -1] + shocks])
                controls = replace(controls, raw=raw)
            return replace(design, X=design.X.copy(), y=design.y + shocks, _controls=controls)

        # The gap between the drawn and the observed response obeys the fitted autoregression.
        lagged = np.flatnonzero(dynamics.variable == 0)
        weights = autoregression(self.coefficients, lagged)
        age = design._sample.panel.history(design._sample.used)[design._sample.rows] - 1
        gap = recursion.autoregress(shocks, age, design.unit, weights)
        past = [_earlier(gap, age, lag) for lag in range(len(lagged) + 2)]
        columns = dynamics.columns.copy()
        columns[:, -1] += past[0] - past[1]
        columns[:, -2] += past[1]
        for lag, j in enumerate(lagged, start=1):
            used = True if dynamics.included is None else dynamics.included[design.unit, j]
            columns[:, j] += (past[lag] - past[lag + 1]) * used
        return design._with_dynamics(replace(dynamics, columns=columns))


def autoregression(coefficients: Floats, lagged: Ints) -> Floats:
    """Each unit's weights on the lags of y, from φ, which is last, and the `lagged` differences."""
    momentum = np.nan_to_num(coefficients[:, lagged])
    weights = np.zeros((len(coefficients), len(lagged) + 1))
    weights[:, 0] = 1.0 + coefficients[:, -1]
    weights[:, :-1] += momentum
    weights[:, 1:] -= momentum
    return weights


def _earlier(values: Floats, age: Ints, lag: int) -> Floats:
    return np.where(age >= lag, np.roll(values, lag), 0.0)
