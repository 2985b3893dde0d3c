"""The papers' descriptive tables and figures, against their printed numbers or a known truth."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit

INDEX = ("country", "year")


def test_wu_feng_and_wangs_table_a2():
    volume = [729.4, 778.0, 845.9, 884.6, 891.9, 1058.9, 1284.6, 1559.1, 1847.6, 1961.5]
    data = pd.DataFrame({"country": 1, "year": range(1998, 2008), "G": volume})[::-1]
    growth = "mean(100 * diff(G) / lag(G))"
    by_year = pe.summarise(growth, data, index=INDEX, by="year")[growth]
    assert by_year.round(1).tolist()[1:] == [6.7, 8.7, 4.6, 0.8, 18.7, 21.3, 21.4, 18.5, 6.2]
    asked = {"volume": "mean(G)", "growth": growth, "compound": "growth(G)", "end": "last(G)"}
    found = pe.summarise(asked, data, index=INDEX).iloc[0]
    assert_allclose(found[:2], [1184.1, 11.9], atol=0.051)
    assert_allclose(found[2:], [(1961.5 / 729.4) ** (1 / 9) - 1, 1961.5])


def test_summaries_keep_every_row(small):
    small["kind"] = small["group"].where(small["group"] < 4)
    found = pe.summarise(["count(z)", "sd(z)", "per_period(z > 0)"], small, index=INDEX, by="kind")
    assert found["count(z)"].sum() == len(small) == 24 * found["per_period(z > 0)"].sum()
    assert_allclose(found["sd(z)"], small.groupby("kind", dropna=False)["z"].std())
    with pytest.raises(ValueError, match="Did you mean `median`"):
        pe.summarise("medain(z)", small, index=INDEX)


def test_the_gini_of_classes_with_equal_incomes_is_exact():
    incomes = np.repeat([1.0, 3.0, 8.0, 50.0], [50, 40, 9, 1])
    truth = np.abs(incomes[:, None] - incomes).mean() / (2 * incomes.mean())
    parts = {"b": incomes[:50].sum(), "t": incomes[90:].sum(), "u": incomes[99]}
    data = pd.DataFrame([parts, parts | {"b": np.nan}]) / incomes.sum()
    assert_allclose(pe.gini(data, bottom={50: "b"}, top={10: "t", 1: "u"}), [truth, np.nan])
    with pytest.raises(pe.DataError, match="poorer class"):
        pe.gini(data, bottom={50: "b"}, top={10: "u", 1: "t"})
    with pytest.raises(pe.DataError, match="percentage"):
        pe.gini(100 * data, top={10: "t"})


def test_first_and_last_years():
    unit, year = np.indices((5, 8)).reshape(2, -1)
    data = pd.DataFrame(
        {"country": unit, "year": year, "g": np.array([1, 2, -1, 0, 3])[unit] * year}
    )
    data = data.query("country < 4 or year > 2")
    found = pe.first_and_last("g", data, index=INDEX, periods=3, by=dict(enumerate("aaabb")))
    assert_allclose(found.units[["first", "last"]], np.outer([1, 2, -1, 0], [1, 6]))
    assert_allclose(found.table[["units", "above", "below"]], [[3, 2 / 3, 1 / 3], [1, 0, 0]])
    assert "1 unit left out" in found.notes[0]
    assert "67% above" in found.plot("a", Figure().subplots()).get_title()


def test_islams_appendix_3_for_africa():
    index = """5.12 3.49 1.96 5.64 1.78 4.43 1.54 1.16 3.32 4.23 2.16 1.47 4.65 1.96 1.62 2.37 1.62
    1.54 1.27 5.12 8.68 3.32 2.16 2.49 1.78 3.17 2.06 1.00 10.52 1.70 1.21 1.96 7.89 2.88 1.21 1.16
    2.88"""
    values = pd.Series(index.split(), dtype=float)
    found = pe.classify(values, [5, 10, 15, 20, 25], by=dict.fromkeys(values.index, "Africa"))
    assert found.table.loc["Africa"].tolist() == [31, 5, 1, 0, 0, 0, 37]
    assert len(found.plot(Figure().subplots()).texts) == 37


def test_scatter_plots_show_the_least_squares_line(small):
    means = small.groupby("country")[["lnk", "lny", "z"]].mean()
    line = pe.scatter(means[["lnk", "lny"]], Figure().subplots()).lines[-1].get_xydata()
    slope = np.diff(line, axis=0)[0]
    assert slope[1] / slope[0] == pytest.approx(fit("lny ~ lnk | between()", small).params["lnk"])
    grid = pe.scatter(means, Figure().subplots(3, 3))
    assert grid[0, 2].texts[0].get_text() == f"r = {means['lnk'].corr(means['z']):.2f}"


@pytest.mark.parametrize("timing", ["end", "start"])
def test_implied_depreciation_recovers_the_rates(small, timing):
    small = small.eval("spent = exp(s - s.max())").eval("rate = 0.02 + 0.001 * (year % 7)")
    options = {"index": INDEX, "initial": 5.0, "timing": timing}
    small["stock"] = pe.perpetual_inventory("spent", small, depreciation="rate", **options)
    total = small.groupby("year")["stock"].sum()
    found = pe.implied_depreciation(
        "spent", small.sample(frac=1), total=total, **options
    ).sort_index()
    assert found.isna().sum() == 30
    assert_allclose(found.dropna(), small["rate"][found.notna()])
    assert_allclose(
        pe.perpetual_inventory("spent", small, depreciation=found, **options), small["stock"]
    )
    with pytest.warns(UserWarning, match="No rate between 0 and 1"):
        pe.implied_depreciation("spent", small, total=2 * total, **options)
    with pytest.raises(pe.DataError, match="gaps"):
        pe.implied_depreciation("spent", small[1:], total=total, **options)


@pytest.mark.parametrize(
    ("slopes", "printed"),
    [((-0.2964, 0.1723, -0.0422), -0.0933), ((0.1961, -0.0131, -0.0205), -0.0231)],
)
def test_iziga_and_takagis_mean_cross_derivatives(slopes, printed):
    """Groups 1 and 4 of G = 4, from their Table 4, with centred inputs. Table 5 has these."""
    unit, year = np.indices((4, 4)).reshape(2, -1)
    data = pd.DataFrame({"country": unit, "year": year, "z": unit - 1.5, "s": year - 1.5})
    data["y"] = 9 + data[["z", "s"]].eval("zs = z * s") @ slopes
    found = fit("y ~ z*s", data)
    assert round(found.sign_counts("s", "z", scale_free=True)["mean"]["s, z"], 4) == printed
    free, level = (
        found.cross_derivative("z", "s", scale_free=on)["estimate"] for on in (True, False)
    )
    assert_allclose(free * np.exp(data["y"] - data["z"] - data["s"]), level)
    ax = found.plot("elasticities", input="z", against="s", ax=Figure().subplots())
    s, elasticity = ax.lines[0].get_xydata().T
    assert_allclose(elasticity, slopes[0] + slopes[2] * s)


def test_the_f_form_is_that_of_the_sums_of_squares(small, tmp_path):
    full, short = (fit(f"lny ~ lnk{more} | fe()", small) for more in (" + z + s", ""))
    ratio = np.square(short.resids).sum() / np.square(full.resids).sum()
    full.save(tmp_path / "fit")
    for test in (full.wald("z, s"), pe.load(tmp_path / "fit").wald("z, s")):
        assert (test.as_f.stat, test.as_f.df) == (pytest.approx((ratio - 1) * 687 / 2), (2, 687))
        assert "F(2, 687)" in str(test)
    assert not hasattr(fit("lny ~ lnk | ardl(1,1)", small).wald("lnk"), "as_f")


def test_stephans_degrees_of_freedom():
    """253 rows, less 11 effects and 4 slopes. His Table 6 prints 239, one too many."""
    data = pe.datasets.simulate_groups(11, 24)
    found = fit("lny ~ trend() + lnk + z + s | fe() | ar1('cochrane_orcutt') | fgls()", data)
    assert found.wald("lnk + z + s = 1").as_f.df == (1, 238)
    assert "As F" in str(found.production_tests("lnk", "z"))


def test_durbin_watson_between_years(small):
    found = fit("lny ~ lnk | between('time')", small)
    resids = found.resids.groupby(small["year"]).first()
    assert found.glance()["durbin_watson"][0] == pytest.approx(
        (resids.diff() ** 2).sum() / (resids**2).sum()
    )


def test_movers_and_the_largest():
    unit, year = np.indices((20, 3)).reshape(2, -1)
    data = pd.DataFrame({"country": unit, "year": year, "size": unit + year, "region": unit // 10})
    data.loc[5, "region"] = 1
    data = data.sample(frac=1, random_state=0)
    assert data["country"][pe.movers("region", data, index=INDEX)].tolist() == [1] * 3
    top = pe.largest("size", data, index=INDEX, share=0.1, within="region")
    assert sorted(data["country"][top]) == [9] * 3 + [18] * 3 + [19] * 3
