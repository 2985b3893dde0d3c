"""Parses terms with formulaic, keeping the place of each name for error messages."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize

from .._errors import FormulaError
from .habits import product_hint
from .limits import require_few_terms
from .meaning import codes_of
from .parser import parse_clause
from .quoting import BACKTICKS, alias_in_code, aliased, as_written
from .scanner import Span

MAX_LAG = 1000
_LAG_RANGE = re.compile(r"(?<=[,=])\s*(-?\d{1,9})\s*:\s*(-?\d{1,9})\s*(?=\))")
_ANSI = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Reference:
    """A name that a term uses: `called` as a function, or as a value (`alone`, or in code)."""

    name: str
    span: Span
    called: bool = False
    alone: bool = False


@dataclass(frozen=True)
class Terms:
    formula: Formula
    span: Span
    references: tuple[Reference, ...]
    factor_spans: dict[str, Span]
    inputs: tuple[str, ...]  # those of translog(...)
    logs: tuple[str, ...]  # the calls of log, as they were written
    codes: dict[str, str]


@lru_cache(maxsize=512)
def parse_terms(span: Span, intercept: bool) -> Terms:
    """Parse one side of a formula. `lag(x, 1:3)` becomes a sum of three terms."""
    if hint := product_hint(span.text):
        raise span.error(hint)
    # A first pass with each range blanked to the same width keeps formulaic's positions true.
    blanked = _LAG_RANGE.sub(lambda match: "1".ljust(len(match[0])), span.text)
    references: list[Reference] = []
    factor_spans: dict[str, Span] = {}
    inputs: list[str] = []
    expanded, done = "", 0
    parser = DefaultFormulaParser(include_intercept=intercept, feature_flags=set())
    try:
        tokens = list(tokenize(blanked))
        for token in tokens:
            start, end = token.source_start, token.source_end + 1
            end += blanked[start] in "`{"  # the tokeniser leaves out the closing mark
            place = span.cut(start, end)
            if token.token == ".":
                raise place.error("`.` for all other columns is not supported. List the terms.")
            if token.kind.value == "name" and token.token in ("1", "Intercept"):
                raise place.error("This name is kept for the intercept. Rename the column.")
            if token.kind.value == "name":
                references.append(Reference(token.token, place, alone=True))
            elif token.kind.value == "python" and place.text.startswith("translog("):
                references += [
                    r for r in _references_in_code(token.token, place) if r.name != "translog"
                ]
                terms, factors = expand_translog(place)
                expanded = expanded + span.text[done:start] + terms
                done = end
                inputs = inputs + factors
            elif token.kind.value == "python":
                references += _references_in_code(token.token, place)
                expanded += span.text[done:start] + _expand_range(place)
                done = end
            key = aliased(token.token) if token.kind.value == "python" else token.token
            factor_spans["".join(key.split())] = place
        final = alias_in_code(expanded + span.text[done:])
        if final != span.text:
            parser.get_ast(BACKTICKS.sub(lambda match: f"`{'_' * len(match[1])}`", blanked))
        require_few_terms(parser.get_ast(final), span)
        formula = Formula(final, _parser=parser)
    except FormulaicError as error:
        message, _, context = _ANSI.sub("", str(error)).partition("\n\n")
        if "⧛" in context and len(context) == len(blanked) + 2:
            span = span.cut(context.index("⧛"), context.index("⧚") - 1)
        raise span.error(message + _hint(message)) from None
    except FormulaError:
        raise
    except TypeError:  # formulaic multiplies out an empty set of terms
        raise span.error("These terms are nested in nothing.") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise span.error(f"These terms cannot be read: {error}") from None
    _refuse_arithmetic(tokens, formula, span)
    logs = tuple(call.text for call in span.calls(r"(?:np\.)?log"))
    return Terms(
        formula, span, tuple(references), factor_spans, tuple(inputs), logs, codes_of(formula)
    )


def _refuse_arithmetic(tokens: list[Any], formula: Formula, span: Span) -> None:
    """`x^2` and `x - w` are valid formula algebra, but both mean plain `x`."""
    present = {
        "".join(as_written(factor.expr).split()) for term in formula for factor in term.factors
    }
    written = ["".join(token.token.split()) for token in tokens]
    for before, operator, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        place = span.cut(operator.source_start, operator.source_end + 1)
        if operator.kind.value != "operator":
            continue
        if operator.token in ("^", "**") and before.kind.value in ("name", "python"):
            raise place.error(f"For a power, write I({before.token}**{after.token}).")
        key = "".join(after.token.split())
        subtracted = operator.token == "-" and after.kind.value in ("name", "python")
        if subtracted and key not in present and written.count(key) == 1:
            raise place.error(
                f"`-` removes a term, and `{after.token}` is not among the terms. For a "
                "difference, write I(a - b)."
            )


def _hint(message: str) -> str:
    if "Missing operator" in message:
        return " Join terms with `+`, and put backticks around a name with spaces."
    if "insuffient arguments" in message or "insufficient arguments" in message:
        return " Add the missing term, or remove the operator."
    return " Put arithmetic inside I(...)." if "literal" in message else ""


def _expand_range(place: Span) -> str:
    matches = list(_LAG_RANGE.finditer(place.text))
    if not matches:
        return place.text
    match = matches[0]
    first, last = int(match[1]), int(match[2])
    if len(matches) > 1:
        raise place.error("A term can hold only one range.")
    if not first <= last < first + MAX_LAG:
        raise place.cut(*match.span()).error(f"A range runs upwards, over {MAX_LAG} lags at most.")
    before, after = place.text[: match.start()], place.text[match.end() :]
    return "(" + " + ".join(f"{before}{k}{after}" for k in range(first, last + 1)) + ")"


def _references_in_code(code: str, place: Span) -> list[Reference]:
    quoted = {f"_quoted_{i}": name for i, name in enumerate(BACKTICKS.findall(code))}
    aliases = iter(quoted)
    try:
        tree = ast.parse(BACKTICKS.sub(lambda _: f" {next(aliases)} ", code).strip(), mode="eval")
    except SyntaxError as error:
        hint = " Put backticks around a column's name." * any(
            word in ("yield", "import", "class", "return") for word in re.findall(r"\w+", code)
        )
        raise place.error(f"This term is not valid Python: {error.msg}.{hint}") from None
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {id(call.func) for call in calls}
    names = [node for node in nodes if isinstance(node, ast.Name)]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    found = [(quoted.get(n.id, n.id), id(n) in called) for n in names if n.id not in local]
    found += [  # Q("name") is patsy's way to quote a column
        (str(call.args[0].value), False)
        for call in calls
        if getattr(call.func, "id", "") == "Q" and call.args
        if isinstance(call.args[0], ast.Constant)
    ]
    references = []
    for name, is_called in found:
        match = re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", place.text)
        references.append(Reference(name, place.cut(*match.span()) if match else place, is_called))
    return references


def expand_translog(call: Span) -> tuple[str, list[str]]:
    """The inputs, half their squares and their products; and the inputs' names. All are in logs."""
    arguments = parse_clause(call).arguments
    for argument in arguments:
        if argument.keyword not in (None, "time"):
            raise argument.span.error("`translog` takes the inputs, and then time=.")
        outline = "".join(char for _, char in argument.value_span.outer_characters())
        if isinstance(argument.value, (int, float)) or not re.fullmatch(r"[\w.]*(\(\))?", outline):
            raise argument.value_span.error(
                "Give a column or a call, such as log(K), I(k - l) or trend()."
            )
    factors = [argument.value_span.text for argument in arguments]
    inputs = [a.value_span.text.strip("`") for a in arguments if a.keyword is None]
    if not inputs or len(set(factors)) < len(factors):
        raise call.error("`translog` needs one input or more, all different.")
    squares = [f"I(0.5 * {factor} ** 2)" for factor in factors]
    products = [f"{a}:{b}" for a, b in combinations(factors, 2)]
    return "(" + " + ".join([*factors, *squares, *products]) + ")", inputs
