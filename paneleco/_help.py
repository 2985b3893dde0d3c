"""`help`: what can be written, at the prompt."""

import builtins
import sys
import textwrap
from typing import Any

from ._errors import suggest
from ._topics import Topic, topics
from .report.characters import encodable

_WIDTH = 100
HEADINGS = {
    "estimator": "Estimators",
    "model": "Clauses that change the model",
    "transformation": "Transformations",
    "term": "Functions among the terms",
    "function": "Functions",
    "member": "Members of results",
}


class _Printed(str):
    def __repr__(self) -> str:  # the prompt would show it a second time
        return ""


def help(topic: Any = None) -> str:
    """Print every clause and function, or one's options, defaults and an example.

    Args:
        topic: The name of a clause, yours included, of a function, or of a member of a result.

    Returns:
        The text that was printed.

    Examples:
        >>> pe.help("fe")
    """
    if not isinstance(topic, str | None):
        builtins.help(topic)
        return _Printed()
    known = list(topics())
    text = _overview(known) if topic is None else "\n\n".join(map(_page, _named(topic, known)))
    text = encodable(text, getattr(sys.stdout, "encoding", None) or "utf-8")
    print(text)
    return _Printed(text)


def _named(name: str, known: list[Topic]) -> list[Topic]:
    name = name.partition("(")[0].strip()
    if found := [own for own in known if name in (own.name, own.usage.partition("(")[0])]:
        return found
    hint = suggest(name, [own.name for own in known]) or " Without a name, help lists them all."
    raise ValueError(f"There is no help on `{name}`.{hint}")


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    return (
        textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=rest) or first.rstrip()
    )


def _overview(known: list[Topic]) -> str:
    lines = [
        "response ~ terms | clause(...) | clause(...)",
        "Name any of these for its options and an example.",
    ]
    for kind, heading in HEADINGS.items():
        own = [topic for topic in known if topic.kind == kind]
        lines += ["", heading]
        if kind == "member":
            lines.append(_wrapped(", ".join(sorted({topic.name for topic in own})), "  ", "  "))
            continue
        width = max((len(topic.name) for topic in own), default=0) + 4
        lines += [_wrapped(t.summary, f"  {t.name}".ljust(width), " " * width) for t in own]
    return "\n".join(lines)


def _page(topic: Topic) -> str:
    parts = [_wrapped(topic.usage, "", "    ")]
    parts += [p if p[:2] == "- " else _wrapped(p) for p in topic.text.split("\n\n") if p]
    lines = []
    for name, choices, default, meaning in topic.options:
        facts = "; ".join(filter(None, [choices, f"default {default}" * bool(default)]))
        lines.append(_wrapped(name + f": {facts}" * bool(facts), "  ", "    "))
        lines += [_wrapped(meaning, " " * 6, " " * 6)] * bool(meaning)
    parts += ["\n".join(["Options", *lines])] * bool(lines)
    parts += ["Example\n" + textwrap.indent(topic.program, "  ")] * bool(topic.example)
    return "\n\n".join(parts)
