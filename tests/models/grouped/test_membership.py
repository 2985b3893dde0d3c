"""A unit's own answers allow for doubt about its group, and the verdict says what to report."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import paneleco as pe
from paneleco import toolkit as tk
from paneleco.models.grouped.verdict import advice
from tests.examples import data_for
from tests.plain import fit

DYNAMIC, STATIC = "y ~ x | ardl(1,0) | groups(2)", "y ~ x | groups(2)"


def drawn(seed, slopes, static=False):
    rng, nunits = np.random.default_rng(seed), len(slopes)
    x, y = rng.normal(size=(2, nunits, 45))
    for t in range(1, 45):
        x[:, t] += 0.5 * x[:, t - 1]
        y[:, t] += slopes * x[:, t] if static else (y[:, t - 1] + slopes * x[:, t]) / 2
    country, year = np.indices((nunits, 30)).reshape(2, -1)
    columns = {"y": y[:, 15:].ravel(), "x": x[:, 15:].ravel()}
    return pd.DataFrame({"country": country, "year": year} | columns)


def covered(table, truth):
    return np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"]))


@pytest.mark.parametrize(("formula", "gap"), [(DYNAMIC, 0.7), (STATIC, 0.35)])
def test_units_intervals_cover_where_classical_ones_do_not(formula, gap):
    slopes, rows = 0.5 + gap * (np.arange(60) % 2), []
    for seed in range(12):
        data = drawn(seed, slopes, static=formula == STATIC)
        fits = [fit(formula, data, vcov=vcov) for vcov in (None, "classical")]
        default, classical = (own.elasticities("x", by="unit") for own in fits)
        assert_allclose(default["estimate"], classical["estimate"])
        rows.append([covered(default, slopes), covered(classical, slopes)])
    default, classical = np.mean(rows, axis=0)
    assert default >= 0.9
    assert classical < 0.8


def test_every_answer_for_a_unit_widens_as_its_group_is_doubted():
    data = drawn(0, 0.5 + 0.7 * (np.arange(60) % 2))
    result = fit(DYNAMIC, data)
    own = result.elasticities("x", by="unit")
    assert_allclose(own["probability"], result.members()["probability"].sort_index())
    assert_allclose(own["expected"], result.probabilities @ result.params.to_numpy())
    gaps = result.params.to_numpy() - own[["estimate"]].to_numpy()
    squares = result.probabilities * (gaps**2 + result.std_errors.to_numpy() ** 2)
    assert_allclose(own["std_error"], np.sqrt(squares.sum(axis=1)))

    last = data.query("year == 29").drop(columns="y")
    future = pd.concat([last.assign(year=30 + h) for h in range(60)], ignore_index=True)
    scenario = result.forecast(future.eval("x = x + 1"), against=future).query("horizon == 60")
    path = result.multipliers(60, by="unit").xs(60, level="horizon")
    assert_allclose(path["std_error"], own["std_error"], rtol=1e-3)
    assert stats.spearmanr(scenario["std_error"], own["std_error"]).statistic > 0.95
    speeds = result.unit_coefficients()
    assert speeds["conf_low"].lt(speeds["estimate"]).all()


def test_the_interval_is_that_of_the_mixture():
    centres, errors, shares = np.array([0.0, 2.0]), np.array([0.3, 0.5]), np.array([0.7, 0.3])
    tables = [tk.coefficient_table(centres[[g]], errors[[g]], None) for g in (0, 1)]
    found = tk.allowing_for_alternatives(tables[0], tables, shares[:, None], 0.95).iloc[0]

    def below(value, share=0.0):
        return shares @ stats.norm.cdf(value, centres, errors) - share

    ends = [optimize.brentq(below, -5, 5, (share,)) for share in (0.025, 0.975)]
    assert_allclose(found[["conf_low", "conf_high"]], ends, atol=1e-8)
    assert found["p_value"] == pytest.approx(2 * below(0.0))


@pytest.mark.parametrize(
    ("spread", "verdict", "instead"),
    [
        (0.0, "none", "y ~ x | ardl(1,0) | pmg()"),
        (1.0, "undecided", "y ~ x | ardl(1,0) | hierarchical()"),
    ],
)
def test_a_failed_check_leads_the_warnings_and_the_table(spread, verdict, instead, tmp_path):
    result = fit(DYNAMIC, drawn(1, 1 + spread * stats.norm.ppf(np.linspace(0.01, 0.99, 80))))
    assert not any("verdict" in warning for warning in result.warnings)
    assert result.heterogeneity().verdict == verdict
    result.save(tmp_path / "fit")
    for own in (result, pe.load(tmp_path / "fit")):
        assert own.warnings[0].startswith(f'The verdict on groups is "{verdict}"')
        assert f"`{instead}`" in own.warnings[0]
        assert instead in " ".join(str(pe.table(own)).split())


def test_real_groups_get_no_advice():
    result = fit("y ~ x | ardl(1,0) | groups(1:3)", drawn(0, 3.0 * (np.arange(60) % 2)))
    assert result.heterogeneity().verdict == "groups"
    assert not any("verdict" in warning for warning in result.warnings)


@pytest.mark.parametrize("verdict", ["none", "continuum", "undecided"])
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + w | groups(2)",
        "y ~ x + w | demean() | groups(2)",
        "y ~ x + w | cce() | groups(2)",
        "y ~ x + w | fd() | groups(2)",
        "y ~ 0 + x + w | groups(2)",
        "y ~ lag(y) + x | groups(2)",
        "y ~ x + w | groups(2, effects=time)",
        "y ~ 1 | groups(2, effects=time)",
        "y ~ x * w | ardl(2, 2, ic=bic, trend=True, short=v) | groups(2, bias=jackknife)",
        "y ~ x + w | ardl(2, [1, 0], ic=aic) | demean() | groups(2)",
        "y ~ x + w | ardl(0, 1) | cce(0) | groups(2)",
    ],
)
def test_the_formula_that_is_advised_can_be_fitted(formula, verdict):
    data = data_for("")
    result = fit(formula, data, vcov="classical")
    (sentence,) = advice(verdict, formula, result.design, "effects=time" in formula)
    instead = re.search(r"`(.+?)`", sentence)[1]
    errors = re.search(r'vcov="(\w+)"', sentence)
    assert "groups" not in instead
    assert instead in " ".join(str(fit(instead, data, vcov=errors and errors[1]).summary()).split())
