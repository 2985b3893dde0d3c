"""A finished fit with other errors, or another formula on its rows."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ._errors import DataError
from ._pipeline import clauses_of, finish
from ._typing import Ints
from .design.build import Source, prepare, require_index
from .design.design import Design
from .design.matching import in_order_of_fit
from .design.table import Data
from .formula.parser import parse_formula
from .io.read import as_frame
from .results.derived import method
from .results.result import Result


@method
def with_vcov(
    fit: Result,
    vcov: str | None = None,
    *,
    cluster: Hashable | Sequence[Hashable] | None = None,
    vcov_lags: int | None = None,
    data: Any = None,
) -> Result:
    """The same fit with other errors, which are asked for as in `pe.fit`.

    Terms are not evaluated, effects not absorbed and a Poisson model not iterated again. A column
    to cluster by comes from `data`, or else from the fit's data frame as it is now, or else from
    what the fit has kept.

    Args:
        vcov: The kind.
        cluster: What to cluster by.
        vcov_lags: The lags of `"newey_west"` and `"driscoll_kraay"`.
        data: Data with the fit's rows, in any order and among any others.

    Examples:
        >>> fit.with_vcov("driscoll_kraay").std_errors
    """
    design, kept = fit.design, fit.design.table._data
    asked = {"vcov": vcov, "cluster": cluster, "vcov_lags": vcov_lags}
    settings = replace(design._settings, bootstrap=None, bootstrap_method=None, **asked)  # type: ignore[arg-type]
    panel, source = design.table.panel, kept.source() if data is None else as_frame(data)
    rows = _current_data(fit, source, _cluster_columns(cluster, source), insist=data is not None)
    require_index(panel, settings)
    index = replace(settings, index=panel.names[: panel.known] or None)
    clause = clauses_of(
        parse_formula(fit.formula), index, design.weights is not None, fit._recipe.frame(design.raw)
    )[0]
    tables = {"table": replace(design.table, _data=rows), "raw": replace(design.raw, _data=rows)}
    again = replace(design, _settings=settings, _read=set(), earlier=fit.estimate, **tables)  # type: ignore[arg-type]
    result = finish(clause, fit.formula, fit._recipe, lambda: again)
    rows.belongs_to(source)
    return result


def _cluster_columns(cluster: Any, frame: pd.DataFrame | None) -> list[Hashable]:
    """The columns of the frame that `cluster=` names, alone or in an interaction."""
    if cluster is None or frame is None:
        return []
    present = {*frame.columns, *frame.index.names}
    names = []
    for name in cluster if isinstance(cluster, list | tuple) else [cluster]:
        if isinstance(name, str) and name not in present:
            names += [part.strip() for part in name.split(":")]
        else:
            names.append(name)
    return [name for name in names if isinstance(name, Hashable) and name in present]


def _current_data(
    fit: Result, frame: pd.DataFrame | None, clusters: list[Hashable], insist: bool
) -> Data:
    """The frame in the fit's rows, less what the fit has kept of the `clusters`' columns.

    Unless they are needed or the user `insist`s on this frame, one without those rows is ignored.
    """
    design, kept = fit.design, fit.design.table._data
    clusters = [name for name in clusters if name not in design.table.panel.names]
    fetched = dict(kept.fetched)
    if frame is None:
        return Data(None, kept.index, fetched)
    try:
        frame = in_order_of_fit(frame, design, fit._recipe.frame(design.raw))
    except DataError:
        if insist or clusters:
            raise
        return Data(None, kept.index, fetched)

    current = replace(design.table, _data=Data(frame, kept.index))
    clauses = " ".join(clause.span.text for clause in parse_formula(fit.formula).clauses)
    for name in clusters:
        if name not in fetched or _same_levels(fetched[name], current.codes(name), design):
            continue
        if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", clauses):
            raise DataError(
                f"`{name}` has changed since the fit, whose clauses use it as it was. Fit again, "
                "or give the new clusters another name."
            )
        del fetched[name]
    for name in list(fetched):  # interactions are made again from their columns
        parts = [part.strip() for part in str(name).split(":")]
        if len(parts) > 1 and name not in frame and set(parts) & set(clusters):
            del fetched[name]
    return Data(frame, kept.index, fetched)


def _same_levels(a: tuple[Ints, pd.Index], b: tuple[Ints, pd.Index], design: Design) -> bool:
    """Whether two coded columns have the same values in the rows that were used."""
    (codes, labels), (other_codes, other_labels), rows = a, b, design.sample.rows
    translated = np.append(other_labels.get_indexer(labels), -1)[codes[rows]]
    return bool((translated == other_codes[rows]).all() and (translated >= 0).all())


@method
def refit(fit: Result, model: str, without: Sequence[str] = ()) -> Result:
    """Another model on this fit's rows, with its keywords and clauses. It can use the columns that
    this fit has read.

    Args:
        model: The response and terms, as `"x ~ z"`.
        without: The names of clauses to leave out.

    Examples:
        >>> fit.refit("lny ~ lnk").params
    """
    design, panel = fit.design, fit.design.raw.panel
    parts = [c.span.text for c in parse_formula(fit.formula).clauses if c.name not in without]
    parsed = parse_formula(text := " | ".join([model, *parts]))
    settings = replace(design._settings, index=panel.names[: panel.known] or None)
    weights = None if design.raw._weights is None else design.raw._weights[panel.position]
    frame = (
        fit._recipe.data(design.raw)
        .set_axis(design.raw._data.index)
        .rename_axis(index=lambda _: None)
    )
    scope = dict(fit._recipe.scope(capture_context(1)))
    for name in re.findall(r"(\w+)\s*[.\[]", model):  # as `data` in `I(data.w)`
        if isinstance(other := scope.get(name), pd.DataFrame):
            variables = fit._recipe.frame(design.raw)
            if variables.columns.isin(other.columns).any():
                scope[name] = in_order_of_fit(other, design, variables).set_axis(frame.index)
    source = Source(frame, design.sample.used[panel.position], weights, settings, scope)
    clause, steps = clauses_of(parsed, settings, weights is not None, frame)
    return finish(clause, text, *prepare(parsed, steps, source))
