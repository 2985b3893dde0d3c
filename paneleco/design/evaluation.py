"""Runs the Python code inside terms, with R's rules for missing and logical values."""

import ast
import zlib
from collections import Counter
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from ..formula.limits import require_few_columns
from ..formula.quoting import alias
from .functions import NumpyWith, refuse_text_against_number
from .namespace import Namespace

_LOGICAL = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert)


def _frame(namespace: Namespace, used: set[str]) -> pd.DataFrame:
    columns = {name: namespace.columns[name] for name in used & namespace.columns.keys()}
    return pd.DataFrame(columns, pd.RangeIndex(len(namespace.index)))


def code_scope(namespace: Namespace, used: set[str]) -> dict[str, Any]:
    """Code sees columns under the data's own index, to align with the caller's pandas objects."""
    frame = _frame(namespace, used)
    columns = {name: column.set_axis(namespace.index) for name, column in frame.items()}
    return {
        **TRANSFORMS,
        **namespace.objects,
        "np": NumpyWith(namespace.objects.get("np", np), where=_where),
        "Q": lambda name: columns[name],
        **columns,
        **{alias(name): value for name, value in (namespace.objects | columns).items()},
        "_same": lambda value, _: value,
        "_compared": _compared,
        "_logical": _logical,
        "_number": _number,
    }


class Materializer(PandasMaterializer):
    INTERFACE_EXPLICIT_OVERRIDES = False
    REGISTER_NAME = None
    REGISTER_INPUTS = ()

    def __init__(self, namespace: Namespace, used: set[str]) -> None:
        super().__init__(_frame(namespace, used), context=namespace.objects)
        self._index = namespace.index
        self._scope = code_scope(namespace, used)

    def _build_model_matrix(self, spec: Any, drop_rows: Any) -> Any:
        widths = {}
        for name, factor in self.factor_cache.items():
            values = factor.values.__wrapped__
            if factor.metadata.kind.value == "categorical":
                widths[name] = pd.Series(values).nunique()
            else:
                widths[name] = (
                    len(values) if isinstance(values, dict) else prod(np.shape(values)[1:])
                )
        require_few_columns(spec.formula, widths)
        return super()._build_model_matrix(spec, drop_rows)

    def _evaluate(self, expr: str, metadata: Any, spec: Any) -> tuple[Any, set[Any]]:
        value = stateful_eval(
            rewrite(expr), self._scope, {expr: metadata}, spec.transform_state, spec
        )
        if hasattr(value, "__formulaic_metadata__") or not isinstance(value, pd.Series):
            return value, set()
        if not value.index.equals(self._index) and _is_reordering(value.index, self._index):
            value = value.reindex(self._index)
        return _number(value).reset_index(drop=True), set()


def _is_reordering(index: pd.Index, of: pd.Index) -> bool:
    """A fresh 0..n-1 index says nothing about which row is which."""
    if isinstance(index, pd.RangeIndex) and len(index) == len(of):
        return False
    return bool(index.is_unique and index.nlevels == of.nlevels and of.isin(index).all())


@lru_cache(maxsize=512)
def rewrite(code: str) -> str:
    tree = ast.parse(code.strip(), mode="eval")
    # So that the fits of `by` can look up what the whole data gave the same call.
    for call in (call for call in _calls(tree) if ast.unparse(call.func) == "spatial"):
        key = ast.Constant(zlib.crc32(ast.unparse(call).encode()))
        call.keywords.append(ast.keyword("_call", key))
    if any(isinstance(node, (ast.Compare, *_LOGICAL)) for node in ast.walk(tree)):
        tree = ast.parse(ast.unparse(_Logic().visit(tree)), mode="eval")
    # formulaic keeps the state of only one of several identical calls, so each is made distinct.
    seen: Counter[str] = Counter()
    for call, text in [(call, ast.unparse(call)) for call in _calls(tree) if call.args]:
        if seen[text] and not isinstance(call.args[0], ast.Starred):
            call.args[0] = _call("_same", call.args[0], ast.Constant(seen[text]))
        seen[text] += 1
    return ast.unparse(tree)


def _calls(tree: ast.AST) -> list[ast.Call]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


class _Logic(ast.NodeTransformer):
    """A comparison with a missing value is missing, not False; and True + True is 2."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        return _call("_compared", node, node.left, *node.comparators)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        node.operand = _call(
            "_logical" if isinstance(node.op, _LOGICAL) else "_number", node.operand
        )
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        kind = "_logical" if isinstance(node.op, _LOGICAL) else "_number"
        node.left, node.right = _call(kind, node.left), _call(kind, node.right)
        return node


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _compared(result: Any, *operands: Any) -> Any:
    if np.ndim(result) != 1:
        return result
    refuse_text_against_number(operands)
    unknown = np.zeros(len(result), bool)
    for operand in operands:
        if isinstance(operand, pd.Series) and isinstance(result, pd.Series):
            operand = (
                operand if operand.index.equals(result.index) else operand.reindex(result.index)
            )
        if np.shape(operand) in ((), unknown.shape):
            unknown |= np.asarray(pd.isna(operand))
    return pd.Series(result).astype("boolean").mask(unknown) if unknown.any() else result


def _logical(value: Any) -> Any:
    """Boolean columns are held as floats."""
    if (
        isinstance(value, pd.Series)
        and value.dtype.kind == "f"
        and value.dropna().isin([0, 1]).all()
    ):
        return value.astype("boolean") if value.hasnans else value.astype(bool)
    return value


def _number(value: Any) -> Any:
    if isinstance(value, pd.Series) and value.dtype.kind in "biuf":
        return pd.Series(value.to_numpy(dtype=float, na_value=np.nan), value.index)
    return value.astype(float) if isinstance(value, np.ndarray) and value.dtype == bool else value


def _where(condition: Any, *choices: Any) -> Any:
    if not (isinstance(condition, pd.Series) and choices):
        return np.where(condition, *choices)
    known = condition.notna().to_numpy()
    chosen = np.where(condition.where(known, False).to_numpy(dtype=bool), *choices)
    return pd.Series(chosen, condition.index, object if chosen.dtype.kind == "U" else None).where(
        known
    )
