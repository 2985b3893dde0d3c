"""One- and two-step linear GMM with errors correlated within clusters, and its tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import toolkit as tk
from ..._kernels import compressed
from ...toolkit import Bools, DataError, Floats, Ints
from .equations import Equations


@dataclass(frozen=True)
class Solution:
    """The weight matrix is `root`·`root`', and `sensitivity` maps moments to coefficients."""

    params: Floats
    bread: Floats
    sensitivity: Floats
    root: Floats
    criterion: float
    resids: Floats
    scores: Floats  # each cluster's moments


class LinearGmm:
    """The first step's weights are those of independent, homoscedastic errors in levels.

    `clusters` has each unit's, and `called` is the word for them.
    """

    def __init__(self, equations: Equations, clusters: Ints, called: str) -> None:
        self.equations, self.clusters, self.called = equations, clusters, called
        Z, self._cluster = equations.Z, clusters[equations.unit]
        self._root = tk.inverse_root(compressed.product_gram(equations.errors.T.tocsr(), Z))
        self.ninstruments = self._root.shape[1]
        self.nclusters = int(clusters.max()) + 1
        self.kept = self._identified(equations.X)
        self.X = equations.X if self.kept.all() else equations.X[:, self.kept]
        self._zx, self._zy = self._moments(self.X), Z.T @ equations.y
        self.first = self._solve(self._root)

    def _moments(self, columns: Floats) -> Floats:
        """Z'X. One column at a time needs no copy in another order."""
        transposed = self.equations.Z.T
        found = np.empty((transposed.shape[0], columns.shape[1]))
        for j, column in enumerate(columns.T):
            found[:, j] = transposed @ column
        return found

    @staticmethod
    def _identified(X: Floats) -> Bools:
        return tk.least_squares(X, np.zeros(len(X))).kept

    def _solve(self, root: Floats) -> Solution:
        left = root.T @ self._zx
        fit = tk.least_squares(left, root.T @ self._zy) if len(left) >= left.shape[1] else None
        if fit is None or not fit.kept.all():
            raise DataError(
                f"The {left.shape[1]} coefficients are not identified by {len(left)} independent "
                f"moments from {self.nclusters} {self.called}. Allow more lags, use more "
                f"{self.called}, or try steps=1."
            )
        equations = self.equations
        resids = equations.y - self.X @ fit.params
        sensitivity = fit.root @ (left @ fit.root).T @ root.T
        criterion = float(fit.resids @ fit.resids)
        scores = compressed.sparse_sums_by(equations.Z, resids, self._cluster, self.nclusters)
        return Solution(fit.params, fit.bread, sensitivity, root, criterion, resids, scores)

    @cached_property
    def second(self) -> Solution:
        """A singular weight is inverted where the first step's is the identity."""
        _, sizes, vectors = np.linalg.svd(self._reduced(self.first.scores) @ self._root, False)
        keep = sizes > 1e-9 * sizes[0]
        return self._solve(self._root @ vectors[keep].T / sizes[keep])

    @staticmethod
    def _reduced(scores: Floats) -> Floats:
        return tk.triangular_factor(scores) if len(scores) > scores.shape[1] else scores

    @property
    def error_variance(self) -> float:
        ndiff = self.equations.ndiff
        squares = float(np.square(self.first.resids[:ndiff]).sum())
        return squares / self.equations.variance / (ndiff - self.X.shape[1])

    def robust_cov(self) -> Floats:
        influence = self.first.scores @ self.first.sensitivity.T
        return influence.T @ influence

    def windmeijer_cov(self) -> Floats:
        """Adds the first step's error, which reaches the second through the weights."""
        first, second, equations = self.first, self.second, self.equations
        weighted = second.root @ (second.root.T @ second.scores.sum(axis=0))
        by_cluster = tk.sums_by(
            self.X * (equations.Z @ weighted)[:, None], self._cluster, self.nclusters
        )
        change = self._moments(self.X * (first.scores @ weighted).take(self._cluster)[:, None])
        d = second.sensitivity @ (change + first.scores.T @ by_cluster)
        cross = d @ second.bread
        return np.asarray(second.bread + cross + cross.T + d @ self.robust_cov() @ d.T)

    def in_levels(self, fit: Solution) -> Floats:
        """The residuals in the equations' `rows`, with the unit effects still in them."""
        levels = self.equations.levels
        return np.asarray(levels[:, 0] - levels[:, 1:][:, self.kept] @ fit.params)

    def autocorrelation(
        self, fit: Solution, cov: Floats, later: Ints, earlier: Ints, unit: Ints
    ) -> float:
        """Arellano and Bond's m, from the changes up to two sets of positions among `rows`."""
        change = np.diff(self.in_levels(fit), prepend=0.0)
        lagged = np.zeros(len(change) + 1)
        lagged[later] = change[earlier]
        products = np.bincount(self.clusters[unit], lagged[:-1] * change, self.nclusters)
        slope = -(np.diff(lagged) @ self.equations.levels[:, 1:])[self.kept]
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
