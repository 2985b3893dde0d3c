"""Panels of a given cointegration rank, from one error-correction model matched to the data.

Each unit is first scaled to orthonormal changes, and its own VAR is estimated. The model is then
moved until its simulated units give the same mean estimates, which removes their bias.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Floats
from .batch import (
    CONSTANT,
    DIFFERENCE,
    LEAST_DF,
    LEVEL,
    Batch,
    Column,
    Regression,
    lagged_differences,
)
from .sample import Sample

_LARGEST_ROOT = 0.97
_ROUNDS = 4
_BURN_IN = 30


class Estimates(NamedTuple):
    """The units' mean Π, Γ₁ … Γₖ and error covariance, stacked; and each unit's mean change."""

    matrices: Floats
    drifts: Floats


@dataclass(frozen=True)
class Model:
    """Δx = αβ'x₋₁ + ΣΓⱼΔx₋ⱼ + e, with β orthonormal."""

    alpha: Floats
    beta: Floats
    short_run: Floats
    covariance: Floats

    @property
    def matrices(self) -> Floats:
        return np.array([self.alpha @ self.beta.T, *self.short_run, self.covariance])

    @property
    def persistence(self) -> float:
        """The largest first autocorrelation among the equilibrium errors."""
        (companion, loadings), rank = self._state_space(), self.beta.shape[1]
        variance = linalg.solve_discrete_lyapunov(
            companion, loadings @ self.covariance @ loadings.T
        )
        slopes = np.linalg.solve(variance[:rank, :rank], (companion @ variance)[:rank, :rank])
        return float(np.linalg.eigvals(slopes).real.max())

    def largest_root(self) -> float:
        return float(np.abs(np.linalg.eigvals(self._state_space()[0])).max(initial=0))

    def _state_space(self) -> tuple[Floats, Floats]:
        """How the equilibrium errors and the recent changes follow from their past and from e."""
        (p, rank), order = self.beta.shape, len(self.short_run)
        size = rank + p * order
        loadings = np.vstack([self.beta.T, np.eye(p * order, p)])
        carried = linalg.block_diag(np.eye(rank), np.eye(p * order, k=-p))[:size, :size]
        return carried + loadings @ np.hstack([self.alpha, *self.short_run]), loadings

    def paths(self, generator: np.random.Generator, count: int, nperiods: int) -> Floats:
        """By series, variable and period."""
        p, order = len(self.beta), len(self.short_run)
        steps = np.array([-np.eye(p) - self.alpha @ self.beta.T, *self.short_run, np.zeros((p, p))])
        weights = np.hstack(list(np.diff(steps, axis=0)[::-1]))
        shocks = generator.standard_normal((order + _BURN_IN + nperiods, p, count))
        x = np.linalg.cholesky(self.covariance) @ shocks
        x[:order] = 0
        for t in range(order + 1, len(x)):
            x[t] += np.einsum("ij,jn->in", weights, x[t - order - 1 : t].reshape(-1, count))
        return np.ascontiguousarray(x[-nperiods:].T)


@dataclass(frozen=True)
class Matched:
    """Call it to draw panels, of some mixture of the variables. The rank tests ignore which."""

    sample: Sample
    model: Model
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
        """Each round of matching simulates `count` panels."""
        order, nunits = _order(sample.raw, lags), len(sample.raw.start)
        batch = _arranged(sample.batch, order, rank)
        target = _estimate(batch, order)
        centre, spread = target.drifts.mean(axis=0), max(target.drifts.var(axis=0).sum(), 1e-12)
        first = _whitened(batch).values[0, np.arange(nunits), :, batch.start]

        def matched(matrices: Floats, common: float, own: float) -> "Matched":
            drifts = common * centre + np.sqrt(own) * (target.drifts - centre)
            model = _nearest_model(matrices, rank, persistence)
            return cls(sample, model, drifts * (trend == "c"), first * (trend == "n"))

        # The shares of the mean drift, and of the drifts' variance, that are not chance.
        common, own, length = 1.0, 0.25, max(float(np.linalg.norm(centre)), 1e-6)
        draw = matched(target.matrices, common, own)
        for _ in range(_ROUNDS):
            generator = np.random.default_rng([seed, rank, 0x6D61746368])
            found = _estimate(draw(generator, count), order)
            gap = 1 - np.linalg.norm(found.drifts.mean(axis=0)) / length
            common = float(np.clip(common + 0.7 * gap, 0, 1.5))
            own = float(np.clip(own + 0.7 * (1 - found.drifts.var(axis=0).sum() / spread), 0, 1.5))
            draw = matched(draw.model.matrices + target.matrices - found.matrices, common, own)
        return draw

    def __call__(self, generator: np.random.Generator, count: int) -> Batch:
        like = self.sample.raw
        nunits, p, nperiods = like.values.shape[1:]
        x = self.model.paths(generator, count * nunits, nperiods).reshape(count, nunits, p, -1)
        free = np.eye(p) - self.model.beta @ self.model.beta.T
        x -= (x.swapaxes(2, 3)[:, np.arange(nunits), like.start] @ free)[..., None]
        drifts, origins = (_turned(part, free)[..., None] for part in (self.drifts, self.origins))
        lines = origins + drifts * (np.arange(nperiods) - like.start[:, None, None])
        return like.holding(self.sample.prepared(like.holding(x)).values + lines)


def _turned(vectors: Floats, projection: Floats) -> Floats:
    """As long as before, in the projection's range if it has any."""
    projected = vectors @ projection
    before, after = (np.linalg.norm(v, axis=1, keepdims=True) for v in (vectors, projected))
    return np.asarray(projected * before / np.where(after > 1e-9 * before, after, np.inf))


def _whitened(batch: Batch) -> Batch:
    return replace(batch, values=np.linalg.inv(batch.innovation_factors()) @ batch.values)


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
        sizes = np.linalg.svd(_estimate(arranged, order).matrices[0], compute_uv=False)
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
    fit = Regression(white.units(spare >= min(LEAST_DF - 1, spare.max())), columns, order)
    # A collinear regressor gets a coefficient of zero.
    square = fit.r[..., 1:-p, 1:-p] + np.eye(p * (order + 1)) * ~fit.used[..., None, 1:-p]
    slopes = np.linalg.solve(square, fit.r[..., 1:-p, -p:]).reshape(-1, order + 1, p, p)
    errors = fit.r[..., -p:, -p:] / np.sqrt(fit.nobs - len(columns) + p)[..., None, None]
    covariance = (errors.swapaxes(2, 3) @ errors).mean(axis=(0, 1))
    matrices = np.array([*slopes.mean(axis=0).swapaxes(1, 2), covariance])
    return Estimates(matrices, drifts.reshape(-1, p))


def _nearest_model(matrices: Floats, rank: int, persistence: float | None) -> Model:
    """Of this rank and, by a move toward independent AR(1) errors if need be, stable."""
    _, sizes, right = np.linalg.svd(matrices[0])
    beta = right[:rank].T
    alpha, plain = matrices[0] @ beta, -beta * sizes[:rank].clip(0.1, 1)
    short_run = matrices[1:-1]
    if persistence is not None:
        plain, free = (persistence - 1) * beta, np.eye(len(beta)) - beta @ beta.T
        alpha, short_run = plain + free @ alpha, free @ short_run
    variances, axes = np.linalg.eigh(matrices[-1])
    covariance = axes * variances.clip(min=0.01) @ axes.T
    for kept in np.linspace(1, 0, 51):
        model = Model(kept * alpha + (1 - kept) * plain, beta, kept * short_run, covariance)
        if model.largest_root() <= max(_LARGEST_ROOT, (1 + (persistence or 0)) / 2):
            break
    return model
