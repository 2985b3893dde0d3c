"""`backtest`: the model fitted on the past alone, and its forecasts of what followed."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ._errors import DataError, FormulaError, counted, listing
from ._pipeline import clauses_of, finish
from .design.build import Source, prepare
from .formula.parser import parse_formula
from .panel.index import show_period
from .results.backtest import Backtest, choose_origins
from .results.derived import method
from .results.forecast import forecast_table, require_forecasts
from .results.result import Result


@method
def backtest(
    fit: Result, horizon: int = 5, origins: int | Sequence[Hashable] = 3, *, level: float = 0.95
) -> Backtest:
    """Fit the formula again on the rows up to each origin, and forecast the periods after it from
    the regressors' true paths. Nothing from after an origin enters its fit.

    Args:
        horizon: How many periods to forecast from each origin.
        origins: The last period of each fit; or a count, for that many, `horizon` periods apart.
        level: The coverage of the intervals.

    Returns:
        A `Backtest`, with `rmse`, `relative` (to "no change"), `coverage` and a `table` by horizon.

    Examples:
        >>> print(long_run.backtest(horizon=3, origins=2))
    """
    require_forecasts(fit)
    fit._table(level)
    history = _History(fit, capture_context(1))
    parts, failures = [], {}
    for origin in choose_origins([fit], horizon, origins):
        try:
            parts.append(history.forecasts_from(origin, horizon, level))
        except (DataError, FormulaError) as error:
            failures[origin] = getattr(error, "message", str(error))
    reasons = [f"No forecasts from {show_period(when)}: {why}" for when, why in failures.items()]
    if not parts:
        raise DataError(reasons[-1])

    forecasts = pd.concat(parts, ignore_index=True)
    made = forecasts[["forecast", "no_change"]].notna().all(axis=1)
    if not made.any():
        raise DataError(
            "No row after these origins has a forecast. Period dummies and grouped time effects "
            "cannot be carried forward; absorbed period effects and demean() can."
        )
    notes = [*reasons, *history.notes()]
    if not made.all():
        units = forecasts.loc[~made, "unit"].unique()
        notes.append(
            f"{counted((~made).sum(), 'row')} of {counted(len(units), 'unit')} are not scored, "
            f"since the unit was not fitted by then, or lacks a value: {listing(units)}."
        )
    return Backtest({None: forecasts[made]}, fit.formula, level, notes)


def _place_in(term: str, column: str) -> int:
    """Where a column's name stands as a word of its own, unlike the `l` in `log`."""
    match = re.search(rf"(?<![\w.]){re.escape(column)}(?![\w(.])", term)
    return match.start() if match else term.find(column)


class _History:
    """What a fit has kept of its data, to be cut off at an origin."""

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        design, panel = fit.design, fit.design.raw.panel
        self._fit, self._panel, self._caller = fit, panel, fit._recipe.scope(caller)
        self._settings = replace(design._settings, index=panel.names)
        if panel._calendar is not None:
            self._settings = replace(self._settings, time_step=panel._calendar)
        if self._settings.bootstrap:
            self._settings = replace(
                self._settings, bootstrap=None, bootstrap_method=None, cluster=None, vcov=None
            )
        # All of these are in the data's own order of rows.
        self._frame = fit._recipe.data(design.raw)
        for name in {reference.name for part in fit._recipe.parts for reference in part.references}:
            array = self._caller.get(name)
            if isinstance(array, np.ndarray) and array.shape == (len(panel),):
                self._frame[name] = self._frame.get(name, array)
        self._clock, self._unit = panel.clock[panel.position], panel.unit[panel.position]
        self._selected = design.sample.selected[panel.position]
        self._observed = np.isfinite(design.raw.values[panel.position, 0])
        self._weights = None if design.raw._weights is None else design.raw._weights[panel.position]

        # Of a response such as log(gdp / pop), the first column is unknown, and the rest given.
        response = design.raw.terms[0]
        self._columns = sorted(
            response.variables() - {*panel.names}, key=partial(_place_in, response.name)
        )
        if not self._columns:
            raise DataError("A backtest needs a response that is made from the data's columns.")
        for column in design.raw.lags_of(0):
            if self._columns[0] not in (term := design.raw.terms[column]).variables():
                raise DataError(
                    f"`{term.name}` is a lag of the response, so its future values would give the "
                    f"answer away. Write it as lag({response.name})."
                )

    def forecasts_from(self, origin: Hashable, horizon: int, level: float) -> pd.DataFrame:
        """A row for each observed response in the `horizon` periods after the origin."""
        panel, frame = self._panel, self._frame
        period = panel.periods.get_loc(origin)
        ahead = self._clock - panel.clock[np.argmax(panel.period == period)]
        scored = (ahead > 0) & (ahead <= horizon) & self._selected & self._observed
        if not scored.any():
            raise DataError("The fit's sample has no rows in the periods after it.")
        refit = self._fitted_on(ahead <= 0)

        # A unit is forecast if its response is known at the origin. Others end where theirs does.
        starts = np.flatnonzero((ahead == 0) & self._observed)
        last = np.full(len(panel.units), ahead.min() - 1)
        known = np.flatnonzero(self._observed & (ahead <= 0))
        np.maximum.at(last, self._unit[known], ahead[known])
        last[self._unit[starts]] = horizon
        rows = frame[ahead <= last[self._unit]]
        hidden = rows[self._columns[0]].where(ahead[rows.index] <= 0)
        blanked = rows.assign(**{self._columns[0]: hidden})
        table = forecast_table(refit, blanked, None, level, self._caller)[1].reindex(frame.index)

        # The response as the refit writes it, which differs from the fit's if it is centred, say.
        written = refit._recipe.untransformed(rows, refit.design, self._caller)
        response = written.aligned(written.values[:, 0], "").reindex(frame.index).to_numpy()
        at_origin = np.full(len(panel.units), np.nan)
        at_origin[self._unit[starts]] = response[starts]
        columns = {
            "unit": frame[panel.names[0]],
            "period": frame[panel.names[1]],
            "origin": origin,
            "horizon": ahead,
            "actual": response,
            "forecast": table["estimate"],
            "lower": table["conf_low"],
            "upper": table["conf_high"],
            "no_change": at_origin[self._unit],
        }
        return pd.DataFrame(columns).iloc[panel.order[scored[panel.order]]]

    def _fitted_on(self, rows: np.ndarray) -> Result:
        """The other rows are gone before any term is evaluated."""
        frame, formula = self._frame[rows], self._fit.formula
        weights = None if self._weights is None else self._weights[rows]
        source = Source(frame, self._selected[rows], weights, self._settings, self._caller)
        parsed = parse_formula(formula)
        clause, steps = clauses_of(parsed, self._settings, weights is not None, frame)
        return finish(clause, formula, *prepare(parsed, steps, source))

    def notes(self) -> list[str]:
        notes = []
        if str(self._panel.names[1]) in self._fit._about.effects:
            notes.append(
                "Period means and effects are not known after an origin. They go on as a random "
                "walk with drift, as in any forecast."
            )
        if len(self._columns) > 1:
            given = listing(self._columns[1:])
            notes.append(f"Of the response, {self._columns[0]} is forecast, and {given} given.")
        if self._fit.design._settings.bootstrap:
            notes.append("The refits make no bootstrap draws, and have their default errors.")
        return notes
