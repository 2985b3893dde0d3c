"""What `help` and the manual's reference know: each topic, from its signature and docstring."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from . import _fit  # noqa: F401  (it registers the clauses, and the methods of results)
from .datasets._examples import GIVEN
from .design.meanings import TERM_FUNCTIONS
from .formula import registry
from .formula.binding import describe_parameters
from .results.collection import Results
from .results.loaded import Loaded
from .results.result import Result

_SECTION = re.compile(r"^(Args|Returns|Raises|Examples):\n", re.M)
_ENTRY = re.compile(r"^(\**\w+): (.*?)(?=^\S|\Z)", re.M | re.S)
_FOR_SUBCLASSES = "facts sections remarks innovations checks postponed predict_rows for_forecasts"
_FOR_SUBCLASSES += " prediction_errors slopes_by_unit fits_in_each_group"


@dataclass(frozen=True)
class Topic:
    """Each of the `options` is a name, what it may be, its default and its meaning."""

    name: str
    kind: str
    usage: str
    text: str
    options: list[tuple[str, str, str, str]] = field(default_factory=list)
    example: str = ""

    @property
    def summary(self) -> str:
        return re.split(r"(?<=[^A-Z]\.) (?=[A-Z`])", self.text.partition("\n\n")[0])[0]

    @property
    def program(self) -> str:
        """The example, after the lines that it needs."""
        lines = self.example
        for name, line in reversed(GIVEN.items()):
            code = re.sub(r'"[^"]*"', "", lines)
            if re.search(rf"(?<![\w.]){name}\b(?!=)", code) and not re.search(
                rf"^{name} =", code, re.M
            ):
                lines = f"{line}\n{lines}"
        return lines and f"import paneleco as pe\n{lines}"


def topics() -> Iterator[Topic]:
    """Clauses, functions among the terms, the package's functions, and members of results."""
    registry.load_installed()
    for name, entry in sorted(registry.clauses.items()):
        kind = "transformation" if entry.transforms else "estimator" if entry.estimates else "model"
        example = f'pe.fit("{entry.example}", your_data, index=your_index)'
        yield _topic(
            name, kind, name, entry.function, entry.takes_design, example * bool(entry.example)
        )
    for name, (usage, text) in TERM_FUNCTIONS.items():
        yield Topic(name, "term", usage, text)
    for name, function in sorted(registry.functions.items()):
        yield _topic(name, "term", name, function, False)
    package = import_module("paneleco")
    for owner, lead in ((package, "pe"), (package.datasets, "pe.datasets")):
        for name in owner.__all__:
            try:
                if inspect.isfunction(function := getattr(owner, name)):
                    yield _topic(name, "function", f"{lead}.{name}", function, False)
            except ImportError:  # its family was removed
                continue
    seen = set(_FOR_SUBCLASSES.split())
    classes: list[type] = [*result_classes(), Results]
    for kind_of_result in classes:
        for name, member in vars(kind_of_result).items():
            own = member.fget if isinstance(member, property) else member
            if name[0] == "_" or not inspect.isfunction(own):
                continue
            inherited = any(hasattr(base, name) for base in kind_of_result.__bases__)
            of_many = kind_of_result is Results
            if not (name in seen or inherited) or of_many or "Examples:" in (own.__doc__ or ""):
                usage = f"{'fits' if of_many else 'fit'}.{name}"
                yield _topic(name, "member", usage, own, True, called=own is member)
                seen.add(name)


def result_classes(base: type[Result] = Result) -> Iterator[type[Result]]:
    yield base
    for own in sorted(base.__subclasses__(), key=lambda kind: kind.__module__):
        if own is not Loaded and own.__module__.startswith("paneleco") and own.__bases__[0] is base:
            yield from result_classes(own)


def _topic(
    name: str,
    kind: str,
    usage: str,
    function: Any,
    skip: bool,
    example: str = "",
    called: bool = True,
) -> Topic:
    lead, *rest = _SECTION.split(inspect.cleandoc(function.__doc__ or ""))
    bodies = (textwrap.dedent(re.split(r"\n\n(?=\S)", body)[0]) for body in rest[1::2])
    sections = dict(zip(rest[::2], bodies, strict=True))
    meanings = {k: " ".join(v.split()) for k, v in _ENTRY.findall(sections.get("Args", ""))}
    options = [(*own, meanings.get(own[0], "")) for own in describe_parameters(function, skip)]
    listed = ", ".join(own + f"={default}" * bool(default) for own, _, default, _ in options)
    paragraphs = [
        *lead.split("\n\n"),
        *[f"Returns: {sections.get('Returns')}"] * ("Returns" in sections),
    ]
    text = "\n\n".join(p if p[:2] == "- " else " ".join(p.split()) for p in paragraphs if p.strip())
    code = "\n".join(re.findall(r"^(?:>>>|\.\.\.) ?(.*)", sections.get("Examples", ""), re.M))
    return Topic(name, kind, usage + f"({listed})" * called, text, options, code or example)
