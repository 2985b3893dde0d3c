"""Random formulas on random unbalanced panels, against four other programs."""

import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.peers.random_models import COUNT, case


def fit(formula, data, **options):
    return pe.fit(formula, data, index=("id", "t"), **options)


def slope(found):
    return found.params["x"], found.std_errors["x"]


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_random_model(seed, peers):
    own = case(seed)
    formula = f"y ~ {own.terms}" + f" | {own.effects}" * bool(own.effects)
    formula += " | iv(e ~ z + v)" * own.instrumented
    errors = {"vcov" if own.errors in ("iid", "hc1") else "cluster": own.errors}
    found = slope(fit(formula, own.data, weights=own.weights, **errors))
    assert_allclose(found, peers[f"fixest {seed}"]["x"], rtol=1e-6)
    assert_allclose(found, peers[f"pyfixest {seed}"]["x"], rtol=1e-6)
    if own.for_plm:
        plm = peers[f"plm {'within' if own.effects else 'pooling'} {seed}"]["x"]
        assert_allclose(slope(fit(formula, own.data)), plm, rtol=1e-6)
    if own.for_plm and own.effects in ("id", "t") and not own.instrumented:
        random = fit(f"y ~ {own.terms} | re({'unit' if own.effects == 'id' else 'time'})", own.data)
        assert_allclose(slope(random), peers[f"plm random {seed}"]["x"], rtol=1e-6)


def test_the_strength_of_instruments(peers):
    data = case(0).data
    tests = fit("y ~ x | id | iv(e + size ~ z + v + w)", data).diagnostics()
    # lfe's residual degrees of freedom do not count the exogenous regressors.
    lfe = peers["lfe conditional F"]["x"] * (1 - (1 + data["id"].nunique()) / (len(data) - 3))
    assert_allclose(tests["sanderson_windmeijer"].table["stat"], lfe)
    rank = fit("y ~ 1 | iv(e + size ~ z + v + w)", data).diagnostics()["cragg_donald"]
    assert_allclose([3 * rank.stat, rank.pvalue], peers["ivmodels rank"]["x"])
    edges = fit("y ~ 1 | iv(e ~ z + v + w)", data).anderson_rubin.iloc[0]
    assert_allclose(edges, peers["ivmodels Anderson-Rubin"]["x"])
