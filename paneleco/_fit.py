"""`fit`: text, clauses, design, estimate, result."""

import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from formulaic.utils.context import capture_context

from . import models
from ._by import Split, split
from ._distribute import Portable, count_workers, distribute
from ._errors import DataError, FormulaError, listing
from ._parallel import count_threads
from .design.build import prepare
from .design.design import Design
from .design.recipe import Recipe
from .design.settings import Settings
from .economics import methods  # noqa: F401  (importing adds them to results)
from .formula.binding import BoundClause
from .formula.parser import parse_formula
from .formula.registry import resolve
from .io.read import as_frame
from .results.bootstrap import bootstrap as resample
from .results.collection import Results
from .results.estimate import Estimate
from .results.result import Result
from .results.validate import complete


def fit(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    vcov: str | None = None,
    cluster: Hashable | Sequence[Hashable] | None = None,
    vcov_lags: int | None = None,
    weights: Any = None,
    subset: Any = None,
    by: Hashable | Sequence[Hashable] | None = None,
    bootstrap: int | None = None,
    bootstrap_method: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time_step: int | str | None = None,
    engine: str = "formulaic",
) -> Any:
    """Fit `response ~ terms | clause(...) | ...` to a panel.

    Args:
        formula: For example `"y ~ lag(y) + x*w | fe(firm, year)"`. Terms are Python code.
        data: A pandas frame, a polars or Arrow table, or a file's path. It is never modified.
        index: The unit and time columns. A two-level MultiIndex serves without it.
        vcov: For least-squares models: `"iid"`, `"hc1"`, `"hc3"`, `"cluster"`, `"newey_west"`,
            `"driscoll_kraay"` or `"pcse"`. For OLS, pooled long runs and groups: `"jackknife"`,
            the default for latent groups. `"classical"` is another name for `"iid"`.
        cluster: The column or columns to cluster by, or to resample by; by default the unit.
        vcov_lags: The lags of `"newey_west"` and `"driscoll_kraay"`.
        weights: A column or array of weights, proportional to the inverse of the error variance.
        subset: A query or a mask that picks the rows to estimate on, after lags are taken.
        by: A column, or several: one fit for each value.
        bootstrap: The number of draws from which to take the standard errors.
        bootstrap_method: `"units"`, `"wild"`, `"wild_unit"` or `"wild_period"`.
        seed: Seeds the searches and the draws.
        n_jobs: The number of threads; by default all cores. It never changes the numbers.
        progress: Whether to show a progress bar; by default only for long work.
        time_step: The length of one period, where the spacing of the data would mislead.
        engine: What encodes the terms: `"formulaic"` or `"patsy"`.

    Returns:
        A `Result`, or with `by` a `Results`, which maps each value to one.

    Raises:
        FormulaError: The formula has a mistake.
        DataError: The data cannot support it.
    """
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}.")
    settings = Settings(
        index=index,
        time_step=time_step,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        vcov=vcov,
        cluster=cluster,
        vcov_lags=vcov_lags,
        bootstrap=bootstrap,
        bootstrap_method=bootstrap_method,
        engine=engine,
    )
    parsed = parse_formula(formula)
    frame, caller = as_frame(data), capture_context(1)
    keywords = ["vcov"] * bool(settings.covariance) + ["weights"] * (weights is not None)
    keywords += ["jackknife"] * (settings.covariance == "jackknife")
    clause, steps = resolve(parsed, keywords, frame.columns, models.DEFAULT_ESTIMATOR)
    if by is None:
        return _finish(
            clause, formula, *prepare(parsed, steps, frame, subset, weights, settings, caller)
        )
    parts = split(formula, frame, by, subset, weights, settings, caller)
    return _fit_parts(parts, partial(prepare, parsed, steps), clause, formula, settings)


def _fit_parts(
    parts: Split,
    build: Callable[..., Any],
    clause: BoundClause,
    formula: str,
    settings: Settings,
) -> Results:
    """Terms are evaluated here, where the caller's names are. Many parts then run side by side;
    few take turns, each with all the workers.
    """
    threads, outcomes, tasks = count_threads(settings.n_jobs), {}, {}
    side_by_side = len(parts.keys) >= count_workers(threads) * (2 if settings.bootstrap else 1)
    for key, (data, subset, weights, own, scope) in zip(parts.keys, parts.parts, strict=True):
        own = replace(own, n_jobs=1, progress=False) if side_by_side else own
        outcomes[key] = source = _attempt(partial(build, data, subset, weights, own, scope))
        if isinstance(source, tuple):
            tasks[key] = partial(_attempt, partial(_finish, clause, formula, *source))
    work = list(tasks.values())
    if side_by_side:
        done = distribute(work, [1] * len(work), threads, "Fitting", settings.progress)
    else:
        done = [task() for task in work]
    outcomes |= dict(zip(tasks, done, strict=True))
    fits = {key: fit for key, fit in outcomes.items() if isinstance(fit, Result)}
    failures = {key: str(error) for key, error in outcomes.items() if key not in fits}
    if not fits:
        key, error = next(iter(outcomes.items()))
        raise error if isinstance(error, FormulaError) else DataError(f"No fit for {key}: {error}")
    if failures:
        first = next(iter(failures.values()))
        logging.getLogger("paneleco").warning("No fit for %s: %s", listing(failures), first)
    return Results(formula, parts.keys.names, fits, failures, parts.notes)


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (DataError, FormulaError) as error:
        return error


def _finish(
    clause: BoundClause, formula: str, recipe: Recipe, make: Callable[[], Design]
) -> Result:
    design, draws = make(), None
    estimate = _run(clause, design)
    design, estimate.design = estimate.design or design, None
    _refuse_ignored(clause.name, design, estimate)
    if design._settings.bootstrap or estimate.correct_bias:
        draws = resample(estimate, design, partial(_run, clause))
    design.table._data.frame = estimate.redraw = None
    result: Result = (estimate.result or Result)(estimate, design, recipe, formula, draws)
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
