"""What an estimator receives."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Bools, Floats, Ints
from ..panel.codes import compact
from ..panel.effects import Absorber
from .sample import Sample
from .settings import Settings
from .table import Table

if TYPE_CHECKING:
    from .build import Source


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The error-correction form. `columns` holds the short run, X, the lagged response and Δy.

    `yardsticks[j]` is the column that holds the level behind column j. Short-run column j is lag
    `lag[j]` of the difference of variable `variable[j]` (0 is the response); both are -1 for
    columns of other kinds. The first `nown` columns (intercept, averages, trend) have unit
    coefficients in every model. Where orders were chosen, `included` says which short-run columns
    each unit uses; the others are zero in its rows.
    """

    columns: Floats
    short_run_names: tuple[str, ...]
    long_run_names: tuple[str, ...]
    yardsticks: Ints
    variable: Ints
    lag: Ints
    nown: int
    label: str
    included: Bools | None = None


@dataclass(frozen=True)
class Controls:
    """The columns that `cce()` has projected out of a static model, and X and y before it did."""

    columns: Floats
    names: tuple[str, ...]
    raw: Floats


@dataclass(frozen=True)
class Instruments:
    endogenous: tuple[str, ...]
    names: tuple[str, ...]
    columns: Floats


@dataclass(frozen=True, kw_only=True)
class FixedEffects:
    """What `fe()` has absorbed, and X and y before it did.

    `means[e]` holds effect e's coefficients for each column of the design's X, and then for y.
    Less than `floors` of a column is noise.
    """

    absorber: Absorber
    labels: dict[str, pd.Index]
    means: list[Floats]
    floors: Floats
    raw_X: Floats
    raw_names: tuple[str, ...]
    raw_y: Floats
    bias: str | None = None

    def panel_ways(self, design: "Design") -> tuple[str, ...]:
        """The effects as `unit` and `time`, or nothing if there are others."""
        ways = {str(design.units.name): "unit", str(design.periods.name): "time"}
        if not self.labels.keys() <= ways.keys():
            return ()
        return tuple(way for name, way in ways.items() if name in self.labels)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Design:
    """The estimation sample, sorted by unit and time, with transformations applied.

    Attributes:
        y: The response, of shape (nobs,). With `ardl`, its first difference.
        X: The regressors, of shape (nobs, k). With `ardl`, the long-run regressors.
        names: The name of each column of `X`.
        response: The name of the response.
        unit: Each row's unit, as a position in `units`.
        time: Each row's period, as a position in `periods`.
        offsets: Unit i has rows `offsets[i]:offsets[i + 1]`.
        units: The labels of the units in the sample.
        periods: The labels of the periods in the sample.
        absorbed: The degrees of freedom that transformations have used.
        weights: Each row's weight, for an estimator that accepts them; else None.
        seed: The seed for anything random.
        n_jobs: How many threads the estimator may use.
    """

    __module__ = "paneleco"

    y: Floats
    X: Floats
    names: tuple[str, ...]
    response: str
    unit: Ints
    time: Ints
    offsets: Ints
    units: pd.Index
    periods: pd.Index
    absorbed: int
    weights: Floats | None
    seed: int
    n_jobs: int
    _settings: Settings
    _clauses: tuple[str, ...]
    _table: Table
    _sample: Sample
    _source: "Source | None"
    _dynamics: Dynamics | None = None
    _controls: Controls | None = None
    _effects: FixedEffects | None = None
    _instruments: Instruments | None = None
    _notes: tuple[str, ...] = ()
    _original: Any = None  # in a bootstrap draw, the estimate on the real data

    @property
    def nobs(self) -> int:
        return len(self.y)

    @property
    def nunits(self) -> int:
        return len(self.units)

    @property
    def lagged_response(self) -> Floats | None:
        """With `ardl`, the response one period earlier."""
        return self._dynamics.columns[:, -2] if self._dynamics else None

    @property
    def short_run(self) -> Floats | None:
        """With `ardl`, the short-run regressors, the intercept among them."""
        return self._dynamics.columns[:, : len(self.short_run_names)] if self._dynamics else None

    @property
    def short_run_names(self) -> tuple[str, ...]:
        return self._dynamics.short_run_names if self._dynamics else ()

    def without_units(self, reasons: Mapping[int, str]) -> "Design":
        """The design less some units, with transformations redone on those that remain.

        `reasons` maps positions in `units` to a phrase such as "too short to estimate". Return the
        new design in `Estimate(design=...)`, and the result reports the units.
        """
        codes = self._unit_codes
        added = {int(codes[unit]): reason for unit, reason in reasons.items()}
        rebuilt = self._require_source().design(self._sample.excluded | added)
        return replace(rebuilt, _original=self._original)

    def column(self, name: Hashable) -> pd.Series:
        """Any column of the data, untransformed, in the design's rows. None may be missing."""
        codes, labels = self._labelled(name)
        return pd.Series(labels.take(codes), name=name)

    def _labelled(self, name: Hashable) -> tuple[Ints, pd.Index]:
        codes, labels = self._require_source().codes(name)
        codes = codes[self._sample.where]
        if codes.min() < 0:
            raise DataError(
                f"Column `{name}` is missing at "
                f"{self._sample.panel.locate(self._sample.rows[codes.argmin()])}. Fill it in, or "
                "leave such rows out with subset=."
            )
        return codes, labels

    def _codes(self, name: Hashable) -> Ints:
        """A column's values in the design's rows, numbered from 0 without gaps."""
        if name in self._table.panel.names:
            return self.unit if name == self._table.panel.names[0] else self.time
        return compact(self._labelled(name)[0])[0]

    def _extra(self, option: str) -> list[int]:
        return self._require_source().columns_of(option)

    def _grid(self, values: Floats) -> Floats:
        """Rows laid out by unit and period, with zeros in the gaps."""
        if self.nunits * len(self.periods) > 50 * self.nobs + 1_000_000:
            raise DataError("The units share too few periods to be compared period by period.")
        grid = np.zeros((self.nunits, len(self.periods), *values.shape[1:]))
        grid[self.unit, self.time] = values
        return grid

    @property
    def _follows(self) -> Bools:
        """Whether the row above is the same unit one period earlier."""
        return np.append(False, (np.diff(self.unit) == 0) & (np.diff(self._clock) == 1))

    @property
    def _nested(self) -> list[tuple[Ints, int]]:
        """Each set of absorbed parameters, as the rows' levels and their number."""
        if self._effects:
            return list(
                zip(self._effects.absorber.codes, self._effects.absorber.levels, strict=True)
            )
        return [] if self._table.period_means is None else [(self.time, len(self.periods))]

    @property
    def _unit_codes(self) -> Ints:
        """Each unit's position among all the units of the data."""
        return self._sample.panel.unit[self._sample.rows[self.offsets[:-1]]]

    @property
    def _clock(self) -> Ints:
        return self._sample.panel.clock[self._sample.where]

    def _require_source(self) -> "Source":
        if self._source is None:
            raise DataError("A simulated design cannot be rebuilt from the data.")
        return self._source

    def _with_dynamics(self, dynamics: Dynamics) -> "Design":
        X = dynamics.columns[:, len(dynamics.short_run_names) : -2]
        y = dynamics.columns[:, -1]
        return replace(self, y=y, X=X, names=dynamics.long_run_names, _dynamics=dynamics)

    def __repr__(self) -> str:
        return f"<Design: {self.nobs} rows, {self.nunits} units, columns {', '.join(self.names)}>"
