import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests import plain
from tests.plain import fit

MODEL = "lny ~ lnk + z | ardl(1,1)"


def derivative(function, at, step=1e-5):
    steps = step * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in steps])


def test_analytic_correction_against_numerical_derivatives():
    # The appendix's d is the gradient in θ of M = ½ tr(H⁻¹S), and its Ũ the derivative of each
    # period's log likelihood with φ and σ² refitted.
    data = pe.datasets.simulate_groups(60, 30, seed=1).query("group == 1")
    units = [
        [plain.residuals(short, v) for v in (dy, lagged, x)]
        for _, dy, lagged, x, short in plain.unit_matrices(plain.prepare(data, ["lnk", "z"]), 1, 1)
    ]
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(29), range(29))) / 4, 0)

    def pieces(theta, dy, lagged, x):
        xi = lagged - x @ theta
        e = dy - xi * (xi @ dy) / (xi @ xi)
        return xi, e, np.mean(e**2)

    def loglik(theta):
        return np.array(
            [-0.5 * (np.log(s) + e**2 / s) for _, e, s in (pieces(theta, *u) for u in units)]
        )

    def correction(theta):
        total = 0
        for xi, e, s in (pieces(theta, *unit) for unit in units):
            for score, h in (
                (e * xi / s, np.mean(xi**2) / s),
                ((e**2 - s) / (2 * s**2), 0.5 / s**2),
            ):
                total += 0.5 * score @ kernel @ score / 29 / h
        return total

    plain_fit, result = fit(MODEL, data), fit(MODEL + " | pmg(bias=analytic)", data)
    theta = plain_fit.params.to_numpy()
    inverse = np.linalg.inv(-derivative(lambda t: derivative(loglik, t).sum(axis=(1, 2)), theta))
    scores = derivative(loglik, theta)
    assert_allclose(result.params, theta - result.bias)
    assert_allclose(result.bias, inverse @ derivative(correction, theta), rtol=1e-4)
    assert_allclose(
        result.cov,
        inverse @ np.einsum("ait,ts,bis->ab", scores, kernel, scores) @ inverse,
        rtol=1e-4,
    )


def test_jackknife_combines_the_half_panels():
    data = pe.datasets.simulate_groups(60, 41, seed=2).query("group == 4")
    whole, *halves = (
        fit(MODEL, data, subset=s).params for s in (None, "year <= 2010", "year > 2010")
    )
    result = fit(MODEL + " | pmg(bias=jackknife)", data)
    assert_allclose(result.params, 2 * whole - sum(halves) / 2, rtol=1e-7)


def test_jackknife_refuses_halves_that_are_too_short(small):
    with pytest.raises(pe.DataError, match="needs 32 usable periods"):
        fit("lny ~ lnk + z*s | ardl(2,2) | groups(2, bias=jackknife)", small)


def test_bootstrap_correction_reduces_a_known_bias():
    # Only in part: with 14 periods the fitted short run, which makes the draws, is biased too.
    rng = np.random.default_rng(0)
    data = pe.datasets.simulate_groups(1500, 15)[["country", "year"]]
    x, shocks = rng.normal(size=(2, 45, 1500))
    x, y = x.cumsum(axis=0), np.zeros((45, 1500))
    for t in range(1, 45):
        y[t] = y[t - 1] - 0.4 * (y[t - 1] - x[t]) + 0.5 * shocks[t]
    data = data.assign(lny=y[30:].T.ravel(), x=x[30:].T.ravel())
    result = fit("lny ~ x | ardl(1,1) | pmg(bias=bootstrap)", data, bootstrap=30)
    before = result.params["x"] + result.bias["x"] - 1
    assert before < -4 * result.std_errors["x"]
    assert before + 2 * result.std_errors["x"] < result.params["x"] - 1 < 0
