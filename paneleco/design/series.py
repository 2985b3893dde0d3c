"""Terms evaluated on their own, for tools that fit no model."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import DataError
from .._typing import Bools, Floats
from ..formula.scanner import Span
from ..formula.terms import parse_terms
from ..panel.index import Panel, index_panel
from .build import as_frame
from .materialise import materialise
from .namespace import Namespace
from .row_options import read_subset
from .table import Table, refuse_infinite


@dataclass(frozen=True)
class Series:
    """Numeric columns in the panel's sorted order, NaN where missing."""

    panel: Panel
    values: Floats
    names: tuple[str, ...]
    index: pd.Index
    selected: Bools

    def aligned(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values[self.panel.position], self.index, name=name)


def evaluate_series(
    terms: str | Sequence[str],
    data: Any,
    index: Sequence[Hashable] | None,
    time_step: int | str | None,
    caller: Mapping[str, Any],
) -> Series:
    """`terms` is written as in a formula, or is a list of columns or terms."""
    frame = as_frame(data)
    parts = [terms] if isinstance(terms, str) else list(terms)
    text = " + ".join(f"`{part}`" if part in frame.columns else part for part in parts)
    span = Span(text, 0, len(text))
    if not text.strip() or len(span.split("|")) > 1 or len(span.split("~")) > 1:
        raise span.error("Give terms only, as in `a + log(b)`.")
    return evaluate_spans([span], frame, index, time_step, caller)


def evaluate_spans(
    spans: Sequence[Span],
    data: Any,
    index: Sequence[Hashable] | None,
    time_step: int | str | None,
    caller: Mapping[str, Any],
    subset: Any = None,
) -> Series:
    """One sum of terms, or a response and its terms."""
    frame = as_frame(data)
    parts = [parse_terms(span, False) for span in spans]
    references = [reference for part in parts for reference in part.references]
    panel = index_panel(frame, index, time_step)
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
    values = panel.sort_columns([column for block in blocks for column in block.columns])
    selected = read_subset(subset, frame, panel, caller)
    refuse_infinite(Table(panel, values, names, len(names), False, {}), namespace, selected)
    return Series(panel, values, names, frame.index, selected)


def evaluate_column(
    term: str,
    data: Any,
    index: Sequence[Hashable] | None,
    time_step: int | str | None,
    caller: Mapping[str, Any],
) -> Series:
    series = evaluate_series(term, data, index, time_step, caller)
    if len(series.names) != 1:
        raise DataError(f"`{term}` must be one column. Put arithmetic inside I(...).")
    return series
