"""The `gmm(...)` clause: Arellano and Bond's and Blundell and Bond's estimators."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, Ints, OptionError, listing
from .equations import Equations, prepare, stack
from .moments import LinearGmm, Solution
from .result import DynamicEstimate

_Terms = str | list[str] | None

tk.statistic("ninstruments", "Instruments", usual=True)


@tk.estimator(
    "gmm",
    accepts=["vcov"],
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
    transform: Literal["differences", "orthogonal"] = "differences",
) -> Estimate:
    """Arellano and Bond's GMM for short dynamic panels. Terms that hold the response, or a variable
    named here, are instrumented by its lags.

    Args:
        system: Add Blundell and Bond's equations in levels.
        steps: Two steps are efficient, but noisier with few units.
        lags: Those that serve as instruments: `2:4`, or `4` for the same. By default all from 2.
            Predetermined variables use one sooner.
        collapse: One instrument for each lag, not for each lag and period.
        endogenous: Variables, as `w + log(k)`, that respond to this period's error. They need not
            be in the model.
        predetermined: Those that respond only to earlier errors.
        instruments: Outside instruments, strictly exogenous.
        uncorrelated: With `system`, the strictly exogenous variables are uncorrelated with the unit
            effects, so they instrument the levels too.
        effects: `"twoways"` adds period effects.
        robust: Errors robust by unit, with Windmeijer's correction after two steps. Otherwise
            classical or uncorrected ones.
        transform: `"orthogonal"` subtracts the mean of a unit's later rows, which loses fewer rows
            to gaps. `lags` mean the same, as in xtabond2.

    Examples:
        >>> pe.fit("y ~ lag(y) + x | gmm(lags=2:4, effects=twoways)", short, index=index)
    """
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
    terms = design.table.terms
    named_endogenous = {terms[j].shape for j in design.table.columns_of("endogenous")}
    for j in design.table.columns_of("predetermined"):
        if terms[j].shape in named_endogenous:
            raise OptionError("predetermined", f"`{terms[j].written}` is also named as endogenous.")
    if design.vcov not in (None, "cluster"):
        raise ValueError("`gmm` takes cluster=, but no other vcov. See its option robust=.")
    if design.vcov and not robust and steps == 1:
        raise OptionError("robust", "Classical errors allow for no clusters. Remove cluster=.")
    forward, (clusters, by) = transform == "orthogonal", _clusters(design)
    equations = stack(
        design,
        limits,
        system=system,
        forward=forward,
        collapse=collapse,
        periods=effects == "twoways",
        uncorrelated=uncorrelated,
    )
    if not equations.y.any():
        raise DataError(f"`{design.response}` never changes within a unit.")
    model = LinearGmm(equations, clusters, "units" if by is None else "clusters")
    if model.nclusters < 2 or equations.ndiff <= model.X.shape[1]:
        raise DataError(
            f"{equations.ndiff} differenced rows from {model.nclusters} {model.called} are too few "
            "for `gmm`."
        )
    if np.abs(model.first.resids).max() <= 1e-11 * np.abs(equations.y).max():
        raise DataError("The model fits exactly, so the moments have no covariance.")
    fit = model.first if steps == 1 else model.second
    if steps == 2:
        cov = model.windmeijer_cov() if robust else fit.bread
        errors = "Windmeijer-corrected" if robust else "uncorrected two-step"
    else:
        cov = model.robust_cov() if robust else fit.bread * model.error_variance
        errors = "robust" + ", by unit" * (by is None) if robust else "classical"
    errors += "" if by is None else f", clustered by {by}"

    constant = system and design.table.intercept
    labels = [*["Intercept"] * constant, *[""] * (equations.nfixed - constant), *equations.names]
    kept = [name for name, ok in zip(labels, model.kept, strict=True) if ok]
    shown = np.flatnonzero(np.array(kept, object) != "")
    if not model.kept[equations.nfixed :].any():
        raise DataError("There is nothing to estimate: the effects absorb every term.")
    tests = _tests(design, model, fit, cov)
    resids, rows = fit.resids[equations.ndiff :] if system else fit.resids, equations.rows
    if forward and not system:
        resids, unit = model.in_levels(fit), design.units_in(design.table)[rows]
        resids = (resids - tk.means_by(resids[:, None], unit)[unit, 0])[design.sample.used[rows]]
    estimate = DynamicEstimate(
        fit.params[shown],
        cov[np.ix_(shown, shown)],
        names=[kept[j] for j in shown],
        resids=resids,
        title=f"{'System' if system else 'Difference'} GMM, {'one' if steps == 1 else 'two'}-step"
        + ", orthogonal deviations" * forward,
        errors=errors,
        statistics={"ninstruments": model.ninstruments},
        tests=tests,
        differenced=not (system or forward),
        net_of_units=forward and not system,
        rows=rows,
        absorbs=[str(name) for name in design.table.panel.names][: 1 + (effects == "twoways")],
        period_effects=_period_effects(design, equations, model, fit.params, constant)
        if effects == "twoways"
        else None,
    )
    lost = [name for name, ok in zip(labels, model.kept, strict=True) if name and not ok]
    estimate.notes = [
        *filter(None, [tk.routine(equations.description)]),
        *[f"Left out as collinear, or absorbed by the effects: {listing(lost, 20)}."] * bool(lost),
        *_warnings(design, model, estimate, robust or steps == 1),
    ]
    return estimate


def _clusters(design: Design) -> tuple[Ints, Hashable | None]:
    """Each unit's cluster, and their name unless they are the units."""
    name = design.option("cluster") if design.vcov else None
    if isinstance(name, list | tuple):
        if len(name) != 1:
            raise ValueError("`gmm` takes the clusters of one column.")
        (name,) = name
    if name is None or name == design.units.name:
        return np.arange(design.nunits), None
    codes = pd.factorize(design.column(name), sort=True)[0]
    own = codes[design.offsets[:-1]]
    for row in np.flatnonzero(own[design.unit] != codes)[:1]:
        raise DataError(
            f"For `gmm`, each unit must lie in one cluster, and `{name}` changes at "
            f"{design.locate(row)}."
        )
    return own, name


def _period_effects(
    design: Design, equations: Equations, model: LinearGmm, params: Floats, constant: bool
) -> pd.Series:
    periods = design.table.panel.periods[equations.periods]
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
    fewer = equations.nlevel and "hansen" in tests and model.ninstruments < model.nclusters
    if fewer and (rest := model.without_last(equations.nlevel)) and rest[1] < df:
        tests["levels"] = tk.HypothesisTest(
            "Difference-in-Hansen, levels",
            max(model.second.criterion - rest[0], 0.0),
            df - rest[1],
            null="the differences are valid instruments for the levels",
            if_rejected="The extra instruments of system GMM are invalid; use difference GMM.",
            if_not="No sign against the extra instruments of system GMM.",
        )
    rows, position = equations.rows, np.full(len(panel) + 1, -1)
    changes = 1 + np.flatnonzero((np.diff(rows) == 1) & panel.follows[rows[1:]])
    if equations.variance == 2 and equations.ndiff == len(equations.y):
        changes = changes[design.sample.used[rows[changes]]]
    position[rows[changes]], unit = changes, design.units_in(design.table)[rows]
    meanings = {
        1: ("Expected: differencing makes it.", "Unexpected: differencing should make it."),
        2: (
            "The errors in levels are serially correlated, so the second lag is no valid "
            "instrument. Try more lags of the response, or lags=3:5.",
            "No sign of serial correlation in levels.",
        ),
    }
    for order, (if_rejected, if_not) in meanings.items():
        earlier = position[panel.shifted(order)[rows[changes]]]
        if (paired := earlier >= 0).any():
            tests[f"ar{order}"] = tk.HypothesisTest(
                f"Arellano-Bond AR({order})",
                model.autocorrelation(fit, cov, changes[paired], earlier[paired], unit),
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
    if model.ninstruments >= model.nclusters:
        verb = "outnumber" if model.ninstruments > model.nclusters else "are as many as"
        notes.append(
            tk.warning(
                f"The {model.ninstruments:,} instruments {verb} the {model.nclusters:,} "
                f"{model.called}. The estimates lean towards least squares, the two-step weight "
                "matrix needs a generalised inverse, and Hansen's test cannot reject. Add "
                "collapse=True or lags=2:3."
            )
        )
    elif model.called != "units" and model.nclusters < 30:
        notes.append(
            tk.warning(
                f"There are only {model.nclusters} clusters, so the standard errors may "
                "be too small."
            )
        )
    if "hansen" not in estimate.tests:
        notes.append("There is no spare instrument or too few units, so Hansen's test is missing.")
    if "ar2" not in estimate.tests:
        notes.append("The panel is too short for the AR(2) test.")
    for key in ("hansen", "levels", "ar2"):
        if key in estimate.tests and (test := estimate.tests[key]).pvalue < 0.05:
            notes.append(tk.warning(f"{test.name} rejects at 5%. {test.if_rejected}"))
    lagged = {design.table.names[j] for j in design.table.lags_of(0)}
    persistence = sum(
        v for n, v in zip(estimate.names or (), estimate.params, strict=True) if n in lagged
    )
    if not model.equations.nlevel and persistence > 0.8:
        notes.append(
            tk.warning("The response is persistent, so its lagged levels may be weak instruments.")
        )
    if not corrected:
        notes.append(tk.warning("Uncorrected two-step standard errors are often far too small."))
    return notes
