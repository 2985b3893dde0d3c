"""Static models against plm, systemfit, pyfixest, linearmodels, statsmodels and gretl, to 1e-6."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests import panels
from tests.models.test_reference import printed
from tests.plain import fit, notes

MODEL = "lny ~ lnk + lnh"
WAYS = {"individual": "unit", "time": "time", "twoways": "twoways"}
MUNNELL = "log(gsp) ~ log(p_cap) + log(pc) + log(emp) + unemp"


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-6)


def agrees(result, peer):
    close(result.params, peer["params"])
    close(result.std_errors, peer["std_errors"])


def test_munnell(munnell):
    # R's plm 2.6-2 on its Produc data.
    within = fit(f"{MUNNELL} | fe()", munnell)
    printed(within.params, [-0.026150, 0.292007, 0.768159, -0.005298])
    printed(within.std_errors, [0.029002, 0.025120, 0.030092, 0.000989])
    corrected = fit(f"{MUNNELL} | fe()", munnell, vcov="pcse")
    printed(corrected.std_errors, [0.047634, 0.038922, 0.047959, 0.001771])
    tests = within.diagnostics()
    printed(tests["durbin_watson"].stat, 0.389711)
    printed(tests["dependence_lm"].stat, 5079.290, 3)
    printed(tests["cd"].stat, 30.36850, 5)
    random = fit(f"{MUNNELL} | re()", munnell)
    printed(random.params, [2.135411, 0.004439, 0.310548, 0.729671, -0.006172])
    for test in (within.hausman(), random.hausman(), pe.hausman(within, random)):
        printed(test.stat, 9.525416)


@pytest.mark.parametrize("effect", WAYS)
def test_fixed_effects_match_plm(named_panel, peers, effect):
    name, data = named_panel
    formula, plm = f"{MODEL} | fe('{WAYS[effect]}')", peers[f"fe {effect} {name}"]
    result = fit(formula, data)
    agrees(result, plm)
    close(result.diagnostics()["effects_f"].stat, plm["f_test"])
    close(result.glance().r2_within, plm["r2_within"])
    for vcov in ("hc3", "newey_west", "driscoll_kraay", "pcse"):
        close(fit(formula, data, vcov=vcov).std_errors, plm[vcov])


@pytest.mark.parametrize("effect", WAYS)
def test_random_effects_match_plm(named_panel, peers, effect):
    name, data = named_panel
    result, plm = fit(f"{MODEL} | re('{WAYS[effect]}')", data), peers[f"re {effect} {name}"]
    sigmas = result.glance().filter(like="sigma").to_numpy()[0]
    close(np.roll(sigmas, 1) ** 2, plm["sigma2"])
    close(result.params, plm["params"])
    if (name, effect) == ("gappy", "twoways"):
        # Here plm leaves the error variance out of its covariance.
        ratios = result.std_errors / plm["std_errors"]
        close(ratios, ratios.iloc[0])
        assert ratios.iloc[0] == pytest.approx(sigmas[-1], rel=0.05)
    else:
        close(result.std_errors, plm["std_errors"])
        close(result.hausman().stat, plm["hausman"])


def test_pooled_between_and_differences_match_plm(named_panel, peers):
    name, data = named_panel
    for vcov in ("hc1", "hc3", "newey_west", "driscoll_kraay", "pcse"):
        close(fit(MODEL, data, vcov=vcov).std_errors, peers[f"pooled {name}"][vcov])
    for over in ("unit", "time"):
        agrees(fit(f"{MODEL} | between('{over}')", data), peers[f"between {over} {name}"])
    agrees(fit(f"{MODEL} | fd()", data), peers[f"fd {name}"])
    agrees(fit(f"{MODEL} - 1 | fd()", data), peers[f"differences {name}"])


def test_diagnostics_match_plm_and_gretl(named_panel, peers):
    name, data = named_panel
    result, plm = fit(f"{MODEL} | country", data), peers[f"tests {name}"]
    tests = result.diagnostics()
    for key in ("durbin_watson", "dependence_lm", "cd"):
        close(tests[key].stat, plm[key])
    close(tests["effects_lm"].table.stat, plm["effects_lm"])
    close(result.effects["country"], plm["effects"])
    n, count = result.nobs, result.nunits
    stata = count / (count - 1) * (n - 1) / (n - 5)
    if name == "balanced":  # otherwise plm's regression has an untransformed constant
        close(result.hausman(robust=True).stat * stata, plm["robust_hausman"])
    mundlak = fit(f"{MODEL} | re(mundlak=True)", data, vcov="cluster")
    close(mundlak.params[["lnk", "lnh"]], result.params)
    close(mundlak.wald("unit_mean(lnk), unit_mean(lnh)").stat, result.hausman(robust=True).stat)
    close(tests["heteroscedasticity_wald"].stat, peers[f"gretl {name}"]["modified_wald"])


@pytest.mark.parametrize("name", ["balanced", "ragged"])
def test_wooldridge_matches_plm(peers, name):
    test = fit(f"{MODEL} | fe()", getattr(panels, name)()).diagnostics()["wooldridge"]
    close(test.stat, peers[f"wooldridge {name}"]["stat"])


@pytest.mark.parametrize("effects", ["", "country", "country + year", "country + letter^year"])
@pytest.mark.parametrize("weights", [None, "pop"])
def test_effects_weights_and_clusters_match_pyfixest(named_panel, peers, effects, weights):
    name, data = named_panel
    formula, peer = (
        MODEL + f" | {effects}" * bool(effects),
        peers[f"feols {effects} {weights} {name}"],
    )
    result = fit(formula, data, weights=weights)
    close(result.params, peer["params"])
    close(result.glance().r2, peer["r2"])
    assert result.nobs == peer["nobs"]
    # pyfixest takes one level of each further effect as redundant; here each letter has one.
    k, n = len(result.params), result.nobs
    assumed = sum(map(len, result.effects.values())) - len(result.effects) + 1 if effects else 0
    ratio = np.sqrt((n - k - assumed) / (n - k - result.design.absorbed))
    assert (ratio == 1) == ("letter" not in effects)
    close(result.std_errors, peer["iid"] * ratio)
    close(fit(formula, data, weights=weights, vcov="hc1").std_errors, peer["hc1"] * ratio)
    for cluster in ("country", "letter", "country+year") if ratio == 1 else ("letter",):
        close(
            fit(formula, data, weights=weights, cluster=cluster.split("+")).std_errors,
            peer[cluster],
        )


def test_instruments_match_plm_pyfixest_and_linearmodels(named_panel, peers):
    name, data = named_panel
    clause, peer = "iv(lnk ~ csh_i + lnpop)", peers[f"2sls {name}"]
    agrees(fit(f"{MODEL} | fe() | {clause}", data), peers[f"iv {name}"])
    result = fit(f"lny ~ lnh | country + year | {clause}", data, vcov="cluster")
    agrees(result, peers[f"feiv {name}"])
    close(result.diagnostics()["first_stage"].stat, peers[f"feiv {name}"]["first_stage"])
    result = fit(f"lny ~ lnh | {clause}", data)
    agrees(result, peer)
    close(result.diagnostics()["first_stage"].table.partial_r2, peer["partial_r2"])
    close(result.hausman().stat, peer["endogeneity"])
    for vcov, key in {"iid": "sargan", "hc1": "hansen", "cluster": "clustered_hansen"}.items():
        close(
            fit(f"lny ~ lnh | {clause}", data, vcov=vcov).diagnostics()["overidentification"].stat,
            peer[key],
        )


@pytest.mark.parametrize(("steps", "iterate"), [(1, False), (5000, True)])
def test_fgls_and_sur_match_systemfit(balanced, peers, steps, iterate):
    data = balanced[balanced.country.isin(["ARG", "BRA", "FRA", "IND", "JPN", "USA"])]
    cases = {"pooled": "fgls(", "fe": "fe() | fgls(", "hetero": "fe() | fgls('hetero', "}
    for case, clause in cases.items():
        result, peer = (
            fit(f"lny ~ lnk | {clause}iterate={iterate})", data),
            peers[f"fgls {case} {steps}"],
        )
        close(result.params["lnk"], peer["params"][1])
        close(result.std_errors["lnk"], peer["std_errors"][1])
        if case != "pooled":
            close(result.effects["country"], peer["params"][::2])
        assert "T/N" not in notes(result)
    agrees(fit("lny ~ lnk | sur()", data), peers["sur"])


def test_probit_matches_glm_and_statsmodels(named_panel, gappy, peers):
    name, data = named_panel
    formula, peer = "invests ~ lnk + lnh + rich | probit()", peers[f"probit {name}"]
    result = fit(formula, data)
    close(result.std_errors, peer["std_errors"])
    close(result.marginal_effects().estimate, peer["margins"])
    close(result.marginal_effects().std_error, peer["margin_errors"])
    stata = np.sqrt(result.nunits / (result.nunits - 1))
    close(fit(formula, data, vcov="cluster").std_errors, peer["clustered"] * stata)
    result = fit("I(csh_i > 0.2) ~ lnk + lnh | probit()", gappy)
    close(result.params, peers["probit"]["params"])
    close(result.loglik, peers["probit"]["loglik"])
