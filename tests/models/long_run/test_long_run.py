import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import paneleco as pe
from tests import plain
from tests.plain import fit, notes

PMG = "lny ~ lnk + z | ardl(2,1)"


@pytest.mark.parametrize(("p", "q"), [(1, 0), (1, 1), (2, 1), (1, 3)])
def test_pmg_is_the_maximum_of_the_plain_likelihood_with_gaps(gappy, p, q):
    data = gappy[gappy.country.isin(["ARG", "BRA", "CAN", "FRA", "IND", "JPN", "KEN", "USA"])]
    result = fit(f"lny ~ lnk + lnh | ardl({p},{q})", data.sample(frac=1, random_state=0))
    units = list(plain.unit_matrices(plain.prepare(data, ["lnk", "lnh"]), p, q))

    def loss(theta):
        regressions = ((np.column_stack([y - x @ theta, w]), dy) for _, dy, y, x, w in units)
        return -sum(plain.normal_loglik(plain.residuals(*pair)) for pair in regressions)

    assert result.nobs == sum(len(unit[1]) for unit in units)
    assert result.loglik == pytest.approx(-loss(result.params.to_numpy()), abs=1e-7)
    for start in [result.params, *np.random.default_rng(0).normal(size=(3, 2))]:
        assert -optimize.minimize(loss, start, method="Nelder-Mead").fun < result.loglik + 1e-7


def test_covariance_is_that_of_the_full_weighted_regression(small):
    result = fit(PMG, small)
    units = list(plain.unit_matrices(plain.prepare(small, ["lnk", "z"]), 2, 1))
    information = 0
    for country, _, lagged, x, short in units:
        phi, sigma2 = result.units.loc[country, ["phi", "sigma2"]]
        rest = plain.residuals(np.column_stack([lagged - x @ result.params, short]), phi * x)
        information += rest.T @ rest / sigma2
    assert_allclose(result.cov, np.linalg.inv(information), rtol=1e-8)


def test_mg_averages_plain_regressions(small):
    result = fit(PMG + " | mg()", small)
    own = []
    for _, dy, lagged, x, short in plain.unit_matrices(plain.prepare(small, ["lnk", "z"]), 2, 1):
        b = np.linalg.lstsq(np.column_stack([lagged, x, short]), dy, rcond=None)[0]
        own.append(-b[1:3] / b[0])
    assert_allclose(result.units[["lnk", "z"]], own, rtol=1e-7)
    assert_allclose(result.cov, np.cov(np.transpose(own)) / 30, rtol=1e-7)


def test_static_mg_matches_plm(gappy, peers):
    result = fit("lny ~ lnk + lnh | mg()", gappy)
    assert_allclose(result.params, peers["static_mg"]["params"], rtol=1e-6)
    assert_allclose(result.std_errors, peers["static_mg"]["std_errors"], rtol=1e-6)


def test_no_intercept(small):
    result = fit("lny ~ 0 + lnk | ardl(1,1)", small)
    assert result.short_run.index.tolist() == ["phi", "diff(lnk)"]


@pytest.mark.parametrize("clauses", ["", "| demean()", "| mg()", "| demean() | groups(2)"])
def test_short_unit_is_left_out_as_if_absent(small, clauses):
    cut = small[(small.country != "C07") | (small.year < 1997)]
    result = fit(f"{PMG} {clauses}", cut)
    assert_allclose(result.params, fit(f"{PMG} {clauses}", small[small.country != "C07"]).params)
    assert result.nunits == 29
    assert "too short" in notes(result)
    assert "C07" in notes(result)
    assert (result.dropped.unit == "C07").sum() == 7


def test_unit_without_any_lags_is_named(small):
    result = fit(PMG, small[(small.country != "C07") | (small.year < 1992)])
    assert "usable row: C07" in notes(result)


@pytest.mark.parametrize("exact", ["0 * year + 3.7", "0.02 * year", "1 + 0.5 * lnk - z"])
def test_exactly_fitted_unit_is_left_out(small, exact):
    small["lny"] = small.lny.where(small.country != "C07", small.eval(exact))
    result = fit(PMG, small)
    assert "fitted exactly: C07" in notes(result)
    assert_allclose(result.params, fit(PMG, small[small.country != "C07"]).params)


def test_interpolated_regressor_loses_its_short_run_only(small):
    small["z"] = small.z.where(small.country != "C07", (0.013 * (small.year - 1980) / 3).round(12))
    result = fit("lny ~ lnk + z | ardl(2,2)", small)
    assert result.nunits == 30
    assert np.isnan(result.units.loc["C07", "diff(z)"])
    assert result.short_run.units["diff(z)"] == 29
    assert "(C07), and omitted there: diff(z), lag(diff(z), 1)" in notes(result)
    long_run = pd.DataFrame([result.params] * 30, result.units.index)
    columns = plain.prepare(small, ["lnk", "z"])
    assert result.loglik == pytest.approx(plain.loglik(columns, 2, 2, long_run), abs=1e-6)


def test_regressor_constant_in_one_unit(small):
    small.loc[small.country == "C07", "z"] = 0.3
    pooled, separate = fit(PMG, small), fit(PMG + " | mg()", small)
    assert (pooled.nunits, separate.nunits) == (30, 29)
    assert "`z`" in notes(separate)
    assert_allclose(pooled.hausman().table.consistent[:2], separate.params)


@pytest.mark.parametrize("term", ["group", "I(2 * lnk - z)", "I(0 * z)"])
def test_unidentified_long_run_is_refused(small, term):
    with pytest.raises(pe.DataError, match="has no long-run coefficient"):
        fit(f"lny ~ lnk + z + {term} | ardl(1,1)", small)


def test_all_units_too_short(small):
    with pytest.raises(pe.DataError, match="too short"):
        fit(PMG, small[small.year < 1997])


@pytest.mark.parametrize("seed", range(3))
def test_infinite_long_run_is_not_printed_as_an_estimate(small, seed):
    # Growth depends on the level of x, and nothing pulls y back.
    rng = np.random.default_rng(seed)
    small["x"] = rng.normal(size=len(small))
    growth = small.x + 0.05 * rng.normal(size=len(small))
    small["lny"] = growth.groupby(small.country).cumsum()
    result = fit("lny ~ x | ardl(1,0)", small)
    assert result.params.isna().all()
    assert result.optima.x.isna()[0]
    assert "no long-run relation" in str(result.summary())
    assert np.isfinite(result.loglik)


def test_units_that_do_not_error_correct_are_named(infrastructure):
    result = fit("lny ~ lnk + z + s | ardl(2,2) | demean()", infrastructure)
    diverging = result.units.index[result.units.phi >= 0]
    assert f"in {len(diverging)} units: {', '.join(diverging)}" in notes(result)


def test_one_unit_is_its_own_regression(small):
    one = small[small.country == "C01"]
    assert_allclose(fit(PMG, one).params, fit(PMG + " | mg()", one).params, rtol=1e-8)
    assert "n/a" in str(fit(PMG, one).summary())
