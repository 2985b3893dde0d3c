"""The `poisson()` clause: pseudo-maximum likelihood with any absorbed effects."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Estimate, Floats, Ints, listing
from .result import IndexEstimate, OwnEffects, levels_of, require_errors

_MAX_STEPS = 100
_SEPARATED = "a zero that is predicted perfectly (separation)"


def _step(*, offset: str | None = None) -> tk.Step:
    return OwnEffects(terms={"offset": offset})


@tk.estimator(
    "poisson",
    accepts=["vcov", "jackknife", "weights", "no_index", "fe"],
    refuses=["transformations"],
    step=_step,
    example="exp(lny) ~ lnk + z | poisson()",
    copy=False,
)
def poisson(design: Design, *, offset: str | None = None) -> Estimate:
    """E(y) = exp(x'β + effects + `offset`), for any response that is not negative.

    The variance need not equal the mean: errors are clustered by unit, or robust without units.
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
        fit = _solve(design, [codes for codes, _ in levels.values()])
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
    if levels:
        absorber = tk.Absorber([codes for codes, _ in levels.values()])
        own = partial(
            _of_effects,
            absorber.codes,
            weights * mean,
            weights * mean if kind == "iid" else score**2,
        )
        rest = fit.index - _offset(design) - design.X[:, fit.kept] @ fit.step.params
        parts, rank = absorber.absorb([rest]).effects, absorber.rank[0]
        effects = {
            name: pd.Series(part[:, 0], labels, name=name)
            for part, (name, (_, labels)) in zip(parts, levels.items(), strict=True)
        }
    constant, total = weights @ special.gammaln(y + 1), weights @ y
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
        title="Poisson" + f", fixed effects ({', '.join(levels)})" * bool(levels),
        statistics={"pseudo_r2": float(1 - loglik / null)},
        notes=[f"Left out as collinear, or absorbed by the effects: {listing(lost, 20)}."]
        * bool(lost),
        design=design,
        link=tk.Link(fit.index, np.exp, np.exp, np.exp, fit.net, own),
        levels=effects,
    )


def _of_effects(codes: list[Ints], information: Floats, variances: Floats, sums: Floats) -> float:
    """Rows count as independent here, since the scores of each level add up to zero."""
    each = sums / information
    reach = each - tk.Absorber(codes, information).resids(each[:, None])[:, 0]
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


def _solve(design: Design, codes: list[Ints]) -> _Solution:
    """Iterated least squares. Each step absorbs what the last one left, which takes few sweeps.

    The index of a separated row falls by a like amount in every step, when all else has settled.
    """
    y, weights, offset = design.y, _weights(design), _offset(design)
    net, floors = np.asfortranarray(design.X), design.floors(design.names)
    if codes and net.size:
        plain = tk.Absorber(codes, design.weights).absorb(list(net.T), design.n_jobs)
        net, floors = plain.resids, np.maximum(floors, plain.floors)
    kept = tk.least_squares(net * np.sqrt(weights)[:, None], y, floors).kept
    if not kept.any():
        raise DataError("There is nothing to estimate: no term varies beside the effects.")
    net, total = net[:, kept], weights @ y
    index = np.log((y + total / weights.sum()) / 2)
    mean, absorbed, objective = np.exp(index), 0.0, -np.inf
    for _ in range(_MAX_STEPS):
        working, own = index - offset + y / mean - 1, weights * mean
        target = working - absorbed
        if codes:
            left = tk.Absorber(codes, own).absorb([*net.T, target], design.n_jobs).resids
            net, target = left[:, :-1], left[:, -1]
            absorbed = working - target
        scale = np.sqrt(own)
        step = tk.least_squares(net * scale[:, None], target * scale)
        moved = (y / mean - 1) - step.resids / scale
        for _ in range(30):
            with np.errstate(over="ignore"):
                trial = np.maximum(np.exp(index + moved), 1e-300)
            if (value := weights @ (y * (index + moved) - trial)) >= objective - 1e-10 * total:
                break
            moved /= 2
        index, mean, objective = index + moved, trial, value
        falling = (moved < -0.01) & (y == 0)
        if own @ moved**2 < (1e-10 if falling.any() else 1e-15) * total or not step.kept.all():
            separated = falling & (own < 1e-8 * total)
            if step.kept.all() or separated.any():
                return _Solution(index, step, net, kept, separated)
            break
    raise DataError("The Poisson fit did not converge. Look for extreme values among the terms.")
