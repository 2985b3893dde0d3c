"""How a fit's terms respond to an input, through interactions, powers and functions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, suggest
from .._typing import Floats
from ..design.functions import NumpyWith
from ..design.materialise import materialise
from ..design.namespace import Namespace
from ..formula.meaning import Term
from ..formula.scanner import Span
from ..formula.terms import parse_terms
from ..inference.expressions import Evaluated
from ..inference.intervals import coefficient_table
from ..panel.codes import take_rows
from .result import Result

# Central differences are exact for terms up to the second degree, and good to 1e-6 for others.
_STEP = 2.0**-10


@dataclass(frozen=True)
class Link:
    """The response's mean as a function of an `index`, with its first two derivatives.

    `moves` is how the index moves with the coefficients, where effects move with them. `of_effects`
    gives the variance that the effects' own errors add to a weighted sum of the index.
    """

    index: Floats
    mean: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    curve: Callable[[Floats], Floats]
    moves: Floats | None = None
    of_effects: Callable[[Floats], float] | None = None


class Inputs:
    """Evaluates a fit's terms again, with an input moved. `caller` has the user's names.

    An input is a column as it stands, such as `lnk`; a factor such as `log(K / L)`; or a column `K`
    that the terms hold only inside logs, which moves in proportion.
    """

    def __init__(self, fit: Result, caller: Mapping[str, Any]) -> None:
        design, recipe, self._fit = fit.design, fit._recipe, fit
        self._design, self._panel, self._terms = design, design.table.panel, list(fit._meanings())
        # A clause's terms count where they have joined X.
        joined = {*design.names, *(design.effects.raw_names if design.effects else ())}
        options = {""} | {term.option for term in design.raw.terms if term.name in joined}
        numbers = [n for n in recipe.regressors(design) if recipe.options[n] in options]
        self._parts = [(recipe.parts[n], recipe.specs[n]) for n in numbers]
        self._frame, self._caller = recipe.frame(design.raw), recipe.scope(caller)
        logs = [call for terms, _ in self._parts for call in terms.logs]
        self._logs = {"".join(call.removeprefix("np.").split()): call for call in logs}
        options = {recipe.options[n] for n in numbers}
        self._columns = [term for term in design.raw.terms[1:] if term.option in options]
        outside = [Term._written(call) for call in logs]
        bare = {name for term in self._columns for name in term.variables(outside)}
        self._bare = [name for name in self._frame if name in bare]

    def gradient(self, *names: str, step: float = _STEP, strict: bool = True) -> Floats:
        """Each coefficient's term, differentiated in one input or two, in the design's rows.

        If `strict`, it is an error for the input to act through a term that has no coefficient.
        """
        names = tuple(map(self._resolve, names))
        derivatives = self._derivative(names, step).iloc[self._design.sample.rows]
        lost = derivatives.drop(columns=self._terms, errors="ignore").abs().max() > 1e-7
        if strict and lost.any():
            raise ValueError(
                f"`{names[0]}` acts through `{lost.idxmax()}`, which has no coefficient in this "
                "fit."
            )
        return np.asarray(derivatives.reindex(columns=self._terms, fill_value=0.0).to_numpy())

    def marginal_effects(self, level: float, link: Link | None = None) -> pd.DataFrame:
        """Each input's effect on the mean, averaged over the rows with their weights."""
        design, beta = self._design, self._fit._params
        link = link or Link(np.zeros(design.nobs), np.asarray, np.ones_like, np.zeros_like)
        shares = np.ones(design.nobs) if design.weights is None else design.weights
        shares, index = shares / shares.sum(), link.index

        def columns(terms: pd.DataFrame) -> Floats:
            return np.asarray(
                terms.reindex(columns=self._terms, fill_value=1.0).to_numpy()[design.sample.rows]
            )

        X = columns(self._shifted({}))
        moves = X if link.moves is None else link.moves
        # Each effect, and its derivatives in the coefficients, directly and in each row's index.
        effects: dict[str, tuple[float, Floats, Floats]] = {}
        for name, step in self.continuous().items():
            change = self.gradient(name, step=step, strict=False)
            slopes, along = shares * link.slope(index), change @ beta
            effects[name] = slopes @ along, slopes @ change, shares * link.curve(index) * along
        for name in self.discrete():
            means = {}
            for value, terms in self.settings(name):
                moved = index + (gap := columns(terms) - X) @ beta
                slopes = shares * link.slope(moved)
                means[value] = shares @ link.mean(moved), slopes @ gap, slopes
            (base, low), *others = means.items()
            for value, high in others:
                label = name if (base, value) == ("0", "1") else f"{name}[{value}]"
                effects[label] = high[0] - low[0], high[1] - low[1], high[2] - low[2]
        effects = {name: own for name, own in effects.items() if own[1].any()}  # not absorbed
        jacobian = np.reshape(
            [g + rows @ moves for _, g, rows in effects.values()], (len(effects), len(beta))
        )
        found = Evaluated([], np.array([own[0] for own in effects.values()]), jacobian)
        table = self._fit._derived(found, pd.Index(list(effects), name="variable"), level)
        if link.of_effects is None:
            return table
        more = [link.of_effects(rows) for *_, rows in effects.values()]
        errors = np.sqrt(table["std_error"].to_numpy() ** 2 + more)
        return coefficient_table(found.values, errors, table.index, self._fit.df_resid, level)

    def output_over(self, *names: str) -> Floats:
        """The response over the product of these inputs, all taken out of logs."""
        logs = sum(self._in_logs(self._resolve(name)) for name in names)
        with np.errstate(over="ignore"):
            ratio: Floats = np.exp((self._design.raw.values[:, 0] - logs)[self._design.sample.rows])
        if not (np.isfinite(ratio) & (ratio > 0)).all():
            raise ValueError("Marginal products need the response and the inputs in logs.")
        return ratio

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

    def _derivative(self, names: Sequence[str], step: float) -> pd.DataFrame:
        """Each term's derivative with respect to one input or two, in sorted rows."""
        total: Any = 0.0
        for signs in product((1, -1), repeat=len(names)):
            shifts = dict.fromkeys(names, 0.0)
            for name, sign in zip(names, signs, strict=True):
                shifts[name] += sign * step
            total = total + np.prod(signs) * self._shifted(shifts)
        if len(names) == 1:
            self._require_local(names[0], total, step)
        return total / (2 * step) ** len(names)

    def _require_local(self, name: str, change: pd.DataFrame, step: float) -> None:
        """Moving every row at once gives a derivative only if rows do not act on each other."""
        base, first = self._shifted({}), self._panel.unit == 0
        noise = 1e-11 * base.abs().max()
        spill = (self._shifted({name: step * first[self._panel.position]}) - base)[
            ~first
        ].abs().max() > noise
        if spill.any():
            raise FormulaError(
                f"`{spill.idxmax()}` depends on other units' `{name}`. Write center({name}), or "
                "make it a column."
            )
        if not (change.abs().max() > noise).any():
            raise FormulaError(
                f"No term moves with a lasting change in `{name}`. Make the term a column, and "
                "name that."
            )

    def discrete(self) -> list[str]:
        """The columns that are dummies or categories."""
        coded = {f.code for term in self._columns for f in term.factors if f.level is not None}
        numbers = self._frame.select_dtypes("floating")
        coded |= {name for name, column in numbers.items() if column.dropna().isin([0, 1]).all()}
        return [name for name in self._bare if name in coded or name not in numbers]

    def continuous(self) -> dict[str, float]:
        """The other inputs, each with a step that suits its scale."""
        names = [name for name in self._bare if name not in self.discrete()]
        steps = {name: _STEP * (float(self._frame[name].std()) or 1.0) for name in names}
        return steps | dict.fromkeys(self._logs.values(), _STEP)

    def settings(self, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """The terms with a discrete column set to each value that it takes, the base first."""
        column, rows = self._frame[name], self._design.sample.rows
        for level in column.iloc[self._panel.order[rows]].dropna().drop_duplicates().sort_values():
            constant = column.where(column.isna(), level)
            terms = self._evaluate(self._frame.assign(**{name: constant}), {})
            yield str(level).removesuffix(".0"), terms

    def _raw(self, name: str) -> Floats:
        if name in self._frame:
            return np.asarray(self._frame[name].to_numpy())
        terms = parse_terms(Span(name, 0, len(name)), False)
        return materialise(
            terms, Namespace(terms.references, self._frame, self._panel, self._caller)
        ).columns[0]

    def _shifted(self, shifts: Mapping[str, Any]) -> pd.DataFrame:
        moved = {
            name: self._raw(name) + h if name in self._bare else self._raw(name) * np.exp(h)
            for name, h in shifts.items()
            if name in self._frame
        }
        logs = [(self._raw(name), h) for name, h in shifts.items() if name not in moved]

        def log(x: Any) -> Any:
            value = np.log(x)
            return value + sum(h for raw, h in logs if np.array_equal(value, raw, equal_nan=True))

        return self._evaluate(
            self._frame.assign(**moved), {"log": log, "np": NumpyWith(np, log=log)} if logs else {}
        )

    def _evaluate(self, frame: pd.DataFrame, functions: dict[str, Any]) -> pd.DataFrame:
        columns: dict[str, Floats] = {}
        for terms, spec in self._parts:
            namespace = Namespace(terms.references, frame, self._panel, self._caller)
            namespace.objects |= functions
            namespace.probed = False
            block = materialise(terms, namespace, spec)
            columns |= zip(block.names, block.columns, strict=True)
        return pd.DataFrame(
            take_rows(list(columns.values()), self._panel._order), columns=list(columns)
        )
