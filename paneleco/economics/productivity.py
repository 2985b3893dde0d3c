"""Total factor productivity growth from cost shares."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError
from .._typing import Floats
from ..design.series import Reader


def tfp_growth(
    output: str,
    shares: Mapping[str, str | float | None],
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    time_step: int | str | None = None,
) -> pd.Series:
    """Törnqvist's index: Δ log output, less each Δ log input times its mean share in the two
    periods.

    Args:
        output: A column or term, in logs.
        shares: Each input, in logs, and its cost share: a column, a term or a number. One share may
            be None, for what the others leave of one.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.tfp_growth("lny", {"lnk": 1 / 3, "lnh": None}, data, index=index)
    """
    if not isinstance(shares, Mapping) or not shares or list(shares.values()).count(None) > 1:
        raise ValueError('shares maps each input to its share, as in {"l": "labsh", "k": None}.')
    reader = Reader(data, index, time_step, capture_context(1))
    series = reader.column(output)
    panel = series.panel

    def read(term: str | float) -> Floats:
        if isinstance(term, str):
            return reader.column(term).values[:, 0]
        return np.full(len(panel), float(term))

    weights = {name: read(share) for name, share in shares.items() if share is not None}
    rest = 1 - sum(weights.values(), np.zeros(len(panel)))
    growth = series.values[:, 0] - panel.before(series.values[:, 0])
    for name in shares:
        share, values = weights.get(name, rest), read(name)
        if (bad := np.flatnonzero((share < 0) | (share > 1))).size:
            raise DataError(
                f"The share of `{name}` is {share[bad[0]]:g} at {panel.locate(bad[0])}, not "
                "between 0 and 1."
            )
        growth -= (share + panel.before(share)) / 2 * (values - panel.before(values))
    return series.aligned(growth, "tfp_growth")
