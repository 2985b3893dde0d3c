"""The result that every estimator shares."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, singledispatch
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, FormulaError
from .._typing import Floats, Ints
from ..design.build import Source, as_frame
from ..design.design import Design
from ..design.relations import dummy_sets, mentions
from ..design.settings import require_choice, require_whole
from ..design.table import Table
from ..economics.effects import Effects
from ..economics.methods import ProductionMethods
from ..inference import dependence, wald
from ..inference.criteria import classical_criteria
from ..inference.expressions import Evaluated
from ..inference.homogeneity import pesaran_yamagata
from ..inference.hypothesis import HypothesisTest, TestSet
from ..inference.intervals import coefficient_table, standard_errors
from ..inference.small_samples import DegreesOfFreedom
from ..inference.unit_regressions import UnitRegressions, static_regressions
from ..models.dynamic.growth import GrowthMethods
from ..panel.codes import is_nested
from ..report import grids, numbers
from ..report.document import Document, Grid
from ..report.summary import Summary
from .about import STATISTIC_LABELS, About, MakeTablesPlugin
from .bootstrap import Draws
from .estimate import Estimate


class Result(ProductionMethods, GrowthMethods, MakeTablesPlugin):
    """A fitted model, as `paneleco.fit` returns it."""

    __module__ = "paneleco"
    _shared = False  # whether all groups have the same slopes

    def __init__(self, estimate: Estimate, design: Design, source: Source, formula: str) -> None:
        self.formula = formula
        self._estimate = estimate
        self._design = design
        self._source = source
        self._params: Floats = estimate.params
        self._cov: Floats = estimate.cov
        self._df: int | DegreesOfFreedom | None = estimate.df_resid
        self._draws: Draws | None = None
        self._bootstrap_corrected = False

    def _use_draws(self, draws: Draws, correct_bias: bool) -> None:
        self._draws, self._bootstrap_corrected = draws, correct_bias
        if self._few is None:  # the jackknife's errors stay where draws only correct a bias
            self._cov, self._df = draws.cov, None
        if correct_bias:
            self._params = self._params - draws.bias

    @property
    def _few(self) -> DegreesOfFreedom | None:
        return self._df if isinstance(self._df, DegreesOfFreedom) else None

    @property
    def _drawn_errors(self) -> Draws | None:
        return None if self._few else self._draws

    @cached_property
    def _terms(self) -> pd.Index:
        assert self._estimate.names is not None
        return pd.Index(list(self._estimate.names), name="term")

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._params, self._terms, name="estimate", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov, self._terms, self._terms, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        return self._table()["std_error"]

    @property
    def tstats(self) -> pd.Series:
        return self._table()["statistic"]

    @property
    def pvalues(self) -> pd.Series:
        return self._table()["p_value"]

    @property
    def nobs(self) -> int:
        return self._design.nobs

    @property
    def nunits(self) -> int:
        return self._design.nunits

    @property
    def loglik(self) -> float:
        return np.nan if self._estimate.loglik is None else float(self._estimate.loglik)

    @property
    def resids(self) -> pd.Series:
        """Aligned with the data, and NaN in rows that were not used."""
        return self._aligned(self._resids_in_levels(), "resids")

    @property
    def fitted_values(self) -> pd.Series:
        """The response as written in the formula, less the residuals."""
        response = self._source.table.values[self._design._sample.where, 0]
        return self._aligned(response - self._resids_in_levels(), "fitted_values")

    @property
    def dropped(self) -> pd.DataFrame:
        """Each row of the data that was not used, with its `unit`, `period` and `reason`."""
        return self._design._sample.dropped(self._source.index)

    @property
    def notes(self) -> list[str]:
        """What a referee would ask about. The summary ends with these."""
        notes = [
            *self._design._sample.notes(),
            *self._design._notes,
            *self._estimate.notes,
            *self._model_notes(),
        ]
        return notes + (self._drawn_errors.notes() if self._drawn_errors else [])

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients in each bootstrap draw."""
        return pd.DataFrame(self._draw_params(), columns=self._terms, copy=True)

    def conf_int(self, level: float = 0.95, method: str = "normal") -> pd.DataFrame:
        """From the standard errors; or from bootstrap draws, `"percentile"` or `"basic"`."""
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
        """A row for each coefficient."""
        return self._table(level).reset_index()

    def glance(self) -> pd.DataFrame:
        """One row that describes the fit."""
        row: dict[str, Any] = {"nobs": self.nobs, "nunits": self.nunits, "loglik": self.loglik}
        if self._estimate.loglik is not None:
            row |= self._criteria()
        return pd.DataFrame([row | dict(self._estimate.statistics)])

    def wald(self, restrictions: str | Sequence[str]) -> HypothesisTest:
        """Test restrictions, linear or not, such as `"lnk + z = 1, s = 0"` or `"z[1] = z[2]"`."""
        return self._wald(wald.read_restrictions(restrictions, self.params, self._shared))

    def derive(self, expressions: str | Sequence[str], level: float = 0.95) -> pd.DataFrame:
        """Delta-method estimates of expressions in the coefficients, such as `"z / (1 - lnk)"`."""
        return wald.derive(expressions, self.params, self._cov, self._df, level, self._shared)

    def hausman(self) -> HypothesisTest:
        """The model's natural comparison, such as mean group against pooled mean group."""
        raise ValueError(
            f"{self._estimate.title} has no natural Hausman comparison. "
            "Compare two fits with pe.hausman(consistent, efficient)."
        )

    def ic(self) -> pd.DataFrame:
        """The log likelihood and information criteria, with a row for each candidate model."""
        if self._estimate.loglik is None:
            raise ValueError(f"{self._estimate.title} gives no log likelihood, so no criteria.")
        return pd.DataFrame([self._criteria()], pd.Index([self._estimate.title], name="model"))

    def diagnostics(self) -> TestSet:
        """The residual tests that suit the model, by name."""
        tests, skipped = {}, []
        for name, test in self._diagnostics().items():
            try:
                tests[name] = test()
            except DataError as reason:
                skipped.append(f"No `{name}` test: {str(reason).rstrip('.')}.")
        return TestSet("Diagnostics", tests, skipped)

    def residual_correlations(self, covariances: bool = False) -> pd.DataFrame:
        """The correlations, or covariances, of each pair of units over the periods that
        they share.
        """
        return dependence.residual_matrix(self._design, self._innovations(), covariances)

    def slope_homogeneity(self) -> HypothesisTest:
        """Pesaran and Yamagata's test that all units have the same slopes."""
        return pesaran_yamagata(self._unit_regressions())

    def wald_terms(self, name: str) -> HypothesisTest:
        """Test that every term that holds `name` is zero: its dummies, powers and interactions."""
        terms = [t for t in self._terms.get_level_values(-1).unique() if mentions(t, name)]
        if not terms:
            raise FormulaError(f"No term holds `{name}`.")
        return replace(self.wald(terms), null=f"all terms in {name} are zero")

    def predict(self, data: Any = None) -> pd.Series:
        """Predictions of the response for `data`, or the fitted values without it.

        Lags are taken within `data`, so a dynamic model predicts one step ahead. A row that lacks
        a regressor or a lag gets NaN.
        """
        if data is None:
            return self.fitted_values.rename("predicted")
        frame = as_frame(data)
        table = self._source.replay(frame, self._design._table, capture_context(1))
        predicted = table.in_levels(self._predict(table, frame))
        return pd.Series(predicted[table.panel.position], frame.index, name="predicted")

    def plot(self, kind: str = "coefficients", *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure, and return the matplotlib axes.

        `kind` is `"coefficients"`, `"criteria"`, `"membership"`, `"optima"`, `"units"`,
        `"marginal_products"`, `"multipliers"` or `"convergence"`.
        """
        from .figures import draw

        return draw(self, kind, ax, options)

    def summary(self, digits: int = 4) -> Summary:
        """Coefficients, then Hausman, Wald and information-criterion tables, then notes."""
        require_whole("digits", digits, 1, 12)
        return Summary(self._document(digits))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `pe.load` opens, in this version and in later ones."""
        from .saving import save

        save(self, path)

    def _document(self, digits: int) -> Document:
        tables = [*self._estimate_grids(digits), *self._test_grids(digits)]
        if self._estimate.loglik is not None:
            tables.append(self._criteria_grid())
        return Document(self._about.title, self.formula, self._facts(digits), tables, self.notes)

    @property
    def _about(self) -> About:
        errors = self._drawn_errors.label if self._drawn_errors else self._estimate.errors or ""
        title, response = str(self._estimate.title), self._design.response
        return About(title, response, errors, self._absorbed(), self._source.labels)

    def _absorbed(self) -> list[str]:
        """The fixed effects that the model has, by whatever means."""
        design = self._design
        names = list(design._effects.labels) if design._effects else []
        names += [str(design.units.name)] * bool(design._dynamics or design._controls)
        names += [str(design.periods.name)] * ("demean" in design._clauses)
        return list(dict.fromkeys(names))

    def __repr__(self) -> str:
        return f"<Result: {self.formula}; {self.nobs} observations, {self.nunits} units>"

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def _unit_regressions(self) -> UnitRegressions:
        if self._design._instruments or self._design.weights is not None:
            raise ValueError("This test is for unweighted least squares without instruments.")
        return static_regressions(self._design)

    def _innovations(self) -> Floats:
        """The residuals that tests are run on."""
        return np.asarray(self._estimate.resids)

    def _diagnostics(self) -> dict[str, Callable[[], HypothesisTest]]:
        design = self._design
        pairs = cache(lambda: dependence.sum_pairs(design, self._innovations()))
        by_period = any(is_nested(codes, design.time) for codes, _ in design._nested)
        demeaned = by_period or design._table.averages is not None or self._has_period_effects()
        return {
            "dependence_lm": lambda: dependence.dependence_lm(pairs(), design, demeaned),
            "cd": lambda: dependence.pesaran_cd(pairs(), demeaned),
        }

    def _has_period_effects(self) -> bool:
        """Whether residuals sum to zero in each period, however that came about."""
        if str(self._design.periods.name) in dummy_sets(self._design.names):
            return True
        resids = self._innovations()
        return bool(
            np.abs(np.bincount(self._design.time, resids)).max() <= 1e-8 * np.abs(resids).max()
        )

    @property
    def _rows(self) -> pd.Index:
        """The labels of the data's rows."""
        return self._source.index

    def _draw_params(self) -> Floats:
        return self._require_draws().params

    def _draw_errors(self) -> Floats:
        draws = self._require_draws()
        return np.asarray(draws.params - draws.truth - (self._estimate.params - self._params))

    def _require_draws(self) -> Draws:
        if self._draws is None:
            raise AttributeError("This fit has no draws. Pass bootstrap=999 to pe.fit.")
        return self._draws

    def _effects(self, caller: Mapping[str, Any]) -> Effects:
        parts = (self._source, self._design, self.params, self._cov)
        return Effects(*parts, self._labels(), self._df, caller)

    def _labels(self) -> Ints | None:
        return None

    def _table(self, level: float = 0.95) -> pd.DataFrame:
        errors = standard_errors(self._cov)
        df = self._df.single if isinstance(self._df, DegreesOfFreedom) else self._df
        return coefficient_table(self._params, errors, self._terms, df, level)

    def _resids_in_levels(self) -> Floats:
        """Without the scaling that Prais-Winsten gives to first periods."""
        scale = self._design._table.scale
        rows = self._design._sample.where
        return np.asarray(
            self._estimate.resids / (scale[rows] if isinstance(scale, np.ndarray) else scale)
        )

    def _aligned(self, values: Floats, name: str) -> pd.Series:
        sample = self._design._sample
        full = np.full(len(sample.panel), np.nan)
        full[sample.panel.order[sample.rows]] = values
        return pd.Series(full, self._source.index, name=name)

    def _criteria(self) -> dict[str, float]:
        nparams = self._estimate.nparams
        count = len(self._params) if nparams is None else nparams
        return classical_criteria(self.loglik, count, self.nobs)

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        columns = self._regressors(table)
        by_unit = self._design._dynamics or table.averages is not None
        if by_unit or not set(self._terms) <= columns.keys():
            raise ValueError(
                f"{self._estimate.title} cannot predict: it is not linear in the terms."
            )
        parts = (
            columns[term] * value for term, value in zip(self._terms, self._params, strict=True)
        )
        return sum(parts, np.zeros(len(table.panel)))

    def _regressors(self, table: Table) -> dict[str, Floats]:
        """New data's columns by name, with the endogenous terms that only `iv()` lists."""
        regressors, names = table.regressors()
        extra = zip(
            table.names[1 + table.nterms :], table.values[:, 1 + table.nterms :].T, strict=True
        )
        return dict(extra) | dict(zip(names, regressors.T, strict=True))

    def _known_units(self, table: Table) -> Ints:
        """Each row's position among the fitted units, or -1."""
        positions: Ints = self._design.units.get_indexer(table.panel.units)
        if positions.max() < 0:
            raise DataError(
                "This model has coefficients for each unit, and none of these was fitted."
            )
        return positions[table.panel.unit]

    def _model_notes(self) -> list[str]:
        return []

    def _facts(self, digits: int) -> list[tuple[str, str]]:
        sizes = np.diff(self._design.offsets)
        periods = f"{sizes.min()} to {sizes.max()}" if np.ptp(sizes) else str(sizes[0])
        facts = [
            ("Observations", f"{self.nobs:,}"),
            ("Units", f"{self.nunits:,}"),
            ("Periods per unit", periods),
        ]
        if self._estimate.loglik is not None:
            facts.append(("Log likelihood", numbers.fixed(self.loglik, 3)))
        for name, value in self._estimate.statistics.items():
            shown = (
                numbers.number(value, digits)
                if isinstance(value, float)
                else f"{value:,}"
                if isinstance(value, int)
                else str(value)
            )
            facts.append((STATISTIC_LABELS.get(name, name), shown))
        return facts

    def _estimate_grids(self, digits: int, title: str = "Coefficients") -> list[Grid]:
        statistic = "z" if self._df is None else "t"
        table = self._table().iloc[: self._terms.get_level_values(-1).nunique()]
        table.index = table.index.get_level_values(-1)
        return [grids.coefficient_grid(title, table, digits, statistic, self._legend())]

    def _legend(self) -> str:
        method = self._about.errors
        return (f"Standard errors: {method}. " if method else "") + numbers.STARS_LEGEND

    def _wald(self, restrictions: Evaluated) -> HypothesisTest:
        return wald.wald_test(restrictions, self._cov, self._few)

    def _linear_test(self, contrasts: Floats) -> HypothesisTest:
        return self._wald(wald.linear(contrasts, self._params))

    def _wald_rows(self) -> dict[str, Floats]:
        terms = self._terms.get_level_values(-1)
        slopes = np.eye(len(terms))[(terms != "Intercept") & ~terms.duplicated()]
        return {"All slopes are zero": slopes} if len(slopes) else {}

    def _test_grids(self, digits: int) -> list[Grid]:
        tests = {null: self._linear_test(rows) for null, rows in self._wald_rows().items()}
        return [grids.wald_grid(tests)] if tests else []

    def _criteria_grid(self) -> Grid:
        row = ["", *(numbers.fixed(value) for value in self._criteria().values())]
        return Grid("Information criteria", ["", "Log likelihood", "AIC", "BIC"], [row])


@singledispatch
def make_result(estimate: Estimate, design: Design, source: Source, formula: str) -> Result:
    """Wrap an estimate. A family with more to show registers its own kind of result."""
    return Result(estimate, design, source, formula)
