"""Results of the control-function estimators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ... import toolkit as tk
from ...toolkit import DataError, Estimate, Floats, Ints
from .setup import Coordinates


class ControlResult(tk.Result):
    """The sample is the second stage's, and `resids` are the innovation plus the shock ε."""

    estimate: "ControlEstimate"

    @property
    def productivity(self) -> pd.Series:
        """ω in each row of the first stage. With `demand` it is in quantity terms.

        Examples:
            >>> production.productivity
        """
        return self._by_first_stage_row(self.estimate.omega, "productivity")

    @property
    def solow_residuals(self) -> pd.Series:
        """ω plus the unanticipated shock: the response less what the terms explain.

        Examples:
            >>> production.solow_residuals
        """
        return self._by_first_stage_row(self.estimate.omega + self.estimate.shocks, "solow")

    @property
    def process(self) -> pd.DataFrame:
        """The law of motion of productivity, with a row for each of its terms.

        Examples:
            >>> production.process
        """
        process, k = self.estimate.coordinates.process, len(self.params)
        values, errors = self._delta(lambda t: process.uncentred(t[:, k:], self.estimate.level(t)))
        return tk.coefficient_table(values, errors, pd.Index(process.names, name="term"))

    @property
    def quantity_params(self) -> pd.DataFrame:
        """With `demand`, the inputs' coefficients times the markup: those of physical output.

        Examples:
            >>> formula = "y ~ l + k | op(i, k) | demand(g, markup=1.15)"
            >>> pe.fit(formula, firms, index=("firm", "year")).quantity_params
        """
        if "demand" not in self.design.clauses:
            raise AttributeError("Only a fit with `demand` tells quantity from revenue.")
        own = self.tidy().set_index("term").iloc[: self.design.table.nterms]
        markup = self.estimate.coordinates.markup
        values, errors = (own[name].to_numpy() * markup for name in ("estimate", "std_error"))
        return tk.coefficient_table(values, errors, own.index)

    @tk.saved
    def policy_elasticities(self, shifter: str | Sequence[str] | None = None) -> pd.Series:
        """Each row's derivative of expected productivity in a shifter of `markov`.

        Args:
            shifter: Which, if there are several; or a list, for their sum.

        Examples:
            >>> production.policy_elasticities()
        """
        values = self.estimate.policy(shifter, self.estimate.lagged_omega())(
            self.estimate.theta[None]
        )[0]
        return self.design.aligned(values, "elasticity")

    @tk.saved
    def policy_percentiles(
        self,
        percentiles: Sequence[float] = (25, 50, 75),
        shifter: str | Sequence[str] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """That elasticity at percentiles of lagged productivity.

        Args:
            percentiles: From 0 to 100.
            shifter: Which, if there are several; or a list, for their sum.
            level: The coverage of the intervals.

        Examples:
            >>> production.policy_percentiles([10, 90])
        """
        points = np.percentile(self.estimate.lagged_omega(), list(percentiles))
        values, errors = self._delta(self.estimate.policy(shifter, points))
        return tk.coefficient_table(
            values, errors, pd.Index(percentiles, name="percentile"), None, level
        )

    def markups(self, input: str, share: Any = None, correct: bool = True) -> pd.Series:
        """De Loecker and Warzynski's markups: a flexible input's elasticity over its revenue share.

        Args:
            input: One that firms choose freely.
            share: Spending on the input over revenue, for each row of the data. By default
                exp(input - response), which is right if both are logs of values.
            correct: Whether to take the shock ε out of revenue.

        Examples:
            >>> production.markups("m")
        """
        design, inputs = self.design, tk.Inputs(self, capture_context(1))
        shares: Floats
        if share is None:
            shares = 1 / inputs.output_over(input)
        else:
            shares = design.table.numbers(share, "share")[design.sample.rows]
            if (bad := np.flatnonzero(shares <= 0)).size:
                raise DataError(f"The share is {shares[bad[0]]:g} at {design.locate(bad[0])}.")
        shocks = self.estimate.shocks[self.estimate.now] * correct
        elasticity = (
            inputs.gradient(input) @ self.estimate.params * self.estimate.coordinates.markup
        )
        values = elasticity / (shares * np.exp(shocks))
        return self.design.aligned(values, "markup")

    def _delta(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """A function of rows of θ, and its standard errors from the draws or the delta method."""
        values = function(self.estimate.theta[None])[0]
        if self.resampled:
            return values, function(np.array(self.resampled.kept)).std(axis=0, ddof=1)
        return values, tk.standard_errors(self.estimate.delta_cov(function))

    def _by_first_stage_row(self, centred: Floats, name: str) -> pd.Series:
        sample, rows = self.design.sample, self.estimate.rows
        values = centred * self.estimate.coordinates.markup + self.estimate.level(
            self.estimate.theta[None]
        )
        return self.design.table.aligned(
            np.where(sample.selected[rows], values, np.nan), name, rows
        )

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        coordinates = self.estimate.coordinates
        fe = self.design.clauses.get("fe")
        levels = fe.locate(table, coordinates.labels) if isinstance(fe, tk.Effects) else {}
        return np.asarray(coordinates.forecast(table, levels, self.estimate.theta))

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test needs a long panel and least squares.")

    def remarks(self) -> list[str]:
        only = len(self.estimate.rows) - self.nobs
        return [tk.routine(f"The first stage also uses {only:,} rows that the second cannot.")]

    def facts(self, digits: int = 4) -> list[tuple[str, str]]:
        hits, own = self.optima.iloc[0]["hits"], self.estimate.coordinates
        facts = [("Reached by", f"{hits:.0f} of {self.estimate.searches} searches")]
        facts += [(f"Levels of {name}", f"{len(v):,}") for name, v in own.labels.items()]
        return super().facts(digits) + facts + [("Markup", f"{own.markup:g}")] * (own.markup > 1)

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        tables = {"Productivity process": self.process}
        if "demand" in self.design.clauses:
            tables = {"Coefficients of physical output": self.quantity_params} | tables
        process = self.estimate.coordinates.process
        for name in process.factor_names[1 : 1 + process.nshifters]:
            heading = f"Elasticity to {name}, by percentile of lagged productivity"
            tables[heading] = self.policy_percentiles(shifter=name)
        found = super().sections(digits)
        found[1:1] = [tk.frame_grid(title, table, digits) for title, table in tables.items()]
        if len(self.optima) > 1:
            optima = self.optima[:6].rename(lambda row: row + 1 if row else "reported")
            optima.iloc[:, 0] = optima.iloc[:, 0].where(optima.iloc[:, 0] > 1e-10, 0.0)
            found.append(tk.frame_grid("Solutions found", optima, digits))
        return found


@dataclass(eq=False, kw_only=True)
class ControlEstimate(Estimate):
    """`theta` is `params` and then the centred process's coefficients.

    `omega`, centred and in units of the response, and `shocks` are for the first stage's `rows`.
    The second stage's are `now` among those.
    """

    theta: Floats
    theta_cov: Floats
    coordinates: Coordinates
    rows: Ints
    now: Ints
    omega: Floats
    shocks: Floats
    searches: int
    fragile: bool
    resampling: Sequence[str] | None = ("units",)
    result: type | None = ControlResult

    def lagged_omega(self) -> Floats:
        return self.omega[self.now - 1] * self.coordinates.markup

    def level(self, thetas: Floats) -> Floats:
        """The mean of lagged ω."""
        frame = self.coordinates
        return np.asarray(
            self.coordinates.markup * (frame.mean - thetas[:, : len(frame.means)] @ frame.means)
        )

    def policy(
        self, shifter: str | Sequence[str] | None, omega: Floats, terms: Floats | None = None
    ) -> Callable[[Floats], Floats]:
        """From rows of θ to the elasticity at each centred `omega`.

        Given the centred `terms` behind each, `omega` moves with their coefficients. Several
        shifters rise together.
        """
        if not isinstance(shifter, str | None):
            if not shifter or len(set(shifter)) < len(shifter):
                raise ValueError("List each shifter once.")
            parts = [self.policy(name, omega, terms) for name in shifter]
            return lambda thetas: np.asarray(sum(part(thetas) for part in parts))
        process, k = self.coordinates.process, len(self.params)
        names = process.factor_names[1 : 1 + process.nshifters]
        if not names:
            raise ValueError("The process has no shifter. Add `| markov(3, shifter=lag(g))`.")
        if shifter is None and len(names) > 1:
            raise ValueError(f"Name the shifter, or a list for their sum: {', '.join(names)}.")
        spelled = [name.replace(" ", "") for name in names]
        wanted = spelled[0] if shifter is None else shifter.replace(" ", "")
        if wanted not in spelled:
            raise tk.FormulaError(
                f"`{shifter}` is no shifter.{tk.suggest(wanted, names, 'shifters')}"
            )
        main, product = (process.position(p, 1 + spelled.index(wanted)) for p in (0, 1))
        assert main is not None

        def elasticity(thetas: Floats) -> Floats:
            moved = (
                0
                if terms is None
                else (thetas[:, :k] - self.params) @ terms.T * self.coordinates.markup
            )
            slope = np.zeros((len(thetas), 1)) if product is None else thetas[:, [k + product]]
            return np.asarray(thetas[:, [k + main]] + slope * (omega - moved))

        return elasticity

    def delta_cov(self, function: Callable[[Floats], Floats]) -> Floats:
        theta, cov = self.theta, self.theta_cov
        steps = 1e-4 * tk.standard_errors(cov)
        steps = np.where(steps > 0, steps, 1.0)
        jacobian = (function(theta + np.diag(steps)) - function(theta - np.diag(steps))).T / (
            2 * steps
        )
        return np.asarray(jacobian @ cov @ jacobian.T)
