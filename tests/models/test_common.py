"""What must hold for every built-in estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import paneleco as pe
from tests.plain import fit

CLAUSES = [
    "",
    "| demean()",
    "| mg()",
    "| mg() | demean()",
    "| ardl(2,1)",
    "| ardl(1,1) | mg() | demean()",
    "| ardl(1,1) | demean() | groups(4)",
    "| ardl(1,0) | groups(1:3)",
    "| ardl(2,2,ic=bic,trend=True) | pmg(free=s)",
    "| ardl(2,[1,0,1],short=I(lnk**2)) | dfe() | demean()",
    "| ardl(1,1) | groups(group, bias=analytic)",
    "| ardl(1,0) | pmg(bias=jackknife)",
    "| ardl(1,1) | cce(lags=1) | groups(2)",
    "| cce()",
    "| country + group:year",
    "| fe() | demean() | fd()",
    "| ar1(by_unit=True)",
    "| fe() | ar1() | fgls('hetero')",
    "| re('twoways')",
    "| re(mundlak=True)",
    "| fe() | iv(lnk ~ lag(lnk, 1:2))",
    "+ lag(lny) | gmm(lags=2:4, collapse=True, endogenous=z)",
    "+ lag(lny) | gmm(system=True, steps=1, lags=3, collapse=True, predetermined=z)",
    "+ lag(lny) | fe('twoways', bias=jackknife)",
    "| cce(lags=1) | mg(robust=True)",
    "| cce() | groups(2)",
    "| groups(1:3)",
    "| groups(3, effects=time)",
    "| demean() | groups(2, effects=time, slopes=group)",
]


@pytest.fixture(params=CLAUSES)
def formula(request):
    return f"lny ~ lnk + z + s {request.param}"


@pytest.fixture(scope="module")
def data():
    full = pe.datasets.simulate_groups(40, 36, noise=3, seed=8)
    messy = full.sample(frac=0.97, random_state=0).sort_index()
    return messy.assign(z=messy.z.mask(np.arange(len(messy)) % 97 == 0))


def test_row_order_and_threads_change_nothing(formula, data):
    one = fit(formula, data, n_jobs=1)
    other = fit(formula, data.sample(frac=1, random_state=1), n_jobs=3)
    assert_array_equal(one.params, other.params)
    assert_array_equal(one.cov, other.cov)
    assert_array_equal(one.resids, other.resids.loc[data.index])
    assert str(one.summary()) == str(other.summary())


def test_labels_change_nothing(formula, data):
    names = dict(zip(data.country.unique(), np.random.default_rng(0).permutation(40), strict=True))
    dates = pd.to_datetime(data.year.astype(str) + "-12-31")
    relabelled = fit(formula, data.assign(country=data.country.map(names), year=dates))
    assert_allclose(relabelled.params, fit(formula, data).params, rtol=1e-8)


@pytest.mark.parametrize("factor", [1e-12, -1e12])
def test_units_of_measurement_rescale_one_coefficient(formula, data, factor):
    base, scaled = fit(formula, data), fit(formula, data.assign(z=data.z * factor))
    undo = np.where(
        base.params.index.get_level_values("term").isin(["z", "unit_mean(z)"]), factor, 1
    )
    assert_allclose(scaled.params * undo, base.params, rtol=1e-7)
    assert_allclose(scaled.std_errors * abs(undo), base.std_errors, rtol=1e-7)
    assert scaled.loglik == pytest.approx(base.loglik, abs=1e-7, nan_ok=True)
    assert scaled.wald("z, s").stat == pytest.approx(base.wald("z, s").stat, rel=1e-6)
    if "ardl" in formula and "dfe" not in formula:
        assert scaled.hausman().stat == pytest.approx(base.hausman().stat, rel=1e-5)


def test_data_is_untouched_and_later_changes_do_not_reach_the_result(formula, data):
    mine = data.copy()
    result = fit(formula, mine)
    pd.testing.assert_frame_equal(mine, data)
    mine.loc[:, "lny"] = 0.0
    assert_array_equal(result.fitted_values, fit(formula, data).fitted_values)


def test_every_row_is_used_or_accounted_for(formula, data):
    result = fit(formula, data, subset="year != 2005")
    assert result.nobs + len(result.dropped) == len(data)
    assert set(result.dropped.index) == set(data.index[result.resids.isna()])
    assert_allclose(
        (result.fitted_values + result.resids).dropna(), data.lny[result.resids.notna()]
    )


def test_predictions_reproduce_the_fit(formula, data):
    result = fit(formula, data)
    shuffled = data.sample(frac=1, random_state=2)
    used = result.resids.dropna().index
    assert_allclose(result.predict(shuffled)[used], result.fitted_values[used], rtol=1e-9)


def test_results_pickle_and_show_themselves(formula, data):
    result = fit(formula, data)
    text = str(result.summary())
    assert str(pickle.loads(pickle.dumps(result)).summary()) == text
    assert max(map(len, text.splitlines())) <= 100
    assert len(result.tidy()) == len(result.params)
    assert result.glance().nobs[0] == result.nobs
    if not any(word in formula for word in ("iv(", "gmm(", "ways', bias")):
        assert result.ic().loglik.round(6).isin([round(result.loglik, 6)]).any()
    assert "Pesaran CD" in str(result.diagnostics())


def test_bootstrap_is_the_same_for_any_threads_and_row_order(formula, data):
    one = fit(formula, data, bootstrap=6, n_jobs=1)
    other = fit(formula, data[::-1], bootstrap=6, n_jobs=2)
    assert_array_equal(one.draws, other.draws)
    assert_array_equal(one.params, fit(formula, data).params)
    assert (one.std_errors > 0).all()
    assert str(pickle.loads(pickle.dumps(one)).summary()) == str(other.summary())
    if "fgls" not in formula:
        assert len(fit(formula, data, bootstrap=4, bootstrap_method="units").draws) >= 2
