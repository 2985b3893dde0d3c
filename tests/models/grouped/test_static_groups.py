import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco._kernels import climb
from paneleco.models.grouped.time_effects import GroupedTimeEffects
from tests import plain
from tests.plain import fit

MODELS = {
    "": "x:C(g) + C(country)",
    ", effects=time": "x + C(g):C(year)",
    ", effects=time, slopes=group": "x:C(g) + C(g):C(year)",
}


def panel(nunits, nperiods, ngroups, seed, slopes=0.0, paths=0.0):
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(nunits), range(nperiods)], names=plain.INDEX).to_frame(
        index=False
    )
    data["g"] = data.country % ngroups
    effect = paths * rng.normal(size=(ngroups, nperiods))[data.g, data.year]
    data["x"] = rng.normal(size=len(data)) + effect
    data["y"] = (1 + slopes * data.g) * data.x + effect + rng.normal(size=len(data))
    return data


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_search_equals_enumeration_with_gaps(options, seed):
    data = panel(9, 6, 1, seed).sample(frac=0.9, random_state=seed)
    years, units = (pd.get_dummies(data[c]).to_numpy(float) for c in ("year", "country"))
    x = data[["x"]].to_numpy()

    def rss(first):
        inside = data.country.isin(first).to_numpy()[:, None]
        slopes = [x] if options == ", effects=time" else [x * inside, x * ~inside]
        effects = [years * inside, years * ~inside] if options else [units]
        return (plain.residuals(np.hstack(slopes + effects), data.y.to_numpy()) ** 2).sum()

    best = min(rss(part) for size in (2, 3, 4) for part in itertools.combinations(range(9), size))
    result = fit(f"y ~ x | groups(2{options})", data)
    assert (result.resids**2).sum() == pytest.approx(best, rel=1e-9)
    assert result.optima.loglik[0] == pytest.approx(result.loglik, rel=1e-9)


@pytest.mark.parametrize("options", MODELS)
def test_truth_is_recovered_and_equals_the_dummy_regression(options):
    data = panel(45, 30, 3, 0, slopes=1.5 * (options != ", effects=time"), paths=bool(options))
    result = fit(f"y ~ x | groups(1:4{options})", data, vcov="classical")
    assert (pd.crosstab(result.groups, result.groups.index % 3) > 0).sum().tolist() == [1, 1, 1]
    assert result.groups.max() == 3
    dummies = fit(f"y ~ 0 + {MODELS[options]}", data.assign(g=data.country.map(result.groups)))
    slopes = dummies.params.index.str.startswith("x")
    assert_allclose(result.params, np.resize(dummies.params[slopes], 3))
    assert_allclose(result.std_errors, np.resize(dummies.std_errors[slopes], 3))
    assert result.ic().bic[3] == pytest.approx(dummies.ic().bic.item())


def test_shared_slopes_are_tested_once():
    result = fit("y ~ x | groups(2, effects=time)", panel(20, 8, 2, 0, paths=2))
    test = result.wald("x = 1")
    assert (test.df, test.stat) == (
        1,
        pytest.approx(((result.params[1, "x"] - 1) / result.std_errors[1, "x"]) ** 2),
    )


def test_grouped_paths_without_regressors_are_k_means():
    data = panel(20, 8, 2, 0, paths=2)
    result = fit("y ~ 1 | groups(2, effects=time)", data)
    means = data.pivot_table("y", "year", data.country.map(result.groups))
    assert_allclose(result.time_effects, means)
    assert "time_effects" in str(result.summary())


def test_known_groups_match_plm(gappy, peers):
    data, plm = gappy.assign(early=gappy.country < "M"), peers["known_groups"]
    result = fit("lny ~ lnk | groups(early)", data)
    assert_allclose(result.params, plm["params"], rtol=1e-9)
    assert_allclose(result.std_errors, plm["std_errors"], rtol=1e-9)
    n, count = result.nobs, result.nunits
    stata = np.sqrt(count / (count - 1) * (n - 1) / (n - 3))
    assert_allclose(
        fit("lny ~ lnk | groups(early)", data, vcov="cluster").std_errors, plm["clustered"] * stata
    )


def test_absorbed_regressor_is_refused(small):
    with pytest.raises(pe.DataError, match="`group` is absorbed"):
        fit("lny ~ lnk + group | groups(2)", small)
    with pytest.raises(pe.DataError, match="`year` is absorbed"):
        fit("lny ~ lnk + year | groups(2, effects=time)", small)


@pytest.mark.parametrize("seed", [1, 2])
def test_search_moves_the_giants_of_data_in_levels(seed):
    """A rival maximum, 236 lower and with a wider basin, pairs China with Dominica."""
    data = pe.datasets.penn_world_table().query("year >= 1995")
    data = data.assign(y=np.exp(data.lny) * data["pop"], k=np.exp(data.lnk) * data["pop"])
    result = fit("y ~ k + pop | groups(3, effects=time)", data, seed=seed)
    assert list(result.groups.index[result.groups == result.groups["CHN"]]) == ["CHN", "IND", "USA"]
    assert result.optima.hits[0] >= 3


def test_search_checks_an_early_agreement_among_few_units(munnell):
    """Nine walks in ten end at a rival, 5.8062e9. The least is that of `effort=100`."""
    formula = "gsp ~ p_cap + pc + emp | groups(5, effects=time)"
    squares = [(fit(formula, munnell, seed=seed).resids ** 2).sum() for seed in range(10)]
    assert np.isclose(squares, 5.7752e9, rtol=1e-4).sum() >= 8


@pytest.mark.parametrize("options", ["5", "6", "5, min_size=5"])
def test_search_ends_where_fewer_groups_fit_exactly(options):
    data = panel(30, 10, 3, 0).assign(y=lambda d: 1.0 * (d.year >= 3 + 2 * d.g))
    result = fit(f"y ~ 1 | groups({options}, effects=time)", data)
    assert_allclose(result.resids, 0, atol=1e-12)
    assert result.groups.nunique() == int(options[0])


def smooth(nunits, seed):
    """Units differ in level and trend, with little noise."""
    rng = np.random.default_rng(seed)
    data = panel(nunits, 30, 1, seed)
    for name in ("x", "y"):
        level, trend = rng.normal(size=(2, nunits))[:, data.country]
        data[name] = level + trend * data.year / 30 + 0.05 * data[name]
    return data


@pytest.mark.parametrize("options", list(MODELS)[1:])
@pytest.mark.parametrize("seed", range(3))
def test_a_sketch_of_smooth_series_leads_to_the_same_groups(options, seed, monkeypatch):
    formula, sketch, pairs = f"y ~ x | groups(3{options})", GroupedTimeEffects.sketch, []

    def recorded(family, stretch):
        pairs.append((family.objective(stretch), *sketch(family, stretch)))
        return pairs[-1][1:]

    monkeypatch.setattr(GroupedTimeEffects, "sketch", recorded)
    quick = fit(formula, smooth(30, seed))
    whole, rough, lift = pairs[0]
    centers = climb.own_centers(rough)
    assert rough.dim < whole.dim / 2
    exact = climb.score_at(whole, centers @ lift)
    assert_allclose(climb.score_at(rough, centers), exact, rtol=1e-5)  # in single precision
    monkeypatch.setattr(GroupedTimeEffects, "sketch", lambda *_: None)
    assert quick.loglik == pytest.approx(fit(formula, smooth(30, seed)).loglik, abs=1e-8)
