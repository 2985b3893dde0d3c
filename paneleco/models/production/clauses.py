"""The `acf(...)`, `lp(...)` and `op(...)` clauses."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Ints, OptionError
from . import setup
from .draws import Reweighting
from .influence import influence
from .productivity import Terms, TwoStages, require_degree
from .result import ControlEstimate
from .roles import assign_roles
from .second_stage import Technology, choice, doubts, solutions, solve

_TITLES = {"acf": "Ackerberg-Caves-Frazer", "lp": "Levinsohn-Petrin", "op": "Olley-Pakes"}

_ABOUT = {
    "acf": "Ackerberg, Caves and Frazer's production function, with all coefficients from moments.",
    "lp": "Levinsohn and Petrin's production function, with an intermediate input as the proxy.",
    "op": "Olley and Pakes's production function, with investment as the proxy.",
}
_HELP = """{}

Args:
    proxy: Terms that rise with productivity, such as materials or investment.
    state: The inputs that are chosen before the period's shock, as `k + age`.
    degree: Of the first stage's polynomial, up to 6.
    instruments: Further ones, as `lag(k) + lag(l, 2)`. A surplus gives two-step GMM and Hansen's
        test.
    default_instruments: Whether to use those that the timing implies, beside yours.
    survival: Correct for exit, as Olley and Pakes do. A column of zeros and ones can say who
        survives.
    effort: Multiplies the number of searches.
    start: Report the solution that is reached from these coefficients.

Examples:
    >>> formula = "{}"
    >>> pe.fit(formula, firms, index=("firm", "year"))
"""

tk.statistic("first_stage_rows", "Rows in the first stage")
tk.statistic("process_r2", "R-squared of the process")
tk.statistic("cragg_donald", "Cragg-Donald F")


def _prepare(
    proxy: Terms,
    state: Terms,
    degree: int = 3,
    *,
    instruments: Terms = None,
    survival: bool | str = False,
    effort: int = 1,
    **_: Any,
) -> tk.Step:
    require_degree(degree)
    if not 1 <= effort <= 1000:
        raise OptionError("effort", "effort= multiplies the number of searches: from 1 to 1000.")
    terms = {"proxy": proxy, "state": state, "instruments": instruments}
    terms["survival"] = survival if isinstance(survival, str) else None
    return TwoStages(terms=terms, optional=["survival"])  # it is unknown in the last period


def _register(name: str) -> Callable[..., Estimate]:
    example = f"y ~ k + l + m | {name}(proxy={'i' if name == 'op' else 'm'}, state=k, degree=2)"

    @tk.estimator(
        name,
        accepts=["vcov", "markov", "demand", "fe"],
        refuses=["transformations"],
        step=_prepare,
        example=example + " | fe(region) | markov(2)" * (name != "op"),
        copy=False,
        final=True,
    )
    def clause(
        design: Design,
        proxy: str | list[str],
        state: str | list[str],
        degree: int = 3,
        *,
        instruments: Terms = None,
        default_instruments: bool = True,
        survival: bool | str = False,
        effort: int = 1,
        start: list[float] | None = None,
    ) -> Estimate:
        return _estimate(name, design, degree, default_instruments, bool(survival), effort, start)

    clause.__doc__ = _HELP.format(_ABOUT[name], example)
    clause.__name__ = clause.__qualname__ = name  # so that it pickles by name
    return clause


acf, lp, op = map(_register, _TITLES)


def _estimate(
    name: str,
    design: Design,
    degree: int,
    timed: bool,
    survival: bool,
    effort: int,
    start: list[float] | None,
) -> Estimate:
    if design.vcov not in (None, "cluster"):
        raise ValueError(f'The errors of `{name}` are clustered, so vcov= can only be "cluster".')
    roles = assign_roles(design, free_first=name != "acf")
    prepared = setup.set_up(design, roles, degree, survival, free_first=name != "acf")
    model, coordinates, notes = prepared.model, prepared.coordinates, prepared.notes
    # Least squares needs every second-stage term to be known before the innovation.
    endogenous = not set(roles.second) <= set(roles.known)
    if name == "acf" or endogenous or design.table.columns_of("instruments") or not timed:
        model = replace(
            model, z=setup.instruments(design, roles, timed, model.factors[:, 1:], notes)
        )
    label, drawn, universe = _clusters(design, prepared.rows)
    clusters, stage = pd.factorize(drawn, sort=True)[0], model.stage()
    if (count := int(clusters.max()) + 1) < 2:
        raise DataError("Clustered errors need two clusters or more.")
    technology = Technology.of(design, coordinates, stage.free)
    answer = solve(design, model, stage, technology, clusters, effort, start)
    model, solution = answer.model, answer.found[0].solution
    if solution.variance < 1e-16:
        raise DataError("Productivity is fitted exactly, so the moments identify nothing.")

    moved, to_natural = influence(model, stage, solution, clusters), coordinates.to_natural()
    theta = to_natural @ np.concatenate([stage.free, solution.beta, solution.gamma])
    spread = (moved.params - moved.params.mean(axis=0)) @ to_natural.T
    n, k, surplus = design.nobs, len(roles.terms), model.z.shape[1] - len(roles.second)
    cov = spread.T @ spread * (count / (count - 1) if surplus or solution.is_root else np.nan)
    names = [design.table.names[j] for j in roles.terms]
    terms = design.table.values[prepared.rows][:, roles.terms] - coordinates.means
    second = [roles.terms.index(j) for j in roles.second]
    omega = stage.phi * coordinates.scale - terms[:, second] @ theta[second]
    shocks = stage.shocks * coordinates.scale
    expected = model.process.basis(omega[model.now - 1] * coordinates.markup, stage.factors)
    innovations = omega[model.now] - expected @ theta[k:] / coordinates.markup
    tests = {}
    if surplus > 0:
        null = "all instruments are valid"
        tests["hansen"] = tk.HypothesisTest(
            "Hansen's J", n * solution.criterion, surplus, null=null
        )
    statistics = {
        "first_stage_rows": len(omega),
        "process_r2": float(1 - innovations.var() / omega[model.now].var()),
    }
    statistics |= {"cragg_donald": moved.strength} if surplus >= 0 else {}
    if count < 20:
        notes.append(
            tk.warning(f"There are only {count} clusters, so the standard errors may be too small.")
        )
    doubtful = doubts(answer, technology, moved.strength)
    return ControlEstimate(
        theta[:k],
        cov[:k, :k],
        names=names,
        resids=innovations + shocks[model.now],
        title=_TITLES[name] + " production function" + ", with survival" * survival,
        errors=f"two-stage, clustered by {label}",
        statistics=statistics,
        notes=notes + choice(answer) + doubtful,
        fragile=bool(doubtful),
        theta=theta,
        theta_cov=cov,
        coordinates=coordinates,
        rows=prepared.rows,
        now=model.now,
        omega=omega,
        shocks=shocks,
        fields={"optima": solutions(answer, technology, names)},
        searches=answer.searches,
        tests=tests,
        redraw=Reweighting(model, solution, drawn, universe or count, to_natural),
    )


def _clusters(design: Design, rows: Ints) -> tuple[object, Ints, int | None]:
    """The column to cluster by, the rows' codes, and the count of clusters that `by` fits share."""
    asked = design.option("cluster")
    names = list(asked) if isinstance(asked, list | tuple) else [asked]
    if len(names) != 1:
        raise ValueError("A control-function model is clustered by one column.")
    name = design.table.panel.names[0] if asked is None else names[0]
    return name, *tk.clusters_of(design, name, rows)
