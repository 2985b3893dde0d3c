"""What part each column of the table plays, from the timing assumptions."""

from dataclasses import dataclass, replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints, OptionError, listing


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
    products: dict[int, list[int]]  # the factors of each product or power of other terms

    def instrument(self, j: int, values: Floats, rows: Ints) -> Floats:
        """Term j, with each input that is chosen after the innovation replaced by its lag."""
        parts = [j] if j in self.known else self.products.get(j, [j])
        return np.prod([values[rows - (part not in self.known), part] for part in parts], axis=0)


def assign_roles(design: Design, free_first: bool) -> Roles:
    """With `free_first`, as in LP and OP, the first stage identifies the freely chosen inputs."""
    table, demand = design.table, design.table.coded_as_terms("demand")
    own = list(range(1, 1 + table.nterms))
    states, proxies = table.coded_as_terms("state"), table.coded_as_terms("proxy")
    for j in states:
        if j not in own:
            raise OptionError(
                "state",
                f"The state variable `{table.terms[j].written}` must be among the terms too."
                + tk.suggest(table.names[j], [table.names[t] for t in own], "terms"),
            )
    if twice := [table.names[j] for j in demand if j in own]:
        raise OptionError("", f"`demand` adds {listing(twice)} itself. Remove it from the terms.")
    if not states or not proxies:
        raise OptionError("proxy" if states else "state", "Name a proxy and a state variable.")
    if set(proxies) & set(states):
        raise OptionError("proxy", "The proxy must respond to productivity, so it is no state.")

    def made_of(j: int, parts: list[int]) -> bool:
        others = table.terms[j].variables(outside=[table.terms[part] for part in parts])
        return j in parts or others <= {str(name) for name in table.panel.names}

    alone = {table.terms[j].factors[0]: j for j in own if len(table.terms[j].factors) == 1}
    products = {}
    for j in own:
        roots = [(replace(factor, power=1), factor.power) for factor in table.terms[j].factors]
        if sum(power for _, power in roots) > 1 and all(root in alone for root, _ in roots):
            products[j] = [alone[root] for root, power in roots for _ in range(power)]
    dummies = {j for j in own if _is_dummy(table.values[design.sample.rows, j])}
    base = [j for j in own if j not in dummies and j not in products]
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
    )


def _is_age(values: Floats, design: Design) -> bool:
    rows = design.sample.rows
    return bool(np.mean(values[rows] - values[rows - 1] == design.table.panel.step) > 0.9)


def _is_dummy(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())
