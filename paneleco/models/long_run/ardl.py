"""The `ardl(p, q)` clause: the error-correction form of a distributed-lag model."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ... import toolkit as tk
from ..._kernels import tall
from ...toolkit import Design, Ints, OptionError, counted, listing
from .dynamics import Dynamics, dynamics_of
from .orders import choose_orders

EXAMPLE = "lny ~ lnk + z | ardl(1, 1)"
_MAX_LAG = 1000
_MAX_CANDIDATES = 1_000_000


@tk.clause(
    "ardl",
    estimator="pmg",
    accepts=["demean", "cce"],
    refuses={
        "transformations": "",
        "fe": "It has unit effects already; for common slopes add `dfe()`.",
    },
    orders=["p", "q"],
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
    min_p: int = 1,
) -> tk.Step:
    """The error-correction model. Write the response and regressors in levels. Alone, it means
    `pmg()`.

    Args:
        p: The lags of the response, in levels.
        q: Those of each regressor, or a list with an order for each.
        ic: Choose each unit's orders, up to `p` and `q`.
        short: Terms that enter the short run only, as they are written: `diff(oil) + crisis`.
        trend: Give each unit a linear trend.
        min_p: With `ic`, 0 lets a unit have no lag of the response.

    Examples:
        >>> pe.fit("lny ~ lnk | ardl(2,2, ic=bic)", data, index=index)
    """
    if not 0 <= p <= _MAX_LAG:
        raise OptionError("p", f"p counts lags of the response, from 0 to {_MAX_LAG}.")
    if not all(0 <= order <= _MAX_LAG for order in (q if isinstance(q, list) else [q])):
        raise OptionError("q", f"q counts lags of the regressors, from 0 to {_MAX_LAG}.")
    if min_p != 1 and (min_p or not ic):
        raise OptionError("min_p", "min_p is 1, or with ic= it may be 0.")
    return ErrorCorrectionForm(p, q, ic, trend, min(min_p, p), terms={"short": short})


@dataclass(frozen=True)
class ErrorCorrectionForm(tk.Step):
    """Δy = φ (y₋₁ - θ'x) + Σ λ_j Δy₋ⱼ + Σ δ_j' Δx₋ⱼ + μ, with j from 1 to p - 1 and 0 to q - 1."""

    p: int
    q: int | list[int]
    ic: str | None
    trend: bool
    min_p: int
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
        if both := [table.names[j] for j in table.coded_as_terms("short") if j <= table.nterms]:
            raise OptionError("short", f"`{both[0]}` is already in the long run.")
        orders = self.q if isinstance(self.q, list) else [self.q] * len(terms)
        if len(orders) != len(terms):
            raise OptionError(
                "q",
                f"Give one order for each of {counted(len(terms), 'regressor')}: {listing(terms)}.",
            )
        if self.ic and max(self.p, 1) * math.prod(order + 1 for order in orders) > _MAX_CANDIDATES:
            raise OptionError("ic", f"That is over {_MAX_CANDIDATES:,} models for each unit.")
        return np.array([max(self.p, 1), *orders] + [0] * (len(table.names) - 1 - len(terms)))

    def finish(self, design: Design) -> Design:
        dynamics = self.dynamics(design.table, design.sample.rows)
        if self.ic:
            included, pinned = choose_orders(dynamics, design, self.ic, self.min_p == 0)
            if included is not None:
                dynamics.columns[:, : included.shape[1]] *= included[design.unit]
            dynamics = replace(dynamics, included=included, pinned=pinned)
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
        short = [(-1, -1, 0)] * len(fixed) + [(*key, 1) for key in differences.values()]
        plan = np.array([*short, *((1 + j, 0, 0) for j in range(k)), (0, 1, 0), (0, 0, 1)], np.intp)
        columns = tall.lagged(values, rows, plan)
        for j, column in enumerate(fixed.values()):
            columns[:, j] = column
        levels = [nshort + k, *range(nshort, nshort + k)]  # of each variable
        yardsticks = [j if v < 0 else levels[v] for j, v in enumerate(plan[:, 0].tolist())]
        label = f"{'CS-' * bool(table.average_names)}ARDL({self.p},{self.q})".replace(" ", "")
        return Dynamics(
            columns=columns,
            short_run_names=(*fixed, *differences),
            long_run_names=table.names[1 : 1 + k],
            yardsticks=np.array(yardsticks, np.intp),
            variable=plan[:nshort, 0],
            lag=plan[:nshort, 1],
            nown=len(own),
            label=f"{label} at most, by {self.ic.upper()}" if self.ic else label,
            pinned=self.p == 0,
        )


def at_longest_lags(design: Design) -> Design:
    """The design that tests of homogeneity use: choosing lags by unit spreads the coefficients."""
    if dynamics_of(design).included is None:
        return design
    return form_of(design).dynamics(design.table, design.sample.rows).into(design)


def form_of(design: Design) -> ErrorCorrectionForm:
    form = design.clauses["ardl"]
    assert isinstance(form, ErrorCorrectionForm)
    return form
