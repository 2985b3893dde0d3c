"""From a design to a `Model`, and from the model's coordinates back to the user's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Floats, Ints, OptionError, listing
from .first_stage import Coefficients, Levels, Polynomial, Survival, regress
from .model import Model, Process, with_survival
from .productivity import Demand, Markov, TwoStages
from .roles import Roles


@dataclass(frozen=True)
class Coordinates:
    """How the model's arrays come from a table's columns. It is small, and stays with the result.

    The response is net of `mean` and over `scale`; the terms are net of `means`; and `root` turns
    the model's β into the coefficients of the second-stage terms.
    """

    roles: Roles
    process: Process
    polynomial: Polynomial
    first: Coefficients
    labels: dict[str, pd.Index]
    mean: float
    scale: float
    means: Floats
    root: Floats
    markup: float
    factor_columns: list[int]
    probit: tuple[Polynomial, Floats, float] | None

    @property
    def sizes(self) -> list[int]:
        return [len(labels) for labels in self.labels.values()]

    def to_natural(self) -> Floats:
        """The matrix from (free, β, γ) to the terms' coefficients and the centred process's."""
        roles, powers = self.roles, np.array(self.process.powers)
        k, nfree = len(roles.terms), len(roles.free)
        matrix = np.diag(np.append(np.zeros(k), (self.scale * self.markup) ** (1.0 - powers)))
        matrix[[roles.terms.index(j) for j in roles.free], :nfree] = np.eye(nfree) * self.scale
        matrix[[roles.terms.index(j) for j in roles.second], nfree:k] = self.root * self.scale
        return matrix

    def forecast(self, table: tk.Table, levels: dict[str, Ints], theta: Floats) -> Floats:
        """The response expected from this period's inputs and last period's productivity."""
        values, k = table.values, len(self.roles.terms)
        codes = [levels[name] for name in self.labels]
        known = Levels.of([own.clip(min=0) for own in codes], len(values), self.sizes)
        phi = self.first.fitted(self.polynomial(values), known)[:, 0] * self.scale
        phi[np.min([np.zeros(len(phi)), *codes], axis=0) < 0] = np.nan
        inputs = (values[:, self.roles.terms] - self.means) @ theta[:k]
        u = table.panel.before(phi - inputs) * self.markup
        factors = _factors(values[:, self.factor_columns], self.process)
        if self.probit:
            polynomial, coefficients, mean = self.probit
            chance = np.roll(special.ndtr(polynomial(values) @ coefficients), 1)
            factors = with_survival(factors, chance - mean, self.process)
        return self.mean + inputs + self.process.basis(u, factors) @ theta[k:] / self.markup


@dataclass(frozen=True)
class Setup:
    """`rows` are the first stage's, among the table's."""

    model: Model
    coordinates: Coordinates
    rows: Ints
    notes: list[str]


def set_up(design: Design, roles: Roles, degree: int, survival: bool, free_first: bool) -> Setup:
    table, sample = design.table, design.sample
    steps = {type(step): step for step in design.clauses.values()}
    stages, markov = steps[TwoStages], steps.get(Markov, Markov())
    assert isinstance(stages, TwoStages)
    assert isinstance(markov, Markov)
    rows = np.flatnonzero(
        stages.complete(table) & (sample.selected | sample.with_lags(sample.used))
    )
    values, now = table.values[rows], np.searchsorted(rows, sample.rows)
    notes: list[str] = []
    levels = stages.effects.levels(table, rows) if stages.effects else {}
    levels = dict(sorted(levels.items(), key=lambda item: -len(item[1][1])))
    sizes = [len(labels) for _, labels in levels.values()]
    numbered = Levels.of([codes for codes, _ in levels.values()], len(rows), sizes)
    if np.ptp(values[:, 0]) == 0:
        raise DataError(f"`{design.response}` is constant.")
    means = values[now - 1][:, roles.terms].mean(axis=0)
    centred = dict(zip(roles.terms, (values[:, roles.terms] - means).T, strict=True))
    _whitener(design, roles.terms, values[now][:, roles.terms])

    linear = [j for j in roles.second if j not in roles.variables] + roles.free
    polynomial, columns = Polynomial.fit(values, roles.variables, degree, linear)
    nfree, scale = len(roles.free), float(values[:, 0].std())
    mean = float(values[:, 0].mean())
    columns = np.ascontiguousarray(np.column_stack([columns, (values[:, 0] - mean) / scale]))
    first = regress(columns, 1, numbered)
    if len(rows) <= first.used.sum() + sum(len(labels) - 1 for _, labels in levels.values()) + 1:
        raise DataError(f"{len(rows):,} rows are too few for the first stage. Lower the degree.")
    if nfree and not (polynomial.kept[-nfree:].all() and first.used[-nfree:].all()):
        raise DataError(
            f"The first stage cannot tell {listing([table.names[j] for j in roles.free])} from the "
            "state, the proxy and the effects. Use acf(...)."
        )
    fitted = first.fitted(columns, numbered)[:, 0]
    columns[:, -1] -= fitted
    offset = fitted[now - 1].mean()  # so that lagged ω has a mean of zero
    first.slopes[0, 0] -= offset / columns[0, 0]
    width = len(polynomial.root)
    free_root = polynomial.root[width - nfree :, width - nfree :]
    free_root = free_root / polynomial.spread[len(polynomial.spread) - nfree :, None]

    root = _whitener(design, roles.second, values[now][:, roles.second])
    x = np.column_stack([centred[j] for j in roles.second]) @ root
    factor_columns = _factor_columns(design, values[now], notes)
    process = _process(design, markov, factor_columns, survival)
    model = Model(
        columns=columns,
        levels=numbered,
        fitted=fitted - offset,
        free=np.array([centred[j] for j in roles.free]).reshape(nfree, len(rows)).T,
        free_params=free_root @ first.slopes[0, width - nfree :],
        free_root=free_root,
        now=now,
        x=np.ascontiguousarray(x[now]),
        x_before=np.ascontiguousarray(x[now - 1]),
        z=np.empty((len(now), 0)),
        factors=_factors(values[now][:, factor_columns], process),
        process=process,
        shocks_count=free_first,
    )
    if len(now) <= len(process.powers) + len(roles.terms) + 1:
        raise DataError(f"Only {len(now)} rows have a lag, too few for the second stage.")
    probit = None
    if survival:
        chances, regressors = Polynomial.fit(values, roles.variables, degree, [])
        fate = Survival(np.ascontiguousarray(regressors), *_outcomes(design, rows))
        found = fate.fit(np.ones(len(rows)))
        probit = chances, found, float(special.ndtr(fate.index(found)[now - 1]).mean())
        model = replace(model, survival=fate, probit=found, mean_survival=probit[2])
    coordinates = Coordinates(
        roles=roles,
        process=process,
        polynomial=polynomial,
        first=first,
        labels={name: labels for name, (_, labels) in levels.items()},
        mean=mean + offset * scale,
        scale=scale,
        means=means,
        root=root,
        markup=_markup(design, steps.get(Demand), notes),
        factor_columns=factor_columns,
        probit=probit,
    )
    return Setup(model, coordinates, rows, notes)


def instruments(
    design: Design, roles: Roles, timed: bool, factors: Floats, notes: list[str]
) -> Floats:
    """Orthonormal and centred: those that the timing implies, if `timed`, and the user's."""
    table, rows = design.table, design.sample.rows
    extra = table.coded_as_terms("instruments")
    own = roles.second if timed else []
    columns = [roles.instrument(j, table.values, rows) for j in own] + [
        *table.values[rows][:, extra].T
    ]
    names = [f"that for {table.names[j]}" for j in own] + [table.names[j] for j in extra]
    z = np.array(columns).reshape(-1, len(rows)).T
    # The innovation is orthogonal to the process's own factors whatever the coefficients.
    kept = _independent(np.hstack([factors, z]))[0][factors.shape[1] :]
    if kept.sum() < len(roles.second):
        raise OptionError(
            "instruments",
            f"{len(roles.second)} coefficients need as many independent instruments, and there are "
            f"{kept.sum()}.",
        )
    if not kept.all():
        notes.append(f"Instruments left out as collinear: {listing(np.array(names)[~kept])}.")
    return np.ascontiguousarray((z - z.mean(axis=0))[:, kept] @ _independent(z[:, kept])[1])


def _independent(columns: Floats) -> tuple[Bools, Floats]:
    """Which columns a constant and the earlier ones do not span, and what makes those white."""
    r = tk.triangular_factor(np.column_stack([np.ones(len(columns)), columns]))[1:, 1:]
    kept = np.diag(r) != 0
    signs = np.sign(np.diag(r)[kept])
    return kept, tk.invert_factor(r[np.ix_(kept, kept)]) * signs * np.sqrt(len(columns))


def _whitener(design: Design, terms: list[int], columns: Floats) -> Floats:
    kept, root = _independent(columns)
    if not kept.all():
        name = design.table.names[terms[int(kept.argmin())]]
        raise DataError(
            f"`{name}` is constant, or collinear with the terms before it, in the "
            f"{len(columns):,} rows that have a lag. Remove it."
        )
    return root


def _factor_columns(design: Design, values: Floats, notes: list[str]) -> list[int]:
    shifters = design.table.coded_as_terms("shifter")
    controls = design.table.coded_as_terms("control")
    if not shifters + controls:
        return []
    if shifters:
        _whitener(design, shifters, values[:, shifters])
    kept = _independent(values[:, shifters + controls])[0][len(shifters) :]
    if not kept.all():
        lost = [design.table.names[j] for j in np.array(controls)[~kept]]
        notes.append(f"Left out of the process as constant or collinear: {listing(lost)}.")
    return shifters + [j for j, ok in zip(controls, kept, strict=True) if ok]


def _process(design: Design, markov: Markov, columns: list[int], survival: bool) -> Process:
    nshifters, table = len(design.table.coded_as_terms("shifter")), design.table
    terms = [(power, 0) for power in range(markov.degree + 1)]
    for factor in range(1, len(columns) + 1):
        terms += [(0, factor), (1, factor)][: 1 + (markov.interact and factor <= nshifters)]
    names, top = ["", *(table.names[j] for j in columns)], min(markov.degree, 3) * survival
    for order in range(1, top + 1):
        terms += [(power, len(names)) for power in range(top - order + 1)]
        names.append("survival" + f"^{order}" * (order > 1))
    means = np.pad(table.values[:, columns][design.sample.rows].mean(axis=0), (1, top))
    powers, factors = zip(*terms, strict=True)
    return Process(powers, factors, tuple(names), means, nshifters)


def _factors(columns: Floats, process: Process) -> Floats:
    centred = columns - process.means[1 : 1 + columns.shape[1]]
    return np.ascontiguousarray(np.column_stack([np.ones(len(columns)), centred]))


def _outcomes(design: Design, rows: Ints) -> tuple[Bools, Bools]:
    """Whether each row's firm survives to the next period, and whether that is known."""
    table, given = design.table, design.table.columns_of("survival")
    panel = table.panel
    survives, observed = np.append(panel.follows[1:], False)[rows], panel.has_next_period[rows]
    if given:
        outcome = table.values[rows, given[0]]
        survives, observed = outcome == 1, ~np.isnan(outcome)
        if len(given) > 1 or not np.isin(outcome[observed], (0, 1)).all():
            raise OptionError("survival", "survival= is True, or one column of zeros and ones.")
    if survives[observed].all() or not survives[observed].any():
        raise DataError("survival= needs both firms that exit and firms that stay.")
    return survives, observed


def _markup(design: Design, demand: object, notes: list[str]) -> float:
    if not (columns := design.table.columns_of("markup")):
        return demand.markup if isinstance(demand, Demand) else 1.0
    values = design.table.values[:, columns][design.sample.rows]
    markup, name = float(values.mean()), design.table.names[columns[0]]
    if len(columns) > 1 or not 1 <= markup < 100:
        raise DataError(f"The markup `{name}` must be one column with a mean of 1 or more.")
    if np.ptp(values) > 1e-9:
        notes.append(f"`{name}` varies within this sample, so its mean, {markup:.4f}, is used.")
    return markup
