"""Runs a case through the package and through its twin, and says where they differ."""

import re
import tempfile
import traceback
import warnings
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import paneleco as pe

from . import cases, table
from .naive import after
from .naive.twin import Degenerate
from .panels import QUOTED, Dress

TOLERANCE = 1e-6
# A search stops near its optimum, and a sampler's draws move with the data's last digits.
_SEARCHED = {"pmg": 1e-4, "groups": 1e-4, "md": 1e-4, "acf": 1e-3, "lp": 1e-3, "op": 1e-3}
_ATTEMPTS = 30
_RESPONSES = ("y", "level", "count", "event")


class Mismatch(AssertionError):
    pass


def require_close(what, ours, right, scale=0.0, tolerance=TOLERANCE):
    """Equal within `tolerance` times the right value's size plus `scale`, and missing alike."""
    ours, right = np.asarray(ours, float), np.asarray(right, float)
    if ours.shape != right.shape:
        raise Mismatch(f"{what} have shape {ours.shape}, not {right.shape}")
    close = np.abs(ours - right) <= tolerance * (np.abs(right) + scale)
    wrong = np.flatnonzero(~(close | (np.isnan(ours) & np.isnan(right))))
    if len(wrong):
        first = wrong[0]
        raise Mismatch(
            f"{what}: {len(wrong)} of {ours.size} differ; number {first} is "
            f"{ours.flat[first]:.9g}, not {right.flat[first]:.9g}"
        )


def fit(case):
    frame, order = case.dress.frame(case.dress.scaled(case.rows))
    keywords = cases.errors_of(case.model)
    if case.model.weights:
        name = case.model.weights
        keywords["weights"] = name if case.seed % 3 else frame[name].to_numpy()
    if case.subset:
        keywords["subset"] = "region != 1" if case.subset == "units" else case.selected[order]
    if not case.dress.multi_index:
        keywords["index"] = ("firm", "year")
    return pe.fit(
        case.formula, frame, engine=case.dress.engine, n_jobs=1, progress=False, **keywords
    )


def _unquoted(name):
    if isinstance(name, tuple):
        return name[0], _unquoted(name[1])
    return name.replace("`", "").replace(QUOTED, "x")


def _names(index):
    """The names of coefficients, with the dummies of periods counted as the twin counts them."""
    counters, index = {"C": count(), "i": count()}, map(_unquoted, index)
    return [
        f"{name[0]}(year)[{next(counters[name[0]])}]"
        if re.match(r"[Ci]\(year", str(name))
        else name
        for name in index
    ]


def _sorted(values, order):
    return np.asarray(values)[np.argsort(order)]


class Comparison:
    """A fit beside its twin. Each of `CHECKS` raises if the two differ."""

    CHECKS = (
        "estimates",
        "sample",
        "predict",
        "marginal_effects",
        "with_vcov",
        "forecast",
        "saved",
    )

    def __init__(self, case):
        self.case, self.model, self.rows = case, case.naive_model, case.dress.scaled(case.rows)
        self.tolerance = _SEARCHED.get(self.model.estimator, TOLERANCE)
        self.rng = np.random.default_rng(case.seed)
        self.fit = fit(case) if self.model.estimator in ("pmg", "groups") else None
        self.twin = self._twin(self.model)
        self.other = None
        if case.other_errors:
            self.other = self._twin(replace(self.model, **case.other_errors))
        if self.fit is None:
            self.fit = fit(case)
        self.order = case.dress.frame(self.rows)[1]
        self.spread = np.nanstd(self.fit.fitted_values)

    def _twin(self, model):
        arguments = [model, self.rows, self.case.selected]
        if model.estimator == "pmg":
            arguments.append(({None: self.fit.params.rename(_unquoted)}, {}))
        if model.estimator == "groups":
            firms = np.unique(self.rows["firm"])
            groups = self.fit.groups.reindex(self.case.dress.units(firms))
            params = {
                group: self.fit.params[group].rename(_unquoted)
                for group in self.fit.groups.unique()
            }
            arguments.append((params, dict(zip(firms, groups, strict=True))))
        twin = table.twin_of(model.estimator, model.clauses)(*arguments)
        if model.estimator == "sur":
            units = self.case.dress.units
            twin.names = [(units(np.array([unit]))[0], name) for unit, name in twin.names]
        if twin.cov is not None and not (np.diag(twin.cov) > 1e-14 * twin.params**2).all():
            raise Degenerate("a variance is not positive")
        return twin

    def _estimates(self, fit, twin):
        known = fit.params.notna().to_numpy()
        names = _names(fit.params.index[known])
        if set(names) != set(twin.names):
            raise Mismatch(f"the coefficients are {names}, not {twin.names}")
        at = np.flatnonzero(known)[[names.index(name) for name in twin.names]]
        cov = fit.cov.to_numpy()[np.ix_(at, at)]
        errors = np.sqrt(np.diag(cov if twin.cov is None else twin.cov))
        require_close(
            "estimates", fit.params.iloc[at], twin.params, np.nan_to_num(errors), self.tolerance
        )
        if twin.cov is not None:
            require_close("errors", fit.std_errors.iloc[at], errors, 0, self.tolerance)
            require_close("covariances", cov, twin.cov, np.outer(errors, errors), self.tolerance)
        if twin.df is not None:
            require_close("degrees of freedom", fit.df_resid, twin.df)
        if twin.loglik is not None:
            require_close("the log likelihood", fit.loglik, twin.loglik, 1.0)

    def estimates(self):
        self._estimates(self.fit, self.twin)

    def sample(self):
        used = _sorted(self.fit.resids.notna(), self.order)
        require_close("the rows used", used, self.twin.used)
        require_close("the rows listed as dropped", len(self.fit.dropped), np.sum(~used))
        if self.twin.predict and not self.model.clauses.keys() & {"ar1", "between"}:
            ours, right = _sorted(self.fit.fitted_values, self.order), self.twin.predict(self.rows)
            require_close("fitted values", ours[used], right[used], self.spread, self.tolerance)

    def with_vcov(self):
        if self.other:
            keywords = cases.errors_of(replace(self.model, **self.case.other_errors))
            if "region" in str(keywords):  # the fit has not read it, and its frame is gone
                keywords["data"] = self.case.dress.frame(self.rows)[0]
            self._estimates(self.fit.with_vcov(**keywords), self.other)

    def _require_predictions(self, what, rows, without=()):
        frame, order = self.case.dress.frame(rows)
        if without:
            frame = frame.reset_index().drop(columns=list(without))
        ours = self.fit.predict(frame)
        if not ours.index.equals(frame.index):
            raise Mismatch(f"{what} have other labels than the data")
        right = self.twin.predict(rows)
        require_close(what, _sorted(ours, order), right, self.spread, self.tolerance)

    def predict(self):
        if self.twin.predict is None:
            return
        rows, rng, model = self.rows, self.rng, self.model
        moved = {
            name: rows[name] * rng.uniform(0.8, 1.3, rows.n) for name in ("x", "w", "size", "pop")
        }
        changed = rows.changed(**moved, g=np.roll(rows["g"], 1), d=1 - rows["d"])
        self._require_predictions("predictions for changed data", changed)

        # Some rows of some units, with a new unit and a new category; or very few rows.
        part = changed.take(
            (rng.random(rows.n) < 0.85) & (rows["firm"] % 3 != 1) & (rows["year"] > 0)
        )
        firm = np.where(part["firm"] == part["firm"].max(), 500, part["firm"])
        part = part.changed(firm=firm, g=np.where(rng.random(part.n) < 0.1, 5.0, part["g"]))
        if rng.random() < 0.3:
            # Of a unit that was fitted: a model with unit coefficients refuses data without any.
            fitted = rows["firm"] if self.twin.used is None else rows["firm"][self.twin.used]
            of_one_unit = np.flatnonzero(rows["firm"] == fitted[fitted >= 1].min())
            part = changed.take(of_one_unit[-rng.integers(1, 5) :])
        self._require_predictions("predictions for partial data", part)

        pooled = model.clauses.keys() <= {"ols", "tsls", "iv", "probit", "logit", "poisson"}
        if pooled and not re.search(r"lag|lead|diff|rolling|_mean|trend|year", self.case.formula):
            without = ("firm", "year", *_RESPONSES)
            self._require_predictions("predictions without the index", changed, without)

    def marginal_effects(self):
        model, twin = self.model, self.twin
        if twin.mean is None or self.rng.random() < 0.5:  # they cost several times a fit
            return
        wanted = after.inputs(twin, self.rows) - {"y", "log(level)", "treated"}
        at = {}
        if "w" in wanted and self.rng.random() < 0.4:
            at = {"w": 1.5 * self.case.dress.scales.get("w", 1.0)}
        effects = self.fit.marginal_effects(at=at).rename(index=_unquoted)
        # Rows for the response's own lags and for periods are not compared. Those of a variable
        # with no coefficient, or of a factor that no lasting change moves, are compared if given.
        free = r"y|log\(level\)|treated|year.*"
        names = {name for name in effects.index if not re.fullmatch(free, name)}
        allowed = wanted | {
            "w",
            "log(pop)",
            "log(size)",
            *re.findall(r"diff\(x\)|I\(\S+ > \S+\)", model.terms),
        }
        if not wanted <= names <= allowed:
            raise Mismatch(f"the marginal effects are of {sorted(names)}, not {sorted(wanted)}")
        absorbed = " ".join(model.clauses.get("fe", {}).get("effects", ()))
        for name in sorted(names):
            if name.startswith("g[") and re.search(r"\bg\b", absorbed):
                require_close(
                    f"the partly absorbed effect of {name}", effects.estimate[name], np.nan
                )
                continue
            estimate, error = after.marginal_effect(model, twin, self.rows, name, at)
            ours = effects.loc[name]
            scale = np.nan_to_num(ours["std_error"])
            require_close(
                f"the effect of {name}", ours["estimate"], estimate, scale, self.tolerance
            )
            if not np.isnan(error):
                require_close(f"its error for {name}", ours["std_error"], error, 0, self.tolerance)

    def forecast(self):
        model, dress, rows = self.model, self.case.dress, self.rows
        dynamic = (
            model.clauses.keys() & {"ardl", "ar1", "fd"} or f"lag({model.response}" in model.terms
        )
        unknown_future = re.search(r"lead|year|time_mean", model.terms)
        if self.twin.step is None or unknown_future or not (dynamic or "diff" in model.response):
            return
        name = re.findall(r"\w+", model.response)[-1]
        last = (rows["year"] == rows["year"].max()) & ~np.isnan(rows[name])
        future = dress.scaled(self.case.future)
        future = future.take(np.isin(future["firm"], rows["firm"][last]))
        future = future.changed(**{name: np.full(future.n, np.nan)})
        right = after.forecast(model, self.twin, rows, future)
        few_periods = model.options.get("effects") == "twoways" and model.estimator == "gmm"
        if np.isnan(right).all() or (
            few_periods and len(np.unique(rows["year"][self.twin.used])) < 4
        ):
            return
        (frame, order), against = dress.frame(future), None
        if self.rng.random() < 0.2:
            other = future.changed(x=future["x"] * 1.2)
            right -= after.forecast(model, self.twin, rows, other)
            against = dress.frame(other)[0]
        ours = self.fit.forecast(frame, against=against)["forecast"].reindex(frame.index)
        require_close("forecasts", _sorted(ours, order), right, self.spread, self.tolerance)

    def saved(self):
        if self.case.saves:
            require_same_after_saving(self.fit)


def require_same_after_saving(fit):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit")
        loaded = pe.load(Path(folder) / "fit")
    pd.testing.assert_frame_equal(loaded.tidy(), fit.tidy())
    pd.testing.assert_frame_equal(loaded.cov, fit.cov)
    pd.testing.assert_series_equal(loaded.resids, fit.resids, check_index_type=False)
    pd.testing.assert_series_equal(loaded.fitted_values, fit.fitted_values, check_index_type=False)
    if str(loaded.summary()) != str(fit.summary()):
        raise Mismatch("the summary is another after loading")


class Invariance:
    """For a model with no twin: the fit beside that of the same data, plainly dressed."""

    CHECKS = ("dress", "scale", "saved")

    def __init__(self, case):
        self.case = case
        plain = replace(case, rows=case.rows.take(case.selected), subset=None)
        self.plain = fit(replace(plain, dress=Dress(text_units=case.dress.text_units)))
        self.fit = fit(replace(case, dress=replace(case.dress, scales={})))

    def dress(self):
        errors = self.plain.std_errors
        require_close("estimates", self.fit.params, self.plain.params, errors.fillna(0))
        require_close("errors", self.fit.std_errors, errors)

    def scale(self):
        model, optima = self.case.model, getattr(self.plain, "optima", {})
        if "root" in optima and optima["root"].sum() > 1:
            return  # a production function takes the root with the most plausible elasticities
        if self.case.dress.scales and "demand" not in model.clauses:  # a markup has no units
            tolerance = _SEARCHED.get(model.estimator, TOLERANCE)
            if model.estimator == "hierarchical":
                tolerance = 0.2
            # Groups of one size are numbered by their coefficients, so the order may change.
            ours, plain = np.sort(fit(self.case).tstats), np.sort(self.plain.tstats)
            require_close("t ratios", ours, plain, 1.0, tolerance)

    def saved(self):
        require_same_after_saving(self.fit)


def _describe(step, error):
    if isinstance(error, Mismatch):
        return f"{step}: {error}"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{step}: {type(error).__name__}: {error} ({Path(place.filename).name}:{place.lineno})"


def run(seed):
    """The seed's case, and what is wrong with the package's answers to it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for attempt in range(_ATTEMPTS):
            case = cases.draw(seed, attempt)
            twinned = table.twin_of(case.model.estimator, case.model.clauses)
            try:
                checks = Comparison(case) if twinned else Invariance(case)
                break
            except Degenerate:
                continue
            except Exception as error:
                return case, [_describe("fit", error)]
        else:
            return case, ["draw: no data that were drawn could support the model"]
        faults = []
        for name in checks.CHECKS:
            try:
                getattr(checks, name)()
            except Exception as error:
                faults.append(_describe(name, error))
                if name == "estimates":  # all else would differ too
                    break
        return case, faults
