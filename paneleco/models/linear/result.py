"""Results of static linear models."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats
from . import diagnostics
from .predicted_effects import PredictedEffects


class LinearResult(tk.Result):
    estimate: "LinearEstimate"

    @property
    def nobs(self) -> int:
        return self.estimate.nmeans or super().nobs

    @property
    def fitted_values(self) -> pd.Series:
        own = self.estimate.fitted
        return super().fitted_values if own is None else self.design.aligned(own, "fitted_values")

    @property
    def effects(self) -> dict[str, pd.Series]:
        if (shifts := self.estimate.period_shifts) is None:
            return super().effects
        name = str(self.design.periods.name)
        return {name: pd.Series(shifts, self.design.periods, name=name, copy=True)}

    @property
    def bias(self) -> pd.Series:
        """What the jackknife has subtracted from the least-squares estimates.

        Examples:
            >>> pe.fit("lny ~ lag(lny) + lnk | fe(bias=jackknife)", data, index=index).bias
        """
        if self.estimate.uncorrected is None:
            raise AttributeError('This fit is not corrected. Use `fe(bias="jackknife")`.')
        return (self.estimate.uncorrected - self.params).rename("bias")

    def hausman(self, robust: bool | None = None, *, sigmamore: bool = False) -> tk.HypothesisTest:
        """Fixed against random effects, or two-stage against ordinary least squares.

        Args:
            robust: Allow any correlation within clusters. It is the default unless the fit has
                classical standard errors.
            sigmamore: As in Stata, take both covariances from the random effects' error variance,
                so that their difference is never negative.

        Examples:
            >>> fit.hausman(sigmamore=True)
        """
        if (compare := self.estimate.tests.get("hausman")) is None:
            return super().hausman()
        if sigmamore and (robust or self.design.instruments):
            raise ValueError(
                "sigmamore= is for the classical test of random effects. For any two fits, use "
                "pe.hausman(consistent, efficient, sigmamore=True)."
            )
        options = {"robust": False, "sigmamore": True} if sigmamore else {"robust": robust}
        test: tk.HypothesisTest = compare() if options["robust"] is None else compare(**options)
        return test

    def innovations(self) -> Floats:
        if self.estimate.nmeans:
            raise ValueError("A regression on means has no panel of residuals to test.")
        own, weights = self.estimate.innovations, self.design.weights
        resids = super().innovations() if own is None else own
        return resids if weights is None else resids * np.sqrt(weights)

    def checks(self) -> dict[str, Any]:
        design, estimate, resids = self.design, self.estimate, self.innovations()
        tests = {name: test for name, test in estimate.tests.items() if name != "hausman"}
        if estimate.least_squares and design.effects:
            tests["effects_f"] = partial(diagnostics.f_test, design, resids, len(estimate.params))
        if estimate.least_squares and design.weights is None:
            tests["effects_lm"] = partial(diagnostics.breusch_pagan, design)
        if "hausman" in estimate.tests:
            tests["hausman"] = self._explained_hausman
        tests["durbin_watson"] = partial(tk.durbin_watson, design, resids)
        if not design.instruments:
            tests["wooldridge"] = partial(diagnostics.wooldridge, design)
        tests["heteroscedasticity_lm"] = partial(diagnostics.groupwise_lm, design, resids)
        tests["heteroscedasticity_wald"] = partial(diagnostics.modified_wald, design, resids)
        needs = {
            "durbin_watson": 2,
            "wooldridge": 2,
            "effects_lm": 1,
            "heteroscedasticity_lm": 1,
            "heteroscedasticity_wald": 1,
        }
        tests = {
            k: test for k, test in tests.items() if needs.get(k, 0) <= design.table.panel.known
        }
        return tests | {name: test for name, test in super().checks().items() if name not in tests}

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        panel, design = table.panel, self.design
        for name, (way, means) in self.estimate.means.items():
            units = design.units.get_indexer(panel.units)[panel.unit]
            periods = design.periods.get_indexer(panel.periods)[panel.period]
            added[name] = np.append(means, np.nan)[units if way == "unit" else periods]
        predicted = super().predict_rows(table, **added)
        if (shifts := self.estimate.period_shifts) is not None:
            periods = design.periods.get_indexer(panel.periods)[panel.period]
            predicted = predicted + np.append(shifts, np.nan)[periods]
        if (effects := self.estimate.predicted_effects) is not None:
            return np.asarray(predicted + effects.of_units[design.units_in(table)])
        return predicted

    def for_forecasts(self) -> tk.Result:
        """With random effects, each unit has the best prediction of its own."""
        estimate = self.estimate
        if estimate.nmeans:
            raise ValueError(
                "A regression on means says nothing of dynamics, so it cannot forecast."
            )
        if "sigma_error" not in estimate.statistics or estimate.predicted_effects is not None:
            return self
        effects = PredictedEffects.of(self.design, estimate.resids, dict(estimate.statistics))
        other = copy(self)
        other.estimate = replace(
            estimate, predicted_effects=effects, resids=effects.resids, innovations=None
        )
        return other

    def prediction_errors(self, table: tk.Table) -> Floats:
        errors, design = super().prediction_errors(table), self.design
        if (effects := self.estimate.predicted_effects) is None:
            return errors
        fitted = super().prediction_errors(design.table)[design.sample.rows]
        return effects.prediction_errors(design, table, errors, fitted)

    def first_stage(self, term: str | None = None) -> tk.Result:
        """The regression of an endogenous `term` on all instruments, on the same rows.

        Args:
            term: Which, if there are several.

        Examples:
            >>> pe.fit("lny ~ lnh | iv(lnk ~ csh_i)", data, index=index).first_stage().summary()
        """
        if (own := self.design.instruments) is None:
            raise ValueError("This fit has no instruments.")
        if self.estimate.innovations is not None:
            raise ValueError("With random effects the first stage is no fit of its own.")
        term = own.endogenous[0] if term is None and len(own.endogenous) == 1 else term
        if term not in own.endogenous:
            raise ValueError(f"Name one of the endogenous terms: {tk.listing(own.endogenous)}.")
        written = {t.name: t.written for t in self.design.table.terms}
        if "[" in term:
            raise ValueError("The first stage of a category's dummy needs a column of its own.")
        exogenous = [
            t
            for t in self.design.table.names[1 : 1 + self.design.table.nterms]
            if t not in own.endogenous
        ]
        right = dict.fromkeys(written[name] for name in (*own.names, *exogenous))
        terms = " + ".join([*["0"] * (not self.design.table.intercept), *right])
        return self.refit(f"{written[term]} ~ {terms}", without=("iv", "tsls"))

    def remarks(self) -> list[str]:
        return [*self._serial_notes(), *self._hausman_notes(), *tk.staggered_notes(self.design)]

    def _serial_notes(self) -> list[str]:
        """Where classical errors were not asked for, and the residuals plainly rule them out."""
        design, plain = self.design, self.estimate.errors == "classical" and not self.resampled
        if not plain or design.vcov or self.estimate.nmeans or design.table.panel.known < 2:
            return []
        resids, later = self.innovations(), np.flatnonzero(design.follows)
        if len(later) < 30 or not (squares := resids[later - 1] @ resids[later - 1]):
            return []
        rho = resids[later] @ resids[later - 1] / squares
        advice = "cluster" if design.nunits >= 20 else "newey_west"
        note = (
            f"The residuals are serially correlated ({rho:.2f}), so these classical standard "
            f'errors are likely too small. Use vcov="{advice}".'
        )
        return [tk.warning(note)] * bool(rho > max(0.25, 3 / np.sqrt(len(later))))

    def _hausman_notes(self) -> list[str]:
        with suppress(DataError):  # the model that this one is compared with cannot be fitted
            notes = self.hausman().notes if "hausman" in self.estimate.tests else []
            return [note for note in notes if "clusters" not in note]  # the fit's own say that
        return []

    def _explained_hausman(self) -> tk.HypothesisTest:
        pair = ("Least squares", "instruments")
        simple, safe = pair if self.design.instruments else ("Random effects", "fixed effects")
        biased = f"{simple} would be biased; use {safe}."
        fine = f"{simple} would do as well, and more precisely."
        return replace(self.hausman(), name="Hausman", if_rejected=biased, if_not=fine)


@dataclass(eq=False, kw_only=True)
class LinearEstimate(Estimate):
    """`innovations` are the residuals to test where `resids` still hold an effect.

    A regression on `nmeans` means has its own `fitted` values. Mundlak's terms are `means` by unit
    or time. Tests for effects need plain `least_squares`. Only forecasts use `predicted_effects`.
    `period_shifts` are how far weighted period effects lie from the means of `demean`.
    """

    innovations: Floats | None = None
    means: Mapping[str, tuple[str, Floats]] = field(default_factory=dict)
    nmeans: int | None = None
    fitted: Floats | None = None
    least_squares: bool = True
    period_shifts: Floats | None = None
    predicted_effects: PredictedEffects | None = None
    result: type | None = LinearResult

    def compared(self, design: Design, test: Callable[..., tk.HypothesisTest]) -> "LinearEstimate":
        """With the model's Hausman test, which takes the keyword `robust`."""
        robust = design.vcov not in (None, "iid") or bool(design.option("bootstrap"))
        return replace(self, tests={**self.tests, "hausman": partial(test, robust=robust)})


def clustered_kind(design: Design) -> str:
    """The covariance for a fit's side regressions: the jackknife, if it allows for few clusters."""
    wild = design.option("bootstrap") and design.option("bootstrap_method") == "wild_unit"
    return "jackknife" if wild or design.vcov == "jackknife" else "cluster"
