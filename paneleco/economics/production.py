"""Elasticities, marginal products and cross derivatives of a production function in logs."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import require_choice
from .._typing import Floats, Ints
from ..inference.intervals import DegreesOfFreedom, coefficient_table
from ..inference.mixtures import allowing_for_alternatives
from ..panel.transform import means_by
from ..results.by_unit import UnitResult
from ..results.inputs import Inputs
from ..results.result import Result

# What to work out, given the responses under some assignment of the units to groups.
Effects = Callable[["Responses"], Sequence["Effect"]]
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Effect:
    """A quantity in each row, and its gradient in the coefficients that the row uses."""

    label: str
    values: Floats
    gradient: Floats

    def times(self, factor: Floats, label: str) -> "Effect":
        return Effect(label, self.values * factor, self.gradient * factor[:, None])

    def std_errors(self, group: Ints, cov: Floats) -> Floats:
        """The delta method; `cov` is groups × terms × terms."""
        variances = np.empty(len(group))
        bounds = np.bincount(group, minlength=len(cov)).cumsum()[:-1]
        members = np.split(np.argsort(group, kind="stable"), bounds)
        for rows, matrix in zip(members, cov, strict=True):
            gradient = self.gradient[rows]
            known = ((gradient @ np.nan_to_num(matrix)) * gradient).sum(axis=1)
            unknown = (gradient[:, np.isnan(np.diag(matrix))] != 0).any(axis=1)
            variances[rows] = np.where(unknown, np.nan, known)
        return np.sqrt(np.maximum(variances, 0.0))


def log_derivative(label: str, derivatives: Floats, params: Floats) -> Effect:
    """A derivative of log output, from the terms' `derivatives` and each row's coefficients."""
    return Effect(
        label, np.where(derivatives != 0, derivatives * params, 0.0).sum(axis=1), derivatives
    )


def cross_derivative(a: Effect, b: Effect, curvature: Effect, same: bool, ratio: Floats) -> Effect:
    """∂²Y/∂A∂B = (ε_ab + ε_a ε_b) Y/(AB), less ε_a Y/A² when the inputs are the `same`."""
    values = curvature.values + a.values * (b.values - same)
    gradient = (
        curvature.gradient
        + a.gradient * (b.values - same)[:, None]
        + b.gradient * a.values[:, None]
    )
    return Effect("", values, gradient).times(ratio, f"{a.label}, {b.label}")


def allen(first: Sequence[Effect], second: Sequence[Sequence[Effect]]) -> list[Effect]:
    """σ_ab = Σε · (B⁻¹)_ab, where B is the bordered Hessian in elasticities.

    B borders ε_ab + ε_a ε_b - [a = b] ε_a with ε; the levels of output and inputs cancel.
    """
    count = len(first)
    e = np.stack([part.values for part in first], axis=1)
    de = np.stack([part.gradient for part in first], axis=1)
    curvature = np.array([[part.values for part in row] for row in second]).transpose(2, 0, 1)
    dcurvature = np.array([[part.gradient for part in row] for row in second]).transpose(2, 0, 1, 3)
    bordered = np.zeros((len(e), count + 1, count + 1))
    bordered[:, 0, 1:] = bordered[:, 1:, 0] = e
    bordered[:, 1:, 1:] = curvature + e[:, :, None] * (e[:, None] - np.eye(count))
    with np.errstate(invalid="ignore"):
        regular = np.abs(np.linalg.det(bordered)) > 0
    inverse = np.full(bordered.shape, np.nan)
    inverse[regular] = np.linalg.inv(bordered[regular])
    scale, effects = e.sum(axis=1), []
    for a, b in combinations(range(count), 2):
        # d(B⁻¹)_ab = -u' dB v, with u and v the columns a and b of B⁻¹.
        (u0, u), (v0, v) = ((c[:, :1], c[:, 1:]) for c in (inverse[:, a + 1], inverse[:, b + 1]))
        through_e = v * (u0 + (u * e).sum(axis=1, keepdims=True) - u) + u * (
            v0 + (v * e).sum(axis=1, keepdims=True)
        )
        change = np.einsum("na,nak->nk", through_e, de) + np.einsum(
            "na,nb,nabk->nk", u, v, dcurvature
        )
        entry = inverse[:, a + 1, b + 1]
        gradient = entry[:, None] * de.sum(axis=1) - scale[:, None] * change
        effects.append(Effect(f"{first[a].label}, {first[b].label}", scale * entry, gradient))
    return effects


class Responses:
    """The response's, in the inputs, with the coefficients of each row's own unit or group.

    Row r uses `_params[_source[r]]`, and is reported under the group `_group[r]`.
    """

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        self._design, self._inputs = fit.design, Inputs(fit, caller)
        design, params, cov, df = fit.design, fit.params, fit._cov, fit.df_resid
        labels = fit.estimate.grouping.labels if params.index.nlevels == 2 else None  # type: ignore[attr-defined]
        self._rows = design.sample.rows
        self._terms = list(params.index.get_level_values(-1).unique())
        self._groups = None if labels is None else params.index.get_level_values(0).unique()
        self._group = np.zeros(design.nobs, np.intp) if labels is None else labels[design.unit]
        k = len(self._terms)
        self._group_params = params.to_numpy().reshape(-1, k)
        self._df = df.single[::k] if isinstance(df, DegreesOfFreedom) else df
        self._group_cov = np.array(
            [cov[g * k : (g + 1) * k, g * k : (g + 1) * k] for g in range(len(params) // k)]
        )
        self.use_shared_coefficients()
        if isinstance(fit, UnitResult):
            if (by_unit := fit.slopes_by_unit()) is not None:
                self._source, (self._params, self._cov) = design.unit, by_unit
                unknown = np.isin(self._terms, list(fit.estimate._unidentified.names))
                self._params = np.where(unknown, np.nan, self._params)
            self._probabilities = fit.fits_in_each_group()[0]
        self._gradient = cache(self._inputs.gradient)

    def use_shared_coefficients(self) -> None:
        """Give each row the fit's `params`, or those of its group, which is taken as known."""
        self._source, self._params, self._cov = self._group, self._group_params, self._group_cov
        self._probabilities = np.zeros((0, self._design.nunits))

    def elasticity(self, *names: str) -> Effect:
        """The derivative of the response with respect to one input, or to two."""
        return log_derivative(names[0], self._gradient(*names), self._params[self._source])

    def marginal_product(self, name: str) -> Effect:
        return self.elasticity(name).times(self._inputs.output_over(name), name)

    def cross_derivative(self, a: str, b: str, scale_free: bool = False) -> Effect:
        same = self._inputs._resolve(a) == self._inputs._resolve(b)
        parts = self.elasticity(a), self.elasticity(b), self.elasticity(a, b)
        ratio = np.ones(len(self._rows)) if scale_free else self._inputs.output_over(a, b)
        return cross_derivative(*parts, same, ratio)

    def level(self, name: str) -> Floats:
        """An input, in logs, in each row."""
        return self._inputs._in_logs(self._inputs._resolve(name))[self._rows]

    def average(self, effect: Effect, by: str | None) -> Effect:
        require_choice("by", by, (None, "unit"))
        if by is None:
            return effect
        means = means_by(np.column_stack([effect.values, effect.gradient]), self._design.unit)
        return Effect(effect.label, means[:, 0], means[:, 1:])

    def allen(self, names: Sequence[str], by: str | None) -> list[Effect]:
        if len(set(names)) != len(names) or len(names) < 2:
            raise ValueError("Elasticities of substitution need two different inputs or more.")
        first = [self.average(self.elasticity(a), by) for a in names]
        return allen(
            first, [[self.average(self.elasticity(a, b), by) for b in names] for a in names]
        )

    def frame(self, effects: Effects, level: float, by: str | None = None) -> pd.DataFrame:
        """A row for each effect and unit, or observation under the data's own row labels.

        Where the units' groups are in doubt, the errors allow for that. `probability` is then that
        of the unit's own group, and `expected` the mean over the groups that it might be in.
        """
        table = self._frame_as_grouped(effects, level, by)
        if not len(self._probabilities):
            return table
        alternatives = []
        for group in range(len(self._probabilities)):
            moved = copy(self)
            moved._source = np.full(len(self._source), group)
            alternatives.append(moved._frame_as_grouped(effects, level, by))
        design = self._design
        rows = design.offsets[:-1] if by else np.arange(design.nobs)
        rows = np.tile(rows, len(table) // len(rows))
        weights = self._probabilities[:, design.unit[rows]]
        values = np.array([alternative["estimate"].to_numpy() for alternative in alternatives])
        return allowing_for_alternatives(table, alternatives, weights, level).assign(
            probability=self._probabilities[self._group[rows], design.unit[rows]],
            expected=np.where(weights > _NEGLIGIBLE, weights * values, 0.0).sum(axis=0),
        )

    def _frame_as_grouped(self, effects: Effects, level: float, by: str | None) -> pd.DataFrame:
        design = self._design
        index, rows, where = design.units, design.offsets[:-1], {}
        if by is None:
            index = design.table._data.index[design.table.panel.order[self._rows]]
            rows = np.arange(design.nobs)
            where = {"unit": design.units[design.unit], "period": design.periods[design.time]}
        where |= {} if self._groups is None else {"group": self._groups[self._group[rows]]}
        source, parts = self._source[rows], []
        df = self._df[source] if isinstance(self._df, np.ndarray) else self._df
        for effect in effects(self):
            errors = effect.std_errors(source, self._cov)
            table = coefficient_table(effect.values, errors, index, df, level)
            numbers = {name: column.to_numpy() for name, column in table.items()}
            parts.append(pd.DataFrame({"input": effect.label, **where, **numbers}, index))
        return pd.concat(parts)

    def _signed(self, names: Sequence[str], scale_free: bool) -> list[Effect]:
        first = self.elasticity if scale_free else self.marginal_product
        crossed = [self.cross_derivative(a, b, scale_free) for a, b in combinations(names, 2)]
        return [*map(first, names), *crossed]

    def sign_counts(self, names: Sequence[str], level: float, scale_free: bool) -> pd.DataFrame:
        every = self.frame(lambda responses: responses._signed(names, scale_free), level)
        rows, nobs = {}, self._design.nobs
        for number, effect in enumerate(self._signed(names, scale_free)):
            table = every.iloc[number * nobs : (number + 1) * nobs]
            for g in range(len(self._group_cov)):
                part, members = table[self._group == g], self._group == g
                mean = Effect(
                    "",
                    part["estimate"].to_numpy().mean(keepdims=True),
                    effect.gradient[members].mean(axis=0, keepdims=True),
                )
                key = effect.label if self._groups is None else (effect.label, self._groups[g])
                rows[key] = {
                    "positive": int((part["estimate"] > 0).sum()),
                    "negative": int((part["estimate"] < 0).sum()),
                    "significantly_positive": int((part["conf_low"] > 0).sum()),
                    "significantly_negative": int((part["conf_high"] < 0).sum()),
                    "mean": mean.values[0],
                    "std_error": mean.std_errors(np.array([g]), self._group_cov)[0],
                }
        counts = pd.DataFrame.from_dict(rows, orient="index")
        return counts.rename_axis(["input", "group"][: counts.index.nlevels])
