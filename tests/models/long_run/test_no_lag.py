"""Units with no lag of the response, against plain regressions in levels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import paneleco as pe
from tests.plain import fit

T = 40


@pytest.fixture(scope="module")
def data():
    """The even units adjust at once, and the odd ones by a third."""
    rng = np.random.default_rng(4)
    x = rng.normal(size=(12, T + 2)).cumsum(axis=1)
    error = rng.normal(size=x.shape) * rng.uniform(0.2, 2, (12, 1))
    for t in range(1, T + 2):
        error[1::2, t] += 0.67 * error[1::2, t - 1]
    unit, year = np.indices(x.shape).reshape(2, -1)
    y = (0.5 * x + error).ravel() + unit
    return pd.DataFrame({"country": unit, "year": year, "x": x.ravel(), "y": y})


def net(columns, y):
    columns = np.column_stack([np.ones(T), *columns])
    return y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]


def lags(part, name, count):
    return [part[name].shift(lag).to_numpy()[2:] for lag in range(count + 1)]


def profile(data, orders, theta):
    """The log likelihood of regressions of y - θx on its lags and on differences."""
    total = 0.0
    for (_, part), (p, q) in zip(data.groupby("country"), orders, strict=True):
        y, x = np.array(lags(part, "y", p)), np.array(lags(part, "x", q))
        if p:
            resids = net(
                [y[1] - theta * x[0], *np.diff(y, axis=0)[1:], *np.diff(x, axis=0)], y[0] - y[1]
            )
        else:
            resids = net(np.diff(x, axis=0), y[0] - theta * x[0])
        total -= T / 2 * (np.log(2 * np.pi * resids @ resids / T) + 1)
    return total


@pytest.mark.parametrize("clause", ["ardl(0, 2)", "ardl(2, 2, ic=bic, min_p=0)"])
def test_the_pooled_long_run_maximises_the_likelihood(data, clause):
    found = fit(f"y ~ x | {clause}", data)
    orders = found.units[["p", "q_x"]].to_numpy()
    best = optimize.minimize_scalar(lambda theta: -profile(data, orders, theta), (0.4, 0.6))
    assert found.params["x"] == pytest.approx(best.x, abs=1e-6)
    assert_allclose([found.loglik, found.optima["loglik"].iloc[0]], -best.fun, atol=1e-4)
    assert ((found.units["phi"] == -1) == (orders[:, 0] == 0)).all()
    assert found.estimate.nparams == 1 + (orders.sum(axis=1) + 2).sum()


def test_the_choice_is_the_best_of_all_candidates(data):
    def best(part):
        def bic(orders):
            y, x = lags(part, "y", orders[0]), lags(part, "x", orders[1])
            return T * np.log(np.square(net(y[1:] + x, y[0])).sum()) + np.log(T) * sum(orders)

        return list(min(product(range(3), range(3)), key=bic))

    orders = fit("y ~ x | ardl(2, 2, ic=bic, min_p=0)", data).units[["p", "q_x"]].to_numpy()
    assert orders.tolist() == [best(part) for _, part in data.groupby("country")]
    assert 0 < (orders[:, 0] == 0).sum() < 12


def test_no_lags_at_all_is_a_static_model(data):
    later = {"subset": "year > 0"}
    for dynamic, static in (("mg()", "mg()"), ("pmg()", "fe() | fgls(hetero, iterate=True)")):
        a, b = fit(f"y ~ x | ardl(0, 0) | {dynamic}", data), fit(f"y ~ x | {static}", data, **later)
        assert_allclose(a.tidy().iloc[0, 1:3].tolist(), b.tidy().iloc[-1, 1:3].tolist(), rtol=1e-5)


@pytest.mark.parametrize("clause", ["pmg()", "pmg(bias=jackknife)", "groups(1:2)"])
def test_draws_and_tests_keep_the_speed(data, clause):
    found = fit(f"y ~ x | ardl(0, 1) | {clause}", data[data["country"] % 2 == 0])
    assert "n/a" in str(found.summary())  # the error of phi
    assert found.params.tolist() == pytest.approx([0.5], abs=0.03)
    assert found.slope_homogeneity().pvalue > 0.05
    assert found.multipliers(2)["estimate"].iloc[1] == pytest.approx(found.params.iloc[0])


@pytest.mark.parametrize(
    ("clause", "words"),
    [
        ("ardl(0, 1) | dfe()", "fe()"),
        ("ardl(0, 1) | pmg(bias=analytic)", "needs a lag"),
        ("ardl(1, 1, min_p=0)", "with ic="),
    ],
)
def test_what_needs_a_lag_says_so(data, clause, words):
    with pytest.raises(pe.FormulaError, match=words):
        fit(f"y ~ x | {clause}", data)
