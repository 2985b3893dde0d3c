"""Results of models whose coefficients differ by unit or by group."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._errors import DataError, listing, suggest
from .._notes import warning
from .._typing import Floats, Ints
from ..design.design import Design
from ..design.table import Table
from ..inference import wald
from ..inference.covariance import Covariance
from ..inference.dependence import cd_star, cells_of
from ..inference.expressions import Evaluated
from ..inference.hausman import Contrast, hausman_test, with_jackknife_variance
from ..inference.homogeneity import compare_means
from ..inference.hypothesis import HypothesisTest
from ..inference.intervals import coefficient_table, standard_errors
from ..inference.jackknife import Influence
from ..inference.mixtures import allowing_for_alternatives
from ..report import grids, numbers
from ..report.document import Grid
from ..search.maxima import match_groups
from .estimate import Estimate
from .members import saved
from .optima import Optima
from .result import Result
from .short_run import is_average

_REPORT = 'Classical errors are often too small: report the jackknife\'s, with vcov="jackknife".'
_FEW_UNITS = 8


@dataclass(frozen=True)
class Grouping:
    """`labels` gives each unit's position in `names`. `criteria` has a row for each number of
    groups that was tried. The groups are `estimated` or known, and may have `shared_slopes`.
    """

    labels: Ints
    names: Sequence[Hashable]
    criteria: Mapping[int, dict[str, float]]
    estimated: bool = False
    shared_slopes: bool = False

    @property
    def latent(self) -> bool:
        return self.estimated and len(self.names) > 1


@dataclass(frozen=True)
class OwnErrors:
    """Coefficients that each unit has for itself: their `names`, and `values` (units × names).

    `roots` has an F for each unit such that FF' is their covariance, and `df` is for Student's t.
    """

    names: Sequence[str]
    values: Floats
    roots: Floats
    df: Ints


@dataclass(eq=False, kw_only=True)
class UnitEstimate(Estimate):
    """An estimate whose coefficients differ by unit or by group.

    Attributes:
        unit_statistics: Columns for `fit.units`.
        unit_params: Each unit's coefficients under the fitted model, by term.
        own: Gives the `OwnErrors` of `unit_coefficients()`.
        grouping: With groups, `params` and `names` run through the terms group by group.
        contrasts: For `hausman()`, the mean of the units' estimates beside the pooled one, for each
            group or for None.
        pooled_name: What that test calls the pooled estimate.
        left_biased: What a correction of `params` for a bias does not reach.
        optima: The maxima that a search found.
        influence: Gives each unit's influence, for a jackknife.
        own_counts: How many coefficients each unit fits for itself, for the wild bootstrap.
        nshared: How many all share beside `params`.
        understates_persistence: Whether it has the bias of least squares with an intercept for each
            unit, for which forecast intervals are widened. A subclass may deny it.
    """

    unit_statistics: Mapping[str, Floats | Ints]
    unit_params: Mapping[str, Floats]
    own: Callable[[], OwnErrors] | None = None
    grouping: Grouping | None = None
    contrasts: Mapping[Hashable, Contrast] = field(default_factory=dict)
    optima: Optima | None = None
    influence: Callable[[], Influence] | None = None
    own_counts: Ints | None = None
    nshared: int = 0
    pooled_name: str = "pooled"
    left_biased: str = "likelihood, short run, residuals and Hausman test"
    resampling: Sequence[str] | None = ("units",)
    result: type | None = field(default_factory=lambda: UnitResult)
    heading: ClassVar[str] = "Coefficients"
    understates_persistence: ClassVar[bool] = True

    def shocks(self, design: Design, signs: Floats) -> Floats:
        """What a wild draw adds to the errors, scaled up for the degrees of freedom used."""
        own = np.zeros(design.nunits) if self.own_counts is None else self.own_counts
        spare = max(1 - (len(self.params) + self.nshared) / (design.nobs - own.sum()), 0.1)
        inflation = 1 / np.sqrt((1 - own / np.diff(design.offsets)) * spare)[design.unit]
        return np.asarray((signs * inflation - 1.0) * self.resids)

    def wild_draw(self, design: Design, signs: Floats) -> Design:
        return design.with_shocks(self.shocks(design, signs))

    def match(self, draw: Estimate, origin: Ints) -> tuple[Floats, Any]:
        """A draw's latent groups take the names of the groups here that they overlap most."""
        if self.grouping is None or not isinstance(draw, UnitEstimate) or draw.grouping is None:
            return super().match(draw, origin)
        ngroups = len(self.grouping.names)
        if len(draw.grouping.names) != ngroups:
            raise DataError("The draw lacks a group.")
        if not self.grouping.estimated:
            return draw.params, None
        renamed = match_groups(draw.grouping.labels, self.grouping.labels[origin], ngroups)
        params = draw.params.reshape(ngroups, -1)[np.argsort(renamed)]
        return params.ravel(), np.array([origin, renamed[draw.grouping.labels]], np.int32)

    def own_errors(self, design: Design) -> Floats | None:
        """Draws × units × terms: the errors of the units' own estimates, where those are biased."""
        return None


class UnitResult(Result):
    """Adds `units`, and where the model has them, each unit's group and the optima."""

    estimate: UnitEstimate

    @cached_property
    def _terms(self) -> pd.Index:
        grouping = self.estimate.grouping
        if grouping is None:
            return super()._terms
        groups = pd.Index(list(grouping.names)).repeat(len(self._term_names))
        return pd.MultiIndex.from_arrays([groups, self.estimate.names], names=["group", "term"])

    @property
    def _shared(self) -> bool:  # type: ignore[override]
        return bool(self.estimate.grouping and self.estimate.grouping.shared_slopes)

    @property
    def _term_names(self) -> list[str]:
        return list(dict.fromkeys(self.estimate.names or ()))

    @property
    def units(self) -> pd.DataFrame:
        """A row for each unit: its fit, and its coefficients under this model.

        Examples:
            >>> long_run.units
        """
        columns = {"group": self.groups.to_numpy()} if self.estimate.grouping else {}
        columns |= self.estimate.unit_statistics
        for name, values in self.estimate.unit_params.items():
            if name in self.estimate._unidentified.names:
                values = np.full(self.nunits, np.nan)
            columns[f"{name}_coef" if name in columns else name] = values
        return pd.DataFrame(columns, self.design.units, copy=True)

    @saved
    def unit_coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each unit and each coefficient of its own, with its standard error.

        Args:
            level: The coverage of the intervals.

        Examples:
            >>> long_run.unit_coefficients()
        """
        if self.estimate.own is None:
            raise ValueError(f"{self.estimate.title} gives no unit any slopes of its own.")
        own = self.estimate.own()
        index = pd.MultiIndex.from_product([self.design.units, pd.Index(own.names, name="term")])
        errors = np.linalg.norm(own.roots, axis=2).ravel()
        errors[errors == 0] = np.nan
        df = np.repeat(own.df, len(own.names)).astype(float)
        table = coefficient_table(own.values.ravel(), errors, index, df, level)
        table.loc[index.isin(self.estimate._unidentified.names, level="term")] = np.nan
        probabilities, fits = self.fits_in_each_group()
        if not fits:
            return table
        alternatives = [fit.unit_coefficients(level) for fit in fits]
        weights = probabilities.repeat(len(own.names), axis=1)
        return allowing_for_alternatives(table, alternatives, weights, level)

    def slopes_by_unit(self) -> tuple[Floats, Floats] | None:
        """Each unit's own values of `params` (units × terms) and their covariances, for a model
        whose elasticities should use those.
        """
        return None

    def fits_in_each_group(self) -> tuple[Floats, Sequence["UnitResult"]]:
        """Where the units' groups are in doubt: the probability of each (groups × units), and this
        fit with every unit put in it. Answers for single units then allow for that doubt.
        """
        return np.zeros((0, self.nunits)), []

    @property
    def groups(self) -> pd.Series:
        """Each unit's group. Latent groups are numbered from 1 by falling size.

        Examples:
            >>> grouped.groups
        """
        if (grouping := self.estimate.grouping) is None:
            raise AttributeError("This fit has no groups.")
        return pd.Series(
            pd.Index(list(grouping.names))[grouping.labels], self.design.units, name="group"
        )

    @property
    def optima(self) -> pd.DataFrame:
        """The maxima found, best first, with the number of searches that reached each.

        Examples:
            >>> grouped.optima
        """
        optima = self.estimate.optima
        if optima is None:
            raise AttributeError("This fit needed no search, so it has no list of optima.")
        return optima.frame(self.estimate.grouping.names if self.estimate.grouping else None)

    @property
    def bias(self) -> pd.Series:
        """What bias= has subtracted from each coefficient.

        Examples:
            >>> long_run.bias
        """
        before = self.estimate.uncorrected
        bias = (self.estimate.params if before is None else before) - self._params
        return pd.Series(bias, self._terms, name="bias")

    def compare_units(self, term: str, by: pd.Series | Mapping[Hashable, object]) -> HypothesisTest:
        """Test whether a column of `units` has the same mean in classes of units.

        Args:
            term: The column.
            by: A value for each unit: classes, a fit's groups, or numbers to split at their median.

        Examples:
            >>> long_run.compare_units("phi", data.groupby("country").lny.mean())
        """
        units = self.units.select_dtypes("number")
        if term not in units:
            raise ValueError(f"fit.units has no `{term}`.{suggest(term, units.columns, 'columns')}")
        if units[term].nunique() <= (
            len(self.estimate.grouping.names) if self.estimate.grouping else 1
        ):
            raise ValueError(f"`{term}` is pooled, or the same for all units.")
        if not isinstance(by, (pd.Series, Mapping)):
            raise TypeError("by must be a Series with the units as its index.")
        test = compare_means(units[term], by := pd.Series(by))
        grouping = self.estimate.grouping
        if grouping and grouping.latent and by.reindex(units.index).equals(self.groups):
            note = "The groups were chosen from these same data, so the p-value is too small."
            return replace(test, notes=[*test.notes, note])
        return test

    def hausman(self) -> HypothesisTest:
        """The mean-group estimate against the pooled one, within each group.

        With groups, or with the jackknife's errors, the test is corrected to hold its size.
        """
        if not self.estimate.contrasts:
            return super().hausman()
        by_default = self.estimate.grouping and self.design.vcov != "iid"
        corrected = self._corrected_hausman if self._few or by_default else None
        return copy.deepcopy(corrected) or self._classical_hausman()

    def _classical_hausman(self) -> HypothesisTest:
        scope = "within each group" if self.estimate.grouping else "in all units"
        return hausman_test(
            self.estimate.contrasts,
            f"Hausman test: mean group against {self.estimate.pooled_name}",
            f"the {self.estimate.heading.lower()} are the same {scope}",
        )

    @cached_property
    def _corrected_hausman(self) -> HypothesisTest | None:
        estimate, labels = self.estimate, self.estimate.grouping and self.estimate.grouping.labels
        if estimate.influence is None:
            return None
        contrasts, errors = list(estimate.contrasts.values()), estimate.own_errors(self.design)
        terms = [*map(self._term_names.index, contrasts[0].terms)]
        groups = (np.zeros(self.nunits) if labels is None else labels) == np.c_[: len(contrasts)]
        moves = estimate.influence().moves.reshape(self.nunits, len(contrasts), -1)[:, :, terms]
        return with_jackknife_variance(
            self._classical_hausman(),
            contrasts,
            [moves[own, g] for g, own in enumerate(groups)],
            None if errors is None else [errors[:, own][:, :, terms] for own in groups],
        )

    def ic(self) -> pd.DataFrame:
        grouping = self.estimate.grouping
        if grouping is None:
            return super().ic()
        rows = pd.DataFrame.from_dict(dict(grouping.criteria), orient="index")
        return rows.sort_index().rename_axis("G")

    def _criteria(self) -> dict[str, float]:
        if (grouping := self.estimate.grouping) is None:
            return super()._criteria()
        return {k: v for k, v in grouping.criteria[len(grouping.names)].items() if k[:2] != "lr"}

    def predict_rows(self, table: Table, **added: Floats) -> Floats:
        """A coefficient that a unit's regression omitted counts as zero."""
        unit, (regressors, names) = self.design.units_in(table), table._regressors()
        columns = dict(zip(table.names[1:], table.values.T[1:], strict=True))
        columns |= dict(zip(names, regressors.T, strict=True))
        columns |= table.unit_terms(np.arange(len(unit))) | added
        total = np.where(unit >= 0, 0.0, np.nan)
        for name, coefficients in self.estimate.unit_params.items():
            total += columns[name] * np.nan_to_num(coefficients)[unit]
        return total

    def prediction_errors(self, table: Table) -> Floats:
        if self.estimate.own is None or self.estimate.influence is not None:
            return super().prediction_errors(table)
        own, moved = self.estimate.own(), copy.copy(self)
        base, errors = self.predict_rows(table), []
        for column in np.moveaxis(own.roots, -1, 0):
            params = dict(self.estimate.unit_params)
            params |= {
                name: params[name] + move for name, move in zip(own.names, column.T, strict=True)
            }
            moved.estimate = replace(self.estimate, unit_params=params)
            errors.append(moved.predict_rows(table) - base)
        return np.column_stack(errors)

    def checks(self) -> dict[str, Any]:
        """CD* takes the residuals with the averages' part put back, as Pesaran and Xie do."""
        tests, design, own = super().checks(), self.design, self.estimate.unit_params
        averages = [name for name in design.table.average_names if is_average(name) and name in own]
        if averages:
            columns = design.table.unit_terms(design.sample.rows)
            parts = [columns[name] * np.nan_to_num(own[name])[design.unit] for name in averages]
            factors = sum(name.startswith("mean(") for name in averages)
            tests["cd_star"] = lambda: cd_star(
                cells_of(design, sum(parts, self.innovations())), factors
            )
        return tests

    def _absorbed(self) -> list[str]:
        return list(dict.fromkeys([str(self.design.units.name), *super()._absorbed()]))

    def _model_notes(self) -> list[str]:
        return self.remarks() + (list(self.hausman().notes) if self.estimate.contrasts else [])

    def remarks(self) -> list[str]:
        estimate, grouping = self.estimate, self.estimate.grouping
        notes = estimate.optima.notes(bool(grouping and grouping.latent)) if estimate.optima else []
        if estimate.absorbs is None:
            notes += self._caveats
        if estimate.correct_bias:
            notes.append("The long run is bias-corrected by the bootstrap.")
        if self.bias.fillna(0.0).any():
            notes.append(
                f"The {estimate.left_biased} are those of the uncorrected estimate. fit.bias has "
                "the corrections."
            )
        if estimate.influence and (self.bias.abs() > 4 * self.std_errors).any():
            notes.append(
                warning(
                    "Some bias corrections exceed four standard errors. The correction is then "
                    "itself uncertain, or the model unstable over time, and the intervals are too "
                    "narrow."
                )
            )
        return notes + self._few_units_notes() + self._understated()

    def _understated(self) -> list[str]:
        if not (beside := self._beside):
            return []
        with np.errstate(all="ignore"):
            ratio = np.fmax.reduce(standard_errors(beside.matrix) / standard_errors(self._cov))
        note = (
            f"These classical standard errors are too small: the jackknife's are up to {ratio:.1f} "
            'times as large. Report those, with vcov="jackknife".'
        )
        return [warning(note)] * bool(ratio > 1.25)

    @cached_property
    def _beside(self) -> Covariance | None:
        """The jackknife, where the fit's errors are classical and its groups are known."""
        estimate, grouping = self.estimate, self.estimate.grouping
        classical = self.design.vcov in (None, "iid") and not self.resampled
        if not classical or self._few or (grouping and grouping.latent) or not len(self._params):
            return None
        if not estimate.influence:
            return None
        jackknife = estimate.influence().jackknife()
        # It is zero by construction where the units are copies of each other.
        missing = np.isnan(self._params) | (np.diag(jackknife.matrix) < 1e-14 * np.diag(self._cov))
        matrix = np.where(missing | missing[:, None], np.nan, jackknife.matrix)
        return replace(jackknife, matrix=matrix)

    def _wald(self, restrictions: Evaluated) -> HypothesisTest:
        test, notes = super()._wald(restrictions), []
        if beside := self._beside:
            p = wald.wald_test(restrictions, beside.matrix, beside.df).pvalue
            notes.append(f"{_REPORT} Its p-value is {numbers.pvalue(p)}.")
        grouping = self.estimate.grouping
        if grouping and grouping.latent and not self._shared and len(self._params):
            by_groups = restrictions.jacobian.reshape(len(test.table), len(grouping.names), -1)
            if (by_groups.any(axis=2).sum(axis=1) > 1).any():
                notes.append(
                    "Latent groups are chosen to differ, so this test presumes that they are real. "
                    "fit.heterogeneity() tests that."
                )
        return replace(test, notes=[*test.notes, *notes])

    def _few_units_notes(self) -> list[str]:
        grouping, draws = self.estimate.grouping, self._drawn_errors
        if grouping and not self._shared:
            sizes = zip(grouping.names, np.bincount(grouping.labels), strict=True)
            few = listing([name for name, size in sizes if size < _FEW_UNITS])
            where = few and f"group {few}"
        else:
            where = "the fit" * (self.nunits < _FEW_UNITS)
        jackknife = self._cov if self._few else self._beside.matrix if self._beside else None
        if jackknife is not None and where and len(self._params):
            return [
                warning(
                    f"Under {_FEW_UNITS} units are in {where}. The jackknife cannot be trusted "
                    "with so few, and a single unit gives it no error at all."
                )
            ]
        if jackknife is not None and (np.isnan(np.diag(jackknife)) & ~np.isnan(self._params)).any():
            return ["The jackknife has no error for a coefficient that one unit alone identifies."]
        clustered = self.design.vcov == "cluster"
        if grouping and where and (draws.method in ("units", "wild_unit") if draws else clustered):
            return [
                warning(
                    f"Under {_FEW_UNITS} units are in {where}. Clustering or drawing by unit gives "
                    "standard errors there that are far too small, and zero for a single unit."
                )
            ]
        return []

    def facts(self, digits: int = 4) -> list[tuple[str, str]]:
        facts = super().facts(digits)
        if self.estimate.grouping:
            facts.append(("Groups", str(len(self.estimate.grouping.names))))
        if self.estimate.optima:
            facts.append(("Maximum reached by", self.estimate.optima.reached()))
        return facts

    def _estimate_grids(self, digits: int) -> list[Grid]:
        grouping, table, footnote = self.estimate.grouping, self._table(), self._legend()
        if beside := self._beside:
            other = coefficient_table(
                self._params, standard_errors(beside.matrix), self._terms, beside.df.single
            )
            table = table.assign(jackknife=other["std_error"], jackknife_p=other["p_value"])
            footnote += f". {_REPORT}"
        if grouping is None or self._shared:
            table = table.iloc[: len(self._term_names)]
            table.index = table.index.get_level_values(-1)
            title = self.estimate.heading
            statistic = f"t({self._few.single[0]:.0f})" if self._few and len(table) else None
            statistic = statistic or ("z" if self.df_resid is None else "t")
            slopes = [grids.coefficient_grid(title, table, digits, statistic, footnote)]
            if grouping is None:
                return slopes
        sizes = ["Units", *map(str, np.bincount(grouping.labels))]
        if self._shared or not len(self._params):
            header = ["", *(f"Group {name}" for name in grouping.names)]
            paths = Grid("Groups", header, [sizes])
            return [*slopes, paths] if len(self._params) else [paths]
        lead = "Standard errors in parentheses" + ", the jackknife's in brackets" * bool(beside)
        footnote = f"{lead}. {footnote}".replace("parentheses. Standard errors:", "parentheses:")
        below = [sizes]
        if self._few:
            df = self._few.single[:: len(self._term_names)]
            below.append(["df of t", *(f"{value:.0f}" for value in df)])
        return [grids.side_by_side(self.estimate.heading, table, digits, below, footnote)]

    def _wald_rows(self) -> dict[str, Floats]:
        grouping = self.estimate.grouping
        if grouping is None or len(grouping.names) == 1 or self._shared or not len(self._params):
            return super()._wald_rows()
        terms = self._term_names
        pick = np.eye(len(self._params)).reshape(len(grouping.names), len(terms), -1)
        across = pick[1:] - pick[0]
        rows: dict[str, Floats] = {"All slopes are zero": pick.reshape(-1, len(self._params))}
        if grouping.latent:  # these groups were chosen to differ
            return rows
        rows |= {f"Same {term} in all groups": across[:, j] for j, term in enumerate(terms)}
        if len(terms) > 1:
            rows["Same slopes in all groups"] = across.reshape(-1, len(self._params))
        return rows

    def _test_grids(self, digits: int) -> list[Grid]:
        estimate = self.estimate
        tables = []
        if estimate.contrasts:
            other = self._corrected_hausman if self._beside and not estimate.grouping else None
            tables.append(
                grids.hausman_grid(self.hausman(), bool(estimate.grouping), digits, other)
            )
        rows, beside = self._wald_rows(), self._beside
        restrictions = [wald.linear(contrasts, self._params) for contrasts in rows.values()]
        tests = dict(zip(rows, map(self._wald, restrictions), strict=True))
        others = [
            wald.wald_test(r, beside.matrix, beside.df).pvalue for r in restrictions if beside
        ]
        tables += [grids.wald_grid(tests, others)] if tests else []
        if estimate.optima and estimate.optima.ngroups == 1 and estimate.optima.maxima.found > 1:
            tables.append(estimate.optima.grid(digits))
        return tables
