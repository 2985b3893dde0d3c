"""Which combinations must fit. All others must be refused."""

from collections.abc import Callable
from dataclasses import dataclass

from .naive import by_unit, gmm, levels, likelihood, long_run, static

LEAST_SQUARES = "iid hc1 hc3 cluster jackknife newey_west driscoll_kraay pcse"
LIKELIHOOD = "iid hc1 cluster jackknife"
# Numbers of units and periods.
SQUARE, LONG, WIDE, FEW, MANY = (12, 10), (7, 26), (45, 6), (4, 24), (90, 5)


@dataclass(frozen=True)
class Estimator:
    """An estimator's entry. Lists of clauses and of errors are words in a string.

    Attributes:
        twin: The naive estimator. Without one, a case checks only what must change nothing.
        takes: The clauses with which it must fit.
        needs: One of those that it cannot do without.
        untwinned: Those of them that the twin does not know.
        options: Choices of its own options.
        vcov: The kinds of errors with which it must fit.
        terms: The kinds of term that its cases have: "any", "smooth" or "plain".
    """

    twin: Callable | None
    takes: str = ""
    needs: str = ""
    untwinned: str = ""
    options: tuple = ({},)
    vcov: str = ""
    weights: bool = False
    shape: tuple = SQUARE
    terms: str = "any"
    response: str | None = None
    balanced: bool = False


def _mean_group(model, rows, selected):
    family = long_run if "ardl" in model.clauses else by_unit
    return family.mean_group(model, rows, selected)


def _groups(model, rows, selected, reported):
    twin = long_run.pooled_mean_group if "ardl" in model.clauses else by_unit.grouped_slopes
    return twin(model, rows, selected, reported)


_PRODUCTION = {
    "options": ({"proxy": "m", "state": "w", "degree": 2},),
    "vcov": "cluster",
    "shape": MANY,
    "terms": "plain",
}
_POOLED = ({}, {"pooled": True}, {"trend": True})

ESTIMATORS = {
    "ols": Estimator(
        static.least_squares, "fe fd ar1 demean cce", vcov=LEAST_SQUARES, weights=True
    ),
    "tsls": Estimator(
        static.least_squares, "iv fe fd demean cce", "iv", vcov=LEAST_SQUARES, weights=True
    ),
    "between": Estimator(
        static.between,
        "fd demean",
        untwinned="demean",
        options=({}, {}, {"over": "time"}),
        vcov="iid hc1 hc3",
        weights=True,
        shape=(16, 14),
    ),
    "re": Estimator(
        static.random_effects,
        "fd iv",
        options=({}, {}, {"effects": "time"}, {"effects": "twoways"}, {"mundlak": True}),
        vcov=LEAST_SQUARES,
        weights=True,
        shape=(13, 11),
    ),
    "hausman_taylor": Estimator(
        static.hausman_taylor,
        options=({"endogenous": "x"},),
        vcov=LEAST_SQUARES,
        terms="plain",
    ),
    "fgls": Estimator(
        static.fgls,
        "fe fd ar1 demean",
        options=({}, {"errors": "hetero"}),
        shape=FEW,
        terms="smooth",
    ),
    "sur": Estimator(
        by_unit.sur, "fd demean", untwinned="demean", shape=FEW, terms="plain", balanced=True
    ),
    "probit": Estimator(likelihood.index_model, vcov=LIKELIHOOD, response="event", shape=(18, 9)),
    "logit": Estimator(
        likelihood.index_model, "fe", vcov=LIKELIHOOD, response="event", shape=(26, 6)
    ),
    "poisson": Estimator(
        likelihood.index_model,
        "fe",
        options=({}, {"offset": "log(pop)"}, {"offset": "-log(pop)"}, {"offset": "log(size)"}),
        vcov=LIKELIHOOD,
        weights=True,
        response="count",
    ),
    "mg": Estimator(_mean_group, "ardl iv fd demean cce", shape=LONG, terms="smooth"),
    "dfe": Estimator(
        long_run.fixed_effects,
        "ardl demean cce",
        "ardl",
        vcov=LEAST_SQUARES,
        shape=LONG,
        terms="smooth",
    ),
    "pmg": Estimator(
        long_run.pooled_mean_group,
        "ardl demean cce",
        "ardl",
        vcov="iid jackknife",
        shape=LONG,
        terms="smooth",
    ),
    "groups": Estimator(
        _groups,
        "ardl fd demean cce",
        options=({"G": 2},),
        vcov="iid jackknife",
        shape=(10, 26),
        terms="plain",
    ),
    "gmm": Estimator(
        gmm.gmm,
        options=tuple(
            {**instruments, **equations, **rest}
            for instruments in ({"lags": "2:3"}, {"collapse": True})
            for equations in ({}, {"system": True}, {"transform": "orthogonal"})
            for rest in (
                {},
                {"steps": 1},
                {"effects": "twoways"},
                {"endogenous": "x", "steps": 1},
                {"predetermined": "x"},
            )
        ),
        vcov="cluster",
        shape=WIDE,
        terms="smooth",
    ),
    "md": Estimator(None, shape=MANY, terms="plain", balanced=True),
    "amg": Estimator(levels.amg, options=({}, {"trend": True}), shape=LONG, terms="plain"),
    "fmols": Estimator(
        None, "demean", options=_POOLED, vcov="iid jackknife", shape=LONG, terms="plain"
    ),
    "dols": Estimator(
        levels.dols, "demean", options=_POOLED, vcov="iid jackknife", shape=(7, 36), terms="plain"
    ),
    "csdl": Estimator(
        levels.csdl,
        options=({"lags": 1}, {"lags": 1, "pooled": True}),
        vcov="iid jackknife",
        shape=LONG,
        terms="plain",
    ),
    "hierarchical": Estimator(None, "ardl fd demean cce", shape=(10, 26), terms="plain"),
    "acf": Estimator(None, "fe markov demand", **_PRODUCTION),
    "lp": Estimator(None, "fe markov demand", **_PRODUCTION),
    "op": Estimator(None, "fe markov demand", **_PRODUCTION),
    "wooldridge": Estimator(None, "fe", **_PRODUCTION),
}

# The other clauses, with choices of their options. The first is the plainest.
CLAUSES = {
    "fe": tuple(
        {"effects": effects}
        for effects in (
            ("firm",),
            ("year",),
            ("firm", "year"),
            ("firm", "region:year"),
            ("firm", "year", "g"),
            ("region", "g"),
            ("firm[w]",),
            ("firm[year]", "year"),
            ("g[w]", "firm"),
        )
    ),
    "fd": ({},),
    "ar1": ({}, {"rho": "residuals"}, {"rho": 0.4}, {"method": "cochrane_orcutt"}),
    "demean": ({}, {"unit_effects": True}),
    "cce": ({}, {"unit_effects": True}),
    "iv": (
        {"equation": "x ~ z + v"},
        {"equation": "x ~ z"},
        {"equation": "x ~ z + lag(z)"},
        {"equation": "x + x:w ~ z + v + w:z"},
    ),
    "ardl": (
        {"p": 1, "q": 1},
        {"p": 2, "q": 1},
        {"p": 1, "q": 2},
        {"p": 1, "q": 0},
        {"p": 1, "q": 1, "trend": True},
        {"p": 1, "q": 1, "short": "diff(z)"},
    ),
    "markov": ({"degree": 1},),
    "demand": ({"shifter": "v", "markup": 1.2},),
}
# Pairs of those that no estimator takes together.
APART = [
    {"demean", "cce"},
    {"demean", "ar1"},
    {"cce", "fe"},
    {"cce", "ar1"},
    {"iv", "ar1"},
    {"iv", "ardl"},
    {"fd", "ardl"},
]
UNWEIGHTED = {"ar1", "demean", "cce"}


def must_fit(estimator, clauses, vcov=None, weights=False):
    """`clauses` has the options of each clause by its name."""
    entry, others = ESTIMATORS[estimator], set(clauses) - {estimator}
    if not set(entry.needs.split()) <= others <= set(entry.takes.split()):
        return False
    if any(pair <= others for pair in APART):
        return False
    if weights and (others & UNWEIGHTED or not entry.weights):
        return False
    kinds = entry.vcov
    if estimator == "logit" and "fe" in others:
        kinds = "iid cluster"
    if estimator == "groups" and "ardl" not in others:
        kinds = LEAST_SQUARES
    if estimator == "ols" and "cce" in others and vcov == "jackknife":
        return False
    if "bias" in clauses.get("fe", {}):
        kinds = "cluster"
    return vcov is None or vcov in kinds.split()


def twin_of(estimator, clauses):
    entry = ESTIMATORS[estimator]
    if clauses.keys() & set(entry.untwinned.split()):
        return None
    if estimator == "groups" and "demean" in clauses and "ardl" not in clauses:
        return None
    return entry.twin
