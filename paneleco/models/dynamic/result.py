"""Results of GMM and minimum distance in short dynamic panels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Floats
from ...design.build import Source
from ...design.design import Design
from ...design.table import Table
from ...inference.hypothesis import HypothesisTest, specification_grids
from ...report.document import Grid
from ...results.estimate import Estimate
from ...results.result import Result, make_result


@dataclass(eq=False, kw_only=True)
class DynamicEstimate(Estimate):
    """The residuals are `differenced`, or `net_of_units` effects, or else still hold them."""

    tests: Mapping[str, HypothesisTest] = field(default_factory=dict)
    period_effects: pd.Series | None = None
    differenced: bool = False
    net_of_units: bool = False
    optima: pd.DataFrame | None = None
    projections: pd.DataFrame | None = None

    def _resampling(self, design: Design) -> tuple[str, ...]:
        return ("units",)


class DynamicResult(Result):
    """Adds `effects`, and for `md` also `optima` and `projections`."""

    _estimate: DynamicEstimate

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Each unit's mean of what the slopes and period effects leave, and those effects.

        As with `fe`, the units carry the constant and the periods average zero.
        """
        design, table, sample = self._design, self._design._table, self._design._sample
        rows = np.flatnonzero(sample.with_lags(sample.used, int(self._estimate.differenced)))
        net = (table.values[:, 0] - self._systematic(table))[rows] + self.params.get("Intercept", 0)
        unit = np.searchsorted(design._unit_codes, table.panel.unit[rows])
        found = {
            design.units.name: pd.Series(np.bincount(unit, net) / np.bincount(unit), design.units)
        }
        if (by_period := self._estimate.period_effects) is not None:
            shift = self._by_period(table)[rows].mean()
            found[design.units.name] += shift
            found[design.periods.name] = by_period - shift
        return {str(name): values.rename(str(name)) for name, values in found.items()}

    @property
    def optima(self) -> pd.DataFrame:
        """Every local minimum of the distance, best first."""
        return self._of_md(self._estimate.optima)

    @property
    def projections(self) -> pd.DataFrame:
        """The effect's (`kappa`) and initial value's (`phi`) slopes on each period's regressors."""
        return self._of_md(self._estimate.projections)

    @staticmethod
    def _of_md(frame: pd.DataFrame | None) -> pd.DataFrame:
        if frame is None:
            raise AttributeError("Only an `md` fit has this. Linear GMM has a single solution.")
        return frame.copy()

    def _absorbed(self) -> list[str]:
        names = [str(name) for name in self._design._table.panel.names]
        return names[: 1 + (self._estimate.period_effects is not None)]

    def _by_period(self, table: Table) -> Floats:
        effects, panel = self._estimate.period_effects, table.panel
        if effects is None:
            return np.zeros(len(panel))
        return np.asarray(effects.reindex(panel.periods).to_numpy()[panel.period])

    def _systematic(self, table: Table) -> Floats:
        return super()._predict(table, pd.DataFrame()) + self._by_period(table)

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        predicted = self._systematic(table)
        if self._estimate.differenced:
            return predicted + table.panel.before(table.values[:, 0] - predicted)
        if self._estimate.net_of_units:
            own = self.effects[str(self._design.units.name)].to_numpy()
            return np.asarray(predicted + np.append(own, np.nan)[self._known_units(table)])
        return predicted

    def _unit_regressions(self) -> Any:
        raise ValueError("This test needs a long panel and least squares.")

    def _diagnostics(self) -> dict[str, Callable[[], HypothesisTest]]:
        own: dict[str, Callable[[], HypothesisTest]] = {}
        for name, test in self._estimate.tests.items():
            own[name] = lambda test=test: test  # type: ignore[misc]
        return own | super()._diagnostics()

    def _innovations(self) -> Floats:
        resids, unit = super()._innovations(), self._design.unit
        if self._estimate.differenced:
            return resids
        return np.asarray(resids - (np.bincount(unit, resids) / np.bincount(unit))[unit])

    def _has_period_effects(self) -> bool:
        return self._estimate.period_effects is not None

    def _test_grids(self, digits: int) -> list[Grid]:
        return specification_grids(self._estimate.tests.values()) + super()._test_grids(digits)


@make_result.register
def _(estimate: DynamicEstimate, design: Design, source: Source, formula: str) -> Result:
    return DynamicResult(estimate, design, source, formula)
