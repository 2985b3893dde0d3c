"""Results of the probit model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context
from scipy import special

from ..._typing import Floats
from ...design.build import Source
from ...design.derivatives import Inputs
from ...design.design import Design
from ...design.table import Table
from ...inference.intervals import coefficient_table, standard_errors
from ...results.estimate import Estimate
from ...results.result import Result, make_result


@dataclass(eq=False)
class ProbitEstimate(Estimate):
    def _resampling(self, design: Design) -> tuple[str, ...]:
        return ("units",)


class ProbitResult(Result):
    """Fitted values and predictions are probabilities."""

    def marginal_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each variable's average effect on the probability, through all the terms that hold it.

        It is a derivative for a continuous variable, and the change from the base for a dummy or a
        category.
        """
        rows, beta = self._design._sample.rows, self._params
        inputs = Inputs(self._source, capture_context(1))

        def columns(frame: pd.DataFrame) -> Floats:
            return np.asarray(frame[list(self._terms)].to_numpy()[rows])

        def density(index: Floats) -> Floats:
            return np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)

        X = self._design.X[:, [self._design.names.index(name) for name in self._terms]]
        index = X @ beta
        effects: dict[str, tuple[float, Floats]] = {}
        for name, step in inputs.continuous().items():
            change = columns(inputs.derivative(name, step=step))
            slope = density(index) * (change @ beta)
            gradient = density(index) @ change - (slope * index) @ X
            effects[name] = slope.mean(), gradient / len(X)
        for name in inputs.discrete():
            settings = ((value, columns(terms)) for value, terms in inputs.settings(name, rows))
            base, low = next(settings)
            for value, high in settings:
                gradient = density(high @ beta) @ high - density(low @ beta) @ low
                change = special.ndtr(high @ beta) - special.ndtr(low @ beta)
                label = name if (base, value) == ("0", "1") else f"{name}[{value}]"
                effects[label] = change.mean(), gradient / len(X)
        jacobian = np.array([g for _, g in effects.values()]).reshape(len(effects), len(beta))
        errors = standard_errors(jacobian @ self._cov @ jacobian.T)
        values = np.array([value for value, _ in effects.values()])
        return coefficient_table(
            values, errors, pd.Index(list(effects), name="variable"), None, level
        )

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        return np.asarray(special.ndtr(super()._predict(table, frame)))

    def _unit_regressions(self) -> Any:
        raise ValueError("This test is for linear models.")

    def _effects(self, caller: Mapping[str, Any]) -> Any:
        raise ValueError("A probit is no production function. Use marginal_effects().")


@make_result.register
def _(estimate: ProbitEstimate, design: Design, source: Source, formula: str) -> Result:
    return ProbitResult(estimate, design, source, formula)
