"""The global search of the second stage, and the rule that picks among its solutions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ..._kernels import control
from ...toolkit import DataError, Floats
from .model import Solution

_ROUGH, EXACT = 1e-12, 1e-15
_SAME = 2e-3  # in standard deviations of the response
_CHUNKS = 8
_MOST_COLUMNS = 400
_MOST_RETURNS = 2.0


@dataclass
class Found:
    solution: Solution
    hits: int


def spread_starts(count: int, size: int) -> Floats:
    """Evenly spread shares, by Roberts's additive recurrence, so no seed is involved.

    Half fill a box a little larger than the unit cube, and half sum to about one.
    """
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 2))
    points = (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 2))) % 1
    starts = 1.5 * points[:, :size] - 0.25
    gaps = -np.log(points[::2, :size].clip(min=1e-9))
    starts[::2] = gaps / gaps.sum(axis=1, keepdims=True) * (0.6 + 0.7 * points[::2, size:])
    return np.asarray(starts)


def search(problem: control.Problem, starts: Floats, runner: tk.Runner) -> list[Found]:
    """The distinct local minima, lowest first. They are sought on cross-products about the first
    start, and finished on the rows.
    """
    quick = problem.reduced(np.ascontiguousarray(starts[0]), _MOST_COLUMNS)

    def descend(chunk: Floats) -> list[Solution]:
        return [Solution(*quick.solve(np.ascontiguousarray(row), _ROUGH)) for row in chunk]

    def finish(end: Found) -> Found:
        return Found(Solution(*problem.solve(end.solution.beta, EXACT)), end.hits)

    chunks = np.array_split(starts, min(len(starts), max(_CHUNKS, len(starts) // 8)))
    ends = [end for part in runner.map(descend, chunks, "Searching") for end in part]
    found = _distinct(runner.map(finish, _distinct([Found(end, 1) for end in ends]), "Searching"))
    if not found:
        raise DataError(
            "No search of the second stage converged: the inputs' coefficients are not identified."
        )
    return found


def _distinct(ends: list[Found]) -> list[Found]:
    kept: list[Found] = []
    for end in sorted(
        (e for e in ends if e.solution.converged), key=lambda e: e.solution.criterion
    ):
        for other in kept:
            if np.abs(other.solution.beta - end.solution.beta).max() < _SAME:
                other.hits += end.hits
                break
        else:
            kept.append(end)
    return kept


def choose(
    found: list[Found], fits: Callable[[Solution], bool], elasticities: Callable[[Floats], Floats]
) -> Found:
    """Of the solutions that fit the moments, the one nearest to equal elasticities that sum to one.

    Any plausible one comes first. The spurious solutions load everything on one input. If none
    fits, the lowest criterion wins.
    """

    def distance(candidate: Found) -> tuple[bool, float]:
        values = elasticities(candidate.solution.beta)
        return not is_plausible(values), float(np.square(values - 1 / max(len(values), 1)).sum())

    return min((f for f in found if fits(f.solution)), key=distance, default=found[0])


def is_spurious(elasticities: Floats) -> bool:
    """One is near 1 and the others near 0."""
    *others, top = sorted(elasticities) or [0.0]
    return bool(others) and abs(top - 1) < 0.05 and max(map(abs, others)) < 0.05


def is_plausible(elasticities: Floats) -> bool:
    positive = (elasticities > 0).all() and elasticities.sum() < _MOST_RETURNS
    return bool(positive) and not is_spurious(elasticities)
