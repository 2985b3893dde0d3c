"""Matches a clause's arguments to the signature of the function behind it."""

import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Union

from .._errors import OptionError, suggest
from .parser import Clause, Unquoted
from .scanner import Span

_DESCRIPTIONS = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    str: "text",
    range: "a range such as 1:10",
    list: "a list such as [1, 2]",
    type(None): "None",
    Unquoted: "a name or terms without quotes",
}


@dataclass(frozen=True)
class BoundClause:
    """A clause whose arguments suit `function`. `places` has each one's, and under "" its own."""

    name: str
    function: Callable[..., Any]
    args: tuple[object, ...]
    kwargs: dict[str, object]
    places: dict[str, Span]
    copy: bool = False  # whether an estimator may write to X and y

    def __call__(self, *leading: object) -> Any:
        with blamed(self.places):
            return self.function(*leading, *self.args, **self.kwargs)


@contextmanager
def blamed(places: Mapping[str, Span]) -> Iterator[None]:
    """Point an `OptionError` at its argument."""
    try:
        yield
    except OptionError as error:
        raise places.get(error.option, places[""]).error(error.message) from None


def bind(clause: Clause, function: Callable[..., Any], skip: int = 0) -> BoundClause:
    """Check the arguments against the function's parameters after the first `skip`."""
    _, named, positional, rest, required, hints = _signature(function, skip)
    usage = f"`{clause.name}({', '.join(p.name for p in positional)})`"
    args: list[object] = []
    kwargs: dict[str, object] = {}
    places = {"": clause.span}
    for argument in clause.arguments:
        value = argument.value
        if argument.keyword is None:
            spare = rest.get(inspect.Parameter.VAR_POSITIONAL)
            parameter = positional[len(args)] if len(args) < len(positional) else spare
            if parameter is None:
                raise argument.span.error(f"Too many arguments: the clause is {usage}.")
            args.append(value)
        else:
            parameter = named.get(argument.keyword, rest.get(inspect.Parameter.VAR_KEYWORD))
            if parameter is None:
                raise argument.span.cut(0, len(argument.keyword)).error(
                    f"`{clause.name}` has no option `{argument.keyword}`."
                    + (suggest(argument.keyword, named, "options") or " It takes none.")
                )
            if argument.keyword in places:
                raise argument.span.error(f"`{argument.keyword}` is given twice. Remove one.")
            kwargs[argument.keyword] = value
        name = argument.keyword or parameter.name
        places[name] = argument.value_span
        if not _suits(value, hint := hints.get(parameter.name, Any)):
            raise argument.value_span.error(
                f"`{name}` of `{clause.name}` must be {_describe(hint)}."
                + (suggest(value, _choices(hint)) if isinstance(value, str) else "")
            )
    for name in required:
        if name not in places:
            raise clause.span.error(f"`{clause.name}` needs a value for `{name}`: {usage}.")
    return BoundClause(clause.name, function, tuple(args), kwargs, places)


class _Signature(typing.NamedTuple):
    parameters: list[inspect.Parameter]
    named: dict[str, inspect.Parameter]
    positional: list[inspect.Parameter]
    by_kind: dict[object, inspect.Parameter]
    required: list[str]
    hints: dict[str, Any]


@lru_cache(maxsize=256)
def _signature(function: Callable[..., Any], skip: int) -> _Signature:
    try:
        hints = typing.get_type_hints(function)
    except (NameError, TypeError):  # annotations that cannot be resolved are not checked
        hints = {}
    own = list(inspect.signature(function).parameters.values())[skip:]
    single = [p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return _Signature(
        own,
        {p.name: p for p in single if p.kind != p.POSITIONAL_ONLY},
        [p for p in single if p.kind != p.KEYWORD_ONLY],
        {p.kind: p for p in own},
        [p.name for p in single if p.default is p.empty],
        hints,
    )


def _members(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (Union, types.UnionType) else (hint,)


def _choices(hint: Any) -> list[object]:
    literals = [member for member in _members(hint) if typing.get_origin(member) is Literal]
    return [choice for literal in literals for choice in typing.get_args(literal)]


def _suits(value: object, hint: Any) -> bool:
    if type(value) is hint:
        return True
    if len(members := _members(hint)) > 1:
        return any(_suits(value, member) for member in members)
    origin = typing.get_origin(hint)
    if origin is Literal:
        return value in typing.get_args(hint)
    if origin is list:
        (item,) = typing.get_args(hint) or (Any,)
        return isinstance(value, list) and all(_suits(entry, item) for entry in value)
    if hint in (int, float):
        return type(value) in (int, hint)
    return isinstance(value, hint) if hint in _DESCRIPTIONS else True


def _describe(hint: Any) -> str:
    kinds = [typing.get_origin(member) or member for member in _members(hint)]
    words = [f'"{choice}"' for choice in _choices(hint)]
    words += [_DESCRIPTIONS[kind] for kind in kinds if kind in _DESCRIPTIONS]
    return " or ".join(word for word in words if word != "None")


def describe_parameters(function: Callable[..., Any], skip: int) -> list[tuple[str, str, str]]:
    """Each one's name, its choices if they are few, and its default if it has one."""
    try:
        parameters, *_, hints = _signature(function, skip)
    except ValueError:  # some built-in functions have no signature
        return []
    stars: dict[Any, str] = {
        inspect.Parameter.VAR_POSITIONAL: "*",
        inspect.Parameter.VAR_KEYWORD: "**",
    }
    return [
        (
            stars.get(p.kind, "") + p.name,
            _describe(hints[p.name]) if _choices(hints.get(p.name)) else "",
            "" if p.default is p.empty else repr(p.default).replace("'", '"'),
        )
        for p in parameters
    ]
