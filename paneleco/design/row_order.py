"""Refuses code whose values depend on the order of the rows, as those of `x.shift(1)` do.

Whatever is not known to be harmless is run again on the rows in another order.
"""

import ast
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Ints
from ..formula.quoting import as_written
from ..formula.terms import Terms
from ..panel.index import Panel
from .evaluation import code_scope, rewrite
from .functions import FUNCTIONS
from .namespace import Namespace

_PLAIN = (ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple)


def refuse_order_dependence(terms: Terms, namespace: Namespace) -> None:
    for name, code in terms.codes.items() if namespace.probed else ():
        for node in _suspects(_parsed(code), namespace):
            scope = code_scope(namespace, {r.name for r in terms.references if not r.called})
            if _follows_row_order(ast.unparse(node), scope, namespace):
                place = terms.factor_spans.get("".join(code.split()), terms.span)
                raise place.error(
                    f"`{name}` reads other rows in the order of the data, so it would run across "
                    f"units or gaps{_part(node, code)}. By unit and time there are lag(x), "
                    "lead(x), diff(x), cumsum(x) and rolling(x, 3), and @pe.function for your own."
                )


def query_follows_row_order(
    run: Callable[..., Any], data: pd.DataFrame, names: dict[str, Any], panel: Panel
) -> bool:
    """The same question of a query, which `run(data, names)` evaluates."""
    found = np.asarray(run(data, names))
    for rows in _other_orders(panel) if found.shape == (len(data),) else ():
        moved = data.take(rows)
        own = {name: _taken(value, rows, moved.index) for name, value in names.items()}
        if _differ(found[rows], np.asarray(run(moved, own))):
            return True
    return False


def _part(node: ast.AST, code: str) -> str:
    text = ast.unparse(node)
    return "" if text == ast.unparse(_parsed(code)) else f" in `{as_written(text)}`"


@lru_cache(maxsize=512)
def _parsed(code: str) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        return ast.Constant(1)


def _suspects(node: ast.AST, namespace: Namespace) -> Iterator[ast.AST]:
    """The outermost parts that are not arithmetic, NumPy's ufuncs or paneleco's functions."""
    if isinstance(node, ast.Call) and _is_harmless(ast.unparse(node.func), namespace):
        parts: list[ast.AST] = [*node.args, *(word.value for word in node.keywords)]
    elif isinstance(node, _PLAIN) and ast.MatMult not in map(type, ast.iter_child_nodes(node)):
        parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    else:
        yield node
        parts = [p for call in _along_time(node, namespace) for p in call.args]
    for part in parts:
        yield from _suspects(part, namespace)


def _is_harmless(name: str, namespace: Namespace) -> bool:
    function = getattr(np, name[3:], None) if name[:3] == "np." else namespace.objects.get(name)
    own = function is not None and function is FUNCTIONS.get(name)
    return own or name in namespace.along_time or isinstance(function, np.ufunc)


def _along_time(node: ast.AST, namespace: Namespace) -> Iterator[ast.Call]:
    """The outermost calls of `lag` and its like."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in namespace.along_time:
        yield node
        return
    for part in ast.iter_child_nodes(node):
        yield from _along_time(part, namespace)


def _follows_row_order(code: str, scope: dict[str, Any], namespace: Namespace) -> bool:
    index, tree = namespace.index, ast.parse(code, mode="eval")
    given = np.arange(len(index))

    def run(rows: Ints, labels: pd.Index) -> Any:
        own = {name: _taken(value, rows, labels) for name, value in scope.items()}
        value = eval(compiled, own)
        if isinstance(value, pd.Series) and not value.index.equals(labels):
            reordered = value.index.is_unique and labels.isin(value.index).all()
            value = value.reindex(labels) if reordered else value
        return np.asarray(value)

    try:
        for number, call in enumerate(list(_along_time(tree, namespace))):
            scope[name := f"_known_{number}"] = eval(rewrite(ast.unparse(call)), scope)
            call.func, call.keywords = ast.Name("_same", ast.Load()), []
            call.args = [ast.Name(name, ast.Load()), ast.Constant(0)]
        compiled = compile(rewrite(ast.unparse(tree)), "<term>", "eval")
        found = run(given, index)
        if not found.ndim and found.dtype == object:  # a contrast or the like
            return False
        by_row = found.shape[:1] == given.shape
        for rows in _other_orders(namespace.panel):
            if _differ(found[rows] if by_row else found, run(rows, index.take(rows))):
                at_random = _differ(found, run(given, index))
                reads = not by_row or _reads_others(found, partial(run, labels=index))
                return reads and not at_random
    except Exception:  # code that fails in the data's own order is reported where it is evaluated
        return False
    return False


def _other_orders(panel: Panel) -> list[Ints]:
    """Without gaps, code may rely on each unit's rows being in order of time, if they are."""
    orders = [panel.order, panel.order[np.argsort(-panel.unit, kind="stable")]]
    if np.count_nonzero(~panel.follows) > len(panel.units):
        orders.append(panel.order[::-1])
    return [rows for rows in orders if (np.diff(rows) != 1).any()]


def _reads_others(found: Any, run: Callable[[Ints], Any]) -> bool:
    """Whether rows change when only others do. A function may just hold a column of its own."""
    rng, given = np.random.default_rng(0), np.arange(len(found))
    half = rng.random(len(given)) < 0.5
    return any(
        _differ(found[same], run(np.where(same, given, rng.permutation(given)))[same])
        for same in (half, ~half)
    )


def _taken(value: Any, rows: Ints, labels: pd.Index) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame) and len(value) == len(rows):
        return value.take(rows).set_axis(labels)
    if isinstance(value, np.ndarray) and value.shape[:1] == rows.shape:
        return value[rows]
    return value


def _differ(a: Any, b: Any) -> bool:
    if a.shape != b.shape:
        return False
    if a.dtype.kind == b.dtype.kind == "f":
        size = np.abs(a[np.isfinite(a)]).max(initial=0.0)
        return not np.allclose(a, b, rtol=0, atol=1e-9 * size + 1e-12, equal_nan=True)
    return bool((a.astype(str) != b.astype(str)).any() if a.dtype == object else (a != b).any())
