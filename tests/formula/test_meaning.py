import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    ("text", "scale", "factors", "variables"),
    [
        ("z:s", 1, [("z", 0, 1), ("s", 0, 1)], "z s"),
        ("I(z * z / 2)", 0.5, [("z", 0, 2)], "z"),
        ("I((2 * lag(z, k=2)) ** 2):lead(s)", 4, [("z", 2, 2), ("s", -1, 1)], "z s"),
        ("lag(lag(np.exp(z - s)))", 1, [("np.exp(z - s)", 2, 1)], "z s"),
        ("`a:b [%]`:I(`a:b [%]` ** 2)", 1, [("a:b [%]", 0, 3)], "a:b [%]"),
    ],
)
def test_each_column_knows_what_it_is(small, text, scale, factors, variables, engine):
    data = small.assign(**{"a:b [%]": small.lnk})
    term = fit(f"lny ~ {text}", data, engine=engine).design.table.terms[1]
    assert term.scale == scale
    assert [(f.code, f.lag, f.power) for f in term.factors] == factors
    assert term.variables() == ({variables} if ":" in variables else set(variables.split()))


def test_a_level_is_no_variable(small):
    data = small.assign(kind=small.group.map(lambda g: "sz"[g % 2]))
    assert fit("lny ~ 0 + kind + z", data).wald_terms("z").df == 1


def test_spelling_changes_no_production_function():
    data = pe.datasets.simulate_firms(300, 1)
    a, b = (
        pe.fit(f"y ~ k + l + {terms} | lp(m, k, 2)", data, index=("firm", "year"))
        for terms in ("I(l**2) + I(k**2) + k:l", "I(l * l) + I(k * k) + I(l * k)")
    )
    assert_allclose(a.params, b.params)
    assert a.production_tests("k", "l").table.stat.tolist() == pytest.approx(
        b.production_tests("k", "l").table.stat
    )


def test_log_and_np_log_are_one_input(small):
    data = small.assign(K=1 + small.lnk**2)
    a, b = (fit(f"lny ~ log(K) + {log}(K):z", data) for log in ("log", "np.log"))
    assert_allclose(b.elasticities("K").estimate, a.elasticities("K").estimate)
