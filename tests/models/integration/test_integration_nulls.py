"""Simulated p-values under nulls with nuisance parameters.

With 600 units, a bias of a tenth of one unit's standard deviation would all but ensure a rejection.
"""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.models.integration.batch import Batch
from paneleco.models.integration.null import Null
from paneleco.models.integration.rank_null import _arranged
from tests.integration import autoregression, cointegration, frame, rank, roots, walks
from tests.plain import notes

UNITS, PERIODS = 600, 26


def changes(seed, *centres):
    """Each unit has its own AR(1) coefficients, within 0.25 of these."""
    rng = np.random.default_rng(seed)
    own = np.array(centres)[:, None] + rng.uniform(-0.25, 0.25, (len(centres), UNITS))
    return autoregression(rng.normal(size=(len(centres), UNITS, PERIODS + 30)), own)


def central(pvalues):
    """More than 1% of the draws lie below, and some above."""
    return bool(np.all((np.asarray(pvalues) > 0.01) & (np.asarray(pvalues) < 1)))


@pytest.mark.parametrize("test", ["ips", "llc", "fisher", "cips"])
@pytest.mark.parametrize("centre", [-0.4, 0.5])
def test_unit_roots_allow_each_unit_its_serial_correlation(test, centre):
    """One panel in fifty is extreme by chance, so a second may speak."""

    def pvalues(seed):
        shocks = changes(seed, centre)[0]
        if test == "cips":
            shocks += np.linspace(0.5, 1.5, UNITS)[:, None] * changes(seed + 9, centre)[0, 0]
        return roots("y", frame(y=shocks.cumsum(axis=1)), test=test, simulate=99)["y"].table.pvalue

    assert any(central(pvalues(seed)) for seed in range(2))


def test_hadri_allows_unequal_variances():
    rng = np.random.default_rng(0)
    panels = (frame(y=rng.normal(size=(20, 20)) * rng.lognormal(size=(20, 1))) for _ in range(60))
    tests = (roots("y", data, test="hadri", simulate=19, n_jobs=1)["y"] for data in panels)
    pvalues = np.array([test.table["pvalue"]["z, equal variances"] for test in tests])
    assert np.mean((pvalues <= 0.1) | (pvalues > 0.9)) < 0.33


@pytest.mark.parametrize("test", ["kao", "pedroni", "westerlund", "rank"])
def test_dynamics_and_drift_do_not_pass_for_cointegration(test):
    error, x, z = (changes(2, 0.2, 0.4, 0.7) + 0.3).cumsum(axis=2)
    data = frame(y=x + 0.5 * z + error, x=x, z=z)
    if test == "rank":
        assert central(rank("y + x", data, simulate=99).pvalue)
    else:
        assert central(cointegration("y ~ x + z", data, test=test, simulate=399).table["pvalue"])


def correcting(units, periods):
    """y corrects toward x and moves with it, so equilibrium errors and trends are correlated."""
    rng = np.random.default_rng(0)
    growth = autoregression(rng.normal(size=(units, periods + 60)), 0.6) + 0.4
    gap = autoregression(rng.normal(size=growth.shape) - 0.8 * growth, 0.6)
    x, z = growth[:, 30:].cumsum(axis=1), rng.normal(size=gap.shape).cumsum(axis=1)
    return frame(y=rng.uniform(0.5, 1.5, (units, 1)) * x + z + gap, x=x, z=z)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_a_true_rank_of_one_is_kept(trend):
    test = rank("y + x + z", correcting(300, 41), trend=trend, simulate=99)
    assert central(test.table.loc[1, ["pvalue", "pc_pvalue"]])
    assert test.rank == 1
    assert test.table["persistence"][1] == pytest.approx(0.76, abs=0.08)
    assert "fragile" not in notes(test)


def test_units_without_the_relation_do_not_pass_for_slow_ones():
    rng = np.random.default_rng(0)
    gap = autoregression(rng.normal(size=(60, 280)), np.tile([0.5, 1], 30))
    x = rng.normal(size=gap.shape).cumsum(axis=1)
    test = rank("y + x", frame(y=x + gap, x=x), simulate=39)
    assert (test.min_rank, test.max_rank, test.rank) == (0, 1, None)


def test_conclusions_that_rest_on_not_rejecting_say_so():
    data = walks(20, 30)
    data["twice"] = data.groupby("country")["y"].cumsum()
    assert "I(2) rests on not rejecting" in notes(roots("twice", data, simulate=19))
    assert "I(2)" not in notes(roots("y", data, simulate=19))
    assert "often misses" in notes(rank("y + x", data, simulate=19))
    assert "often misses" not in notes(rank("y + x", data.eval("y = x + e"), simulate=19))


def test_the_order_of_the_variables_does_not_change_the_matched_model():
    values = correcting(30, 40)[["y", "x", "z"]].to_numpy().reshape(1, 30, 40, 3).swapaxes(2, 3)
    batches = (
        Batch(values[:, :, list(v)], np.zeros(30, int), np.full(30, 40))
        for v in permutations(range(3))
    )
    first, *others = (_arranged(batch, 1, 1).values for batch in batches)
    assert all(np.array_equal(first, other) for other in others)


def test_a_given_persistence_is_that_of_the_simulated_errors():
    test = rank("y + x + z", correcting(30, 40), persistence=0.3, simulate=19)
    assert_allclose(test.table["persistence"].dropna(), 0.3)


def test_data_that_no_simulation_resembles_get_a_warning():
    twice = walks(40, 30).eval("x = x + 0.2 * year ** 2").assign(y=lambda d: d.e + d.year % 5)
    assert "conclusion is fragile" in notes(rank("y + x + z", twice, simulate=19))


@pytest.mark.parametrize("keyword", ["simulate", "bootstrap"])
def test_drift_is_kept_if_found_or_asked_for(keyword):
    def kept(data, **options):
        test = cointegration("y ~ x", data, test="westerlund", **{keyword: 19}, **options)
        return dict(test.facts)["Simulated drift"] != "none"

    plain = walks(100, 30)
    slight = plain.eval("y = y + 0.2 * year")
    assert [kept(plain), kept(plain, drift=True), kept(plain, trend="ct")] == [False, True, True]
    assert [kept(slight), kept(slight, drift=False)] == [True, False]


def test_the_bootstrap_keeps_the_levels():
    panels = (walks(100, 30, seed).eval("y = y + 50").eval("x = x + 50") for seed in range(12))
    options = {"test": "westerlund", "trend": "n", "bootstrap": 19}
    assert np.mean([cointegration("y ~ x", data, **options).pvalue for data in panels]) < 0.75


@pytest.mark.parametrize("lags", [0, 1, "aic"])
def test_rounding_does_not_decide_for_a_single_step(lags):
    steps = 1.0 * (np.arange(30) >= 5 + np.arange(20)[:, None])
    first, second = (roots("y", frame(y=c * steps), lags=lags, simulate=99) for c in (1, 3))
    assert first.pvalue == second.pvalue > 0.5
    assert first.order == "I(1)"


def test_two_short_units_can_be_demeaned():
    assert 0 < rank("y + x | demean()", walks(2, 12), simulate=99).pvalue <= 1
    assert 0 < roots("y | demean()", walks(2, 7), lags=0, simulate=99).pvalue <= 1


def test_interpolated_series_are_named():
    data = walks(20, 41)
    data["x"] = data.x.where(data.year % 5 == 0).interpolate()
    assert "changes in x often repeat" in notes(cointegration("y ~ x", data, simulate=19))


def test_other_doubts_are_named():
    assert "at lag 1 or beyond" in notes(cointegration("y ~ x + z", walks(20, 11), simulate=19))
    twice = frame(y=np.random.default_rng(0).normal(size=(20, 60)).cumsum(axis=1).cumsum(axis=1))
    assert "very persistent" in notes(roots("y", twice, simulate=19))
    drifting = walks(20, 30).eval("x = x + year")
    assert "x: many units drift" in notes(rank("y + x", drifting, trend="rc", simulate=19))


def test_stationary_levels_need_stationary_differences():
    found = roots("e", walks(20, 30), simulate=19)
    assert found.order == "I(0)"
    found.differences["e"] = roots("y", walks(20, 30), simulate=19)["y"]
    assert found.order == "I(0)"  # the changes of white noise revert, whatever their test says
    found._reverting = ()
    assert found.order == "I(2) or more"
    assert "not in differences" in notes(found)


@pytest.mark.parametrize("lags", [0, 1, "aic"])
def test_series_that_move_in_rare_steps(lags):
    steps = np.random.default_rng(0).poisson(0.15, (2, 40, 30)).cumsum(axis=2).astype(float)
    data, options = frame(y=steps[0], x=steps[1]), {"lags": lags, "simulate": 39}
    for test in (roots("y", data, **options), cointegration("y ~ x", data, **options)):
        assert 0.025 < test.pvalue <= 1
    assert rank("y + x", data, **options).table["pvalue"][:2].notna().all()


def test_a_simulated_p_value_counts_the_data_as_a_draw():
    data = pe.datasets.simulate_groups(10, 30)
    data["noise"] = np.random.default_rng(0).normal(size=len(data))
    assert (
        pe.unit_root("noise", data, index=("country", "year"), test="ips", simulate=99).pvalue
        == 0.01
    )


def test_statistics_far_on_the_wrong_side_draw_a_note():
    """A variance that keeps growing is no part of the simulated null."""
    error, x = np.random.default_rng(0).normal(size=(2, 100, 40))
    data = frame(y=(error * np.arange(40) ** 2).cumsum(axis=1), x=x.cumsum(axis=1))
    assert "does not describe" in notes(cointegration("y ~ x", data, simulate=39, test="kao"))


@pytest.mark.parametrize("draws", [19, 60, 250, 499])
def test_the_arms_add_up_to_the_draws(draws):
    data = frame(y=np.random.default_rng(0).normal(size=(30, 30)))
    for seed in range(4):
        assert roots("y", data, simulate=draws, seed=seed)["y"].pvalue == 1 / (1 + draws)


def test_draws_beside_the_data_count_for_p_values_but_not_for_moments():
    null = Null({"t": np.array([-9.0, -1.0, 0.0, 1.0])}, near=1)
    assert (null.pvalue("t", -8.0), null.standardised("t", -8.0)) == (2 / 5, -8.0)


def test_p_values_vary_with_the_seed_as_those_of_independent_draws_do():
    data = frame(y=np.random.default_rng(3).normal(size=(6, 25)).cumsum(axis=1))
    found = [roots("y", data, lags=1, simulate=399, seed=s, n_jobs=1).pvalue for s in range(40)]
    assert 0.1 < (mean := np.mean(found)) < 0.9
    assert np.std(found) < 1.5 * np.sqrt(mean * (1 - mean) / 399)
