"""The kernels that make single passes over rows, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from paneleco._kernels import compressed, tall, weighted

CODES = np.random.default_rng(0).choice([0, 1, 3, 4, 8], 301)


@pytest.mark.parametrize("nsorted", [0, 150, 301])
def test_counts_and_sums_of_codes_in_any_order(nsorted):
    codes = np.append(np.sort(CODES[:nsorted]), CODES[nsorted:])
    x = np.asfortranarray(np.random.default_rng(1).normal(size=(301, 6)))
    assert_array_equal(tall.counts(codes, 10), np.bincount(codes, minlength=10))
    assert_allclose(tall.sums_by(x, x[:, 0], codes, 9), np.eye(9)[codes].T @ (x * x[:, :1]))
    dense = np.unique(np.append(codes, 9), return_inverse=True)[1]
    assert_array_equal(tall.counts(dense, 6, 2).clip(max=2), [2, 2, 2, 2, 2, 1])


@pytest.mark.parametrize("width", [1, 7, 96, 97])
def test_the_gram_of_a_sparse_product(width):
    rng = np.random.default_rng(width)
    a, b = (rng.normal(size=s) * (rng.random(s) < 0.1) for s in [(300, 50), (50, width)])
    found = compressed.product_gram(sparse.csr_array(a), sparse.csr_array(b))
    assert_allclose(found, (a @ b).T @ (a @ b), atol=1e-10)


@pytest.mark.parametrize("width", [6, 8, 17])
def test_weighted_sums_by_levels(width):
    rng = np.random.default_rng(0)
    x, counts = rng.normal(size=(301, width)), rng.integers(3, size=(4, 20)).astype(float)
    clusters = np.append(np.full(140, 7), np.repeat(rng.integers(20, size=23), 7))
    levels = np.column_stack([CODES, 9 + rng.integers(2, size=301), 11 + rng.integers(3, size=301)])
    dummies = np.eye(14)[levels].sum(axis=1)
    summed = np.column_stack([x, np.ones(301), dummies[:, 9:]])
    found = weighted.gram_by(x, clusters, counts, levels, 9, 5)
    for weights, moments, table in zip(counts[:, clusters], *found, strict=True):
        assert_allclose(moments, x.T * weights @ x)
        assert_allclose(weighted.gram(x, weights.copy()), moments)
        assert_allclose(table, dummies.T * weights @ summed)
    slopes, effects = rng.normal(size=(2, 5)), rng.normal(size=(2, 14))
    combined = weighted.combine(x, slopes, levels, effects)
    assert_allclose(combined, slopes @ x.T[:5] + effects @ dummies.T)


ONES, FIRST = np.ones(3), np.zeros(3, np.intp)
SIZES = np.ones(3, np.intc)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tall.counts(np.array([0, 1, 2]), 2),
        lambda: tall.counts(np.array([-1, 0]), 2),
        lambda: tall.take(ONES, np.array([0, 3, 1]), np.empty(3)),
        lambda: tall.take(ONES, FIRST, np.empty(2)),
        lambda: weighted.gram_by(np.eye(3), FIRST, np.eye(3), FIRST[:, None] + 2, 1, 1),
        lambda: weighted.gram_by(np.eye(3), FIRST + 3, np.eye(3), FIRST[:, None], 1, 1),
        lambda: weighted.combine(np.eye(3), np.eye(3), FIRST[:, None] - 1, np.eye(3)),
        lambda: compressed.windows(ONES, FIRST, FIRST, FIRST + 3, FIRST, FIRST),
        lambda: compressed.windows(ONES, FIRST, FIRST + 3, FIRST, FIRST, FIRST),
        lambda: compressed.side_by_side(np.eye(3), [(1, 3, SIZES, SIZES, ONES)]),
        lambda: compressed.side_by_side(np.eye(3), [(0, 3, 2 * SIZES, SIZES, ONES)]),
    ],
)
def test_arrays_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match=r"range|length|outside"):
        call()


def test_lagged_columns_read_the_rows_above():
    x, rows = np.random.default_rng(1).normal(size=(2, 600)).T, np.arange(3, 600, 2)
    found = tall.lagged(x, rows, np.array([[-1, -1, 0], [1, 2, 1], [0, 0, 0]]))
    assert_array_equal(found[:, 1:].T, [x[rows - 2, 1] - x[rows - 3, 1], x[rows, 0]])
    for column in ([1, 3, 1], [2, 0, 0], [0, -1, 0]):
        with pytest.raises(ValueError, match="outside"):
            tall.lagged(x, rows, np.array([column]))
