"""Chamberlain's criterion, concentrated down to the autoregressive coefficient γ.

Row t of the reduced form Π is γ times the row before, plus β in the columns of period t, plus κ'.
The rows' differences lose κ and φ, so the model says R(γ)Π = Eβ, with R(γ) the matrix that takes
Δ_t - γΔ_{t-1}. Minimising over κ and φ leaves r'(R Ω R')⁻¹r with r = RΠ - Eβ, and β is linear.
"""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Floats

_GRID = 360
_CELLS = 2_000_000  # numbers held at once while the grid is scanned


@dataclass(frozen=True)
class Point:
    """`slope` is the criterion's derivative in γ, and `fitted` the restricted Π."""

    gamma: float
    beta: Floats
    criterion: float
    slope: float
    fitted: Floats


class Distance:
    """`y` is units × periods and `x` units × periods × regressors, both less their period means.

    The regressors of all periods are made orthonormal, which changes no estimate. Ω then has the
    homoscedastic form Σ ⊗ I unless `optimal`. Without `dynamic`, γ and φ are absent.
    """

    def __init__(self, y: Floats, x: Floats, dynamic: bool) -> None:
        n, t, k = x.shape
        self.dynamic = dynamic
        self._basis, self._r = np.linalg.qr(x.reshape(n, t * k))
        self._pi = y.T @ self._basis
        self._resids = y - self._basis @ self._pi.T
        step = np.diff(np.eye(t), axis=0)
        self._now, self._before = (step[1:], step[:-1]) if dynamic else (step, 0 * step)
        self._beta = np.einsum("st,jtk->sjk", self._now, self._r.reshape(-1, t, k))
        self.df = self._beta[..., 0].size - k - dynamic
        self._sigma = self._resids.T @ self._resids / n
        sizes = np.linalg.eigvalsh(self._sigma)
        if sizes[0] <= 1e-20 * np.square(y).mean() or sizes[0] <= 1e-13 * sizes[-1]:
            raise DataError("The regressors fit some period's response exactly.")
        self._omega: Floats | None = None

    def use_optimal_weights(self) -> bool:
        """Switch to the heteroscedasticity-consistent Ω, unless it is singular."""
        if len(self._basis) <= self._pi.size:
            return False
        scores = (self._resids[:, :, None] * self._basis[:, None, :]).reshape(len(self._basis), -1)
        omega = scores.T @ scores
        sizes = np.linalg.eigvalsh(omega)
        if sizes[0] > 1e-13 * sizes[-1]:
            self._omega = omega.reshape(*self._pi.shape, *self._pi.shape)
        return self._omega is not None

    def _whitener(self, gammas: Floats) -> tuple[Floats, Floats]:
        """For each γ, R and the Cholesky factor of R Ω R', or of R Σ R'."""
        restrictions = self._now - gammas[:, None, None] * self._before
        if self._omega is None:
            spread = restrictions @ self._sigma @ restrictions.transpose(0, 2, 1)
        else:
            t, m = self._pi.shape
            half = (restrictions @ self._omega.reshape(t, -1)).reshape(len(gammas), -1, t, m)
            spread = (restrictions[:, None] @ half).reshape(len(gammas), half.shape[1], -1)
        return restrictions, np.linalg.cholesky(spread)

    @staticmethod
    def _divide(roots: Floats, values: Floats) -> Floats:
        return np.linalg.solve(roots, values.reshape(*roots.shape[:2], -1)).reshape(values.shape)

    def _evaluate(self, gammas: Floats) -> list[Point]:
        restrictions, roots = self._whitener(gammas)
        count, k = len(gammas), self._beta.shape[2]
        both = np.empty((count, *self._beta.shape[:2], k + 1))
        both[..., :k], both[..., k] = self._beta, restrictions @ self._pi
        both = self._divide(roots, both).reshape(count, -1, k + 1)
        basis, r = np.linalg.qr(both[..., :k])
        along = basis.transpose(0, 2, 1) @ both[..., k:]
        resids = (both[..., k:] - basis @ along).reshape(count, len(self._now), -1)
        multipliers = self._divide(roots.transpose(0, 2, 1), resids)
        back = restrictions.transpose(0, 2, 1) @ multipliers
        shift = self._sigma @ back if self._omega is None else np.tensordot(back, self._omega)
        fitted = self._pi - shift
        slopes = -2 * (multipliers * (self._before @ fitted)).sum(axis=(1, 2))
        betas, criteria = np.linalg.solve(r, along)[..., 0], np.square(resids).sum(axis=(1, 2))
        return [
            Point(*parts) for parts in zip(gammas, betas, criteria, slopes, fitted, strict=True)
        ]

    def at(self, gamma: float) -> Point:
        return self._evaluate(np.array([gamma]))[0]

    def minima(self) -> tuple[list[Point], float]:
        """The local minima over the real line, best first, and the limit at infinity."""
        from scipy.optimize import brentq

        if not self.dynamic:
            return [self.at(0.0)], np.inf
        grid = np.tan(np.pi * ((np.arange(_GRID) + 0.5) / _GRID - 0.5))
        cells = self._beta.size if self._omega is None else self._omega.size
        pieces = np.array_split(grid, min(1 + _GRID * cells // _CELLS, _GRID))
        slopes = np.array([point.slope for piece in pieces for point in self._evaluate(piece)])
        found = [
            self.at(brentq(lambda g: self.at(g).slope, grid[j], grid[j + 1], xtol=1e-14))
            for j in np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        ]
        return sorted(found, key=lambda point: point.criterion), self.at(1e8).criterion

    def cov(self, point: Point) -> Floats:
        """The sandwich for (γ, β). With the optimal weights it is (G'Ω⁻¹G)⁻¹."""
        (restriction,), roots = self._whitener(np.array([point.gamma]))
        lagged = [(self._before @ point.fitted)[..., None]] * self.dynamic
        jacobian = self._divide(roots, np.concatenate([*lagged, self._beta], axis=2)[None])
        flat = jacobian.reshape(-1, jacobian.shape[3])
        fit = tk.least_squares(flat, np.zeros(len(flat)))
        if not fit.kept.all():
            raise DataError("The regressors' history does not identify the lag's coefficient.")
        weights = self._divide(roots.transpose(0, 2, 1), jacobian)[0] @ fit.bread
        errors = self._resids @ restriction.T
        influence = np.einsum("is,sip->ip", errors, self._basis @ weights)
        return np.asarray(influence.T @ influence)

    def projections(self, point: Point) -> tuple[Floats, Floats]:
        """κ and φ: the effect's and initial value's slopes on each period's regressors."""
        first, second = np.linalg.solve(self._r, point.fitted[:2].T).T
        k = len(point.beta)
        kappa = second - point.gamma * first
        kappa[k : 2 * k] -= point.beta
        first[:k] -= point.beta
        return kappa, (first - kappa) / (point.gamma or np.nan)
