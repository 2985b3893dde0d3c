"""A random case from a seed: a model, its data, and the dress of those data."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from . import panels, table
from .naive.rows import Rows
from .naive.twin import Model
from .panels import QUOTED, TIME_LABELS, Dress

# Cheap estimators with many combinations are drawn more often than the rest.
_ODDS = {"ols": 30, "tsls": 9, "re": 8, "poisson": 10, "mg": 10, "gmm": 7, "between": 3}
_ODDS |= {"logit": 4, "probit": 3, "dfe": 4, "pmg": 4, "fgls": 3, "groups": 3, "hausman_taylor": 3}
_RARE = 0.5

_SMOOTH_X = ("x", "x", "x + I(x ** 2)", "x * w", "x + w + w:x", "x + I(x * w)", "center(x)")
_SMOOTH_X += ("scale(x)", "poly(x, 2)")
_ALONG_TIME = ("x + lag(x)", "x + diff(x)", "lag(x, 2)", "x + lead(x)", "rolling(x, 2)")
_ANY_X = ("x + I(x > {cut})", "x + I(lag(x) > {cut})", "x + unit_mean(x)", "x + time_mean(x)")
_ANY_X += ("x + g + g:x", "x + C(g) + x:C(g)", "x * d", "x + i(g, x)", "x + x:unit_mean(w)")
_SIZE = ("sqrt(size)", "I(1 / size)", "log(size)", "log(size) + I(log(size) ** 2)")
_OTHERS = ("g", "C(g)", "i(g)", "d", "trait", "trend()", "C(year)", "i(year, treated, ref={base})")
_BASE = 3


@dataclass(frozen=True)
class Case:
    """Terms may hold `{cut}` and `{base}`, which depend on the dress."""

    seed: int
    model: Model
    rows: Rows
    future: Rows
    dress: Dress
    subset: str | None = None
    other_errors: dict | None = None
    saves: bool = False

    @property
    def must_fit(self):
        model = self.model
        return table.must_fit(model.estimator, model.clauses, model.vcov, bool(model.weights))

    @property
    def naive_model(self):
        return replace(self.model, terms=self._terms(_BASE))

    def _terms(self, base):
        return self.model.terms.format(cut=0.5 * self.dress.scales.get("x", 1.0), base=base)

    @property
    def formula(self):
        model, base = self.model, TIME_LABELS[self.dress.time][_BASE]
        if isinstance(base, pd.Timestamp):
            base = base.date()
        terms = self._terms(base if isinstance(base, np.number) else repr(str(base)))
        parts = [f"{model.response} ~ {terms if model.intercept else '0 + ' + terms}"]
        for name, options in model.clauses.items():
            if "bias" in options:
                parts.append(f"fe({', '.join(options['effects'])}, bias={options['bias']})")
            elif name == "fe":
                parts.append(" + ".join(options["effects"]))
            elif name == "iv":
                parts.append(f"iv({options['equation']})")
            else:
                parts.append(f"{name}({', '.join(f'{k}={v}' for k, v in options.items())})")
        formula = " | ".join(parts)
        return re.sub(r"\bx\b", f"`{QUOTED}`", formula) if self.dress.quoted else formula

    @property
    def selected(self):
        rows = self.rows
        masks = {
            None: np.ones(rows.n, bool),
            "units": rows["region"] != 1,
            "late": rows["year"] >= 2,
            "rows": rows["v"] > np.quantile(rows["v"], 0.1),
        }
        return masks[self.subset]

    def __str__(self):
        model = self.model
        keywords = {**errors_of(model), "weights": model.weights, "subset": self.subset}
        shown = ", ".join(f"{key}={value!r}" for key, value in keywords.items() if value)
        return f"seed {self.seed}: {self.formula}  [{shown}]  [{self.dress}]"


def errors_of(model):
    """The keywords that ask for the model's kind of errors."""
    cluster = model.cluster[0] if len(model.cluster) == 1 else list(model.cluster) or None
    keywords = {"vcov": model.vcov, "cluster": cluster, "vcov_lags": model.vcov_lags}
    return {key: value for key, value in keywords.items() if value is not None}


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def plain_case(estimator, others=(), **keywords):
    """The plainest case of a combination, whether or not that must fit."""
    entry = table.ESTIMATORS[estimator]
    clauses = {name: table.CLAUSES[name][0] for name in others} | {estimator: entry.options[0]}
    terms = "w" if "iv" in others else "x + w"
    if estimator in ("gmm", "md"):
        terms = f"lag(y) + {terms}"
    model = Model(entry.response or "y", terms, estimator, _reconciled(estimator, clauses))
    rows = panels.simulate(np.random.default_rng(0), *_shape(estimator, clauses))
    return Case(0, replace(model, **keywords), rows, rows, Dress())


def _shape(estimator, clauses):
    nunits, nperiods = table.ESTIMATORS[estimator].shape
    if "cce" in clauses:
        return min(nunits, 8), 40 if "ardl" in clauses else 26
    return nunits, nperiods


def _reconciled(estimator, clauses):
    """With options that suit each other, where the manual or a twin asks for that."""
    clauses = dict(clauses)
    if {"cce", "ardl"} <= clauses.keys():
        clauses["cce"] = {"lags": clauses["ardl"]["q"] % 2, **clauses["cce"]}
    if "short" in clauses.get("ardl", {}) and clauses.keys() & {"cce", "demean"}:
        clauses["ardl"] = table.CLAUSES["ardl"][0]
    if "demean" in clauses and estimator not in ("mg", "dols") and "ardl" not in clauses:
        clauses["demean"] = {}  # which then is a dummy for each period
    if "iv" in clauses and estimator == "mg" and "x:w" in clauses["iv"]["equation"]:
        clauses["iv"] = table.CLAUSES["iv"][0]
    if "mundlak" in clauses[estimator] and len(clauses) > 1:
        clauses[estimator] = {}
    if "fe" in clauses:
        effects = clauses["fe"]["effects"]
        if "proxy" in clauses[estimator]:
            effects = ("treated",)
        elif estimator in ("logit", "fgls"):
            effects = ("firm",)
        elif "ar1" in clauses and not set(effects) <= {"firm", "year"}:
            effects = ("firm", "year")
        elif "fd" in clauses and "[w]" in effects[0]:
            effects = ("firm",)
        clauses["fe"] = clauses["fe"] | {"effects": effects}
    if "demean" in clauses and estimator == "between":
        clauses["between"] = {}
    if "demean" in clauses and estimator == "fgls":
        clauses["fgls"] = {"errors": "hetero"}
    return clauses


def _clauses(rng, estimator):
    entry = table.ESTIMATORS[estimator]
    names = entry.needs.split()
    for name in rng.permutation(entry.takes.split()).tolist():
        chance = {"fe": 0.55, "ardl": 0.6}.get(name, 0.2)
        allowed = table.must_fit(estimator, {own: {} for own in [*names, name]})
        if name not in names and allowed and rng.random() < chance:
            names.append(name)
    clauses = {name: _pick(rng, table.CLAUSES[name]) for name in names}
    if estimator == "ols" and names == ["fe"] and rng.random() < 0.06:
        clauses["fe"] = {"effects": _pick(rng, [("firm",), ("firm", "year")]), "bias": "jackknife"}
    return _reconciled(estimator, clauses | {estimator: _pick(rng, entry.options)})


def _equation(rng, estimator, clauses):
    """The response and the terms, and the estimator's options where those name terms."""
    entry = table.ESTIMATORS[estimator]
    kind, options = entry.terms, clauses[estimator]
    conditional = estimator == "logit" and "fe" in clauses
    if "cce" in clauses or conditional or "mundlak" in options or "bias" in clauses.get("fe", {}):
        kind = "smooth" if kind == "any" else kind
    if table.twin_of(estimator, clauses) is None or {"cce", "ardl"} <= clauses.keys():
        kind = "plain"
    if estimator == "hausman_taylor":
        terms, endogenous = _pick(
            rng,
            [
                ("x + w + trait", "x + trait"),
                ("x + w + g", "g"),
                ("x + C(g) + log(size) + trait", "C(g) + trait"),
                ("x * w + sqrt(size)", "x + x:w"),
                ("lag(y) + x + d", "x"),
            ],
        )
        return "y", terms, {"endogenous": endogenous}
    response = entry.response or "y"
    if kind == "plain":
        parts = ["w"] if "iv" in clauses else ["x + w"]
        return response, " + ".join(["lag(y)", *parts] if estimator == "md" else parts), options

    choices = _SMOOTH_X if "ardl" in clauses else _SMOOTH_X + _ALONG_TIME
    if kind == "any":
        choices += _ANY_X
    if "demean" in clauses:  # it refuses what all units share
        choices = [choice for choice in choices if "time_mean" not in choice]
    parts = ["w" if "iv" in clauses else _pick(rng, choices)]
    if rng.random() < 0.4:
        parts.append(_pick(rng, _SIZE[-2:] if "size" in options.get("offset", "") else _SIZE))
    if kind == "any" and rng.random() < 0.5:
        other = _pick(rng, _OTHERS if "demean" not in clauses else _OTHERS[:-3])
        if not ("g" in re.findall(r"\w+", parts[0]) and "g" in re.findall(r"\w+", other)):
            parts.append(other)
    averaged = "cce" in clauses or "mundlak" in options
    if kind == "smooth" and not averaged and rng.random() < 0.25:
        dated = estimator == "gmm" and not options.keys() & {"system", "effects"}
        parts.append(_pick(rng, ("d", "g", "C(year)") if dated else ("d", "g")))
    if entry.response is None and estimator != "gmm":
        response = _pick(rng, ("y", "y", "y", "log(level)"))
    dynamic = entry.response is None and "ardl" not in clauses and rng.random() < 0.3
    if dynamic or estimator == "gmm":
        lags = [f"lag({response})", f"lag({response})", f"lag({response}) + lag({response}, 2)"]
        parts.insert(0, _pick(rng, lags))
        if response == "y" and estimator != "gmm" and rng.random() < 0.2:
            response = "diff(y)"
    return response, " + ".join(parts), options


def _errors(rng, estimator, clauses):
    kinds = [k for k in table.LEAST_SQUARES.split() if table.must_fit(estimator, clauses, k)]
    if not kinds or rng.random() < 0.25:
        return {"vcov": None, "cluster": (), "vcov_lags": None}
    vcov = "cluster" if "cluster" in kinds and rng.random() < 0.25 else _pick(rng, kinds)
    ways = [(), ("firm",), ("region",)]
    by_unit = table.ESTIMATORS[estimator].vcov == "cluster" or (
        estimator == "logit" and "fe" in clauses
    )
    if vcov == "cluster" and not by_unit:
        ways += [("year",), ("firm", "year"), ("region:year",)]
    takes_clusters = vcov == "cluster" or (vcov == "jackknife" and "cluster" in kinds)
    return {
        "vcov": vcov,
        "cluster": _pick(rng, ways) if takes_clusters and estimator != "groups" else (),
        "vcov_lags": _pick(rng, (None, 0, 3)) if vcov in ("newey_west", "driscoll_kraay") else None,
    }


def _dress(rng):
    scales = {}
    if rng.random() < 0.6:
        chosen = [name for name in panels.SCALED if rng.random() < 0.4]
        scales = {name: 10.0 ** int(rng.integers(-6, 10)) for name in chosen}
    return Dress(
        time=_pick(rng, list(TIME_LABELS)) if rng.random() < 0.7 else "years",
        text_units=bool(rng.random() < 0.5),
        categorical=bool(rng.random() < 0.3),
        multi_index=bool(rng.random() < 0.15),
        shuffle=int(rng.integers(100)) if rng.random() < 0.6 else None,
        nullable=bool(rng.random() < 0.15),
        text_labels=bool(rng.random() < 0.2),
        quoted=bool(rng.random() < 0.1),
        engine="patsy" if rng.random() < 0.1 else "formulaic",
        scales=scales,
    )


def _estimator(seed):
    """The first seeds take each in turn, so that even a short run has them all."""
    names = list(table.ESTIMATORS)
    if seed < len(names):
        return names[seed]
    odds = np.array([_ODDS.get(name, _RARE) for name in names])
    return str(np.random.default_rng(seed).choice(names, p=odds / odds.sum()))


def draw(seed, attempt=0):
    """Further attempts keep the estimator, so that the awkward ones are not rarer."""
    rng, estimator = np.random.default_rng([seed, 1 + attempt]), _estimator(seed)
    entry, clauses = table.ESTIMATORS[estimator], _clauses(rng, estimator)
    response, terms, clauses[estimator] = _equation(rng, estimator, clauses)
    weighted = rng.random() < 0.35 and table.must_fit(estimator, clauses, weights=True)
    categories = {"g", "year"} & set(re.findall(r"\w+", terms))
    optional = estimator in ("ols", "tsls") and not categories and "cce" not in clauses
    model = Model(
        response,
        terms,
        estimator,
        clauses,
        intercept=not (optional and rng.random() < 0.1),
        weights="weight" if weighted else None,
        **_errors(rng, estimator, clauses),
    )
    nunits, nperiods = _shape(estimator, clauses)
    whole = panels.simulate(rng, nunits, nperiods)
    rows, future = whole.take(whole["year"] < nperiods), whole.take(whole["year"] >= nperiods)
    balanced = entry.balanced or (estimator == "fgls" and not clauses["fgls"])
    subsets = [None, None, None, "units"]
    if not balanced and rng.random() < 0.8:
        rows = panels.spoiled(rng, rows)
    if table.twin_of(estimator, clauses):
        subsets += ["late"] if balanced else ["late", "rows"]
    if estimator == "sur" and "demean" in clauses:  # two demeaned units would mirror each other
        subsets = [None]
    subset, dress = _pick(rng, subsets), _dress(rng)
    if "C(year)" in terms and dress.time == "text months":  # whose base is the first as text
        dress = replace(dress, time="text quarters")
    other = _errors(rng, estimator, clauses)
    return Case(
        seed,
        model,
        rows,
        future,
        dress,
        subset,
        other if other["vcov"] else None,
        rng.random() < 0.08,
    )
