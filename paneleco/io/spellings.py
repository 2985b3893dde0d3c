"""Joins labels that are the same text, stored in two ways."""

import unicodedata
from collections import Counter
from importlib import import_module

import pandas as pd

from .._errors import listing
from .options import Options


def join_spellings(frame: pd.DataFrame, options: Options) -> None:
    """Unicode has ô as one character, and as o with an accent after it. Where a column has a label
    in both forms, all its cells get the single character.
    """
    for position, (name, column) in enumerate(frame.items()):
        composed = {
            label: unicodedata.normalize("NFC", label) for label in _accented_labels(column)
        }
        forms = Counter(composed.values())
        joined = {old: new for old, new in composed.items() if old != new and forms[new] > 1}
        if not joined:
            continue
        dtype = column.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            levels = dict.fromkeys(joined.get(level, level) for level in dtype.categories)
            dtype = pd.CategoricalDtype(list(levels), dtype.ordered)
        frame.isetitem(position, column.astype(object).replace(joined).astype(dtype))
        options.notes.append(
            f"In `{name}`, labels whose accents are stored in two ways are joined: "
            f"{listing(sorted(set(joined.values())))}."
        )


def _accented_labels(column: pd.Series) -> list[str]:
    if column.dtype.kind not in "OU":
        return []
    if isinstance(column.dtype, pd.StringDtype) and column.dtype.storage != "python":
        compute = import_module("pyarrow.compute")
        if compute.all(compute.string_is_ascii(column.array.__arrow_array__())).as_py():
            return []
    try:
        labels = column.unique().tolist()
    except (TypeError, NotImplementedError):  # its cells are lists
        return []
    return [label for label in labels if isinstance(label, str) and not label.isascii()]
