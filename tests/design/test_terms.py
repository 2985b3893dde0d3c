import numpy as np
import pandas as pd
import pytest
from numpy import diff  # noqa: F401  (in the caller's scope, it must not replace the panel's)
from numpy.testing import assert_allclose, assert_array_equal

import paneleco as pe
from tests.plain import INDEX, fit, notes


def shifted(data, column, k):
    earlier = data.assign(year=data.year + k)[[*INDEX, column]]
    return data[list(INDEX)].merge(earlier, how="left")[column].to_numpy()


def test_lags_follow_time_within_units(small):
    data = small.sample(frac=0.8, random_state=0)
    made = data.assign(
        a=shifted(data, "lnk", 2), b=shifted(data, "z", -1), c=data.s - shifted(data, "s", 3)
    )
    result = pe.fit("lny ~ lag(lnk, 2) + lead(z) + diff(s, 3)", data, index=INDEX)
    assert_allclose(result.resids, fit("lny ~ a + b + c", made).resids)


def test_ranges_expand_anywhere(small):
    names = fit("lny ~ lag(lnk, 0:1):z + exp(lag(s, k=1:2))", small).params.index
    expected = {"lag(lnk, 0):z", "lag(lnk, 1):z", "exp(lag(s, k=1))", "exp(lag(s, k=2))"}
    assert set(names[1:]) == expected


def test_plain_products_equal_formulaics(small):
    import formulaic

    terms = "s:z + lnk*z*s + year - 1"
    matrix = formulaic.model_matrix(terms, small)
    result = fit(f"lny ~ {terms}", small)
    assert result.params.index.tolist() == list(matrix.columns)
    assert_allclose(result.params, np.linalg.lstsq(matrix, small.lny, rcond=None)[0], rtol=1e-7)


def test_callers_functions_and_vectors_in_the_callers_row_order(small):
    data = small.sample(frac=1, random_state=0)
    array, series, power, lag = data.z.to_numpy(), small.s, 2, 5  # noqa: F841

    def raised(x, exponent):
        return x**exponent

    result = pe.fit("lny ~ raised(lnk, power) + array + lag(series)", data, index=INDEX)
    assert_allclose(result.params, fit("lny ~ I(lnk**2) + z + lag(s)", small).params)


def test_backticks_and_operators_inside_terms(small):
    data = small.rename(columns={"lnk": "capital | net", "z": "é z"})
    result = fit("lny ~ `capital | net` + lag(`é z`) + I((s > 2) | ~(s > 1))", data)
    assert len(result.params) == 4
    assert result.wald("`capital | net` = lag(`é z`)").df == 1


def test_subset_comes_after_lags(small):
    first = 2000  # noqa: F841
    result = pe.fit("lny ~ lag(lny)", small, index=INDEX, subset="year >= @first")
    assert result.nobs == 30 * 14
    for mask in (small.year >= 2000, (small.year >= 2000).to_numpy(), (small.year >= 2000)[::-1]):
        assert_array_equal(fit("lny ~ lag(lny)", small, subset=mask).params, result.params)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("yeer > 3", "Did you mean `year`"),
        ("year", "booleans"),
        ([True], "booleans"),
        ("year < 0", "no rows"),
    ],
)
def test_bad_subset(small, subset, message):
    with pytest.raises(pe.DataError, match=message):
        fit("lny ~ lnk", small, subset=subset)


def test_demean_multiplies_first_and_uses_the_samples_units(small):
    result = fit("lny ~ z*s | ardl(1,1) | demean()", small, subset="group != 1 and year > 1995")
    made = small[small.group != 1].assign(zs=lambda d: d.z * d.s)
    columns = ["lny", "z", "s", "zs"]
    made[columns] -= made.groupby("year")[columns].transform("mean")
    assert_allclose(
        result.params, fit("lny ~ z + s + zs | ardl(1,1)", made, subset="year > 1995").params
    )


def test_demean_refuses_a_common_regressor(small):
    with pytest.raises(pe.DataError, match=r"leaves nothing of `trend\(\)`"):
        fit("lny ~ lnk + trend() | demean()", small)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_missing_category_is_dropped_not_made_the_base(small, dtype):
    small["region"] = (
        small.group.map(dict(enumerate("xabcde"))).mask(small.year == 1999).astype(dtype)
    )
    result = fit("lny ~ lnk + region", small)
    assert_allclose(result.params, fit("lny ~ lnk + region", small[small.year != 1999]).params)
    assert set(result.dropped.reason) == {"missing value in region"}


def test_levels_come_from_the_sample(small):
    result = fit("lny ~ C(group)", small, subset="group > 2")
    assert result.params.index.tolist() == ["Intercept", "C(group)[T.4]", "C(group)[T.5]"]
    assert_array_equal(result.predict(small).isna(), small.group <= 2)


def test_integer_products_do_not_overflow(small):
    small["big"] = (small.lnk * 1e11).astype(np.int64)
    exact = fit("lny ~ I(big**2)", small.astype({"big": float}))
    assert_array_equal(fit("lny ~ I(big**2)", small).params, exact.params)


def test_nullable_and_object_numbers(small):
    small.loc[5, "z"] = np.nan
    other = small.astype({"z": "Float64", "s": object})
    assert_array_equal(fit("lny ~ z + exp(s)", other).params, fit("lny ~ z + exp(s)", small).params)


def test_centering_skips_missing_values(small):
    result = fit("lny ~ center(lag(z))", small)
    assert result.params["Intercept"] == pytest.approx(small.lny[small.year > 1990].mean())


def test_exp10(small):
    assert_allclose(fit("lny ~ exp10(z)", small).params, fit("lny ~ I(10**z)", small).params)


def test_log_of_zero_is_an_error_and_of_a_negative_is_reported(small):
    assert "missing value in log(z)" in notes(fit("lny ~ log(z)", small))
    with pytest.raises(pe.DataError, match=r"`log\(z\)` is infinite.*country"):
        fit("lny ~ log(z)", small.assign(z=small.z.clip(lower=0)))


def test_dropped_rows_carry_their_reasons(small):
    small.loc[10, "lnk"] = np.nan
    dropped = fit("lny ~ lnk | ardl(1,1)", small, subset="year < 2013").dropped
    assert dropped.loc[10].tolist() == ["C01", 2000, "missing value in lnk"]
    assert dropped.reason[11] == "no lags after a gap or missing value"
    assert dropped.reason[0] == "no lags yet in the unit's first periods"
    assert dropped.reason[23] == "outside the subset"


def test_forecast_one_step_without_the_response(small):
    result = fit("lny ~ lnk | ardl(2,1)", small, subset="year < 2013")
    known = result.predict(small)
    unknown = result.predict(small.assign(lny=small.lny.mask(small.year == 2013)))
    pd.testing.assert_series_equal(known, unknown)
    assert known[small.year == 2013].notna().all()
    linear = fit("lny ~ lnk + trend()", small)
    late = small[small.year > 2005]
    assert_allclose(linear.predict(late.drop(columns="lny")), linear.fitted_values[late.index])


@pytest.mark.parametrize(
    "term",
    [
        "I(lag(z) > 0)",
        "C(lag(z) > 0)",
        "lag(z > 0)",
        "np.where(lag(z) > 0, 1, 0)",
        "I(~(lag(z) <= 0) & (lnk > 0))",
        "I((lag(z) > 0) + (lnk > 0))",
        "I(~low)",
        "I(lag(sign) == 'plus')",
    ],
)
def test_comparison_with_a_missing_value_is_missing(small, term):
    before = shifted(small, "z", 1)
    small["dummy"] = np.where(np.isnan(before), np.nan, before > 0)
    small["low"] = (1 - small.dummy).astype("boolean")
    small["sign"] = np.where(small.z > 0, "plus", "minus")
    assert_allclose(fit(f"lny ~ {term}", small).resids, fit("lny ~ dummy", small).resids)


def test_terms_align_with_the_callers_frame(small):
    data = small.sample(frac=0.8, random_state=0)

    def within(x):
        return x - x.groupby(data.country).transform("mean")

    result = pe.fit("lny ~ within(lnk) + I(z - data.s)", data, index=INDEX)
    made = data.assign(a=within(data.lnk), b=data.z - data.s)
    assert_allclose(result.params, fit("lny ~ a + b", made).params)


def test_prediction_uses_the_variables_of_the_fit(small):
    power = 2
    result = pe.fit("lny ~ I(lnk**power) + z", small, index=INDEX)
    power, z = 3, small.s  # noqa: F841
    assert_allclose(result.predict(small), result.fitted_values)
    with pytest.raises(pe.FormulaError, match="no column `z`"):
        result.predict(small.drop(columns="z"))


def test_rows_outside_the_subset_stay_out_of_the_means(small):
    keep = ~((small.country == "C01") & (small.year > 2005))
    formula = "lny ~ lnk | ardl(1,1) | demean()"
    assert_allclose(fit(formula, small, subset=keep).params, fit(formula, small[keep]).params)
