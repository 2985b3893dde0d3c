"""The `offset=` option, which is a value and not a list of terms."""

import re
from dataclasses import replace

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize

from ... import toolkit as tk
from ...toolkit import Design, Floats, OptionError

# A name that is not called, a quoted one, or a call such as `trend()`.
_VARIABLE = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?![\w.]|\s*\()|`|\(\s*\)")


def as_terms(offset: str | float | None) -> str | None:
    """Terms whose columns add up to the value of `offset`.

    A sum of distinct columns, calls and `a:b` products is that already. In anything else the
    algebra of terms would misread `-`, `*`, `/` or a number, so it goes inside `I(...)`.
    """
    if offset is None:
        return None
    text = offset.span.text if isinstance(offset, tk.Unquoted) else str(offset)
    if not isinstance(offset, str) or not _VARIABLE.search(text):
        raise OptionError("offset", "An offset is made from columns, as in offset=log(pop).")
    try:
        tokens = list(tokenize(text))
    except FormulaicError:  # Python's own operators, such as `%`
        tokens = []
    operators = {token.token for token in tokens if token.kind.value == "operator"}
    has_constant = any(
        token.kind.value in ("value", "python") and not _VARIABLE.search(token.token)
        for token in tokens
    )
    addends = [frozenset(part.split(":")) for part in "".join(text.split()).split("+")]
    distinct = len(set(addends)) == len(addends)
    if tokens and operators <= {"+", ":"} and distinct and not has_constant:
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
