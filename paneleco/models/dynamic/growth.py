"""The methods of a result that read it as a growth regression."""

import warnings
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from ..._errors import DataError, FormulaError, suggest
from ..._typing import Floats
from ...design.build import Source
from ...design.design import Design
from ...design.relations import functions_of, initial_levels, lags_of, mentions
from ...inference.intervals import coefficient_table, standard_errors
from ...inference.small_samples import DegreesOfFreedom
from .convergence import structural, technology_levels

_LEAST_PERSISTENCE = 0.1


class GrowthMethods(ABC):
    """For `y ~ lag(y) + ...`, or `diff(y) ~ lag(y) + ...`, with any estimator."""

    _source: Source
    _design: Design
    _cov: Floats
    _df: int | DegreesOfFreedom | None

    @property
    @abstractmethod
    def params(self) -> pd.Series: ...

    def convergence(
        self,
        saving: str | None = None,
        human_capital: str | None = None,
        *,
        initial: str | None = None,
        span: float | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The yearly rate of convergence `lambda` and the `half_life`, with delta-method errors.

        Args:
            saving: The term ln s - ln(n+g+δ), or ln s. It adds the capital share `alpha`.
            human_capital: The term ln h. It adds its exponent `phi`.
            initial: The term with initial income, if it is no lag of the response's level.
            span: The years from initial to final income; by default read from the time index.
        """
        if human_capital is not None and saving is None:
            raise ValueError("The exponent of human capital needs the saving term too.")
        term, offset, lag = self._initial_income(initial)
        if span is None:
            years = self._source.table.panel.years
            if lag is None or years is None:
                raise ValueError("Say how many years a span covers, as in span=5.")
            span = lag * years
        if not 0 < span < np.inf:
            raise ValueError(f"span must be a positive number of years, not {span!r}.")
        params, names = self.params, (term, saving, human_capital)
        grouped = params.index.nlevels == 2
        rows, values, jacobian = [], [], []
        for group in params.index.unique(0) if grouped else [None]:
            at = [None if name is None else self._position(name, group) for name in names]
            gamma, *slopes = (None if j is None else float(params.iloc[j]) for j in at)
            gamma = (gamma or 0.0) + offset
            if lag is None and gamma < _LEAST_PERSISTENCE:
                warnings.warn(
                    f"γ is only {gamma:.3f}. If the response is a growth rate and not the final "
                    "level, these figures are wrong.",
                    stacklevel=2,
                )
            for name, (value, parts) in structural(gamma, span, *slopes).items():
                gradient = np.zeros(len(params))
                for j, part in zip(at, parts, strict=True):
                    if j is not None:
                        gradient[j] += part
                rows.append((group, name))
                values.append(value)
                jacobian.append(gradient)
        index = pd.MultiIndex.from_tuples(rows, names=["group", "parameter"])
        errors = [self._delta_error(gradient) for gradient in jacobian]
        few = self._df
        df = (
            few.of_each(np.array(jacobian), self._cov) if isinstance(few, DegreesOfFreedom) else few
        )
        table = coefficient_table(np.array(values), np.array(errors), index, df, level)
        return table if grouped else table.droplevel("group")

    def country_effects(self, *, initial: str | None = None) -> pd.DataFrame:
        """Each unit's effect `mu`, `ln_a0` = mu / (1 - γ), A(0) over its least value, and rank."""
        effects = getattr(self, "effects", {})
        name = str(self._design.units.name)
        shifted = {"fd", "ar1"} & set(self._design._clauses)
        if (
            name not in effects
            or effects.keys() - {name, str(self._design.periods.name)}
            or shifted
        ):
            raise ValueError("This needs unit effects in levels: fe(), fe('twoways'), md or gmm.")
        term, offset, _ = self._initial_income(initial)
        gamma = float(self.params.iloc[self._position(term, None)]) + offset
        if not abs(gamma) < 1:
            raise DataError(f"With γ = {gamma:.4f} there is no steady state, and so no A(0).")
        return technology_levels(effects[name], gamma)

    def _delta_error(self, gradient: Floats) -> float:
        used = np.flatnonzero(gradient)
        spread = gradient[None, used] @ self._cov[np.ix_(used, used)] @ gradient[used, None]
        return float(standard_errors(spread)[0])

    def _position(self, name: str, group: object) -> int:
        index = self.params.index
        terms = index.get_level_values(-1)
        same = terms.str.replace(" ", "") == name.replace(" ", "")
        same &= True if group is None else index.get_level_values(0) == group
        if not same.any():
            raise FormulaError(
                f"`{name}` is not a term of this fit.{suggest(name, terms.unique(), 'terms')}"
            )
        return int(same.argmax())

    def _initial_income(self, named: str | None) -> tuple[str, float, int | None]:
        """The term, what its coefficient lacks of γ, and its lag in periods if that is known."""
        table = self._source.table
        if self._design._dynamics:
            raise ValueError(
                "An error-correction model has half_lives() and multipliers() instead."
            )
        found = {table.names[j]: (0.0, lag) for j, lag in lags_of(table, 0).items() if lag}
        found |= {table.names[j]: (1.0, 1) for j in initial_levels(table)}
        others = functions_of(table, 0, self._source.data_columns)
        if named is not None:
            spelled = {name.replace(" ", ""): value for name, value in found.items()}
            offset, known_lag = spelled.get(named.replace(" ", ""), (0.0, None))
            response = table.names[0]
            if known_lag is None and (mentions(response, named) or "diff(" in response):
                raise ValueError(
                    f"`{response}` is a growth rate. Fit the model with the final level as the "
                    "response."
                )
            return named, offset, known_lag
        if len(found) != 1 or others - found.keys():
            raise ValueError(
                "The model must hold initial income once, as in `y ~ lag(y) + x`. If it is a "
                'column of its own, and the response is the final level, name it: initial="y1960".'
            )
        ((name, (offset, lag)),) = found.items()
        return name, offset, lag
