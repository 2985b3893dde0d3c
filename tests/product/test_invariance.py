"""What must change nothing, in every registered model and every public test."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe

from ..examples import MODELS, SAMPLED, TESTS, data_for

INDEX = ("country", "year")
BALANCED = {"fgls", "sur", "md"}
WITH_MEANS = {
    f"{name} {means}": f"{MODELS[name]} | {means}(unit_effects=True)"
    for name in ("mg", "slopes", "pmg", "dfe", "ardl_mg", "groups", *sorted(SAMPLED))
    for means in ("demean", "cce")
} | {
    "cce": "y ~ x + w | cce(unit_effects=True)",
}
WITH_MEANS = {k: v.replace("cce(", "cce(lags=0, ") for k, v in WITH_MEANS.items()}


def fit(formula, data):
    return pe.fit(formula, data, index=INDEX, n_jobs=1)


def same(a, b, rtol=1e-6):
    assert_allclose(a.params, b.params, rtol=rtol, atol=rtol)
    assert_allclose(a.std_errors, b.std_errors, rtol=rtol, atol=rtol)


def holes(data):
    age = data["year"] - 2000
    if age.max() < 10:
        return (data["country"] % 9 == 0) & (age == 0)
    return (data["country"] < 3) & (age - 7 * data["country"]).between(0, 3)


EVERY = {k: v for k, v in MODELS.items() if k not in BALANCED} | WITH_MEANS
EVERY |= {f"plain {k}": v.replace("unit_effects=True", "") for k, v in WITH_MEANS.items()}


@pytest.mark.parametrize("formula", EVERY.values(), ids=EVERY)
def test_absent_rows_equal_empty_cells(formula):
    data = data_for(formula)
    empty = data.copy()
    empty.loc[holes(data), ["y", "x", "w", "z", "v", "d"]] = np.nan
    a, b = fit(formula, data[~holes(data)]), fit(formula, empty)
    same(a, b)
    if "between" not in formula:
        pd.testing.assert_frame_equal(a.diagnostics().table, b.diagnostics().table)
    jumps = [any("jump" in note for note in found.notes) for found in (a, b)]
    assert jumps == [("demean(" in formula or "cce(" in formula) and "unit_eff" not in formula] * 2


@pytest.mark.parametrize("formula", WITH_MEANS.values(), ids=WITH_MEANS)
def test_a_constant_added_to_a_unit_changes_no_slope(formula):
    data = data_for(formula)
    data = data[~holes(data)]
    moved = data.assign(y=data["y"] + 5 * data["country"], x=data["x"] - data["country"] ** 2)
    a, b = (fit(formula, d).params.drop("Intercept", errors="ignore") for d in (data, moved))
    assert_allclose(a, b, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["pmg demean", "dfe cce", "mg demean", "cce"])
def test_the_note_on_jumps_gives_the_other_estimate(name):
    data = data_for(formula := WITH_MEANS[name])
    data = data[~holes(data)].eval("y = y + country")
    (note,) = [n for n in fit(formula.replace("unit_effects=True", ""), data).notes if "jump" in n]
    term, value = re.search(r"move `(.+)` from \S+ to (\S+),", note).groups()
    assert float(value) == pytest.approx(fit(formula, data).params[term], abs=1e-4)


@pytest.mark.parametrize("formula", MODELS.values(), ids=MODELS)
def test_single_precision_is_close_to_double(formula):
    data = data_for(formula)
    single = data.astype(dict.fromkeys("yxwzv", "float32"))
    same(fit(formula, data), fit(formula, single), 1e-3)


def outcome(formula, data):
    try:
        return fit(formula, data).params.round(6).fillna(-1.0).to_dict()
    except (pe.DataError, pe.FormulaError) as error:
        return str(error)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("formula", MODELS.values(), ids=MODELS)
def test_a_term_fixed_up_to_rounding_is_treated_as_a_fixed_one(formula, dtype):
    data = data_for(formula)
    fixed = np.random.default_rng(0).uniform(1, 2, 160)[data["country"]].astype(dtype)
    noisy = (fixed * data["size"].astype(dtype)) / data["size"].astype(dtype)
    assert (noisy != fixed).any()
    longer = formula.replace("~ ", "~ ratio + ", 1)
    exact, rounded = (outcome(longer, data.assign(ratio=v)) for v in (fixed, noisy))
    assert rounded == (
        exact if isinstance(exact, str) else pytest.approx(exact, rel=1e-3, abs=1e-4)
    )


@pytest.mark.parametrize(
    "name", ["ols", "fe", "twoways", "fd", "ar1", "re", "iv", "fgls", "probit"]
)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_multiple_of_a_term_is_left_out(name, dtype):
    formula = MODELS[name]
    data = data_for(formula)
    data["copy"] = (data["w"] * 2.54).astype(dtype)
    left, _, rest = formula.partition(" |")
    same(fit(formula, data), fit(f"{left} + copy{' |' * bool(rest)}{rest}", data))


SUMS = {
    "multiple": "2.54 * w + 1",
    "difference": "big - w",
    "effects": "sqrt(country + 2) + log(year - 1990)",
}


@pytest.mark.parametrize("rule", SUMS.values(), ids=SUMS)
@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"acf", "lp", "op"}))
def test_a_sum_in_single_precision_is_treated_as_an_exact_one(name, rule):
    formula = MODELS[name].replace("x + w", "x + w + big + own").replace("~ w", "~ w + big + own")
    if name == "dols":  # a smooth trend's leads and lags are all but collinear in any precision
        rule = rule.replace("log(year - 1990)", "sin(year * year)")
    data = data_for(formula).eval("big = w + 0.01 * g").eval(f"own = {rule}")
    single = data.astype(dict.fromkeys(["w", "big", "own"], "float32"))
    exact, rounded = outcome(formula, data), outcome(formula, single)
    if isinstance(exact, str):
        assert rounded == exact
    elif name in SAMPLED:  # other data give the chains another path
        gaps = pd.Series(rounded) - pd.Series(exact)
        assert (gaps.abs() < 5 * fit(formula, data).simulation_errors).all()
    else:
        assert rounded == pytest.approx(exact, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"md", "acf", "lp", "op"}))
def test_a_category_equals_its_dummies(name):
    formula = MODELS[name]
    data = data_for(formula)
    data["kind"] = np.random.default_rng(2).choice(["a", "b"], len(data))
    data["b"] = 1.0 * (data["kind"] == "b")
    same(*(fit(formula.replace("~ ", f"~ {term} + ", 1), data) for term in ("kind", "b")))


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"md", "acf", "lp", "op"}))
def test_the_chosen_base_is_the_one_left_out(name):
    data = data_for(formula := MODELS[name])
    data["kind"] = np.random.default_rng(2).choice(["a", "b"], len(data))
    data["a"] = 1.0 * (data["kind"] == "a")
    terms = ("C(kind, Treatment('b'))", "a")
    same(*(fit(formula.replace("~ ", f"~ {term} + ", 1), data) for term in terms))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("term", ["diff(line)", "diff(log(curve))", "I(moved - big)"])
def test_a_difference_keeps_the_rounding_error_of_its_parts(term, dtype):
    data = data_for("").eval("line = 5000 + 0.0173 * (country + 1) * year").eval("big = 5000 + g")
    data = data.eval("curve = exp(line - 5000) ** 0.01").eval("moved = big + country / 7")
    data = data.astype(dict.fromkeys(["line", "curve", "big", "moved"], dtype))
    assert fit(f"y ~ x + {term} | fe()", data).params.index.tolist() == ["x"]


@pytest.mark.parametrize("vcov", ["iid", "hc1", "jackknife"])
def test_effects_equal_dummies(vcov):
    data = data_for("")
    data = data[~holes(data)]
    a, b = (
        pe.fit(formula, data, index=INDEX, vcov=vcov, weights="size")
        for formula in ("y ~ x | country + year", "y ~ C(country) + C(year) + x")
    )
    assert_allclose(a.tidy().iloc[-1, 1:].tolist(), b.tidy().iloc[-1, 1:].tolist(), rtol=1e-7)


def run(name, data, clause=""):
    """A public test's table, whichever kind of formula it takes."""
    options = {"simulate": 19} if "simulate" in inspect.signature(TESTS[name]).parameters else {}
    try:
        return TESTS[name](f"y ~ x {clause}", data, index=INDEX, **options)
    except pe.FormulaError:
        return TESTS[name](f"y + x {clause}", data, index=INDEX, **options)


@pytest.fixture
def staggered():
    return data_for("").query("year - 2000 >= country")


@pytest.mark.parametrize(
    ("name", "clause"), [*((name, "demean") for name in TESTS), ("unit_root", "cce")]
)
def test_tests_ignore_levels_under_unit_effects(name, clause, staggered):
    moved = staggered.eval("y = y + 5 * country").eval("x = x - country ** 2")
    a, b = (run(name, data, f"| {clause}(unit_effects=True)") for data in (staggered, moved))
    pd.testing.assert_frame_equal(a.table, b.table, atol=1e-6)
    assert not any("jump" in note for note in b.notes)
    plain = run(name, moved, f"| {clause}()")
    assert any("jump" in note and "would move" in note for note in plain.notes)


@pytest.mark.parametrize("name", TESTS)
def test_tests_take_absent_rows_as_empty_cells_and_single_precision_as_double(name, staggered):
    empty = data_for("")
    empty.loc[empty.index.difference(staggered.index), ["y", "x"]] = np.nan
    table = run(name, staggered).table
    pd.testing.assert_frame_equal(table, run(name, empty).table)
    single = run(name, staggered.astype({"y": "float32", "x": "float32"})).table
    pd.testing.assert_series_equal(table.iloc[:, 0], single.iloc[:, 0], rtol=1e-4)


def test_cips_of_a_balanced_panel_is_the_same_under_unit_effects():
    data = data_for("")
    plain = pe.unit_root("y", data, index=INDEX, test="cips", lags=1)
    assert pe.unit_root("y | cce(unit_effects=True)", data, index=INDEX, lags=1).stat == plain.stat
