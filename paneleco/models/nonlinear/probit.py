"""The `probit()` clause."""

import numpy as np
from scipy import special

from ..._errors import DataError
from ..._typing import Floats
from ...design.design import Design
from ...formula.registry import estimator
from ...inference.covariance import clustered
from ...panel.least_squares import least_squares
from ...results.estimate import Estimate
from ..linear.regression import solve
from .result import ProbitEstimate

_MAX_STEPS = 100


@estimator("probit", accepts=["vcov"], refuses=["fe", "fd", "ar1", "cce", "demean"])
def probit(design: Design) -> Estimate:
    """P(y = 1) = Φ(x'β), by Newton's method. Each step is a weighted least-squares fit."""
    kind = design._settings.covariance or "iid"
    if kind not in ("iid", "hc1", "cluster"):
        raise ValueError('For `probit`, vcov is "iid", "hc1" or "cluster".')
    y = design.y
    if (other := np.flatnonzero((y != 0) & (y != 1))).size:
        where = design._sample.panel.locate(design._sample.rows[other[0]])
        raise DataError(f"`{design.response}` must be 0 or 1, but is {y[other[0]]:g} at {where}.")
    if y.min() == y.max():
        raise DataError(f"`{design.response}` is always {y[0]:g} in the sample.")
    ordinary, names, notes = solve(design, design.X, y, design.names)
    X, sign = ordinary.columns(design.X), 2 * y - 1
    params, index = np.zeros(len(names)), np.zeros(len(y))
    loglik = len(y) * np.log(0.5)
    for _ in range(_MAX_STEPS):
        mills = np.exp(-(index**2) / 2 - special.log_ndtr(sign * index)) / np.sqrt(2 * np.pi)
        root = np.sqrt(np.maximum(mills * (mills + sign * index), 1e-300))
        fit = least_squares(X * root[:, None], sign * mills / root)
        # Under separation, the rows that inform some direction all lose their weight.
        _, information, directions = np.linalg.svd(fit.r @ ordinary.root)
        if information[-1] < 1e-5:
            break
        step, moved = fit.params, X @ fit.params
        if np.abs(moved).max() < 1e-9:
            return _estimate(design, X, names, params, sign * mills, fit.root, loglik, notes)
        while (trial := special.log_ndtr(sign * (index + moved)).sum()) < loglik - 1e-9 * abs(
            loglik
        ):
            step, moved = step / 2, moved / 2
        params, index, loglik = params + step, index + moved, trial
    separator = names[int((np.abs(ordinary.root @ directions[-1]) * np.ptp(X, axis=0)).argmax())]
    raise DataError(
        f"The probit has no maximum: `{separator}` or a combination with it "
        "predicts some outcomes perfectly. Remove it, or leave those rows out."
    )


def _estimate(
    design: Design,
    X: Floats,
    names: list[str],
    params: Floats,
    scores: Floats,
    root: Floats,
    loglik: float,
    notes: list[str],
) -> ProbitEstimate:
    """`root` times its transpose is the inverse of the observed information."""
    cov: Floats = root @ root.T
    label, n = "observed information", design.nobs
    if design._settings.covariance == "cluster":
        robust = clustered(design, X, scores, root, None)
        cov, label, notes = robust.matrix, robust.label, [*notes, *robust.notes]
    elif design._settings.covariance == "hc1":
        influence = (X @ root * scores[:, None]) @ root.T
        cov, label = influence.T @ influence * n / (n - 1), "robust"
    share = design.y.mean()
    null = n * (share * np.log(share) + (1 - share) * np.log(1 - share))
    return ProbitEstimate(
        params,
        cov,
        names=names,
        resids=design.y - special.ndtr(X @ params),
        loglik=float(loglik),
        title="Probit",
        errors=label,
        statistics={"pseudo_r2": float(1 - loglik / null)},
        notes=notes,
    )
