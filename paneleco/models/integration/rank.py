"""`cointegration_rank`: the largest and the smallest rank among the units."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ... import toolkit as tk
from ...toolkit import DataError
from .batch import LEAST_DF
from .null import DEFAULT_DRAWS, read_draws, read_lags
from .outcome import PanelTest, pvalue_fact
from .rank_rows import Options, Row, first_row, later_row, matched, unit_traces
from .rank_statistics import count_terms
from .sample import Sample

_TRENDS = {
    "n": "none",
    "rc": "restricted intercept",
    "c": "intercept",
    "ct": "intercept, restricted trend",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RankTest(PanelTest):
    """`table` has a row for each rank. `stat` and `pvalue` are LR-bar's for a rank of 0.

    `max_rank` is the first rank that LR-bar does not reject at 5%, and `min_rank` the first from
    there down that PC-bar does not reject. `rank` is the common rank, or None if they differ.
    """

    max_rank: int
    min_rank: int
    rank: int | None

    @property
    def implication(self) -> str:
        if self.rank is None:
            return f"No common rank: the units' ranks run from {self.min_rank} to {self.max_rank}."
        if self.rank == 0:
            return "No unit is found to be cointegrated."
        return f"The tests agree on a common rank of {self.rank}."

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        pairs = {"LR-bar": ["lr_bar", "pvalue"], "PC-bar": ["pc_bar", "pc_pvalue"]}
        return {
            (f"Rank {rank}", name): (stat, p)
            for name, columns in pairs.items()
            for rank, stat, p in self.table[columns].dropna().itertuples()
        }

    def _document(self) -> tk.Document:
        lr = self.table[["mean_trace", "lr_bar", "pvalue", "asymptotic_pvalue"]].dropna(how="all")
        lr = lr.dropna(axis=1, how="all")
        pc = self.table[["mean_pc", "pc_bar", "pc_pvalue", "persistence"]].dropna()
        grids = [tk.frame_grid("LR-bar. Null: no unit has a higher rank", lr)]
        grids += [tk.frame_grid("PC-bar. Null: no unit has a lower rank", pc)] * bool(len(pc))
        notes = [self.implication, *self.notes]
        return tk.Document(self.name, "", self.facts, grids, notes).warnings_first()


def cointegration_rank(
    formula: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    lags: int | str = 1,
    max_lags: int | None = None,
    trend: str = "c",
    reimers: bool = True,
    bandwidth: int | None = None,
    persistence: float | None = None,
    simulate: int | None = None,
    subset: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time_step: int | str | None = None,
) -> RankTest:
    """Test how many long-run relations tie `"a + b + c"`, or `"a + b + c | demean()"`.

    Args:
        formula: The variables.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        lags: The number of lagged differences, one less than the order of the VAR; or `"aic"` or
            `"bic"` to choose it for each unit.
        max_lags: The most that a criterion may choose; by default 4(T/100)^(1/4).
        trend: `"n"` for no deterministic terms, `"rc"` for an intercept in the relations only,
            `"c"` for a free intercept, `"ct"` for that and a trend in the relations.
        reimers: Whether to multiply each trace statistic by (T - Lp)/T.
        bandwidth: The lags in PC-bar's long-run variances; by default 4(T/100)^(2/9).
        persistence: The AR(1) coefficient of the equilibrium errors in the simulated panels; by
            default matched to the data.
        simulate: The number of panels to simulate for each rank; by default 499.
        subset: A query or mask that picks the rows.
        seed: Seeds the random numbers.
        n_jobs: The number of threads.
        progress: Whether to show a progress bar.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.cointegration_rank("lny + lnk", data, index=index, simulate=39)
    """
    tk.require_choice("trend", trend, list(_TRENDS))
    if bandwidth is not None:
        tk.require_whole("bandwidth", bandwidth, 0, 10_000)
    if not (
        persistence is None or (isinstance(persistence, numbers.Real) and 0 <= persistence < 1)
    ):
        raise ValueError(f"persistence must be at least 0 and less than 1, not {persistence!r}.")
    draws = read_draws("simulate", simulate, DEFAULT_DRAWS)
    if not draws:
        raise ValueError("PC-bar has no published moments, so simulate= must be 19 or more.")
    settings = tk.Work(seed=seed, n_jobs=n_jobs, progress=progress)
    reader = tk.Reader(data, index, time_step, capture_context(1))
    series, demean = reader.formula(formula, 1, subset)
    p = len(series.names)
    if p < 2:
        raise DataError("A cointegration rank needs two variables or more. See unit_root.")
    sample = Sample.of(series, list(range(p)), demean)
    rule = read_lags(lags, max_lags, sample.raw)
    options = Options(trend, rule, reimers, bandwidth, persistence, draws, settings)
    least = options.lags.least
    sample = sample.long_enough(least + p * (least + 2) + count_terms(trend) + LEAST_DF).varying()
    sample, outcome = sample.evaluate(statistic := partial(unit_traces, options=options))
    rows = [first_row(sample, options)]
    max_rank = 0 if rows[0].cells["pvalue"] > 0.05 else p
    with settings.runner() as runner:
        models = runner.map(partial(matched, sample, options), range(1, p), "Matching the data")
    for rank in range(1, p + 1):
        if rank < p or max_rank == p:
            draw = models[rank - 1] if rank < p else matched(sample, options, p)
            rows.append(later_row(sample, options, draw, with_pc=rank <= max_rank))
            if rows[-1].cells.get("pvalue", 0) > 0.05:
                max_rank = min(max_rank, rank)
    units = outcome.units | {name: part for row in rows for name, part in row.units.items()}
    columns = ["mean_trace", "lr_bar", "pvalue", "asymptotic_pvalue"]
    columns += ["mean_pc", "pc_bar", "pc_pvalue", "persistence"]
    table = pd.DataFrame([row.cells for row in rows], columns=columns).rename_axis("rank")
    min_rank = next((r for r in range(max_rank, 0, -1) if table.pc_pvalue[r] > 0.05), 0)
    facts = [("Deterministic terms", _TRENDS[trend]), ("Lagged differences", str(options.lags))]
    facts += [("Reimers' correction", "yes" if reimers else "no"), pvalue_fact(draws)]
    return RankTest(
        name=f"Cointegration rank: {formula}",
        null="no unit is cointegrated",
        stat=float(table.lr_bar[0]),
        df=None,
        pvalue=float(table.pvalue[0]),
        table=table,
        notes=[
            *_doubts(rows[: max_rank + 1], draws),
            *sample.notes(statistic),
            *_notes(sample, trend, table, max_rank),
        ],
        distribution="LR-bar",
        units=sample.by_unit(units),
        dropped=sample.dropped(),
        facts=[*sample.facts(), *facts],
        max_rank=max_rank,
        min_rank=min_rank,
        rank=max_rank if min_rank == max_rank else None,
    )


def _doubts(rows: list[Row], draws: int) -> list[str]:
    """About the simulations behind the conclusion. A rank far too low is bound to fit badly."""
    ranks = [
        str(rank)
        for rank, row in enumerate(rows)
        if row.misfit and (row is rows[-1] or row.cells["pvalue"] > 1.5 / (1 + draws))
    ]
    note = tk.warning(
        f"The conclusion is fragile. The panels simulated for a rank of {' or '.join(ranks)} do "
        "not resemble the data, so those p-values are rough. Compare other seeds, lags and trends."
    )
    return [note] * bool(ranks) + list(rows[0].notes)


def _notes(sample: Sample, trend: str, table: pd.DataFrame, max_rank: int) -> list[str]:
    notes = sample.dependence_notes("" if sample.demean else "Add demean().")
    p = sample.raw.nvariables
    asymptotic = next((r for r in range(p) if not table.asymptotic_pvalue[r] <= 0.05), p)
    if asymptotic != max_rank and table.asymptotic_pvalue[:p].notna().all():
        notes.append(f"The asymptotic p-values would put the largest rank at {asymptotic}.")
    if trend in ("n", "rc") and (drifting := sample.drifting()):
        notes.append(
            tk.warning(
                f'{", ".join(drifting)}: many units drift, which trend="{trend}" rules out. That '
                'passes for cointegration. Use trend="c".'
            )
        )
    if max_rank == 0 and np.median(sample.raw.lengths) < 100:
        notes.append(
            "In short series LR-bar often misses a relation that adjusts slowly. If you know which "
            "variable adjusts, the tests of cointegration() have more power."
        )
    if max_rank == p:
        notes.append(
            "Full rank means that some units are stationary in every variable. It also comes of "
            "too few lags, or of variables that are I(2). Try more lags."
        )
    if max_rank and table.pc_pvalue[max_rank] > 0.05 and np.median(sample.raw.lengths) < 200:
        notes.append(
            "PC-bar needs 100 to 200 periods to be powerful, so some units may have a lower rank "
            "although it does not reject."
        )
    if max_rank and table.persistence[max_rank] >= 0.9:
        notes.append("The equilibrium errors are so persistent that they may have a unit root.")
    return notes
