"""A term is known by what it is, and a category works where a number does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.oneway import anova_oneway

import paneleco as pe

from ..examples import data_for

INDEX = ("country", "year")


@pytest.fixture
def data():
    data = data_for("")
    return data.assign(plan=np.where(data["v"] + data["g"] > 0, "yes", "no"))


def fit(formula, data, **options):
    return pe.fit(formula, data, index=INDEX, **options)


PAIRS = [
    ("x:w", "w:x"),
    ("x:w:v", "I(v * w * x)"),
    ("lag(x)", "lag(x, 1)"),
    ("diff(x)", "diff(x, k=1)"),
    ("log(size)", "np.log(size)"),
    ("I(x**2)", "I(x * x)"),
    ("I(x + w)", "I(w + x)"),
]


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_two_spellings_are_one_term(data, one, other):
    fixed, random = fit(f"y ~ g + {one} | fe()", data), fit(f"y ~ g + {other} | re()", data)
    right = pe.hausman(fixed, fit(f"y ~ g + {one} | re()", data))
    pd.testing.assert_frame_equal(pe.hausman(fixed, random).table, right.table)
    rows = pe.table([fixed, random], below=None, keep=[other]).to_frame()
    assert rows.index[0] == fixed.params.index[-1]
    assert (rows.iloc[0] != "").all()
    assert fixed.wald(f"{other} = 0").stat == pytest.approx(fixed.tstats.iloc[-1] ** 2)
    a, b = (fit(f"y ~ {one} | iv({name} ~ g + z)", data) for name in (one, other))
    pd.testing.assert_series_equal(a.params, b.params)


def test_different_bases_are_different_terms(data):
    terms = ("C(region)", "C(region, Treatment(3))")
    rows = pe.table([fit(f"y ~ {term}", data) for term in terms], below=None).to_frame().index
    assert rows.str.startswith("C(").sum() == 6


@pytest.mark.parametrize("listed", ["", "plan + ", "C(plan) + "])
def test_an_endogenous_category_is_instrumented(data, listed):
    found = fit(f"y ~ {listed}w | country | iv(x + plan ~ z + v)", data)
    right = fit("y ~ w | country | iv(x + yes ~ z + v)", data.assign(yes=data["plan"] == "yes"))
    (name,) = found.params.filter(like="plan").index
    sign = 1 if "yes" in name else -1
    assert_allclose([found.params["x"], sign * found.params[name]], right.params[["x", "yes"]])


def test_a_product_with_an_endogenous_category_must_be_instrumented(data):
    with pytest.raises(pe.FormulaError, match="own instrument"):
        fit("y ~ w + plan:w | iv(plan ~ v)", data)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("coding", ["Treatment(2003)", "Treatment(reference=base)"])
def test_the_chosen_base_is_the_one_left_out(data, coding, engine):
    data, base = data.query("year < 2006"), 2003
    found = pe.fit(
        f"y ~ C(year, {coding}):region | country + year", data, index=INDEX, engine=engine
    )
    terms = " + ".join(f"I((year == {t}) * region)" for t in range(2000, 2006) if t != base)
    assert_allclose(found.params, fit(f"y ~ {terms} | country + year", data).params)


def test_hausman_takes_loaded_fits(data, tmp_path):
    fits = [fit(f"y ~ x + w | {name}()", data) for name in ("fe", "re")]
    for number, one in enumerate(fits):
        one.save(tmp_path / f"{number}.zip")
    loaded = [pe.load(tmp_path / f"{number}.zip") for number in range(2)]
    assert pe.hausman(*loaded).stat == pytest.approx(pe.hausman(*fits).stat)


def test_a_single_precision_sum_of_effects_is_absorbed(data):
    data["value"] = (np.sqrt(data["country"] + 2) + np.log(data["year"])).astype("float32")
    found = fit("y ~ x + value | country + year", data)
    assert_allclose(found.params, fit("y ~ x | country + year", data).params)


def test_between_leaves_out_deviations_from_the_mean(data):
    found = fit("y ~ I(x - unit_mean(x)) + w | between()", data)
    assert_allclose(found.params, fit("y ~ w | between()", data).params)


def test_two_way_mundlak_has_the_slopes_of_fixed_effects(data):
    data = data_for("gmm(").sample(frac=0.8, random_state=0).eval("x = x + year")
    found = fit("y ~ x | re('twoways', mundlak=True)", data)
    assert found.params["x"] == pytest.approx(fit("y ~ x | country + year", data).params["x"])


def test_period_means_count_as_parameters(data):
    right = fit("y ~ x | country + year", data)
    assert_allclose(fit("y ~ x | demean() | groups(1)", data).std_errors, right.std_errors)
    levels = fit("diff(y) ~ lag(y) + x + diff(x) | country + year", data)
    found = fit("y ~ x | ardl(1,1) | dfe() | demean()", data)
    assert_allclose(found.std_errors, levels.derive("-x / lag(y)")["std_error"])


@pytest.mark.parametrize("clause", ["cce()", "demean()"])
def test_a_mean_group_takes_unit_trends(data, clause):
    formula = f"y ~ x + trend() | {clause} | mg()"
    tilted = data.assign(y=data["y"] + (data["country"] - 3.5) * data["year"] / 10)
    assert fit(formula, tilted).params["x"] == pytest.approx(fit(formula, data).params["x"])


@pytest.mark.parametrize("dtype", [int, str, "category"])
def test_month_codes_draw_a_note_whatever_their_type(data, dtype):
    age = data["year"] - 2000
    data["year"] = (201901 + 100 * (age // 12) + age % 12).astype(dtype)
    assert any("calendar codes" in note for note in fit("y ~ lag(x)", data).notes)


def test_a_measurement_among_the_effects_is_named(data):
    notes = fit("y ~ x | country + size", data.round({"size": 1})).notes
    assert any("`size` holds fractions" in note for note in notes)


def test_a_series_that_all_units_share_is_tested_once(data):
    data["price"] = data["year"].map(data.groupby("year")["x"].mean().cumsum())
    every, one = (
        pe.unit_root("price", d, index=INDEX, simulate=19)["price"]
        for d in (data, data.query("country == 0"))
    )
    assert (every.stat, every.pvalue) == (one.stat, one.pvalue)


def test_units_are_compared_in_more_than_two_classes():
    found = fit("y ~ x | mg()", data_for("gmm("))
    labels = pd.Series(found.units.index % 3, found.units.index, name="group")
    test = found.compare_units("x", labels)
    assert_allclose(test.table["mean"], found.units["x"].groupby(labels).mean())
    right = anova_oneway(found.units["x"].to_numpy(), labels.to_numpy())
    assert (test.stat, test.pvalue) == pytest.approx((right.statistic, right.pvalue))
