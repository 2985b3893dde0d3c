import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import fit, notes


def workers(nworkers, nfirms, seed=0, reach=1):
    """Workers move only to neighbouring firms, so the firms are linked in a long chain."""
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product(
        [range(nworkers), range(4)], names=["country", "year"]
    ).to_frame(index=False)
    moves = (rng.random(len(data)) < 0.15) * rng.integers(-reach, reach + 1, len(data))
    data["firm"] = (data.country * nfirms // nworkers + moves) % nfirms
    data["x"] = rng.normal(size=len(data)) + np.sin(data.firm / 5)
    data["y"] = 2 * data.x + np.cos(data.firm / 3) + rng.normal(size=len(data))
    return data.assign(shift=rng.integers(3, size=len(data)), w=rng.uniform(0.5, 2, len(data)))


@pytest.mark.parametrize(
    ("effects", "dummies"),
    [
        ("country + firm", "C(country) + C(firm)"),
        ("fe(country, firm, year)", "C(country) + C(firm) + C(year)"),
        ("fe(firm:shift, year + shift:year)", "C(firm):C(shift) + C(shift):C(year)"),
        ("country + year + age", "C(country) + C(year) + C(age)"),
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_absorbing_equals_dummies(effects, dummies, weights):
    data = workers(300, 60).assign(age=lambda d: d.year + d.country % 7)
    result = fit(f"y ~ x | {effects}", data, weights=weights)
    direct = fit(f"y ~ x + {dummies}", data, weights=weights, subset=result.resids.notna())
    assert result.params["x"] == pytest.approx(direct.params["x"], rel=1e-9)
    assert result.std_errors["x"] == pytest.approx(direct.std_errors["x"], rel=1e-9)
    assert_allclose(result.resids, direct.resids, atol=1e-8)
    assert_allclose(result.ic(), direct.ic())
    used = result.resids.notna()
    assert_allclose(result.predict(data)[used], direct.fitted_values[used], atol=1e-8)


def test_long_chain_converges_to_the_sparse_direct_solution():
    from scipy import sparse
    from scipy.sparse.linalg import splu

    data = workers(20_000, 500)
    result = fit("y ~ x | country + firm", data)
    rows = np.arange(len(data))
    people, firms = (
        sparse.csc_array((np.ones(len(data)), (rows, data[c]))) for c in ("country", "firm")
    )
    X = sparse.hstack([people, firms, sparse.csc_array(data[["x"]].to_numpy())]).tocsc()
    normal = (X.T @ X + 1e-10 * sparse.identity(X.shape[1])).tocsc()
    factor = splu(normal, permc_spec="NATURAL", diag_pivot_thresh=0)  # this order stays sparse
    exact = factor.solve(X.T @ data.y.to_numpy())
    assert result.params["x"] == pytest.approx(exact[-1], rel=1e-9)
    assert_allclose(result.fitted_values, X @ exact, atol=1e-5)
    assert fit("y ~ x | country + firm", data, n_jobs=1).params["x"] == result.params["x"]


def test_singletons_go_until_none_is_left():
    data = workers(50, 5)
    extra = pd.DataFrame(
        {"country": [90, 90, 91], "year": [0, 1, 0], "firm": [70, 71, 0], "x": 1.0, "y": 2.0}
    )
    result = fit("y ~ x | country + firm", pd.concat([data, extra], ignore_index=True))
    assert result.dropped.unit.tolist() == [90, 90, 91]
    assert "singleton" in notes(result)
    assert_allclose(result.std_errors, fit("y ~ x | country + firm", data).std_errors)


def test_absorbed_collinear_and_missing_are_reported():
    data = workers(300, 60).assign(size=lambda d: np.sqrt(d.firm) + d.country)
    data["firm"] = data.firm.mask(data.index == 9)
    result = fit("y ~ size + x + I(x + size) | country + firm", data)
    assert result.params.index.tolist() == ["x"]
    for words in (
        "absorbed by the effects: size",
        "collinear with earlier terms: I(x + size)",
        "missing value in firm (1)",
    ):
        assert words in notes(result)


def test_effects_alone(small):
    result = fit("lny ~ 1 | fe()", small)
    assert_allclose(result.effects["country"], small.groupby("country").lny.mean())
    assert "Levels of country" in str(result.summary())


def test_weights_equal_repeated_rows_and_bad_ones_are_handled(small):
    small["w"] = small.year % 3
    repeated = small.loc[small.index.repeat(small.w)]
    repeated = repeated.assign(year=np.arange(len(repeated)))
    result = fit("lny ~ lnk | fe()", small, weights=small.w[::-1])
    assert_allclose(result.params, fit("lny ~ lnk | fe()", repeated).params)
    assert set(result.dropped.reason) == {"zero weight"}
    with pytest.raises(pe.DataError, match="weight is -1 at country C01"):
        fit("lny ~ lnk", small, weights=small.w - 1)
    for formula in ("lny ~ lnk | mg()", "lny ~ lnk | demean()"):
        with pytest.raises(ValueError, match="weights="):
            fit(formula, small, weights="w")


@pytest.mark.parametrize(
    "clauses",
    ["", "| fe()", "| re()", "| fe() | ar1() | fgls('hetero')", "| fe() | iv(lnh ~ lag(lnh))"],
)
def test_translog_in_raw_logs_and_calendar_years(balanced, clauses):
    data = balanced.assign(k=np.log(balanced.rnna * 1e6), l=np.log(balanced.emp * 1e6))
    centred = data.assign(k=data.k - 26, l=data.l - 15, t=data.year - 2000)
    options = {} if "fgls" in clauses else {"vcov": "cluster"}
    raw = fit(f"log(rgdpna) ~ translog(k, l, time=year) + lnh {clauses}", data, **options)
    good = fit(f"log(rgdpna) ~ translog(k, l, time=t) + lnh {clauses}", centred, **options)
    assert_allclose(raw.params[-7:], good.params[-7:], rtol=1e-7)
    assert_allclose(raw.std_errors[-7:], good.std_errors[-7:], rtol=1e-7)


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ("fe() | ardl(1,1)", "add `dfe"),
        ("fe() | re()", "cannot be combined"),
        ("fe() | mg()", "cannot be combined"),
        ("contry", "Did you mean `country`"),
        ("fe(log(z))", "An effect is a column"),
        ("fe() | ar1('prais_winsten')", "wrong with absorbed effects"),
        ("fe('twoways') | ar1(by_unit=True)", "effect `year`"),
        ("fe('twoways') | fgls()", "only unit effects"),
        ("iv(lnk)", "x ~ z1"),
        ("iv(z ~ lnk)", "in the model"),
        ("iv(lnk ~ z) | fgls()", "cannot be combined"),
        ("fe() | probit()", "bias a probit"),
    ],
)
def test_refusals(small, clauses, message):
    with pytest.raises(pe.FormulaError, match=message):
        fit(f"lny ~ lnk | {clauses}", small)
