"""Least squares and its covariances. Columns are scaled to length one before any inverse."""

import numpy as np

from .terms import codes
from .twin import Degenerate


def lengths(X):
    norms = np.linalg.norm(X, axis=0)
    return np.where(norms > 0, norms, 1.0)


def basis(X):
    """Orthonormal columns with the span of X."""
    if not X.shape[1]:
        return X
    vectors, sizes, _ = np.linalg.svd(X / lengths(X), full_matrices=False)
    if ((sizes > 1e-11) & (sizes < 1e-6)).any():
        raise Degenerate("the rank is unclear")
    return vectors[:, sizes > 1e-11]


def net_of(D, X):
    span = basis(D)
    return X - span @ (span.T @ X)


def any_solution(X, y):
    """Least squares where columns may be redundant, as dummies are."""
    return np.linalg.lstsq(X / lengths(X), y, rcond=1e-11)[0] / lengths(X)


def left_inverse(X):
    """(X'X)⁻¹X'."""
    vectors, sizes, axes = np.linalg.svd(X / lengths(X), full_matrices=False)
    if len(X) <= X.shape[1] or not len(sizes) or sizes[-1] < 1e-5:
        raise Degenerate("the regressors are collinear")
    return (axes.T / sizes) @ vectors.T / lengths(X)[:, None]


def inverse(A):
    scale = np.sqrt(np.abs(np.outer(np.diag(A), np.diag(A))))
    if not (scale > 0).all() or np.linalg.cond(A / scale) > 1e9:
        raise Degenerate("a matrix is singular")
    return np.linalg.inv(A / scale) / scale


def projected(X, Z):
    """The regressors of the second stage. Without instruments they are X."""
    return X if Z is None else X - net_of(Z, X)


def same(values):
    """Whether each pair of rows has the same value."""
    return values[:, None] == values


def clustered(influence, ways):
    """Σ over the pairs of rows that share a cluster, times G/(G-1); and the fewest clusters G."""
    together = np.any([same(way) for way in ways], axis=0)
    count = min(len(np.unique(way)) for way in ways)
    if count < 3:
        raise Degenerate("too few clusters")
    cov = influence.T @ together @ influence * count / (count - 1)
    if len(ways) > 1 and (np.diag(cov) <= 0).any():
        raise Degenerate("a variance is negative")
    return cov, count


def clusters(model, rows):
    return [codes(key, rows) for key in model.cluster or ("firm",)]


def nested_rank(effects, rows, ways):
    """The number of dummies whose levels each lie in one cluster. Varying slopes never count."""
    inside = [
        effect.matrix(rows)
        for effect in effects
        if not effect.varying
        and any(same(way)[same(codes(effect.key, rows))].all() for way in ways)
    ]
    return basis(np.hstack(inside)).shape[1] if inside else 0


def covariance(model, rows, X, resids, absorbed=0, effects=()):
    """The manual's table of covariances, with the degrees of freedom. `rows` are those of X."""
    (n, k), solver = X.shape, left_inverse(X)
    df, influence, kind = n - k - absorbed, solver.T * resids[:, None], model.vcov or "iid"
    if df < 3:
        raise Degenerate("too few rows")
    if kind == "iid":
        return solver @ solver.T * (resids @ resids) / df, df
    if kind == "hc1":
        return influence.T @ influence * n / df, df
    if kind == "hc3":
        leverage = np.diag(X @ solver)
        if leverage.max() > 0.999:
            raise Degenerate("a row is fitted exactly")
        influence = influence / (1 - leverage[:, None])
        return influence.T @ influence, df
    if kind == "cluster":
        ways = clusters(model, rows)
        cov, count = clustered(influence, ways)
        free = max(nested_rank(effects, rows, ways) - 1, 0)
        return cov * (n - 1) / (df + free), count - 1
    firm, year = rows["firm"], rows["year"]
    if kind == "pcse":
        errors, seen = np.zeros((2, firm.max() + 1, year.max() + 1))
        errors[firm, year], seen[firm, year] = resids, 1
        sigma = errors @ errors.T / np.maximum(seen @ seen.T, 1)
        return solver @ (sigma[np.ix_(firm, firm)] * same(year)) @ solver.T, df
    lags = int(np.bincount(firm).max() ** 0.25) if model.vcov_lags is None else model.vcov_lags
    bartlett = np.maximum(1 - np.abs(year[:, None] - year) / (lags + 1), 0)
    if kind == "newey_west":
        return influence.T @ (bartlett * same(firm)) @ influence, df
    assert kind == "driscoll_kraay"
    return influence.T @ bartlett @ influence, len(np.unique(year)) - 1


def jackknife(model, rows, params, estimate):
    """CR3, from `estimate(mask)` without each cluster in turn."""
    (way,) = clusters(model, rows)
    moves = np.array([estimate(way != cluster) - params for cluster in np.unique(way)])
    if len(moves) < 3:
        raise Degenerate("too few clusters")
    return moves.T @ moves * (1 - 1 / len(moves)), len(moves) - 1


def complex_step(function, point):
    """The Jacobian, with a column for each coordinate."""
    steps = 1e-30j * np.eye(len(point))
    return np.stack([np.imag(function(point + step)) * 1e30 for step in steps], axis=-1)


def across_units(resids, firm, year):
    """(Σ ⊗ I)^(-1/2) in a balanced panel, with Σ = E'E/T."""
    errors = resids.reshape(len(np.unique(firm)), len(np.unique(year)))
    roots, axes = np.linalg.eigh(errors @ errors.T / errors.shape[1])
    if roots[0] < 1e-6 * roots[-1]:
        raise Degenerate("the units' covariance is singular")
    return np.kron(axes / np.sqrt(roots) @ axes.T, np.eye(errors.shape[1]))
