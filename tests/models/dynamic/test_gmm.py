"""Dynamic GMM against plm, pydynpd and a dense calculation."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit, notes

STANDARD = "n ~ lag(n, 1:2) + lag(w, 0:1) + k + lag(log(output), 0:1) | gmm(effects=twoways{})"
SYSTEM = (
    "n ~ lag(n) + lag(w, 0:1) + lag(k, 0:1) | gmm(system=True, endogenous=w + k, effects=twoways{})"
)
SHORT = "n ~ lag(n, 1:2) + w + k | gmm(lags=2:4, predetermined=w{})"
CASES = {
    "pgmm two-step": STANDARD.format(""),
    "pgmm one-step": STANDARD.format(", steps=1"),
    "pgmm collapsed": STANDARD.format(", collapse=True"),
    "pgmm limited": "n ~ lag(n) + w + k | gmm(lags=4, endogenous=w, predetermined=k)",
    "pgmm system onestep": SYSTEM.format(", steps=1"),
    "pgmm system twosteps": SYSTEM.format(""),
    "pgmm gappy": "lny ~ lag(lny) + lnk | gmm(lags=2:4, effects=twoways)",
    "pydynpd difference": SHORT.format(""),
    "pydynpd orthogonal": SHORT.format(", transform=orthogonal"),
    "pydynpd orthogonal one-step": SHORT.format(", transform=orthogonal, steps=1"),
    "pydynpd system": SHORT.format(", system=True, uncorrelated=True"),
    "pydynpd system one-step": SHORT.format(", system=True, uncorrelated=True, steps=1"),
    "pydynpd system collapsed": "n ~ lag(n) + w + k | gmm(system=True, lags=2:4, endogenous=w, "
    "collapse=True, uncorrelated=True)",
}


@pytest.mark.parametrize("case", CASES)
def test_peers(case, empluk, gappy, peers):
    result = fit(CASES[case], gappy.query("year >= 2008") if "gappy" in case else empluk)
    peer, tests = peers[case], result.diagnostics()
    order = np.argsort(result.params.index == "Intercept", kind="stable")[: len(peer["params"])]
    assert_allclose(result.params.iloc[order], peer["params"], rtol=1e-6)
    assert_allclose(result.std_errors.iloc[order], peer["std_errors"], rtol=1e-6)
    assert tests["hansen"].df == peer["df"][0]
    if "steps=1" not in CASES[case] or "pydynpd" in case:  # plm keeps the one-step residuals
        assert_allclose(tests["hansen"].stat, peer["hansen"], rtol=1e-6)
    if not re.match("pydynpd.*one-step", case):  # it mixes the second step's moments into these
        for key in {"ar1", "ar2"} & peer.keys():
            assert_allclose(tests[key].stat, peer[key], rtol=1e-6)


def test_the_standard_example(empluk, peers):
    result = fit(STANDARD.format(", robust=False"), empluk)
    assert round(result.params["lag(n, 1)"], 6) == 0.474151
    assert_allclose(result.std_errors, peers["pgmm two-step"]["plain_errors"], rtol=1e-6)
    assert result.nobs == 611
    assert "far too small" in notes(result)


def test_one_step_against_dense_matrices():
    data = pe.datasets.simulate_dynamic(60, 5, seed=1)
    y, x = (data[name].to_numpy().reshape(60, 5) for name in "yx")
    dy, dx = np.diff(y), np.diff(x)
    Z = np.zeros((60, 3, 7))
    Z[:, 0, :1], Z[:, 1, 1:3], Z[:, 2, 3:6], Z[:, :, 6] = y[:, :1], y[:, :2], y[:, :3], dx[:, 1:]
    H = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1)
    A = np.linalg.inv(np.einsum("ita,ts,isb->ab", Z, H, Z))
    X, Z = np.stack([dy[:, :-1], dx[:, 1:]], axis=2).reshape(-1, 2), Z.reshape(-1, 7)
    bread = np.linalg.inv(X.T @ Z @ A @ Z.T @ X)
    params = bread @ X.T @ Z @ A @ Z.T @ dy[:, 1:].ravel()
    resids = dy[:, 1:].ravel() - X @ params
    variance = resids @ resids / 2 / 178
    result = fit("y ~ lag(y) + x | gmm(steps=1, robust=False)", data)
    assert_allclose(result.params, params, rtol=1e-9)
    assert_allclose(result.cov, variance * bread, rtol=1e-9)
    assert_allclose(result.diagnostics()["sargan"].stat, resids @ Z @ A @ Z.T @ resids / variance)


@pytest.mark.parametrize("system", [False, True])
def test_truth_is_recovered_with_gaps_and_missing_values(system):
    data = pe.datasets.simulate_dynamic(6000, 8, seed=2).sample(frac=0.9, random_state=0)
    data.loc[data.index[:500], "x"] = np.nan
    result = fit(f"y ~ lag(y) + x | gmm(system={system}, effects=twoways)", data)
    assert (abs(result.params[-2:] - [0.7, 0.5]) < 3 * result.std_errors[-2:]).all()


def test_the_tests_hold_their_size_with_gaps():
    rejections = []
    for seed in range(100):
        data = pe.datasets.simulate_dynamic(200, 7, seed=seed).sample(frac=0.9, random_state=seed)
        tests = fit("y ~ lag(y) + x | gmm()", data).diagnostics()
        rejections.append([tests[key].pvalue < 0.05 for key in ("ar1", "ar2", "hansen")])
    ar1, ar2, hansen = np.mean(rejections, axis=0)
    assert ar1 > 0.95
    assert max(ar2, hansen) < 0.12  # three binomial errors above 0.05


def test_difference_in_hansen_finds_a_start_away_from_the_steady_state():
    data = pe.datasets.simulate_dynamic(3000, 6, seed=3)
    formula = "y ~ lag(y) + x | gmm(system=True, predetermined=x)"
    assert fit(formula, data).diagnostics()["levels"].pvalue > 0.01
    level = data.groupby("country").y.transform("mean")
    away = data.assign(y=data.y - level * 0.7 ** (data.year - 2001))
    assert fit(formula, away).diagnostics()["levels"].pvalue < 1e-4


def test_a_lag_is_recognised_however_it_is_written(empluk):
    base = fit("n ~ lag(n) + w | gmm()", empluk)
    data = empluk.assign(before=empluk.groupby("country").n.shift())
    for formula in ("n ~ before + w", "log(emp) ~ log(lag(emp)) + w"):
        assert_allclose(fit(f"{formula} | gmm()", data).params, base.params, rtol=1e-8)
    growth = fit("diff(n) ~ lag(n) + w | gmm(endogenous=n)", data)
    assert_allclose(growth.params + np.array([1, 0]), base.params, rtol=1e-6)


def test_a_missing_instrument_costs_no_row(empluk):
    data = empluk.assign(z=np.log(empluk.output).mask(empluk.index % 5 == 0))
    result = fit("n ~ lag(n) + w | gmm(instruments=z)", data)
    plain = fit("n ~ lag(n) + w | gmm()", data)
    assert result.nobs == plain.nobs
    assert result.glance().ninstruments[0] == plain.glance().ninstruments[0] + 1
    assert_allclose(result.predict(empluk), result.fitted_values)


def test_too_many_instruments_warn_and_do_not_depend_on_units_of_measurement():
    data = pe.datasets.simulate_dynamic(25, 12)
    formula = "y ~ lag(y) + x | gmm(endogenous=x)"
    result, scaled = fit(formula, data), fit(formula, data.assign(x=data.x * 1e6))
    assert "outnumber the 25 units" in notes(result)
    assert_allclose(scaled.params * [1, 1e6], result.params, rtol=1e-6)


def test_absorbed_terms_are_reported(empluk):
    result = fit("n ~ lag(n) + w + sector + trend() | gmm(effects=twoways)", empluk)
    assert list(result.params.index) == ["lag(n)", "w"]
    assert "sector, trend()" in notes(result)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("n ~ w | gmm()", "nothing to instrument"),
        ("n ~ lag(n) | gmm(lags=1:3)", "first valid lag is 2"),
        ("n ~ lag(n) | gmm(lags=20:30)", "not identified"),
        ("n ~ lag(n) + w | gmm(endogenous=w, predetermined=w)", "also named"),
        ("n ~ lag(n) | gmm(endogenous=wages)", "Did you mean `wage`"),
        ("n ~ lag(n) | fe() | gmm()", "removes unit effects already"),
        ("n ~ lag(n) | gmm(system=True, steps=1, robust=False)", "no valid classical"),
        ("sector ~ lag(sector) | gmm()", "never changes"),
    ],
)
def test_refusals(formula, message, empluk):
    with pytest.raises(ValueError, match=message):
        fit(formula, empluk)


def test_the_test_of_the_levels_counts_their_instruments():
    data = pe.datasets.simulate_dynamic(300, 6)
    system, difference = (
        fit(f"y ~ lag(y) - 1 | gmm(system={own})", data).diagnostics() for own in (True, False)
    )
    assert system["levels"].df == system["hansen"].df - difference["hansen"].df > 0


@pytest.mark.parametrize("system", [False, True])
def test_effects_add_up_to_what_the_slopes_leave(system):
    data = pe.datasets.simulate_dynamic(100, 6)
    data["y"] += data.year.rank(method="dense") ** 2
    result = fit(f"y ~ lag(y) + x | gmm(system={system}, effects=twoways)", data)
    left = (
        data.y
        - result.params["lag(y)"] * data.groupby("country").y.shift()
        - result.params["x"] * data.x
    )
    left -= data.country.map(result.effects["country"]) + data.year.map(result.effects["year"])
    assert_allclose(left.groupby(data.country).mean(), 0, atol=1e-9)


def test_orthogonal_deviations_against_dense_matrices_with_gaps():
    data = pe.datasets.simulate_dynamic(150, 8, seed=1).sample(frac=0.85, random_state=1)
    y, x = (data.pivot(index="country", columns="year", values=v).to_numpy() for v in "yx")
    rows, Z, unit = [], [], []
    for i in range(len(y)):
        own = np.column_stack([y[i, 1:], y[i, :-1], x[i, 1:]])
        known = np.flatnonzero(~np.isnan(own).any(axis=1))
        for at, t in enumerate(known[:-1]):
            later = own[known[at + 1 :]]
            rows.append((own[t] - later.mean(axis=0)) * np.sqrt(len(later) / (len(later) + 1)))
            Z.append([y[i, t], np.nan_to_num(y[i, t - 1]) * (t > 0), rows[-1][2]])
            unit.append(i // 3)
    (Y, X), Z = np.split(np.array(rows), [1], axis=1), np.array(Z)
    projected = Z @ np.linalg.lstsq(Z, X, rcond=None)[0]
    bread = np.linalg.inv(projected.T @ X)
    params = bread @ projected.T @ Y
    scores = pd.DataFrame(projected * (Y - X @ params)).groupby(unit).sum().to_numpy() @ bread
    data["region"] = pd.factorize(data.country, sort=True)[0] // 3
    formula = "y ~ lag(y) + x | gmm(transform=orthogonal, steps=1, lags=2:3, collapse=True)"
    result = fit(formula, data, cluster="region")
    assert result.nobs == len(Y)
    assert_allclose(result.params, params[:, 0])
    assert_allclose(result.cov, scores.T @ scores)


@pytest.mark.parametrize("system", [False, True])
def test_with_all_lags_and_no_gaps_the_two_transformations_agree(system):
    data = pe.datasets.simulate_dynamic(300, 6, seed=4)
    formula = f"y ~ lag(y) + x | gmm(predetermined=x, effects=twoways, system={system}"
    plain, forward = fit(formula + ")", data), fit(formula + ", transform=orthogonal)", data)
    assert_allclose(forward.tidy().iloc[:, 1:], plain.tidy().iloc[:, 1:], atol=1e-8)
    assert_allclose(forward.effects["year"], plain.effects["year"], atol=1e-8)
    assert_allclose(forward.diagnostics()["ar2"].stat, plain.diagnostics()["ar2"].stat)


def test_copies_of_a_unit_in_one_cluster_add_nothing(empluk):
    twice = pd.concat([empluk, empluk.assign(country=-empluk.country)])
    once = fit(STANDARD.format(""), empluk)
    both = fit(STANDARD.format(""), twice.assign(pair=twice.country.abs()), cluster="pair")
    assert_allclose(both.tidy().iloc[:, 1:], once.tidy().iloc[:, 1:], rtol=1e-6)
    for key in ("hansen", "ar2"):
        assert_allclose(both.diagnostics()[key].stat, once.diagnostics()[key].stat)
    with pytest.raises(pe.DataError, match="each unit must lie in one cluster"):
        fit(STANDARD.format(""), empluk, cluster="year")
