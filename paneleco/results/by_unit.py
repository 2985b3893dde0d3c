"""Results of models whose coefficients differ by unit or by group."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._errors import DataError, listing, suggest
from .._typing import Floats, Ints
from ..design.build import Source
from ..design.design import Design
from ..design.resample import WildModel
from ..design.table import Table
from ..inference import wald
from ..inference.expressions import Evaluated
from ..inference.hausman import Contrast, hausman_test, with_jackknife_variance
from ..inference.homogeneity import compare_means
from ..inference.hypothesis import HypothesisTest
from ..inference.intervals import coefficient_table, standard_errors
from ..inference.jackknife import Influence, Jackknife
from ..inference.unit_regressions import UnitRegressions
from ..models.grouped.result import GroupMethods
from ..report import grids, numbers
from ..report.document import Grid
from ..report.groups import by_group, criteria_grid, hausman_grid
from ..search.labels import match_groups
from .estimate import Estimate
from .grouping import Grouping
from .optima import Optima
from .result import Result, make_result

_REPORT = 'Classical errors are often too small: report the jackknife\'s, with vcov="jackknife".'
_FEW_UNITS = 8


@dataclass(eq=False, kw_only=True)
class HeterogeneousEstimate(Estimate):
    """With a grouping, `params` and `names` run through the terms group by group.

    `unit_params` holds each unit's coefficients under the fitted model, and `contrasts` the
    mean-group estimate beside the pooled one, for each group. `centers` are the groups' parameters
    as the search holds them, and `own_counts` the coefficients that each unit fits for itself.
    `influence` gives the means of a jackknife, and `jackknife` is set if `cov` comes from one.
    """

    unit_statistics: Mapping[str, Floats | Ints]
    unit_params: Mapping[str, Floats]
    contrasts: Mapping[Hashable, Contrast] = field(default_factory=dict)
    grouping: Grouping | None = None
    optima: Optima | None = None
    centers: Floats | None = None
    time_effects: Floats | None = None
    own_counts: Ints | None = None
    resampling: tuple[str, ...] = ("units",)
    uncorrected: Floats | None = None
    influence: Callable[[], Influence] | None = None
    jackknife: Jackknife | None = None

    def _resampling(self, design: Design) -> tuple[str, ...]:
        return self.resampling

    def _wild_model(self, design: Design) -> WildModel:
        """Residuals are scaled up for the degrees of freedom that the fit used."""
        periods = np.diff(design.offsets)
        own = np.zeros(design.nunits) if self.own_counts is None else self.own_counts
        shared = len(self.params) + (0 if self.time_effects is None else self.time_effects.size)
        left = (1 - own / periods) * max(1 - shared / (design.nobs - own.sum()), 0.1)
        return WildModel(design, self.resids, 1 / np.sqrt(left)[design.unit])

    def _generating_params(self) -> Floats:
        return np.asarray(self.params if self.uncorrected is None else self.uncorrected)

    def _latent_labels(self) -> Ints | None:
        return self.grouping.labels if self.grouping and self.grouping.chosen_by else None

    def _align(self, draw: Estimate, origin: Ints) -> tuple[Floats, Ints | None]:
        """A draw's latent groups take the names of the groups here that they overlap most."""
        if self.grouping is None:
            return super()._align(draw, origin)
        assert isinstance(draw, HeterogeneousEstimate)
        assert draw.grouping is not None
        ngroups = len(self.grouping.names)
        if len(draw.grouping.names) != ngroups:
            raise DataError("The draw lacks a group.")
        if not self.grouping.chosen_by:
            return draw.params, None
        renamed = match_groups(draw.grouping.labels, self.grouping.labels[origin], ngroups)
        params = draw.params.reshape(ngroups, -1)[np.argsort(renamed)]
        return params.ravel(), renamed[draw.grouping.labels]


class HeterogeneousResult(GroupMethods):
    """Adds `units`, and where the model has them, `groups` and `optima`."""

    _estimate: HeterogeneousEstimate
    _pooled_name = "pooled"
    _coefficients = "Coefficients"

    def __init__(
        self, estimate: HeterogeneousEstimate, design: Design, source: Source, formula: str
    ) -> None:
        super().__init__(estimate, design, source, formula)
        self._grouping = estimate.grouping
        if estimate.jackknife:
            self._df = estimate.jackknife.df

    @cached_property
    def _terms(self) -> pd.Index:
        grouping = self._estimate.grouping
        if grouping is None:
            return super()._terms
        groups = pd.Index(list(grouping.names)).repeat(len(self._term_names))
        return pd.MultiIndex.from_arrays([groups, self._estimate.names], names=["group", "term"])

    @property
    def _shared(self) -> bool:  # type: ignore[override]
        return bool(self._estimate.grouping and self._estimate.grouping.shared_slopes)

    def _labels(self) -> Ints | None:
        return self._estimate.grouping.labels if self._estimate.grouping else None

    @property
    def _term_names(self) -> list[str]:
        return list(dict.fromkeys(self._estimate.names or ()))

    @property
    def units(self) -> pd.DataFrame:
        """A row for each unit: its fit, and its coefficients under this model."""
        columns = {"group": self.groups.to_numpy()} if self._estimate.grouping else {}
        columns |= self._estimate.unit_statistics
        for name, values in self._estimate.unit_params.items():
            columns[f"{name}_coef" if name in columns else name] = values
        return pd.DataFrame(columns, self._design.units, copy=True)

    @property
    def optima(self) -> pd.DataFrame:
        """The maxima found, best first, with the number of searches that reached each."""
        optima = self._estimate.optima
        if optima is None:
            raise AttributeError("This fit needed no search, so it has no list of optima.")
        return optima.frame(self._estimate.grouping.names if self._estimate.grouping else None)

    @property
    def time_effects(self) -> pd.DataFrame:
        """Each group's effect in each period; NaN where the group has no unit then."""
        effects, grouping = self._estimate.time_effects, self._estimate.grouping
        if effects is None or grouping is None:
            raise AttributeError('Only groups(..., effects="time") has time effects.')
        groups = pd.Index(list(grouping.names), name="group")
        return pd.DataFrame(effects.T, self._design.periods, groups, copy=True)

    @property
    def bias(self) -> pd.Series:
        """What bias= has subtracted from each coefficient."""
        bias = self._estimate._generating_params() - self._params
        return pd.Series(bias, self._terms, name="bias")

    def compare_units(self, term: str, by: pd.Series | Mapping[Hashable, object]) -> HypothesisTest:
        """Test whether a column of `units` has the same mean in two classes of units.

        `by` has a value for each unit: two classes, or numbers to split at their median.
        """
        units = self.units.select_dtypes("number")
        if term not in units:
            raise ValueError(f"fit.units has no `{term}`.{suggest(term, units.columns, 'columns')}")
        if units[term].nunique() <= (
            len(self._estimate.grouping.names) if self._estimate.grouping else 1
        ):
            raise ValueError(
                f"`{term}` is pooled, or the same for all units. See mg() and pmg(free=)."
            )
        if not isinstance(by, (pd.Series, Mapping)):
            raise TypeError("by must be a Series with the units as its index.")
        return compare_means(units[term], pd.Series(by))

    def hausman(self) -> HypothesisTest:
        """The mean-group estimate against the pooled one, within each group.

        With groups, or with the jackknife's errors, the test is corrected to hold its size.
        """
        if not self._estimate.contrasts:
            return super().hausman()
        by_default = self._estimate.grouping and self._design._settings.covariance != "iid"
        corrected = self._corrected_hausman if self._few or by_default else None
        return copy.deepcopy(corrected) or self._classical_hausman()

    def _classical_hausman(self) -> HypothesisTest:
        scope = "within each group" if self._estimate.grouping else "in all units"
        return hausman_test(
            self._estimate.contrasts,
            f"Hausman test: mean group against {self._pooled_name}",
            f"the {self._coefficients.lower()} are the same {scope}",
        )

    @cached_property
    def _corrected_hausman(self) -> HypothesisTest | None:
        estimate, labels = self._estimate, self._labels()
        if estimate.influence is None:
            return None
        contrasts, errors = list(estimate.contrasts.values()), self._own_errors()
        terms = [*map(self._term_names.index, contrasts[0].terms)]
        groups = (np.zeros(self.nunits) if labels is None else labels) == np.c_[: len(contrasts)]
        moves = estimate.influence().moves.reshape(self.nunits, len(contrasts), -1)[:, :, terms]
        return with_jackknife_variance(
            self._classical_hausman(),
            contrasts,
            [moves[own, g] for g, own in enumerate(groups)],
            None if errors is None else [errors[:, own][:, :, terms] for own in groups],
        )

    def _own_errors(self) -> Floats | None:
        """Draws of the errors of the units' own estimates, where those are biased."""
        return None

    def ic(self) -> pd.DataFrame:
        grouping = self._estimate.grouping
        if grouping is None:
            return super().ic()
        return grouping.table()

    def _criteria(self) -> dict[str, float]:
        grouping = self._estimate.grouping
        return (
            super()._criteria()
            if grouping is None
            else {
                name: value
                for name, value in grouping.criteria[len(grouping.names)].items()
                if name[:2] != "lr"
            }
        )

    def _predict(self, table: Table, frame: pd.DataFrame) -> Floats:
        """A coefficient that a unit's regression omitted counts as zero."""
        estimate, unit = self._estimate, self._known_units(table)
        regressors, names = table.regressors()
        columns = dict(zip(names, regressors.T, strict=True)) | table.unit_terms(
            np.arange(len(unit))
        )
        total = np.where(unit >= 0, 0.0, np.nan)
        for name, coefficients in estimate.unit_params.items():
            total += columns[name] * np.nan_to_num(coefficients)[unit]
        if estimate.time_effects is not None and estimate.grouping:
            period = self._design.periods.get_indexer(table.panel.periods)[table.panel.period]
            effects = estimate.time_effects[estimate.grouping.labels[unit], period]
            total += np.where(period >= 0, effects, np.nan)
        return total

    def _absorbed(self) -> list[str]:
        unit, period = (str(name) for name in self._design._table.panel.names)
        if self._estimate.time_effects is not None:
            return [f"group:{period}"]
        return list(dict.fromkeys([unit, *super()._absorbed()]))

    def _unit_regressions(self) -> UnitRegressions:
        if self._estimate.time_effects is not None:
            raise ValueError("This test allows unit effects, not grouped time effects.")
        return super()._unit_regressions()

    def _model_notes(self) -> list[str]:
        estimate, grouping = self._estimate, self._estimate.grouping
        notes = estimate.optima.notes(bool(grouping and grouping.latent)) if estimate.optima else []
        if estimate.time_effects is None:
            notes += [n for step in self._source.steps for n in step.caveats(self._design._sample)]
        if self._bootstrap_corrected:
            notes.append("The long run is bias-corrected by the bootstrap.")
        if self.bias.fillna(0.0).any():
            notes.append(
                "The likelihood, short run, residuals and Hausman test are those of the "
                "uncorrected estimate. fit.bias has the corrections."
            )
        if (self.bias.abs() > 4 * self.std_errors).any():
            notes.append(
                "Some bias corrections exceed four standard errors. The correction is then itself "
                "uncertain, or the model unstable over time, and the intervals are too narrow."
            )
        notes += self._few_units_notes() + self._grouping_notes()
        return notes + (list(self.hausman().notes) if estimate.contrasts else [])

    @cached_property
    def _beside(self) -> Jackknife | None:
        """The jackknife, where the fit's errors are classical and its groups are known."""
        estimate, grouping = self._estimate, self._estimate.grouping
        classical = self._design._settings.covariance in (None, "iid") and not self._draws
        if not classical or self._few or (grouping and grouping.latent) or not len(self._params):
            return None
        return estimate.influence().jackknife() if estimate.influence else None

    def _wald(self, restrictions: Evaluated) -> HypothesisTest:
        test, notes = super()._wald(restrictions), []
        if beside := self._beside:
            p = wald.wald_test(restrictions, beside.cov, beside.df).pvalue
            notes.append(f"{_REPORT} Its p-value is {numbers.pvalue(p)}.")
        grouping = self._estimate.grouping
        if grouping and grouping.latent and not self._shared and len(self._params):
            by_groups = restrictions.jacobian.reshape(len(test.table), len(grouping.names), -1)
            if (by_groups.any(axis=2).sum(axis=1) > 1).any():
                notes.append(
                    "Latent groups are chosen to differ, so this test presumes that they are real. "
                    "fit.heterogeneity() tests that."
                )
        return replace(test, notes=[*test.notes, *notes])

    def _few_units_notes(self) -> list[str]:
        grouping, draws = self._estimate.grouping, self._drawn_errors
        if grouping and not self._shared:
            sizes = zip(grouping.names, grouping.sizes, strict=True)
            few = listing([name for name, size in sizes if size < _FEW_UNITS])
            where = few and f"group {few}"
        else:
            where = "the fit" * (self.nunits < _FEW_UNITS)
        jackknife = self._cov if self._few else self._beside.cov if self._beside else None
        if jackknife is not None and where and len(self._params):
            return [
                f"Under {_FEW_UNITS} units are in {where}. The jackknife cannot be trusted with so "
                "few, and a single unit gives it no error at all."
            ]
        if jackknife is not None and (np.isnan(np.diag(jackknife)) & ~np.isnan(self._params)).any():
            return ["The jackknife has no error for a coefficient that one unit alone identifies."]
        clustered = self._design._settings.covariance == "cluster"
        if grouping and where and (draws.method in ("units", "wild_unit") if draws else clustered):
            return [
                f"Under {_FEW_UNITS} units are in {where}. Clustering or drawing by unit gives "
                "standard errors there that are far too small, and zero for a single unit."
            ]
        return []

    def _facts(self, digits: int) -> list[tuple[str, str]]:
        facts = super()._facts(digits)
        if self._estimate.grouping:
            facts.append(("Groups", str(len(self._estimate.grouping.names))))
        if self._estimate.optima:
            facts.append(("Maximum reached by", self._estimate.optima.reached()))
        return facts

    def _estimate_grids(self, digits: int, title: str = "") -> list[Grid]:
        grouping, table, footnote = self._estimate.grouping, self._table(), self._legend()
        if beside := self._beside:
            other = coefficient_table(
                self._params, standard_errors(beside.cov), self._terms, beside.df.single
            )
            table = table.assign(jackknife=other["std_error"], jackknife_p=other["p_value"])
            footnote += f". {_REPORT}"
        if grouping is None or self._shared:
            table = table.iloc[: len(self._term_names)]
            table.index = table.index.get_level_values(-1)
            title = self._coefficients
            statistic = f"t({self._few.single[0]:.0f})" if self._few and len(table) else None
            statistic = statistic or ("z" if self._df is None else "t")
            slopes = [grids.coefficient_grid(title, table, digits, statistic, footnote)]
            if grouping is None:
                return slopes
        sizes, placed = ["Units", *map(str, grouping.sizes)], self._placed_rows()
        if self._shared or not len(self._params):
            header = ["", *(f"Group {name}" for name in grouping.names)]
            paths = Grid("Groups", header, [sizes, *placed], "Their paths are in fit.time_effects.")
            return [*slopes, paths] if len(self._params) else [paths]
        lead = "Standard errors in parentheses" + ", the jackknife's in brackets" * bool(beside)
        footnote = f"{lead}. {footnote}".replace("parentheses. Standard errors:", "parentheses:")
        below = [sizes, *placed]
        if self._few:
            df = self._few.single[:: len(self._term_names)]
            below.append(["df of t", *(f"{value:.0f}" for value in df)])
        return [grids.side_by_side(self._coefficients, by_group(table), digits, below, footnote)]

    def _wald_rows(self) -> dict[str, Floats]:
        grouping = self._estimate.grouping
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
        estimate = self._estimate
        tables = []
        if estimate.contrasts:
            other = self._corrected_hausman if self._beside and not estimate.grouping else None
            tables.append(hausman_grid(self.hausman(), bool(estimate.grouping), digits, other))
        rows, beside = self._wald_rows(), self._beside
        restrictions = [wald.linear(contrasts, self._params) for contrasts in rows.values()]
        tests = dict(zip(rows, map(self._wald, restrictions), strict=True))
        others = [wald.wald_test(r, beside.cov, beside.df).pvalue for r in restrictions if beside]
        tables += [grids.wald_grid(tests, others)] if tests else []
        tables += self._heterogeneity_grids()
        if estimate.optima and estimate.optima.ngroups == 1 and estimate.optima.maxima.found > 1:
            tables.append(estimate.optima.grid(digits))
        return tables

    def _criteria_grid(self) -> Grid:
        if self._estimate.grouping is None or "liu" not in self._criteria():
            return super()._criteria_grid()
        return criteria_grid(self.ic(), bool(self._estimate.grouping.chosen_by))


@make_result.register
def _(estimate: HeterogeneousEstimate, design: Design, source: Source, formula: str) -> Result:
    return HeterogeneousResult(estimate, design, source, formula)
