"""Which coefficients the data cannot tell apart from other terms, or from common shocks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._notes import warning
from .._typing import Bools, Floats, Ints
from ..formula.meaning import Term
from ..panel.codes import compact
from ..panel.effects import Absorber
from ..panel.least_squares import invert_factor, least_squares, triangular_factor
from .cce import Averages
from .demean import keeps_shared
from .design import Design
from .fixed_effects import Effects
from .table import Table

_NEGLIGIBLE = 1e-7  # of a column's length


@dataclass(frozen=True)
class Unidentified:
    """What a fit cannot know, and why.

    Attributes:
        names: The columns whose own effect is unknown, though no fixed effect absorbs them. Some
            may have been left out.
        notes: The reasons.
        ties: Sums of columns, as weights by name, that never varied beside the fixed effects or
            common shocks. The fit does not know what follows if one of them moves.
    """

    names: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    ties: tuple[dict[str, float], ...] = ()

    def __or__(self, other: "Unidentified") -> "Unidentified":
        return Unidentified(
            self.names | other.names, self.notes + other.notes, self.ties + other.ties
        )

    def breaks_a_tie(self, design: Design, new: Table) -> Bools:
        """The sorted rows of new, untransformed data whose prediction is therefore arbitrary."""
        broken = np.zeros(len(new.panel), bool)
        if not self.ties:
            return broken
        fitted, rows = design.raw, design.sample.rows
        for tie in self.ties:
            columns, weights = [fitted.names.index(name) for name in tie], list(tie.values())
            parts = fitted.values[:, columns][rows] * weights
            sums, tolerance = parts.sum(axis=1), 1e-6 * np.abs(parts).max()
            for fitted_cells, new_cells in _cells(design, new):
                first = pd.Series(sums).groupby(fitted_cells).first()
                if np.abs(sums - first[fitted_cells].to_numpy()).max() <= tolerance:
                    expected = first.reindex(new_cells).to_numpy()
                    broken |= np.abs(new.values[:, columns] @ weights - expected) > tolerance
                    break
        return broken


def _cells(design: Design, new: Table) -> Iterator[tuple[Ints, Ints]]:
    """Ever finer partitions of the fit's rows, with each new row's cell or a negative number."""
    yield np.zeros(design.nobs, np.intp), np.zeros(len(new.panel), np.intp)
    panel, fe = design.raw.panel, design.clauses.get("fe")
    effects = fe.names(design.table) if isinstance(fe, Effects) else []
    if not panel.known or not set(effects) <= set(map(str, panel.names)):
        return  # a unit may rightly take another value along with another level of an effect
    unit = design.units.get_indexer(new.panel.units)[new.panel.unit]
    yield design.unit, unit
    if panel.known == 2:
        period = design.periods.get_indexer(new.panel.periods)[new.panel.period]
        yield design.time, period
        both = np.where((unit < 0) | (period < 0), -1, unit * len(design.periods) + period)
        yield design.unit * len(design.periods) + design.time, both


def unidentified(design: Design, estimated: Sequence[str], absorbs: Sequence[str]) -> Unidentified:
    """`estimated` has the coefficients' names, and `absorbs` the estimator's own fixed effects."""
    names = dict.fromkeys(estimated).keys()
    return _collinear(design, names, absorbs) | _common_to_all_units(design, names)


def _collinear(design: Design, estimated: Collection[str], absorbs: Sequence[str]) -> Unidentified:
    """An estimator leaves out one of several collinear terms, and the rest take on its effect."""
    if all(name in estimated for name in design.names):
        return Unidentified()
    terms = {term.name: term for term in design.raw.terms}
    arbitrary: set[str] = set()
    causes, ties = [], []
    for name, weights in _combinations(design, estimated, absorbs):
        partners = {other: weight for other, weight in weights.items() if other != "Intercept"}
        if not partners or not {name, *partners} <= terms.keys():
            continue
        if not _is_redundant(design, terms, name, partners):
            causes.append(name)
            arbitrary.update(weights)
            ties.append({**partners, name: -1.0})
    if not causes:
        return Unidentified()
    missing = [name for name in estimated if name in arbitrary]
    note = warning(
        f"Not identified, and so missing: {_by_term(missing, terms)}. The values would depend on "
        f"which collinear term is left out, here {_by_term(causes, terms)}. Other coefficients do "
        "not."
    )
    return Unidentified(frozenset({*missing, *causes}), (note,), tuple(ties))


def _combinations(
    design: Design, estimated: Collection[str], absorbs: Sequence[str]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each column that was left out as collinear, and the weights of those that add up to it."""
    names = np.array(design.names, object)
    is_estimated = np.array([name in estimated for name in names], bool)
    kept, pending = np.flatnonzero(is_estimated), np.flatnonzero(~is_estimated)
    pending = pending[names[pending] != "Intercept"]
    if not len(pending) or not len(kept):
        return
    noise = np.array([design.raw._noise.get(name, 0.0) for name in names]) * np.sqrt(design.nobs)
    floors = np.maximum(noise, 1e-11 * np.linalg.norm(design.X, axis=0))
    for columns in _net_of_own_effects(design, absorbs):
        order, k = np.append(kept, pending), len(kept)
        r = triangular_factor(columns[:, order], floors[order])
        lengths = np.linalg.norm(r, axis=0)
        negligible = np.maximum(floors[pending], _NEGLIGIBLE * lengths[k:])
        is_spanned = np.linalg.norm(r[k:, k:], axis=0) <= negligible
        weights = np.nan_to_num(invert_factor(r[:k, :k])) @ r[:k, k:]
        matters = np.abs(weights) * lengths[:k, None] > negligible
        for j in np.flatnonzero(is_spanned):
            partners = zip(names[kept[matters[:, j]]], weights[matters[:, j], j], strict=True)
            yield names[pending[j]], dict(partners)
        if not len(pending := pending[~is_spanned]):
            return


def _net_of_own_effects(design: Design, absorbs: Sequence[str]) -> Iterator[Floats]:
    """The regressors, and then the same less the effects that the estimator removes itself."""
    table, panel, rows = design.table, design.table.panel, design.sample.rows
    fe = design.clauses.get("fe")
    if isinstance(fe, Effects) and fe.deferred:
        levels = [codes for codes, _ in fe.levels(table, rows).values()]
        yield design.X
        yield Absorber(levels, None, list(fe.slopes(table, rows).values())).resids(design.X)
        return
    index = {str(panel.names[1]): panel.period, str(panel.names[0]): panel.unit}
    effects = [codes for name, codes in index.items() if name in absorbs]
    samples = [(rows, design.X)]
    regressors, names = table._regressors()
    if effects and names == design.names and not design._projections:
        # Differences and forward means reach into rows that have no equation of their own.
        is_complete = ~np.isnan(table.values[:, : 1 + table.nterms]).any(axis=1)
        reached = design.sample.with_lags(design.sample.selected) & is_complete
        samples.insert(0, (np.flatnonzero(reached), regressors[reached]))
    for rows, columns in samples:
        yield columns
        for count in range(1, len(effects) + 1):  # equations in levels keep the unit effects
            yield Absorber([compact(codes[rows])[0] for codes in effects[:count]]).resids(columns)


def _is_redundant(
    design: Design, terms: dict[str, Term], name: str, partners: dict[str, float]
) -> bool:
    """Whether the column only says again what its partners say, so that leaving it out is no choice
    between models: it is a copy of one, a base level, or written as a function of them.
    """
    term, raw = terms[name], design.raw
    equal_weights = np.allclose(np.abs(list(partners.values())), 1.0, atol=1e-6)
    if term._levels:  # it is a base level among the dummies of its term and of that term's parts
        if equal_weights and all(_parts(terms[other]) <= _parts(term) for other in partners):
            return True
    elif all(set() < terms[other].variables() <= term.variables() for other in partners):
        return True
    positions = [raw.names.index(other) for other in (*partners, name)]
    values = raw.values[:, positions][design.sample.rows]
    if len(partners) == 1:
        centred = values - values.mean(axis=0)
        rest = least_squares(centred[:, :1], centred[:, 1]).resids
        if np.linalg.norm(rest) <= 1e-5 * np.linalg.norm(centred[:, 1]):
            return True
    # One category, spelled out as columns of which no two overlap. In `x + d1:x + d2:x` they add up
    # to a term that each of them holds.
    involved = [terms[other] for other in (*partners, name)]
    shortest = min(involved, key=lambda other: len(other.factors))
    if all(other.holds(shortest) for other in involved):
        values = np.delete(values, involved.index(shortest), axis=1)
    return equal_weights and bool((np.count_nonzero(values, axis=1) <= 1).all())


def _parts(term: Term) -> set[tuple[str, int, bool]]:
    return {(factor.code, factor.lag, factor.level is None) for factor in term.factors}


def _common_to_all_units(design: Design, estimated: Collection[str]) -> Unidentified:
    """A control for common shocks also takes out the mean effect of a term that all units share."""
    clause = _control_for_common_shocks(design)
    raw = design.raw
    if clause is None:
        return Unidentified()
    options = {"", *(option for step in design.clauses.values() for option in step.regressors)}
    with_coefficient = {*estimated, *design.short_run_names}
    regressors = {term.name for term in raw.terms[1:] if term.option in options}
    columns = sorted(map(raw.names.index, regressors & with_coefficient))
    if not columns:
        return Unidentified()
    names, values = [raw.names[j] for j in columns], raw.values[:, columns][design.sample.rows]
    effects: list[Ints] = [design.time]
    if raw.intercept:
        effects.insert(0, design.unit)
    net = Absorber(effects).absorb(list(values.T), design.n_jobs)
    r = triangular_factor(net.resids, np.maximum(design.floors(names), net.floors))
    terms = {term.name: term for term in raw.terms}
    weights = np.nan_to_num(invert_factor(r)) @ r
    lengths, ties = np.linalg.norm(r, axis=0), []
    for j in np.flatnonzero(r.diagonal() == 0):
        matters = np.abs(weights[:, j]) * lengths > max(_NEGLIGIBLE * lengths[j], net.floors[j])
        partners = {names[k]: weights[k, j] for k in np.flatnonzero(matters)}
        # A tie that holds within units, whatever the period, has nothing to do with common shocks.
        tied = values[:, matters] @ weights[matters, j] - values[:, j]
        rounding = 1e-9 * np.abs(values[:, j]).max()
        if np.abs(np.diff(tied)[np.diff(design.unit) == 0]).max(initial=0) > rounding:
            ties.append({**partners, names[j]: -1.0})
    shared = [name for name in names if any(name in tie for tie in ties)]
    if not shared:
        return Unidentified()
    reason = (
        f"What moves alike in all units cannot be told from the common shocks that `{clause}` "
        "removes"
    )
    in_long_run = [name for name in shared if name in estimated and design.short_run is not None]
    if in_long_run:
        raise DataError(
            f"Not identified in the long run: {_by_term(in_long_run, terms)}. {reason}. Remove it, "
            f"or remove `{clause}`."
        )
    note = warning(
        f"Not identified: {_by_term(shared, terms)}. {reason}, so its effect is missing. It still "
        "serves as a control."
    )
    return Unidentified(frozenset(shared), (note,), tuple(ties))


def _control_for_common_shocks(design: Design) -> str | None:
    """The clause that takes the response's common movement out, while shared terms stay in."""
    response_is_averaged = f"mean({design.table.names[0]})" in design.table.average_names
    for name, step in design.clauses.items():
        if step.common_process:
            return name
        if response_is_averaged and isinstance(step, Averages):
            return name
    if "demean" in design.clauses and keeps_shared(design.clauses):
        return "demean"
    return None


def _by_term(names: Sequence[str], terms: dict[str, Term]) -> str:
    """The names, with several columns of one term given as that term."""
    by_term: dict[str, list[str]] = {}
    for name in names:
        by_term.setdefault(terms[name].written if name in terms else name, []).append(name)
    labels = [
        columns[0] if len(columns) == 1 else f"{len(columns)} columns of {term}"
        for term, columns in by_term.items()
    ]
    return listing(labels, 20)
