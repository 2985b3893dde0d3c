"""The checks that every extension should pass, built in or your own."""

import pickle
import re
import tempfile
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from . import datasets
from ._errors import DataError
from ._fit import fit
from .formula import registry
from .formula.scanner import Span
from .results.loaded import load
from .results.result import Result

__all__ = ["check_estimator", "check_function", "check_objective", "check_transformation"]


def check_estimator(
    estimator: str | Callable[..., Any],
    data: pd.DataFrame | None = None,
    *,
    index: Sequence[Hashable] | None = None,
    rtol: float = 1e-6,
    **options: Any,
) -> list[str]:
    """Run the common checks, and return their names. An `AssertionError` lists those that fail.

    Row order, labels and threads must change nothing; the data must stay untouched; every row must
    be used or accounted for, also with gaps; its plots must
    draw; a projection must count what it absorbs; and the result must pickle and save.
    `check_transformation` and `check_function` are other names for it.

    Args:
        estimator: A registered estimator, transformation or term function, its name, a clause
            such as `"ridge(alpha=0.5)"`, or a whole formula.
        data: By default simulated data, with columns `lny`, `lnk`, `z` and `s`.
        index: The unit and time columns of `data`.
        rtol: How far estimates may move when the units are relabelled.
        options: Further keywords of `fit`.
    """
    case = _case(_formula(estimator), data, index, options, rtol)
    base, failures = case.fit(case.data.copy()), []
    checks = (_repeatable, _row_order, _labels, _threads, _input_untouched, _gaps)
    every = {one.__name__[1:]: one for one in (*checks, _pickling, _saving, _plots, _absorbed)}
    for name, check in every.items():
        try:
            check(case, base)
        except Exception as error:
            failures.append(f"{name}: {type(error).__name__}: {str(error).strip()}")
    if failures:
        raise AssertionError(f"`{case.formula}` fails these checks.\n" + "\n".join(failures))
    return list(every)


check_transformation = check_function = check_estimator


def check_objective(
    objective: Callable[..., Any],
    formula: str = "lny ~ lnk + z | fe()",
    data: Any = None,
    index: Any = None,
) -> None:
    """Check that an objective for `pe.latent_groups` maximises its own weighted `loglik`.

    `formula` has no estimator. Check the estimator that uses it with `check_estimator`.
    """
    case = _case(formula, data, index, {}, 0.0)
    model = objective(design := case.fit(case.data).design)
    for weights in (np.ones(design.nunits), np.random.default_rng(0).uniform(size=design.nunits)):
        best = np.asarray(model.fit(weights[design.unit]), float)
        steps = 0.05 * np.vstack([np.diag(best), -np.diag(best)])
        values = np.array([model.loglik(params) for params in (best, *(best + steps))])
        _require(values.ndim == 2, "loglik() must give a value for each row or unit.")
        totals = values @ (weights[design.unit] if values.shape[1] == design.nobs else weights)
        problem = f"fit() is {totals.max() - totals[0]:.3g} below a nearby value of loglik()."
        _require(totals.max() - totals[0] <= 0.05 * np.ptp(totals), problem)


def _formula(given: str | Callable[..., Any]) -> str:
    known = {entry.function: name for name, entry in registry.clauses.items()}
    known |= {function: name for name, function in registry.functions.items()}
    if not isinstance(given, str) and given not in known:
        raise ValueError('Register the function first, as with @pe.estimator("name").')
    text = given.strip() if isinstance(given, str) else known[given]
    if text.partition("(")[0] in registry.functions.keys() - registry.clauses.keys():
        return f"lny ~ {text}" + "(lnk)" * text.isidentifier()
    if text.isidentifier():
        text = (text in registry.clauses and registry.clauses[text].example) or f"{text}()"
    return text if len(Span(text, 0, len(text)).split("~")) > 1 else f"lny ~ lnk + z | {text}"


def _case(formula: str, data: Any, index: Any, options: dict[str, Any], rtol: float) -> "_Case":
    if data is None:
        data, index = _example_data(formula)
    elif index is None:
        data, index = data.reset_index(), data.index.names
    return _Case(formula, data.reset_index(drop=True), tuple(index), options, rtol)


def _example_data(formula: str) -> tuple[pd.DataFrame, tuple[str, str]]:
    """The built-in data set that has the most of the formula's names."""
    made = [
        datasets.simulate_groups(12, 48, noise=3),
        datasets.simulate_dynamic(200, 5),
        datasets.simulate_firms(300, 1, 10),
    ]
    data = max(made, key=lambda own: len(set(re.findall(r"\w+", formula)) & set(own)))
    return data, ("firm" if "firm" in data else "country", "year")


@dataclass(frozen=True)
class _Case:
    formula: str
    data: pd.DataFrame
    index: tuple[Hashable, ...]
    options: dict[str, Any]
    rtol: float

    def fit(self, data: pd.DataFrame, **options: Any) -> Result:
        result: Result = fit(self.formula, data, index=self.index, **self.options | options)
        return result


def _same(a: Result, b: Result) -> None:
    assert_allclose(a.params, b.params, 0, err_msg="The estimates differ.")
    assert_allclose(a.std_errors, b.std_errors, 0, err_msg="The standard errors differ.")


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


def _repeatable(case: _Case, base: Result) -> None:
    _require(np.isfinite(base.params).any(), "No estimate is finite.")
    _same(base, case.fit(case.data))


def _row_order(case: _Case, base: Result) -> None:
    shuffled = case.fit(case.data.sample(frac=1, random_state=0))
    _same(base, shuffled)
    assert_allclose(shuffled.resids.sort_index(), base.resids, 0, err_msg="The residuals differ.")


def _labels(case: _Case, base: Result) -> None:
    codes, units = pd.factorize(case.data[case.index[0]])
    renamed = case.data.copy()
    names = np.array([f"unit {n}" for n in np.random.default_rng(0).permutation(len(units))])
    renamed[case.index[0]] = names[codes]
    relabelled = case.fit(renamed)
    # Sorted, since an estimator may name its coefficients after the units. Draws go by their order.
    assert_allclose(np.sort(relabelled.params), np.sort(base.params), case.rtol)
    if not case.options.get("bootstrap"):
        assert_allclose(np.sort(relabelled.std_errors), np.sort(base.std_errors), 100 * case.rtol)


def _threads(case: _Case, base: Result) -> None:
    _same(case.fit(case.data, n_jobs=1), case.fit(case.data, n_jobs=3))


def _input_untouched(case: _Case, base: Result) -> None:
    mine = case.data.copy()
    result = case.fit(mine)
    pd.testing.assert_frame_equal(mine, case.data)
    mine.loc[:, mine.dtypes == "float64"] = 0.0
    assert_allclose(result.fitted_values, base.fitted_values, 0, err_msg="The result is a view.")


def _gaps(case: _Case, base: Result) -> None:
    """An estimator may refuse gaps, with a `DataError`."""
    gappy = case.data.sample(frac=0.97, random_state=0)
    try:
        result = case.fit(gappy)
    except DataError:
        return
    _require(np.isfinite(result.params).any(), "No estimate is finite in a panel with gaps.")
    used = result.design.nobs
    _require(used + len(result.dropped) == len(gappy), "Some rows are neither used nor reported.")


def _pickling(case: _Case, base: Result) -> None:
    again = pickle.loads(pickle.dumps(base))
    _require(str(again.summary()) == str(base.summary()), "The summary differs after pickling.")


def _saving(case: _Case, base: Result) -> None:
    with tempfile.TemporaryDirectory() as folder:
        base.save(Path(folder, "fit"))
        again = load(Path(folder, "fit"))
    _same(base, again)
    _require(str(again.summary()) == str(base.summary()), "The summary differs after loading.")
    for name in base.estimate.fields:
        _require(str(getattr(again, name)) == str(getattr(base, name)), f"`{name}` differs.")


def _plots(case: _Case, base: Result) -> None:
    for name in base.estimate.plots:
        from matplotlib.figure import Figure

        _require(base.plot(name, ax=Figure().subplots()).has_data(), f"`{name}` draws nothing.")


def _absorbed(case: _Case, base: Result) -> None:
    """A projection's trace is the number of degrees of freedom that it leaves."""
    design = base.design
    if design.nobs <= 3000 and len(design.clauses) == len(design._projections) == 1:
        matrix, probe = design.absorb(np.eye(design.nobs)), np.sin(np.c_[: design.nobs] ** 2)
        if np.allclose(design.absorb(probe), matrix @ (matrix @ probe)):
            used = design.nobs - round(np.trace(matrix))
            _require(
                design.absorbed == used, f"It absorbs {used} parameters, not {design.absorbed}."
            )
