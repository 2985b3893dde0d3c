"""From a plain formula to its result: clauses, design, estimate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from . import models
from ._distribute import Portable
from ._errors import DataError, listing
from .design.design import Design
from .design.identification import unidentified
from .design.recipe import Recipe
from .design.settings import Settings
from .formula.binding import BoundClause
from .formula.parser import ParsedFormula
from .formula.registry import clauses, resolve
from .panel.index import count_known, needs_index
from .results.bootstrap import bootstrap as resample
from .results.estimate import Estimate
from .results.result import Result
from .results.validate import complete
from .results.withholding import without_coefficients, without_zero_variances


def clauses_of(
    parsed: ParsedFormula, settings: Settings, weighted: bool, data: pd.DataFrame
) -> tuple[BoundClause, list[BoundClause]]:
    """The estimator, and the makers of the steps."""
    keywords = ["vcov"] * bool(settings.covariance) + ["weights"] * weighted
    keywords += ["jackknife"] * (settings.covariance == "jackknife")
    estimator, steps = resolve(parsed, keywords, data.columns, models.DEFAULT_ESTIMATOR)
    known = count_known(data, settings.index)
    for clause in (*steps, estimator):
        accepts = clauses[clause.name].accepts
        if known < (needed := 0 if "no_index" in accepts else 1 if "no_time" in accepts else 2):
            raise DataError(needs_index(needed, f"`{clause.name}`"))
    return estimator, steps


def finish(clause: BoundClause, formula: str, recipe: Recipe, make: Callable[[], Design]) -> Result:
    design, draws = make(), None
    estimate = _run(clause, design)
    design, estimate.design = estimate.design or design, None
    _refuse_ignored(clause.name, design, estimate)
    if design._settings.bootstrap or estimate.correct_bias:
        draws = resample(estimate, design, partial(_run, clause))
    design.table._data.release()
    estimate.redraw = None
    wrap = estimate.result or Result
    estimate, draws = without_zero_variances(estimate, draws, design)
    unknown = unidentified(design, estimate.names or (), estimate.absorbs or ())
    estimate._unidentified = unknown
    if unknown.notes:
        solved = wrap(estimate, design, recipe, formula, draws)
        estimate, draws = without_coefficients(estimate, draws, unknown)
        estimate._solved = solved
    result: Result = wrap(estimate, design, recipe, formula, draws)
    if any(step.caveats(design.sample) for step in design.clauses.values()):
        result._refit = Portable(partial(_run, clause))
    return result


def _refuse_ignored(name: str, design: Design, estimate: Estimate) -> None:
    """What an estimator accepts and never looks at would be ignored without a word."""
    settings, read = design._settings, design._read
    drawing = settings.bootstrap or estimate.correct_bias
    if settings.bootstrap_method and not drawing and "bootstrap_method" not in read:
        raise ValueError("bootstrap_method= needs draws. Pass bootstrap=999.")
    for keyword in () if settings.bootstrap else ("vcov", "cluster", "vcov_lags"):
        clustered = keyword == "vcov" and settings.vcov == "cluster" and "cluster" in read
        if getattr(settings, keyword) is not None and keyword not in read and not clustered:
            raise ValueError(
                f"`{name}` accepts {keyword}=, but does not use it. Its covariance can come from "
                "toolkit.covariance or toolkit.sandwich."
            )
    for part in {"instruments", "weights"} - read:
        if getattr(design, part) is not None:
            beside = f" Its clauses here: {listing(design.clauses)}." * (part == "instruments")
            raise ValueError(f"`{name}` accepts {part}, but does not use design.{part}.{beside}")


def _run(clause: BoundClause, design: Design) -> Estimate:
    """The finished estimate. Its `design` is set only if the estimator left out rows."""
    own = design
    if clause.copy:
        own = replace(design, X=np.array(design.X, order="C"), y=design.y.copy())
    if design.original is None:
        design._read.clear()
    estimate = clause(own)
    if not isinstance(estimate, Estimate):
        raise TypeError(
            f"The estimator `{clause.name}` must return a pe.Estimate, "
            f"not {type(estimate).__name__}."
        )
    if estimate.design is None and "fewer rows" in design._read and design.original is None:
        raise ValueError(f"`{clause.name}` leaves out rows, so must return Estimate(design=...).")
    rebuilt = estimate.design is not None and estimate.design.sample is not design.sample
    estimate = complete(estimate, estimate.design or design, clause.name)
    estimate.design = estimate.design if rebuilt else None
    return estimate
