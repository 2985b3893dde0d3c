"""`unit_root`: a panel test for each variable, in levels and in differences."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError
from . import tables
from . import unit_root_statistics as statistics
from .batch import LEAST_DF, Batch, deterministic
from .null import DEFAULT_DRAWS, read_draws, read_lags, simulate_null
from .outcome import TRENDS, PanelTest, pvalue_fact
from .sample import Outcome, Sample
from .unit_root_null import null_draw
from .unit_root_result import UnitRootTests
from .unit_root_statistics import Options

_UPPER_TAIL = ("Maddala-Wu P", "Choi Pm", "z", "z, equal variances")
_ROUGH = "For p-values of the right size, pass simulate=999."


@dataclass(frozen=True)
class _Test:
    title: str
    statistic: Callable[..., Outcome]  # of a batch and options
    caveat: str
    if_rejected: str = "Rejected: at least some units are stationary."
    leading: int = 0
    balanced: bool = False
    stationary_null: bool = False


_FISHER = _Test(
    "Fisher-type ADF",
    statistics.fisher,
    "The units' p-values are asymptotic, and their errors add up: with lags by AIC and about 100 "
    f"units, a true null is rejected a third of the time or more. {_ROUGH}",
)
_TESTS = {
    "ips": _Test(
        "Im-Pesaran-Shin",
        statistics.im_pesaran_shin,
        "The published moments suit fixed lags with df_correction=True. Otherwise they reject too "
        f"often: with lags by AIC and about 100 units, a third of the time or more. {_ROUGH}",
    ),
    "llc": _Test(
        "Levin-Lin-Chu",
        statistics.levin_lin_chu,
        "The published adjustments suit no lags. With lags by AIC and about 100 units, they reject "
        f"a true null most of the time. {_ROUGH}",
        "Rejected, in favour of one stationary root for all units.",
        balanced=True,
    ),
    "fisher": _FISHER,
    "maddala_wu": _FISHER,
    "choi": replace(_FISHER, leading=1),
    "hadri": _Test(
        "Hadri",
        statistics.hadri,
        f"The moments are asymptotic. {_ROUGH}",
        "Rejected: some unit has a unit root, or is stationary but persistent.",
        balanced=True,
        stationary_null=True,
    ),
    "cips": _Test(
        "Pesaran's CIPS",
        statistics.cips,
        "Pesaran's critical values are for no lags, and p-values outside 0.01 to 0.10 are "
        f"extrapolated from them. {_ROUGH}",
    ),
}


def unit_root(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    test: str = "ips",
    lags: int | str | None = None,
    max_lags: int | None = None,
    trend: str = "c",
    simulate: int | None = None,
    df_correction: bool = False,
    bandwidth: int | None = None,
    subset: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time_step: int | str | None = None,
) -> UnitRootTests:
    """Test each variable of `"a + b"` or `"a + b | demean()"` for unit roots.

    `"a + b | cce()"` is another way to ask for CIPS, and takes `unit_effects=True`.

    Args:
        formula: The variables.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        test: `"ips"`, `"llc"`, `"fisher"` (or `"maddala_wu"`, `"choi"`), `"hadri"` or `"cips"`.
        lags: The number of lagged differences, or `"aic"` (the default) or `"bic"` to choose it for
            each unit. For Hadri's test, the lags in the long-run variance; by default none.
        max_lags: The most that a criterion may choose; by default 4(T/100)^(1/4).
        trend: `"n"`, `"c"` or `"ct"`: nothing, unit intercepts, or also unit trends.
        simulate: The number of panels to simulate for the p-values, in place of published tables.
            By default 499, or none if `lags` is given.
        df_correction: Divide each unit's sum of squares by its degrees of freedom, not its rows.
            CIPS always does.
        bandwidth: The lags in Levin, Lin and Chu's long-run variance.
        subset: A query or mask that picks the rows.
        seed: Seeds the random numbers.
        n_jobs: The number of threads.
        progress: Whether to show a progress bar.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.unit_root("lny + lnk | demean()", data, index=index, simulate=99)
    """
    tk.require_choice("test", test, list(_TESTS))
    tk.require_choice("trend", trend, list(TRENDS))
    settings = tk.Work(seed=seed, n_jobs=n_jobs, progress=progress)
    draws = read_draws("simulate", simulate, DEFAULT_DRAWS if lags is None else 0)
    if bandwidth is not None:
        tk.require_whole("bandwidth", bandwidth, 0, 10_000)
        if test != "llc":
            raise ValueError('bandwidth= goes with test="llc".')
    if test == "hadri" and (trend == "n" or isinstance(lags, str)):
        raise ValueError('Hadri\'s test needs trend="c" or "ct", and a whole number of lags.')
    lags = (0 if test == "hadri" else "aic") if lags is None else lags
    reader = tk.Reader(data, index, time_step, capture_context(1))
    series, demean = reader.formula(formula, 1, subset, ("demean", "cce"))
    unit_effects = demean == "cce effects"
    if demean.startswith("cce"):
        if test not in ("ips", "cips"):
            raise ValueError(f'cce() makes the test CIPS, so it does not go with test="{test}".')
        test, demean = "cips", ""
    if demean and test == "cips":
        raise ValueError(
            "CIPS regresses on the period means, which demean() sets to zero. "
            "For an unbalanced panel, write cce(unit_effects=True)."
        )
    levels, differences, reverting = {}, {}, set()
    for variable, name in enumerate(series.names):
        sample = Sample.of(series, [variable], demean)
        rule = read_lags(lags, max_lags, sample.raw)
        options = Options(trend, rule, df_correction, bandwidth, unit_effects)
        levels[name] = _run(test, sample, options, draws, settings)
        changes = sample.batch.differenced().values[0, :, 0]
        if np.median((changes[:, 1:] * changes[:, :-1]).sum(axis=1)) < 0:
            reverting.add(name)
        try:  # differencing turns a trend into an intercept
            changed = replace(options, trend=trend[0])
            differences[name] = _run(test, sample.differenced(), changed, draws, settings)
        except DataError as error:
            note = f"The differences cannot be tested. {error}"
            levels[name] = replace(levels[name], notes=[*levels[name].notes, note])
    return UnitRootTests(levels, differences, _TESTS[test].stationary_null, reverting)


def _run(name: str, sample: Sample, options: Options, draws: int, settings: tk.Work) -> PanelTest:
    test, least = _TESTS[name], options.lags.least
    regressors = len(deterministic(options.trend)) + (1 + least) + (2 + least) * (name == "cips")
    sample = sample.long_enough(1 + least + regressors + LEAST_DF)
    if test.balanced and np.ptp(sample.raw.lengths):
        raise DataError(
            f"The {test.title} test needs a balanced panel, and the units have "
            f"{sample.facts()[1][1]} consecutive periods of `{sample.names[0]}`. Balance it with "
            'subset=, or use test="ips", "fisher" or "cips".'
        )
    if name == "cips" and len(sample.codes) < 3:
        raise DataError("CIPS needs at least three units for its cross-section averages.")
    notes, function = [], test.statistic
    if not _tabulated(name, sample.raw, options):
        notes.append("The published tables do not cover this case, so p-values are simulated.")
        draws = draws or DEFAULT_DRAWS
        function = statistics.t_bar if name == "ips" else function
    statistic = partial(function, options=options)
    sample, outcome = sample.evaluate(statistic)
    stats = {key: float(values[0]) for key, values in outcome.stats.items()}
    leading = list(stats)[test.leading]
    if draws:
        draw, doubts = null_draw(name, sample, options, settings.seed, draws)
        notes += doubts
        null = simulate_null(statistic, draw, sample.raw, draws, settings)
        pvalues = {key: null.pvalue(key, stat, key in _UPPER_TAIL) for key, stat in stats.items()}
    else:
        pvalues = {key: _published(key, stat, sample.raw, options) for key, stat in stats.items()}
        notes.append(test.caveat)
        if name != "cips" and not options.corrected and pvalues[leading] < 0.05:
            other = function(sample.batch, replace(options, corrected=True)).stats[leading][0]
            if (p := _published(leading, other, sample.raw, options)) >= 0.05:
                notes.append(
                    tk.warning(f"The rejection is fragile: with df_correction=True, p = {p:.3f}.")
                )
    if name == "hadri" and pvalues[leading] <= 0.05:
        notes.append(
            'Serial correlation alone makes this test reject. Try more lags, or test="ips".'
        )
    if name == "cips" and not sample.raw.balanced and not options.unit_effects:
        with np.errstate(all="ignore"):
            other = function(sample.batch, replace(options, unit_effects=True))
        notes.append(
            tk.warning(
                "Units enter or leave, so the cross-section averages jump, and the test depends "
                f"on the units' levels. Prefer cce(unit_effects=True).{outcome.moved_to(other)}"
            )
        )
    if name != "cips":
        notes += sample.dependence_notes('Use test="cips".' if sample.demean else "Add demean().")
    facts = [("Deterministic terms", TRENDS[options.trend]), ("Lags", str(options.lags))]
    return PanelTest(
        name=f"{test.title} test",
        null="all units are stationary" if test.stationary_null else "all units have a unit root",
        stat=stats[leading],
        df=2 * len(sample.codes) if leading == "Maddala-Wu P" else None,
        pvalue=pvalues[leading],
        table=pd.DataFrame({"stat": stats, "pvalue": pvalues}),
        notes=sample.notes(statistic) + notes,
        distribution=leading,
        if_rejected=test.if_rejected,
        units=sample.by_unit(outcome.units),
        dropped=sample.dropped(),
        facts=[*sample.facts(), *facts, pvalue_fact(draws)],
    )


def _tabulated(name: str, batch: Batch, options: Options) -> bool:
    if name == "ips":
        limits = options.lags.limits(
            batch, statistics.adf_columns(options.trend, options.lags.most)
        )
        mean, _ = tables.ips_moments(options.trend, batch.lengths - 1 - limits, limits)
        return bool(np.isfinite(mean).all())
    if name == "cips":
        return bool(min(len(batch.start), batch.lengths.min() - 1 - options.lags.most) >= 10)
    return name != "llc" or batch.lengths[0] >= tables.table("llc", "periods")[0]


def _published(key: str, stat: float, batch: Batch, options: Options) -> float:
    nunits = len(batch.start)
    if key == "CIPS":
        periods = batch.lengths.mean() - 1 - options.lags.least
        return tables.cips_pvalue(stat, tables.cips_critical_values(options.trend, nunits, periods))
    if key == "Maddala-Wu P":
        return float(special.chdtrc(2 * nunits, stat))
    if key == "Choi L*":
        return float(special.stdtr(5 * nunits + 4, stat))
    return float(special.ndtr(-stat if key in _UPPER_TAIL else stat))
