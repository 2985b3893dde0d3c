"""Separation, against a linear programme on dense dummies in small whole numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import paneleco as pe
from paneleco.models.nonlinear import zeros
from tests.plain import fit


def can_be_positive(A, held):
    """The rows of A·d that are positive for some d with A·d ≥ 0 and held·d = 0."""
    n, k = A.shape
    answer = optimize.linprog(
        np.append(np.zeros(k), -np.ones(n)),
        A_ub=np.hstack([-A, np.eye(n)]),
        b_ub=np.zeros(n),
        A_eq=np.hstack([held, np.zeros((len(held), n))]),
        b_eq=np.zeros(len(held)),
        bounds=[(None, None)] * k + [(0, 1)] * n,
    )
    return answer.x[k:] > 0.5


def dummies(column):
    return pd.get_dummies(column).to_numpy(float)


def draw(seed, units):
    """A panel whose regressors a, b and c are X, each at some level and on some scale."""
    rng, n = np.random.default_rng(seed), 4 * units
    rare, x, w = rng.random(n) < 0.12, *rng.integers(-2, 3, (2, n))
    X = np.column_stack([x, w, x - w + rare]).astype(float)
    data = pd.DataFrame({"country": np.arange(n) // 4, "year": np.arange(n) % 4})
    data[["a", "b", "c"]] = (X + rng.choice([0, 2000], 3)) * 10.0 ** rng.integers(-6, 10, 3)
    return data.assign(market=rng.integers(0, units, n)), X, rng


@pytest.mark.parametrize("model", ["logit()", "probit()", "logit() | country"])
def test_binary_models_are_refused_just_when_they_have_no_maximum(model):
    verdicts = []
    for seed in range(14):
        data, X, rng = draw(seed, 10)
        data["y"] = 1 * (rng.random(len(data)) < special.expit(X @ [1, -0.5, 0]))
        groups = data.country if "country" in model else 0 * data.country
        varies = (data.y.groupby(groups).transform("nunique") == 2).to_numpy()
        A = np.hstack([X, dummies(groups)]) * (2 * data.y.to_numpy() - 1)[:, None]
        verdicts.append(can_be_positive(A[varies], A[:0]).any())
        if verdicts[-1]:
            with pytest.raises(pe.DataError, match=r"no maximum.*as at country"):
                fit(f"y ~ a + b + c | {model}", data)
        else:
            resids = fit(f"y ~ a + b + c | {model}", data).resids[varies]
            assert model != "logit()" or np.abs(resids @ X[varies]).max() < 1e-6
    assert 2 <= sum(verdicts) <= 12


@pytest.mark.parametrize("gap", [1e-6, 0.0, -1e-6])
@pytest.mark.parametrize("model", ["logit()", "probit()", "logit() | year"])
def test_a_single_close_pair_decides(gap, model):
    x = np.append(np.linspace(-1, 1, 20), [0.0, gap])
    y = np.append(x[:20] > 0, [True, False])
    data = pd.DataFrame({"country": range(22), "year": 0, "x": 1e4 * x + 1e6, "y": y})
    if gap > 0:
        assert fit(f"y ~ x | {model}", data).params["x"] > 0
    else:
        with pytest.raises(pe.DataError, match="no maximum: `x`"):
            fit(f"y ~ x | {model}", data)


@pytest.mark.parametrize(
    ("effects", "units", "listed"),
    [
        ("", 6, 16),
        ("country", 10, 16),
        ("country + market", 30, 16),
        ("country + market", 30, -1),
        ("country + market + year", 24, 16),
        ("country[year] + year", 60, 16),
    ],
)
def test_poisson_leaves_out_just_the_separated_zeros(effects, units, listed, monkeypatch):
    monkeypatch.setattr(zeros, "_FEW_COMBINATIONS", listed)
    searches = 0
    for seed in range(4):
        data, X, rng = draw(seed, units)
        data["y"] = rng.poisson(np.exp(0.3 * X[:, 0] - 0.6)) * 10.0 ** rng.integers(-6, 10)
        if seed % 2:
            data.loc[X[:, 2] > X[:, 0] - X[:, 1], "y"] = 0
        columns = [X, np.ones((len(X), 1))]
        columns += [
            dummies(data[name]) for name in ("country", "market", "year") if name in effects
        ]
        if "[" in effects:
            columns.append(dummies(data.country) * data.year.to_numpy()[:, None])
        Z, zero = np.hstack(columns), (data.y == 0).to_numpy()
        separated = data.index[zero][can_be_positive(Z[zero], Z[~zero])]
        result = fit(f"y ~ a + b + c | poisson() | {effects}".strip("| "), data)
        reasons = result.dropped["reason"].astype(str)
        assert set(reasons.index[reasons.str.contains("separation")]) <= set(separated)
        assert set(separated) <= set(reasons.index)
        searches += reasons.str.contains("perfectly").any()
        used, predicted = result.resids.notna(), result.predict(data)
        assert np.abs(result.resids[used] @ Z[used]).max() < 1e-7 * data.y.sum()
        assert predicted[separated].isna().all()
        assert_allclose(predicted[used], result.fitted_values[used], rtol=1e-6)
    assert searches


@pytest.mark.parametrize("terms", ["x * banned", "x + kind", "x + I(x + 1e-3 * banned)"])
@pytest.mark.parametrize("effects", ["", "| year"])
def test_new_rows_like_the_separated_ones_have_no_prediction(terms, effects):
    data, X, rng = draw(0, 30)
    data = data.assign(x=X[:, 0], kind=np.array(list("pqr"))[data.country % 3])
    data["banned"] = 1 * (data.kind == "p")
    data["y"] = rng.poisson(np.exp(0.3 * data.x)) * (1 - data.banned)
    result = fit(f"y ~ {terms} | poisson() {effects}", data)
    plain = terms if "kind" in terms else "x"
    new = data.assign(x=data.x + 0.5, country=data.country + 100)
    expected = fit(f"y ~ {plain} | poisson() {effects}", data.query("banned == 0"))
    expected = expected.predict(new.query("banned == 0")).reindex(new.index)
    for same in (result, result.with_vcov("hc1"), pickle.loads(pickle.dumps(result))):
        assert_allclose(same.predict(new), expected, rtol=1e-6)
    assert any("no finite estimate" in note for note in result.notes)
    warned = any("change their meaning" in note for note in result.warnings)
    assert warned == (terms != "x * banned")


def test_an_ordinary_fit_needs_no_search(monkeypatch):
    data, X, rng = draw(0, 200)
    data = data.assign(n=rng.poisson(np.exp(0.3 * X[:, 0]))).eval("y = n > 0")
    for module in ("binary.find_separation", "conditional.find_separation", "zeros.Vanishing"):
        monkeypatch.setattr(f"paneleco.models.nonlinear.{module}", None)
    for model in ("logit()", "probit()", "logit() | country"):
        fit(f"y ~ a + b | {model}", data)
    fit("n ~ a + b | poisson() | country + year", data)
