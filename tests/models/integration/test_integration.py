import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.models.integration import tables
from paneleco.models.integration.batch import Batch
from paneleco.models.integration.rank_statistics import harris
from tests.integration import cointegration, rank, regions, roots, walks
from tests.plain import notes, residuals


def test_reference_values(infrastructure):
    """R plm 2.6-2."""
    ips = roots("lny + lnk + s + z | demean()", infrastructure, lags=2)
    assert_allclose(ips.stat, [1.859627, -1.771780, 11.530605, 1.975691], atol=5e-7)
    cips = roots("lny", infrastructure, test="cips", lags=2)
    assert cips.stat == pytest.approx(-1.578308, abs=5e-7)


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("panel", ["balanced", "ragged"])
@pytest.mark.parametrize(
    ("quantity", "options"),
    [
        ("ips", {"lags": 2}),
        ("ips_df", {"lags": 2, "df_correction": True}),
        ("ips_aic", {"lags": "aic", "max_lags": 4}),
        ("ips_bic", {"lags": "bic", "max_lags": 4}),
        ("fisher", {"test": "fisher", "lags": 1}),
        ("cips", {"test": "cips", "lags": 2}),
    ],
)
def test_unit_roots_agree_with_plm(peers, balanced, pwt, panel, trend, quantity, options):
    data = balanced if panel == "balanced" else pwt
    if quantity == "fisher":  # the same units as in the fixture's script
        data = data[data.country.map(roots("lny", data, lags=1).units["t"]).astype(float) < 2.74]
    test = roots("lny", data, trend=trend, **options)
    assert_allclose(test["lny"].table["stat"], peers[f"roots {panel} {trend}"][quantity], atol=1e-6)


@pytest.mark.parametrize("case", ["llc n", "llc c", "llc ct", "hadri c", "hadri ct"])
def test_balanced_tests_agree_with_plm(peers, balanced, case):
    name, trend = case.split()
    options = {"lags": 1} if name == "llc" else {}
    test = roots("lny", balanced, test=name, trend=trend, **options)
    assert_allclose(test["lny"].table["stat"], peers[case]["stat"], atol=1e-6)


@pytest.mark.parametrize("trend", ["c", "rc", "ct"])
def test_johansen_agrees_with_urca(peers, pwt, trend):
    data = pwt[pwt.country.isin(["FRA", "IND", "USA"])]
    plain = rank("lny + lnk + lnh", data, trend=trend, reimers=False, simulate=19).units
    traces = plain.filter(like="trace").to_numpy()
    assert_allclose(traces.ravel(), peers[f"johansen {trend}"]["traces"], atol=1e-6)
    corrected = rank("lny + lnk + lnh", data, trend=trend, simulate=19).units
    assert_allclose(corrected.filter(like="trace"), traces * (36 - 2 * 3) / 36)


@pytest.mark.parametrize(("trend", "leads"), [("n", 0), ("c", 0), ("c", 1), ("ct", 1)])
def test_westerlund_agrees_with_a_port_of_xtwest(peers, balanced, trend, leads):
    options = {"trend": trend, "leads": leads, "bandwidth": 2, "simulate": 0}
    table = cointegration("lny ~ lnk + lnh", balanced, test="westerlund", **options).table
    assert_allclose(table["raw"], peers[f"westerlund {trend} {leads}"]["raw"], atol=1e-6)
    assert_allclose(table["stat"], peers[f"westerlund {trend} {leads}"]["z"], atol=1e-5)


def test_pedroni_group_adf_is_the_mean_of_plain_regressions():
    data, ratios = walks(6, 30), []
    for _, rows in data.groupby("country"):
        e = residuals(rows[["x", "z"]].assign(one=1).to_numpy(), rows.y.to_numpy())
        change = np.diff(e)
        level, now = (residuals(change[:-1, None], v) for v in (e[1:-1], change[1:]))
        spread = residuals(level[:, None], now)
        ratios.append(level @ now / np.sqrt(level @ level * np.mean(spread**2)))
    test = cointegration("y ~ x + z", data, simulate=19)
    assert_allclose(test.units["adf"], ratios)
    assert len(test.table) == 7
    assert test.table["raw"]["group ADF"] == pytest.approx(np.mean(ratios))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("tied ~ x1 + x2", [-22.034165, -11.835000]),
        ("tied ~ x1", [-12.931102, -7.605242]),
        ("tied ~ x1 + x2 | demean()", [-22.126531, -11.891707]),
        ("loose ~ x3", [-0.978730, -0.531001]),
    ],
)
def test_kao_agrees_with_stata(formula, expected):
    """xtcointtest leaves out the first period."""
    table = cointegration(formula, regions().query("year > 0"), test="kao", simulate=0).table
    assert_allclose(table["stat"][["DF rho", "DF t"]], expected, atol=1e-5)


def test_pedroni_is_near_stata():
    """xtcointtest also centres the residuals and weights the units a little differently."""
    options = {"lags": 2, "bandwidth": 2, "simulate": 19}
    table = cointegration("tied ~ x1 + x2 | demean()", regions(), **options).table
    found = table["asymptotic_stat"][["panel rho", "panel PP"]]
    assert_allclose(found, [-9.220224, -10.415353], rtol=0.01)
    assert (table["asymptotic_pvalue"] < 1e-6).all()


@pytest.mark.parametrize(("trend", "critical"), [("n", 1.199), ("c", 0.314), ("ct", 0.121)])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_harris_has_shins_critical_values(trend, critical, correlation):
    """Shin (1994), Table 1, at 5% for one regressor."""
    own, shock = np.random.default_rng(0).normal(size=(2, 1500, 400))
    x = shock.cumsum(axis=1)
    values = np.stack([x + correlation * shock + np.sqrt(1 - correlation**2) * own, x], axis=1)
    batch = Batch(values[None], np.zeros(1500, np.intp), np.full(1500, 400))
    assert 0.02 < np.mean(harris(batch, trend, 1, None) > critical) < 0.07


def test_simulated_series_have_the_published_moments():
    data = walks(4000, 51)
    t = roots("y", data, lags=0, df_correction=True).units["t"]
    mean, variance = tables.ips_moments("c", np.array([50]), np.array([0]))
    assert t.mean() == pytest.approx(mean[0], abs=0.04)
    assert t.var() == pytest.approx(variance[0], abs=0.05)
    long = walks(300, 600)
    for test, trend in product(("pedroni", "westerlund"), ("c", "ct")):
        table = cointegration("y ~ x", long, test=test, trend=trend, lags=0, simulate=0).table
        assert table["stat"].abs().max() < 3
    kao = cointegration("y ~ x", long, test="kao", lags=0, simulate=0)
    assert kao.table["stat"].abs().max() < 3


@pytest.mark.parametrize("test", ["ips", "llc", "fisher", "choi", "hadri", "cips"])
def test_orders_of_integration(test):
    """A true null is rejected one time in twenty, so nine panels vote."""
    orders = []
    for seed in range(9):
        data = walks(30, 40, seed)
        data["twice"] = data.groupby("country").y.cumsum()
        found = roots("e + x + twice", data, test=test, simulate=39)
        orders.append(found.order)
    assert list(pd.DataFrame(orders).mode().iloc[0]) == ["I(0)", "I(1)", "I(2) or more"]
    assert test == "hadri" or {order["e"] for order in orders} == {"I(0)"}
    assert max(map(len, str(found).splitlines())) <= 100


@pytest.mark.parametrize("test", ["kao", "pedroni", "westerlund"])
def test_cointegration_is_found_where_it_is(test):
    data = walks(25, 40, seed=5).eval("tied = x - z + e")
    assert (cointegration("tied ~ x + z", data, test=test, simulate=39).table.pvalue < 0.05).all()
    assert cointegration("y ~ x + z", data, test=test, simulate=39).pvalue > 0.05


def test_common_rank_and_its_absence():
    data = walks(40, 60, seed=3).eval("tied = x - z + e")
    assert rank("y + x + z", data, simulate=39).rank == 0
    assert rank("tied + x + z", data, simulate=39).rank == 1
    mixed = data.assign(tied=data.tied.where(data.country < 20, data.y))
    test = rank("tied + x + z", mixed, simulate=39)
    assert (test.min_rank, test.max_rank, test.rank) == (0, 1, None)
    assert "No common rank" in str(test)


CALLS = {
    "ips": lambda data, **k: roots("y | demean()", data, simulate=19, **k)["y"],
    "cips": lambda data, **k: roots("y", data, test="cips", simulate=19, **k)["y"],
    "kao": lambda data, **k: cointegration("y ~ x", data, test="kao", simulate=19, **k),
    "pedroni": lambda data, **k: cointegration("y ~ x + z", data, lags="bic", simulate=19, **k),
    "westerlund": lambda data, **k: cointegration(
        "y ~ x", data, test="westerlund", lags="aic", bootstrap=19, **k
    ),
    "rank": lambda data, **k: rank("y + x + z", data, lags="bic", simulate=19, **k),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_order_labels_scale_and_threads_change_nothing(call):
    data = walks(14, 32).query("year >= country % 4 and not (country == 3 and year == 6)")
    before = data.copy()
    base = call(data, n_jobs=1)
    other = data.assign(country=-data.country, y=data.y * 1e9, x=data.x * 1e-9)
    changed = call(other.sample(frac=1, random_state=0), n_jobs=3)
    assert_allclose(changed.table, base.table, rtol=1e-6)
    pd.testing.assert_frame_equal(data, before)
    assert base.units["periods"].sum() + len(base.dropped) == len(data)
    assert "longest unbroken run" in notes(base)
    assert str(pickle.loads(pickle.dumps(base))) == str(base)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_useless_units_are_left_out_and_named(call):
    data = walks(14, 32).query("country != 5 or year < 3")
    test = call(data)
    assert "1 unit left out: 5" in notes(test)
    with pytest.raises(pe.DataError, match="consecutive periods"):
        call(data.query("year < 3"))
    with pytest.raises(pe.DataError, match=r"constant|nothing"):
        call(data.assign(y=1.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: roots("y", d[1:], test="llc"), "needs a balanced panel"),
        (lambda d: roots("y", d[1:], test="hadri"), "needs a balanced panel"),
        (lambda d: roots("y", d, test="ipss"), "Did you mean `ips`"),
        (lambda d: roots("y ~ x", d), "no `~`"),
        (lambda d: roots("y | fe()", d), "only clause"),
        (lambda d: roots("y | demean()", d, test="cips"), "period means"),
        (lambda d: roots("y", d, lags=-1), "lags must be"),
        (lambda d: cointegration("y + x", d), "lny ~ lnk"),
        (lambda d: cointegration("y ~ x", d, test="kao", trend="ct"), "intercepts only"),
        (lambda d: cointegration("y ~ x", d, bootstrap=99), "westerlund"),
        (lambda d: cointegration("y ~ x + I(2 * x)", d), "collinear"),
        (lambda d: cointegration("y ~ x", d, trend="n", simulate=0), "no published moments"),
        (lambda d: cointegration("y ~ x", d, drift="yes"), "True, False or None"),
        (lambda d: cointegration("y ~ x", d, trend="ct", drift=False), "allows for drift"),
        (lambda d: rank("y", d), "two variables"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(walks(12, 30))


@pytest.mark.parametrize(("trend", "drift"), [("n", 0), ("rc", 0), ("c", 1), ("ct", 1)])
def test_trace_moments_are_those_of_long_simulated_series(trend, drift):
    data = walks(300, 600)
    data["x"] += drift * data["year"]
    assert abs(rank("y + x", data, lags=0, trend=trend, simulate=19).stat) < 3
