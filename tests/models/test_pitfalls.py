"""Models that run without complaint elsewhere, and mislead."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.examples import data_for
from tests.plain import fit, notes


@pytest.fixture
def data():
    return data_for("")


@pytest.mark.parametrize("terms", ["x*w", "x + I(x**2)"])
def test_functions_of_an_endogenous_term_must_be_instrumented(data, terms):
    with pytest.raises(pe.FormulaError, match="its own instrument"):
        fit(f"y ~ {terms} | iv(x ~ z + v)", data)
    assert len(fit("y ~ w + lag(x) | iv(x + x:w ~ v + v:w)", data).params) == 5


@pytest.mark.parametrize("vcov", ["pcse", "driscoll_kraay"])
def test_errors_that_need_many_periods(vcov):
    short = data_for("gmm(")
    with pytest.raises(pe.DataError, match="leaves none"):
        fit("y ~ x | fe()", short, vcov=vcov, subset="year < 2002")
    assert "only 5 periods" in notes(fit("y ~ x | fe()", short, vcov=vcov))
    assert "too small" in notes(fit("y ~ x | fe()", short, vcov="hc3"))


@pytest.mark.parametrize("clause", ["gmm()", "gmm(system=True, lags=3, predetermined=x)"])
def test_gmm_in_growth_form_is_the_same_estimator(clause):
    data = pe.datasets.simulate_dynamic(200, 6)
    data["growth"] = data.groupby("country").y.diff()
    level = fit(f"y ~ lag(y) + x | {clause}", data)
    for response in ("diff(y)", "growth"):
        other = fit(f"{response} ~ lag(y) + x | {clause}", data)
        assert other.params["lag(y)"] + 1 == pytest.approx(level.params["lag(y)"])
        assert_allclose(other.std_errors, level.std_errors)
    percent = fit(f"I(100 * diff(y)) ~ lag(y) + x | {clause}", data)
    assert_allclose(percent.std_errors, 100 * level.std_errors)


def test_convergence_does_not_read_growth_as_a_level(data):
    with pytest.raises(ValueError, match="growth rate"):
        fit("I(y - x) ~ x", data).convergence(initial="x", span=25)
    with pytest.warns(UserWarning, match="growth rate"):
        fit("g ~ x", data.assign(g=data.y - data.x)).convergence(initial="x", span=25)


def test_tests_that_do_not_apply_give_no_p_value(data):
    assert "wooldridge" not in fit("y ~ lag(y) + x | fe()", data).diagnostics()
    assert np.isnan(fit("y ~ x + C(year)", data, weights="size").diagnostics()["cd"].pvalue)


def test_dummies_that_add_up_to_a_constant_leave_r2_alone(data):
    plain, spanned = (fit(f"I(y + 9) ~ {lead}C(half) + x", data).glance() for lead in ("", "0 + "))
    assert_allclose(spanned[["r2", "adj_r2"]], plain[["r2", "adj_r2"]])


def test_text_is_not_compared_with_a_number(data):
    data["member"] = np.where(data.half, "Yes", "No")
    for query in ("member != 1", "member in [1]", "half != 'Yes'"):
        with pytest.raises(pe.DataError, match="compared with"):
            fit("y ~ x", data, subset=query)
    with pytest.raises(ValueError, match=r"compared with|holds the text"):
        fit("y ~ I(member == 1)", data)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("name", ["yield", "m²", "µ"])
def test_names_that_python_rejects_or_respells(data, name, engine):
    odd = data.rename(columns={"x": name})
    result = fit(f"y ~ `{name}` + lag(`{name}`, 1:2)", odd, engine=engine)
    assert list(result.params.index[1:3]) == [name, f"lag(`{name}`, 1)"]
    assert_allclose(result.params, fit("y ~ x + lag(x, 1:2)", data).params)
    assert_allclose(result.predict(odd), result.fitted_values)


@pytest.mark.parametrize("term", ["poly(x, 3)", "bs(x, df=4)", "cr(x, df=3):w"])
def test_both_engines_number_a_basis_alike(data, term):
    a, b = (fit(f"y ~ {term}", data, engine=engine).params for engine in ("formulaic", "patsy"))
    assert list(a.index) == list(b.index)


def test_tables_count_dummies_as_effects_and_mark_joint_tests(data):
    fits = [fit("y ~ x + C(year) | fe()", data), fit("y ~ x | country + year", data)]
    assert list(pe.table(fits, drop="C(year)").to_frame().loc["year effects"]) == ["Yes", "Yes"]
    grouped = pe.table(fit("y ~ x | groups(2)", data), tests={"One": "x = 1"})
    assert "One, all groups" in grouped.to_frame().index


def test_period_means_that_jump_are_noted_and_can_be_avoided(data):
    ragged = data[data.year >= 2000 + 2 * data.country]
    moved = ragged.assign(y=ragged.y + 10 * ragged.country)
    assert "means jump" in notes(fit("y ~ x | ardl(1,1) | demean()", ragged))
    assert "averages jump" in notes(fit("y ~ x | cce() | mg()", ragged))
    formula = "y ~ x | ardl(1,1) | demean(unit_effects=True)"
    assert_allclose(fit(formula, moved).params, fit(formula, ragged).params, 1e-7)
    plain = fit("y ~ x | ardl(1,1) | demean()", data)
    assert_allclose(fit(formula, data).params, plain.params, 1e-7)
    assert "jump" not in notes(plain) + notes(fit(formula, ragged))


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_similar_names_and_repeated_calls_keep_their_own_state(data, engine):
    names = {"x": "GDP ($)", "w": "GDP (%)", "size": "a b", "v": "a b c", "g": "yield"}
    terms = "scale(x) + scale(w) + I(v / size) + I(center(z) * center(z)) + translog(g)"
    quoted = re.sub(r"\b(x|w|size|v|g)\b", lambda match: f"`{names[match[0]]}`", terms)
    odd = data.assign(w=data.w * 50 + 7).rename(columns=names)
    result = fit(f"y ~ {quoted}", odd, engine=engine)
    assert_allclose(result.params, fit(f"y ~ {terms}", data).params)
    assert "scale(`GDP (%)`)" in result.params
    assert_allclose(result.predict(odd[:20]), result.fitted_values[:20])


def test_a_subset_on_dates(data):
    data["date"] = pd.to_datetime(data.year.astype(str))
    data["period"] = data.date.dt.to_period("Y")
    for query in ("date != '2001-01-01'", "period != '2001'"):
        assert fit("y ~ x", data, subset=query).nobs == len(data) - 8


def test_a_name_is_not_found_inside_another(data):
    data = data.assign(T=data.x, **{"T.world": data.g})
    formula = "y ~ C(half) + T.world + lag(diff(T)) | iv(T ~ z + I(v > 0))"
    assert len(fit(formula, data).params) == 5


def test_prediction_needs_no_response_made_from_text(data):
    result = fit("I(s == 'yes') ~ x", data.assign(s=np.where(data.d, "yes", "no")))
    assert_allclose(result.predict(data), result.fitted_values)
