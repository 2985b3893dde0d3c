"""Logits and probits with extreme regressors, many dummies or large levels."""

import signal
import time
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from paneleco.models.nonlinear import conditional_likelihood
from tests.plain import fit


def choices(units, periods, seed=0):
    rng = np.random.default_rng(seed)
    country, year = np.divmod(np.arange(units * periods), periods)
    x, w = rng.normal(size=(2, len(year)))
    y = 1 * (rng.random(len(year)) < special.expit(x + 0.5 * w))
    return pd.DataFrame({"country": country, "year": year, "x": x, "w": w, "y": y})


@pytest.mark.parametrize("model", ["logit()", "probit()", "logit() | country", "logit() | half"])
@pytest.mark.parametrize(("columns", "size"), [(["x"], 1e8), (["x"], 1e20), (["x", "w"], 1e14)])
def test_a_row_whose_outcome_is_certain_changes_nothing(model, columns, size):
    data = choices(100, 8).eval("half = country % 2")
    expected = fit(f"y ~ x + w | {model}", data[1:])
    data.loc[0, columns], data.loc[0, "y"] = size, 1
    result = fit(f"y ~ x + w | {model}", data)
    assert_allclose(result.params, expected.params, rtol=1e-7)
    assert_allclose(result.std_errors, expected.std_errors, rtol=1e-7)


@pytest.mark.parametrize("largest", [0, 1])
def test_a_conditional_logit_on_a_skewed_regressor_equals_a_count_of_all_sets(largest):
    data = choices(60, 4)
    data["x"] = np.exp(4 * data.x)
    data["y"] = 1 * (data.w < 0.4 * data.x - 0.5)
    data.loc[data.x.idxmax(), "y"] = largest
    gaps = [
        np.array([sum(chosen) for chosen in combinations(rows.x, rows.y.sum())]) - rows.x @ rows.y
        for _, rows in data.groupby("country")
    ]

    def score(slope):
        return sum(special.softmax(slope * gap) @ gap for gap in gaps)

    slope = optimize.brentq(score, -1, 10, xtol=1e-16)
    result = fit("y ~ x | logit() | country", data)
    loglik = -sum(special.logsumexp(slope * gap) for gap in gaps)
    assert_allclose([result.params["x"], result.loglik], [slope, loglik], rtol=1e-7)
    null = -sum(np.log(len(gap)) for gap in gaps)
    assert result.glance()["pseudo_r2"].item() == pytest.approx(1 - loglik / null)


@pytest.mark.parametrize("threshold", [0.0, 3.6])
def test_a_huge_level_equals_the_noncentral_hypergeometric_law(threshold):
    data = choices(5000, 10).assign(everyone=1)
    data["d"] = 1 * (data.x > 0)
    data["y"] = 1 * (data.w + 0.2 * data.d > threshold)
    start = time.process_time()
    result = fit("y ~ d | logit() | everyone", data)
    assert time.process_time() - start < 5
    counts, observed = np.arange(data.y.sum() + 1), data.y @ data.d
    logs = stats.hypergeom.logpmf(counts, len(data), data.d.sum(), data.y.sum())
    law = special.softmax(logs + result.params["d"] * counts)
    assert law @ counts == pytest.approx(observed, rel=1e-9)
    assert result.std_errors["d"] ** -2 == pytest.approx(law @ (counts - observed) ** 2)
    assert result.loglik == pytest.approx(
        np.log(law[observed])
        - sum(
            special.gammaln(len(y) + 1) - special.gammaln([y.sum() + 1, (1 - y).sum() + 1]).sum()
            for _, y in data.y.groupby(data.d)
        )
    )


def test_the_sum_for_large_levels_equals_the_recursion(monkeypatch):
    data = choices(30, 12).sample(frac=0.6, random_state=0)
    expected = fit("y ~ x * w | logit() | country", data, vcov="cluster")
    for work in (0, 1000):  # all levels, and some
        monkeypatch.setattr(conditional_likelihood, "_LARGE_LEVEL", work)
        result = fit("y ~ x * w | logit() | country", data, vcov="cluster")
        assert_allclose(result.params, expected.params, rtol=1e-9)
        assert_allclose(result.cov, expected.cov, rtol=1e-9)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
@pytest.mark.parametrize("size", [250, 500_000])
def test_an_interrupt_stops_the_conditional_likelihood(size):
    X = np.random.default_rng(0).normal(size=(2_000_000, 1))
    y, offsets = np.arange(len(X)) % 2.0, np.arange(0, len(X) + 1, size)
    likelihood = conditional_likelihood.ConditionalLikelihood(y, offsets, 1)
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    start = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            signal.setitimer(signal.ITIMER_PROF, 0.05)
            likelihood(X, X[:, 0])
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    assert time.process_time() - start < 1


@pytest.mark.parametrize(
    ("formula", "shape", "warned"),
    [
        ("y ~ x + C(country) | logit()", (40, 5), True),
        ("y ~ x + C(country, Sum) | probit()", (40, 5), True),
        ("y ~ 0 + x + i(country) | logit()", (40, 5), True),
        ("y ~ C(country) | logit()", (40, 5), False),
        ("y ~ x + C(year) | logit()", (50, 12), False),
        ("y ~ x + C(country) | logit()", (12, 50), False),
    ],
)
def test_a_dummy_for_each_short_unit_is_warned_of(formula, shape, warned):
    data = choices(*shape)
    data = data[data.groupby("country").y.transform("nunique") == 2]
    assert any("incidental" in note for note in fit(formula, data).warnings) == warned
