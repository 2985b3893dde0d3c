"""`table`: any models side by side."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, FormulaError, require_choice, require_whole, shared_notes, suggest
from .._notes import Warned
from ..formula.meaning import dummy_sets, same_names
from ..formula.picking import columns_named, effect_key
from ..inference.hypothesis import HypothesisTest
from ..report import numbers
from ..report.document import Document, Grid
from ..report.labels import labelled
from ..report.numbers import stat_with_pvalue
from ..report.summary import Table
from .backtest import Backtest
from .estimates import Estimates, holds_effects
from .members import STATISTICS
from .result import Result
from .saving import members
from .short_run import with_short_run
from .tabular import is_tabular, tabular_grid

Models = Any  # a result, test or frame, or any list or mapping of them
_Test = str | Callable[[Result], Any]
_BELOW = {
    "se": "Standard errors in parentheses",
    "t": "t ratios in parentheses",
    "p": "p-values in parentheses",
    "ci": "95% intervals in brackets",
    None: "",
}
_STATS = {"nobs": "Observations", "nunits": "Units", "loglik": "Log likelihood"}
_STATS |= {"aic": "AIC", "bic": "BIC"}


@dataclass(frozen=True)
class Column:
    """One model, or one of its groups. What concerns the whole model goes in its `first`."""

    name: str
    model: int
    fit: Result
    table: pd.DataFrame
    group: Hashable | None = None
    first: bool = True
    short: Sequence[str] = ()  # the terms of its short run


def columns_of(models: Models, names: Sequence[str] | None, short_run: bool) -> list[Column]:
    named = _named(models, names)
    if other := [item for _, item in named if not isinstance(item, Result)]:
        raise TypeError(f"Expected results of pe.fit, not {type(other[0]).__name__}.")
    columns, seen = [], dict[str, None]()
    for number, (name, fit) in enumerate(named):
        table = fit._table()
        table, short = with_short_run(fit, table) if short_run else (table, [])
        spelling = same_names(seen, table.index.unique(-1))
        short = [spelling[term] for term in short]
        table = table.rename(index=spelling, level=table.index.nlevels - 1)
        seen |= dict.fromkeys(spelling.values())
        if table.index.nlevels == 1:
            columns.append(Column(name or f"({number + 1})", number, fit, table, short=short))
            continue
        lead = name or f"({number + 1})" * (len(named) > 1)
        for at, group in enumerate(table.index.unique(0)):
            title = f"{lead} Group {group}".strip()
            columns.append(Column(title, number, fit, table.xs(group), group, at == 0, short))
    if short_run and not any(column.short for column in columns):
        raise ValueError("No model has a short run.")
    return columns


def named_fits(models: Models) -> dict[Hashable, Result]:
    """Those without a name of their own are numbered."""
    fits: dict[Hashable, Result] = {}
    for number, (name, fit) in enumerate(_named(models, None), 1):
        if not isinstance(fit, Result):
            raise TypeError(f"Expected results of pe.fit, not {type(fit).__name__}.")
        fits[name if name and name not in fits else f"{name} ({number})".strip()] = fit
    return fits


def _named(models: Any, names: Sequence[str] | None) -> list[tuple[str, Any]]:
    if not (named := _flatten(models)):
        raise ValueError("There are no models.")
    if names is None:
        return named
    if isinstance(names, str) or len(names) != len(named):
        raise ValueError(f"names= needs a list of {len(named)} names, one for each model.")
    return [(str(name), item) for name, (_, item) in zip(names, named, strict=True)]


def _flatten(models: Any, name: str = "") -> list[tuple[str, Any]]:
    if holds_effects(models):
        return [(name, Estimates(models))]
    if isinstance(models, Result) or is_tabular(models):
        return [(name, models)]
    if isinstance(models, Mapping):
        keys = [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in models]
        parts = list(zip(keys, models.values(), strict=True))
    elif isinstance(models, list | tuple):
        parts = [("", model) for model in models]
    else:
        raise TypeError(f"Expected results of pe.fit, not {type(models).__name__}.")
    return [pair for key, model in parts for pair in _flatten(model, f"{name} {key}".strip())]


def known_labels(columns: list[Column], labels: Mapping[str, str] | bool) -> dict[str, str]:
    known = {k: v for c in columns for k, v in c.fit._about.labels.items()} if labels else {}
    return known | dict(labels if isinstance(labels, Mapping) else {})


def kept_terms(columns: list[Column], keep: Sequence[str] | None, drop: Sequence[str]) -> list[str]:
    """A name also stands for its dummies, as `C(year)` does for `C(year)[T.1990]`."""
    terms = list(dict.fromkeys(term for column in columns for term in column.table.index))

    def matching(names: Sequence[str]) -> list[str]:
        found = []
        for name in [names] if isinstance(names, str) else names:
            own = columns_named(name, terms)
            if not own:
                raise FormulaError(f"No model has `{name}`.{suggest(name, terms, 'terms')}")
            found += own
        return found

    dropped = matching(drop)
    chosen = sorted(terms, key=lambda term: term == "Intercept") if keep is None else matching(keep)
    return [term for term in dict.fromkeys(chosen) if term not in dropped]


def table(
    models: Models,
    *,
    names: Sequence[str] | None = None,
    labels: Mapping[str, str] | bool = True,
    below: str | None = "se",
    stars: bool | Sequence[float] = True,
    digits: int = 3,
    keep: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    short_run: bool = False,
    stats: Sequence[str] | None = None,
    tests: Sequence[str] | Mapping[str, _Test] | None = None,
    rows: Mapping[str, Sequence[Any]] | None = None,
    title: str = "",
    notes: Sequence[str] = (),
    warnings: bool = True,
    label: str = "",
) -> Table:
    """Set fits side by side, with a column for each model or group.

    Args:
        models: A fit, a list of fits, a mapping from names to fits, or a `Results`. Or else tests,
            such as those of `unit_root`, or frames, such as one of correlations.
        names: The models' names.
        labels: Names to show for terms or variables. They add to the data's own labels, which False
            turns off.
        below: `"se"`, `"t"`, `"p"`, `"ci"` or None: what goes under each estimate.
        stars: Whether to show them, or their significance levels.
        digits: Decimal places. A column gets more if a standard error would round to zero.
        keep: The terms to show, in order.
        drop: Terms to hide.
        short_run: Whether to add the short run beneath the long run. Unless `tests` are given,
            pooled fits then get their Hausman tests against the mean group.
        stats: Columns of `glance()` to show.
        tests: Rows of statistics with p-values: `"hausman"`, `"backtest"`, a name from
            `diagnostics()`, or a Wald restriction. A mapping gives the rows' labels, and can hold
            functions of a fit.
        rows: Further rows, each with a value for each model.
        title: The caption.
        notes: Sentences to put under the table.
        warnings: Whether to add the fits' warnings to those.
        label: For references in LaTeX, as `"tab:growth"`.

    Examples:
        >>> pe.table({"Within": fit, "PMG": long_run}, labels={"lnk": "Capital"}).save("table.docx")
    """
    require_choice("below", below, list(_BELOW))
    require_whole("digits", digits, 1, 12)
    levels = sorted((0.10, 0.05, 0.01) if stars is True else stars or (), reverse=True)
    if not all(0 < level < 1 for level in levels):
        raise ValueError("stars= takes significance levels, such as (0.05, 0.01).")
    own = [notes] if isinstance(notes, str) else list(notes)
    if all(is_tabular(item) for _, item in _flatten(models)):
        if keep or drop or short_run or stats or tests or rows or below in ("t", "ci"):
            raise ValueError("Tests and frames take names, labels, stars, digits, title and notes.")
        named = partial(labelled, labels=labels if isinstance(labels, Mapping) else {})
        grid = tabular_grid(_named(models, names), named, digits, levels, bool(below))
        items = enumerate(_named(models, names), 1)
        doubts = _warnings({name or f"({at})": item for at, (name, item) in items}) * warnings
        return Table(Document(title, grids=[grid], notes=[*own, *doubts], label=label))
    columns = columns_of(models, names, short_run)
    known = known_labels(columns, labels)
    body: list[list[str]] = []
    rules: list[int] = []
    shown = kept_terms(columns, keep, drop)
    writers = [writer_for(c.table[c.table.index.isin(shown)], digits) for c in columns]
    for heading, short in (("Long run", False), ("Short run", True)):
        parts = [c.table[c.table.index.isin(c.short) == short] for c in columns]
        terms = [term for term in shown if any(term in part.index for part in parts)]
        if short_run and terms:
            rules += [len(body)] * bool(body)
            body.append([heading, *[""] * len(columns)])
        for term in terms:
            cells = [
                (part.loc[term], write) if term in part.index else None
                for part, write in zip(parts, writers, strict=True)
            ]
            top = ["" if c is None else _estimate(*c, levels) for c in cells]
            body.append([labelled(term, known), *top])
            if below:
                body.append(["", *("" if c is None else _below(*c, below) for c in cells)])
    foot = _model_rows(columns, known, shown) + _stat_rows(columns, stats, digits)
    if tests is None and short_run and any(_against_mean_group(c.fit) for c in columns):
        tests = {"Hausman, against mean group": _against_mean_group}
        found = {c.name: _against_mean_group(c.fit) for c in columns if c.first}
        joint = {k: [n for n in test.notes if "joint" in n] for k, test in found.items() if test}
        own = shared_notes(joint, found) + own
    tests = [tests] if isinstance(tests, str) else tests or ()
    asked = tests if isinstance(tests, Mapping) else {test: test for test in tests}
    foot += [_test_row(columns, name, test) for name, test in asked.items()]
    for name, values in (rows or {}).items():
        if isinstance(values, str) or len(values) != columns[-1].model + 1:
            raise ValueError(f"The row {name!r} needs a value for each model.")
        foot.append(
            [str(name), *(numbers.cell(values[c.model], digits) * c.first for c in columns)]
        )
    legend = _legend(columns, below, levels, bool(asked))
    grid = Grid("", ["", *(c.name for c in columns)], body + foot, legend, (*rules, len(body)))
    fits = {_model_name(c): c.fit for c in columns if c.first}
    own = [*getattr(models, "left_out", []), *own, *(_warnings(fits) if warnings else ())]
    return Table(Document(title, grids=[grid], notes=own, label=label))


def _model_name(column: Column) -> str:
    return column.name.removesuffix(f"Group {column.group}").strip()


def _warnings(items: Mapping[str, Any]) -> list[str]:
    found = {
        name: item.warnings
        if isinstance(item, Result)
        else [note for note in getattr(item, "notes", ()) if isinstance(note, Warned)]
        for name, item in items.items()
        if not isinstance(item, pd.DataFrame)
    }
    return shared_notes(found, items)


def writer_for(table: pd.DataFrame, digits: int) -> Callable[[float], str]:
    """An estimate may round to zero where its standard error does not."""
    errors, sizes = table["std_error"], table["estimate"].abs()
    errors = errors.where(errors > 1e-10 * sizes, sizes)  # none, or that of an exact fit
    return numbers.one_format([*errors, *np.maximum(sizes, errors)], digits)


def _estimate(row: pd.Series, write: Callable[[float], str], levels: Sequence[float]) -> str:
    return write(row.estimate) + "*" * sum(row.p_value < p for p in levels)


def _below(row: pd.Series, write: Callable[[float], str], below: str) -> str:
    if below == "ci":
        return f"[{write(row.conf_low)}, {write(row.conf_high)}]"
    if below == "se":
        return f"({write(row.std_error)})"
    return f"({numbers.fixed(row.statistic) if below == 't' else numbers.pvalue(row.p_value)})"


def _model_rows(
    columns: list[Column], labels: Mapping[str, str], shown: list[str]
) -> list[list[str]]:
    responses = [labelled(c.fit._about.response, labels) for c in columns]
    rows = [["Response", *responses]] * (len(set(responses)) > 1)
    terms = [column.fit._meanings() for column in columns]
    dummies = [dummy_sets(own.values()) for own in terms]
    visible = dummy_sets(own[name] for own in terms for name in shown if name in own)
    hidden = [name for own in dummies for name in own if name not in visible]
    absorbed = [column.fit._about.effects for column in columns]
    present = [set(map(effect_key, a + d)) for a, d in zip(absorbed, dummies, strict=True)]
    spellings: dict[Hashable, str] = {}
    for effect in (*chain(*absorbed), *hidden):
        spellings.setdefault(effect_key(effect), effect)
    for key, effect in spellings.items():
        cells = (numbers.cell(key in keys, 0) for keys in present)
        rows.append([f"{labelled(effect, labels)} effects", *cells])
    return rows


def _stat_rows(columns: list[Column], stats: Sequence[str] | None, digits: int) -> list[list[str]]:
    glances = []
    for column in columns:
        own = column.fit.glance().to_dict("records")[0]
        own = own if column.first else dict.fromkeys(own)
        if column.group is not None:
            units = column.fit.units
            members = units[units["group"] == column.group]
            own |= {"nobs": int(members["nobs"].sum()), "nunits": len(members)}
        glances.append(own)
    available, rows = dict.fromkeys(name for own in glances for name in own), []
    usual = ["nobs", "nunits", *(k for k, (_, shown) in STATISTICS.items() if shown), "loglik"]
    labels = _STATS | {name: label for name, (label, _) in STATISTICS.items()}
    for name in usual if stats is None else [stats] if isinstance(stats, str) else stats:
        if stats is not None and name not in available:
            raise ValueError(f"No model has `{name}`.{suggest(name, available, 'statistics')}")
        places = 2 if name in ("loglik", "aic", "bic") else digits
        if any(cells := [numbers.cell(own.get(name), places) for own in glances]):
            rows.append([labels.get(name, name), *cells])
    return rows


def _test_row(columns: list[Column], label: str, test: _Test) -> list[str]:
    """Empty for a model that has no such test. It is an error if none has."""
    cells, errors = [], []
    for column in columns:
        try:
            found = _run_test(column.fit, test) if column.first else None
        except (ValueError, AttributeError) as error:
            found = None
            errors.append(error)
        cells.append("" if found is None else stat_with_pvalue(found.stat, found.pvalue))
        if found is not None and label == test and not found.name.startswith("Wald"):
            label = found.name.partition(":")[0]
    if not any(cells):
        raise DataError(f"No model has the test {label!r}: {errors[0] if errors else 'none'}")
    joint = any(cell and c.group is not None for cell, c in zip(cells, columns, strict=True))
    return [str(label) + ", all groups" * joint, *cells]


def _against_mean_group(fit: Result) -> HypothesisTest | None:
    """The fit's Hausman test, if it has a short run and is the efficient estimate in it."""
    with suppress(ValueError):
        test = fit.hausman() if hasattr(fit, "short_run") else None
        if test and "efficient" in test.table:
            own = (fit.params + getattr(fit, "bias", 0.0)).dropna().to_numpy()[:, None]
            return test if np.isclose(own, test.table["efficient"]).any() else None
    return None


def _run_test(fit: Result, test: _Test) -> Any:
    if callable(test):
        found = test(fit)
        return found.as_test() if isinstance(found, Backtest) else found
    known = [fit.params, *([fit.short_run] if hasattr(fit, "short_run") else [])]
    if not test.isidentifier() or any(test in part.index.unique(-1) for part in known):
        return fit.wald(test)
    if test == "backtest" and not _has_own_test(fit, test):
        return _run_test(fit, methodcaller(test))
    methods = [*members(type(fit))[1], *vars(fit).get("_stored", {}).get("methods", ())]
    found = {test: getattr(fit, test)()} if test in methods else fit.diagnostics()
    if not isinstance(found.get(test), HypothesisTest):
        choices = ["hausman", "slope_homogeneity", *(name for name in found if name != test)]
        raise ValueError(f"It is unknown.{suggest(test, choices, 'tests')}")
    return found[test]


def _has_own_test(fit: Result, name: str) -> bool:
    return "estimate" in vars(fit) and name in fit.estimate.tests


def _legend(columns: list[Column], below: str | None, levels: Sequence[float], tests: bool) -> str:
    methods: dict[str, list[str]] = {}
    for column in columns:
        if column.first:
            methods.setdefault(column.fit._about.errors, []).append(_model_name(column))
    kinds = "; ".join(
        method + f" in {', '.join(names)}" * (len(methods) > 1)
        for method, names in methods.items()
        if method
    )
    lead = (
        _BELOW[below]
        if below == "se"
        else ". ".join(filter(None, [_BELOW[below], "Standard errors" * bool(kinds)]))
    )
    parts = [
        lead + f": {kinds}" * bool(kinds),
        "Tests have p-values in brackets" * tests,
        numbers.stars_legend(levels),
    ]
    return ". ".join(filter(None, parts))
