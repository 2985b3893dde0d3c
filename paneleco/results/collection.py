"""Several fits: those of `by=`, or of one formula."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, shared_notes
from .._notes import by_importance
from ..io import archive
from ..report.summary import Table
from .backtest import Backtest, side_by_side
from .figures import plot
from .result import Result
from .table import Models, named_fits, table


class Results(Mapping[Hashable, Result]):
    """Maps each value of `by`, or each choice in the formula, to its fit. `failures` maps those
    that have none to the reason.
    """

    __module__ = "paneleco"

    def __init__(
        self,
        formula: str,
        by: Sequence[Hashable],
        fits: Mapping[Hashable, Result],
        failures: Mapping[Hashable, str],
        notes: Sequence[str],
    ) -> None:
        self.formula = formula
        self.failures = dict(failures)
        self.by, self._fits, self._notes = list(by), dict(fits), list(notes)

    def __getitem__(self, key: Hashable) -> Result:
        if key in self.failures:
            raise KeyError(f"{key} has no fit: {self.failures[key]}")
        return self._fits[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def params(self) -> pd.DataFrame:
        """A row for each fit.

        Examples:
            >>> fits.params
        """
        return self._by_row("params")

    @property
    def std_errors(self) -> pd.DataFrame:
        """A row for each fit.

        Examples:
            >>> fits.std_errors
        """
        return self._by_row("std_errors")

    @property
    def notes(self) -> list[str]:
        """The failures, and then the fits' notes, each once and led by the fits that have it.

        Examples:
            >>> fits.notes
        """
        return self.left_out + by_importance(
            shared_notes({key: fit.notes for key, fit in self.items()}, self)
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each fit and coefficient.

        Args:
            level: The coverage of the intervals.

        Examples:
            >>> fits.tidy()
        """
        return self._flat({key: fit.tidy(level) for key, fit in self.items()})

    def glance(self) -> pd.DataFrame:
        """A row for each fit.

        Examples:
            >>> fits.glance()
        """
        return self._flat({key: fit.glance() for key, fit in self.items()})

    def gather(self, name: str, *args: Any, **kwargs: Any) -> pd.Series | pd.DataFrame:
        """An attribute or method of all fits in one object.

        What has a value for each row, such as `"resids"` or `"productivity"`, comes under the
        data's own row labels if the fits share a formula. Anything else gets a leading level for
        the fit.

        Args:
            name: Of the attribute or method.
            *args: For the method.
            **kwargs: The same.

        Examples:
            >>> fits.gather("nobs")
        """
        parts = {}
        for key, fit in self.items():
            value = getattr(fit, name)
            parts[key] = value(*args, **kwargs) if callable(value) else value
        if not all(isinstance(part, pd.Series | pd.DataFrame) for part in parts.values()):
            return pd.Series(list(parts.values()), self._keys, name=name)
        if len({fit.formula for fit in self.values()}) == 1 and all(
            isinstance(p, pd.Series)
            and p.index.equals(self[k]._rows)
            and p.index.names == self[k]._rows.names
            for k, p in parts.items()
        ):
            return pd.concat([part.dropna() for part in parts.values()])
        return pd.concat(parts, names=self.by)

    def table(self, **options: Any) -> Table:
        """The fits side by side.

        Args:
            **options: Those of `pe.table`.

        Examples:
            >>> fits.table()
        """
        return table(self, **options)

    def summary(self, digits: int = 4) -> Table:
        """The table, with all the notes.

        Args:
            digits: Decimal places.

        Examples:
            >>> fits.summary()
        """
        title = f"{self.formula}, by {', '.join(map(str, self.by))}"
        notes = self.notes[len(self.left_out) :]
        return self.table(digits=digits, title=title, notes=notes, warnings=False)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """The coefficients of all fits.

        Args:
            ax: The axes to draw on; by default new ones.
            **options: Those of `pe.plot`.

        Examples:
            >>> fits.plot()
        """
        return plot(self, ax=ax, **options)

    def backtest(
        self, horizon: int = 5, origins: int | Sequence[Hashable] = 3, *, level: float = 0.95
    ) -> Backtest:
        """The fits' backtests side by side, with the uncertainty of their differences.

        Args:
            horizon: How many periods to forecast from each origin.
            origins: The last period of each refit, or a count.
            level: The coverage of the intervals.

        Examples:
            >>> formula = "lny ~ csw(lag(lny), lnk) | fe()"
            >>> print(pe.fit(formula, data, index=index).backtest(3, 2))
        """
        test = side_by_side(self, horizon, origins, level, self.formula)
        test.notes[:0] = self.left_out
        return test

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `pe.load` opens.

        Args:
            path: The file.

        Examples:
            >>> fits.save("fits.paneleco")
        """
        fits = {key: fit._snapshot() for key, fit in self.items()}
        parts = {"formula": self.formula, "by": self.by, "failures": self.failures}
        archive.write(path, parts | {"fits": fits, "notes": self._notes})

    def __repr__(self) -> str:
        failed = f"; NO fit for {listing(self.failures)}" if self.failures else ""
        return f"<Results: {self.formula}; fits for {listing(self._fits)}{failed}>"

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    @property
    def left_out(self) -> list[str]:
        """Sentences on the fits that failed, and on rows that are in none.

        Examples:
            >>> fits.left_out
        """
        return [f"NO fit for {key}: {why}" for key, why in self.failures.items()] + self._notes

    @property
    def _keys(self) -> pd.Index:
        return pd.Index(list(self)).set_names(self.by)

    def _by_row(self, name: str) -> pd.DataFrame:
        return pd.DataFrame([getattr(fit, name) for fit in self.values()]).set_axis(self._keys)

    def _flat(self, frames: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(frames.values(), ignore_index=True)
        keys = self._keys.to_frame(index=False).iloc[
            np.repeat(np.arange(len(self)), [len(frame) for frame in frames.values()])
        ]
        keys = keys.rename(columns=lambda name: f"by_{name}" if name in table else name)
        return pd.concat([keys.reset_index(drop=True), table], axis=1)


def backtest(
    models: Models,
    horizon: int = 5,
    origins: int | Sequence[Hashable] = 3,
    *,
    level: float = 0.95,
) -> Backtest:
    """Refit several fits on the past, and compare their forecasts of what followed.

    Args:
        models: A list of fits, a mapping from names to fits, or a `Results`.
        horizon: How many periods to forecast from each origin.
        origins: The last period of each refit, or a count.
        level: The coverage of the intervals.

    Examples:
        >>> print(pe.backtest({"Pooled": long_run, "Partly": partly_pooled}, 3, 2))
    """
    return side_by_side(named_fits(models), horizon, origins, level)
