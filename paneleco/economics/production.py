"""Elasticities, marginal products and cross derivatives of a production function in logs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import require_choice
from .._typing import Floats, Ints
from ..inference.intervals import DegreesOfFreedom, coefficient_table
from ..panel.transform import means_by
from ..results.inputs import Inputs
from ..results.result import Result


@dataclass(frozen=True)
class Effect:
    """A quantity in each row, and its gradient in the coefficients of the row's group."""

    label: str
    values: Floats
    gradient: Floats

    def times(self, factor: Floats, label: str) -> "Effect":
        return Effect(label, self.values * factor, self.gradient * factor[:, None])

    def std_errors(self, group: Ints, cov: Floats) -> Floats:
        """The delta method; `cov` is groups × terms × terms."""
        variances = np.empty(len(group))
        for g, matrix in enumerate(cov):
            rows = self.gradient[group == g]
            variances[group == g] = ((rows @ np.nan_to_num(matrix)) * rows).sum(axis=1)
            variances[
                (group == g) & (self.gradient[:, np.isnan(np.diag(matrix))] != 0).any(axis=1)
            ] = np.nan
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
    """The response's, in the inputs, with each row's own group's coefficients."""

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        self._design, self._inputs = fit.design, Inputs(fit, caller)
        design, params, cov, df = fit.design, fit.params, fit._cov, fit.df_resid
        labels = fit.estimate.grouping.labels if params.index.nlevels == 2 else None  # type: ignore[attr-defined]
        self._rows = design.sample.rows
        self._terms = list(params.index.get_level_values(-1).unique())
        self._groups = None if labels is None else params.index.get_level_values(0).unique()
        self._group = np.zeros(design.nobs, np.intp) if labels is None else labels[design.unit]
        k = len(self._terms)
        self._params = params.to_numpy().reshape(-1, k)
        self._df = df.single[::k] if isinstance(df, DegreesOfFreedom) else df
        self._cov = np.array(
            [cov[g * k : (g + 1) * k, g * k : (g + 1) * k] for g in range(len(self._params))]
        )

    def elasticity(self, *names: str) -> Effect:
        """The derivative of the response with respect to one input, or to two."""
        return log_derivative(names[0], self._inputs.gradient(*names), self._params[self._group])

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

    def frame(self, effects: Sequence[Effect], level: float, by: str | None = None) -> pd.DataFrame:
        """A row for each effect and unit, or observation under the data's own row labels."""
        design = self._design
        index, group, where = design.units, self._group[design.offsets[:-1]], {}
        if by is None:
            index = design.table._data.index[design.table.panel.order[self._rows]]
            group = self._group
            where = {"unit": design.units[design.unit], "period": design.periods[design.time]}
        where |= {} if self._groups is None else {"group": self._groups[group]}
        parts, df = [], self._df[group] if isinstance(self._df, np.ndarray) else self._df
        for effect in effects:
            errors = effect.std_errors(group, self._cov)
            table = coefficient_table(effect.values, errors, index, df, level)
            numbers = {name: column.to_numpy() for name, column in table.items()}
            parts.append(pd.DataFrame({"input": effect.label, **where, **numbers}, index))
        return pd.concat(parts)

    def sign_counts(self, names: Sequence[str], level: float, scale_free: bool) -> pd.DataFrame:
        effects = [
            (self.elasticity if scale_free else self.marginal_product)(name) for name in names
        ]
        effects += [
            self.cross_derivative(a, b, scale_free)
            for i, a in enumerate(names)
            for b in names[i + 1 :]
        ]
        rows = {}
        for effect in effects:
            table = self.frame([effect], level)
            for g in range(len(self._params)):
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
                    "std_error": mean.std_errors(np.array([g]), self._cov)[0],
                }
        counts = pd.DataFrame.from_dict(rows, orient="index")
        return counts.rename_axis(["input", "group"][: counts.index.nlevels])
