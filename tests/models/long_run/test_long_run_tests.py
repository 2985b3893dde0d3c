import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit


def test_weak_exogeneity_matches_sur_in_systemfit(balanced, peers):
    test = fit("lny ~ lnk + lnh | ardl(1,0) | mg()", balanced).weak_exogeneity(lags=1)
    assert_allclose(test.table.value, peers["weak_exogeneity"]["mean"], rtol=1e-6)
    assert_allclose(test.stat, peers["weak_exogeneity"]["stat"], rtol=1e-6)
    assert test.df == 2


def test_compare_units_matches_welch_in_r(gappy, peers):
    result = fit("lny ~ lnk + lnh | mg()", gappy)
    test = result.compare_units("lnk", pd.Series(result.units.index < "M", result.units.index))
    for name in ("stat", "df", "pvalue"):
        assert_allclose(getattr(test, name), peers["welch"][name], rtol=1e-6)
    assert result.compare_units("lnk", result.units.sigma2).table.index.tolist() == ["high", "low"]


def test_compare_units_refuses_a_pooled_term(small):
    result = fit("lny ~ lnk + z | ardl(1,1) | pmg(free=z)", small)
    with pytest.raises(ValueError, match="is pooled"):
        result.compare_units("lnk", result.units.phi)
    with pytest.raises(pe.DataError, match="no value for C01"):
        result.compare_units("z", result.units.phi[1:])


def test_slope_homogeneity_is_standard_normal_under_the_null_and_has_power():
    rng = np.random.default_rng(0)
    data = pe.datasets.simulate_groups(100, 10).sample(frac=0.9, random_state=0)
    unit = pd.factorize(data.country)[0]

    def stat(spread):
        slopes = 1 + spread * rng.normal(size=100)[unit]
        errors = rng.uniform(0.05, 0.2, 100)[unit] * rng.normal(size=len(data))
        return (
            fit("lny ~ lnk + z", data.assign(lny=unit + slopes * data.lnk + errors))
            .slope_homogeneity()
            .stat
        )

    null = np.array([stat(0) for _ in range(300)])
    assert abs(null.mean()) < 0.3
    assert null.std() == pytest.approx(1, abs=0.12)
    assert stat(1.0) > 4


def test_slope_homogeneity_follows_swamys_formula(small):
    parts = [
        (u[["lnk", "z"]] - u[["lnk", "z"]].mean(), u.lny - u.lny.mean())
        for _, u in small.groupby("country")
    ]
    A, c = np.array([x.T @ x for x, _ in parts]), np.array([x.T @ y for x, y in parts])
    pooled = np.linalg.solve(A.sum(axis=0), c.sum(axis=0))
    s2 = np.array([((y - x @ pooled) ** 2).sum() / 23 for x, y in parts])
    weighted = np.linalg.solve((A.T / s2).sum(axis=-1), (c.T / s2).sum(axis=-1))
    gaps = np.linalg.solve(A, c[:, :, None])[:, :, 0] - weighted
    excess = np.sqrt(30) * (np.einsum("ni,nij,nj,n->", gaps, A, gaps, 1 / s2) / 30 - 2)
    table = fit("lny ~ lnk + z", small).slope_homogeneity().table
    assert_allclose(table.stat, excess / np.sqrt([4, 4 * 21 / 25]))


def test_cd_has_no_pvalue_after_demeaning(small):
    assert np.isnan(fit("lny ~ lnk | demean()", small).diagnostics()["cd"].pvalue)


def test_weak_exogeneity_is_judged_from_the_bias_and_not_from_zero(monkeypatch):
    """Draws that equal the data have its very mean, so it is as typical as can be."""
    from paneleco.models.long_run import checks, exogeneity

    result = fit("lny ~ lnk | ardl(1,1)", pe.datasets.simulate_groups(20, 30))
    monkeypatch.setattr(checks, "responses", lambda design, _: lambda rng: np.zeros(design.nobs))
    gaps, statistics = [], exogeneity._statistics
    monkeypatch.setattr(exogeneity, "_statistics", lambda m, v: gaps.append(m) or statistics(m, v))
    table = result.weak_exogeneity().table
    assert table["bias"].item() == pytest.approx(table["value"].item())
    assert np.abs(gaps).max() < 1e-9 * abs(table["value"].item())
