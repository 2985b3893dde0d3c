"""What part each column of the table plays, from the timing assumptions."""

import re
from dataclasses import dataclass

import numpy as np

from ..._errors import OptionError, listing, suggest
from ..._typing import Floats, Ints
from ...design.design import Design
from ...design.relations import mentions
from ...formula.scanner import Span

_POWER = re.compile(r"I\((?:[\d.]+\*)?(.+)\*\*\d(?:/\d)?\)")


@dataclass(frozen=True)
class Roles:
    """Positions among the table's columns.

    `terms` all get a coefficient: those in `free` from the first stage, those in `second` from the
    moments. `known` ones are chosen before the period's innovation. `inputs` are the factors of
    production, and `variables` the arguments of the first stage's polynomial.
    """

    terms: list[int]
    free: list[int]
    second: list[int]
    known: list[int]
    inputs: list[int]
    variables: list[int]
    proxies: list[int]
    products: dict[int, list[int]]
    derived: set[int]  # the products and powers

    def instrument(self, j: int, values: Floats, rows: Ints) -> Floats:
        """Term j, with each input that is chosen after the innovation replaced by its lag."""
        parts = [j] if j in self.known else self.products.get(j, [j])
        return np.prod([values[rows - (part not in self.known), part] for part in parts], axis=0)


def assign_roles(design: Design, free_first: bool) -> Roles:
    """With `free_first`, as in LP and OP, the first stage identifies the freely chosen inputs."""
    table, source = design._table, design._require_source()
    names = [name.replace(" ", "") for name in table.names]
    own, demand = list(range(1, 1 + table.nterms)), design._extra("demand")
    position = {names[j]: j for j in own}
    for j in design._extra("state"):
        if names[j] not in position:
            raise OptionError(
                "state",
                f"The state variable `{table.names[j]}` must be among the terms too."
                + suggest(table.names[j], [table.names[t] for t in own], "terms"),
            )
    if twice := [table.names[j] for j in demand if names[j] in position]:
        raise OptionError("", f"`demand` adds {listing(twice)} itself. Remove it from the terms.")
    states = [position[names[j]] for j in design._extra("state")]
    proxies = [position.get(names[j], j) for j in design._extra("proxy")]
    if not states or not proxies:
        raise OptionError("proxy" if states else "state", "Name a proxy and a state variable.")
    if set(proxies) & set(states):
        raise OptionError("proxy", "The proxy must respond to productivity, so it is no state.")
    columns = source.data_columns - {str(name) for name in table.panel.names}

    def made_of(j: int, parts: list[int]) -> bool:
        rest = names[j]
        for part in sorted((names[p] for p in parts), key=len, reverse=True):
            rest = re.sub(rf"(?<![\w.]){re.escape(part)}(?![\w(])", "0", rest)
        return j in parts or not any(mentions(rest, column) for column in columns)

    products, derived = {}, set()
    for j in own:
        factors = [span.text for span in _factors(names[j])]
        if len(factors) > 1 and all(factor in position for factor in factors):
            products[j] = [position[factor] for factor in factors]
        if j in products or ((power := _POWER.fullmatch(names[j])) and power[1] in position):
            derived.add(j)
    dummies = {j for j in own if _is_dummy(table.values[design._sample.rows, j])}
    base = [j for j in own if j not in derived | dummies]
    free = [j for j in own if free_first and not made_of(j, states + proxies)]
    return Roles(
        terms=own + demand,
        free=free,
        second=[j for j in own + demand if j not in free],
        known=[j for j in own if made_of(j, states)] + demand,
        inputs=[j for j in base if not (made_of(j, []) or _is_age(table.values[:, j], design))],
        variables=list(dict.fromkeys([*(j for j in base if j not in free), *proxies, *demand])),
        proxies=proxies,
        products=products,
        derived=derived,
    )


def _factors(term: str) -> list[Span]:
    try:
        return Span(term, 0, len(term)).split(":")
    except ValueError:  # a column's name may hold an odd bracket or quote
        return []


def _is_age(values: Floats, design: Design) -> bool:
    rows = design._sample.rows
    return bool(np.mean(values[rows] - values[rows - 1] == design._table.panel.step) > 0.9)


def _is_dummy(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())
