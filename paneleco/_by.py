"""Splits the data for `by=`."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._errors import DataError, counted
from ._typing import Ints
from .design.row_options import read_subset, read_weights
from .design.series import Reader
from .design.settings import Settings
from .design.spatial import MEMORY, Memory
from .formula.scanner import Span
from .panel.codes import combine, factorize, for_threads, is_nested
from .panel.index import get_column, index_any

_MAX_PARTS = 10_000


class _Scope(Mapping[str, Any]):
    """The caller's names, with what has a value for each row cut down to these rows."""

    def __init__(self, caller: Mapping[str, Any], index: pd.Index, rows: Ints) -> None:
        self._caller, self._index, self._rows = caller, index, rows
        self._cut: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._cut:
            value = self._caller[name]
            if isinstance(value, np.ndarray) and value.shape[:1] == self._index.shape:
                value = value[self._rows]
            elif isinstance(value, pd.Series | pd.DataFrame) and value.index.equals(self._index):
                value = value.iloc[self._rows]
            self._cut[name] = value
        return self._cut[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._caller)

    def __len__(self) -> int:
        return len(self._caller)


@dataclass(frozen=True)
class Split:
    """Each part has all rows of its units, so that lags reach across a change of value.

    `parts` holds the arguments of each one's `Source`.
    """

    keys: pd.Index
    parts: Sequence[tuple[pd.DataFrame, Any, Any, Settings, Mapping[str, Any]]]
    notes: list[str]


def split(
    formula: str,
    data: pd.DataFrame,
    by: Hashable | Sequence[Hashable],
    subset: Any,
    weights: Any,
    settings: Settings,
    caller: Mapping[str, Any],
) -> Split:
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise ValueError("by= takes the name of a column, or a list of names.")
    panel = index_any(data, settings.index, settings.time_step)
    selected = read_subset(subset, data, panel, caller)
    weights = read_weights(weights, data, panel, selected)
    factors = [factorize(get_column(data, name), name) for name in names]
    selected, unit = selected[panel.position], panel.unit[panel.position]
    known = np.min([codes for codes, _ in factors], axis=0) >= 0
    notes = [
        f"{counted(lost, 'row')} in no fit: {' or '.join(map(str, names))} is missing."
        for lost in [int((selected & ~known).sum())]
        if lost
    ]
    rows = np.flatnonzero(selected & known)
    if not len(rows):
        raise DataError(notes[0])
    part = combine([codes[rows] for codes, _ in factors])
    sizes = np.bincount(part)
    if np.count_nonzero(sizes) > _MAX_PARTS:
        raise DataError(f"by= has {np.count_nonzero(sizes):,} values; the limit is {_MAX_PARTS:,}.")
    members = [m for m in np.split(rows[np.argsort(part, kind="stable")], sizes.cumsum()) if len(m)]
    levels = [labels[codes[[m[0] for m in members]]] for codes, labels in factors]

    if panel._calendar is not None:
        settings = replace(settings, time_step=panel._calendar)
    elif settings.time_step is None and not panel.tick and panel.known == 2:
        settings = replace(settings, time_step=panel.step)
    if (
        settings.bootstrap
        and (cluster := settings.drawn_cluster) is not None
        and (cluster in data or ":" not in str(cluster))
    ):
        codes, labels = factorize(get_column(data, cluster), cluster)
        if not is_nested(codes[rows] + 1, part):
            settings = replace(settings, shared_clusters=for_threads(labels))
    caller = _with_spatial_memory(formula, data, settings, caller)
    parts = []
    for own in members:
        present, chosen = np.zeros(len(panel.units), bool), np.zeros(len(data), bool)
        present[unit[own]] = chosen[own] = True
        whole = np.flatnonzero(present[unit])
        cut = None if weights is None else weights[panel.position[whole]]
        scope = _Scope(caller, data.index, whole)
        parts.append((data.iloc[whole], chosen[whole], cut, settings, scope))
    return Split(levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels), parts, notes)


def _with_spatial_memory(
    formula: str, data: pd.DataFrame, settings: Settings, caller: Mapping[str, Any]
) -> Mapping[str, Any]:
    calls = list(Span(formula, 0, len(formula)).calls("spatial"))
    if not calls:
        return caller
    scope = {**caller, MEMORY: Memory()}
    for call in calls:
        Reader(data, settings.index, settings.time_step, scope)._spans([call])
    return scope
