"""The `md()` clause: Chamberlain's minimum distance estimator with correlated effects."""

from typing import Literal

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError, listing
from .distance_criterion import Distance, Point
from .result import DynamicEstimate

_MOST_MOMENTS = 1500
_CLOSE = 3.84  # a rival within the 5% point of chi2(1) cannot be told from the best


@tk.estimator(
    "md",
    refuses={
        "transformations": "",
        "fe": "It has unit and period effects already.",
        "demean": "It has period effects already.",
    },
    example="y ~ lag(y) + x | md()",
    copy=False,
    final=True,
)
def md(
    design: Design,
    *,
    weight: Literal["optimal", "homoscedastic"] | None = None,
    bounds: list[float] | None = None,
) -> Estimate:
    """Chamberlain's minimum distance, for a response on its first lag, strictly exogenous
    regressors, and unit and period effects.

    Args:
        weight: `"optimal"` needs more units than T²K, and an order of 1,500 at most.
            `"homoscedastic"` needs T(K + 1) + 2; its standard errors stay robust, but not its
            overidentification test. By default the first, if it exists.
        bounds: Report the best minimum with the lag's coefficient in this range, as `[0, 1]`.

    Examples:
        >>> pe.fit("y ~ lag(y) + x | md()", short, index=index)
    """
    if bounds is not None and not (len(bounds) == 2 and bounds[0] < bounds[1]):
        raise OptionError("bounds", "bounds are the least and greatest gamma, as in bounds=[0, 1].")
    design = _balanced(design)
    lagged = _lagged_response(design)
    if bounds and not lagged:
        raise OptionError("bounds", "bounds are for the lagged response, and the model has none.")
    n, t = design.nunits, len(design.periods)
    if t < 2 + bool(lagged):
        raise DataError(f"`md` needs {2 + bool(lagged)} periods besides any that supply lags.")
    if lagged and not design.follows[1:t].all():
        raise DataError("`md` needs consecutive periods, and the sample has a gap.")
    names, x, notes = _exogenous(design, lagged)
    y = design.y.reshape(n, t)
    problem = Distance(y - y.mean(axis=0), x, bool(lagged))
    size = t * t * len(names)
    optimal = weight != "homoscedastic" and size <= _MOST_MOMENTS and problem.use_optimal_weights()
    if not optimal and weight != "homoscedastic":
        cause = (
            f"The optimal weight matrix, of order {size:,}, "
            + ("is too large to search with" if n > size > _MOST_MOMENTS else "is singular")
            + f" with {n:,} units"
        )
        if weight:
            raise DataError(f'{cause}. Use fewer periods or regressors, or weight="homoscedastic".')
        notes.append(f"{cause}, so the homoscedastic one is used, with robust standard errors.")
    if n < 10 * problem.df:
        advice = ' Compare weight="homoscedastic", or use bootstrap=.' if optimal else ""
        notes.append(
            f"{n:,} units are few for {problem.df:,} restrictions: the standard errors are "
            f"probably too small and the test rejects too often.{advice}"
        )
    minima, limit = problem.minima()
    low, high = bounds or (-np.inf, np.inf)
    best = next((point for point in minima if low <= point.gamma <= high), None)
    if best is None or (limit < best.criterion and not bounds):
        where = "within the bounds" if bounds else "at a finite gamma; try bounds=[-1, 1]"
        raise DataError(f"The criterion has no lowest point {where}. Its minima: {_list(minima)}.")
    terms = [*lagged, *names]
    order = np.argsort([design.names.index(name) for name in terms])
    values = np.array([[point.gamma] * len(lagged) + list(point.beta) for point in minima])
    optima = pd.DataFrame(values, columns=terms).iloc[:, order]
    optima.insert(0, "criterion", [point.criterion for point in minima], allow_duplicates=True)
    params = np.append([best.gamma] * len(lagged), best.beta)
    net = (design.y - design.X[:, [design.names.index(name) for name in terms]] @ params).reshape(
        n, t
    )
    by_period = net.mean(axis=0) - net.mean()
    test = tk.HypothesisTest(
        "Overidentification",
        best.criterion,
        problem.df,
        null="the reduced form has the model's structure",
        if_rejected="The regressors are not strictly exogenous, or the dynamics are wrong.",
        if_not="No sign against strict exogeneity and these dynamics.",
        notes=["It assumes homoscedastic errors."] * (not optimal),
    )
    if test.pvalue < 0.05:
        notes.append(tk.warning(f"The overidentification test rejects at 5%. {test.if_rejected}"))
    kappa, phi = problem.projections(best)
    cells = pd.MultiIndex.from_product([design.periods, names], names=[design.periods.name, "term"])
    return DynamicEstimate(
        params[order],
        problem.cov(best)[np.ix_(order, order)],
        names=[terms[j] for j in order],
        resids=(net - by_period - net.mean(axis=1, keepdims=True)).ravel(),
        title="Minimum distance with correlated effects",
        errors=f"robust, {'optimal' if optimal else 'homoscedastic'} weights",
        notes=notes + _rival_notes(best, minima),
        design=design,
        tests={"overidentification": test} if problem.df else {},
        period_effects=pd.Series(by_period, design.periods),
        net_of_units=True,
        absorbs=[str(name) for name in design.table.panel.names],
        fields={
            "optima": optima,
            "projections": pd.DataFrame({"kappa": kappa} | ({"phi": phi} if lagged else {}), cells),
        },
    )


def _balanced(design: Design) -> Design:
    short = np.flatnonzero(np.diff(design.offsets) < len(design.periods))
    if len(short) == design.nunits:
        raise DataError(
            "`md` needs units that are observed in every period, and there is none. Choose the "
            "periods with subset=, or use `gmm`."
        )
    reasons = dict.fromkeys(short.tolist(), "not observed in every period, as `md` needs")
    return design.without_units(reasons) if reasons else design


def _lagged_response(design: Design) -> list[str]:
    table = design.table
    first = [table.names[j] for j, lag in table.lags_of(0).items() if lag == 1][:1]
    if others := table.functions_of(0) - set(first):
        raise DataError(
            f"`md` allows the first lag of the response and strictly exogenous regressors, which "
            f"`{min(others)}` is not. Use `gmm`."
        )
    return first


def _exogenous(design: Design, lagged: list[str]) -> tuple[list[str], Floats, list[str]]:
    """The regressors that the effects leave something of, less their period means."""
    n, t = design.nunits, len(design.periods)
    names = [name for name in design.names if name not in ("Intercept", *lagged)]
    raw = design.X[:, [design.names.index(name) for name in names]].reshape(n, t, len(names))
    x = raw - raw.mean(axis=0)
    within = (x - x.mean(axis=1, keepdims=True)).reshape(n * t, len(names))
    floors = 1e-10 * np.linalg.norm(raw, axis=(0, 1))
    kept = tk.least_squares(within, design.y, floors).kept if names else np.zeros(0, bool)
    lost = [name for name, ok in zip(names, kept, strict=True) if not ok]
    names, x = [name for name in names if name not in lost], x[:, :, kept]
    if not names:
        raise DataError("`md` needs an exogenous regressor that varies within units. Use `gmm`.")
    if n < (needed := t * len(names) + t + 2):
        raise DataError(
            f"`md` regresses each of {t} periods on the regressors of all, which needs {needed} "
            f"units observed in every period, and there are {n}. Use longer spans or `gmm`."
        )
    distinct = tk.least_squares(x.reshape(n, -1), np.zeros(n), np.tile(floors[kept], t)).kept
    if not distinct.all():
        period, term = divmod(int(distinct.argmin()), len(names))
        raise DataError(
            f"`{names[term]}` in {design.periods.name} {tk.show_period(design.periods[period])} is "
            "the same for all units, or follows from the regressors of other periods, so `md` has "
            "no reduced form. Use `gmm`."
        )
    note = f"Left out as collinear, or absorbed by the effects: {listing(lost, 20)}."
    return names, x, [note] * bool(lost)


def _list(minima: list[Point]) -> str:
    return listing([f"{p.criterion:.2f} at gamma = {p.gamma:.4f}" for p in minima]) or "none"


def _rival_notes(best: Point, minima: list[Point]) -> list[str]:
    notes = []
    if rivals := [point for point in minima if point is not best]:
        close = bool(rivals[0].criterion < best.criterion + _CLOSE)
        notes.append(
            f"The criterion, {best.criterion:.2f} here, has other local minima: {_list(rivals)}."
            + " The data do not rule the first of them out." * close
            + " See fit.optima."
        )
    if abs(best.gamma) >= 1:
        notes.append(
            tk.warning(
                "The lag's coefficient is not between -1 and 1, so there is no steady state."
            )
        )
    return notes
