"""The short run in tests, tables and plots; each unit's errors; and asymmetry."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import paneleco as pe
from tests.plain import fit

ARDL = "lny ~ lnk + z | ardl(2,1)"


@pytest.mark.parametrize("clause", ["pmg()", "pmg(free=z)", "mg()", "dfe()", "groups(2)"])
def test_restrictions_agree_with_the_table_also_once_saved(clause, small, tmp_path):
    result = fit(f"{ARDL} | {clause}", small)
    result.save(tmp_path / "fit")
    for own in (result, pe.load(tmp_path / "fit")):
        for term in ("phi", "diff(z)", "lag(diff(lny), 1)"):
            rows = result.short_run.query("term == @term").drop(columns="units")
            assert_allclose(own.derive(term), rows)
            assert_allclose(own.wald(f"{term} = 0").table["pvalue"], rows["p_value"], atol=1e-12)
        assert "pe.cointegration" in own.wald("phi").notes[-1]
        assert "Short run" in str(pe.table(own, short_run=True))


def test_dfe_and_mg_carry_the_covariance_of_long_and_short_run(small):
    levels = fit(
        "diff(lny) ~ lnk + z + lag(lny) + lag(diff(lny)) + diff(lnk) + diff(z) | fe()", small
    )
    found = fit(f"{ARDL} | dfe()", small).derive("-phi * lnk").iloc[0]
    assert_allclose(found.iloc[:2], [levels.params["lnk"], levels.std_errors["lnk"]])
    mean = fit(f"{ARDL} | mg()", small)
    assert mean.derive("phi + z")["std_error"].item() == pytest.approx(
        mean.units.eval("phi + z").sem()
    )


def test_a_units_long_run_has_the_delta_methods_error(small):
    unit = small.country.iloc[0]
    own = fit(f"{ARDL} | mg()", small).unit_coefficients().loc[unit]
    terms = "lnk + z + lag(lny) + lag(diff(lny)) + diff(lnk) + diff(z)"
    alone = fit(f"diff(lny) ~ {terms}", small[small.country == unit])
    assert_allclose(own.loc[["lnk", "phi"]], alone.derive("-lnk / lag(lny), lag(lny)"), rtol=1e-6)


def test_units_errors_under_pmg_invert_the_whole_information_matrix(balanced):
    data = balanced.query("country in ['FRA', 'KEN', 'USA']")
    result = fit("lny ~ lnk | ardl(1,1)", data)
    y, x = (
        data.pivot(index="country", columns="year", values=v).to_numpy() for v in ("lny", "lnk")
    )
    own = result.unit_coefficients()
    sigma = np.sqrt(result.units["sigma2"].to_numpy())[:, None]

    def errors(p):
        phi, delta, mu = p[1:].reshape(3, 3).T[..., None]
        gaps = np.diff(y) - phi * (y[:, :-1] - p[0] * x[:, 1:]) - delta * np.diff(x) - mu
        return (gaps / sigma).ravel()

    slopes = optimize.approx_fprime(np.append(result.params, own["estimate"]), errors, 1e-7)
    whole = np.diag(np.linalg.inv(slopes.T @ slopes))[1:]
    given = np.diag(np.linalg.inv(slopes[:, 1:].T @ slopes[:, 1:]))
    assert_allclose(own["std_error"] ** 2, whole + given * (37 / 34 - 1), rtol=1e-4)


def test_the_table_of_three_estimators(balanced):
    small = balanced[balanced.country.isin(sorted(set(balanced.country))[:30])].eval("z = lnh")
    fits = fit(f"{ARDL} | sw(pmg(), mg(), dfe())", small)
    cells = pe.table(fits, short_run=True).to_frame()
    assert [*filter(None, cells.index)][:5] == ["Long run", "lnk", "z", "Short run", "phi"]
    assert float(cells.loc["phi", "mg()"].strip("*")) == round(fits["mg()"].short_run.iloc[0, 0], 3)
    row = cells.loc["Hausman, against mean group"]
    assert row["mg()"] == ""
    assert row["dfe()"].startswith(f"{pe.hausman(fits['mg()'], fits['dfe()']).stat:.2f} [")
    ax = pe.plot(fits, short_run=True, keep=["phi"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["phi"]
    assert len(fits["mg()"].plot("unit_coefficients", term="phi").lines[0].get_xdata()) == 30
    assert fits["mg()"].unit_table(["z", "phi"]).to_frame().shape == (60, 2)
    with pytest.raises(ValueError, match="No model has a short run"):
        pe.table(fit("lny ~ lnk", small), short_run=True)


def test_a_column_called_phi_keeps_its_name(small):
    result = fit("lny ~ phi | ardl(1,1) | mg()", small.rename(columns={"lnk": "phi"}))
    assert result.derive("phi + 0 * diff(phi)")["estimate"].item() == result.params["phi"]


def test_partial_sums_add_up_to_the_series_across_gaps(gappy):
    data = gappy.sample(frac=1, random_state=0)
    data["first"] = data.sort_values("year").groupby("country").lnk.transform("first")
    result = fit("lnk ~ 0 + first + pos(lnk) + neg(lnk)", data)
    assert_allclose(result.params, 1)
    later = data.query("year > 2000")
    assert_allclose(result.predict(later), later["lnk"])


@pytest.fixture(scope="module")
def asymmetric():
    """Rises act 1 and falls 0.5 in the long run, and both 0.4 at once."""
    rng = np.random.default_rng(4)
    changes = rng.normal(size=(80, 40))
    changes[0] = 0
    changes[:, :3] = np.abs(changes[:, :3])  # three units never fall
    target, y = np.where(changes > 0, changes, changes / 2).cumsum(axis=0), np.zeros((80, 40))
    for t in range(1, 80):
        y[t] = 0.6 * y[t - 1] + 0.4 * target[t - 1] + 0.4 * changes[t] + 0.1 * rng.normal(size=40)
    columns = {"y": y, "x": changes.cumsum(axis=0)}
    stacked = pd.DataFrame({name: pd.DataFrame(v).stack() for name, v in columns.items()})
    return stacked.rename_axis(["year", "country"]).reset_index().eval("half = country % 2")


@pytest.mark.parametrize("clause", ["pmg()", "mg()", "dfe()", "groups(half)"])
def test_long_run_asymmetry_is_found_and_not_taken_for_one_on_impact(clause, asymmetric):
    result = fit(f"y ~ pos(x) + neg(x) | ardl(1,1) | {clause}", asymmetric)
    table = result.symmetry().table
    assert_allclose(table.query("span == 'long run'")["difference"], 0.5, atol=0.01)
    assert_allclose(table.query("span == 'impact'")["difference"], 0, atol=0.02)
    assert result.symmetry().pvalue < 1e-6
    paths = result.asymmetric_multipliers(40).query("horizon in [0, 40]")["estimate"]
    assert_allclose(paths.to_numpy().reshape(-1, 6) - [0.4, 1, -0.4, -0.5, 0, 0.5], 0, atol=0.02)
    assert "Symmetry" in str(result.summary())
    assert len(result.plot("asymmetry").get_legend().texts) == (2 if "groups" in clause else 3)


def test_symmetry_takes_the_jackknife(asymmetric):
    formula = "y ~ pos(x) + neg(x) | ardl(1,1)"
    robust = fit(formula, asymmetric, vcov="jackknife").wald("pos(x) = neg(x)")
    assert fit(formula, asymmetric).symmetry().stat == pytest.approx(robust.stat)


def test_without_changes_in_x_the_impact_has_the_long_runs_error(asymmetric):
    result = fit("y ~ pos(x) + neg(x) | ardl(1,0)", asymmetric)
    band = result.asymmetric_multipliers(0)["std_error"].iloc[-1]
    assert result.symmetry().table["std_error"].iloc[1] == pytest.approx(band, rel=0.01)
