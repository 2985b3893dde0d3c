"""Finds a fit's rows in data that may since have been sorted, cut or extended."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._typing import Bools, Ints
from ..panel.index import get_column
from .design import Design

_Columns = Mapping[Hashable, pd.Series]


def in_order_of_fit(frame: pd.DataFrame, design: Design, variables: pd.DataFrame) -> pd.DataFrame:
    """The frame's rows in the order, and under the labels, of the fit's data.

    `variables` has the columns that the fit's terms read, as they were. Rows are found by their
    labels, by unit and period, or by those values, and the other columns must bear the match out.
    A row that the fit did not use may be absent.
    """
    panel, labels = design.raw.panel, design.raw._data.index
    used = design.sample.used[panel.position]
    index: dict[Hashable, pd.Series] = {}
    for name in panel.names[: panel.known]:
        codes, levels = design.raw.codes(name)
        index[name] = pd.Series(levels.take(codes[panel.position]))
    present = {*frame.columns, *frame.index.names}
    fitted = {name: variables[name].reset_index(drop=True) for name in variables} | index
    fitted = {name: column for name, column in fitted.items() if name in present}
    given = {name: pd.Series(get_column(frame, name).array) for name in fitted}
    keys = [name for name in index if name in present]

    for positions, by_label in _candidates(frame.index, labels, given, fitted, keys):
        if (positions[used] < 0).any():
            continue
        agreeing = [
            name for name in fitted if _agree(given[name].take(positions[used]), fitted[name][used])
        ]
        if not set(keys) <= set(agreeing):
            continue
        # Some columns may have been changed, as long as the rest tell the rows apart.
        confirmed = len(agreeing) > len(keys) or (by_label and len(keys) == 2)
        if len(agreeing) == len(fitted) or (confirmed and _are_distinct(fitted, agreeing, used)):
            return _taken(frame, positions, labels)
    how = f"by {listing(list(fitted))}" if fitted else "by their labels"
    raise DataError(
        f"The data no longer have the fit's rows, or those cannot be told apart {how}. Pass data= "
        "with the rows as they were, or fit again."
    )


def _candidates(
    given_labels: pd.Index,
    labels: pd.Index,
    given: _Columns,
    fitted: _Columns,
    keys: list[Hashable],
) -> Iterator[tuple[Ints, bool]]:
    """Guesses at where each of the fit's rows is, or -1; and whether the guess is from labels."""
    if given_labels.equals(labels):
        yield np.arange(len(labels)), True
    elif given_labels.is_unique and given_labels.nlevels == labels.nlevels:
        # A frame that only numbers its rows says nothing of which they are.
        is_checked = bool(fitted) or not isinstance(given_labels, pd.RangeIndex)
        if is_checked and labels.is_unique:
            yield given_labels.get_indexer(labels), True
    if len(keys) == 2:
        yield _by_values(given, fitted, keys), False
    if fitted:
        yield _by_values(given, fitted, list(fitted)), False


def _by_values(given: _Columns, fitted: _Columns, names: list[Hashable]) -> Ints:
    """The position of the only row with each fitted row's values, or -1."""
    count, key = len(given[names[0]]), np.zeros(1, np.intp)
    for name in names:
        both = np.concatenate([given[name].to_numpy(object), fitted[name].to_numpy(object)])
        codes, levels = pd.factorize(both)
        key = pd.factorize(key * (len(levels) + 1) + codes + 1)[0]
    given_key, fitted_key = key[:count], key[count:]
    positions = np.full(key.max() + 1, -1)
    positions[given_key] = np.arange(count)
    for side in (given_key, fitted_key):
        positions[np.bincount(side, minlength=len(positions)) > 1] = -1
    return positions[fitted_key]


def _agree(given: pd.Series, fitted: pd.Series) -> bool:
    if given.dtype.kind in "iufb" and fitted.dtype.kind == "f":
        numbers, before = given.to_numpy(float, na_value=np.nan), fitted.to_numpy(float)
        # The fit may have cleared a column of its rounding error, which is small beside its spread.
        known = before[np.isfinite(before)]
        reach = 1e-6 * np.ptp(known) if len(known) else 0.0
        return bool(np.allclose(numbers, before, rtol=1e-12, atol=reach, equal_nan=True))
    absent = given.isna().to_numpy()
    if (absent != fitted.isna().to_numpy()).any():
        return False
    if isinstance(given.dtype, np.dtype) and given.dtype == fitted.dtype:
        return bool((given.to_numpy()[~absent] == fitted.to_numpy()[~absent]).all())
    return bool((given.to_numpy(object)[~absent] == fitted.to_numpy(object)[~absent]).all())


def _are_distinct(columns: _Columns, names: list[Hashable], rows: Bools) -> bool:
    return not pd.DataFrame({name: columns[name][rows] for name in names}).duplicated().any()


def _taken(frame: pd.DataFrame, positions: Ints, labels: pd.Index) -> pd.DataFrame:
    if frame.index.equals(labels) and (positions == np.arange(len(labels))).all():
        return frame
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    rows = frame.reset_index(levels).reset_index(drop=True).reindex(positions)
    rows.attrs = {}  # they may say how to read the other columns of a file, in its own order
    return rows.set_axis(labels)
