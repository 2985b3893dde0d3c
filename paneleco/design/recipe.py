"""How a formula's terms become a table, for the data of the fit and for new data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Bools
from ..formula.meaning import Term
from ..formula.parser import ParsedFormula
from ..formula.quoting import as_written
from ..formula.scanner import Span
from ..formula.terms import Terms, parse_terms
from ..panel.codes import take_rows
from ..panel.index import Panel, index_any
from .design import Design, Step
from .materialise import Block, materialise
from .namespace import Namespace
from .table import Data, Table, refuse_infinite


@dataclass
class Recipe:
    """`parts` are the response, the terms, and the clauses' terms, each from one of `options`.
    Some of those hold `traits` of the units.

    Once it has learnt from the fit's data, it encodes new data alike. It holds copies, so a result
    outlives changes to the data.
    """

    parts: list[Terms]
    options: list[str]
    engine: str
    traits: Sequence[str] = ()
    specs: list[Any] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    means: dict[int, pd.Series] = field(default_factory=dict)
    _columns: dict[str, Any] = field(default_factory=dict)
    _in_data: set[str] = field(default_factory=set)
    _objects: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        formula: ParsedFormula,
        extra: Sequence[tuple[str, Span]],
        engine: str,
        traits: Sequence[str] = (),
    ) -> "Recipe":
        parts = [parse_terms(formula.response, False), parse_terms(formula.terms, True)]
        if len(parts[0].formula) != 1 or parts[0].formula[0] == "1":
            raise formula.response.error(
                "The response must be one column. Put arithmetic inside I(...)."
            )
        parts += [parse_terms(span, option in traits) for option, span in extra]
        return cls(parts, ["", "", *(option for option, _ in extra)], engine, traits)

    def namespace(self, data: pd.DataFrame, panel: Panel, caller: Mapping[str, Any]) -> Namespace:
        references = [reference for part in self.parts for reference in part.references]
        namespace = Namespace(references, data, panel, caller)
        namespace.means |= self.means
        for reference in self.parts[0].references:
            if reference.alone:
                namespace.check_numeric(reference.name, strictly=True)
        return namespace

    def evaluate(
        self,
        namespace: Namespace,
        keep: Bools | None = None,
        memory: dict[Any, Block] | None = None,
    ) -> list[Block]:
        """`memory` keeps the blocks for other formulas on the same data."""
        blocks, memory = list[Block](), {} if memory is None else memory
        for terms, spec in zip(self.parts, self.specs or [None] * len(self.parts), strict=True):
            if (key := (terms.span.text, len(blocks))) not in memory:
                block = materialise(terms, namespace, spec, keep, self.engine)
                if keep is not None and block.spec is not None:
                    # The other rows supply no levels, but may supply lags and instruments.
                    columns = materialise(terms, namespace, block.spec).columns
                    finite = [np.where(np.isinf(column), np.nan, column) for column in columns]
                    block = replace(block, columns=finite)
                memory[key] = block
            blocks.append(memory[key])
        if len(blocks[0].names) != 1 or blocks[0].categorical:
            raise self.parts[0].span.error("The response must be one numeric column.")
        return blocks

    def table(
        self, blocks: Sequence[Block], namespace: Namespace, data: Data, threads: int = 1
    ) -> Table:
        """Set the response, the terms and the clauses' terms side by side."""
        panel, variables = namespace.panel, frozenset(namespace.columns)
        intercept = blocks[1].names[:1] == ("Intercept",)
        columns, terms, missing = [], [], dict[str, Bools]()
        for block, part, option in zip(blocks, self.parts, self.options, strict=True):
            trait = option in self.traits
            first = int(block.names[:1] == ("Intercept",) and (trait or block is blocks[1]))
            columns += block.columns[first:]
            terms += [
                Term(as_written(name), option, part.codes, variables, trait)
                for name in block.names[first:]
            ]
        nterms = len(blocks[1].names) - intercept
        dummies = [term for term in terms if term.name[-1:] == "]" or "]:" in term.name]
        bases = frozenset(term.name for term in dummies if term._at_base(namespace.objects))
        values = take_rows(columns, panel._order, threads)
        table = Table(panel, values, tuple(terms), nterms, intercept, missing, data, _bases=bases)
        for name, own in (item for block in blocks for item in block.missing.items()):
            if own.dtype == bool or not table._is_finite.all():
                rows = own if own.dtype == bool else np.isnan(own)
                missing |= {as_written(name): panel.sort(rows)} if rows.any() else {}
        return table

    def learn(
        self, blocks: Sequence[Block], table: Table, namespace: Namespace, caller: Mapping[str, Any]
    ) -> None:
        """Keep what evaluating the terms again needs, but not what the table holds already."""
        data, self.specs = table.data, [block.spec for block in blocks]
        self.means = {call: means for block in blocks for call, means in block.means.items()}
        self._columns = {
            name: None if isinstance(values, np.ndarray) and name in table.names else values.copy()
            for name, values in namespace.columns.items()
        }
        self._in_data = self._columns.keys() & namespace.labels
        self._objects = {
            name: v.copy() if isinstance(v, (list, dict, np.ndarray, pd.DataFrame)) else v
            for name, v in namespace.objects.items()
            if v is caller.get(name)
            and not (isinstance(v, np.ndarray) and v.shape[:1] == (len(data),))
        }
        if isinstance(labels := data.attrs.get("labels"), Mapping):
            used = {*self._in_data, *table.panel.names}
            self.labels = {str(k): str(v) for k, v in labels.items() if k in used}

    def frame(self, table: Table) -> pd.DataFrame:
        """The columns that the terms use, as they were when they made this table."""
        columns = {
            name: table.values[table.panel.position, table.names.index(name)] if v is None else v
            for name, v in self._columns.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(len(table.panel))).set_axis(table._data.index)

    def data(self, table: Table) -> pd.DataFrame:
        """All that the fit has read of its data: that frame, the index and any levels."""
        panel, frame = table.panel, self.frame(table)
        coded = {
            name: table.codes(name) for name in (*table._data.fetched, *panel.names[: panel.known])
        }
        frame = frame.reset_index(drop=True)
        for name, (codes, labels) in coded.items():
            if name not in frame or name in panel.names:
                own = codes[panel.position]
                column = pd.Series(labels.take(own.clip(min=0)))
                frame[name] = column if own.min() >= 0 else column.where(own >= 0)
        return frame

    def with_history(self, data: pd.DataFrame, design: Design) -> pd.DataFrame:
        """New data followed by the fit's rows from before each of its units begins."""
        old, new = design.raw.panel, self._panel(data, design)
        first = new.clock[np.searchsorted(new.unit, np.arange(len(new.units)))]
        begins = np.append(first, old.clock.min())[new.units.get_indexer(old.units)]
        if not (earlier := old.order[old.clock < begins[old.unit]]).size:
            return data
        own = data.reset_index([n for n in data.index.names if n and n not in data.columns])
        own = own.reset_index(drop=True)
        own[old.names[0]] = new.units[new.unit[new.position]]
        own[old.names[1]] = new.periods[new.period[new.position]]
        past = self.data(design.raw).iloc[earlier]
        return pd.concat([own, past[past.columns.intersection(own.columns)]], ignore_index=True)

    def _panel(self, data: pd.DataFrame, design: Design) -> Panel:
        old, present = design.table.panel, {*data.columns, *data.index.names}
        index = old.names if set(old.names) <= present else design.option("index")
        return index_any(
            data, index if old.known == 2 else old.names[:1], design.option("time_step"), like=old
        )

    def panel_without_index(self, data: pd.DataFrame, design: Design) -> Panel | None:
        """For new data that lack the periods, or the units too, if no clause needs them. What is
        absent gets labels that the fit does not have.
        """
        old, present = design.table.panel, {*data.columns, *data.index.names}
        transformed = any(type(s).replay is not Step.replay for s in design.clauses.values())
        unnamed = isinstance(data.index, pd.MultiIndex) and design.option("index") is None
        if present >= set(old.names[: old.known]) or unnamed:
            return None
        if transformed or design.short_run is not None:
            return None
        if old.names[0] in present:
            panel = index_any(data, old.names[:1])
        else:
            panel = index_any(data.reset_index(drop=True), None)
        unknown = {"periods": pd.Index([f"(period {n})" for n in panel.periods])}
        if not panel.known:
            unknown["units"] = pd.Index([f"(unit {n})" for n in panel.units])
        return replace(panel, **unknown)

    def scope(self, caller: Mapping[str, Any]) -> Mapping[str, Any]:
        """The caller's names as the fit saw them. None may stand in for a column of the data."""
        return {name: caller[name] for name in caller if name not in self._in_data} | self._objects

    def __getstate__(self) -> dict[str, Any]:
        """Functions and modules may not pickle. They are looked up again where they are needed."""
        plain = (int, float, str, list, tuple, dict, np.ndarray, np.generic, pd.DataFrame)
        objects = {name: v for name, v in self._objects.items() if isinstance(v, plain)}
        return vars(self) | {"_objects": objects}

    def replay(
        self,
        data: pd.DataFrame,
        design: Design,
        caller: Mapping[str, Any],
        panel: Panel | None = None,
    ) -> Table:
        """The table for new data, encoded and transformed as the design's was.

        The response and instruments may be absent, as they are in a forecast.
        """
        table = self.untransformed(data, design, caller, panel)
        for step in design.clauses.values():
            table = step.replay(table, design.table)
        return table

    def untransformed(
        self,
        data: pd.DataFrame,
        design: Design,
        caller: Mapping[str, Any],
        panel: Panel | None = None,
    ) -> Table:
        """The same before the clauses' transformations."""
        panel, present = panel or self._panel(data, design), {*data.columns, *data.index.names}
        written = {r.name for part in self.parts for r in part.references}
        needed = {r.name for n in self.regressors(design) for r in self.parts[n].references}
        filled = data.assign(**dict.fromkeys((self._in_data & written) - needed - present, np.nan))
        namespace = self.namespace(filled, panel, self.scope(caller))
        for name, column in self._columns.items():
            if not isinstance(column, pd.Series):
                namespace.check_numeric(name, strictly=True)
        table = self.table(self.evaluate(namespace), namespace, Data(data, data.index))
        if table.names != design.raw.names:
            raise DataError(f"The new data gives columns {table.names}, not {design.raw.names}.")
        refuse_infinite(table, namespace, np.ones(len(panel), bool))
        return table

    def regressors(self, design: Design) -> list[int]:
        """The parts whose terms get coefficients."""
        options = {option for step in design.clauses.values() for option in step.regressors}
        return [1, *(n for n, option in enumerate(self.options) if option in options)]
