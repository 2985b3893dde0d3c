"""The `probit()` and `logit()` clauses."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats
from .conditional import conditional_logit
from .result import IndexEstimate, OwnEffects, require_errors

_MAX_STEPS = 100
_ACCEPTS = ["vcov", "jackknife", "no_index"]


def _density(index: Floats) -> Floats:
    return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))


def _normal_curve(index: Floats) -> Floats:
    return -index * _density(index)


def _logistic(index: Floats) -> Floats:
    return np.asarray(special.expit(index) * special.expit(-index))


def _logistic_curve(index: Floats) -> Floats:
    return np.asarray(-_logistic(index) * np.tanh(index / 2))


@tk.estimator(
    "probit",
    accepts=_ACCEPTS,
    refuses={
        "transformations": "",
        "fe": "Effects bias a probit in short panels; write a few as C(...) terms, or use logit().",
    },
    example="I(diff(lny) > 0.02) ~ lnk + z | probit()",
    copy=False,
    final=True,
)
def probit(design: Design) -> Estimate:
    """The pooled probit: P(y = 1) = Φ(x'β).

    Examples:
        >>> pe.fit("I(csh_i > 0.2) ~ lnk | probit()", data, index=index)
    """
    _require_binary(design, "probit")
    return _pooled(design, "probit", special.log_ndtr, (special.ndtr, _density, _normal_curve))


def _step() -> tk.Step:
    return OwnEffects()


@tk.estimator(
    "logit",
    accepts=[*_ACCEPTS, "fe"],
    refuses=["transformations"],
    step=_step,
    example="I(diff(lny) > 0.02) ~ lnk + z | logit()",
    copy=False,
)
def logit(design: Design) -> Estimate:
    """The logit: P(y = 1) = Λ(x'β). With one effect in `fe`, Chamberlain's conditional logit.

    Examples:
        >>> pe.fit("I(csh_i > 0.2) ~ lnk | logit() | fe()", data, index=index)
    """
    _require_binary(design, "logit")
    if "fe" in design.clauses:
        return conditional_logit(design)
    return _pooled(design, "logit", special.log_expit, (special.expit, _logistic, _logistic_curve))


def _require_binary(design: Design, name: str) -> None:
    require_errors(design, name)
    y = design.y
    if (other := np.flatnonzero((y != 0) & (y != 1))).size:
        where = design.locate(other[0])
        raise DataError(f"`{design.response}` must be 0 or 1, but is {y[other[0]]:g} at {where}.")
    if y.min() == y.max():
        raise DataError(f"`{design.response}` is always {y[0]:g} in the sample.")


def _pooled(design: Design, name: str, log_mean: Any, functions: tuple[Any, Any, Any]) -> Estimate:
    """Newton's method. Each step is a weighted least-squares fit."""
    y = design.y
    ordinary, names, notes = tk.solve(design, design.X, y, design.names)
    X, sign = ordinary.columns(design.X), 2 * y - 1
    basis = X @ ordinary.root  # orthonormal, so that a regressor's level adds no noise to the steps
    params, index = np.zeros(len(names)), np.zeros(len(y))
    loglik = len(y) * np.log(0.5)
    for _ in range(_MAX_STEPS):
        if name == "probit":
            score = np.exp(-(index**2) / 2 - special.log_ndtr(sign * index)) / np.sqrt(2 * np.pi)
            root = np.sqrt(np.maximum(score * (score + sign * index), 1e-300))
        else:
            score, root = (
                special.expit(-sign * index),
                np.sqrt(np.maximum(_logistic(index), 1e-300)),
            )
        fit = tk.least_squares(basis * root[:, None], sign * score / root)
        # Under separation, the rows that inform some direction all lose their weight.
        _, information, directions = np.linalg.svd(fit.r)
        if information[-1] < 1e-5:
            break
        step, moved = ordinary.root @ fit.params, basis @ fit.params
        if np.abs(moved).max() < 1e-9:
            break
        while (trial := log_mean(sign * (index + moved)).sum()) < loglik - 1e-9 * abs(loglik):
            step, moved = step / 2, moved / 2
        params, index, loglik = params + step, index + moved, trial
    if information[-1] < 1e-5 or not np.abs(moved).max() < 1e-9:
        separator = names[
            int((np.abs(ordinary.root @ directions[-1]) * np.ptp(X, axis=0)).argmax())
        ]
        raise DataError(
            f"The {name} has no maximum: `{separator}` or a combination with it "
            "predicts some outcomes perfectly. Remove it, or leave those rows out."
        )
    bread = ordinary.root @ fit.root
    if design.vcov == "jackknife":  # one Newton step from the estimate, without each cluster
        cov = tk.covariance(design, X * root[:, None], sign * score / root, bread)
    else:
        cov = tk.sandwich(design, basis @ fit.root * (sign * score)[:, None], np.eye(len(names)))
        cov = replace(cov, matrix=bread @ cov.matrix @ bread.T, df=None)
    share = y.mean()
    null = len(y) * (share * np.log(share) + (1 - share) * np.log(1 - share))
    return IndexEstimate(
        params,
        cov,
        names=names,
        resids=y - functions[0](index),
        loglik=float(loglik),
        title=name.capitalize(),
        statistics={"pseudo_r2": float(1 - loglik / null)},
        notes=notes,
        link=tk.Link(index, *functions),
    )
