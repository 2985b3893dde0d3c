import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit

MODELS = [
    "lny ~ lnk | ardl(2,2)",
    "lny ~ lnk | ardl(1,1) | demean() | mg()",
    "lny ~ pos(lnk) + neg(lnk) | ardl(1,1) | groups(2)",
    "lny ~ lnk | ardl(1,1) | cce(1) | dfe()",
    "lny ~ lag(lny) * lnk | fe('twoways')",
    "lny ~ lag(lny, 1:2) + lnk | mg()",
    "lny ~ lag(lny) + lnk | groups(2)",
    "lny ~ lnk | ar1() | fe()",
]


def hidden(data, since=2010):
    return data.assign(lny=data.lny.where(data.year < since))


@pytest.mark.parametrize("formula", MODELS)
def test_a_forecast_feeds_predictions_back(formula, balanced):
    result, filled = fit(formula, balanced), hidden(balanced)
    for _ in range(8):
        filled["lny"] = filled.lny.fillna(result.predict(filled))
    shuffled = hidden(balanced).sample(frac=1, random_state=0)
    found = result.forecast(shuffled)
    assert sorted(found.index) == sorted(balanced.index[balanced.year >= 2010])
    assert_allclose(found["forecast"], filled.loc[found.index, "lny"], rtol=1e-8)
    assert (found["horizon"] == found["year"] - 2009).all()
    alone = result.forecast(balanced.query("year >= 2010").drop(columns="lny"))
    assert_allclose(alone.iloc[:, 2:], found.iloc[:, 2:], rtol=1e-5)


def test_spellings_of_one_model_forecast_alike(balanced):
    data = hidden(balanced).eval("Y = exp(lny)")
    level, logged, change = (
        fit(f"{left} + lnk | fe()", data).forecast(data)
        for left in ("lny ~ lag(lny)", "log(Y) ~ lag(log(Y))", "diff(lny) ~ lag(lny)")
    )
    assert_allclose(level.iloc[:, 2:], logged.iloc[:, 2:], rtol=1e-4)
    later = level["horizon"] > 1
    assert_allclose(level["forecast"].diff()[later], change["forecast"][later], atol=1e-8)


@pytest.mark.parametrize("clause", ["", "| demean()"])
def test_a_scenario_follows_the_multipliers(clause, balanced):
    result = fit(f"lny ~ lnk | ardl(2,2) | dfe() {clause}", hidden(balanced))
    base = balanced.query("year >= 2010").drop(columns="lny")
    effect = result.forecast(base.eval("lnk = lnk + 0.1"), against=base).query("country == 'USA'")
    expected = 0.1 * result.multipliers(7)
    assert_allclose(effect["forecast"], expected["estimate"], rtol=1e-6)
    assert_allclose(effect["std_error"], expected["std_error"], rtol=1e-4)


@pytest.mark.parametrize(
    ("terms", "periods"),
    [("x | ardl(1,0)", 40), ("lag(y) + x | mg()", 40), ("lag(y) + x | gmm(collapse=True)", 8)],
)
def test_intervals_cover(terms, periods):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 600, periods + 25))
    y *= rng.uniform(0.5, 2, (600, 1))
    for t in range(1, y.shape[1]):
        y[:, t] += 0.6 * y[:, t - 1] + x[:, t] + np.arange(600) % 3
    country, year = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"country": country, "year": year, "y": y.ravel(), "x": x.ravel()}).query(
        "year >= 20"
    )
    past = data.assign(y=data.y.where(data.year < periods + 20))
    found = fit(f"y ~ {terms}", past).forecast(past)
    inside = data.loc[found.index, "y"].between(found["lower"], found["upper"])
    assert inside.groupby(found["horizon"]).mean().between(0.91, 0.98).all()


def test_what_cannot_be_forecast_is_named(balanced, caplog):
    data = hidden(balanced)
    result = fit("lny ~ lnk | ardl(1,1)", data)
    found = result.forecast(data.query("not (country == 'USA' and year == 2012)"))
    assert found.query("forecast.isna()")["year"].tolist() == list(range(2013, 2018))
    assert "1 unit (USA)" in caplog.text
    with pytest.raises(pe.DataError, match="nothing to forecast"):
        result.forecast(balanced)
    with pytest.raises(pe.DataError, match="same units and periods"):
        result.forecast(data, against=data.query("year < 2015"))
    with pytest.raises(ValueError, match="lagged response"):
        fit("lny ~ lnk | fe()", data).forecast(data)
    with pytest.raises(pe.DataError, match="unknown after 2009"):
        fit("lny ~ lnk | ardl(1,1) | cce()", data).forecast(data)


def test_the_scale_of_weights_changes_nothing(balanced):
    data = hidden(balanced)
    a, b = (
        fit("lny ~ lag(lny) | fe()", data, weights=data["pop"] * k).forecast(data) for k in (1, 1e6)
    )
    assert_allclose(a["std_error"], b["std_error"], rtol=1e-5)


def test_a_units_mean_stays_that_of_the_fit(balanced):
    past = balanced.query("year < 2010")
    data = hidden(balanced).join(past.groupby("country").lnk.mean().rename("mean"), on="country")
    term = fit("lny ~ lag(lny) + unit_mean(lnk)", past).forecast(data)
    assert_allclose(
        term.iloc[:, 2:], fit("lny ~ lag(lny) + mean", data).forecast(data).iloc[:, 2:], rtol=1e-6
    )


def test_a_term_that_moves_with_the_rows_is_refused(balanced):
    result = fit("lny ~ lag(lny) + I(lnk - lnk.mean())", balanced.query("year < 2010"))
    with pytest.raises(pe.DataError, match="depends on which rows"):
        result.forecast(hidden(balanced))
