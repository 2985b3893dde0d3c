"""Splits `response ~ terms | clause(...) | ...` and reads the clauses' arguments."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache

from .._errors import OptionError
from .scanner import Span

_MAX_LENGTH = 20_000
_NAME = r"[^\W\d]\w*"
_COLUMN = rf"(?:{_NAME}|`[^`]+`)"
_SLOPED = rf"{_COLUMN}(?:\s*\[+[^\[\]]*\]+)?"
_COLUMNS_ONLY = re.compile(rf"{_SLOPED}(\s*[+:^]\s*{_SLOPED})*")
_CALL = re.compile(rf"({_NAME})\s*\(")
_KEYWORD = re.compile(rf"({_NAME})\s*=(?!=)")
_INTEGER = re.compile(r"[+-]?\d{1,18}")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_RANGE = re.compile(r"([+-]?\d{1,18})\s*:\s*([+-]?\d{1,18})")
_STRING = re.compile(r"\"[^\"]*\"|'[^']*'")
_CONSTANTS = {"True": True, "False": False, "TRUE": True, "FALSE": False, "None": None}


class Unquoted(str):
    """An argument that is no literal, such as `region` or `a + log(b)`, as it was written."""

    span: Span


@dataclass(frozen=True)
class Argument:
    keyword: str | None
    span: Span
    value_span: Span

    @property
    def value(self) -> object:
        """Read afresh each time: parsed formulas are cached, and lists can be changed."""
        return _read_value(self.value_span)


@dataclass(frozen=True)
class Clause:
    """`name(arguments)`. A part that only names columns is the `bare` form of `fe(...)`."""

    name: str
    arguments: tuple[Argument, ...]
    span: Span
    bare: bool = False

    @property
    def name_span(self) -> Span:
        return self.span if self.bare else self.span.cut(0, len(self.name))


@dataclass(frozen=True)
class ParsedFormula:
    response: Span
    terms: Span
    clauses: tuple[Clause, ...]


@lru_cache(maxsize=256)
def parse_formula(text: str) -> ParsedFormula:
    whole = Span(text, 0, len(text))
    if len(text) > _MAX_LENGTH:
        raise whole.error(f"The formula is longer than {_MAX_LENGTH:,} characters.")
    model, *parts = whole.split("|")
    sides = model.split("~")
    if len(sides) == 1:
        raise model.error("A formula needs a `~` between the response and the terms: `y ~ x`.")
    if len(sides) > 2:
        second = text.index("~", sides[1].end)
        raise whole.cut(second, second + 1).error("A formula has only one `~`. Remove this one.")
    if not sides[0].text:
        raise sides[0].error("Name the response before the `~`, as in `y ~ x`.")
    if not sides[1].text:
        raise sides[1].error("Add terms after the `~`; `y ~ 1` fits a constant alone.")
    return ParsedFormula(sides[0], sides[1], tuple(parse_clause(part) for part in parts))


def parse_clause(part: Span) -> Clause:
    if not part.text:
        raise part.error("A clause is missing after `|`. Add one, or remove the `|`.")
    if _COLUMNS_ONLY.fullmatch(part.text):
        effects = tuple(Argument(None, span, span) for span in part.split("+"))
        return Clause("fe", effects, part, bare=True)
    call = _CALL.match(part.text)
    if call is None:
        raise part.error("Expected a clause such as `fe(firm)` or `demean()`.")
    closing = next(at for at, char in part.outer_characters() if char == ")")
    if rest := part.cut(closing + 1).text:
        following = _CALL.search(rest)
        hint = f" | {following[1]}(...)" if following else " | ..."
        raise part.cut(closing + 1).error(f"Separate clauses with `|`: `{call[1]}(...){hint}`.")
    arguments: list[Argument] = []
    for span in _items(part.cut(call.end(), closing)):
        keyword = _KEYWORD.match(span.text)
        if keyword is None and arguments and arguments[-1].keyword:
            raise span.error("An argument without a name cannot follow a named one. Name it too.")
        value = span.cut(keyword.end()) if keyword else span
        if not value.text:
            raise span.error(f"Give a value after `{span.text}`.")
        _read_value(value)
        arguments.append(Argument(keyword[1] if keyword else None, span, value))
    return Clause(call[1], tuple(arguments), part)


def term_spans(value: object, option: str) -> tuple[Span, ...]:
    """The places of the terms in an argument such as `a + b` or `[a, b]`."""
    values = value if isinstance(value, list) else [] if value is None else [value]
    if not all(isinstance(item, str) and item.strip() for item in values):
        raise OptionError(option, f"`{option}` takes terms, as in {option}=a + b.")
    return tuple(
        v.span if isinstance(v, Unquoted) else Span(str(v), 0, len(str(v))) for v in values
    )


def _items(span: Span) -> list[Span]:
    items = span.split(",")
    if not items[-1].text:
        items.pop()
    for item in items:
        if not item.text:
            raise item.error("A value is missing before this comma.")
    return items


def _read_value(span: Span) -> object:
    text = span.text
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NUMBER.fullmatch(text):
        return float(text)
    if bounds := _RANGE.fullmatch(text):
        first, last = int(bounds[1]), int(bounds[2])
        if first > last:
            raise span.error(f"A range runs upwards. Did you mean `{last}:{first}`?")
        return range(first, last + 1)
    if _STRING.fullmatch(text):
        try:
            return ast.literal_eval(text)
        except (SyntaxError, ValueError):
            raise span.error("This is not a valid string.") from None
    if "".join(char for _, char in span.outer_characters()) == "[]" and text[0] + text[-1] == "[]":
        return [_read_value(item) for item in _items(span.cut(1, len(text) - 1))]
    return _unquoted(span)


def _unquoted(span: Span) -> Unquoted:
    unquoted = Unquoted(span.text[1:-1] if re.fullmatch("`[^`]+`", span.text) else span.text)
    unquoted.span = span
    return unquoted


def split_sides(equation: str) -> list[str]:
    """The parts of an argument such as `a ~ b + c`, each fit to be among a step's `terms`."""
    return [
        _unquoted(side) for span in term_spans(equation, "equation") for side in span.split("~")
    ]
