"""The `fe(...)` clause."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from .._errors import DataError, OptionError, listing
from .._typing import Bools, Ints
from ..formula.parser import Unquoted
from ..formula.registry import modifier
from ..formula.scanner import Span
from ..panel.codes import combine, compact, factorize
from ..panel.effects import Absorber
from ..panel.index import Panel, get_column
from .design import Design, FixedEffects
from .sample import Sample
from .steps import Context, Step
from .table import Table

# The index columns, whatever their names.
UNIT, TIME = 0, 1
_WORDS = {"unit": [(UNIT,)], "time": [(TIME,)], "twoways": [(UNIT,), (TIME,)]}
_Effect = tuple[int | Span, ...]


@modifier("fe", refuses=["ardl", "cce"])
def fe(*effects: str, bias: Literal["jackknife"] | None = None) -> Step:
    """Absorb the unit's effect, or those of the columns and interactions given."""
    found: list[_Effect] = []
    for effect in effects or ("unit",):
        if not isinstance(effect, Unquoted) and effect in _WORDS:
            found += _WORDS[effect]
            continue
        span = (
            effect.span if isinstance(effect, Unquoted) else Span(f"`{effect}`", 0, len(effect) + 2)
        )
        for term in span.split("+"):
            parts = tuple(p for piece in term.split(":") for p in piece.split("^"))
            if not all(re.fullmatch(r"\w+|`[^`]+`", part.text) for part in parts):
                raise term.error("An effect is a column, or an interaction such as industry:year.")
            found.append(parts)
    return Effects(tuple(found), bias)


@dataclass(frozen=True)
class Effects(Step):
    effects: tuple[_Effect, ...]
    bias: str | None = None
    first_stage: bool = False  # a control-function estimator absorbs them itself
    stage = 50

    def beside(self, names: Sequence[str], steps: Sequence[Step]) -> Step:
        """Removing period means first is exact only with period effects among those absorbed."""
        if {"acf", "lp", "op"} & set(names):
            return replace(self, first_stage=True)
        return replace(self, effects=(*self.effects, (TIME,))) if "demean" in names else self

    def factors(self, context: Context, panel: Panel) -> dict[str, list[tuple[Ints, pd.Index]]]:
        """For each distinct effect, the codes and labels of its columns in all sorted rows."""
        index = [(panel.unit, panel.units), (panel.period, panel.periods)]
        labels = [str(name) for name in panel.names]
        found: dict[frozenset[str], tuple[str, list[tuple[Ints, pd.Index]]]] = {}
        for effect in self.effects:
            names, parts = [], []
            for part in effect:
                name = labels[part] if isinstance(part, int) else part.text.strip("`")
                names.append(name)
                if name in labels:
                    parts.append(index[labels.index(name)])
                    continue
                try:
                    parts.append(context.codes(name))
                except DataError as error:
                    assert isinstance(part, Span)
                    raise part.error(str(error)) from None
            found.setdefault(frozenset(names), (":".join(names), parts))
        return dict(found.values())

    def unusable(self, context: Context, sample: Sample) -> dict[str, Bools]:
        """Rows without a level, and then rows alone in a level, until none is left."""
        factors = self.factors(context, sample.panel)
        reasons = {
            f"missing value in {labels.name}": codes < 0
            for parts in factors.values()
            for codes, labels in parts
            if codes.min() < 0
        }
        keep = sample.used & ~np.any(list(reasons.values()), axis=0) if reasons else sample.used
        rows: Ints | slice = slice(None) if keep.all() else np.flatnonzero(keep)
        if self.first_stage or not keep.any():
            return reasons
        levels = [combine([codes[rows] for codes, _ in parts]) for parts in factors.values()]
        singles = np.zeros(len(keep), bool)
        while True:
            counts = [np.bincount(codes) for codes in levels]
            lone = [
                count[codes] == 1
                for count, codes in zip(counts, levels, strict=True)
                if (count == 1).any()
            ]
            if not lone:
                return reasons | (
                    {"alone in a level of a fixed effect (singleton)": singles}
                    if singles.any()
                    else {}
                )
            alone, rows = np.any(lone, axis=0), np.arange(len(keep))[rows]
            singles[rows[alone]] = True
            rows, levels = rows[~alone], [codes[~alone] for codes in levels]

    def levels(
        self, context: Context, panel: Panel, rows: Ints | slice
    ) -> dict[str, tuple[Ints, pd.Index]]:
        """For each effect, the rows' levels, numbered without gaps, and their labels."""
        found = {}
        for name, parts in self.factors(context, panel).items():
            codes, occurring = compact(combine([codes[rows] for codes, _ in parts]))
            if len(parts) == 1:
                labels = parts[0][1]
                found[name] = codes, labels if len(occurring) == len(labels) else labels[occurring]
                continue
            example = np.empty(len(occurring), np.intp)
            example[codes] = np.arange(len(codes))
            found[name] = (
                codes,
                pd.MultiIndex.from_arrays([labels[c[rows][example]] for c, labels in parts]),
            )
        return found

    def finish(self, design: Design, table: Table) -> Design:
        if self.first_stage:
            return design
        context = design._require_source()
        levels = self.levels(context, table.panel, design._sample.where)
        absorber = Absorber([codes for codes, _ in levels.values()], design.weights)
        skip = int(design.names[:1] == ("Intercept",))
        X, names = design.X[:, skip:], design.names[skip:]
        instruments = (
            np.empty((design.nobs, 0))
            if design._instruments is None
            else design._instruments.columns
        )
        net = absorber.absorb([*X.T, design.y, *instruments.T], design.n_jobs)
        k = len(names)
        if not net.resids[:, k].any():
            raise OptionError("", f"The effects explain all of `{design.response}`. Remove one.")
        kept = np.array([column[:100].any() or column.any() for column in net.resids.T[:k]], bool)
        rank, exact = absorber.rank
        notes = []
        if not kept.all():
            notes.append(
                f"Left out as absorbed by the effects: {listing(np.array(names)[~kept], 20)}."
            )
        if not exact:
            notes.append(
                "With three or more large effects, some redundant levels may be counted as "
                "parameters, which makes the standard errors slightly too large."
            )
        columns = [*np.flatnonzero(kept), k]
        return replace(
            design,
            X=net.resids[:, :k] if kept.all() else net.resids[:, :k][:, kept],
            y=net.resids[:, k],
            names=tuple(name for name, ok in zip(names, kept, strict=True) if ok),
            absorbed=rank,
            _notes=(*design._notes, *notes),
            _instruments=design._instruments
            and replace(design._instruments, columns=net.resids[:, k + 1 :]),
            _effects=FixedEffects(
                absorber=absorber,
                labels={name: labels for name, (_, labels) in levels.items()},
                means=[part[:, columns] for part in net.effects],
                floors=net.floors[:k][kept],
                raw_X=X,
                raw_names=names,
                raw_y=design.y,
                bias=self.bias,
            ),
        )

    def locate(
        self, frame: pd.DataFrame, panel: Panel, fitted: Mapping[str, pd.Index]
    ) -> dict[str, Ints]:
        """Each sorted row's position among the fitted levels of each effect, or -1."""
        positions = {}
        for name, parts in self.factors(_NewData(frame, panel), panel).items():
            known = fitted[name]
            columns = [labels.take(codes.clip(min=0)) for codes, labels in parts]
            found = known.get_indexer(
                columns[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(columns)
            )
            positions[name] = np.where(np.min([codes for codes, _ in parts], axis=0) < 0, -1, found)
        return positions


@dataclass(frozen=True)
class _NewData:
    frame: pd.DataFrame
    panel: Panel

    def codes(self, name: str) -> tuple[Ints, pd.Index]:
        codes, labels = factorize(get_column(self.frame, name), name)
        return codes[self.panel.order], labels
