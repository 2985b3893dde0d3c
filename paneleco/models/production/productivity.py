"""The clauses `markov(...)` and `demand(...)`, and the sample of a control-function model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import OptionError
from ..._typing import Bools, Ints
from ...design.fixed_effects import Effects
from ...design.sample import AFTER_GAP, Sample
from ...design.steps import ExtraTerms, Step
from ...design.table import Table
from ...formula.registry import modifier

Terms = str | list[str] | None
MAX_DEGREE = 6


def require_degree(degree: int) -> None:
    if not 1 <= degree <= MAX_DEGREE:
        raise OptionError("degree", f"The polynomial's degree must be from 1 to {MAX_DEGREE}.")


@dataclass(frozen=True)
class Markov(ExtraTerms):
    degree: int = 3
    interact: bool = True


@dataclass(frozen=True)
class Demand(ExtraTerms):
    markup: float = 1.0


@modifier("markov", default_estimator="acf")
def markov(
    degree: int = 3, shifter: Terms = None, control: Terms = None, interact: bool = True
) -> Step:
    """ω is a polynomial in lagged ω, plus the shifters, their products with it, and controls."""
    require_degree(degree)
    terms = Markov.of({"shifter": shifter, "control": control})
    return replace(terms, degree=degree, interact=interact)


@modifier("demand", default_estimator="acf")
def demand(shifter: str | list[str], markup: float | str) -> Step:
    """The shifter enters revenue directly, and productivity is scaled by the markup."""
    if isinstance(markup, str):
        return Demand.of({"demand": shifter, "markup": markup})
    if not 1 <= markup < 100:
        raise OptionError("markup", "The markup is price over marginal cost: 1 or more, as 1.15.")
    return replace(Demand.of({"demand": shifter}), markup=markup)


@dataclass(frozen=True)
class TwoStages(ExtraTerms):
    """The sample is the second stage's: rows that follow one which the first stage can use."""

    effects: Effects | None = None
    stage = 60  # last, so that its terms end the table

    def beside(self, names: Sequence[str], steps: Sequence[Step]) -> Step:
        return replace(self, effects=next((s for s in steps if isinstance(s, Effects)), None))

    def lags(self, table: Table) -> Ints:
        return (np.arange(len(table.names)) <= table.nterms).astype(np.intp)

    def optional(self, table: Table) -> list[int]:
        """A firm's survival is unknown in the last period."""
        if "survival" not in self.options:
            return []
        return [len(table.names) - 1]

    def complete(self, source: Any) -> Bools:
        """The rows that have all that the first stage needs."""
        table = source.table
        columns = [*range(1 + table.nterms), *source.columns_of("proxy")]
        complete = ~np.isnan(table.values[:, columns + source.columns_of("demand")]).any(axis=1)
        for parts in self.effects.factors(source, table.panel).values() if self.effects else ():
            for codes, _ in parts:
                complete &= codes >= 0
        return np.asarray(complete)

    def unusable(self, context: Any, sample: Sample) -> dict[str, Bools]:
        return {AFTER_GAP: ~np.roll(self.complete(context), 1)}
