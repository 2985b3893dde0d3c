import numpy as np
import pytest

from paneleco._kernels import pooling
from paneleco._kernels.objective import StopSignal


def arguments(nunits=5):
    """A flat intercept and one slope, with serial correlation that the data say nothing of."""
    rows = np.random.default_rng(0).normal(size=(nunits, 30, 3))
    rows[..., 0] = 1.0
    rows[..., 2] += 0.7 * rows[..., 1]
    moments = np.zeros((nunits, 3, 3, 3))
    moments[:, 0] = rows.transpose(0, 2, 1) @ rows
    return {
        "moments": moments,
        "periods": np.full(nunits, 30),
        "runs": np.zeros(nunits, int),
        "bounds": [0, 1, 2],
        "nfree": 0,
        "covariates": np.ones((nunits, 1)),
        "targets": np.array([1]),
        "priors": np.array([0.01]),
    }


def chain(seed=1, **changes):
    return pooling.Chain(pooling.Units(**arguments() | changes), seed, 100)


def test_speeds_without_data_follow_their_prior():
    centres, spreads = chain().run(40_000, StopSignal())[3].T
    medians = 1 / (1 + np.exp(-centres))
    shares = [0.1, 0.5, 0.9]
    assert np.quantile(medians, shares) == pytest.approx(shares, abs=0.02)
    assert np.quantile(spreads, shares) == pytest.approx([0.126, 0.674, 1.645], abs=0.04)


def test_a_run_in_pieces_is_the_same_run():
    whole, pieces = chain(), chain()
    parts = [pieces.run(sweeps, StopSignal())[0] for sweeps in (0, 7, 143)]
    assert np.array_equal(whole.run(150, StopSignal())[0], np.concatenate(parts))
    assert np.array_equal(whole.take_sums()[1], pieces.take_sums()[1])
    assert not whole.take_sums()[0].any()


@pytest.mark.parametrize("scale", [0.0, -1.0, 1e300])
def test_moments_that_no_data_have_do_not_hang_it(scale):
    drawn = chain(moments=scale * arguments()["moments"]).run(50, StopSignal())[0]
    assert drawn.shape == (50, 1)


@pytest.mark.parametrize(
    "change",
    [
        {"periods": np.full(4, 30)},
        {"periods": np.zeros(5)},
        {"moments": np.full((5, 3, 3, 3), np.nan)},
        {"bounds": [0, 1, 3]},
        {"bounds": [0, 2, 1]},
        {"nfree": 3},
        {"targets": np.array([2])},
        {"targets": np.array([0])},
        {"covariates": np.ones((5, 2))},
    ],
)
def test_arrays_that_do_not_fit_are_refused(change):
    with pytest.raises(ValueError, match=r"must|disagree|do not suit"):
        chain(**change)
