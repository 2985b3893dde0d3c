"""Which of a fit's numbers each kind of plot shows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import suggest
from ..report import plots
from ..report.labels import labelled
from .derived import label
from .members import plot_kind
from .result import Result
from .table import Models, columns_of, kept_terms, known_labels


@plot_kind("coefficients")
def plot(
    models: Models,
    *,
    names: Sequence[str] | None = None,
    keep: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    labels: Mapping[str, str] | bool = True,
    short_run: bool = False,
    ax: Any = None,
) -> Any:
    """Draw the coefficients of several fits with their 95% intervals, and return the axes.

    Args:
        models: As in `table`.
        names: The models' names.
        keep: The terms to show, in order. The intercept is left out unless it is kept.
        drop: Terms to hide.
        labels: Names to show for terms or variables, beside the data's own.
        short_run: Whether to add the short run.
        ax: The axes to draw on; by default new ones.

    Examples:
        >>> pe.plot({"Within": fit, "PMG": long_run})
    """
    columns = columns_of(models, names, short_run)
    terms = kept_terms(columns, keep, drop)
    terms = [term for term in terms if keep or term != "Intercept"] or terms
    known = known_labels(columns, labels)
    shown = {term: labelled(term, known) for term in terms}
    shown = shown if len(set(shown.values())) == len(shown) else {}
    tables = {
        c.name: c.table.loc[[t for t in terms if t in c.table.index]].rename(shown) for c in columns
    }
    return plots.coefficients(tables if len(tables) > 1 else {None: tables[columns[0].name]}, ax)


def _member(fit: Result, name: str, needs: str) -> Any:
    if not hasattr(fit, name):
        raise ValueError(f"This plot needs {needs}.")
    return getattr(fit, name)


def by_group(table: pd.DataFrame, groups: Any) -> dict[Hashable, pd.DataFrame]:
    if groups is None:
        return {None: table}
    return {f"Group {group}": part for group, part in table.groupby(groups, observed=True)}


def one_of(term: str | None, terms: Sequence[str], keyword: str) -> str:
    if term is None and len(terms) == 1:
        return terms[0]
    if term is None or term not in terms:
        raise ValueError(f"Name a term with {keyword}=.{suggest(term or '', terms, 'terms')}")
    return term


@plot_kind("optima")
def _optima(fit: Result, ax: Any) -> Any:
    table = _member(fit, "optima", "a model that is found by a search")
    name = "Log likelihood" if "loglik" in table else str(table.columns[0]).capitalize()
    return plots.optima(table.iloc[:, 0], table.get("hits"), name, ax)


@plot_kind("units")
def _units(fit: Result, ax: Any, against: Any = None, term: str | None = None) -> Any:
    """`against` is a Series by unit, a column of `units`, or a column of the fit to average."""
    units = _member(fit, "units", "a model with coefficients for each unit")
    term = one_of(term, [name for name in units if units[name].dtype.kind == "f"], "term")
    if against is None:
        raise ValueError("Pass against=: a Series by unit, or the name of a column.")
    if isinstance(against, pd.Series):
        x, name = against.reindex(units.index), str(against.name or "")
    elif against in units and against not in fit.params.index.get_level_values(-1):
        x, name = units[against], against
    else:
        frame, design = fit._recipe.frame(fit.design.raw), fit.design
        if against not in frame:
            raise ValueError(f"The fit has no `{against}`.{suggest(against, frame, 'columns')}")
        values = frame[against].to_numpy(float)[design.table.panel.order[design.sample.rows]]
        x, name = (
            np.bincount(design.unit, values) / np.bincount(design.unit),
            f"Mean of {label(fit, against)}",
        )
    points = pd.DataFrame({"x": x, "y": units[term]})
    if points.x.isna().all():
        raise ValueError("against= must be indexed by the fit's units.")
    parts = by_group(points, units.get("group"))
    return plots.name_outliers(
        plots.scatter(parts, name, f"Each unit's {label(fit, term)}", ax), parts
    )


@plot_kind("unit_coefficients")
def _unit_coefficients(fit: Result, ax: Any, term: str | None = None) -> Any:
    table = _member(fit, "unit_coefficients", "a model with coefficients for each unit")()
    term = one_of(term, list(table.index.unique("term")), "term")
    groups = getattr(fit, "groups", None)
    return plots.ranked(by_group(table.xs(term, level="term"), groups), label(fit, term), ax)
