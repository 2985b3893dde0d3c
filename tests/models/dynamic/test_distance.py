"""Minimum distance against a direct minimisation and known truth, and the jackknife."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import paneleco as pe
from tests.plain import fit, notes


def direct(y, x, optimal=True, dynamic=True):
    """Islam's Appendix 4, minimised over all of γ, β, κ and φ from several starts."""
    n, t, k = x.shape
    y, x = y - y.mean(axis=0), (x - x.mean(axis=0)).reshape(n, -1)
    inverse = np.linalg.inv(x.T @ x / n)
    pi = y.T @ x @ inverse / n
    e = y - x @ pi.T
    omega = sum(
        np.kron(np.outer(a, a), inverse @ np.outer(b, b) @ inverse)
        for a, b in zip(e, x, strict=True)
    )
    omega = omega / n**2
    weight = np.linalg.inv(omega if optimal else np.kron(e.T @ e / n, inverse / n))
    root = np.linalg.cholesky(weight).T

    def model(theta):
        gamma, (beta, kappa, phi) = theta[0] * dynamic, np.split(theta[1:], [k, k + t * k])
        rows = [phi]
        for period in range(t):
            rows.append(gamma * rows[-1] + np.kron(np.eye(t)[period], beta) + kappa)
        return np.concatenate(rows[1:])

    fits = [
        least_squares(
            lambda theta: root @ (pi.ravel() - model(theta)),
            np.r_[gamma, np.zeros(k + 2 * t * k)],
            jac="3-point",
            xtol=1e-14,
            ftol=1e-15,
            gtol=1e-12,
        )
        for gamma in (0.3, 0.9)
    ]
    best = min(fits, key=lambda found: found.cost)
    sensitivity = np.linalg.pinv(best.jac) @ root
    return best.x, 2 * best.cost, sensitivity @ omega @ sensitivity.T


@pytest.fixture(scope="module")
def data():
    panel = pe.datasets.simulate_dynamic(300, 5, seed=4)
    return panel.assign(w=np.random.default_rng(0).normal(size=len(panel)) + 0.3 * panel.x)


@pytest.mark.parametrize("weight", ["optimal", "homoscedastic"])
@pytest.mark.parametrize("terms", [["x"], ["x", "w"]])
def test_direct_minimisation(data, terms, weight):
    result = fit(f"y ~ lag(y) + {' + '.join(terms)} | md(weight={weight})", data)
    later, size = data.query("year > 2001"), 1 + len(terms)
    y, x = later.y.to_numpy().reshape(300, 4), later[terms].to_numpy().reshape(300, 4, -1)
    theta, criterion, cov = direct(y, x, weight == "optimal")
    assert_allclose(result.params, theta[:size], atol=1e-7)
    assert_allclose(result.projections.T.to_numpy().ravel(), theta[size:], atol=1e-6)
    assert_allclose(result.cov, cov[:size, :size], rtol=1e-5)
    test = result.diagnostics()["overidentification"]
    assert_allclose(test.stat, criterion, rtol=1e-8)
    assert test.df == 16 * len(terms) - len(theta)


def test_static_model(data):
    result = fit("y ~ x | md()", data)
    y, x = data.y.to_numpy().reshape(300, 5), data.x.to_numpy().reshape(300, 5, 1)
    theta, criterion, _ = direct(y, x, dynamic=False)
    assert_allclose(result.params, theta[1], atol=1e-7)
    assert_allclose(result.optima.criterion, [criterion])


def test_real_data_has_rival_minima(penngrow):
    result = fit("y ~ lag(y) + x | md()", penngrow)
    later = penngrow.query("year > 1960").sort_values(["country", "year"])
    theta, _, _ = direct(later.y.to_numpy().reshape(94, 5), later.x.to_numpy().reshape(94, 5, 1))
    assert_allclose(result.params, theta[:2], atol=1e-6)
    assert "other local minima" in notes(result)
    rival = fit("y ~ lag(y) + x | md(bounds=[-1, 0])", penngrow)
    assert rival.params["lag(y)"] in result.optima["lag(y)"][1:].to_numpy()


def test_truth_where_least_squares_is_biased():
    data = pe.datasets.simulate_dynamic(8000, 7, seed=5)
    distance, within, corrected = (
        fit(f"y ~ lag(y) + x | {clause}", data) for clause in ("md()", "fe()", "fe(bias=jackknife)")
    )
    assert (abs(distance.params - [0.7, 0.5]) < 3 * distance.std_errors).all()
    assert within.params["lag(y)"] < 0.7 - 20 * within.std_errors["lag(y)"]
    assert abs(corrected.params["lag(y)"] - 0.7) < abs(within.params["lag(y)"] - 0.7)


def test_order_labels_and_units_change_nothing(data):
    base = fit("y ~ x + lag(y) | md()", data)
    other = data.assign(x=data.x * 1e9, y=data.y * 1e-6 + 1, country=-data.country)
    scaled = fit("y ~ x + lag(y) | md()", other.sample(frac=1, random_state=0))
    assert_allclose(scaled.params * [1e15, 1], base.params, rtol=1e-7)
    assert_allclose(scaled.tstats, base.tstats, rtol=1e-7)
    assert_allclose(base.predict(data), base.fitted_values)
    assert fit("y ~ x + lag(y) | md()", data, bootstrap=4).params.equals(base.params)


def test_singular_weights_fall_back_and_incomplete_units_are_reported(data):
    few = data.query("country <= 15").drop(index=2)
    result = fit("y ~ lag(y) + x + country | md()", few)
    assert "is singular with 14 units" in notes(result)
    assert "1 unit left out, not observed in every period" in notes(result)
    assert "absorbed by the effects: country" in notes(result)
    assert result.params.equals(fit("y ~ lag(y) + x | md(weight=homoscedastic)", few).params)
    with pytest.raises(pe.DataError, match="singular"):
        fit("y ~ lag(y) + x | md(weight=optimal)", few)


@pytest.mark.parametrize(
    ("formula", "subset", "message"),
    [
        ("y ~ lag(y, 1:2) + x", None, r"`lag\(y, 2\)` is not"),
        ("y ~ lag(y)", None, "needs an exogenous regressor"),
        ("y ~ lag(y) + x", "year > 2003", "needs 3 periods"),
        ("y ~ lag(y) + x", "year != 2003", "consecutive periods"),
        ("y ~ lag(y) + x", "country < 8", "needs 10 units"),
        ("y ~ lag(y) + x + lag(x)", None, "no reduced form"),
    ],
)
def test_refusals(data, formula, subset, message):
    with pytest.raises(pe.DataError, match=message):
        fit(f"{formula} | md()", data, subset=subset)


@pytest.mark.parametrize("effects", ["'unit'", "'twoways'"])
def test_jackknife_combines_three_fits(data, effects):
    def within(subset):
        return fit(f"y ~ lag(y) + x | fe({effects})", data, subset=subset).params

    result = fit(f"y ~ lag(y) + x | fe({effects}, bias=jackknife)", data)
    expected = 2 * within(None) - (within("year <= 2003") + within("year > 2003")) / 2
    pd.testing.assert_series_equal(result.params, expected)
    assert_allclose(result.params + result.bias, within(None))


def test_jackknife_errors_match_the_bootstrap():
    data = pe.datasets.simulate_dynamic(400, 8, seed=6).sample(frac=0.95, random_state=0)
    formula = "y ~ lag(y) + x | fe(bias=jackknife)"
    assert_allclose(
        fit(formula, data).std_errors, fit(formula, data, bootstrap=150).std_errors, 0.2
    )
    with pytest.raises(ValueError, match="`fgls` takes no bias"):
        fit(f"{formula} | fgls()", data)
