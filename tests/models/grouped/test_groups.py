import _thread
import itertools
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests import plain
from tests.plain import fit, notes

MAIN = "lny ~ lnk + z*s | ardl(2,2) | groups({})"
TERMS = ["lnk", "z", "s", "z:s"]


@pytest.mark.parametrize(
    ("n_units", "noise", "seed"), [(130, 1, 0), (130, 4, 1), (40, 1, 2), (600, 1, 3)]
)
def test_likelihood_is_at_least_that_of_the_truth(n_units, noise, seed):
    data = pe.datasets.simulate_groups(n_units, noise=noise, seed=seed)
    truth = data.groupby("country").group.first()
    true_long_run = pe.datasets.true_long_run().loc[truth].set_axis(truth.index)
    at_truth = plain.loglik(plain.prepare(data, TERMS), 2, 2, true_long_run)
    assert fit(MAIN.format(5), data).loglik >= at_truth


def test_long_panel_reveals_the_groups_and_their_number():
    data = pe.datasets.simulate_groups(n_periods=120, seed=5)
    result = fit(MAIN.format("3:6"), data)
    by_size = [1, 4, 3, 2, 5]
    truth = data.groupby("country").group.first()
    assert result.groups.tolist() == [by_size.index(group) + 1 for group in truth]
    errors = result.params - pe.datasets.true_long_run().loc[by_size].to_numpy().ravel()
    assert (errors.abs() < 4 * result.std_errors).all()
    assert result.ic().index.tolist() == [3, 4, 5, 6]
    assert "G = 5 is the fewest groups that the test does not reject" in notes(result)


@pytest.mark.parametrize("min_size", [1, 2, 4])
def test_search_equals_enumeration(min_size):
    data = pe.datasets.simulate_groups(8, 20, seed=1)
    model = "lny ~ lnk + z | ardl(1,1)"
    countries = set(data.country)
    best = {
        frozenset(part): fit(model, data[data.country.isin(part)]).loglik
        for size in range(min_size, 9 - min_size)
        for part in itertools.combinations(sorted(countries), size)
    }
    enumerated = max(value + best[frozenset(countries - part)] for part, value in best.items())
    result = fit(f"{model} | groups(2, min_size={min_size})", data)
    assert result.loglik == pytest.approx(enumerated, abs=1e-7)
    assert result.groups.value_counts().min() >= min_size


def test_each_group_is_a_pmg_fit(small):
    result = fit(MAIN.format(2), small, vcov="classical")
    total = 0
    for group, members in result.groups.groupby(result.groups):
        alone = fit("lny ~ lnk + z*s | ardl(2,2)", small[small.country.isin(members.index)])
        assert_allclose(result.params[group], alone.params, rtol=1e-7)
        assert_allclose(result.std_errors[group], alone.std_errors, rtol=1e-7)
        assert_allclose(result.short_run.loc[group], alone.short_run, rtol=1e-5, atol=1e-9)
        assert_allclose(result.hausman().table.loc[group], alone.hausman().table, rtol=1e-5)
        total += alone.hausman().stat
    assert result.hausman().stat == pytest.approx(total)


def test_rival_maxima_have_the_likelihood_they_claim(small):
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(3, min_size=1)", small)
    optima = result.optima
    assert optima.loglik.is_monotonic_decreasing
    assert optima.moved[0] == 0
    units = list(plain.unit_matrices(plain.prepare(small, ["lnk", "z"]), 1, 1))
    for _, row in optima.head(3).iterrows():
        thetas = [row[[f"lnk[{g}]", f"z[{g}]"]].to_numpy() for g in (1, 2, 3)]
        total = sum(
            max(plain.normal_loglik(plain.residuals(np.c_[y - x @ t, w], dy)) for t in thetas)
            for _, dy, y, x, w in units
        )
        assert row.loglik == pytest.approx(total, abs=1e-6)


def test_criteria_follow_their_definitions(small):
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(2)", small)
    long_run = plain.by_unit(result)
    correction = 0
    for country, dy, lagged, x, short in plain.unit_matrices(
        plain.prepare(small, ["lnk", "z"]), 1, 1
    ):
        xi, dy = (
            plain.residuals(short, lagged - x @ long_run.loc[country]),
            plain.residuals(short, dy),
        )
        T = len(dy)

        def terms(alpha, xi=xi, dy=dy):
            return -0.5 * (np.log(alpha[1]) + (dy - alpha[0] * xi) ** 2 / alpha[1])

        def slope(f, alpha):
            steps = np.diag(1e-4 * np.abs(alpha))
            return np.array([(f(alpha + h) - f(alpha - h)) / (2 * h.sum()) for h in steps])

        alpha = result.units.loc[country, ["phi", "sigma2"]].to_numpy(float)
        scores = slope(terms, alpha)
        hessian = slope(lambda a, terms=terms: slope(terms, a).mean(axis=1), alpha)
        distance = np.abs(np.subtract.outer(range(T), range(T)))
        weights = np.maximum(1 - distance / (int(4 * (T / 100) ** (2 / 9)) + 1), 0)
        correction += 0.5 * np.trace(np.linalg.solve(-hessian, scores @ weights @ scores.T / T))
    row, n, loglik = result.ic().loc[2], result.nobs, result.loglik
    assert row.lee_phillips == pytest.approx(-2 * (loglik - correction) / n + 4 * n ** (-5 / 8))
    assert row.liu == pytest.approx((-loglik + 4 * np.log(n)) / n)
    assert row.aic == pytest.approx(-2 * loglik + 2 * (4 + 30 * 5))
    assert row.bic == pytest.approx(-2 * loglik + np.log(n) * (4 + 30 * 5))


def test_range_picks_by_the_named_criterion_and_equals_single_fits(small):
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(1:4, ic=aic)", small)
    chosen = result.ic().aic.idxmin()
    assert result.groups.max() == chosen
    single = fit(f"lny ~ lnk + z | ardl(1,1) | groups({chosen})", small)
    pd.testing.assert_series_equal(result.params, single.params)
    assert result.ic().loglik[1] == pytest.approx(fit("lny ~ lnk + z | ardl(1,1)", small).loglik)


def test_effort_buys_more_searches(small):
    base, more = (fit(MAIN.format(f"3, effort={effort}"), small) for effort in (1, 3))
    assert more.optima.hits[0] > base.optima.hits[0]
    assert more.loglik >= base.loglik - 1e-9


@pytest.mark.parametrize("arguments", ["16", "2:16", "4, min_size=8", "1:999999999999"])
def test_impossible_G(small, arguments):
    with pytest.raises(pe.DataError, match=r"is impossible.*the sample has 30"):
        fit(MAIN.format(arguments), small)


def test_as_many_groups_as_the_units_allow(small):
    result = fit("lny ~ lnk | ardl(1,1) | groups(15, effort=0.1)", small)
    assert (result.groups.value_counts() == 2).all()
    assert max(map(len, str(result.summary()).splitlines())) <= 100


def test_progress_is_shown_on_request_only(small, capsys):
    fit(MAIN.format(2), small, progress=False)
    assert capsys.readouterr().err == ""
    fit(MAIN.format(2), small, progress=True)
    assert "Searching G = 2" in capsys.readouterr().err


def test_ctrl_c_stops_the_search_and_its_threads():
    data = pe.datasets.simulate_groups(1000)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fit(MAIN.format("60, effort=1000"), data, progress=False)  # would take hours
    for thread in threading.enumerate():
        if thread.name == "paneleco":
            thread.join(5)
            assert not thread.is_alive()
