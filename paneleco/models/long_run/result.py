"""Results of the error-correction model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import Bools, Design, Floats, Ints, counted, listing
from . import checks, multipliers
from .ardl import at_longest_lags, form_of
from .draws import regenerated
from .dynamics import dynamics_of
from .exogeneity import weak_exogeneity
from .model import ErrorCorrection

_MAX_HORIZON = 10_000


class LongRunResult(tk.UnitResult):
    """`params` is the long run, and `short_run` the mean of the units' dynamics."""

    estimate: "LongRunEstimate"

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
        """
        return self._for_each_group(self._short_run_of)

    @tk.saved
    def half_lives(self, level: float = 0.95) -> pd.DataFrame:
        """The periods that it takes to close half of a gap from the long run, at the mean `phi`."""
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
    def multipliers(self, horizon: int = 20, level: float = 0.95) -> pd.DataFrame:
        """The response 0 to `horizon` periods after a permanent unit rise in each regressor.

        With a pooled long run the path is that of the mean short run, and ends at the long-run
        coefficient. Otherwise it is the mean of the units' own paths.
        """
        if not isinstance(horizon, (int, np.integer)) or not 0 <= horizon <= _MAX_HORIZON:
            raise ValueError(
                f"horizon must be from 0 to {_MAX_HORIZON:,} periods, not {horizon!r}."
            )
        form = dynamics_of(self.design)
        uses = [(t.option, name) for t in self.design.table.terms for name in t.variables()]
        own, short = ({name for where, name in uses if where == option} for option in ("", "short"))
        if moving := sorted(own & short):
            raise ValueError(
                f"short= holds `{moving[0]}`, whose path it would change. Raise its order in "
                "`ardl` instead."
            )
        index = pd.MultiIndex.from_product(
            [self.design.names, range(horizon + 1)], names=["term", "horizon"]
        )

        def path(group: int, members: Bools) -> pd.DataFrame:
            rows = np.nan_to_num(self.estimate.coefficients[members])
            long_run = self.estimate.long_run[members]
            rows[:, len(form.variable) : -1] = long_run
            if (long_run != long_run[0])[:, np.isfinite(long_run).any(axis=0)].any():
                paths = multipliers.paths(
                    rows[np.isfinite(rows.sum(axis=1))], form.variable, form.lag, horizon
                ).real
                values, errors = paths.mean(axis=0), paths.std(axis=0, ddof=1) / np.sqrt(len(paths))
            else:
                params, cov = self._mean_dynamics(group, rows)
                values, errors = multipliers.multipliers(
                    params, cov, form.variable, form.lag, horizon
                )
            df = self.df_resid and self.df_resid.single[group * len(self.design.names)]
            return tk.coefficient_table(values.ravel(), errors.ravel(), index, df, level)

        return self._for_each_group(path)

    @tk.saved
    def weak_exogeneity(self, lags: int = 2) -> tk.HypothesisTest:
        """Test that no regressor responds to the equilibrium error, given `lags` differences."""
        long_run = self.estimate.long_run
        responses = checks.responses(self.design, long_run)
        return weak_exogeneity(self.design, long_run, lags, responses)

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

    def _mean_dynamics(self, group: int, rows: Floats) -> tuple[Floats, Floats]:
        """The mean short run, θ and φ, with their covariance."""
        k = len(self.design.names)
        long = slice(-k - 1, -1)
        speed = rows[0, -1]
        params, cov = tk.mean_group(np.nan_to_num(rows))
        if (common := self.estimate.common_cov) is not None:
            jacobian = np.eye(len(common))
            jacobian[long, -k - 1 :] = -np.column_stack([np.eye(k), params[long]]) / speed
            cov = np.zeros_like(cov)
            cov[-len(common) :, -len(common) :] = jacobian @ np.nan_to_num(common) @ jacobian.T
            return params, cov
        cov[long] = cov[:, long] = 0.0
        own = slice(group * k, (group + 1) * k)
        params[long], cov[long, long] = self.params.iloc[own], self.cov.iloc[own, own]
        return params, cov

    def _short_run_of(self, group: int, members: Bools) -> pd.DataFrame:
        names = self.design.short_run_names
        columns = self.estimate.coefficients[members].T
        known = [column[~np.isnan(column), None] for column in columns]
        means, variances = np.array([[part.item() for part in tk.mean_group(k)] for k in known]).T
        errors = np.sqrt(np.where((columns == -1).all(axis=1), np.nan, variances))  # φ is imposed
        if (common := self.estimate.common_cov) is not None:
            # The units' own terms share the pooled slopes' error, which their spread does not show.
            errors = np.append(
                np.full(len(errors) - len(common), np.nan), tk.standard_errors(common)
            )
            means[-len(common) :][np.isnan(np.diag(common))] = np.nan
        # Differences first and the intercept last, as in Stata's xtpmg.
        nown = dynamics_of(self.design).nown
        order = [
            *range(nown, len(names)),
            *sorted(range(nown), key=lambda j: names[j] == "Intercept"),
        ]
        index = pd.Index(["phi", *(names[j] for j in order)], name="term")
        table = tk.coefficient_table(means[[-1, *order]], errors[[-1, *order]], index)
        return table.assign(units=[len(known[j]) for j in (-1, *order)])

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        form, unit = form_of(self.design), self.design.units_in(table)
        has_lags = table.panel.history(np.ones(len(unit), bool)) > form.lags(table).max()
        rows = np.flatnonzero(has_lags & (unit >= 0))
        columns = form.dynamics(table, rows).columns[:, :-1]
        weights = np.nan_to_num(self.estimate.coefficients)[unit[rows]]
        predicted = np.full(len(unit), np.nan)
        predicted[rows] = columns[:, -1] + (columns * weights).sum(axis=1)
        return predicted

    def remarks(self) -> list[str]:
        units, coefficients = self.design.units, self.estimate.coefficients
        notes = []
        if self.resampled and not self.df_resid:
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
        return notes + super().remarks()

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        found, short_run = super().sections(digits), self.short_run.drop(columns="units")
        if self.estimate.grouping is None:
            footnote = "phi is the speed of adjustment to the long run."
            title = "Short run" + ", mean over units" * (self.estimate.common_cov is None)
            if averages := self.design.table.average_names:
                short_run = short_run.drop(list(averages))
                footnote += " The cross-section averages are in fit.short_run."
            own = tk.frame_grid(title, short_run, digits, footnote)
        else:
            speeds = short_run.groupby(level=0, sort=False).head(1)
            title = "Speed of adjustment, mean over units"
            own = tk.side_by_side(
                title, speeds, digits, footnote="The other short-run terms are in fit.short_run."
            )
        return [found[0], own, *found[1:]]


@dataclass(eq=False, kw_only=True)
class LongRunEstimate(tk.UnitEstimate):
    """`coefficients` has each unit's regression of Δy on the other columns of the dynamics.

    Where all units share the last of those, `common_cov` is their covariance.
    """

    coefficients: Floats
    long_run: Floats
    common_cov: Floats | None = None
    result: type | None = LongRunResult
    heading = "Long-run coefficients"
    pooled_name = "pooled mean group"

    def wild_draw(self, design: Design, signs: Floats) -> Design:
        return regenerated(design, self.coefficients, self.shocks(design, signs))

    def own_errors(self, design: Design) -> Floats:
        return checks.own_long_runs(design, self.long_run)


@tk.plot_kind("multipliers")
def _plot(fit: tk.Result, ax: Any, term: str | None = None, **options: Any) -> Any:
    if not hasattr(fit, "multipliers"):
        raise ValueError("This plot needs an `ardl` model.")
    table = fit.multipliers(**options)
    if term is not None or table.index.nlevels == 3:
        terms = list(table.index.unique("term"))
        if (term := terms[0] if term is None and len(terms) == 1 else term) not in terms:
            raise ValueError(f"Name a term with term=.{tk.suggest(term or '', terms, 'terms')}")
        table = table.xs(term, level="term", drop_level=False)
    label = "Group {}" if table.index.nlevels == 3 else "{}"
    tables = {
        label.format(key): part.set_axis(part.index.get_level_values("horizon"))
        for key, part in table.groupby(level=0, sort=False)
    }
    x = f"Periods after a permanent unit rise in {term or 'the term'}"
    return tk.plots.paths(tables, x, "Response, with 95% band", ax)


def assemble(
    design: Design,
    model: tk.UnitRegressions,
    coefficients: Floats,
    long_run: Floats,
    kind: str,
    notes: list[str],
    **fields: Any,
) -> LongRunEstimate:
    """Add what follows from each unit's `coefficients` and `long_run` to the other `fields`."""
    dynamics = dynamics_of(design)
    resids = model.resids(coefficients)
    statistics = model.statistics(resids)
    # In the design's order. A lag that was not chosen is zero; NaN means collinear.
    names = (*dynamics.short_run_names, *design.names)
    coefficients = coefficients[:, [*map(model.names.index, names), -1]]
    included = np.ones((design.nunits, len(dynamics.variable)), bool)
    if dynamics.included is not None:
        included = dynamics.included
        coefficients[:, : included.shape[1]][~included] = 0.0
    pinned = np.broadcast_to(dynamics.pinned, design.nunits)
    coefficients[pinned, -1] = -1.0
    orders: dict[str, Ints] = {
        f"q_{name}" if variable else "p": included[:, dynamics.variable == variable].sum(axis=1)
        + (variable == 0) * ~pinned
        for variable, name in enumerate([design.response, *design.names])
    }
    fields.setdefault("loglik", float(statistics["loglik"].sum()))
    return LongRunEstimate(
        resids=resids,
        title=f"{kind}, {dynamics.label}",
        notes=notes,
        design=design,
        unit_statistics={"phi": coefficients[:, -1], **statistics, **orders},
        unit_params=dict(zip(design.names, long_run.T, strict=True))
        | dict(zip(dynamics.short_run_names, coefficients.T, strict=False)),
        coefficients=coefficients,
        long_run=long_run,
        **fields,
    )
