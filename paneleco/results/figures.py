"""Which of a fit's numbers each kind of plot shows."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import suggest
from ..design.settings import require_choice
from ..report import plots
from .result import Result
from .table import Models, columns_of, kept_terms


def plot(
    models: Models,
    *,
    names: Sequence[str] | None = None,
    keep: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    ax: Any = None,
) -> Any:
    """Draw the coefficients of several fits with their 95% intervals, and return the axes.

    `names`, `keep` and `drop` are as in `table`. The intercept is left out unless it is kept.
    """
    columns = columns_of(models, names)
    terms = kept_terms(columns, keep, drop)
    terms = [term for term in terms if keep or term != "Intercept"] or terms
    tables = {
        c.name: c.table.loc[[term for term in terms if term in c.table.index]] for c in columns
    }
    return plots.coefficients(tables if len(tables) > 1 else {None: tables[columns[0].name]}, ax)


def draw(fit: Result, kind: str, ax: Any, options: dict[str, Any]) -> Any:
    require_choice("kind", kind, list(_KINDS))
    return _KINDS[kind](fit, ax=ax, **options)


def _member(fit: Result, name: str, needs: str) -> Any:
    if not hasattr(fit, name):
        raise ValueError(f"This plot needs {needs}.")
    return getattr(fit, name)


def _by_group(table: pd.DataFrame, groups: Any) -> dict[Hashable, pd.DataFrame]:
    if groups is None:
        return {None: table}
    return {f"Group {group}": part for group, part in table.groupby(groups, observed=True)}


def _one_of(term: str | None, terms: Sequence[str], keyword: str) -> str:
    if term is None and len(terms) == 1:
        return terms[0]
    if term is None or term not in terms:
        raise ValueError(f"Name a term with {keyword}=.{suggest(term or '', terms, 'terms')}")
    return term


def _criteria(fit: Result, ax: Any) -> Any:
    table = fit.ic()
    if len(table) < 2:
        raise ValueError("This plot needs a range of groups, as in groups(1:8).")
    return plots.criteria(table, ax)


def _membership(fit: Result, ax: Any) -> Any:
    drawn = hasattr(fit, "membership")
    shares = _member(fit, "membership" if drawn else "probabilities", "latent groups")
    own = shares.columns.get_indexer(_member(fit, "groups", "groups"))
    order = np.lexsort((-shares.to_numpy()[range(len(own)), own], own))
    return plots.membership(shares.iloc[order], "Share of draws" if drawn else "Probability", ax)


def _optima(fit: Result, ax: Any) -> Any:
    table = _member(fit, "optima", "a model that is found by a search")
    name = "Log likelihood" if "loglik" in table else str(table.columns[0]).capitalize()
    return plots.optima(table.iloc[:, 0], table.get("hits"), name, ax)


def _units(fit: Result, ax: Any, against: Any = None, term: str | None = None) -> Any:
    """`against` is a Series by unit, a column of `units`, or a column of the fit to average."""
    units = _member(fit, "units", "a model with coefficients for each unit")
    term = _one_of(term, [name for name in units if units[name].dtype.kind == "f"], "term")
    if against is None:
        raise ValueError("Pass against=: a Series by unit, or the name of a column.")
    if isinstance(against, pd.Series):
        x, name = against.reindex(units.index), str(against.name or "")
    elif against in units and against not in fit.params.index.get_level_values(-1):
        x, name = units[against], against
    else:
        frame, design = fit._source.frame(), fit._design
        if against not in frame:
            raise ValueError(f"The fit has no `{against}`.{suggest(against, frame, 'columns')}")
        values = frame[against].to_numpy(float)[design._sample.panel.order[design._sample.rows]]
        x, name = np.bincount(design.unit, values) / np.bincount(design.unit), f"Mean of {against}"
    points = pd.DataFrame({"x": x, "y": units[term]})
    if points.x.isna().all():
        raise ValueError("against= must be indexed by the fit's units.")
    return plots.scatter(_by_group(points, units.get("group")), name, f"Each unit's {term}", ax)


def _marginal_products(fit: Result, ax: Any, input: str | None = None) -> Any:
    name = _one_of(input, [input] if input else list(fit.params.index.unique(-1)), "input")
    table = fit.marginal_products(name, by="unit")
    return plots.ranked(_by_group(table, table.get("group")), f"Marginal product of {name}", ax)


def _multipliers(fit: Result, ax: Any, term: str | None = None, **options: Any) -> Any:
    table = _member(fit, "multipliers", "an `ardl` model")(**options)
    if table.index.nlevels == 3:
        term = _one_of(term, list(table.index.unique("term")), "term")
    if term is not None:
        table = table.xs(
            _one_of(term, list(table.index.unique("term")), "term"), level="term", drop_level=False
        )
    label = "Group {}" if table.index.nlevels == 3 else "{}"
    tables = {
        label.format(key): part.set_axis(part.index.get_level_values("horizon"))
        for key, part in table.groupby(level=0, sort=False)
    }
    x = f"Periods after a permanent unit rise in {term or 'the term'}"
    return plots.paths(tables, x, "Response, with 95% band", ax)


def _convergence(fit: Result, ax: Any, years: int = 100, **options: Any) -> Any:
    table = fit.convergence(**options)
    rates = table[table.index.get_level_values(-1) == "lambda"]
    rates = rates.rename(columns={"conf_low": "conf_high", "conf_high": "conf_low"})
    tables = {}
    for key, row in rates[["estimate", "conf_low", "conf_high"]].iterrows():
        group = f"Group {key[0]}: " if isinstance(key, tuple) else ""
        gaps = np.exp(-np.outer(np.arange(years + 1), row))
        tables[f"{group}{row['estimate']:.1%} a year"] = pd.DataFrame(gaps, columns=row.index)
    return plots.paths(tables, "Years", "Share left of a gap from the steady state", ax)


_KINDS: dict[str, Callable[..., Any]] = {
    "coefficients": plot,
    "criteria": _criteria,
    "membership": _membership,
    "optima": _optima,
    "units": _units,
    "marginal_products": _marginal_products,
    "multipliers": _multipliers,
    "convergence": _convergence,
}
