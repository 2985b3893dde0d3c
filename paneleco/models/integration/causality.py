"""`causality`: do the lags of some variables help to predict another?"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, listing
from . import granger
from .batch import CONSTANT, LEVEL, Batch, Column, Lags, Regression
from .null import DEFAULT_DRAWS, read_draws, read_lags, simulate_null
from .outcome import PanelTest, plain_grid
from .sample import Sample

_TESTS = {
    "dh": ("Dumitrescu and Hurlin", granger.dumitrescu_hurlin),
    "jks": ("Juodis, Karavias and Sarafidis", granger.juodis_karavias_sarafidis),
}
_PERSISTENT = 0.75


def causality(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    test: str = "dh",
    lags: int | str = 1,
    max_lags: int | None = None,
    bootstrap: int | None = None,
    subset: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time_step: int | str | None = None,
) -> PanelTest:
    """Test with `"y ~ x"` that x does not Granger-cause y in any unit. It may have `| demean()`.

    Args:
        formula: The response and its possible causes.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        test: `"dh"`, Dumitrescu and Hurlin's Z-tilde, or `"jks"`, the half-panel jackknife Wald
            test of Juodis, Karavias and Sarafidis.
        lags: The lags of every variable, or `"aic"` or `"bic"` to choose one order for all units.
        max_lags: The most that a criterion may choose; by default 4(T/100)^(1/4).
        bootstrap: The number of draws for a p-value that allows for dependent units, persistent
            series and the choice of lags. By default there are 499, which `"jks"` takes only if the
            data show either of the first two. With 0 the p-value is asymptotic.
        subset: A query or mask that picks the rows.
        seed: Seeds the random numbers.
        n_jobs: The number of threads.
        progress: Whether to show a progress bar.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.causality("diff(lny) ~ diff(lnk)", data, index=index, bootstrap=99)
    """
    tk.require_choice("test", test, list(_TESTS))
    if not isinstance(lags, str) or max_lags is not None:
        tk.require_whole(*(("max_lags", max_lags) if isinstance(lags, str) else ("lags", lags)), 1)
    draws, settings = (
        read_draws("bootstrap", bootstrap, 0),
        tk.Work(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    series, demean = tk.Reader(data, index, time_step, capture_context(1)).formula(
        formula, 2, subset
    )
    response, causes = series.names[0], listing(series.names[1:])
    if response in series.names[1:]:
        raise DataError(f"`{response}` is on both sides. Its own lags are in the test already.")
    sample = Sample.of(series, list(range(len(series.names))), demean)
    rule, width = read_lags(lags, max_lags, sample.raw).at_least_one(), len(series.names)
    needed = (lambda k: 6 + (width + 1) * k) if test == "dh" else (lambda k: 4 + (width + 2) * k)
    if rule.ic and max_lags is None:
        room = [k for k in range(2, rule.most + 1) if needed(k) <= np.median(sample.raw.lengths)]
        rule = replace(rule, most=max(room, default=1))
    statistic = partial(_TESTS[test][1], lags=rule)
    sample, outcome = sample.long_enough(needed(rule.most)).evaluate(statistic)
    batch, order = sample.batch, int(np.ravel(outcome.units["lags"])[0])
    stats = pd.Series({name: values[0] for name, values in outcome.stats.items()})
    df, count, facts, notes = None, len(batch.start), [], []
    if test == "dh":
        asymptotic = pd.Series(2 * special.ndtr(-stats.abs()))
        facts.append(("W-bar", tk.numbers.number(outcome.units["wald"].mean())))
    else:
        df = order * (width - 1)
        if count <= df + 1:
            raise DataError(f'This test needs more than {df + 1} units. Use test="dh".')
        left = count - df
        tails = (
            special.fdtrc(df, left, stats.iloc[0] * left / (df * (count - 1))),
            special.chdtrc(df, stats.iloc[1]),
        )
        asymptotic = pd.Series(tails, stats.index)
        facts += _sums(batch, order, series.names[1:])
    table, critical = pd.DataFrame({"stat": stats, "pvalue": asymptotic}), None
    doubts = _doubts(sample)
    draws = DEFAULT_DRAWS if bootstrap is None and (doubts or test == "dh") else draws
    if doubts:
        notes.append(f"The asymptotic p-value is too small, since {' and '.join(doubts)}.")
    if draws:
        draw = granger.wild_draw(batch, order, np.random.default_rng([seed, 5]))
        null = simulate_null(statistic, draw, batch, draws, settings)
        table["pvalue"] = [null.far_pvalue(name, value) for name, value in stats.items()]
        table["asymptotic_pvalue"] = asymptotic
        critical = pd.Series({name: null.critical(name, upper=True) for name in stats.index})
    elif test == "dh" and stats.iloc[0] < 0 and asymptotic.iloc[0] < 0.1:
        notes.append("The p-value has both tails, and a negative Z is no sign of causality.")
    name, p = f"{_TESTS[test][0]}'s causality test: {formula}", float(table["pvalue"].iloc[0])
    chosen = f", by {rule.ic.upper()} of 1 to {rule.most}" if rule.ic else ""
    source = f"{draws:,} bootstrap draws" if draws else "asymptotic"
    return PanelTest(
        name=name,
        null=f"{causes} {'does' if width == 2 else 'do'} not Granger-cause {response} in any unit",
        stat=float(stats.iloc[0]),
        df=df,
        pvalue=p,
        table=table,
        notes=sample.notes(statistic) + notes,
        distribution=stats.index[0],
        shown=plain_grid(stats, table["pvalue"], critical, None, asymptotic),
        reported={(f"{causes} -> {response}", stats.index[0]): (stats.iloc[0], p)},
        units=sample.by_unit(outcome.units),
        dropped=sample.dropped(),
        facts=[*sample.facts(), ("Lags", f"{order}{chosen}"), *facts, ("p-values", source)],
    )


def _sums(batch: Batch, order: int, causes: Sequence[str]) -> list[tuple[str, str]]:
    """Each cause's coefficients added up, which gives the direction of its effect."""
    params, moves, *_ = granger.half_panel(batch, Lags(order))
    sums = params.reshape(len(causes), order).sum(axis=1)
    errors = np.linalg.norm(moves.reshape(-1, len(causes), order).sum(axis=2), axis=0)
    return [
        (f"Sum on {name}", f"{tk.numbers.number(value)} ({tk.numbers.number(error)})")
        for name, value, error in zip(causes, sums, errors, strict=True)
    ]


def _doubts(sample: Sample) -> list[str]:
    """Which of the asymptotic tests' assumptions the data contradict."""
    slow = []
    for v, name in enumerate(sample.names):
        fit = Regression(sample.batch, [Column(CONSTANT), Column(LEVEL, v, 1), Column(LEVEL, v)])
        slow += [name] * bool(np.median(fit.coefficients[0, :, 1]) > _PERSISTENT)
    persistent = f"{listing(slow)} {'are' if len(slow) > 1 else 'is'} very persistent"
    return ["the units share shocks"] * bool(sample.dependence_notes("")) + [persistent] * bool(
        slow
    )
