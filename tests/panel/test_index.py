import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import paneleco as pe
from paneleco.panel.codes import factorize
from tests.plain import INDEX, fit, notes

MODEL = "lny ~ lag(lny) + diff(lnk)"
QUARTERS = pd.period_range("1999Q2", periods=24, freq="Q")
MONTHS = pd.period_range("1999-07", periods=24, freq="M")
FREQUENCIES = ["YS", "YE", "5YE", "QS", "QE", "2QE", "MS", "ME", "BME", "BMS", "SMS", "SME"]
FREQUENCIES += ["W", "2W", "4W", "D", "B", "h", "15min"]
CLOCKS = {
    "fives": np.arange(24) * 5 + 1900,
    "floats": np.arange(24) - 3.0,
    "nullable": pd.array(range(24), dtype="Int16"),
    "huge": np.arange(24) * 10**15,
    "quarters": QUARTERS,
    "quarter text": QUARTERS.astype(str),
    "stata quarters": QUARTERS.strftime("%Yq%q"),
    "quarter first": QUARTERS.strftime("Q%q %Y"),
    "month text": MONTHS.astype(str),
    "stata months": [f"{month.year}m{month.month}" for month in MONTHS],
    "year text": [str(year) for year in range(990, 1014)],
    "iso dates": MONTHS.to_timestamp(how="end").strftime("%Y-%m-%d"),
    "date objects": [datetime.date(1990 + i, 6, 30) for i in range(24)],
    "categories": pd.Categorical(range(24), categories=range(30, -1, -1)),
    "summer time text": pd.date_range("2000", periods=24, freq="MS", tz="Europe/London").astype(
        str
    ),
    "summer time": pd.date_range("2021-03-15", periods=24, freq="D", tz="Europe/Paris"),
    **{freq: pd.date_range("1900-01-01", periods=24, freq=freq) for freq in FREQUENCIES},
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_any_regular_time_gives_the_same_fit(small, clock):
    data = small[small.year != 2001].sample(frac=0.9, random_state=0)
    timed = data.assign(year=pd.Series(CLOCKS[clock]).take(data.year - 1990).array)
    assert_array_equal(fit(MODEL, timed).params, fit(MODEL, data).params)


def test_step_is_reported_and_can_be_set(small):
    assert "step of 5 in year" in notes(fit(MODEL, small.assign(year=small.year * 5)))
    with pytest.raises(pe.DataError, match=r"No rows are left.*time_step"):
        fit(MODEL, small.assign(year=small.year * 5), time_step=1)
    with pytest.raises(pe.DataError, match="C01, year 1991 is not a whole number of steps"):
        fit(MODEL, small, time_step=5)


def test_irregular_dates_at_a_stated_frequency(small):
    day = np.random.default_rng(0).integers(0, 360, len(small))
    dates = pd.to_datetime(small.year.astype(str)) + pd.to_timedelta(day, "D")
    result = fit(MODEL, small.assign(year=dates), time_step="Y")
    assert_array_equal(result.params, fit(MODEL, small).params)


def test_calendar_codes_are_flagged(small):
    codes = (2000 + small.year // 12 - 165) * 100 + small.year % 12 + 1
    assert "calendar codes" in notes(fit(MODEL, small.assign(year=codes)))


def test_multiindex_serves_as_the_index(small):
    indexed = small.set_index(list(INDEX))
    result = pe.fit(MODEL + " + year", indexed, subset="year > 1995")
    assert_array_equal(result.params, fit(MODEL + " + year", small, subset="year > 1995").params)
    assert result.resids.index.equals(indexed.index)


def test_repeated_row_labels(small):
    result = fit(MODEL + " + C(group)", small.set_axis([7] * len(small)))
    assert_array_equal(result.resids, fit(MODEL + " + C(group)", small).resids)


def spoil(data, column, value):
    data = data.astype({column: object if isinstance(value, str) else float})
    data.loc[(data.country == "C04") & (data.year == 1995), column] = value
    return data


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: pd.concat([d, d[77:78]]), "Duplicate rows: country C04, year 1995"),
        (lambda d: spoil(d, "lnk", np.inf), "`lnk` is infinite.* country C04, year 1995"),
        (lambda d: spoil(d, "lny", 1e200), "too large.* country C04, year 1995"),
        (lambda d: spoil(d, "lnk", ".."), "`lnk` holds the text '..' at country C04, year 1995"),
        (lambda d: spoil(d, "lny", "n/a"), "`lny` holds the text 'n/a' at country C04, year 1995"),
        (lambda d: d.astype({"lnk": str}), "`lnk` holds numbers stored as text"),
        (lambda d: spoil(d, "year", 1995.5), r"'1995.5' \(country C04\), which is not a whole"),
        (lambda d: spoil(d, "year", "total"), r"'total' \(country C04\)"),
        (lambda d: spoil(d, "year", np.nan), r"`year` is missing in 1 row.*country C04"),
        (lambda d: d.assign(year="01/02/2003"), "pd.to_datetime"),
        (lambda d: d.rename(columns={"year": "Year"}), "Did you mean `Year`"),
        (lambda d: d.assign(lnk=np.nan), "No rows are left.*missing value in .*lnk"),
        (lambda d: pd.concat([d, d.lnk], axis=1), "more than one column named `lnk`"),
        (lambda d: d[:0], "no rows"),
        (lambda d: d.to_numpy(), "must be a pandas DataFrame"),
    ],
)
@pytest.mark.parametrize("formula", ["lny ~ lnk | ardl(1,1)", "lny ~ log(lnk)", "lny ~ lag(lnk)"])
def test_bad_data_names_its_cause(small, change, message, formula):
    with pytest.raises(pe.DataError, match=message):
        fit(formula, change(small))


def test_infinite_value_outside_the_sample_does_no_harm(small):
    small.loc[small.year == 1990, "lnk"] = np.inf
    assert fit("lny ~ lnk | ardl(1,1) | demean()", small, subset="year > 1991").nobs == 30 * 22
    with pytest.raises(pe.DataError, match="infinite"):
        fit("lny ~ lnk | ardl(1,1)", small, subset="year > 1990")


def test_index_is_required(small):
    with pytest.raises(pe.DataError, match="index="):
        pe.fit(MODEL, small)
    with pytest.raises(pe.DataError, match="`lag` needs a panel"):
        pe.fit(MODEL, small, index="country")
    with pytest.raises(pe.DataError, match="two different columns"):
        pe.fit(MODEL, small, index=("country", "country"))


def test_fiscal_years_that_end_in_different_months_share_a_period(small):
    month = pd.factorize(small.country)[0] % 12 + 1
    dates = pd.to_datetime({"year": small.year, "month": month, "day": 28})
    formula = "lny ~ lnk | ardl(1,1) | demean()"
    assert_array_equal(fit(formula, small.assign(year=dates)).params, fit(formula, small).params)


@pytest.mark.parametrize("repeats", [1, 40])
@pytest.mark.parametrize(
    "labels", [["b", "é", "", "ab", "b", "Z", "𝒜", "\uffff", "a"], ["b", None, "a"], [""]]
)
@pytest.mark.parametrize("storage", ["python", "pyarrow"])
def test_text_labels_get_pandas_codes(storage, labels, repeats):
    whole = pd.Series(labels, dtype=pd.StringDtype(storage)).repeat(repeats)
    for column in (whole, whole.iloc[repeats // 3 :], pd.concat([whole, whole])):
        (codes, found), wanted = factorize(column, "unit"), pd.factorize(column, sort=True)
        assert codes.tolist() == wanted[0].tolist()
        assert found.tolist() == wanted[1].tolist()


@pytest.mark.parametrize(
    "kind", [int, float, object, "uint8", "str", "category", "Int64", "M8[ns]"]
)
def test_the_index_and_the_terms_may_be_levels_of_the_frames_index(kind):
    data = pe.datasets.simulate_groups(8, 12)
    data["country"] = pd.Series(pd.factorize(data["country"])[0], data.index).astype(kind)
    wanted = fit(MODEL, data)
    for levels in (["country"], ["country", "year"], ["year", "lnk"]):
        found = fit(MODEL, frame := data.set_index(levels))
        assert_array_equal(found.params, wanted.params)
        assert_array_equal(found.predict(frame), wanted.predict(data))
