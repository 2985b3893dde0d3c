"""An option that names a term means all of its columns, however the term is spelled."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


@pytest.fixture(scope="module")
def data():
    """`plan` and the spline of `w` are also spelled out, as `b` and `c`, and as `s0` to `s2`."""
    rng = np.random.default_rng(0)
    country, year = np.divmod(np.arange(30 * 16), 16)
    data = pd.DataFrame({"country": country, "year": year, "plan": rng.choice(list("abc"), 480)})
    effect = rng.normal(size=30)[country]
    for name in "xzw":
        data[name] = rng.normal(size=480) + effect
    data["y"] = data.x + (data.plan == "b") + effect + rng.normal(size=480)
    data[["s0", "s1", "s2"]] = model_matrix("0 + bs(w, df=3)", data).to_numpy()
    return data.assign(b=(data.plan == "b") * 1.0, c=(data.plan == "c") * 1.0)


def assert_same_numbers(result, expected):
    assert_allclose(np.sort(result.params), np.sort(expected.params), atol=1e-7)
    assert_allclose(np.sort(result.std_errors), np.sort(expected.std_errors), atol=1e-7)


GMM = "gmm(lags=2:2, collapse=True, steps=1, predetermined={})"


@pytest.mark.parametrize(
    "model",
    ["y ~ x + z + {} | hausman_taylor({})", "y ~ x + {} | ardl(1,0) | pmg(free={})"],
)
@pytest.mark.parametrize(
    ("term", "named", "columns"),
    [
        ("plan", "C(plan)", "b + c"),
        ("bs(w, df=3)", "bs(w,df=3)", "s0 + s1 + s2"),
        ("w + w:plan", "w + plan:w", "w + w:b + w:c"),
        ("w * b", "b * w", "w + b + w:b"),
    ],
)
def test_a_term_is_all_of_its_columns(data, model, term, named, columns):
    assert_same_numbers(
        fit(model.format(term, named), data), fit(model.format(*[columns] * 2), data)
    )


def test_gmm_instruments_a_category_with_the_dummies_of_the_model(data):
    result = fit(f"y ~ lag(y) + plan | {GMM.format('plan')}", data)
    assert_same_numbers(result, fit(f"y ~ lag(y) + b + c | {GMM.format('b + c')}", data))


def test_gmm_refuses_two_roles_for_two_spellings_of_a_term(data):
    with pytest.raises(pe.FormulaError, match="also named as endogenous"):
        fit("y ~ lag(y) + x:w | gmm(endogenous=x:w, predetermined=w:x)", data)


def test_a_free_term_that_the_model_lacks_is_named(data):
    with pytest.raises(pe.FormulaError, match="`z:w` is not a long-run term"):
        fit("y ~ x + z + w | ardl(1,0) | pmg(free=z * w)", data)


@pytest.mark.parametrize(
    "model",
    [
        "y ~ k + l + {0} | wooldridge(proxy=m, state=k + {0}, degree=2)",
        "y ~ k + l | lp(m, k, 2) | markov(1, shifter={0})",
    ],
)
def test_production_clauses_take_categories(model):
    firms = pe.datasets.simulate_firms().query("firm < 150")
    plan = np.random.default_rng(1).choice(list("abc"), len(firms))
    firms = firms.assign(plan=plan, b=(plan == "b") * 1.0, c=(plan == "c") * 1.0)
    result, expected = (
        pe.fit(model.format(term), firms, index=("firm", "year")) for term in ("plan", "b + c")
    )
    assert_allclose(np.sort(result.params), np.sort(expected.params), atol=1e-6)


@pytest.mark.parametrize(("name", "count"), [("C(plan)", 4), ("C(plan):x", 2), ("bs(w,df=3)", 3)])
def test_wald_terms_finds_every_column(data, name, count):
    assert fit("y ~ x * plan + bs(w, df=3)", data).wald_terms(name).df == count


def test_orthogonal_deviations_with_year_dummies_have_period_effects(data):
    """With all lags as instruments, both transformations give the same estimate."""
    short, options = data.query("year < 5"), "predetermined=x, steps=1"
    dummies = fit(f"y ~ lag(y) + x + C(year) | gmm({options}, transform=orthogonal)", short)
    differences = fit(f"y ~ lag(y) + x | gmm({options}, effects=twoways)", short)
    assert_allclose(dummies.params[["lag(y)", "x"]], differences.params)


@pytest.mark.parametrize(
    ("effects", "choices"),
    [
        ("country + sw0(year)", ["country", "country + year"]),
        ("sw0(plan:year) + country", ["country", "plan:year + country"]),
        ("fe(country, csw0(year, plan))", ["country", "country + year", "country + year + plan"]),
        ("fe(sw0(year)) | ols()", ["ols()", "year"]),
    ],
)
def test_an_effect_may_be_left_out_in_steps(data, effects, choices):
    fits = fit(f"y ~ x | {effects}", data)
    for result, choice in zip(fits.values(), choices, strict=True):
        assert_same_numbers(result, fit(f"y ~ x | {choice}", data))


def test_a_category_costs_gmm_no_instrument_from_rows_outside_the_sample(data):
    short = data.query("year < 5")
    model = "I(2 * y) ~ lag(I(2 * y)) + x{} | gmm(predetermined=I(x), steps=1{})"
    dummies = fit(model.format(" + C(year)", ""), short)
    assert_allclose(dummies.params[:2], fit(model.format("", ", effects=twoways"), short).params)
