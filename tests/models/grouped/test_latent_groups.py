import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import paneleco as pe
from tests.models.long_run.test_jackknife import POOLED, one_long_run
from tests.plain import fit, notes


def persistent(seed, nunits=40, nperiods=20):
    """One static group whose regressor and errors are strongly autocorrelated."""
    shocks = np.random.default_rng(seed).normal(size=(2, nunits, nperiods))
    x, errors = signal.lfilter([1], [1, -0.9], shocks).reshape(2, -1)
    unit, year = np.indices((nunits, nperiods)).reshape(2, -1)
    return pd.DataFrame({"country": unit, "year": year, "x": x, "y": x + errors})


@pytest.mark.parametrize(
    ("formula", "panel"),
    [
        (f"{POOLED} | groups(1:2)", one_long_run),
        ("lny ~ lnk + z | ardl(3,3, ic=aic) | groups(1:2)", one_long_run),
        ("y ~ x | groups(1:2)", persistent),
        ("y ~ x | groups(1:2, effects=time)", persistent),
    ],
)
def test_no_groups_are_invented_where_criteria_find_some(formula, panel):
    results = [fit(formula, panel(seed, 40, 24)) for seed in range(12)]
    assert sum(result.groups.max() > 1 for result in results) <= 1
    assert sum(result.ic().bic.idxmin() > 1 for result in results) >= 10


@pytest.mark.parametrize(
    ("options", "verdict", "words"),
    [
        ({}, "none", "no evidence that the units differ"),
        ({"ngroups": 3}, "groups", "The units fall in 3 groups"),
        ({"spread": 0.2}, "continuum", "standard deviations of about 0.2"),
    ],
)
def test_a_range_prints_its_verdict(options, verdict, words):
    result = fit(f"{POOLED} | groups(1:8)", one_long_run(0, 90, 30, **options))
    assert result.heterogeneity().verdict == verdict
    assert words in " ".join(str(result.summary()).split())
    assert "has not checked" not in notes(result)


def test_a_fixed_number_says_that_it_has_not_checked_until_it_has():
    result = fit(f"{POOLED} | groups(3)", one_long_run(1))
    assert "has not checked whether its 3 groups are real" in notes(result)
    assert "Same " not in str(result.summary())
    assert "presumes that they are real" in result.wald("z[1] = z[2]").notes[-1]
    assert result.heterogeneity().verdict == "none"
    assert "Verdict: none" in str(result.summary())
    assert "has not checked" not in notes(result)


def test_the_papers_criterion_stays_selectable():
    data = one_long_run(1, 60, 20, spread=0.05)
    paper, default = (fit(f"{POOLED} | groups(1:4{ic})", data) for ic in (", ic=lee_phillips", ""))
    assert paper.groups.max() == paper.ic().lee_phillips.idxmin()
    assert_allclose(default.ic()[paper.ic().columns], paper.ic())


def test_a_range_that_is_too_short_is_flagged():
    result = fit(f"{POOLED} | groups(1:2)", one_long_run(2, 60, ngroups=3))
    assert "rejects every G up to 2" in notes(result)
    assert "edge of the range" in notes(result)


@pytest.mark.parametrize("model", [POOLED, "lny ~ lnk + z"])
def test_the_tests_ignore_threads_labels_row_order_and_units_of_measurement(model):
    data = one_long_run(3, 30, 20, spread=0.1)
    other = data.assign(country=(data.country * 7) % 30, lny=data.lny * 1e3, z=data.z / 50)
    a = fit(f"{model} | groups(1:3)", data, n_jobs=1)
    b = fit(f"{model} | groups(1:3)", other.sample(frac=1, random_state=0), n_jobs=3)
    assert_allclose(a.ic().filter(like="lr_"), b.ic().filter(like="lr_"), 1e-4)
    assert_allclose(a.heterogeneity().table, b.heterogeneity().table, 1e-4)


def test_members_and_their_profile():
    data = one_long_run(4, 24, ngroups=2)
    data["wealth"] = (data.g * 10.0 + data.country).where(data.country != 5)
    data["coast"] = np.where(data.g == 1, "yes", "no")
    result = fit(f"{POOLED} | groups(2)", data)
    data["wealth"] = 0.0
    members = result.members()
    assert members.group.is_monotonic_increasing
    assert members.group.sort_index().equals(result.groups)
    assert_allclose(members.probability + members.rival_probability, 1)
    assert "24 of 24 units are placed with confidence" in notes(result)

    table = result.profile(["wealth", "coast"])
    wealth = pd.Series(np.arange(24) + np.arange(24) % 2 * 10.0).drop(5)
    parts = [wealth[result.groups[wealth.index] == group] for group in (1, 2)]
    expected = [*(part.mean() for part in parts), 23, stats.kruskal(*parts).pvalue]
    assert_allclose(table.loc["wealth"], expected)
    assert sorted(table.loc["coast: yes", [1, 2]]) == [0, 1]
    assert table.p_value["coast: yes"] < 0.001
    assert_allclose(result.profile(wealth.rename("wealth")), table.loc[["wealth"]])
    with pytest.raises(pe.DataError, match=r"no column `welth`.*wealth"):
        result.profile("welth")


def test_known_groups_have_members_but_no_probabilities():
    result = fit(f"{POOLED} | groups(g)", one_long_run(5, 12, ngroups=2))
    assert result.members().group.tolist() == [0] * 6 + [1] * 6
    assert not hasattr(result, "probabilities")
    with pytest.raises(ValueError, match="no latent groups"):
        result.heterogeneity()


def test_long_run_homogeneity_allows_speeds_to_differ():
    same = [fit(POOLED, one_long_run(seed, 30, 25)).slope_homogeneity() for seed in range(20)]
    assert sum(test.pvalue < 0.05 for test in same) <= 2
    assert sum(test.table.pvalue["delta_adjusted"] < 0.05 for test in same) >= 10
    assert fit(POOLED, one_long_run(0, 30, 25, spread=0.3)).slope_homogeneity().pvalue < 0.05


def test_a_unit_is_judged_by_the_halves_that_leave_it_out():
    from types import SimpleNamespace

    from paneleco.models.grouped.halves import Halves

    # Each half is sure of one group, and has one unit.
    halves = Halves(
        np.array([[1.0, -1.0], [-1.0, 1.0]]), 50 * np.eye(2)[..., None], np.ones((2, 2))
    )
    two = SimpleNamespace(
        centers=[0, 0], labels=[0, 1], order=np.arange(2), likelihood=lambda _: None
    )
    two.evidence = lambda _, centers: np.tile(centers, 2)
    np.testing.assert_allclose(halves.probabilities(two, None), [[0, 1], [1, 0]], atol=1e-9)
