"""A result that was opened from a file."""

import copy
import os
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._notes import GRADES, Warned
from .._typing import Floats
from ..inference.clusters import RestrictedDraws
from ..inference.hypothesis import HypothesisTest, TestSet
from ..inference.intervals import DegreesOfFreedom
from ..io import archive
from ..report.document import Document, Grid
from ..report.numbers import number
from .about import About
from .collection import Results
from .result import Result
from .saving import EXACT_DIGITS, members

_EXACT = re.compile(rf"-?\d+\.\d{{{EXACT_DIGITS - 2},{EXACT_DIGITS}}}(e[-+]\d+)?")
_SAMPLE = re.compile(r"rows? not used: |units? left out, |^One period is ")
_NO_DATA = "A loaded result does not hold the data, which {} needs. Fit it again, or use pickle."


class _NoData(ValueError, AttributeError):
    pass


class _SavedTests(TestSet):
    """Asked for a test that was not run for the file, it says why."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        tests = {name: _answer(name, test) for name, test in stored["tests"].items()}
        super().__init__(stored["title"], tests, stored["notes"])
        self._postponed = stored.get("postponed", {})

    def __getitem__(self, key: str) -> HypothesisTest:
        if key in self._postponed:
            raise ValueError(self._postponed[key])
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self._tests


class Loaded(Result):
    """It has the attributes of the fit, and the answers of its methods with their defaults."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.formula, self._stored = stored["formula"], stored
        self._attributes = stored["attributes"] | _graded_notes(stored)
        self._terms, self._params = stored["params"].index, stored["params"].to_numpy()
        self._cov, df, self._shared = stored["cov"], stored["df"], stored["shared"]
        self.df_resid = DegreesOfFreedom(**df) if isinstance(df, Mapping) else df
        self._root, wild = stored.get("root"), stored.get("restricted")
        self._df_tests = stored.get("df_tests")
        self._restricted = wild and RestrictedDraws(**wild)
        for name, answer in stored["methods"].items():
            if name[0] != "_":
                setattr(self, name, partial(_answer, name, answer))
                if "refusal" not in answer:
                    _answer(name, answer)
        self._prefer_fields()
        # A damaged file fails here, and not on some later call.
        needed = self._about, self._rows, self.nobs, self.nunits, self.notes, stored["draws"]
        self._document(4), self._table(), stored["methods"]["glance"], needed

    def __getattr__(self, name: str) -> Any:
        if name in ("design", "estimate", "resampled", "_recipe"):
            raise _NoData(_NO_DATA.format("this"))
        if name[0] == "_" or name in self._fields() or hasattr(type(self), name):
            return super().__getattr__(name)
        raise _NoData(
            f"A loaded result has no `{name}`. It holds the answers that were saved, and not the "
            "data that other methods need. Fit it again, or use pickle."
        )

    def _fields(self) -> Mapping[str, Any]:
        return dict(vars(self).get("_attributes", {}))

    def _attribute(self, name: str) -> Any:
        if name not in self._fields():
            raise AttributeError(f"The saved fit has no `{name}`.")
        return copy.deepcopy(self._fields()[name])

    def _snapshot(self) -> dict[str, Any]:
        return self._stored

    @property
    def _about(self) -> About:
        return About(**self._stored["about"])

    @property
    def _rows(self) -> pd.Index:
        return self._stored["attributes"]["resids"].index

    def _draw_params(self) -> Floats:
        return self._stored_draws("params")

    def _draw_errors(self) -> Floats:
        return self._stored_draws("errors")

    def _stored_draws(self, name: str) -> Floats:
        if self._stored["draws"] is None:
            raise AttributeError("This fit has no draws. Pass bootstrap=999 to pe.fit.")
        return np.asarray(self._stored["draws"][name])

    def _document(self, digits: int) -> Document:
        def rounded(value: Any) -> Any:
            if isinstance(value, str):
                return _EXACT.sub(lambda match: number(float(match[0]), digits), value)
            if isinstance(value, dict):
                return {key: rounded(part) for key, part in value.items()}
            return type(value)(map(rounded, value)) if isinstance(value, list | tuple) else value

        summary = rounded(self._stored["summary"])
        return Document(**summary | {"grids": [Grid(**grid) for grid in summary["grids"]]})


for _name in members(Result)[0]:
    setattr(Loaded, _name, property(partial(Loaded._attribute, name=_name)))


def _graded_notes(stored: Mapping[str, Any]) -> dict[str, list[str]]:
    """The notes and the warnings among them, each marked with its importance again."""
    notes, warnings = stored["attributes"]["notes"], stored["attributes"].get("warnings")
    if "grades" in stored:
        notes = [GRADES[grade](note) for note, grade in zip(notes, stored["grades"], strict=True)]
    elif warnings is not None:
        notes = [Warned(note) if note in warnings else note for note in notes]
    else:  # Before format 3 notes were not graded, so any that is not about the sample may matter.
        notes = [note if _SAMPLE.search(note) else Warned(note) for note in notes]
    return {"notes": notes, "warnings": [note for note in notes if isinstance(note, Warned)]}


def _answer(name: str, stored: Mapping[str, Any], /, *args: Any, **kwargs: Any) -> Any:
    if args or kwargs:
        raise ValueError(_NO_DATA.format(f"{name}() with arguments"))
    if "refusal" in stored:
        raise ValueError(stored["refusal"])
    if "tests" in stored:
        return _SavedTests(stored)
    return copy.deepcopy(HypothesisTest(**stored["test"]) if "test" in stored else stored["value"])


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file that `save` wrote: a `Result`, or the `Results` of `by=`. It runs no code.

    Args:
        path: The file.

    Examples:
        >>> fit.save("fit.paneleco")
        >>> pe.load("fit.paneleco").wald("lnk = 1/3")
    """
    content = archive.read(path)
    try:
        if "fit" in content:
            return Loaded(content["fit"])
        fits = {key: Loaded(fit) for key, fit in content["fits"].items()}
        return Results(
            content["formula"], content["by"], fits, content["failures"], content["notes"]
        )
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise DataError(f"{path} is damaged: {error!r}.") from None
