"""Each source of error reaches the intervals, in samples small enough that its absence shows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from paneleco import toolkit
from tests.plain import fit, prepare, residuals, unit_matrices


def panel(units, periods):
    rng = np.random.default_rng(0)
    country, year = np.indices((units, periods)).reshape(2, -1)
    x, w, e = rng.normal(size=(3, len(year)))
    return pd.DataFrame({"country": country, "year": year, "x": x, "w": w, "e": e}), rng


def test_draws_of_three_groups_keep_each_groups_name():
    # Groups are numbered by size, so equal ones come in all six orders. Two of those orders are
    # not their own inverse, which no order of two groups can show.
    data, _ = panel(24, 8)
    data = data.eval("y = (1 + country % 3) * x + 0.05 * e")
    result = fit("y ~ x | groups(3)", data, bootstrap=30, bootstrap_method="units")
    assert sorted(result.params.round()) == [1, 2, 3]
    assert len(result.draws) == 30
    assert (result.draws - result.params).abs().max(axis=None) < 0.1
    assert_allclose(result.membership, pd.get_dummies(result.groups, dtype=float))


@pytest.mark.parametrize("model", ["fe()", "groups(1)"])
def test_wild_draws_restore_the_variance_that_the_fit_used_up(model):
    # With three periods the unit effects take a third of it, and errors would be 18% too small.
    data, _ = panel(40, 3)
    data = data.eval("y = x + e")
    dummies = pd.get_dummies(data.country, dtype=float).to_numpy()
    x = residuals(dummies, data.x.to_numpy())
    e = residuals(np.column_stack([dummies, data.x]), data.y.to_numpy())
    expected = np.sqrt(x**2 @ e**2 * 120 / (120 - 41)) / (x @ x)
    result = fit(f"y ~ x | {model}", data, bootstrap=250, bootstrap_method="wild", n_jobs=1)
    assert result.std_errors.item() == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("model", ["fe(country, year)", "demean() | fe()"])
def test_forecasts_allow_for_the_error_of_the_common_drift(model):
    # All that is unknown is a random walk, whose drift is the mean of n changes. That mean has
    # 1/n of a change's variance, and its error recurs at every step.
    data, rng = panel(10, 22)
    walk = rng.normal(0.5, 1, 22).cumsum()
    data["x"] -= data.groupby("year").x.transform("mean")
    data["y"] = (data.x + walk[data.year] + 1e-6 * data.e).where(data.year < 12)
    forecast = fit(f"y ~ lag(y) + x | {model}", data).forecast(data)
    gaps = np.diff(walk[1:12]) - np.diff(walk[1:12]).mean()
    n, h = len(gaps), forecast["horizon"]
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(range(n), range(n))) / 3, 0)
    variance = gaps @ bartlett @ gaps / (n - 2.5)
    # The lag's coefficient is zero, and intervals raise it by its bias of 1/T.
    steps = np.tril(np.ones((10, 10)))
    carried = np.linalg.solve(np.eye(10) - np.eye(10, k=-1) / 11, steps)
    expected = variance * ((carried**2).sum(axis=1) + carried.sum(axis=1) ** 2 / n)
    assert_allclose(forecast["std_error"] ** 2, expected[h - 1], rtol=1e-3)


def test_a_units_errors_include_that_of_the_pooled_long_run(small):
    result = fit("lny ~ lnk | ardl(1,1)", small)
    theta, error = result.params["lnk"], result.std_errors["lnk"]
    errors = result.unit_coefficients()["std_error"]
    for country, dy, lagged, x, short in unit_matrices(prepare(small, ["lnk"]), 1, 1):
        W = np.column_stack([lagged - theta * x[:, 0], short])
        phi = np.linalg.lstsq(W, dy, rcond=None)[0][0]
        given_theta = np.diag(np.linalg.inv(W.T @ W)) * (residuals(W, dy) ** 2).sum()
        by_theta = np.linalg.lstsq(W, phi * x[:, 0], rcond=None)[0]
        expected = np.sqrt(given_theta / (len(W) - 3) + (by_theta * error) ** 2)
        assert_allclose(errors[country][["phi", "Intercept", "diff(lnk)"]], expected, rtol=1e-6)


def test_a_units_path_ends_with_the_error_of_the_pooled_long_run():
    data, _ = panel(6, 40)
    data["x"] = data.groupby("country").x.cumsum()
    result = fit("y ~ x | ardl(1,1)", data.eval("y = x + e"))
    paths = result.multipliers(40, by="unit")
    assert_allclose(paths.groupby("country")["std_error"].last(), result.std_errors["x"], rtol=1e-5)


@pytest.mark.parametrize("formula", ["y ~ x + w", "y ~ x + w | fe()", "y ~ x | iv(w ~ z)"])
def test_driscoll_kraay_has_a_degree_of_freedom_for_each_period_but_one(formula):
    data, rng = panel(30, 6)
    data = data.assign(y=0.1 * data.x + data.e, z=data.w + rng.normal(size=len(data)))
    result = fit(formula, data, vcov="driscoll_kraay")
    ratios = result.params / result.std_errors
    assert_allclose(result.pvalues, 2 * stats.t.sf(ratios.abs(), 5))
    widths = result.conf_int().upper - result.params
    assert_allclose(widths, stats.t.ppf(0.975, 5) * result.std_errors)


def test_the_toolkits_driscoll_kraay_has_the_same_degrees_of_freedom():
    data, _ = panel(30, 6)
    design = fit("e ~ x", data).design
    covariance = toolkit.sandwich(design, design.X * design.y[:, None], np.eye(2), "driscoll_kraay")
    assert covariance.df == 5
