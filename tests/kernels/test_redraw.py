import numpy as np
import pytest
from numpy.testing import assert_allclose

from paneleco._kernels.redraw import redraw

RNG = np.random.default_rng(0)
VALUES, FIXED = RNG.normal(size=(1, 2, 60)), RNG.normal(size=(60, 2))


def draw(plan, values=VALUES, fixed=FIXED, count=5):
    return draw_all([plan], values, fixed, count)[:, 0]


def draw_all(plans, values, fixed, count):
    """The changes, with a period put before the first."""
    plans = np.array(plans, np.intp)
    plans[:, :2] += 1
    values, fixed = np.pad(values, [(0, 0), (0, 0), (1, 0)]), np.pad(fixed, [(1, 0), (0, 0)])
    mixtures = np.tile(np.eye(2, 3), (len(plans), 1, 1))
    levels, last = redraw(values, fixed, plans, mixtures, count, 3, 0, 1, False)
    changes = np.diff(levels) * (levels[..., 1:] != 0)
    assert_allclose(changes[-1], last[..., 1:], atol=1e-12)
    return changes


@pytest.mark.parametrize(("order", "directed"), [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)])
def test_draws_keep_the_sufficient_statistics_and_no_more(order, directed):
    draws, x = draw([0, 60, order, directed, 200, 10, 2], fixed=FIXED[:, :1].copy()), VALUES[0]
    for other in draws:
        assert_allclose(other @ FIXED[:, 0], x @ FIXED[:, 0])
        for lag in range(order + 2):
            gap = other[:, lag:] @ other[:, : 60 - lag].T - x[:, lag:] @ x[:, : 60 - lag].T
            assert np.allclose(gap + gap.T, 0) == (lag <= order)
            assert np.allclose(gap, 0) == (lag <= directed)
    assert len(np.unique(draws.cumsum(axis=2)[:, 0, 30].round(9))) == len(draws)


def test_draws_stay_within_the_span():
    draws = draw([7, 50, 1, 1, 200, 5, 2])
    assert not draws[..., :7].any()
    assert not draws[..., 50:].any()
    assert_allclose(draws[0, :, 7:50] @ FIXED[7:50], VALUES[0, :, 7:50] @ FIXED[7:50])


def test_units_of_any_span_and_order_run_side_by_side():
    plans = [[i, 60 - 2 * (i % 5), 1 + (i % 4 == 0), 1, 200, 2 + i % 3, 1] for i in range(21)]
    values = np.random.default_rng(1).normal(size=(21, 2, 60))
    draws = draw_all(plans, values, FIXED[:, :1].copy(), 4)
    for unit, (start, stop, order, *_) in enumerate(plans):
        x, other = values[unit, :, start:stop], draws[-2, unit, :, start:stop]
        assert_allclose(other @ FIXED[start:stop, 0], x @ FIXED[start:stop, 0])
        assert_allclose(other @ other.T, x @ x.T)
        assert_allclose(other[:, 1:] @ other[:, :-1].T, x[:, 1:] @ x[:, :-1].T)
        moved = ~np.isclose(other, x).all(axis=0)
        assert list(np.flatnonzero(moved)) == list(range(order, stop - start - order))


def test_constant_series_stay_finite():
    assert_allclose(draw([0, 60, 1, 1, 200, 5, 2], np.ones((1, 2, 60))), 1)


@pytest.mark.parametrize(
    "plan",
    [
        [0, 61, 1, 1, 9, 1, 1],
        [-1, 9, 0, 0, 9, 1, 1],
        [0, 60, 1, 2, 9, 1, 1],
        [0, 12, 1, 1, 9, 1, 1],
        [0, 60, 1],
    ],
)
def test_impossible_plans_are_refused(plan):
    with pytest.raises(ValueError, match=r"plan|shape"):
        draw(plan)
