"""How groups differ in variables that need not be in the model."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, listing

_MOST_CATEGORIES = 50


def unit_traits(design: Design) -> dict[Hashable, Any]:
    """A value for each unit, from the rows that it is fitted on: the mean of each numeric column of
    the data, and the first value of any other. A fit keeps this in place of the data.
    """
    if design.earlier is not None:  # the same fit with other errors
        return dict(design.earlier.grouping.traits or {})
    data, starts = design.table.data, design.offsets[:-1]
    rows = design.table.panel.order[design.sample.rows]
    traits: dict[Hashable, Any] = {}
    for name in data.columns.drop_duplicates(keep=False):
        if name == design.units.name:
            continue
        column = data[name]
        if column.dtype.kind in "biuf":
            values = column.to_numpy(float, na_value=np.nan)[rows]
            known = np.isfinite(values)
            sums, counts = (np.add.reduceat(v, starts) for v in (np.where(known, values, 0), known))
            traits[name] = sums / np.where(counts, counts, np.nan)
        else:
            known = column.notna().to_numpy()[rows]
            first = np.minimum.reduceat(np.where(known, np.arange(len(rows)), len(rows)), starts)
            text = column.iloc[rows[np.minimum(first, len(rows) - 1)]].map(str).to_numpy(object)
            traits[name] = np.where(first < len(rows), text, np.array(None))
    return traits


def profile(traits: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    from scipy import stats  # slow to import

    rows: dict[Hashable, list[float]] = {}
    names = groups.drop_duplicates().sort_values().tolist()
    for name, values in traits.items():
        values = values.dropna()
        if values.empty:
            raise DataError(f"`{name}` has no value for any of the fit's units.")
        own = groups[values.index]
        if values.dtype.kind in "biuf":
            parts = [values[own == group].astype(float) for group in names]
            tested = [part for part in parts if len(part)]
            p = stats.kruskal(*tested).pvalue if min(len(tested), values.nunique()) > 1 else np.nan
            rows[name] = [*(part.mean() for part in parts), len(values), p]
            continue
        if values.nunique() > _MOST_CATEGORIES:
            raise DataError(f"`{name}` has {values.nunique()} categories, too many to compare.")
        counts = pd.crosstab(values.astype(str), own)
        counts = counts.loc[:, counts.sum() > 0]
        p = _independence(counts.to_numpy())
        for level, shares in (counts / counts.sum()).reindex(columns=names).iterrows():
            rows[f"{name}: {level}"] = [*shares, len(values), p]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*names, "units", "p_value"])
    return table.rename_axis(index="variable", columns="group")


def chosen_traits(columns: Any, grouping: Any, units: pd.Index) -> pd.DataFrame:
    traits = pd.DataFrame(grouping.traits, units)
    if isinstance(columns, pd.Series | pd.DataFrame):
        if not columns.index.is_unique:
            raise DataError("Pass one row for each unit, with the units as the index.")
        return pd.DataFrame(columns).reindex(traits.index).infer_objects()
    names = list(columns) if isinstance(columns, list | tuple | pd.Index) else [columns]
    if missing := [name for name in names if name not in traits]:
        hint = tk.suggest(str(missing[0]), traits, "columns")
        raise DataError(f"The data has no column {listing([f'`{m}`' for m in missing])}.{hint}")
    return traits[list(dict.fromkeys(names))]


def _independence(counts: Any, draws: int = 9999) -> float:
    """Pearson's statistic against tables with the same margins: cells are too thin for χ²."""
    from scipy import stats

    if min(counts.shape) < 2:
        return np.nan
    margins: Sequence[Any] = counts.sum(axis=1), counts.sum(axis=0)
    expected = np.outer(*margins) / counts.sum()
    tables = stats.random_table(*margins).rvs(draws, random_state=np.random.default_rng(0))
    as_far = (tables**2 / expected).sum(axis=(1, 2)) >= (counts**2 / expected).sum() - 1e-9
    return float((1 + as_far.sum()) / (1 + draws))
