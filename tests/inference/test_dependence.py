import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe

INDEX = ("country", "year")


def frame(**series):
    country, year = np.indices(next(iter(series.values())).shape).reshape(2, -1)
    return pd.DataFrame(
        {"country": country, "year": year} | {k: v.ravel() for k, v in series.items()}
    )


def test_cd_equals_plm(named_panel, peers):
    name, data = named_panel
    assert_allclose(
        pe.dependence("lny + lnk", data, index=INDEX).stat, peers[f"dependence {name}"]["cd"]
    )


def rejections(draw, count, clause="", keep=None, **options):
    """The share of `count` series from `draw()` that each test rejects at 5%."""
    series = {f"x{k}": draw() for k in range(count)}
    data = frame(**series) if keep is None else frame(**series)[keep.ravel()]
    table = pe.dependence(" + ".join(series) + clause, data, index=INDEX, **options).table
    assert table[["cdw_plus_pvalue", "cd_star_pvalue"]].notna().all(axis=None)
    return (table.filter(like="pvalue") < 0.05).mean()


def test_cd_star_equals_its_formulas_in_dense_matrices():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 50)) + rng.normal(1, 1, (40, 2)) @ rng.normal(size=(2, 50))
    row = pe.dependence("x", frame(x=x), index=INDEX, factors=2).table.loc["x"]
    z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    loadings = np.linalg.svd(z)[0][:, :2] * 40**0.5
    M = np.eye(40) - loadings @ loadings.T / 40
    sigma = (M @ z).std(axis=1)

    cd = np.triu(np.corrcoef(M @ z), 1).sum() * np.sqrt(2 * 50 / (40 * 39))
    theta = 1 - np.mean((1 - sigma * (loadings @ np.mean(loadings.T / sigma, axis=1))) ** 2)
    assert row["cd_star_plain"] == pytest.approx((cd + 5 * theta) / (1 - theta))

    b = M @ (1 / sigma)
    A = np.outer(b, b) - M @ np.diag(np.linalg.solve(M**2, b**2)) @ M
    variances = sigma**2 / np.diag(M)
    variance = 2 * 50 * variances @ A**2 @ variances * 50 / (50 - 3)
    assert row["cd_star"] == pytest.approx(np.trace(z.T @ A @ z) / np.sqrt(variance))


def test_the_scale_of_each_unit_changes_nothing(gappy):
    scales = 10.0 ** (gappy.groupby("country").ngroup() % 13 - 6)
    scaled = gappy.assign(lny=gappy.lny * scales)
    a, b = (pe.dependence("diff(lny)", d, index=INDEX).table for d in (gappy, scaled))
    pd.testing.assert_frame_equal(a, b)


@pytest.mark.parametrize(
    ("mean", "spread", "factors", "latest"), [(0, 0, 3, 0), (1, 0, 1, 0), (1, 0.5, 1, 60)]
)
def test_cd_star_holds_its_size_in_long_panels(mean, spread, factors, latest):
    rng = np.random.default_rng(4)

    def draw():
        loadings = rng.normal(mean, spread, (15, 1))
        return loadings * rng.normal(size=200) + rng.normal(size=(15, 200))

    keep = np.arange(200) >= rng.integers(0, latest + 1, (15, 1))
    assert rejections(draw, 35, keep=keep, factors=factors)["cd_star_pvalue"] <= 0.12


def test_cd_star_sees_neighbours_beside_a_factor():
    rng = np.random.default_rng(5)

    def draw():
        shocks, loadings = rng.normal(size=(30, 300)), rng.normal(0.5, 1, (30, 1))
        return loadings * rng.normal(size=300) + shocks + 0.5 * np.roll(shocks, 1, axis=0)

    assert rejections(draw, 10, factors=1)["cd_star_pvalue"] >= 0.9


@pytest.mark.parametrize(("periods", "summed"), [(15, False), (50, True), (300, True)])
def test_cdw_plus_sees_correlations_of_nine_tenths(periods, summed):
    rng = np.random.default_rng(6)

    def draw():
        shocks = np.resize([3, -3], (80, 1)) * rng.normal(size=periods)
        shocks += rng.normal(size=(80, periods))
        return shocks.cumsum(axis=1) if summed else shocks

    assert rejections(draw, 5, " | demean()")["cdw_plus_pvalue"] == 1


INDEPENDENT = {
    "long": lambda rng: rng.normal(size=(8, 600)),
    "unequal": lambda rng: rng.normal(size=(15, 300)) * np.geomspace(1, 20, 15)[:, None],
    "smooth": lambda rng: rng.normal(size=(60, 40)).cumsum(axis=1).cumsum(axis=1),
}


@pytest.mark.parametrize("kind", INDEPENDENT)
def test_cdw_plus_holds_its_size_after_demeaning(kind):
    rng = np.random.default_rng(7)
    rates = rejections(lambda: INDEPENDENT[kind](rng), 50, " | demean()")
    assert rates["cdw_plus_pvalue"] <= 0.12


def test_cdw_plus_does_not_take_coinciding_rare_events_for_dependence():
    # It rejects about a tenth of these, and without its placebos most of them.
    rng = np.random.default_rng(7)
    rates = rejections(lambda: rng.poisson(0.15, (150, 30)), 20, " | demean()")
    assert rates["cdw_plus_pvalue"] <= 0.25


def test_a_long_panel_needs_no_matrix_of_periods_by_periods():
    data = frame(x=np.random.default_rng(8).normal(size=(6, 3000))).drop(index=[5, 4000])
    pe.dependence("x", data.query("year < 30"), index=INDEX)  # this pays for the imports
    tracemalloc.start()
    try:
        pe.dependence("x", data, index=INDEX)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3000**2 * 8 / 5


@pytest.mark.parametrize("alpha", [0.7, 0.85, 1.0])
def test_the_exponent_counts_the_units_that_a_factor_reaches(alpha):
    rng = np.random.default_rng(1)
    reached = np.arange(300)[:, None] < 300**alpha
    x = rng.normal(size=(300, 200)) + reached * rng.normal(size=200)
    assert pe.dependence("x", frame(x=x), index=INDEX).table["exponent"].item() == pytest.approx(
        alpha, abs=0.02
    )


def test_the_exponent_of_independent_series_is_low_in_a_long_panel():
    x = np.random.default_rng(1).normal(size=(20, 600))
    assert pe.dependence("x", frame(x=x), index=INDEX).table["exponent"].item() < 0.5


def test_independent_random_walks_are_not_taken_for_dependent():
    rng = np.random.default_rng(2)
    walks = {f"x{k}": rng.normal(size=(30, 40)).cumsum(axis=1) for k in range(100)}
    table = pe.dependence(" + ".join(walks), frame(**walks), index=INDEX).table
    assert (table["pvalue"] < 0.05).mean() < 0.1
    assert (table["cd"].abs() > 1.96).mean() > 0.3


@pytest.mark.parametrize("clause", ["demean() | fe()", "cce()"])
def test_residuals_after_removing_means_get_a_test_with_size_and_power(clause):
    rng, rates = np.random.default_rng(3), []
    for left in (0, 1.5):
        pvalues = []
        for _ in range(20 if left else 100):
            x, e = rng.normal(size=(2, 40, 40))
            blocks = np.resize([1, -1, 0], (40, 1)) * rng.normal(size=40)
            data = frame(x=x, y=x + e + rng.normal(size=40) + left * blocks)
            pvalues.append(
                pe.fit(f"y ~ x | {clause}", data, index=INDEX).checks()["cdw_plus"]().pvalue
            )
        rates.append(np.mean(np.array(pvalues) < 0.05))
    assert rates[0] <= 0.1
    assert rates[1] >= 0.9


def test_labels_order_and_units_change_nothing(gappy):
    other = gappy.sample(frac=1, random_state=0)
    other = other.assign(country=other.country.str[::-1], lny=100 * other.lny)
    a, b = (pe.dependence("diff(lny)", d, index=INDEX).table for d in (gappy, other))
    pd.testing.assert_frame_equal(a, b)


def test_what_is_left_out_is_said(balanced):
    data = balanced.assign(lnk=balanced.lnk.where(balanced.country != "USA", 1.0))
    assert "1 unit left out as constant: USA." in pe.dependence("lnk", data, index=INDEX).notes
    with pytest.raises(pe.DataError, match="same for all units"):
        pe.dependence("year | demean()", data, index=INDEX)


def test_tests_and_correlations_go_into_tables(small):
    options = {"index": INDEX, "simulate": 19}
    roots = {t: pe.unit_root("lny + lnk", small, test=t, **options) for t in ("ips", "cips")}
    cells = pe.table(roots, labels={"lny": "Output"}).to_frame()
    assert cells.shape == (4, 4)
    assert cells.loc["Output", "cips CIPS, levels"].strip("*") == f"{roots['cips'].stat['lny']:.3f}"
    test = pe.cointegration("lny ~ lnk", small, test="westerlund", **options)
    cells = pe.table([test, pe.cointegration("lny ~ lnk", small, **options)]).to_frame()
    assert len(cells) == 2 * (4 + 7)
    assert cells.iloc[0, 0].strip("*") == f"{test.table['raw'].iloc[0]:.3f}"
    for _, stat, point, p, *_ in test.shown.rows:
        assert (float(stat) < float(point)) == (float(p) <= 0.05)
    assert "Exponent" in pe.table(pe.dependence("lny", small, index=INDEX)).to_latex()
    cells = pe.table(small[["lny", "lnk"]].corr()).to_frame()
    assert cells.to_numpy().tolist() == [
        ["1.000", ""],
        [f"{small.lny.corr(small.lnk):.3f}", "1.000"],
    ]
    with pytest.raises(TypeError, match="Expected results"):
        pe.table([test, pe.fit("lny ~ lnk", small, index=INDEX)])
