import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit, notes


def test_lags_with_gaps_match_plm(gappy, peers):
    result = fit("lny ~ lag(lny, 1:2) + diff(lnk) + lead(lnh) + lnk:lnh", gappy)
    plm = peers["ols_lags"]
    assert result.nobs == plm["nobs"]
    assert_allclose(result.params, plm["params"], rtol=1e-8)
    assert_allclose(result.std_errors, plm["std_errors"], rtol=1e-8)
    assert_allclose(result.pvalues, plm["pvalues"], rtol=1e-6)
    assert_allclose(result.glance().loc[0, ["r2", "adj_r2"]], plm["r2"], rtol=1e-9)
    assert_allclose(result.diagnostics()["cd"].stat, plm["cd"], rtol=1e-8)


def test_demeaning_is_time_effects_in_plm(gappy, peers):
    result = fit("lny ~ lnk + lnh | demean()", gappy)
    assert_allclose(result.params, peers["time_effects"]["params"], rtol=1e-9)
    assert_allclose(result.std_errors, peers["time_effects"]["std_errors"], rtol=1e-9)
    dummies = fit("lny ~ lnk + lnh + C(year)", gappy)
    assert_allclose(result.fitted_values, dummies.fitted_values)
    assert_allclose(result.ic(), dummies.ic())


def test_collinear_term_is_reported(small):
    result = fit("lny ~ lnk + I(2 * lnk + 1) + z", small)
    assert_allclose(result.std_errors, fit("lny ~ lnk + z", small).std_errors)
    assert "collinear with earlier terms: I(2 * lnk + 1)" in notes(result)


def test_cubic_in_calendar_years_keeps_its_accuracy(small):
    raw = fit("lny ~ lnk + year + I(year**2) + I(year**3)", small)
    small["t"] = small.year - 2000
    centred = fit("lny ~ lnk + t + I(t**2) + I(t**3)", small)
    assert_allclose(raw.params.iloc[[1, 4]], centred.params.iloc[[1, 4]], rtol=1e-6)
    assert_allclose(raw.std_errors.iloc[[1, 4]], centred.std_errors.iloc[[1, 4]], rtol=1e-6)


def test_constant_alone(small):
    result = fit("lny ~ 1", small)
    assert result.params["Intercept"] == pytest.approx(small.lny.mean())
    assert result.std_errors["Intercept"] == pytest.approx(small.lny.sem())
    assert "Intercept" in str(result.summary())


def test_exact_fit_is_flagged(small):
    result = fit("lny ~ lnk", small.assign(lny=np.pi * small.lnk))
    assert "fit is exact" in notes(result)


def test_too_few_rows(small):
    with pytest.raises(pe.DataError, match="too few"):
        fit("lny ~ lnk + z", small.head(3))
