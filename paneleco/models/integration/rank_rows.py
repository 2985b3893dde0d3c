"""LR-bar and PC-bar at one rank, with their simulated p-values."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ... import toolkit as tk
from ...toolkit import Floats
from . import tables
from .batch import Batch, Lags
from .conditional import Conditional
from .null import Null, in_chunks, simulate_null
from .rank_adjustment import Adjustment, traits
from .rank_null import Matched
from .rank_statistics import harris, johansen
from .sample import Outcome, Sample

_LEAST_TRAINING_UNITS, _MOST_TRAINING_VALUES = 3000, 4_000_000
# From here the training panels serve as draws too. With fewer the fit would trim their tails.
_UNITS_TO_REUSE = 20_000
# In standard deviations of one unit's traits. Past it, simulated sizes were far from 5%.
_MOST_MISFIT = 0.75


@dataclass(frozen=True)
class Options:
    trend: str
    lags: Lags
    reimers: bool
    bandwidth: int | None
    persistence: float | None
    draws: int
    settings: tk.Work


@dataclass(frozen=True)
class Row:
    """A row of the table, the units' PC statistics, and doubts about the simulation."""

    cells: dict[str, float]
    units: dict[str, Floats]
    notes: tuple[str, ...] = ()
    misfit: bool = False


def unit_traces(batch: Batch, options: Options) -> Outcome:
    fit, ranks = johansen(batch, options.trend, options.lags), range(batch.nvariables)
    factor = fit.reimers if options.reimers else np.ones(1)
    traces = {f"trace_{r}": fit.traces[..., r] * factor for r in ranks}
    eigenvalues = {f"eigenvalue_{r + 1}": fit.eigenvalues[..., r] for r in ranks}
    units = {"lags": fit.lags, "reimers": factor} | traces | eigenvalues
    return Outcome({"the mean trace": traces["trace_0"].mean(axis=1)}, units)


def first_row(sample: Sample, options: Options) -> Row:
    statistic, drift = partial(unit_traces, options=options), options.trend in ("c", "ct")
    lags, seed = options.lags.at_least_one(), options.settings.seed
    draw = Conditional.of(sample, lags, drift, seed, options.draws)
    null = simulate_null(statistic, draw, sample.raw, options.draws, options.settings)
    mean = float(statistic(sample.batch).stats["the mean trace"][0])
    return Row(_lr_bar(sample.raw, options.trend, 0, mean, mean, null), {}, tuple(draw.notes))


def matched(sample: Sample, options: Options, rank: int) -> Matched:
    count, seed = -(-_training_panels(sample.raw, options.draws) // 4), options.settings.seed
    with np.errstate(all="ignore"):
        lags, persistence = options.lags.most, options.persistence
        return Matched.of(sample, options.trend, lags, rank, persistence, count, seed)


def later_row(sample: Sample, options: Options, draw: Matched, with_pc: bool) -> Row:
    rank = draw.models.beta.shape[2]
    parts, count = (
        partial(_parts, options, rank, with_pc),
        _training_panels(sample.raw, options.draws),
    )
    training = in_chunks(parts, draw, sample.raw, count, options.settings, [rank, 0x747261696E])
    with np.errstate(all="ignore"):
        own, stats = parts(sample.batch)
        found = np.concatenate([part for part, _ in training])
        simulated = {name: np.concatenate([part[name] for _, part in training]) for name in stats}
        adjustment = Adjustment.of(found, simulated)
        reused = options.draws * (count * len(sample.raw.start) >= _UNITS_TO_REUSE)
        known = adjustment.means(
            found[:reused], {name: y[:reused] for name, y in simulated.items()}
        )

    def statistic(batch: Batch) -> Outcome:
        return Outcome(adjustment.means(*parts(batch)), {})

    null = simulate_null(statistic, draw, sample.raw, options.draws, options.settings, known)
    adjusted = {name: float(mean[0]) for name, mean in adjustment.means(own, stats).items()}
    cells = {"persistence": float(np.median(draw.models.persistence()))}
    if "the mean trace" in stats:
        mean = float(stats["the mean trace"].mean())
        cells |= _lr_bar(sample.raw, options.trend, rank, mean, adjusted["the mean trace"], null)
    if with_pc:
        cells["mean_pc"] = float(stats["pc"].mean())
        cells["pc_bar"] = null.standardised("pc", adjusted["pc"])
        cells["pc_pvalue"] = null.pvalue("pc", adjusted["pc"], upper=True)
    units = {f"pc_{rank}": stats["pc"]} if with_pc else {}
    return Row(cells, units, misfit=adjustment.misfit(own[0]) > _MOST_MISFIT)


def _training_panels(like: Batch, draws: int) -> int:
    """More with more draws, so that simulate= also quiets the noise of the fitted null."""
    units = min(
        max(_LEAST_TRAINING_UNITS, draws * len(like.start) // 2),
        _MOST_TRAINING_VALUES // like.values[0, 0].size,
    )
    return max(-(-units // len(like.start)), 1)


def _parts(
    options: Options, rank: int, with_pc: bool, batch: Batch
) -> tuple[Floats, dict[str, Floats]]:
    """The units' traits and their statistics."""
    fit, stats = johansen(batch, options.trend, options.lags), {}
    if rank < batch.nvariables:
        stats["the mean trace"] = fit.traces[..., rank] * (fit.reimers if options.reimers else 1.0)
    if with_pc:
        stats["pc"] = harris(batch, options.trend, rank, options.bandwidth)
    # A persistence that the user sets is not to be corrected toward the data's.
    strengths = fit.eigenvalues[..., : rank if options.persistence is None else 0]
    return traits(batch, strengths, options.lags.most, options.trend == "c"), stats


def _lr_bar(
    batch: Batch, trend: str, rank: int, mean_trace: float, adjusted: float, null: Null
) -> dict[str, float]:
    mean, variance = tables.limit_moments("trace", trend, size=batch.nvariables - rank)
    z = (mean_trace - mean) * np.sqrt(len(batch.start) / variance)
    return {
        "mean_trace": mean_trace,
        "lr_bar": null.standardised("the mean trace", adjusted) if np.isnan(z) else z,
        "pvalue": null.pvalue("the mean trace", adjusted, upper=True),
        "asymptotic_pvalue": float(special.ndtr(-z)),
    }
