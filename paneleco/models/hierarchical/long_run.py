"""The partly pooled error-correction model's result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Bools, Floats
from ..long_run.multipliers import half_life
from ..long_run.result import LongRunEstimate, LongRunResult
from .result import PartlyPooledEstimate, PartlyPooledResult, table_of_draws

# In simulated series with no long-run relation, T·|φ| stays below this.
_SPURIOUS_SPEED = 3.5


class PooledLongRunResult(PartlyPooledResult, LongRunResult):
    """The short run and the multipliers are those of the population's mean coefficients."""

    estimate: "PooledLongRunEstimate"
    _averages_paths = False

    @property
    def cautions(self) -> dict[str, str]:
        return {
            "phi": "This model takes phi to be negative. To test for a long-run relation, use "
            "pe.cointegration."
        }

    def unit_coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """φ lies between -2 and 0, so its interval is that of a beta distribution, with no test."""
        table = super().unit_coefficients(level)
        names = table.index.unique("term")
        rows = table.index.get_level_values("term") == names[len(self.params)]
        mean, error = -table.loc[rows, "estimate"] / 2, table.loc[rows, "std_error"] / 2
        size = mean * (1 - mean) / error**2 - 1
        for column, share in (("conf_low", (1 + level) / 2), ("conf_high", (1 - level) / 2)):
            table.loc[rows, column] = -2 * special.betaincinv(mean * size, (1 - mean) * size, share)
        table.loc[rows, ["statistic", "p_value"]] = np.nan
        return table

    def _short_run_of(self, group: int, members: Bools) -> pd.DataFrame:
        """The units' own terms have no population mean that would mean anything, and no error."""
        population, columns = self.estimate.population, list(self._short_names.values())
        coefficients = self.estimate.coefficients[:, columns]
        counts = np.isfinite(coefficients).sum(axis=0)
        over_units = np.nansum(coefficients, axis=0) / np.where(counts, counts, np.nan)
        means = population.dynamics[columns]
        means = np.where(np.isnan(means), over_units, means)
        errors = tk.standard_errors(population.dynamics_cov)[columns]
        table = tk.coefficient_table(means, errors, pd.Index(list(self._short_names), name="term"))
        speed = table_of_draws(population.speeds[:, :1], pd.Index(["phi"]), 0.95)
        table.loc["phi", ["conf_low", "conf_high"]] = speed.loc["phi", ["conf_low", "conf_high"]]
        table.loc["phi", ["statistic", "p_value"]] = np.nan
        return table.assign(units=counts)

    def _dynamics_cov(self, of_params: Floats) -> Floats:
        """Bootstrap draws give θ other errors. Its correlations with the rest stay."""
        cov, long = self.estimate.population.dynamics_cov, slice(-len(of_params) - 1, -1)
        scale = np.ones(len(cov))
        scale[long] = np.sqrt(np.diag(of_params) / np.diag(cov)[long])
        cov = cov * np.outer(scale, scale)
        cov[long, long] = of_params
        return np.asarray(cov)

    def _joint_cov_of(self, group: int, members: Bools) -> Floats:
        order = [*range(-len(self.params) - 1, -1), *self._short_names.values()]
        return self._dynamics_cov(self.cov.to_numpy())[np.ix_(order, order)]

    def _mean_dynamics(
        self, group: int, members: Bools, of_params: Floats, impacts: bool = False
    ) -> tuple[Floats, Floats]:
        params = np.nan_to_num(self.estimate.population.dynamics)
        cov, long = np.nan_to_num(self._dynamics_cov(of_params)), slice(-len(of_params) - 1, -1)
        if impacts:
            jacobian = np.eye(len(params))
            jacobian[long] *= -params[-1]
            jacobian[long, -1] = -params[long]
            params[long] *= -params[-1]
            cov = jacobian @ cov @ jacobian.T
        return params, cov

    def half_lives(self, level: float = 0.95) -> pd.DataFrame:
        periods = half_life(self.estimate.population.speeds[:, :1])[0]
        table = table_of_draws(periods, pd.Index(["all"], name="group"), level)
        return table.assign(estimate=half_life(self.estimate.population.dynamics[-1:])[0])

    def _short_run_grid(self, digits: int) -> tk.Grid:
        shown = self.short_run.drop(columns="units").dropna(subset="std_error")
        spread = tk.numbers.number(float(np.median(self.estimate.population.speeds[:, 1])), digits)
        footnote = (
            "phi is the speed of adjustment to the long run, which the model takes to be negative. "
            f"Its standard deviation across units is {spread}."
        )
        grid = tk.frame_grid("Short run, mean over units", shown, digits, footnote)
        speed, *others = map(list, grid.rows)
        speed[3:5] = ["", ""]
        return replace(grid, rows=[speed, *others])

    def remarks(self) -> list[str]:
        return [*self._slow_adjustment(), *super().remarks()]

    def _slow_adjustment(self) -> list[str]:
        speed = self.estimate.population.dynamics[-1:]
        periods = self.nobs / self.nunits
        if -speed[0] * periods > _SPURIOUS_SPEED:
            return []
        return [
            tk.warning(
                f"Adjustment is so slow, with a half-life of {half_life(speed)[0][0]:.1f} periods "
                f"in series of {periods:.0f}, that series with no long-run relation would look "
                "alike. The long run rests on there being one; pe.cointegration tests that, and "
                "fit.backtest() the forecasts."
            )
        ]


@dataclass(eq=False, kw_only=True)
class PooledLongRunEstimate(PartlyPooledEstimate, LongRunEstimate):
    result: Any = PooledLongRunResult
