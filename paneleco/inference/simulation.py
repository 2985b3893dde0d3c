"""P-values from draws, with no more draws than the answer needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._parallel import Runner
from .._typing import Floats

_BATCH = 12
_ROUNDS = (24, 48, 96, 199, 399)
_ENOUGH_BEYOND = 12
_CLEARLY_LARGE = 0.15
_CLEARLY_SMALL = 1e-5


@dataclass(frozen=True)
class Simulated:
    """A statistic, its values in draws from the null, and the chance of one as large."""

    stat: float
    values: Floats
    pvalue: float


def simulate(
    stat: float,
    draw: Callable[[np.random.Generator, int], Sequence[float]],
    seed: Sequence[int],
    runner: Runner,
    label: str,
    count: int | None = None,
    most: int = _ROUNDS[-1],
) -> Simulated:
    """Make `count` draws, or draw in rounds until the p-value is clear.

    Each batch has its own seed, so the number of threads changes nothing.
    """
    values: list[float] = []

    def batch(numbers: range) -> Sequence[float]:
        return draw(np.random.default_rng([*seed, numbers[0]]), len(numbers))

    for total in [count] if count else [total for total in _ROUNDS if total <= most]:
        batches = [range(i, min(i + _BATCH, total)) for i in range(len(values), total, _BATCH)]
        values += [value for part in runner.map(batch, batches, label) for value in part]
        beyond = int((~(np.array(values) < stat - 1e-9)).sum())
        pvalue = (1 + beyond) / (1 + total)
        if not (beyond or count) and (tail := _gumbel_tail(stat, values)) < _CLEARLY_SMALL:
            return Simulated(stat, np.array(values), tail)
        if (beyond >= _ENOUGH_BEYOND and pvalue > _CLEARLY_LARGE) or pvalue <= 0.005:
            break
    return Simulated(stat, np.array(values), pvalue)


def _gumbel_tail(stat: float, values: Sequence[float]) -> float:
    """Far beyond every draw, the tail of the extreme-value law with the draws' moments."""
    scale = max(float(np.std(values, ddof=1)), 1e-12) * np.sqrt(6) / np.pi
    return float(np.exp(-(stat - np.mean(values)) / scale - np.euler_gamma))
