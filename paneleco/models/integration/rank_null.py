"""Panels of a given cointegration rank, from error-correction models matched to the data.

Each unit is scaled to orthonormal changes, and its own VAR is estimated. The estimates are biased,
and spread more than the truth. So they are shifted, and drawn toward their mean, until simulated
units give estimates with the same mean and spread.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...toolkit import Floats
from .batch import (
    CONSTANT,
    DIFFERENCE,
    LEAST_DF,
    LEVEL,
    Batch,
    Column,
    Regression,
    cached_property,
    lagged_differences,
    product,
    solved,
)
from .error_correction import Models
from .sample import Sample

_ROUNDS = (0.25, 0.25, 0.5, 1.0)  # shares of the panels: each round corrects the noise of the last
_DAMPING = 0.7


class Estimates(NamedTuple):
    """By draw and unit: Π, Γ₁ … Γₖ and the error covariance, stacked; and the mean change.

    The matrices are NaN for a unit that is too short.
    """

    matrices: Floats
    drifts: Floats


@dataclass(frozen=True)
class Matched:
    """Call it to draw panels, of some mixture of the variables. The rank tests ignore which."""

    sample: Sample
    models: Models
    drifts: Floats
    origins: Floats

    @classmethod
    def of(
        cls,
        sample: Sample,
        trend: str,
        lags: int,
        rank: int,
        persistence: float | None,
        count: int,
        seed: int,
    ) -> "Matched":
        """The last round of matching simulates `count` panels."""
        order, nunits = _order(sample.raw, lags), len(sample.raw.start)
        batch = _arranged(sample.batch, order, rank)
        target = _estimate(batch, order)
        first = _whitened(batch).values[0, np.arange(nunits), :, batch.start]
        mean, gaps, spread = _moments(target.matrices)
        drift, own_drifts, drift_spread = _moments(target.drifts)
        # Less a standard error, or chance alone would set the units apart.
        spread *= max(1 - 1.5 / np.sqrt(nunits), 1e-6)
        length = max(float(np.linalg.norm(drift)), 1e-6)

        def matched() -> "Matched":
            models = Models.nearest(centre + np.sqrt(shares) * gaps[0], rank, persistence)
            drifts = common * drift + np.sqrt(own) * own_drifts[0]
            return cls(sample, models, drifts * (trend == "c"), first * (trend == "n"))

        # What is not chance: of the mean drift, of the drifts' variance and of the matrices'.
        centre, common, own, shares = mean, 1.0, 0.25, np.zeros_like(mean)
        for share in _ROUNDS:
            generator = np.random.default_rng([seed, rank, 0x6D61746368])
            found = _estimate(matched()(generator, math.ceil(share * count)), order)
            found_mean, _, found_spread = _moments(found.matrices)
            centre = _truncated(centre, rank) + mean - found_mean
            shares = (shares + _DAMPING * (1 - found_spread / spread)).clip(0, 1)
            found_mean, _, found_spread = _moments(found.drifts)
            common = np.clip(common + _DAMPING * (1 - np.linalg.norm(found_mean) / length), 0, 1.5)
            own = np.clip(own + _DAMPING * (1 - found_spread.sum() / drift_spread.sum()), 0, 1.5)
        draw = matched()
        return replace(draw, models=draw.models.without_laggards())

    @cached_property
    def _lines(self) -> Floats:
        """Each unit's straight path, within the directions that no relation ties."""
        like, free = self.sample.raw, self.models.free
        drifts, origins = (_turned(part[..., None], free) for part in (self.drifts, self.origins))
        return origins + drifts * (np.arange(like.values.shape[3]) - like.start[:, None, None])

    def __call__(self, generator: np.random.Generator, count: int) -> Batch:
        like = self.sample.raw
        x = self.models.paths(generator, count, like.start, like.values.shape[3])
        x = self.sample.prepared(like.zeroed(x)).values
        x += self._lines
        return like.zeroed(x)


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean over draws and units, the gaps to it, and a variance that outliers move little."""
    mean = np.nanmean(values, axis=(0, 1))
    spread = np.nanmean(np.abs(values - mean), axis=(0, 1)) ** 2
    return mean, np.nan_to_num(values - mean), spread.clip(min=1e-12)


def _truncated(matrices: Floats, rank: int) -> Floats:
    left, sizes, right = np.linalg.svd(matrices[0])
    return np.array([left[:, :rank] * sizes[:rank] @ right[:rank], *matrices[1:]])


def _turned(vectors: Floats, projections: Floats) -> Floats:
    """As long as before, in the projection's range if it has any."""
    projected = projections @ vectors
    before, after = (np.linalg.norm(v, axis=1, keepdims=True) for v in (vectors, projected))
    return np.asarray(projected * before / np.where(after > 1e-9 * before, after, np.inf))


def _whitened(batch: Batch) -> Batch:
    return replace(batch, values=np.ascontiguousarray(batch.whitener) @ batch.values)


def _arranged(batch: Batch, order: int, rank: int) -> Batch:
    """The variables in the order that makes the units most alike, whatever the formula's.

    Scaling hides differences between the units in the last variable's slopes on the others.
    """
    changes = batch.differenced().values[0]
    smoothness = (changes[..., 1:] * changes[..., :-1]).sum(axis=2) / (changes**2).sum(axis=2)
    start = list(np.argsort(-smoothness.mean(axis=0).round(9), kind="stable"))

    def with_last(last: int) -> Batch:
        return replace(batch, values=batch.values[:, :, sorted(start, key=lambda v: v == last)])

    def agreement(arranged: Batch) -> float:
        sizes = np.linalg.svd(_moments(_estimate(arranged, order).matrices)[0][0], compute_uv=False)
        return round(float(sizes[:rank].sum()), 9)

    return max(map(with_last, start), key=agreement)


def _spare_rows(batch: Batch, order: int) -> Floats:
    return np.asarray(batch.lengths - 2 - order - batch.nvariables * (order + 2))


def _order(batch: Batch, lags: int) -> int:
    """As many lags as the test has, or one, if the median unit allows them."""
    orders = range(max(lags, 1), 0, -1)
    return next((k for k in orders if np.median(_spare_rows(batch, k)) >= LEAST_DF - 1), 0)


def _estimate(batch: Batch, order: int) -> Estimates:
    white, p = _whitened(batch), batch.nvariables
    drifts = white.differenced().values.sum(axis=3) / (batch.lengths - 1)[:, None]
    spare = _spare_rows(batch, order)
    lagged = sorted(lagged_differences(range(p), order), key=lambda column: column.lag)
    columns = [Column(CONSTANT), *(Column(LEVEL, v, 1) for v in range(p)), *lagged]
    columns += [Column(DIFFERENCE, v) for v in range(p)]
    long = spare >= min(LEAST_DF - 1, spare.max())
    fit = Regression(white.units(long), columns, order)
    # A collinear regressor gets a coefficient of zero.
    slopes = solved(fit.r[..., 1:-p, 1:-p], fit.r[..., 1:-p, -p:])
    errors = fit.r[..., -p:, -p:] / np.sqrt(fit.nobs - len(columns) + p)[..., None, None]
    matrices = np.full((*drifts.shape[:2], order + 2, p, p), np.nan)
    matrices[:, long, :-1] = slopes.reshape(len(slopes), -1, order + 1, p, p).swapaxes(3, 4)
    matrices[:, long, -1] = product(errors.swapaxes(2, 3), errors)
    return Estimates(matrices, drifts)
