"""A statistic's distribution under its null, simulated for the user's panel, and its limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Floats, Ints, counted
from .batch import Batch, Lags
from .sample import Statistic

Draw = Callable[[np.random.Generator, int], Batch]
_Found = TypeVar("_Found")
DEFAULT_DRAWS = 499
_CHUNK_VALUES = 160_000
_MOST_LAGS = 50
_TIE = 1e-5  # more than the chains round away
_VERY_PERSISTENT = 0.85


@runtime_checkable
class _Chained(Protocol):
    """A `Draw` that yields `arm` panels at a time, and holds a few that are `near` the data."""

    arm: int
    near: Floats

    def panels(self, generator: np.random.Generator, values: Floats) -> Batch: ...


@dataclass(frozen=True)
class Null:
    """The simulated values of each statistic. The first `near` may take after the data's."""

    draws: dict[str, Floats]
    near: int = 0

    def pvalue(self, name: str, observed: float, upper: bool = False) -> float:
        draws = self.draws[name]
        tie = _TIE * (1 + abs(observed))
        beyond = draws >= observed - tie if upper else draws <= observed + tie
        return float((1 + beyond.sum()) / (1 + len(draws)))

    def far_pvalue(self, name: str, observed: float) -> float:
        """In the upper tail. Far beyond every draw, that of the extreme-value law."""
        draws = self.draws[name]
        scale = max(float(draws.std(ddof=1)), 1e-12) * np.sqrt(6) / np.pi
        tail = np.exp(min(-(observed - draws.mean()) / scale - np.euler_gamma, 0.0))
        far = observed > 2 * draws.max() > 0 and tail < 1e-5
        return float(tail) if far else self.pvalue(name, observed, upper=True)

    def critical(self, name: str, upper: bool = False) -> float:
        """The value beyond which the p-value is 5% or less."""
        ordered = np.sort(self.draws[name])[:: -1 if upper else 1]
        return float(ordered[max((1 + len(ordered)) // 20 - 1, 0)])

    def standardised(self, name: str, observed: float) -> float:
        draws = self.draws[name][self.near :]
        return float((observed - draws.mean()) / draws.std(ddof=1))


def in_chunks(
    function: Callable[[Batch], _Found],
    draw: Draw,
    like: Batch,
    count: int,
    settings: tk.Work,
    stream: Sequence[int],
) -> list[_Found]:
    """Chunks and their seeds depend on the panel's size alone, never on the number of threads."""
    chained = draw if isinstance(draw, _Chained) else None
    step, near = (chained.arm, len(chained.near)) if chained else (8, 0)  # paths come in eights
    size = step * max(round(_CHUNK_VALUES / (step * like.values.size)), 1)

    def run(first: int) -> _Found:
        generator = np.random.default_rng([settings.seed, first, *stream])
        with np.errstate(all="ignore"):
            if chained and first < near:
                return function(chained.panels(generator, chained.near))
            return function(draw(generator, min(size, count - first)))

    with settings.runner() as runner:
        return runner.map(
            run, [0] * bool(near) + [*range(near, count, size)], "Simulating the null"
        )


def simulate_null(
    statistic: Statistic,
    draw: Draw,
    like: Batch,
    count: int,
    settings: tk.Work,
    known: dict[str, Floats] | None = None,
) -> Null:
    """`known` has some of the `count` draws already."""
    chunks = [known] if known else []
    count -= len(next(iter(known.values()))) if known else 0
    chunks += in_chunks(lambda b: statistic(b).stats, draw, like, count, settings, [0x6E756C6C])
    draws = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    valid = np.isfinite(list(draws.values())).all(axis=0)
    if valid.mean() < 0.99:
        raise DataError(
            "The test fails on simulated series like these: they are too short or vary too little."
        )
    near = int(valid[: len(draw.near)].sum()) if isinstance(draw, _Chained) else 0
    return Null({name: values[valid] for name, values in draws.items()}, near)


def accumulated(changes: Batch) -> Batch:
    return changes.holding(changes.values.cumsum(axis=3))


def read_draws(keyword: str, count: int | None, default: int) -> int:
    if count is None or count is True:
        return DEFAULT_DRAWS if count else default
    if count != 0:
        tk.require_whole(keyword, count, 19, 1_000_000)
    return int(count)


def read_lags(lags: int | str, max_lags: int | None, batch: Batch) -> Lags:
    if not isinstance(lags, str):
        tk.require_whole("lags", lags, 0, _MOST_LAGS)
        if max_lags is not None:
            raise ValueError('max_lags= goes with lags="aic" or "bic".')
        return Lags(lags)
    tk.require_choice("lags", lags, ("aic", "bic"))
    if max_lags is None:  # Schwert's shorter rule
        max_lags = int(4 * (np.median(batch.lengths) / 100) ** 0.25)
    tk.require_whole("max_lags", max_lags, 0, _MOST_LAGS)
    return Lags(max_lags, lags)


def dynamics_notes(lags: Lags, orders: Ints, slowest: Floats) -> list[str]:
    """From the lags that each unit keeps, and its largest autocorrelation."""
    notes = []
    wanted = max(lags.least, min(lags.most, 1))
    if (short := orders < wanted).any():
        notes.append(
            "With so few periods, the simulation cannot keep all the serial correlation of "
            f"{counted(short.sum(), 'unit')} at lag {orders[short].max() + 1} or beyond. If there "
            "is any, the p-values are rough."
        )
    if (typical := np.median(slowest)) > _VERY_PERSISTENT:
        notes.append(
            f"The changes are very persistent (autocorrelation {typical:.2f}), as in series that "
            "are I(2) or trending. The p-values then lean on normal errors, and vary more with "
            "seed=."
        )
    return notes


def repetition_notes(changes: Batch, names: Sequence[str]) -> list[str]:
    x = changes.values[0]
    repeated = np.abs(np.diff(x)) <= 1e-3 * np.abs(x).mean(axis=2, keepdims=True)
    shares = (repeated * changes.present(1)[:, None, 1:]).sum(axis=(0, 2)) / changes.lengths.sum()
    odd = ", ".join(name for name, share in zip(names, shares, strict=True) if share > 1 / 3)
    note = tk.warning(
        f"The changes in {odd} often repeat, as in interpolated series or rare steps. The p-values "
        "assume normal errors, and may be far too small."
    )
    return [note] * bool(odd)
