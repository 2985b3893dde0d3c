"""Panels under the null of each unit root test."""

from dataclasses import replace

import numpy as np

from .batch import LEVEL, Batch, Column, Regression, deterministic
from .conditional import Conditional
from .null import Draw
from .sample import Sample
from .unit_root_statistics import Options


def null_draw(
    test: str, sample: Sample, options: Options, seed: int, count: int
) -> tuple[Draw, list[str]]:
    """How to draw them, and doubts about it."""
    if test == "hadri":
        return _white_noise(sample, options.trend), []
    lags, drift = options.lags, options.trend == "ct"
    if test != "cips":
        draw = Conditional.of(sample, lags, drift, seed, count)
        return draw, draw.notes
    # The period means stand for the common factor. They stay, and so do the units' loadings.
    raw, means = sample.raw, sample.raw.differenced().period_means()[0, 0, 0]
    around = np.pad(means, 1)
    factors = [means, around[2:], around[:-2]] if lags.most else [means]
    own = Conditional.of(sample, lags, drift, seed, count, factors)

    def with_factor(batch: Batch) -> Batch:
        excess = (batch.differenced().period_means() - means) * raw.present(1)[:, None]
        return raw.holding(batch.values - excess.cumsum(axis=3))

    return replace(own, finish=with_factor), own.notes


def _white_noise(sample: Sample, trend: str) -> Draw:
    """With exactly each unit's variance about its deterministic terms."""
    columns = [*deterministic(trend), Column(LEVEL)]
    squares = Regression(sample.batch, columns, skip=0).rss

    def draw(generator: np.random.Generator, count: int) -> Batch:
        noise = sample.raw.holding(generator.standard_normal((count, *sample.raw.values.shape[1:])))
        scale = np.sqrt(squares / Regression(noise, columns, skip=0).rss)
        return sample.prepared(noise.holding(noise.values * scale[..., None, None]))

    return draw
