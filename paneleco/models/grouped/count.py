"""The test of G groups against G + 1."""

import numpy as np

from ..._parallel import Runner
from ...inference.simulation import Simulated, simulate
from ...search.mixture import Surface
from .family import Grouped


def one_more_group(
    fit: Grouped, seed: int, runner: Runner, count: int | None = None, signs: str | None = None
) -> Simulated:
    """Twice the gain in the mixture's log likelihood from a further group.

    The data and the draws get the very same climbs, so a longer search of the data cannot pass for
    evidence.
    """
    ngroups = len(fit.centers)
    draw = fit.draws(signs, np.random.default_rng([seed, ngroups]))

    def ratio(surface: Surface) -> float:
        null = wider = surface.climb(fit.centers, fit.labels, runner)
        for _ in range(fit.reach):
            wider = surface.widen(wider, runner)
        return max(2 * float(wider.loglik - null.loglik), 0.0)

    def ratios(rng: np.random.Generator, size: int) -> list[float]:
        return [ratio(surface) for surface in draw(rng, size, None)]

    label = f"Testing G = {ngroups}"
    return simulate(ratio(fit.surface()), ratios, [seed, ngroups, 1], runner, label, count)
