"""The `ardl(p, q)` clause: the error-correction form of a distributed-lag model."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ... import toolkit as tk
from ..._kernels import lag_orders, unit_qr
from ...toolkit import Bools, Design, Floats, Ints, OptionError, counted, listing

EXAMPLE = "lny ~ lnk + z | ardl(1, 1)"
_MAX_LAG = 1000
_MAX_CANDIDATES = 1_000_000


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

    def into(self, design: Design) -> Design:
        short = len(self.short_run_names)
        return replace(
            design,
            y=self.columns[:, -1],
            X=self.columns[:, short:-2],
            names=self.long_run_names,
            lagged_response=self.columns[:, -2],
            short_run=self.columns[:, :short],
            short_run_names=self.short_run_names,
            parts={**design.parts, "dynamics": self},
        )


def dynamics_of(design: Design) -> Dynamics:
    found: Dynamics = design.parts["dynamics"]
    return found


@tk.clause(
    "ardl",
    estimator="pmg",
    accepts=["demean", "cce"],
    refuses={
        "transformations": "",
        "fe": "It has unit effects already; for common slopes add `dfe()`.",
    },
    example=EXAMPLE,
    final=True,
)
def ardl(
    p: int,
    q: int | list[int],
    *,
    ic: Literal["aic", "bic"] | None = None,
    short: str | list[tk.Unquoted] | None = None,
    trend: bool = False,
) -> tk.Step:
    """`p` lags of the response and `q` of each regressor, in levels; with `ic`, at most."""
    if not 1 <= p <= _MAX_LAG:
        raise OptionError("p", f"p counts lags of the response, from 1 to {_MAX_LAG}.")
    if not all(0 <= order <= _MAX_LAG for order in (q if isinstance(q, list) else [q])):
        raise OptionError("q", f"q counts lags of the regressors, from 0 to {_MAX_LAG}.")
    return ErrorCorrectionForm(p, q, ic, trend, terms={"short": short})


@dataclass(frozen=True)
class ErrorCorrectionForm(tk.Step):
    """Δy = φ (y₋₁ - θ'x) + Σ λ_j Δy₋ⱼ + Σ δ_j' Δx₋ⱼ + μ, with j from 1 to p - 1 and 0 to q - 1."""

    p: int
    q: int | list[int]
    ic: str | None
    trend: bool
    stage = 30
    dynamic = True
    regressors = ("short",)

    def lags(self, table: tk.Table) -> Ints:
        terms = table.names[1 : 1 + table.nterms]
        if not terms:
            raise OptionError("", "`ardl` needs at least one regressor after the `~`.")
        short = [table.names[j] for j in table.columns_of("short")]
        if table.names[0] in (*terms, *short):
            raise OptionError("", f"`{table.names[0]}` is both the response and a regressor.")
        if both := [name for name in short if name in terms]:
            raise OptionError("short", f"`{both[0]}` is already in the long run.")
        orders = self.q if isinstance(self.q, list) else [self.q] * len(terms)
        if len(orders) != len(terms):
            raise OptionError(
                "q",
                f"Give one order for each of {counted(len(terms), 'regressor')}: {listing(terms)}.",
            )
        if self.ic and self.p * math.prod(order + 1 for order in orders) > _MAX_CANDIDATES:
            raise OptionError("ic", f"That is over {_MAX_CANDIDATES:,} models for each unit.")
        return np.array([self.p, *orders] + [0] * (len(table.names) - 1 - len(terms)))

    def finish(self, design: Design) -> Design:
        dynamics = self.dynamics(design.table, design.sample.rows)
        if self.ic:
            dynamics = _choose_orders(dynamics, design, self.ic)
        return dynamics.into(design)

    def dynamics(self, table: tk.Table, rows: Ints) -> Dynamics:
        """The columns for `rows`, each of which has its lags in the rows just above it."""
        values, k = table.values, table.nterms
        own = table.unit_terms(rows)
        if self.trend:
            own["trend()"] = table.panel.clock[rows] + 1.0
        extra = {table.names[j]: values[rows, j] for j in table.columns_of("short")}
        orders = zip(table.names, self.lags(table), strict=True)
        differences = {
            f"lag(diff({name}), {lag})" if lag else f"diff({name})": (variable, lag)
            for variable, (name, order) in enumerate(orders)
            for lag in range(int(variable == 0), order)
        }
        if twice := [name for name in extra if name in differences or name in own]:
            raise OptionError("short", f"`{twice[0]}` is already in the short run.")
        fixed = own | extra
        nshort = len(fixed) + len(differences)
        columns = np.empty((len(rows), nshort + k + 2))
        for j, column in enumerate(fixed.values()):
            columns[:, j] = column
        changes = np.diff(values.T[: 1 + k])
        for j, (variable, lag) in enumerate(differences.values(), start=len(fixed)):
            columns[:, j] = changes[variable].take(rows - (lag + 1))
        columns[:, nshort:-2] = values[rows, 1 : 1 + k]
        columns[:, -2] = values[:, 0].take(rows - 1)
        columns[:, -1] = changes[0].take(rows - 1)

        kinds = np.array([(-1, -1)] * len(fixed) + [*differences.values()], np.intp).reshape(-1, 2)
        variables = kinds[:, 0]
        yardsticks = np.arange(columns.shape[1])
        yardsticks[np.flatnonzero(variables > 0)] = nshort + variables[variables > 0] - 1
        yardsticks[[*np.flatnonzero(variables == 0), -1]] = nshort + k
        label = f"{'CS-' * bool(table.average_names)}ARDL({self.p},{self.q})".replace(" ", "")
        return Dynamics(
            columns=columns,
            short_run_names=(*fixed, *differences),
            long_run_names=table.names[1 : 1 + k],
            yardsticks=yardsticks,
            variable=variables,
            lag=kinds[:, 1],
            nown=len(own),
            label=f"{label} at most, by {self.ic.upper()}" if self.ic else label,
        )


def _choose_orders(dynamics: Dynamics, design: Design, ic: str) -> Dynamics:
    """Judge each unit's unrestricted regressions on one sample, and zero its unused lags."""
    nshort, width = len(dynamics.variable), dynamics.columns.shape[1]
    optional = np.flatnonzero(dynamics.variable >= 0)
    if not len(optional):
        return dynamics
    order = np.r_[np.setdiff1d(np.arange(width - 1), optional), optional, width - 1]
    yardsticks = np.argsort(order)[dynamics.yardsticks[order]]
    r = unit_qr.factor(np.ascontiguousarray(dynamics.columns[:, order]), design.offsets, yardsticks)
    norms = np.linalg.norm(r, axis=1)
    tail = slice(width - 1 - len(optional), width)
    floors = 1e-10 * np.maximum(norms, norms[:, yardsticks])[:, tail]
    periods = np.diff(design.offsets).astype(float)
    penalties = np.log(periods) if ic == "bic" else np.full(len(periods), 2.0)
    variable = dynamics.variable[optional]
    counts = lag_orders.choose(
        r[:, tail, tail], np.ascontiguousarray(floors), np.bincount(variable), periods, penalties
    )
    included = np.ones((design.nunits, nshort), bool)
    included[:, optional] = dynamics.lag[optional] - (variable == 0) < counts[:, variable]
    included[r[:, -1, -1] == 0] = True  # an exact fit, which the estimator reports and leaves out
    dynamics.columns[:, :nshort] *= included[design.unit]
    return replace(dynamics, included=included)


def at_longest_lags(design: Design) -> Design:
    """The design that tests of homogeneity use: choosing lags by unit spreads the coefficients."""
    if dynamics_of(design).included is None:
        return design
    return form_of(design).dynamics(design.table, design.sample.rows).into(design)


def form_of(design: Design) -> ErrorCorrectionForm:
    form = design.clauses["ardl"]
    assert isinstance(form, ErrorCorrectionForm)
    return form
