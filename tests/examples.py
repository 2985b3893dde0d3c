"""A small model for each estimator, on data that suits it."""

import inspect
import re
from functools import cache

import numpy as np
import pandas as pd

import paneleco as pe
from paneleco.formula import registry

MODELS = {
    "ols": "y ~ x + w",
    "fe": "y ~ x + w | fe()",
    "twoways": "y ~ x + w | fe('twoways')",
    "jackknife": "y ~ lag(y) + x + w | fe(bias=jackknife)",
    "trends": "y ~ x + w | country[year] + year",
    "fd": "y ~ x + w | fd()",
    "ar1": "y ~ x + w | ar1()",
    "re": "y ~ x + w | re()",
    "between": "y ~ x + w | between()",
    "fgls": "y ~ x + w | fgls()",
    "sur": "y ~ x + w | sur()",
    "iv": "y ~ w | iv(x ~ z + v)",
    "probit": "d ~ x + w | probit()",
    "logit": "d ~ x + w | logit()",
    "poisson": "n ~ x + w | poisson()",
    "mg": "y ~ x + w | mg()",
    "cce": "y ~ x + w | cce()",
    "slopes": "y ~ x + w | groups(2)",
    "time_effects": "y ~ x + w | groups(2, effects=time)",
    "pmg": "y ~ x + w | ardl(1,1)",
    "dfe": "y ~ x + w | ardl(1,1) | dfe()",
    "ardl_mg": "y ~ x + w | ardl(1,1) | mg()",
    "groups": "y ~ x + w | ardl(1,1) | groups(2)",
    "hierarchical": "y ~ x + w | ardl(1,1) | hierarchical()",
    "pooled_slopes": "y ~ x + w | hierarchical()",
    "gmm": "y ~ lag(y) + x + w | gmm()",
    "orthogonal": "y ~ lag(y) + x + w | gmm(transform=orthogonal)",
    "md": "y ~ lag(y) + x + w | md()",
    "acf": "y ~ x + w | acf(proxy=z, state=w, degree=2) | markov(1)",
    "lp": "y ~ x + w | lp(proxy=z, state=w, degree=2)",
    "wooldridge": "y ~ x + w | wooldridge(proxy=z, state=w, degree=2)",
    "op": "y ~ x + w | op(proxy=z, state=w, degree=2)",
}
# Those whose estimates come from a sampler, and so move with the data's last digits.
SAMPLED = {"hierarchical", "pooled_slopes"}


def _not_listed():
    """Each other built-in clause, from its registered example with these data's columns."""
    assert pe.fit  # importing it registers them
    ours = {"lny": "y", "lnk": "x", "z": "w", "s": "v"}
    for name, entry in registry.clauses.items():
        listed = any(f" {name}(" in formula for formula in MODELS.values())
        listed |= name in ("ols", "pmg", "tsls", "demean", "demand")  # part of other models
        if entry.function.__module__.startswith("paneleco.") and not listed:
            example = entry.example or f"lny ~ lnk + z | {name}()"
            yield name, re.sub(r"\w+", lambda word: ours.get(word[0], word[0]), example)


MODELS |= dict(_not_listed())
# The public tests that take a formula and data, as `fit` does.
TESTS = {
    name: function
    for name in pe.__all__
    if inspect.isfunction(function := getattr(pe, name))
    and list(inspect.signature(function).parameters)[:2] == ["formula", "data"]
    and name != "fit"
}


def data_for(formula):
    short = any(
        f"{name}(" in formula for name in ("gmm", "md", "acf", " lp", " op", "markov", "wooldridge")
    )
    return _panel(*((160, 5) if short else (8, 36))).copy()


@cache
def _panel(nunits, nperiods):
    rng = np.random.default_rng(1)
    series = rng.normal(size=(5, nunits, nperiods + 10))
    for t in range(1, series.shape[2]):
        series[..., t] += 0.6 * series[..., t - 1]
    shock, w, v, other, g = series[..., 10:].reshape(5, -1)
    unit, year = np.indices((nunits, nperiods)).reshape(2, -1)
    x, effect = 0.5 * v + other, rng.normal(size=nunits)[unit]
    y = 0.6 * x + 0.3 * w + 0.3 * (shock + effect * (1 + year / 5) + rng.normal(size=len(x)))
    columns = {"y": y, "x": x, "w": w, "v": v, "g": g, "z": shock + 0.5 * w + 0.3 * v}
    columns |= {"d": 1.0 * (y + rng.normal(size=len(x)) > 0), "size": rng.uniform(1, 2, len(x))}
    columns["n"] = 1.0 * rng.poisson(np.exp(y))
    return pd.DataFrame(
        {"country": unit, "year": 2000 + year, "half": unit % 2, "region": unit // 2} | columns
    )
