"""Draws of the response from a fitted error-correction model, with the regressors as they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import toolkit as tk
from ..._kernels import recursion, regenerate, unit_qr
from ...toolkit import Design, Floats, Ints
from .dynamics import dynamics_of
from .model import ErrorCorrection

_CALIBRATING_DRAWS = 32


class Projection:
    """What no draw changes: the span of each unit's exogenous short run and of its regressors."""

    def __init__(self, design: Design, model: ErrorCorrection) -> None:
        self.design, self.model = design, model
        self.lagged = np.flatnonzero(dynamics_of(design).variable == 0)
        width, k = model.columns.shape[1], len(model.terms)
        exogenous = np.setdiff1d(np.arange(width - 2), self.lagged)
        columns = np.ascontiguousarray(model.columns[:, exogenous])
        yardsticks = np.searchsorted(exogenous, model.yardsticks[exogenous])
        r = unit_qr.factor(columns, model.offsets, yardsticks)
        axes = [np.tile(axis, (len(r), 1)) for axis in np.eye(len(exogenous))]
        self.basis = np.column_stack(
            [unit_qr.combine(columns, model.offsets, unit_qr.back_substitute(r, a)) for a in axes]
        )
        self.x = r[:, -k:, -k:] * model.reduced[:, :, :k].any(axis=1, keepdims=True)
        self.observed = np.ascontiguousarray(model.columns[:, [*self.lagged, -2, -1]])
        self.age = _ages(design)
        self.used = np.zeros((len(r), len(self.lagged) + 1), np.uint8)
        self.used[:, :-1] = model.included[:, self.lagged]
        self.leverage = np.minimum(np.einsum("ij,ij->i", self.basis, self.basis), 0.9)


@dataclass(frozen=True)
class Generator:
    """Unit i corrects towards `directions[i]` at the rate `speeds[i]`, with re-signed residuals.

    `signs` names a wild bootstrap. One sign for each period keeps the units' correlations.
    """

    projection: Projection
    directions: Floats
    speeds: Floats
    signs: str

    @classmethod
    def fitted(
        cls, projection: Projection, directions: Floats, signs: str, rng: np.random.Generator
    ) -> "Generator":
        """Least squares makes φ too negative, and draws from it too easy to tell apart. So each
        speed is moved by the bias that it shows in draws, but not beyond zero.
        """
        speeds = _speeds(projection.model.reduced, directions)
        plain = cls(projection, directions, speeds, signs)
        drawn = _speeds(plain.factors(rng, _CALIBRATING_DRAWS), directions)
        corrected, response = 2 * speeds - drawn.mean(axis=0), directions[:, -1]
        limit = np.where(speeds * response > 0, speeds, 0.0)
        speeds = np.where(corrected * response > limit * response, limit, corrected)
        return cls(projection, directions, speeds, signs)

    def factors(self, rng: np.random.Generator, count: int, moved: Floats | None = None) -> Floats:
        """Each draw's `reduced` factors. `moved` (draws × units × terms) is added to each θ."""
        p, model = self.projection, self.projection.model
        shifts = -self._resids[None]
        if moved is not None:  # around the unit's first row, so that it starts as far from rest
            unit = p.design.unit
            x = model.columns[:, model.nown : -2]
            rises = (x - x[model.offsets[unit]]) * self._coefficients[unit, -1:]
            shifts = shifts - np.einsum("dnk,nk->dn", moved[:, unit], rises, order="C")
        errors = self._errors(rng, count)
        drawn = regenerate.factors(
            p.basis, p.x, p.observed, model.offsets, p.age, p.used, self._weights, errors, shifts
        )
        return model.pin(drawn)

    def gap(self, rng: np.random.Generator) -> Floats:
        """How far one drawn response lies above the observed one, in each row."""
        p, model = self.projection, self.projection.model
        errors, short = self._errors(rng, 1)[0], p.basis[:, : -len(model.terms)]
        along = np.add.reduceat(short * errors[:, None], model.offsets[:-1])
        shocks = errors - unit_qr.combine(np.ascontiguousarray(short), model.offsets, along)
        return recursion.autoregress(shocks - self._resids, p.age, p.design.unit, self._weights)

    def _errors(self, rng: np.random.Generator, count: int) -> Floats:
        design = self.projection.design
        return (
            np.array([tk.draw_signs(design, self.signs, rng) for _ in range(count)]) * self._sizes
        )

    @cached_property
    def _coefficients(self) -> Floats:
        return self.projection.model.with_own(self.speeds[:, None] * self.directions)

    @cached_property
    def _weights(self) -> Floats:
        return _autoregression(self._coefficients, self.projection.lagged)

    @cached_property
    def _resids(self) -> Floats:
        return self.projection.model.resids(self._coefficients)

    @cached_property
    def _sizes(self) -> Floats:
        """The residuals, raised for each row's leverage and to each unit's unbiased variance."""
        model = self.projection.model
        resids, starts = model.resids(model.coefficients_at(self.directions)), model.offsets[:-1]
        raised = resids / np.sqrt(1 - self.projection.leverage)
        lost = np.add.reduceat(resids**2, starts) / np.add.reduceat(raised**2, starts)
        return np.asarray(
            raised * np.repeat(np.sqrt(lost * model.periods / model.spare), model.periods)
        )


def _speeds(reduced: Floats, directions: Floats) -> Floats:
    gap = np.einsum("...nij,nj->...ni", reduced[..., :-1], directions)
    size = (gap**2).sum(axis=-1)
    return np.asarray((gap * reduced[..., -1]).sum(axis=-1) / np.where(size > 0, size, 1.0))


def regenerated(design: Design, coefficients: Floats, shocks: Floats) -> Design:
    """The design with `shocks` added to its errors, and the response drawn anew period by period,
    from the observed values before each run of rows.
    """
    dynamics, age = dynamics_of(design), _ages(design)
    # The gap between the drawn and the observed response obeys the fitted autoregression.
    lagged = np.flatnonzero(dynamics.variable == 0)
    gap = recursion.autoregress(shocks, age, design.unit, _autoregression(coefficients, lagged))
    past = [np.where(age >= lag, np.roll(gap, lag), 0.0) for lag in range(len(lagged) + 2)]
    columns = dynamics.columns.copy()
    columns[:, -1] += past[0] - past[1]
    columns[:, -2] += past[1]
    for lag, j in enumerate(lagged, start=1):
        used = True if dynamics.included is None else dynamics.included[design.unit, j]
        columns[:, j] += (past[lag] - past[lag + 1]) * used
    return replace(dynamics, columns=columns).into(design.with_shocks(shocks))


def _ages(design: Design) -> Ints:
    """How many rows of the design lead up to each without a gap."""
    return design.table.panel.history(design.sample.used)[design.sample.rows] - 1


def _autoregression(coefficients: Floats, lagged: Ints) -> Floats:
    """Each unit's weights on the lags of y, from φ, which is last, and the `lagged` differences."""
    momentum = np.nan_to_num(coefficients[:, lagged])
    weights = np.zeros((len(coefficients), len(lagged) + 1))
    weights[:, 0] = 1.0 + coefficients[:, -1]
    weights[:, :-1] += momentum
    weights[:, 1:] -= momentum
    return weights
