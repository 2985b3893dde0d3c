"""Whole-number codes for labels, and the order that sorts rows by them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._kernels import fields, tall
from .._parallel import map_columns
from .._typing import Floats, Ints


def factorize(column: Any, name: Hashable, sort: bool = True) -> tuple[Ints, pd.Index]:
    """Codes, with -1 for missing, and labels. Common cases take a much shorter way than pandas'."""
    values, dtype = getattr(column, "array", column), column.dtype
    if isinstance(dtype, np.dtype) or getattr(dtype, "storage", "") == "python":
        values = np.asarray(values)
        if values.dtype.kind == "i" and len(values):
            low, high = int(values.min()), int(values.max())
            if high - low < 4 * len(values):
                codes, labels = compact(np.subtract(values, low, dtype=np.intp), high - low + 1)
                return codes, pd.Index(labels + low, name=name, copy=False)
    elif sort and isinstance(dtype, pd.StringDtype) and (found := _runs(values.__arrow_array__())):
        places = {label: place for place, label in enumerate(sorted(set(found[0])))}
        codes = np.array([places[label] for label in found[0]], np.intp).repeat(found[1])
        return codes, pd.Index(list(places), dtype, name=name)
    try:
        codes, labels = pd.factorize(values, sort=sort)
    except TypeError as error:
        raise DataError(f"The labels in `{name}` cannot be compared: {error}.") from None
    return codes, pd.Index(labels, name=name, tupleize_cols=False)


def _runs(text: Any) -> tuple[list[str], Ints] | None:
    """Of an Arrow column in which equal labels stand together, as a unit's usually do."""
    if text.num_chunks != 1 or text.null_count or str(text.type) != "large_string" or not len(text):
        return None
    (_, offsets, cells), skip = text.chunk(0).buffers(), text.chunk(0).offset
    offsets = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * skip)
    return fields.runs(offsets, np.frombuffer(cells or b"", np.uint8), len(text) // 16)


def for_threads(labels: pd.Index) -> pd.Index:
    """In pandas 2 the first look-up fills a table, which another thread could find half full."""
    labels.get_indexer(labels[:1])
    return labels


def tally(codes: Ints, count: int | None = None, enough: int = 0) -> Ints:
    """As `np.bincount`, but it may stop counting once every code has occurred `enough` times."""
    codes = np.asarray(codes, np.intp)
    return tall.counts(codes, int(codes.max(initial=-1)) + 1 if count is None else count, enough)


def compact(codes: Ints, count: int | None = None) -> tuple[Ints, Ints]:
    """Renumber small non-negative codes from 0 without gaps. Also returns those that occur."""
    occurs = tally(codes, count, 1) > 0
    (found,) = occurs.nonzero()
    return codes if len(found) == len(occurs) else (occurs.cumsum() - 1).take(codes), found


def combine(parts: Sequence[Ints]) -> Ints:
    """One code for each combination that occurs, in sorted order."""
    codes = parts[0]
    for part in parts[1:]:
        codes = factorize(pd.Index(codes * (part.max() + 1) + part), None)[0]
    return codes


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each code of `inner` goes with a single code of `outer`."""
    if inner.__array_interface__ == outer.__array_interface__:
        return True
    if np.array_equal(inner[:1000], outer[:1000]) and np.array_equal(inner, outer):
        return True
    witness = np.empty(inner.max() + 1, outer.dtype)
    witness[inner[:1000]] = outer[:1000]
    if (witness[inner[:1000]] != outer[:1000]).any():
        return False
    witness[inner] = outer
    return bool((witness[inner] == outer).all())


def sorted_rows(unit: Ints, nunits: int, period: Ints, nperiods: int) -> tuple[Ints, Ints, Ints]:
    """The stable order by unit and period, and both in that order."""
    if len(unit) < 2**31 and (found := tall.counting_order(unit, nunits, period)) is not None:
        return found[0], found[1], found[2]
    order = np.argsort(unit * nperiods + period, kind="stable")
    return order, unit[order], period[order]


def take_rows(columns: Sequence[Floats], rows: Ints | None, threads: int = 1) -> Floats:
    """A fresh, column-major matrix of these rows of the columns, or of all."""
    matrix = np.empty((len(columns[0] if rows is None else rows), len(columns)), order="F")

    def fill(j: int) -> None:
        if rows is None:
            matrix[:, j] = columns[j]
        else:
            tall.take(
                np.asarray(columns[j], float), np.ascontiguousarray(rows, np.intp), matrix[:, j]
            )

    map_columns(fill, range(len(columns)), threads, len(matrix))
    return matrix
