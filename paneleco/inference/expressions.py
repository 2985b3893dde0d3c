"""Expressions in the coefficients' names, with exact derivatives.

Names such as `z:s` or `C(region)[T.2]` are not Python, so the text has its own small parser. It
is never passed to `eval`.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from .._errors import FormulaError, listing, suggest
from .._typing import Floats
from ..formula.meaning import same_names
from ..formula.scanner import Span

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WORD = re.compile(r"[^\W\d][\w.]*(:[\w.]+)*")
_FACTOR = r"[^\W\d][\w.]*(?:\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))?(?:\[[^\]]*\])?"
_TERM = re.compile(rf"{_FACTOR}(?::{_FACTOR})*")
_SUBSCRIPT = re.compile(r"\s*\[\s*([^\]]*?)\s*\]")
_MAX_DEPTH = 100
_LARGEST = 1e100
_FUNCTIONS: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "log": (math.log, lambda x: 1 / x),
    "exp": (math.exp, math.exp),
    "sqrt": (math.sqrt, lambda x: 0.5 / math.sqrt(x)),
    "abs": (abs, lambda x: x / abs(x)),
}


@dataclass(frozen=True)
class Value:
    """A number and its gradient with respect to the coefficients."""

    value: float
    gradient: Floats


@dataclass(frozen=True)
class Evaluated:
    """Expressions at the estimates: `labels`, `values`, and a row of `jacobian` for each."""

    labels: list[str]
    values: Floats
    jacobian: Floats

    def covariance(self, cov: Floats, root: Floats | None = None) -> Floats:
        """The delta method. Coefficients that an expression does not use may be NaN."""
        if root is not None:
            half = self.jacobian @ root
            return np.asarray(half @ half.T)
        unknown = np.isnan(np.diag(cov))
        result: Floats = self.jacobian @ np.where(np.isnan(cov), 0.0, cov) @ self.jacobian.T
        touched = (self.jacobian[:, unknown] != 0).any(axis=1)
        result[touched] = result[:, touched] = np.nan
        return result


def evaluate(
    text: str | Sequence[str], params: pd.Series, equations: bool, shared: bool
) -> Evaluated:
    """Comma-separated expressions or, with `equations`, the differences of their two sides.

    Under groups, an expression with a name that has no `[group]` is repeated for each group,
    unless the groups have `shared` coefficients.
    """
    if not isinstance(text, str):
        if not (isinstance(text, (list, tuple)) and all(isinstance(item, str) for item in text)):
            raise TypeError('Write it with the coefficients\' names, as in "a + b = 1".')
        text = ", ".join(text)
    if params.empty:
        raise ValueError("This fit has no coefficients.")
    coefficients = _Coefficients(params, shared)
    labels: list[str] = []
    values: list[Value] = []
    for item in _Reader(Span(text, 0, len(text)), coefficients, None).items():
        for group in coefficients.groups:
            reader = _Reader(item, coefficients, group)
            sides = reader.sides()
            if len(sides) > 1 and not equations:
                raise item.error("This is an equation. Give an expression, or test it with wald().")
            prefix = f"group {group}: " if reader.used_group else ""
            if len(sides) == 1:
                labels.append(prefix + item.text + (" = 0" if equations else ""))
                values.append(sides[0][1])
            for (left, a), (right, b) in pairwise(sides):
                labels.append(f"{prefix}{left} = {right}")
                values.append(Value(a.value - b.value, a.gradient - b.gradient))
            if not reader.used_group:
                break
    return Evaluated(
        labels, np.array([v.value for v in values]), np.array([v.gradient for v in values])
    )


class _Coefficients:
    def __init__(self, params: pd.Series, shared: bool) -> None:
        self.shared = shared
        self.values = params.to_numpy()
        self.grouped = params.index.nlevels == 2
        keys = [(str(g), str(t)) for g, t in params.index] if self.grouped else []
        keys = keys or [("", str(term)) for term in params.index]
        self.positions = {key: position for position, key in enumerate(keys)}
        self.groups = list(dict.fromkeys(group for group, _ in keys))
        self.terms = sorted(dict.fromkeys(term for _, term in keys), key=len, reverse=True)
        spellings = {other: term for term in self.terms for other in _other_spellings(term)}
        spellings |= {term: term for term in self.terms}
        self.spellings = sorted(spellings.items(), key=lambda item: -len(item[0]))

    def match(self, text: str, at: int) -> tuple[str, int] | None:
        """The longest term written at `at`, whatever its spacing or quotes, and where it ends."""
        return self._spelt(text, at) or self._meant(text, at)

    def _meant(self, text: str, at: int) -> tuple[str, int] | None:
        """A product or call that is a term, though written otherwise."""
        found = _TERM.match(text, at) if not re.match(r"[\w.:]", text[:at][-1:]) else None
        if found and re.search("[:(]", found[0]):
            for name in dict.fromkeys((found[0], re.sub(r"\[[^\]]*\]$", "", found[0]))):
                if (term := same_names(self.terms, [name])[name]) in self.terms:
                    return term, at + len(name)
        return None

    def _spelt(self, text: str, at: int) -> tuple[str, int] | None:
        for spelling, term in self.spellings:
            end = at
            for char in spelling.replace('"', "'").replace("`", "").replace(" ", ""):
                while end < len(text) and (text[end] == "`" or text[end].isspace()):
                    end += 1
                if text[end : end + 1].replace('"', "'") != char:
                    break
                end += 1
            else:
                end += text.count("`", at, end) % 2 and text[end : end + 1] == "`"
                closed = text.count("`", at, end) % 2 == 0
                if closed and not re.match(r"[\w.:(]", text[end : end + 1]):
                    return term, end
        return None


def _other_spellings(term: str) -> list[str]:
    """`b:a` for `a:b`, and `lag(x)` for `lag(x, 1)` or the reverse."""
    if shifted := re.fullmatch(r"((?:lag|lead|diff)\([^,]*?)(, 1)?\)", term):
        return [f"{shifted[1]})", f"{shifted[1]}, 1)"]
    return [":".join(term.split(":")[::-1])] if term.count(":") == 1 else []


class _Reader:
    """Recursive descent over + - * / ^ ( ), evaluating as it goes."""

    def __init__(self, span: Span, coefficients: _Coefficients, group: str | None) -> None:
        self.span = span
        self.text = span.text
        self.at = 0
        self.depth = 0
        self.coefficients = coefficients
        self.group = group
        self.used_group = False

    def items(self) -> list[Span]:
        """Split at the commas that are outside names."""
        cuts = [-1]
        while self.at < len(self.text):
            named = self.coefficients.match(self.text, self.at)
            if self.text[self.at] == "," and not named:
                cuts.append(self.at)
            self.at = named[1] if named else self.at + 1
        ends = [*cuts[1:], len(self.text)]
        return [self.span.cut(a + 1, b) for a, b in zip(cuts, ends, strict=True)]

    def sides(self) -> list[tuple[str, Value]]:
        sides = []
        while True:
            start = self.at
            try:
                with np.errstate(all="ignore"):
                    value = self.sum()
            except FormulaError:
                raise
            except (ArithmeticError, ValueError):
                raise self.span.error("This is undefined at the estimates.") from None
            if abs(value.value) > _LARGEST or (np.abs(value.gradient) > _LARGEST).any():
                raise self.span.error("This is too large to work with at the estimates.")
            sides.append((self.text[start : self.at].strip(), value))
            if not self.take("==", "="):
                break
        if self.at < len(self.text):
            hint = " Write products with `*`." if self.text[self.at].isalnum() else ""
            raise self.error(f"Unexpected `{self.text[self.at]}`.{hint}")
        return sides

    def error(self, message: str, length: int = 1) -> FormulaError:
        start = self.span.start + self.at
        return FormulaError(message, self.span.source, start, start + length)

    def take(self, *symbols: str) -> str:
        while self.at < len(self.text) and self.text[self.at].isspace():
            self.at += 1
        for symbol in symbols:
            if self.text.startswith(symbol, self.at):
                self.at += len(symbol)
                return symbol
        return ""

    def sum(self) -> Value:
        a = self.product()
        while symbol := self.take("+", "-"):
            b, sign = self.product(), 1 if symbol == "+" else -1
            a = Value(a.value + sign * b.value, a.gradient + sign * b.gradient)
        return a

    def product(self) -> Value:
        a = self.signed()
        while symbol := self.take("*", "/"):
            b = self.signed()
            if symbol == "/":
                b = Value(1 / b.value, -b.gradient / b.value / b.value)
            a = Value(a.value * b.value, a.gradient * b.value + b.gradient * a.value)
        return a

    def signed(self) -> Value:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error("This expression nests too deeply.")
        if symbol := self.take("+", "-"):
            a = self.signed()
            a = Value(-a.value, -a.gradient) if symbol == "-" else a
        else:
            a = self.power()
        self.depth -= 1
        return a

    def power(self) -> Value:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.signed()
        value = math.pow(base.value, exponent.value)
        gradient = exponent.value * math.pow(base.value, exponent.value - 1) * base.gradient
        if exponent.gradient.any():
            gradient = gradient + value * math.log(base.value) * exponent.gradient
        return Value(value, gradient)

    def atom(self) -> Value:
        self.take()
        if named := self.coefficients.match(self.text, self.at):
            return self.coefficient(*named)
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            return Value(float(number[0]), np.zeros(len(self.coefficients.values)))
        word = _WORD.match(self.text, self.at)
        if word and not (word[0] in _FUNCTIONS and self.text[word.end() :].lstrip()[:1] == "("):
            hint = suggest(word[0], self.coefficients.terms, "coefficients")
            raise self.error(f"There is no coefficient `{word[0]}`.{hint}", len(word[0]))
        self.at = word.end() if word else self.at
        if not self.take("("):
            terms = listing(self.coefficients.terms, 20)
            raise self.error(f"Expected a number or one of the coefficients {terms}.")
        inner = self.sum()
        if not self.take(")"):
            raise self.error("Expected a `)`.")
        if word is None:
            return inner
        function, derivative = _FUNCTIONS[word[0]]
        return Value(function(inner.value), derivative(inner.value) * inner.gradient)

    def coefficient(self, term: str, end: int) -> Value:
        known = self.coefficients
        self.at = end
        group = self.group
        if subscript := _SUBSCRIPT.match(self.text, end):
            group = subscript[1].strip("'\"")
            if not known.grouped or group not in known.groups:
                hint = f"The groups are {listing(known.groups, 20)}."
                raise self.error(
                    f"There is no group {group}. {hint if known.grouped else 'The fit has none.'}",
                    len(subscript[0]),
                )
            self.at = subscript.end()
        else:
            self.used_group = known.grouped and not known.shared
        position = known.positions[known.groups[0] if known.shared else str(group), term]
        gradient = np.zeros(len(known.values))
        gradient[position] = 1.0
        return Value(float(known.values[position]), gradient)
