"""Results of the error-correction model."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Bools, Design, Floats, Ints, counted, listing
from . import asymmetry, checks, multipliers
from .ardl import at_longest_lags, form_of
from .draws import regenerated
from .dynamics import Dynamics, dynamics_of
from .exogeneity import weak_exogeneity
from .model import ErrorCorrection
from .rises import rises

_MAX_HORIZON = 10_000
_MANY_ROWS = 20_000  # above it, `save` does not wait for the draws of weak_exogeneity unasked


class LongRunResult(tk.UnitResult):
    """`params` is the long run, and `short_run` the mean of the units' dynamics."""

    estimate: "LongRunEstimate"
    _averages_paths = True  # whether long runs that differ give the mean of the units' multipliers
    _exogeneity_tested = False

    @property
    def units(self) -> pd.DataFrame:
        table = super().units
        speed = self.estimate.coefficients[:, -1]
        table.insert(
            list(table).index("phi") + 1, "half_life", multipliers.half_life(speed)[0], True
        )
        return table

    @property
    def short_run(self) -> pd.DataFrame:
        """The mean over units of `phi` and of each short-run coefficient, within any groups.

        `units` counts the units in each mean: a term that is collinear in a unit is left out there.

        Examples:
            >>> long_run.short_run
        """
        return self._short_run.copy()

    @cached_property
    def _short_run(self) -> pd.DataFrame:
        table = self._for_each_group(self._short_run_of)
        units = super().units
        unknown = table.index.isin(units.columns[units.isna().all()], level=-1)
        table.loc[unknown, table.columns.drop("units")] = np.nan
        return table

    @property
    def joint_cov(self) -> pd.DataFrame:
        """The covariance of `params` followed by `short_run`, which `wald` and `derive` use.

        Examples:
            >>> long_run.joint_cov
        """
        labels = self.estimate.grouping.labels if self.estimate.grouping else np.zeros(self.nunits)
        index, k = self.params.index.append(self.short_run.index), len(self.design.names)
        cov, count, m = np.zeros((len(index),) * 2), len(self.params), len(self._short_names)
        for g in range(count // k):
            own = np.r_[g * k : (g + 1) * k, count + g * m : count + (g + 1) * m]
            cov[np.ix_(own, own)] = self._joint_cov_of(g, labels == g)
        cov[:count, :count] = self.cov
        return pd.DataFrame(cov, index, index)

    @property
    def cautions(self) -> dict[str, str]:
        """What a Wald test notes if it uses a term.

        Examples:
            >>> long_run.cautions
        """
        return {
            "phi": "In short series phi is biased away from zero, and where it is zero its t ratio "
            "is not normal. To test for a long-run relation, use pe.cointegration."
        }

    @tk.saved
    def half_lives(self, level: float = 0.95) -> pd.DataFrame:
        """The periods that it takes to close half of a gap from the long run, at the mean `phi`.

        Args:
            level: The coverage of the intervals.

        Examples:
            >>> long_run.half_lives()
        """
        speeds = self.short_run.query("term == 'phi'")
        periods, slope = multipliers.half_life(speeds["estimate"].to_numpy())
        errors = np.abs(slope) * speeds["std_error"].to_numpy()
        index = (
            speeds.index.droplevel(-1)
            if self.estimate.grouping
            else pd.Index(["all"], name="group")
        )
        return tk.coefficient_table(periods, errors, index, None, level).drop(
            columns=["statistic", "p_value"]
        )

    @tk.saved
    def multipliers(
        self,
        horizon: int = 20,
        level: float = 0.95,
        *,
        by: str | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """The response 0 to `horizon` periods after a permanent unit rise in each regressor.

        A rise in `z` also moves the terms that hold it, such as `z:s`, by their mean over the rows.
        With a pooled or partly pooled long run the path is that of the mean short run, and ends at
        the long-run effect. Otherwise it is the mean of the units' own paths.

        Args:
            horizon: The last period.
            level: The coverage of the intervals.
            by: `"unit"` for each unit's own path.
            at: Values for the variables that a regressor is interacted with, as `{"s": 2}`.

        Examples:
            >>> long_run.multipliers(10)
        """
        tk.require_choice("by", by, (None, "unit"))
        terms, cov = pd.Index(self.design.names, name="term"), self.cov.to_numpy()
        self._require_paths(horizon)
        moves = rises(self, at)
        if by is None:
            return self._paths(terms, moves, horizon, level, cov, self.df_resid)
        table = self._unit_paths(moves, horizon, level)
        probabilities, fits = self.fits_in_each_group()
        if not fits:
            return table
        alternatives = [fit.multipliers(horizon, level, by="unit", at=at) for fit in fits]
        weights = probabilities.repeat(len(table) // self.nunits, axis=1)
        return tk.allowing_for_alternatives(table, alternatives, weights, level)

    def unit_coefficients(self, level: float = 0.95) -> pd.DataFrame:
        if self.estimate.own is None or self.estimate.roots_given is None:
            return super().unit_coefficients(level)
        other = copy(self)
        other.estimate = copy(self.estimate)
        other.estimate.own = partial(self.estimate.own, roots=self._roots())  # type: ignore[call-arg]
        return super(LongRunResult, other).unit_coefficients(level)

    def _roots(self) -> Floats:
        """Those of the units' coefficients, with the error of a pooled θ that the fit reports."""
        if self.estimate.roots_given is None:
            return self.estimate.roots()
        return self.estimate.roots_given(self.cov.to_numpy())

    def _unit_paths(self, moves: Floats, horizon: int, level: float) -> pd.DataFrame:
        estimate, k = self.estimate, len(self.design.names)
        roots = self._roots()
        roots[:, -k - 1 : -1] = estimate.long_run_roots(roots)
        rows = np.nan_to_num(estimate.coefficients)
        rows[:, -k - 1 : -1] = estimate.long_run
        values, errors = multipliers.unit_multipliers(
            rows, roots, dynamics_of(self.design), horizon, moves
        )
        levels = [self.design.units, self.design.names, range(horizon + 1)]
        names = [self.design.units.name, "term", "horizon"]
        index = pd.MultiIndex(levels, np.indices(values.shape).reshape(3, -1), names=names)
        df = estimate.spare.astype(float)
        if hasattr(self.df_resid, "single"):  # a jackknife over few units
            groups = estimate.grouping.labels if estimate.grouping else 0
            df = np.minimum(df, self.df_resid.single[groups * k])
        each = df.repeat(k * (horizon + 1))
        return tk.coefficient_table(values.ravel(), errors.ravel(), index, each, level)

    @tk.saved
    def asymmetric_multipliers(self, horizon: int = 20, level: float = 0.95) -> pd.DataFrame:
        """For each variable in `pos()` and `neg()`, the response to a permanent unit `rise`, to
        such a `fall`, and their sum, the `asymmetry`. The errors are those of `symmetry()`.

        Args:
            horizon: The last period.
            level: The coverage of the intervals.

        Examples:
            >>> nardl = pe.fit("lny ~ pos(lnk) + neg(lnk) | ardl(1,1)", data, index=index)
            >>> nardl.asymmetric_multipliers(10)
        """
        index, weights = asymmetry.changes(self.design)
        weights = np.broadcast_to(weights, (self.nunits, *weights.shape))
        return self._paths(index, weights, horizon, level, *self._calibrated, self._both_ways)

    @tk.saved
    def symmetry(self) -> tk.HypothesisTest:
        """Test that `pos(x)` and `neg(x)` have the same effect, in the long and the short run.

        `stat` is the test in the long run, for all variables and groups. Where a pooled fit has the
        classical errors, which are too small, it takes the jackknife's.

        Examples:
            >>> pe.fit("lny ~ pos(lnk) + neg(lnk) | ardl(1,1)", data, index=index).symmetry()
        """
        groups = self.estimate.grouping
        labels = groups.labels if groups else np.zeros(self.nunits, np.intp)
        cov, df = self._calibrated
        members = [(labels == g) & self._both_ways for g in range(labels.max() + 1)]
        test = asymmetry.symmetry(
            self.design,
            tk.Covariance(cov, df, ""),
            self.params.to_numpy(),
            [self._mean_dynamics(g, own, cov, True) for g, own in enumerate(members)],
            np.sum(members, axis=1),
            groups.names if groups else None,
        )
        lost = self.design.units[~self._both_ways]
        note = f"The short run omits {counted(len(lost), 'unit')} with too few rises or falls."
        return replace(test, notes=[*test.notes, *[note] * bool(len(lost))])

    @property
    def _both_ways(self) -> Bools:
        """The units whose own rises and falls determine their short run."""
        split = 1 + np.array(list(asymmetry.pairs(self.design).values()), np.intp)
        columns = np.flatnonzero(np.isin(dynamics_of(self.design).variable, split))
        return np.asarray(np.isfinite(self.estimate.coefficients[:, columns]).all(axis=1))

    @property
    def _calibrated(self) -> tuple[Floats, Any]:
        influence = self.estimate.influence
        if influence and self.df_resid is None and not self.resampled and self.nunits > 2:
            found = influence().jackknife()
            return found.matrix, found.df
        return self.cov.to_numpy(), self.df_resid

    def _require_paths(self, horizon: int) -> None:
        if not isinstance(horizon, (int, np.integer)) or not 0 <= horizon <= _MAX_HORIZON:
            raise ValueError(
                f"horizon must be from 0 to {_MAX_HORIZON:,} periods, not {horizon!r}."
            )
        uses = [(t.option, name) for t in self.design.table.terms for name in t.variables()]
        own, short = ({name for where, name in uses if where == option} for option in ("", "short"))
        if moving := sorted(own & short):
            raise ValueError(
                f"short= holds `{moving[0]}`, whose path it would change. Raise its order in "
                "`ardl` instead."
            )

    def _paths(
        self,
        shocks: pd.Index,
        weights: Floats,
        horizon: int,
        level: float,
        cov: Floats,
        df: Any,
        usable: Bools | bool = True,
    ) -> pd.DataFrame:
        """The responses to `shocks`, each of which moves a unit's regressors by its row of that
        unit's `weights`.
        """
        self._require_paths(horizon)
        form = dynamics_of(self.design)
        steps = pd.DataFrame({"horizon": range(horizon + 1)})
        index = pd.MultiIndex.from_frame(shocks.to_frame(index=False).merge(steps, how="cross"))

        def path(group: int, members: Bools) -> pd.DataFrame:
            members = members & usable if (members & usable).any() else members
            rows, long_run = self._dynamics(members), self.estimate.long_run[members]
            differ = (long_run != long_run[0])[:, np.isfinite(long_run).any(axis=0)].any()
            if differ and self._averages_paths:
                known = np.isfinite(rows.sum(axis=1))
                paths = multipliers.paths(rows[known], form, horizon, weights[members][known])
                values, errors = paths.mean(axis=0), paths.std(axis=0, ddof=1) / np.sqrt(len(paths))
            else:
                mean = self._mean_dynamics(group, members, cov)
                sizes = np.diff(self.design.offsets)[members]
                moves = np.average(weights[members], axis=0, weights=sizes)
                values, errors = multipliers.multipliers(*mean, form, horizon, moves)
            each = df.single[group * len(self.design.names)] if hasattr(df, "single") else df
            return tk.coefficient_table(values.ravel(), errors.ravel(), index, each, level)

        return self._for_each_group(path)

    def _dynamics(self, members: Bools) -> Floats:
        """Each unit's short run, θ and φ."""
        long_run, coefficients = self.estimate.reported
        rows = np.nan_to_num(coefficients[members])
        rows[:, -long_run.shape[1] - 1 : -1] = long_run[members]
        return rows

    @tk.saved
    def weak_exogeneity(self, lags: int = 2) -> tk.HypothesisTest:
        """Test that no regressor responds to the equilibrium error.

        Args:
            lags: Of the differences, in each regressor's equation.

        Examples:
            >>> long_run.weak_exogeneity(1)
        """
        long_run = self.estimate.long_run
        responses = checks.responses(self.design, long_run)
        self._exogeneity_tested = True
        return weak_exogeneity(self.design, long_run, lags, responses)

    def postponed(self) -> list[str]:
        if self.nobs > _MANY_ROWS and not self._exogeneity_tested:
            return ["weak_exogeneity"]
        return []

    def slope_homogeneity(self) -> tk.HypothesisTest:
        """Test that all units have the same long run, whatever their speeds of adjustment."""
        design = at_longest_lags(self.design)
        static = np.any(dynamics_of(design).pinned)  # theirs would test φ too
        classical = None if static else tk.pesaran_yamagata(ErrorCorrection.of(design))
        return checks.with_long_run_test(classical, checks.same_long_run(design), design.names)

    def _for_each_group(self, table: Callable[[int, Bools], pd.DataFrame]) -> pd.DataFrame:
        grouping = self.estimate.grouping
        if grouping is None:
            return table(0, np.ones(self.nunits, bool))
        parts = [table(g, grouping.labels == g) for g in range(len(grouping.names))]
        return pd.concat(parts, keys=list(grouping.names), names=["group"])

    def _mean_dynamics(
        self, group: int, members: Bools, of_params: Floats, impacts: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean short run, θ and φ, with their covariance.

        With `impacts`, the regressors' coefficients in levels, -φθ, stand in place of θ.
        """
        k, rows = len(self.design.names), self._dynamics(members)
        long = slice(-k - 1, -1)
        if impacts:
            rows[:, long] = np.nan_to_num(self.estimate.reported[1][members, long])
        params, cov = tk.mean_group(np.nan_to_num(rows))
        if (common := self.estimate.common_cov) is not None:
            jacobian = np.eye(len(common))
            if not impacts:
                jacobian[long, -k - 1 :] = -np.column_stack([np.eye(k), params[long]]) / params[-1]
            cov = np.zeros_like(cov)
            cov[-len(common) :, -len(common) :] = jacobian @ np.nan_to_num(common) @ jacobian.T
        elif impacts and not self.estimate.averaged:
            # A pooled θ's error moves -φθ, and the coefficient on Δx back where a unit has one.
            form, own = dynamics_of(self.design), slice(group * k, (group + 1) * k)
            moves = np.zeros((len(params), k))
            moves[long] = -params[-1] * np.eye(k)
            for j in np.flatnonzero((form.variable > 0) & (form.lag == 0)):
                moves[j, form.variable[j] - 1] = (
                    np.mean(rows[:, -1] * (rows[:, j] != 0)) if len(rows) else 0.0
                )
            cov = cov + moves @ np.nan_to_num(of_params[own, own]) @ moves.T
        elif not impacts:
            cov[long] = cov[:, long] = 0.0
            own = slice(group * k, (group + 1) * k)
            params[long], cov[long, long] = self.params.iloc[own], of_params[own, own]
        return params, cov

    @property
    def _short_names(self) -> dict[str, int]:
        """φ, the differences and last the intercept, as in Stata's xtpmg; and their columns."""
        names, nown = self.design.short_run_names, dynamics_of(self.design).nown
        order = [
            *range(nown, len(names)),
            *sorted(range(nown), key=lambda j: names[j] == "Intercept"),
        ]
        return {"phi": -1} | {
            f"{names[j]}_coef" if names[j] == "phi" else names[j]: j for j in order
        }

    def _short_run_of(self, group: int, members: Bools) -> pd.DataFrame:
        columns = self.estimate.reported[1][members][:, [*self._short_names.values()]]
        counts, k = np.isfinite(columns).sum(axis=0), len(self.design.names)
        means = np.nansum(columns, axis=0) / np.where(counts, counts, np.nan)
        errors = tk.standard_errors(self._joint_cov_of(group, members))[k:]
        if (common := self.estimate.common_cov) is not None:
            lost = np.flatnonzero(np.isnan(np.diag(common))) - len(common)
            means[
                np.isin([*self._short_names.values()], lost % self.estimate.coefficients.shape[1])
            ] = np.nan
        df = np.maximum(counts - 1.0, 1.0) if hasattr(self.df_resid, "joint") else self.df_resid
        index = pd.Index(list(self._short_names), name="term")
        return tk.coefficient_table(means, errors, index, df).assign(units=counts)

    def _joint_cov_of(self, group: int, members: Bools) -> Floats:
        """Of a group's θ and mean short run. A pooled θ is taken as uncorrelated with that mean."""
        estimate, k = self.estimate, len(self.design.names)
        order, own = [*self._short_names.values()], slice(group * k, (group + 1) * k)
        columns = np.hstack([estimate.reported[0], estimate.reported[1][:, order]])[members]
        if (common := estimate.common_cov) is None:
            counts = np.isfinite(columns).sum(axis=0)
            gaps = np.nan_to_num(columns - np.nansum(columns, axis=0) / np.maximum(counts, 1))
            gaps /= np.sqrt(np.where(counts > 1, counts * (counts - 1), np.nan))
            gaps[:, :k] *= estimate.averaged
            gaps[:, k] *= np.nan if (columns[:, k] == -1).all() else 1.0  # φ is imposed
            cov = gaps.T @ gaps
        else:  # the units' own terms share the slopes' error, which their spread does not show
            rows = np.eye(estimate.coefficients.shape[1])[:, -len(common) :]
            levels = np.hstack([np.eye(k), columns[0, :k, None]]) @ rows[-k - 1 :] / -columns[0, k]
            jacobian = np.vstack([levels, rows[order]])
            cov = jacobian @ np.nan_to_num(common) @ jacobian.T
            unknown = np.diag(cov) == 0
            cov[unknown] = cov[:, unknown] = np.nan
        # Draws or a robust mean give θ other errors. The correlations stay.
        long = self.cov.to_numpy()[own, own]
        scale = np.sqrt(np.diag(long) / np.where(np.diag(cov)[:k] > 0, np.diag(cov)[:k], np.inf))
        cov[:k] *= scale[:, None]
        cov[:, :k] *= scale
        cov[:k, :k] = long
        return np.asarray(cov)

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        columns, unit = self._columns(table)
        return np.asarray(
            columns[:, -1] + (columns * np.nan_to_num(self.estimate.coefficients)[unit]).sum(axis=1)
        )

    def prediction_errors(self, table: tk.Table) -> Floats:
        columns, unit = self._columns(table)
        return np.asarray(np.einsum("ij,ijk->ik", columns, self._roots()[unit]))

    def _columns(self, table: tk.Table) -> tuple[Floats, Ints]:
        """What each unit's `coefficients` multiply, NaN without lags; and the rows' units."""
        form, unit = form_of(self.design), self.design.units_in(table)
        has_lags = table.panel.history(np.ones(len(unit), bool)) > form.lags(table).max()
        rows = np.flatnonzero(has_lags & (unit >= 0))
        columns = np.full((len(unit), self.estimate.coefficients.shape[1]), np.nan)
        columns[rows] = form.dynamics(table, rows).columns[:, :-1]
        return columns, unit

    def remarks(self) -> list[str]:
        units, coefficients = self.design.units, self.estimate.coefficients
        notes = []
        if self.resampled and not self.df_resid:
            notes.append(
                tk.routine("The bootstrap covers the long run. The short run keeps its own errors.")
            )
        speed = coefficients[:, -1]
        for failing, words in ((~(speed < 0), "phi >= 0"), (speed <= -2, "phi <= -2")):
            if failing.any():
                notes.append(
                    f"No error correction ({words}) in {counted(failing.sum(), 'unit')}: "
                    f"{listing(units[failing])}."
                )
        if 2 * (speed < 0).sum() <= len(speed):
            notes.append(
                tk.warning(
                    "Half or more of the units move away from the estimated long run, so it is "
                    "NOT an equilibrium relation. Do not read its coefficients as long-run "
                    "effects."
                )
            )
        return notes + super().remarks()

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        coefficients, *others = super().sections(digits)
        tests = [asymmetry.grid(self.symmetry(), digits)] if asymmetry.pairs(self.design) else []
        return [coefficients, self._short_run_grid(digits), *tests, *others]

    def _short_run_grid(self, digits: int) -> tk.Grid:
        short_run = self.short_run.drop(columns="units")
        if self.estimate.grouping is not None:
            speeds = short_run.groupby(level=0, sort=False).head(1)
            title = "Speed of adjustment, mean over units"
            footnote = "The other short-run terms are in fit.short_run."
            return tk.side_by_side(title, speeds, digits, footnote=footnote)
        footnote = "phi is the speed of adjustment to the long run, overstated in short series."
        title = "Short run, mean over units" if self.estimate.common_cov is None else "Short run"
        if averages := self.design.table.average_names:
            short_run = short_run.drop(list(averages))
            footnote += " The cross-section averages are in fit.short_run."
        return tk.frame_grid(title, short_run, digits, footnote)


@dataclass(eq=False, kw_only=True)
class LongRunEstimate(tk.UnitEstimate):
    """`coefficients` has each unit's regression of Δy on the other columns of the dynamics.

    Where all units share the last of those, `common_cov` is their covariance. `roots` gives each
    unit's F such that FF' is the covariance of its `coefficients`. Where θ is pooled,
    `roots_given` gives those for another covariance of `params`. θ may be `averaged` over units,
    and the units' θ and coefficients `corrected` for a bias.
    """

    coefficients: Floats
    long_run: Floats
    roots: Callable[[], Floats]
    spare: Ints
    roots_given: Callable[[Floats], Floats] | None = None
    common_cov: Floats | None = None
    averaged: bool = False
    corrected: tuple[Floats, Floats] | None = None
    result: type | None = LongRunResult
    pooled_name: str = "pooled mean group"
    heading = "Long-run coefficients"

    @property
    def reported(self) -> tuple[Floats, Floats]:
        """Each unit's θ and coefficients, as the means over units take them."""
        if self.corrected is None:
            return self.long_run, self.coefficients
        return self.corrected[0], np.where(self.coefficients == 0, 0.0, self.corrected[1])

    def long_run_roots(self, roots: Floats) -> Floats:
        """The rows that each unit's θ would have among these `roots` of its `coefficients`."""
        k, phi = self.long_run.shape[1], self.coefficients[:, -1:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return -(roots[:, -k - 1 : -1] + self.long_run[..., None] * roots[:, -1:]) / phi

    def unit_errors(
        self, dynamics: Dynamics, free: Sequence[str], roots: Floats | None = None
    ) -> tk.OwnErrors:
        """Of the long run of the `free` terms, φ and the short run."""
        roots, phi = self.roots() if roots is None else roots, self.coefficients[:, -1:]
        short = len(dynamics.short_run_names)
        own = [j for j, name in enumerate(dynamics.long_run_names) if name in free]
        long = self.long_run_roots(roots)
        speed = roots[:, -1:] * (phi != -1)[..., None]
        order = [*range(dynamics.nown, short), *range(dynamics.nown)]
        return tk.OwnErrors(
            [
                *free,
                "phi" + "_speed" * ("phi" in free),
                *(dynamics.short_run_names[j] for j in order),
            ],
            np.hstack([self.long_run[:, own], phi, self.coefficients[:, order]]),
            np.concatenate([long[:, own], speed, roots[:, order]], axis=1),
            self.spare,
        )

    def wild_draw(self, design: Design, signs: Floats) -> Design:
        return regenerated(design, self.coefficients, self.shocks(design, signs))

    def own_errors(self, design: Design) -> Floats:
        return checks.own_long_runs(design, self.long_run)


def assemble(
    design: Design,
    model: tk.UnitRegressions,
    coefficients: Floats,
    long_run: Floats,
    kind: str,
    notes: list[str],
    roots: Callable[[], Floats],
    free: Sequence[str] | None,
    estimate_class: type[LongRunEstimate] = LongRunEstimate,
    **fields: Any,
) -> LongRunEstimate:
    """Add what follows from each unit's `coefficients` and `long_run` to the other `fields`.

    `free` are the terms whose long run is each unit's own, or None if its short run is not.
    """
    dynamics = dynamics_of(design)
    resids = model.resids(coefficients)
    statistics = model.statistics(resids)
    # In the design's order. A lag that was not chosen is zero; NaN means collinear.
    names = (*dynamics.short_run_names, *design.names)
    order = [*map(model.names.index, names), -1]
    coefficients = coefficients[:, order]
    included = np.ones((design.nunits, len(dynamics.variable)), bool)
    if dynamics.included is not None:
        included = dynamics.included
        coefficients[:, : included.shape[1]][~included] = 0.0
    pinned = np.zeros(design.nunits, bool) | dynamics.pinned
    coefficients[pinned, -1] = -1.0
    whose = np.arange(1 + len(design.names))[:, None] == dynamics.variable
    lags = (whose @ included.T.astype(float)).astype(np.intp)
    lags[0] += ~pinned
    orders = dict(zip(["p", *(f"q_{name}" for name in design.names)], lags, strict=True))
    fields.setdefault("loglik", float(statistics["loglik"].sum()))
    estimate = estimate_class(
        resids=resids,
        title=f"{kind}, {dynamics.label}",
        notes=notes,
        design=design,
        unit_statistics={"phi": coefficients[:, -1], **statistics, **orders},
        unit_params=dict(zip(design.names, long_run.T, strict=True))
        | dict(zip(dynamics.short_run_names, coefficients.T, strict=False)),
        coefficients=coefficients,
        long_run=long_run,
        roots=partial(_reordered, roots, order),
        **fields,
    )
    if free is not None:
        estimate.own = partial(LongRunEstimate.unit_errors, copy(estimate), dynamics, free)
    return estimate


def _reordered(roots: Callable[[], Floats], order: list[int]) -> Floats:
    return roots()[:, order]
