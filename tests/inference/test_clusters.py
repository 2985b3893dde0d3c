"""Few clusters, and covariances that are singular or ill-conditioned."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe

INDEX = ("id", "t")


def panel(units=7, periods=8, seed=0):
    rng = np.random.default_rng(seed)
    unit, t = np.indices((units, periods)).reshape(2, -1)
    x, w, y = rng.normal(size=(3, len(t))) + rng.normal(size=(3, units))[:, unit]
    data = pd.DataFrame({"id": unit, "t": t, "x": x, "w": w, "y": y + 0.3 * x})
    return data.assign(size=rng.uniform(1, 3, len(t)), year=2000 + t).drop(index=[3, 20])


def fit(formula, data, **options):
    return pe.fit(formula, data, index=INDEX, n_jobs=1, **options)


@pytest.mark.parametrize("effects", ["", " | id", " | id + t"])
def test_the_jackknife_leaves_out_each_cluster(effects):
    data, formula = panel(12).eval("pair = id // 2"), f"y ~ x + w{effects}"
    found = fit(formula, data, vcov="jackknife", cluster="pair", weights="size")
    without = [fit(formula, data[data["pair"] != g], weights="size").params for g in range(6)]
    moves = np.array(without) - found.params.to_numpy()
    assert_allclose(found.cov, moves.T @ moves * 5 / 6, rtol=1e-7)
    assert found.df_resid == 5


@pytest.mark.parametrize("effects", ["", " | id", " | id + t"])
def test_the_jackknife_redoes_the_first_stage(effects):
    data = panel(12).eval("z = x + sin(7 * y)").eval("v = x + cos(9 * w)")
    formula = f"y ~ w{effects} | iv(x ~ z + v)"
    found = fit(formula, data, vcov="jackknife", weights="size")
    without = [fit(formula, data[data["id"] != g], weights="size").params for g in range(12)]
    moves = np.array(without) - found.params.to_numpy()
    assert_allclose(found.cov, moves.T @ moves * 11 / 12, rtol=1e-7)


@pytest.mark.parametrize(
    "formula", ["I(y > 0) ~ x | probit()", "y ~ x | re()", "y ~ x | ardl(1,1) | dfe()"]
)
def test_one_step_of_the_jackknife_is_near_refitting(formula):
    data = panel(25, 12)
    found = fit(formula, data, vcov="jackknife")
    moves = np.array([fit(formula, data[data["id"] != g]).params for g in range(25)])
    moves -= found.params.to_numpy()
    assert_allclose(found.std_errors, np.sqrt((moves**2).sum(axis=0) * 24 / 25), rtol=0.05)
    assert found.df_resid == 24


def test_wald_tests_allow_for_few_clusters(tmp_path):
    found = fit("y ~ x + w", panel(), vcov="jackknife")
    found.save(tmp_path / "fit.zip")
    for own in (found, pe.load(tmp_path / "fit.zip")):
        assert own.wald("x").pvalue == pytest.approx(found.pvalues["x"])
        both = own.wald("x, w")
        assert both.pvalue == pytest.approx(stats.f.sf(both.stat * 5 / 12, 2, 5))
    assert "only 7 clusters" in fit("y ~ x", panel(), cluster="id").wald("x").notes[0]
    assert "jackknife" in fit("y ~ x | fe()", panel(), vcov="jackknife").hausman().name


def test_the_restricted_bootstrap_with_instruments_equals_refitting():
    data = panel().eval("z = x + sin(7 * y)").eval("v = x + cos(9 * w)")
    formula = "y ~ 1 | id | iv(x ~ z + v)"
    found = fit(formula, data, bootstrap=39, bootstrap_method="wild_unit")
    left = data["y"] - data["y"].groupby(data["id"]).transform("mean")
    drawn = [
        fit(formula, data.assign(y=left * signs[data["id"]]), cluster="id").tstats["x"]
        for signs in (np.ones(7), *found.estimate.restricted._weights)
    ]
    assert found.pvalues["x"] == np.mean(np.abs(drawn) >= abs(drawn[0]) * (1 - 1e-9))


def test_few_periods_get_the_restricted_bootstrap_too():
    data, options = panel(), {"bootstrap": 99}
    by_period = fit("y ~ x", data, bootstrap_method="wild_period", **options)
    swapped = pe.fit("y ~ x", data, index=INDEX[::-1], bootstrap_method="wild_unit", **options)
    assert_allclose(by_period.conf_int(), swapped.conf_int())


def test_a_coefficient_of_one_cluster_has_no_jackknife_error():
    found = fit("y ~ x + I((id == 0) * (t > 3)) | id", panel(), vcov="jackknife")
    assert found.std_errors.isna().tolist() == [False, True]
    assert any("without one of the clusters" in note for note in found.notes)


def refitted_pvalue(data, null, weights):
    """The restricted bootstrap-t of x's slope, by a regression with dummies for each draw."""
    root, member = np.sqrt(data[["size"]].to_numpy()), pd.get_dummies(data["id"]).to_numpy(float)
    X = np.column_stack([data[["x", "w"]], member, pd.get_dummies(data["t"]).iloc[:, 1:]]) * root
    X, y = X.astype(float), (data["y"] - null * data["x"]).to_numpy() * root[:, 0]
    inverse, fitted = np.linalg.pinv(X), X[:, 1:] @ np.linalg.lstsq(X[:, 1:], y, rcond=None)[0]

    def ratio(y):
        return abs(inverse[0] @ y) / np.linalg.norm(member.T @ (inverse[0] * (y - X @ inverse @ y)))

    drawn = [ratio(fitted + (y - fitted) * (member @ v)) for v in weights]
    return (1 + np.sum(np.array(drawn) >= ratio(y) * (1 - 1e-10))) / (1 + len(weights))


def test_the_restricted_bootstrap_equals_refitting(tmp_path):
    data = panel()
    options = {"weights": "size", "bootstrap": 99, "bootstrap_method": "wild_unit"}
    found = fit("y ~ x + w | id + t", data, **options)
    weights = found.estimate.restricted._weights
    assert set(np.round(weights**2, 9).ravel()) == {0.5, 1.0, 1.5}
    assert found.pvalues["x"] == refitted_pvalue(data, 0.0, weights)
    assert found.wald("x = 0.2").pvalue == pytest.approx(refitted_pvalue(data, 0.2, weights))
    assert found.derive("x - 0.2")["p_value"].item() == refitted_pvalue(data, 0.2, weights)
    for edge, outward in zip(found.conf_int().loc["x"], (-1e-5, 1e-5), strict=True):
        assert refitted_pvalue(data, edge + outward, weights) <= 0.05
        assert refitted_pvalue(data, edge - outward, weights) > 0.05
    found.save(tmp_path / "fit.zip")
    pd.testing.assert_frame_equal(pe.load(tmp_path / "fit.zip").tidy(), found.tidy())


def test_other_draws_say_that_the_clusters_are_few():
    notes = fit("y ~ x", panel(), cluster="id", bootstrap=19).notes
    assert any("only 7 clusters" in note for note in notes)


def test_a_redundant_nested_effect_leaves_the_errors_alone():
    data = panel(12).eval("state = id // 2")
    a, b = (fit(f"y ~ x | {e}", data, cluster="state") for e in ("id + t", "id + state + t"))
    assert_allclose(a.cov, b.cov, rtol=1e-8)


@pytest.mark.parametrize("vcov", ["iid", "cluster"])
def test_a_cubic_trend_in_calendar_years_can_be_tested(vcov, tmp_path):
    data = panel(30)
    raw, centred = (
        fit(f"y ~ x + {t} + I({t}**2) + I({t}**3) | id", data, vcov=vcov) for t in ("year", "t")
    )
    raw.save(tmp_path / "fit.zip")
    for found in (raw, pe.load(tmp_path / "fit.zip")):
        assert found.wald_terms("year").stat == pytest.approx(centred.wald_terms("t").stat, 1e-4)


def test_a_zero_variance_is_no_standard_error():
    found = fit("y ~ C(id)", panel(), cluster="id")
    assert found.std_errors.isna().all()
    assert any("zero by construction" in note for note in found.notes)
    test = found.wald_terms("id")
    assert np.isnan(test.stat)
    assert "no standard error" in test.notes[0]


def test_more_restrictions_than_clusters_have_no_joint_test():
    test = fit("y ~ C(t):x", panel(), cluster="id").wald_terms("x")
    assert np.isnan(test.stat)
    assert "singular" in test.notes[0]
