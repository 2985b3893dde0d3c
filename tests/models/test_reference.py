"""Published and independently computed values on real data, to the digits given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests import plain
from tests.plain import fit

GROUPED = "lny ~ lnk + z*s | ardl(2,2) | demean() | groups({})"
# Best log likelihoods from a separate NumPy implementation. They are lower bounds.
BEST = [7447.2772, 7541.9742, 7594.0941, 7629.4755, 7659.6439, 7682.5341, 7705.1481, 7722.8278]


def printed(actual, expected, digits=6):
    assert_allclose(actual, expected, rtol=0, atol=0.5 * 10.0**-digits)


def consume(clauses, data):
    return pe.fit(f"c ~ pi + y | {clauses}", data, index=("id", "year"), subset="year >= 1962")


def test_pmg_matches_xtpmg(consumption):
    # Stata's xtpmg (Blackburne and Frank 2007).
    result = consume("ardl(1,1)", consumption)
    assert result.nobs == 767
    printed(result.loglik, 2327.075, 3)
    printed(result.params, [-0.465844, 0.904434])
    printed(result.std_errors, [0.056733, 0.008682])
    printed(result.short_run.estimate, [-0.199876, -0.018259, 0.326936, 0.154451])
    printed(result.short_run.std_error["phi"], 0.032168)
    printed(result.hausman().stat, 1.5961, 4)  # separate NumPy implementation


def test_mg_matches_ardlverse(consumption):
    result = consume("ardl(1,1) | mg()", consumption)
    printed(result.params, [-0.352910, 0.918134])
    printed(result.std_errors, [0.116802, 0.027267])
    printed(result.short_run.estimate["phi"], -0.306347)
    printed(result.hausman().stat, 1.5961, 4)
    printed(pe.hausman(result, consume("ardl(1,1)", consumption)).stat, 1.5961, 4)


def test_calderon_table_3_column_3(infrastructure):
    # A separate NumPy implementation; the paper prints t = 22.7, 6.58, 8.09 and an R² of 0.48.
    result = fit("lny ~ lnk + z + s | ardl(2,2) | demean()", infrastructure)
    assert result.nobs == 3432
    printed(result.params, [0.354576, 0.095750, 0.095150])
    # The source prints 0.011768 for s. Converged, it is 0.01176749, on the edge between two
    # roundings; that figure is from 400 rounds of plain back-substitution.
    printed(result.std_errors[:2], [0.015619, 0.014578])
    printed(result.std_errors["s"], 0.01176749, 8)
    printed(result.tstats, [22.70, 6.57, 8.09], 2)
    printed(result.hausman().table.pvalue, [0.433, 0.160, 0.209, 0.238], 3)
    printed(result.units.r2.mean(), 0.48, 2)
    printed(result.loglik, 7299.9181, 4)
    printed(result.optima.loglik, [7299.918, 7297.398, 7297.328], 3)
    rivals = [[0.4681, 0.1794, -0.0205], [0.5237, 0.2002, 0.0360]]
    printed(result.optima[["lnk", "z", "s"]][1:], rivals, 4)


@pytest.mark.parametrize(
    ("formula", "best"),
    [
        *((GROUPED.format(G), BEST[G - 1]) for G in range(1, 6)),
        ("lny ~ lnk + z*s | ardl(2,2) | groups(5)", 7613.6513),
    ],
)
def test_default_search_reaches_the_best_known_maximum(infrastructure, formula, best):
    reached = [fit(formula, infrastructure, seed=seed).loglik > best - 1e-4 for seed in range(20)]
    assert sum(reached) >= 19


@pytest.mark.parametrize("G", [6, 7, 8])
def test_many_groups_come_within_a_point(infrastructure, G):
    for seed in range(3):
        assert fit(GROUPED.format(G), infrastructure, seed=seed).loglik > BEST[G - 1] - 1.0


def test_five_groups(infrastructure):
    result = fit(GROUPED.format(5), infrastructure)
    assert result.groups.value_counts().sort_index().tolist() == [24, 19, 18, 15, 12]
    expected = [
        [0.5597, 0.2292, 0.0339, -0.0026],
        [0.2566, 0.0028, -0.0178, 0.0478],
        [0.4222, -0.3097, -0.5841, -0.3212],
        [0.2912, 0.1618, 0.4343, -0.0181],
        [-0.6247, 0.0052, 0.9695, 0.3687],
    ]
    printed(result.params, np.ravel(expected), 4)
    raw = fit("lny ~ lnk + z*s | ardl(2,2) | groups(5)", infrastructure)
    assert raw.groups.value_counts().sort_index().tolist() == [23, 21, 17, 15, 12]


@pytest.mark.parametrize(("G", "demean"), [(5, True), (5, False), (6, True), (8, True)])
def test_likelihood_is_that_of_plain_regressions(infrastructure, G, demean):
    formula = f"lny ~ lnk + z*s | ardl(2,2) | groups({G})" + " | demean()" * demean
    result = fit(formula, infrastructure)
    columns = plain.prepare(infrastructure, ["lnk", "z", "s", "z:s"], demean)
    assert result.loglik == pytest.approx(
        plain.loglik(columns, 2, 2, plain.by_unit(result)), abs=1e-6
    )
    assert result.optima.loglik[0] == pytest.approx(result.loglik, abs=1e-6)


def test_dfe_matches_xtpmg(consumption):
    options = {"index": ("id", "year"), "subset": "year >= 1962", "vcov": "cluster"}
    result = pe.fit("c ~ pi + y | ardl(1,1) | dfe()", consumption, **options)
    printed(result.params, [-0.266343, 0.912057])
    printed(result.std_errors, [0.102506, 0.046801])
    printed(result.short_run.estimate["phi"], -0.179415)


@pytest.mark.parametrize(
    ("clauses", "params", "loglik"),
    [  # a separate NumPy implementation
        ("ardl(2,2,ic='bic') | demean()", [0.3390, 0.0724, 0.1087], 6973.50),
        ("ardl(2,2,ic='aic') | demean()", [0.3352, 0.0731, 0.1182], 7066.18),
        ("ardl(1,1,ic='bic') | demean()", [0.3473, 0.0824, 0.1168], 6882.47),
        ("ardl(2,2,ic='bic')", [0.6059, 0.0928, 0.0354], 6857.16),
        ("ardl(2,2,ic='bic') | pmg(start=[.41, -.02, .12])", [0.4027, -0.0118, 0.1245], 6808.84),
    ],
)
def test_lags_chosen_by_country(infrastructure, clauses, params, loglik):
    result = fit(f"lny ~ lnk + z + s | {clauses}", infrastructure)
    printed(result.params, params, 4)
    printed(result.loglik, loglik, 2)
    assert ("NOT the best" in plain.notes(result)) == ("start" in clauses)
    assert result.optima.loglik.is_monotonic_decreasing


def test_cce_matches_plm(infrastructure):
    result = fit("lny ~ lnk + s + z | cce() | mg()", infrastructure)
    printed(result.params, [0.346309, 0.664618, -0.014304])
    printed(result.std_errors, [0.058442, 0.388942, 0.035118])
    result = fit("lny ~ lnk + s + z | cce()", infrastructure)
    printed(result.params, [0.266490, 0.122530, 0.024178])
    printed(result.std_errors, [0.063645, 0.157612, 0.032565])
