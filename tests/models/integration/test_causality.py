import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe

INDEX = ("country", "year")


def panel(rng, rho=0.4, effect=0.0, common=0.0):
    y, x = rng.normal(size=(2, 30, 50)) + common * rng.normal(size=(2, 1, 50))
    for t in range(1, 50):
        x[:, t] += 0.5 * x[:, t - 1]
        y[:, t] += rho * y[:, t - 1] + effect * x[:, t - 2] * (t > 1)
    country, year = np.indices((30, 50)).reshape(2, -1)
    return pd.DataFrame({"country": country, "year": year, "y": y.ravel(), "x": x.ravel()})


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", ["balanced", "ragged"])
def test_dumitrescu_hurlin_equals_plm(name, order, balanced, pwt, peers):
    data, peer = balanced if name == "balanced" else pwt, peers[f"granger {name} {order}"]
    test = pe.causality("lny ~ lnk", data, index=INDEX, lags=order, bootstrap=0)
    assert_allclose([test.stat, test.pvalue], [*peer["stat"], *peer["pvalue"]], rtol=1e-6)
    assert_allclose(test.units["wald"], peer["wald"], rtol=1e-6)
    if name == "balanced":
        assert_allclose(test.table.loc["Z-bar", "stat"], peer["bar"], rtol=1e-6)


def test_the_half_panel_statistic_follows_from_three_pooled_regressions():
    data = panel(np.random.default_rng(0)).query("country < 8 and year < 21")
    whole, first, second = (
        pe.fit("y ~ lag(x) + C(country):lag(y) | fe()", data, index=INDEX, subset=rows)
        for rows in (None, "year <= 10", "year > 10")
    )
    slope = (2 * whole.params - (first.params + second.params) / 2)["lag(x)"]
    test = pe.causality("y ~ x", data, index=INDEX, test="jks")
    assert test.table["stat"].iloc[1] == pytest.approx((slope / whole.std_errors["lag(x)"]) ** 2)
    assert dict(test.facts)["Sum on x"].startswith(f"{slope:.4f}")


@pytest.mark.parametrize("test", ["dh", "jks"])
def test_the_order_and_the_direction_are_found(test):
    data = panel(np.random.default_rng(1), effect=0.6)
    found = pe.causality("y ~ x", data, index=INDEX, test=test, lags="bic")
    assert dict(found.facts)["Lags"].startswith("2, by BIC")
    assert found.pvalue < 1e-6
    assert pe.causality("x ~ y", data, index=INDEX, test=test, lags=2).pvalue > 0.05


@pytest.mark.parametrize("test", ["dh", "jks"])
def test_dependent_units_get_a_bootstrap_that_holds_the_size(test):
    rng = np.random.default_rng(2)
    assert "499" in str(pe.causality("y ~ x", panel(rng, common=1), index=INDEX, test=test))
    tables = [
        pe.causality("y ~ x", panel(rng, common=2), index=INDEX, test=test, bootstrap=39).table
        for _ in range(60)
    ]
    rejected = (pd.DataFrame([table.iloc[0] for table in tables]) <= 0.05).mean()
    assert rejected["pvalue"] < 0.12 < rejected["asymptotic_pvalue"]


def test_labels_order_units_and_threads_change_nothing():
    data = panel(np.random.default_rng(3), common=1).query("year >= country % 7")
    other = data.sample(frac=1, random_state=0).eval("country = -country").eval("x = 1e4 * x + 7")
    a, b = (
        pe.causality("y ~ x", d, index=INDEX, lags="aic", bootstrap=99, n_jobs=n).table
        for d, n in ((data, 1), (other, 2))
    )
    pd.testing.assert_frame_equal(a, b)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"lags": 0}, "lags must be"),
        ("y ~ x", {"lags": 20}, "shorter than the 66"),
        ("y ~ y", {}, "on both sides"),
        ("y ~ country", {}, "constant"),
        ("y ~ x", {"test": "jks", "subset": "country < 2"}, "more than 2 units"),
    ],
)
def test_mistakes_are_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        pe.causality(formula, panel(np.random.default_rng(0)), index=INDEX, **options)
