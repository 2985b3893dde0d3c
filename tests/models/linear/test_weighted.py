"""Weights for random effects and the between estimator, and Hausman's test with one variance."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe
from tests.plain import INDEX, fit

MODEL = "lny ~ lnk + lnh | "


def test_random_effects_are_gls(gappy):
    data = gappy[(gappy.country.astype(str) < "E") & (gappy.year > 2000)]
    result, w = fit(MODEL + "re(twoways)", data, weights="emp"), data.emp / data.emp.mean()
    sigmas = result.glance().iloc[0]
    omega = np.diag(sigmas.sigma_error**2 / w)
    for column, sigma in (("country", sigmas.sigma_unit), ("year", sigmas.sigma_time)):
        same = data[column].to_numpy()[:, None] == data[column].to_numpy()
        omega += same * sigma**2 / (same @ w / same.sum(axis=1))
    X = np.column_stack([np.ones(len(data)), data.lnk, data.lnh])
    weighted = np.linalg.solve(omega, X).T
    assert_allclose(result.params, np.linalg.solve(weighted @ X, weighted @ data.lny))
    assert_allclose(result.loglik, stats.multivariate_normal(cov=omega).logpdf(result.resids))


def test_the_variances_are_unbiased_and_intervals_cover():
    rng, found, covered = np.random.default_rng(0), [], []
    for _ in range(300):
        data = pd.DataFrame({"country": np.arange(600) // 10, "year": np.arange(600) % 10})
        data = data[rng.random(600) < 0.7]
        w = np.exp(rng.normal(size=len(data)) + rng.normal(size=60)[data.country])
        data["w"] = w / w.mean()
        data["x"] = rng.normal(size=len(data)) + rng.normal(size=60)[data.country]
        data["y"] = data.x + rng.normal(size=len(data)) / np.sqrt(data.w)
        for name, sigma in zip(INDEX, (1.5, 0.7), strict=True):
            mean = data.groupby(name).w.transform("mean")
            data["y"] += sigma * rng.normal(size=60)[data[name]] / np.sqrt(mean)
        result = fit("y ~ x | re(twoways)", data, weights="w")
        found.append(result.glance()[["sigma_error", "sigma_unit", "sigma_time"]].iloc[0] ** 2)
        covered.append(result.wald("x = 1").pvalue > 0.05)
    assert_allclose(np.mean(found, axis=0), [1, 2.25, 0.49], rtol=0.06)
    assert_allclose(np.mean(covered), 0.95, atol=0.03)


def test_between_equals_linearmodels_on_weighted_means(gappy):
    by, values = gappy.country.astype(str), gappy[["lny", "lnk", "lnh"]]
    means = values.mul(gappy.emp, axis=0).groupby(by).sum().div(gappy.emp.groupby(by).sum(), axis=0)
    peer = IV2SLS.from_formula("lny ~ 1 + lnk + lnh", means, weights=gappy.emp.groupby(by).mean())
    peer, result = (
        peer.fit(cov_type="unadjusted", debiased=True),
        fit(MODEL + "between()", gappy, weights="emp"),
    )
    assert_allclose(result.params, peer.params)
    assert_allclose(result.std_errors, peer.std_errors)
    assert_allclose(result.glance()["r2"], peer.rsquared)


@pytest.mark.parametrize(
    "clauses", ["re()", "re(mundlak=True)", "between()", "re() | iv(lnk ~ csh_i + log(pop))"]
)
def test_equal_weights_change_nothing(clauses, gappy):
    plain, same = (fit(MODEL + clauses, gappy.assign(w=7.0), weights=w) for w in (None, "w"))
    assert_allclose(same.tidy().iloc[:, 1:], plain.tidy().iloc[:, 1:])
    assert_allclose(same.glance(), plain.glance())


def test_sigmamore_is_the_score_form_of_mundlaks_test(balanced):
    random, fixed = fit(MODEL + "re()", balanced), fit(MODEL + "fe()", balanced)
    sigma = random.glance().iloc[0]
    theta = 1 - sigma.sigma_error / np.hypot(sigma.sigma_error, 38**0.5 * sigma.sigma_unit)
    values = balanced[["lny", "lnk", "lnh"]].assign(one=1.0)
    means = values.groupby(balanced.country, observed=True).transform("mean")
    star = values - theta * means
    sides = star.iloc[:, 1:], np.column_stack([star.iloc[:, 1:], (values - means).iloc[:, 1:3]])
    fewer, more = (np.linalg.lstsq(X, star.lny, rcond=None)[1][0] for X in sides)
    for test in (
        random.hausman(sigmamore=True),
        fixed.hausman(sigmamore=True),
        pe.hausman(fixed, random, sigmamore=True),
    ):
        assert_allclose(test.stat, (len(star) - 3) * (1 - more / fewer))
    with pytest.raises(ValueError, match="classical errors"):
        pe.hausman(fixed.with_vcov("cluster"), random, sigmamore=True)


def test_hausman_compares_only_what_fixed_effects_identify(balanced):
    data = balanced.assign(age=balanced.year - balanced.groupby("country").lnh.transform("first"))
    model = "lny ~ lnk + age + C(year) | "
    test = fit(model + "re()", data).hausman(sigmamore=True)
    assert test.df == 1  # the years repeat age within units, and do not vary between them
    assert_allclose(test.stat, test.table["stat"]["lnk"])
    assert fit("lny ~ lnk | fe(twoways)", data).effects.keys() == set(INDEX)
