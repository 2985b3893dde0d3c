"""The `offset=` option, which is a value and not a list of terms."""

from dataclasses import replace

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize

from ... import toolkit as tk
from ...toolkit import Design, Floats, OptionError


def as_terms(offset: str | None) -> str | None:
    """Terms whose columns add up to the value of `offset`.

    A sum of distinct columns, calls and `a:b` products is that already. In anything else the
    algebra of terms would misread `-`, `*`, `/` or a number, so it goes inside `I(...)`.
    """
    if offset is None or not offset.strip():
        return offset
    text = offset.span.text if isinstance(offset, tk.Unquoted) else offset
    try:
        tokens = list(tokenize(text))
    except FormulaicError:
        return offset  # the parser of terms says what is wrong
    operators = {token.token for token in tokens if token.kind.value == "operator"}
    has_number = any(token.kind.value == "value" for token in tokens)
    addends = [frozenset(part.split(":")) for part in "".join(text.split()).split("+")]
    if operators <= {"+", ":"} and not has_number and len(set(addends)) == len(addends):
        return offset
    for token in reversed(tokens):
        start, stop = token.source_start, token.source_end + 1
        if token.kind.value == "operator":
            python = text[start:stop].replace(":", "*").replace("^", "**")
            text = text[:start] + python + text[stop:]
        elif token.kind.value == "python" and text[start] == "{":
            text = f"{text[:start]}({text[start + 1 : stop]}){text[stop + 1 :]}"
    term = tk.Unquoted(f"I({text})")
    if not isinstance(offset, tk.Unquoted):
        return str(term)
    # Errors then point into the whole formula.
    span = offset.span
    source = span.source[: span.start] + term + span.source[span.end :]
    term.span = replace(span, source=source, end=span.start + len(term))
    return term


def offset_of(design: Design) -> Floats:
    """The offset in the design's rows, which is zero without the option."""
    columns = design.table.columns_of("offset")
    for term in (design.table.terms[j] for j in columns):
        if any(factor.level is not None for factor in term.factors):
            raise OptionError(
                "offset",
                f"An offset is one number for each row, but `{term.written}` holds categories or "
                "several columns.",
            )
    return np.asarray(design.table.values[:, columns][design.sample.rows].sum(axis=1))
