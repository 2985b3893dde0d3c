"""One- and two-step linear GMM with errors correlated within units, and its tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Floats
from .instruments import Equations


@dataclass(frozen=True)
class Solution:
    """The weight matrix is `root`·`root`', and `sensitivity` maps moments to coefficients."""

    params: Floats
    bread: Floats
    sensitivity: Floats
    root: Floats
    criterion: float
    resids: Floats
    scores: Floats  # each unit's moments


class LinearGmm:
    """The first step's weights are those of independent, homoscedastic errors in levels."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        Z = equations.Z
        in_levels = equations.errors.T @ Z
        self._root = tk.inverse_root((in_levels.T @ in_levels).toarray())
        self.ninstruments = self._root.shape[1]
        self.nunits = int(equations.unit.max()) + 1
        self.kept = self._identified(equations.X)
        self.X = equations.X if self.kept.all() else equations.X[:, self.kept]
        self._zx, self._zy = Z.T @ self.X, Z.T @ equations.y
        self.first = self._solve(self._root)

    @staticmethod
    def _identified(X: Floats) -> Bools:
        return tk.least_squares(X, np.zeros(len(X))).kept

    def _solve(self, root: Floats) -> Solution:
        from scipy import sparse

        left = root.T @ self._zx
        fit = tk.least_squares(left, root.T @ self._zy) if len(left) >= left.shape[1] else None
        if fit is None or not fit.kept.all():
            raise DataError(
                f"The {left.shape[1]} coefficients are not identified by {len(left)} independent "
                f"moments from {self.nunits} units. Allow more lags, use more units, or try "
                "steps=1."
            )
        equations = self.equations
        resids = equations.y - self.X @ fit.params
        spread = sparse.csr_array((resids, (equations.unit, np.arange(len(resids)))))
        sensitivity = fit.root @ (left @ fit.root).T @ root.T
        criterion = float(fit.resids @ fit.resids)
        scores = (spread @ equations.Z).toarray()
        return Solution(fit.params, fit.bread, sensitivity, root, criterion, resids, scores)

    @cached_property
    def second(self) -> Solution:
        """A singular weight is inverted where the first step's is the identity."""
        _, sizes, vectors = np.linalg.svd(self._reduced(self.first.scores @ self._root), False)
        keep = sizes > 1e-9 * sizes[0]
        return self._solve(self._root @ vectors[keep].T / sizes[keep])

    @staticmethod
    def _reduced(scores: Floats) -> Floats:
        tall = len(scores) > scores.shape[1]
        return np.asarray(np.linalg.qr(scores, mode="r")) if tall else scores

    @property
    def error_variance(self) -> float:
        ndiff = self.equations.ndiff
        return float(np.square(self.first.resids[:ndiff]).sum()) / 2 / (ndiff - self.X.shape[1])

    def robust_cov(self) -> Floats:
        influence = self.first.scores @ self.first.sensitivity.T
        return influence.T @ influence

    def windmeijer_cov(self) -> Floats:
        """Adds the first step's error, which reaches the second through the weights."""
        first, second, equations = self.first, self.second, self.equations
        weighted = second.root @ (second.root.T @ second.scores.sum(axis=0))
        by_unit = tk.sums_by(
            self.X * (equations.Z @ weighted)[:, None], equations.unit, self.nunits
        )
        change = equations.Z.T @ (self.X * (first.scores @ weighted)[equations.unit, None])
        d = second.sensitivity @ (change + first.scores.T @ by_unit)
        cross = d @ second.bread
        return np.asarray(second.bread + cross + cross.T + d @ self.robust_cov() @ d.T)

    def autocorrelation(self, fit: Solution, cov: Floats, earlier: np.ndarray) -> float:
        """Arellano and Bond's m. Differenced equation i is paired with `earlier[i]`, unless -1."""
        ndiff = self.equations.ndiff
        lagged = np.where(earlier >= 0, fit.resids[earlier], 0.0)
        products = np.bincount(
            self.equations.unit[:ndiff], lagged * fit.resids[:ndiff], self.nunits
        )
        slope = lagged @ self.X[:ndiff]
        variance = products @ products + slope @ cov @ slope
        variance -= 2 * slope @ fit.sensitivity @ (products @ fit.scores)
        return float(products.sum() / np.sqrt(variance)) if variance > 0 else np.nan

    def without_last(self, count: int) -> tuple[float, int] | None:
        """Hansen's statistic and its df without some instruments, from the same covariance."""
        scores = self.first.scores[:, : self.first.scores.shape[1] - count]
        root = tk.inverse_root(scores.T @ scores)
        if root.shape[1] < self.X.shape[1]:
            return None
        fit = tk.least_squares(root.T @ self._zx[: len(root)], root.T @ self._zy[: len(root)])
        return float(fit.resids @ fit.resids), root.shape[1] - int(fit.kept.sum())
