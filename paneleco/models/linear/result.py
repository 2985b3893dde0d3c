"""Results of static linear models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._errors import DataError
from ..._typing import Floats
from ...design.build import Source
from ...design.design import Design
from ...design.fixed_effects import Effects
from ...design.table import Table
from ...inference.hypothesis import HypothesisTest, specification_grids
from ...report.document import Grid
from ...results.estimate import Estimate
from ...results.result import Result, make_result
from . import effect_tests as effect_tests
from . import residual_tests as residuals


@dataclass(eq=False, kw_only=True)
class LinearEstimate(Estimate):
    """`comparison(robust)` makes the model's Hausman test, and `tests` come with the estimate.

    `innovations` are the residuals to test where `resids` still hold an effect. A regression on
    `nmeans` means has its own `fitted` values. Mundlak's terms are `means` by unit or time.
    Tests for effects need plain `least_squares`.
    """

    comparison: Callable[[bool], HypothesisTest] | None = None
    tests: Mapping[str, HypothesisTest] = field(default_factory=dict)
    innovations: Floats | None = None
    means: Mapping[str, tuple[str, Floats]] = field(default_factory=dict)
    bias: Floats | None = None
    nmeans: int | None = None
    fitted: Floats | None = None
    least_squares: bool = True
    resampling: tuple[str, ...] = ("units", "wild_unit", "wild", "wild_period")

    def _resampling(self, design: Design) -> tuple[str, ...]:
        return self.resampling


class LinearResult(Result):
    """Adds `effects` and `rho` where the formula has them."""

    _estimate: LinearEstimate

    @property
    def nobs(self) -> int:
        return self._estimate.nmeans or super().nobs

    @property
    def fitted_values(self) -> pd.Series:
        fitted = self._estimate.fitted
        return super().fitted_values if fitted is None else self._aligned(fitted, "fitted_values")

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Each fixed effect by level. The first carries the constant; the others average zero."""
        design, fitted = self._design, self._design._effects
        if fitted is None:
            raise AttributeError("This fit has no fixed effects. Add `| fe()`.")
        if self._estimate.least_squares or design._instruments:
            weights = np.append(-self.params.reindex(list(design.names), fill_value=0.0), 1.0)
            values = [means @ weights for means in fitted.means]
        else:  # weighted otherwise than when the effects were absorbed
            slopes = (
                fitted.raw_X
                @ self.params.reindex(list(fitted.raw_names), fill_value=0.0).to_numpy()
            )
            net = fitted.absorber.absorb([fitted.raw_y - slopes - self._estimate.resids])
            values = [part[:, 0] for part in net.effects]
        for part, codes in zip(values[1:], fitted.absorber.codes[1:], strict=True):
            shift = np.average(part[codes], weights=design.weights)
            part -= shift
            values[0] += shift
        return {
            name: pd.Series(part, labels, name=name)
            for (name, labels), part in zip(fitted.labels.items(), values, strict=True)
        }

    @property
    def bias(self) -> pd.Series:
        """What the jackknife has subtracted from the least-squares estimates."""
        if self._estimate.bias is None:
            raise AttributeError('This fit is not corrected. Use `fe(bias="jackknife")`.')
        return pd.Series(self._estimate.bias, self._terms, name="bias", copy=True)

    @property
    def rho(self) -> float | pd.Series:
        """The serial correlation that `ar1()` removed: one number, or one for each unit."""
        design = self._design
        if design._table.rho is None:
            raise AttributeError("This fit has no rho. Add `| ar1()`.")
        rho = design._table.rho[design._unit_codes]
        return pd.Series(rho, design.units, name="rho") if np.ptp(rho) else float(rho[0])

    def hausman(self, robust: bool | None = None) -> HypothesisTest:
        """Fixed against random effects, or two-stage against ordinary least squares.

        The `robust` form allows any correlation within clusters. It is the default unless the fit
        has classical standard errors.
        """
        if self._estimate.comparison is None:
            return super().hausman()
        if robust is None:
            robust = self._design._settings.covariance not in (None, "iid") or bool(self._draws)
        return self._estimate.comparison(robust)

    def _innovations(self) -> Floats:
        if self._estimate.nmeans:
            raise ValueError("A regression on means has no panel of residuals to test.")
        own, weights = self._estimate.innovations, self._design.weights
        resids = np.asarray(self._estimate.resids if own is None else own)
        return resids if weights is None else resids * np.sqrt(weights)

    def _diagnostics(self) -> dict[str, Callable[[], HypothesisTest]]:
        design, estimate, resids = self._design, self._estimate, self._innovations()
        tests: dict[str, Callable[[], HypothesisTest]] = {}
        for name, test in estimate.tests.items():
            tests[name] = lambda test=test: test  # type: ignore[misc]
        if estimate.least_squares and design._effects:
            tests["effects_f"] = lambda: effect_tests.f_test(design, resids, len(self._params))
        if estimate.least_squares and design.weights is None:
            tests["effects_lm"] = lambda: effect_tests.breusch_pagan(design)
        if estimate.comparison:
            tests["hausman"] = self._explained_hausman
        tests["durbin_watson"] = lambda: residuals.durbin_watson(design, resids)
        if not design._instruments:
            tests["wooldridge"] = lambda: residuals.wooldridge(design)
        tests["heteroscedasticity_lm"] = lambda: residuals.groupwise_lm(design, resids)
        tests["heteroscedasticity_wald"] = lambda: residuals.modified_wald(design, resids)
        return tests | super()._diagnostics()

    def _explained_hausman(self) -> HypothesisTest:
        simple, safe = (
            ("Least squares", "instruments")
            if self._design._instruments
            else ("Random effects", "fixed effects")
        )
        return replace(
            self.hausman(),
            name="Hausman",
            if_rejected=f"{simple} would be biased; use {safe}.",
            if_not=f"{simple} would do as well, and more precisely.",
        )

    def _regressors(self, table: Table) -> dict[str, Floats]:
        design, panel, columns = self._design, table.panel, super()._regressors(table)
        positions = {
            "unit": design.units.get_indexer(panel.units)[panel.unit],
            "time": design.periods.get_indexer(panel.periods)[panel.period],
        }
        for name, (way, means) in self._estimate.means.items():
            columns[name] = np.append(means, np.nan)[positions[way]]
        return columns

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        predicted = super()._predict(table, frame)
        if fitted := self._design._effects:
            step = next(step for step in self._source.steps if isinstance(step, Effects))
            positions = step.locate(frame, table.panel, fitted.labels).values()
            for values, where in zip(self.effects.values(), positions, strict=True):
                predicted = predicted + np.append(values, np.nan)[where]
        return predicted

    def _hausman_for_summary(self) -> HypothesisTest | None:
        """None where the model that this one is compared with cannot be fitted."""
        try:
            return self.hausman() if self._estimate.comparison else None
        except DataError:
            return None

    def _model_notes(self) -> list[str]:
        test = self._hausman_for_summary()
        return list(test.notes) if test else []

    def _facts(self, digits: int) -> list[tuple[str, str]]:
        labels = self._design._effects.labels if self._design._effects else {}
        return super()._facts(digits) + [
            (f"Levels of {name}", f"{len(v):,}") for name, v in labels.items()
        ]

    def _test_grids(self, digits: int) -> list[Grid]:
        tests = [*self._estimate.tests.values(), *filter(None, [self._hausman_for_summary()])]
        return specification_grids(tests) + super()._test_grids(digits)


@make_result.register
def _(estimate: LinearEstimate, design: Design, source: Source, formula: str) -> Result:
    return LinearResult(estimate, design, source, formula)
