"""Puts a parsed formula and data together into a `Design`."""

import copy
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._parallel import count_threads
from .._typing import Bools, Ints
from ..formula.binding import BoundClause
from ..formula.parser import ParsedFormula
from ..io.read import read
from ..panel.codes import compact, factorize
from ..panel.index import get_column, index_panel
from . import cce, demean, differences, fixed_effects  # noqa: F401  (registers them)
from .design import Design
from .namespace import Namespace
from .row_options import read_subset, read_weights
from .sample import Sample
from .settings import Settings
from .steps import ExtraTerms, Step
from .table import Recipe, Table, assemble, refuse_infinite


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike):
        return read(data)
    if type(data).__name__ == "LazyFrame":  # of polars
        data = data.collect()
    if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"data must be a pandas DataFrame, a polars or Arrow table, or a path, not "
            f"{type(data).__name__}."
        )
    return data


class Source:
    """The evaluated data behind a fit. It holds copies, so results outlive changes to the data."""

    def __init__(
        self,
        formula: ParsedFormula,
        modifiers: Sequence[BoundClause],
        data: pd.DataFrame,
        subset: Any,
        weights: Any,
        settings: Settings,
        caller: Mapping[str, Any],
    ) -> None:
        clauses = sorted(((clause(), clause) for clause in modifiers), key=lambda c: c[0].stage)
        self.clauses = [clause for _, clause in clauses]
        self.names = tuple(clause.clause.name for clause in self.clauses)
        self.steps: list[Step] = []
        for step, clause in clauses:
            with clause.blamed():
                self.steps.append(step.beside(self.names, [other for other, _ in clauses]))
        self._data: pd.DataFrame | None = data
        self._fetched: dict[Hashable, tuple[Ints, pd.Index]] = {}
        self.settings = settings
        self.index = data.index
        extra = tuple(span for step in self.steps for span in step.extra_terms)
        recipe = Recipe(formula.response, formula.terms, extra, settings.engine)
        recipe.parse()
        panel = index_panel(data, settings.index, settings.time_step)
        namespace = recipe.namespace(data, panel, caller)
        selected = read_subset(subset, data, panel, caller)
        self.weights = read_weights(weights, data, panel, selected)

        blocks = recipe.evaluate(namespace)
        self.table = assemble(blocks, panel)
        self.sample = self._choose_sample(selected, namespace)
        if any(block.categorical for block in blocks) and not self.sample.used.all():
            # A category that occurs only outside the sample gets no column, nor is it the base.
            fewer = recipe.evaluate(namespace, keep=self.sample.with_lags(self.sample.used))
            if [block.names for block in fewer] != [block.names for block in blocks]:
                blocks = fewer
                self.table = replace(assemble(blocks, panel), missing=self.table.missing)
        response = self.table.values[:, 0][self.sample.where]
        if len(response) > 1 and response.min() == response.max():
            raise DataError(f"`{self.table.names[0]}` is constant, so there is nothing to explain.")
        self.recipe = replace(recipe, specs=tuple(block.spec for block in blocks))
        self._remember(namespace, data, caller)
        labels = data.attrs.get("labels")
        labels = labels if isinstance(labels, Mapping) else {}
        self.labels = {
            str(k): str(v) for k, v in labels.items() if k in self._in_data or k in panel.names
        }

    def _choose_sample(self, selected: Bools, namespace: Namespace) -> Sample:
        lags = np.zeros(len(self.table.names), np.intp)
        for step, clause in zip(self.steps, self.clauses, strict=True):
            with clause.blamed():
                lags = np.maximum(lags, step.lags(self.table))
        optional = [j for step in self.steps for j in step.optional(self.table)]
        shift = sum(step.shift for step in self.steps)
        sample = Sample.of(self.table, selected, lags, shift, optional)
        refuse_infinite(self.table, namespace, sample.with_lags(selected))
        if self.weights is not None:
            sample = sample.without(
                {"missing weight": np.isnan(self.weights), "zero weight": self.weights == 0}
            )
        for step in self.steps:
            sample = sample.without(step.unusable(self, sample))
        sample.require_rows()
        return sample

    def _remember(
        self, namespace: Namespace, data: pd.DataFrame, caller: Mapping[str, Any]
    ) -> None:
        """Keep what evaluating the terms again needs, but not what the table holds already."""
        self._columns = {
            name: None
            if isinstance(values, np.ndarray) and name in self.table.names
            else values.copy()
            for name, values in namespace.columns.items()
        }
        self._in_data = set(self._columns) & {str(c) for c in (*data.columns, *data.index.names)}
        self._objects = {
            name: value.copy()
            if isinstance(value, (list, dict, np.ndarray, pd.DataFrame))
            else value
            for name, value in namespace.objects.items()
            if value is caller.get(name)
            and not (isinstance(value, np.ndarray) and value.shape[:1] == (len(data),))
        }

    @property
    def data_columns(self) -> set[str]:
        """The names of the data's columns that the terms use."""
        return self._in_data

    def columns_of(self, option: str) -> list[int]:
        """The table's columns that hold the terms in an option of the estimator."""
        owners = [
            name
            for step in self.steps
            for name in getattr(step, "options", [""] * len(step.extra_terms))
        ]
        by_column = np.repeat(owners, self.table.extra_counts) if owners else np.array([], str)
        return list(map(int, 1 + self.table.nterms + np.flatnonzero(by_column == option)))

    def frame(self) -> pd.DataFrame:
        """The columns that the terms use, as they were at the fit."""
        table = self.table
        columns = {
            name: table.values[table.panel.position, table.names.index(name)]
            if values is None
            else values
            for name, values in self._columns.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(len(self.index))).set_axis(self.index)

    def design(self, excluded: dict[int, str]) -> Design:
        sample = replace(self.sample, excluded=excluded) if excluded else self.sample
        sample.require_rows()
        table = self.table
        for step, clause in zip(self.steps, self.clauses, strict=True):
            with clause.blamed():
                table = step.transform(table, sample, self)
        panel, rows = table.panel, sample.where
        has_unit = sample.unit_sizes > 0
        time, periods = compact(panel.period[rows])
        X, names = table.regressors(constant="fe" not in self.names)
        design = Design(
            y=table.values[:, 0][rows],
            X=X if isinstance(rows, slice) else X.T.take(rows, axis=1).T,
            names=names,
            response=table.names[0],
            unit=panel.unit[rows] if has_unit.all() else (has_unit.cumsum() - 1)[panel.unit[rows]],
            time=time,
            offsets=np.concatenate([[0], sample.unit_sizes[has_unit].cumsum()]),
            units=panel.units if has_unit.all() else panel.units[has_unit],
            periods=panel.periods if len(periods) == len(panel.periods) else panel.periods[periods],
            absorbed=0 if table.period_means is None else len(periods),
            weights=None if self.weights is None else self.weights[rows],
            seed=self.settings.seed,
            n_jobs=count_threads(self.settings.n_jobs),
            _settings=self.settings,
            _clauses=self.names,
            _table=table,
            _sample=sample,
            _source=self,
        )
        for step, clause in zip(self.steps, self.clauses, strict=True):
            with clause.blamed():
                design = step.finish(design, table)
        return design

    def codes(self, name: Hashable) -> tuple[Ints, pd.Index]:
        """Any column as codes for the sorted rows, -1 where missing, and their labels."""
        panel = self.table.panel
        if name in panel.names:
            return (
                (panel.unit, panel.units)
                if name == panel.names[0]
                else (panel.period, panel.periods)
            )
        if name not in self._fetched:
            if self._data is None:
                raise DataError(f"Column `{name}` was not kept with the fit.")
            codes, labels = factorize(get_column(self._data, name), name)
            self._fetched[name] = panel.sort(codes), labels
        return self._fetched[name]

    def scope(self, caller: Mapping[str, Any]) -> Mapping[str, Any]:
        """The caller's names as the fit saw them. None may stand in for a column of the data."""
        return {name: caller[name] for name in caller if name not in self._in_data} | self._objects

    def __getstate__(self) -> dict[str, Any]:
        """Functions and modules may not pickle. They are looked up again where they are needed."""
        plain = (int, float, str, list, tuple, dict, np.ndarray, np.generic, pd.DataFrame)
        objects = {name: v for name, v in self._objects.items() if isinstance(v, plain)}
        return vars(self) | {"_objects": objects}

    @property
    def data(self) -> pd.DataFrame:
        """The user's own frame, which is at hand only while the estimator runs."""
        assert self._data is not None
        return self._data

    def release_data(self) -> None:
        self._data = None

    def with_units(self, units: Ints) -> "Source":
        """The source of a panel that is made of these units, some of them repeated."""
        panel, rows = self.table.panel.take_units(units)
        other = copy.copy(self)
        other.table = replace(self.table, panel=panel, values=self.table.values[rows], missing={})
        other.sample = self.sample.on_rows(panel, rows)
        other.weights = None if self.weights is None else self.weights[rows]
        other._data = None
        other._fetched = {
            name: (codes[rows], labels) for name, (codes, labels) in self._fetched.items()
        }
        return other

    def replay(self, data: pd.DataFrame, fitted: Table, caller: Mapping[str, Any]) -> Table:
        """The table for new data, encoded and transformed as the estimation data was.

        The response and instruments may be absent, as they are in a forecast.
        """
        old = self.table.panel
        present = {*data.columns, *data.index.names}
        index = old.names if set(old.names) <= present else self.settings.index
        panel = index_panel(data, index, self.settings.time_step, like=old)
        parts = self.recipe.parse()
        optional = [parts[0], parts[-1]] if "iv" in self.names else parts[:1]
        if any(isinstance(step, ExtraTerms) for step in self.steps):
            optional += parts[2:]
        absent = {r.name for part in optional for r in part.references} - {
            r.name for r in parts[1].references
        }
        filled = data.assign(**dict.fromkeys((absent & self._in_data) - present, np.nan))
        namespace = self.recipe.namespace(filled, panel, self.scope(caller))
        for name, column in self._columns.items():
            if not isinstance(column, pd.Series):
                namespace.check_numeric(name, strictly=True)
        table = assemble(self.recipe.evaluate(namespace), panel)
        if table.names != self.table.names:
            raise DataError(f"The new data gives columns {table.names}, not {self.table.names}.")
        refuse_infinite(table, namespace, np.ones(len(panel), bool))
        for step in self.steps:
            table = step.replay(table, fitted)
        return table
