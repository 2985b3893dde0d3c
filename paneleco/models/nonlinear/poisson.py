"""The `poisson()` clause: pseudo-maximum likelihood with any absorbed effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Estimate, Floats, Ints, listing
from .result import IndexEstimate, OwnEffects, levels_of, require_errors

_Absorbing = Callable[[Floats | None], tk.Absorber]  # the effects, at some weights
_MAX_STEPS = 100
_SEPARATED = "a zero that is predicted perfectly (separation)"


class _Effects(OwnEffects):
    varying_slopes = True


def _step(*, offset: str | None = None) -> tk.Step:
    return _Effects(terms={"offset": offset})


@tk.estimator(
    "poisson",
    accepts=["vcov", "jackknife", "weights", "no_index", "fe"],
    refuses=["transformations"],
    step=_step,
    example="exp(lny) ~ lnk + z | poisson()",
    copy=False,
)
def poisson(design: Design, *, offset: str | None = None) -> Estimate:
    """Poisson pseudo-maximum likelihood, with any absorbed effects, for any response that is not
    negative.

    The variance need not equal the mean: errors are clustered by unit, or robust without units.

    Args:
        offset: Terms whose coefficient is fixed at 1, as `log(pop)`.

    Examples:
        >>> pe.fit("rgdpna ~ lnk | poisson(offset=log(emp)) | country + year", data, index=index)
    """
    require_errors(design, "poisson")
    if design.y.min() < 0:
        row = int(design.y.argmin())
        raise DataError(
            f"`{design.response}` is negative ({design.y[row]:g}) at {design.locate(row)}."
        )
    while True:
        design, levels = _informative(design)
        if design.nobs <= len(design.names):
            raise DataError(f"{design.nobs} rows are too few for {len(design.names)} terms.")
        fe, codes = design.clauses.get("fe"), [own for own, _ in levels.values()]
        slopes = fe.slopes(design.table, design.sample.rows) if isinstance(fe, tk.Effects) else {}
        absorbing = partial(tk.Absorber, codes, slopes=list(slopes.values())) if codes else None
        fit = design.earlier.solution if design.earlier else _solve(design, absorbing)
        if not fit.separated.any():
            break
        design = design.without_rows(fit.separated, _SEPARATED)
    y, mean, weights = design.y, np.exp(fit.index), _weights(design)
    kind = design.vcov or ("cluster" if design.table.panel.known and design.nunits > 1 else "hc1")
    root, score = fit.step.root, weights * (y - mean)
    if kind == "jackknife":  # one Newton step from the estimate, without each cluster
        scale = np.sqrt(weights * mean)
        cov = tk.covariance(design, fit.net * scale[:, None], score / scale, root)
    else:
        cov = tk.sandwich(design, fit.net @ root * score[:, None], np.eye(len(root)), kind)
        cov = replace(cov, matrix=root @ cov.matrix @ root.T, df=None)
    effects, rank, own = {}, 0, None
    if absorbing:
        absorber, labels = absorbing(None), {name: own for name, (_, own) in levels.items()}
        labels |= {name: list(labels.values())[e] for name, (e, _) in slopes.items()}
        own = partial(
            _of_effects,
            absorbing,
            weights * mean,
            weights * mean if kind == "iid" else score**2,
        )
        rest = fit.index - _offset(design) - design.X[:, fit.kept] @ fit.step.params
        parts, rank = absorber.absorb([rest]).effects, absorber.rank[0]
        effects = {
            name: pd.Series(part[:, 0], labels[name], name=name)
            for part, name in zip(parts, labels, strict=True)
        }
    factorials = tk.map_rows(
        lambda at: weights[at] @ special.gammaln(y[at] + 1), len(y), design.n_jobs
    )
    constant, total = sum(factorials), weights @ y
    loglik = float(weights @ (y * fit.index - mean) - constant)
    null = total * (np.log(total / weights.sum()) - 1) - constant
    lost = [name for name, ok in zip(design.names, fit.kept, strict=True) if not ok]
    return IndexEstimate(
        fit.step.params,
        cov,
        names=[name for name in design.names if name not in lost],
        resids=y - mean,
        loglik=loglik,
        nparams=int(fit.kept.sum()) + rank,
        title="Poisson" + f", fixed effects ({', '.join(effects)})" * bool(levels),
        statistics={"pseudo_r2": float(1 - loglik / null)},
        notes=[f"Left out as collinear, or absorbed by the effects: {listing(lost, 20)}."]
        * bool(lost),
        design=design,
        link=tk.Link(fit.index, np.exp, np.exp, np.exp, fit.net, own),
        levels=effects,
        solution=fit,
    )


def _of_effects(
    absorbing: _Absorbing, information: Floats, variances: Floats, sums: Floats
) -> float:
    """Rows count as independent here, since the scores of each level add up to zero."""
    each = sums / information
    reach = each - absorbing(information).resids(each[:, None])[:, 0]
    return float(reach**2 @ variances)


def _weights(design: Design) -> Floats:
    return np.ones(design.nobs) if design.weights is None else design.weights


def _offset(design: Design) -> Floats:
    return np.asarray(
        design.table.values[:, design.table.columns_of("offset")][design.sample.rows].sum(axis=1)
    )


def _informative(design: Design) -> tuple[Design, dict[str, tuple[Ints, pd.Index]]]:
    """Without the levels that have only zeros or a single row, which their effects fit exactly."""
    while True:
        if not design.y.any():
            raise DataError(f"`{design.response}` is always 0 in the sample.")
        levels = levels_of(design)
        for name, (codes, _) in levels.items():
            zeros, single = np.bincount(codes, design.y) == 0, np.bincount(codes) == 1
            if zeros.any() or single.any():
                reason = (
                    f"only zeros in its level of {name} (separation)"
                    if zeros.any()
                    else "alone in a level of a fixed effect (singleton)"
                )
                design = design.without_rows((zeros if zeros.any() else single)[codes], reason)
                break
        else:
            return design, levels


@dataclass(frozen=True)
class _Solution:
    """`net` holds the `kept` regressors less the effects, at the last `step`'s weights."""

    index: Floats
    step: tk.LeastSquares
    net: Floats
    kept: Bools
    separated: Bools


def _solve(design: Design, absorbing: _Absorbing | None) -> _Solution:
    """Iterated least squares. Each step absorbs what the last one left, which takes few sweeps.

    The index of a separated row falls by a like amount in every step, when all else has settled.
    """
    y, weights, offset = design.y, _weights(design), _offset(design)
    net, floors = np.asfortranarray(design.X), design.floors(design.names)
    if absorbing and net.size:
        plain = absorbing(design.weights).absorb(list(net.T), design.n_jobs)
        net, floors = plain.resids, np.maximum(floors, plain.floors)
    kept = tk.least_squares(net * np.sqrt(weights)[:, None], y, floors).kept
    if not kept.any():
        raise DataError("There is nothing to estimate: no term varies beside the effects.")
    net, total, threads = net if kept.all() else net[:, kept], weights @ y, design.n_jobs
    mean = (y + total / weights.sum()) / 2
    index, own, objective = np.log(mean), weights * mean, -np.inf
    left, (moved, reached) = net, np.empty((2, len(y)))
    target = index - offset + y / mean - 1

    def factor(at: slice) -> Floats:
        return tk.triangular_factor(left[at] * np.sqrt(own[at])[:, None])

    def aim(at: slice) -> None:
        moved[at] = y[at] / mean[at] - 1 - left[at] @ signs

    def attempt(at: slice) -> tuple[float, float]:
        trial = index[at] + moved[at]
        with np.errstate(over="ignore"):
            np.maximum(np.exp(trial), 1e-300, out=reached[at])
        return weights[at] @ (y[at] * trial - reached[at]), own[at] @ moved[at] ** 2

    def advance(at: slice) -> None:  # the working response changes, and what was absorbed stays out
        target[at] = left[at, -1] + moved[at] + y[at] * (1 / reached[at] - 1 / mean[at])
        index[at] += moved[at]
        own[at] = weights[at] * reached[at]

    for _ in range(_MAX_STEPS):
        columns = [*left.T[: kept.sum()], target]
        left = absorbing(own).absorb(columns, threads).resids if absorbing else np.array(columns).T
        r = np.vstack(tk.map_rows(factor, len(y), threads))
        step = tk.least_squares(r[:, :-1], r[:, -1])
        signs = np.append(np.zeros(kept.sum()), 1.0)
        signs[:-1][step.kept] = -step.params
        tk.map_rows(aim, len(y), threads)
        for _ in range(30):
            value, change = np.sum(tk.map_rows(attempt, len(y), threads), axis=0)
            if value >= objective - 1e-10 * total:
                break
            moved /= 2
        if change < 1e-10 * total or not step.kept.all():
            falling = (moved < -0.01) & (y == 0)
            separated = falling & (own < 1e-8 * total)
            if not step.kept.all() and not separated.any():
                break
            if falling.any() or change < 1e-15 * total:
                return _Solution(index + moved, step, left[:, :-1], kept, separated)
        tk.map_rows(advance, len(y), threads)
        mean, reached, objective = reached, mean, value
    raise DataError("The Poisson fit did not converge. Look for extreme values among the terms.")
