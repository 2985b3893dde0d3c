import pytest
from numpy.testing import assert_array_equal

import paneleco as pe
from paneleco.formula.stepwise import expand
from tests.plain import fit

CASES = {
    "a + log(b) ~ x": ["a ~ x", "log(b) ~ x"],
    "y + y ~ x": ["y + y ~ x"],
    "y ~ w*sw(a, b + c)": ["y ~ w*a", "y ~ w*(b + c)"],
    "y ~ csw0(a, b) + x": ["y ~ x", "y ~ a + x", "y ~ a + b + x"],
    "y ~ sw0(a) | fe()": ["y ~ 1 | fe()", "y ~ a | fe()"],
    "y ~ lag(x, sw(1, 2))": ["y ~ lag(x, 1)", "y ~ lag(x, 2)"],
    "y ~ x | csw0(a, b)": ["y ~ x", "y ~ x | a", "y ~ x | a + b"],
    "y ~ x | csw(fd(), fe())": ["y ~ x | fd()", "y ~ x | fd() | fe()"],
    "y ~ x | sw(ardl(1,1) | mg(), fe())": ["y ~ x | ardl(1,1) | mg()", "y ~ x | fe()"],
    "y ~ x | iv(x ~ csw(a, b))": ["y ~ x | iv(x ~ a)", "y ~ x | iv(x ~ a + b)"],
    "y ~ sw + `sw(a)` + np.sw(x)": ["y ~ sw + `sw(a)` + np.sw(x)"],
}


@pytest.mark.parametrize("text", CASES)
def test_expansion(text):
    assert [variant.text for variant in expand(text, lambda _: False)] == CASES[text]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("lny ~ sw(z, z)", "twice"),
        ("lny ~ sw()", "takes choices"),
        ("lny ~ sw(z, sw(s, lnk))", "nested"),
        ("lny ~ log(csw(z, s))", "cannot stand here"),
        ("lny ~ lnk:sw0(z)", "whole term"),
        ("lny ~ sw(z, typo)", "no column `typo`"),
        ("lny ~ " + " + ".join(f"sw(a{k}, b{k})" for k in range(12)), "over 1,000"),
    ],
)
def test_mistakes_are_named(formula, message, small):
    with pytest.raises(pe.FormulaError, match=message):
        fit(formula, small)


def test_each_fit_is_that_of_its_own_formula(small, tmp_path):
    small.loc[::7, "z"] = None
    small["kind"] = small.year % 3
    fits = fit("lny + s ~ C(kind) + csw(lnk, z) | sw(fe(), re())", small, cluster="country")
    assert list(fits)[1] == ("lny", "lnk", "re()")
    for own in fits.values():
        assert_array_equal(own.tidy(), fit(own.formula, small, cluster="country").tidy())
    assert len(fits.gather("resids")) == 8 * len(small)
    fits.save(tmp_path / "fits")
    assert str(pe.load(tmp_path / "fits").summary()) == str(fits.summary())
    both = fit("lny ~ sw(lnk, s)", small, by="kind")
    assert_array_equal(both[1, "s"].params, fit("lny ~ s", small, subset="kind == 1").params)


def test_a_users_own_sw_keeps_its_meaning(small):
    def sw(a, b):
        return a * b

    result = pe.fit("lny ~ sw(z, s)", small, index=("country", "year"))
    assert_array_equal(result.params, fit("lny ~ z:s", small).params)
