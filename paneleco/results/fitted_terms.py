"""How a fit's terms respond to an input, through interactions, powers and functions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, listing, suggest
from .._typing import Floats
from ..design.derivatives import ActsAcrossUnits, Change, Code, without_jumps
from ..design.functions import NumpyWith
from ..design.materialise import materialise
from ..design.namespace import Namespace
from ..formula.meaning import Term
from ..formula.quoting import as_written
from ..formula.scanner import Span
from ..formula.terms import Terms, parse_terms
from ..panel.codes import take_rows
from .result import Result

# A second derivative is a difference of two exact first ones. That is exact for terms up to the
# third degree, and good to 1e-6 for others.
_STEP = 2.0**-10


@dataclass(frozen=True)
class Setting:
    """A discrete variable's `level`, and the `columns` that it leaves other than zero."""

    level: Any
    label: str
    columns: pd.DataFrame


@dataclass(frozen=True)
class _Part:
    """The formula's terms, or those of a clause's `option`, with what the fit learnt of them."""

    terms: Terms
    spec: Any
    option: str

    @property
    def factors(self) -> list[Any]:
        every = {factor.expr: factor for term in self.terms.formula for factor in term.factors}
        return [factor for factor in every.values() if factor.eval_method.value != "literal"]


class FittedTerms:
    """Evaluates a fit's terms again, and their derivatives. `caller` has the user's names.

    What the fit learnt from its rows stays as it was: bases, knots, centres, and the means of units
    and periods.
    """

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        design, recipe, self._fit = fit.design, fit._recipe, fit
        self._design, self._panel, self._terms = design, design.table.panel, list(fit._meanings())
        self._frame, self._caller = recipe.frame(design.raw), recipe.scope(caller)
        self._functions: dict[str, Any] = {}
        every = [
            _Part(recipe.parts[n], recipe.specs[n], recipe.options[n])
            for n in recipe.regressors(design)
        ]
        # A clause's terms count where they have joined X.
        joined = {*design.names, *(design.effects.raw_names if design.effects else ())}
        options = {""} | {term.option for term in design.raw.terms if term.name in joined}
        self._parts = [part for part in every if part.option in options]
        self._of_clauses = [part for part in every if part.option]
        self._take_stock()

    def _take_stock(self) -> None:
        logs = [call for part in self._parts for call in part.terms.logs]
        self._logs = {"".join(call.removeprefix("np.").split()): call for call in logs}
        options = {part.option for part in self._parts}
        self._columns = [term for term in self._design.raw.terms[1:] if term.option in options]
        outside = [Term._written(call) for call in logs]
        bare = {name for term in self._columns for name in term.variables(outside)}
        self._bare = [name for name in self._frame if name in bare]

    def at(self, values: Mapping[str, Any]) -> "FittedTerms":
        """The same with some columns set to one value in all rows."""
        changed = {}
        for name, value in values.items():
            if name not in self._frame:
                hint = suggest(str(name), self._frame.columns, "variables")
                raise FormulaError(f"at= names `{name}`, which no term holds.{hint}")
            column = self._frame[name]
            if column.dtype.kind == "f":
                valid = isinstance(value, int | float | np.number) and np.isfinite(value)
            else:
                valid = np.ndim(value) == 0 and (column == value).any()
            if not valid:
                raise ValueError(f"at= gives `{name}` the value {value!r}, which it cannot take.")
            changed[name] = column.where(
                column.isna(), value * 1.0 if column.dtype.kind == "f" else value
            )
        return self._on(self._frame.assign(**changed))

    def columns(self) -> Floats:
        """Each coefficient's term, in the design's rows."""
        return np.asarray(self._values.reindex(columns=self._terms, fill_value=1.0).to_numpy())

    def gradient(self, *names: str, step: float = _STEP, strict: bool = True) -> Floats:
        """Each coefficient's term, differentiated in one input or two, in the design's rows.

        If `strict`, it is an error for the input to act through a term that has no coefficient.
        """
        first, *others = map(self._resolve, names)
        derivatives = self._derivative(first)
        if not others and not derivatives.to_numpy().any():
            raise FormulaError(
                f"No term moves with a lasting change in `{first}`. Make the term a column, and "
                "name that."
            )
        for second in others:
            up, down = (self._shifted(second, h)._derivative(first) for h in (step, -step))
            sides = (up - derivatives) / step, (derivatives - down) / step
            derivatives[:] = _second_difference(*(side.to_numpy() for side in sides))
        lost = derivatives.drop(columns=self._terms, errors="ignore").any()
        if strict and lost.any():
            raise ValueError(
                f"`{first}` acts through `{lost.idxmax()}`, which has no coefficient in this fit."
            )
        return np.asarray(derivatives.reindex(columns=self._terms, fill_value=0.0).to_numpy())

    def _without(self, options: Sequence[str]) -> "FittedTerms":
        """The same without the terms of some clauses' options."""
        other = self._on(self._frame)
        other._parts = [part for part in self._parts if part.option not in options]
        other._take_stock()
        return other

    def output_over(self, *names: str) -> Floats:
        """The response over the product of these inputs, all taken out of logs."""
        logs = sum(self._in_logs(self._resolve(name)) for name in names)
        with np.errstate(over="ignore"):
            ratio: Floats = np.exp((self._design.raw.values[:, 0] - logs)[self._design.sample.rows])
        if not (np.isfinite(ratio) & (ratio > 0)).all():
            raise ValueError("Marginal products need the response and the inputs in logs.")
        return ratio

    def discrete(self) -> list[str]:
        """The columns that are dummies or categories."""
        coded = {f.code for term in self._columns for f in term.factors if f.level is not None}
        numbers = self._frame.select_dtypes("floating")
        coded |= {name for name, column in numbers.items() if column.dropna().isin([0, 1]).all()}
        return [name for name in self._bare if name in coded or name not in numbers]

    def continuous(self) -> dict[str, float]:
        """The other inputs, each with a step that suits its scale."""
        discrete = self.discrete()
        names = [name for name in self._bare if name not in discrete]
        steps = {name: _STEP * (float(self._frame[name].std()) or 1.0) for name in names}
        return steps | dict.fromkeys(self._logs.values(), _STEP)

    def settings(self, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """The terms with a discrete column set to each value that it takes, the base first."""
        for level in self._levels(name):
            yield _label(level), self.at({name: level})._evaluate(self._parts, slice(None))

    def _resolve(self, name: str) -> str:
        numeric = [column for column in self._bare if self._frame[column].dtype.kind == "f"]
        written = "".join(str(name).removeprefix("np.").split())
        if name in numeric or (f"log({written})" in self._logs and name in self._frame):
            return name
        if written in self._logs:
            return self._logs[written]
        hint = suggest(str(name), [*numeric, *self._logs.values()], "inputs")
        raise FormulaError(f"`{name}` is not an input of this model.{hint}")

    def _in_logs(self, name: str) -> Floats:
        """The input, in logs, in sorted rows."""
        in_levels = name in self._frame and name not in self._bare
        return np.asarray(
            self._panel.sort(self._raw(self._logs[f"log({name})"] if in_levels else name))
        )

    def _raw(self, name: str) -> Floats:
        if name in self._frame:
            return np.asarray(self._frame[name].to_numpy())
        terms = parse_terms(Span(name, 0, len(name)), False)
        namespace = Namespace(terms.references, self._frame, self._panel, self._caller)
        return materialise(terms, namespace).columns[0]

    def _in_rows(self, values: Any) -> Any:
        """From the data's order to the design's rows."""
        return np.asarray(values)[self._panel.order[self._design.sample.rows]]

    def _on(self, frame: pd.DataFrame) -> "FittedTerms":
        other = copy(self)
        other._frame = frame
        vars(other).pop("_values", None)
        return other

    def _shifted(self, name: str, step: float) -> "FittedTerms":
        values = self._raw(name)
        if name in self._frame:
            moved = values + step if name in self._bare else values * np.exp(step)
            return self._on(self._frame.assign(**{name: moved}))

        @wraps(np.log)
        def log(x: Any) -> Any:
            logs = np.log(x)
            return logs + step if np.array_equal(logs, values, equal_nan=True) else logs

        other = self._on(self._frame)
        other._functions = {"log": log, "np": NumpyWith(np, log=log)}
        return other

    def _namespace(self, part: _Part) -> Namespace:
        namespace = Namespace(part.terms.references, self._frame, self._panel, self._caller)
        namespace.objects |= self._functions
        namespace.means |= self._fit._recipe.means
        namespace.probed = False
        return namespace

    def _evaluate(
        self, parts: Sequence[_Part], rows: Any = None, replaced: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """The columns, by default in the design's rows, with some factors' values `replaced`."""
        columns: dict[str, Floats] = {}
        for part in parts:
            namespace = self._namespace(part)
            namespace.replaced = dict(replaced or {})
            block = materialise(part.terms, namespace, part.spec)
            columns |= zip(map(as_written, block.names), block.columns, strict=True)
        rows = self._design.sample.rows if rows is None else rows
        order = self._panel.order[rows]
        values = take_rows(list(columns.values()), order) if columns else np.empty((len(order), 0))
        return pd.DataFrame(values, columns=list(columns))

    @cached_property
    def _values(self) -> pd.DataFrame:
        return self._evaluate(self._parts)

    def _change(self, name: str) -> Change:
        values = self._raw(name)
        if name not in self._frame:
            return Change(log=values)
        return Change({name: np.ones(len(values)) if name in self._bare else values})

    def _change_in_columns(self, name: str) -> Change:
        """The same, but `log(K)` as a change in K itself, which reaches all that holds K."""
        for column in self._frame:
            if self._logs.get(f"log({column})") == name:
                return Change({column: self._raw(column)})
        return self._change(name)

    def _rates(self, part: _Part, change: Change, held: bool) -> dict[str, Floats]:
        """The derivative of each factor that moves. Spatial lags can be `held` as they are."""
        namespace, rates = self._namespace(part), {}
        for factor in part.factors:
            if factor.eval_method.value == "lookup":
                rate = change.columns.get(factor.expr)
            else:
                try:
                    rate = Code(factor.expr, namespace, part.spec).derivative(change)
                except ActsAcrossUnits:
                    if not (held and "spatial(" in factor.expr):
                        raise
                    rate = None
            if rate is not None:
                rates[factor.expr] = rate
        return rates

    def _along(self, parts: Sequence[_Part], factor: str, rate: Floats) -> pd.DataFrame:
        """A column is a product of its factors, so it moves in proportion to each."""
        moved, still = (
            self._evaluate(parts, None, {factor: v}) for v in (rate, np.zeros_like(rate))
        )
        return moved - still

    def _derivative(self, name: str, held: bool = False) -> pd.DataFrame:
        """Of every column in one input, in the design's rows."""
        total, change = (
            pd.DataFrame(0.0, self._values.index, self._values.columns),
            self._change(name),
        )
        for part in self._parts:
            try:
                rates = self._rates(part, change, held)
            except ActsAcrossUnits as error:
                advice = f"Write center({name}), or make it a column."
                raise FormulaError(f"{error.message}' `{name}`. {advice}") from None
            for factor, rate in rates.items():
                along = self._along([part], factor, rate)
                total[along.columns] += along
        return total

    def _offset(self, options: Sequence[str]) -> Floats:
        parts = [part for part in self._of_clauses if part.option in options]
        if not parts:
            return np.zeros(self._design.nobs)
        return np.asarray(self._evaluate(parts).to_numpy().sum(axis=1))

    def _offset_derivative(self, options: Sequence[str], name: str) -> Floats:
        total, change = np.zeros(self._design.nobs), self._change_in_columns(name)
        for part in (part for part in self._of_clauses if part.option in options):
            for factor, rate in self._rates(part, change, True).items():
                total += self._along([part], factor, rate).to_numpy().sum(axis=1)
        return total

    def _offset_holds(self, options: Sequence[str], name: str) -> bool:
        offsets = [term for term in self._design.raw.terms if term.option in options]
        return any(name in term.variables() for term in offsets)

    def _variable(self, name: str) -> pd.Series | None:
        """A column or a logged factor, in the design's rows."""
        if name not in self._frame and name not in self._logs.values():
            return None
        return pd.Series(self._in_rows(self._raw(name)))

    def _still_factors(self) -> Iterator[tuple[str, str, bool]]:
        """The factors, such as `I(age >= 40)` or `diff(x)`, that hold a continuous variable but
        do not move with it. Each has its name, its code, and whether it is a dummy.
        """
        names = self.continuous()
        for part in self._parts:
            moving = {f for name in names for f in self._rates(part, self._change(name), True)}
            for factor in part.factors:
                name = as_written(factor.expr)
                terms = [t for t in self._columns if name in t.written.split(":") or name == t.name]
                if factor.expr in moving or factor.eval_method.value == "lookup" or not terms:
                    continue
                alone = Term(name, "", part.terms.codes, frozenset(self._frame.columns))
                is_mean = alone.calls("unit_mean") or alone.calls("time_mean")
                has_levels = any(f"{name}[" in term.name for term in terms)
                if alone.variables() - {*self.discrete()} and not (is_mean or has_levels):
                    values = Code(factor.expr, self._namespace(part), part.spec).values()
                    yield name, factor.expr, bool(np.isin(self._in_rows(values), (0, 1)).all())

    def _levels(self, name: str) -> list[Any]:
        column = self._frame[name].iloc[self._panel.order[self._design.sample.rows]]
        return list(column.dropna().drop_duplicates().sort_values())

    def _settings(self, name: str, levels: Sequence[Any]) -> tuple[list[str], list[Setting]]:
        """The columns that hold a discrete variable; and for each of its values, those of them
        that are not zero.
        """
        holding = [term for term in self._columns if name in term.variables()]
        names = list(dict.fromkeys(term.name for term in holding))
        labels = [_label(level) for level in levels]
        dummies = [_as_dummy(term, name) for term in holding]
        codes = pd.Index(levels).get_indexer(self._in_rows(self._frame[name]))
        places = {label: place for place, label in enumerate(labels)}
        if not all(
            dummy is not None
            and dummy[0] in places
            and not self._values[term.name].to_numpy()[codes != places[dummy[0]]].any()
            for term, dummy in zip(holding, dummies, strict=True)
        ):
            return names, [
                Setting(level, label, self._where(name, level)[names])
                for level, label in zip(levels, labels, strict=True)
            ]

        # Each column is a dummy times something, which the terms at a few levels reveal.
        members: dict[str, dict[str, Any]] = {label: {} for label in labels}
        for term, dummy in zip(holding, dummies, strict=True):
            assert dummy is not None
            members[dummy[0]][term.name] = dummy[1]
        cofactors, settings = dict[Any, pd.Series](), []
        for level, (label, columns) in zip(levels, members.items(), strict=True):
            if not cofactors.keys() >= set(columns.values()):
                terms = self._where(name, level)
                cofactors |= {others: terms[column] for column, others in columns.items()}
            values = {column: cofactors[others] for column, others in columns.items()}
            settings.append(Setting(level, label, pd.DataFrame(values, self._values.index)))
        return names, settings

    def _where(self, name: str, level: Any) -> pd.DataFrame:
        return self.at({name: level})._values

    def _require_known(self, values: Mapping[str, Any]) -> None:
        unknown = ~np.isfinite(self._values).all()
        if unknown.any():
            given = listing([f"{name} = {value!r}" for name, value in values.items()])
            raise ValueError(f"`{unknown.idxmax()}` has no value at {given}.")


def _label(level: Any) -> str:
    return str(level).removesuffix(".0")


def _as_dummy(term: Term, variable: str) -> tuple[str, Any] | None:
    """The level, if the term is a plain dummy of `variable` times factors without it; and those."""
    own = [f for f in term.factors if f.code == variable and f.level is not None and not f.lag]
    others = frozenset(f for f in term.factors if f not in own)
    if len(own) != 1 or any(re.search(rf"\b{re.escape(variable)}\b", f.code) for f in others):
        return None
    assert own[0].level is not None
    return _label(own[0].level.removeprefix("T.")), (term.scale, others)


def _second_difference(forward: Floats, backward: Floats) -> Floats:
    """Their mean, unless a first derivative jumps on one side."""
    jumps = np.maximum(np.abs(forward), np.abs(backward)) > 50 * (
        np.minimum(np.abs(forward), np.abs(backward)) + 0.01
    )
    return np.asarray(np.where(jumps, without_jumps(forward, backward), (forward + backward) / 2))
