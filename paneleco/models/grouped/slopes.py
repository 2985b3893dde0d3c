"""Grouped slopes with unit effects."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ... import toolkit as tk
from ..._kernels import slopes
from ...toolkit import DataError, Design, Floats, Ints
from .static import StaticFamily, Whitened
from .static_draws import StaticGrouped, least_squares_derivatives

_TEMPERING_DRAWS = 8


class GroupedSlopes(StaticFamily):
    """y = x'β_g + μ_i + ε, as in Liu, Shang, Zhang and Zhou."""

    def __init__(self, design: Design) -> None:
        self.model: tk.UnitRegressions
        self.design, self.model = tk.on_usable_units(
            design, tk.UnitRegressions.of, tk.UnitRegressions.uninformative
        )
        self.terms = self.model.names[self.model.nown :]
        if not self.terms:
            raise DataError(
                'Grouped slopes need a regressor. For grouped means use effects="time".'
            )
        projected = self.model.projected
        self.data = Whitened.of(self.design, projected[:, :-1], projected[:, -1], self.terms)

    @cached_property
    def _moments(self) -> Floats:
        columns = np.column_stack([self.data.X, self.data.y])
        r = tk.UnitRegressions(columns, self.terms, self.design.offsets, 0).r[self.data.order]
        return np.asarray(r.transpose(0, 2, 1) @ r)

    @property
    def _score_offset(self) -> float:
        return float(self.design.nobs)

    def objective(self, stretch: float) -> tk.Objective:
        return _objective(self._moments[:, :-1, :-1], self._moments[:, :-1, -1] * stretch)

    def grouped(self, found: tk.Maxima) -> "_Grouped":
        data, labels = self.data, found.labels[0]
        parts = least_squares_derivatives(data.X, data.y, self.design.offsets)
        members = labels == np.arange(labels.max() + 1)[:, None]
        sums = [(parts.hessians[own].sum(0), parts.scores[own].sum(0)) for own in members]
        centers = np.array([np.linalg.lstsq(a, b, rcond=1e-12)[0] for a, b in sums])
        resids = data.y - np.einsum("ij,ij->i", data.X, centers[labels[self.design.unit]])
        return _Grouped(self.design, data, labels, centers, resids)

    def fit(self, labels: Ints) -> tk.Slopes:
        return tk.pooled_within(self.design, self.model, labels)

    def in_group(
        self, estimate: tk.UnitEstimate, found: tk.Maxima, group: int, cov: Floats
    ) -> tk.UnitEstimate:
        model, slopes = self.model, estimate.params.reshape(-1, len(self.terms))[group]
        coefficients = model.with_own(np.tile(slopes, (self.design.nunits, 1)))
        unit_params = dict(zip(model.names, coefficients.T, strict=True))
        return replace(estimate, unit_params=unit_params, resids=model.resids(coefficients))

    def counts(self, ngroups: int) -> tuple[int, int]:
        shared = ngroups * len(self.terms)
        return shared + int(self.model.estimable[:, : self.model.nown].sum()) + 1, shared

    def likelihood_bias(self, found: tk.Maxima) -> float:
        """ΣM_i over the unit effects: half the errors' long-run variance over their variance."""
        design, periods = self.design, self.model.periods
        resids = self.fit(found.labels[0]).resids
        smooth = tk.bartlett_smooth(resids, design.unit, design.clock)
        return float((resids * smooth / periods[design.unit]).sum() / (2 * np.mean(resids**2)))

    def estimate(
        self, found: tk.Maxima, grouping: tk.Grouping | None, runner: tk.Runner
    ) -> tk.UnitEstimate:
        assert grouping is not None
        design, model, labels, k = self.design, self.model, found.labels[0], len(self.terms)
        fit = tk.pooled_within(design, model, labels)
        own = model.own_coefficients[:, model.nown :]
        coefficients = np.column_stack([fit.coefficients[:, : model.nown], fit.solution[labels]])
        contrasts = {
            name: tk.Contrast(
                self.terms,
                *tk.mean_group(own[(labels == g) & model.identified]),
                fit.params[g],
                fit.cov.matrix[g * k : (g + 1) * k, g * k : (g + 1) * k],
                np.where(model.identified[:, None], own, np.nan)[labels == g],
            )
            for g, name in enumerate(grouping.names)
        }
        effects = "common correlated" if design.controls else "unit" if model.nown else "no"
        return self._estimate(
            found,
            grouping,
            fit,
            title=f"Grouped slopes with {effects} effects",
            notes=[*fit.notes, *model.notes(design, own_variances=False)],
            unit_statistics=model.statistics(fit.resids),
            unit_params=dict(zip(model.names, coefficients.T, strict=True)),
            contrasts=contrasts,
            influence=partial(_influence, model, fit.resids, labels),
            own_counts=model.estimable[:, : model.nown].sum(axis=1),
        )


class _Grouped(StaticGrouped):
    """In a draw, each unit gets another's series of residuals, scaled to its own variance."""

    @cached_property
    def _moments(self) -> Floats:
        parts = least_squares_derivatives(self._data.X, self._resids, self.design.offsets)
        return parts.hessians[self.order]

    def _objective(self, y: Floats) -> tk.Objective:
        cross = np.add.reduceat(self._data.X * y[:, None], self.design.offsets[:-1])
        return _objective(self._moments, cross[self.order])

    @cached_property
    def _powers(self) -> Floats:
        """Tempered until, in draws, a unit gains as much from its own slopes as it would with
        independent errors.
        """
        rng, zero, gains = np.random.default_rng(0), np.zeros_like(self.centers[:1]), []
        for _ in range(_TEMPERING_DRAWS):
            surface = tk.Surface(self._objective(self._errors(rng)), self._precisions)
            gains.append(surface.peaks() - surface.scores(zero))
        return self._precisions * zero.size / max(2 * float(np.mean(gains)), 1e-12)

    def _errors(self, rng: np.random.Generator) -> Floats:
        design, periods = self.design, self._periods[self.order]
        by_length = np.argsort(periods, kind="stable")
        donors = rng.permutation(len(periods))
        others = by_length[rng.integers(np.searchsorted(periods[by_length], periods), len(periods))]
        donors = self.order[np.where(periods[donors] >= periods, donors, others)][self._position]
        starts = design.offsets[:-1]
        errors = self._resids[np.arange(design.nobs) + (starts[donors] - starts)[design.unit]]
        if design.table.intercept:
            errors -= (np.add.reduceat(errors, starts) / self._periods)[design.unit]
        rss = np.maximum(np.add.reduceat(errors**2, starts), 1e-100)
        return np.asarray(errors * np.sqrt(self._rss / rss)[design.unit])

    def derivatives(self) -> tk.Derivatives:
        X = np.linalg.solve(self._data.restore.T, self._data.X.T).T
        parts = least_squares_derivatives(X, self._resids, self.design.offsets)
        information = parts.information[self.order] * self._powers[:, None, None]
        scores = parts.scores[self.order] * self._powers[:, None]
        return tk.Derivatives(scores, information, information)


def _objective(moments: Floats, cross: Floats) -> tk.Objective:
    # A little shrinkage gives a center to units too short to have one of their own.
    own = np.linalg.solve(moments + 1e-3 * np.eye(cross.shape[1]), cross[:, :, None])[:, :, 0]
    return slopes.SlopeObjective(cross, moments, own)


def _influence(model: tk.UnitRegressions, resids: Floats, labels: Ints) -> tk.Influence:
    X = model.projected[:, :-1]
    return tk.Influence.of(least_squares_derivatives(X, resids, model.offsets), labels)
