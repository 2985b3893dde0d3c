"""Counts, logits, event studies, data without an index, and a fit's other errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.examples import data_for
from tests.plain import fit

EVENT = "lny ~ i(year, treated, ref=1998, bin=(1995, 2002)) | country + year"
CASES = {
    "poisson effects": (
        "count ~ lnk + lnh | poisson(offset=log(emp)) | country + year",
        {"weights": "pop"},
    ),
    "poisson": ("count ~ lnk + lnh | poisson()", {"vcov": "iid"}),
    "logit": ("invests ~ lnk + lnh | logit()", {}),
    "conditional": ("invests ~ lnk + lnh | logit() | fe()", {}),
    "event": (EVENT, {"cluster": "country"}),
    "random iv": ("lny ~ lnk + lnh | re() | iv(lnk ~ log(pop) + csh_i)", {}),
    "slopes": ("lny ~ lnk + lnh | country[year, csh_i]", {"weights": "pop", "cluster": "country"}),
    "poisson slopes": ("rgdpna ~ lnk + lnh | poisson() | country[year] + year", {}),
    "pairs": ("lny ~ lnk + lnh | year", {"cluster": "letter:year"}),
}


def extended(data):
    return data.assign(
        count=np.floor(10 * data.csh_i.clip(lower=0) ** 2), treated=data.letter < "H"
    )


@pytest.mark.parametrize("case", CASES)
def test_numbers_equal_those_of_r(case, named_panel, peers):
    (name, data), (formula, options) = named_panel, CASES[case]
    result, peer = fit(formula, extended(data), **options), peers[f"{case} {name}"]
    assert_allclose(result.params, peer["params"], rtol=1e-6)
    assert_allclose(result.std_errors, peer["std_errors"], rtol=1e-5)


def test_hausman_taylor_equals_plm(balanced, peers):
    data = balanced.assign(first=balanced.groupby("country").lnk.transform("first"))
    data["treated"] = 1.0 * (data.country.astype(str) < "H")
    model = "lny ~ lnk + lnh + csh_i + treated + first | hausman_taylor(endogenous=lnk + first)"
    result, peer = fit(model, data), peers["hausman taylor"]
    assert_allclose(result.params, peer["params"], rtol=1e-6)
    assert_allclose(result.std_errors, peer["std_errors"], rtol=1e-6)
    assert result.diagnostics()["overidentification"].df == 1
    with pytest.raises(pe.DataError, match=r"not identified.*first"):
        fit("lny ~ lnk + first | hausman_taylor(endogenous=lnk + first)", data)
    with pytest.raises(pe.FormulaError, match="`lnh` is not a term"):
        fit("lny ~ lnk | hausman_taylor(endogenous=lnh)", data)


def test_hausman_taylor_covers_in_unbalanced_panels():
    rng, covered, variances = np.random.default_rng(0), [], []
    for _ in range(200):
        unit = np.repeat(np.arange(200), rng.integers(2, 9, 200))
        effect, common, own = rng.normal(size=(3, 200))[:, unit]
        x, w, e = rng.normal(size=(3, len(unit)))
        x, w = x + effect, w + common
        s = effect + common + own
        data = pd.DataFrame({"u": unit, "x": x, "w": w, "s": s, "y": x + w + s + effect + e})
        result = pe.fit("y ~ x + w + s | hausman_taylor(endogenous=x + s)", data, index="u")
        covered.append((abs(result.params - 1) < 1.96 * result.std_errors)[1:])
        variances.append(result.glance()["sigma_unit"])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.04)
    assert_allclose(np.mean(variances), 1, atol=0.03)


def test_repeated_rows_do_not_make_irrelevant_unit_means_look_strong():
    rng, unit, pvalues = np.random.default_rng(0), np.repeat(np.arange(100), 10), []
    for _ in range(100):
        effect, s = rng.normal(size=(2, 100))[:, unit]
        w, e = rng.normal(size=(2, len(unit)))
        data = pd.DataFrame({"u": unit, "w": w, "s": s + effect, "y": w + effect + e})
        result = pe.fit("y ~ w + s | hausman_taylor(endogenous=s)", data, index="u")
        pvalues.append(result.estimate.tests["first_stage"].pvalue)
    assert np.mean(np.array(pvalues) < 0.05) <= 0.11


@pytest.fixture
def counts():
    data = data_for("")
    return data.assign(n=np.random.default_rng(0).poisson(np.exp(0.5 * data.x + data.country / 8)))


def test_separated_rows_are_found_and_reported(counts):
    counts.loc[counts.country == 2, "n"] = 0
    counts["never"] = 1.0 * ((counts.n == 0) & (counts.w > 1) & (counts.country != 2))
    counts["mixed"] = counts.w + counts.never  # separates only together with w
    result = fit("n ~ x + w + mixed | poisson() | fe()", counts)
    assert sorted(result.dropped.index) == counts.query("country == 2 or never == 1").index.tolist()
    assert result.dropped["reason"].str.contains("separation").all()
    clean = counts.drop(result.dropped.index)
    assert_allclose(
        result.params, fit("n ~ x + w + C(country) | poisson()", clean).params[["x", "w"]]
    )
    assert_allclose(result.predict(clean), result.fitted_values.dropna(), rtol=1e-7)


def test_marginal_effects_under_effects_equal_those_with_dummies(counts):
    for model in ("n ~ x * d + I(x**2) {} | poisson()", "y ~ x * d + I(x**2) {}"):
        a = fit(model.format("") + " | fe()", counts, vcov="iid").marginal_effects()
        b = fit(model.format("+ C(country)"), counts, vcov="iid").marginal_effects()
        assert_allclose(a.iloc[:, :2], b.loc[a.index].iloc[:, :2], rtol=1e-6)


@pytest.mark.parametrize(
    "formula", ["n ~ x * d | poisson()", "d ~ x * half | logit()", "y ~ x * d"]
)
def test_marginal_effects_are_mean_changes_in_predictions(formula, counts):
    result, dummy = fit(formula, counts), formula.split()[4]
    slope = result.predict(counts.eval("x = x + 1e-5")) - result.predict(
        counts.eval("x = x - 1e-5")
    )
    change = result.predict(counts.assign(**{dummy: 1})) - result.predict(
        counts.assign(**{dummy: 0})
    )
    assert_allclose(
        result.marginal_effects()["estimate"], [slope.mean() / 2e-5, change.mean()], rtol=1e-6
    )


def test_an_event_study_has_a_plot_and_a_test(named_panel, tmp_path):
    result = fit(EVENT, extended(named_panel[1]), cluster="country")
    result.save(tmp_path / "fit")
    for own in (result, pe.load(tmp_path / "fit")):
        years, effects = own.plot("event").lines[0].get_data()
        assert list(years) == list(range(1995, 2003))
        assert_allclose(effects, np.insert(result.params.to_numpy(), 3, 0))
        assert own.pretrends().stat == result.wald(list(result.params.index[:3])).stat
    assert not any("different dates" in note for note in result.notes)


def test_staggered_starts_are_noted_and_a_hidden_base_is_refused(counts):
    counts["since"] = (counts.year - 2010 - counts.country).where(counts.country < 6)
    counts["ever"] = counts.country < 6
    for term in ("i(since, ever, ref=-1, bin=(-3, 3))", "I(ever & (year > 2010 + country))"):
        result = fit(f"y ~ {term} | country + year", counts)
        assert result.nobs == len(counts)
        assert any("different dates" in note for note in result.notes)
    with pytest.raises(ValueError, match="further base"):
        fit("y ~ i(since, ref=-1) | country + year", counts).pretrends()


@pytest.mark.parametrize(
    ("formula", "index", "options"),
    [
        ("y ~ x + C(half)", None, {"vcov": "hc1"}),
        ("y ~ x | country + year", None, {"cluster": "region"}),
        ("y ~ w | iv(x ~ z * w) | region", None, {"weights": "size"}),
        ("d ~ x | logit() | country", None, {}),
        ("d ~ x | probit()", None, {}),
        ("n ~ x | poisson() | year", None, {"vcov": "hc1"}),
        ("y ~ x | fe()", "country", {"vcov": "cluster"}),
        ("y ~ x + unit_mean(x) | re()", "country", {}),
        ("y ~ x | mg()", ["country"], {}),
    ],
)
def test_what_needs_no_panel_gives_the_same_without_one(formula, index, options, counts, tmp_path):
    counts.loc[5, "x"] = np.nan
    data = counts.sample(frac=1, random_state=0)
    result, whole = pe.fit(formula, data, index=index, **options), fit(formula, counts, **options)
    pd.testing.assert_frame_equal(result.tidy(), whole.tidy())
    assert_allclose(result.resids.sort_index(), whole.resids, atol=1e-8)
    assert ("Units" in str(result.summary())) == (index is not None)
    assert "Period" not in str(result.summary())
    assert not {"cd", "wooldridge", "durbin_watson"} & result.diagnostics().keys()
    result.save(tmp_path / "fit")
    assert str(pe.table(pe.load(tmp_path / "fit"))) == str(pe.table(result))
    assert set(result.robustness(units=2).table["check"]) == {"fit", "unit"}
    if "logit" not in formula:
        assert_allclose(result.predict(data), result.fitted_values, atol=1e-7)
    assert (
        len(pe.fit(formula.replace("C(half)", "w"), data, index=index, by="half", bootstrap=3)) == 2
    )


@pytest.mark.parametrize(
    ("formula", "options", "what"),
    [
        ("y ~ lag(x)", {"index": "country"}, "`lag` needs a panel"),
        ("y ~ x | fd()", {"index": "country"}, "`fd` needs a panel"),
        ("y ~ x | ardl(1,1)", {}, "`ardl` needs a panel"),
        ("y ~ x | fe()", {}, "needs units"),
        ("y ~ x | fe('twoways')", {"index": "country"}, "needs a panel"),
        ("y ~ x | re('time')", {"index": "country"}, "needs a panel"),
        ("y ~ x", {"vcov": "cluster"}, "needs units"),
        ("y ~ x", {"vcov": "driscoll_kraay"}, "needs a panel"),
    ],
)
def test_what_needs_a_panel_says_so(formula, options, what, counts):
    with pytest.raises(pe.DataError, match=what):
        pe.fit(formula, counts, **options)


@pytest.mark.parametrize(
    "formula",
    ["y ~ x | country + year", "y ~ w | iv(x ~ z + v)", "n ~ x | poisson() | fe()", "y ~ x | re()"],
)
def test_other_errors_equal_those_of_a_new_fit(formula, counts):
    result = fit(formula, counts)
    before = str(result.summary())
    for options in ({"vcov": "hc1"}, {"cluster": "region:half"}):
        assert str(result.with_vcov(**options).summary()) == str(
            fit(formula, counts, **options).summary()
        )
    assert str(result.summary()) == before
    copy = pickle.loads(pickle.dumps(result))
    with pytest.raises(pe.DataError, match="Pass data="):
        copy.with_vcov(cluster="size")
    assert copy.with_vcov(cluster="half", data=counts).cov.equals(
        fit(formula, counts, cluster="half").cov
    )


def test_the_first_stage_is_a_fit_on_the_same_rows(counts):
    counts.loc[:20, "y"] = np.nan
    result = fit("y ~ w + C(half) | iv(x ~ z * w) | year", counts, cluster="region")
    direct = fit("x ~ z + z:w + w + C(half) | year", counts.dropna(), cluster="region")
    pd.testing.assert_frame_equal(result.first_stage().tidy(), direct.tidy())
    assert "Response" in str(pe.table([result.first_stage(), result]))
