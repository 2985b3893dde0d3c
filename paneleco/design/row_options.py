"""The keywords of `fit` that have a value for each row."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, suggest
from .._typing import Bools, Floats
from ..panel.index import Panel, get_column
from .functions import refuse_text_against_number
from .row_order import query_follows_row_order

_COMPARISON = re.compile(
    r"""(?:`([^`]+)`|(?<![\w.@])(\w+))\s*(?:[=!]=|(?:not )?in\s*[\[(])\s*"""
    r"""(-?\d+\.?\d*|'[^']*'|"[^"]*")"""
)


def read_subset(subset: Any, data: pd.DataFrame, panel: Panel, caller: Mapping[str, Any]) -> Bools:
    """A mask over the sorted rows, from a query or a mask."""
    if subset is None:
        return np.ones(len(data), bool)
    if isinstance(subset, str):
        try:
            names = dict(caller)
            query = _checked(subset, data, names)

            def run(frame: pd.DataFrame, known: dict[str, Any]) -> Any:
                return frame.eval(query, engine="python", local_dict=known, global_dict={})

            mask = run(data, names)
            used = {name: names[name] for name in re.findall(r"@(\w+)", query) if name in names}
            if re.search(r"\.\w+\(", query) and query_follows_row_order(run, data, used, panel):
                raise ValueError(
                    "it reads other rows in the order of the data, across units or gaps. Make the "
                    "column first, by unit and time"
                )
        except Exception as error:
            unknown = str(error).split("'")[1:2] if isinstance(error, NameError) else []
            hint = suggest(unknown[0], data.columns, "columns") if unknown else ""
            raise DataError(f"subset={subset!r} cannot be evaluated: {error}.{hint}") from None
    else:
        mask = subset
    mask = _aligned(mask, data.index, "subset")
    if np.shape(mask) != (len(data),) or pd.api.types.infer_dtype(mask) != "boolean":
        raise DataError(
            f"subset must be a query such as 'year >= 1990', or {len(data):,} booleans, one a row."
        )
    selected: Bools = pd.array(mask, dtype="boolean").to_numpy(dtype=bool, na_value=False)
    if not selected.any():
        raise DataError("The subset selects no rows.")
    return panel.sort(selected)


def _checked(query: str, data: pd.DataFrame, names: dict[str, Any]) -> str:
    """pandas takes `==` with a literal of another type as false, dates written as text too."""

    def check(match: re.Match[str]) -> str:
        quoted, plain, literal = match.groups()
        if (name := quoted or plain) not in data.columns:
            return match[0]
        column, text = data[name], literal[0] in "'\""
        if text and (column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)):
            lead = match[0].removesuffix(literal)
            if lead.rstrip()[-1] != "=":
                raise ValueError("compare dates one at a time, with == or !=")
            key = f"date_{len(names)}_"
            names[key] = pd.array([literal[1:-1]], dtype=column.dtype)[0]
            return f"{lead}@{key}"
        refuse_text_against_number([column, literal[1:-1] if text else float(literal)])
        return match[0]

    return _COMPARISON.sub(check, query)


def read_weights(weights: Any, data: pd.DataFrame, panel: Panel, selected: Bools) -> Floats | None:
    """The weights of the sorted rows, from a column's name or an array."""
    if weights is None:
        return None
    values = get_column(data, weights) if isinstance(weights, str) else weights
    found = aligned_numbers(values, data.index, "weights")[panel.order]
    if (bad := np.flatnonzero(selected & ((found < 0) | (found == np.inf)))).size:
        raise DataError(f"The weight is {found[bad[0]]:g} at {panel.locate(bad[0])}.")
    return found


def aligned_numbers(values: Any, index: pd.Index, keyword: str) -> Floats:
    """A number for each row, in the data's order."""
    if isinstance(values, str):
        raise DataError(
            f"The fit does not hold the column `{values}`: it keeps only what its formula uses, as "
            f"it was then. Pass the column itself, as {keyword}=data[{values!r}]."
        )
    values = _aligned(values, index, keyword)
    if np.shape(values) != (len(index),) or pd.Series(values).dtype.kind not in "iufb":
        raise DataError(
            f"{keyword} must be a numeric column, or {len(index):,} numbers, one a row."
        )
    return np.asarray(pd.Series(values).to_numpy(dtype=float, na_value=np.nan))


def _aligned(values: Any, index: pd.Index, keyword: str) -> Any:
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values
    if not (values.index.is_unique and index.isin(values.index).all()):
        raise DataError(f"The index of {keyword}= does not match that of the data.")
    return values.reindex(index)
