"""FMOLS, DOLS, CS-DL, AMG, and the options of `cce` and `mg`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit

THREE = "country in ['FRA', 'KEN', 'USA']"
SINGLE = {
    "fmols plain": "fmols(bandwidth=3, drift=False)",
    "fmols drift": "fmols(bandwidth=3)",
    "fmols trend": "fmols(bandwidth=3, trend=True)",
    "dols": "dols(leads=1, lags=2, bandwidth=3)",
    "dols trend": "dols(trend=True, bandwidth=3)",
    "unit iv": "iv(lnk ~ pop + emp) | mg()",
}


@pytest.mark.parametrize("case", SINGLE)
def test_each_unit_equals_arch_or_linearmodels(case, pwt, peers):
    result = fit(f"lny ~ lnk + lnh | {SINGLE[case]}", pwt.query(THREE))
    own = result.unit_coefficients().query("term in ['lnk', 'lnh']")
    assert_allclose(own["estimate"], peers[case]["params"], rtol=1e-6)
    assert_allclose(own["std_error"], peers[case]["std_errors"], rtol=1e-6)
    each = peers[case]["params"].reshape(3, 2)
    assert_allclose(result.params[["lnk", "lnh"]], each.mean(axis=0), rtol=1e-6)
    assert_allclose(result.std_errors[["lnk", "lnh"]], each.std(axis=0, ddof=1) / 3**0.5, rtol=1e-6)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_single_unit_has_its_own_errors(pooled, pwt, peers):
    result = fit(
        f"lny ~ lnk + lnh | fmols(bandwidth=3, pooled={pooled})", pwt.query("country == 'FRA'")
    )
    assert_allclose(result.params, peers["fmols drift"]["params"][:2], rtol=1e-6)
    assert_allclose(result.std_errors, peers["fmols drift"]["std_errors"][:2], rtol=1e-6)


def test_pooled_dols_is_least_squares_with_own_changes_and_an_exact_jackknife(gappy):
    data = gappy[gappy.country < "BH"]
    changes = " + ".join(f"C(country):lag(diff(lnk), {k})" for k in (-1, 0, 1))
    plain = fit(f"lny ~ lnk + {changes} | fe()", data)
    result = fit("lny ~ lnk | dols(pooled=True)", data)
    assert result.nobs == plain.nobs
    assert result.params["lnk"] == pytest.approx(plain.params["lnk"])
    without = [
        fit("lny ~ lnk | dols(pooled=True)", data[data.country != unit]).params["lnk"]
        for unit in result.units.index
    ]
    assert result.std_errors["lnk"] == pytest.approx(np.std(without) * np.sqrt(len(without) - 1))


def test_a_gap_counts_in_the_bandwidth(pwt):
    data = pwt.query("country == 'USA'")
    near, far = (data.assign(year=data.year + (data.year > 2000) * gap) for gap in (1, 50))
    wide = [fit("lny ~ lnk | fmols(bandwidth=5)", d).params["lnk"] for d in (near, far)]
    narrow = [fit("lny ~ lnk | fmols(bandwidth=2)", d).params["lnk"] for d in (near, far)]
    assert narrow[0] == pytest.approx(narrow[1])
    assert wide[0] != pytest.approx(wide[1])


@pytest.mark.parametrize("clause", ["fmols()", "dols(pooled=True)"])
def test_common_time_effects_are_removed(clause, balanced):
    moved = balanced.assign(lny=balanced.lny + np.sin(balanced.year))
    a, b = (fit(f"lny ~ lnk | demean() | {clause}", d).params for d in (balanced, moved))
    assert_allclose(a, b)


@pytest.mark.parametrize(
    ("case", "clauses", "terms"),
    [
        ("cce of", "cce([0, 1], of=lnk + lnh, common=np.sin(year)) | mg()", ["lnk"]),
        ("csdl", "csdl(lags=2, unit_effects=False)", ["lnk"]),
        ("amg", "amg(trend=True)", ["lnk", "common_process"]),
        ("amg imposed", "amg(impose=True)", ["lnk"]),
    ],
)
def test_common_factors_equal_plm(case, clauses, terms, balanced, peers):
    result = fit(f"lny ~ lnk | {clauses}", balanced)
    assert_allclose(result.params[terms], peers[case]["params"], rtol=1e-6)
    assert_allclose(result.std_errors[terms], peers[case]["std_errors"], rtol=1e-6)
    assert_allclose(result.predict(balanced), result.fitted_values, atol=1e-7)


def test_instruments_with_cce_equal_plm(balanced, peers):
    data = balanced[balanced.country.isin(sorted(set(balanced.country))[:12])]
    result = fit("lny ~ 1 | iv(lnk ~ lnh) | cce()", data)
    assert_allclose(result.params, peers["cce iv"]["params"], rtol=1e-6)
    assert "clustered by country" in str(result.summary())


def test_unit_slopes_equal_plm(balanced, peers):
    own = fit("lny ~ lnk | mg()", balanced).unit_coefficients().xs("lnk", level="term")
    assert_allclose(own["estimate"], peers["unit slopes"]["params"], rtol=1e-7)
    assert_allclose(own["std_error"], peers["unit slopes"]["std_errors"], rtol=1e-7)


@pytest.mark.parametrize("formula", ["lny ~ lag(lny) + lnk", "lny ~ lnk | ardl(1,1)"])
def test_the_half_panel_jackknife_combines_three_fits(formula, balanced):
    whole, first, second = (
        fit(f"{formula} | mg()", balanced, subset=rows)
        for rows in (None, "year <= 1998", "year > 1998")
    )
    result = fit(f"{formula} | mg(bias=jackknife)", balanced)
    assert_allclose(result.params, 2 * whole.params - (first.params + second.params) / 2)
    assert_allclose(result.bias, whole.params - result.params)
    if "ardl" in formula:
        a, b, c = (own.short_run["estimate"] for own in (whole, first, second))
        assert_allclose(result.short_run["estimate"], 2 * a - (b + c) / 2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("lny ~ lnk | cce(common=lnh)", "differs between units"),
        ("lny ~ lnk | cce([1, 2, 3])", "one order for each average: lny, lnk"),
        ("lny ~ lnk | cce(of=[])", "name an observed factor"),
        ("lny ~ lnk + lag(lny) | fmols()", "Use `ardl`"),
        ("lny ~ lnk + diff(lnk) | dols()", "in this model already"),
        ("lny ~ lnk | dols(leads=-1)", "leads is from 0"),
        ("lny ~ lnk | fmols() | fe()", "unit effects already"),
        ("lny ~ lnk + lnk:lnh | iv(lnk ~ pop) | mg()", "its own instrument"),
    ],
)
def test_mistakes_are_named(formula, message, balanced):
    with pytest.raises(pe.FormulaError, match=message):
        fit(formula, balanced)


def test_lags_that_are_too_few_are_noted():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(60, 30)).cumsum(axis=0))
    data = pd.DataFrame({"x": x.stack(), "y": x.shift(2).stack()}).rename_axis(["year", "country"])
    data = data.reset_index().assign(y=lambda d: d.y + rng.normal(size=len(d)))
    noted = [
        any("Raise lags" in n for n in fit(f"y ~ x | dols(lags={k})", data).notes) for k in (1, 3)
    ]
    assert noted == [True, False]
