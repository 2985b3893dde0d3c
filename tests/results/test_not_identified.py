"""What a fit still gives, and what it withholds, where some coefficients are not identified."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.design.test_identification import careers
from tests.plain import fit


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("y ~ x + exper + C(year) | fe()", "exper"),
        ("y ~ x + oil + C(year)", "oil"),
        ("n ~ x + exper + C(year) | poisson() | fe()", "exper"),
        ("y ~ x + oil | amg()", "oil"),
    ],
)
def test_predictions_hold_until_the_term_moves_alone(formula, term):
    data = careers(8)
    result = fit(formula, data)
    assert_allclose(result.predict(data), result.fitted_values, atol=1e-7)
    assert result.predict(data.eval("x = x + 1")).notna().all()
    assert result.predict(data.assign(**{term: data[term] + 1})).isna().all()


@pytest.mark.parametrize("terms", ["exper + C(year)", "C(year) + exper"])
def test_only_the_marginal_effect_of_that_term_is_missing(terms):
    result = fit(f"y ~ x + {terms} + I(exper**2) | fe()", careers(5))
    effects = result.marginal_effects()
    assert effects.loc["x", "estimate"] == pytest.approx(result.params["x"])
    assert effects.loc["x", "std_error"] == pytest.approx(result.std_errors["x"])
    assert np.isnan(effects.loc["exper", "estimate"])


def test_no_unit_has_a_coefficient_on_a_shared_term():
    result = fit("y ~ x + oil | demean() | mg()", careers(12))
    assert result.units["oil"].isna().all()
    assert result.units["x"].notna().all()
    assert result.unit_coefficients().xs("oil", level="term").isna().all(axis=None)


def test_a_shared_term_has_no_short_run_beside_the_average_response():
    result = fit("y ~ x | ardl(1,0, short=diff(oil)) | cce(0) | mg()", careers(24))
    assert np.isnan(result.short_run.loc["diff(oil)", "estimate"])
    assert np.isfinite(result.short_run.loc["phi", "estimate"])


def test_a_scenario_that_moves_such_a_term_has_no_value():
    data = careers(8)
    result = fit("y ~ lag(y) + x + oil | demean() | mg()", data)
    future = data[data.year == data.year.max()].drop(columns="y").eval("year = year + 1")
    assert result.forecast(future.eval("x = x + 1"), against=future)["forecast"].notna().all()
    some = future.assign(oil=future.oil + (future.country == future.country.iloc[0]))
    assert result.forecast(some, against=future)["forecast"].isna().sum() == 1
    assert result.marginal_effects().loc["oil"].isna().all()
