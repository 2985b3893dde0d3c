from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.formula import registry
from tests.plain import fit

MODELS = [
    "lny ~ lnk | ardl(2,2, ic=bic)",
    "lny ~ lnk | ardl(1,1) | demean() | groups(2)",
    "lny ~ lnk | ardl(1,1) | demean() | hierarchical()",
    "lny ~ center(lnk) + lag(lny) | fe('twoways')",
    "lny ~ pos(diff(lnk)) + neg(diff(lnk)) | ardl(1,1) | mg()",
    "lny ~ lnk | ar1() | fe()",
]
DFE = "lny ~ lnk | ardl(1,1) | dfe()"
SCORES = ["forecast", "lower", "upper"]


@pytest.fixture(scope="module")
def data(balanced):
    return balanced[balanced.country.astype(str) < "D"]


@pytest.mark.parametrize("formula", MODELS)
def test_it_is_a_fit_on_the_past_and_its_forecast(formula, data):
    test = fit(formula, data).backtest(4, [2005])
    future = data.query("2005 < year <= 2009")
    expected = fit(formula, data.query("year <= 2005")).forecast(future.drop(columns="lny"))
    assert_allclose(test.forecasts[SCORES], expected[SCORES], rtol=1e-6)

    naive = future.country.map(data.query("year == 2005").set_index("country").lny).astype(float)
    squares = pd.DataFrame({"model": expected["forecast"], "naive": naive}).sub(future.lny, axis=0)
    squares **= 2
    assert test.rmse == pytest.approx(squares["model"].mean() ** 0.5)
    assert test.relative == pytest.approx(test.rmse / squares["naive"].mean() ** 0.5)
    assert test.coverage == future.lny.between(expected["lower"], expected["upper"]).mean()
    by_year = squares.groupby(future.year).mean() ** 0.5
    assert_allclose(test.table["relative"], by_year["model"] / by_year["naive"])
    assert test.table.index.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("formula", MODELS)
def test_later_responses_change_no_forecast(formula, data):
    noise = np.random.default_rng(0).normal(size=len(data))
    spoilt = data.assign(
        lny=data.lny + noise * (data.year > 2005), lnk=data.lnk + noise * (data.year > 2009)
    )
    a, b = (fit(formula, own).backtest(4, [2005]).forecasts for own in (data, spoilt))
    assert a[SCORES].equals(b[SCORES])
    assert not a["actual"].equals(b["actual"])


def test_origins_are_counted_back_from_the_end(data):
    result = fit(DFE, data)
    assert result.backtest().origins == [2002, 2007, 2012]
    assert result.backtest(1, 2).origins == [2015, 2016]
    assert result.backtest(10, 3).origins == [1999, 2003, 2007]
    assert result.backtest(5, [2014, 1999]).table["forecasts"].tolist() == [
        count * result.nunits for count in (2, 2, 2, 1, 1)
    ]


def test_dates_subsets_and_weights_carry_over(data):
    formula, options = (
        "lny ~ lag(lny) + lnk | fe()",
        {"subset": "country != 'AUS'", "weights": "pop"},
    )
    dated = data.assign(year=pd.to_datetime(data.year.astype(str)))
    test = fit(formula, dated, **options).backtest(2, ["2010-01-01"])
    past = fit(formula, data.query("year <= 2010"), **options)
    future = data.query("2010 < year <= 2012 and country != 'AUS'").drop(columns="lny")
    assert_allclose(test.forecasts["forecast"], past.forecast(future)["forecast"], rtol=1e-8)


def test_a_users_estimator_is_backtested(data):
    with patch.dict(registry.clauses):

        @pe.estimator("mine")
        def mine(design):
            params = np.linalg.lstsq(design.X, design.y, rcond=None)[0]
            return pe.Estimate(params, 1e-6 * np.eye(len(params)))

        formula = "lny ~ lag(lny) + lnk"
        ours, theirs = (fit(formula + clause, data).backtest() for clause in ("", " | mine()"))
    assert theirs.rmse == pytest.approx(ours.rmse)


def test_several_fits_share_their_rows_and_are_compared(data):
    late = data.query("country != 'ARG' or year > 2008")
    fits = {"all": fit(DFE, data), "late": fit(DFE.replace("dfe", "mg"), late)}
    test = pe.backtest(fits, 3, [2005, 2014])
    assert test.table.groupby("model")["forecasts"].sum().nunique() == 1
    assert "forecasts that each can make" in " ".join(test.notes)
    gap = test.differences.loc[("all", "late")]
    assert gap["estimate"] == pytest.approx(test.relative["all"] - test.relative["late"])
    assert gap["conf_low"] < gap["estimate"] < gap["conf_high"]
    assert "Relative error less that of" in str(test)
    lines = [line for line in test.plot().lines if line.get_label() in fits]
    assert_allclose(lines[1].get_ydata(), test.table.loc["late", "relative"])

    both = fit("lny ~ lnk | ardl(1,1) | sw(dfe(), mg())", data).backtest(3, 2)
    assert both.rmse["dfe()"] == fits["all"].backtest(3, 2).rmse


def test_the_interval_of_a_ratio_covers():
    """Errors with a shock common to each origin's units, and a true ratio of √(2/5)."""
    from paneleco.inference.accuracy import Relative

    rng, hits = np.random.default_rng(0), []
    origins, units = map(pd.Series, np.indices((4, 60)).reshape(2, -1))
    for _ in range(400):
        errors = 0.5**0.5 * rng.normal(size=4)[origins] + 1.5**0.5 * rng.normal(size=240)
        ratio = Relative.of(errors, errors + 3**0.5 * rng.normal(size=60)[units])
        error, df = ratio.std_error(units, origins)
        table = pe.toolkit.coefficient_table(np.array([ratio.value]), np.array([error]), None, df)
        hits.append(table["conf_low"].item() < 0.4**0.5 < table["conf_high"].item())
    assert 0.88 <= np.mean(hits) <= 0.99


def test_it_is_a_row_of_a_table(data):
    fits = [fit(DFE, data), fit("lny ~ lnk | fe()", data)]
    tests = {"Unseen years": "backtest", "One year": lambda fit: fit.backtest(1, 1)}
    cells = pe.table(fits, tests=tests).to_frame()
    assert cells.loc["Unseen years"].iloc[0].startswith(f"{fits[0].backtest().relative:.2f} [")
    assert cells.loc["One year"].iloc[0].startswith(f"{fits[0].backtest(1, 1).relative:.2f} [")
    assert cells.loc["Unseen years"].iloc[1] == ""


def test_notes_name_period_means_and_what_is_left_out(data):
    assert fit(DFE, data).backtest().notes == []
    assert "random walk with drift" in fit(f"{DFE} | demean()", data).backtest().notes[0]
    late = fit(DFE, data.query("country != 'ARG' or year > 2008")).backtest(3, [2007])
    assert "2 rows of 1 unit are not scored" in late.notes[0]
    assert "ARG" in late.notes[0]


def test_what_cannot_be_backtested_is_named(data):
    result = fit(DFE, data)
    with pytest.raises(ValueError, match="lagged response"):
        fit("lny ~ lnk | fe()", data).backtest()
    with pytest.raises(pe.DataError, match="too few for origins=3 and horizon=40"):
        result.backtest(40)
    with pytest.raises(pe.DataError, match="1900 is not one of the fitted periods"):
        result.backtest(2, [1900])
    with pytest.raises(pe.DataError, match="no rows in the periods after"):
        result.backtest(2, [2017])
    with pytest.raises(pe.DataError, match="unknown after"):
        fit(f"{DFE} | cce()", data).backtest()
    with pytest.raises(ValueError, match="horizon"):
        result.backtest(0)


def test_the_first_column_of_a_response_is_the_one_forecast(data):
    data = data.assign(y=data.rgdpna, L=data.emp, l=data.emp, n=data.emp)
    formulas = [f"np.log(y/{name}) ~ lnk | ardl(1,1) | dfe()" for name in "Lln"]
    tests = [fit(formula, data).backtest() for formula in formulas]
    assert_allclose([test.rmse for test in tests], fit(DFE, data).backtest().rmse, rtol=1e-5)
    assert "y is forecast, and l given" in tests[1].notes[0]


def test_an_array_among_the_terms_is_cut_with_the_rows(data):
    outside = data.lnk.to_numpy()  # noqa: F841
    result = pe.fit("lny ~ lag(lny) + outside | fe()", data, index=("country", "year"))
    assert result.backtest().rmse == fit("lny ~ lag(lny) + lnk | fe()", data).backtest().rmse


def test_only_fits_of_one_response_and_span_are_compared(data):
    fits = {
        "all": fit(DFE, data),
        "late": fit(DFE, data.query("year > 1999")),
        "other": fit(DFE, data.eval("lny = 3 * lny + lnh")),
        "dated": fit(DFE, data.assign(year=pd.to_datetime(data.year.astype(str)))),
    }
    pairs = pe.backtest({k: fits[k] for k in ("all", "late", "other")}, 2, 2).differences.index
    assert {pair for pair in pairs if "no change" not in pair} == {("all", "late"), ("late", "all")}
    assert pe.backtest([fits["all"], fits["dated"]], 2, 2).rmse.nunique() == 1
    eras = fit(DFE, data.eval("late = year > 1998"), by="late").backtest(2, 2)
    assert eras.origins == [1994, 1996, 2013, 2015]
