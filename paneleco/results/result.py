"""The result that every estimator shares."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, FormulaError, is_whole, listing, require_choice, require_whole
from .._notes import Warned, by_importance, folded, warning
from .._typing import Bools, Floats
from ..design.design import Design
from ..design.fixed_effects import Effects
from ..design.functions import FROM_THE_START
from ..design.recipe import Recipe
from ..design.table import Table
from ..formula.meaning import Term, dummy_sets
from ..inference import dependence, wald
from ..inference.clusters import RestrictedDraws
from ..inference.covariance import allowing_for_clusters
from ..inference.criteria import classical_criteria
from ..inference.expressions import Evaluated, evaluate
from ..inference.homogeneity import pesaran_yamagata
from ..inference.hypothesis import HypothesisTest, TestSet, specification_grids
from ..inference.intervals import DegreesOfFreedom, coefficient_table, standard_errors
from ..inference.unit_regressions import UnitRegressions
from ..io import archive
from ..io.read import as_frame
from ..panel.codes import is_nested
from ..panel.least_squares import matrix_root
from ..panel.transform import means_by
from ..report import grids, numbers, plots
from ..report.document import Document, Grid
from ..report.summary import Summary
from .about import About, MakeTablesPlugin
from .bootstrap import Draws
from .estimate import Estimate
from .jumps import effect_of_jumps
from .members import PLOTS, REPLACEABLE, STATISTICS, saved
from .saving import snapshot
from .short_run import Joint


class Result(MakeTablesPlugin):
    """A fitted model, as `paneleco.fit` returns it.

    Attributes:
        formula: As it was written.
        df_resid: The degrees of freedom of its t ratios, or None for the normal distribution.
        design: What the estimator was given.
        estimate: What it returned.
        resampled: The bootstrap's `Draws`, if any.
    """

    __module__ = "paneleco"
    _shared = False  # whether all groups have the same slopes
    _root: Floats | None = None  # F with FF' = the covariance
    _restricted: RestrictedDraws | None = None
    _df_tests: int | None = None
    _refit: Any = None  # from a design to an estimate, where a note needs another

    def __init__(
        self, estimate: Estimate, design: Design, source: Recipe, formula: str, draws: Draws | None
    ) -> None:
        self.formula, self.estimate, self.design, self.resampled = formula, estimate, design, draws
        self.df_resid: Any = estimate.df_resid
        self._recipe = source
        self._params: Floats = estimate.params
        self._cov: Floats = estimate.cov
        self._root, self._restricted = estimate._root, estimate.restricted
        self._df_tests = None if draws else estimate.df_tests
        if draws and not self._few:  # the jackknife's errors stay where draws only correct a bias
            self._cov, self._root, self.df_resid = draws.cov, None, None
        if draws and estimate.correct_bias:
            self._params = self._params - draws.bias
        self._prefer_fields()

    def _prefer_fields(self) -> None:
        for name in REPLACEABLE & self._fields().keys():
            setattr(self, name, copy.deepcopy(self._fields()[name]))

    def __getattr__(self, name: str) -> Any:
        if name in self._fields():
            return copy.deepcopy(self._fields()[name])
        return object.__getattribute__(self, name)  # for a property's own reason to be missing

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields()})

    def _fields(self) -> Mapping[str, Any]:
        return self.estimate.fields if "estimate" in vars(self) else {}

    @property
    def _few(self) -> DegreesOfFreedom | None:
        return self.df_resid if isinstance(self.df_resid, DegreesOfFreedom) else None

    @property
    def _drawn_errors(self) -> Draws | None:
        return None if self._few else self.resampled

    @property
    def _solved(self) -> "Result":
        """Itself; or where coefficients are not identified, a twin with one of the solutions that
        fit equally well. It is for what does not depend on that choice.
        """
        return self.estimate._solved or self

    @cached_property
    def _terms(self) -> pd.Index:
        assert self.estimate.names is not None
        return pd.Index(list(self.estimate.names), name="term")

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term; with groups, by group and term.

        Examples:
            >>> fit.params
        """
        return pd.Series(self._params, self._terms, name="estimate", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance matrix.

        Examples:
            >>> fit.cov
        """
        return pd.DataFrame(self._cov, self._terms, self._terms, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors.

        Examples:
            >>> fit.std_errors
        """
        return self._table(plain=True)["std_error"]

    @property
    def tstats(self) -> pd.Series:
        """The coefficients over their standard errors.

        Examples:
            >>> fit.tstats
        """
        return self._table(plain=True)["statistic"]

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from Student's t with `df_resid`, or else the normal distribution.

        Examples:
            >>> fit.pvalues
        """
        return self._table()["p_value"]

    @property
    def nobs(self) -> int:
        """The rows that were used.

        Examples:
            >>> fit.nobs
        """
        return self.design.nobs

    @property
    def nunits(self) -> int:
        """The units among them.

        Examples:
            >>> fit.nunits
        """
        return self.design.nunits

    @property
    def loglik(self) -> float:
        """The log likelihood, or NaN if the model has none.

        Examples:
            >>> fit.loglik
        """
        return np.nan if self.estimate.loglik is None else float(self.estimate.loglik)

    @property
    def resids(self) -> pd.Series:
        """Aligned with the data, and NaN in rows that were not used.

        Examples:
            >>> fit.resids
        """
        return self.design.aligned(self._resids_in_levels(), "resids")

    @property
    def fitted_values(self) -> pd.Series:
        """The response as written in the formula, less the residuals.

        Examples:
            >>> fit.fitted_values
        """
        response = self.design.raw.values[self.design.sample._where, 0]
        return self.design.aligned(response - self._resids_in_levels(), "fitted_values")

    @property
    def dropped(self) -> pd.DataFrame:
        """Each row of the data that was not used, with its `unit`, `period` and `reason`.

        Examples:
            >>> fit.dropped
        """
        return self.design.sample._dropped(self.design.table._data.index)

    @property
    def notes(self) -> list[str]:
        """What a referee would ask about, the most important first.

        Examples:
            >>> fit.notes
        """
        notes = [*self.design.sample._notes(), *self.design.notes, *self.estimate.notes]
        notes += self._model_notes()
        drawn = self._drawn_errors
        return by_importance(notes + (drawn.notes(self._restricted is not None) if drawn else []))

    @property
    def warnings(self) -> list[str]:
        """The notes that change how the numbers should be read.

        Examples:
            >>> long_run.warnings
        """
        return [note for note in self.notes if isinstance(note, Warned)]

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Each fixed effect by level. The first carries the constant; the others average zero.

        Examples:
            >>> fit.effects
        """
        design, fitted = self.design, self.design.effects
        if fitted is None:
            raise AttributeError("This fit has no fixed effects. Add `| fe()`.")
        return fitted._by_level(design, self.params, self.estimate.resids)

    @property
    def rho(self) -> float | pd.Series:
        """The serial correlation that `ar1()` removed: one number, or one for each unit.

        Examples:
            >>> pe.fit("lny ~ lnk | fe() | ar1()", data, index=index).rho
        """
        if self.design.table._rho is None:
            raise AttributeError("This fit has no rho, which `| ar1()` gives a static model.")
        rho = self.design.table._rho[self.design._unit_codes]
        return pd.Series(rho, self.design.units, name="rho") if np.ptp(rho) else float(rho[0])

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients in each bootstrap draw.

        Examples:
            >>> pe.fit("lny ~ lnk | fe()", data, index=index, bootstrap=19).draws
        """
        return pd.DataFrame(self._draw_params(), columns=self._terms, copy=True)

    def conf_int(self, level: float = 0.95, method: str = "normal") -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Args:
            level: The coverage of the intervals.
            method: `"normal"` from the standard errors; or from bootstrap draws, `"percentile"` or
                `"basic"`.

        Examples:
            >>> fit.conf_int(0.9)
        """
        require_choice("method", method, ("normal", "percentile", "basic"))
        table = self._table(level)
        if method == "normal":
            return pd.DataFrame({"lower": table["conf_low"], "upper": table["conf_high"]})
        errors = self._draw_errors()
        low, high = np.quantile(
            errors, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull"
        )
        low, high = (low, high) if method == "percentile" else (-high, -low)
        return pd.DataFrame(
            {"lower": self._params + low, "upper": self._params + high}, self._terms
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient.

        Args:
            level: The coverage of the intervals.

        Examples:
            >>> fit.tidy()
        """
        return self._table(level).reset_index()

    @saved
    def glance(self) -> pd.DataFrame:
        """One row that describes the fit.

        Examples:
            >>> fit.glance()
        """
        row: dict[str, Any] = {"nobs": self.nobs, "nunits": self.nunits, "loglik": self.loglik}
        if not self.design.table.panel.known:
            del row["nunits"]
        if self.estimate.loglik is not None:
            row |= self._criteria()
        return pd.DataFrame([row | dict(self.estimate.statistics)])

    def wald(self, restrictions: str | Sequence[str]) -> HypothesisTest:
        """Test restrictions, linear or not, such as `"lnk + z = 1, s = 0"` or `"z[1] = z[2]"`.

        They may name the terms of any `short_run` too.

        Args:
            restrictions: Equations in the coefficients' names. One without `=` is set to zero.

        Examples:
            >>> fit.wald("lnk + lnh = 1")
        """
        found, joint = self._evaluated(partial(wald.read_restrictions, restrictions))
        if joint is None:
            return self._wald(found)
        test = wald.wald_test(found, joint.cov, joint.df if self._few else None)
        used = joint.params.index.get_level_values(-1)[found.jacobian.any(axis=0)]
        cautions = getattr(self, "cautions", {})
        test = replace(test, notes=[*test.notes, *(cautions[k] for k in cautions if k in used)])
        return allowing_for_clusters(test, self._about.errors, self.df_resid)

    def derive(self, expressions: str | Sequence[str], level: float = 0.95) -> pd.DataFrame:
        """Delta-method estimates of expressions in the coefficients, such as `"z / (1 - lnk)"`.

        Args:
            expressions: One, or a list.
            level: The coverage of the intervals.

        Examples:
            >>> fit.derive("lnh / (1 - lnk)")
        """
        found, joint = self._evaluated(partial(evaluate, expressions, equations=False))
        index = pd.Index(found.labels, name="expression")
        if joint is None:
            return self._derived(found, index, level)
        return wald.delta_table(found, index, joint.cov, joint.df, level)

    @saved
    def hausman(self) -> HypothesisTest:
        """The model's natural comparison, such as fixed against random effects.

        Examples:
            >>> long_run.hausman()
        """
        raise ValueError(
            f"{self.estimate.title} has no natural Hausman comparison. "
            "Compare two fits with pe.hausman(consistent, efficient)."
        )

    @saved
    def ic(self) -> pd.DataFrame:
        """The log likelihood and information criteria, with a row for each candidate model.

        Examples:
            >>> fit.ic()
        """
        if self.estimate.loglik is None:
            raise ValueError(f"{self.estimate.title} gives no log likelihood, so no criteria.")
        return pd.DataFrame([self._criteria()], pd.Index([self.estimate.title], name="model"))

    @saved
    def diagnostics(self) -> TestSet:
        """The residual tests that suit the model, by name.

        Examples:
            >>> fit.diagnostics()
        """
        self._diagnosed = True  # so that `save` keeps the slow ones too
        return TestSet._run(self.checks())

    def residual_correlations(self, covariances: bool = False) -> pd.DataFrame:
        """The correlations, or covariances, of each pair of units over the periods that they share.

        Args:
            covariances: Whether to give those.

        Examples:
            >>> fit.residual_correlations()
        """
        self.design.table.panel.require(2, "This")
        return dependence.residual_matrix(self.design, self.innovations(), covariances)

    @saved
    def slope_homogeneity(self) -> HypothesisTest:
        """Pesaran and Yamagata's test that all units have the same slopes.

        Examples:
            >>> fit.slope_homogeneity()
        """
        self.design.table.panel.require(1, "This test")
        if self.design.instruments or self.design.weights is not None:
            raise ValueError("This test is for unweighted least squares without instruments.")
        return pesaran_yamagata(UnitRegressions.of(self.design))

    def wald_terms(self, name: str) -> HypothesisTest:
        """Test that every term that holds `name` is zero: its dummies, powers and interactions.

        Args:
            name: A column or a term.

        Examples:
            >>> fit.wald_terms("lnk")
        """
        terms = [t for t, term in self._meanings().items() if t == name or term.holds(name)]
        if not terms:
            raise FormulaError(f"No term holds `{name}`.")
        return replace(self.wald(terms), null=f"all terms in {name} are zero")

    def predict(self, data: Any = None) -> pd.Series:
        """Predictions of the response for `data`, or the fitted values without it.

        Lags are taken within `data`, so a dynamic model predicts one step ahead. A row that lacks a
        regressor or a lag gets NaN. Running sums continue those of the fit, and its units and
        periods keep their `unit_mean` and `time_mean`.

        Args:
            data: New rows, with the regressors and as much of the index as the model uses.

        Examples:
            >>> fit.predict(data.eval("lnk = lnk + 0.1"))
        """
        if data is None:
            return self.fitted_values.rename("predicted")
        frame = whole = as_frame(data)
        if any(term.calls(name) for term in self.design.raw.terms for name in FROM_THE_START):
            whole = self._recipe.with_history(frame, self.design)
        panel = self._recipe.panel_without_index(whole, self.design)
        table = self._recipe.replay(whole, self.design, capture_context(1), panel)
        predicted = (self._solved.predict_rows(table) + table._offset) / table._scale
        unknown = self._solved._beyond_the_sample(table)
        if self.estimate._unidentified.ties:
            raw = self._recipe.untransformed(whole, self.design, capture_context(1), table.panel)
            unknown |= self.estimate._unidentified.breaks_a_tie(self.design, raw)
        predicted = np.where(unknown, np.nan, predicted)
        if panel is not None and np.isnan(predicted).all():
            index = listing(self.design.table.panel.names[: self.design.table.panel.known])
            raise DataError(f"This model needs {index} to predict. Add them to the new data.")
        return table.aligned(predicted, "predicted").iloc[: len(frame)].set_axis(frame.index)

    def plot(self, kind: str = "coefficients", *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure, and return the matplotlib axes.

        Args:
            kind: Such as `"multipliers"` or `"members"`. An unknown one lists them all.
            ax: The axes to draw on; by default new ones.
            **options: Those of that kind, such as `term`.

        Examples:
            >>> long_run.plot("multipliers", term="lnk")
        """
        own = self.estimate.plots if "estimate" in vars(self) else {}
        require_choice("kind", kind, [*PLOTS, *own])
        if kind not in own:
            return PLOTS[kind](self, ax=ax, **options)
        ax = plots.axes(None, "", "") if ax is None else ax
        own[kind](self, ax, **options)
        return ax

    def summary(self, digits: int = 4) -> Summary:
        """Warnings, coefficients, tests and information criteria, and then the other notes.

        Args:
            digits: Decimal places.

        Examples:
            >>> fit.summary()
        """
        require_whole("digits", digits, 1, 12)
        return Summary(self._document(digits))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `pe.load` opens, in this version and in later ones.

        Args:
            path: The file.

        Examples:
            >>> fit.save("fit.paneleco")
        """
        archive.write(path, {"fit": self._snapshot()})

    def _snapshot(self) -> dict[str, Any]:
        return snapshot(self)

    # What a subclass overrides.

    def facts(self, digits: int = 4) -> list[tuple[str, str]]:
        """The labels and values at the head of the summary."""
        sizes, effects = np.diff(self.design.offsets), self.design.effects
        periods = f"{sizes.min()} to {sizes.max()}" if np.ptp(sizes) else str(sizes[0])
        facts = [("Observations", f"{self.nobs:,}"), ("Units", f"{self.nunits:,}")]
        known = self.design.table.panel.known
        facts.append(("Periods per unit" if known == 2 else "Rows per unit", periods))
        facts = facts if known else facts[:1]
        if self.estimate.loglik is not None:
            facts.append(("Log likelihood", numbers.fixed(self.loglik, 3)))
        for name, value in self.estimate.statistics.items():
            shown = f"{value:,}" if isinstance(value, int) else str(value)
            shown = numbers.number(value, digits) if isinstance(value, float) else shown
            facts.append((STATISTICS.get(name, (name,))[0], shown))
        levels = zip(effects.labels, effects.absorber.levels, strict=False) if effects else ()
        return facts + [(f"Levels of {name}", f"{count:,}") for name, count in levels]

    def sections(self, digits: int = 4) -> list[Grid]:
        """The summary's tables. The coefficients come first, and any criteria last."""
        statistic, own = "z" if self.df_resid is None else "t", self.estimate.sections.items()
        tables = self._estimate_grids(digits)
        tables += [grids.frame_grid(title, frame, digits, "", statistic) for title, frame in own]
        tables += specification_grids(
            TestSet._run(self.estimate.tests).values()
        ) + self._test_grids(digits)
        if self.estimate.loglik is not None:
            row = ["", *map(numbers.fixed, self._criteria().values())][:4]
            tables.append(Grid("Information criteria", ["", "Log likelihood", "AIC", "BIC"], [row]))
        return tables

    def remarks(self) -> list[str]:
        """The notes that are worked out only when they are shown."""
        return []

    def innovations(self) -> Floats:
        """The residuals that tests are run on, in the design's rows."""
        return np.asarray(self.estimate.resids)

    def checks(self) -> dict[str, Any]:
        """The tests of `diagnostics`, or functions that make them or raise a `DataError`."""
        design, resids, period = self.design, self.innovations(), str(self.design.periods.name)
        if design.table.panel.known < 2:
            return dict(self.estimate.tests)
        pairs = cache(lambda: dependence.cells_of(design, resids).pairs(design.seed))
        demeaned = bool(  # residuals sum to zero in each period, however that came about
            any(is_nested(codes, design.time) for codes, _ in design._nested)
            or design.table.averages is not None
            or period in (*(self.estimate.absorbs or ()), *dummy_sets(self._meanings().values()))
            or np.abs(np.bincount(design.time, resids)).max() <= 1e-8 * np.abs(resids).max()
        )
        tests = dict(self.estimate.tests) | {
            "dependence_lm": lambda: dependence.dependence_lm(pairs(), design, demeaned),
            "cd": lambda: dependence.pesaran_cd(pairs(), demeaned),
        }
        if demeaned:
            tests["cdw"] = lambda: dependence.weighted_cd(pairs(), self.nunits, 1, False)
            tests["cdw_plus"] = lambda: dependence.weighted_cd(pairs(), self.nunits, 1, True)
        return tests

    def postponed(self) -> list[str]:
        """The `saved` methods that are too slow to run for `save`, and have not run yet."""
        return []

    def predict_rows(self, table: Table, **added: Floats) -> Floats:
        """The transformed response in each row of new data, given any `added` regressors."""
        regressors, names = table._regressors()
        columns = dict(
            zip((*table.names[1:], *names), (*table.values.T[1:], *regressors.T), strict=True)
        )
        columns |= added
        by_unit = self.design.short_run is not None or table.averages is not None
        hidden = "more columns" in self.design._read and type(self) is Result
        if by_unit or hidden or not set(self._terms) <= columns.keys():
            raise ValueError(
                f"{self.estimate.title} cannot predict: it is not linear in the terms alone. "
                "Its result can override predict_rows."
            )
        parts = [columns[term] * b for term, b in zip(self._terms, self._params, strict=True)]
        if self.design.effects and isinstance(fe := self.design.clauses["fe"], Effects):
            parts.append(fe.predict(table, self.effects))
        return sum(parts, np.zeros(len(table.panel)))

    def for_forecasts(self) -> "Result":
        """Itself, or a form of itself whose `innovations` are serially uncorrelated."""
        return self

    def prediction_errors(self, table: Table) -> Floats:
        """For `forecast`: how `predict_rows` moves with the coefficients' errors.

        Each column is one of a unit's independent errors, of variance 1.
        """
        design, terms = self.design, list(self._terms.unique(-1))
        unit = design.units.get_indexer(table.panel.units)[table.panel.unit]

        def columns(own: Table) -> Floats:
            known = dict(zip(own.names, own.values.T, strict=True))
            ones = np.ones(len(own.panel))
            return np.column_stack(
                [known.get(t, ones * (t == "Intercept")) for t in terms] or [ones]
            )[:, : len(terms)]

        X, level = columns(table), np.zeros(len(unit))
        if str(design.units.name) in self._about.effects:  # its effect fits the unit's means
            X = X - means_by(columns(design.table)[design.sample.rows], design.unit)[unit]
            squares = means_by(self._unweighted_innovations()[:, None] ** 2, design.unit)[:, 0]
            level = np.sqrt(squares / np.maximum(np.diff(design.offsets) - 1, 1))[unit]
        grouping, k = getattr(self.estimate, "grouping", None), len(terms)
        blocks = [slice(g * k, (g + 1) * k) for g in range(len(grouping.names) if grouping else 1)]
        roots = np.array([matrix_root(self._cov[own, own]) for own in blocks])
        group = grouping.labels[unit] if grouping else np.zeros_like(unit)
        return np.column_stack([np.einsum("ij,ijk->ik", X, roots[group]), level])

    def _beyond_the_sample(self, table: Table) -> Bools:
        """The rows that differ in a term which never varied in the sample, as the dummy of an empty
        cell does. Its effect is unknown, not zero.
        """
        fitted, beyond = self.design.table, np.zeros(len(table.panel), bool)
        estimated = set(self.params.dropna().index.get_level_values(-1))
        for column in range(1, 1 + fitted.nterms):
            if fitted.names[column] not in estimated:
                values = fitted.values[self.design.sample.rows, column]
                if values.min() == values.max():
                    beyond |= np.abs(table.values[:, column] - values[0]) > 1e-9 * abs(values[0])
        return beyond

    def _unweighted_innovations(self) -> Floats:
        return (
            self.innovations() if self.design.weights is None else np.asarray(self.estimate.resids)
        )

    def _document(self, digits: int) -> Document:
        facts, sections, notes = self.facts(digits), self.sections(digits), self.notes
        warnings = [note for note in notes if isinstance(note, Warned)]
        return Document(self._about.title, self.formula, facts, sections, folded(notes), warnings)

    def _meanings(self) -> dict[str, Term]:
        """What each coefficient multiplies."""
        known = (
            {term.name: term for term in self.design.table.terms} if "design" in vars(self) else {}
        )
        return {name: known.get(name) or Term._written(name) for name in self._terms.unique(-1)}

    def _model_notes(self) -> list[str]:
        if self.design.controls or self.design.short_run is not None:  # units have own intercepts
            return self.remarks() + self._caveats
        return self.remarks()

    @cached_property
    def _caveats(self) -> list[str]:
        notes = [
            n for step in self.design.clauses.values() for n in step.caveats(self.design.sample)
        ]
        return [warning(notes[0] + effect_of_jumps(self)), *notes[1:]] if notes else []

    @property
    def _about(self) -> About:
        errors = self._drawn_errors.label if self._drawn_errors else self.estimate.errors or ""
        title, response = str(self.estimate.title), self.design.response
        effects = self._absorbed() if self.estimate.absorbs is None else list(self.estimate.absorbs)
        return About(title, response, errors, effects, self._recipe.labels)

    def _absorbed(self) -> list[str]:
        """The fixed effects that the clauses give the model."""
        design, fe = self.design, self.design.clauses.get("fe")
        names = fe.names(design.table) if isinstance(fe, Effects) else []
        names += [str(design.units.name)] * bool(design.short_run is not None or design.controls)
        names += [str(design.periods.name)] * ("demean" in design.clauses)
        return list(dict.fromkeys(names))

    def __repr__(self) -> str:
        return f"<Result: {self.formula}; {self.nobs} observations, {self.nunits} units>"

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    @property
    def _rows(self) -> pd.Index:
        """The labels of the data's rows."""
        return self.design.table._data.index

    def _draw_params(self) -> Floats:
        return self._require_draws().params

    def _draw_errors(self) -> Floats:
        draws = self._require_draws()
        return np.asarray(draws.params - draws.truth - (self.estimate.params - self._params))

    def _require_draws(self) -> Draws:
        if self.resampled is None:
            raise AttributeError("This fit has no draws. Pass bootstrap=999 to pe.fit.")
        return self.resampled

    def _table(self, level: float = 0.95, plain: bool = False) -> pd.DataFrame:
        errors = standard_errors(self._cov)
        df = self.df_resid.single if isinstance(self.df_resid, DegreesOfFreedom) else self.df_resid
        table = coefficient_table(self._params, errors, self._terms, df, level)
        wild = None if plain else self._restricted
        return wild.corrected(table, np.eye(len(table)), level) if wild else table

    def _evaluated(self, read: Callable[..., Evaluated]) -> tuple[Evaluated, Joint | None]:
        """Expressions in `params`, or else in the coefficients that are returned with them."""
        try:
            return read(self.params, shared=self._shared), None
        except FormulaError:
            if (joint := Joint.of(self)) is None:
                raise
        return read(joint.params, shared=self._shared), joint

    def _derived(self, found: Evaluated, index: pd.Index, level: float) -> pd.DataFrame:
        table = wald.delta_table(found, index, self._cov, self.df_resid, level, self._root)
        wild = self._restricted
        return wild.corrected(table, found.jacobian, level) if wild else table

    def _resids_in_levels(self) -> Floats:
        """Without the scaling that Prais-Winsten gives to first periods."""
        scale = self.design.table._scale
        rows = self.design.sample._where
        return np.asarray(
            self.estimate.resids / (scale[rows] if isinstance(scale, np.ndarray) else scale)
        )

    def _criteria(self) -> dict[str, float]:
        nparams = self.estimate.nparams
        count = len(self._params) if nparams is None else nparams
        return classical_criteria(self.loglik, count, self.nobs)

    def _estimate_grids(self, digits: int) -> list[Grid]:
        statistic = "z" if self.df_resid is None else "t"
        table = self._table().iloc[: self._terms.get_level_values(-1).nunique()]
        table.index = table.index.get_level_values(-1)
        return [grids.coefficient_grid("Coefficients", table, digits, statistic, self._legend())]

    def _legend(self) -> str:
        method = self._about.errors
        return (f"Standard errors: {method}. " if method else "") + numbers.STARS_LEGEND

    def _wald(self, restrictions: Evaluated) -> HypothesisTest:
        test = wald.wald_test(restrictions, self._cov, self._few, self._root, self._restricted)
        test = replace(test, df_resid=self.df_resid if is_whole(self.df_resid) else self._df_tests)
        return allowing_for_clusters(test, self._about.errors, self.df_resid)

    def _wald_rows(self) -> dict[str, Floats]:
        terms = self._terms.get_level_values(-1)
        slopes = np.eye(len(terms))[(terms != "Intercept") & ~terms.duplicated()]
        return {"All slopes are zero": slopes} if len(slopes) else {}

    def _test_grids(self, digits: int) -> list[Grid]:
        tests = {
            null: self._wald(wald.linear(rows, self._params))
            for null, rows in self._wald_rows().items()
        }
        return [grids.wald_grid(tests)] if tests else []
