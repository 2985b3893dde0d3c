"""`marginal_effects`, and the `Inputs` through which a model's own result can give them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from formulaic.utils.context import capture_context

from .derived import method
from .effects import Link as Link
from .effects import marginal_effects_of
from .fitted_terms import FittedTerms
from .result import Result


class Inputs(FittedTerms):
    """A fit's terms and their derivatives in its inputs. `caller` has the user's names.

    An input is a column as it stands, such as `lnk`; a factor such as `log(K / L)`; or a column `K`
    that the terms hold only inside logs, which moves in proportion.
    """

    def marginal_effects(
        self, level: float, link: Link | None = None, *, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Each input's effect on the mean, averaged over the rows with their weights."""
        terms = self._without(link.offsets if link else ())
        return marginal_effects_of(self._fit, terms, link, at, level)


@method
def marginal_effects(
    fit: Result, level: float = 0.95, *, at: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Each variable's average effect on the response, through all the terms that hold it.

    It is the derivative in a lasting change for a continuous variable, and the change from the base
    for a dummy or a category. In an error-correction model it is the long run.

    Args:
        level: The coverage of the intervals.
        at: Values to give some variables in all rows, as `{"lnh": 1}`. A list gives rows for each.

    Examples:
        >>> fit = pe.fit("lny ~ lnk * lnh | fe()", data, index=index)
        >>> fit.marginal_effects(at={"lnh": [0.5, 1.0]})
    """
    if fit.design.table.averages is None:
        fit._solved.predict_rows(fit.design.table)  # which refuses where the model has no equation
    if not type(fit).predict_rows.__module__.startswith("paneleco."):
        raise ValueError(
            f"{fit.estimate.title} predicts in its own way. Its result can give marginal effects "
            "by passing its Link to toolkit.Inputs.marginal_effects."
        )
    return Inputs(fit, capture_context(1)).marginal_effects(level, at=at)
