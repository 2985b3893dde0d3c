"""The traits of the units that `explain=` names."""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, counted

# The units that must be left, beyond one for each trait, to tell the spread by.
_SPARE_UNITS = 3


@dataclass(frozen=True)
class Traits:
    """`values` has a row for each unit, and a column for each of `names`."""

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, design: Design) -> "Traits":
        columns = design.raw.columns_of("explain")
        names = tuple(design.raw.names[j] for j in columns)
        rows = design.raw.values[:, columns][design.sample.rows]
        values = rows[design.offsets[:-1]]
        if not names:
            return cls(names, values)

        changes = np.abs(rows - values[design.unit]) > 1e-9 * np.abs(values).max(axis=0)
        if changes.any():
            row, column = np.argwhere(changes)[0]
            raise DataError(
                f"explain= takes traits that are constant within each unit, but `{names[column]}` "
                f"changes at {design.locate(row)}. Use its first value, or unit_mean(...)."
            )
        if design.nunits < len(names) + _SPARE_UNITS:
            raise DataError(
                f"explain= has {counted(len(names), 'column')}, which needs "
                f"{len(names) + _SPARE_UNITS} units. The sample has {design.nunits}."
            )
        floors = np.maximum(
            1e-9 * np.linalg.norm(values, axis=0), design.floors(names, design.nunits)
        )
        spanned = tk.triangular_factor(values - values.mean(axis=0), floors).diagonal() == 0
        if spanned.any():
            raise DataError(
                f"`{names[spanned.argmax()]}` in explain= is the same for all units, or collinear "
                "with the traits before it. Remove it."
            )
        return cls(names, values)
