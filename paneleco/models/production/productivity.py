"""The clauses `markov(...)` and `demand(...)`, and the sample of a control-function model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, Ints, OptionError

Terms = str | list[str] | None
MAX_DEGREE = 6


def require_degree(degree: int) -> None:
    if not 1 <= degree <= MAX_DEGREE:
        raise OptionError("degree", f"The polynomial's degree must be from 1 to {MAX_DEGREE}.")


@dataclass(frozen=True)
class Markov(tk.Step):
    degree: int = 3
    interact: bool = True


@dataclass(frozen=True)
class Demand(tk.Step):
    markup: float = 1.0


@tk.clause("markov", estimator="acf", accepts=["fe", "demand"], final=True)
def markov(
    degree: int = 3, shifter: Terms = None, control: Terms = None, interact: bool = True
) -> tk.Step:
    """The law of motion of productivity, for `acf`, `lp` and `op`.

    Args:
        degree: Of its polynomial in lagged productivity.
        shifter: Terms that move it, as they are written: `lag(g)` for last year's.
        control: Terms that enter too, but not in products.
        interact: Add the shifters' products with lagged productivity.

    Examples:
        >>> formula = "y ~ l + k | op(i, k) | markov(2, shifter=lag(g))"
        >>> pe.fit(formula, firms, index=("firm", "year"))
    """
    require_degree(degree)
    return Markov(degree, interact, terms={"shifter": shifter, "control": control})


@tk.clause("demand", estimator="acf", accepts=["fe"], final=True)
def demand(shifter: str | list[str], markup: float | str) -> tk.Step:
    """Wu, Feng and Wang's model of quantity productivity, for `acf`, `lp` and `op`.

    Args:
        shifter: Terms that enter revenue directly.
        markup: Price over marginal cost, which scales productivity. A column is replaced by its
            mean.

    Examples:
        >>> pe.fit("y ~ l + k | op(i, k) | demand(g, markup=1.15)", firms, index=("firm", "year"))
    """
    if isinstance(markup, str):
        return Demand(terms={"demand": shifter, "markup": markup})
    if not 1 <= markup < 100:
        raise OptionError("markup", "The markup is price over marginal cost: 1 or more, as 1.15.")
    return Demand(markup, terms={"demand": shifter})


@dataclass(frozen=True)
class TwoStages(tk.Step):
    """The sample is the second stage's: rows that follow one which the first stage can use."""

    effects: tk.Effects | None = None
    stage = 60
    own_effects = True

    def beside(self, steps: Mapping[str, tk.Step]) -> tk.Step:
        return replace(
            self, effects=next((s for s in steps.values() if isinstance(s, tk.Effects)), None)
        )

    def lags(self, table: tk.Table) -> Ints:
        return (np.arange(len(table.names)) <= table.nterms).astype(np.intp)

    def complete(self, table: tk.Table) -> Bools:
        """The rows that have all that the first stage needs."""
        columns = [*range(1 + table.nterms), *table.columns_of("proxy")]
        complete = ~np.isnan(table.values[:, columns + table.columns_of("demand")]).any(axis=1)
        for parts in self.effects.factors(table).values() if self.effects else ():
            for codes, _ in parts:
                complete &= codes >= 0
        return np.asarray(complete)

    def unusable(self, table: tk.Table, sample: tk.Sample) -> dict[str, Bools]:
        return {"no lags after a gap or missing value": ~np.roll(self.complete(table), 1)}
