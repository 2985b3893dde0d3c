"""Grouped time effects."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import linalg

from ... import toolkit as tk
from ..._kernels import time_effects
from ...toolkit import Bools, DataError, Design, Floats, Ints
from .result import GroupedResult
from .static import TYPICAL_MARGIN, StaticFamily, Whitened
from .static_draws import StaticGrouped, least_squares_derivatives

_SCATTER = 2.0
_NEGLIGIBLE = TYPICAL_MARGIN / 20  # of a unit's score
_SINGLE_PRECISION = 100  # the most stretch at which the sketch's scores still tell units apart
_MAX_CELLS = 50_000_000


class GroupedTimeEffects(StaticFamily):
    """y = x'β + α_gt + ε, as in Bonhomme and Manresa; β is `shared` or each group's own."""

    def __init__(self, design: Design, shared: bool) -> None:
        self.design = design
        self.shared = shared
        skip = int(design.names[:1] == ("Intercept",))
        self.terms = design.names[skip:]
        if design.nunits * len(design.periods) * (len(self.terms) + 2) > _MAX_CELLS:
            raise DataError(
                "There are too many units and distinct periods for grouped time effects."
            )
        self._columns = np.column_stack([design.X[:, skip:], design.y])
        net = self._net_of_effects(np.zeros(design.nunits, np.intp))[0]
        self.data = Whitened.of(design, net[:, :-1], net[:, -1], self.terms)

    def _cells(self, labels: Ints) -> Ints:
        """Each row's group and period, as one number."""
        design = self.design
        return labels[design.unit].astype(np.intp) * len(design.periods) + design.time

    def _net_of_effects(self, labels: Ints) -> tuple[Floats, Floats]:
        """The columns less their means in each group and period, and those means."""
        design, nperiods = self.design, len(self.design.periods)
        cell, ncells = self._cells(labels), (labels.max() + 1) * nperiods
        with np.errstate(invalid="ignore"):
            means = (
                tk.sums_by(self._columns, cell, ncells)
                / np.bincount(cell, minlength=ncells)[:, None]
            )
        net = self._columns - means[cell]
        group = labels[design.unit]
        left, before = (tk.sums_by(c**2, group, labels.max() + 1) for c in (net, self._columns))
        return net * (left > 1e-20 * before)[group], means.reshape(labels.max() + 1, nperiods, -1)

    @cached_property
    def _scatter(self) -> Floats:
        """Seeds with scattered slopes lead to partitions that the pooled ones never suggest."""
        rng, nunits = np.random.default_rng(self.design.seed), self.design.nunits
        return rng.normal(size=(nunits, len(self.terms))) * rng.uniform(0, _SCATTER, (nunits, 1))

    @cached_property
    def _grid(self) -> tuple[Bools, Floats]:
        return _by_period(self.design, self.data, self.data.y)

    def _stretched(self, stretch: float, seen: Bools, *parts: Floats) -> tk.Objective:
        scales, own = np.append(stretch, np.ones(len(self.terms)))[:, None], self._scatter * stretch
        series, *rest = (part * scales for part in parts)
        return time_effects.TimeEffectsObjective(seen, series, own, self.shared, *rest)

    def objective(self, stretch: float) -> tk.Objective:
        return self._stretched(stretch, *self._grid)

    def sketch(self, stretch: float) -> tuple[tk.Objective, Floats] | None:
        """Smooth series have few principal components over time, and so have the groups' paths.

        What is left of each unit counts in full, as a few periods in which no group has an effect.
        """
        (seen, series), k = self._grid, len(self.terms)
        nunits, nperiods = seen.shape
        if not seen.all() or nperiods > nunits * (k + 1) or stretch > _SINGLE_PRECISION:
            return None
        # NumPy's SVD would wake BLAS's threads, which then spin beside the search's.
        factor = tk.triangular_factor(series.reshape(-1, nperiods))
        _, sizes, axes = linalg.svd(factor, lapack_driver="gesvd")
        left = 0.5 * stretch**2 * np.cumsum(sizes[::-1] ** 2)[::-1] / nunits
        kept = 4 * max(-(-int((left > _NEGLIGIBLE).sum()) // 4), 1)  # whole vectors in the kernel
        if kept + k + 1 > 0.7 * nperiods:
            return None
        rest = np.asarray(np.linalg.qr((series @ axes[kept:].T).swapaxes(1, 2), "r")).swapaxes(1, 2)
        rough = self._stretched(stretch, seen[:, :kept], series @ axes[:kept].T, rest)
        lift = np.zeros((rough.dim, self.objective(1.0).dim))
        lift[:k, :k], lift[k : k + kept, k : k + nperiods] = np.eye(k), axes[:kept]
        return rough, lift

    def grouped(self, found: tk.Maxima) -> "_Grouped":
        design, data, labels = self.design, self.data, found.labels[0]
        shape, group = (labels.max() + 1, len(design.periods)), labels[design.unit]
        solution = np.broadcast_to(
            np.nan_to_num(self.fit(labels).solution), (shape[0], len(self.terms))
        )
        slopes = np.linalg.solve(data.restore, (solution - data.pooled).T).T
        net = data.y - np.einsum("ij,ij->i", data.X, slopes[group])
        cell = self._cells(labels)
        counts = np.bincount(cell, minlength=shape[0] * shape[1])
        effects = np.bincount(cell, net, len(counts)) / np.maximum(counts, 1)
        centers = np.zeros((shape[0], self.objective(1.0).dim))
        centers[:, : slopes.shape[1] + shape[1]] = np.hstack([slopes, effects.reshape(shape)])
        grouped = _Grouped(design, data, labels, centers, net - effects[cell])
        grouped.shared = self.shared
        return grouped

    def influence(self, labels: Ints, resids: Floats) -> tk.Influence:
        """Leaving a unit out moves its group's period means too, which raises its leverage."""
        X, offsets = self._net_of_effects(labels)[0][:, :-1], self.design.offsets
        counts = np.bincount(cell := self._cells(labels))[cell]
        lift = np.sqrt(counts / np.maximum(counts - 1, 1))
        found = tk.Influence.of(
            least_squares_derivatives(X * lift[:, None], resids * lift, offsets),
            labels * (not self.shared),
            least_squares_derivatives(X, resids, offsets),
        )
        copies = labels.max() + 1 if self.shared else 1
        parts = (found.moves, found.members, found.effective)
        return tk.Influence(*(np.tile(part, copies) for part in parts))

    def fit(self, labels: Ints) -> tk.Slopes:
        net, means = self._net_of_effects(labels)
        cells = int(np.isfinite(means[:, :, -1]).sum())
        return tk.fit_slopes(
            self.design, net[:, :-1], net[:, -1], self.terms, None if self.shared else labels, cells
        )

    def counts(self, ngroups: int) -> tuple[int, int]:
        shared = ngroups * len(self.design.periods) + len(self.terms) * (
            1 if self.shared else ngroups
        )
        return shared + 1, shared

    def likelihood_bias(self, found: tk.Maxima) -> float:
        return 0.0  # no unit has parameters of its own

    def estimate(
        self, found: tk.Maxima, grouping: tk.Grouping | None, runner: tk.Runner
    ) -> tk.UnitEstimate:
        assert grouping is not None
        design, labels = self.design, found.labels[0]
        fit, means = self.fit(labels), self._net_of_effects(labels)[1]
        solution = np.broadcast_to(fit.solution, (len(means), len(self.terms)))
        effects = means[:, :, -1] - np.einsum(
            "gtk,gk->gt", means[:, :, :-1], np.nan_to_num(solution)
        )
        periods = np.diff(design.offsets)
        rss = np.add.reduceat(fit.resids**2, design.offsets[:-1])
        return self._estimate(
            found,
            grouping,
            fit,
            title=f"Grouped time effects{'' if self.shared else ' and slopes'} (Bonhomme-Manresa)",
            notes=fit.notes,
            unit_statistics={"nobs": periods, "sigma2": rss / periods},
            unit_params=dict(zip(self.terms, solution[labels].T, strict=True)),
            fields={
                "time_effects": pd.DataFrame(
                    effects.T, design.periods, pd.Index(list(grouping.names), name="group")
                )
            },
            nshared=effects.size,
            absorbs=[f"group:{design.periods.name}"],
            result=TimeEffectsResult,
            influence=partial(self.influence, labels, fit.resids),
        )


class _Grouped(StaticGrouped):
    """A draw rotates the residuals across units. That keeps their covariance over time exactly,
    and makes their distribution normal, with no clusters.
    """

    shared: bool
    _stride = 0.25  # a unit's own path is mostly noise, and would attract no other

    @property
    def reach(self) -> int:
        """Against a normal law with the data's covariance, three clusters cut in two look tame."""
        return 2 if len(self.centers) == 1 else 1

    def _objective(self, y: Floats) -> tk.Objective:
        own = self.centers[self.labels, : self._data.X.shape[1]]
        grid = _by_period(self.design, self._data, y)
        return time_effects.TimeEffectsObjective(*grid, own, self.shared)

    @property
    def _powers(self) -> Floats:
        return np.full(len(self.labels), 1 / self._variance)

    @cached_property
    def _root(self) -> Floats:
        """Of the residuals' cross-products. A unit's gaps take its nearest earlier residual."""
        design = self.design
        grid = np.full((design.nunits, len(design.periods)), np.nan)
        grid[self._position[design.unit], design.time] = self._resids
        filled = pd.DataFrame(grid).ffill(axis=1).bfill(axis=1).to_numpy()
        _, sizes, axes = np.linalg.svd(filled, full_matrices=False)
        axes *= np.sign(axes[range(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
        return np.asarray((sizes[:, None] * axes)[: max(design.nunits - len(self.centers), 1)])

    @cached_property
    def _scales(self) -> Floats:
        """Changes measure a unit's noise whatever its distance from its group."""
        squares = np.diff(self._resids, prepend=0.0) ** 2
        squares[self.design.offsets[:-1]] = 0.0
        sums, counts = np.add.reduceat(squares, self.design.offsets[:-1]), self._periods - 1
        pooled = sums.sum() / max(counts.sum(), 1) or 1.0
        return np.asarray(np.sqrt((sums + 3 * pooled) / (counts + 3))[self.order, None])

    def _errors(self, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(self.labels), len(self._root))) * self._scales
        axes, r = np.linalg.qr(noise - tk.means_by(noise, self.labels)[self.labels])
        errors = (axes * np.sign(np.diag(r))) @ self._root
        return np.asarray(errors[self._position[self.design.unit], self.design.time])


def _by_period(design: Design, data: Whitened, y: Floats) -> tuple[Bools, Floats]:
    unit = np.argsort(data.order)[design.unit]
    seen = np.zeros((design.nunits, len(design.periods)), bool)
    series = np.zeros((design.nunits, 1 + data.X.shape[1], len(design.periods)))
    seen[unit, design.time] = True
    series[unit, :, design.time] = np.column_stack([y, data.X])
    return seen, series


class TimeEffectsResult(GroupedResult):
    """Its `time_effects` are NaN in a period where a group has no unit."""

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        effects = self.time_effects.reindex(table.panel.periods).to_numpy()
        group = self._groups.labels[self.design.units_in(table)]
        return np.asarray(super().predict_rows(table, **added) + effects[table.panel.period, group])

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test allows unit effects, not grouped time effects.")

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        found, words = super().sections(digits), "Their paths are in fit.time_effects."
        return [replace(grid, footnote=words) if grid.title == "Groups" else grid for grid in found]
