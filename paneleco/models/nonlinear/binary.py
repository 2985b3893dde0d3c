"""The `probit()` and `logit()` clauses."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats
from .conditional import conditional_logit
from .newton import maximise
from .result import IndexEstimate, OwnEffects, require_errors
from .scales import independent_terms
from .separation import find_separation, no_maximum

_IN_DOUBT = 1e-8  # the score from which a row still informs the coefficients
_SHORT = 30  # rows for each dummy, up to which the slopes' bias is worth a warning
_ACCEPTS = ["vcov", "jackknife", "no_index"]


def _density(index: Floats) -> Floats:
    return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))


def _normal_curve(index: Floats) -> Floats:
    return -index * _density(index)


def _logistic(index: Floats) -> Floats:
    return np.asarray(special.expit(index) * special.expit(-index))


def _logistic_curve(index: Floats) -> Floats:
    return np.asarray(-_logistic(index) * np.tanh(index / 2))


def _probit_derivatives(margin: Floats) -> tuple[Floats, Floats]:
    score = np.sqrt(2 / np.pi) / special.erfcx(-margin / np.sqrt(2))  # φ/Φ, also far in the tails
    return score, np.clip(score * (score + margin), 0.0, 1.0)


def _logit_derivatives(margin: Floats) -> tuple[Floats, Floats]:
    score = special.expit(-margin)
    return score, score * special.expit(margin)


@dataclass(frozen=True)
class _Model:
    """A row's margin is its index, with the sign changed where the response is 0.

    Attributes:
        name: The clause.
        loglik: A row's log likelihood, from its margin.
        derivatives: Its score and its information, from its margin.
        mean: The chance of a 1 from the index, and its first two derivatives.
    """

    name: str
    loglik: Callable[[Floats], Floats]
    derivatives: Callable[[Floats], tuple[Floats, Floats]]
    mean: tuple[Callable[[Floats], Floats], Callable[[Floats], Floats], Callable[[Floats], Floats]]


_PROBIT = _Model(
    "probit", special.log_ndtr, _probit_derivatives, (special.ndtr, _density, _normal_curve)
)
_LOGIT = _Model(
    "logit", special.log_expit, _logit_derivatives, (special.expit, _logistic, _logistic_curve)
)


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
    return _pooled(design, _PROBIT)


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
    return _pooled(design, _LOGIT)


def _require_binary(design: Design, name: str) -> None:
    require_errors(design, name)
    y = design.y
    if (other := np.flatnonzero((y != 0) & (y != 1))).size:
        where = design.locate(other[0])
        raise DataError(f"`{design.response}` must be 0 or 1, but is {y[other[0]]:g} at {where}.")
    if y.min() == y.max():
        raise DataError(f"`{design.response}` is always {y[0]:g} in the sample.")


def _pooled(design: Design, model: _Model) -> Estimate:
    ordinary, names, notes = independent_terms(design, design.X)
    X, y, sign = ordinary.columns(design.X), design.y, 2 * design.y - 1

    def likelihood(basis: Floats, index: Floats) -> tuple[float, Floats, Floats]:
        score, weights = model.derivatives(sign * index)
        weighted = basis * np.sqrt(weights)[:, None]
        loglik = float(model.loglik(sign * index).sum())
        return loglik, (sign * score)[None] @ basis, weighted.T @ weighted

    def has_overlap(index: Floats) -> bool:
        in_doubt = model.derivatives(sign * index)[0] > _IN_DOUBT
        if in_doubt.all():
            return True
        return bool(in_doubt.any() and tk.triangular_factor(X[in_doubt]).diagonal().all())

    def refuse_separation() -> None:
        signed = _centred(X) * sign[:, None]
        if separation := find_separation(signed):
            where = design.locate(int(separation.rows.argmax()))
            raise no_maximum(model.name, names[separation.leading_column(signed)], where)

    best = maximise(X, ordinary.root, likelihood, has_overlap, refuse_separation)
    score, weights = model.derivatives(sign * best.index)
    if design.vcov == "jackknife":  # one Newton step from the estimate, without each cluster
        scale = np.sqrt(np.maximum(weights, 1e-300))
        cov = tk.covariance(design, X * scale[:, None], sign * score / scale, best.root)
    else:
        scores, root = X * (sign * score)[:, None], best.root
        cov = replace(tk.sandwich(design, scores, root @ root.T, root=root), df=None)
    share = y.mean()
    null = len(y) * (share * np.log(share) + (1 - share) * np.log(1 - share))
    return IndexEstimate(
        best.params,
        cov,
        names=names,
        resids=y - model.mean[0](best.index),
        loglik=best.loglik,
        title=model.name.capitalize(),
        statistics={"pseudo_r2": float(1 - best.loglik / null)},
        notes=[*notes, *_incidental_parameters(X, names)],
        link=tk.Link(best.index, *model.mean),
    )


def _centred(X: Floats) -> Floats:
    """Beside a constant, the columns less their medians: a large level then costs no digits."""
    constant = np.ptp(X, axis=0) == 0
    if not constant.any():
        return X
    return np.asarray(X - np.where(constant, 0.0, np.median(X, axis=0)))


def _incidental_parameters(X: Floats, names: list[str]) -> list[str]:
    """A warning if many columns, such as a dummy for each unit, rest on a few rows each.

    They are told by their zeros, so it does not matter how they were written.
    """
    sparse = np.count_nonzero(X, axis=0) <= min(2 * _SHORT, len(X) / 4)
    count = int(sparse.sum())
    if count < 5 or count == len(names) - ("Intercept" in names):
        return []
    covered = int(X[:, sparse].any(axis=1).sum())
    rows_each = covered / count
    if covered < len(X) / 4 or rows_each > _SHORT or count < min(rows_each, 10):
        return []
    return [
        tk.warning(
            f"{count:,} dummies, such as `{names[int(sparse.argmax())]}`, have about "
            f"{rows_each:.0f} rows each. That biases the other coefficients away from zero, "
            "however many units there are (the incidental-parameter problem). Condition on the "
            "effects with logit() | fe(), or replace them by unit_mean(...) terms."
        )
    ]
