"""`fit`: one result, or several."""

import logging
import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict, overload

import pandas as pd
from formulaic.utils.context import capture_context

from . import _again, _backtest, _robustness  # noqa: F401  (these add their methods to results)
from ._by import Split, split
from ._distribute import count_workers, distribute, seconds_to_fit
from ._errors import DataError, FormulaError, listing
from ._parallel import count_threads
from ._pipeline import clauses_of, finish
from .design.build import Source, prepare
from .design.settings import Settings
from .economics import methods  # noqa: F401
from .formula import registry
from .formula.binding import BoundClause
from .formula.parser import ParsedFormula, parse_formula
from .formula.stepwise import expand
from .io.read import as_frame, read_named
from .results import forecast, unit_table  # noqa: F401
from .results.collection import Results
from .results.result import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._typed import Fit


class _Keywords(TypedDict, total=False):
    index: Sequence[Hashable] | None
    vcov: str | None
    cluster: Hashable | Sequence[Hashable] | None
    vcov_lags: int | None
    weights: Any
    subset: Any
    bootstrap: int | None
    bootstrap_method: str | None
    seed: int
    n_jobs: int | None
    progress: bool | None
    time_step: int | str | None
    engine: str


@overload
def fit(formula: str, data: Any, *, by: None = None, **keywords: "Unpack[_Keywords]") -> "Fit": ...
@overload
def fit(
    formula: str, data: Any, *, by: Hashable | Sequence[Hashable], **keywords: "Unpack[_Keywords]"
) -> Results: ...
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
        formula: For example `"y ~ lag(y) + x*w | fe(firm, year)"`. Terms are Python code. `y1 + y2
            ~`, `sw(a, b)` and `csw(a, b)` ask for several fits.
        data: A pandas frame, a polars or Arrow table, or a file's path. It is never modified.
        index: The unit and time columns. A two-level MultiIndex serves without it. Models without
            lags may have a unit alone, and those of a cross-section need neither.
        vcov: For least-squares models: `"iid"`, `"hc1"`, `"hc3"`, `"cluster"`, `"newey_west"`,
            `"driscoll_kraay"` or `"pcse"`. For OLS, pooled long runs and groups: `"jackknife"`, the
            default for latent groups. `"classical"` is another name for `"iid"`.
        cluster: The column, interaction (`"a:b"`) or columns to cluster by, or to resample by; by
            default the unit.
        vcov_lags: The lags of `"newey_west"` and `"driscoll_kraay"`.
        weights: A column or array of weights, proportional to the inverse of the error variance.
        subset: A query or a mask that picks the rows to estimate on, after lags are taken.
        by: A column, or several: one fit for each value.
        bootstrap: The number of draws from which to take the standard errors.
        bootstrap_method: `"units"`, `"wild"`, `"wild_unit"` or `"wild_period"`.
        seed: Seeds the searches and the draws.
        n_jobs: The number of threads; by default all cores. It never changes the numbers.
        progress: Whether to show a progress bar; by default only for long work on a screen.
        time_step: The length of one period, where the spacing of the data would mislead. With
            `"observed"`, the periods that occur are consecutive.
        engine: What encodes the terms: `"formulaic"` or `"patsy"`.

    Returns:
        A `Result`. For several fits, a `Results`, which maps each choice or value of `by` to one.

    Raises:
        FormulaError: The formula has a mistake.
        DataError: The data cannot support it.

    Examples:
        >>> formula = "lny ~ lnk + lnh | country + year"
        >>> pe.fit(formula, data, index=index, cluster="country").summary()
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
    caller = capture_context(1)
    run = partial(_fit, formula, subset, weights, by, settings, caller)
    if not isinstance(data, str | os.PathLike):
        return run(as_frame(data))
    named = not str(data).lower().endswith((".parquet", ".feather"))  # these may hold an index
    given = [formula, index, cluster, subset, weights, by]
    words = [own for part in given for own in (part if isinstance(part, list | tuple) else [part])]
    frame = read_named(
        data, " ".join(word for word in words if isinstance(word, str)) if index or named else ""
    )
    try:
        return run(frame)
    except (DataError, FormulaError) as error:  # a slip, or a column that the formula does not name
        if not re.search("no column|is not defined", str(error)):
            raise
    return run(frame.attrs["_whole"]())


def _fit(
    formula: str,
    subset: Any,
    weights: Any,
    by: Any,
    settings: Settings,
    caller: Mapping[str, Any],
    frame: pd.DataFrame,
) -> Any:
    variants = expand(formula, partial(_is_taken, caller))
    parsed = [parse_formula(variant.text) for variant in variants]
    plans = [clauses_of(own, settings, weights is not None, frame) for own in parsed]
    if by is None and not variants[0].choices:
        (clause, steps), source = plans[0], Source(frame, subset, weights, settings, caller)
        return finish(clause, formula, *prepare(parsed[0], steps, source))
    parts = Split(pd.Index([None]), [(frame, subset, weights, settings, caller)], [])
    if by is not None:
        parts = split(formula, frame, by, subset, weights, settings, caller)
    jobs = {}
    for key, part in zip(parts.keys, parts.parts, strict=True):
        source = Source(*part, shared=len(variants) > 1)
        lead = () if by is None else key if parts.keys.nlevels > 1 else (key,)
        for variant, own, plan in zip(variants, parsed, plans, strict=True):
            name = (*lead, *(label for _, label in variant.choices))
            jobs[name if len(name) > 1 else name[0]] = _Job(variant.text, own, *plan, source)
    kinds = [kind for kind, _ in variants[0].choices]
    levels = [
        kind + f"_{kinds[: n + 1].count(kind)}" * (kinds.count(kind) > 1)
        for n, kind in enumerate(kinds)
    ]
    levels = [*(parts.keys.names if by is not None else ()), *levels]
    found = _fit_all(jobs, settings, len(frame) // max(len(parts.parts), 1))
    for result in found[0].values():  # it was fitted on a part of the data, or on a worker's copy
        result.design.table._data.belongs_to(frame)
    return Results(formula, levels, *found, parts.notes)


def _is_taken(caller: Mapping[str, Any], name: str) -> bool:
    return callable(caller.get(name)) or registry.knows(name)


@dataclass(frozen=True)
class _Job:
    formula: str
    parsed: ParsedFormula
    clause: BoundClause
    steps: list[BoundClause]
    source: Source


def _fit_all(
    jobs: Mapping[Hashable, _Job], settings: Settings, rows: int
) -> tuple[dict[Hashable, Result], dict[Hashable, str]]:
    """Terms are evaluated here, where the caller's names are. Many fits then run side by side;
    few take turns, each with all the workers.
    """
    threads, outcomes, tasks = count_threads(settings.n_jobs), {}, {}
    side_by_side = len(jobs) >= count_workers(threads) * (2 if settings.bootstrap else 1)
    for key, job in jobs.items():
        if side_by_side:
            job.source.settings = replace(job.source.settings, n_jobs=1, progress=False)
        outcomes[key] = built = _attempt(partial(prepare, job.parsed, job.steps, job.source))
        if isinstance(built, tuple):
            tasks[key] = partial(_attempt, partial(finish, job.clause, job.formula, *built))
    work = list(tasks.values())
    if side_by_side:
        done = distribute(
            work,
            [1] * len(work),
            count_workers(threads, seconds_to_fit(rows)),
            "Fitting",
            settings.progress,
        )
    else:
        done = [task() for task in work]
    outcomes |= dict(zip(tasks, done, strict=True))
    fits = {key: fit for key, fit in outcomes.items() if isinstance(fit, Result)}
    failures = {key: str(error) for key, error in outcomes.items() if key not in fits}
    working = {jobs[key].formula for key in fits}
    for key in failures:  # a formula that fails everywhere has a mistake
        if isinstance(outcomes[key], FormulaError) and jobs[key].formula not in working:
            raise outcomes[key]
    if not fits:
        raise DataError("No fit for {}: {}".format(*next(iter(failures.items()))))
    if failures:
        first = next(iter(failures.values()))
        logging.getLogger("paneleco").warning("No fit for %s: %s", listing(failures), first)
    return fits, failures


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (DataError, FormulaError) as error:
        return error
