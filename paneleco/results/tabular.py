"""Tests and frames side by side, for `table`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..report import numbers
from ..report.document import Grid

Cells = Mapping[tuple[str, str], tuple[Any, float | None]]


def is_tabular(item: object) -> bool:
    return isinstance(item, pd.DataFrame) or hasattr(type(item), "cells")


def _cells(item: Any) -> Cells:
    """A symmetric frame, such as one of correlations, gives its lower triangle."""
    if not isinstance(item, pd.DataFrame):
        return dict(item.cells())
    lower = item.index.equals(item.columns) and item.select_dtypes("number").shape == item.shape
    lower = lower and np.allclose(item, item.T, rtol=1e-9, atol=0, equal_nan=True)

    def label(key: object) -> str:
        return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)

    rows = [*map(label, item.index)]
    if len(set(rows)) < len(rows) or not item.columns.is_unique:
        raise ValueError("The frame's rows and columns need labels that do not repeat.")
    return {
        (row, label(name)): (value, None)
        for j, (name, column) in enumerate(item.items())
        for i, (row, value) in enumerate(zip(rows, column.tolist(), strict=True))
        if i >= j or not lower
    }


def tabular_grid(
    items: Sequence[tuple[str, Any]], label: Any, digits: int, levels: Sequence[float], below: bool
) -> Grid:
    """Items with the same columns and different rows are stacked. Others stand side by side."""
    cells: dict[tuple[str, str], tuple[Any, float | None]] = {}
    for number, (name, item) in enumerate(items):
        own = _cells(item)
        alone = len({column for _, column in own}) == 1
        if name:
            own = {(r, name if alone else f"{name} {c}"): cell for (r, c), cell in own.items()}
        if own.keys() & cells.keys():
            own = {(r, f"({number + 1}) {c}"): cell for (r, c), cell in own.items()}
        cells |= own
    columns, rows = list(dict.fromkeys(column for _, column in cells)), []
    writers = [
        numbers.one_format(
            [
                v
                for (_, c), (v, _) in cells.items()
                if c == column and isinstance(v, float) and abs(v) > 1e-12
            ],
            digits,
        )
        for column in columns
    ]
    for row in dict.fromkeys(row for row, _ in cells):
        found = [cells.get((row, column), ("", None)) for column in columns]
        rows.append(
            [
                label(row),
                *(
                    (
                        write(v)
                        if isinstance(v, float) and not np.isnan(v)
                        else numbers.cell(v, digits)
                    )
                    + "*" * sum(p is not None and p < a for a in levels)
                    for (v, p), write in zip(found, writers, strict=True)
                ),
            ]
        )
        under = ["" if p is None or np.isnan(p) else f"[{numbers.pvalue(p)}]" for _, p in found]
        rows += [["", *under]] * (below and any(under))
    tested = any(p is not None for _, p in cells.values())
    legend = ["p-values in brackets" * below, numbers.stars_legend(levels)] * tested
    return Grid("", ["", *map(label, columns)], rows, ". ".join(filter(None, legend)))
