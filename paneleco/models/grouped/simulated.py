"""The simulated tests: of G groups against G + 1, and of groups against a smooth spread.

The second takes the share of the gain from giving each unit its own coefficients that G groups
capture. It is high if the groups are real. It is compared with draws from those groups and from a
normal spread of coefficients, each scaled to give the same whole gain as the data.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ... import toolkit as tk
from ...toolkit import Floats
from .family import Grouped

_Draw = Callable[[np.random.Generator, int], list[tk.Surface]]
_Scaled = Callable[[float, np.random.Generator, int], list[tk.Surface]]
_MOST_DRAWS = 199
_MATCHING = (4, 8)  # rounds, and draws in each


def one_more_group(
    fit: Grouped, seed: int, runner: tk.Runner, count: int | None = None, signs: str | None = None
) -> tk.Simulated:
    """Twice the gain in the mixture's log likelihood from a further group.

    The data and the draws get the very same climbs, so a longer search of the data cannot pass for
    evidence.
    """
    ngroups = len(fit.centers)
    draw = fit.draws(signs, np.random.default_rng([seed, ngroups]))

    def ratio(surface: tk.Surface) -> float:
        null = wider = surface.climb(fit.centers, fit.labels, runner)
        for _ in range(fit.reach):
            wider = surface.widen(wider, runner)
        return max(2 * float(wider.loglik - null.loglik), 0.0)

    def ratios(rng: np.random.Generator, size: int) -> list[float]:
        return [ratio(surface) for surface in draw(rng, size, None)]

    label = f"Testing G = {ngroups}"
    return tk.simulate(ratio(fit.surface()), ratios, [seed, ngroups, 1], runner, label, count)


def compare_shapes(
    one: Grouped, several: Grouped, seed: int, runner: tk.Runner
) -> tuple[tk.Simulated, tk.Simulated, Floats | None]:
    """The tests of a continuum and of the groups, and the continuum's standard deviations."""
    ngroups, rng = len(several.centers), np.random.default_rng([seed, 0])

    def share(surface: tk.Surface) -> float:
        mixture = first = surface.climb(one.centers, one.labels, runner)
        for _ in range(ngroups - 1):
            mixture = surface.widen(mixture, runner)
        return float((mixture.loglik - first.loglik) / (surface.peaks().sum() - first.loglik))

    def against(draw: _Draw, sign: int, label: str) -> tk.Simulated:
        def shares(rng: np.random.Generator, size: int) -> list[float]:
            return [sign * share(surface) for surface in draw(rng, size)]

        stream = [seed, 0, 2 + sign]
        found = tk.simulate(sign * observed, shares, stream, runner, label, most=_MOST_DRAWS)
        return tk.Simulated(observed, sign * found.values, found.pvalue)

    observed = share(several.surface())
    smooth, grouped, spread = _nulls(one, several, rng, runner)
    tests = against(smooth, 1, "Testing a continuum"), against(grouped, -1, "Testing the groups")
    return *tests, spread


def _nulls(
    one: Grouped, several: Grouped, rng: np.random.Generator, runner: tk.Runner
) -> tuple[_Draw, _Draw, Floats | None]:
    """Draws of a continuum and of the groups, and the continuum's standard deviations."""
    parts, draw = several.derivatives(), several.draws(None, rng)
    if parts is None:  # the draws of one group have all of the units' covariance
        plain = one.draws(None, rng)
        return (lambda rng, size: plain(rng, size, None)), (lambda r, n: draw(r, n, None)), None
    own = several.params_at(several.centers)[several.labels]
    mean, root = _normal_spread(parts, own)

    def smooth(scale: float, rng: np.random.Generator, size: int) -> list[tk.Surface]:
        noise = rng.standard_normal((size, len(own), root.shape[1]))
        return draw(rng, size, mean - own + scale * noise @ root.T)

    def grouped(scale: float, rng: np.random.Generator, size: int) -> list[tk.Surface]:
        # Units are dealt anew, since each was put in the group that its own noise favours.
        dealt = np.array([rng.permutation(own) for _ in range(size)])
        return draw(rng, size, mean - own + scale * (dealt - mean))

    def gain(surface: tk.Surface) -> float:
        pooled = surface.climb(one.centers, one.labels, runner)
        return float(surface.peaks().sum() - pooled.loglik)

    def mean_gain(null: _Scaled, scale: float) -> float:
        drawn = null(scale, np.random.default_rng(stream), _MATCHING[1])
        return float(np.mean([gain(surface) for surface in drawn]))

    def matched(null: _Scaled) -> float:
        scale = 1.0
        for _ in range(_MATCHING[0]):
            ratio = max(target - floor, 1e-9) / max(mean_gain(null, scale) - floor, 1e-9)
            scale *= float(np.clip(ratio**0.75, 0.5, 2.0))
        return scale

    stream = rng.integers(2**32)
    target, floor = gain(several.surface()), mean_gain(smooth, 0.0)
    nulls: list[_Scaled] = [smooth, grouped]
    scales = runner.map(matched, nulls, "Fitting a continuum")
    spread = scales[0] * np.linalg.norm(root, axis=1)
    return partial(smooth, scales[0]), partial(grouped, scales[1]), spread


def _normal_spread(parts: tk.Derivatives, at: Floats) -> tuple[Floats, Floats]:
    """The mean and a root of the covariance of random coefficients, by EM, with each unit's
    likelihood taken as quadratic about its row of `at`.
    """
    root = tk.inverse_root(parts.information.mean(axis=0))
    centre, precision = np.median(at, axis=0), root.T @ parts.information @ root
    pulls = (parts.scores + np.einsum("nij,nj->ni", parts.information, at - centre)) @ root
    identity = np.eye(root.shape[1])
    mean, cov = np.zeros(len(identity)), 10 * identity
    for _ in range(50):
        doubt = np.linalg.solve(identity + cov @ precision, cov[None])
        gaps = np.einsum("nij,nj->ni", doubt, pulls - precision @ mean)
        mean = mean + gaps.mean(axis=0)
        gaps -= gaps.mean(axis=0)
        cov = gaps.T @ gaps / len(gaps) + doubt.mean(axis=0)
    return centre + root @ mean, root @ np.linalg.cholesky(cov + 1e-12 * np.trace(cov) * identity)
