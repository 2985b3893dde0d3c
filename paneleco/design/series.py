"""Terms evaluated on their own, for tools that fit no model."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._errors import DataError, suggest
from .._typing import Bools
from ..formula.meaning import Term
from ..formula.parser import parse_clause
from ..formula.scanner import Span
from ..formula.terms import parse_terms
from ..io.read import as_frame
from ..panel.codes import take_rows
from ..panel.index import TimeStep, index_panel
from .materialise import materialise
from .namespace import Namespace
from .row_options import read_subset
from .table import Data, Table, refuse_infinite


@dataclass(frozen=True, kw_only=True)
class Variables(Table):
    """A table of numeric terms that belongs to no model, and the rows that are `selected`."""

    selected: Bools


@dataclass
class Reader:
    """Evaluates terms for a tool that fits no model. `caller` has the user's other names."""

    data: Any
    index: Sequence[Hashable] | None
    time_step: TimeStep
    caller: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.data = as_frame(self.data)

    def series(
        self,
        terms: str | Sequence[str],
    ) -> Variables:
        """`terms` is written as in a formula, or is a list of columns or terms."""
        parts = [terms] if isinstance(terms, str) else list(terms)
        text = " + ".join(f"`{part}`" if part in self.data.columns else part for part in parts)
        span = Span(text, 0, len(text))
        if not text.strip() or len(span.split("|")) > 1 or len(span.split("~")) > 1:
            raise span.error("Give terms only, as in `a + log(b)`.")
        return self._spans([span])

    def _spans(
        self,
        spans: Sequence[Span],
        subset: Any = None,
    ) -> Variables:
        """One sum of terms, or a response and its terms."""
        frame, caller = self.data, self.caller
        parts = [parse_terms(span, False) for span in spans]
        references = [reference for part in parts for reference in part.references]
        panel = index_panel(frame, self.index, self.time_step)
        namespace = Namespace(references, frame, panel, caller)
        for reference in references:
            if reference.alone:
                namespace.check_numeric(reference.name, strictly=True)
        blocks = [materialise(part, namespace) for part in parts]
        for span, block in zip(spans, blocks, strict=True):
            if block.categorical or not block.names or "Intercept" in block.names:
                raise DataError(f"`{span.text}` must be numeric columns.")
        if len(blocks) > 1 and len(blocks[0].names) > 1:
            raise spans[0].error("The response must be one column. Put arithmetic inside I(...).")
        names = tuple(name for block in blocks for name in block.names)
        values = take_rows([column for block in blocks for column in block.columns], panel._order)
        selected = read_subset(subset, frame, panel, caller)
        terms, own = tuple(map(Term, names)), Data(frame, frame.index)
        found = Variables(panel, values, terms, len(names), False, {}, own, selected=selected)
        refuse_infinite(found, namespace, selected)
        return found

    def column(
        self,
        term: str,
    ) -> Variables:
        """One term, as written in a formula."""
        series = self.series(term)
        if len(series.names) != 1:
            raise DataError(f"`{term}` must be one column. Put arithmetic inside I(...).")
        return series

    def formula(
        self,
        formula: str,
        sides: int,
        subset: Any,
        clauses: Sequence[str] = ("demean",),
    ) -> tuple[Variables, str]:
        """Those of `a + b` (one side) or `y ~ a + b` (two), and what a clause after them asks for.

        That is `"means"` for `demean()`, `"effects"` under `unit_effects=True`, and `""` without a
        clause. For any other of `clauses`, its name and a space come first.
        """
        if not isinstance(formula, str):
            raise TypeError(f"formula must be a string, not {type(formula).__name__}.")
        model, *parts = Span(formula, 0, len(formula)).split("|")
        spans = model.split("~")
        if len(spans) != sides or not all(span.text for span in spans):
            example = "as in `lny ~ lnk + z`" if sides == 2 else "with no `~`, as in `lny + lnk`"
            raise model.error(f"Write the variables {example}.")
        subtracted = ""
        for number, clause in enumerate(map(parse_clause, parts)):
            given = [(argument.keyword, argument.value) for argument in clause.arguments]
            subtracted = "effects" if given == [("unit_effects", True)] else "means"
            known = subtracted == "effects" or given in ([], [("unit_effects", False)])
            if clause.name not in clauses or not known or number:
                raise clause.span.error(
                    f"The only clause that this test takes is `{'()` or `'.join(clauses)}()`, "
                    "once, with or without unit_effects=True. Other choices, such as lags=, are "
                    "keywords." + suggest(clause.name, clauses) * (clause.name not in clauses)
                )
            subtracted = f"{clause.name} {subtracted}".removeprefix("demean ")
        return self._spans(spans, subset), subtracted
