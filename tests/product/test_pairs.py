"""Which two clauses go together, and what they must give."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.formula import registry
from tests.examples import data_for
from tests.plain import fit

CLAUSES = {
    "ardl": "ardl(1,1)",
    "groups": "groups(2)",
    "iv": "iv(x ~ z + v)",
    "markov": "markov(2, shifter=lag(g))",
    "demand": "demand(g, markup=1.2)",
    **{name: f"{name}(proxy=z, state=w, degree=2)" for name in ("acf", "lp", "op")},
    **{
        name: f"{name}()" for name in ("ar1", "cce", "demean", "fd", "fe", "between", "dfe", "fgls")
    },
    **{
        name: f"{name}()"
        for name in ("gmm", "md", "mg", "ols", "pmg", "probit", "re", "sur", "tsls")
    },
}
SERIES, SLOPES = ["y", "x", "w", "z", "v"], ["x", "w"]
# As release 0.1.0 gave them. No peer has these models; test_control.py checks their moments.
RECORDED = {
    ("acf", "markov"): [0.5385606, 0.2926157],
    ("acf", "demand"): [0.550326, 0.290726],
    ("acf", "fe"): [0.5943535, 0.3216647],
    ("lp", "markov"): [0.5644946, 0.290602],
    ("lp", "demand"): [0.5657899, 0.2902542],
    ("lp", "fe"): [0.5609202, 0.3029117],
    ("op", "markov"): [0.5644946, 0.290602],
    ("op", "demand"): [0.5657899, 0.2902542],
    ("op", "fe"): [0.5609202, 0.3029117],
}


def run(data, *names, lead="y ~ x + w"):
    return fit(" | ".join([lead, *(CLAUSES.get(name, name) for name in names)]), data)


def slopes(result):
    return result.params[result.params.index.get_level_values(-1).isin(SLOPES)].sort_index()


def with_averages(data):
    return data.join(data.groupby("year")[["y", "x", "w"]].transform("mean").add_suffix("bar"))


def instrumented_with_averages(data, *_):
    data = data.join(data.groupby("year")[SERIES].transform("mean").add_suffix("bar"))
    own = " + ".join(f"C(country):{name}bar" for name in SERIES)
    return slopes(run(data, "iv", "fe", lead=f"y ~ x + w + {own}"))


def differenced(data, both, other):
    return slopes(run(data.assign(**data.groupby("country")[SERIES].diff()).dropna(), other))


def demeaned(data, both, other):
    means = data.groupby("year")[SERIES].transform("mean")
    return slopes(run(data.assign(**data[SERIES] - means), other))


def dummies(data, both, other):
    other = f"ar1(cochrane_orcutt, rho={both.rho!r})" if other == "ar1" else other
    return slopes(run(data, other, lead="y ~ x + w + C(country)"))


def prais_winsten(data, both, other):
    columns = data[SERIES].assign(one=1.0)
    before = columns.groupby(data.country).shift()
    own = (columns - both.rho * before).fillna(columns * np.sqrt(1 - both.rho**2))
    return slopes(run(data.assign(**own), other, lead="y ~ 0 + one + x + w"))


def quasi_demeaned(data, both, other):
    columns, sigmas = data[SERIES].assign(one=1.0), both.glance().iloc[0]
    growth = 1 + data.year.nunique() * (sigmas["sigma_unit"] / sigmas["sigma_error"]) ** 2
    own = columns - (1 - growth**-0.5) * columns.groupby(data.country).transform("mean")
    return slopes(run(data.assign(**own), other, lead="y ~ 0 + one + x + w"))


def named(data, both, other):
    return slopes(run(data, other))


def long_run(params):
    return -params[SLOPES].sort_index() / params["lag(y)"]


ERROR_CORRECTION = "diff(y) ~ lag(y) + x + w + diff(x) + diff(w)"
AVERAGES = "ybar + xbar + wbar"


def mean_long_run(data, both, other):
    each = fit(ERROR_CORRECTION, data, by="country").values()
    return np.mean([long_run(own.params) for own in each], axis=0)


def pooled_by_group(data, both, other):
    members = [data.country.map(both.groups) == g for g in (1, 2)]
    return pd.concat([slopes(run(data[own], "ardl")) for own in members])


def grouped_with_averages(data, both, other):
    data = with_averages(data).assign(group=data.country.map(both.groups))
    each = fit(f"y ~ x + w + C(country) * ({AVERAGES})", data, by="group")
    return pd.concat([slopes(own) for own in each.values()])


def short_run_averages(data, both, other):
    lags = " + ".join(f"lag({name}, 0:3)" for name in AVERAGES.split(" + "))
    return slopes(run(with_averages(data), f"ardl(1, 1, short={lags})"))


BY_COLUMN = ("between", "fe", "groups", "iv", "mg", "ols", "sur")
# For each pair that must fit, another way to its slopes. It is given the second clause's name.
FITS = {
    **{("fd", b): differenced for b in (*BY_COLUMN, "ar1", "cce", "demean", "fgls", "re")},
    **{("demean", b): demeaned for b in (*BY_COLUMN, "ardl")},
    **{("fe", b): dummies for b in ("ar1", "fgls", "iv", "ols")},
    **dict.fromkeys([("ols", "ar1"), ("ols", "cce"), ("pmg", "ardl"), ("tsls", "iv")], named),
    **{pair: lambda *_, pair=pair: RECORDED[pair][::-1] for pair in RECORDED},
    ("re", "iv"): quasi_demeaned,
    ("ar1", "fgls"): prais_winsten,
    ("ardl", "cce"): short_run_averages,
    ("ardl", "dfe"): lambda data, *_: long_run(run(data, "fe", lead=ERROR_CORRECTION).params),
    ("ardl", "groups"): pooled_by_group,
    ("ardl", "mg"): mean_long_run,
    ("cce", "iv"): instrumented_with_averages,
    ("iv", "mg"): lambda data, *_: (
        sum(slopes(run(own, "iv")) for _, own in data.groupby("country")) / 8
    ),
    ("cce", "groups"): grouped_with_averages,
    ("cce", "mg"): lambda data, *_: slopes(
        run(with_averages(data), "mg", lead=f"y ~ x + w + {AVERAGES}")
    ),
}


def test_every_clause_is_listed():
    pe.fit  # noqa: B018  (loads the families)
    assert {name for name, entry in registry.clauses.items() if entry.final} == set(CLAUSES)


@pytest.mark.parametrize(("a", "b"), FITS)
def test_pairs_that_fit(a, b):
    data = data_for(f"| {CLAUSES[a]} | {CLAUSES[b]}")
    both, swapped = run(data, a, b), run(data, b, a)
    assert_allclose(slopes(both), FITS[a, b](data, both, b), rtol=1e-5, atol=1e-7)
    assert both.tidy().equals(swapped.tidy())
    assert (both.std_errors > 0).all()
    assert f"{slopes(both).iloc[0]:.4f}" in str(both.summary())


@pytest.mark.parametrize("a", CLAUSES)
def test_all_other_pairs_are_refused(a):
    for b in [b for own, b in combinations(CLAUSES, 2) if own == a]:
        for pair in [(a, b), (b, a)] * ((a, b) not in FITS and (b, a) not in FITS):
            with pytest.raises(
                pe.FormulaError, match=r"cannot be combined|needs (`|a value)|only unit effects"
            ):
                run(data_for(""), *pair)
