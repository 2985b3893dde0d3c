import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from paneleco._kernels import systems

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_eigenvalues_and_inverses_equal_lapacks(size):
    roots = np.triu(RNG.normal(size=(21, size, size))) + 3 * np.eye(size)
    assert_allclose(systems.invert_upper(roots), np.linalg.inv(roots), atol=1e-12)
    matrices = roots @ roots.transpose(0, 2, 1) * 10.0 ** RNG.integers(-20, 20, (21, 1, 1))
    matrices[0], matrices[1] = 0.0, 1.0
    values, vectors = systems.eigen(matrices, True)
    scale = 1e-300 + values[:, -1:]
    assert_allclose(values / scale, np.linalg.eigvalsh(matrices) / scale, atol=1e-13)
    rebuilt = vectors * values[:, None] @ vectors.transpose(0, 2, 1)
    assert_allclose(rebuilt / scale[:, None], matrices / scale[:, None], atol=1e-13)


def test_paths_follow_the_var_with_normal_shocks():
    slopes, factor = np.array([[0.5, 0.2], [-0.1, 0.7]]), np.array([[1.0, 0.0], [0.6, 0.8]])
    x = systems.var_paths(np.hstack([slopes, factor])[None], 1003, 200, 30, 1)[:, 0]
    shocks = np.linalg.solve(factor, x[..., 1:] - slopes @ x[..., :-1])
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.01
    assert_allclose(stats.kurtosis(shocks.ravel()), 0, atol=0.03)
    columns = np.concatenate([shocks, x[..., :-1]], axis=1).transpose(1, 0, 2).reshape(4, -1)
    assert_allclose(np.corrcoef(columns)[:2], np.eye(2, 4), atol=0.01)
