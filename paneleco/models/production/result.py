"""Results of the control-function estimators."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ..._errors import DataError, FormulaError, suggest
from ..._typing import Floats, Ints
from ...design.build import Source
from ...design.design import Design
from ...design.fixed_effects import Effects
from ...design.row_options import aligned_numbers
from ...design.table import Table
from ...inference.hypothesis import HypothesisTest, specification_grids
from ...inference.intervals import coefficient_table, standard_errors
from ...report import grids
from ...report.document import Grid
from ...results.estimate import Estimate
from ...results.result import Result, make_result


@dataclass(eq=False, kw_only=True)
class ControlEstimate(Estimate):
    """`theta` is `params` and then the centred process's coefficients.

    `omega`, centred and in units of the response, and `shocks` are for the first stage's `rows`.
    """

    theta: Floats
    theta_cov: Floats
    coordinates: Any
    rows: Ints
    omega: Floats
    shocks: Floats
    optima: pd.DataFrame
    searches: int
    fragile: bool
    tests: Mapping[str, HypothesisTest]
    reweighting: Callable[[np.random.Generator], Floats] | None

    def _resampling(self, design: Design) -> tuple[str, ...]:
        return ("units",)

    def _weighted_draw(self) -> Callable[[np.random.Generator], Floats] | None:
        return self.reweighting


class ControlResult(Result):
    """The sample is the second stage's, and `resids` are the innovation plus the shock ε."""

    _estimate: ControlEstimate

    @property
    def optima(self) -> pd.DataFrame:
        """The reported solution, and then every other that the search found, lowest first."""
        return self._estimate.optima.copy()

    @property
    def productivity(self) -> pd.Series:
        """ω in each row of the first stage. With `demand` it is in quantity terms."""
        return self._by_first_stage_row(self._estimate.omega, "productivity")

    @property
    def solow_residuals(self) -> pd.Series:
        """ω plus the unanticipated shock: the response less what the terms explain."""
        return self._by_first_stage_row(self._estimate.omega + self._estimate.shocks, "solow")

    @property
    def process(self) -> pd.DataFrame:
        """The law of motion of productivity, with a row for each of its terms."""
        process, k = self._estimate.coordinates.process, len(self._params)
        values, errors = self._delta(lambda t: process.uncentred(t[:, k:], self._level(t)))
        return coefficient_table(values, errors, pd.Index(process.names, name="term"))

    @property
    def quantity_params(self) -> pd.DataFrame:
        """With `demand`, the inputs' coefficients times the markup: those of physical output."""
        if "demand" not in self._design._clauses:
            raise AttributeError("Only a fit with `demand` tells quantity from revenue.")
        own, markup = self._table().iloc[: self._design._table.nterms], self._markup
        values, errors = (own[name].to_numpy() * markup for name in ("estimate", "std_error"))
        return coefficient_table(values, errors, own.index)

    def policy_elasticities(self, shifter: str | None = None) -> pd.Series:
        """Each row's derivative of expected productivity in a shifter of `markov`."""
        values = self._policy(shifter, self._lagged_omega())(self._estimate.theta[None])[0]
        return self._aligned(values, "elasticity")

    def policy_percentiles(
        self,
        percentiles: Sequence[float] = (25, 50, 75),
        shifter: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """That elasticity at percentiles of lagged productivity."""
        points = np.percentile(self._lagged_omega(), list(percentiles))
        values, errors = self._delta(self._policy(shifter, points))
        return coefficient_table(
            values, errors, pd.Index(percentiles, name="percentile"), None, level
        )

    def markups(self, input: str, share: Any = None, correct: bool = True) -> pd.Series:
        """De Loecker and Warzynski's markups: a flexible input's elasticity over its revenue share.

        Args:
            share: Spending on the input over revenue, for each row of the data. By default
                exp(input - response), which is right if both are logs of values.
            correct: Whether to take the shock ε out of revenue.
        """
        effects, rows = self._effects(capture_context(1)), self._design._sample.rows
        shares: Floats
        if share is None:
            shares = 1 / effects.output_over(input)
        else:
            panel = self._design._table.panel
            shares = aligned_numbers(share, self._source.index, "share")[panel.order[rows]]
            if (bad := np.flatnonzero(shares <= 0)).size:
                raise DataError(f"The share is {shares[bad[0]]:g} at {panel.locate(rows[bad[0]])}.")
        shocks = self._estimate.shocks[self._now] * correct
        values = effects.elasticity(input).values * self._markup / (shares * np.exp(shocks))
        return self._aligned(values, "markup")

    @property
    def _markup(self) -> float:
        return float(self._estimate.coordinates.markup)

    @property
    def _now(self) -> Ints:
        return np.searchsorted(self._estimate.rows, self._design._sample.rows)

    def _lagged_omega(self) -> Floats:
        return self._estimate.omega[self._now - 1] * self._markup

    def _level(self, thetas: Floats) -> Floats:
        """The mean of lagged ω."""
        frame = self._estimate.coordinates
        return np.asarray(self._markup * (frame.mean - thetas[:, : len(frame.means)] @ frame.means))

    def _policy(
        self, shifter: str | None, omega: Floats, terms: Floats | None = None
    ) -> Callable[[Floats], Floats]:
        """From rows of θ to the elasticity at each centred `omega`.

        Given the centred `terms` behind each, `omega` moves with their coefficients.
        """
        process, k = self._estimate.coordinates.process, len(self._params)
        names = process.factor_names[1 : 1 + process.nshifters]
        if not names:
            raise ValueError("The process has no shifter. Add `| markov(3, shifter=lag(g))`.")
        if shifter is None and len(names) > 1:
            raise ValueError(f"Name the shifter: one of {', '.join(names)}.")
        spelled = [name.replace(" ", "") for name in names]
        wanted = spelled[0] if shifter is None else shifter.replace(" ", "")
        if wanted not in spelled:
            raise FormulaError(f"`{shifter}` is no shifter.{suggest(wanted, names, 'shifters')}")
        main, product = (process.position(p, 1 + spelled.index(wanted)) for p in (0, 1))

        def elasticity(thetas: Floats) -> Floats:
            moved = 0 if terms is None else (thetas[:, :k] - self._params) @ terms.T * self._markup
            slope = np.zeros((len(thetas), 1)) if product is None else thetas[:, [k + product]]
            return np.asarray(thetas[:, [k + main]] + slope * (omega - moved))

        return elasticity

    def _delta(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """A function of rows of θ, and its standard errors from the draws or the delta method."""
        values = function(self._estimate.theta[None])[0]
        if self._draws is not None and self._draws.theta is not None:
            return values, function(self._draws.theta).std(axis=0, ddof=1)
        return values, standard_errors(self._delta_cov(function))

    def _delta_cov(self, function: Callable[[Floats], Floats]) -> Floats:
        theta, cov = self._estimate.theta, self._estimate.theta_cov
        steps = 1e-4 * standard_errors(cov)
        steps = np.where(steps > 0, steps, 1.0)
        jacobian = (function(theta + np.diag(steps)) - function(theta - np.diag(steps))).T / (
            2 * steps
        )
        return np.asarray(jacobian @ cov @ jacobian.T)

    def _by_first_stage_row(self, centred: Floats, name: str) -> pd.Series:
        sample, rows = self._design._sample, self._estimate.rows
        values = centred * self._markup + self._level(self._estimate.theta[None])
        full = np.full(len(sample.panel), np.nan)
        full[sample.panel.order[rows]] = np.where(sample.selected[rows], values, np.nan)
        return pd.Series(full, self._source.index, name=name)

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        coordinates = self._estimate.coordinates
        step = next((step for step in self._source.steps if isinstance(step, Effects)), None)
        levels = step.locate(frame, table.panel, coordinates.labels) if step else {}
        return np.asarray(coordinates.forecast(table, levels, self._estimate.theta))

    def _absorbed(self) -> list[str]:
        return list(self._estimate.coordinates.labels)

    def _unit_regressions(self) -> Any:
        raise ValueError("This test needs a long panel and least squares.")

    def _diagnostics(self) -> dict[str, Callable[[], HypothesisTest]]:
        tests = self._estimate.tests
        return ({"hansen": lambda: tests["hansen"]} if tests else {}) | super()._diagnostics()

    def _model_notes(self) -> list[str]:
        only = len(self._estimate.rows) - self.nobs
        return [f"The first stage also uses {only:,} rows that the second cannot."]

    def _facts(self, digits: int) -> list[tuple[str, str]]:
        estimate = self._estimate
        facts = [
            ("Reached by", f"{estimate.optima.iloc[0]['hits']:.0f} of {estimate.searches} searches")
        ]
        facts += [(f"Levels of {k}", f"{len(v):,}") for k, v in estimate.coordinates.labels.items()]
        return (
            super()._facts(digits) + facts + [("Markup", f"{self._markup:g}")] * (self._markup > 1)
        )

    def _estimate_grids(self, digits: int, title: str = "Coefficients") -> list[Grid]:
        tables = {"Productivity process": self.process}
        if "demand" in self._design._clauses:
            tables = {"Coefficients of physical output": self.quantity_params} | tables
        process = self._estimate.coordinates.process
        for name in process.factor_names[1 : 1 + process.nshifters]:
            heading = f"Elasticity to {name}, by percentile of lagged productivity"
            tables[heading] = self.policy_percentiles(shifter=name)
        own = [grids.coefficient_grid(name, table, digits, "z") for name, table in tables.items()]
        return super()._estimate_grids(digits) + own

    def _test_grids(self, digits: int) -> list[Grid]:
        tables = specification_grids(self._estimate.tests.values()) + super()._test_grids(digits)
        if len(self._estimate.optima) > 1:
            optima = self.optima[:6].rename(lambda row: row + 1 if row else "reported")
            optima.iloc[:, 0] = optima.iloc[:, 0].where(optima.iloc[:, 0] > 1e-10, 0.0)
            tables.append(grids.frame_grid("Solutions found", optima, digits))
        return tables


@make_result.register
def _(estimate: ControlEstimate, design: Design, source: Source, formula: str) -> Result:
    estimate.reweighting = None  # it holds the first stage's columns, and the draws are done
    return ControlResult(estimate, design, source, formula)
