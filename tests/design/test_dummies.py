"""`i()` and event studies on every kind of time, against differences of means and dense OLS."""

import datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.io import archive
from tests.plain import fit

MONTHS = pd.period_range("2015-06", periods=9, freq="M")
QUARTERS = pd.period_range("2009Q3", periods=9, freq="Q")
WAVES = [f"Wave {k}" for k in range(7, 16)]
HOURS = pd.date_range("2021-10-30 21:00", periods=9, freq="h", tz="UTC").tz_convert("Europe/Paris")
# The labels of nine periods, and how a user writes them if not as they print.
TIMES = {
    "uneven years": ([1980, 1990, 1995, 2000, 2001, 2002, 2003, 2005, 2010], None),
    "numbers as text": ([str(k) for k in range(6, 15)], range(6, 15)),
    "quarters": (QUARTERS, QUARTERS.strftime("%Yq%q")),
    "fiscal quarters": (pd.period_range("2009Q3", periods=9, freq="Q-MAR"), None),
    "quarter first": (QUARTERS.strftime("Q%q %Y"), QUARTERS.astype(str)),
    "stata months": ([f"{m.year}m{m.month}" for m in MONTHS], MONTHS.astype(str)),
    "month categories": (pd.Categorical([f"{m.year}m{m.month}" for m in MONTHS]), None),
    "weeks": (pd.period_range("2020-01-01", periods=9, freq="W"), None),
    "quarter ends": (QUARTERS.end_time.normalize(), QUARTERS.astype(str)),
    "month ends": (MONTHS.end_time.normalize(), MONTHS.start_time.strftime("%Y-%m-%d")),
    "date objects": ([datetime.date(1990 + k, 6, 30) for k in range(9)], range(1990, 1999)),
    "zoned days": (
        pd.date_range("2021-03-24", periods=9, tz="Europe/Paris"),
        pd.date_range("2021-03-24", periods=9).strftime("%Y-%m-%d"),
    ),
    "an hour that repeats": (HOURS, None),
}


@pytest.fixture
def data():
    rng = np.random.default_rng(3)
    country, step = np.divmod(np.arange(12 * 9), 9)
    frame = pd.DataFrame({"country": country, "year": step, "step": step, "treated": country % 2})
    frame["x"] = rng.normal(size=len(frame))
    frame["y"] = frame.treated * step**2 / 9 + country + rng.normal(size=len(frame))
    return frame.sample(frac=1, random_state=0)


def timed(data, labels):
    return data.assign(year=pd.Series(labels).take(data.step).array)


def gaps(data):
    """The treated units' mean less the others', by step."""
    means = data.groupby(["step", "treated"]).y.mean().unstack()
    return means[1] - means[0]


def dense(data, columns):
    """The coefficients of `columns` beside dummies for units and steps, and their covariance."""
    effects = [pd.get_dummies(data.country), pd.get_dummies(data.step, drop_first=True)]
    X = np.column_stack([*columns, *effects]).astype(float)
    params, (squares,), *_ = np.linalg.lstsq(X, data.y, rcond=None)
    cov = np.linalg.inv(X.T @ X) * squares / (len(X) - X.shape[1])
    return params[: len(columns)], cov[: len(columns), : len(columns)]


def wald(params, cov, count):
    return params[:count] @ np.linalg.solve(cov[:count, :count], params[:count])


def drawn(result):
    return result.plot("event", ax=Figure().subplots())


def loaded(result, folder):
    result.save(folder / "fit")
    return pe.load(folder / "fit")


@pytest.mark.parametrize("kind", TIMES)
def test_bases_bins_tests_and_plots_follow_the_clock(data, kind, tmp_path):
    labels, written = TIMES[kind]
    written = list(map(str, labels) if written is None else written)
    data = timed(data, labels)
    call = f"i(year, treated, ref={written[4]!r}, bin=({written[1]!r}, {written[7]!r}))"
    result = fit(f"y ~ {call} | country + year", data)
    steps = [1, 2, 3, 5, 6, 7]
    params, cov = dense(data, [(data.step.clip(1, 7) == k) * data.treated for k in steps])
    assert list(result.params.index) == [f"{call}[{labels[k]}]" for k in steps]
    assert_allclose(result.params, params)
    for own in (result, loaded(result, tmp_path)):
        assert_allclose(own.pretrends().stat, wald(params, cov, 3))
        assert_allclose(own.pretrends(before=written[3]).stat, wald(params, cov, 2))
        assert_allclose(drawn(own).lines[0].get_ydata(), np.insert(params, 3, 0))
    late = data[data.step > 5]
    assert_allclose(result.predict(late), result.fitted_values[late.index])


def test_the_plot_names_periods_and_spaces_them_by_time(data, tmp_path):
    data = timed(data, TIMES["stata months"][0]).query("step in (0, 3, 4, 7)")
    result = fit("y ~ i(year, treated) | country + year", data)
    for ax in (drawn(result), drawn(loaded(result, tmp_path))):
        names = [text.get_text() for text in ax.get_xticklabels()]
        assert names == ["2015m6", "2015m9", "2015m10", "2016m1"]
        assert_allclose(ax.lines[0].get_xdata(), [0, 3, 4, 7], atol=0.2)
        assert_allclose(ax.lines[0].get_ydata(), gaps(data) - gaps(data)[0])


def test_the_default_base_is_drawn_at_its_own_year(data, tmp_path):
    years = TIMES["uneven years"][0]
    result = fit("y ~ i(year, treated) | country + year", timed(data, years))
    for own in (result, loaded(result, tmp_path)):
        assert list(drawn(own).lines[0].get_xdata()) == years


def test_a_file_without_the_levels_has_them_in_its_names(data, tmp_path):
    data = timed(data, TIMES["stata months"][0])
    result = fit("y ~ i(year, treated, ref='2015m11') | country + year", data)
    stored = {name: part for name, part in result._snapshot().items() if name != "dummies"}
    archive.write(tmp_path / "fit", {"fit": stored})
    columns = [(data.step == k) * data.treated for k in range(9) if k != 5]
    assert_allclose(pe.load(tmp_path / "fit").pretrends().stat, wald(*dense(data, columns), 5))


def test_dates_that_share_a_period_share_a_level(data):
    """Each unit's year ends in a month of its own."""
    ends = pd.to_datetime({"year": 2000 + data.step, "month": data.country + 1, "day": 28})
    for labels, step in ((ends, None), (ends, "Y"), (ends.dt.strftime("%Ym%m"), None)):
        formula = "y ~ i(year, treated, ref=2003) | country + year"
        result = fit(formula, data.assign(year=labels), time_step=step)
        assert_allclose(result.params, (gaps(data) - gaps(data)[3]).drop(3))


def test_new_dates_may_be_in_another_zone(data):
    data = timed(data, HOURS)
    result = fit("y ~ i(year, treated) | country", data)
    elsewhere = data.assign(year=data.year.dt.tz_convert("Asia/Tokyo"))
    assert_allclose(result.predict(elsewhere), result.fitted_values)


@pytest.mark.parametrize(
    ("since", "ref"),
    [
        (pd.to_timedelta(np.arange(-5, 4) * 7, "D"), "-7 days"),
        (QUARTERS - QUARTERS[5], -1),
        (pd.Categorical(WAVES, WAVES, ordered=True), "Wave 11"),
    ],
    ids=["durations", "differences of periods", "ordered categories"],
)
def test_event_time_of_other_kinds(data, since, ref, tmp_path):
    data["since"] = pd.Series(since).take(data.step).array
    result = fit(f"y ~ i(since, treated, ref={ref!r}) | country + year", data)
    columns = [(data.step == k) * data.treated for k in range(9) if k != 4]
    for own in (result, loaded(result, tmp_path)):
        assert_allclose(own.pretrends().stat, wald(*dense(data, columns), 4))


def test_periods_that_a_file_has_numbered_keep_that_order(data):
    data = timed(data, WAVES)
    data.attrs["codes"] = {"year": {wave: k for k, wave in enumerate(WAVES)}}
    result = fit("y ~ i(year, treated) | country + year", data)
    assert_allclose(result.params, (gaps(data) - gaps(data)[0])[1:])


@pytest.mark.parametrize(
    ("ref", "tested"), [([-4, -1], 3), ([-1, -4], 3), ([-1, 2], 4), ([-1, -1000], 4)]
)
def test_of_several_bases_the_one_at_the_event_ends_the_periods_before(data, ref, tested):
    data["since"] = (data.step - 5).where(data.treated == 1, -1000)
    result = fit(f"y ~ i(since, treated, ref={ref}) | country + year", data)
    columns = [data.since == k for k in range(-5, 4) if k not in ref]
    assert_allclose(result.pretrends().stat, wald(*dense(data, columns), tested))
    places, effects = drawn(result).lines[0].get_data()
    assert list(places) == list(range(-5, 4))
    assert set(places[effects == 0]) == set(ref) - {-1000}


@pytest.mark.parametrize(("ref", "tested"), [([0, 4], 3), ([8, 4], 4)])
def test_several_bases_in_calendar_time(data, ref, tested):
    formula = f"y ~ i(year, treated, ref={ref}) | country + year"
    assert fit(formula, data).pretrends().df == tested


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_the_levels_are_those_of_the_sample(data, engine):
    formula, wanted = "y ~ i(year, treated) | country + year", (gaps(data) - gaps(data)[2])[3:7]
    inside = data.step.between(2, 6)
    parts = fit(formula, data.assign(inside=inside), by="inside", engine=engine)
    for result in (
        fit(formula, data, subset=inside, engine=engine),
        fit(formula, data.assign(y=data.y.where(inside)), engine=engine),
        fit(formula, data, weights=inside.to_numpy(float), engine=engine),
        parts[True],
    ):
        assert list(result.params.index) == [f"i(year, treated)[{k}]" for k in range(3, 7)]
        assert_allclose(result.params, wanted)
        assert result.nobs == inside.sum()


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_a_level_outside_the_sample_has_no_prediction(data, engine):
    result = fit(
        "y ~ i(year, treated, ref=3) | country", data, subset="0 < year < 7", engine=engine
    )
    unknown = ~data.step.between(1, 6) & (data.treated == 1)
    assert result.predict(data).isna().equals(unknown.rename("predicted"))


def test_rows_that_supply_only_the_lagged_response_are_no_base(data):
    data = data.sort_index().assign(phase=lambda frame: frame.step // 3)
    result = fit("y ~ i(phase) | ardl(1, 0) | dfe()", data, subset="year >= 3")
    rows = data.assign(before=data.y.shift()).query("year >= 3")
    X = np.column_stack([rows.before, rows.phase == 2, pd.get_dummies(rows.country)]).astype(float)
    persistence, impact = np.linalg.lstsq(X, rows.y, rcond=None)[0][:2]
    assert result.params.to_dict() == pytest.approx({"i(phase)[2]": impact / (1 - persistence)})


def test_rows_that_supply_differences_keep_their_level(data):
    result = fit("y ~ i(year, treated) + C(year) | fd()", data, subset="year >= 4")
    assert_allclose(result.params.filter(like="i(year"), (gaps(data) - gaps(data)[3])[4:])


@pytest.mark.parametrize(
    "terms", ["i(year, center(x), ref='2010Q1')", "x:i(year)", "i(treated) + x*i(step > 4)"]
)
def test_patsy_gives_the_same_dummies(data, terms):
    data = timed(data, QUARTERS)
    ours, theirs = (fit(f"y ~ {terms}", data, engine=engine) for engine in ("formulaic", "patsy"))
    pd.testing.assert_series_equal(theirs.params, ours.params)
    assert_allclose(theirs.predict(data[:20]), ours.fitted_values[:20])


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_names_and_levels_with_apostrophes(data, engine, tmp_path):
    named = data.assign(**{"women's": data.treated, "year's end": data.step})
    formula = "y ~ i(`year's end`, `women's`, ref=4) | country + year"
    result = fit(formula, named, engine=engine)
    columns = [(data.step == k) * data.treated for k in range(9) if k != 4]
    for own in (result, loaded(result, tmp_path)):
        assert_allclose(own.pretrends().stat, wald(*dense(data, columns), 4))
        assert drawn(own).get_xlabel() == "year's end"
    data["team"] = np.where(data.treated, "men's", "women's")
    means = data.groupby("treated").y.mean()
    result = fit("""y ~ i(team, ref="women's")""", data, engine=engine)
    assert_allclose(result.params, [means[0], means[1] - means[0]])


def test_a_loaded_fit_refuses_a_hidden_base_too(data, tmp_path):
    data["since"] = data.step - 4 - data.country % 3
    result = fit("y ~ i(since, ref=-1) | country + year", data)
    with pytest.raises(ValueError, match="further base"):
        loaded(result, tmp_path).pretrends()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("i(year, ref='2020Q1')", "none of the levels, which are written like 2009Q3"),
        ("i(year, ref=2010)", "covers 4 levels"),
        ("i(year, ref='spring')", "not written like the levels"),
        ("i(year, treated, ref='2009Q3')", "outside the sample"),
        ("i(year, bin=('2011Q1', '2010Q1'))", "earlier one first"),
        ("i(wave, bin=('Wave 10', 'Wave 8'))", "levels in an order"),
        ("i(step, 3)", "Give a base as ref="),
        ("i(year, wave)", "must be a column of numbers"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(data, term, message):
    data = timed(data, QUARTERS).assign(wave=np.take(WAVES, data.step))
    with pytest.raises(pe.FormulaError, match=message):
        fit(f"y ~ {term}", data, subset="step > 0")


def test_text_without_an_order_has_no_periods_before(data):
    result = fit("y ~ i(wave, ref='Wave 9')", data.assign(wave=np.take(WAVES, data.step)))
    with pytest.raises(ValueError, match="no order in time"):
        result.pretrends()
