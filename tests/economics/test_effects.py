import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


def test_effects_follow_the_papers_formulas_with_delta_method_errors(small):
    data = small.sample(frac=1, random_state=0)
    result = fit("lny ~ lnk + z*s | ardl(1,1) | demean() | groups(2)", data, vcov="classical")
    for label in result.resids.dropna().index[:4]:
        row = data.loc[label]
        g = result.groups[row.country]
        by_z, by_s = f"(z[{g}] + z:s[{g}] * {row.s})", f"(s[{g}] + z:s[{g}] * {row.z})"
        cases = [
            (result.elasticities("z"), by_z),
            (result.marginal_products("s"), f"{by_s} * exp({row.lny - row.s})"),
            (
                result.cross_derivative("z", "s"),
                f"(z:s[{g}] + {by_z} * {by_s}) * exp({row.lny - row.z - row.s})",
            ),
            (
                result.cross_derivative("z", "z"),
                f"({by_z}^2 - {by_z}) * exp({row.lny - 2 * row.z})",
            ),
        ]
        for table, expression in cases:
            expected = result.derive(expression).iloc[0][["estimate", "std_error"]]
            assert_allclose(
                table.loc[label, ["estimate", "std_error"]].astype(float), expected, rtol=1e-7
            )


def test_inputs_inside_logs_and_powers(small):
    levels = small.assign(Y=np.exp(small.lny), K=np.exp(small.lnk), Z=np.exp(small.z) * 3, L=3.0)
    logged = fit("log(Y) ~ log(K) * np.log(Z / L) + I(log(K)**2)", levels)
    direct = fit("lny ~ lnk*z + I(lnk**2)", small)
    numbers = ["estimate", "std_error"]
    assert_allclose(
        logged.marginal_products("K", "log(Z/L)")[numbers],
        direct.marginal_products("lnk", "z")[numbers],
        rtol=1e-6,
    )
    b = direct.params
    assert_allclose(
        direct.elasticities("lnk").estimate,
        b["lnk"] + b["lnk:z"] * small.z + 2 * b["I(lnk ** 2)"] * small.lnk,
    )
    with pytest.raises(pe.FormulaError, match="not an input"):
        logged.elasticities("L")


def test_sign_counts(small):
    result = fit("lny ~ lnk + z*s | ardl(1,1) | groups(2)", small)
    counts = result.sign_counts("s", "z")
    cross = result.cross_derivative("s", "z")
    assert (
        counts.loc["s, z"].positive.tolist()
        == (cross.estimate > 0).groupby(cross.group).sum().tolist()
    )
    assert_allclose(counts.loc["s, z"]["mean"], cross.groupby("group").estimate.mean())
    assert (counts.positive + counts.negative).sum() == 3 * result.nobs


@pytest.mark.parametrize("clause", ["pmg()", "dfe()"])
def test_multipliers_follow_the_dynamics_to_the_long_run(small, clause):
    result = fit(f"lny ~ lnk + z | ardl(2,2) | {clause}", small)
    b, theta = result.short_run.estimate, result.params["z"]
    y = [0.0, 0.0]
    for shock in (b["diff(z)"], b["lag(diff(z), 1)"], 0, 0):
        y.append(
            y[-1] + b["phi"] * (y[-1] - theta) + b["lag(diff(lny), 1)"] * (y[-1] - y[-2]) + shock
        )
    path = result.multipliers(2000).loc["z"]
    assert_allclose(path.estimate[:4], y[2:])
    assert_allclose(path.loc[2000, ["estimate", "std_error"]], [theta, result.std_errors["z"]])
    life = result.half_lives().iloc[0]
    assert (1 + b["phi"]) ** life.estimate == pytest.approx(0.5)
    slope = (np.log(0.5) / np.log(1 + b["phi"] + 1e-8) - life.estimate) / 1e-8
    assert life.std_error == pytest.approx(slope * result.short_run.std_error["phi"], rel=1e-5)


def test_impact_multiplier_of_dfe_is_a_regression_coefficient(small):
    impact = fit("lny ~ z | ardl(1,1) | dfe()", small).multipliers(0).iloc[0]
    levels = fit("lny ~ lag(lny) + z + lag(z) + C(country)", small)
    assert_allclose(impact[["estimate", "std_error"]], [levels.params["z"], levels.std_errors["z"]])


def test_mean_group_multipliers_average_the_units_paths(small):
    impact = fit("lny ~ z | ardl(1,1) | mg()", small).multipliers(0).iloc[0]
    levels = fit("lny ~ lag(lny) + z + lag(z) | mg()", small)
    assert_allclose(impact[["estimate", "std_error"]], [levels.params["z"], levels.std_errors["z"]])
    with pytest.raises(ValueError, match="short= holds `z`"):
        fit("lny ~ z | ardl(1,0, short=diff(z))", small).multipliers()


def test_column_that_stands_in_two_logs(small):
    levels = small.assign(K=np.exp(small.lnk), L=np.exp(small.z))
    result = fit("lny ~ log(K / L) + log(L)", levels)
    assert_allclose(result.elasticities("L").estimate, fit("lny ~ lnk + z", small).params["z"])
    assert_allclose(result.elasticities("log(L)").estimate, result.params["log(L)"])


@pytest.mark.parametrize("term", ["I(z - z.mean())", "diff(z)"])
def test_terms_without_a_plain_derivative_are_refused(small, term):
    with pytest.raises(pe.FormulaError, match="column"):
        fit(f"lny ~ {term}", small).elasticities("z")
