"""`cointegration`: tests of the null that no unit has a long-run relation."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from ... import toolkit as tk
from . import tables
from .batch import LEAST_DF, Batch, deterministic
from .conditional import Conditional, has_drift
from .null import DEFAULT_DRAWS, Draw, read_draws, read_lags, simulate_null
from .outcome import TRENDS, PanelTest, plain_grid, pvalue_fact
from .residual_statistics import Options, kao, pedroni
from .sample import Sample
from .westerlund import bootstrap_draw, residuals_drift, westerlund

_TESTS = {"pedroni": pedroni, "kao": kao, "westerlund": westerlund}
_UPPER_TAIL = "panel v"


def cointegration(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    test: str = "pedroni",
    lags: int | str = 1,
    max_lags: int | None = None,
    leads: int = 0,
    trend: str = "c",
    bandwidth: int | None = None,
    simulate: int | None = None,
    bootstrap: int | None = None,
    drift: bool | None = None,
    subset: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time_step: int | str | None = None,
) -> PanelTest:
    """Test `"y ~ x + z"`, or `"y ~ x + z | demean()"`, for cointegration.

    Args:
        formula: The long-run relation.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        test: `"pedroni"`, `"kao"` or `"westerlund"`. `table` has all of the test's statistics;
            `stat` and `pvalue` are those of its first row.
        lags: The number of lagged differences, or `"aic"` or `"bic"` to choose it for each unit.
        max_lags: The most that a criterion may choose; by default 4(T/100)^(1/4).
        leads: The leads of the regressors' differences in Westerlund's test.
        trend: `"n"`, `"c"` or `"ct"`: nothing, unit intercepts, or also unit trends.
        bandwidth: The lags in the long-run variances; by default 4(T/100)^(2/9).
        simulate: The number of panels to simulate for the p-values; by default 499. With 0 they are
            asymptotic.
        bootstrap: For Westerlund's test, the number of draws that keep the dependence between
            units.
        drift: Whether the simulated panels keep each unit's drifts, which costs power. By default
            they do with `trend="ct"`, or if a test over all units finds any drift.
        subset: A query or mask that picks the rows.
        seed: Seeds the random numbers.
        n_jobs: The number of threads.
        progress: Whether to show a progress bar.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.cointegration("lny ~ lnk | demean()", data, index=index, simulate=99)
    """
    tk.require_choice("test", test, list(_TESTS))
    tk.require_choice("trend", trend, list(TRENDS))
    tk.require_whole("leads", leads, 0, 50)
    if bandwidth is not None:
        tk.require_whole("bandwidth", bandwidth, 0, 10_000)
    if test != "westerlund" and (leads or bootstrap):
        raise ValueError('leads= and bootstrap= go with test="westerlund".')
    if test == "kao" and trend != "c":
        raise ValueError('Kao\'s test has unit intercepts only. For trends, use test="pedroni".')
    if drift not in (None, True, False):
        raise ValueError(f"drift must be True, False or None, not {drift!r}.")
    if trend == "ct" and drift is not None and not drift:
        raise ValueError('trend="ct" allows for drift, so it does not go with drift=False.')
    if bootstrap and simulate:
        raise ValueError("Pass simulate= or bootstrap=, not both.")
    draws = read_draws("bootstrap", bootstrap, 0) or read_draws("simulate", simulate, DEFAULT_DRAWS)
    settings = tk.Work(seed=seed, n_jobs=n_jobs, progress=progress)
    reader = tk.Reader(data, index, time_step, capture_context(1))
    series, demean = reader.formula(formula, 2, subset)
    sample = Sample.of(series, list(range(len(series.names))), demean)
    options = Options(trend, read_lags(lags, max_lags, sample.raw), leads, bandwidth)
    sample = sample.long_enough(_periods_needed(test, len(series.names) - 1, options))
    sample = sample.varying()
    statistic = partial(_TESTS[test], options=options)
    sample, outcome = sample.evaluate(statistic)
    raw = pd.Series({name: values[0] for name, values in outcome.stats.items()})
    published = z = _asymptotic_z(test, raw, sample.raw, trend)
    asymptotic = special.ndtr(published.where(raw.index != _UPPER_TAIL, -published))
    facts, notes = [("Deterministic terms", TRENDS[trend]), ("Lags", str(options.lags))], []
    critical = None
    if draws:
        draw: Draw
        dynamics = options.lags.at_least_one()
        if drift is None and trend != "ct":
            drift = (
                residuals_drift(sample.batch, options) if bootstrap else has_drift(sample, dynamics)
            )
        drift = trend == "ct" or bool(drift)
        facts.append(("Simulated drift", "each unit's own" if drift else "none"))
        if bootstrap:
            draw = bootstrap_draw(sample.batch, options, drift)
        else:
            draw = Conditional.of(sample, dynamics, drift, seed, draws)
            notes += draw.notes
        null = simulate_null(statistic, draw, sample.raw, draws, settings)
        pvalues = pd.Series({k: null.pvalue(k, v, upper=k == _UPPER_TAIL) for k, v in raw.items()})
        critical = pd.Series({k: null.critical(k, upper=k == _UPPER_TAIL) for k in raw.index})
        if pvalues.min() >= 0.95:
            notes.append(
                tk.warning(
                    "Every statistic lies far on the side of its simulated null away from "
                    "cointegration. That null does not describe these data, as with breaks or very "
                    "persistent changes, so the p-values say little."
                )
            )
        if test == "pedroni" or published.isna().any():
            z = pd.Series({name: null.standardised(name, value) for name, value in raw.items()})
    elif published.isna().any():
        raise ValueError("There are no published moments for this case. Leave out simulate=0.")
    else:
        pvalues = asymptotic
        notes.append(
            tk.warning("Asymptotic p-values can be far off with many units. Leave out simulate=0.")
        )
    table = pd.DataFrame({"raw": raw, "stat": z, "pvalue": pvalues})
    if draws and published.notna().all():
        if test == "pedroni":
            table["asymptotic_stat"] = published
        table["asymptotic_pvalue"] = asymptotic
    if not bootstrap:
        notes += sample.dependence_notes('Use test="westerlund" with bootstrap=.')
    if trend != "ct" and (drifting := sample.drifting()):
        which = "asymptotic p-values" if bootstrap or (draws and drift) else "p-values"
        notes.append(
            tk.warning(
                f"{', '.join(drifting)}: many units drift, and the {which} assume no drift. "
                'Compare with trend="ct".'
            )
        )
    if 0 < (rejected := (pvalues <= 0.05).sum()) < len(raw):
        notes.append(f"The statistics disagree: {rejected} of {len(raw)} reject at 5%.")
    source = ("p-values", f"{draws:,} bootstrap draws") if bootstrap else None
    limits = (published, asymptotic) if published.notna().all() else (None, None)
    beside = raw if draws else z
    return PanelTest(
        name=f"{test.capitalize()}'s cointegration test: {formula}",
        null="no unit is cointegrated",
        stat=float(z.iloc[0]),
        df=None,
        pvalue=float(pvalues.iloc[0]),
        table=table.drop(columns="raw") if test == "kao" else table,
        notes=sample.notes(statistic) + notes,
        distribution=raw.index[0],
        shown=plain_grid(raw, pvalues, critical, *limits),
        reported={
            (f"{test.capitalize()} {name}", "Statistic"): (beside[name], p)
            for name, p in pvalues.items()
        },
        units=sample.by_unit(outcome.units),
        dropped=sample.dropped(),
        facts=[*sample.facts(), *facts, source or pvalue_fact(draws, "asymptotic")],
    )


def _periods_needed(test: str, nregressors: int, options: Options) -> int:
    lags, own = options.lags.least, len(deterministic(options.trend)) + nregressors
    if test == "westerlund":
        own += nregressors * (lags + options.leads + 1) + options.leads
    return LEAST_DF + 2 + 2 * lags + own


def _asymptotic_z(test: str, raw: pd.Series, batch: Batch, trend: str) -> pd.Series:
    if test == "kao":
        return raw
    root, z = np.sqrt(len(batch.start)), {}
    for name, value in raw.items():
        mean, variance = tables.limit_moments(test, name, trend, size=batch.nvariables - 1)
        z[name] = (value * (1 if name == "Pt" else root) - root * mean) / np.sqrt(variance)
    return pd.Series(z)
