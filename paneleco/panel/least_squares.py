"""Least squares by QR, with collinear columns found in the order in which they were written."""

from dataclasses import dataclass

import numpy as np

from .._kernels import tall, unit_qr
from .._parallel import map_rows
from .._typing import Bools, Floats

_TALL = 2000
_WIDE = 100  # from here LAPACK's blocked code is faster


def triangular_factor(columns: Floats, floors: Floats | None = None) -> Floats:
    """R of a QR factorisation. A column that the earlier ones span has a row of zeros.

    So has one of which less than its entry in `floors` is left.
    """
    if len(columns) > _TALL:
        columns = _fold(*_sides(columns))
    bounds = np.array([0, len(columns)], np.intp)
    own = np.arange(columns.shape[1], dtype=np.intp)
    r: Floats = unit_qr.factor(np.ascontiguousarray(columns), bounds, own, floors)[0]
    return r


def _fold(X: Floats, y: Floats, threads: int = 1) -> Floats:
    """A square matrix with the same cross-product as [X, y]."""
    if X.shape[1] > _WIDE:
        return np.asarray(np.linalg.qr(np.column_stack([X, y]), mode="r"))
    parts = map_rows(lambda at: tall.factor(X[at], y[at]), len(y), threads)
    return parts[0] if len(parts) == 1 else tall.factor(*_sides(np.vstack(parts)))


def _sides(columns: Floats) -> tuple[Floats, Floats]:
    return columns[:, :-1], columns[:, -1]


def invert_factor(r: Floats) -> Floats:
    """R⁻¹ by back-substitution, with NaN in the rows of the columns left out."""
    return np.asarray(unit_qr.invert(r[None], np.nan)[0])


def invert_factors(r: Floats) -> Floats:
    """The same for a stack of factors, with zeros for the columns left out."""
    inverses = unit_qr.invert(r, 0.0)
    return np.where(np.isnan(inverses), 0.0, inverses)


def inverse_gram(columns: Floats) -> Floats:
    """(X'X)⁻¹, with NaN for every coefficient that a collinearity leaves undetermined."""
    r = triangular_factor(columns)
    root = invert_factor(r)
    root[np.isnan(root)] = 0.0
    inverse: Floats = root @ root.T
    lost = ~independent_columns(r)
    inverse[lost] = inverse[:, lost] = np.nan
    return inverse


def independent_columns(r: Floats) -> Bools:
    """Which columns have a coefficient of their own, not entangled in a collinearity."""
    lost = r.diagonal() == 0
    if lost.any():
        norms = np.linalg.norm(r, axis=0)
        mixture = np.abs(np.nan_to_num(invert_factor(r)) @ r[:, lost]) * norms[:, None]
        lost |= (mixture > 1e-7 * norms[lost]).any(axis=1)
    return ~lost


@dataclass(frozen=True)
class LeastSquares:
    """`params` and `root`, the inverse of their triangular factor, cover the `kept` columns."""

    kept: Bools
    r: Floats
    params: Floats
    root: Floats
    resids: Floats

    @property
    def bread(self) -> Floats:
        """(X'X)⁻¹."""
        return self.root @ self.root.T

    def columns(self, X: Floats) -> Floats:
        return X if self.kept.all() else X[:, self.kept]


def least_squares(
    X: Floats, y: Floats, floors: Floats | None = None, threads: int = 1
) -> LeastSquares:
    """y on X by QR, without the columns that earlier ones span, or leave under `floors` of."""
    columns = _fold(X, y, threads) if len(y) > _TALL else np.column_stack([X, y])
    r = triangular_factor(columns, None if floors is None else np.append(floors, 0.0))
    kept = np.diag(r)[:-1] != 0
    root = invert_factor(r[:-1, :-1][np.ix_(kept, kept)])
    params = unit_qr.back_substitute(r[None, :-1, :-1], r[None, :-1, -1])[0]
    resids, minus = np.empty(len(y)), np.nan_to_num(-params)

    def subtract(at: slice) -> None:
        np.add(np.einsum("ij,j->i", X[at], minus), y[at], out=resids[at])

    map_rows(subtract, len(y), threads)
    return LeastSquares(kept, r[:-1, :-1], params[kept], root, resids)


def gaussian_loglik(rss: Floats, nobs: Floats | np.ndarray) -> Floats:
    """The normal log likelihood, maximised over the variance."""
    with np.errstate(divide="ignore"):
        loglik: Floats = -nobs / 2 * (np.log(2 * np.pi * rss / nobs) + 1)
    return loglik


def inverse_root(matrix: Floats) -> Floats:
    """R with R'AR = I, over the directions that A spans, whatever the scale of its rows."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    scale[scale == 0] = 1.0
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    spanned = sizes > 1e-13 * sizes.max(initial=0.0)
    return np.asarray(axes[:, spanned] / np.sqrt(sizes[spanned]) / scale[:, None])


def matrix_root(matrix: Floats) -> Floats:
    """A square F with FF' = A, whatever the scale of its rows. Missing entries count as zero."""
    matrix = np.nan_to_num(matrix)
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    scale[scale == 0] = 1.0
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0.0)) * scale[:, None])
