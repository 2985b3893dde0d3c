"""Corrections for the bias that estimating each unit's own parameters gives a pooled long run."""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Floats, Ints, counted
from .influence import derivatives, influence
from .model import ErrorCorrection
from .pooled import long_run_of, pooled_long_run


@dataclass(frozen=True)
class Correction:
    """The bias of θ and the corrected θ's covariance, for each group.

    `moves` (units × terms) is how far its group's bias rises without each unit.
    """

    bias: Floats
    cov: Floats
    moves: Floats
    note: str


@dataclass(frozen=True)
class Expansion:
    """For each unit, the T·I, T·D and d of Iziga and Takagi's appendix."""

    information: Floats
    spread: Floats
    drift: Floats


def expansion(model: ErrorCorrection, long_run: Floats, clock: Ints) -> Expansion:
    """The terms at each unit's θ, for ℓ = -½ log s - e²/2s with e = Δy - φξ and α = (φ, s).

    ψ is -E[V_α]⁻¹V, the first-order error of α. The paper prints it without the minus, which would
    reverse the larger term of the bias.
    """
    T, starts = model.periods, model.offsets[:-1]
    unit = np.repeat(np.arange(len(T)), T)

    def mean(rows: Floats) -> Floats:
        return np.asarray((np.add.reduceat(rows, starts).T / T).T)

    def outer(a: Floats, b: Floats) -> Floats:
        return np.stack([mean(a * column[:, None]) for column in b.T], axis=-1)

    def smooth(rows: Floats) -> Floats:
        return tk.bartlett_smooth(rows, unit, clock)

    x, lagged, change = model.projected[:, :-2], model.projected[:, -2:-1], model.projected[:, -1:]
    xi = lagged - (x * long_run[unit]).sum(axis=1, keepdims=True)
    phi = (mean(xi * change) / mean(xi**2))[unit]
    e = change - phi * xi
    s = mean(e**2)[unit]

    U = -phi * e * x / s
    V_phi, V_s = e * xi / s, (e**2 / s - 1) / (2 * s)
    U_phi, U_s = (phi * xi - e) * x / s, phi * e * x / s**2
    V_phi_phi, V_phi_s, V_s_s = -(xi**2) / s, -e * xi / s**2, (0.5 - e**2 / s) / s**2
    # E[V_α] is diagonal, since ξ'e = 0. So is Ξ = E[U_α] E[V_α]⁻¹ simple.
    h_phi, h_s = mean(V_phi_phi), mean(V_s_s)
    by_phi, by_s = mean(U_phi) / h_phi, mean(U_s) / h_s
    Xi_phi, Xi_s = by_phi[unit], by_s[unit]
    psi = -np.hstack([V_phi / h_phi[unit], V_s / h_s[unit]])
    smooth_psi = smooth(psi)
    psi_psi = outer(psi, smooth_psi)

    first = mean(
        (U_phi - Xi_phi * V_phi_phi - Xi_s * V_phi_s) * smooth_psi[:, :1]
        + (U_s - Xi_phi * V_phi_s - Xi_s * V_s_s) * smooth_psi[:, 1:]
    )
    second = (
        mean(2 * xi * x / s - Xi_s * xi**2 / s**2) * psi_psi[:, 0, :1]
        + 2 * mean(-U_phi / s - Xi_phi * xi**2 / s**2) * psi_psi[:, 0, 1:]
        + mean(-2 * U_s / s - Xi_s * (3 * e**2 / s - 1) / s**3) * psi_psi[:, 1, 1:]
    )
    efficient = U - Xi_phi * V_phi - Xi_s * V_s
    information = outer(phi * x / s, phi * x)
    for slope, h in ((by_phi, h_phi), (by_s, h_s)):
        information += slope[:, :, None] * (slope * h)[:, None]
    scale = T[:, None, None]
    return Expansion(
        information * scale, outer(efficient, smooth(efficient)) * scale, first + second / 2
    )


def analytic(model: ErrorCorrection, labels: Ints, params: Floats, clock: Ints) -> Correction:
    """θ's bias I⁻¹d and the sandwich I⁻¹DI⁻¹, with the sums taken over each group's units."""
    ngroups, k = params.shape
    bias, cov = np.full((ngroups, k), np.nan), np.full((ngroups, k, k), np.nan)
    terms = expansion(model, np.nan_to_num(params)[labels], clock)
    moves = np.zeros((len(labels), k))
    for g in np.flatnonzero(np.isfinite(params).all(axis=1)):
        information = terms.information[labels == g].sum(axis=0)
        scale = np.outer(*[np.sqrt(np.abs(np.diag(information)))] * 2)
        inverse = np.linalg.pinv(information / scale, 1e-14, hermitian=True) / scale
        bias[g] = inverse @ terms.drift[labels == g].sum(axis=0)
        cov[g] = inverse @ terms.spread[labels == g].sum(axis=0) @ inverse
        moves[labels == g] = (terms.information @ bias[g] - terms.drift)[labels == g] @ inverse
    return Correction(
        bias,
        cov,
        moves,
        "The long run is bias-corrected analytically. The correction covers phi and the variances, "
        "not the short run or the classification.",
    )


def jackknife(
    model: ErrorCorrection, labels: Ints, directions: Floats, runner: tk.Runner
) -> Correction:
    """The mean of the two half panels' estimates, less the whole panel's.

    Groups stay as they are, and each half climbs from the whole panel's θ, to stay at its maximum.
    The whole panel's θ is efficient, so the corrected one has the variance of the halves' mean.
    """
    halves = model.halves()
    usable = np.ones(len(labels), bool)
    usable[[unit for half in halves for unit in half.without_residual()]] = False
    sizes = np.bincount(labels)
    if (2 * np.bincount(labels[usable], minlength=len(sizes)) <= sizes).any():
        raise DataError(
            f'bias="jackknife" needs {2 * model.columns.shape[1]} usable periods, enough for a '
            f"regression on each half, and {counted((~usable).sum(), 'unit')} cannot bear that. "
            'Use fewer lags, or bias="bootstrap".'
        )
    estimates, cov = [], []
    whole = influence(model, labels, long_run_of(directions)).moves
    moves = whole.reshape(len(labels), len(sizes), -1)[np.arange(len(labels)), labels]
    for g, direction in enumerate(directions):
        members = usable & (labels == g)
        climbs = [half.space_of(members).climb(direction[None], 1, runner) for half in halves]
        fits = [
            pooled_long_run(half, members, found.centers[0, 0], runner, thorough=False)
            for half, found in zip(halves, climbs, strict=True)
        ]
        estimates.append((fits[0].params + fits[1].params) / 2)
        cov.append((fits[0].cov + fits[1].cov) / 4)
        for half, fit in zip(halves, fits, strict=True):
            at = np.tile(fit.params, (members.sum(), 1))
            parts = derivatives(half.reduced[members], half.periods[members], at)
            moves[members] -= tk.Influence.of(parts, np.zeros(len(at), np.intp)).moves / 2
    note = "The long run is bias-corrected by the half-panel jackknife."
    if not usable.all():
        note += f" The halves omit {counted((~usable).sum(), 'unit')} too short to split."
    return Correction(np.array(estimates) - long_run_of(directions), np.array(cov), moves, note)
