"""Evaluates terms into float columns for every row, with NaN where a value is missing."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import FormulaicError

from .._errors import DataError
from .._typing import Bools, Floats
from ..formula.quoting import as_written
from ..formula.terms import Terms
from .evaluation import model_matrix
from .namespace import Namespace
from .patsy_engine import PatsySpec, encode
from .row_order import refuse_order_dependence


@dataclass(frozen=True)
class Block:
    """Evaluated terms, in the data's row order. A column may be a view of the data.

    `missing` has the rows where each factor has no value, or else its values, NaN in those rows.
    `spec` and `means` remember category levels and the like, to evaluate new data alike.
    """

    columns: list[Floats]
    names: tuple[str, ...]
    missing: Mapping[str, Bools | Floats]
    spec: Any = None
    categorical: bool = False
    means: Mapping[int, pd.Series] = field(default_factory=dict)


def materialise(
    terms: Terms,
    namespace: Namespace,
    spec: Any = None,
    keep: Bools | None = None,
    engine: str = "formulaic",
) -> Block:
    """Evaluate on all rows. With `keep`, categories take their levels from those rows only."""
    for reference in terms.references:
        if reference.alone and spec is None:
            namespace.check_numeric(reference.name)
    with np.errstate(all="ignore"):
        products = [_factors_of(term) for term in terms.formula]
        if spec is None and all(_is_number_column(f, namespace) for own in products for f in own):
            return _multiply_columns(products, namespace)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            refuse_order_dependence(terms, namespace)
        if isinstance(spec, PatsySpec) or (spec is None and engine == "patsy"):
            block = _run_patsy(terms, namespace, spec or PatsySpec(), keep)
            return replace(block, means=dict(namespace.means))
        with warnings.catch_warnings():
            if spec is not None:  # unseen categories become missing below
                warnings.filterwarnings("ignore", message=".*categor")
            block = _run_formulaic(terms, namespace, spec, keep)
    encoded = block.spec.encoder_state.items()
    categorical = [name for name, (kind, _) in encoded if kind.value == "categorical"]
    _check_text_inside_code(terms, namespace, categorical)
    return replace(block, means=dict(namespace.means))


def _factors_of(term: Any) -> Any:
    return () if [factor.expr for factor in term.factors] == ["1"] else term.factors


def _is_number_column(factor: Any, namespace: Namespace) -> bool:
    column = namespace.columns.get(factor.expr)
    return factor.eval_method.value == "lookup" and isinstance(column, np.ndarray)


def _multiply_columns(products: list[Any], namespace: Namespace) -> Block:
    """Products of numeric columns need no encoding, and formulaic's set-up would dominate a fit."""
    columns, names, missing = [], [], dict[str, Any]()
    for product in products:
        factors = [factor.expr for factor in product]
        parts = [namespace.replaced.get(name, namespace.columns[name]) for name in factors]
        missing.update(zip(factors, parts, strict=True))
        columns.append(reduce(np.multiply, parts or [np.broadcast_to(1.0, len(namespace.index))]))
        names.append(":".join(factors) or "Intercept")
    return Block(columns, tuple(names), missing)


def _run_patsy(terms: Terms, namespace: Namespace, spec: PatsySpec, keep: Bools | None) -> Block:
    try:
        columns, names, missing = encode(terms, namespace, spec, keep)
    except DataError:
        raise
    except (ValueError, TypeError, IndexError) as error:
        raise _explain(error, terms, namespace) from error
    _check_text_inside_code(terms, namespace, list(spec.levels))
    return Block(columns, names, missing, spec, bool(spec.levels))


def _run_formulaic(
    terms: Terms, namespace: Namespace, spec: ModelSpec | None, keep: Bools | None
) -> Block:
    panel = namespace.panel
    kept = np.ones(len(panel), bool) if keep is None else keep[panel.position]
    used = {r.name for r in terms.references if not r.called}
    try:
        dropped = set(np.flatnonzero(~kept).tolist())
        matrix, factors = model_matrix(terms.formula, namespace, used, spec, dropped)
        spec = matrix.model_spec
        values = np.full((len(panel), matrix.shape[1]), np.nan, order="F")
        values[kept] = np.asarray(matrix, dtype=float)
    except DataError:
        raise
    except (FormulaicError, ValueError, TypeError, IndexError) as error:
        raise _explain(error, terms, namespace) from error

    missing, categorical = {}, False
    for name, factor in factors.items():
        if factor.metadata.kind.value == "categorical":
            categorical = True
            levels = spec.encoder_state.get(name, (None, {}))[1].get("categories")
            column = pd.Series(factor.values.__wrapped__)
            absent = column.isna() if levels is None else ~column.isin(levels)
            missing[name] = absent.to_numpy()
    for term, indices in spec.term_indices.items():
        names = [factor.expr for factor in term.factors]
        for name in names:  # formulaic codes a missing category as the base level
            if name in missing:
                values[np.ix_(missing[name], indices)] = np.nan
    for name, factor in factors.items():
        if factor.metadata.kind.value == "numerical":
            raw = factor.values.__wrapped__
            parts = [
                np.asarray(p, float) for p in (raw.values() if isinstance(raw, dict) else [raw])
            ]
            missing[name] = np.isnan(np.column_stack(parts)).any(axis=1)
    names_out = tuple(spec.column_names)
    return Block(list(values.T), names_out, dict(sorted(missing.items())), spec, categorical)


def _explain(error: Exception, terms: Terms, namespace: Namespace) -> Exception:
    """Blame text in a column that the failing term uses, or else the term itself."""
    failing = re.search(r"factor `(.*)`\. \[", str(error), re.I)
    key = "".join(failing[1].split()) if failing else ""
    place = terms.factor_spans.get(key, terms.span)
    takes_labels = key.startswith(("C(", "i("))
    for reference in terms.references:
        if place.start <= reference.span.start < place.end and not takes_labels:
            try:
                namespace.check_numeric(reference.name, strictly=bool(failing))
            except DataError as cause:
                return cause
    return place.error(as_written(f"This cannot be evaluated: {error.__cause__ or error}"))


def _check_text_inside_code(terms: Terms, namespace: Namespace, categorical: list[str]) -> None:
    """`lag(x)` of a mistyped numeric column would otherwise become a set of dummies."""
    for name in categorical:
        if re.match(r"(lag|lead|I|Q)\(", name):
            place = terms.factor_spans.get("".join(name.split()), terms.span)
            for reference in terms.references:
                if place.start <= reference.span.start < place.end:
                    namespace.check_numeric(reference.name)
