import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests import plain
from tests.plain import fit, notes


@pytest.mark.parametrize("ic", ["aic", "bic"])
def test_chosen_orders_equal_a_regression_for_every_candidate(small, ic):
    small.loc[small.country == "C02", "z"] = 0.01 * small.year  # its differences are collinear
    result = fit(f"lny ~ lnk + z | ardl(3, 2, ic={ic}) | mg()", small)
    for country, dy, lagged, x, short in plain.unit_matrices(
        plain.prepare(small, ["lnk", "z"]), 3, 2
    ):
        scores = {}
        for p, a, b in itertools.product((1, 2, 3), range(3), range(3)):
            lags = [*range(p), *[3, 5][:a], *[4, 6][:b]]
            X = np.column_stack([lagged, x, short[:, lags]])
            penalty = 2 if ic == "aic" else np.log(len(dy))
            scores[p, a, b] = (
                -2 * plain.normal_loglik(plain.residuals(X, dy)) + penalty * X.shape[1]
            )
        assert tuple(result.units.loc[country, ["p", "q_lnk", "q_z"]]) == min(
            scores, key=scores.get
        )
    assert (result.units["diff(z)"][result.units.q_z == 0] == 0).all()


def test_orders_short_terms_and_trends_equal_the_written_out_regression(small):
    result = fit(
        "lny ~ lnk + z | ardl(2, [2, 0], short=diff(s) + lag(s, 2), trend=True) | mg()", small
    )
    terms = "lag(lny) + lnk + z + lag(diff(lny)) + diff(lnk) + lag(diff(lnk)) + diff(s) + lag(s, 2)"
    direct = fit(f"diff(lny) ~ {terms} + trend() | mg()", small)
    assert_allclose(result.resids, direct.resids, atol=1e-10)
    assert_allclose(result.units["trend()"], direct.units["trend()"])
    assert_allclose(result.units.z, -direct.units.z / direct.units["lag(lny)"])


def test_free_term_is_a_short_run_level(small):
    free = fit("lny ~ lnk + z + s | ardl(1,1) | pmg(free=z)", small)
    same = fit("lny ~ lnk + s | ardl(1, 1, short=z + diff(z))", small)
    assert_allclose(free.params[["lnk", "s"]], same.params)
    assert_allclose(free.std_errors[["lnk", "s"]], same.std_errors)
    assert_allclose(free.units.z, -same.units.z / same.units.phi)
    assert free.params["z"] == pytest.approx(free.units.z.mean())
    assert free.std_errors["z"] == pytest.approx(free.units.z.sem())


def test_dfe_matches_plm(gappy, peers):
    result = fit("lny ~ lnk | ardl(1,1) | dfe()", gappy)
    assert_allclose([*result.params, *result.std_errors], peers["dfe"]["long_run"], rtol=1e-8)
    assert_allclose(result.short_run.estimate[:2], peers["dfe"]["params"][[0, 2]], rtol=1e-8)
    assert_allclose(result.short_run.std_error[:2], peers["dfe"]["std_errors"][[0, 2]], rtol=1e-8)


def test_known_groups_are_separate_fits(small):
    small["region"] = np.where(small.group < 3, "North Sea", "south")
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(region)", small)
    for region, part in small.groupby("region"):
        alone = fit("lny ~ lnk + z | ardl(1,1)", part)
        assert_allclose(result.params[region], alone.params, rtol=1e-7)
        assert_allclose(result.std_errors[region], alone.std_errors, rtol=1e-7)
    assert result.wald("z[North Sea] = z['south']").df == 1
    assert "as known" not in notes(result)
    small.loc[30, "region"] = "east"
    with pytest.raises(pe.DataError, match="changes at country C02"):
        fit("lny ~ lnk | ardl(1,1) | groups(region)", small)


def test_start_reaches_a_rival_grouping(small):
    best = fit("lny ~ lnk + z | ardl(1,1) | groups(2)", small)
    rival = best.optima.iloc[1]
    start = rival.iloc[3:].to_numpy().reshape(2, 2).tolist()
    result = fit(f"lny ~ lnk + z | ardl(1,1) | groups(2, start={start})", small)
    assert result.loglik == pytest.approx(rival.loglik)
    assert "NOT the best" in notes(result)


@pytest.mark.parametrize(
    ("case", "clause", "panel"),
    [
        ("cce_mg", "mg()", "balanced"),
        ("cce_p", "ols()", "balanced"),
        ("cce_mg_gaps", "mg()", "gappy"),
    ],
)
def test_cce_matches_plm(peers, request, case, clause, panel):
    result = fit(f"lny ~ lnk + lnh | cce() | {clause}", request.getfixturevalue(panel))
    assert_allclose(result.params, peers[case]["params"], rtol=1e-6)
    assert_allclose(result.std_errors, peers[case]["std_errors"], rtol=1e-6)


def test_pooled_cce_with_gaps_matches_plm(gappy, peers):
    assert_allclose(
        fit("lny ~ lnk + lnh | cce()", gappy).params, peers["cce_p_gaps"]["params"], rtol=1e-6
    )


@pytest.mark.parametrize("clause", ["pmg()", "mg()", "groups(2)"])
def test_cs_ardl_adds_lagged_averages_to_the_short_run(small, clause):
    small[["ybar", "kbar"]] = small.groupby("year")[["lny", "lnk"]].transform("mean")
    result = fit(f"lny ~ lnk | ardl(1,1) | cce() | {clause}", small)  # two lags at T = 24
    direct = fit(f"lny ~ lnk | ardl(1,1, short=lag(ybar, 0:2) + lag(kbar, 0:2)) | {clause}", small)
    assert result.nobs == 30 * 22
    assert_allclose(result.params, direct.params, rtol=1e-7)
    assert_allclose(result.std_errors, direct.std_errors, rtol=1e-7)


def test_own_estimator_gets_the_projected_design(small):
    @pe.estimator("plain")
    def plain_least_squares(design):
        return pe.Estimate(np.linalg.lstsq(design.X, design.y, rcond=None)[0])

    assert_allclose(
        fit("lny ~ lnk + z | cce() | plain()", small).params,
        fit("lny ~ lnk + z | cce()", small).params,
    )


def test_robust_mean_matches_rlm(gappy, peers):
    result = fit("lny ~ lnk + lnh | mg(robust=True)", gappy)
    assert_allclose(result.params, peers["robust_mg"]["params"], rtol=1e-6)


def test_robust_means_error_is_its_sampling_spread():
    from paneleco.models.long_run.averaging import robust_mean_group

    samples = np.random.default_rng(0).standard_t(2, size=(150, 600))
    means, cov = robust_mean_group(samples)
    assert np.sqrt(np.diag(cov)).mean() == pytest.approx(means.std(), rel=0.08)


@pytest.mark.parametrize(
    "formula", ["lny ~ lnk | ardl(1,1)", "lny ~ lnk | mg()", "lny ~ lnk | ardl(1,1) | groups(2)"]
)
def test_vcov_is_refused_where_it_has_no_meaning(small, formula):
    with pytest.raises(ValueError, match="takes no vcov"):
        fit(formula, small, vcov="cluster")
