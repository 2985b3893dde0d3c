"""Everything either works or is refused with a reason, and nothing is silently ignored."""

import inspect
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import paneleco as pe
from paneleco.formula import registry
from tests.examples import MODELS, data_for
from tests.plain import fit, notes
from tests.refusals import attempt

CLAUSES = {
    "ardl": "ardl(1,1)",
    "groups": "groups(2)",
    "iv": "iv(x ~ z + v)",
    "acf": "acf(proxy=z, state=w, degree=2)",
    "lp": "lp(proxy=z, state=w, degree=2)",
    "op": "op(proxy=z, state=w, degree=2)",
    "markov": "markov(2, shifter=lag(g))",
    "demand": "demand(g, markup=1.2)",
} | {
    name: f"{name}()"
    for name in "ar1 between cce demean dfe fd fe fgls gmm md mg ols pmg probit re sur tsls".split()  # noqa: SIM905
}
# The second only names the estimator that the first implies.
IMPLIED = {("ardl", "pmg"), ("iv", "tsls")}
KEYWORDS = [
    *({"vcov": kind} for kind in ("hc1", "hc3", "newey_west", "driscoll_kraay", "pcse")),
    {"vcov": "newey_west", "vcov_lags": 7},
    {"cluster": "region"},
    {"cluster": ["region", "year"]},
    {"weights": "size"},
    {"subset": "country != 3"},
    {"bootstrap": 4},
    {"bootstrap": 4, "cluster": "region"},
    *({"bootstrap": 4, "bootstrap_method": m} for m in ("units", "wild", "wild_period")),
]
ARGUMENTS = {
    "wald": ["x = w"],
    "derive": ["x / w"],
    "profile": [["x", "half"]],
    "wald_terms": ["x"],
    "elasticities": ["x"],
    "marginal_products": ["x"],
    "sign_counts": ["x"],
    "cross_derivative": ["x", "w"],
    "markups": ["x"],
}


def same(a, b):
    return a.params.index.equals(b.params.index) and all(
        np.allclose(getattr(a, name), getattr(b, name), 1e-10, 0, equal_nan=True)
        for name in ("params", "std_errors")
    )


@cache
def fitted(name):
    return fit(MODELS[name], data_for(MODELS[name]))


def test_every_clause_is_listed():
    pe.fit  # noqa: B018  (loads the estimators)
    clauses = registry._clauses.items()
    assert {n for n, c in clauses if c.function.__module__.startswith("paneleco.")} == set(CLAUSES)


@pytest.mark.parametrize(("a", "b"), list(combinations(CLAUSES, 2)))
def test_pairs_of_clauses(a, b):
    lead = "d ~ x + w" if "probit" in (a, b) else "y ~ x + w"
    lead += " + lag(y)" * ("gmm" in (a, b))
    data = data_for(f"{lead} | {CLAUSES[a]} | {CLAUSES[b]}")

    def run(*names):
        return attempt(fit, " | ".join([lead, *map(CLAUSES.get, names)]), data)

    both, swapped = run(a, b), run(b, a)
    assert (both is None) == (swapped is None)
    if both is None:
        return
    assert same(both, swapped)
    assert np.isfinite(both.params).any()
    assert both.nobs
    assert str(both.summary())
    for kept, other in ((a, b), (b, a)):
        if other != "ols" and (kept, other) not in IMPLIED and (alone := run(kept)):
            assert not same(both, alone) or "variance came out negative" in notes(both), other


@pytest.mark.parametrize("name", MODELS)
def test_keywords(name):
    formula, data = MODELS[name], data_for(MODELS[name])
    for options in KEYWORDS:
        if result := attempt(fit, formula, data, **options):
            assert not same(result, fitted(name)), f"{options} changes nothing"
            assert str(result.summary())
    assert same(fit(formula, data, engine="patsy"), fitted(name))
    assert same(fit(formula, data, by="half")[1], fit(formula, data, subset="half == 1"))
    with pytest.raises(pe.DataError):
        fit(formula, data.assign(year=data.year * 2), time_step=3)


@pytest.mark.parametrize("name", MODELS)
def test_members(name, tmp_path):
    result, data = fitted(name), data_for(MODELS[name])
    result.save(tmp_path / "fit")
    classes = data.groupby("country").half.first()
    arguments = ARGUMENTS | {"predict": [data], "compare_units": ["nobs", classes]}
    for own in (result, pe.load(tmp_path / "fit")):
        for member in dir(own):
            if not member.startswith("_") and member not in ("plot", "save"):
                value = attempt(getattr, own, member)
                if inspect.isroutine(value):
                    value = attempt(value, *arguments.get(member, []))
                assert value is None or str(value)
        assert "x" in pe.table([own, fitted("ols")]).to_frame().index
    for other in ("ols", "groups"):
        attempt(pe.hausman, result, fitted(other))
