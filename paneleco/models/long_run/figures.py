"""Plots of the multipliers."""

from typing import Any

import pandas as pd

from ... import toolkit as tk


def _of_term(table: pd.DataFrame, term: str | None) -> tuple[pd.DataFrame, str]:
    terms = list(table.index.unique("term"))
    if (term := terms[0] if term is None and len(terms) == 1 else term) not in terms:
        raise ValueError(f"Name a term with term=.{tk.suggest(term or '', terms, 'terms')}")
    return table.xs(term, level="term", drop_level=False), str(term)


def _lines(table: pd.DataFrame, level: str) -> dict[str, pd.DataFrame]:
    return {
        f"Group {key}" if level == "group" else str(key): part.set_axis(
            part.index.get_level_values("horizon")
        )
        for key, part in table.groupby(level=level, sort=False)
    }


@tk.plot_kind("multipliers")
def _multipliers(fit: tk.Result, ax: Any, term: str | None = None, **options: Any) -> Any:
    if not hasattr(fit, "multipliers"):
        raise ValueError("This plot needs an `ardl` model.")
    table = fit.multipliers(**options)
    if term is not None or table.index.nlevels == 3:
        table, term = _of_term(table, term)
    x = f"Periods after a permanent unit rise in {tk.label(fit, term) if term else 'the term'}"
    return tk.plots.paths(_lines(table, table.index.names[0]), x, _band(options), ax)


@tk.plot_kind("asymmetry")
def _asymmetry(
    fit: tk.Result, ax: Any, term: str | None = None, group: Any = None, **options: Any
) -> Any:
    """With groups, each one's asymmetry, or the three paths of one `group`."""
    if not hasattr(fit, "asymmetric_multipliers"):
        raise ValueError("This plot needs an `ardl` model with pos() and neg().")
    table, term = _of_term(fit.asymmetric_multipliers(**options), term)
    x, y = f"Periods after a permanent unit change in {tk.label(fit, term)}", _band(options)
    groups = list(table.index.unique("group")) if "group" in table.index.names else []
    if group is not None and group not in groups:
        raise ValueError(f"The fit has no group {group}.")
    if groups and group is None:
        lines = _lines(table.xs("asymmetry", level="change"), "group")
        return tk.plots.paths(lines, x, y.replace("Response", "Asymmetry"), ax)
    return tk.plots.paths(_lines(table.loc[group] if groups else table, "change"), x, y, ax)


def _band(options: dict[str, Any]) -> str:
    return f"Response, with {100 * options.get('level', 0.95):g}% band"
