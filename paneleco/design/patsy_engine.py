"""Encodes terms with patsy: its transforms, its contrasts and its coding of categories.

patsy's own record of an encoding does not pickle, so `PatsySpec` keeps the parts that matter.
"""

import re
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from .._typing import Bools, Floats
from ..formula.limits import require_few_columns
from ..formula.terms import Terms
from .evaluation import code_scope, rewrite
from .functions import FUNCTIONS, whole_as_integers
from .namespace import Namespace

_OWN = ("C", "Treatment", "Sum", "Helmert", "Diff", "Poly", "bs", "cr", "cc", "te")
_SPLINES = ("bs", "cr", "cc", "te")


@dataclass
class PatsySpec:
    """By factor: what its transforms have learnt, and its levels if it is categorical."""

    transforms: dict[str, dict[str, Any]] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)
    transform_state: dict[str, Any] = field(default_factory=dict)  # of `i()`, as formulaic keeps it


class _FormulaicState:
    """One of formulaic's stateful transforms, in patsy's protocol."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._state: dict[str, Any] = {}

    def memorize_chunk(self, *args: Any, **kwargs: Any) -> None:
        self.transform(*args, **kwargs)

    def memorize_finish(self) -> None:
        pass

    def transform(self, *args: Any, **kwargs: Any) -> Any:
        return np.asarray(FUNCTIONS[self._name](*args, _state=self._state, **kwargs))


class _SkippingMissing:
    """patsy's splines would put their knots at NaN."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def memorize_chunk(self, x: Any, *args: Any, **kwargs: Any) -> None:
        self._inner.memorize_chunk(np.asarray(x)[~np.isnan(x)], *args, **kwargs)

    def memorize_finish(self) -> None:
        self._inner.memorize_finish()

    def transform(self, x: Any, *args: Any, **kwargs: Any) -> Floats:
        known = np.asarray(~np.isnan(x))
        values = np.asarray(self._inner.transform(np.asarray(x)[known], *args, **kwargs))
        full = np.full((len(known), *values.shape[1:]), np.nan)
        full[known] = values
        return full


def _functions(patsy: Any, scope: dict[str, Any]) -> dict[str, Any]:
    """patsy's functions in place of formulaic's, but not in place of the caller's."""
    found = {}
    for name, function in FUNCTIONS.items():
        if scope.get(name) is not function:
            continue
        if name in _SPLINES[:-1]:
            inner = getattr(patsy.builtins, name).__patsy_stateful_transform__
            found[name] = patsy.stateful_transform(lambda inner=inner: _SkippingMissing(inner()))
        elif name in _OWN:
            found[name] = getattr(patsy.builtins, name)
        elif name != "Q" and getattr(function, "__is_stateful_transform__", False):
            found[name] = patsy.stateful_transform(lambda name=name: _FormulaicState(name))
    return found


def _evaluate(patsy: Any, expr: str, scope: dict[str, Any], spec: PatsySpec) -> Any:
    factor, state = patsy.EvalFactor(rewrite(expr)), {}  # type: tuple[Any, dict[str, Any]]
    passes = factor.memorize_passes_needed(state, patsy.EvalEnvironment([scope]))
    if expr in spec.transforms:
        state["transforms"] = spec.transforms[expr]
    else:
        for number in range(passes):
            factor.memorize_chunk(state, number, {})
            factor.memorize_finish(state, number)
        spec.transforms[expr] = state["transforms"]
    return factor.eval(state, {})


def code_with_state(expr: str, scope: dict[str, Any], spec: PatsySpec) -> str:
    """A factor's code as patsy runs it. What its transforms have learnt joins `scope`."""
    import patsy

    scope |= _functions(patsy, scope)
    state: dict[str, Any] = {}
    patsy.EvalFactor(rewrite(expr)).memorize_passes_needed(state, patsy.EvalEnvironment([scope]))
    scope |= spec.transforms[expr]
    return str(state["eval_code"])


def _dummies(expr: str, scope: dict[str, Any], spec: PatsySpec) -> dict[Any, Floats]:
    """The columns of `i()` by level. patsy has no names for a function's columns."""
    try:
        return dict(stateful_eval(rewrite(expr), scope, {}, spec.transform_state, None))
    except Exception as error:
        raise ValueError(f"Unable to evaluate factor `{expr}`. [{error}]") from error


def encode(
    terms: Terms, namespace: Namespace, spec: PatsySpec, keep: Bools | None
) -> tuple[list[Floats], tuple[str, ...], dict[str, Bools]]:
    """The columns, their names, and each factor's missing rows. An empty `spec` is filled in."""
    try:
        import patsy
    except ImportError:
        raise ImportError('engine="patsy" needs patsy. Install it: pip install patsy') from None
    scope = code_scope(namespace, {r.name for r in terms.references if not r.called})
    formulaic_scope, scope = scope, scope | _functions(patsy, scope)
    labels: dict[str, list[Any]] = {}
    size, values, missing = len(namespace.index), {}, {}
    kept = np.ones(size, bool) if keep is None else keep[namespace.panel.position]
    described: list[Any] = [[] if term == "1" else term.factors for term in terms.formula]
    try:
        for factor in {f.expr: f for factors in described for f in factors}.values():
            name, lookup = factor.expr, factor.eval_method.value == "lookup"
            if lookup:
                value = scope[name]
            elif name.startswith("i(") and formulaic_scope["i"] is FUNCTIONS["i"]:
                by_level = _dummies(name, formulaic_scope, spec)
                labels[name], value = list(by_level), np.column_stack(list(by_level.values()))
            else:
                value = _evaluate(patsy, name, scope, spec)
            value = namespace.replaced.get(name, value)
            values[name], missing[name] = _prepared(patsy, name, value, spec, kept)
        widths = {name: prod(np.shape(value)[1:]) for name, value in values.items()}
        widths |= {name: len(levels) for name, levels in spec.levels.items()}
        require_few_columns(terms.formula, widths)
        model = [patsy.Term([patsy.LookupFactor(f.expr) for f in factors]) for factors in described]
        if not values:
            return [np.ones(size)] * len(model), ("Intercept",) * len(model), {}
        matrix = patsy.dmatrix(
            patsy.ModelDesc([], model), values, NA_action=patsy.NAAction(NA_types=[])
        )
    except patsy.PatsyError as error:
        raise ValueError(error.message) from None
    columns, names, info = [], [], matrix.design_info
    for term, factors in zip(model, described, strict=True):  # patsy sorts terms in its own way
        absent = np.any([np.zeros(size, bool), *(missing[f.expr] for f in factors)], axis=0)
        block = np.asarray(matrix)[:, info.term_slices[term]]
        columns += list(np.where(absent[:, None], np.nan, block).T)
        names += [_renumbered(name, factors) for name in info.column_names[info.term_slices[term]]]
    for expr, levels in labels.items():
        names = [_with_level(name, expr, levels) for name in names]
    return columns, tuple(names), dict(sorted(missing.items()))


def _with_level(name: str, expr: str, levels: list[Any]) -> str:
    """patsy numbers a factor's columns, unless there is only one."""
    pattern = rf"(?:^|(?<=:)){re.escape(expr)}(?:\[(\d+)\])?(?=:|$)"
    return re.sub(pattern, lambda match: f"{expr}[{levels[int(match[1] or 0)]}]", name)


def _renumbered(name: str, factors: list[Any]) -> str:
    """formulaic counts a basis's columns from 1, and a name must mean the same in both engines."""
    for expr in (factor.expr for factor in factors):
        if re.match(r"(poly|bs|cr|cc)\(", expr) and not re.search("(intercept|raw)=True", expr):
            pattern = rf"(?<={re.escape(expr)}\[)\d+"
            name = re.sub(pattern, lambda match: str(int(match[0]) + 1), name)
    return name


def _prepared(patsy: Any, name: str, value: Any, spec: PatsySpec, kept: Bools) -> tuple[Any, Bools]:
    """A factor's values with no gaps among its categories, and the rows that have none."""
    boxed = hasattr(value, "contrast")
    data = value.data if boxed else value
    if not boxed and (np.ndim(data) > 1 or pd.Series(data).dtype.kind in "biuf"):
        numbers = pd.DataFrame(data).to_numpy(dtype=float, na_value=np.nan)
        return numbers if np.ndim(data) > 1 else numbers[:, 0], np.isnan(numbers).any(axis=1)
    column = whole_as_integers(data)
    if name not in spec.levels:
        seen = column[kept].astype("category").cat.remove_unused_categories().cat.categories
        spec.levels[name] = list(value.levels) if boxed and value.levels else seen.tolist()
    levels = spec.levels[name]
    if not levels:
        raise ValueError(f"`{name}` has no value")
    codes = pd.Index(levels).get_indexer(column)
    filled = pd.Categorical.from_codes(codes.clip(min=0), levels)
    return patsy.builtins.C(filled, value.contrast if boxed else None, levels), codes < 0
