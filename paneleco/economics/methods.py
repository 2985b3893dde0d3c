"""The methods that read any fit as a production function.

Without named inputs, they take those of the formula's `translog(...)`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import listing
from ..inference.hypothesis import TestSet
from ..report import plots
from ..results.derived import label, method
from ..results.figures import by_group, one_of
from ..results.members import plot_kind, saved
from ..results.result import Result
from . import technology
from .production import Effect, Responses


@method
@saved
def production_tests(fit: Result, *inputs: str) -> TestSet:
    """Wald tests of constant returns, homogeneity, Cobb-Douglas, and of each input's terms.

    Args:
        *inputs: In logs, as in `elasticities`.

    Examples:
        >>> fit.production_tests("lnk", "lnh")
    """
    terms = fit._meanings()
    asked = technology.restrictions(terms, _inputs(fit, inputs)).items()
    tests = {
        key: replace(fit.wald(text), name=name, null=null)
        for key, (name, null, text) in asked
        if text
    }
    empty = listing([name for _, (name, _, text) in asked if not text])
    notes = [f"The model has no terms to restrict for these tests: {empty}."] * bool(empty)
    return TestSet("Tests of the technology", tests, notes)


@method
def elasticities(
    fit: Result, *inputs: str, by: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The response's derivative in each input and row, through all the terms that hold it.

    Args:
        *inputs: Each is in logs: a column such as `"z"`, or a factor such as `"log(K / L)"`.
        by: `"unit"` averages each unit's rows.
        level: The coverage of the intervals.

    Examples:
        >>> fit.elasticities("lnk", by="unit")
    """
    names = _inputs(fit, inputs)
    return Responses(fit, capture_context(1)).frame(
        lambda responses: [responses.average(responses.elasticity(x), by) for x in names], level, by
    )


@method
def marginal_products(
    fit: Result, *inputs: str, by: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The elasticities times observed output over the input, both taken out of logs.

    Args:
        *inputs: In logs, as in `elasticities`.
        by: `"unit"` for a row for each unit, or None for one for each row.
        level: The coverage of the intervals.

    Examples:
        >>> fit.marginal_products("lnk", by="unit")
    """
    names = _inputs(fit, inputs)

    def products(responses: Responses) -> list[Effect]:
        return [responses.average(responses.marginal_product(name), by) for name in names]

    return Responses(fit, capture_context(1)).frame(products, level, by)


@method
def cross_derivative(
    fit: Result,
    first: str,
    second: str,
    *,
    by: str | None = None,
    level: float = 0.95,
    scale_free: bool = False,
) -> pd.DataFrame:
    """How one input's marginal product moves with another. Positive means complements.

    Args:
        first: An input in logs.
        second: Another.
        by: `"unit"` for a row for each unit, or None for one for each row.
        level: The coverage of the intervals.
        scale_free: Multiply it by AB/Y, as in Iziga and Takagi's tables, so that the units of
            measurement drop out.

    Examples:
        >>> fit.cross_derivative("lnk", "lnh", by="unit")
    """

    def derivative(responses: Responses) -> list[Effect]:
        return [responses.average(responses.cross_derivative(first, second, scale_free), by)]

    return Responses(fit, capture_context(1)).frame(derivative, level, by)


@method
def allen_elasticities(
    fit: Result, *inputs: str, by: str | None = "unit", level: float = 0.95
) -> pd.DataFrame:
    """Allen's partial elasticities of substitution for each pair of inputs, at each unit's means.

    Args:
        *inputs: In logs, as in `elasticities`.
        by: `"unit"` for a row for each unit, or None for one for each row.
        level: The coverage of the intervals.

    Examples:
        >>> fit.allen_elasticities("lnk", "lnh")
    """
    names = _inputs(fit, inputs)
    responses = Responses(fit, capture_context(1))
    return responses.frame(lambda responses: responses.allen(names, by), level, by)


@method
def sign_counts(
    fit: Result, *inputs: str, level: float = 0.95, scale_free: bool = False
) -> pd.DataFrame:
    """How many rows have positive and negative marginal products and cross derivatives.

    Args:
        *inputs: In logs, as in `elasticities`.
        level: The coverage of the intervals.
        scale_free: Give the means of the elasticities and of scale-free cross derivatives.

    Examples:
        >>> fit.sign_counts("lnk", "lnh")
    """
    return Responses(fit, capture_context(1)).sign_counts(_inputs(fit, inputs), level, scale_free)


def _inputs(fit: Result, named: Sequence[str]) -> Sequence[str]:
    """Those that were named, or else those of `translog(...)`."""
    inputs = named or fit._recipe.parts[1].inputs
    if not inputs:
        raise ValueError('Name the inputs, as in ("lnk", "z").')
    return inputs


@plot_kind("marginal_products")
def _marginal_products(fit: Result, ax: Any, input: str | None = None) -> Any:
    name = one_of(input, [input] if input else list(fit.params.index.unique(-1)), "input")
    table = fit.marginal_products(name, by="unit")
    return plots.ranked(
        by_group(table, table.get("group")), f"Marginal product of {label(fit, name)}", ax
    )


@plot_kind("elasticities")
def _elasticities(
    fit: Result, ax: Any, input: str | None = None, against: str | None = None
) -> Any:
    """Without `against`, the units in the order of their elasticities."""
    name = one_of(input, [input] if input else list(fit.params.index.unique(-1)), "input")
    if against is None:
        table = fit.elasticities(name, by="unit")
        parts = by_group(table, table.get("group"))
        return plots.league(parts, f"Elasticity of {label(fit, name)}", ax)
    responses = Responses(fit, {})
    responses.use_shared_coefficients()  # a line is that of a group, or of the mean unit
    table = responses.frame(lambda responses: [responses.elasticity(name)], 0.95)
    table = table.set_axis(responses.level(against))
    table = table.sort_index()
    return plots.paths(
        by_group(table, table.get("group")),
        label(fit, against),
        f"Elasticity of {label(fit, name)}",
        ax,
    )
