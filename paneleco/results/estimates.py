"""A frame of marginal effects as a column of `table` and `plot`."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from .._notes import warning
from .about import About
from .result import Result

_COLUMNS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


def described(table: pd.DataFrame, fit: Result, notes: list[str]) -> pd.DataFrame:
    """With what a table needs to know of the fit, and the `notes`, in its `attrs`."""
    counts = {"nobs": fit.nobs}
    if fit.design.table.panel.known:
        counts["nunits"] = fit.nunits
    table.attrs |= {"notes": notes, "fit": asdict(fit._about), "counts": counts}
    return table


def holds_effects(item: object) -> bool:
    if not isinstance(item, pd.DataFrame):
        return False
    return bool(item.index.names[-1] == "variable" and list(item) == _COLUMNS)


class Estimates(Result):
    """As much of a result as tables and plots read."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, names = frame, frame.index.names[:-1]
        labels = []
        for *values, variable in frame.index.to_frame().itertuples(index=False):
            given = ", ".join(
                f"{name} = {value}" for name, value in zip(names, values, strict=True)
            )
            labels.append(f"{variable} at {given}" if given else str(variable))
        self._terms, self._params = pd.Index(labels, name="term"), frame["estimate"].to_numpy()

    def _table(self, level: float = 0.95, plain: bool = False) -> pd.DataFrame:
        if level != 0.95:
            raise ValueError("Give level= to marginal_effects() itself.")
        return self._frame.set_axis(self._terms)

    @property
    def _about(self) -> About:
        about: dict[str, Any] | None = self._frame.attrs.get("fit")
        return About(**about) if about else About("", "", "", [], {})

    @property
    def warnings(self) -> list[str]:
        return [*map(warning, self._frame.attrs.get("notes", ()))]

    def glance(self) -> pd.DataFrame:
        return pd.DataFrame([self._frame.attrs.get("counts", {"nobs": None})])
