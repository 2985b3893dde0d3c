"""Periods that no unit has, against pandas' shifts and the same rows numbered 0, 1, 2."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import INDEX, fit, notes

T = 60
MODEL = "y ~ lag(y) + x + trend()"
HOLIDAYS = [9, 10, 27, 41, 52, 62]
TRADING = pd.bdate_range("2021-01-04", periods=T + len(HOLIDAYS)).delete(HOLIDAYS)
UNEVEN = 1800 + np.random.default_rng(0).integers(1, 5, T).cumsum()
CLOCKS = {
    "trading days": (TRADING, None),
    "closing times": ((TRADING + pd.Timedelta(hours=16)).tz_localize("America/New_York"), None),
    "Sunday to Thursday": (TRADING - pd.Timedelta(days=1), None),
    "trading days, stated": (TRADING.astype(str), "observed"),
    "uneven years": (UNEVEN, "observed"),
    "uneven quarters": (
        pd.period_range("1950Q1", periods=300, freq="Q")[UNEVEN - 1800],
        "observed",
    ),
    "calendar codes": ((2000 + np.arange(T) // 12) * 100 + np.arange(T) % 12 + 1, "observed"),
    "opening hours": (
        TRADING[:15].repeat(4) + pd.to_timedelta([9, 10, 11, 12] * 15, "h"),
        "observed",
    ),
}


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    country, step = np.divmod(np.arange(5 * T), T)
    frame = pd.DataFrame({"country": country, "year": step, "step": step})
    frame["x"] = rng.normal(size=len(frame))
    frame["y"] = (frame.x + rng.normal(size=len(frame))).rolling(3, min_periods=1).sum()
    return frame


def timed(data, labels):
    return data.assign(year=pd.Series(labels).take(data.step).array)


def regressors(data):
    lagged = data.groupby("country").y.shift().where(data.groupby("country").step.diff() == 1)
    return np.column_stack([np.ones(len(data)), lagged, data.x, data.step + 1])


@pytest.mark.parametrize("clock", CLOCKS)
def test_observed_periods_are_consecutive_in_the_fit_and_in_new_data(data, clock):
    labels, time_step = CLOCKS[clock]
    data = timed(data, labels).drop(index=[20, 95])  # a unit's own gap stays one
    X, inside = regressors(data), data.step.between(12, 49).to_numpy()
    result = fit(MODEL, data[inside], time_step=time_step)
    X[:, 3] -= 12
    used = inside & (data.step > 12) & np.isfinite(X[:, 1])
    assert_allclose(result.params, np.linalg.lstsq(X[used], data.y[used], rcond=None)[0])
    assert "no unit is observed is skipped" in notes(result)
    assert not result.warnings
    assert_allclose(result.predict(data), X @ result.params)
    late = (data.step >= 45).to_numpy()
    wanted = np.where(data.step == 45, np.nan, X @ result.params)
    assert_allclose(result.predict(data[late]), wanted[late])


@pytest.mark.parametrize("clock", ["trading days", "uneven years"])
def test_forecasts_and_backtests_run_across_holidays(data, clock):
    labels, time_step = CLOCKS[clock]
    answers = []
    for frame, step in ((data, None), (timed(data, labels), time_step)):
        past, future = frame[frame.step < 47], frame[frame.step.between(47, 51)]
        result = fit("y ~ lag(y) + x | country + year", past, time_step=step)
        forecast = result.forecast(future.assign(y=np.nan))[["horizon", "forecast", "std_error"]]
        answers.append((forecast, result.backtest(4, [frame.year[23]]).rmse))
    assert_allclose(answers[1][0], answers[0][0])
    assert_allclose(answers[1][1], answers[0][1])


def test_tests_and_tools_use_the_same_calendar(data):
    for frame, step in ((timed(data, TRADING), None), (timed(data, UNEVEN), "observed")):
        given = {"index": INDEX, "time_step": step}
        test = pe.causality("y ~ x", frame, bootstrap=0, **given)
        assert test.stat == pe.causality("y ~ x", data, index=INDEX, bootstrap=0).stat
        assert test.dropped.empty
        assert pe.describe(frame, **given).gaps.empty


def test_a_part_keeps_the_calendar_of_the_whole(data):
    """A day that only this unit lacks is no holiday, also where it is fitted alone."""
    data = data.drop(index=[20, 30, 40])
    for labels in (TRADING, pd.bdate_range("2021-01-04", periods=T)):
        assert fit(MODEL, timed(data, labels), by="country")[0].nobs == T - 1 - 2 * 3
    assert fit(MODEL, timed(data, UNEVEN), by="country", time_step="observed")[0].nobs == T - 7


def test_what_stays_a_gap(data):
    def lost(frame, **options):
        return (len(frame) - fit(MODEL, frame, **options).nobs) // 5 - 1

    assert lost(timed(data, TRADING), time_step=1) == 5
    assert lost(timed(data, TRADING).query("not 12 <= step < 22")) == 1
    assert lost(timed(data, pd.bdate_range("2021-01-04", periods=T + 1).delete(9))) == 1
    assert lost(timed(data, pd.date_range("2021-01-04", periods=T + 6).delete(HOLIDAYS))) == 5


def test_a_test_warns_where_shared_gaps_cost_many_rows(data):
    days = pd.date_range("2021-01-04", periods=T + 6).delete(HOLIDAYS)
    test = pe.causality("y ~ x", timed(data, days), index=INDEX, bootstrap=0)
    assert "\n! Only each unit's longest run without a gap is used" in str(test)
    assert "73% of the rows" in " ".join(test.notes)


def test_new_data_on_a_holiday_has_no_lags_or_trend(data):
    data = timed(data, TRADING)
    held_out = data.step == 20
    result = fit("y ~ x | country", data[~held_out])
    wanted = result.effects["country"].to_numpy() + result.params["x"] * data.x[held_out]
    assert_allclose(result.predict(data[held_out]), wanted)
    with pytest.raises(ValueError, match="No unit of the fit has year 2021-02-03"):
        fit(MODEL, data[~held_out]).predict(data)
