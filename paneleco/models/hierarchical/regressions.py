"""The units' regressions in the standardised form that the sampler takes.

The raw columns are each unit's own terms (intercept, averages, trend), any other short run, the
regressors, with `ardl` the lagged response, and last the response. The sampler's coefficients come
in blocks: those with a flat prior, then each part of the short run, and last the slopes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import toolkit as tk
from ..._kernels import pooling, unit_qr
from ...toolkit import Bools, DataError, Design, Floats, Ints
from ..long_run.dynamics import dynamics_of
from .axes import rounded, standard_axes, standard_covariates
from .traits import Traits

# Standard deviations of the normal priors, for standardised columns: of the slopes' mean and of
# the traits' effects, and of the means of the short run.
SLOPE_PRIOR = 2.5
_SHORT_RUN_PRIOR = 10.0
# A pooled intercept has a further part of variance 3σ²/T, so a unit's mean row counts at most this
# much. Slow swings in growth, which no short run describes, would otherwise drive φ to zero.
_BETWEEN_WEIGHT = 0.25
# A unit's scale is drawn towards the median unit's, as if by this many further periods.
_BORROWED_PERIODS = 4
_COVARIATE_STEP = 2.0**-14


def raw_regressions(design: Design) -> tk.UnitRegressions:
    if "ardl" not in design.clauses:
        return tk.UnitRegressions.of(design)
    form = dynamics_of(design)
    names = (*form.short_run_names, *design.names, f"lag({design.response})")
    return tk.UnitRegressions(form.columns, names, design.offsets, form.nown, form.yardsticks)


def fitted_exactly(raw: tk.UnitRegressions) -> dict[int, str]:
    """The units with periods to spare and no error at all, whose likelihood has no bound."""
    spare = raw.periods - raw.estimable.sum(axis=1)
    return {unit: "fitted exactly" for unit in raw.without_residual() if spare[unit] > 0}


@dataclass(frozen=True)
class Block:
    """Coefficients that share a population. Those of the raw `columns` are `weights` times these.

    `weights` is columns × size, or that for each unit. A `level` is an intercept or a trend.
    """

    columns: Ints
    weights: Floats
    level: bool = False

    @property
    def size(self) -> int:
        return int(self.weights.shape[-1])


@dataclass(frozen=True)
class Means:
    """The population's means. Its coefficient m multiplies the units' `covariates[:, m]` in the
    mean of their coefficient `targets[m]`, and has a normal prior with standard deviation
    `priors[m]`. The last ones are those of the slopes: their means, and then trait by trait.
    """

    covariates: Floats
    targets: Ints
    priors: Floats


class Regressions:
    """`transform[i]` takes unit i's raw columns to its standardised ones."""

    def __init__(self, design: Design, raw: tk.UnitRegressions, traits: Traits) -> None:
        self.design, self.raw, self.traits = design, raw, traits
        self.dynamic = "ardl" in design.clauses
        self.nshort = len(design.short_run_names) if self.dynamic else raw.nown
        self.terms = raw.names[self.nshort : len(raw.names) - self.dynamic]
        self.slope_columns = np.arange(self.nshort, self.nshort + len(self.terms))
        self.between_weight = 1.0
        if design.table.intercept and self.dynamic:
            self.between_weight = _BETWEEN_WEIGHT

        # The stacked factors have the cross-products of the rows, net of the units' own terms.
        self._within = np.pad(raw.reduced, ((0, 0), (0, 0), (raw.nown, 0)))
        self._within_df = raw.periods - raw.estimable[:, : raw.nown].sum(axis=1)
        self.identified = self._identified_columns()
        self.scale = self._within_deviation(-1)
        self.order = self._order_of_units()
        self._ranks = (np.argsort(self.order) + 1.0) / design.nunits

        self.blocks = self._short_run_blocks() if self.dynamic else []
        self.nflat = 0 if self.dynamic else raw.nown  # static effects are fixed effects
        sizes = [self.nflat, *(block.size for block in self.blocks), len(self.terms)]
        self.bounds = [0, *np.cumsum(sizes).tolist()]
        # The slopes are `slope_axes` times the sampler's.
        level = self._within_deviation(-2) if self.dynamic else self.scale
        self.slope_axes = self._axes_of(self.slope_columns) * level
        self.trait_values, self.trait_axes = standard_covariates(traits.values, self._ranks)
        self.transform = self._transform()

    def _identified_columns(self) -> Bools:
        """Which raw columns the units together tell apart. All but the short run's must be."""
        raw = self.raw
        lengths = np.sqrt(np.einsum("nij,nij->j", raw.r, raw.r))
        stacked = self._within.reshape(-1, len(lengths))
        identified = tk.triangular_factor(stacked, 1e-10 * lengths[raw.yardsticks]).diagonal() != 0
        identified[: raw.nown] = True
        if self._within_df.sum() <= np.count_nonzero(identified[raw.nown :]):
            raise DataError(
                "The units are too short: together they have no periods to spare for "
                f"{len(raw.names) - raw.nown} coefficients and their spread."
            )
        for name, known in zip(raw.names[self.nshort :], identified[self.nshort :], strict=False):
            if not known:
                raise DataError(
                    f"`{name}` has no coefficient: within every unit it is constant, or collinear "
                    "with the terms before it. Remove it. If it describes the units, it can go "
                    "in explain=."
                )
        if not identified[-1]:
            raise DataError(
                "One set of coefficients fits the data exactly. Nothing is left to pool."
            )
        return np.asarray(identified[:-1])

    def _within_deviation(self, column: int) -> float:
        return float(np.sqrt(np.sum(self._within[:, :, column] ** 2) / self._within_df.sum()))

    def _order_of_units(self) -> Ints:
        """By their data, so that their labels do not decide who gets which random numbers."""
        response = self.raw.r if self.dynamic else self._within
        squares = np.sum(response[:, :, -1] ** 2, axis=1)
        return np.lexsort((*self.traits.values.T, squares / self.raw.periods))

    @cached_property
    def unit_scales(self) -> Floats:
        """How much each unit's response varies, relative to `scale`."""
        squares, df = np.sum(self._within[:, :, -1] ** 2, axis=1), self._within_df
        typical = np.median(squares[squares > 0] / df[squares > 0])
        variances = (squares + _BORROWED_PERIODS * typical) / (df + _BORROWED_PERIODS)
        scales = np.sqrt(variances) / self.scale
        return rounded(scales, scales / 32)

    def _short_run_blocks(self) -> list[Block]:
        """Any intercept and trend each alone, any averages, each lag of the response's change,
        each lag of the regressors' changes, and the terms of `short=`.
        """
        raw, form, blocks, averages = self.raw, dynamics_of(self.design), [], []
        for column, name in enumerate(raw.names[: raw.nown]):
            if name in self.design.table.average_names:
                averages.append(column)
            else:
                length = 1.0 if name == "Intercept" else np.median(raw.periods)
                weights = self.unit_scales[:, None, None] / length
                blocks.append(Block(np.array([column]), weights, level=True))
        if averages:
            blocks.append(self._loadings(np.array(averages)))
        kinds = dict[tuple[int, int], list[int]]()
        for column in range(raw.nown, self.nshort):
            if self.identified[column]:
                kind = int(np.sign(form.variable[column])), int(form.lag[column])
                kinds.setdefault(kind, []).append(column)
        for columns in map(np.array, kinds.values()):
            blocks.append(Block(columns, self._axes_of(columns)))
        return [block for block in blocks if block.size]

    def _loadings(self, averages: Ints) -> Block:
        """With a flat prior they would use up so many periods that φ and θ were badly biased."""
        values, unit, time = self.raw.columns[:, averages], self.design.unit, self.design.time
        centred = values - tk.means_by(values, unit)[unit]
        return Block(averages, standard_covariates(centred, (time + 1.0) / len(time))[1])

    def _axes_of(self, columns: Ints) -> Floats:
        """They give these columns variance 1 within units."""
        stacked = self._within[:, :, columns].reshape(-1, len(columns))
        weights = np.repeat(self._ranks, self._within.shape[1])
        axes = standard_axes(stacked, weights, self._within[:, :, -1].ravel())
        return np.asarray(axes * np.sqrt(self._within_df.sum()))

    def _transform(self) -> Floats:
        raw, ncoefficients = self.raw, self.bounds[-1]
        width, nown = raw.columns.shape[1], raw.nown
        transform = np.zeros((len(raw.periods), width, ncoefficients + 1 + self.dynamic))
        for block, first in zip(self.blocks, self.bounds[1:], strict=False):
            transform[:, block.columns, first : first + block.size] = block.weights
        slopes = slice(self.bounds[-2], ncoefficients)
        transform[:, self.slope_columns, slopes] = self.slope_axes / self.scale
        transform[:, -1, -1] = 1 / self.scale
        if self.dynamic:
            transform[:, -2, -2] = 1 / self.scale

        if self.nflat:  # under a flat prior, taking the own terms out of the others changes nothing
            factors = raw.r[:, :nown, :nown]
            inverse = np.nan_to_num(tk.invert_factors(factors))
            transform[:, :nown] = -inverse @ raw.r[:, :nown] @ transform
            signs = np.sign(np.diagonal(factors, axis1=1, axis2=2))
            transform[:, :nown, :nown] = inverse * (signs * np.sqrt(raw.periods)[:, None])[:, None]
        elif self.design.table.intercept:  # levels count from the unit's first row
            levels = [*range(1, nown), *range(self.nshort, width - 1)]
            first_row = raw.columns[raw.offsets[:-1]][:, levels]
            transform[:, 0] -= np.einsum("nj,njk->nk", first_row, transform[:, levels])
        return transform

    @cached_property
    def rows(self) -> Floats:
        """The standardised columns. Were all rounded the same way, the estimates would still move
        by only a thirtieth of a standard error.
        """
        raw, weights = self.raw, np.ascontiguousarray(self.transform.transpose(2, 0, 1))
        rows = np.column_stack([unit_qr.combine(raw.columns, raw.offsets, w) for w in weights])
        spare = raw.periods - raw.estimable.sum(axis=1)
        errors = np.abs(raw.r[:, -1, -1]) / np.sqrt(raw.periods) / self.scale
        errors = np.where(spare > 0, errors, self.unit_scales / 100)
        return rounded(rows, errors[self.design.unit, None] / (16 * np.sqrt(len(rows))))

    @cached_property
    def row_means(self) -> Floats:
        return tk.means_by(self.rows, self.design.unit)

    @cached_property
    def runs(self) -> Ints:
        """In a static model, each unit's runs of consecutive periods."""
        if self.dynamic:
            return np.zeros(self.design.nunits, np.intp)
        return np.add.reduceat((~self.design.follows).astype(np.intp), self.raw.offsets[:-1])

    @cached_property
    def moments(self) -> Floats:
        """M₀, M₁ and M₂, where a unit's columns have the cross-product M₀ + φM₁ + φ²M₂.

        The columns are `plain` + φ·`moving`. With `ardl` the error is Δy - φ(y₋₁ - θ'x) less the
        short run. In a static model it is u - (1 + φ)u₋₁, and √(1 - (1 + φ)²)·u in a run's first
        row.
        """
        rows, offsets = self.rows, self.raw.offsets
        if self.dynamic:
            rows = rows - (1 - np.sqrt(self.between_weight)) * self.row_means[self.design.unit]
            bracket = slice(self.bounds[-2], None)
            plain = np.delete(rows, -2, axis=1)
            moving = np.zeros_like(plain)
            moving[:, bracket] = -rows[:, self.bounds[-2] : -1]
            plain[:, self.bounds[-2] : -1] = 0.0
            first_rows: Floats | float = 0.0
        else:
            follows = self.design.follows[:, None]
            moving = -np.roll(rows, 1, axis=0) * follows
            plain = rows * follows + moving
            first_rows = _cross_products(rows * ~follows, offsets)
        both, size = _cross_products(np.hstack([plain, moving]), offsets), plain.shape[1]
        mixed = both[:, :size, size:]
        linear = mixed + mixed.transpose(0, 2, 1) - 2 * first_rows
        return np.stack([both[:, :size, :size], linear, both[:, size:, size:] - first_rows], axis=1)

    @cached_property
    def means(self) -> Means:
        """A unit's intercept and trend may go with the drift of its regressors and with how it
        started, as in Mundlak's and Wooldridge's models. Otherwise growth that has other causes
        would pass for the regressors' effect.
        """
        ones = np.ones((self.design.nunits, 1))
        parts = []
        for block, first in zip(self.blocks, self.bounds[1:], strict=False):
            if block.level:
                covariates = np.hstack([ones, self._drifts_and_starts()])
                covariates /= self.unit_scales[:, None]
                parts += [(covariate, first, _SHORT_RUN_PRIOR) for covariate in covariates.T]
            else:
                parts += [(ones[:, 0], first + j, _SHORT_RUN_PRIOR) for j in range(block.size)]
        for covariate in np.hstack([ones, rounded(self.trait_values, _COVARIATE_STEP)]).T:
            parts += [(covariate, j, SLOPE_PRIOR) for j in range(*self.bounds[-2:])]
        covariates, targets, priors = map(np.array, zip(*parts, strict=True))
        return Means(covariates.T, targets, priors)

    def _drifts_and_starts(self) -> Floats:
        """Each regressor's rise over the unit's rows, and the response's changes before them."""
        raw, lagged_changes = self.raw, np.flatnonzero(dynamics_of(self.design).variable == 0)
        first, last = raw.columns[raw.offsets[:-1]], raw.columns[raw.offsets[1:] - 1]
        values = np.hstack([(last - first)[:, self.slope_columns], first[:, lagged_changes]])
        return rounded(standard_covariates(values, self._ranks)[0], _COVARIATE_STEP)

    def for_kernel(self) -> pooling.Units:
        order, means = self.order, self.means
        return pooling.Units(
            self.moments[order],
            self.raw.periods[order],
            self.runs[order],
            self.bounds,
            len(self.bounds) - 2 if self.dynamic else 0,
            means.covariates[order],
            means.targets,
            1 / means.priors**2,
        )


def _cross_products(columns: Floats, offsets: Ints) -> Floats:
    factors = unit_qr.factor(np.ascontiguousarray(columns), offsets, np.arange(columns.shape[1]))
    return np.asarray(factors.transpose(0, 2, 1) @ factors)
