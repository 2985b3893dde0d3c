"""The term `spatial(x, W)`: each region's weighted sum of the other regions' x."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from ..panel.index import Panel, show_period

MEMORY = "_spatial_memory"


@dataclass
class Memory:
    """What the whole data gave for x by region and period, since a part of it may lack regions."""

    grids: dict[int, pd.DataFrame] = field(default_factory=dict)

    def complete(self, call: int, grid: pd.DataFrame) -> pd.DataFrame:
        return self.grids.setdefault(call, grid).reindex(index=grid.index, columns=grid.columns)


def spatial_function(
    panel: Panel, index: pd.Index, columns: Mapping[str, Any], memory: Memory | None
) -> Callable[..., pd.Series]:
    def spatial(x: Any, W: Any, region: Any = None, _call: int = 0) -> pd.Series:
        W = _checked(W)
        if np.shape(x) != (len(panel),):
            raise ValueError("x must be a single column")
        if region is None:
            region = columns.get(str(W.index.name), panel.units[panel.unit[panel.position]])
        codes, labels = pd.factorize(pd.Series(region))
        known = W.index.get_indexer(labels)
        if (known < 0).any():
            raise ValueError(
                f"W has no row for {listing(labels[known < 0])}. Its index must hold the regions, "
                "and be named like their column"
            )
        where, period = np.append(known, -1)[codes], panel.period[panel.position]
        values = np.asarray(x, float)
        seen = np.flatnonzero((where >= 0) & ~np.isnan(values))
        cells = np.full((len(W), len(panel.periods)), np.nan)
        cells[where[seen], period[seen]] = values[seen]
        other = ~np.isclose(cells[where[seen], period[seen]], values[seen], rtol=1e-9, atol=0)
        for row in seen[other][:1]:
            raise ValueError(
                f"x must be the same for all rows of a region and period, but varies in "
                f"{W.index[where[row]]}, {show_period(panel.periods[period[row]])}"
            )
        if memory is not None:
            cells = memory.complete(_call, pd.DataFrame(cells, W.index, panel.periods)).to_numpy()
        weights, unknown = W.to_numpy(float), np.isnan(cells)
        if (absent := unknown.all(axis=1) & weights.any(axis=0)).any():
            raise ValueError(f"W gives weight to {listing(W.index[absent])}, where x has no value")
        sums = np.einsum("jk,kt->jt", weights, np.where(unknown, 0.0, cells))
        sums[(weights != 0).astype(float) @ unknown > 0] = np.nan
        return pd.Series(np.where(where >= 0, sums[where, period], np.nan), index)

    return spatial


def _checked(W: Any) -> pd.DataFrame:
    if not isinstance(W, pd.DataFrame) or not W.index.is_unique or set(W.index) != set(W.columns):
        raise ValueError(
            "W must be a DataFrame with each region once as a row and once as a column. See "
            "pe.spatial_weights"
        )
    if not np.isfinite(W.to_numpy(float)).all():
        raise ValueError("W has a missing or infinite weight")
    return W.loc[:, W.index]
