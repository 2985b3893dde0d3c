import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.formula import registry
from tests.examples import data_for
from tests.plain import fit


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + w | ardl(1,1) | demean()", {}),
        ("y ~ x + w | ardl(1,1)", {"vcov": "jackknife"}),
        ("y ~ lag(y) + log(size) + x | half + year", {"cluster": "region", "weights": "size"}),
        ("y ~ x + w | dols()", {"subset": "year > 2001"}),
    ],
)
def test_each_row_is_the_fit_that_it_names(formula, options):
    data = data_for("").sample(frac=1, random_state=0)
    table = fit(formula, data, **options).robustness(windows=2).table
    assert set(table["check"]) == {"fit", "unit", "window", "specification"}
    for (check, choice), rows in table.groupby(["check", "choice"], sort=False):
        own, keywords = data[data.country != choice] if check == "unit" else data, dict(options)
        if check == "window":
            keywords["subset"] = "{} <= year <= {}".format(*choice.split(" to "))
        again = fit(choice if check == "specification" else formula, own, **keywords)
        expected = again.tidy().set_index("term").loc[rows["term"]]
        assert_allclose(rows[list(expected)], expected, rtol=1e-5, atol=1e-9)


def test_the_unit_that_carries_a_result_is_named():
    data = data_for("")
    data["y"] = data.g * np.where(data.country == 5, 9, -0.1) + 0.01 * data.v
    found = fit("y ~ g | fe()", data).robustness()
    assert found.table.query("check == 'unit' and change == 'sign'")["choice"].tolist() == [5]
    assert found.notes[0].startswith("g changes sign without 5")
    assert "Without each unit" in str(found.summary())
    assert "Sample: without 5" in [
        t.get_text() for t in found.plot().figure.axes[1].get_yticklabels()
    ]
    few = fit("y ~ g | fe()", data).robustness(units=1)
    assert few.table.query("check == 'unit'")["choice"].tolist() == [5]


def test_lags_and_controls_are_crossed():
    table = fit("y ~ x | ardl(2,1) | mg()", data_for("")).robustness(units=0, windows=0).table
    assert len(table) == 3 * 5
    assert "y ~ x | ardl(3, 2) | mg() | cce(unit_effects=True)" in set(table["choice"])


def test_latent_groups_are_matched_and_their_stability_is_reported():
    data = pe.datasets.simulate_groups(24, 40, seed=3)
    result = fit("lny ~ lnk | groups(2)", data)
    found = result.robustness(windows=2)
    rows = found.table.query("check == 'unit'")
    assert_allclose(rows.groupby("group")["estimate"].median(), result.params, rtol=0.05)
    assert found.stability["unit"].mean() > 0.9
    assert "keep their group" in str(found)


def test_a_users_estimator_and_its_lags():
    @pe.estimator("shifted_mean")
    def shifted_mean(design, lags: int = 2):
        return pe.Estimate(
            [design.y.mean() + lags + design.column("half").mean()], [[1.0]], names=["m"]
        )

    try:
        table = fit("y ~ x | shifted_mean()", data_for("")).robustness().table
    finally:
        del registry.clauses["shifted_mean"]
    moves = table.set_index("choice")["estimate"] - table["estimate"].iloc[0]
    assert moves["y ~ x | shifted_mean(lags=3)"] == pytest.approx(1)


def test_threads_change_nothing_and_draws_are_not_repeated():
    fits = [fit("y ~ x | fe()", data_for(""), bootstrap=49, n_jobs=n) for n in (1, 2)]
    a, b = (own.robustness() for own in fits)
    assert a.table.equals(b.table)
    assert a.table["std_error"].iloc[0] == pytest.approx(fits[0].std_errors["x"])
    assert "no draws" in a.notes[-1]


def test_dummies_are_not_compared_across_bases():
    data = data_for("").eval("era = (year - 2000) // 6")
    table = fit("y ~ x + C(era) | fe()", data).robustness(units=0, windows=2).table
    assert table.query("choice == '2009 to 2035'")["term"].tolist() == ["x"]


def test_weighted_effects_get_period_effects():
    table = fit("y ~ x | fe()", data_for(""), weights="size").robustness(units=0, windows=0).table
    assert table["choice"].tolist() == ["y ~ x | fe()", "y ~ x | fe(country, year)"]
