"""Restrictions on a Cobb-Douglas or translog production function, read off its terms' names."""

import re
from collections.abc import Sequence

from .._errors import FormulaError, suggest
from ..design.relations import mentions


def _squares(term: str) -> tuple[str, float] | None:
    """The variable that `term` squares, and the second derivative of the term."""
    if half := re.fullmatch(r"I\(0\.5 \* (.+) \*\* 2\)|I\((.+) \*\* 2 / 2\)", term):
        return (half[1] or half[2]).strip("`"), 1.0
    whole = re.fullmatch(r"I\((.+) \*\* 2\)", term)
    return (whole[1].strip("`"), 2.0) if whole else None


def restrictions(
    terms: Sequence[str], inputs: Sequence[str]
) -> dict[str, tuple[str, str, list[str]]]:
    """By key: a test's name, its null in words, and its restrictions as `wald` takes them."""
    spelled = {"".join(term.split()): term for term in terms}
    try:
        inputs = [
            spelled.get(f"log({name})") or spelled["".join(name.split())]
            if name not in terms
            else name
            for name in inputs
        ]
    except KeyError as error:
        name = error.args[0]
        raise FormulaError(
            f"`{name}` is not a term of this model.{suggest(name, terms, 'terms')}"
        ) from None

    # curvature[other] is the derivative in `other` of the sum of the inputs' elasticities.
    curvature: dict[str, list[str]] = {}
    squares, crosses = [], []
    for term in terms:
        square, factors = _squares(term), term.split(":")
        if square and (square[0] in inputs or not any(mentions(term, x) for x in inputs)):
            squares.append(term)
            if square[0] in inputs:
                curvature.setdefault(square[0], []).append(
                    f"{square[1]:g} * {term}".removeprefix("1 * ")
                )
        elif len(factors) == 2 and all(
            factor in inputs or not any(mentions(factor, x) for x in inputs) for factor in factors
        ):
            crosses.append(term)
            for own, other in (factors, factors[::-1]):
                if own in inputs:
                    curvature.setdefault(other, []).append(term)
        elif term not in inputs and any(mentions(term, name) for name in inputs):
            raise FormulaError(
                f"`{term}` is no Cobb-Douglas or translog term. Write the test with wald()."
            )

    def zero(names: Sequence[str]) -> list[str]:
        return [f"{name} = 0" for name in names]

    flat = {other: " + ".join(parts) + " = 0" for other, parts in curvature.items()}
    linear = [
        term
        for term in terms
        if term in inputs or any(mentions(t, term) for t in squares + crosses if t != term)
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
            [flat[x] for x in inputs if x in flat],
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
            zero([t for t in terms if mentions(t, name)]),
        )
    for kind, names in (("linear", linear), ("cross", crosses), ("quadratic", squares)):
        if squares or crosses:
            tests[f"{kind}_terms"] = (
                f"{kind.capitalize()} terms",
                f"the {kind} terms are zero",
                zero(names),
            )
    return {key: test for key, test in tests.items() if test[2]}
