"""The error-correction regressions, and the space in which their long run is searched.

A long-run relation is a direction v over (x, y₋₁), with θ = -v[:-1] / v[-1].
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ... import toolkit as tk
from ..._kernels import long_run, unit_qr
from ...toolkit import Bools, DataError, Design, Floats, Ints, OptionError
from .dynamics import dynamics_of

# Starts for each regressor, with one group.
_OWN_STARTS = 32
_RANDOM_STARTS = 6
_MAX_EFFORT = 1000
_PIN = 1e7  # more would cost the search's moment matrices their digits


def project_out(columns: Floats, gap: Floats) -> tuple[Floats, Floats]:
    """Unit by unit, the slopes and residuals of one or more columns on the single column `gap`."""
    if columns.ndim == 3:
        return unit_qr.project_out(columns, gap)
    slopes, resids = unit_qr.project_out(columns[:, :, None], gap)
    return slopes[:, 0], resids[:, :, 0]


class ErrorCorrection(tk.UnitRegressions):
    """Δy on the short run (each unit's own), then x and y₋₁.

    A unit is `pinned` at φ = -1 by one more row, of great weight, in its factor. All that follows
    from the factors then holds for it too, to about seven digits.
    """

    def __init__(self, *parts: Any, pinned: Bools | bool = False) -> None:
        super().__init__(*parts)
        self.pinned = np.zeros(len(self.periods), bool) | pinned
        if self.pinned.any():
            block = self.r[self.pinned, self.nown :, self.nown :]
            change = np.linalg.norm(block[:, :, -1], axis=1)
            left = np.linalg.norm(block[:, -2:, -2:].sum(axis=2), axis=1)
            self._weights = np.sqrt(_PIN * left * np.maximum(change, left))
            self.r = self.pin(self.r)
            self.estimable = np.diagonal(self.r, axis1=1, axis2=2)[:, :-1] != 0
            self.own_rss = self.r[:, -1, -1] ** 2

    def pin(self, factors: Floats) -> Floats:
        """Units' factors, whole or reduced, of the data or of draws, with that row."""
        if not self.pinned.any():
            return factors
        own, width = factors[..., self.pinned, :, :], factors.shape[-1]
        row = np.zeros_like(own[..., :1, :])
        row[..., 0, -2:] = np.outer(self._weights, [1.0, -1.0])
        rows = np.concatenate([own, row], axis=-2).reshape(-1, width)
        r = unit_qr.factor(rows, np.arange(0, len(rows) + 1, width + 1), np.arange(width))
        factors = factors.copy()
        factors[..., self.pinned, :, :] = r.reshape(own.shape)
        return factors

    @classmethod
    def of(cls, design: Design, free: Sequence[str] = ()) -> "ErrorCorrection":
        """The `free` regressors join the short run, where each unit has its own coefficients."""
        d = dynamics_of(design)
        names = [*d.short_run_names, *design.names, f"lag({design.response})"]
        nshort = len(d.short_run_names)
        if not free:
            parts = design.offsets, nshort, d.yardsticks, d.included
            return cls(d.columns, names, *parts, pinned=d.pinned)
        moved = [nshort + design.names.index(name) for name in free]
        rest = [j for j in range(nshort, len(names) + 1) if j not in moved]
        order = np.array([*range(nshort), *moved, *rest])
        included = d.included
        if included is not None:
            included = np.column_stack([included, np.ones((design.nunits, len(free)), bool)])
        names, yardsticks = [names[j] for j in order[:-1]], np.argsort(order)[d.yardsticks[order]]
        parts = design.offsets, nshort + len(free), yardsticks, included
        return cls(d.columns[:, order], names, *parts, pinned=d.pinned)

    @property
    def terms(self) -> tuple[str, ...]:
        """The regressors whose long run can be shared."""
        return self.names[self.nown : -1]

    @cached_property
    def spare(self) -> Ints:
        """Each unit's residual degrees of freedom, given its long run."""
        return np.asarray(self.periods - self.estimable[:, : self.nown].sum(axis=1) - ~self.pinned)

    def require_identified(self) -> None:
        if len(lost := np.flatnonzero(~self.space.spanned)):
            raise DataError(
                f"`{self.names[self.nown + lost[0]]}` has no long-run coefficient: within every "
                "unit it is constant, or collinear with the short run and the terms before it. "
                "Remove it."
            )

    @cached_property
    def space(self) -> "SearchSpace":
        return self.space_of(slice(None))

    def space_of(self, members: Bools | slice) -> "SearchSpace":
        own = self.own_coefficients[members, self.nown :]
        return SearchSpace(
            self.reduced[members], self.periods[members], np.where(np.isnan(own), 0.0, own)
        )

    @property
    def options(self) -> dict[str, Any]:
        return {"pinned": self.pinned}

    def coefficients_at(self, directions: Floats) -> Floats:
        """Each unit's least-squares coefficients, given its long-run direction."""
        gap = np.einsum("nij,nj->ni", self.reduced[:, :, :-1], directions)
        slope = project_out(self.reduced[:, :, -1], gap)[0]
        return self.with_own(slope[:, None] * directions)

    def roots_at(self, coefficients: Floats, roots: Floats) -> Floats:
        """For each unit, F with FF' the covariance of its coefficients, where θ is shared.

        `roots` are those of its θ. Given θ the rest is least squares, which moves as θ does.
        """
        n, phi = self.nown, coefficients[:, -1]
        with np.errstate(divide="ignore", invalid="ignore"):
            direction = np.nan_to_num(coefficients[:, n:] / phi[:, None], posinf=0.0, neginf=0.0)
        gap = np.einsum("nij,nj->ni", self.r[:, :, n:-1], direction)
        size = np.linalg.norm(gap[:, n:], axis=1)
        r = np.zeros((len(phi), n + 1, n + 1))
        r[:, :n, :n], r[:, :n, n], r[:, n, n] = self.r[:, :n, :n], gap[:, :n], size
        inverse, x = tk.invert_factors(r), self.r[:, :, n:-2]
        along = np.einsum("ni,nij->nj", gap[:, n:], x[:, n:]) / np.maximum(size, 1e-300)[:, None]
        moves = inverse @ np.concatenate([x[:, :n], along[:, None]], axis=1) * phi[:, None, None]
        rss = np.add.reduceat(self.resids(coefficients) ** 2, self.offsets[:-1])
        own = np.concatenate([inverse * np.sqrt(rss / self.spare)[:, None, None], moves @ roots], 2)
        levels = direction[:, :, None] * own[:, -1:]
        levels[:, :-1, n + 1 :] -= phi[:, None, None] * roots
        return np.concatenate([own[:, :-1], levels], axis=1)

    def equilibrium_errors(self, directions: Floats) -> Floats:
        """v'(x, y₋₁) in each row, with the short run projected out."""
        return self.resids(self.with_own(-directions, response=0.0), response=0.0)


class SearchSpace:
    """Units' reduced factors, in coordinates where the average moment matrix is the identity.

    That, and ordering the units by their own fit, makes the search independent of the regressors'
    units of measurement and of the units' labels.
    """

    def __init__(self, reduced: Floats, periods: Ints, own: Floats) -> None:
        rss = np.einsum("ni,ni->n", reduced[:, :, -1], reduced[:, :, -1])
        self.baseline = float(tk.gaussian_loglik(rss, periods).sum())
        self.order = (reduced[:, -1, -1] ** 2 / rss).argsort(kind="stable")
        self.position = self.order.argsort()
        self._scaled = (reduced / np.sqrt(rss)[:, None, None])[self.order]
        self._periods = periods[self.order]
        self._own = own[self.order]
        pooled = tk.triangular_factor(self._scaled[:, :, :-1].reshape(-1, own.shape[1]))
        self.spanned = pooled.diagonal() != 0
        pooled *= np.sign(pooled.diagonal())[:, None]
        self._whiten = pooled[self.spanned]
        self.restore = tk.invert_factor(pooled)[:, self.spanned]
        self.restore[~self.spanned] = 0.0

    def objective(self) -> tuple[tk.Objective, Floats]:
        """The kernel's objective, and the units' own best directions."""
        if not self.spanned.any():
            raise DataError("The response and regressors are constant in all of a group's units.")
        return self._objective(self._scaled, self._own)

    def objective_of(self, drawn: Floats) -> tk.Objective:
        """The objective, in this space's coordinates and order, of a draw's reduced factors."""
        scaled = (drawn / np.linalg.norm(drawn[:, :, -1], axis=1)[:, None, None])[self.order]
        own = unit_qr.back_substitute(scaled[:, :-1, :-1], scaled[:, :-1, -1])
        return self._objective(scaled, np.where(np.isnan(own), 0.0, own))[0]

    def _objective(self, scaled: Floats, own: Floats) -> tuple[tk.Objective, Floats]:
        own = self.inward(own)
        return long_run.LongRunObjective(scaled, self.restore, self._periods, own), own

    def search(self, plan: tk.Search) -> tk.Maxima:
        """The maxima: log likelihoods, directions over (x, y₋₁), labels in the units' order."""
        objective, own = self.objective()
        if plan.ngroups == 1:
            starts = _starts(own, plan.effort, plan.seed)[:, None]
            return self._outward(tk.climb_all(objective, starts, 1, plan.runner))
        hints = None if plan.hints is None else self.inward(plan.hints)
        return self._outward(replace(plan, hints=hints).run(objective))

    def best_without_response(self, runner: tk.Runner) -> float:
        """The log likelihood of the best relation in which y₋₁ has no part, by a short search."""
        if not (count := np.count_nonzero(self.spanned[:-1])):
            return self.baseline
        # `restore` is triangular, so its first columns span the regressors.
        own = _directions(self._own[:, :-1] @ self._whiten[:count, :-1].T)
        starts = _starts(own, 0.1, 0)[:, None]
        target = long_run.LongRunObjective(
            self._scaled, self.restore[:, :count], self._periods, own
        )
        found = tk.climb_all(target, starts, 1, runner)
        return float(found.values[0]) + self.baseline

    def climb(self, directions: Floats, min_size: int, runner: tk.Runner) -> tk.Maxima:
        """The maximum that one climb reaches from a direction for each group."""
        return self._outward(
            tk.climb_all(self.objective()[0], self.inward(directions)[None], min_size, runner)
        )

    def inward(self, directions: Floats) -> Floats:
        return _directions(directions @ self._whiten.T)

    def _outward(self, found: tk.Maxima) -> tk.Maxima:
        centers, labels = found.centers @ self.restore.T, found.labels[:, self.position]
        return replace(found, values=found.values + self.baseline, centers=centers, labels=labels)


def _directions(centers: Floats) -> Floats:
    centers[~centers.any(axis=1), -1] = 1.0
    return np.asarray(centers / np.sqrt(np.einsum("ij,ij->i", centers, centers))[:, None])


def _starts(own: Floats, effort: float, seed: int) -> Floats:
    """Units' own directions, and some random ones.

    `own` is ordered by fit. The closest fits make the narrowest peaks, so half come from the top.
    """
    picks, scattered = _plan_starts(*own.shape, effort, seed)
    return np.concatenate([own[picks], scattered])


@lru_cache(maxsize=8)
def _plan_starts(nunits: int, dim: int, effort: float, seed: int) -> tuple[Ints, Floats]:
    rng, units = np.random.default_rng(seed), np.arange(nunits)
    scale = (dim - 1) * effort
    half = max(math.ceil(_OWN_STARTS * scale / 2), 1)
    scattered = rng.standard_normal((math.ceil(_RANDOM_STARTS * scale), dim))
    scattered /= np.linalg.norm(scattered, axis=1, keepdims=True)
    return np.append(units[:half], rng.permutation(units[half:])[:half]), scattered


def check_effort(effort: float) -> None:
    if not 0 < effort <= _MAX_EFFORT:
        raise OptionError(
            "effort", f"effort multiplies the default search: above 0, and at most {_MAX_EFFORT}."
        )
