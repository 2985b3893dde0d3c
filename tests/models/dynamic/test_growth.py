import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import INDEX, fit

SOLOW = {"income": "I(rgdpo / pop)", "saving": "csh_i", "population": "pop", "index": INDEX}


@pytest.fixture(scope="module")
def annual():
    return pe.datasets.penn_world_table().query("country in ('FRA', 'IND', 'CHL', 'KEN', 'RUS')")


@pytest.fixture(scope="module")
def five(annual):
    return pe.solow(annual, **SOLOW, human_capital="hc", end=2015)


@pytest.mark.parametrize(
    ("clause", "params", "errors"),
    [  # from plm
        ("", [0.948710, 0.124376], [0.009071, 0.010794]),
        ("| fe()", [0.720369, 0.165589], [0.023677, 0.019332]),
        ("| fe('twoways')", [0.738100, 0.152061], [0.034101, 0.019535]),
    ],
)
def test_reference_values(penngrow, clause, params, errors):
    result = fit(f"y ~ lag(y) + x {clause}", penngrow)
    assert_allclose(result.params[-2:], params, atol=5e-7)
    assert_allclose(result.std_errors[-2:], errors, atol=5e-7)


def test_islams_published_parameters_follow_from_his_coefficients():
    @pe.estimator("table_three")
    def _(design):
        return pe.Estimate([0.8050, 0.1530], np.diag([0.0306, 0.0274]) ** 2, names=["lag(y)", "x"])

    data = pe.datasets.simulate_dynamic(5).eval("year = year * 5")
    table = fit("y ~ lag(y) + x | table_three()", data).convergence("x").round(4)
    assert table.estimate[["lambda", "alpha"]].tolist() == [0.0434, 0.4397]
    assert table.std_error["lambda"] == 0.0076


def test_solow_variables_by_hand(annual, five):
    india = annual.query("country == 'IND'").set_index("year")
    row = five.set_index(list(INDEX)).loc["IND", 1975]
    n = np.log(india["pop"][1975] / india["pop"][1970]) / 5
    assert row.ln_y == pytest.approx(np.log(india.rgdpo[1975] / india["pop"][1975]))
    assert row.x == pytest.approx(np.log(india.csh_i.loc[1970:1974].mean() / (n + 0.05)))
    assert row.ln_h == pytest.approx(np.log(india.hc[1975]))
    assert five.query("country == 'RUS'").x.notna().tolist() == [False] + [True] * 5


def test_spans_windows_and_gaps(annual):
    holed = annual.query("not (country == 'FRA' and year == 1967)")
    france = holed.query("country == 'FRA'").set_index("year").csh_i
    for window, first, last in (("start", 1965, 1974), ("end", 1966, 1975), ("both", 1965, 1975)):
        options = {"averages": "csh_i", "index": INDEX, "start": 1965, "window": window}
        strict, lenient = (
            pe.spans(holed, 10, min_periods=least, **options).set_index(list(INDEX)).csh_i["FRA"]
            for least in (None, 8)
        )
        assert strict.isna().tolist() == [True, True, False, False, False, False]
        assert lenient[1975] == pytest.approx(france.loc[first:last].mean())


def test_spans_refusals_and_warnings(annual):
    with pytest.raises(pe.DataError, match="whole number of spans"):
        pe.spans(annual, levels="pop", index=INDEX, end=2012)
    with pytest.raises(pe.DataError, match="must be a fraction"):
        pe.solow(annual.assign(csh_i=annual.csh_i * 100), **SOLOW)
    with pytest.warns(UserWarning, match=r"n \+ g \+ δ is not positive .* country RUS"):
        pe.solow(annual, **SOLOW, g_delta=0.0)


@pytest.mark.parametrize("clause", ["", "| fe()", "| gmm(lags=3, collapse=True, steps=1)"])
def test_convergence_is_the_delta_method(five, clause):
    result = fit(
        f"ln_y ~ g + x + ln_h {clause}", five.assign(g=five.groupby("country").ln_y.shift())
    )
    expressions = ["-log(g) / 5", "-5 * log(2) / log(g)", "x / (1 - g + x)", "ln_h / (1 - g + x)"]
    assert_allclose(result.convergence("x", "ln_h"), result.derive(expressions), rtol=1e-9)


def test_growth_form_dates_and_cross_sections_agree(annual, five):
    base = fit("ln_y ~ lag(ln_y) + x | fe()", five)
    growth = fit("diff(ln_y) ~ lag(ln_y) + x | fe()", five)
    dated = fit(base.formula, five.assign(year=pd.to_datetime(five.year.astype(str))))
    for other in (growth, dated):
        assert_allclose(other.convergence("x"), base.convergence("x"), rtol=1e-7)
        assert_allclose(other.country_effects(), base.country_effects(), rtol=1e-7)
    long = pe.solow(annual, 25, **SOLOW, start=1990)
    wide = long.assign(first=long.groupby("country").ln_y.shift()).query("year == 2015")
    assert_allclose(
        fit("ln_y ~ first + x", wide).convergence("x", initial="first", span=25),
        fit("ln_y ~ lag(ln_y) + x", long).convergence("x"),
    )


@pytest.mark.parametrize("clause", ["fe()", "fe('twoways')", "md()", "gmm(system=True, lags=3)"])
def test_country_effects_are_equation_19(clause):
    data = pe.datasets.simulate_dynamic(100, 6)
    result = fit(f"y ~ lag(y) + x | {clause}", data)
    gamma, beta = result.params[-2:]
    net = data.y - gamma * data.groupby("country").y.shift() - beta * data.x
    mu, table = net.groupby(data.country).mean(), result.country_effects()
    assert_allclose(table.mu, mu, atol=1e-9)
    assert_allclose(table.a0_index, np.exp((mu - mu.min()) / (1 - gamma)))
    assert table["rank"][mu.idxmax()] == 1


def test_convergence_by_group_and_its_refusals():
    data = pe.datasets.simulate_dynamic(60, 20).eval("half = country > 30")
    result = fit("y ~ lag(y) + x | groups(half)", data)
    expected = -np.log(result.params.xs("lag(y)", level="term"))
    assert_allclose(result.convergence().xs("lambda", level="parameter").estimate, expected)
    for formula in ("y ~ x", "y ~ lag(y, 1:2)", "y ~ lag(y) * x"):
        with pytest.raises(ValueError, match="initial income once"):
            fit(formula, data).convergence()
    with pytest.raises(ValueError, match="needs unit effects"):
        fit("y ~ lag(y)", data).country_effects()
