"""Weak instruments, against the definitions written out with dummies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paneleco as pe

INDEX = ("id", "t")


def panel(strength=1.0):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(300, 7)), columns=list("zvqwuef"))
    data = data.assign(id=np.arange(300) // 6, t=np.arange(300) % 6)
    data["a"] = strength * (data.z + data.v) + data.u + data.e
    data["b"] = strength * (data.z + data.v + 0.1 * data.q) + data.f
    return data.assign(y=data.a + data.w + data.u, one=data.id % 3)


def fit(formula, data, **options):
    return pe.fit(formula, data, index=INDEX, **options)


def net(columns, controls):
    return columns - controls @ np.linalg.lstsq(controls, columns, rcond=None)[0]


def test_conditional_f_and_cragg_donald():
    data = panel()
    found = fit("y ~ w | id | iv(a + b ~ z + v + q)", data)
    known = np.column_stack([data.w, pd.get_dummies(data.id)]).astype(float)
    X, Z = (net(data[list(names)].to_numpy(), known) for names in ("ab", "zvq"))
    left, spare, tests = net(X, Z), 300 - 51 - 3, found.diagnostics()
    roots = np.linalg.eigvals(np.linalg.solve(left.T @ left / spare, (X - left).T @ (X - left)))
    assert tests["cragg_donald"].stat == pytest.approx(roots.min() / 3)
    fitted = X - left
    rest = X[:, 0] - X[:, 1] * (fitted[:, 1] @ X[:, 0]) / (fitted[:, 1] @ X[:, 1])
    unexplained = np.square(net(rest, Z)).sum()
    F = (rest @ rest - unexplained) / 2 / (unexplained / spare)
    assert tests["sanderson_windmeijer"].table.loc["a", "stat"] == pytest.approx(F)
    assert tests["first_stage"].stat > 10 > F
    assert any("weak for a, b" in note for note in found.notes)


@pytest.mark.parametrize("vcov", ["iid", "cluster"])
@pytest.mark.parametrize("instruments", ["z", "z + v"])
def test_anderson_rubin_edges_are_where_its_test_rejects(instruments, vcov):
    data = panel(0.5)
    ((lower, upper),) = fit(
        f"y ~ w | id | iv(a ~ {instruments})", data, vcov=vcov
    ).anderson_rubin.values
    assert lower < 1 < upper
    for edge in (lower, upper):
        reduced = fit(f"I(y - {edge} * a) ~ w + {instruments} | id", data, vcov=vcov)
        test = reduced.wald(instruments.split(" + "))
        assert stats.f.sf(test.stat / test.df, test.df, reduced.df_resid) == pytest.approx(0.05)


def test_irrelevant_instruments_give_an_unbounded_set():
    found = fit("y ~ w | iv(a ~ z)", panel(0.0))
    assert np.isinf(found.anderson_rubin.to_numpy()).sum() == 2
    assert "Anderson-Rubin" in str(found.summary())


def test_too_few_clusters_for_a_robust_first_stage():
    found = fit("y ~ w | iv(a ~ z + v + q)", panel(), cluster="one")
    classical = fit("y ~ w | iv(a ~ z + v + q)", panel()).diagnostics()["first_stage"]
    assert found.diagnostics()["first_stage"].stat == pytest.approx(classical.stat)
    assert "classical" in found.diagnostics()["first_stage"].name
    assert not any("weak" in note for note in found.notes)


def test_hansen_is_the_same_with_dummies_as_with_effects():
    a, b = (
        fit(f"y ~ w {how} | iv(a ~ z + v)", panel(), cluster="id").diagnostics()
        for how in ("+ C(id)", "| id")
    )
    assert a["overidentification"].stat == pytest.approx(b["overidentification"].stat)


def test_an_exact_first_stage_leaves_nothing_to_compare():
    found = fit("y ~ w | id | iv(a ~ copy)", panel().eval("copy = 2.54 * a"))
    assert found.diagnostics()["first_stage"].stat == np.inf
    assert "reproduce a exactly" in str(found.summary())
    with pytest.raises(pe.DataError, match="the fits are the same"):
        found.hausman()
