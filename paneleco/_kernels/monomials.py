"""The monomials to whose cross-products `control` reduces a problem."""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, factorial, prod
from typing import Any

import numpy as np


@lru_cache(maxsize=32)
def monomials(
    k: int, powers: tuple[int, ...], factors: tuple[int, ...], most: int
) -> tuple[Any, ...] | None:
    """The `parents`, `variables`, `ranges` and `multiplicity` of its Shape; None past `most`."""
    degrees = {
        f: max(p for p, own in zip(powers, factors, strict=True) if own == f) for f in factors
    }
    if sum(comb(k + 1 + degree, degree) for degree in degrees.values()) > most:
        return None
    places: dict[tuple[int, tuple[int, ...]], int] = {}
    ranges, parents, variables, multiplicity = {}, [], [], []
    for f, degree in degrees.items():
        for power in range(degree + 1):
            first = len(places)
            for term in combinations_with_replacement(range(k + 1), power):
                places[f, term] = len(places)
                parents.append(places[f, term[: power - 1]] if term else -1)
                variables.append(term[power - 1] if term else f)
                repeats = prod(factorial(term.count(v)) for v in set(term))
                multiplicity.append(factorial(power) // repeats)
            ranges[power, f] = first, len(places)
    spans = np.array([ranges[key] for key in zip(powers, factors, strict=True)], np.intp).ravel()
    return (
        np.array(parents, np.intp),
        np.array(variables, np.intp),
        spans,
        np.array(multiplicity, float),
    )
