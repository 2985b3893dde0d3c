"""Results of the error-correction model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from ..._errors import counted, listing
from ..._typing import Bools, Floats
from ...design.build import Source
from ...design.design import Design
from ...design.resample import WildModel
from ...design.table import Table
from ...inference.homogeneity import with_long_run_test
from ...inference.hypothesis import HypothesisTest
from ...inference.intervals import coefficient_table, mean_group, standard_errors
from ...inference.simulation import Simulated
from ...inference.unit_regressions import UnitRegressions, dynamic_regressions
from ...report import grids
from ...report.document import Grid
from ...report.groups import by_group
from ...results.by_unit import HeterogeneousEstimate, HeterogeneousResult
from ...results.result import Result, make_result
from . import multipliers as dynamics
from .ardl import ErrorCorrectionForm, at_longest_lags
from .exogeneity import weak_exogeneity

_MAX_HORIZON = 10_000


class Simulator(Protocol):
    """Draws from the model, for the tests whose usual p-values cannot be trusted."""

    def same_long_run(self, design: Design) -> Simulated: ...
    def own_long_runs(self, design: Design, long_run: Floats) -> Floats: ...
    def responses(
        self, design: Design, long_run: Floats
    ) -> Callable[[np.random.Generator], Floats]: ...


@dataclass(eq=False, kw_only=True)
class LongRunEstimate(HeterogeneousEstimate):
    """`coefficients` has each unit's regression of Δy on the other columns of the dynamics.

    Where all units share the last of those, `common_cov` is their covariance.
    """

    coefficients: Floats
    simulator: Simulator
    common_cov: Floats | None = None

    def _wild_model(self, design: Design) -> WildModel:
        return replace(super()._wild_model(design), coefficients=self.coefficients)


class LongRunResult(HeterogeneousResult):
    """`params` is the long run, and `short_run` the mean of the units' dynamics."""

    _estimate: LongRunEstimate
    _pooled_name = "pooled mean group"
    _coefficients = "Long-run coefficients"

    @property
    def units(self) -> pd.DataFrame:
        table = super().units
        speed = self._estimate.coefficients[:, -1]
        table.insert(list(table).index("phi") + 1, "half_life", dynamics.half_life(speed)[0], True)
        return table

    @property
    def short_run(self) -> pd.DataFrame:
        """The mean over units of `phi` and of each short-run coefficient, within any groups.

        `units` counts the units in each mean: a term that is collinear in a unit is left out there.
        """
        return self._for_each_group(self._short_run_of)

    def half_lives(self, level: float = 0.95) -> pd.DataFrame:
        """The periods that it takes to close half of a gap from the long run, at the mean `phi`."""
        speeds = self.short_run.query("term == 'phi'")
        periods, slope = dynamics.half_life(speeds["estimate"].to_numpy())
        errors = np.abs(slope) * speeds["std_error"].to_numpy()
        index = (
            speeds.index.droplevel(-1)
            if self._estimate.grouping
            else pd.Index(["all"], name="group")
        )
        return coefficient_table(periods, errors, index, None, level).drop(
            columns=["statistic", "p_value"]
        )

    def multipliers(self, horizon: int = 20, level: float = 0.95) -> pd.DataFrame:
        """The response 0 to `horizon` periods after a permanent unit rise in each regressor.

        With a pooled long run the path is that of the mean short run, and ends at the long-run
        coefficient. Otherwise it is the mean of the units' own paths.
        """
        if not isinstance(horizon, (int, np.integer)) or not 0 <= horizon <= _MAX_HORIZON:
            raise ValueError(
                f"horizon must be from 0 to {_MAX_HORIZON:,} periods, not {horizon!r}."
            )
        form = self._design._dynamics
        assert form is not None
        parts = self._source.recipe.parse()
        variables = {r.name for part in parts[:2] for r in part.references if not r.called}
        if moving := [r.name for part in parts[2:] for r in part.references if r.name in variables]:
            raise ValueError(
                f"short= holds `{moving[0]}`, whose path it would change. Raise its order in "
                "`ardl` instead."
            )
        index = pd.MultiIndex.from_product(
            [self._design.names, range(horizon + 1)], names=["term", "horizon"]
        )

        def path(group: int, members: Bools) -> pd.DataFrame:
            rows = np.nan_to_num(self._estimate.coefficients[members])
            long_run = self._unit_long_run()[members]
            rows[:, len(form.variable) : -1] = long_run
            if (long_run != long_run[0])[:, np.isfinite(long_run).any(axis=0)].any():
                paths = dynamics.paths(
                    rows[np.isfinite(rows.sum(axis=1))], form.variable, form.lag, horizon
                ).real
                values, errors = paths.mean(axis=0), paths.std(axis=0, ddof=1) / np.sqrt(len(paths))
            else:
                params, cov = self._mean_dynamics(group, rows)
                values, errors = dynamics.multipliers(params, cov, form.variable, form.lag, horizon)
            df = self._few.single[group * len(self._design.names)] if self._few else None
            return coefficient_table(values.ravel(), errors.ravel(), index, df, level)

        return self._for_each_group(path)

    def weak_exogeneity(self, lags: int = 2) -> HypothesisTest:
        """Test that no regressor responds to the equilibrium error, given `lags` differences."""
        long_run = self._unit_long_run()
        responses = self._estimate.simulator.responses(self._design, long_run)
        return weak_exogeneity(self._design, long_run, lags, responses)

    def slope_homogeneity(self) -> HypothesisTest:
        """Test that all units have the same long run, whatever their speeds of adjustment."""
        classical = super().slope_homogeneity()
        simulated = self._estimate.simulator.same_long_run(at_longest_lags(self._design))
        return with_long_run_test(classical, simulated, self._design.names)

    @property
    def _form(self) -> ErrorCorrectionForm:
        return next(step for step in self._source.steps if isinstance(step, ErrorCorrectionForm))

    def _unit_regressions(self) -> UnitRegressions:
        return dynamic_regressions(at_longest_lags(self._design))

    def _own_errors(self) -> Floats:
        return self._estimate.simulator.own_long_runs(self._design, self._unit_long_run())

    def _unit_long_run(self) -> Floats:
        return np.column_stack([self._estimate.unit_params[name] for name in self._design.names])

    def _for_each_group(self, table: Callable[[int, Bools], pd.DataFrame]) -> pd.DataFrame:
        grouping = self._estimate.grouping
        if grouping is None:
            return table(0, np.ones(self.nunits, bool))
        parts = [table(g, grouping.labels == g) for g in range(len(grouping.names))]
        return pd.concat(parts, keys=list(grouping.names), names=["group"])

    def _mean_dynamics(self, group: int, rows: Floats) -> tuple[Floats, Floats]:
        """The mean short run, θ and φ, with their covariance."""
        k = len(self._design.names)
        long = slice(-k - 1, -1)
        speed = rows[0, -1]
        params, cov = mean_group(np.nan_to_num(rows))
        if (common := self._estimate.common_cov) is not None:
            jacobian = np.eye(len(common))
            jacobian[long, -k - 1 :] = -np.column_stack([np.eye(k), params[long]]) / speed
            cov = np.zeros_like(cov)
            cov[-len(common) :, -len(common) :] = jacobian @ np.nan_to_num(common) @ jacobian.T
            return params, cov
        cov[long] = cov[:, long] = 0.0
        own = slice(group * k, (group + 1) * k)
        params[long], cov[long, long] = self._params[own], self._cov[own, own]
        return params, cov

    def _short_run_of(self, group: int, members: Bools) -> pd.DataFrame:
        names = self._design.short_run_names
        columns = self._estimate.coefficients[members].T
        known = [column[~np.isnan(column), None] for column in columns]
        means, variances = np.array([[part.item() for part in mean_group(k)] for k in known]).T
        errors = np.sqrt(variances)
        if (common := self._estimate.common_cov) is not None:
            # The units' own terms share the pooled slopes' error, which their spread does not show.
            errors = np.append(np.full(len(errors) - len(common), np.nan), standard_errors(common))
            means[-len(common) :][np.isnan(np.diag(common))] = np.nan
        # Differences first and the intercept last, as in Stata's xtpmg.
        assert self._design._dynamics is not None
        nown = self._design._dynamics.nown
        order = [
            *range(nown, len(names)),
            *sorted(range(nown), key=lambda j: names[j] == "Intercept"),
        ]
        index = pd.Index(["phi", *(names[j] for j in order)], name="term")
        table = coefficient_table(means[[-1, *order]], errors[[-1, *order]], index)
        return table.assign(units=[len(known[j]) for j in (-1, *order)])

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        form = self._form
        unit = self._known_units(table)
        has_lags = table.panel.history(np.ones(len(unit), bool)) > form.lags(table).max()
        rows = np.flatnonzero(has_lags & (unit >= 0))
        columns = form.dynamics(table, rows).columns[:, :-1]
        weights = np.nan_to_num(self._estimate.coefficients)[unit[rows]]
        predicted = np.full(len(unit), np.nan)
        predicted[rows] = columns[:, -1] + (columns * weights).sum(axis=1)
        return predicted

    def _model_notes(self) -> list[str]:
        units, coefficients = self._design.units, self._estimate.coefficients
        notes = []
        if self._drawn_errors:
            notes.append("The bootstrap covers the long run. The short run keeps its own errors.")
        speed = coefficients[:, -1]
        for failing, words in ((~(speed < 0), "phi >= 0"), (speed <= -2, "phi <= -2")):
            if failing.any():
                notes.append(
                    f"No error correction ({words}) in {counted(failing.sum(), 'unit')}: "
                    f"{listing(units[failing])}."
                )
        if 2 * (speed < 0).sum() <= len(speed):
            notes.append(
                "Half or more of the units move away from the estimated long run, so it is NOT an "
                "equilibrium relation. Do not read its coefficients as long-run effects."
            )
        return notes + super()._model_notes()

    def _estimate_grids(self, digits: int, title: str = "") -> list[Grid]:
        tables = super()._estimate_grids(digits)
        short_run = self.short_run
        if self._estimate.grouping is None:
            footnote = "phi is the speed of adjustment to the long run."
            title = "Short run" + ", mean over units" * (self._estimate.common_cov is None)
            if averages := self._design._table.average_names:
                short_run = short_run.drop(list(averages))
                footnote += " The cross-section averages are in fit.short_run."
            return [*tables, grids.coefficient_grid(title, short_run, digits, "z", footnote)]
        speeds = {name: part.iloc[:1] for name, part in by_group(short_run).items()}
        footnote = "The other short-run terms are in fit.short_run."
        title = "Speed of adjustment, mean over units"
        return [*tables, grids.side_by_side(title, speeds, digits, footnote=footnote)]


@make_result.register
def _(estimate: LongRunEstimate, design: Design, source: Source, formula: str) -> Result:
    return LongRunResult(estimate, design, source, formula)
