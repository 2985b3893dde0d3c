"""The extending guide's examples, against the same models written as plain formulas."""

import os
import pickle
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco import toolkit as tk
from paneleco.formula import registry
from tests.plain import fit, notes

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.S)


def define(name):
    """Run the guide's definition of `name`, without the lines that use it."""
    code = next(block for block in BLOCKS if f"def {name}(" in block)
    exec(re.split(r"\n(?:data|rng)\b", code)[0], namespace := {"__name__": "docs"})
    return namespace


def alike(a, b, terms=("lnk", "lnh")):
    assert a.nobs == b.nobs
    assert_allclose(a.params[list(terms)], b.params[list(terms)], rtol=1e-7)
    assert_allclose(a.std_errors[list(terms)], b.std_errors[list(terms)], rtol=1e-7)


@pytest.mark.parametrize("name", sorted(n for n, entry in registry.clauses.items() if entry.final))
def test_every_built_in_clause_passes_the_common_checks(name):
    if name in ("markov", "demand"):  # these are in the examples of the estimators that need them
        name = f"y ~ k + l + m | acf(m, k, 2) | {name}({'g, 1.2' * (name == 'demand')})"
    assert "row_order" in pe.testing.check_estimator(name)


def test_the_examples_are_short_and_use_public_names_only():
    assert max(block.count("\n") for block in BLOCKS) < 60
    assert not re.search(r"\._\w|paneleco\.\w+ import", "".join(BLOCKS))


def test_faults_are_found():
    @pe.estimator("first_unit")
    def first_unit(design):
        rows = slice(design.offsets[1])
        return pe.Estimate(np.linalg.lstsq(design.X[rows], design.y[rows], rcond=None)[0])

    @pe.estimator("unseeded")
    def unseeded(design):
        return pe.Estimate(np.random.default_rng().normal(size=design.X.shape[1]))

    @pe.estimator("careless")
    def careless(design):
        return pe.Estimate(design.X.mean(axis=0), plots={"blank": lambda fit, ax: None})

    @pe.transformation("miscounted")
    def miscounted(design):
        return design.transformed(lambda columns: columns - columns.mean(axis=0), absorbed=0)

    calls = iter(range(10**6))
    pe.function("stateful")(lambda x: x + next(calls))

    class Unweighted(define("poisson_groups")["Poisson"]):
        def fit(self, weights):
            return super().fit(np.ones(len(weights)))

    for check, faulty, words in [
        (pe.testing.check_estimator, first_unit, "labels: "),
        (pe.testing.check_estimator, "unseeded()", "repeatable: "),
        (pe.testing.check_estimator, careless, "`blank` draws nothing"),
        (pe.testing.check_transformation, miscounted, "absorbs 1 parameters, not 0"),
        (pe.testing.check_function, "stateful", "repeatable: "),
        (
            lambda own: pe.testing.check_objective(own, "exp(z) ~ s"),
            Unweighted,
            "below a nearby value",
        ),
    ]:
        with pytest.raises(AssertionError, match=words):
            check(faulty)


def test_the_manuals_estimator_installs_as_a_package(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    (project / "swamy.py").write_text(
        BLOCKS[0] + "\n\n@pe.function\ndef twice(x):\n    return 2 * x\n", "utf-8"
    )
    entries = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1] + 'twice = "swamy:twice"\n'
    (project / "pyproject.toml").write_text(entries, "utf-8")
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, tmp_path / "site", project], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    for used in ("swamy", "lny ~ twice(z)"):
        code = "import sys, paneleco as pe; assert 'swamy' not in sys.modules; "
        code += f"print(pe.testing.check_estimator('{used}'))"
        done = subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )
        assert "pickling" in done.stdout, done.stderr


def test_the_manuals_estimator_agrees_with_plm(peers, balanced):
    define("swamy")
    result = fit("lny ~ lnk + lnh | swamy()", balanced)
    assert_allclose(result.params, peers["swamy"]["params"], rtol=1e-6)
    assert_allclose(result.std_errors, peers["swamy"]["std_errors"], rtol=1e-6)


@pytest.mark.parametrize(
    "effects", ["", "| fe()", "| fe('twoways')", "| demean()", "| fd() | demean()"]
)
@pytest.mark.parametrize("errors", [{"cluster": "country"}, {"vcov": "driscoll_kraay"}])
def test_dynamic_ols_is_least_squares_with_leads_and_lags(gappy, effects, errors):
    define("dynamic_ols")
    data = gappy.sample(frac=1, random_state=0)
    own = fit(f"lny ~ lnk + lnh {effects} | dynamic_ols(1, 2, controls=log(pop))", data, **errors)
    added = "lag(diff(lnk), -1:2) + lag(diff(lnh), -1:2) + log(pop)"
    alike(own, fit(f"lny ~ lnk + lnh + {added} {effects}", data, **errors))
    assert own.nobs + len(own.dropped) == len(data)
    assert "no leads or lags" in notes(own)


@pytest.mark.parametrize("method", ["units", "wild_unit"])
def test_dropped_rows_survive_the_bootstrap_and_demeaning(balanced, method):
    define("dynamic_ols")
    formula = "lny ~ lnk + lnh | demean() | dynamic_ols()"
    drawn = fit(formula, balanced, bootstrap=199, bootstrap_method=method)
    plain = fit(
        "lny ~ lnk + lnh + lag(diff(lnk), -1:1) + lag(diff(lnh), -1:1) | demean()",
        balanced,
        vcov="cluster",
    )
    assert_allclose(drawn.params, plain.params[:2])
    assert_allclose(drawn.std_errors, plain.std_errors[:2], rtol=0.2)


@pytest.mark.parametrize("model", ["lnk + lnh", "lnh | iv(lnk ~ lag(lnk) + log(pop))"])
def test_detrend_is_a_trend_for_each_unit(gappy, model):
    define("detrend")
    data = gappy[gappy.country < "D"].groupby("country").filter(lambda rows: len(rows) > 5)
    own = fit(f"lny ~ {model} | detrend()", data)
    alike(own, fit(f"lny ~ C(country) * trend() + {model}", data))
    assert_allclose(pickle.loads(pickle.dumps(own)).params, own.params)
    with pytest.raises(ValueError, match="cannot be undone on new data"):
        own.predict(data)


def test_a_transformation_reports_what_it_removes(small):
    define("detrend")
    assert "transformation removes it: year" in notes(fit("lny ~ z + year | detrend()", small))
    with pytest.raises(pe.DataError, match="leaves nothing of `year`"):
        fit("year ~ z | detrend()", small)


def test_a_term_function_keeps_to_units_and_gaps(gappy):
    growth = define("growth")["growth"]  # noqa: F841  (the caller's own name finds it too)
    data = gappy.sample(frac=1, random_state=0)
    own = pe.fit("lny ~ growth(pop, periods=2) + lnk", data, index=("country", "year"))
    plain = fit("lny ~ I((pop / lag(pop, 2) - 1) / 2) + lnk", data)
    assert_allclose(own.fitted_values, plain.fitted_values)
    assert_allclose(own.predict(data), plain.predict(data))
    pe.function("shorter")(lambda x: x.to_numpy()[1:])
    with pytest.raises(pe.FormulaError, match=r"gave \d+ values for a unit's \d+ periods"):
        fit("lny ~ shorter(lnk)", data)


def test_sections_tests_and_fields_survive_saving(small, tmp_path):
    define("one_break")
    noise = np.random.default_rng(0).normal(size=len(small))
    data = small.assign(y=small.z * (1 + 2 * (small.year >= 2003)) + noise)
    result = fit("y ~ z | one_break()", data)
    chow = fit("y ~ z * I(year >= 2003)", data).wald_terms("year")
    result.save(tmp_path / "fit")
    for own in (result, pe.load(tmp_path / "fit"), pickle.loads(pickle.dumps(result))):
        assert own.diagnostics()["break"].stat == pytest.approx(chow.stat / 2)
        assert own.f_by_period.idxmax() == 2003
        assert re.search(r"From 2003 on(.|\n)*Break at an unknown date", str(own.summary()))


def counts(slopes, nperiods, seed=0):
    rng = np.random.default_rng(seed)
    country, year = np.indices((len(slopes), nperiods)).reshape(2, -1)
    x = rng.normal(size=len(year))
    y = rng.poisson(np.exp(1 + np.array(slopes)[country] * x))
    return pd.DataFrame({"country": country, "year": year, "x": x, "y": y})


def test_an_objective_reaches_the_best_of_all_partitions():
    model, data = define("poisson_groups")["Poisson"], counts(np.linspace(0.2, 0.5, 9), 6)
    result = fit("y ~ x | poisson_groups(2)", data)
    own, totals = model(result.design), []
    for labels in (
        np.array([0, *rest]) for rest in product((0, 1), repeat=8) if 2 <= sum(rest) <= 7
    ):
        weights = [1.0 * (labels[data.country] == g) for g in (0, 1)]
        totals.append(sum(w @ own.loglik(own.fit(w)) for w in weights))
    assert_allclose(result.optima["loglik"][0], max(totals))
    rows = data[data.country.map(result.groups) == 1]
    peer = sm.GLM(rows.y, sm.add_constant(rows.x), sm.families.Poisson()).fit()
    assert_allclose(result.params[1], peer.params, rtol=1e-6)
    assert_allclose(result.fitted_values[rows.index], peer.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize("slopes", [[0.4] * 30, [0.0] * 18 + [0.8] * 12])
def test_an_objective_gets_the_number_of_groups_and_errors(slopes):
    define("poisson_groups")
    data, truth = counts(slopes, 16), list(dict.fromkeys(slopes))
    result = fit("y ~ x | poisson_groups(1:3)", data, progress=False)
    assert result.groups.tolist() == [1 + truth.index(slope) for slope in slopes]
    for group, rows in data.groupby(data.country.map(result.groups)):
        model = sm.GLM(rows.y, sm.add_constant(rows.x), sm.families.Poisson())
        known = model.fit(), model.fit(cov_type="cluster", cov_kwds={"groups": rows.country})
        assert_allclose(result.std_errors[group, "x"], max(k.bse["x"] for k in known), rtol=0.2)
    assert result.probabilities.max(axis=1).mean() > 0.9


def test_an_objective_passes_the_common_checks():
    define("poisson_groups")
    data = counts([0.0] * 6 + [0.8] * 5, 12)
    assert pe.testing.check_estimator("y ~ x | poisson_groups(2)", data, index=("country", "year"))
    assert len(fit("y ~ x | poisson_groups(2)", data, bootstrap=4).membership) == 11


def test_a_fault_inside_an_objective_reaches_its_author():
    calls = iter(range(10**6))

    class Failing(define("poisson_groups")["Poisson"]):
        def fit(self, weights):
            return super().fit(weights) + 0 / (next(calls) - 20)

    pe.estimator("failing")(lambda design: pe.latent_groups(design, Failing, 2))
    with pytest.raises(ZeroDivisionError):
        fit("y ~ x | failing()", counts([0.0, 0.3, 0.8] * 4, 8))


def test_what_is_accepted_cannot_be_ignored(small):
    @pe.estimator("deaf", accepts=["vcov", "iv", "weights"])
    def deaf(design):
        return pe.Estimate(np.linalg.lstsq(design.X, design.y, rcond=None)[0])

    for keywords in ({"vcov": "hc1"}, {"cluster": "group"}, {"weights": "group"}):
        with pytest.raises(ValueError, match="but does not use"):
            fit("lny ~ z | deaf()", small, **keywords)
    with pytest.raises(ValueError, match=r"does not use design\.instruments"):
        fit("lny ~ z | iv(lnk ~ s) | fe() | deaf()", small)


def test_instruments_errors_and_effects_are_open_to_an_estimator(gappy):
    @pe.estimator("two_stages", requires=["iv"], accepts=["vcov"])
    def two_stages(design):
        own = design.instruments
        Z = np.column_stack([design.X[:, ~np.isin(design.names, own.endogenous)], own.columns])
        projected = Z @ np.linalg.lstsq(Z, design.X, rcond=None)[0]
        params = np.linalg.lstsq(projected, design.y, rcond=None)[0]
        return pe.Estimate(params, tk.covariance(design, projected, design.y - design.X @ params))

    formula = "lny ~ lnh | iv(lnk ~ lag(lnk, 2)) | fe('twoways')"
    own, built_in = (fit(formula + end, gappy, cluster="year") for end in ("| two_stages()", ""))
    alike(own, built_in)
    assert_allclose(own.pvalues, built_in.pvalues, rtol=1e-5)
    used = own.resids.notna()
    assert_allclose(own.predict(gappy)[used], own.fitted_values[used])


@pytest.mark.parametrize("kind", ["hc1", "cluster", "newey_west", "driscoll_kraay"])
def test_the_sandwich_of_least_squares_scores_is_its_covariance(gappy, kind):
    @pe.estimator("scored", accepts=["vcov"])
    def scored(design):
        X, bread = design.X, np.linalg.inv(design.X.T @ design.X)
        params = bread @ X.T @ design.y
        return pe.Estimate(params, tk.sandwich(design, X * (design.y - X @ params)[:, None], bread))

    own, ols = (fit(f"lny ~ lnk + lnh {end}", gappy, vcov=kind) for end in ("| scored()", ""))
    factor = (own.nobs - 3) / (own.nobs - 1) if kind in ("hc1", "cluster") else 1
    assert_allclose(own.cov, ols.cov * factor, rtol=1e-8)


def test_a_new_clause_is_refused_unless_one_side_accepts_it(small):
    define("swamy"), define("detrend")
    for other in ("swamy()", "probit()", "re()", "fe()", "ardl(1, 1)", "cce()"):
        with pytest.raises(pe.FormulaError, match="cannot be combined"):
            fit(f"lny ~ z | detrend() | {other}", small)
    with pytest.raises(ValueError, match="`detrend` is unweighted"):
        fit("lny ~ z | detrend()", small.assign(w=1.0), weights="w")
    pe.transformation("doubled", accepts=["fe", "re"])(lambda d: d.transformed(lambda c: 2 * c))
    alike(fit("lny ~ z | doubled() | fe()", small), fit("lny ~ z | fe()", small), ["z"])
    with pytest.warns(UserWarning, match="Did you mean `demean`"):
        pe.estimator("slipped", refuses=["demeen"])(lambda design: None)


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"params": 1}, "name is taken"), ({"model": object()}, "no saved file can hold")],
)
def test_fields_that_would_be_lost_are_refused(small, fields, words):
    pe.estimator("lossy")(lambda design: pe.Estimate([1.0, 2.0], fields=fields))
    with pytest.raises(ValueError, match=words):
        fit("lny ~ z | lossy()", small)


def test_an_estimators_own_columns_are_never_taken_for_what_they_are_not(small):
    define("dynamic_ols")

    @pe.estimator("changes")
    def changes(design, forget=False):
        design = design.without_rows(np.isnan(design.lag("lny")), "no lag")
        y, x = (design.lag(name, 0) - design.lag(name) for name in ("lny", "z"))
        slope = x @ y / (x @ x)
        return pe.Estimate(
            [slope],
            names=["z"],
            resids=None if forget else y - slope * x,
            design=None if forget else design,
        )

    assert_allclose(
        fit("lny ~ z | changes()", small).params, fit("lny ~ 0 + z | fd()", small).params
    )
    for formula, options, words in [
        ("changes() | ar1()", {}, "cannot allow for an estimator's own lags"),
        ("changes(forget=True)", {}, r"must return Estimate\(design"),
        (
            "changes()",
            {"bootstrap": 9, "bootstrap_method": "wild"},
            "do not reach the response's lags",
        ),
    ]:
        with pytest.raises(ValueError, match=words):
            fit(f"lny ~ z | {formula}", small, **options)
    with pytest.raises(ValueError, match="override predict_rows"):
        fit("lny ~ z | fe() | dynamic_ols()", small).predict(small)
    with pytest.raises(ValueError, match="Give it a name"):
        pe.estimator(changes)


@pytest.mark.parametrize("fault", ["sign", "weights"])
def test_an_objective_that_maximises_nothing_is_refused(fault):
    class Faulty(define("poisson_groups")["Poisson"]):
        def loglik(self, params):
            return super().loglik(params) * (-1 if fault == "sign" else 1)

        def fit(self, weights):
            return super().fit(weights**0 if fault == "weights" else weights)

    pe.estimator("faulty")(lambda design: pe.latent_groups(design, Faulty, 2))
    with pytest.raises(ValueError, match="must follow the weights, and maximise"):
        fit("y ~ x | faulty()", counts([0.0, 0.8] * 4, 8))
