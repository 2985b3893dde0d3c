"""Tests of an error-correction model whose p-values come from draws of its response."""

from collections.abc import Callable

import numpy as np

from ..._kernels import unit_qr
from ..._parallel import Runner
from ..._typing import Floats
from ...design.design import Design
from ...inference.simulation import Simulated, simulate
from ...inference.usable_units import on_usable_units, without_residual
from ...search.mixture import Surface
from .draws import Generator, Projection
from .grouped import GroupedLongRun
from .model import ErrorCorrection
from .pooled import long_run_of

_DRAWS, _BATCH = 199, 20


class Simulator:
    """What a result needs of the estimators to simulate its tests."""

    def same_long_run(self, design: Design) -> Simulated:
        """A likelihood ratio of a long run for each unit to one for all."""
        design, model = on_usable_units(design, ErrorCorrection.of, without_residual)
        with Runner(design.n_jobs, design._settings.progress) as runner:
            found = model.space.search(1, 1, 1.0, design.seed, runner)
            fit = GroupedLongRun(design, model, found.centers[0], found.labels[0])
            draw = fit.draws(None, np.random.default_rng(design.seed))

            def ratio(surface: Surface) -> float:
                pooled = surface.climb(fit.centers, fit.labels, runner)
                return 2 * float(surface.peaks().sum() - pooled.loglik)

            def ratios(rng: np.random.Generator, count: int) -> list[float]:
                return [ratio(surface) for surface in draw(rng, count, None)]

            return simulate(ratio(fit.surface()), ratios, [design.seed, 1], runner, "Homogeneity")

    def responses(
        self, design: Design, long_run: Floats
    ) -> Callable[[np.random.Generator], Floats]:
        """Draws, less the observed response, in which each unit has its row of `long_run`."""
        return _generator(design, long_run).gap

    def own_long_runs(self, design: Design, long_run: Floats) -> Floats:
        """The errors of each unit's own long run in such draws (draws × units × terms)."""
        generator = _generator(design, long_run)

        def batch(numbers: range) -> Floats:
            rng = np.random.default_rng([design.seed, 3, numbers[0]])
            r = np.concatenate(generator.factors(rng, len(numbers)))
            own = long_run_of(unit_qr.back_substitute(r[:, :-1, :-1], r[:, :-1, -1]))
            return own.reshape(len(numbers), *long_run.shape) - long_run

        batches = [range(first, min(first + _BATCH, _DRAWS)) for first in range(0, _DRAWS, _BATCH)]
        with Runner(design.n_jobs, design._settings.progress) as runner:
            return np.concatenate(runner.map(batch, batches, "Hausman test"))


def _generator(design: Design, long_run: Floats) -> Generator:
    projection = Projection(design, ErrorCorrection.of(design))
    directions = np.column_stack([-np.nan_to_num(long_run), np.ones(len(long_run))])
    rng = np.random.default_rng(design.seed)
    return Generator.fitted(projection, directions, "wild_period", rng)
