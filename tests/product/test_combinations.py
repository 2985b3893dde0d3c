"""Which keywords and members each model has. Nothing is silently ignored."""

import inspect
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.examples import MODELS, SAMPLED, data_for
from tests.plain import fit

CONTROL, DYNAMIC = {"acf", "lp", "op", "wooldridge"}, {"gmm", "orthogonal", "md"}
LONG_RUN, SYSTEMS = {"pmg", "dfe", "ardl_mg", "groups", "hierarchical"}, {"fgls", "sur"}
NONLINEAR = {"probit", "logit", "poisson"}
ANY_ERRORS = {
    "ols",
    "fe",
    "twoways",
    "trends",
    "fd",
    "ar1",
    "re",
    "hausman_taylor",
    "iv",
    "cce",
    "slopes",
    "time_effects",
    "dfe",
}
WILD = (ANY_ERRORS | SYSTEMS | {"pmg", "groups"}) - {"re", "iv", "hausman_taylor"}
# Each set of keywords, and the models that take it. All others must refuse it.
KEYWORDS = [
    ({"vcov": "hc1"}, ANY_ERRORS | NONLINEAR | {"between"}),
    ({"vcov": "hc3"}, ANY_ERRORS | {"between"}),
    *(({"vcov": kind}, ANY_ERRORS) for kind in ("newey_west", "driscoll_kraay", "pcse")),
    ({"vcov": "newey_west", "vcov_lags": 7}, ANY_ERRORS),
    ({"cluster": "region"}, ANY_ERRORS | CONTROL | NONLINEAR | DYNAMIC - {"md"} | {"jackknife"}),
    ({"cluster": ["region", "year"]}, ANY_ERRORS | NONLINEAR | {"jackknife", "wooldridge"}),
    (
        {"weights": "size"},
        {"ols", "fe", "twoways", "jackknife", "fd", "iv", "poisson", "trends", "re", "between"},
    ),
    ({"subset": "country != 3"}, set(MODELS)),
    ({"bootstrap": 4}, set(MODELS)),
    ({"bootstrap": 4, "cluster": "region"}, set(MODELS) - SYSTEMS),
    ({"bootstrap": 4, "bootstrap_method": "units"}, set(MODELS) - SYSTEMS),
    *(({"bootstrap": 4, "bootstrap_method": kind}, WILD) for kind in ("wild", "wild_period")),
    ({"bootstrap_method": "wild"}, set()),
]
ARGUMENTS = {
    "wald": ["x = w"],
    "derive": ["x / w"],
    "backtest": [1, 1],
    "profile": [["x", "half"]],
    "cross_derivative": ["x", "w"],
    "allen_elasticities": ["x", "w"],
    "production_tests": ["x", "w"],
    **{
        name: ["x"]
        for name in ("wald_terms", "elasticities", "marginal_products", "sign_counts", "markups")
    },
}
LEVELS = {"fmols", "dols", "csdl"}
BY_UNIT = LEVELS | LONG_RUN - {"dfe"} | {"mg", "amg", "pooled_slopes"}
LAGGED = DYNAMIC | {"jackknife"}
# The models on which a method must refuse. On any other that has it, it must answer.
REFUSED = {
    "convergence": set(MODELS) - LAGGED,
    "country_effects": set(MODELS) - LAGGED,
    "backtest": set(MODELS) - LONG_RUN - LAGGED - {"fd", "ar1"} | {"md"},  # which is too short
    "hausman": set(MODELS) - LONG_RUN - SAMPLED - {"fe", "twoways", "re", "iv", "slopes"},
    "ic": LAGGED | CONTROL | LEVELS | {"iv", "hausman_taylor"},
    **dict.fromkeys(["unit_coefficients", "unit_table"], set(MODELS) - BY_UNIT),
    **dict.fromkeys(["symmetry", "asymmetric_multipliers"], LONG_RUN),
    "slope_homogeneity": DYNAMIC | CONTROL | LEVELS | NONLINEAR | {"amg", "iv", "time_effects"},
    "compare_units": {"sur"} | SAMPLED,
    **dict.fromkeys(["predict", "marginal_effects"], frozenset({"wooldridge"})),
    "pretrends": set(MODELS),
    "first_stage": set(MODELS) - {"iv"},
    "for_forecasts": NONLINEAR | {"pooled_slopes", "between"},
    **dict.fromkeys(["policy_elasticities", "policy_percentiles"], CONTROL),
    **{
        name: {"between"}
        for name in ("diagnostics", "residual_correlations", "checks", "innovations")
    },
    **dict.fromkeys(("elasticities", "marginal_products", "cross_derivative"), NONLINEAR),
    **dict.fromkeys(("allen_elasticities", "sign_counts"), NONLINEAR),
}


def same(a, b):
    return a.params.index.equals(b.params.index) and all(
        np.allclose(getattr(a, name), getattr(b, name), 1e-10, 0, equal_nan=True)
        for name in ("params", "std_errors")
    )


@cache
def fitted(name):
    return fit(MODELS[name], data_for(MODELS[name]))


@pytest.mark.parametrize("name", MODELS)
def test_keywords(name):
    formula, data = MODELS[name], data_for(MODELS[name])
    for options, takers in KEYWORDS:
        if name in takers:
            result = fit(formula, data, **options)
            assert not same(result, fitted(name)), f"{options} changes nothing"
            assert formula[:12] in str(result.summary())
        else:
            with pytest.raises(ValueError, match=r"vcov|cluster|weights=|bootstrap_method"):
                fit(formula, data, **options)
    assert same(fit(formula, data, engine="patsy"), fitted(name))
    assert same(fit(formula, data, by="half")[1], fit(formula, data, subset="half == 1"))
    with pytest.raises(pe.DataError):
        fit(formula, data.assign(year=data.year * 2), time_step=3)


@pytest.mark.parametrize("name", MODELS)
def test_members_answer_or_refuse_as_due_and_answer_alike_once_saved(name, tmp_path):
    data = data_for(MODELS[name])
    result, classes = fit(MODELS[name], data), data.groupby("country").half.first()
    arguments = ARGUMENTS | {"predict": [data], "compare_units": ["sigma2", classes]}
    members = {m for m in dir(result) if m[0] != "_" and hasattr(result, m)}
    answers = {}
    if "heterogeneity" in members:  # it changes the notes
        result.heterogeneity()
    members -= {"plot", "save", "predict_rows", "prediction_errors", "forecast", "refit"}
    for member in members:
        value = getattr(result, member)
        if name in REFUSED.get(member, ()):
            with pytest.raises(ValueError, match=r"\w+ \w+"):
                value(*arguments.get(member, []))
        else:
            answers[member] = (
                value(*arguments.get(member, [])) if inspect.isroutine(value) else value
            )
    if name not in (
        "between",
        "sur",
        "wooldridge",
    ):  # their fitted values are of means, or by equation
        used = result.resids.notna()
        assert_allclose(answers["predict"][used], result.fitted_values[used], atol=1e-7)

    result.save(tmp_path / "fit")
    loaded = pe.load(tmp_path / "fit")
    for_subclasses = {
        "design",
        "estimate",
        "resampled",
        "facts",
        "sections",
        "checks",
        "innovations",
        "remarks",
        "postponed",
        "for_forecasts",
        "slopes_by_unit",
        "fits_in_each_group",
    }
    needs_data = set(arguments) - {"wald", "derive", "wald_terms"} | {
        "residual_correlations",
        "robustness",
        "first_stage",
        "with_vcov",
    }
    if name not in NONLINEAR:
        needs_data.add("marginal_effects")
    for member in answers.keys() - for_subclasses - needs_data - {"dropped"}:
        value = getattr(loaded, member)
        value = value(*arguments.get(member, [])) if callable(value) else value
        own = (getattr(v, "table", v) if "wald" in member else v for v in (value, answers[member]))
        assert len(set(map(str, own))) == 1, member
    assert loaded.dropped.to_numpy().tolist() == result.dropped.to_numpy().tolist()
    with pytest.raises(ValueError, match="does not hold the data"):
        loaded.predict(data)


@pytest.mark.parametrize("name", MODELS)
def test_hausman_compares_the_common_slopes_of_ungrouped_fits(name):
    result, other = fitted(name), fitted("ols")
    if name in NONLINEAR or result.params.index.nlevels == 2:
        with pytest.raises(ValueError, match=r"different responses|within its groups"):
            pe.hausman(result, other)
    else:
        gaps = pe.hausman(result, other).table["difference"][["x", "w"]]
        assert_allclose(gaps, (result.params - other.params)[["x", "w"]])
