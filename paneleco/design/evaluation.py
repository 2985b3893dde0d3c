"""Runs the Python code inside terms, with R's rules for missing and logical values."""

import ast
import zlib
from collections import Counter
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from .._typing import Floats
from ..formula.limits import require_few_columns
from ..formula.quoting import alias
from .functions import NumpyWith, refuse_text_against_number
from .namespace import MEANS, Namespace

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
        "_text": lambda digits: bytes.fromhex(digits).decode(errors="surrogatepass"),
        "_compared": _compared,
        "_logical": _logical,
        "_number": _number,
        "_held": namespace.held,
    }


def model_matrix(
    formula: Any, namespace: Namespace, used: set[str], spec: Any, dropped: set[int]
) -> tuple[Any, dict[str, Any]]:
    """formulaic's matrix, and the evaluated factors.

    The code in the terms is run here, so formulaic has only to look the factors up and encode them.
    """
    lookups = [
        Term([Factor(f.expr, eval_method="lookup") if _is_code(f) else f for f in term.factors])
        for term in formula
    ]
    spec = spec or ModelSpec(formula=SimpleFormula(lookups))
    scope, frame, values = code_scope(namespace, used), _frame(namespace, used), {}
    for factor in (f for term in formula for f in term.factors if _is_code(f)):
        try:
            if factor.expr not in values:
                found = stateful_eval(
                    rewrite(factor.expr),
                    scope,
                    {factor.expr: factor.metadata},
                    spec.transform_state,
                    spec,
                )
                values[factor.expr] = _aligned(found, namespace.index)
        except Exception as error:
            raise FormulaicError(f"Unable to evaluate factor `{factor.expr}`. [{error}]") from error
    for name, numbers in namespace.replaced.items():
        if name in values:
            values[name] = with_numbers(values[name], numbers)
        elif name in frame:
            frame[name] = numbers
    known = {**namespace.objects, **dict(frame.items()), **values}
    require_few_columns(
        formula, {f.expr: _width(known.get(f.expr, 1)) for term in formula for f in term.factors}
    )
    materializer = PandasMaterializer(frame, context=namespace.objects | values)
    matrix = materializer.get_model_matrix(
        spec, drop_rows=dropped, output="numpy", na_action="ignore"
    )
    return matrix, materializer.factor_cache


def as_numbers(value: Any) -> Floats:
    """A factor's values as an array, with a column for each of several."""
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        return np.column_stack([as_numbers(part) for part in _columns_of(value).values()])
    if isinstance(value, pd.Series | pd.DataFrame):
        return np.asarray(value.to_numpy(float, na_value=np.nan))
    return np.asarray(value, float)


def with_numbers(value: Any, numbers: Floats) -> Any:
    """A factor like `value`, whose columns hold these `numbers`."""
    plain = getattr(value, "__wrapped__", value)
    changed: Any = numbers
    if isinstance(plain, dict):
        changed = plain | dict(zip(_columns_of(plain), numbers.T, strict=True))
    elif isinstance(plain, pd.DataFrame):
        changed = pd.DataFrame(numbers, columns=plain.columns)
    metadata = getattr(value, "__formulaic_metadata__", None)
    return changed if metadata is None else FactorValues(changed, metadata=metadata)


def _columns_of(factor: dict[Any, Any]) -> dict[Any, Any]:
    return {key: part for key, part in factor.items() if not str(key).startswith("__")}


def _is_code(factor: Any) -> bool:
    return bool(factor.eval_method.value == "python")


def _width(value: Any) -> int:
    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        return len(value)
    text = np.ndim(value) == 1 and getattr(value, "dtype", np.dtype(float)).kind in "OU"
    return int(
        pd.Series(value).nunique()
        if text or kind is Factor.Kind.CATEGORICAL
        else prod(np.shape(value)[1:])
    )


def _aligned(value: Any, index: pd.Index) -> Any:
    if hasattr(value, "__formulaic_metadata__") or not isinstance(value, pd.Series):
        return value
    if not value.index.equals(index) and _is_reordering(value.index, index):
        value = value.reindex(index)
    return _number(value).reset_index(drop=True)


def _is_reordering(index: pd.Index, of: pd.Index) -> bool:
    """A fresh 0..n-1 index says nothing about which row is which."""
    if isinstance(index, pd.RangeIndex) and len(index) == len(of):
        return False
    return bool(index.is_unique and index.nlevels == of.nlevels and of.isin(index).all())


@lru_cache(maxsize=512)
def rewrite(code: str) -> str:
    tree = _Quotes().visit(ast.parse(code.strip(), mode="eval"))
    # So that the fits of `by` can look up what the whole data gave the same call.
    for call in (call for call in _calls(tree) if ast.unparse(call.func) == "spatial"):
        key = ast.Constant(zlib.crc32(ast.unparse(call).encode()))
        call.keywords.append(ast.keyword("_call", key))
    for call in (call for call in _calls(tree) if ast.unparse(call.func) in MEANS):
        name, number = ast.unparse(call.func), zlib.crc32(ast.unparse(call).encode())
        mean = ast.Call(call.func, call.args, call.keywords)
        call.func, call.keywords = ast.Name("_held", ast.Load()), []
        call.args = [mean, ast.Constant(name), ast.Constant(number)]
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


class _Quotes(ast.NodeTransformer):
    """formulaic pastes a call into a string of code, which a quote or backslash would break."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not isinstance(node.value, str) or not {'"', "\\"} & set(repr(node.value)):
            return node
        return _call("_text", ast.Constant(node.value.encode(errors="surrogatepass").hex()))

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        return node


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
