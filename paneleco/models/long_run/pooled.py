"""Inference on a long-run relation that some units share."""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, Floats
from .model import ErrorCorrection, project_out

_CHI2_95 = 3.841458820694124
# The lagged response's size beside that of the equilibrium error. Under cointegration it exceeds 1.
_FAINT_RESPONSE = 0.02
_NO_RESPONSE = 1e-7


@dataclass(frozen=True)
class PooledLongRun:
    """`margin` is the log likelihood over that of the best relation with infinite coefficients."""

    params: Floats
    cov: Floats
    margin: float
    exists: bool
    converged: bool

    def notes(self, names: tuple[str, ...], where: str) -> list[str]:
        if not self.exists:
            return [
                tk.warning(
                    f"There is no long-run relation{where}: the likelihood is highest where the "
                    "coefficients are practically infinite and phi is zero. No estimate "
                    "is reported."
                )
            ]
        notes = []
        if self.margin < -1e-6:
            notes.append(
                tk.warning(
                    f"Infinite coefficients (no long-run relation) fit {-self.margin:.2f} better "
                    f"in log likelihood{where}."
                )
            )
        elif 2 * self.margin < _CHI2_95:
            notes.append(
                tk.warning(
                    f"The long run is poorly determined{where}: infinite coefficients (no long-run "
                    f"relation) fit only {abs(self.margin):.2f} worse in log likelihood, so the "
                    "standard errors understate the uncertainty."
                )
            )
        if lost := [name for name, v in zip(names, self.params, strict=True) if np.isnan(v)]:
            notes.append(f"Not identified{where}, being constant or collinear: {', '.join(lost)}.")
        if not self.converged:
            notes.append(
                tk.warning(f"The climb did not converge{where}. Do not rely on these estimates.")
            )
        return notes


def long_run_of(directions: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return -directions[..., :-1] / directions[..., -1:]


def response_weight(reduced: Floats, direction: Floats) -> float:
    """How large y₋₁ is within the equilibrium error of these units. Zero means infinite θ."""
    columns = np.array([reduced[:, :, -2], reduced[:, :, :-1] @ direction, reduced[:, :, -1]])
    squares = np.einsum("cni,cni->cn", columns, columns)
    response, gap = squares[:2] @ (1 / squares[2])
    return float(abs(direction[-1]) * np.sqrt(response / gap)) if gap > 0 else 0.0


def finite_long_run(reduced: Floats, direction: Floats) -> Floats:
    """θ of a rival maximum, or NaN where it is all but infinite."""
    faint = response_weight(reduced, direction) < _FAINT_RESPONSE
    return np.full(len(direction) - 1, np.nan) if faint else long_run_of(direction)


def pooled_long_run(
    model: ErrorCorrection,
    members: Bools,
    direction: Floats,
    runner: tk.Runner,
    thorough: bool = True,
) -> PooledLongRun:
    """θ and the inverse of its information matrix, with each unit's φ partialled out.

    Unless `thorough`, the comparison with infinite θ is made only where it decides the estimate.
    """
    reduced, periods = model.reduced[members], model.periods[members]
    x, change = reduced[:, :, :-2], reduced[:, :, -1]
    gap = reduced[:, :, :-1] @ direction
    slope, resids = project_out(change, gap)
    rss = np.einsum("ni,ni->n", resids, resids)
    weight, margin = response_weight(reduced, direction), np.inf
    if thorough or weight < _FAINT_RESPONSE:
        loglik = float(tk.gaussian_loglik(rss, periods).sum())
        margin = loglik - _loglik_at_infinity(model, members, runner)
    count = x.shape[2]
    if weight < _NO_RESPONSE or (weight < _FAINT_RESPONSE and 2 * margin < _CHI2_95):
        missing = np.full((count, count), np.nan)
        return PooledLongRun(missing[0], missing, margin, exists=False, converged=True)

    # Σ (φ²/σ²) (X'X - X'ξ ξ'X / ξ'ξ) is the cross-product of these stacked rows.
    partialled = project_out(x, gap)[1]
    precision = np.sqrt(periods / rss)
    rows = (slope * direction[-1] * precision)[:, None, None] * partialled
    cov = tk.inverse_gram(rows.reshape(-1, count))
    score = np.einsum("nij,ni->j", rows, resids * precision[:, None])
    params = np.where(np.isnan(cov.diagonal()), np.nan, long_run_of(direction))
    converged = bool(score @ np.where(np.isnan(cov), 0.0, cov) @ score < 1e-5)
    return PooledLongRun(params, cov, margin, exists=True, converged=converged)


def _loglik_at_infinity(model: ErrorCorrection, members: Bools, runner: tk.Runner) -> float:
    """The best fit when y₋₁ drops out of the relation."""
    reduced, periods = model.reduced[members], model.periods[members]
    if reduced.shape[2] == 3:  # one regressor leaves one direction
        resids = project_out(reduced[:, :, -1], reduced[:, :, 0])[1]
        return float(tk.gaussian_loglik(np.einsum("ni,ni->n", resids, resids), periods).sum())
    return (model.space if members.all() else model.space_of(members)).best_without_response(runner)
