import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe
from tests.plain import fit


@pytest.fixture(scope="module")
def data():
    return pe.datasets.simulate_groups(30, 24, seed=3)


@pytest.fixture(scope="module")
def grouped(data):
    return fit("lny ~ lnk + z*s | ardl(1,1) | groups(3)", data, vcov="classical")


def test_linear_restrictions_equal_the_restricted_regression(data):
    free = fit("lny ~ lnk + z + s", data)
    restricted = fit("I(lny - z) ~ I(lnk - z)", data)
    expected = ((restricted.resids**2).sum() / (free.resids**2).sum() - 1) * (free.nobs - 4)
    test = free.wald("lnk + z = 1, s = 0")
    assert (test.stat, test.df) == (pytest.approx(expected), 2)
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 2))
    assert "lnk + z = 1; s = 0" in str(test)


def test_across_and_within_groups(grouped):
    b, se = grouped.params, grouped.std_errors
    expected = (b[1, "z:s"] - b[2, "z:s"]) ** 2 / (se[1, "z:s"] ** 2 + se[2, "z:s"] ** 2)
    assert grouped.wald("z:s[1] = s:z[2]").stat == pytest.approx(expected)
    everywhere = grouped.wald("lnk + z = 1")
    parts = [grouped.wald(f"lnk[{g}] + z[{g}] = 1").stat for g in (1, 2, 3)]
    assert_allclose(everywhere.table.stat, parts)
    assert (everywhere.stat, everywhere.df) == (pytest.approx(sum(parts)), 3)


@pytest.mark.parametrize("text", ["z = z[1]", "z[1] = z[2], z[2] = z[3], z[3] == z[1]"])
def test_redundant_restrictions_count_once(grouped, text):
    chain, test = grouped.wald("z[1] = z[2] = z[3]"), grouped.wald(text)
    assert (test.stat, test.df) == (pytest.approx(chain.stat), 2)


@pytest.mark.parametrize(
    "text", ["z / (1 - lnk)", "-z**2 * exp(s) + 2**lnk", "sqrt(abs(z)) - log(1 + s*s) / 3e-1"]
)
def test_delta_method_against_numerical_derivatives(data, text):
    result = fit("lny ~ 0 + lnk + z + s", data)

    def value(b):
        return eval(text, {**vars(np), **dict(zip(result.params.index, b, strict=True))})

    b = result.params.to_numpy()
    gradient = np.array([(value(b + h) - value(b - h)) / 2e-7 for h in 1e-7 * np.eye(3)])
    row = result.derive(text).iloc[0]
    assert row.estimate == pytest.approx(value(b))
    assert row.std_error == pytest.approx(np.sqrt(gradient @ result.cov @ gradient), rel=1e-6)
    assert result.wald(f"{text} = 0").stat == pytest.approx(row.statistic**2)


def test_awkward_names(data):
    result = fit("lny ~ lnk + log(lnk) + lag(z, 1:2) + C(group) + I(s - 1)", data)
    derived = result.derive("log(lnk), lag(z)+lag(z, 2), C(group)[T.2], I(s-1)")
    b = result.params
    expected = [b["log(lnk)"], b["lag(z, 1)"] + b["lag(z, 2)"], b["C(group)[T.2]"], b["I(s - 1)"]]
    assert_allclose(derived.estimate, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lnkk = 0", "Did you mean `lnk`"),
        ("s:lnk = 0", "no coefficient `s:lnk`"),
        ("z[4] = 0", "no group 4"),
        ("2 z = 0", "products with"),
        ("z = ", "Expected a number"),
        ("", "Expected a number"),
        ("(z = 1", "Expected a `\\)`"),
        ("z > 0", "Unexpected `>`"),
        ("z = 0, z = 1", "cannot hold together"),
        ("1 = 1", "does not depend"),
        ("log(-abs(z)) = 0", "undefined"),
        ("(" * 500 + "z", "too deeply"),
        ("__import__('os')", "no coefficient"),
    ],
)
def test_bad_restrictions(grouped, text, message):
    with pytest.raises(pe.FormulaError, match=message):
        grouped.wald(text)
