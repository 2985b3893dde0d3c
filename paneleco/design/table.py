"""The response and terms as one matrix over all rows, before the sample is chosen."""

import weakref
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Bools, Floats, Ints
from ..formula.meaning import Term
from ..panel.codes import combine, factorize
from ..panel.index import Panel, get_column, show_period
from .namespace import Namespace
from .row_options import aligned_numbers

_DEEPEST = 6
_LARGEST = 1e150  # squares must stay finite


@dataclass
class Data:
    """The user's frame until the fit is done. Only the columns that were asked for outlive it."""

    frame: pd.DataFrame | None
    index: pd.Index
    fetched: dict[Hashable, tuple[Ints, pd.Index]] = field(default_factory=dict)
    _source: Any = None

    def release(self) -> None:
        """Keep the frame only for as long as its owner does."""
        self._source, self.frame = (
            self._source if self.frame is None else weakref.ref(self.frame),
            None,
        )

    def belongs_to(self, frame: pd.DataFrame | None) -> None:
        """Look for further columns in this frame, which has these rows among its own."""
        self._source = None if frame is None else weakref.ref(frame)

    def source(self) -> pd.DataFrame | None:
        return None if self._source is None else self._source()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}


@dataclass(frozen=True)
class Table:
    """The columns of a formula in every row of the data, sorted by unit and time.

    Attributes:
        panel: Which unit and period each row belongs to.
        values: Column 0 is the response, the next `nterms` are the terms, and any others belong to
            a clause. The intercept has no column. Missing values are NaN.
        terms: What each column is.
        nterms: The number of the formula's own terms.
        intercept: Whether the formula has one.
        period_means: What `demean()` has subtracted, with a row for each period.
        averages: The columns that `cce()` adds, with a row for each period.
        average_names: Their names.
    """

    panel: Panel
    values: Floats
    terms: tuple[Term, ...]
    nterms: int
    intercept: bool
    _missing: dict[str, Bools]
    _data: Data
    _weights: Floats | None = None
    period_means: Floats | None = None
    averages: Floats | None = None
    average_names: tuple[str, ...] = ()
    # After `ar1()`: each unit's ρ, and what the intercept's column has become.
    _rho: Floats | None = None
    _constant: Floats | float = 1.0
    # The response is now this multiple of the original, less this offset.
    _scale: Floats | float = 1.0
    _offset: Floats | float = 0.0
    # The columns to leave out first among collinear ones, and each column's rounding error.
    _bases: frozenset[str] = frozenset()
    _noise: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def data(self) -> pd.DataFrame:
        """The user's own frame, not to be changed. It is at hand only while the estimator runs."""
        if self._data.frame is None:
            raise DataError("The data were not kept with the fit.")
        if whole := self._data.frame.attrs.get("_whole"):  # only some columns of a file were read
            self._data.frame = whole().loc[self._data.index]
        return self._data.frame

    def columns_of(self, option: str) -> list[int]:
        """The columns that hold the terms in an argument of a clause."""
        return [j for j, term in enumerate(self.terms) if term.option == option]

    def coded_as_terms(self, option: str) -> list[int]:
        """As `columns_of`, for an argument whose terms stand beside a constant.

        A term that the formula has too, in any spelling, is given as the formula's own columns.
        Any other category is given without its first level.
        """
        by_term: dict[Hashable, list[int]] = {}
        for j in self.columns_of(option):
            by_term.setdefault(self.terms[j].shape, []).append(j)
        chosen = []
        for shape, columns in by_term.items():
            in_formula = [j for j in range(1, 1 + self.nterms) if self.terms[j].shape == shape]
            if in_formula:
                chosen += in_formula
            elif len(columns) > 1 and self.terms[columns[0]]._levels and self._add_to_one(columns):
                chosen += columns[1:]
            else:
                chosen += columns
        return chosen

    def _add_to_one(self, columns: list[int]) -> bool:
        sums = self.values[:, columns].sum(axis=1)
        return bool(np.allclose(sums[~np.isnan(sums)], 1.0, rtol=1e-12, atol=0.0))

    def codes(self, name: Hashable) -> tuple[Ints, pd.Index]:
        """Any column of the data as a code for each row, -1 where missing, and their labels."""
        panel, fetched = self.panel, self._data.fetched
        if name in panel.names:
            first = name == panel.names[0]
            return (panel.unit, panel.units) if first else (panel.period, panel.periods)
        frame = self._data.frame
        if (
            name not in fetched
            and isinstance(name, str)
            and ":" in name
            and (frame is None or name not in frame)
        ):
            parts = [self.codes(part.strip())[0] for part in name.split(":")]
            codes = np.where(
                np.min(parts, axis=0) < 0, -1, combine([part.clip(min=0) for part in parts])
            )
            fetched[name] = codes, pd.RangeIndex(codes.max() + 1, name=name)
        if name not in fetched:
            if self._data.frame is None:
                raise DataError(
                    f"Column `{name}` was not kept with the fit. Pass data=, or fit again."
                )
            codes, labels = factorize(get_column(self._data.frame, name), name)
            fetched[name] = panel.sort(codes), labels
        return fetched[name]

    def numbers(self, values: Any, keyword: str) -> Floats:
        """A user's Series or array with a number for each row of the data, in sorted order."""
        return aligned_numbers(values, self._data.index, keyword)[self.panel.order]

    def aligned(self, values: Floats, name: str, rows: Ints | slice = slice(None)) -> pd.Series:
        """The `values` of some `rows` under the data's own row labels, with NaN in the others."""
        full = np.full(len(self.panel), np.nan)
        full[self.panel.order[rows]] = values
        return pd.Series(full, self._data.index, name=name)

    def unit_terms(self, rows: Ints) -> dict[str, Floats]:
        """The intercept and averages, on which each unit can have coefficients of its own."""
        terms: dict[str, Floats] = {"Intercept": np.ones(len(rows))} if self.intercept else {}
        if self.averages is not None:
            columns = self.averages[self.panel.period[rows]].T
            terms |= dict(zip(self.average_names, columns, strict=True))
        return terms

    def lags_of(self, source: int) -> dict[int, int]:
        """The terms' columns that equal a lag of column `source`, however written, and that lag."""
        found, values = {}, self.values[:, source]
        for lag in range(_DEEPEST + 1):
            for j in range(1, 1 + self.nterms):
                if j not in found and _coincide(self.values[:, j], values):
                    found[j] = lag
            values = self.panel.before(values)
        return found

    def functions_of(self, source: int) -> set[str]:
        """The terms that are a lag of column `source`, or use all the variables that it uses."""
        needed, own = self.terms[source].variables(), self.terms[1 : 1 + self.nterms]
        using = {term.name for term in own if needed and needed <= term.variables()}
        return using | {self.names[j] for j in self.lags_of(source)}

    def initial_levels(self, scaled: bool = False) -> list[int]:
        """The terms' columns that hold last period's level, where the response is its change.

        If `scaled`, it may be any multiple of that change, such as a percentage.
        """
        growth, found = self.panel.before(self.values[:, 0]), []
        for j in range(1, 1 + self.nterms):
            change = self.values[:, j] - self.panel.before(self.values[:, j])
            if scaled and (size := np.nansum(change**2 + 0 * growth)):
                change = change * (np.nansum(change * growth) / size)
            found += [j] * _coincide(change, growth)
        return found

    @cached_property
    def _is_finite(self) -> Bools:
        """Which columns have no missing, infinite or huge value."""
        with np.errstate(all="ignore"):
            squares = np.einsum("ij,ij->j", self.values, self.values)
        sizes = [
            np.abs(v).max() if s > _LARGEST**2 else s**0.5
            for v, s in zip(self.values.T, squares, strict=True)
        ]
        return np.array(sizes) <= _LARGEST

    def _of_units(self, units: Ints) -> tuple["Table", Ints]:
        """The table of a panel that is made of these units, some of them repeated, and its rows."""
        panel, rows = self.panel.take_units(units)
        known = self._data.fetched.copy()  # a fit of another formula may add to it meanwhile
        fetched = {name: (codes[rows], own) for name, (codes, own) in known.items()}
        data = Data(None, pd.RangeIndex(len(rows)), fetched)
        weights = None if self._weights is None else self._weights[rows]
        values = self.values[rows]
        return replace(
            self, panel=panel, values=values, _missing={}, _data=data, _weights=weights
        ), rows

    def _fitted_periods(self, fitted: "Table") -> Ints:
        """Each period's position among those of the fit, which has means for them."""
        positions: Ints = fitted.panel.periods.get_indexer(self.panel.periods)
        if positions.min() < 0:
            raise DataError(
                f"The fit has no period means for {self.panel.names[1]} "
                f"{show_period(self.panel.periods[positions.argmin()])}, so it cannot predict "
                "there."
            )
        return positions

    def _regressors(self, constant: bool = True) -> tuple[Floats, tuple[str, ...]]:
        """The terms, led by the intercept unless a transformation has absorbed it."""
        columns, names = self.values[:, 1 : 1 + self.nterms], self.names[1 : 1 + self.nterms]
        absorbed = self.period_means is not None or self.averages is not None
        if absorbed or not (constant and self.intercept):
            return columns, names
        both = np.empty((len(columns), 1 + self.nterms), order="F")
        both[:, 0], both[:, 1:] = self._constant, columns
        return both, ("Intercept", *names)


def _coincide(a: Floats, b: Floats) -> bool:
    """Equal wherever both are known, to single precision of their spread."""
    if len(a) > 1000:  # the first rows tell most columns apart
        reach = np.fmax.reduce(a) - np.fmin.reduce(a)
        if (np.abs(a[:1000] - b[:1000]) > 1e-5 * reach).any():
            return False
    known = np.flatnonzero(~np.isnan(a + b))
    if len(known) < 2 or not (spread := np.ptp(a[known])):
        return False
    return bool(np.abs(a[known] - b[known]).max() <= 1e-5 * spread)


def refuse_infinite(table: Table, namespace: Namespace, needed: Bools) -> None:
    """Raise for an infinite value in a row that is needed, and blank those in other rows."""
    panel = table.panel
    clean = {name for name, finite in zip(table.names, table._is_finite, strict=True) if finite}
    for name, column in namespace.columns.items():
        if name not in clean and isinstance(column, np.ndarray) and np.isinf(column).any():
            _refuse(f"Column `{name}`", column[panel.order], needed, panel)
    for j in np.flatnonzero(~table._is_finite).tolist():
        column = table.values[:, j]
        _refuse(f"`{table.names[j]}`", column, needed, panel)
        column[np.abs(column) > _LARGEST] = np.nan


def _refuse(what: str, column: Floats, needed: Bools, panel: Panel) -> None:
    rows = np.flatnonzero(needed & (np.abs(column) > _LARGEST))
    if len(rows):
        value = column[rows[0]]
        problem = f"infinite ({value})" if np.isinf(value) else f"too large to square ({value:g})"
        more = f" and in {len(rows) - 1} more rows" if len(rows) > 1 else ""
        raise DataError(
            f"{what} is {problem} at {panel.locate(rows[0])}{more}. Correct the value, set it to "
            "missing, or leave the row out with subset=."
        )
