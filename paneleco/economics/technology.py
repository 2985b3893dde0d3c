"""Restrictions on a Cobb-Douglas or translog production function."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

from .._errors import FormulaError, suggest
from ..formula.meaning import Factor, Term, factor_holds


def restrictions(
    terms: Mapping[str, Term], inputs: Sequence[str]
) -> dict[str, tuple[str, str, list[str]]]:
    """By key: a test's name, its null in words, and any restrictions, as `wald` takes them."""
    spelled = {"".join(term.split()): term for term in terms}
    try:
        inputs = [
            x if x in terms else spelled.get(f"log({x})") or spelled["".join(x.split())]
            for x in inputs
        ]
    except KeyError as error:
        name = error.args[0]
        raise FormulaError(
            f"`{name}` is not a term of this model.{suggest(name, terms, 'terms')}"
        ) from None

    given = {terms[name].factors[0]: name for name in inputs if len(terms[name].factors) == 1}

    def holds(term: str, part: str) -> bool:
        return terms[term].holds(terms[part])

    # curvature[other] is the derivative in `other` of the sum of the inputs' elasticities.
    curvature: dict[Factor, list[str]] = {}
    squares: list[str] = []
    crosses: list[str] = []
    for name, term in terms.items():
        factors = [replace(f, power=1) for f in term.factors for _ in range(f.power)]
        plain = all(
            f in given or not any(factor_holds(f, terms[x]) for x in inputs) for f in factors
        )
        if len(factors) == 2 and plain:
            square = factors[0] == factors[1]
            (squares if square else crosses).append(name)
            weight = (
                term.scale
                * (1 + square)
                / prod(terms[given[f]].scale for f in factors if f in given)
            )
            for own, other in [factors, factors[::-1]][square:]:
                if own in given:
                    curvature.setdefault(other, []).append(
                        f"{weight:.12g} * {name}".removeprefix("1 * ")
                    )
        elif name not in inputs and any(holds(name, x) for x in inputs):
            raise FormulaError(
                f"`{name}` is no Cobb-Douglas or translog term. Write the test with wald()."
            )

    def zero(names: Sequence[str]) -> list[str]:
        return [f"{name} = 0" for name in names]

    flat = {other: " + ".join(parts) + " = 0" for other, parts in curvature.items()}
    linear = [
        term
        for term in terms
        if term in inputs or any(holds(t, term) for t in squares + crosses if t != term)
    ]
    listed = ", ".join(inputs)
    tests = {
        "constant_returns": (
            "Constant returns",
            f"returns to scale in {listed} are one everywhere",
            [" + ".join(inputs) + " = 1", *flat.values()],
        ),
        "homogeneity": (
            "Homogeneity",
            f"returns to scale do not depend on {listed}",
            [flat[factor] for factor in given if factor in flat],
        ),
        "cobb_douglas": (
            "Cobb-Douglas",
            "all squares and cross terms are zero",
            zero(squares + crosses),
        ),
    }
    for name in linear:
        tests[name] = (
            f"All terms in {name}",
            f"{name} does not matter",
            zero([t for t in terms if holds(t, name)]),
        )
    # Differencing or effects may take a variable's own term, and leave its square and products.
    others = {f.code for t in squares + crosses for f in terms[t].factors if not f.lag}
    for code in sorted(others - {f.code for name in linear for f in terms[name].factors}):
        tests[code] = (
            f"Squares and products of {code}",
            f"these are zero; {code} itself has no coefficient in this fit",
            zero([t for t in squares + crosses if terms[t].holds(code)]),
        )
    for kind, names in (("linear", linear), ("cross", crosses), ("quadratic", squares)):
        if squares or crosses:
            tests[f"{kind}_terms"] = (
                f"{kind.capitalize()} terms",
                f"the {kind} terms are zero",
                zero(names),
            )
    return tests
