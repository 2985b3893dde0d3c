"""The first stage's regression and survival probit, cheap to repeat with new weights."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import special

from ... import toolkit as tk
from ..._kernels import weighted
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
class Levels:
    """Each row's level in each set of effects, numbered through the sets. The largest is first."""

    numbers: Ints
    sizes: list[int]

    @classmethod
    def of(cls, codes: list[Ints], nrows: int, sizes: list[int]) -> "Levels":
        numbers = (
            np.array(codes, np.intp).reshape(len(codes), nrows).T + np.cumsum([0, *sizes])[:-1]
        )
        return cls(np.ascontiguousarray(numbers, np.intp), sizes)


@dataclass(frozen=True)
class Coefficients:
    """A row for each target: the `slopes`, and the levels' `effects`. `used` slopes are
    estimable."""

    slopes: Floats
    effects: Floats
    used: Bools

    def fitted(self, columns: Floats, levels: Levels) -> Floats:
        x, slopes = np.ascontiguousarray(columns), np.ascontiguousarray(self.slopes)
        return weighted.combine(x, slopes, levels.numbers, self.effects).T


def regress(columns: Floats, ntargets: int, levels: Levels) -> Coefficients:
    """The last columns on the others and the effects."""
    whole = np.zeros(len(columns), np.intp)
    return regress_each(columns, ntargets, levels, whole, np.ones((1, 1)))[0]


def regress_each(
    columns: Floats, ntargets: int, levels: Levels, clusters: Ints, counts: Floats
) -> list[Coefficients]:
    """That regression for each row of `counts`, which weigh the rows by their `clusters`.

    The largest set is eliminated exactly, and the others join the normal equations as dummies.
    Nothing here calls BLAS, whose sums can depend on its threads.
    """
    main, dense = sum(levels.sizes[:1]), sum(levels.sizes[1:])
    if dense > _MAX_DENSE_LEVELS or dense * main > _MAX_CELLS:
        raise DataError(
            f"Beside its largest set of effects, the first stage takes {_MAX_DENSE_LEVELS:,} "
            f"levels, and {_MAX_CELLS:,} pairs with that set. These have {dense:,} levels."
        )
    sums = weighted.gram_by(columns, clusters, counts, levels.numbers, main, dense)
    return [_solve(*own, ntargets, main) for own in zip(*sums, strict=True)]


def _solve(moments: Floats, table: Floats, ntargets: int, main: int) -> Coefficients:
    width, k, dense = len(moments), len(moments) - ntargets, len(table) - main
    if not main:
        slopes, used = weighted.solve_gram(moments, 1e-11 * moments.diagonal()[:k])
        return Coefficients(slopes, np.empty((ntargets, 0)), used)
    sums, totals = np.hstack([table[:, width + 1 :], table[:, :width]]), table[:main, width]
    first, full = sums[:main], np.vstack([sums[main:], np.hstack([sums[main:, dense:].T, moments])])
    inverse = 1 / np.where(totals > 0, totals, np.inf)
    floors = 1e-11 * full.diagonal()[: dense + k]
    solved, used = weighted.solve_gram(full - weighted.gram(first, inverse), floors)
    left = first[:, dense + k :].T - np.einsum("lj,qj->ql", first[:, : dense + k], solved)
    effects = np.ascontiguousarray(np.hstack([left * inverse, solved[:, :dense]]))
    return Coefficients(solved[:, dense:], effects, used[dense:])


def project(columns: Floats, levels: Levels, targets: Floats) -> Floats:
    both = np.ascontiguousarray(np.hstack([columns, targets]))
    return regress(both, targets.shape[1], levels).fitted(both, levels)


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
