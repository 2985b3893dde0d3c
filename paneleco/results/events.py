"""Event studies: the coefficients of `i()`, their plot, and the test of the periods before."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import counted, listing
from .._notes import warning
from ..design.design import Design
from ..design.fixed_effects import Effects
from ..inference.hypothesis import HypothesisTest
from ..panel.index import show_period
from ..panel.timeline import Numbers, Timeline, plain_labels, timeline_of
from ..report import plots
from .derived import label, method
from .dummy_levels import dummy_levels, variable_of
from .members import plot_kind
from .result import Result


@dataclass(frozen=True)
class _Study:
    """One call of `i()`. Its `levels` are in order of time, each with its `place` in that."""

    variable: str
    levels: pd.DataFrame
    timeline: Timeline

    @property
    def estimated(self) -> pd.DataFrame:
        return self.levels[~self.levels["is_base"]]

    @property
    def bases(self) -> pd.DataFrame:
        return self.levels[self.levels["is_base"]]

    @property
    def base(self) -> pd.Series | None:
        """The one at the event: in event time the last up to 0, else the last that an estimate
        follows. Others only pin down a trend, or stand for the untreated.
        """
        bases, places = self.bases, self.bases["place"]
        is_event_time = isinstance(self.timeline, Numbers) and self.estimated["place"].min() < 0
        if is_event_time and (places <= 0).any():
            return bases[places <= 0].iloc[-1]
        if (followed := places < self.estimated["place"].max()).any():
            return bases[followed].iloc[-1]
        return bases.iloc[0] if len(bases) else None


def _study(fit: Result, term: str | None) -> _Study:
    """That of the call which holds the text `term`."""
    coefficients = set(fit.params.dropna().index)
    calls = {
        call: levels
        for call, levels in dummy_levels(fit).items()
        if levels.index.isin(fit.params.index).any()
    }
    chosen = [term] if term in calls else [call for call in calls if term is None or term in call]
    if len(chosen) != 1:
        raise ValueError(
            f"Name one term of the kind i(period, ...) with term=: {listing(calls) or 'none'}."
        )
    levels, variable = calls[str(chosen[0])], variable_of(str(chosen[0]))
    lacking = ~levels.index.isin(coefficients) & ~levels["is_base"]
    if (collinear := lacking & levels["has_rows"]).any():
        raise ValueError(
            f"`{collinear.idxmax()}` is collinear with the effects, so it acts as a further base. "
            "Name two bases, as in ref=[-1, -9], or add units that are never treated."
        )
    levels = levels[~lacking]
    labels = pd.Index(levels["level"])
    if (timeline := timeline_of(labels)) is None:
        raise ValueError(
            f"The levels of {variable} have no order in time: {listing(labels, 3)}. Give numbers, "
            "times or ordered categories."
        )
    levels = levels.assign(place=timeline.places(plain_labels(labels)))
    return _Study(variable, levels.sort_values("place"), timeline)


@method
def pretrends(fit: Result, term: str | None = None, before: Any = None) -> HypothesisTest:
    """Test jointly the coefficients of `i()` for the periods before the event.

    Args:
        term: Any part of the call, where the formula has several.
        before: The first period that is not tested; by default the base. Of several bases, that is
            the last up to 0 in event time, and otherwise the last that an estimate follows.

    Examples:
        >>> events = data.eval("treated = country < 'H'")
        >>> formula = "lny ~ i(year, treated, ref=1995) | fe(twoways)"
        >>> pe.fit(formula, events, index=index).pretrends()
    """
    study = _study(fit, term)
    if before is not None:
        labels = plain_labels(pd.Index(study.levels["level"]))
        place = study.timeline.locate(before, labels, "before", whole=False)
    elif (base := study.base) is not None:
        before, place = base["level"], base["place"]
    else:
        raise ValueError("No base is known. Give the first period that is not tested as before=.")
    early = study.estimated.index[study.estimated["place"] < place].tolist()
    if not early:
        raise ValueError(f"No coefficient is for a period before {show_period(before)}.")
    effects = counted(len(early), "effect")
    null = f"the {effects} for {study.variable} before {show_period(before)} are zero"
    return replace(fit.wald(early), name="Wald test of the periods before", null=null)


@plot_kind("event")
def _event(fit: Result, ax: Any, term: str | None = None, level: float = 0.95) -> Any:
    study = _study(fit, term)
    places, names = study.levels["place"], None
    if not isinstance(study.timeline, Numbers):  # count in the shortest step, and name the ticks
        places = (places - places.min()) / (places.diff().min() if len(places) > 1 else 1)
        names = dict(zip(places, map(_tick_label, study.levels["level"]), strict=True))
    estimated = places[study.estimated.index]
    base = None if study.base is None else places[study.base.name]
    # A base far from all else, such as -1000 for the untreated, is no period.
    reach = np.diff(np.sort([*estimated, estimated.iloc[0] if base is None else base])).max()
    other_bases = [
        place
        for place in places[study.bases.index]
        if place != base and (estimated - place).abs().min() <= 2 * reach
    ]
    return plots.event_study(
        fit._table(level).loc[estimated.index].set_axis(estimated.to_numpy()),
        base,
        label(fit, study.variable),
        f"Effect on {label(fit, fit._about.response)}, with {100 * level:g}% interval",
        ax,
        other_bases,
        names,
    )


def _tick_label(level: Any) -> str:
    return show_period(level.tz_localize(None) if isinstance(level, pd.Timestamp) else level)


def staggered_notes(design: Design) -> list[str]:
    """A warning if units and periods have effects, and a treatment starts at different dates."""
    fe, panel = design.clauses.get("fe"), design.table.panel
    if not (
        isinstance(fe, Effects) and {*map(str, panel.names)} <= fe.factors(design.table).keys()
    ):
        return []
    for j, term in enumerate(design.raw.terms[1 : 1 + design.raw.nterms], start=1):
        column = design.raw.values[design.sample.rows, j]
        if not np.isin(column[:1000], (0, 1)).all() or not np.isin(column, (0, 1)).all():
            continue
        changes = np.diff(column) * (np.diff(design.unit) == 0)
        lasting = not (changes < 0).any()
        once = term.calls("i") and np.bincount(design.unit, column).max() == 1
        starts = design.time[1:][(changes > 0) & (design.follows[1:] | once)]
        if (lasting or once) and len(set(starts.tolist())) > 1:
            return [
                warning(
                    f"`{term.written}` starts at different dates. Two-way effects then compare "
                    "treated units with each other, and can mislead if the effect differs by "
                    "cohort or over time."
                )
            ]
    return []
