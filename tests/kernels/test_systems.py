import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from paneleco._kernels import components, recursion

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_eigenvalues_equal_lapacks(size):
    roots = np.triu(RNG.normal(size=(21, size, size))) + 3 * np.eye(size)
    matrices = roots @ roots.transpose(0, 2, 1) * 10.0 ** RNG.integers(-20, 20, (21, 1, 1))
    matrices[0], matrices[1] = 0.0, 1.0
    values = components.eigenvalues(np.ascontiguousarray(matrices.T)).T
    scale = 1e-300 + values[:, -1:]
    assert_allclose(values / scale, np.linalg.eigvalsh(matrices) / scale, atol=1e-13)


@pytest.mark.parametrize("size", [1, 3, 8])
def test_stability_is_that_of_the_largest_root(size):
    matrices = RNG.normal(size=(60, size, size))
    wanted = np.repeat([0.2, 0.9, 0.9999, 1.0001, 1.1, 40], 10)
    matrices *= (wanted / np.abs(np.linalg.eigvals(matrices)).max(axis=1))[:, None, None]
    assert (recursion.are_stable(matrices) == (wanted < 1)).all()


def harris(x, rank, nterms, bandwidth):
    """For one series, with time down the rows."""

    def detrended(z):
        terms = np.vander(np.arange(len(z)), 2, increasing=True)[:, :nterms]
        return z - terms @ np.linalg.pinv(terms) @ z

    z = detrended(x)
    z = z @ np.linalg.eigh(z.T @ z)[1]
    zeta, n = np.hstack([z[1:, :rank], np.diff(z[:, rank:], axis=0)]), len(z) - 1
    half = sum((1 - j / (bandwidth + 1)) * zeta[: n - j].T @ zeta[j:] for j in range(bandwidth + 1))
    omega = half + half.T - zeta.T @ zeta
    slopes = np.linalg.solve(omega[rank:, rank:], omega[rank:, :rank])
    bias = zeta @ np.linalg.solve(zeta.T @ zeta, half[rank:].T)
    z = detrended(z[1:] - np.hstack([zeta[:, rank:] @ slopes, bias]))
    vectors = np.linalg.eigh(z.T @ z)[1][:, :rank]
    sums = (z @ vectors @ linalg.polar(vectors[:rank])[0].T).cumsum(axis=0)
    variance = omega[:rank, :rank] - omega[:rank, rank:] @ slopes
    return np.trace(np.linalg.solve(variance, sums.T @ sums)) / n


@pytest.mark.parametrize(("p", "rank"), [(2, 1), (2, 2), (3, 2), (5, 1), (5, 3)])
@pytest.mark.parametrize("nterms", [0, 1, 2])
def test_harris_equals_its_definition(p, rank, nterms):
    values, mixtures = RNG.normal(size=(9, 2, p, 40)).cumsum(axis=3), RNG.normal(size=(9, 2, p, p))
    spans, x = np.array([[0, 40, 3], [7, 33, 0]]), mixtures @ values
    wanted = [
        [
            harris(own[:, a:b].T, rank, nterms, width)
            for own, (a, b, width) in zip(draw, spans, strict=True)
        ]
        for draw in x
    ]
    assert_allclose(components.harris(values, mixtures, spans, rank, nterms), wanted, rtol=1e-6)


def test_paths_follow_the_var_with_normal_shocks():
    slopes, factor = np.array([[0.5, 0.2], [-0.1, 0.7]]), np.array([[1.0, 0.0], [0.6, 0.8]])
    weights, start = np.hstack([slopes, factor])[None], np.array([4])
    x = recursion.var_paths(weights, np.zeros((1, 2, 2)), start, 1003, 200, 30, 1)[:, 0]
    anchored = recursion.var_paths(weights, np.eye(2)[None], start, 1003, 200, 30, 1)[:, 0]
    assert_allclose(anchored, x - x[..., 4:5])
    shocks = np.linalg.solve(factor, x[..., 1:] - slopes @ x[..., :-1])
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.01
    assert_allclose(stats.kurtosis(shocks.ravel()), 0, atol=0.03)
    columns = np.concatenate([shocks, x[..., :-1]], axis=1).transpose(1, 0, 2).reshape(4, -1)
    assert_allclose(np.corrcoef(columns)[:2], np.eye(2, 4), atol=0.01)
