"""`forecast`: the model run forward, whatever its estimator.

Each future row has an equation, response = prediction, in the unknown values of one column. Their
Jacobian solves them, and carries shocks and the coefficients' errors into the forecasts.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, counted, listing
from .._typing import Floats
from ..design.table import Table
from ..inference.intervals import coefficient_table
from ..inference.mixtures import allowing_for_alternatives
from ..io.read import as_frame
from ..panel.index import get_column
from .by_unit import UnitResult
from .derived import method
from .forecast_errors import Periods, shock_variances
from .result import Result

_MOST_STEPS = 200
_NUDGE = 1e-5


@method
def forecast(fit: Result, data: Any, *, against: Any = None, level: float = 0.95) -> pd.DataFrame:
    """Forecast each row of `data` that comes after its unit's last observed response.

    Args:
        data: The regressors' paths. Earlier rows that it lacks are taken from the fit's data.
        against: Other paths, in the same rows. The answer is then the effect of `data` against
            them, whose error is that of the coefficients alone.
        level: The coverage of the intervals.

    Returns:
        Under the rows' labels: the unit, the period, the `horizon`, the `forecast` of the response
        as the formula writes it, its `std_error`, and the interval from `lower` to `upper`.

    Examples:
        >>> long_run.forecast(data.query("year == 2017").assign(year=2018, lny=float("nan")))
    """
    rows, table = forecast_table(fit, as_frame(data), against, level, capture_context(1))
    names = {"estimate": "forecast", "conf_low": "lower", "conf_high": "upper"}
    table = table.drop(columns=["statistic", "p_value"]).rename(columns=names)
    values = table["forecast"].to_numpy()
    lost = rows.iloc[np.isnan(values), 0].unique()
    cause = (
        "the unit was not fitted, a period is missing, or a term has no value, as with a missing "
        "regressor, a new category or an estimated common process"
    )
    if np.isnan(values).all():
        raise DataError(f"No row can be forecast: {cause}.")
    if len(lost):
        logging.getLogger("paneleco").warning(
            "Forecasts are missing for %s (%s): %s.",
            counted(len(lost), "unit"),
            listing(lost),
            cause,
        )
    found = pd.concat([rows, table], axis=1)
    return found.rename_axis([None if name in found else name for name in found.index.names])


def require_forecasts(fit: Result) -> Result:
    """The form of the fit that forecasts, or else a `ValueError` that says why none does."""
    design = fit.design
    response = design.raw.terms[0].variables()
    options = {option for step in design.clauses.values() for option in step.regressors}
    of_clauses = [term for term in design.raw.terms if term.option in options]
    lagged = design.short_run is not None or bool(design.raw.functions_of(0))
    lagged |= bool(response) and any(response <= term.variables() for term in of_clauses)
    if not (lagged or design.clauses.keys() & {"ar1", "fd"} or design.raw.terms[0].calls("diff")):
        raise ValueError(
            "A forecast needs a model with a lagged response. For others, use predict."
        )
    return fit._solved.for_forecasts()


def forecast_table(
    fit: Result, data: pd.DataFrame, against: Any, level: float, caller: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The future rows' units, periods and horizons; and their forecasts as a coefficient table."""
    ties, fit = fit.estimate._unidentified.ties, require_forecasts(fit)
    rows, table = _with_known_groups(fit, data, against, level, caller, ties)
    if not isinstance(fit, UnitResult):
        return rows, table
    probabilities, fits = fit.fits_in_each_group()
    if not fits:
        return rows, table
    alternatives = [_with_known_groups(moved, data, against, level, caller)[1] for moved in fits]
    weights = probabilities[:, fit.design.units.get_indexer(rows.iloc[:, 0])]
    return rows, allowing_for_alternatives(table, alternatives, weights, level)


def _with_known_groups(
    fit: Result,
    data: pd.DataFrame,
    against: Any,
    level: float,
    caller: Mapping[str, Any],
    ties: Sequence[Mapping[str, float]] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A scenario has no value once it moves one of the `ties`, whose effect is not identified."""
    path = _Equations(fit, data, caller).solve()
    values, variances = path.values, path.variances
    if against is not None:
        base = _Equations(fit, as_frame(against), caller).solve()
        if not np.array_equal(base.rows.to_numpy(), path.rows.to_numpy()):
            raise DataError("against= must have the same units and periods to forecast as data.")
        values, variances = values - base.values, ((path.errors - base.errors) ** 2).sum(axis=1)
        for tie in ties:
            moves = (path.terms - base.terms)[list(tie)] * pd.Series(tie)
            moved = moves.sum(axis=1).abs() > 1e-6 * moves.abs().max(axis=1)
            since = moved.groupby(path.rows.iloc[:, 0].to_numpy()).cummax().to_numpy(bool)
            values, variances = (np.where(since, np.nan, part) for part in (values, variances))
    return path.rows, coefficient_table(values, np.sqrt(variances), path.rows.index, path.df, level)


@dataclass(frozen=True)
class _Path:
    """`errors` has each row's loadings on the coefficients' errors; `variances` cover all."""

    rows: pd.DataFrame
    values: Floats
    errors: Floats
    variances: Floats
    df: Floats
    terms: pd.DataFrame


class _Equations:
    """Those of the future rows, laid out by unit and step."""

    def __init__(self, fit: Result, data: pd.DataFrame, caller: Mapping[str, Any]) -> None:
        design, self._fit, self._caller, self._labels = fit.design, fit, caller, data.index
        response = design.raw.terms[0]
        absent = {name: np.nan for name in response.variables() if name not in data}
        self._frame = frame = fit._recipe.with_history(data.assign(**absent), design).copy()
        panel = fit._recipe._panel(frame, design)
        columns = {
            name: panel.sort(pd.Series(get_column(frame, name)).to_numpy(float, na_value=np.nan))
            for name in sorted(response.variables() - {*panel.names})
        }
        seen = np.flatnonzero(np.isfinite(sum(columns.values(), np.zeros(len(panel)))))
        last = np.full(len(panel.units), -1)
        last[panel.unit[seen]] = seen
        self._rows = rows = np.flatnonzero(np.arange(len(panel)) > last[panel.unit])
        if not (panel.order[rows] < len(data)).any():
            raise DataError(
                f"There is nothing to forecast. Add later rows in which `{response.name}` "
                "is missing."
            )
        unknown = [name for name, column in columns.items() if np.isnan(column[rows]).mean() > 0.5]
        if len(unknown) != 1:
            raise DataError(f"Give the future values of all but one of {listing(columns)}.")
        self._name, self._unit = unknown[0], panel.unit[rows]
        start = np.where(last < 0, np.searchsorted(panel.unit, np.arange(len(last))) - 1, last)
        self._step = np.where(last[self._unit] < 0, 0, rows - start[self._unit] - 1)
        self._lost = last[self._unit] < 0
        if self._step.max() >= _MOST_STEPS:
            raise DataError(f"Forecasts reach at most {_MOST_STEPS} periods ahead.")
        self._horizon = np.where(self._lost, 0, panel.clock[rows] - panel.clock[last[self._unit]])
        known = columns[self._name]
        self._logged = response.calls("log") or "np.log(" in response.name
        self._logged &= bool((known[seen] > 0).all())
        known = np.log(known, where=known > 0, out=known * np.nan) if self._logged else known
        self._start, self._nudge = known[last[self._unit]], _NUDGE * (np.nanstd(known) or 1.0)
        self._panel, self._periods = panel, Periods(fit, panel)

    def _table(self, unknown: Floats) -> Table:
        column = self._frame[self._name].to_numpy(float, na_value=np.nan, copy=True)
        unknown = np.where(self._lost, np.nan, unknown)
        column[self._panel.order[self._rows]] = np.exp(unknown) if self._logged else unknown
        frame = self._frame.assign(**{self._name: column})
        return self._fit._recipe.replay(frame, self._fit.design, self._caller, self._periods.held)

    def _gaps(self, table: Table, moved: Floats | None = None) -> Floats:
        """The response less its prediction, and the response as written."""
        table, effect = self._periods.continued(table, moved)
        gap = table.values[:, 0] - self._fit.predict_rows(table) - effect
        gap[self._fit._beyond_the_sample(table)] = np.nan
        return np.column_stack([gap, (table.values[:, 0] + table._offset) / table._scale])[
            self._rows
        ]

    def _grid(self, values: Floats) -> Floats:
        grid = np.zeros((len(self._panel.units), self._step.max() + 1, *values.shape[1:]))
        grid[self._unit, self._step] = np.nan_to_num(values)
        return grid

    def _unbiased(self, jacobian: Floats) -> Floats:
        """Least squares with an intercept for each unit understates persistence by (1 + 3ρ)/T."""
        design = self._fit.design
        if not (design.effects or hasattr(self._fit, "units")) or design.instruments:
            return jacobian
        if not getattr(self._fit.estimate, "understates_persistence", True):
            return jacobian
        periods = np.diff(design.offsets)[design.units.get_indexer(self._panel.units)]
        own = np.diagonal(jacobian, axis1=1, axis2=2)
        rho = 1 - jacobian.sum(axis=2) / own
        bias = np.clip((1 + 3 * rho) / periods[:, None], 0, np.maximum(1 - rho, 0)) * (rho != 0)
        return np.asarray(jacobian - (bias * own)[:, :, None] * np.eye(own.shape[1], k=-1))

    def _require_same_terms(self, table: Table) -> None:
        """A mean over rows, say, is another term once the rows are others."""
        design, new = self._fit.design, self._panel
        old, rows = design.raw.panel, design.sample.rows
        keys = pd.MultiIndex.from_arrays([old.units.get_indexer(new.units)[new.unit], new.clock])
        every = (
            keys.get_indexer(pd.MultiIndex.from_arrays([old.unit, old.clock]))
            if keys.is_unique
            else None
        )
        if every is None or "ar1" in design.clauses:
            return
        past = self._fit._recipe.frame(design.raw).select_dtypes("number")
        for name in past.columns.intersection(self._frame.columns):
            now = new.sort(self._frame[name].to_numpy(float, na_value=np.nan))[every]
            if (np.abs(now - old.sort(past[name].to_numpy(float))) > 0)[every >= 0].any():
                return  # the user has changed the past
        rows = rows[(every[rows] >= 0) & ~np.isin(every[rows], self._rows)]
        before = design.table.values[rows]
        moved = np.abs(table.values[every[rows]] - before) > 1e-6 * np.abs(
            design.table.values[design.sample.rows]
        ).max(axis=0)
        moved[:, [term.trait for term in table.terms]] = False
        for j in np.flatnonzero(moved.any(axis=0))[:1]:
            raise DataError(
                f"`{table.names[j]}` depends on which rows the data have, so it is not what was "
                "fitted. Make it a column, or use center()."
            )

    def solve(self) -> _Path:
        unknown, count = self._start.copy(), self._step.max() + 1
        self._require_same_terms(table := self._table(unknown))
        gaps = self._gaps(table)
        # A row without a prediction takes those after it along.
        missing = self._grid(np.isnan(gaps[:, 0])).cumsum(axis=1)[self._unit, self._step] > 0
        for _ in range(50):
            nudged = [self._table(unknown + self._nudge * (self._step == s)) for s in range(count)]
            slopes = np.stack([self._gaps(table) - gaps for table in nudged], axis=1) / self._nudge
            jacobian, written = np.moveaxis(self._grid(slopes), -1, 0)
            if np.triu(np.abs(jacobian) > 1e-6 * np.abs(jacobian).max(), 1).any():
                raise DataError("A term looks ahead at the response, so it cannot be forecast.")
            own = np.diagonal(jacobian, axis1=1, axis2=2)
            jacobian = np.tril(jacobian) + np.eye(count) * (own == 0)[:, None]
            inverse = np.linalg.inv(jacobian)
            for _ in range(2):
                move = (inverse @ self._grid(gaps[:, :1]))[self._unit, self._step, 0] * ~missing
                unknown = unknown - move
                gaps = self._gaps(table := self._table(unknown))
            if not np.abs(move).max() > 10 * self._nudge:
                break
        else:
            raise DataError("The model's equations have no solution along these paths.")
        carry = written @ np.linalg.inv(self._unbiased(jacobian))

        def carried(loadings: Floats, by: Floats = carry) -> Floats:
            return np.asarray((by @ self._grid(loadings))[self._unit, self._step])

        fit, continued = self._fit, self._periods.continued(table)[0]
        variances, df = shock_variances(fit)
        units = fit.design.units_in(table)[self._rows]
        shocks = (carry**2).sum(axis=2)[self._unit, self._step] * variances[units]
        for moved in self._periods.shocks():
            shocks += carried((self._gaps(table, moved) - gaps)[:, :1])[:, 0] ** 2
        panel, at = self._panel, self._panel.order[self._rows]
        asked = np.flatnonzero(at < len(self._labels))
        index = [panel.units[self._unit], panel.periods[panel.period[self._rows]], self._horizon]
        rows = pd.DataFrame(dict(zip((*panel.names, "horizon"), index, strict=True)))
        blank = np.where(missing, np.nan, 1.0)
        loadings = fit.prediction_errors(continued)[self._rows]
        errors = carried(loadings, written @ inverse) * blank[:, None]
        shocks = (shocks + (carried(loadings) ** 2).sum(axis=1)) * blank
        terms = pd.DataFrame(table.values[self._rows[asked]], columns=list(table.names))
        return _Path(
            rows.iloc[asked].set_axis(self._labels[at[asked]]),
            values=(gaps[:, 1] * blank)[asked],
            errors=errors[asked],
            variances=shocks[asked],
            df=df[units][asked],
            terms=terms.loc[:, ~terms.columns.duplicated()],
        )
