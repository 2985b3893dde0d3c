import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe

INDEX = ("firm", "year")
MODEL = "y ~ k + l + m | acf(m, k, 2) | fe(region, year) | markov(2, shifter=lag(g), control=v)"
OPTIONS = {
    "revenue": "exp(y)",
    "value_added": "value_added",
    "gdp": "gdp",
    "investment": "investment",
}


@pytest.fixture(scope="module")
def firms():
    return pe.datasets.simulate_firms(1500, 3, seed=5)


@pytest.fixture(scope="module")
def fits(firms):
    return pe.fit(MODEL, firms, index=INDEX, by="industry")


def plain_rates(firms, elasticities, lagged=False, via=()):
    data = firms.assign(e=elasticities, Y=np.exp(firms.y), z=np.log(firms.value_added))
    slopes = {
        key: pe.fit("z ~ y | fe()", part, index=INDEX).params["y"]
        for key, part in data.groupby("industry")
    }
    if lagged:
        data[["Y", "value_added"]] = data.groupby("firm")[["Y", "value_added"]].shift()
    data = data.dropna().eval("eY = e * Y")
    cells = data.groupby(["year", "industry", *via])[["eY", "Y", "value_added"]].sum()
    slope = cells.index.get_level_values("industry").map(slopes)
    weighted = (cells.eY / cells.Y * slope * cells.value_added).groupby("year").sum()
    e = weighted / cells.value_added.groupby("year").sum()
    national = firms.groupby("year")[["gdp", "investment"]].first()
    return e, (national.gdp / national.investment.shift()).dropna()


@pytest.mark.parametrize(
    ("options", "plain"),
    [({}, {}), ({"weights": "lagged"}, {"lagged": True}), ({"via": "region"}, {"via": ["region"]})],
)
def test_equations_9_to_11(firms, fits, options, plain):
    e, ratio = plain_rates(firms, fits.gather("policy_elasticities"), **plain)
    found = pe.rates_of_return(fits, firms[::-1], **OPTIONS, **options)
    assert_allclose(found.elasticities["estimate"], [*e, e.mean()])
    assert_allclose(found.rates["estimate"], [*(e * ratio), (e * ratio).mean()])
    paid = pe.rates_of_return(fits, firms, paid=True, **OPTIONS, **options)
    assert_allclose(paid.rates["estimate"][:-1], e / (1 + e) * ratio)


def test_the_true_return_is_recovered_with_either_interval(firms, fits):
    e, ratio = plain_rates(
        firms, firms.true_elasticity.where(firms.index.isin(fits.gather("resids").index))
    )
    drawn = pe.fit(MODEL, firms, index=INDEX, by="industry", bootstrap=60)
    delta, boot = (
        pe.rates_of_return(f, firms, **OPTIONS).rates.loc["average"] for f in (fits, drawn)
    )
    assert abs(delta.estimate - (e * ratio).mean()) < 3 * delta.std_error < 0.3 * delta.estimate
    assert boot.estimate == delta.estimate
    assert boot.std_error == pytest.approx(delta.std_error, rel=0.3)
    assert boot.conf_low < boot.estimate < boot.conf_high


def test_returns_refuse_what_they_cannot_weigh(firms, fits):
    for data, options, message in (
        (firms[100:], {}, "lacks rows"),
        (firms, {"revenue": "y"}, "in levels"),
        (firms, {"gdp": "y"}, "must be national"),
        (firms, {"investment": pd.Series({2003: 1.0})}, "The rate for 1999"),
        (firms, {"shifter": "g"}, "no shifter"),
    ):
        with pytest.raises(ValueError, match=message):
            pe.rates_of_return(fits, data, **OPTIONS | options)


def test_weights():
    km = pd.DataFrame([[0, 1, 3], [1, 0, 2], [3, 2, 0]], list("abc"), list("abc"))
    W = pe.spatial_weights(distances=km[["c", "a", "b"]], region="region")
    assert_allclose(W.loc["a"], [0, 0.75, 0.25])
    line = pd.DataFrame({"x": [0, 1, 3], "y": 0}, list("abc"))
    assert_allclose(pe.spatial_weights(coordinates=line, planar=True), W)
    globe = pd.DataFrame({"lon": [0, 90], "lat": [0, 0]})
    quarter = 1 / pe.spatial_weights(coordinates=globe, normalise=False).iloc[0, 1]
    assert quarter == pytest.approx(np.pi / 2 * 6371)
    near = pe.spatial_weights(neighbours={"a": ["b"], "b": ["a", "c"], "c": ["b"], "d": []})
    assert near.sum(axis=1).tolist() == [1, 1, 1, 0]
    with pytest.raises(pe.DataError, match="from a to b is 0"):
        pe.spatial_weights(distances=km * 0)


def test_spatial_terms_count_each_region_once_also_under_by(firms):
    W = pe.spatial_weights(coordinates=firms.groupby("region")[["latitude", "longitude"]].first())
    data = firms.query("industry > 1 or region > 3").eval("G = exp(g)")
    around = (W @ data.pivot_table("G", "region", "year")).stack().rename("around")
    data = data.join(around, on=["region", "year"])
    formula = "y ~ k + lag(log(G + {}))"
    ours = pe.fit(formula.format("spatial(G, W)"), data, index=INDEX, by="industry")
    plain = pe.fit(formula.format("around"), data, index=INDEX, by="industry")
    assert_allclose(ours.params, plain.params)
    whole = pe.fit("y ~ spatial(G, W)", data, index=INDEX)
    assert_allclose(whole.predict(data), whole.fitted_values)
    for term, rows, message in (
        ("spatial(k, W)", data, "same for all rows"),
        ("spatial(G, W)", data.query("industry == 1"), "gives weight to 1, 2, 3"),
        ("spatial(G, W)", data.eval("region = region + 1"), "no row for 31"),
    ):
        with pytest.raises(ValueError, match=message):
            pe.fit(f"y ~ {term}", rows, index=INDEX)


def test_regional_shocks_are_detrended_by_region(firms):
    shocks = pe.regional_shocks("output_per_worker", firms, index=INDEX, region="region")
    one = firms.assign(shock=shocks).query("region == 4").groupby("year").first()
    line = np.polyval(np.polyfit(one.index, one.output_per_worker, 1), one.index)
    assert_allclose(one.shock, one.output_per_worker - line, atol=1e-9)
    assert shocks.corr(firms.v) > 0.85


def test_exits_and_shares():
    data = pd.DataFrame({"firm": list("aabbccc"), "year": [1, 2, 1, 3, 1, 2, 3], "Y": range(1, 8)})
    assert_allclose(pe.exits(data, index=INDEX), [0, 1, 1, np.nan, 0, 0, np.nan])
    assert pe.exits(data[::-1], index=INDEX, permanent=True)[2] == 0
    shares = pe.market_shares("Y", data.assign(big=data.firm == "c"), index=INDEX, market="big")
    assert_allclose(shares, [1 / 4, 1, 3 / 4, 1, 1, 1, 1])


def test_two_spatial_terms_keep_their_own_values_under_by(firms):
    W = pe.spatial_weights(coordinates=firms.groupby("region")[["latitude", "longitude"]].first())  # noqa: F841
    data = firms.assign(coast=firms.region % 2, near=firms.g * (firms.region % 2))
    formula, index = "y ~ spatial(g, W) + spatial(near, W)", ("firm", "year")
    fits = pe.fit(formula, data, index=index, by="coast")
    assert_allclose(fits[1].params, pe.fit(formula, data, index=index, subset="coast == 1").params)


def test_the_error_of_a_paid_rate_is_the_delta_methods():
    data = pe.datasets.simulate_firms(300, 1).assign(gdp=10.0, spent=1.0)
    result = pe.fit(
        "y ~ k + l + m | acf(m, k, 2) | markov(1, shifter=lag(g))", data, index=("firm", "year")
    )
    options = {"revenue": "exp(y)", "value_added": "exp(y)", "gdp": "gdp", "investment": "spent"}
    found = pe.rates_of_return(result, data, paid=True, **options)
    e = found.elasticities[:-1]
    slope = (10 * (e.estimate + 1e-7) / (1 + e.estimate + 1e-7) - found.rates.estimate[:-1]) / 1e-7
    np.testing.assert_allclose(found.rates.std_error[:-1], slope * e.std_error, rtol=1e-5)
