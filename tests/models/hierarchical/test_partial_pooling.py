"""`hierarchical()` against NumPyro, known truths, and what must change nothing."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import paneleco as pe
from paneleco.models.hierarchical import sampler
from tests.plain import fit, notes

DYNAMIC, STATIC = "y ~ x + w | ardl(1,1) | hierarchical()", "y ~ x + w | hierarchical()"


@cache
def _drawn(seed, spread, nunits, nperiods, static, tilt):
    rng, length = np.random.default_rng(seed), nperiods + 20
    trait = rng.normal(size=nunits)
    slopes = [0.5, 0.2] + spread * rng.normal(size=(nunits, 2))
    slopes[:, 0] += tilt * (trait - trait.mean())
    x = rng.normal(0.3, 1, (nunits, length, 2)).cumsum(axis=1)
    target = (x * slopes[:, None]).sum(axis=2)
    errors = rng.uniform(0.3, 0.9, (nunits, 1)) * rng.normal(size=(nunits, length))
    y, speeds = target.copy(), rng.uniform(0.2, 0.5, nunits)
    for t in range(1, length):
        if static:
            y[:, t] = target[:, t] + (1 - speeds) * (y - target)[:, t - 1] + errors[:, t]
        else:
            y[:, t] = y[:, t - 1] - speeds * (y[:, t - 1] - target[:, t]) + errors[:, t]
    country, year = np.indices((nunits, nperiods)).reshape(2, -1)
    columns = {"y": y + rng.normal(size=(nunits, 1)), "x": x[..., 0], "w": x[..., 1]}
    data = pd.DataFrame({name: values[:, 20:].ravel() for name, values in columns.items()})
    return data.assign(country=country, year=2000 + year, trait=trait[country]), slopes


def drawn(seed=0, spread=0.2, nunits=24, nperiods=25, static=False, tilt=0.0):
    """A panel, and its units' true slopes."""
    data, slopes = _drawn(seed, spread, nunits, nperiods, static, tilt)
    return data.copy(), slopes


def covered(table, truth):
    return np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"]))


@pytest.mark.parametrize(
    ("case", "formula"),
    [
        ("ardl", "lny ~ lnk + lnh | ardl(2,1) | hierarchical(explain=start)"),
        ("static", "diff(lny) ~ diff(lnk) + diff(lnh) | hierarchical()"),
    ],
)
def test_the_posterior_is_numpyros(case, formula, balanced, peers, monkeypatch):
    monkeypatch.setattr(sampler, "_FIRST_ROUND", 45_000 if case == "ardl" else 9000)
    data = balanced[balanced.country.astype(str) < "F"]
    result = fit(formula, data.assign(start=data.groupby("country").lnk.transform("first")))
    own = result.unit_coefficients()
    ours = {
        "params": result.tidy(),
        "spread": result.spread,
        "units": pd.concat([own.xs(term, level="term") for term in result.params.index]),
    }
    peer = peers[f"partial pooling, {case}"]
    if case == "ardl":
        ours |= {"explained": result.explained, "phi": own.xs("phi", level="term")}
    else:
        assert np.max(np.abs(result.rho - 1 - peer["phi"]) / peer["phi errors"]) < 0.1
    for name, table in ours.items():
        errors = peer[f"{name} errors"]
        assert np.max(np.abs(table["estimate"] - peer[name]) / errors) < 0.12, name
        assert_allclose(table["std_error"], errors, rtol=0.1, err_msg=name)


@pytest.mark.parametrize("spread", [0.0, 0.25])
@pytest.mark.parametrize("formula", [DYNAMIC, STATIC])
def test_intervals_cover_and_units_gain_from_the_others(formula, spread):
    rows = []
    for seed in range(15):
        data, slopes = drawn(seed, spread, static=formula == STATIC)
        result, alone = fit(formula, data), fit(formula.replace("hierarchical", "mg"), data)
        own = result.elasticities("x", "w", by="unit")
        rows.append(
            {
                "mean": covered(result.tidy(), np.array([0.5, 0.2])),
                "units": covered(own, slopes.T.ravel()),
                "error": np.mean((own["estimate"] - slopes.T.ravel()) ** 2),
                "alone": np.mean((alone.units[["x", "w"]].to_numpy() - slopes) ** 2),
                "spread": result.spread["estimate"].mean(),
                "pooled": result.pooling()["bic"].idxmin() == "pooled",
                "rejected": result.hausman().pvalue < 0.05,
                "warned": bool(result.warnings),
            }
        )
    found = pd.DataFrame(rows).mean()
    assert found["mean"] >= 0.85
    assert found["units"] >= 0.92
    assert found["error"] < (0.75 if spread else 0.1) * found["alone"]
    assert found["spread"] == pytest.approx(spread, abs=0.06)
    assert found["pooled"] == (0.0 if spread else 1.0)
    assert found["rejected"] <= 0.2
    assert found["warned"] <= 0.1


@pytest.mark.parametrize("tilt", [0.0, 0.2])
def test_a_traits_effect_is_covered(tilt):
    formula = DYNAMIC.replace("hierarchical(", "hierarchical(explain=trait")
    tables = [fit(formula, drawn(seed, 0.1, tilt=tilt)[0]).explained for seed in range(15)]
    assert np.mean([covered(table, np.array([tilt, 0.0])) for table in tables]) >= 0.85
    mean = np.mean([table.loc[("x", "trait"), "estimate"] for table in tables])
    assert mean == pytest.approx(tilt, abs=0.03)


@pytest.mark.parametrize("formula", [DYNAMIC, STATIC])
def test_common_factors_are_held_by_the_averages(formula):
    data, slopes = drawn(1, nunits=50, nperiods=35, static=formula == STATIC)
    rng = np.random.default_rng(0)
    factor = rng.normal(size=35).cumsum()[data.year - 2000]
    loadings = rng.normal(1, 0.3, (2, 50))[:, data.country]
    moved = loadings[0] * factor
    data = data.assign(x=data.x + moved, y=data.y + slopes[data.country, 0] * moved)
    data["y"] += 3 * loadings[1] * factor
    plain, held = (fit(formula + clause, data) for clause in ("", " | cce(1)"))
    assert plain.params["x"] - slopes[:, 0].mean() > 0.3
    assert abs(held.params["x"] - slopes[:, 0].mean()) < 0.1


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x*w | ardl(2,2) | demean() | hierarchical(explain=trait)",
        "y ~ x + w | ardl(1,1, trend=True) | cce(1) | hierarchical()",
        "y ~ x*w | hierarchical(explain=trait)",
    ],
)
def test_threads_order_labels_and_units_of_measurement_change_nothing(formula):
    data = drawn()[0]
    base = fit(formula, data, n_jobs=1)
    shuffled = fit(formula, data.sample(frac=1, random_state=0), n_jobs=3)
    assert shuffled.tidy().equals(base.tidy())
    assert shuffled.unit_coefficients().equals(base.unit_coefficients())

    changed = data.eval("x = 1000 * x").eval("y = y / 7 + 3").eval("trait = 5 * trait - 2")
    other = fit(formula, changed.assign(country=-data.country))
    ours, theirs = (
        f.elasticities("w", by="unit")[["estimate", "std_error"]] for f in (base, other)
    )
    assert_allclose(7 * theirs[::-1], ours, rtol=1e-7)
    assert_allclose(other.tstats, base.tstats, rtol=1e-7)
    assert_allclose(other.pooling(), base.pooling(), atol=1e-6)


def test_the_origin_of_an_interacted_input_changes_no_elasticity():
    data, formula = drawn()[0], "y ~ x*w | ardl(1,1) | hierarchical()"
    a, b = (fit(formula, d).elasticities("x", by="unit") for d in (data, data.eval("w = w + 9")))
    assert_allclose(a[["estimate", "std_error"]], b[["estimate", "std_error"]], rtol=1e-6)


def test_simulation_errors_are_what_seeds_show():
    data = drawn(nperiods=15)[0]
    fits = [fit(DYNAMIC, data, seed=seed) for seed in range(12)]
    over_seeds = np.std([result.params for result in fits], axis=0, ddof=1)
    claimed = np.mean([result.simulation_errors for result in fits], axis=0)
    assert (np.abs(np.log(over_seeds / claimed)) < np.log(2)).all()
    assert (over_seeds < 0.06 * fits[0].std_errors).all()


def test_effective_draws_are_those_of_an_autoregression():
    shocks = np.random.default_rng(0).normal(size=(4, 20_000, 1))
    traces = signal.lfilter([1], [1, -0.8], shocks, axis=1)
    assert sampler.effective_draws(traces).item() == pytest.approx(80_000 / 9, rel=0.1)
    apart = shocks + np.arange(4)[:, None, None]
    assert sampler.effective_draws(apart).item() < 10


def test_chains_run_on_and_then_warn(monkeypatch):
    data = drawn()[0]
    usual = fit(DYNAMIC, data)
    assert usual.warnings == []
    monkeypatch.setattr(sampler, "_LEAST_DRAWS", 10**6)
    monkeypatch.setattr(sampler, "_MOST_SWEEPS", 1000)
    unsettled = fit(DYNAMIC, data)
    assert unsettled.estimate.population.ndraws > 1.5 * usual.estimate.population.ndraws
    assert "have not settled" in unsettled.warnings[0]


def test_each_units_answers_agree():
    data = drawn()[0]
    result = fit(DYNAMIC, data)
    own = result.unit_coefficients().xs("x", level="term")[["estimate", "std_error"]]
    assert own["estimate"].std() > 0.1
    assert_allclose(result.units["x"], own["estimate"])
    assert_allclose(result.elasticities("x", by="unit")[own.columns], own, rtol=1e-8)
    ratios = np.exp(data.y - data.x)[result.resids.notna()].groupby(data.country).mean()
    products = result.marginal_products("x", by="unit")[own.columns]
    assert_allclose(products, own.mul(ratios, axis=0), rtol=1e-8)

    paths = result.multipliers(150, by="unit").xs("x", level="term")[own.columns]
    assert_allclose(paths.xs(150, level="horizon"), own, rtol=1e-6)
    last = data.query("year == 2024").drop(columns="y")
    future = pd.concat([last.assign(year=2025 + h) for h in range(4)], ignore_index=True)
    effects = result.forecast(future.eval("x = x + 1"), against=future)
    at_three = effects.query("horizon == 4")[["forecast", "std_error"]]
    assert_allclose(at_three, paths.xs(3, level="horizon"), rtol=1e-4)


def test_forecast_intervals_cover():
    data = drawn(nunits=200, nperiods=30)[0]
    test = fit(DYNAMIC, data).backtest(5, 1)
    assert test.table["coverage"].between(0.91, 0.98).all()


@pytest.mark.parametrize("formula", [DYNAMIC, STATIC])
def test_short_units_borrow_from_the_rest(formula):
    data = drawn(static=formula == STATIC)[0].query("country > 2 or year < 2003")
    result = fit(formula, data)
    errors = result.elasticities("x", by="unit")["std_error"]
    assert result.nunits == 24
    assert errors[:3].min() > 1.3 * errors[3:].median()
    assert errors[:3].max() < 1.3 * result.spread.loc["x", "estimate"]
    assert "omits 3 units that cannot be fitted alone: 0, 1, 2" in notes(result)


def test_a_panel_of_short_units_has_no_hausman_test():
    data = drawn(nunits=300, nperiods=3, static=True)[0]
    result = fit(STATIC, data)
    assert covered(result.tidy(), np.array([0.5, 0.2])) == 1
    assert "There is no Hausman test" in " ".join(str(result.summary()).split())
    with pytest.raises(pe.DataError, match="only 0 of 300 units"):
        result.hausman()


def test_the_comparison_finds_groups():
    data, _ = drawn(spread=0.0, nunits=40, static=True)
    result = fit(STATIC, data.eval("y = y + x * (country % 2)"))
    assert result.pooling()["bic"].idxmin() == "2 groups"
    assert "2 groups fit clearly better" in notes(result)


def test_hausman_warns_when_precise_units_differ():
    data, _ = drawn(spread=0.0, nunits=80, static=True)
    noisy = data.country % 2
    noise = np.random.default_rng(0).normal(size=len(data))
    result = fit(STATIC, data.assign(y=data.y + noisy * (1.5 * data.x + 15 * noise), noisy=noisy))
    assert "The mean group differs" in result.warnings[0]


def test_series_that_are_not_tied_draw_a_warning():
    data = drawn()[0]
    data["y"] = drawn(1)[0]["x"]
    assert "Adjustment is so slow" in fit(DYNAMIC, data).warnings[0]
    assert "The errors all but wander" in fit(STATIC, data).warnings[0]


def test_the_summary_and_a_saved_fit_hold_it_all(tmp_path):
    data = drawn()[0].assign(region=lambda d: np.array(["n", "s", "w"])[d.country % 3])
    result = fit(DYNAMIC.replace("cal(", "cal(explain=trait + region"), data)
    assert result.explained.loc["x"].index.tolist() == ["trait", "region[T.s]", "region[T.w]"]
    page = str(result.summary())
    for part in ("mean over units", "Spread across", "region[T.s] on x", "Hausman", "Wald", "BIC"):
        assert part in page
    result.save(tmp_path / "fit")
    for copy in (pe.load(tmp_path / "fit"), pickle.loads(pickle.dumps(result))):
        assert str(copy.summary()) == page
        assert copy.spread.equals(result.spread)
        assert copy.explained.equals(result.explained)
        assert copy.pooling().equals(result.pooling())


def test_traits_are_not_demeaned_and_not_needed_to_forecast():
    data = drawn(tilt=0.2)[0].query("year >= 2000 + country % 5")
    result = fit(DYNAMIC.replace("cal(", "cal(explain=trait") + " | demean()", data)
    future = data.query("year == 2024").assign(year=2025).drop(columns=["y", "trait"])
    assert result.forecast(future)["forecast"].notna().all()
    assert result.explained.loc[("x", "trait"), "conf_low"] > 0


def test_the_figure_ranks_the_units():
    result = fit(DYNAMIC, drawn()[0])
    ax = result.plot("elasticities", input="x")
    ranked = result.elasticities("x", by="unit").sort_values("estimate", ascending=False)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, ranked.index))
    ends = sorted(ax.collections[0].get_segments(), key=lambda segment: segment[0, 1])
    assert_allclose([segment[:, 0] for segment in ends], ranked[["conf_low", "conf_high"]])


@pytest.mark.parametrize(
    ("clauses", "other", "change"),
    [
        ("demean()", "", lambda d: d - d.groupby(d.index % 25).transform("mean")),
        ("fd()", "", lambda d: d.groupby(d.index // 25).diff()),
        (
            "demean() | ardl(1,1)",
            "| ardl(1,1)",
            lambda d: d - d.groupby(d.index % 25).transform("mean"),
        ),
    ],
)
def test_a_transformation_equals_transformed_data(clauses, other, change):
    data = drawn()[0]
    by_hand = fit(f"{STATIC} {other}", data.assign(**change(data[["y", "x", "w"]])))
    assert_allclose(fit(f"{STATIC} | {clauses}", data).params, by_hand.params, rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "error", "words"),
    [
        (f"{STATIC} | fe()", pe.FormulaError, "has unit effects already"),
        (f"{STATIC} | ar1()", pe.FormulaError, "serial correlation already"),
        (f"{STATIC} | iv(x ~ trait)", pe.FormulaError, "cannot be combined"),
        (f"{DYNAMIC} | groups(2)", pe.FormulaError, "cannot be combined"),
        (f"{STATIC} | ardl(2,2, ic=bic)", pe.FormulaError, "Remove ic="),
        (f"{STATIC} | ardl(0,1)", pe.FormulaError, "no lag of the response"),
        ("y ~ lag(y) + x | hierarchical()", pe.FormulaError, "through `ardl`"),
        ("y ~ 1 | hierarchical()", pe.DataError, "needs a regressor"),
        ("y ~ x + trait | hierarchical()", pe.DataError, "can go in explain="),
        ("y ~ x | hierarchical(explain=w)", pe.DataError, "`w` changes at"),
        ("y ~ x | hierarchical(explain=trait + I(2 * trait))", pe.DataError, "collinear"),
        ("y ~ x | hierarchical(explain=C(country))", pe.DataError, "needs 26 units"),
    ],
)
def test_what_it_cannot_do_is_named(formula, error, words):
    with pytest.raises(error, match=words):
        fit(formula, drawn()[0])


def test_too_little_data_is_named():
    data = drawn()[0]
    with pytest.raises(pe.DataError, match="needs 3 units"):
        fit(DYNAMIC, data.query("country < 2"))
    with pytest.raises(pe.DataError, match="too short"):
        fit(STATIC, data.query("country < 3 and year < 2001 + (country > 0)"))
    with pytest.raises(AttributeError, match="no traits"):
        fit(STATIC, data).explained  # noqa: B018


def test_chains_find_fast_adjustment_when_the_units_differ_widely():
    data = pe.datasets.simulate_groups(60, 26)
    result = fit("lny ~ lnk + z*s | ardl(2,2) | hierarchical()", data)
    truth = pe.datasets.true_long_run().loc[data.groupby("country").group.first()].mean()
    assert result.estimate.population.precision.settled
    assert result.short_run.loc["phi", "estimate"] == pytest.approx(-0.5, abs=0.06)
    assert covered(result.tidy(), truth.to_numpy()) == 1
