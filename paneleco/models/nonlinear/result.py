"""Results of models whose mean is a function of a linear index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from formulaic.utils.context import capture_context

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints


class OwnEffects(tk.Step):
    own_effects = True
    regressors = ("offset",)


def require_errors(design: Design, name: str) -> None:
    if design.vcov not in (None, "iid", "hc1", "cluster", "jackknife"):
        raise ValueError(f'For `{name}`, vcov is "iid", "hc1", "cluster" or "jackknife".')


def levels_of(design: Design) -> dict[str, tuple[Ints, pd.Index]]:
    fe = design.clauses.get("fe")
    return fe.levels(design.table, design.sample.rows) if isinstance(fe, tk.Effects) else {}


class IndexResult(tk.Result):
    """Fitted values and predictions are means: probabilities, or expected counts."""

    estimate: "IndexEstimate"

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Each fixed effect by level, on the scale of the index."""
        if not self.estimate.levels:
            raise AttributeError("This fit estimates no fixed effects.")
        return {name: own.copy() for name, own in self.estimate.levels.items()}

    @property
    def _link(self) -> tk.Link:
        if self.estimate.link is None:
            raise ValueError(
                "A conditional logit does not estimate the effects, so it gives no probabilities."
            )
        return self.estimate.link

    @tk.saved
    def marginal_effects(
        self, level: float = 0.95, *, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Those on the mean: a probability, or an expected count."""
        link = replace(self._link, offsets=("offset",))
        return tk.Inputs(self, capture_context(1)).marginal_effects(level, link, at=at)

    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        mean, levels, fe = self._link.mean, self.estimate.levels, self.design.clauses.get("fe")
        index = super().predict_rows(table, **added) + table.values[
            :, table.columns_of("offset")
        ].sum(axis=1)
        if isinstance(fe, tk.Effects):
            index += fe.predict(table, levels)
        return mean(index)

    def for_forecasts(self) -> tk.Result:
        raise ValueError("Forecasts are for linear models. For one step, use predict.")

    def remarks(self) -> list[str]:
        return tk.staggered_notes(self.design)

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test is for linear models.")

    def elasticities(self, *_: Any, **__: Any) -> pd.DataFrame:
        raise ValueError("This model is no production function. Use marginal_effects().")

    marginal_products = cross_derivative = allen_elasticities = sign_counts = elasticities


@dataclass(eq=False, kw_only=True)
class IndexEstimate(tk.Estimate):
    link: tk.Link | None
    solution: Any = None  # what `with_vcov` can use again
    levels: Mapping[str, pd.Series] = field(default_factory=dict)
    resampling: Sequence[str] | None = ("units",)
    result: type | None = IndexResult
