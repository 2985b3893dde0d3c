"""Average marginal effects of a fitted equation, with delta-method errors.

The equation's mean is link(index), where the index adds up the terms times their coefficients, any
offset, and any fixed effects and varying slopes.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._typing import Floats, Ints
from ..inference.expressions import Evaluated
from ..inference.intervals import coefficient_table
from ..panel.transform import sums_by
from .estimates import described
from .fitted_terms import FittedTerms
from .identified import is_absorbed, is_identified, unknown_directions
from .result import Result
from .varying import VaryingSlopes


@dataclass(frozen=True)
class Link:
    """The response's mean as a function of an `index`, with its first two derivatives.

    `moves` is how the index moves with the coefficients, where effects move with them. `of_effects`
    gives the variance that the effects' own errors add to a weighted sum of the index. `offsets`
    names the options whose terms enter the index with the coefficient 1.
    """

    index: Floats
    mean: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    curve: Callable[[Floats], Floats]
    moves: Floats | None = None
    of_effects: Callable[[Floats], float] | None = None
    offsets: Sequence[str] = ()


@dataclass(frozen=True)
class _Effect:
    """An effect in each block of rows, with its derivatives in what was estimated.

    Attributes:
        values: By block.
        of_terms: Blocks × columns: in the columns' coefficients, for a given index.
        of_slopes: Rows × varying slopes: in each row's own slopes, for a given index.
        of_index: In each row's index.
    """

    values: Floats
    of_terms: Floats
    of_slopes: Floats
    of_index: Floats

    def __sub__(self, other: "_Effect") -> "_Effect":
        return _Effect(
            *(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class _Point:
    """The equation's columns, varying slopes' columns and offset, in each row."""

    terms: Floats
    slopes: Floats
    offset: Floats

    def __sub__(self, other: "_Point") -> "_Point":
        return _Point(
            self.terms - other.terms, self.slopes - other.slopes, self.offset - other.offset
        )


class _Equation:
    """The fit's equation in its own rows. Effects are averaged within blocks of rows: all of them,
    each group's, or each unit's where the units have coefficients of their own.
    """

    def __init__(self, fit: Result, inputs: FittedTerms, link: Link | None) -> None:
        ties, fit = fit.estimate._unidentified.ties, fit._solved
        design, self.fit, self.inputs = fit.design, fit, inputs
        self.columns = inputs._values.columns
        self.slopes = VaryingSlopes(fit)
        if link is None:
            identity = np.zeros(design.nobs), np.asarray, np.ones_like, np.zeros_like
            link = Link(*identity, *self.slopes.own_errors())
        self.link = link
        self.fitted = self.point(inputs)
        self.terms = fit.params.index.unique(-1)
        self.places = self.columns.get_indexer(self.terms)
        self.unknown = unknown_directions(fit, self.columns, ties)

        params = (
            fit.params.to_numpy().reshape(-1, len(self.terms))
            if len(self.terms)
            else np.zeros((1, 0))
        )
        self.grouping = getattr(fit.estimate, "grouping", None)
        self.unit_gaps = self._unit_gaps()
        self.block: Ints = np.zeros(design.nobs, np.intp)
        if self.grouping is not None:
            self.block = self.grouping.labels[design.unit]
        elif self.unit_gaps is not None:
            self.block, params = design.unit, params.repeat(design.nunits, axis=0)
        self.coefficients = np.zeros((len(params), len(self.columns)))
        self.coefficients[:, self.places[self.places >= 0]] = np.nan_to_num(
            params[:, self.places >= 0]
        )
        weights = np.ones(design.nobs) if design.weights is None else design.weights
        self.shares = weights / np.bincount(self.block, weights)[self.block]

    def _unit_gaps(self) -> Floats | None:
        """Units × terms: each unit's own coefficients less their mean, if they differ."""
        by_unit = getattr(self.fit.estimate, "unit_params", {})
        if self.grouping is not None or not by_unit:
            return None
        same = np.zeros(self.fit.nunits)
        values = pd.DataFrame({term: by_unit.get(term, same) for term in self.terms})
        values = values.replace([np.inf, -np.inf], np.nan).drop(
            columns="Intercept", errors="ignore"
        )
        if not (values.max() > values.min()).any():
            return None
        return np.asarray((values - values.mean()).reindex(columns=self.terms).fillna(0.0))

    def point(self, inputs: FittedTerms) -> _Point:
        slopes = self.slopes.columns(inputs._frame, inputs._in_rows)
        return _Point(inputs._values.to_numpy(), slopes, inputs._offset(self.link.offsets))

    def _combined(self, terms: Floats, places: Any = slice(None)) -> Floats:
        coefficients = self.coefficients[:, places]
        if len(coefficients) == 1:
            return np.asarray(terms @ coefficients[0])
        return np.asarray((terms * coefficients[self.block]).sum(axis=1))

    def rise(self, shift: _Point) -> Floats:
        """Of the index."""
        return self._combined(shift.terms) + self.slopes.combined(shift.slopes) + shift.offset

    def _by_block(self, values: Floats) -> Floats:
        return sums_by(values, self.block, len(self.coefficients))

    def derivative(self, index: Floats, rates: _Point) -> _Effect:
        along, loads = self.rise(rates), self.shares * self.link.slope(index)
        return _Effect(
            self._by_block((loads * along)[:, None])[:, 0],
            self._by_block(loads[:, None] * rates.terms),
            loads[:, None] * rates.slopes,
            self.shares * self.link.curve(index) * along,
        )

    def mean(self, index: Floats, columns: pd.DataFrame, slopes: Floats) -> _Effect:
        """The mean response once these columns and varying slopes' columns join the index."""
        places, values = self.columns.get_indexer(columns.columns), columns.to_numpy(float)
        index = index + self._combined(values, places) + self.slopes.combined(slopes)
        loads = self.shares * self.link.slope(index)
        of_terms = np.zeros(self.coefficients.shape)
        of_terms[:, places] = self._by_block(loads[:, None] * values)
        means = self._by_block((self.shares * self.link.mean(index))[:, None])[:, 0]
        return _Effect(means, of_terms, loads[:, None] * slopes, loads)


def _effects(
    equation: _Equation, inputs: FittedTerms
) -> Iterator[tuple[str, dict[str, _Effect], _Point]]:
    """For each variable: its effects by label, and how far their point is from the fitted one."""
    here, link, slopes = equation.point(inputs), equation.link, equation.slopes
    shift = here - equation.fitted
    index, nothing = link.index + equation.rise(shift), np.zeros_like(here.slopes)
    for name in equation.inputs.continuous():
        change = inputs._change_in_columns(name)
        rates = _Point(
            inputs._derivative(name, held=True).to_numpy(),
            slopes.derivatives(change.columns, inputs._frame, inputs._in_rows),
            inputs._offset_derivative(link.offsets, name),
        )
        yield name, {name: equation.derivative(index, rates)}, shift

    for name, code, is_dummy in equation.inputs._still_factors():
        ones = np.ones(len(inputs._frame))
        rates = _Point(inputs._along(inputs._parts, code, ones).to_numpy(), nothing, 0 * index)
        if not is_dummy:
            yield name, {name: equation.derivative(index, rates)}, shift
            continue
        off = replace(
            here, terms=inputs._evaluate(inputs._parts, None, {code: 0 * ones}).to_numpy()
        )
        without = link.index + equation.rise(off - equation.fitted)
        jump = pd.DataFrame(rates.terms, columns=equation.columns)
        high, low = (equation.mean(without, columns, nothing) for columns in (jump, jump[[]]))
        yield name, {name: high - low}, off - equation.fitted

    for name in equation.inputs.discrete():
        holding, settings = inputs._settings(name, equation.inputs._levels(name))
        cleared = replace(here, terms=here.terms * ~equation.columns.isin(holding))
        without, means = link.index + equation.rise(cleared - equation.fitted), {}
        for setting in settings:
            offset, of_slopes = here.offset, here.slopes
            if slopes.holds(name) or inputs._offset_holds(link.offsets, name):
                there = equation.point(inputs.at({name: setting.level}))
                offset, of_slopes = there.offset, there.slopes
            moved = without + offset - here.offset
            means[setting.label] = equation.mean(moved, setting.columns, of_slopes - here.slopes)
        (base, low), *others = means.items()
        effects = {
            name if (base, label) == ("0", "1") else f"{name}[{label}]": high - low
            for label, high in others
        }
        yield name, effects, cleared - equation.fitted


@dataclass
class _Gradients:
    """Those of one variable's effects, a row for each, and the `reasons` why any is missing.

    Attributes:
        of_terms: Effects × blocks × columns, for a given index.
        of_index: Effects × rows.
        least_variances: What varying slopes add to each effect's variance, at least.
    """

    of_terms: Floats
    of_index: Floats
    least_variances: Floats
    reasons: dict[str, str]

    @classmethod
    def of(cls, equation: _Equation, effects: dict[str, _Effect], shift: _Point) -> "_Gradients":
        of_terms = np.array([effect.of_terms for effect in effects.values()])
        of_index = np.array([effect.of_index for effect in effects.values()])
        if of_index.any():
            of_terms[:, 0] += of_index @ shift.terms
        sizes, variances, reasons = np.abs(of_terms), np.zeros(len(effects)), {}

        # A varying slope is a weighted sum of the index, less the terms' part of that.
        for row, (label, effect) in enumerate(effects.items()):
            loads = effect.of_slopes + effect.of_index[:, None] * shift.slopes
            if not loads.any():
                continue
            if (sums := equation.slopes.as_sums(loads)) is None:
                reasons[label] = "it runs through varying slopes that are not identified"
                continue
            of_terms[row, 0] -= sums @ equation.fitted.terms
            sizes[row, 0] += np.abs(sums) @ np.abs(equation.fitted.terms)
            of_index[row] += sums
            variances[row] = equation.slopes.spread(loads)

        identified = is_identified(of_terms, sizes, equation.unknown)
        for label in np.array(list(effects))[~identified].tolist():
            reasons[label] = "it runs through a term that is not identified"
        return cls(of_terms, of_index, variances, reasons)

    def in_coefficients(self, equation: _Equation) -> Floats:
        """Effects × blocks × coefficients."""
        has_column, moves = equation.places >= 0, equation.link.moves
        gradients = np.where(has_column, self.of_terms[..., equation.places], 0.0)
        if self.of_index.any():
            if moves is None:
                moves = np.where(has_column, equation.fitted.terms[:, equation.places], 1.0)
            gradients[:, 0] += self.of_index @ moves
        return gradients


def _table(
    equation: _Equation, variable: str, effects: dict[str, _Effect], shift: _Point, level: float
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of one variable, and why any of them is missing."""
    fit, estimated = equation.fit, equation.places[equation.places >= 0]
    effects = {name: e for name, e in effects.items() if e.of_terms[:, estimated].any()}
    if not effects:  # it is absorbed, or nothing moves with it
        return pd.DataFrame(), {}
    parts = _Gradients.of(equation, effects, shift)
    gradients, reasons = parts.in_coefficients(equation), parts.reasons
    values = np.array([effect.values for effect in effects.values()])
    unknown = np.isnan(fit.params.to_numpy())
    for row, label in enumerate(effects):
        if not np.isfinite(values[row]).all():
            reasons[label] = "a term has no derivative in some rows"
        elif equation.grouping is None and gradients[row][:, unknown].any():
            reasons[label] = "it runs through a term that has no estimate"
    if is_absorbed(fit, equation.inputs._variable(variable)):
        reasons = dict.fromkeys(effects, "the fixed effects absorb a part of it")

    index = pd.Index(list(effects), name="variable")
    if equation.grouping is None:
        table = _for_all_rows(equation, index, values, gradients, parts, level)
    else:
        table = _by_group(equation, index, values, gradients, level)
    table.loc[table.index.get_level_values(-1).isin(reasons)] = np.nan
    return table, reasons


def _for_all_rows(
    equation: _Equation,
    labels: pd.Index,
    values: Floats,
    gradients: Floats,
    parts: _Gradients,
    level: float,
) -> pd.DataFrame:
    """The errors of the coefficients, and then those of the effects or of the units' own rows."""
    fit, of_effects = equation.fit, equation.link.of_effects
    further: Floats = np.zeros(len(labels))
    if equation.unit_gaps is not None:
        values, gradients, further = _over_units(equation.unit_gaps, values, gradients)
    elif of_effects is not None:
        further = np.array([of_effects(sums) if sums.any() else 0.0 for sums in parts.of_index])
        further = np.maximum(further, parts.least_variances)
    table = fit._derived(Evaluated([], values[:, 0], gradients[:, 0]), labels, level)
    if not further.any():
        return table
    errors = np.sqrt(np.maximum(table["std_error"].to_numpy() ** 2 + further, 0.0))
    df = fit._few.single.min() if fit._few else fit.df_resid
    return coefficient_table(values[:, 0], errors, labels, df, level)


def _over_units(gaps: Floats, values: Floats, gradients: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean of the units' own effects, in which each counts alike as it does in `params`. Also
    its gradient, and what the units' differing rows add to its variance.
    """
    mean = gradients.mean(axis=1, keepdims=True)
    by_unit, in_mean_rows = values + (gaps * gradients).sum(axis=2), (gaps * mean).sum(axis=2)
    further = (by_unit.var(axis=1, ddof=1) - in_mean_rows.var(axis=1, ddof=1)) / len(gaps)
    return by_unit.mean(axis=1, keepdims=True), mean, further


def _by_group(
    equation: _Equation, labels: pd.Index, values: Floats, gradients: Floats, level: float
) -> pd.DataFrame:
    assert equation.grouping is not None
    neffects, ngroups, nterms = gradients.shape
    blocks = np.zeros((ngroups, neffects, ngroups, nterms))
    for group in range(ngroups):
        blocks[group, :, group] = gradients[:, group]
    jacobian = blocks.reshape(ngroups * neffects, -1)
    unknown = jacobian[:, np.isnan(equation.fit.params.to_numpy())].any(axis=1)
    groups = equation.fit.params.index.unique(0)
    index = pd.MultiIndex.from_product([groups, labels])
    estimates = np.where(unknown, np.nan, values.T.ravel())
    return equation.fit._derived(Evaluated([], estimates, jacobian), index, level)


def _points(at: Mapping[str, Any] | None) -> tuple[list[str], list[dict[str, Any]]]:
    """The variables that have a list of values, and every combination."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError('at= takes variables and their values, as in at={"w": [0, 1]}.')
    lists = {name: [*np.ravel(np.array(v, object))] for name, v in (at or {}).items()}
    if empty := [name for name, values in lists.items() if not values]:
        raise ValueError(f"at= gives `{empty[0]}` no value.")
    listed = [name for name, value in (at or {}).items() if np.ndim(value)]
    return listed, [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def marginal_effects_of(
    fit: Result, inputs: FittedTerms, link: Link | None, at: Mapping[str, Any] | None, level: float
) -> pd.DataFrame:
    fit._table(level)
    equation, (listed, points) = _Equation(fit, inputs, link), _points(at)
    tables, reasons = [], dict[str, str]()
    for point in points:
        there, parts = inputs.at(point) if point else inputs, []
        there._require_known(point)
        for variable, effects, shift in _effects(equation, there):
            part, missing = _table(equation, variable, effects, shift, level)
            parts += [part] if len(part) else []
            reasons |= missing
        empty = coefficient_table(np.zeros(0), np.zeros(0), pd.Index([], name="variable"))
        table = pd.concat(parts) if parts else empty
        if table.index.nlevels == 2:
            table = table.loc[list(table.index.unique(0))]
        tables.append(table)
    table = tables[0]
    if listed:
        keys = [tuple(point[name] for name in listed) for point in points]
        table = pd.concat(tables, keys=keys, names=listed)
    notes = []
    for reason in dict.fromkeys(reasons.values()):
        labels = [label for label, own in reasons.items() if own == reason]
        notes.append(f"The effect of {listing(labels)} is missing: {reason}.")
        logging.getLogger("paneleco").warning(notes[-1])
    return described(table, fit, notes)
