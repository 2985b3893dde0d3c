"""What the results of partial pooling share, with `ardl` and without."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ...toolkit import DataError, Floats, Ints, numbers
from .comparison import OWN_ROW, Likelihoods
from .hausman import against_mean_group, mean_group_is_biased
from .posterior import Population, Units

# Above this share in what is known of the mean, the prior pulls it noticeably towards zero.
_PRIOR_MATTERS = 0.1
_HAUSMAN_LEVEL = 0.01
# Kass and Raftery's "very strong" evidence.
_CLEARLY_LOWER_BIC = 10
# Below this share, a unit's answer is mostly the population's.
_LITTLE_LEARNT = 0.3


@dataclass(eq=False, kw_only=True)
class PartlyPooledEstimate(tk.UnitEstimate):
    population: Population
    unit_posteriors: Units
    likelihoods: Likelihoods
    understates_persistence = False

    @staticmethod
    def normal_df(nunits: int) -> Ints:
        """A posterior standard deviation allows for the variance's error, so it needs no t."""
        return np.full(nunits, 10**9)


def table_of_draws(draws: Floats, index: pd.Index, level: float) -> pd.DataFrame:
    """The median, standard deviation and quantiles of each column."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.95; got {level!r}.")
    low, median, high = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    errors = draws.std(axis=0, ddof=1)
    columns = {"estimate": median, "std_error": errors, "conf_low": low, "conf_high": high}
    return pd.DataFrame(columns, index)


class PartlyPooledResult(tk.UnitResult):
    """`params` is the population's mean, and each unit has its own coefficients around it."""

    estimate: PartlyPooledEstimate

    @property
    def spread(self) -> pd.DataFrame:
        """The standard deviation of each coefficient across units, net of any traits.

        `learnt` is the share of that variance which a unit's own data resolve, on average. Near
        zero, each unit's answer is just the population's.

        Examples:
            >>> partly_pooled.spread
        """
        spreads = self.estimate.population.spreads
        table = table_of_draws(spreads, self.params.index, 0.95)
        doubts = np.diagonal(self.estimate.unit_posteriors.slope_covs, axis1=1, axis2=2)
        # A unit without data would have the variance of the population, and of its fitted mean.
        population = self.estimate.population
        without_data = np.mean(spreads**2, axis=0) + np.diag(population.cov)
        without_data += population.trait_variances
        return table.assign(learnt=np.clip(1 - doubts.mean(axis=0) / without_data, 0.0, 1.0))

    @property
    def explained(self) -> pd.DataFrame:
        """How far a unit rise in each trait of `explain=` moves each coefficient's mean.

        Examples:
            >>> data["poor"] = data.groupby("country").lny.transform("first") < 10
            >>> formula = "lny ~ lnk | ardl(1,1) | hierarchical(explain=poor)"
            >>> pe.fit(formula, data, index=index).explained
        """
        population = self.estimate.population
        if not population.trait_names:
            raise AttributeError("This fit has no traits. Name some: hierarchical(explain=income).")
        index = pd.MultiIndex.from_product(
            [self.params.index, population.trait_names], names=["term", "trait"]
        )
        effects = population.trait_effects
        errors = tk.standard_errors(population.trait_cov).reshape(effects.shape)
        return tk.coefficient_table(effects.T.ravel(), errors.T.ravel(), index)

    @property
    def simulation_errors(self) -> pd.Series:
        """The standard deviation of `params` over seeds.

        Examples:
            >>> partly_pooled.simulation_errors
        """
        errors = self.estimate.population.simulation_errors
        return pd.Series(errors, self.params.index, name="simulation_error", copy=True)

    @tk.saved
    def pooling(self) -> pd.DataFrame:
        """Compare this model with one in which all units share their coefficients, and with
        groups. `loglik` and `bic` are differences from this model's, and a lower `bic` is better.

        Examples:
            >>> partly_pooled.pooling()
        """
        return self._pooling.copy()

    @cached_property
    def _pooling(self) -> pd.DataFrame:
        return self.estimate.likelihoods.table()

    def hausman(self) -> tk.HypothesisTest:
        return deepcopy(self._hausman)

    @cached_property
    def _hausman(self) -> tk.HypothesisTest:
        population, influences = self.estimate.population, self.estimate.likelihoods.influences()
        test = against_mean_group(self.design, list(self.params.index), population, influences)
        unidentified = self.params.index[self.params.isna()]
        return replace(test, table=test.table.drop(unidentified))

    def compare_units(self, term: str, by: Any) -> tk.HypothesisTest:
        raise ValueError(
            "Each unit's coefficients borrow from the others', so they are no sample to test. "
            "Name the classes in hierarchical(explain=...), and see fit.explained."
        )

    def slopes_by_unit(self) -> tuple[Floats, Floats]:
        units = self.estimate.unit_posteriors
        return units.slopes, units.slope_covs

    def facts(self, digits: int = 4) -> list[tuple[str, str]]:
        population = self.estimate.population
        error = np.max(population.simulation_errors / tk.standard_errors(population.cov))
        return [
            *super().facts(digits),
            ("Draws", f"{population.ndraws:,}"),
            ("Simulation error", f"{error:.2f} s.e."),
        ]

    def sections(self, digits: int = 4) -> list[tk.Grid]:
        means, *others, criteria = super().sections(digits)
        title = f"{means.title}, mean over units"
        grids = [replace(means, title=title), self._spread_grid(digits)]
        if self.estimate.population.trait_names:
            effects = self.explained
            effects.index = [f"{trait} on {term}" for term, trait in effects.index]
            footnote = "The mean above is that of a unit with average traits."
            grids.append(tk.frame_grid("Effects of the traits", effects, digits, footnote))
        *dynamics, wald = others
        grids += dynamics
        with suppress(DataError):
            grids.append(_hausman_grid(self.hausman(), digits))
        footnote = (
            f"At the units' own coefficients, which count as {self.estimate.nparams:,} parameters."
        )
        return [*grids, wald, _pooling_grid(self.pooling()), replace(criteria, footnote=footnote)]

    def _spread_grid(self, digits: int) -> tk.Grid:
        rows = [
            [
                str(row.Index),
                *(numbers.number(v, digits) for v in (row.estimate, row.conf_low, row.conf_high)),
                f"{row.learnt:.0%}",
            ]
            for row in self.spread.itertuples()
        ]
        title = "Spread across units"
        if self.estimate.population.trait_names:
            title += ", net of the traits"
        footnote = (
            "Learnt is the share of that variance which a unit's own data resolve. The interval "
            "cannot reach zero; the comparison below says whether the units differ at all."
        )
        return tk.Grid(title, ["", "Std. dev.", "95% low", "95% high", "Learnt"], rows, footnote)

    def remarks(self) -> list[str]:
        return [
            *self._sampler_notes(),
            *super().remarks(),
            *self._hausman_notes(),
            *self._spread_notes(),
        ]

    def _sampler_notes(self) -> list[str]:
        population, notes = self.estimate.population, []
        if not population.precision.settled:
            notes.append(
                tk.warning(
                    f"The chains have not settled after {population.ndraws:,} draws: the "
                    f"simulation error is about {population.precision.error:.0%} of a standard "
                    f"error, and a spread rests on {population.precision.effective_draws:.0f} "
                    "effective draws. Compare another seed=, and try fewer terms or lags."
                )
            )
        if population.prior_weight > _PRIOR_MATTERS:
            notes.append(
                tk.warning(
                    "The data say so little of the mean coefficients that the prior, which is "
                    "centred on zero, shapes them and their intervals."
                )
            )
        return notes

    def _hausman_notes(self) -> list[str]:
        try:
            test = self.hausman()
        except DataError as reason:
            return [str(reason)]
        if mean_group_is_biased(self.design):
            return list(test.notes)
        gaps = test.table["difference"].to_numpy()[:-1]
        if test.pvalue < _HAUSMAN_LEVEL and (np.abs(gaps) > self.std_errors.to_numpy()).any():
            doubt = (
                "The mean group differs by more than a standard error, and by more than chance "
                f"(Hausman p {numbers.pvalue(test.pvalue)}). Units with more telling data may have "
                "other coefficients, and they count for more here. Name what sets them apart in "
                "explain=, or compare mg()."
            )
            return [tk.warning(doubt), *test.notes]
        return list(test.notes)

    def _spread_notes(self) -> list[str]:
        notes, bic, learnt = [], self._pooling["bic"], self.spread["learnt"]
        if bic.idxmin() == "pooled":
            notes.append(
                "One set of coefficients for all units has the lowest BIC, so the data do not "
                "show that the units differ. Do not read much into their ranking."
            )
        elif (learnt < _LITTLE_LEARNT).any():
            terms = tk.listing(learnt.index[learnt < _LITTLE_LEARNT])
            notes.append(
                f"A unit's own data say little of {terms}, so its answer there is mostly the "
                "population's, with a wide interval."
            )
        if bic.idxmin() not in (OWN_ROW, "pooled") and bic.min() < -_CLEARLY_LOWER_BIC:
            notes.append(
                f"{bic.idxmin()} fit clearly better than a normal spread. Compare groups(1:8)."
            )
        return notes


def _hausman_grid(test: tk.HypothesisTest, digits: int) -> tk.Grid:
    rows = [
        [
            str(row.Index),
            numbers.number(row.consistent, digits),
            numbers.number(row.efficient, digits),
            numbers.fixed(row.stat),
            str(row.df),
            numbers.pvalue(row.pvalue),
        ]
        for row in test.table.itertuples()
    ]
    rows[-1][1:3] = ["", ""]
    return tk.Grid(test.name, ["", "Mean group", "Partly pooled", "T2", "df", "p"], rows)


def _pooling_grid(table: pd.DataFrame) -> tk.Grid:
    rows = []
    for row in table.itertuples():
        star = "*" if row.Index == table["bic"].idxmin() else ""
        cells = numbers.fixed(row.loglik), str(row.parameters), numbers.fixed(row.bic) + star
        rows.append([str(row.Index), *cells])
    footnote = (
        "* lowest. Differences from this model, with each unit's coefficients integrated out."
    )
    header = ["", "Log likelihood", "Parameters", "BIC"]
    return tk.Grid("Partly pooled, pooled or grouped?", header, rows, footnote)
