"""How a fit's terms respond to an input, through interactions, powers and functions."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, suggest
from .._typing import Floats, Ints
from ..formula.scanner import Span
from ..formula.terms import parse_terms
from .build import Source
from .functions import NumpyWith
from .materialise import materialise
from .namespace import Namespace

# Central differences are exact for terms up to the second degree, and good to 1e-6 for others.
_STEP = 2.0**-10


class Inputs:
    """Evaluates a fit's terms again, with an input moved.

    An input is a column as it stands, such as `lnk`; a factor such as `log(K / L)`; or a column `K`
    that the terms hold only inside logs, which moves in proportion.
    """

    def __init__(self, source: Source, caller: Mapping[str, Any]) -> None:
        self._panel = source.table.panel
        self._parts = list(zip(source.recipe.parse()[1:], source.recipe.specs[1:], strict=True))
        self._parts = self._parts[: 2 if "iv" in source.names else 1]
        self._frame = source.frame()
        self._caller = source.scope(caller)
        text = " + ".join(terms.span.text for terms, _ in self._parts)
        self._logs = {}
        for match in re.finditer(r"(?<![\w.])(?:np\.)?log\(", text):
            call = text[
                match.start() : match.end() + _closing(Span(text, match.end() - 1, len(text)))
            ]
            self._logs["".join(call.removeprefix("np.").split())] = call
        for call in sorted(self._logs.values(), key=len, reverse=True):
            text = text.replace(call, "")
        self._bare = [
            name
            for name in self._frame
            if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", text)
        ]

    def resolve(self, name: str) -> str:
        numeric = [column for column in self._bare if self._frame[column].dtype.kind == "f"]
        written = "".join(str(name).removeprefix("np.").split())
        if name in numeric or (f"log({written})" in self._logs and name in self._frame):
            return name
        if written in self._logs:
            return self._logs[written]
        hint = suggest(str(name), [*numeric, *self._logs.values()], "inputs")
        raise FormulaError(f"`{name}` is not an input of this model.{hint}")

    def values(self, name: str) -> Floats:
        """The input, in logs, in sorted rows."""
        in_levels = name in self._frame and name not in self._bare
        return np.asarray(
            self._panel.sort(self._raw(self._logs[f"log({name})"] if in_levels else name))
        )

    def derivative(self, *names: str, step: float = _STEP) -> pd.DataFrame:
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
        text = " ".join(terms.span.text for terms, _ in self._parts)
        return [
            name
            for name in self._bare
            if self._frame[name].dtype.kind != "f"
            or self._frame[name].dropna().isin([0, 1]).all()
            or re.search(rf"\bC\(\s*(lag\(|lead\()?`?{re.escape(name)}`?\s*[,)]", text)
        ]

    def continuous(self) -> dict[str, float]:
        """The other inputs, each with a step that suits its scale."""
        names = [name for name in self._bare if name not in self.discrete()]
        steps = {name: _STEP * (float(self._frame[name].std()) or 1.0) for name in names}
        return steps | dict.fromkeys(self._logs.values(), _STEP)

    def settings(self, name: str, rows: Ints) -> Iterator[tuple[str, pd.DataFrame]]:
        """The terms with a discrete column set to each value that it has in `rows`, the
        base first.
        """
        column = self._frame[name]
        for level in column.iloc[self._panel.order[rows]].dropna().drop_duplicates().sort_values():
            constant = column.where(column.isna(), level)
            yield (
                str(level).removesuffix(".0"),
                self._evaluate(self._frame.assign(**{name: constant}), {}),
            )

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
            block = materialise(terms, namespace, spec)
            columns |= zip(block.names, block.columns, strict=True)
        return pd.DataFrame(self._panel.sort_columns(list(columns.values())), columns=list(columns))


def _closing(span: Span) -> int:
    return next(at for at, char in span.outer_characters() if char == ")")
