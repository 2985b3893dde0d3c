"""Finds what each name in the terms refers to: a column, a function or the caller's variable."""

import builtins
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, FormulaError, suggest
from .._typing import Floats
from ..formula import registry
from ..formula.habits import function_hint, stata_hint
from ..formula.terms import Reference
from ..panel.index import Panel, bare, get_array
from .functions import FUNCTIONS, by_unit, panel_functions, summaries
from .spatial import MEMORY, spatial_function

MEANS = ("unit_mean", "time_mean")


class Namespace:
    """The columns and other objects that some terms use, in the data's row order.

    Attributes:
        means: What each call of `unit_mean` or `time_mean` first gave, by unit or period.
        replaced: Numbers to take the place of some factors' values, by the factor's code.
    """

    def __init__(
        self,
        references: Iterable[Reference],
        data: pd.DataFrame,
        panel: Panel,
        caller: Mapping[str, Any],
    ) -> None:
        self.panel = panel
        self.index = data.index
        self.columns: dict[str, Any] = {}
        self.objects: dict[str, Any] = {}
        self.means: dict[int, pd.Series] = {}
        self.replaced: dict[str, Floats] = {}
        self.probed = True  # whether code is checked for reading rows in the data's order
        self.along_time: set[str] = set()  # the functions that know the units and periods
        along_time, more = panel_functions(panel, data.index), summaries(panel, data.index)
        along_time["spatial"] = spatial_function(
            panel, data.index, self.columns, caller.get(MEMORY)
        )
        named = (*data.index.names, *np.asarray(data.columns, object))
        self.labels = labels = {str(label): label for label in named if label is not None}
        for reference in references:
            name = reference.name
            own = caller.get(name)
            if reference.called:
                # The caller's `diff` may be NumPy's, which would run across units.
                added = registry.functions
                own = None if own is np.cumsum else own
                tables = (along_time, {name: own}, added, more, FUNCTIONS, vars(builtins))
                if not any(callable(table.get(name)) for table in tables):
                    registry.load_plugin(name, reference.span)
                function = next(filter(callable, (table.get(name) for table in tables)), None)
                if function is None:
                    raise _unknown_function(reference, [*along_time, *more, *FUNCTIONS, *added])
                self.objects[name] = function
                if function in added.values():
                    self.objects[name] = by_unit(function, panel, data.index)
                if function in (*along_time.values(), *more.values(), *added.values()):
                    self.along_time.add(name)
                    panel.require(1 if name == "unit_mean" else 2, f"`{name}`")
            elif name in labels:
                self.columns[name] = _clean(get_array(data, labels[name]))
            elif isinstance(own, pd.Series) and _covers(own, data):
                aligned = own if own.index.equals(data.index) else own.reindex(data.index)
                self.columns[name] = _clean(bare(aligned))
            elif _has_rows(own, data) or (name in caller and not reference.alone):
                self.objects[name] = own
                # A matrix of spatial weights names the column of its regions.
                if isinstance(own, pd.DataFrame) and (region := str(own.index.name)) in labels:
                    self.columns[region] = _clean(get_array(data, labels[region]))
            elif reference.alone or not (name in FUNCTIONS or hasattr(builtins, name)):
                hint = stata_hint(name) or suggest(name, data.columns, "columns")
                raise reference.span.error(f"The data has no column `{name}`.{hint}")

    def held(self, means: Any, function: str, call: int) -> Any:
        """A fit's units and periods keep the means that it found. Others get those of new rows."""
        if function not in self.along_time:  # the user's own function of that name
            return means
        panel, by_unit = self.panel, function == "unit_mean"
        labels = panel.units if by_unit else panel.periods
        codes = (panel.unit if by_unit else panel.period)[panel.position]
        if call not in self.means:
            by_label = np.full(len(labels), np.nan)
            by_label[codes] = means
            self.means[call] = pd.Series(by_label, labels)
            return means
        fitted = self.means[call].reindex(labels).to_numpy()[codes]
        return means.where(np.isnan(fitted), fitted)

    def check_numeric(self, name: str, strictly: bool = False) -> None:
        """Refuse a column of numbers with text among them; `strictly`, refuse any text."""
        column = self.columns.get(name)
        if column is None or column.dtype.kind == "f":
            return
        if isinstance(column.dtype, pd.CategoricalDtype) and not strictly:
            return
        if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
            raise DataError(
                f"Column `{name}` holds {column.dtype}, not real numbers. Use C({name}) for "
                "categories, or trend() for time."
            )
        values = column.astype(object).iloc[self.panel.order].reset_index(drop=True).dropna()
        is_number = pd.to_numeric(values, errors="coerce").notna()
        written = values.astype(str).str.fullmatch(r"\s*[-+−$€£]?\s*\d[\d.,' ]*%?\s*")
        if len(values) and (strictly or is_number.any() or written.any()):
            if is_number.all():
                raise DataError(
                    f"Column `{name}` holds numbers stored as text or categories. Convert it with "
                    f"pd.to_numeric, or write C({name}) to use it as categories."
                )
            row = is_number.idxmin()
            raise DataError(
                f"Column `{name}` holds the text {values[row]!r} at {self.panel.locate(row)}, "
                f"where a number is expected. Correct it, or write C({name}) for categories."
            )


def _has_rows(value: object, data: pd.DataFrame) -> bool:
    return isinstance(value, np.ndarray) and value.shape[:1] == (len(data),)


def _covers(series: pd.Series, data: pd.DataFrame) -> bool:
    if series.index.equals(data.index):
        return True
    return bool(series.index.is_unique and data.index.isin(series.index).all())


def _clean(column: Any) -> Any:
    """float64 for all numbers, since integer products overflow silently."""
    numeric_objects = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    if (dtype := column.dtype).kind in "iufb" and not isinstance(dtype, pd.CategoricalDtype):
        plain = isinstance(dtype, np.dtype)
        values = (
            column.astype(float, copy=False) if plain else column.to_numpy(float, na_value=np.nan)
        ).view()
        values.flags.writeable = False  # it may be the user's own
        return values
    series = pd.Series(column, copy=True)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.remove_unused_categories()
    if series.dtype.kind in "mMc" or isinstance(series.dtype, pd.PeriodDtype):
        return series
    series = series.astype(object).where(series.notna(), np.nan)
    if pd.api.types.infer_dtype(series, skipna=True) in numeric_objects:
        return series.to_numpy(dtype=float)
    return series


def _unknown_function(reference: Reference, known: list[str]) -> FormulaError:
    name = reference.name
    if name in registry.clauses:
        return reference.span.error(f"`{name}` is a clause. Put it after a `|`: `| {name}(...)`.")
    hint = function_hint(name) or suggest(name, known)
    return reference.span.error(f"Unknown function `{name}`.{hint}")
