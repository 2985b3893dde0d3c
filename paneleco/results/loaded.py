"""A result that was opened from a file."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..inference.small_samples import DegreesOfFreedom
from ..report.document import Document, Grid
from ..report.numbers import number
from .about import About
from .result import Result

# The summary is saved with this many decimals, and rounded again when it is shown.
EXACT_DIGITS = 60
_EXACT = re.compile(rf"-?\d+\.\d{{{EXACT_DIGITS - 2},{EXACT_DIGITS}}}(e[-+]\d+)?")
_NO_DATA = "A loaded result does not hold the data, which {} needs. Fit it again, or use pickle."


@dataclass(frozen=True)
class Refusal:
    """Why the fit had no answer from a method."""

    message: str


class Loaded(Result):
    """It has the attributes of the fit, and the answers of its methods with their defaults."""

    def __init__(self, snapshot: dict[str, Any], methods: Mapping[str, Any]) -> None:
        self.formula = snapshot["formula"]
        self._snapshot, self._methods = snapshot, methods
        self._terms, self._params = snapshot["params"].index, snapshot["params"].to_numpy()
        self._cov, df, self._shared = snapshot["cov"], snapshot["df"], snapshot["shared"]
        self._df = DegreesOfFreedom(**df) if isinstance(df, Mapping) else df

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__("__dict__")
        if name in own.get("_snapshot", {}).get("attributes", ()):
            return copy.deepcopy(own["_snapshot"]["attributes"][name])
        if name in own.get("_methods", ()):
            return lambda *args, **kwargs: self._answer(name, bool(args or kwargs))
        if name in ("_design", "_source", "_estimate"):
            raise ValueError(_NO_DATA.format("this"))
        return super().__getattribute__(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._snapshot["attributes"], *self._methods})

    def _answer(self, name: str, has_arguments: bool) -> Any:
        if has_arguments:
            raise ValueError(_NO_DATA.format(f"{name}() with arguments"))
        if isinstance(answer := self._methods[name], Refusal):
            raise ValueError(answer.message)
        return copy.deepcopy(answer)

    @property
    def _about(self) -> About:
        return About(**self._snapshot["about"])

    @property
    def _rows(self) -> pd.Index:
        return self._snapshot["attributes"]["resids"].index

    def _draw_params(self) -> Floats:
        return self._stored_draws("params")

    def _draw_errors(self) -> Floats:
        return self._stored_draws("errors")

    def _stored_draws(self, name: str) -> Floats:
        if self._snapshot["draws"] is None:
            raise AttributeError("This fit has no draws. Pass bootstrap=999 to pe.fit.")
        return np.asarray(self._snapshot["draws"][name])

    def _document(self, digits: int) -> Document:
        def rounded(value: Any) -> Any:
            if isinstance(value, str):
                return _EXACT.sub(lambda match: number(float(match[0]), digits), value)
            if isinstance(value, dict):
                return {key: rounded(part) for key, part in value.items()}
            return type(value)(map(rounded, value)) if isinstance(value, list | tuple) else value

        summary = rounded(self._snapshot["summary"])
        return Document(**summary | {"grids": [Grid(**grid) for grid in summary["grids"]]})
