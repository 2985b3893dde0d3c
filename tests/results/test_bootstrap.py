import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit, notes


def test_wild_draw_is_the_fitted_model_run_forward(small):
    data = small[small.year != 2000]
    result = fit("lny ~ lnk | ardl(2,1)", data)
    design = result.design
    signs = np.random.default_rng(0).choice([-1.0, 1.0], design.nobs)
    shocks = iter(result.estimate.shocks(design, signs) + result.estimate.resids)
    y, x, theta = data.lny.to_numpy().copy(), data.lnk.to_numpy(), result.params["lnk"]
    units = result.units.to_dict("index")
    for t in np.flatnonzero(result.resids.notna()):
        b = units[data.country.iloc[t]]
        change = b["phi"] * (y[t - 1] - theta * x[t]) + b["diff(lnk)"] * (x[t] - x[t - 1])
        y[t] = (
            y[t - 1]
            + change
            + b["lag(diff(lny), 1)"] * (y[t - 1] - y[t - 2])
            + b["Intercept"]
            + next(shocks)
        )
    expected = fit("lny ~ lnk | ardl(2,1)", data.assign(lny=y)).design
    drawn = result.estimate.wild_draw(design, signs)
    for part in ("y", "lagged_response", "short_run"):
        assert_allclose(getattr(drawn, part), getattr(expected, part), atol=1e-10)
    spare = (design.nobs - 4 * design.nunits - 1) / design.nobs
    shocks = result.estimate.shocks(design, signs) + result.estimate.resids
    assert_allclose(shocks, signs * result.estimate.resids / np.sqrt(spare))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("units", {"vcov": "cluster"}),
        ("wild_unit", {"vcov": "cluster"}),
        ("wild", {"vcov": "hc1"}),
        ("wild_period", {"cluster": "year"}),
    ],
)
def test_each_method_agrees_with_its_sandwich(balanced, method, options):
    result = fit("lny ~ lnk", balanced, bootstrap=600, bootstrap_method=method)
    assert_allclose(result.std_errors, fit("lny ~ lnk", balanced, **options).std_errors, rtol=0.1)


def test_draws_redo_the_classification_and_align_the_labels():
    # Two groups of equal size, so that numbering by size would swap them from draw to draw.
    data = pe.datasets.simulate_groups(noise=3, seed=4).query("group in (3, 4)")
    result = fit("lny ~ lnk + z*s | ardl(2,2) | groups(2)", data, bootstrap=60)
    membership = result.membership
    assert_allclose(membership.sum(axis=1), 1)
    assert (membership.idxmax(axis=1) == result.groups).mean() > 0.9
    assert membership.max(axis=1).min() < 0.9
    gap = result.draws[1, "lnk"] - result.draws[2, "lnk"]
    assert (np.sign(gap) == np.sign(result.params[1, "lnk"] - result.params[2, "lnk"])).all()
    assert "as known" not in notes(result)
    basic, percentile = (result.conf_int(method=m) for m in ("basic", "percentile"))
    assert_allclose(basic.lower + percentile.upper, 2 * result.params)


@pytest.mark.parametrize("model", ["| ardl(2,2)", ""])
def test_one_more_group_is_found_only_where_there_is_one(model):
    data = pe.datasets.simulate_groups(seed=2).query("group in (1, 3)")
    if not model:
        slope = np.where(data.group == 1, 1.0, 2.0)
        data = data.assign(
            lny=slope * data.lnk + 0.02 * np.random.default_rng(1).normal(size=len(data))
        )
    result = fit(f"lny ~ lnk + z*s {model} | groups(1:2, test=19)", data)
    table = result.ic()
    assert table.lr[1] == pytest.approx(2 * table.loglik.diff()[2])
    assert table.lr_pvalue[1] == 0.05
    assert table.lr_pvalue[2] > 0.05
    assert "G + 1? is the mixture's likelihood ratio" in str(result.summary())


def test_failed_draws_are_counted(small):
    small["rare"] = small.country == "C01"
    result = fit("lny ~ lnk + rare", small, bootstrap=40)
    assert f"{40 - len(result.draws)} draws of 40 gave no estimate" in notes(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": True}, "number of draws"),
        ({"bootstrap": 9, "bootstrap_method": "wild"}, "one of: units"),
        ({"bootstrap": 9, "bootstrap_method": "unit"}, "Did you mean `units`"),
        ({"bootstrap_method": "units"}, "needs draws"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(ValueError, match=message):
        fit("lny ~ lnk | mg()", small, **options)
