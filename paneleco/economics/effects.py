"""A fit read as a production function, in each row of its sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..design.build import Source
from ..design.derivatives import Inputs
from ..design.design import Design
from ..design.settings import require_choice
from ..inference.intervals import coefficient_table
from ..inference.small_samples import DegreesOfFreedom
from ..panel.transform import means_by
from .production import Effect, allen, cross_derivative, log_derivative


class Effects:
    """Holds the coefficients by group; `labels` is each unit's position in `groups`, if any."""

    def __init__(
        self,
        source: Source,
        design: Design,
        params: pd.Series,
        cov: Floats,
        labels: Ints | None,
        df: int | DegreesOfFreedom | None,
        caller: Mapping[str, Any],
    ) -> None:
        self._source, self._design = source, design
        self._inputs = Inputs(source, caller)
        self._rows = design._sample.rows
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
        derivatives = self._inputs.derivative(*map(self._inputs.resolve, names)).iloc[self._rows]
        lost = derivatives.drop(columns=self._terms, errors="ignore").abs().max() > 1e-7
        if lost.any():
            raise ValueError(
                f"`{names[0]}` acts through `{lost.idxmax()}`, which has no coefficient in this "
                "fit."
            )
        matrix = derivatives.reindex(columns=self._terms, fill_value=0.0).to_numpy()
        return log_derivative(names[0], matrix, self._params[self._group])

    def marginal_product(self, name: str) -> Effect:
        return self.elasticity(name).times(self.output_over(name), name)

    def cross_derivative(self, a: str, b: str) -> Effect:
        same = self._inputs.resolve(a) == self._inputs.resolve(b)
        parts = self.elasticity(a), self.elasticity(b), self.elasticity(a, b)
        return cross_derivative(*parts, same, self.output_over(a, b))

    def output_over(self, *names: str) -> Floats:
        logs = sum(self._inputs.values(self._inputs.resolve(name)) for name in names)
        with np.errstate(over="ignore"):
            ratio: Floats = np.exp((self._source.table.values[:, 0] - logs)[self._rows])
        if not (np.isfinite(ratio) & (ratio > 0)).all():
            raise ValueError("Marginal products need the response and the inputs in logs.")
        return ratio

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
            index, group = self._source.index[design._sample.panel.order[self._rows]], self._group
            where = {"unit": design.units[design.unit], "period": design.periods[design.time]}
        where |= {} if self._groups is None else {"group": self._groups[group]}
        parts, df = [], self._df[group] if isinstance(self._df, np.ndarray) else self._df
        for effect in effects:
            errors = effect.std_errors(group, self._cov)
            table = coefficient_table(effect.values, errors, index, df, level)
            numbers = {name: column.to_numpy() for name, column in table.items()}
            parts.append(pd.DataFrame({"input": effect.label, **where, **numbers}, index))
        return pd.concat(parts)

    def sign_counts(self, names: Sequence[str], level: float) -> pd.DataFrame:
        effects = [self.marginal_product(name) for name in names]
        effects += [
            self.cross_derivative(a, b) for i, a in enumerate(names) for b in names[i + 1 :]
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
