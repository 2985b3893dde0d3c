"""Plans the kernels' searches and gathers the maxima that they find.

Searches run in rounds of fixed size, each with its own seed, so the number of threads changes
nothing but the time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np

from .._kernels import climb as climb_kernel
from .._kernels import objective as objective_kernel
from .._kernels import search as search_kernel
from .._parallel import Runner
from .._typing import Floats, Ints
from .maxima import Maxima

Objective = objective_kernel.Objective
_Found = tuple[Floats, Floats, Ints]

_ROUNDS = (8, 16, 32, 48)  # walks completed after each round, at effort 1
_AGREEMENT = 0.7  # stop once this share of the walks has reached the best value,
_ENOUGH_HITS = 16  # or this many
_PATIENCE = 16  # fruitless steps for each group before a walk ends
_MIXTURES = 4
# Walks that kick keep finding better maxima, so a few long ones do better than many short ones.
_KICKING_ROUNDS, _KICKING_HITS = (8, 16, 24, 32, 40), 6
_LONGER = 3  # after the first round
# Among a few such units the best grouping can have a narrow basin, and the first round agree on a
# wide one. Walks are cheap there, so more of them check it: this many units' worth.
_CHECKED_UNITS, _MOST_CHECKED = 2400, 48
_SAME_VALUE = 1e-6
_KEPT = 20
_INLINE_WORK = 200_000  # unit-climbs that take milliseconds, and need no threads


def climb_all(objective: Objective, starts: Floats, min_size: int, runner: Runner) -> Maxima:
    """The maxima that plain climbs reach from each set of centers (starts × groups × dim)."""

    def climb(part: Floats) -> _Found:
        return climb_kernel.climb_from(objective, np.ascontiguousarray(part), min_size, runner.stop)

    if pieces := len(starts) * objective.nunits // _INLINE_WORK:
        parts = np.array_split(starts, min(4 * pieces, len(starts)))
        return _distinct(runner.map(climb, parts, "Climbing"), len(starts))
    return _distinct([climb(starts)], len(starts))


@dataclass(frozen=True)
class Search:
    """The search for `ngroups` groups of at least `min_size` units. `effort` multiplies its length.

    A bootstrap draw has `hints`, the centers that generated it, and takes one walk from those.
    """

    ngroups: int
    runner: Runner
    seed: int
    min_size: int = 1
    effort: float = 1.0
    hints: Floats | None = None

    def run(
        self,
        objective: Objective,
        warmths: Sequence[float] = (1.0,),
        sketch: tuple[Objective, Floats] | None = None,
        kicks: bool = False,
    ) -> Maxima:
        """Independent walks until enough of them agree; failing that, a few that mix their finds.

        Walks take turns at the `warmths`. A `sketch` is a cheaper objective that ranks groupings
        nearly alike, and the matrix that turns its centers into the objective's. The independent
        walks then run on it; their finds are climbed and mixed on the objective itself.
        With `kicks`, walks also force single units into other groups. That suits an objective in
        which one unit can move its group's center far.
        """
        ngroups, runner, min_size, effort = self.ngroups, self.runner, self.min_size, self.effort
        # A large panel has a smoother likelihood, with many near-copies of each maximum that differ
        # in a few borderline units. Walks there are shorter, and near-copies count as agreement.
        scale = max(objective.nunits / 200, 1.0)
        patience = math.ceil(_PATIENCE * ngroups / min(math.sqrt(scale), 4))
        close = 1e-3 * scale**1.5
        rounds, enough = (_KICKING_ROUNDS, _KICKING_HITS) if kicks else (_ROUNDS, _ENOUGH_HITS)
        rng = np.random.default_rng([self.seed, ngroups])

        def run(length: int, shakes: bool, task: tuple[int, float, Floats]) -> _Found:
            walk_seed, warmth, start = task
            ground, lift = sketch if sketch and not len(start) else (objective, None)
            plan = ngroups, min_size, walk_seed, length * patience, close, warmth
            centers = search_kernel.walk(
                ground, *plan, start.reshape(-1, ground.dim), runner.stop, shakes, kicks
            )
            values, centers, labels = climb_kernel.climb_from(
                objective, centers if lift is None else centers @ lift, min_size, runner.stop
            )
            first = _first_of_each(values)[0]
            return values[first], centers[first], labels[first]

        def run_all(starts: Sequence[Floats], length: int = 1, shakes: bool = True) -> list[_Found]:
            seeds = rng.integers(2**63, size=len(starts)).tolist()
            tasks = list(zip(seeds, cycle(warmths), starts))
            return runner.map(partial(run, length, shakes), tasks, f"Searching G = {ngroups}")

        def agree(walks: list[_Found]) -> bool:
            ends = np.array([values[0] for values, _, _ in walks])
            agreeing = int((ends > ends.max() - close).sum())
            return agreeing >= min(_AGREEMENT * len(walks), max(enough * effort, 2))

        if self.hints is not None:
            return _distinct(run_all([np.ascontiguousarray(self.hints)]), 1)
        walks: list[_Found] = []
        fresh, planned = [np.empty((0, objective.dim))], 0
        for number, total in enumerate(rounds if effort >= 0.5 else rounds[:1]):
            more = max(math.ceil(total * effort), 2) - planned
            # In smooth data, shakes take most of a walk's time and help only in the hardest cases.
            length, shakes = _LONGER if kicks and number else 1, not sketch or number > 2
            walks, planned = walks + run_all(fresh * more, length, shakes), planned + more
            if kicks and not number and effort >= 0.5 and agree(walks):
                least = math.ceil(effort * min(_CHECKED_UNITS // objective.nunits, _MOST_CHECKED))
                walks += run_all(fresh * (least - len(walks)), length, shakes)
            if agreed := agree(walks):
                break
        found = _distinct(walks, len(walks))
        count = _MIXTURES if effort >= 0.5 and not agreed else int(bool(sketch))
        if not count:
            return found
        mixtures = [
            np.roll(found.centers, -k, axis=0).reshape(-1, objective.dim) for k in range(count)
        ]
        return _distinct(
            walks + run_all(mixtures), len(walks) + len(mixtures), independent=len(walks)
        )


def _first_of_each(values: Floats) -> tuple[Ints, Ints]:
    """One position for each distinct value, best first, and the number of times that it occurs."""
    order = (-values).argsort(kind="stable")
    falling = np.concatenate([[np.inf], values[order]])
    tolerance = _SAME_VALUE + 1e-11 * abs(falling[1])
    bounds = np.concatenate([*(falling[1:] < falling[:-1] - tolerance).nonzero(), [len(values)]])
    return np.minimum.reduceat(order, bounds[:-1]), bounds[1:] - bounds[:-1]


def _distinct(found: Sequence[_Found], searches: int, independent: int | None = None) -> Maxima:
    """Searches after the first `independent` started from the others' finds, and confirm none."""
    values, centers, labels = (np.concatenate(part) for part in zip(*found, strict=True))
    first, hits = _first_of_each(values)
    if independent is not None:
        fresh = np.concatenate([part[0] for part in found[:independent]])
        hits = np.maximum((np.abs(fresh - values[first, None]) <= _SAME_VALUE).sum(axis=1), 1)
    best = first[:_KEPT]
    return Maxima(values[best], centers[best], labels[best], hits[:_KEPT], searches, len(first))
