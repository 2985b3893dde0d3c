"""The derivative of a term's code in one input, by the chain rule.

Arithmetic, logarithms, roots, exponentials and lags have exact derivatives. Any other function,
such as a spline or a user's own, is differenced in its arguments, with a step for each row that
suits its value. A jump, as in `age >= 40`, has the derivative zero.
"""

import ast
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError
from .._typing import Floats
from ..formula.quoting import alias, as_written
from .evaluation import as_numbers, code_scope, rewrite
from .namespace import Namespace
from .patsy_engine import PatsySpec, code_with_state

_SLOPES: dict[Any, Callable[[Floats], Floats]] = {
    np.log: lambda x: 1 / x,
    np.log1p: lambda x: 1 / (1 + x),
    np.log2: lambda x: 1 / (x * np.log(2)),
    np.log10: lambda x: 1 / (x * np.log(10)),
    np.exp: np.exp,
    np.expm1: np.exp,
    np.sqrt: lambda x: 0.5 / np.sqrt(x),
    np.square: lambda x: 2 * x,
    np.arcsinh: lambda x: 1 / np.hypot(1, x),
}
_UNCHANGED = ("I", "_same", "_number")
# Categories and comparisons are steps. Means are held as they were fitted.
_FLAT = ("C", "_compared", "_logical", "_held")
_LINEAR_IN_TIME = ("lag", "lead", "diff", "rolling", "cumsum")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_RELATIVE_STEP = 2.0**-17


class ActsAcrossUnits(FormulaError):
    """A term of one unit depends on the input of others, so it has no derivative in its own."""


@dataclass(frozen=True)
class Change:
    """What moves, and how fast: some `columns`, or each logarithm that has the values `log`."""

    columns: Mapping[str, Floats] = field(default_factory=dict)
    log: Floats | None = None


def without_jumps(forward: Floats, backward: Floats) -> Floats:
    """The mean of two one-sided differences; or where they disagree, the smaller one."""
    smaller = np.where(np.isnan(forward) | (np.abs(backward) < np.abs(forward)), backward, forward)
    agree = np.abs(forward - backward) <= 0.01 * np.abs(smaller)
    return np.asarray(np.where(agree, (forward + backward) / 2, smaller))


class Code:
    """One factor's code, whose transforms keep what they learnt in the fit."""

    def __init__(self, code: str, namespace: Namespace, spec: Any) -> None:
        self._code, self._namespace = code, namespace
        self._scope = code_scope(namespace, set(namespace.columns))
        if isinstance(spec, PatsySpec) and code in spec.transforms:
            self._tree = ast.parse(code_with_state(code, self._scope, spec), mode="eval").body
        else:
            self._tree = ast.parse(rewrite(code), mode="eval").body
            self._bind_states(spec.transform_state)

    def _bind_states(self, states: Mapping[str, Any]) -> None:
        calls = [node for node in ast.walk(self._tree) if isinstance(node, ast.Call)]
        for number, (call, text) in enumerate([(call, ast.unparse(call)) for call in calls]):
            if (state := states.get(text.replace('"', r'\\\\"'))) is not None:
                name = f"_state{number}__{_function_name(call)}__"
                self._scope[name] = partial(self._value(call.func), _state=deepcopy(state))
                call.func = ast.Name(name, ast.Load())

    def values(self) -> Floats:
        return as_numbers(self._value(self._tree))

    def derivative(self, change: Change) -> Floats | None:
        """In the data's row order, or None if nothing moves."""
        with np.errstate(all="ignore"):
            derivative = self._derivative(self._tree, change)
        if derivative is None or not np.nan_to_num(derivative).any():
            return None
        return derivative

    def _value(self, node: ast.expr, **names: Any) -> Any:
        expression = ast.fix_missing_locations(ast.Expression(node))
        return eval(compile(expression, "<term>", "eval"), self._scope | names)

    def _numbers(self, node: ast.expr) -> Floats:
        return as_numbers(self._value(node))

    def _series(self, values: Floats) -> Any:
        return pd.Series(values, self._namespace.index) if values.ndim == 1 else values

    def _derivative(self, node: ast.expr, change: Change) -> Floats | None:
        if isinstance(node, ast.Name):
            aliased = {alias(name): rate for name, rate in change.columns.items()}
            return aliased.get(node.id, change.columns.get(node.id))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            inner = self._derivative(node.operand, change)
            return None if inner is None else -inner
        if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC):
            return self._of_arithmetic(node, change)
        if isinstance(node, ast.Call) and node.args and self._has_rule(node):
            return self._of_call(node, change)
        return self._by_differences(node, change)

    def _of_arithmetic(self, node: ast.BinOp, change: Change) -> Floats | None:
        of_left, of_right = (self._derivative(side, change) for side in (node.left, node.right))
        if of_left is None and of_right is None:
            return None
        a, b = self._numbers(node.left), self._numbers(node.right)
        slopes: tuple[Floats, Floats]
        if isinstance(node.op, ast.Add | ast.Sub):
            ones = np.ones_like(a + b)
            slopes = ones, (ones if isinstance(node.op, ast.Add) else -ones)
        elif isinstance(node.op, ast.Mult):
            slopes = b, a
        elif isinstance(node.op, ast.Div):
            slopes = 1 / b, -a / b**2
        else:
            slopes = b * a ** (b - 1), a**b * np.log(a)
        pairs = zip(slopes, (of_left, of_right), strict=True)
        return np.asarray(sum(_chained(slope, rate) for slope, rate in pairs if rate is not None))

    def _has_rule(self, call: ast.Call) -> bool:
        name = _function_name(call)
        if name in (*_UNCHANGED, *_FLAT, "Q", "i"):
            return True
        if name in (*_LINEAR_IN_TIME, "spatial"):
            return name in self._namespace.along_time
        return self._elementary(call) is not None

    def _elementary(self, call: ast.Call) -> Any:
        """The function, if it is one of `_SLOPES`."""
        name = ast.unparse(call.func)
        if name.partition(".")[0] not in self._scope or not re.fullmatch(r"(np\.)?\w+", name):
            return None
        function = inspect.unwrap(self._value(call.func))
        return function if isinstance(function, np.ufunc) and function in _SLOPES else None

    def _of_call(self, call: ast.Call, change: Change) -> Floats | None:
        name, argument = _function_name(call), call.args[0]
        if name == "_held" and self._value(call.args[1]) not in self._namespace.along_time:
            return self._derivative(argument, change)  # the user's own function of that name
        if name in _FLAT:
            return None
        if name == "Q":
            return change.columns.get(self._value(argument))
        if name == "i":
            return self._of_dummies(call, change)
        function = self._elementary(call)
        if function is np.log and change.log is not None:
            logs = np.log(self._numbers(argument))
            if np.array_equal(logs, change.log, equal_nan=True):
                return np.ones_like(logs)
        inner = self._derivative(argument, change)
        if inner is None or name in _UNCHANGED:
            return inner
        if name == "spatial":
            raise self._across_units()
        if function is not None:
            return _chained(_SLOPES[function](self._numbers(argument)), inner)
        return self._with_operands(call, [argument], [inner])

    def _of_dummies(self, call: ast.Call, change: Change) -> Floats | None:
        """`i(x, by)` is a step in x, and proportional to `by`."""
        for by in [*call.args[1:2], *(word.value for word in call.keywords if word.arg == "by")]:
            if (inner := self._derivative(by, change)) is not None:
                return self._with_operands(call, [by], [inner])
        return None

    def _with_operands(
        self, node: ast.expr, operands: list[ast.expr], values: Sequence[Floats]
    ) -> Floats:
        """The value of `node` with other `values` for some of its parts."""
        names = [f"_operand{number}" for number in range(len(operands))]
        placeholders = {
            id(operand): ast.Name(name, ast.Load())
            for operand, name in zip(operands, names, strict=True)
        }
        changed = deepcopy(node, placeholders)  # its memo takes them for the operands' copies
        given = dict(zip(names, map(self._series, values), strict=True))
        return as_numbers(self._value(changed, **given))

    def _moving_parts(self, node: ast.AST, change: Change) -> list[tuple[ast.expr, Floats]]:
        """The outermost parts below `node` that have a rule and move, with their derivatives."""
        parts = []
        for child in ast.iter_child_nodes(node):
            ruled = isinstance(child, ast.Name) or (
                isinstance(child, ast.Call) and child.args and self._has_rule(child)
            )
            if not ruled or isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
                parts += self._moving_parts(child, change)
            elif isinstance(child, ast.expr):
                derivative = self._derivative(child, change)
                parts += [] if derivative is None else [(child, derivative)]
        return parts

    def _by_differences(self, node: ast.expr, change: Change) -> Floats | None:
        if not (parts := self._moving_parts(node, change)):
            return None
        operands, rates = [part for part, _ in parts], [rate for _, rate in parts]
        values = [self._numbers(operand) for operand in operands]
        try:
            base = self._numbers(node)
        except (TypeError, ValueError):  # labels, which are steps
            return None
        if base.shape[:1] != values[0].shape[:1]:
            raise self._across_units()
        noise = 1e-15 * np.abs(np.nan_to_num(base))

        def rise(steps: Floats) -> Floats:
            """Not known in a row whose step would leave the range that a spline allows."""
            moved = [value + (steps * rate.T).T for value, rate in zip(values, rates, strict=True)]
            moved = [np.where(np.isnan(m), v, m) for m, v in zip(moved, values, strict=True)]
            try:
                rises = self._with_operands(node, operands, moved) - base
            except (ValueError, NotImplementedError):
                inside = (moved[0] >= np.nanmin(values[0])) & (moved[0] <= np.nanmax(values[0]))
                moved = [np.where(inside, m, v) for m, v in zip(moved, values, strict=True)]
                rises = self._with_operands(node, operands, moved) - base
                rises[~inside] = np.nan
            return np.asarray(np.where(np.abs(rises) <= 4 * noise, 0.0, rises))

        steps, panel = _steps(values, rates), self._namespace.panel
        first_unit = panel.unit[panel.position] == panel.unit[len(panel) // 2]
        if np.nan_to_num(rise(steps * first_unit)[~first_unit]).any():
            raise self._across_units()
        every_third = panel.position % 3 == 0
        along_time = np.nan_to_num(rise(steps * every_third)[~every_third]).any()
        if along_time:  # a lasting change is the same in all rows
            steps = np.full(len(steps), _power_of_two(np.median(steps)))
        up, down = rise(steps), rise(-steps)
        if along_time and np.nanmax(np.abs(up)) < 1e-14 * np.nanmax(np.abs(values[0])):
            return None  # only rounding is left, as in a sum of changes
        return without_jumps((up.T / steps).T, (down.T / -steps).T)

    def _across_units(self) -> ActsAcrossUnits:
        return ActsAcrossUnits(f"`{as_written(self._code)}` depends on other units")


def _function_name(call: ast.Call) -> str:
    """That of a transform with a state is between double underscores, in both engines."""
    name = ast.unparse(call.func)
    with_state = re.fullmatch(r"_\w+\d__(\w+)__(\.transform)?", name)
    return with_state[1] if with_state else name


def _chained(slope: Floats, rate: Floats) -> Floats:
    """Zero where the argument stands still, however steep the function."""
    return np.asarray(np.where(rate == 0, 0.0, slope * rate))


def _power_of_two(values: Any) -> Any:
    """Such a step is added without rounding."""
    return np.exp2(np.round(np.log2(values)))


def _steps(values: list[Floats], rates: list[Floats]) -> Floats:
    """For each row, one that moves no operand by more than a small part of its size or spread."""
    steps = np.full(len(values[0]), np.inf)
    for value, rate in zip(values, rates, strict=True):
        spread = np.nanstd(value) or np.nanmax(np.abs(value)) or 1.0
        sizes = np.where(value == 0, spread, np.minimum(np.abs(value), spread))
        sizes = np.maximum(sizes, 1e-7 * np.abs(value))
        steps = np.fmin(steps, (sizes / np.abs(rate)).reshape(len(steps), -1).min(axis=1))
    known = np.isfinite(steps)
    typical = np.median(steps[known]) if known.any() else 1.0
    return np.asarray(_power_of_two(_RELATIVE_STEP * np.where(known, steps, typical)))
