"""What `backtest` returns: forecasts of periods that the model had not seen, and their scores."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, is_whole, listing, require_whole, shared_notes
from ..inference.accuracy import Relative
from ..inference.hypothesis import HypothesisTest
from ..inference.intervals import coefficient_table
from ..panel.index import show_period
from ..report import numbers, plots
from ..report.document import Document, Grid
from ..report.summary import Printable, Summary
from .result import Result

NO_CHANGE = "no change"
_KEYS = ["unit", "period", "origin"]
_MOST_AHEAD = 200


def choose_origins(
    fits: Sequence[Result], horizon: int, origins: int | Sequence[Hashable]
) -> list[Hashable]:
    """The last fitted periods, the earliest first.

    A count gives that many, `horizon` periods apart, back from the last period that all fits have.
    They lie closer together where the first fit would have under half of the periods.
    """
    require_whole("horizon", horizon, 1, _MOST_AHEAD)
    for fit in fits:
        fit.design.raw.panel.require(2, "A backtest")
    design = fits[0].design
    shared = np.all([design.periods.isin(fit.design.periods) for fit in fits], axis=0)
    periods, clock = design.periods[shared], np.unique(design.clock)[shared]
    if not is_whole(origins):
        return sorted({_period(periods, origin) for origin in _as_list(origins)})  # type: ignore[type-var]

    assert isinstance(origins, int | np.integer)
    require_whole("origins", origins, 1)
    latest = clock[-1] - horizon
    spacing = horizon
    if origins > 1:
        room = latest - (clock[0] + clock[-1]) // 2
        spacing = int(np.clip(room // (origins - 1), 1, horizon))
    if latest - spacing * (origins - 1) <= clock[0]:
        raise DataError(
            f"{len(periods)} periods are too few for origins={origins} and horizon={horizon}. "
            "Lower them. To name the last fitted periods, pass a list, as in origins=[2005]."
        )
    places = np.searchsorted(clock, latest - spacing * np.arange(origins), side="right") - 1
    return list(periods[np.unique(places)])


def _as_list(origins: Any) -> list[Hashable]:
    if isinstance(origins, str) or not np.iterable(origins) or not len(listed := list(origins)):
        raise ValueError(f"origins must be a count or a list of periods, not {origins!r}.")
    return listed


def _period(periods: pd.Index, label: Hashable) -> Hashable:
    """The panel's own label for a period, which may have been written as text."""
    try:
        place = periods.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        place = None
    if not is_whole(place):
        span = f"{show_period(periods[0])} to {show_period(periods[-1])}"
        raise DataError(f"The origin {label!r} is not one of the fitted periods, {span}.")
    return periods[place]


def side_by_side(
    fits: Mapping[Hashable, Result],
    horizon: int,
    origins: int | Sequence[Hashable],
    level: float,
    title: str = "",
) -> "Backtest":
    """The backtests of several fits. Those of one response in the same units and periods have the
    same origins and rows, and are compared with each other.
    """
    forecasts, notes, families = {}, {}, _comparable(fits)
    for family in families:
        chosen = choose_origins([fits[name] for name in family], horizon, origins)
        for name in family:
            try:
                test = fits[name].backtest(horizon, chosen, level=level)
            except ValueError as error:
                raise type(error)(f"{_label(name)}: {error}") from None
            forecasts[name], notes[_label(name)] = test.forecasts, test.notes
    all_notes = shared_notes(notes, map(_label, fits))
    if len(families) > 1:
        all_notes.append("Fits of different responses, units or periods are not compared.")
    for family in families:
        keys = [pd.MultiIndex.from_frame(forecasts[name][_KEYS]) for name in family]
        shared = reduce(pd.MultiIndex.intersection, keys)
        if not len(shared):
            raise DataError(f"{listing(list(map(_label, family)))} have no forecast in common.")
        if len(shared) < max(map(len, keys)):
            all_notes.append(
                f"Fits are scored on the {len(shared):,} forecasts that each can make."
            )
        for name, own_keys in zip(family, keys, strict=True):
            forecasts[name] = forecasts[name].iloc[own_keys.get_indexer(shared)]
    return Backtest({name: forecasts[name] for name in fits}, title, level, all_notes, families)


def _comparable(fits: Mapping[Hashable, Result]) -> list[list[Hashable]]:
    """The fits in families, each of which shares rows with its first and has its response there."""
    responses, families = {}, list[list[Hashable]]()
    for name, fit in fits.items():
        design = fit.design
        rows = pd.MultiIndex.from_arrays([design.units[design.unit], design.periods[design.time]])
        responses[name] = pd.Series(design.raw.values[design.sample.rows, 0], rows)
        for family in families:
            first = responses[family[0]]
            places = first.index.get_indexer(rows)
            ours, theirs = (
                responses[name].to_numpy()[places >= 0],
                first.to_numpy()[places[places >= 0]],
            )
            if len(ours) and np.allclose(ours, theirs, rtol=1e-6, atol=0):
                family.append(name)
                break
        else:
            families.append([name])
    return families


class Backtest(Printable):
    """Forecasts of periods that came after each fit's last. For several fits, the first three
    attributes are Series by fit, and the frames have a leading level for the fit.

    Attributes:
        rmse: The root mean squared error.
        relative: That over the error of "no change", which is the response at the origin. Above 1,
            the model is worse than none.
        coverage: The share of the responses that lie in their intervals.
        table: Those three by horizon, with an interval for `relative`. `demeaned` is `relative`
            with each period's mean error taken out, so that growth common to all does not count.
        differences: The difference in `relative` between each fit and "no change", and between
            each pair that can be compared, with its uncertainty. Below zero, the first is better.
        forecasts: A row for each forecast.
        origins: The last period of each fit.
        notes: What was left out, and how period means were treated.
    """

    def __init__(
        self,
        forecasts: Mapping[Hashable, pd.DataFrame],
        title: str,
        level: float,
        notes: list[str],
        families: Sequence[Sequence[Hashable]] = (),
    ) -> None:
        self._parts = {name: part.reset_index(drop=True) for name, part in forecasts.items()}
        self._title, self._level, self._alone = title, level, list(forecasts) == [None]
        self._overall = {name: _scores(part, level) for name, part in self._parts.items()}
        self.notes = notes
        self.rmse, self.relative, self.coverage = map(self._each, ("rmse", "relative", "coverage"))
        self.table = self._stacked({n: _by_horizon(p, level) for n, p in self._parts.items()})
        self.forecasts = self._stacked(self._parts)
        self.origins = list(self.forecasts["origin"].drop_duplicates())
        self._families = families
        self.differences = self._differences(families)

    def _each(self, score: str) -> Any:
        values = [scores[score] for scores in self._overall.values()]
        return values[0] if self._alone else pd.Series(values, pd.Index(self._parts), name=score)

    def _stacked(self, frames: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        if self._alone:
            return frames[None].copy()
        return pd.concat({_label(name): part for name, part in frames.items()}, names=["model"])

    def _differences(self, families: Sequence[Sequence[Hashable]]) -> pd.DataFrame:
        ratios = {name: _relative(part) for name, part in self._parts.items()}
        gaps: dict[tuple[Hashable, Hashable], Relative] = {
            (name, NO_CHANGE): Relative(ratio.value - 1, ratio.influences)
            for name, ratio in ratios.items()
        }
        for family in families:
            gaps |= {(a, b): ratios[a] - ratios[b] for a, b in permutations(family, 2)}
        rows = [
            (gap.value, *gap.std_error(self._parts[name]["unit"], self._parts[name]["origin"]))
            for (name, _), gap in gaps.items()
        ]
        values, errors, df = np.array(rows).T
        labels = [(_label(name), _label(other)) for name, other in gaps]
        index = pd.MultiIndex.from_tuples(labels, names=["model", "against"])
        table = coefficient_table(values, errors, index, df, self._level)
        return table.droplevel("model") if self._alone else table

    def as_test(self) -> HypothesisTest:
        """For one fit, `relative` with the p-value of its being 1. Tables show this."""
        if not self._alone:
            raise ValueError("This backtest has several fits. See its differences.")
        return HypothesisTest(
            'Backtest error over "no change"',
            self.relative,
            null='the model forecasts as well as "no change"',
            pvalue=float(self.differences["p_value"].iloc[0]),
            distribution="ratio",
        )

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        """For `pe.table`: the scores, with a column for each fit."""
        names = {"rmse": "RMSE", "relative": 'Over "no change"', "coverage": "Coverage"}
        return {
            (row, "Backtest" if self._alone else _label(name)): (scores[score], None)
            for name, scores in self._overall.items()
            for score, row in names.items()
        }

    def summary(self, digits: int = 4) -> Summary:
        """The scores by horizon; or for several fits, each one's and its distance from the best."""
        require_whole("digits", digits, 1, 12)
        percent = f"{100 * self._level:g}%"
        if self._alone:
            scores = self.table.to_dict("index") | {"all": self._overall[None]}
        else:
            scores = {_label(name): own for name, own in self._overall.items()}
        rows = [
            [
                str(name),
                f"{own['forecasts']:,}",
                numbers.number(own["rmse"], digits),
                *(numbers.fixed(own[k]) for k in ("relative", "conf_low", "conf_high", "demeaned")),
                f"{own['coverage']:.0%}",
            ]
            for name, own in scores.items()
        ]
        header = ["Horizon" if self._alone else "", "Forecasts", "RMSE", "Relative"]
        header += [f"{percent} low", f"{percent} high", "Demeaned", "Covered"]
        footnote = (
            'Relative is the error over that of "no change"; above 1, the model is worse than '
            "none. Demeaned is the same without each period's mean error. Covered is the share "
            f"inside the forecasts' {percent} intervals. The regressors' paths are known."
        )
        grids = [Grid("", header, rows, footnote)]
        grids += [self._against_best(family) for family in self._families if len(family) > 1]
        origins = ("Fitted up to", listing([show_period(origin) for origin in self.origins]))
        notes = list(self.notes)
        if len(self.origins) == 1:
            notes.append(
                "With one origin, the intervals do not allow for other years being unlike."
            )
        return Summary(Document("Backtest", self._title, [origins], grids, notes))

    def _against_best(self, family: Sequence[Hashable]) -> Grid:
        best = _label(min(family, key=lambda name: self._overall[name]["rmse"]))
        rows = [
            [
                str(row.Index),
                *(numbers.fixed(v, 3) for v in (row.estimate, row.conf_low, row.conf_high)),
                numbers.pvalue(row.p_value),
            ]
            for row in self.differences.xs(best, level="against").itertuples()
        ]
        header = ["", "Difference", "Low", "High", "p"]
        footnote = "The intervals allow for other units and other origins."
        return Grid(f"Relative error less that of {best}", header, rows, footnote)

    def _document(self) -> Document:
        return self.summary()._document()

    def plot(self, ax: Any = None) -> Any:
        """Each fit's error over that of "no change", by horizon. Returns the axes."""
        if self._alone:
            return plots.relative_errors({None: self.table}, self._level, ax)
        tables = {name: self.table.loc[name] for name in self.table.index.unique("model")}
        return plots.relative_errors(tables, self._level, ax)


def _label(name: Hashable) -> str:
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _relative(forecasts: pd.DataFrame) -> Relative:
    errors = forecasts[["forecast", "no_change"]].to_numpy() - forecasts[["actual"]].to_numpy()
    return Relative.of(*errors.T)


def _scores(forecasts: pd.DataFrame, level: float) -> dict[str, Any]:
    errors = forecasts[["forecast", "no_change"]].sub(forecasts["actual"], axis=0)
    periods = errors.groupby([forecasts["origin"], forecasts["period"]], observed=True)
    ratio = _relative(forecasts)
    error, df = ratio.std_error(forecasts["unit"], forecasts["origin"])
    interval = coefficient_table(np.array([ratio.value]), np.array([error]), None, df, level)
    with_interval = forecasts.dropna(subset=["lower", "upper"])
    return {
        "forecasts": len(forecasts),
        "rmse": float(np.sqrt(np.mean(errors["forecast"] ** 2))),
        "relative": ratio.value,
        "conf_low": np.maximum(interval["conf_low"].iloc[0], 0.0),
        "conf_high": interval["conf_high"].iloc[0],
        "demeaned": Relative.of(*(errors - periods.transform("mean")).to_numpy().T).value,
        "coverage": float(with_interval.eval("lower <= actual <= upper").mean()),
    }


def _by_horizon(forecasts: pd.DataFrame, level: float) -> pd.DataFrame:
    rows = {horizon: _scores(part, level) for horizon, part in forecasts.groupby("horizon")}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")
