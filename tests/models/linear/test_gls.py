import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag, toeplitz

import paneleco as pe
from tests.plain import fit, notes


def gls(X, y, omega):
    precision = np.linalg.inv(omega)
    cov = np.linalg.inv(X.T @ precision @ X)
    return cov @ X.T @ precision @ y, cov


@pytest.mark.parametrize("rho", ["dw", "residuals"])
@pytest.mark.parametrize("by_unit", [False, True])
def test_prais_winsten_is_gls_with_ar1_errors(small, rho, by_unit):
    e = fit("diff(lny) ~ lnk", small).resids.dropna().to_numpy().reshape(30, -1)
    total = (lambda a: a.sum(axis=1)) if by_unit else (lambda a: np.full(30, a.sum()))
    if rho == "dw":
        expected = 1 - total(np.diff(e) ** 2) / total(e**2) / 2
    else:
        expected = total(e[:, 1:] * e[:, :-1]) / total(e[:, :-1] ** 2)
    result = fit(f"diff(lny) ~ lnk | ar1(rho={rho}, by_unit={by_unit})", small)
    assert_allclose(result.rho, expected)
    omega = block_diag(*(toeplitz(r ** np.arange(23)) / (1 - r**2) for r in expected))
    X = np.column_stack([np.ones(690), small.lnk[small.year > 1990]])
    assert_allclose(
        result.params, gls(X, small.groupby("country").lny.diff().dropna().to_numpy(), omega)[0]
    )


@pytest.mark.parametrize("rho", [0.8, -0.5])
def test_prais_winsten_is_gls_across_gaps(small, rho):
    data = small.sample(frac=0.7, random_state=0).sort_index()
    years = (part.to_numpy() for _, part in data.groupby("country").year)
    omega = block_diag(*(rho ** np.abs(t[:, None] - t) for t in years))
    X, result = (
        np.column_stack([np.ones(len(data)), data.lnk]),
        fit(f"lny ~ lnk | ar1(rho={rho})", data),
    )
    assert_allclose(result.params, gls(X, data.lny.to_numpy(), omega)[0])
    differenced = fit(f"lny ~ lnk | fd() | ar1(rho={rho})", data)
    assert_allclose(differenced.predict(data), differenced.fitted_values)


def test_gaps_do_not_pass_for_serial_correlation(small):
    noise = small.assign(e=np.random.default_rng(0).normal(size=len(small)))
    data = noise.sample(frac=0.6, random_state=0)
    assert abs(fit("e ~ lnk | fe() | ar1()", data).rho) < 0.1
    assert "even if rho is 0" in " ".join(fit("e ~ lnk | ar1()", noise.query("year < 1994")).notes)


def test_cochrane_orcutt_with_effects_and_gaps(small):
    data = small.drop([30, 31, 100])
    result = fit("lny ~ lnk | fe() | ar1()", data)
    e = fit("lny ~ lnk | fe()", data).resids
    changes = e.diff()[data.year.diff() == 1]
    rho = 1 - (changes**2).mean() * (len(data) - 30) / (e**2).sum() / 2
    direct = fit(f"I(lny - {rho} * lag(lny)) ~ I(lnk - {rho} * lag(lnk)) | fe()", data)
    assert result.rho == pytest.approx(rho)
    assert_allclose(result.params, direct.params)
    assert_allclose(result.std_errors, direct.std_errors)


def test_stephans_table_6_is_gls_with_dummies(reference_folder):
    data = pd.read_csv(reference_folder / "public_capital.csv")
    result = fit("lny ~ trend() + g + k + l | fe() | ar1() | fgls()", data)
    columns = (
        data.assign(t=data.year - 1959)[["lny", "t", "g", "k", "l"]].to_numpy().reshape(23, 60, 5)
    )
    columns = (columns[:, 1:] - result.rho * columns[:, :-1]).reshape(-1, 5)
    X, y = np.hstack([columns[:, 1:], np.kron(np.eye(23), np.ones((59, 1)))]), columns[:, 0]
    errors = (y - X @ np.linalg.lstsq(X, y, rcond=None)[0]).reshape(23, 59)
    omega = np.kron(errors @ errors.T / 59, np.eye(59))
    params, cov = gls(X, y, omega)
    assert_allclose(result.params, params[:4], rtol=1e-6)
    assert_allclose(result.cov, cov[:4, :4], rtol=1e-6)
    assert result.loglik == pytest.approx(
        stats.multivariate_normal.logpdf(y - X @ params, cov=omega)
    )
    assert "T/N is 2.6" in notes(result)


def test_fgls_refuses_short_or_unbalanced_panels(small):
    with pytest.raises(pe.DataError, match=r"T = 24 and N = 30.*singular"):
        fit("lny ~ lnk | fgls()", small)
    with pytest.raises(pe.DataError, match="periods are missing for C01"):
        fit("lny ~ lnk | fgls()", small[1:120])
    with pytest.raises(pe.DataError, match="linearly dependent"):
        fit("lny ~ lnk | fe() | fgls()", small[: 24 * 24])


def test_two_way_random_effects_with_gaps_is_gls(small):
    data = small.sample(frac=0.5, random_state=0)
    data["lny"] += np.sin(data.year)
    result = fit("lny ~ lnk | re('twoways')", data)
    row = result.glance().iloc[0]
    omega = row.sigma_error**2 * np.eye(len(data))
    for sigma, codes in ((row.sigma_unit, data.country), (row.sigma_time, data.year)):
        omega += sigma**2 * np.equal.outer(*[pd.factorize(codes)[0]] * 2)
    params, cov = gls(np.column_stack([np.ones(len(data)), data.lnk]), data.lny.to_numpy(), omega)
    assert_allclose(result.params, params)
    assert_allclose(result.std_errors, np.sqrt(np.diag(cov)), rtol=0.02)
    assert result.loglik == pytest.approx(
        stats.multivariate_normal.logpdf(result.resids, cov=omega)
    )


@pytest.mark.parametrize("share", [1, 0.7])
def test_two_way_random_effects_with_instruments_is_generalised_iv(share, small):
    data = small.sample(frac=share, random_state=0)
    data["lny"] += np.sin(data.year)
    data["w"] = data.lnk + np.random.default_rng(0).normal(0, 0.1, len(data))
    result = fit("lny ~ z | re('twoways') | iv(lnk ~ w)", data)
    row = result.glance().iloc[0]
    omega = row.sigma_error**2 * np.eye(len(data))
    for sigma, codes in ((row.sigma_unit, data.country), (row.sigma_time, data.year)):
        omega += sigma**2 * np.equal.outer(*[pd.factorize(codes)[0]] * 2)
    X, Z = (np.column_stack([np.ones(len(data)), data.z, last]) for last in (data.lnk, data.w))
    weighted = np.linalg.solve(omega, Z).T
    expected = np.linalg.solve(weighted @ X, weighted @ data.lny)
    assert_allclose(result.params[["Intercept", "z", "lnk"]], expected)


def test_groupwise_lm_and_residual_correlations(small):
    result = fit("lny ~ lnk | fe()", small)
    wide = small.assign(e=result.resids).pivot(index="year", columns="country", values="e")
    expected = 12 * (((wide**2).mean() / (wide**2).mean().mean() - 1) ** 2).sum()
    tests = result.diagnostics()
    assert tests["heteroscedasticity_lm"].stat == pytest.approx(expected)
    assert_allclose(result.residual_correlations(), wide.corr())
    assert_allclose(result.residual_correlations(covariances=True), wide.cov(ddof=0))
    assert "serially correlated" in tests["wooldridge"].implication
    assert tests.table.drop("durbin_watson").implication.str.len().min() > 0


def test_between_has_one_observation_for_each_mean(small):
    result = fit("lny ~ lnk | between()", small)
    assert result.nobs == 30
    assert_allclose(
        result.fitted_values + result.resids, small.groupby("country").lny.transform("mean")
    )


def test_weak_and_too_few_instruments(small):
    small["noise"] = np.random.default_rng(0).normal(size=len(small))
    assert "instruments are weak" in notes(fit("lny ~ 1 | iv(lnk ~ noise)", small))
    with pytest.raises(pe.DataError, match="not identified"):
        fit("lny ~ 1 | iv(lnk + z ~ s)", small)
    with pytest.raises(pe.DataError, match="0 usable instruments"):
        fit("lny ~ lnk | fe() | iv(lnk ~ group)", small)


def test_probit_refuses_separation_and_other_outcomes(small):
    small["up"] = (small.z > 0) | (small.group == 1)
    with pytest.raises(pe.DataError, match=r"group == 1.*perfectly"):
        fit("up ~ lnk + I(group == 1) | probit()", small)
    with pytest.raises(pe.DataError, match="must be 0 or 1"):
        fit("lny ~ lnk | probit()", small)


def test_probit_effects_run_through_interactions_and_categories(small):
    small["up"] = small.z + np.random.default_rng(0).normal(size=len(small)) > 0
    result = fit("up ~ z*s + I(z**2) + C(group) | probit()", small)
    effects = result.marginal_effects().estimate

    def mean(**changes):
        return result.predict(small.assign(**changes)).mean()

    assert effects["z"] == pytest.approx((mean(z=small.z + 1e-5) - mean(z=small.z - 1e-5)) / 2e-5)
    assert effects["group[3]"] == pytest.approx(mean(group=3) - mean(group=1))
