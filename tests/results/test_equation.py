"""Predictions, marginal effects, multipliers and forecasts all follow the one fitted equation."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.results.fitted_terms import FittedTerms
from tests.plain import fit


@cache
def _panel():
    rng = np.random.default_rng(0)
    country, year = np.indices((30, 14)).reshape(2, -1)
    x, w, z, noise = rng.normal(size=(4, len(year)))
    data = pd.DataFrame({"country": country, "year": 2000 + year, "x": x, "w": w, "z": z + x})
    data["size"] = np.exp(rng.normal(2, 1, len(year)))
    data["d"] = 1.0 * (rng.random(len(year)) < 0.4)
    data["g"] = rng.choice(["a", "b", "c"], len(year))
    data["age"] = rng.integers(20, 60, len(year))
    data["y"] = 0.5 * x + 0.3 * x * w + 0.2 * data.d + rng.normal(size=30)[country] + noise
    data["n"] = rng.poisson(np.exp(0.3 * x) * data["size"] / 3)
    return data.assign(b=1 * (data.y > 0))


@pytest.fixture
def data():
    return _panel().copy()


def shifted(result, data, name, step=1e-5):
    up, down = (result.predict(data.assign(**{name: data[name] + h})) for h in (step, -step))
    return ((up - down) / (2 * step))[result.resids.notna()].mean()


def changed(result, data, name, low, high):
    up, down = (result.predict(data.assign(**{name: value})) for value in (high, low))
    return (up - down)[result.resids.notna()].mean()


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    "terms",
    [
        "x * g + I(x**2):w",
        "I(x / (1 + w**2)) + exp(-x):d",
        "center(x) * scale(x * w) + I(center(x)**2)",
        "poly(x, 3) * w",
        "bs(x, df=5, lower_bound=-9, upper_bound=9):d + cr(x, df=3)",
        "np.maximum(x, 0.1) + np.abs(x - w) + np.tanh(x) + I(x.clip(-1, 1))",
        "np.where(d > 0, x, x**2) + np.log1p(Q('x')**2)",
        "x + lag(x * w) + diff(x**2) + rolling(x, 2):w",
        "x + i(g, x, ref='a')",
        "x * unit_mean(x) + time_mean(x)",
        "C(g, Sum) * x",
    ],
)
def test_a_derivative_is_the_mean_change_in_predictions(terms, engine, data):
    result = fit(f"y ~ {terms}", data, engine=engine)
    effects = result.marginal_effects()["estimate"]
    assert effects["x"] == pytest.approx(shifted(result, data, "x"), rel=1e-7)
    if re.search(r"\bg\b", terms):
        assert effects["g[c]"] == pytest.approx(changed(result, data, "g", "a", "c"))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x * w + x * d | country[x] + year",
        "y ~ x:w + x:d + w | country[x, x^2, d]",
        "y ~ x:w + x:d + w + g | g[x] + country",
        "y ~ x * w + x * d | mg()",
        "y ~ x * w + x * d | re(mundlak=True)",
        "y ~ w + d + w:d | iv(x + x:w ~ z + z:w)",
        "y ~ x * w + x * d | demean() | hierarchical()",
        "n ~ x * w + x * d | poisson(offset=I(x**2 / 9 + d))",
        "n ~ x:w + x:d + w | poisson() | country[x]",
        "b ~ x * w + x * d + unit_mean(x) | probit()",
    ],
)
@pytest.mark.parametrize("at", [{}, {"w": 1.5}])
def test_effects_follow_the_predictions_of_each_model(formula, at, data):
    result, there = fit(formula, data), data.assign(**at)
    effects = result.marginal_effects(at=at)["estimate"]
    tolerance = 0.01 if "hierarchical" in formula else 1e-6  # its mean is not that of its units
    assert effects["x"] == pytest.approx(shifted(result, there, "x"), abs=tolerance)
    assert effects["d"] == pytest.approx(changed(result, there, "d", 0.0, 1.0), abs=tolerance)


@pytest.mark.parametrize("model", ["y ~ x:w + w + x:d {}", "n ~ x:w + w + x:d {} | poisson()"])
@pytest.mark.parametrize("weights", [None, "size"])
def test_varying_slopes_have_the_errors_of_their_dummies(model, weights, data):
    options = {"vcov": "iid", "weights": weights}
    absorbed = fit(model.format("") + " | country[x] + year", data, **options)
    dummies = fit(model.format("+ C(country) * x + C(year)"), data, **options)
    a, b = (own.marginal_effects(at={"w": 1}).loc[["x", "w", "d"]] for own in (absorbed, dummies))
    assert_allclose(a.iloc[:, :2], b.iloc[:, :2], rtol=1e-5)


def test_the_mean_groups_effect_is_the_mean_of_the_units(data):
    result = fit("y ~ x * w | mg()", data.query("year >= 2000 + country % 4"))
    means = data[result.resids.reindex(data.index).notna()].groupby("country").w.mean()
    by_unit = result.units["x"] + result.units["x:w"] * means
    found = result.marginal_effects().loc["x"]
    assert_allclose(found[["estimate", "std_error"]], [by_unit.mean(), by_unit.sem()])


@pytest.mark.parametrize("clause", ["gmm(collapse=True)", "ardl(1,1)", "groups(2)"])
def test_other_models_give_the_delta_method(clause, data):
    lagged = "lag(y) + " if "gmm" in clause else ""
    result = fit(f"y ~ {lagged}x * w | {clause}", data)
    found = result.marginal_effects(at={"w": 2}).query("variable == 'x'")
    assert_allclose(found, result.derive("x + 2 * x:w"), rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
def test_roots_and_logs_are_exact_at_any_scale(scale, data):
    data["sales"] = scale * data["size"] ** 4
    result = fit("y ~ sqrt(sales) + log(sales + x**2 * sales) | country", data)
    root, log = result.params
    expected = root * (0.5 / np.sqrt(data.sales)).mean() + log * (1 / data.sales).mean()
    assert result.marginal_effects().loc["sales", "estimate"] == pytest.approx(expected, rel=1e-12)


def test_a_jump_or_a_change_has_a_row_of_its_own(data):
    result = fit("y ~ age + I(age >= 40) + np.floor(age / 10) + diff(x)", data)
    effects = result.marginal_effects()
    assert_allclose(effects, result.tidy().set_index("term").loc[effects.index], rtol=1e-9)
    assert len(effects) == 4


def test_a_logged_variable_moves_its_offset(data):
    result = fit("n ~ x + log(size) | poisson(offset=log(size * age))", data)
    expected = (1 + result.params["log(size)"]) * data.n.mean()
    assert result.marginal_effects().loc["log(size)", "estimate"] == pytest.approx(expected)


def test_an_effect_that_is_not_identified_is_missing_with_its_reason(data):
    data["tenure"] = data.country % 7 + data.year
    data["rich"] = data.country % 3
    for terms in ("tenure + I(tenure**2) + C(year)", "C(year) + tenure + I(tenure**2)"):
        effects = fit(f"y ~ x * rich + {terms} | country", data).marginal_effects()
        assert effects.loc[["tenure", "rich"]].isna().all().all()
        assert effects.loc["x"].notna().all()
        assert "The effect of rich is missing" in " ".join(str(pe.table(effects)).split())
    twice = fit("y ~ x + I(2 * x)", data).marginal_effects()
    assert twice.loc["x", "estimate"] == pytest.approx(fit("y ~ x", data).params["x"])


def test_many_levels_need_few_evaluations(data, monkeypatch):
    result, calls = fit("y ~ x * C(state)", data.assign(state=data.country)), []
    evaluate = FittedTerms._evaluate
    monkeypatch.setattr(FittedTerms, "_evaluate", lambda *args: calls.append(1) or evaluate(*args))
    effect = result.marginal_effects().loc["state[7]", "estimate"]
    assert effect == pytest.approx(changed(result, data, "state", 0, 7))
    assert len(calls) < 10


def test_effects_go_into_tables_and_plots(data):
    linear, probit = fit("y ~ x * w", data), fit("b ~ x * w | probit()", data)
    effects = probit.marginal_effects(at={"w": [0, 1], "x": 0.5})
    assert effects.index.names == ["w", "variable"]
    cells = pe.table({"Linear": linear, "Probit": probit.marginal_effects()}).to_frame()
    assert cells.loc["x", "Probit"] == f"{probit.marginal_effects().estimate['x']:.3f}***"
    assert cells.loc["Observations"].tolist() == ["420", "420"]
    assert "x at w = 1" in str(pe.table(effects))
    assert pe.plot(effects).lines


@pytest.mark.parametrize(
    ("at", "words"),
    [({"q": 1}, "no term holds"), ({"g": "z"}, "cannot take"), ({"size": -1}, "has no value")],
)
def test_a_point_that_cannot_be_is_named(at, words, data):
    with pytest.raises(ValueError, match=words):
        fit("y ~ x * g + log(size)", data).marginal_effects(at=at)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_fitted_units_keep_their_means_and_new_ones_get_their_own(engine, data):
    old = data.query("country < 20")
    result = fit("y ~ x + unit_mean(x) + time_mean(w)", old, engine=engine)
    few = old.query("year == 2005 and country < 3")
    assert_allclose(result.predict(few), result.fitted_values[few.index])
    new = data.query("country == 25")
    columns = [1, new.x, new.x.mean(), old.groupby("year").w.mean().to_numpy()]
    assert_allclose(
        result.predict(new), sum(b * c for b, c in zip(result.params, columns, strict=True))
    )
    shared = fit("sw(y, b) ~ x + unit_mean(x)", old)["b"]
    assert_allclose(shared.predict(few), shared.fitted_values[few.index])


def test_new_data_need_only_as_much_of_the_index_as_the_model(data):
    grid = pd.DataFrame({"x": [0.0, 1.0], "country": [3, 3]}, index=[7, 7])
    pooled, within = fit("y ~ x", data), fit("y ~ x | country", data)
    assert_allclose(pooled.predict(grid[["x"]]), pooled.params.cumsum())
    assert_allclose(
        within.predict(grid), within.effects["country"][3] + grid.x * within.params["x"]
    )
    for formula in ("y ~ x | mg()", "y ~ x | fd()", "y ~ lag(x)", "y ~ x | re(mundlak=True)"):
        with pytest.raises(ValueError, match=r"country|index|for each unit"):
            fit(formula, data).predict(grid[["x"]])


@pytest.mark.parametrize("clause", ["pmg()", "dfe()", "mg()", "hierarchical()"])
def test_multipliers_run_through_interactions(clause):
    data = pe.datasets.simulate_groups(20, 40).query("year < 2000")
    result = fit(f"lny ~ z*s | ardl(1,1) | {clause}", data)
    last = data[data.year == data.year.max()].drop(columns="lny").assign(s=2.0)
    future = pd.concat([last.assign(year=last.year + h) for h in range(1, 5)], ignore_index=True)
    effects = result.forecast(future.eval("z = z + 1"), against=future)
    own = result.multipliers(3, by="unit", at={"s": 2}).xs("z", level="term")
    assert_allclose(own["estimate"], effects["forecast"], rtol=1e-5, atol=1e-8)
    if clause != "mg()":  # some of whose units never settle
        end = result.multipliers(3000, at={"s": 2}).loc[("z", 3000)]
        assert_allclose(end[:2], result.derive("z + 2 * z:s").iloc[0, :2], rtol=1e-6)


def dynamic(nunits, nperiods):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, nunits, nperiods + 20))
    y += x + 1.5 * rng.normal(size=(nunits, 1))
    for t in range(1, y.shape[1]):
        y[:, t] += 0.5 * y[:, t - 1]
    country, year = np.indices((nunits, nperiods)).reshape(2, -1)
    columns = {"y": y[:, 20:].ravel(), "x": x[:, 20:].ravel()}
    return pd.DataFrame({"country": country, "year": year} | columns)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lag(y) + x | hausman_taylor(lag(y))",
        "y ~ lag(y) + x | re()",
        "y ~ lag(y) + x | re(twoways)",
        "y ~ x | re() | iv(lag(y) ~ lag(x))",
        "y ~ x | fe() | iv(lag(y) ~ lag(x))",
    ],
)
def test_forecasts_with_effects_cover(formula):
    test = fit(formula, dynamic(400, 24)).backtest(3, 1)
    assert test.table["coverage"].between(0.91, 0.99).all()


def test_a_random_effect_is_forecast_by_hendersons_equations():
    data = dynamic(12, 9)
    past = data.query("year < 8")
    result = fit("y ~ x | re() | iv(lag(y) ~ lag(x))", past)
    sigmas, resids = result.glance().iloc[0], result.resids.dropna()
    Z = pd.get_dummies(past.country[resids.index]).to_numpy(float)
    ridge = (sigmas["sigma_error"] / sigmas["sigma_unit"]) ** 2
    effects = np.linalg.solve(Z.T @ Z + ridge * np.eye(12), Z.T @ resids)
    expected = result.predict(data)[data.year == 8] + effects
    assert_allclose(
        result.forecast(data.query("year == 8").drop(columns="y"))["forecast"], expected
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ w | iv(x ~ z) | mg()",
        "y ~ x | demean() | fgls(hetero)",
        "y ~ lag(y) + x | gmm(transform=orthogonal, effects=twoways, collapse=True)",
    ],
)
def test_predictions_are_the_fitted_values(formula, data):
    result = fit(formula, data)
    fitted = result.fitted_values.dropna()
    assert_allclose(result.predict(data)[fitted.index], fitted, atol=1e-9)


def test_a_constant_in_the_response_moves_system_gmms_forecast_by_as_much():
    data = dynamic(300, 7)
    future = data.query("year == 6").drop(columns="y").assign(year=7)
    low, high = (
        fit("y ~ lag(y) + x | gmm(system=True, collapse=True)", own).forecast(future)["forecast"]
        for own in (data, data.eval("y = y + 10"))
    )
    assert (high - low).mean() == pytest.approx(10, abs=0.3)


def test_an_empty_cell_is_not_predicted_as_the_base(data):
    empty = (data.g == "c") & (data.d == 1)
    predicted = fit("y ~ x + g * C(d)", data[~empty]).predict(data)
    assert predicted.isna().equals(empty)


def test_a_units_errors_follow_the_covariance_that_is_reported():
    data = pe.datasets.simulate_groups(20, 30)
    fits = [fit("lny ~ lnk | ardl(1,1)", data, vcov=vcov) for vcov in ("classical", "jackknife")]
    low, high = (own.unit_coefficients().xs("Intercept", level="term") for own in fits)
    assert fits[1].std_errors["lnk"] > fits[0].std_errors["lnk"]
    assert (high["std_error"] > low["std_error"]).all()


def test_two_way_clusters_do_not_depend_on_units_of_measurement():
    rng = np.random.default_rng(5)
    country, year = np.indices((6, 6)).reshape(2, -1)
    columns = {"x": rng.normal(size=36), "w": rng.normal(size=36), "n": rng.poisson(4, 36)}
    data = pd.DataFrame({"country": country, "year": year} | columns)
    for formula in ("n ~ x + w | poisson()", "n ~ x + w | fe(bias=jackknife)"):
        a, b = (
            fit(formula, data.assign(x=data.x * scale), cluster=["country", "year"]).tstats
            for scale in (1e-6, 1e6)
        )
        assert a.notna().all()
        assert_allclose(a, b, rtol=1e-6)


def test_a_term_that_takes_a_mean_over_all_rows_is_named(data):
    with pytest.raises(pe.FormulaError, match=r"depends on other units' `x`. Write center"):
        fit("y ~ x + I((x - x.mean()) * w)", data).marginal_effects()
