"""`robustness`: the same model on other samples, and its neighbours on the same one."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ._distribute import count_workers, distribute, seconds_to_fit, stop_if_abandoned
from ._errors import DataError, FormulaError, require_whole
from ._pipeline import clauses_of, finish
from .design.build import Source, prepare
from .design.fixed_effects import Effects
from .formula import variations
from .formula.binding import BoundClause, bind
from .formula.parser import Clause, parse_formula
from .formula.registry import clauses
from .panel.index import show_period
from .panel.least_squares import inverse_root
from .panel.transform import sums_by
from .results.derived import method
from .results.result import Result
from .results.robustness import Refit, Robustness

_CONTROLS = {"none": "", "period": "demean(unit_effects=True)", "factor": "cce(unit_effects=True)"}

_LOOK_UP = threading.Lock()


@method
def robustness(
    fit: Result,
    *,
    units: int = 300,
    windows: int = 6,
    window: int | None = None,
    level: float = 0.95,
) -> Robustness:
    """Refit without each unit, on moving windows, and with other lags and controls.

    Args:
        units: The most units to leave out in turn. Of more, those with the largest scores are.
        windows: The number of windows, evenly spaced.
        window: Their length in periods; by default three quarters of the fit's.
        level: The coverage of the intervals. A conclusion is whether one excludes zero.

    Examples:
        >>> fit.robustness().summary()
    """
    require_whole("units", units, 0)
    require_whole("windows", windows, 0)
    periods, timed = fit.design.periods, fit.design.table.panel.known == 2
    window = int(np.ceil(0.75 * len(periods))) if window is None else window
    require_whole("window", window, 1, len(periods))
    fit._table(level)
    again = _Again(fit, capture_context(1))
    base = again.base()
    tasks: dict[tuple[str, Any], Callable[[], Result]] = {}
    for unit in _suspects(base, units):
        tasks["unit", base.design.units[unit]] = again.plan_without(base, unit)
    starts = np.linspace(0, len(periods) - window, windows * (timed and window < len(periods)))
    for start in np.unique(starts.round().astype(int)):
        own = periods[start : start + window]
        label = f"{show_period(own[0])} to {show_period(own[-1])}"
        tasks["window", label] = again.plan(again.formula, own)
    traits = {}
    for text, (lags, controls) in again.specifications().items():
        if text != again.formula:
            tasks["specification", text] = again.plan(text)
        traits[text] = lags, controls
    work = [partial(_attempt, task, base) for task in tasks.values()]
    settings, workers = (
        fit.design._settings,
        count_workers(fit.design.n_jobs, seconds_to_fit(fit.nobs)),
    )
    done = distribute(work, [1] * len(work), workers, "Refitting", settings.progress)
    notes = [
        f"Of {fit.nunits:,} units, the {units:,} with the largest scores were left out in turn."
    ] * (0 < units < fit.nunits)
    if len(traits) == 1:
        notes.append("This model has no other lags or controls to try.")
    refits = dict(zip(tasks, done, strict=True))
    return Robustness(fit, Refit.of(base, base), refits, traits, again.formula, level, notes)


def _attempt(task: Callable[[], Result], base: Result) -> Refit | str:
    stop_if_abandoned()
    try:
        found = task()
        with _LOOK_UP:  # pandas fills an index's table on first use, which threads must not share
            return Refit.of(found, base)
    except (ValueError, ArithmeticError) as error:
        return getattr(error, "message", str(error))


def _without(estimator: BoundClause, base: Result, frame: pd.DataFrame, unit: int) -> Result:
    raw = replace(base.design.raw, _data=replace(base.design.raw._data, frame=frame))
    design = replace(base.design, raw=raw, _read=set())
    make = partial(design.without_units, {unit: "left out in turn"})
    return finish(estimator, base.formula, base._recipe, make)


def _suspects(fit: Result, most: int) -> list[int]:
    design = fit.design
    if design.nunits <= most:
        return list(range(design.nunits * (design.nunits > 1)))
    X, resids = design.X, np.nan_to_num(fit.estimate.resids)
    scores = sums_by(X * resids[:, None], design.unit, design.nunits)
    sizes = np.square(scores @ inverse_root(scores.T @ scores)).sum(axis=1)
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())


class _Again:
    """Fits formulas to what a fit has kept of its data, with its keywords but without draws."""

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        design, panel = fit.design, fit.design.raw.panel
        settings = replace(
            design._settings, index=panel.names[: panel.known] or None, n_jobs=1, progress=False
        )
        if settings.bootstrap:
            settings = replace(
                settings, bootstrap=None, bootstrap_method=None, cluster=None, vcov=None
            )
        frame = fit._recipe.data(design.raw)
        weights = None if design.raw._weights is None else design.raw._weights[panel.position]
        selected = design.sample.selected[panel.position]
        self._source = Source(frame, selected, weights, settings, fit._recipe.scope(caller), True)
        self._fit, self._parsed = fit, parse_formula(fit.formula)
        self._parts = {clause.name: self._fixed(clause) for clause in self._parsed.clauses}
        self.formula = variations.written(self._parsed, list(self._parts.values()))
        self._estimator = self._clauses(self.formula)[0]

    def _fixed(self, clause: Clause) -> str:
        """Latent groups keep their number."""
        grouping = getattr(self._fit.estimate, "grouping", None)
        text = clause.span.text
        for argument in clause.arguments if clauses[clause.name].estimates else ():
            if grouping and isinstance(argument.value, range):
                return text.replace(argument.value_span.text, str(len(grouping.names)), 1)
        return text

    def _clauses(self, text: str) -> Any:
        source = self._source
        weighted = source.weights is not None
        return clauses_of(parse_formula(text), source.settings, weighted, source.data)

    def plan(self, text: str, periods: Any = None) -> Callable[[], Result]:
        """The terms are evaluated at once, where the caller's names are."""
        (clause, steps), source = self._clauses(text), self._source
        if periods is not None:
            inside = source.data[source.panel.names[1]].isin(periods).to_numpy()
            source = replace(source, subset=source.subset & inside)
        try:
            return partial(finish, clause, text, *prepare(parse_formula(text), steps, source))
        except (DataError, FormulaError) as error:
            return partial(_fail, error)

    def base(self) -> Result:
        """Clustered errors stand in for draws, if the estimator has them."""
        own, plain = self._fit.design._settings, self._source.settings
        if own.bootstrap and self._fit.resampled and "unit" in self._fit.resampled.method:
            self._source.settings = replace(plain, vcov="cluster", cluster=own.cluster)
            with suppress(ValueError):
                return self.plan(self.formula)()
            self._source.settings = plain
        try:
            return self.plan(self.formula)()
        except (DataError, FormulaError) as error:
            raise DataError(
                "The fit cannot be repeated from what it has kept. An estimator must read other "
                f"columns with design.column(). {getattr(error, 'message', error)}"
            ) from None

    def plan_without(self, base: Result, unit: int) -> Callable[[], Result]:
        """It may go to another process, so it must not hold `self`, with the caller's names."""
        return partial(_without, self._estimator, base, self._source.data, unit)

    def specifications(self) -> dict[str, tuple[str, str]]:
        """The formulas that can be fitted, with their lags and their controls in words."""
        found = {}
        for (lags, (own, terms)), (kind, controls) in product(self._lags(), self._controls()):
            parts = [text for text in (self._parts | own | controls).values() if text]
            text = variations.written(self._parsed, parts, terms)
            try:
                self._clauses(text)
            except ValueError:  # the estimator does not take these controls
                continue
            found[text] = lags, kind
        return found

    def _lags(self) -> Iterator[tuple[str, tuple[dict[str, str], str]]]:
        own, table = [], self._fit.design.raw
        others: dict[str, tuple[dict[str, str], str]] = {}
        for clause in parse_formula(self.formula).clauses:
            entry = clauses[clause.name]
            bound = bind(clause, entry.function, entry.takes_design)
            for text in variations.other_orders(clause, bound, self._fit.estimate.statistics):
                others[text] = {clause.name: text}, ""
            own += [clause.span.text] * bool(entry.orders)
        if table.panel.known == 2 and (lags := table.lags_of(0)):
            longest, response = max(lags, key=lags.__getitem__), self._parsed.response.text
            more = [f" + lag({response}, {lags[longest] + 1})"]
            more += [f" - {table.names[longest]}"] * (len(lags) > 1)
            others |= {terms.strip(): ({}, terms) for terms in more}
        yield ", ".join(own) or "as fitted", ({}, "")
        yield from others.items()

    def _controls(self) -> Iterator[tuple[str, dict[str, str]]]:
        design = self._fit.design
        unit, period = map(str, design.raw.panel.names)
        fe, plain = design.clauses.get("fe"), {"demean": "", "cce": ""}
        effects = fe.names(design.table) if isinstance(fe, Effects) else []
        own = "period" if "demean" in design.clauses or period in effects else "none"
        own = "factor" if design.table.averages is not None else own
        yield own, {}
        if design.raw.panel.known < 2:
            return
        if period in effects and isinstance(fe, Effects):
            kept = [_quoted(e) for e in effects if e != period]
            plain["fe"] = f"fe({', '.join(kept + [f'bias={fe.bias}'] * bool(fe.bias))})" * bool(
                kept
            )
        elif design.controls:  # its unit effects stay
            plain["fe"] = "fe()" * ("fe" not in clauses[self._estimator.name].refuses)
        for kind, added in _CONTROLS.items():
            if kind == "period" != own and isinstance(fe, Effects) and design.weights is not None:
                yield kind, {"fe": f"fe({', '.join(map(_quoted, [*effects, period]))})"}
            elif kind != own:
                absorbed = kind == "factor" and set(effects) <= {unit, period}
                yield kind, plain | ({"fe": ""} if absorbed else {}) | {"added": added}


def _quoted(effect: str) -> str:
    return re.sub(
        r"[^:\[\]^]+", lambda m: m[0] if re.fullmatch(r"\w+", m[0]) else f"`{m[0]}`", effect
    )


def _fail(error: Exception) -> Result:
    raise error
