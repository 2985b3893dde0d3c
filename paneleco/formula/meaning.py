"""What a column is made of, from the syntax tree of its factors."""

import ast
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

from .quoting import alias, aliased, as_written
from .scanner import Span


@dataclass(frozen=True)
class Factor:
    """`code`, taken `lag` periods earlier, to a `power`; or else its dummy for a `level`."""

    code: str
    lag: int = 0
    power: int = 1
    level: str | None = None
    _tree: ast.expr = field(default=ast.Constant(1), compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Term:
    """A column of the table: `scale` times the product of its `factors`, however it was written.

    `option` names the clause's argument that it came from, and is `""` for the formula's own. A
    `trait` describes the units, and is no regressor.
    """

    name: str
    option: str = ""
    _codes: Mapping[str, str] = field(default_factory=dict, repr=False)  # by the factors' names
    _columns: frozenset[str] = field(default=frozenset(), repr=False)
    trait: bool = field(default=False, repr=False)

    @classmethod
    def _written(cls, text: str) -> "Term":
        """For a name that no table vouches for: a user's text, or a coefficient in a saved file."""
        try:
            pieces = [piece.text for piece in Span(text, 0, len(text)).split(":")]
        except ValueError:  # a column's name may hold an odd bracket or quote
            pieces = [text]
        names = [re.sub(r"(?<=.)\[[^\[\]]*\]$", "", piece) for piece in pieces]
        return cls(":".join(pieces), "", {name: aliased(name) for name in names})

    @cached_property
    def _pieces(self) -> list[tuple[ast.expr, str | None]]:
        """Each factor as it was written, and the level that the encoding gave this column."""
        names = "|".join(map(re.escape, sorted(self._codes, key=len, reverse=True)))
        pattern = rf"({names})(?:\[(.*?)\])?(?::(?={names})|$)"
        return [(_tree(self._codes[m[1]]), m[2]) for m in re.finditer(pattern, self.name) if m[1]]

    @cached_property
    def _product(self) -> tuple[float, tuple[Factor, ...]]:
        powers: Counter[Factor] = Counter()
        scale = math.prod(_multiply(tree, 0, 1, level, powers) for tree, level in self._pieces)
        return scale, tuple(replace(factor, power=power) for factor, power in powers.items())

    @property
    def scale(self) -> float:
        return self._product[0]

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self._product[1]

    @cached_property
    def key(self) -> Hashable:
        """Equal for two spellings of one column, such as `x:w` and `I(w * x)`."""
        powers: Counter[Hashable] = Counter()
        for f in self.factors:
            powers[_spelling(f._tree), f.lag, f.level] += f.power
        coded = [tree for tree, level in self._pieces if level is not None and _calls(tree, "C")]
        contrasts = {ast.unparse(part) for call in coded for part in _options(call)}
        known = f"{self.scale:.12g}", frozenset(powers.items()), frozenset(contrasts)
        return known if self._pieces else self.name

    @cached_property
    def shape(self) -> Hashable:
        """Equal for the columns of one term: a category's dummies, however they are coded."""
        own = {(_spelling(f._tree), f.lag, f.power, f.level is None) for f in self.factors}
        return frozenset(own) if self._pieces else self.name

    @cached_property
    def _ingredients(self) -> Hashable:
        """Equal for a term as it is written, such as `w:region`, and each column that it gives."""
        factors = frozenset((_spelling(f._tree), f.lag, f.power) for f in self.factors)
        return (f"{self.scale:.12g}", factors) if self._pieces else self.name

    @cached_property
    def _levels(self) -> set[tuple[str, int, str | None]]:
        """The level of each category in it."""
        dummies = [f for f in self.factors if f.level is not None]
        return {(_spelling(f._tree), f.lag, _label(f.level)) for f in dummies}

    def _at_base(self, names: Mapping[str, Any]) -> bool:
        """Whether it is the dummy of a level that `C` is told to take as the base."""
        for tree, level in self._pieces:
            options = _options(tree) if level is not None and _calls(tree, "C") else []
            options.sort(key=lambda option: getattr(option, "arg", None) == "levels")
            bases = [str(b) for option in options if (b := _base(option, names)) is not None]
            if bases and level in (bases[0], bases[0].removesuffix(".0")):
                return True
        return False

    def variables(self, outside: Iterable["Term"] = ()) -> set[str]:
        """The data's columns that it uses, other than through the terms in `outside`."""
        hidden = [{ast.unparse(tree) for tree, _ in term._pieces} for term in outside]
        own = {ast.unparse(tree) for tree, _ in self._pieces}
        skipped = set().union(*(codes for codes in hidden if len(codes) == 1 or codes <= own))
        nodes = _walk([tree for tree, _ in self._pieces], lambda n: ast.unparse(n) in skipped)
        return ({node.id for node in nodes if isinstance(node, ast.Name)} - skipped) & self._columns

    def _addends(self) -> list[tuple[str, bool]]:
        """The columns that it is a plain sum or difference of, and whether each is in logs."""
        alone = len(self.factors) == 1 and self.factors[0].power == 1
        found = _addends(self.factors[0]._tree) if alone else []
        return [(name, logged) for name, logged in found if name in self._columns]

    def calls(self, function: str) -> bool:
        return any(_calls(node, function) for tree, _ in self._pieces for node in ast.walk(tree))

    @property
    def written(self) -> str:
        """The term that gives it in a formula. For a dummy, that gives all of its set."""
        names = "|".join(map(re.escape, sorted(self._codes, key=len, reverse=True)))
        found = [
            m[1]
            for m in re.finditer(rf"({names})(?:\[(.*?)\])?(?::(?={names})|$)", self.name)
            if m[1]
        ]
        return ":".join(
            f"`{n}`" if n in self._columns and not n.isidentifier() else n for n in found
        )

    def argument_of(self, function: str) -> str | None:
        """What it passes to `function`, if it is one call of that and nothing else."""
        calls = [tree for tree, _ in self._pieces if _calls(tree, function)]
        alone = len(calls) == len(self._pieces) == 1
        return _spelling(calls[0].args[0]) if alone else None  # type: ignore[attr-defined]

    def holds(self, other: "Term | str", lagged: bool = True) -> bool:
        """Whether `other` is a part of it. Unless `lagged`, a part inside `lag` does not count."""
        nodes = _walk([tree for tree, _ in self._pieces], lambda n: not lagged and _calls(n, "lag"))
        parts = {(_spelling(node), None) for node in nodes}
        own = {(_spelling(tree), level) for tree, level in self._pieces}
        other = Term._written(other) if isinstance(other, str) else other
        wanted = {(_spelling(tree), level) for tree, level in other._pieces}
        if bool(wanted) and wanted <= own | parts:
            return True
        # As a product: `I(w * x)` holds `x:w`, and `plan[T.b]:w` holds `plan[b]`.
        mine = {(_spelling(f._tree), f.lag, _label(f.level)): f.power for f in self.factors}
        # A category that is named without a level stands for all of its dummies.
        mine |= {(code, lag, None): 1 for code, lag, _ in self._levels}
        return bool(other.factors) and all(
            mine.get((_spelling(f._tree), f.lag, _label(f.level))) == f.power for f in other.factors
        )


def factor_holds(factor: Factor, term: Term) -> bool:
    parts = {ast.unparse(node) for node in _walk([factor._tree], lambda _: False)}
    return all(ast.unparse(tree) in parts for tree, _ in term._pieces)


def same_names(known: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """For each of `others`, the name among `known` of the same column, or else its own."""
    known, others = list(known), list(others)
    # Two columns of one model stay two.
    free = {Term._written(name).key: name for name in known if name not in others}
    return {n: n if n in known else free.pop(Term._written(n).key, n) for n in others}


def dummy_sets(terms: Iterable[Term]) -> list[str]:
    """The columns that have a set of dummies among the terms."""
    alone = [term.factors[0] for term in terms if len(term.factors) == 1]
    dummies = [f for f in alone if f.level is not None and not f.lag]
    return list(dict.fromkeys(f.code for f in dummies if isinstance(f._tree, ast.Name)))


def codes_of(formula: Any) -> dict[str, str]:
    """The Python code of each factor in formulaic's terms, by its name in the columns."""
    return {
        as_written(f.expr): alias(f.expr) if f.eval_method.value == "lookup" else f.expr
        for term in formula
        for f in term.factors
    }


class _Names(ast.NodeTransformer):
    """Gives each column its own name, whatever quoting it needed."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        written = as_written(node.id)
        return node if written == node.id else ast.Name(written[1:-1], ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _calls(node, "Q") and isinstance(node.args[0], ast.Constant):
            return ast.Name(str(node.args[0].value), ast.Load())
        return self.generic_visit(node)


class _Spelling(ast.NodeTransformer):
    """`log(x)` for `np.log(x)`, `diff(x)` for `diff(x, 1)`, and `a + b` for `b + a`."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if (name := ast.unparse(node.func)) in (
            "np.log",
            "np.log2",
            "np.log10",
            "np.exp",
            "np.sqrt",
        ):
            node.func = ast.Name(name[3:], ast.Load())
        if _calls(node, "lag", "lead", "diff"):
            steps = [*node.args[1:], *(word.value for word in node.keywords)]
            node.args, node.keywords = [node.args[0], *(k for k in steps if _number(k) != 1)], []
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Mult):
            node.left, node.right = sorted((node.left, node.right), key=ast.unparse)
        return node


def _spelling(node: ast.AST) -> str:
    return ast.unparse(node if isinstance(node, ast.Name) else _Spelling().visit(deepcopy(node)))


def _label(level: str | None) -> str | None:
    return level and level.removeprefix("T.")


def _options(call: Any) -> list[Any]:
    return [*call.args[1:], *call.keywords]


def _base(option: Any, names: Mapping[str, Any]) -> Any:
    """The level in `Treatment(b)` or `contr.treatment(base=b)`, or the first of `levels=`."""
    listed = getattr(option, "arg", None) == "levels"
    node = getattr(option, "value", option) if isinstance(option, ast.keyword) else option
    if isinstance(node, ast.Call) and ast.unparse(node.func).lower().endswith("treatment"):
        node = [*node.args, *(word.value for word in node.keywords), ast.Constant(None)][0]
    elif not listed:
        return None
    try:
        value = names.get(node.id) if isinstance(node, ast.Name) else ast.literal_eval(node)
        return next(iter(value or ()), None) if listed else value
    except (ValueError, TypeError):
        return None


@lru_cache(maxsize=1024)
def _tree(code: str) -> ast.expr:
    try:
        tree: ast.expr = _Names().visit(ast.parse(code.strip(), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        return ast.Name(as_written(code), ast.Load())
    return tree


def _calls(node: ast.AST, *names: str) -> bool:
    return isinstance(node, ast.Call) and bool(node.args) and getattr(node.func, "id", "") in names


def _walk(nodes: Iterable[ast.AST], closed: Callable[[ast.AST], bool]) -> Iterator[ast.AST]:
    """Every part but functions' names, and what is inside a part that is `closed`."""
    for node in nodes:
        yield node
        name = node.func if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None
        if not closed(node):
            yield from _walk((n for n in ast.iter_child_nodes(node) if n is not name), closed)


def _number(node: ast.expr) -> Any:
    try:
        value = ast.literal_eval(node)
    except (ValueError, TypeError):
        return None
    return value if type(value) in (int, float) and abs(value) < 1e9 else None


def _multiply(
    node: ast.expr, lag: int, power: int, level: str | None, powers: Counter[Factor]
) -> float:
    """Add the factors of `node` to `powers`, and return the number that multiplies them."""
    part = partial(_multiply, lag=lag, power=power, level=level, powers=powers)
    if level is None and (number := _number(node)):
        return float(number) ** power
    if isinstance(node, ast.Call) and _calls(node, "I", "C"):
        return part(node.args[0])
    if isinstance(node, ast.Call) and _calls(node, "lag", "lead"):
        k = _number([*node.args[1:], *(word.value for word in node.keywords), ast.Constant(1)][0])
        if k is not None:
            return part(node.args[0], lag=lag + (k if _calls(node, "lag") else -k))
    if isinstance(node, ast.BinOp) and level is None:
        right = _number(node.right)
        if isinstance(node.op, ast.Mult):
            return part(node.left) * part(node.right)
        if isinstance(node.op, ast.Div) and right:
            return part(node.left) / float(right) ** power
        if (
            isinstance(node.op, ast.Pow)
            and right
            and power * right in range(1, 30)
            and not right % 1
        ):
            return part(node.left, power=power * int(right))
    powers[Factor(ast.unparse(node), lag, 1, level, node)] += power
    return 1.0


def _addends(node: ast.expr, logged: bool = False) -> list[tuple[str, bool]]:
    if isinstance(node, ast.BinOp) and not logged and isinstance(node.op, ast.Add | ast.Sub):
        return _addends(node.left) + _addends(node.right)
    if isinstance(node, ast.Call) and node.args:
        name = ast.unparse(node.func).removeprefix("np.")
        if name in ("I", "lag", "lead") or (name in ("diff", "log") and not logged):
            return _addends(node.args[0], logged or name == "log")
    return [(node.id, logged)] if isinstance(node, ast.Name) else []
