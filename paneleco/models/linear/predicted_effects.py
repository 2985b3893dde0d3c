"""The best linear predictions of random effects, which forecasts need."""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints

_ROUNDS = 200


@dataclass(frozen=True)
class PredictedEffects:
    """Arrays by unit end with an entry for any unit that the fit has not seen.

    Attributes:
        of_units: Each unit's mean residual, drawn towards zero.
        weights: The share of that mean which is kept.
        errors: The standard deviation of each unit's true effect about its prediction.
        resids: The residuals less the units' effects. Any period effects stay in them, since those
            of the future are shocks.
    """

    of_units: Floats
    weights: Floats
    errors: Floats
    resids: Floats

    @classmethod
    def of(cls, design: Design, resids: Floats, sigmas: dict[str, float]) -> "PredictedEffects":
        """`sigmas` are the fit's, for a row of average weight. An effect's variance is inverse to
        its level's mean weight.
        """
        rows = np.ones(design.nobs) if design.weights is None else design.weights
        rows, noise = rows / rows.mean(), sigmas["sigma_error"] ** 2
        of_unit, of_period = (sigmas.get(f"sigma_{way}", 0.0) ** 2 for way in ("unit", "time"))

        def kept_share(variance: float, codes: Ints) -> Floats:
            return np.asarray(variance / (variance + noise / np.bincount(codes)))

        def shrunk(values: Floats, variance: float, codes: Ints) -> Floats:
            means = np.bincount(codes, rows * values) / np.bincount(codes, rows)
            return np.asarray(kept_share(variance, codes) * means)

        period_effects: Floats = np.zeros(len(design.periods))
        for _ in range(_ROUNDS if of_period else 1):
            effects = shrunk(resids - period_effects[design.time], of_unit, design.unit)
            period_effects = shrunk(resids - effects[design.unit], of_period, design.time)
        weights = np.append(kept_share(of_unit, design.unit), 0.0)
        mean_weights = np.append(tk.means_by(rows[:, None], design.unit), 1.0)
        errors = np.sqrt(of_unit * (1 - weights) / mean_weights)
        return cls(np.append(effects, 0.0), weights, errors, resids - effects[design.unit])

    def prediction_errors(
        self, design: Design, table: tk.Table, new: Floats, old: Floats
    ) -> Floats:
        """From those without the effects, in `new` rows and in the design's `old` ones.

        An error in the coefficients moves a unit's predicted effect the other way.
        """
        unit = design.units_in(table)
        means = np.vstack([tk.means_by(old, design.unit), np.zeros(old.shape[1])])
        return np.column_stack([new - (self.weights[:, None] * means)[unit], self.errors[unit]])
