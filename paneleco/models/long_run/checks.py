"""Tests of an error-correction model whose p-values come from draws of its response."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ..._kernels import unit_qr
from ...toolkit import Design, Floats, listing
from .draws import Generator, Projection
from .mixture import GroupedLongRun
from .model import ErrorCorrection
from .pooled import long_run_of

_DRAWS, _BATCH = 199, 20
_DELTA = (
    "The delta rows are Pesaran and Yamagata's. They test phi with the long run, and "
    "reject too often with integrated regressors."
)


def same_long_run(design: Design) -> tk.Simulated:
    """A likelihood ratio of a long run for each unit to one for all."""
    design, model = tk.on_usable_units(
        design, ErrorCorrection.of, tk.UnitRegressions.without_residual
    )
    with design.runner() as runner:
        found = model.space.search(tk.Search(1, runner, design.seed))
        fit = GroupedLongRun(design, model, found.centers[0], found.labels[0])
        draw = fit.draws(None, np.random.default_rng(design.seed))

        def ratio(surface: tk.Surface) -> float:
            pooled = surface.climb(fit.centers, fit.labels, runner)
            return 2 * float(surface.peaks().sum() - pooled.loglik)

        def ratios(rng: np.random.Generator, count: int) -> list[float]:
            return [ratio(surface) for surface in draw(rng, count, None)]

        return tk.simulate(ratio(fit.surface()), ratios, [design.seed, 1], runner, "Homogeneity")


def responses(design: Design, long_run: Floats) -> Callable[[np.random.Generator], Floats]:
    """Draws, less the observed response, in which each unit has its row of `long_run`."""
    return _generator(design, long_run).gap


def own_long_runs(design: Design, long_run: Floats) -> Floats:
    """The errors of each unit's own long run in such draws (draws × units × terms)."""
    generator = _generator(design, long_run)

    def batch(numbers: range) -> Floats:
        rng = np.random.default_rng([design.seed, 3, numbers[0]])
        r = np.concatenate(generator.factors(rng, len(numbers)))
        own = long_run_of(unit_qr.back_substitute(r[:, :-1, :-1], r[:, :-1, -1]))
        return own.reshape(len(numbers), *long_run.shape) - long_run

    batches = [range(first, min(first + _BATCH, _DRAWS)) for first in range(0, _DRAWS, _BATCH)]
    with design.runner() as runner:
        return np.concatenate(runner.map(batch, batches, "Hausman test"))


def _generator(design: Design, long_run: Floats) -> Generator:
    projection = Projection(design, ErrorCorrection.of(design))
    directions = np.column_stack([-np.nan_to_num(long_run), np.ones(len(long_run))])
    rng = np.random.default_rng(design.seed)
    return Generator.fitted(projection, directions, "wild_period", rng)


def with_long_run_test(
    classical: tk.HypothesisTest | None, simulated: tk.Simulated, terms: Sequence[str]
) -> tk.HypothesisTest:
    """The simulated test of the long run, with Pesaran and Yamagata's rows beneath it."""
    row = pd.DataFrame({"stat": simulated.stat, "pvalue": simulated.pvalue}, ["long_run"])
    return tk.HypothesisTest(
        name="Long-run homogeneity",
        null=f"all units have the same long-run coefficients on {listing(terms)}",
        stat=simulated.stat,
        pvalue=simulated.pvalue,
        table=pd.concat([row, classical.table]) if classical else row,
        notes=[
            f"The p-value is from {len(simulated.values)} draws, in which the statistic averages "
            f"{simulated.values.mean():.1f}.",
            *([_DELTA, *classical.notes[1:]] if classical else []),
        ],
        distribution="LR",
    )
