import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe
from tests.plain import fit, notes

POOLED = "lny ~ lnk + z | ardl(1,1)"


def one_long_run(seed, nunits=40, nperiods=40, theta=(0.5, 0.2), spread=0.0, ngroups=1):
    """Units of very different speeds and variances. Group g's long run is theta + g."""
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(nunits, nperiods, 2)) + 0.3).cumsum(axis=1)
    group = np.arange(nunits) % ngroups
    own = np.add(theta, group[:, None]) + spread * rng.normal(size=(nunits, 2))
    target, phi = np.einsum("ntk,nk->nt", x, own), rng.uniform(-0.6, -0.1, nunits)
    errors, y = rng.normal(size=target.shape) * rng.lognormal(-1, 0.5, (nunits, 1)), target.copy()
    for t in range(1, nperiods):
        y[:, t] = y[:, t - 1] + phi * (y[:, t - 1] - target[:, t]) + errors[:, t]
    unit, year = np.indices(y.shape).reshape(2, -1)
    columns = {"lny": y.ravel(), "lnk": x[..., 0].ravel(), "z": x[..., 1].ravel()}
    return pd.DataFrame({"country": unit, "year": year, "g": group[unit], **columns})


def refitted_without_each_unit(formula, data):
    units = data.country.unique()
    params = np.array([fit(formula, data[data.country != unit]).params for unit in units])
    return np.sqrt((len(units) - 1) * params.var(axis=0))


@pytest.mark.parametrize(
    ("formula", "tolerance"),
    [
        (POOLED, 0.02),
        ("lny ~ lnk + z | ardl(2,2, ic=bic)", 0.02),
        (f"{POOLED} | pmg(free=z)", 0.02),
        (f"{POOLED} | pmg(bias=analytic)", 0.04),
        (f"{POOLED} | pmg(bias=jackknife)", 0.1),
        (f"{POOLED} | groups(g)", 0.1),
        ("lny ~ lnk + z | groups(g)", 0.03),
        ("lny ~ lnk + z | groups(g, effects=time)", 1e-8),
        ("lny ~ lnk + z | groups(g, effects=time, slopes=group)", 0.03),
    ],
)
def test_errors_equal_those_of_refitting_without_each_unit(formula, tolerance):
    data = one_long_run(0, 30).assign(g=lambda d: d.country % 2)
    if "effects" not in formula:
        data = data[data.year >= data.country % 7]
    result = fit(formula, data, vcov="jackknife")
    assert_allclose(result.std_errors, refitted_without_each_unit(formula, data), tolerance)
    assert_allclose(result.params, fit(formula, data).params)


def test_intervals_cover_and_tests_hold_their_size_where_classical_ones_do_not():
    rows = []
    for seed in range(50):
        data = one_long_run(seed, nperiods=20)
        results = [fit(POOLED, data, vcov=vcov) for vcov in ("jackknife", "classical")]
        tests = [r.wald("lnk = 0.5, z = 0.2") for r in results] + [results[0].hausman()]
        rows.append([test.pvalue < 0.05 for test in tests])
    jackknife, classical, hausman = np.mean(rows, axis=0)
    assert max(jackknife, hausman) <= 0.1 < classical


def test_intervals_of_latent_groups_cover_and_probabilities_are_honest():
    covered, right, claimed = [], [], []
    for seed in range(25):
        data = one_long_run(seed, 50, 20, ngroups=2)
        data["lny"] -= 0.8 * data.g * (data.lnk + data.z)  # the groups differ by 0.2
        result = fit(f"{POOLED} | groups(2)", data)
        swapped = result.params[1].sum() > result.params[2].sum()
        truth = np.array([[0.5, 0.2], [0.7, 0.4]])[:: -1 if swapped else 1].ravel()
        low, high = result.conf_int().to_numpy().T
        covered.append((low < truth) & (truth < high))
        right.append(((result.groups == 2 - swapped) == (result.groups.index % 2)).mean())
        claimed.append(result.members().probability.mean())
    assert np.mean(covered) >= 0.9
    assert 0.7 < np.mean(right) < 0.99
    assert np.mean(claimed) == pytest.approx(np.mean(right), abs=0.05)


def test_clear_latent_groups_have_about_the_errors_of_known_ones():
    data = one_long_run(1, 90, ngroups=2)
    latent = fit(f"{POOLED} | groups(2)", data)
    known = fit(
        f"{POOLED} | groups(g)", data.assign(g=data.country.map(latent.groups)), vcov="jackknife"
    )
    assert (latent.std_errors / known.std_errors).median() == pytest.approx(1, abs=0.15)


def test_latent_errors_depend_on_neither_seed_nor_threads(small):
    formula = "lny ~ lnk + z | ardl(1,1) | groups(2)"
    base = fit(formula, small, n_jobs=1)
    for other in (fit(formula, small, n_jobs=3), fit(formula, small, seed=7)):
        assert_allclose(other.cov, base.cov, 1e-5)
        assert_allclose(other.probabilities, base.probabilities, atol=1e-5)


def test_everything_uses_each_groups_degrees_of_freedom():
    data = one_long_run(2, 25, ngroups=2).query("g == 0 or country < 10")
    result = fit(f"{POOLED} | groups(2)", data)

    def critical(table):
        return ((table.conf_high - table.estimate) / table.std_error).to_numpy()

    each = critical(result.tidy())[::2]
    df = [np.abs(stats.t.ppf(0.975, np.arange(1, 30)) - value).argmin() + 1 for value in each]
    assert_allclose(each, stats.t.ppf(0.975, df))
    assert df[1] <= 4 < df[0] <= 12
    assert_allclose(critical(result.derive("lnk + z")), each)
    assert_allclose(critical(result.multipliers(0)), each.repeat(2))
    for group, all_in_it in enumerate(result.fits_in_each_group()[1]):
        assert_allclose(critical(all_in_it.marginal_products("z", by="unit")), each[group])
    assert result.wald("z[2] = 0").pvalue == pytest.approx(result.pvalues[2, "z"])
    across = result.derive("z[1] - z[2]")
    assert each[0] * 0.9 < critical(across).item() <= each[1]
    assert result.wald("z[1] = z[2]").pvalue == pytest.approx(across.p_value.item())
    assert "Under 8 units are in group 2. The jackknife cannot be trusted" in notes(result)


@pytest.mark.parametrize("clause", ["pmg()", "groups(g)"])
def test_classical_errors_have_the_jackknifes_beside_them(clause):
    data = one_long_run(3, ngroups=2)
    default, classical, jackknife = (
        fit(f"{POOLED} | {clause}", data, vcov=vcov) for vcov in (None, "classical", "jackknife")
    )
    assert_allclose(default.cov, classical.cov)
    page = " ".join(str(default.summary()).split())
    assert all(f"{error:.4f}" in page for error in (*default.std_errors, *jackknife.std_errors))
    assert "report the jackknife's" in page
    assert "report the jackknife's" not in str(jackknife.summary())


@pytest.mark.parametrize("more", ["| demean(unit_effects=True)", "| cce(lags=0)"])
def test_common_effects_work_with_latent_groups(more):
    result = fit(f"{POOLED} {more} | groups(2)", one_long_run(4, ngroups=2))
    assert (result.std_errors > 0).all()
    assert_allclose(result.probabilities.sum(axis=1), 1)


def test_draws_that_only_correct_a_bias_leave_the_jackknifes_errors():
    data = one_long_run(5, 16, 20, ngroups=2)
    plain, corrected = (fit(f"{POOLED} | groups(2{o})", data) for o in ("", ", bias=bootstrap"))
    assert_allclose(corrected.cov, plain.cov)
    assert corrected.bias.abs().min() > 0
    assert "bootstrap draws" not in notes(corrected)


def test_a_coefficient_that_one_unit_identifies_has_no_jackknife_error():
    data = one_long_run(6, 12).assign(z=lambda d: d.z * (d.country == 3))
    result = fit(POOLED, data, vcov="jackknife")
    assert result.std_errors.isna().tolist() == [False, True]
    assert "one unit alone identifies" in notes(result)


def test_other_estimators_refuse_the_jackknife_and_know_classical(small):
    with pytest.raises(ValueError, match='vcov="jackknife" is for'):
        fit("lny ~ lnk | between()", small, vcov="jackknife")
    named, default = (fit("lny ~ lnk | fe()", small, vcov=vcov) for vcov in ("classical", None))
    assert_allclose(named.cov, default.cov)
    assert "jackknife" in str(pe.table(fit(POOLED, small, vcov="jackknife")))
