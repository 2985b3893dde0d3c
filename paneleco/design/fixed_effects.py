"""The `fe(...)` clause."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from .._errors import DataError, OptionError, counted, listing
from .._notes import warning
from .._typing import Bools, Floats, Ints
from ..formula.parser import Unquoted
from ..formula.scanner import Span
from ..panel.codes import combine, compact, tally
from ..panel.effects import Absorber
from .design import Design, Step
from .extending import clause
from .parts import FixedEffects
from .sample import Sample
from .slopes import Slope
from .table import Table

# The index columns, whatever their names.
UNIT, TIME = 0, 1
_WORDS = {"unit": [(UNIT,)], "time": [(TIME,)], "twoways": [(UNIT,), (TIME,)]}
_Effect = tuple[int | Span, ...]


@clause("fe", accepts=["weights", "no_index"], final=True)
def fe(*effects: str, bias: Literal["jackknife"] | None = None) -> Step:
    """Absorb fixed effects. `| firm + year` is short for `| fe(firm, year)`.

    Args:
        *effects: Columns, interactions (`industry:year`) and varying slopes (`firm[year]`), or
            `"unit"`, `"time"` or `"twoways"`. By default the unit.
        bias: `"jackknife"` corrects the bias from a lagged response, by half panels.

    Examples:
        >>> pe.fit("lny ~ lnk + lnh | fe(country[year], year)", data, index=index)
    """
    found: list[_Effect] = []
    slopes: list[Slope] = []
    for effect in effects or ("unit",):
        if not isinstance(effect, Unquoted) and effect in _WORDS:
            found += _WORDS[effect]
            continue
        span = (
            effect.span if isinstance(effect, Unquoted) else Span(f"`{effect}`", 0, len(effect) + 2)
        )
        for term in span.split("+"):
            brackets = [at for at, char in term.outer_characters() if char in "[]"]
            sloped = len(brackets) == 2 and brackets[1] == len(term.text) - 1
            inside = term.cut(brackets[0] + 1, brackets[1]) if sloped else None
            term = term.cut(0, brackets[0]) if sloped else term
            parts = tuple(p for piece in term.split(":") for p in piece.split("^"))
            if not all(re.fullmatch(r"\w+|`[^`]+`", part.text) for part in parts):
                raise term.error("An effect is a column, or an interaction such as industry:year.")
            found.append(parts)
            slopes += Slope.within(parts, inside) if inside else []
    return Effects(tuple(found), bias, varying=tuple(slopes))


@dataclass(frozen=True)
class Effects(Step):
    """The step of `fe`. A model with `own_effects` gets their levels from it."""

    effects: tuple[_Effect, ...]
    bias: str | None = None
    deferred: bool = False  # to a model that absorbs them itself
    varying: tuple[Slope, ...] = ()
    stage = 50

    def beside(self, steps: Mapping[str, Step]) -> Step:
        """Removing period means first is exact only with period effects among those absorbed."""
        for name, step in steps.items() if self.varying else ():
            if step.own_effects and not step.varying_slopes:
                raise self.varying[0].span.error(f"`{name}` takes no varying slopes.")
        if any(step.own_effects for step in steps.values()):
            return replace(self, deferred=True)
        return replace(self, effects=(*self.effects, (TIME,))) if "demean" in steps else self

    def factors(self, table: Table) -> dict[str, list[tuple[Ints, pd.Index]]]:
        """For each distinct effect, the codes and labels of its columns in all sorted rows."""
        panel = table.panel
        panel.require(2 * bool(self.bias), "bias=")
        index = [(panel.unit, panel.units), (panel.period, panel.periods)]
        labels = [str(name) for name in panel.names]
        found: dict[frozenset[str], tuple[str, list[tuple[Ints, pd.Index]]]] = {}
        for effect in (own for written in self.effects for own in _meant(written, table)):
            names, parts = [], []
            for part in effect:
                panel.require(part + 1 if isinstance(part, int) else 0, "This form of `fe`")
                name = labels[part] if isinstance(part, int) else part.text.strip("`")
                names.append(name)
                if name in labels:
                    parts.append(index[labels.index(name)])
                    continue
                try:
                    parts.append(table.codes(name))
                except DataError as error:
                    assert isinstance(part, Span)
                    raise part.error(str(error)) from None
            found.setdefault(frozenset(names), (":".join(names), parts))
        return dict(found.values())

    def slopes(
        self, table: Table, rows: Ints | slice = slice(None)
    ) -> dict[str, tuple[int, Floats]]:
        """For each varying slope, its effect's position among the `factors`, and its column."""
        if not self.varying:
            return {}
        names, found = list(self.factors(table)), {}
        keys = [frozenset(own.name for _, own in parts) for parts in self.factors(table).values()]
        keys = [frozenset(map(str, key)) for key in keys]
        for slope in self.varying:
            for part in slope.effect:
                Slope((), part.text.strip("`"), 1, part).coded(table)  # it must be a column
            e = keys.index(frozenset(part.text.strip("`") for part in slope.effect))
            found[f"{names[e]}[{slope.label}]"] = e, slope.values(table, rows)
        return found

    def names(self, table: Table) -> list[str]:
        """The effects, and then their slopes."""
        return [*self.factors(table), *self.slopes(table, slice(0))]

    def predict(self, table: Table, fitted: Mapping[str, pd.Series]) -> Floats:
        """What the `fitted` effects and slopes add to each sorted row; NaN at a new level."""
        places = list(self.locate(table, {k: own.index for k, own in fitted.items()}).items())
        parts = [np.append(fitted[name], np.nan)[where] for name, where in places]
        for name, (e, column) in self.slopes(table).items():
            parts.append(np.append(fitted[name], np.nan)[places[e][1]] * column)
        return np.asarray(np.sum(parts, axis=0))

    def unusable(self, table: Table, sample: Sample) -> dict[str, Bools]:
        """Rows without a level, and then rows alone in a level, until none is left."""
        factors = self.factors(table)
        columns = [column for parts in factors.values() for column in parts]
        reasons = {f"missing value in {own.name}": c < 0 for c, own in columns if c.min() < 0}
        for slope in self.varying:
            if (codes := slope.coded(table)[0]).min() < 0:
                reasons[f"missing value in {slope.column}"] = codes < 0
        keep = sample.used & ~np.any(list(reasons.values()), axis=0) if reasons else sample.used
        if self.deferred or not keep.any():
            return reasons
        rows: Ints | slice = slice(None) if keep.all() else np.flatnonzero(keep)
        levels = [combine([codes[rows] for codes, _ in parts]) for parts in factors.values()]
        sizes = [len(parts[0][1]) if len(parts) == 1 else None for parts in factors.values()]
        few = [
            sample.unit_sizes
            if not reasons and parts[0][0] is table.panel.unit and size
            else tally(codes, size, 2)
            for parts, codes, size in zip(factors.values(), levels, sizes, strict=True)
        ]
        if not any((count == 1).any() for count in few):
            return reasons
        counts, left = list(map(tally, levels, sizes)), np.ones(len(levels[0]), bool)
        while lone := [(n == 1)[c] for n, c in zip(counts, levels, strict=True) if (n == 1).any()]:
            alone = np.flatnonzero(np.any(lone, axis=0) & left)
            left[alone] = False
            for count, codes in zip(counts, levels, strict=True):
                count -= tally(codes[alone], len(count))
        if left.all():
            return reasons
        singles = np.zeros(len(keep), bool)
        singles[rows] = ~left
        return reasons | {"alone in a level of a fixed effect (singleton)": singles}

    def levels(
        self,
        table: Table,
        rows: Ints | slice,
        known: Mapping[str, tuple[Ints, pd.Index]] | None = None,
    ) -> dict[str, tuple[Ints, pd.Index]]:
        """For each effect, the rows' levels, numbered without gaps, and their labels.

        Those that are `known` are not worked out again.
        """
        found = {}
        for name, parts in self.factors(table).items():
            if known and name in known:
                found[name] = known[name]
                continue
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

    def finish(self, design: Design) -> Design:
        if self.deferred:
            return design
        index = [(design.unit, design.units), (design.time, design.periods)]
        known = dict(zip(map(str, design.table.panel.names), index, strict=True))
        levels = self.levels(design.table, design.sample._where, known)
        slopes = self.slopes(design.table, design.sample._where)
        absorber = Absorber(
            [codes for codes, _ in levels.values()], design.weights, list(slopes.values())
        )
        labels = {name: own for name, (_, own) in levels.items()}
        labels |= {name: list(labels.values())[e] for name, (e, _) in slopes.items()}
        skip = int(design.names[:1] == ("Intercept",))
        X, names = design.X[:, skip:], design.names[skip:]
        own = design.instruments
        net = absorber.absorb([*X.T, design.y, *(own.columns.T if own else ())], design.n_jobs)
        k = len(names)
        noise = design.floors([*names, design.response, *(own.names if own else ())])
        for column, floor in zip(net.resids.T, noise, strict=True):
            if _is_shorter(column, design.weights, floor):
                column[:] = 0.0
        if not net.resids[:, k].any():
            raise OptionError("", f"The effects explain all of `{design.response}`. Remove one.")
        kept = np.array([column[:100].any() or column.any() for column in net.resids.T[:k]], bool)
        rank, exact = absorber.rank
        notes = []
        if not kept.all():
            notes.append(
                f"Left out as absorbed by the effects: {listing(np.array(names)[~kept], 20)}."
            )
        notes += _fractional(levels, design.table)
        notes += [
            f"`{name}` is not identified in {counted(count, 'level')}, where it is set to zero."
            for name, count in zip(slopes, absorber.unidentified, strict=True)
            if count
        ]
        if not exact:
            notes.append(
                f"With {'slopes and other' if slopes else 'three or more'} large effects, some "
                "redundant levels may be counted as parameters, which makes the standard errors "
                "slightly too large."
            )
        columns = [*np.flatnonzero(kept), k]
        return replace(
            design,
            X=net.resids[:, :k] if kept.all() else net.resids[:, :k][:, kept],
            y=net.resids[:, k],
            names=tuple(name for name, ok in zip(names, kept, strict=True) if ok),
            absorbed=design.absorbed + rank - len(design.periods) * ("demean" in design.clauses),
            notes=(*design.notes, *notes),
            parts={
                **design.parts,
                "instruments": own and replace(own, columns=net.resids[:, k + 1 :]),
            },
            _projections=(*design._projections, absorber.resids),
            effects=FixedEffects(
                absorber=absorber,
                labels=labels,
                means=[
                    part if kept.all() and not own else part[:, columns] for part in net.effects
                ],
                floors=net.floors[:k][kept],
                raw_X=X,
                raw_names=names,
                raw_y=design.y,
                bias=self.bias,
            ),
        )

    def locate(self, table: Table, fitted: Mapping[str, pd.Index]) -> dict[str, Ints]:
        """Each sorted row's position among the fitted levels of each effect, or -1."""
        positions = {}
        for name, parts in self.factors(table).items():
            known = fitted[name]
            if not all(len(labels) for _, labels in parts):  # a column with no value at all
                positions[name] = np.full(len(table.panel), -1)
                continue
            columns = [labels.take(codes.clip(min=0)) for codes, labels in parts]
            found = known.get_indexer(
                columns[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(columns)
            )
            positions[name] = np.where(np.min([codes for codes, _ in parts], axis=0) < 0, -1, found)
        return positions


def _meant(effect: _Effect, table: Table) -> Sequence[_Effect]:
    """Without quotes, `twoways` and the like are columns if the data have them."""
    if len(effect) == 1 and isinstance(part := effect[0], Span) and part.text in _WORDS:
        try:
            table.codes(part.text)
        except DataError:
            return _WORDS[part.text]
    return [effect]


def _is_shorter(column: Floats, weights: Floats | None, floor: float) -> bool:
    """Most columns are seen to be longer in their first rows."""
    return all(
        (column[rows] ** 2 * (1.0 if weights is None else weights[rows])).sum() <= floor**2
        for rows in (slice(100), slice(None))
    )


def _fractional(levels: Mapping[str, tuple[Ints, pd.Index]], table: Table) -> list[str]:
    """A measurement after the `|` was more likely meant as a term."""
    found = {
        str(part.name): len(part)
        for _, labels in levels.values()
        for part in getattr(labels, "levels", [labels])
        if part.name not in table.panel.names and part.dtype.kind == "f" and (part % 1).any()
    }
    return [
        warning(
            f"`{name}` holds fractions, and is absorbed as {count:,} categories, not as a slope. "
            "For a slope, write it among the terms."
        )
        for name, count in found.items()
    ]
