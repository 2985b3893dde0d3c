"""Terms that read other rows follow unit and time, or are refused."""

import numpy as np
import pandas as pd
import pytest

import paneleco as pe

INDEX = ("id", "t")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(80, 3)), columns=["y", "x", "z"])
    return frame.assign(id=np.arange(80) // 8, t=np.arange(80) % 8)


def smooth(x):
    return np.convolve(x, [0.5, 0.5], "same")


CROSSING = [
    "x.shift(1)",
    "x.diff()",
    "np.cumsum(x)",
    "np.roll(x, 1)",
    "np.gradient(x)",
    "I(x.ewm(span=3).mean())",
    "I(x - x.iloc[0])",
    "C(x.shift(1) > 0)",
    "lag(x.cummax())",
    "I(lag(x).shift(1))",
    "z:log(abs(x.shift(-1)))",
    "smooth(x)",
    "I(data.x.shift(1))",
]


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("term", CROSSING)
def test_terms_that_cross_units_are_refused(data, term, engine):
    with pytest.raises(pe.FormulaError, match=r"order of the data.*lag\(x\)"):
        pe.fit(f"y ~ {term}", data, index=INDEX, engine=engine)


def test_they_are_refused_wherever_terms_are_written(data):
    for formula in ("y.diff() ~ x", "y ~ 1 | iv(x ~ z.shift(1))"):
        with pytest.raises(pe.FormulaError, match="order of the data"):
            pe.fit(formula, data, index=INDEX)
    with pytest.raises(pe.FormulaError, match="order of the data"):
        pe.unit_root("x.diff()", data, index=INDEX)
    with pytest.raises(pe.DataError, match="order of the data"):
        pe.fit("y ~ x", data, index=INDEX, subset="z.shift(1).isna() or z > 0")
    assert pe.fit("y ~ x", data, index=INDEX, subset="z > z.median()").nobs == 40


def test_a_shift_within_units_needs_sorted_rows_without_gaps(data):
    formula = "y ~ I(x.groupby(id).shift(1))"
    right = pe.fit("y ~ lag(x)", data, index=INDEX).params
    for frame in (data, data.sort_values(["t", "id"])):
        np.testing.assert_allclose(pe.fit(formula, frame, index=INDEX).params, right)
    for frame in (data.sample(frac=1, random_state=0), data.drop(index=12)):
        with pytest.raises(pe.FormulaError, match="order of the data"):
            pe.fit(formula, frame, index=INDEX)


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "x.rank()",
        "x.clip(-1, 1)",
        "np.where(x > x.median(), z, 0)",
        "I(x.groupby(t).transform('mean'))",
        "I(x * data.z.to_numpy())",
        "scaled(x)",
    ],
)
def test_terms_that_ignore_the_order_fit(data, term):
    data = data.sample(frac=1, random_state=0)
    own = data["z"].to_numpy()

    def scaled(x):
        return x * own

    column = eval(term, {"I": lambda v: v, "np": np, "data": data, "scaled": scaled, **data})
    slope = np.polyfit(column, data["y"], 1)[0]
    assert pe.fit(f"y ~ {term}", data, index=INDEX).params.iloc[1] == pytest.approx(slope)


RULES = {
    "cumsum(x)": ("id", lambda x: x.cumsum(skipna=False)),
    "cumsum(diff(x))": ("id", lambda x: x.diff().iloc[1:].cumsum(skipna=False).reindex(x.index)),
    "rolling(x, 3)": ("id", lambda x: x.rolling(3).mean()),
    "unit_mean(x)": ("id", "mean"),
    "time_mean(x)": ("t", "mean"),
}


@pytest.mark.parametrize("term", RULES)
def test_summaries_by_unit_and_time(data, term):
    data.loc[[12, 29], ["x", "y"]] = np.nan
    key, rule = RULES[term]
    rows = data.assign(own=data.groupby(key)["x"].transform(rule)).dropna()
    for frame in (data, data.dropna().sample(frac=1, random_state=0)):
        fit = pe.fit(f"y ~ {term}", frame, index=INDEX)
        assert fit.params[term] == pytest.approx(np.polyfit(rows["own"], rows["y"], 1)[0])


def test_the_callers_own_rolling_comes_first(data):
    def rolling(x):
        return 2 * x

    own = pe.fit("y ~ rolling(x)", data, index=INDEX).params.iloc[1]
    assert own == pytest.approx(np.polyfit(data["x"], data["y"], 1)[0] / 2)


@pytest.mark.parametrize(
    ("habit", "ours"),
    [
        ("L.x", "lag(x)"),
        ("L2.x", "lag(x, 2)"),
        ("F.x", "lead(x)"),
        ("L.D.x", "lag(diff(x))"),
        ("i.t", "C(t)"),
        ("ib3.t", "C(t, Treatment(3))"),
        ("c.x#c.z", "x:z"),
        ("i.t##c.z", "C(t)*z"),
        ("c.x##c.x", "x + I(x**2)"),
        ("factor(t)", "`C`"),
    ],
)
def test_other_programs_spellings_point_to_ours(data, habit, ours):
    with pytest.raises(pe.FormulaError) as error:
        pe.fit(f"y ~ {habit}", data, index=INDEX)
    assert ours in str(error.value)


def test_robust_points_to_hc1(data):
    with pytest.raises(ValueError, match='write vcov="hc1"'):
        pe.fit("y ~ x", data, index=INDEX, vcov="robust")
