"""Results of GMM and minimum distance in short dynamic panels."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Estimate, Floats, Ints


class DynamicResult(tk.Result):
    estimate: "DynamicEstimate"

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Each unit's mean of what the slopes and period effects leave, and those effects.

        As with `fe`, the units carry the constant and the periods average zero.
        """
        design, table, rows = self.design, self.design.table, self._rows_of_effects
        of_units = self._unit_means() + self.params.get("Intercept", 0)
        found = {design.units.name: pd.Series(of_units, design.units)}
        if (by_period := self.estimate.period_effects) is not None:
            shift = self._by_period(table)[rows].mean()
            found[design.units.name] += shift
            found[design.periods.name] = by_period - shift
        return {str(name): values.rename(str(name)) for name, values in found.items()}

    @property
    def _rows_of_effects(self) -> Ints:
        if self.estimate.rows is not None:
            return self.estimate.rows
        sample = self.design.sample
        return np.flatnonzero(sample.with_lags(sample.used, int(self.estimate.differenced)))

    def _unit_means(self) -> Floats:
        """Of what the coefficients and the period effects leave."""
        table, rows = self.design.table, self._rows_of_effects
        net = (table.values[:, 0] - self._systematic(table))[rows]
        unit = self.design.units_in(table)[rows]
        return np.asarray(np.bincount(unit, net) / np.bincount(unit))

    def _by_period(self, table: tk.Table) -> Floats:
        effects, panel = self.estimate.period_effects, table.panel
        if effects is None:
            return np.zeros(len(panel))
        return np.asarray(effects.reindex(panel.periods).to_numpy()[panel.period])

    def _systematic(self, table: tk.Table) -> Floats:
        return super().predict_rows(table) + self._by_period(table)

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        predicted = self._systematic(table)
        if self.estimate.differenced:
            return predicted + table.panel.before(table.values[:, 0] - predicted)
        if self.estimate.net_of_units:
            of_units = np.append(self._unit_means(), np.nan)
            return np.asarray(predicted + of_units[self.design.units_in(table)])
        return predicted

    def for_forecasts(self) -> tk.Result:
        """In levels, with each unit's effect."""
        if "fd" in self.design.clauses:
            return self
        other, table = copy(self), self.design.table
        resids = (table.values[:, 0] - self._systematic(table))[self.design.sample.rows]
        other.estimate = replace(self.estimate, differenced=False, net_of_units=True, resids=resids)
        return other

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test needs a long panel and least squares.")

    def innovations(self) -> Floats:
        resids, unit = super().innovations(), self.design.unit
        if self.estimate.differenced:
            return resids
        return np.asarray(resids - (np.bincount(unit, resids) / np.bincount(unit))[unit])


@dataclass(eq=False, kw_only=True)
class DynamicEstimate(Estimate):
    """The residuals are `differenced`, or `net_of_units` effects, or else still hold them."""

    period_effects: pd.Series | None = None
    rows: Ints | None = None  # those of the table that give the unit effects
    differenced: bool = False
    net_of_units: bool = False
    resampling: Sequence[str] | None = ("units",)
    result: type | None = DynamicResult
