"""Gini coefficients from income shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from ..io.read import as_frame
from ..panel.index import get_column


def gini(
    data: Any, *, bottom: Mapping[float, str] | None = None, top: Mapping[float, str] | None = None
) -> pd.Series:
    """Each row's Gini coefficient, from the Lorenz curve drawn straight between known shares.

    That ignores inequality within each class, so it is a lower bound.

    Args:
        data: A frame or a file's path, as in `pe.fit`.
        bottom: For a percentage of the population, the column with the income share of the poorest
            so many, as a fraction: `{50: "bottom50"}`.
        top: The same for the richest: `{10: "top10", 1: "top1"}`.

    Examples:
        >>> shares = pd.DataFrame({"poor": [0.2], "rich": [0.3]})
        >>> pe.gini(shares, bottom={50: "poor"}, top={10: "rich"})
    """
    frame, points = as_frame(data), {}
    for given, richest in ((bottom, False), (top, True)):
        for percent, name in (given or {}).items():
            at = round(1 - percent / 100 if richest else percent / 100, 12)
            if not 0 < at < 1 or at in points:
                raise ValueError(f"{percent!r} must be a percentage inside 0 to 100, given once.")
            share = get_column(frame, name).to_numpy(float, na_value=np.nan)
            if ((share < 0) | (share > 1)).any():
                raise DataError(f"`{name}` must be a fraction between 0 and 1, not a percentage.")
            points[at] = 1 - share if richest else share
    if not points:
        raise ValueError('Give some shares, as in bottom={50: "bottom50"}, top={10: "top10"}.')
    people = np.array([0.0, *sorted(points), 1.0])
    income = np.column_stack(
        [np.zeros(len(frame)), *(points[at] for at in sorted(points)), np.ones(len(frame))]
    )
    slack = 1e-3 / np.diff(people)  # published shares are rounded
    falling = np.diff(np.diff(income) / np.diff(people)) < -(slack[1:] + slack[:-1])
    for row in np.flatnonzero(falling.any(axis=1))[:1]:
        raise DataError(f"In row {frame.index[row]} a poorer class has a higher mean income.")
    return pd.Series(
        1 - (income[:, 1:] + income[:, :-1]) @ np.diff(people), frame.index, name="gini"
    )
