"""Awkward but ordinary data. Each model owes either the right answer or an error that names the
cause, and the tests say which.
"""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe
from tests.examples import MODELS, data_for
from tests.plain import fit, notes

pytestmark = pytest.mark.parametrize("formula", MODELS.values(), ids=MODELS)
NAMES = {formula: name for name, formula in MODELS.items()}
# What each model does with a copy of w, and with a w that is constant within units.
DUE = {
    **dict.fromkeys(
        [
            "ols",
            "ar1",
            "re",
            "between",
            "fgls",
            "iv",
            "hausman_taylor",
            "probit",
            "logit",
            "poisson",
        ],
        ("left out", "estimated"),
    ),
    **dict.fromkeys(
        ["fe", "twoways", "jackknife", "trends", "fd", "gmm", "orthogonal", "md"],
        ("left out", "left out"),
    ),
    **dict.fromkeys(["time_effects", "acf", "lp", "op"], ("refused", "estimated")),
    **dict.fromkeys(
        ["sur", "mg", "slopes", "pooled_slopes", "amg", "csdl", "fmols", "dols", "wooldridge"],
        ("refused", "refused"),
    ),
    **dict.fromkeys(["pmg", "dfe", "ardl_mg", "groups", "hierarchical"], ("refused", "refused")),
    "cce": ("both missing", "refused"),
}


def slopes(result):
    table = result.tidy()
    return table[table.term.isin(["x", "w"])]


def assert_same_slopes(a, b, rtol=1e-7):
    assert len(slopes(b))
    for column in ("estimate", "std_error"):
        assert_allclose(slopes(a)[column], slopes(b)[column], rtol, equal_nan=False)


def assert_at_the_maximum(name, result, data):
    """The scores of a probit, logit or Poisson regression on x and w sum to zero."""
    X = np.column_stack([np.ones(len(data)), data.x, data.w])
    index = X @ result.params[["Intercept", "x", "w"]].to_numpy()
    if name == "poisson":
        scores = data.n - np.exp(index)
    else:
        law, sign = stats.norm if name == "probit" else stats.logistic, 2 * data.d - 1
        scores = sign * law.pdf(index) / law.cdf(sign * index)
    assert_allclose(scores @ X, 0, atol=1e-5)


def test_one_unit_or_one_period(formula):
    data, name = data_for(formula), NAMES[formula]
    one_unit = {
        "ols",
        "fe",
        "fd",
        "ar1",
        "fgls",
        "sur",
        "iv",
        "probit",
        "logit",
        "poisson",
        "mg",
        "pmg",
        "dfe",
        "ardl_mg",
        "fmols",
        "dols",
    }
    one_period = {"ols", "between", "iv", "probit", "logit", "poisson", "time_effects"}
    parts = data[data.country == 0], data[data.year == 2002], data[:1], data[:0]
    for part, able in zip(parts, (one_unit, one_period, (), ()), strict=True):
        if name in able:
            result = fit(formula, part)
            assert np.isfinite(result.params).all()
            assert np.isfinite(result.std_errors).all() or "standard error" in notes(result)
            if name in ("ols", "fe", "between", "mg", "fgls", "sur"):
                X = np.column_stack([part.x, part.w, np.ones(len(part))])
                assert_allclose(slopes(result).estimate, np.linalg.pinv(X)[:2] @ part.y)
            elif name in ("probit", "logit", "poisson"):
                assert_at_the_maximum(name, result, part)
            assert formula in str(result.summary())
            assert name == "between" or result.diagnostics().notes
        else:
            with pytest.raises(pe.DataError):
                fit(formula, part)


def test_an_empty_column_is_named(formula):
    with pytest.raises(pe.DataError, match=r"\bw\b"):
        fit(formula, data_for(formula).assign(w=np.nan))


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_a_constant_response_is_named(formula, value):
    with pytest.raises(pe.DataError, match=r"`[ydn]` is constant"):
        fit(formula, data_for(formula).assign(y=value, d=value, n=value))


def test_a_duplicate_column_is_named(formula):
    data = data_for(formula)
    data["twin"] = data.w
    twice = formula.replace(" |", " + twin |", 1) if "|" in formula else f"{formula} + twin"
    due = DUE[NAMES[formula]][0]
    if due == "refused":
        with pytest.raises(pe.DataError, match=r"`twin`.*collinear"):
            fit(twice, data)
        return
    result, alone = fit(twice, data), fit(formula, data)
    assert any("twin" in note and "collinear" in note for note in result.notes)
    assert "twin" not in result.params.dropna()
    if due == "left out":
        assert_same_slopes(result, alone)
    else:
        assert np.isnan(result.params["w"])
        assert result.params["x"] == pytest.approx(alone.params["x"], rel=1e-7)


def test_a_regressor_that_is_constant_within_units(formula):
    data, name = data_for(formula), NAMES[formula]
    data["w"] = data.groupby("country").w.transform("first") * 0.1
    due = DUE[name][1]
    if due == "refused":
        with pytest.raises(pe.DataError, match=r"`w`.*(constant|collinear)"):
            fit(formula, data)
        return
    result = fit(formula, data)
    if due == "left out":
        assert any(re.search(r"(absorbed|collinear).*\bw\b", note) for note in result.notes)
        assert "w" not in result.params.dropna()
        without = fit(formula.replace(" + w", ""), data)
        assert_allclose(result.params[without.params.index], without.params, 1e-6)
        assert_allclose(result.std_errors[without.params.index], without.std_errors, 1e-6)
    elif name in ("probit", "logit", "poisson"):
        assert_at_the_maximum(name, result, data)
    else:  # adding w/10 to the response adds a tenth to its coefficient, and moves no other
        before, after = slopes(result), slopes(fit(formula, data.eval("y = y + w / 10")))
        assert "w" in set(before.term)
        assert_allclose(after.estimate - before.estimate, (before.term == "w") / 10, atol=1e-5)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
@pytest.mark.parametrize("column", ["x", "w", "y"])
def test_units_of_measurement(formula, column, factor):
    data = data_for(formula)
    base, scaled = fit(formula, data), fit(formula, data.assign(**{column: data[column] * factor}))
    undo = np.where(slopes(base).term == column, factor, 1.0)
    undo /= factor if formula.startswith(column) else 1
    for name in ("estimate", "std_error"):
        assert_allclose(slopes(scaled)[name] * undo, slopes(base)[name], 1e-6, equal_nan=False)


def test_a_regressor_near_1e12_is_estimated(formula):
    data = data_for(formula)
    data["w"] = (data.w * 1024).round()
    assert_same_slopes(fit(formula, data.assign(w=data.w + 1e12)), fit(formula, data), 1e-3)


def test_the_length_of_a_gap_changes_nothing(formula):
    data = data_for(formula)
    late = data.year > data.year.median()
    short, long = (data.assign(year=data.year + late * gap) for gap in (5000, 10**15))
    if NAMES[formula] == "md":
        with pytest.raises(pe.DataError, match="consecutive periods"):
            fit(formula, long)
    elif NAMES[formula] == "trends":  # so long a gap makes each trend a step
        steps = fit("y ~ x + w | country:late + year", data.assign(late=late))
        assert_allclose(fit(formula, long).params, steps.params, rtol=1e-6)
    else:
        assert_same_slopes(fit(formula, long), fit(formula, short))


def test_unused_categories_and_odd_arrays_change_nothing(formula):
    data = data_for(formula)
    numbers = data.select_dtypes(float)
    strided = np.repeat(numbers.to_numpy(), 2, axis=0)[::-2]
    strided.flags.writeable = False
    odd = pd.DataFrame(strided, columns=numbers.columns, copy=False)
    odd["country"] = pd.Categorical(data.country[::-1], range(-3, 500))
    odd["year"] = pd.Categorical(data.year[::-1], range(1990, 2050))
    assert_same_slopes(fit(formula, odd), fit(formula, data), 1e-12)
