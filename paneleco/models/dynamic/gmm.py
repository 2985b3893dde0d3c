"""The `gmm(...)` clause: Arellano and Bond's and Blundell and Bond's estimators."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError, listing
from .instruments import Equations, prepare, stack
from .moments import LinearGmm, Solution
from .result import DynamicEstimate

_Terms = str | list[str] | None

tk.statistic("ninstruments", "Instruments", usual=True)


@tk.estimator(
    "gmm",
    refuses={
        "transformations": "",
        "fe": 'It removes unit effects already; for periods add effects="twoways".',
        "demean": 'For period effects add effects="twoways".',
    },
    step=prepare,
    example="y ~ lag(y) + x | gmm()",
    copy=False,
    final=True,
)
def gmm(
    design: Design,
    *,
    system: bool = False,
    steps: Literal[1, 2] = 2,
    lags: range | int | None = None,
    collapse: bool = False,
    endogenous: _Terms = None,
    predetermined: _Terms = None,
    instruments: _Terms = None,
    uncorrelated: bool = False,
    effects: Literal["unit", "twoways"] = "unit",
    robust: bool = True,
) -> Estimate:
    """Terms that hold the response, or a variable named here, are instrumented by its lags."""
    limits = (lags.start, lags.stop - 1) if isinstance(lags, range) else (2, lags)
    if limits[0] < 2 or (limits[1] is not None and limits[1] < 2):
        raise OptionError(
            "lags",
            "The first valid lag is 2, as in lags=2:4. Predetermined variables start one sooner.",
        )
    if system and steps == 1 and not robust:
        raise OptionError("robust", "One-step system GMM has no valid classical covariance.")
    if uncorrelated and not system:
        raise OptionError(
            "uncorrelated", "uncorrelated= is about the levels, so needs system=True."
        )
    names = design.table.names
    twice = {names[j] for j in design.table.columns_of("endogenous")}
    if twice := twice & {names[j] for j in design.table.columns_of("predetermined")}:
        raise OptionError("predetermined", f"`{min(twice)}` is also named as endogenous.")
    periods = effects == "twoways"
    equations = stack(design, limits, system, collapse, periods, uncorrelated)
    if not equations.y.any():
        raise DataError(f"`{design.response}` never changes within a unit.")
    model = LinearGmm(equations)
    if model.nunits < 2 or equations.ndiff <= model.X.shape[1]:
        raise DataError(
            f"{equations.ndiff} differenced rows from {model.nunits} units are too few for `gmm`."
        )
    if np.abs(model.first.resids).max() <= 1e-11 * np.abs(equations.y).max():
        raise DataError("The model fits exactly, so the moments have no covariance.")
    fit = model.first if steps == 1 else model.second
    if steps == 2:
        cov = model.windmeijer_cov() if robust else fit.bread
        errors = "Windmeijer-corrected" if robust else "uncorrected two-step"
    else:
        cov = model.robust_cov() if robust else fit.bread * model.error_variance
        errors = "robust, by unit" if robust else "classical"

    constant = system and design.table.intercept
    labels = [*["Intercept"] * constant, *[""] * (equations.nfixed - constant), *equations.names]
    kept = [name for name, ok in zip(labels, model.kept, strict=True) if ok]
    shown = np.flatnonzero(np.array(kept, object) != "")
    if not model.kept[equations.nfixed :].any():
        raise DataError("There is nothing to estimate: the effects absorb every term.")
    tests = _tests(design, model, fit, cov)
    estimate = DynamicEstimate(
        fit.params[shown],
        cov[np.ix_(shown, shown)],
        names=[kept[j] for j in shown],
        resids=fit.resids[equations.ndiff :] if system else fit.resids,
        title=f"{'System' if system else 'Difference'} GMM, {'one' if steps == 1 else 'two'}-step",
        errors=errors,
        statistics={"ninstruments": model.ninstruments},
        tests=tests,
        differenced=not system,
        absorbs=[str(name) for name in design.table.panel.names][: 1 + (effects == "twoways")],
        period_effects=_period_effects(design, equations, model, fit.params, constant)
        if effects == "twoways"
        else None,
    )
    lost = [name for name, ok in zip(labels, model.kept, strict=True) if name and not ok]
    estimate.notes = [
        *filter(None, [equations.description]),
        *[f"Left out as collinear, or absorbed by the effects: {listing(lost, 20)}."] * bool(lost),
        *_warnings(design, model, estimate, robust or steps == 1),
    ]
    return estimate


def _period_effects(
    design: Design, equations: Equations, model: LinearGmm, params: Floats, constant: bool
) -> pd.Series:
    panel = design.table.panel
    rows = np.append(equations.rows, equations.rows[: equations.ndiff] - 1)
    periods = panel.periods[np.unique(panel.period[rows])]
    full = np.zeros(len(model.kept))
    full[model.kept] = params
    dummies = full[int(constant) : equations.nfixed]
    return pd.Series(np.append(np.zeros(len(periods) - len(dummies)), dummies), periods)


def _tests(
    design: Design, model: LinearGmm, fit: Solution, cov: Floats
) -> dict[str, tk.HypothesisTest]:
    equations, panel = model.equations, design.table.panel
    df, tests = model.ninstruments - model.X.shape[1], {}
    valid: dict[str, Any] = {
        "null": "the instruments are uncorrelated with the errors",
        "if_rejected": "Some instruments are invalid, or the model is wrong.",
        "if_not": "No sign that the instruments are invalid.",
    }
    with suppress(DataError):  # too few units for a second step
        if df:
            tests["hansen"] = tk.HypothesisTest("Hansen", model.second.criterion, df, **valid)
    if df and equations.ndiff == len(equations.y):
        stat = model.first.criterion / model.error_variance
        caveat = ["It assumes homoscedastic errors."]
        tests["sargan"] = tk.HypothesisTest("Sargan", stat, df, **valid, notes=caveat)
    fewer = equations.nlevel and "hansen" in tests and model.ninstruments < model.nunits
    if fewer and (rest := model.without_last(equations.nlevel)) and rest[1] < df:
        tests["levels"] = tk.HypothesisTest(
            "Difference-in-Hansen, levels",
            max(model.second.criterion - rest[0], 0.0),
            df - rest[1],
            null="the differences are valid instruments for the levels",
            if_rejected="The extra instruments of system GMM are invalid; use difference GMM.",
            if_not="No sign against the extra instruments of system GMM.",
        )
    later = equations.rows[: equations.ndiff]
    position = np.full(len(panel) + 1, -1)
    position[later] = np.arange(len(later))
    meanings = {
        1: ("Expected: differencing makes it.", "Unexpected: differencing should make it."),
        2: (
            "The errors in levels are serially correlated, so the second lag is no valid "
            "instrument. Try more lags of the response, or lags=3:5.",
            "No sign of serial correlation in levels.",
        ),
    }
    for order, (if_rejected, if_not) in meanings.items():
        earlier = position[panel.shifted(order)[later]]
        if earlier.max() >= 0:
            tests[f"ar{order}"] = tk.HypothesisTest(
                f"Arellano-Bond AR({order})",
                model.autocorrelation(fit, cov, earlier),
                null=f"the differenced errors have no autocorrelation of order {order}",
                distribution="z",
                if_rejected=if_rejected,
                if_not=if_not,
            )
    return tests


def _warnings(
    design: Design, model: LinearGmm, estimate: DynamicEstimate, corrected: bool
) -> list[str]:
    notes = []
    if model.ninstruments >= model.nunits:
        verb = "outnumber" if model.ninstruments > model.nunits else "are as many as"
        notes.append(
            f"Warning: the {model.ninstruments:,} instruments {verb} the {model.nunits:,} units. "
            "The estimates lean towards least squares, the two-step weight matrix needs a "
            "generalised inverse, and Hansen's test cannot reject. Add collapse=True or lags=2:3."
        )
    if "hansen" not in estimate.tests:
        notes.append("There is no spare instrument or too few units, so Hansen's test is missing.")
    if "ar2" not in estimate.tests:
        notes.append("The panel is too short for the AR(2) test.")
    for key in ("hansen", "levels", "ar2"):
        if key in estimate.tests and (test := estimate.tests[key]).pvalue < 0.05:
            notes.append(f"{test.name} rejects at 5%. {test.if_rejected}")
    lagged = {design.table.names[j] for j in design.table.lags_of(0)}
    persistence = sum(
        v for n, v in zip(estimate.names or (), estimate.params, strict=True) if n in lagged
    )
    if estimate.differenced and persistence > 0.8:
        notes.append("The response is persistent, so its lagged levels may be weak instruments.")
    if not corrected:
        notes.append("Uncorrected two-step standard errors are often far too small.")
    return notes
