"""Expands `y1 + y2 ~`, `sw()` and `csw()` into plain formulas."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from .._errors import FormulaError
from .scanner import Span
from .terms import parse_terms

NAMES = ("sw", "sw0", "csw", "csw0")
_MOST = 1000
_NOTHING = "none"


@dataclass(frozen=True)
class Variant:
    """A plain formula. `choices` has what it takes at each place that varies, by kind of place."""

    text: str
    choices: tuple[tuple[str, str], ...] = ()


def expand(text: str, taken: Callable[[str], bool]) -> list[Variant]:
    """The first place varies slowest. Names that are `taken` are the user's."""
    names = [name for name in NAMES if f"{name}(" in text and not taken(name)]
    if not names and "+" not in text.rpartition("~")[0]:
        return [Variant(text)]
    found: dict[Variant, None] = {}
    for variant in _expand(Variant(text), names):
        if variant in found:
            raise FormulaError(f"This gives `{variant.text}` twice.", text, 0, len(text))
        found[variant] = None
        if len(found) > _MOST:
            raise FormulaError(f"This gives over {_MOST:,} fits.", text, 0, len(text))
    return list(found)


def _expand(variant: Variant, names: list[str]) -> Iterator[Variant]:
    text = variant.text
    whole = Span(text, 0, len(text))
    call = next(whole.calls(f"(?:{'|'.join(names)})"), None) if names else None
    response = whole.split("|")[0].split("~")[0]
    if call is None or call.start >= response.end:
        several = len(parts := response.split("+")) > 1 and "~" in text
        if several and len(parse_terms(response, False).formula) > 1:
            for part in parts:
                choices = (*variant.choices, ("response", part.text))
                yield from _expand(Variant(_put(response, part.text), choices), names)
            return
    if call is None:
        yield variant
        return
    kind = "response" if call.start < response.end else "terms"
    kind = "clause" if call.start >= whole.split("|")[0].end else kind
    for label, replaced in _choices(whole, call, kind):
        yield from _expand(Variant(replaced, (*variant.choices, (kind, label))), names)


def _choices(whole: Span, call: Span, kind: str) -> Iterator[tuple[str, str]]:
    name = call.text.partition("(")[0]
    items = call.cut(len(name) + 1, len(call.text) - 1).split(",")
    for item in items:
        if not item.text:
            raise (item if len(items) > 1 else call).error(f"`{name}` takes choices: {name}(a, b).")
        for inner in item.calls("c?sw0?"):
            raise inner.error("These cannot be nested. List all the choices in one.")
    model, *clauses = whole.split("|")
    alone = call in clauses
    addend = kind != "clause" and call in model.split("~")[-(kind == "terms")].split("+")
    before = whole.source[: call.start].rstrip()
    effects = _effects_beside(call, clauses)
    in_code = kind != "clause" and any(
        outer.start < call.start < outer.end for outer in model.calls(r"[\w.]+")
    )
    texts = [item.text for item in items]
    if name[0] == "c":
        if in_code or kind == "response":
            raise call.error(f"`{name}` adds up terms or clauses, so it cannot stand here.")
        joint = " | " if alone and any("(" in text for text in texts) else " + "
        texts = list(accumulate(texts, lambda a, b: a + joint + b))
    if name[-1] == "0" and effects:
        yield _NOTHING, _without_effect(call, *effects)
    elif name[-1] == "0":
        if not (alone or (addend and kind == "terms")):
            raise call.error(
                f"`{name}` may be empty, so it must be a whole term, effect or clause."
            )
        start = len(before) - 1 if before[-1] in "+|" else call.start
        rest = whole.source[call.end :]
        if before[-1] == "~":
            rest = rest.lstrip()[1:].lstrip() if rest.lstrip()[:1] == "+" else f"1{rest}"
        yield _NOTHING, (whole.source[:start].rstrip() + " " + rest.lstrip()).strip()
    for text in texts:
        own = Span(text, 0, len(text))
        compound = any(char in "+-*/:^" for _, char in own.outer_characters())
        bracket = compound and kind != "clause" and not addend
        yield text, _put(call, f"({text})" if bracket else text)


def _effects_beside(call: Span, clauses: list[Span]) -> tuple[Span, list[Span]] | None:
    """If the call is one of the effects in `| a + b` or `fe(a, b)`, that clause and all of them."""
    for clause in clauses:
        if clause.text.startswith("fe(") and clause.text.endswith(")"):
            arguments = clause.cut(len("fe("), len(clause.text) - 1).split(",")
        else:
            arguments = [clause] if clause != call else []
        effects = [effect for argument in arguments for effect in argument.split("+")]
        if call in effects:
            return clause, [effect for effect in effects if "=" not in effect.text]
    return None


def _without_effect(call: Span, clause: Span, effects: list[Span]) -> str:
    """The formula less this effect. The last one takes its clause along, as `fe()` has units."""
    source, position = call.source, effects.index(call)
    if len(effects) == 1:
        before = source[: clause.start].rstrip().removesuffix("|").rstrip()
        return before + source[clause.end :]
    if position:
        return source[: effects[position - 1].end] + source[call.end :]
    return source[: call.start] + source[effects[1].start :]


def _put(place: Span, text: str) -> str:
    return place.source[: place.start] + text + place.source[place.end :]
