"""Varying slopes, against least squares on their dummies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.panels import with_classes
from tests.plain import fit, notes

DUMMIES = {
    "country[year]": "C(country) + C(country):t",
    "country[year] + year": "C(country) + C(country):t + C(year)",
    "fe(country[year, year^2], year)": "C(country) + C(country):(t + I(t**2)) + C(year)",
    "country + letter[csh_i] + year[emp]": "C(country) + C(letter):csh_i + C(year) + C(year):emp",
    "letter:rich[year] + country": "C(country) + C(cell) + C(cell):t",
}


@pytest.fixture(scope="module")
def data(gappy):
    data = with_classes(gappy[(gappy.country.astype(str) < "E") & (gappy.year > 2000)])
    return data.assign(t=data.year - 2010, cell=data.letter + data.rich.astype(str))


@pytest.mark.parametrize("weights", [None, "pop"])
@pytest.mark.parametrize("effects", DUMMIES)
def test_they_equal_dummies(effects, weights, data):
    ours = fit(f"lny ~ lnk + lnh | {effects}", data, weights=weights)
    data = data[ours.resids.notna()]
    plain = fit(f"lny ~ {DUMMIES[effects]} + lnk + lnh", data, weights=weights)
    assert_allclose(ours.params, plain.params[["lnk", "lnh"]], rtol=1e-7)
    assert_allclose(ours.std_errors, plain.std_errors[["lnk", "lnh"]], rtol=1e-7)
    assert ours.df_resid == plain.df_resid
    assert_allclose(ours.predict(data), plain.fitted_values, atol=1e-7)


def test_the_slopes_are_reported_and_tested(data):
    ours = fit("lny ~ lnk | country[year]", data)
    plain = fit("lny ~ 0 + C(country) + C(country):t + lnk", data)
    assert_allclose(ours.effects["country[year]"], plain.params.filter(like=":t"), atol=1e-9)
    rss = [(own.resids**2).sum() for own in (fit("lny ~ lnk | country", data), ours)]
    expected = (rss[0] / rss[1] - 1) * ours.df_resid / ours.nunits
    assert_allclose(ours.diagnostics()["effects_f"].table["stat"]["country[year]"], expected)
    assert "country[year]" in str(pe.table([ours]))


def test_the_jackknife_estimates_them_again(data):
    formula = "lny ~ lnk | country[year] + year"
    whole = fit(formula, data, vcov="jackknife")
    names = data.country.unique()
    moves = [fit(formula, data[data.country != n]).params - whole.params for n in names]
    assert_allclose(whole.std_errors**2, np.square(moves).sum() * (1 - 1 / len(names)), rtol=1e-6)


def test_dates_count_as_periods_and_missing_values_are_reported(data):
    dated = data.assign(year=pd.to_datetime(data.year.astype(str), format="%Y"))
    formula = "lny ~ lnk | country[year]"
    assert_allclose(fit(formula, dated).params, fit(formula, data).params)
    found = fit("lny ~ lnk | country[emp]", data.assign(emp=data.emp.where(data.year != 2005)))
    assert set(found.dropped.reason) == {"missing value in emp"}
    flat = data.assign(emp=data.emp.where(data.letter != "A", 3.3))
    assert "`country[emp]` is not identified in" in notes(fit("lny ~ lnk | country[emp]", flat))


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ("country[[year]]", "single brackets"),
        ("country[letter]", "holds labels"),
        ("country[log(emp)]", "on columns"),
        ("country[yaer]", "no column `yaer`"),
        ("country[year] | ar1()", "no varying slopes"),
        ("letter[year] | lp(proxy=emp, state=lnk)", "no varying slopes"),
    ],
)
def test_refusals(clauses, message, data):
    with pytest.raises(pe.FormulaError, match=message):
        fit(f"lny ~ lnk + lnh | {clauses}", data)
