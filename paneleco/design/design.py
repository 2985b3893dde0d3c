"""What an estimator receives, and the steps that shape it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._distribute import Portable
from .._errors import DataError, listing
from .._parallel import Runner, count_threads
from .._typing import Bools, Floats, Ints
from ..formula.binding import blamed
from ..formula.scanner import Span
from ..panel.codes import compact, take_rows
from .parts import Controls, FixedEffects, Instruments
from .sample import Sample
from .settings import Settings
from .table import Table


@dataclass(frozen=True, kw_only=True)
class Step:
    """A clause's hand in building the design. Override the methods that it needs.

    Attributes:
        terms: Arguments of the clause that hold terms, by name. They join the table.
        optional: Those of `terms` that may be missing in a row that is used.
        shift: 1 if it takes differences, so that every row needs one more earlier period.
        regressors: Those of `terms` that get coefficients, and so are needed to predict.
        traits: Those of `terms` that describe the units. Their categories have a base level,
            `demean` and `cce` leave them alone, and new data need not have them.
        stage: Steps run in this order, whatever the formula's: `fd` 5, `demean` 10, `cce` 20,
            `ar1` 25, `pe.transformation` 45, `fe` 50.
        own_effects: Whether the model deals with the effects of `fe` itself.
        varying_slopes: Whether it then also deals with their slopes, as in `firm[year]`.
        own_slopes: Whether each unit gets its own slopes, also on terms that all units share.
        common_process: Whether the model estimates the shocks that all units share. A term that
            moves alike in all units then has no coefficient to report.
        dynamic: Whether each unit gets a short run, which the averages of `cce` then join.
    """

    terms: Mapping[str, Any] = field(default_factory=dict)
    optional: Sequence[str] = ()
    shift: int = 0
    regressors: ClassVar[Sequence[str]] = ()
    traits: ClassVar[Sequence[str]] = ()
    stage: ClassVar[int] = 0
    own_effects: ClassVar[bool] = False
    varying_slopes: ClassVar[bool] = False
    own_slopes: ClassVar[bool] = False
    common_process: ClassVar[bool] = False
    dynamic: ClassVar[bool] = False

    def beside(self, steps: Mapping[str, "Step"]) -> "Step":
        """This step, adapted to the formula's clauses."""
        return self

    def lags(self, table: Table) -> Ints:
        """How many earlier periods of each column a row needs."""
        return np.zeros(len(table.names), np.intp)

    def unusable(self, table: Table, sample: Sample) -> dict[str, Bools]:
        """Further rows to leave out, by reason."""
        return {}

    def transform(self, table: Table, sample: Sample) -> Table:
        """Change the columns, in all rows."""
        return table

    def replay(self, table: Table, fitted: Table) -> Table:
        """Change new data's columns as `transform` changed those that became `fitted`."""
        return table

    def finish(self, design: "Design") -> "Design":
        """Change the design, which holds the sample's rows, with `dataclasses.replace`."""
        return design

    def caveats(self, sample: Sample) -> list[str]:
        """Notes for an estimator that gives each unit an intercept of its own."""
        return []


class _Watched:
    """The weights, which tell the design when they are read."""

    def __get__(self, design: Any, _: type) -> Any:
        return design and (design._read.add("weights") or vars(design)["weights"])

    def __set__(self, design: Any, value: Any) -> None:
        vars(design)["weights"] = value


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Design:
    """The estimation sample, sorted by unit and time, with transformations applied.

    Attributes:
        y: The response, of shape (nobs,). In an error-correction form, its first difference.
        X: The regressors, of shape (nobs, k). In that form, those of the long run.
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
        lagged_response: In an error-correction form, the response one period earlier.
        short_run: In that form, the short-run regressors, the intercept among them.
        short_run_names: Their names.
        effects: What `fe()` has absorbed.
        controls: What `cce()` has projected out.
        clauses: The `Step` of each clause, by name.
        parts: Whatever else those steps have left for the estimator.
        notes: The steps' sentences for the summary.
        table: The columns in all rows of the data, after `fd`, `demean` and `ar1`.
        raw: The same before them.
        sample: Which of those rows the design has.
        earlier: In `with_vcov`, the `Estimate` with the other errors, which need not be found
            again.
        original: In a bootstrap draw, the `Estimate` on the real data; else None.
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
    weights: Floats | None = _Watched()  # type: ignore[assignment]
    seed: int
    n_jobs: int
    lagged_response: Floats | None = None
    short_run: Floats | None = None
    short_run_names: tuple[str, ...] = ()
    effects: FixedEffects | None = None
    controls: Controls | None = None
    clauses: Mapping[str, Step]
    parts: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    table: Table
    raw: Table
    sample: Sample
    earlier: Any = None
    original: Any = None
    _places: Mapping[str, Mapping[str, Span]]
    _settings: Settings
    _projections: tuple[Callable[[Floats], Floats], ...] = ()
    _simulated: bool = False
    _read: set[str] = field(default_factory=set)  # what the estimator has looked at

    @property
    def nobs(self) -> int:
        return len(self.y)

    @property
    def nunits(self) -> int:
        return len(self.units)

    @property
    def clock(self) -> Ints:
        """Time in steps: two rows of a unit are k periods apart when it differs by k."""
        return self.table.panel.clock[self.sample._where]

    @property
    def follows(self) -> Bools:
        """Whether the row above is the same unit one period earlier."""
        return np.append(False, (np.diff(self.unit) == 0) & (np.diff(self.clock) == 1))

    @property
    def instruments(self) -> Instruments | None:
        """The endogenous terms and their instruments, if the formula names any."""
        self._read.add("instruments")
        return self.parts.get("instruments")

    @property
    def vcov(self) -> str | None:
        """The kind of covariance that the user asked for. `"classical"` is given as `"iid"`."""
        self._read.add("vcov")
        return self._settings.covariance

    def option(self, keyword: str) -> Any:
        """What the user passed to `fit` as `cluster`, `bootstrap`, `time_step` and so on."""
        self._read.add(keyword)
        return getattr(self._settings, keyword)

    def runner(self) -> Runner:
        """Threads and a progress bar, as the user asked for them."""
        return Runner(self.n_jobs, self._settings.progress)

    def locate(self, row: int) -> str:
        """A row in words, such as `country USA, year 1990`."""
        return self.table.panel.locate(self.sample.rows[row])

    def column(self, name: Hashable) -> pd.Series:
        """Any column of the data, untransformed, in the design's rows. None may be missing."""
        codes, labels = self._labelled(name)
        return pd.Series(labels.take(codes), name=name)

    def lag(self, name: str, k: int = 1) -> Floats:
        """The response or a term `k` periods before each row, or after it if `k` is negative.

        It is NaN where the unit has no such period. Of the transformations it has had only `fd`,
        so pass what is made from it through `absorb`.
        """
        if not isinstance(name, str) or name not in (names := self.raw.names):
            raise ValueError(f"lag() takes the name of a term: {listing(self.raw.names, 20)}.")
        for other in self.clauses.keys() & {"ar1", "cce"}:
            raise self._places[other][""].error(
                f"`{other}` cannot allow for an estimator's own lags."
            )
        if self._simulated and name == self.response:
            raise ValueError('Wild draws do not reach the response\'s lags. Use "units".')
        self._read.add("more columns")
        values, panel = self.raw.values[:, names.index(name)], self.raw.panel
        values = values - panel.before(values) if "fd" in self.clauses else values
        return np.append(values, np.nan)[panel.shifted(k)[self.sample.rows]]

    def terms(self, option: str) -> pd.DataFrame:
        """The terms in an argument that the estimator lists in `terms=`, transformed as X is."""
        if not any(option in step.terms for step in self.clauses.values()):
            raise ValueError(f"`{option}` is not among the estimator's terms=.")
        self._read.update(["more columns"] * bool(columns := self.table.columns_of(option)))
        values = self.absorb(self.table.values[:, columns][self.sample.rows])
        return pd.DataFrame(values, columns=[self.table.names[j] for j in columns])

    def absorb(self, columns: Floats) -> Floats:
        """Further columns (nobs × m), less what `fe`, `demean` and the like took out of X."""
        columns = np.array(columns, float)
        if columns.ndim != 2 or len(columns) != self.nobs:
            raise ValueError(f"absorb() takes a matrix of {self.nobs:,} rows, not {columns.shape}.")
        if not np.isfinite(columns).all():
            raise ValueError("Some values are missing. Leave their rows out with without_rows().")
        for project in self._projections if columns.size else ():
            columns = project(columns)
        return columns

    def floors(self, names: Sequence[str], nrows: int | None = None) -> Floats:
        """For each named column, weighted, the length under which it is only rounding error."""
        weights = vars(self)["weights"]
        total = (nrows or self.nobs) * (1.0 if weights is None else weights.mean())
        return np.array([self.raw._noise.get(name, 0.0) for name in names]) * np.sqrt(total)

    def transformed(self, function: Callable[[Floats], Floats], absorbed: int = 0) -> "Design":
        """The design after `function`, which maps a matrix of columns to one of the same shape.

        It is applied to X, y and any instruments, and uses `absorbed` degrees of freedom.
        Regressors of which it leaves nothing are left out and reported.
        """
        own, k = self.parts.get("instruments"), len(self.names)
        before = np.column_stack([self.X, self.y, *(own.columns.T if own else ())])
        after = np.array(function(before.copy()), float)
        if after.shape != before.shape:
            raise ValueError(f"The transformation turned {before.shape} values into {after.shape}.")
        names = [*self.names, self.response, *(own.names if own else ())]
        for row, j in np.argwhere(~np.isfinite(after))[:1]:
            raise DataError(f"Transformed, `{names[j]}` has no value at {self.locate(row)}.")
        kept = np.linalg.norm(after, axis=0) > 1e-10 * np.linalg.norm(before, axis=0)
        if not kept[k]:
            raise DataError(f"The transformation leaves nothing of `{self.response}`.")
        lost = [name for name, ok in zip(self.names, kept, strict=False) if not ok]
        said = listing([name for name in lost if name != "Intercept"], 20)
        after *= kept
        return replace(
            self,
            X=after[:, :k][:, kept[:k]],
            y=after[:, k],
            names=tuple(name for name in self.names if name not in lost),
            absorbed=self.absorbed + int(absorbed),
            parts={**self.parts, "instruments": own and replace(own, columns=after[:, k + 1 :])},
            notes=(
                *self.notes,
                *[f"Left out, since the transformation removes it: {said}."] * bool(said),
            ),
            _projections=(*self._projections, Portable(function)),
        )

    def without_units(self, reasons: Mapping[int, str]) -> "Design":
        """The design less some units, with transformations redone on those that remain.

        `reasons` maps positions in `units` to a phrase such as "too short to estimate". Return the
        new design in `Estimate(design=...)`, and the result reports the units.
        """
        if not isinstance(reasons, Mapping) or any(isinstance(unit, str) for unit in reasons):
            raise TypeError('without_units() takes positions and reasons: {0: "too short"}.')
        codes = self._unit_codes
        added = {int(codes[unit]): reason for unit, reason in reasons.items()}
        return self._again(replace(self.sample, excluded=self.sample.excluded | added))

    def without_rows(self, rows: Bools, reason: str) -> "Design":
        """The design less the rows that a mask marks, with transformations redone.

        Return the new design in `Estimate(design=...)`, and the result reports the rows.
        """
        if np.shape(rows) != (self.nobs,) or np.asarray(rows).dtype != bool:
            raise ValueError(f"without_rows() takes {self.nobs:,} booleans, one for each row.")
        if not np.any(rows):
            return self
        self._read.add("fewer rows")
        cut = np.zeros(len(self.table.panel), bool)
        cut[self.sample.rows] = rows
        sample = self.sample._without({reason: cut})
        for step in self.clauses.values():
            sample = sample._without(step.unusable(self.raw, sample))
        return self._again(sample)

    def with_shocks(self, shocks: Floats) -> "Design":
        """A simulated design, whose response is higher by `shocks`. It cannot lose rows."""
        if self.effects:
            shocks = self.effects.absorber.resids(shocks[:, None])[:, 0]
        if controls := self.controls:
            raw = np.column_stack([controls.raw[:, :-1], controls.raw[:, -1] + shocks])
            controls = replace(controls, raw=raw)
        return replace(self, y=self.y + shocks, controls=controls, _simulated=True)

    def aligned(self, values: Floats, name: str) -> pd.Series:
        """A value for each row, under the data's own row labels, with NaN in rows not used."""
        return self.table.aligned(values, name, self.sample.rows)

    def units_in(self, table: Table) -> Ints:
        """For each row of a table, the position of its unit in `units`, or -1."""
        positions: Ints = self.units.get_indexer(table.panel.units)
        if positions.max() < 0:
            raise DataError(
                "This model has coefficients for each unit, and none of these was fitted."
            )
        return positions[table.panel.unit]

    def __repr__(self) -> str:
        return f"<Design: {self.nobs} rows, {self.nunits} units, columns {', '.join(self.names)}>"

    @classmethod
    def _of(
        cls,
        raw: Table,
        sample: Sample,
        clauses: Mapping[str, Step],
        places: Mapping[str, Mapping[str, Span]],
        settings: Settings,
    ) -> "Design":
        table = raw
        sample._require_rows()
        for name, step in clauses.items():
            with blamed(places[name]):
                table = step.transform(table, sample)
        panel, rows, has_unit = table.panel, sample._where, sample.unit_sizes > 0
        time, periods = compact(panel.period[rows], len(panel.periods))
        X, names = table._regressors(constant="fe" not in clauses)
        threads = count_threads(settings.n_jobs)
        y, sizes = table.values[:, 0], sample.unit_sizes[has_unit]
        if not isinstance(rows, slice):
            taken = take_rows([y, *X.T], rows, threads)
            y, X = taken[:, 0], taken[:, 1:]
        design = cls(
            y=y,
            X=X,
            names=names,
            response=table.names[0],
            unit=panel.unit if isinstance(rows, slice) else np.repeat(np.arange(len(sizes)), sizes),
            time=time,
            offsets=np.concatenate([[0], sizes.cumsum()]),
            units=panel.units if has_unit.all() else panel.units[has_unit],
            periods=panel.periods if len(periods) == len(panel.periods) else panel.periods[periods],
            absorbed=0 if table.period_means is None else len(periods),
            weights=None if raw._weights is None else raw._weights[rows],
            seed=settings.seed,
            n_jobs=threads,
            clauses=clauses,
            table=table,
            raw=raw,
            sample=sample,
            _places=places,
            _settings=settings,
        )
        for name, step in clauses.items():
            with blamed(places[name]):
                design = step.finish(design)
        return design

    def _again(self, sample: Sample) -> "Design":
        if self._simulated:
            raise DataError("A simulated design cannot be rebuilt from the data.")
        again = self._of(self.raw, sample, self.clauses, self._places, self._settings)
        return replace(again, original=self.original, n_jobs=self.n_jobs, _read=self._read)

    def _of_units(self, units: Ints) -> "Design":
        """The design of a panel that is made of these units, some of them repeated."""
        raw, rows = self.raw._of_units(self._unit_codes[units])
        sample = self.sample._on_rows(raw.panel, rows)
        return self._of(raw, sample, self.clauses, self._places, self._settings)

    @property
    def _unit_codes(self) -> Ints:
        """Each unit's position among all the units of the data."""
        return self.table.panel.unit[self.sample.rows[self.offsets[:-1]]]

    def _labelled(self, name: Hashable) -> tuple[Ints, pd.Index]:
        codes, labels = self.table.codes(name)
        codes = codes[self.sample._where]
        if codes.min() < 0:
            raise DataError(
                f"Column `{name}` is missing at {self.locate(int(codes.argmin()))}. Fill it in, or "
                "leave such rows out with subset=."
            )
        return codes, labels

    def _grid(self, values: Floats) -> Floats:
        """Rows laid out by unit and period, with zeros in the gaps."""
        if self.nunits * len(self.periods) > 50 * self.nobs + 1_000_000:
            raise DataError("The units share too few periods to be compared period by period.")
        grid = np.zeros((self.nunits, len(self.periods), *values.shape[1:]))
        grid[self.unit, self.time] = values
        return grid

    @property
    def _nested(self) -> list[tuple[Ints, int]]:
        """Each set of absorbed parameters, as the rows' levels and their number."""
        if self.effects:
            return list(zip(self.effects.absorber.codes, self.effects.absorber.levels, strict=True))
        if self.controls:
            return [(self.unit, self.absorbed)]
        return [] if self.table.period_means is None else [(self.time, len(self.periods))]
