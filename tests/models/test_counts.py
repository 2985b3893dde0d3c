"""Poisson models: offsets, the null likelihood, effects alone, and extreme rows and units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paneleco as pe
from tests.plain import fit


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    country, year = np.divmod(np.arange(160), 8)
    x, w = rng.normal(size=(2, 160))
    a, b = rng.uniform(0.5, 3, (2, 160))
    n = 1.0 * rng.poisson(a * np.exp(0.4 * x))
    columns = {"x": x, "w": w, "a": a, "b": b, "b 2": b, "b.3": b, "n": n}
    return pd.DataFrame({"country": country, "year": year, **columns})


def by_newton(y, X, offset=0.0):
    """The coefficients and their classical errors."""
    y, X, offset = np.asarray(y), np.asarray(X, float), np.asarray(offset)
    params = np.linalg.lstsq(X, np.log(y + 0.5) - offset, rcond=None)[0]
    for _ in range(60):
        mean = np.exp(X @ params + offset)
        inverse = np.linalg.inv(X.T * mean @ X)
        params = params + inverse @ X.T @ (y - mean)
    return params, np.sqrt(inverse.diagonal())


OFFSETS = {
    "-log(a)": lambda d: -np.log(d.a),
    '"-log(a)"': lambda d: -np.log(d.a),
    "log(a) - log(`b 2`)": lambda d: np.log(d.a / d.b),
    "log(a) + log(12)": lambda d: np.log(12 * d.a),
    "2*w - 1": lambda d: 2 * d.w - 1,
    "a*w": lambda d: d.a * d.w,
    "a/b": lambda d: d.a / d.b,
    "a^2 / 4": lambda d: d.a**2 / 4,
    "a % 2": lambda d: d.a % 2,
    "w + w": lambda d: 2 * d.w,
    "-{w / 2} + a:b": lambda d: d.a * d.b - d.w / 2,
    "log(a) + a:w + b.3": lambda d: np.log(d.a) + d.a * d.w + d.b,
    "`b 2`": lambda d: d.b,
}


@pytest.mark.parametrize("offset", OFFSETS)
def test_an_offset_is_a_value(offset, data):
    result = fit(f"n ~ x | poisson(offset={offset})", data)
    params = by_newton(data.n, data.assign(one=1)[["one", "x"]], OFFSETS[offset](data))[0]
    assert_allclose(result.params, params, rtol=1e-8)
    new = data.eval("a = a + 1").eval("w = -w")
    expected = np.exp(params[0] + params[1] * new.x + OFFSETS[offset](new))
    assert_allclose(result.predict(new), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("n ~ x + offset(log(a)) | poisson()", r"poisson\(offset="),
        ("n ~ x | poisson(offset=C(year))", "one number for each row"),
        ("n ~ x | poisson(offset=2)", "made from columns"),
        ("n ~ x | poisson(offset=log(2))", "made from columns"),
        ("n ~ x | poisson(offset=-log(area))", "no column `area`"),
    ],
)
def test_what_is_no_offset_is_explained(formula, message, data):
    with pytest.raises(pe.FormulaError, match=message):
        fit(formula, data)


@pytest.mark.parametrize("effects", ["", "| country"])
@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_pseudo_r2_is_against_a_constant_and_the_offset(effects, exposed, weighted, data):
    clause = "poisson(offset=log(a))" if exposed else "poisson()"
    result = fit(f"n ~ x | {clause} {effects}", data, weights="b" if weighted else None)
    exposure, weights = data.a ** int(exposed), data.b ** int(weighted)
    rate = (weights @ data.n) / (weights @ exposure)
    null = weights @ stats.poisson.logpmf(data.n, rate * exposure)
    loglik = weights @ stats.poisson.logpmf(data.n, result.fitted_values)
    assert result.loglik == pytest.approx(loglik)
    assert result.glance()["pseudo_r2"].item() == pytest.approx(1 - loglik / null)


def test_effects_alone_fit_the_margins(data, tmp_path):
    result = fit("n ~ 1 | poisson() | country + year", data)
    margins = data.groupby("country").n.transform("sum") * data.groupby("year").n.transform("sum")
    assert_allclose(result.predict(data), margins / data.n.sum())
    result.save(tmp_path / "fit")
    assert str(pe.load(tmp_path / "fit").summary()) == str(result.summary())
    result = fit("n ~ I(2 * country) | poisson(offset=log(a)) | country", data)
    sums = data.groupby("country")[["n", "a"]].sum()
    assert_allclose(result.effects["country"], np.log(sums.n / sums.a), atol=1e-9)
    assert "absorbed" in result.notes[0]


@pytest.mark.parametrize("size", [1e6, 1e12])
@pytest.mark.parametrize("model", ["| poisson() | country", "+ C(country) | poisson()"])
def test_a_giant_unit_leaves_the_others_their_zeros(size, model, data):
    giant = data.country == 0
    rest = data[~giant]
    params, errors = by_newton(rest.n, pd.get_dummies(rest[["x", "country"]], columns=["country"]))
    data.loc[giant, "n"] *= size
    data.loc[giant, "x"] = 0.0
    result = fit(f"n ~ x {model}", data, vcov="iid")
    assert result.nobs == len(data)
    assert_allclose([result.params["x"], result.std_errors["x"]], [params[0], errors[0]], rtol=1e-6)


@pytest.mark.parametrize("size", [1e6, 1e13])
@pytest.mark.parametrize("columns", [["x"], ["x", "w"]])
def test_a_zero_at_an_extreme_value_is_kept_and_changes_nothing(size, columns, data):
    data["n"] = np.random.default_rng(1).poisson(np.exp(1 + 0.4 * data.x + 0.3 * data.w))
    rest = data[1:]
    X = pd.get_dummies(rest[["x", "w", "year"]], columns=["year"])
    data.loc[0, columns], data.loc[0, "n"] = -size, 0
    result = fit("n ~ x + w | poisson() | year", data, vcov="iid")
    assert result.nobs == len(data)
    assert_allclose([result.params, result.std_errors], np.array(by_newton(rest.n, X))[:, :2], 1e-6)


def test_an_offset_that_fits_badly_still_reaches_the_maximum(data):
    result = fit("n ~ x | poisson(offset=12 * w)", data, vcov="iid")
    X, mean = np.column_stack([np.ones(len(data)), data.x]), result.fitted_values.to_numpy()
    assert_allclose(mean @ X, data.n @ X, rtol=1e-8)
    assert_allclose(result.cov, np.linalg.inv(X.T * mean @ X), rtol=1e-6)
