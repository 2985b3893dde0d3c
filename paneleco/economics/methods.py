"""The methods of a result that read it as a production function."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from formulaic.utils.context import capture_context

from ..design.build import Source
from ..inference.hypothesis import HypothesisTest, TestSet
from . import technology
from .effects import Effects


class ProductionMethods(ABC):
    """Without named inputs, the methods take those of the formula's `translog(...)`."""

    _source: Source

    @property
    @abstractmethod
    def params(self) -> pd.Series: ...

    @abstractmethod
    def wald(self, restrictions: str | Sequence[str]) -> HypothesisTest: ...

    @abstractmethod
    def _effects(self, caller: Mapping[str, Any]) -> Effects: ...

    def production_tests(self, *inputs: str) -> TestSet:
        """Wald tests of constant returns, homogeneity, Cobb-Douglas, and of each input's terms."""
        terms = list(self.params.index.get_level_values(-1).unique())
        tests = {
            key: replace(self.wald(equations), name=name, null=null)
            for key, (name, null, equations) in technology.restrictions(
                terms, self._inputs(inputs)
            ).items()
        }
        return TestSet("Tests of the technology", tests)

    def elasticities(
        self, *inputs: str, by: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The response's derivative in each input and row, through all the terms that hold it.

        An input is in logs: a column such as `"z"`, or a factor such as `"log(K / L)"`. With
        `by="unit"` the rows are averaged for each unit.
        """
        effects = self._effects(capture_context(1))
        parts = [effects.elasticity(name) for name in self._inputs(inputs)]
        return effects.frame([effects.average(part, by) for part in parts], level, by)

    def marginal_products(
        self, *inputs: str, by: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The elasticities times observed output over the input, both taken out of logs."""
        effects = self._effects(capture_context(1))
        parts = [effects.marginal_product(name) for name in self._inputs(inputs)]
        return effects.frame([effects.average(part, by) for part in parts], level, by)

    def cross_derivative(
        self, first: str, second: str, *, by: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """How one input's marginal product moves with another. Positive means complements."""
        effects = self._effects(capture_context(1))
        return effects.frame(
            [effects.average(effects.cross_derivative(first, second), by)], level, by
        )

    def allen_elasticities(
        self, *inputs: str, by: str | None = "unit", level: float = 0.95
    ) -> pd.DataFrame:
        """Allen's partial elasticities of substitution for each pair of inputs, at each
        unit's means.
        """
        effects = self._effects(capture_context(1))
        return effects.frame(effects.allen(self._inputs(inputs), by), level, by)

    def sign_counts(self, *inputs: str, level: float = 0.95) -> pd.DataFrame:
        """How many rows have positive and negative marginal products and cross derivatives."""
        return self._effects(capture_context(1)).sign_counts(self._inputs(inputs), level)

    def _inputs(self, named: Sequence[str]) -> Sequence[str]:
        """Those that were named, or else those of `translog(...)`."""
        inputs = named or self._source.recipe.parse()[1].inputs
        if not inputs:
            raise ValueError('Name the inputs, as in ("lnk", "z").')
        return inputs
