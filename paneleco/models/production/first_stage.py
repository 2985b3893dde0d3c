"""The first stage's regression and survival probit, cheap to repeat with new weights."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import special

from ... import toolkit as tk
from ..._kernels import tall, weighted
from ...toolkit import Bools, DataError, Floats, Ints, OptionError

_MAX_COLUMNS = 500
_MAX_DENSE_LEVELS = 2000
_MAX_CELLS = 100_000_000
_MAX_STEPS = 60


@dataclass(frozen=True)
class Polynomial:
    """A constant, all products of `variables` up to `degree`, and then the `linear` columns.

    They are centred, rid of those that are collinear, and made orthonormal in that order.
    """

    variables: list[int]
    degree: int
    linear: list[int]
    centre: Floats
    spread: Floats
    kept: Bools
    root: Floats

    @classmethod
    def fit(
        cls, values: Floats, variables: list[int], degree: int, linear: list[int]
    ) -> tuple["Polynomial", Floats]:
        """The polynomial, and its columns for these `values`."""
        if (count := comb(len(variables) + degree, degree)) > _MAX_COLUMNS:
            raise OptionError(
                "degree",
                f"The polynomial would have {count:,} terms, and the limit is {_MAX_COLUMNS}. "
                "Lower the degree.",
            )
        used = values[:, variables + linear]
        centre, spread = used.mean(axis=0), used.std(axis=0)
        spread = np.where(spread > 1e-12 * np.abs(centre), spread, np.inf)
        raw = _products((used - centre) / spread, len(variables), degree)
        r = tk.triangular_factor(raw, 1e-7 * np.linalg.norm(raw, axis=0))
        kept = np.diag(r) != 0
        root = tk.invert_factor(r[np.ix_(kept, kept)]) * np.sqrt(len(raw))
        return cls(variables, degree, linear, centre, spread, kept, root), raw[:, kept] @ root

    def __call__(self, values: Floats) -> Floats:
        scaled = (values[:, self.variables + self.linear] - self.centre) / self.spread
        return _products(scaled, len(self.variables), self.degree)[:, self.kept] @ self.root


def _products(scaled: Floats, nvariables: int, degree: int) -> Floats:
    columns: dict[tuple[int, ...], Floats] = {(): np.ones(len(scaled))}
    for order in range(1, degree + 1):
        for term in combinations_with_replacement(range(nvariables), order):
            columns[term] = columns[term[:-1]] * scaled[:, term[-1]]
    return np.array([*columns.values(), *scaled.T[nvariables:]]).T


@dataclass(frozen=True)
class Coefficients:
    """A row for each target: the `slopes`, and each set's `effects`. `used` slopes are
    estimable."""

    slopes: Floats
    effects: list[Floats]
    used: Bools

    def fitted(self, columns: Floats, codes: list[Ints]) -> Floats:
        total = weighted.combine(np.ascontiguousarray(columns), np.ascontiguousarray(self.slopes))
        for effects, levels in zip(self.effects, codes, strict=True):
            total += effects.take(levels, axis=1)
        return np.asarray(total.T)


def regress(columns: Floats, ntargets: int, codes: list[Ints], weights: Floats) -> Coefficients:
    """The last columns on the others and the effects. The largest set of effects comes first.

    That set is eliminated exactly, and the others join the normal equations as dummies. Nothing
    here calls BLAS, whose sums can depend on its threads.
    """
    moments, k = weighted.gram(columns, weights), columns.shape[1] - ntargets
    if not codes:
        slopes, used = weighted.solve_gram(moments, 1e-11 * moments.diagonal()[:k])
        return Coefficients(slopes, [], used)
    sizes = [int(levels.max()) + 1 for levels in codes]
    dense = sum(sizes[1:])
    if dense > _MAX_DENSE_LEVELS or dense * sizes[0] > _MAX_CELLS:
        raise DataError(
            f"Beside its largest set of effects, the first stage takes {_MAX_DENSE_LEVELS:,} "
            f"levels, and {_MAX_CELLS:,} pairs with that set. These have {dense:,} levels."
        )

    def pairs(a: int, b: int) -> Floats:
        cells = np.bincount(codes[a] * sizes[b] + codes[b], weights, sizes[a] * sizes[b])
        return np.asarray(cells.reshape(sizes[a], sizes[b]), float)

    others = range(1, len(codes))
    sums = [tall.sums_by(columns, weights, c, size) for c, size in zip(codes, sizes, strict=True)]
    first, *rest = (np.hstack([*(pairs(a, b) for b in others), sums[a]]) for a in range(len(codes)))
    full = np.vstack([*rest, np.hstack([*(sums[b].T for b in others), moments])])
    totals = np.bincount(codes[0], weights)
    inverse = 1 / np.where(totals > 0, totals, np.inf)
    floors = 1e-11 * full.diagonal()[: dense + k]
    solved, used = weighted.solve_gram(full - weighted.gram(first, inverse), floors)
    main = (
        first[:, dense + k :].T - np.einsum("lj,qj->ql", first[:, : dense + k], solved)
    ) * inverse
    parts = np.split(solved, np.cumsum(sizes[1:], dtype=int), axis=1)
    return Coefficients(parts[-1], [main, *parts[:-1]], used[dense:])


def project(columns: Floats, codes: list[Ints], targets: Floats) -> Floats:
    both = np.ascontiguousarray(np.hstack([columns, targets]))
    return regress(both, targets.shape[1], codes, np.ones(len(both))).fitted(both, codes)


@dataclass(frozen=True)
class Survival:
    """A probit on the first stage's rows. The outcome is `observed` before the last period."""

    columns: Floats
    survives: Bools
    observed: Bools

    def index(self, coefficients: Floats) -> Floats:
        return np.asarray(np.einsum("ij,j->i", self.columns, coefficients))

    def scores(self, index: Floats) -> tuple[Floats, Floats]:
        """Each row's first derivative of the log likelihood in the index, and minus its second."""
        sign = 2.0 * self.survives - 1
        mills = np.exp(-(index**2) / 2 - special.log_ndtr(sign * index)) / np.sqrt(2 * np.pi)
        return sign * mills * self.observed, mills * (mills + sign * index) * self.observed

    def fit(self, weights: Floats, start: Floats | None = None) -> Floats:
        k, sign = self.columns.shape[1], 2.0 * self.survives - 1
        weights = weights * self.observed
        coefficients = np.zeros(k) if start is None else start
        index = self.index(coefficients)
        loglik = (weights * special.log_ndtr(sign * index)).sum()
        for _ in range(_MAX_STEPS):
            score, curvature = self.scores(index)
            moments = np.zeros((k + 1, k + 1))
            moments[:k, :k] = weighted.gram(self.columns, weights * curvature)
            moments[k, :k] = np.einsum("i,ij->j", weights * score, self.columns)
            step = weighted.solve_gram(moments, 1e-11 * moments.diagonal()[:k])[0][0]
            if np.abs(step).max() < 1e-8:
                return np.asarray(coefficients + step)
            for _ in range(30):
                index = self.index(coefficients + step)
                trial = (weights * special.log_ndtr(sign * index)).sum()
                if trial >= loglik * (1 + 1e-12):
                    break
                step = step / 2
            coefficients, loglik = coefficients + step, trial
        raise DataError(
            "The survival probit has no maximum: its polynomial predicts some exits perfectly. "
            "Lower the degree, or leave out survival=."
        )
