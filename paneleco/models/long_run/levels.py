"""What the regressions in levels share: each unit's further columns, and pooling or averaging."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints, OptionError
from .averaging import average, fragility

REFUSALS = {
    "fe": "It has unit effects already; for period effects add `demean(unit_effects=True)`.",
    "transformations": "",
}
_MAX_LAG = 1000


@dataclass(frozen=True, kw_only=True)
class Levels(tk.Step):
    """Each unit has its own coefficients on any `trend`, and on the regressors' differences at
    the `steps` back in time.
    """

    trend: bool = False
    steps: range = range(0)
    own_slopes = True

    def columns(self, table: tk.Table) -> dict[str, Floats]:
        """In all rows of the table."""
        panel, columns = table.panel, {}
        if self.trend:
            columns["trend()"] = panel.clock + 1.0
        x = table.values[:, 1 : 1 + table.nterms]
        changes = np.vstack([x - panel.before(x), np.full(table.nterms, np.nan)])
        for k in self.steps:
            form = "diff({})" if not k else f"{'lag' if k > 0 else 'lead'}(diff({{}}), {abs(k)})"
            columns |= zip(
                map(form.format, table.names[1:]), changes[panel.shifted(k)].T, strict=False
            )
        return columns

    def lags(self, table: tk.Table) -> Ints:
        if not table.nterms:
            raise OptionError("", "This needs at least one regressor after the `~`.")
        if lagged := table.lags_of(0):
            raise OptionError(
                "",
                f"`{table.names[min(lagged)]}` is the response or its lag, which a regression in "
                "levels cannot hold. Use `ardl`.",
            )
        return np.where(np.arange(len(table.names)) > 0, max(self.steps.stop, 0), 0)

    def unusable(self, table: tk.Table, sample: tk.Sample) -> dict[str, tk.Bools]:
        known = np.append(sample.selected & np.isfinite(table.values[:, 1:].sum(axis=1)), False)
        ahead = [~known[table.panel.shifted(k)] for k in range(self.steps.start, 0)]
        return (
            {"no leads in the last periods, or before a gap": np.any(ahead, axis=0)}
            if ahead
            else {}
        )


def check_orders(**orders: int | None) -> None:
    for name, order in orders.items():
        if order is not None and not 0 <= order <= _MAX_LAG:
            raise OptionError(name, f"{name} is from 0 to {_MAX_LAG}.")


def regressions(design: Design, more: Mapping[str, Floats] | None = None) -> tk.UnitRegressions:
    """Each unit's intercept and further columns, then the terms."""
    table, rows = design.table, design.sample.rows
    own = table.unit_terms(rows) | {k: v[rows] for k, v in levels_of(design).columns(table).items()}
    own |= more or {}
    terms = table.names[1 : 1 + table.nterms]
    if twice := [name for name in terms if name in own]:
        raise OptionError("", f"`{twice[0]}` is in this model already. Remove the term.")
    columns = np.column_stack(
        [*own.values(), table.values[:, [*range(1, 1 + len(terms)), 0]][rows]]
    )
    yardsticks = np.arange(columns.shape[1])
    differences = len(levels_of(design).steps) * len(terms)
    last = len(own) - len(more or ())
    yardsticks[last - differences : last] = len(own) + np.arange(differences) % len(terms)
    return tk.UnitRegressions(columns, (*own, *terms), design.offsets, len(own), yardsticks)


def truncation_notes(design: Design, model: tk.UnitRegressions) -> list[str]:
    """If the most distant changes still matter, those beyond them bias the long run."""
    steps, k = levels_of(design).steps, design.table.nterms
    if design.nunits < 5 or not steps:
        return []
    own = model.own_coefficients[:, model.nown - k * len(steps) : model.nown].reshape(
        -1, len(steps), k
    )
    ends = {"lags": -1} | ({"leads": 0} if steps.start < 0 else {})
    notes = []
    for option, end in ends.items():
        mean, cov = tk.mean_group(np.nan_to_num(own[:, end]))
        if (np.abs(mean) > 3 * tk.standard_errors(cov)).any():
            notes.append(
                tk.warning(
                    f"The last of the {option} still matters, so the long run may be biased. "
                    f"Raise {option}=."
                )
            )
    return notes


def levels_of(design: Design) -> Levels:
    return next(step for step in design.clauses.values() if isinstance(step, Levels))


class LevelsResult(tk.UnitResult):
    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        return super().predict_rows(table, **levels_of(self.design).columns(table), **added)

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test needs serially uncorrelated errors. Fit `ardl` for it.")


@dataclass(eq=False, kw_only=True)
class LevelsEstimate(tk.UnitEstimate):
    result: type | None = LevelsResult
    heading = "Long-run coefficients"


def combined(
    design: Design,
    model: tk.UnitRegressions,
    variances: Floats,
    pooled: bool,
    name: str,
    **fields: Any,
) -> LevelsEstimate:
    """The mean of the units' long runs, or the pooled one. `variances` are the errors' long-run
    ones.

    By default the errors come from the spread over units, which allows their long runs to differ.
    """
    if design.vcov not in (None, "iid", "jackknife") or (design.vcov and design.option("cluster")):
        raise ValueError(f'{name} takes no vcov= but "jackknife" or "classical", and no cluster=.')
    n, count = model.nown, design.nunits
    own, terms, r = model.own_coefficients[:, n:], model.names[n:], model.r[:, n:-1, n:-1]
    roots = tk.invert_factors(model.r[:, :-1, :-1]) * np.sqrt(variances)[:, None, None]
    mean, spread = average(own, False)
    params, coefficients, shares = mean, model.own_coefficients, np.eye(len(terms)) / count
    cov = tk.Covariance(spread, count - 1, "from the spread over units")
    if pooled:
        moments = r.transpose(0, 2, 1) @ r
        shares = tk.inverse_gram(r.reshape(-1, len(terms))) @ moments
        params = np.einsum("nij,nj->i", shares, own)
        coefficients = model.with_own(np.tile(params, (count, 1)))
        parts = tk.Derivatives(np.einsum("nij,nj->ni", moments, own - params), moments, moments)
        fields["influence"] = partial(tk.Influence.of, parts, np.zeros(count, np.intp))
        cov = fields["influence"]().jackknife()
    if design.vcov == "iid" or count == 1:
        root = np.hstack(list(shares @ roots[:, n:]))
        cov = tk.Covariance(root @ root.T, None, "classical, for equal long runs")
    if pooled and count > 1:
        fields["contrasts"] = {None: tk.Contrast(terms, mean, spread, params, cov.matrix, own)}
    resids, spare = model.resids(coefficients), model.periods - model.estimable.sum(axis=1)
    statistics = model.statistics(resids)
    errors = tk.OwnErrors(model.names, model.own_coefficients, roots, spare)
    outliers = [] if pooled or count == 1 else fragility(design, terms, own, False)
    return LevelsEstimate(
        params,
        cov,
        names=terms,
        resids=resids,
        title=f"{name}, {'pooled' if pooled else 'group mean'}",
        notes=[
            *fields.pop("notes", ()),
            *truncation_notes(design, model),
            *outliers,
            *model.notes(design, not pooled),
        ],
        design=design,
        unit_statistics={key: statistics[key] for key in ("nobs", "sigma2", "r2")},
        unit_params=dict(zip(model.names, coefficients.T, strict=True)),
        own=partial(replace, errors),
        **fields,
    )
