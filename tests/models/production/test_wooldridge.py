"""The one-step production function."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose

import paneleco as pe

INDEX = ("firm", "year")


def firms(seed, count=300):
    """Labour has a wage of its own, and the proxy rises with capital and productivity alone."""
    rng, years = np.random.default_rng(seed), []
    omega, k, wage = rng.normal(size=(3, count)) * [[0.4], [1], [0.5]]
    for year in range(7):
        k = 0.9 * k + 0.3 * omega + rng.normal(0, 0.3, count)
        omega = 0.7 * omega - 0.1 * np.tanh(omega) ** 2 + rng.normal(0, 0.3, count)
        wage = 0.8 * wage + rng.normal(0, 0.3, count)
        labour = 0.5 * k + omega - wage
        y = 0.6 * labour + 0.3 * k + omega + rng.normal(0, 0.2, count)
        own = {"y": y, "l": labour, "k": k, "m": 0.7 * k + 1.5 * omega, "omega": omega}
        years.append(pd.DataFrame({"firm": range(count), "year": year} | own))
    return pd.concat(years, ignore_index=True).sample(frac=0.9, random_state=seed)


def test_it_equals_linearmodels():
    data = pe.datasets.simulate_firms(300, 1, seed=3)
    formula = "y ~ k + l + m | wooldridge(m, k, 2, instruments=lag(l, 2)) | year"
    result = pe.fit(formula, data, index=INDEX)
    inputs = data[[*INDEX, "k", "l", "m"]]
    for lag in (1, 2):
        data = data.merge(inputs.assign(year=inputs.year + lag), on=INDEX, suffixes=("", str(lag)))
    model = "y ~ 1 + C(year) + k1 * m1 + I(k1**2) + I(m1**2) + k + [l + m ~ l1 + l2 + m2]"
    clustered = {"cov_type": "clustered", "clusters": data.firm, "debiased": True}
    peer = IV2SLS.from_formula(model, data).fit(**clustered)
    assert_allclose(result.params, peer.params[["k", "l", "m"]])
    assert_allclose(result.std_errors, peer.std_errors[["k", "l", "m"]])
    efficient = IVGMM.from_formula(model, data, weight_type="clustered", clusters=data.firm).fit()
    assert_allclose(result.diagnostics()["hansen"].stat, efficient.j_stat.stat)


def test_intervals_cover_where_least_squares_is_biased():
    covered = []
    for seed in range(500):
        data = firms(seed)
        result = pe.fit("y ~ l + k | wooldridge(proxy=m, state=k)", data, index=INDEX)
        covered.append(abs(result.params - [0.6, 0.3]) < 1.96 * result.std_errors)
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.035)
    assert result.productivity.corr(data.omega) > 0.97
    assert pe.fit("y ~ l + k", data, index=INDEX).params["l"] > 0.8


def test_firm_effects_are_refused():
    with pytest.raises(pe.DataError, match="each firm's productivity"):
        pe.fit("y ~ l + k | wooldridge(m, k) | firm", firms(0), index=INDEX)
