import numpy as np
import pytest
from numpy.testing import assert_allclose

from paneleco._kernels.redraw import redraw

RNG = np.random.default_rng(0)
VALUES, FIXED = RNG.normal(size=(1, 2, 60)), RNG.normal(size=(60, 2))


def draw(plan, values=VALUES, fixed=FIXED, count=5):
    return redraw(values, fixed, np.array([plan], np.intp), count, 1, False)[:, 0]


@pytest.mark.parametrize(("order", "directed"), [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)])
def test_draws_keep_the_sufficient_statistics_and_no_more(order, directed):
    draws, x = draw([0, 60, order, directed, 10, 200], fixed=FIXED[:, :1].copy()), VALUES[0]
    for other in draws:
        assert_allclose(other @ FIXED[:, 0], x @ FIXED[:, 0])
        for lag in range(order + 2):
            gap = other[:, lag:] @ other[:, : 60 - lag].T - x[:, lag:] @ x[:, : 60 - lag].T
            assert np.allclose(gap + gap.T, 0) == (lag <= order)
            assert np.allclose(gap, 0) == (lag <= directed)
    assert len(np.unique(draws.cumsum(axis=2)[:, 0, 30].round(9))) == len(draws)


def test_draws_stay_within_the_span():
    draws = draw([7, 50, 1, 1, 5, 200])
    assert not draws[..., :7].any()
    assert not draws[..., 50:].any()
    assert_allclose(draws[0, :, 7:50] @ FIXED[7:50], VALUES[0, :, 7:50] @ FIXED[7:50])


def test_constant_series_stay_finite():
    assert_allclose(draw([0, 60, 1, 1, 5, 200], np.ones((1, 2, 60))), 1)


@pytest.mark.parametrize(
    "plan",
    [
        [0, 61, 1, 1, 1, 9],
        [-1, 9, 0, 0, 1, 9],
        [0, 60, 1, 2, 1, 9],
        [0, 12, 1, 1, 1, 9],
        [0, 60, 1],
    ],
)
def test_impossible_plans_are_refused(plan):
    with pytest.raises(ValueError, match=r"plan|shape"):
        draw(plan)
