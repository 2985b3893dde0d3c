"""Event studies: the coefficients of `i()`, their plot, and the test of the periods before."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import counted, listing
from .._notes import warning
from ..design.design import Design
from ..design.fixed_effects import Effects
from ..inference.hypothesis import HypothesisTest
from ..report import plots
from .derived import label, method
from .members import plot_kind
from .result import Result

_DUMMY = re.compile(r"(i\(.*\))\[(-?\d+(?:\.\d+)?)\]")


def _path(fit: Result, term: str | None, level: float = 0.95) -> tuple[pd.DataFrame, float, str]:
    """The coefficients of one call of `i` by level; the level that the others are measured from;
    and the variable.
    """
    found = {name: match for name in fit.params.index if (match := _DUMMY.fullmatch(str(name)))}
    calls = list(dict.fromkeys(match[1] for match in found.values()))
    if len(chosen := [call for call in calls if term is None or term in call]) != 1:
        raise ValueError(
            f"Name one term of the kind i(period, ...) with term=: {listing(calls) or 'none'}."
        )
    for own in fit.design.table.terms if "design" in vars(fit) else ():
        column = fit.design.raw.values[fit.design.sample.rows, fit.design.raw.names.index(own.name)]
        if own.name.startswith(f"{chosen[0]}[") and own.name not in found and column.any():
            raise ValueError(
                f"`{own.name}` is collinear with the effects, so it acts as a further base. Name "
                "two bases, as in ref=[-1, -9], or add units that are never treated."
            )
    names = {name: float(match[2]) for name, match in found.items() if match[1] == chosen[0]}
    table = fit._table(level).loc[list(names)].reset_index().set_axis(list(names.values()))
    call: Any = ast.parse(chosen[0].replace("`", "'"), mode="eval").body
    given = [*call.args[2:3], *(word.value for word in call.keywords if word.arg == "ref")]
    try:
        base = (
            float(np.ravel(ast.literal_eval(given[0]))[0])
            if given
            else 2 * table.index[0] - table.index[min(1, len(table) - 1)]
        )
    except ValueError:
        raise ValueError("Write the base as a number, as in ref=-1.") from None
    return table, base, ast.unparse(call.args[0]).strip("'")


@method
def pretrends(fit: Result, term: str | None = None, before: float | None = None) -> HypothesisTest:
    """Test jointly the coefficients of `i()` for the periods before the event.

    Args:
        term: Any part of the call, where the formula has several.
        before: The first period that is not tested; by default the base.

    Examples:
        >>> events = data.eval("treated = country < 'H'")
        >>> formula = "lny ~ i(year, treated, ref=1995) | fe(twoways)"
        >>> pe.fit(formula, events, index=index).pretrends()
    """
    table, base, name = _path(fit, term)
    before = base if before is None else before
    if not (early := table.loc[table.index < before, "term"].tolist()):
        raise ValueError(f"No coefficient is for a period before {before:g}.")
    null = f"the {counted(len(early), 'effect')} for {name} before {before:g} are zero"
    return replace(fit.wald(early), name="Wald test of the periods before", null=null)


@plot_kind("event")
def _event(fit: Result, ax: Any, term: str | None = None, level: float = 0.95) -> Any:
    table, base, name = _path(fit, term, level)
    return plots.event_study(
        table,
        base,
        label(fit, name),
        f"Effect on {label(fit, fit._about.response)}, with {100 * level:g}% interval",
        ax,
    )


def staggered_notes(design: Design) -> list[str]:
    """A warning if units and periods have effects, and a treatment starts at different dates."""
    fe, panel = design.clauses.get("fe"), design.table.panel
    if not (
        isinstance(fe, Effects) and {*map(str, panel.names)} <= fe.factors(design.table).keys()
    ):
        return []
    for j, term in enumerate(design.raw.terms[1 : 1 + design.raw.nterms], start=1):
        column = design.raw.values[design.sample.rows, j]
        if not np.isin(column[:1000], (0, 1)).all() or not np.isin(column, (0, 1)).all():
            continue
        changes = np.diff(column) * (np.diff(design.unit) == 0)
        lasting = not (changes < 0).any()
        once = term.calls("i") and np.bincount(design.unit, column).max() == 1
        starts = design.time[1:][(changes > 0) & (design.follows[1:] | once)]
        if (lasting or once) and len(set(starts.tolist())) > 1:
            return [
                warning(
                    f"`{term.written}` starts at different dates. Two-way effects then compare "
                    "treated units with each other, and can mislead if the effect differs by "
                    "cohort or over time."
                )
            ]
    return []
