"""A synthetic index from the first principal component of several indicators."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError
from ..design.series import Reader
from ..report.document import Document
from ..report.grids import frame_grid
from ..report.summary import Printable


@dataclass(frozen=True, repr=False, eq=False)
class PrincipalIndex(Printable):
    """`values` is aligned with the data. `explained` is the component's share of the variance, and
    `correlations` are those of the index with each indicator, in levels.
    """

    values: pd.Series
    weights: pd.Series
    explained: float
    correlations: pd.Series

    def _document(self) -> Document:
        table = pd.DataFrame({"weight": self.weights, "correlation": self.correlations})
        facts = [("Variance explained", f"{self.explained:.1%}")]
        return Document("First principal component", "", facts, [frame_grid("", table)])


def principal_index(
    terms: str | Sequence[str],
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    differences: bool = True,
    time_step: int | str | None = None,
) -> PrincipalIndex:
    """A weighted sum of indicators, such as `"log(phones/L) + log(roads/L)"`, or a list of columns.

    As in Calderón, Moral-Benito and Servén, the weights are the first principal component of the
    correlation matrix of first differences, scaled to sum to one, and apply to the indicators as
    they are, not standardised. `differences=False` uses the correlations of the levels.

    Args:
        terms: The indicators.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        differences: Whether the weights come from their changes, or their levels.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.principal_index("lnk + lnh", data, index=index)
    """
    series = Reader(data, index, time_step, capture_context(1)).series(terms)
    levels, names, panel = series.values, list(series.names), series.panel
    if len(names) < 2:
        raise DataError("An index needs two indicators or more.")
    basis = np.diff(levels, axis=0)[panel.follows[1:]] if differences else levels
    basis = basis[~np.isnan(basis).any(axis=1)]
    if len(basis) < 3:
        raise DataError(
            "Fewer than three rows have all the indicators" + " and their lags" * differences + "."
        )
    flat = basis.std(axis=0) <= 1e-12 * np.nanmax(np.abs(levels), axis=0)
    if flat.any():
        raise DataError(f"`{names[flat.argmax()]}` does not vary, so it has no correlations.")
    sizes, vectors = np.linalg.eigh(np.corrcoef(basis.T))
    component = vectors[:, -1] * np.sign(vectors[:, -1].sum())
    if component.sum() < 0.1:
        raise DataError(
            "The first component contrasts the indicators, so its weights cannot be scaled to sum "
            f"to one. Reverse the sign of `{names[vectors[:, -1].argmin()]}` or its opposites."
        )
    weights = component / component.sum()
    values = levels @ weights
    known = ~np.isnan(values)
    return PrincipalIndex(
        series.aligned(values, "index"),
        pd.Series(weights, names, name="weight"),
        float(sizes[-1] / len(names)),
        pd.Series(np.corrcoef(values[known], levels[known].T)[0, 1:], names, name="correlation"),
    )
