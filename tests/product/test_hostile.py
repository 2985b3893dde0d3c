"""Awkward but ordinary data: the answer is right, or the error names the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.examples import MODELS, data_for
from tests.plain import fit, notes

pytestmark = pytest.mark.parametrize("formula", MODELS.values(), ids=MODELS)
NAMES = {formula: name for name, formula in MODELS.items()}


def slopes(result):
    table = result.tidy()
    return table[table.term.isin(["x", "w"])]


def assert_same_slopes(a, b, rtol=1e-7):
    for column in ("estimate", "std_error"):
        assert_allclose(slopes(a)[column], slopes(b)[column], rtol)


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
    try:
        result = fit(twice, data)
    except pe.DataError as error:
        assert "twin" in str(error)  # noqa: PT017
    else:
        assert "twin" in notes(result)
        alone, both = slopes(fit(formula, data)).estimate, slopes(result).estimate
        assert_allclose(both.dropna(), alone[both.notna().to_numpy()], 1e-7)


def test_a_regressor_that_is_constant_within_units(formula):
    data = data_for(formula)
    data["w"] = data.groupby("country").w.transform("first") * 0.1
    try:
        result = fit(formula, data)
    except pe.DataError as error:
        assert "w" in str(error).replace("`", " ").replace(",", " ").split()  # noqa: PT017
    else:
        estimated = slopes(result).query("term == 'w'").estimate.dropna()
        between_units = ("ar1", "re(", "between", "fgls", "iv(", "=time", "proxy")
        between_units += ("hausman_taylor", "probit", "logit", "poisson")
        if "|" not in formula or any(word in formula for word in between_units):
            assert len(estimated)
        else:
            assert estimated.empty
            assert "w" in notes(result)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
@pytest.mark.parametrize("column", ["x", "w", "y"])
def test_units_of_measurement(formula, column, factor):
    data = data_for(formula)
    base, scaled = fit(formula, data), fit(formula, data.assign(**{column: data[column] * factor}))
    undo = np.where(slopes(base).term == column, factor, 1.0)
    undo /= factor if formula.startswith(column) else 1
    for name in ("estimate", "std_error"):
        assert_allclose(slopes(scaled)[name] * undo, slopes(base)[name], 1e-6)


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
