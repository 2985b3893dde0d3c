"""A long run that is shared by all units, or within groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Literal, TypeVar

import numpy as np
from scipy.linalg import block_diag

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints, OptionError, counted, listing
from . import bias as corrections
from .averaging import outlier_notes
from .influence import influence, with_free_terms
from .model import ErrorCorrection
from .pooled import PooledLongRun, finite_long_run, long_run_of, pooled_long_run
from .result import LongRunEstimate, assemble

_Family = TypeVar("_Family", bound="LongRunFamily")
Bias = Literal["analytic", "jackknife", "bootstrap"]
# Where the median of T·|φ| is below this, simulated intervals cover under 90%.
_SLOW = 8


@dataclass(frozen=True)
class LongRunFamily:
    """The error-correction model as `groups` and `pmg` see it."""

    design: Design
    model: ErrorCorrection
    bias: Bias | None = None

    @classmethod
    def of(
        cls: type[_Family], design: Design, bias: Bias | None = None, free: Sequence[str] = ()
    ) -> _Family:
        design, model = tk.on_usable_units(
            design, partial(ErrorCorrection.of, free=free), tk.UnitRegressions.without_residual
        )
        model.require_identified()
        return cls(design, model, bias)

    @property
    def terms(self) -> tuple[str, ...]:
        return self.model.terms

    def search(self, plan: tk.Search) -> tk.Maxima:
        found = self.model.space.search(plan)
        return found.numbered_by_size(long_run_of(found.centers[0])[:, 0])

    def from_start(
        self, start: Sequence[object], found: tk.Maxima, min_size: int, runner: tk.Runner
    ) -> tk.Maxima:
        """Put the maximum that a climb from `start` reaches ahead of those that were `found`."""
        shape = (found.centers.shape[1], len(self.model.terms))
        try:
            values = np.array(start, dtype=float, ndmin=2)
        except ValueError:
            values = np.empty(0)
        if values.shape != shape or not (np.abs(values) < 1e100).all():
            lists = f"{shape[0]} lists, one for each group, of " if shape[0] > 1 else "a list of "
            raise OptionError(
                "start", f"start must be {lists}values for {listing(self.model.terms)}."
            )
        directions = np.column_stack([-values, np.ones(len(values))])
        reached = self.model.space.climb(directions, min_size, runner)
        return found.led_by(reached.numbered_by_size(long_run_of(reached.centers[0])[:, 0]))

    def counts(self, ngroups: int) -> tuple[int, int]:
        """All parameters, with each unit's short run, φ and σ²; and those that groups share."""
        own = self.model.estimable[:, : self.model.nown].sum() + (2 - self.model.pinned).sum()
        return int(own) + ngroups * len(self.model.terms), ngroups * len(self.model.terms)

    def estimate(
        self, found: tk.Maxima, grouping: tk.Grouping | None, runner: tk.Runner
    ) -> LongRunEstimate:
        design, model = self.design, self.model
        labels, directions = found.labels[0], found.centers[0]
        groups: list[Hashable] = list(grouping.names) if grouping else [None]
        thorough = design.original is None
        fits = [
            pooled_long_run(model, labels == g, v, runner, thorough)
            for g, v in enumerate(directions)
        ]
        params = np.array([fit.params for fit in fits])
        coefficients = model.coefficients_at(directions[labels])
        with np.errstate(divide="ignore", invalid="ignore"):
            long_run = dict(zip(model.names, coefficients.T / -coefficients[:, -1], strict=True))
        long_run |= dict(zip(model.terms, params[labels].T, strict=True))
        own = long_run_of(model.own_coefficients[:, model.nown :])
        own[~model.identified] = np.nan
        estimate = assemble(
            design,
            model,
            coefficients,
            np.column_stack([long_run[name] for name in design.names]),
            "Grouped pooled mean group" if grouping else "Pooled mean group",
            self._notes(dict(zip(groups, fits, strict=True)), coefficients[:, -1])
            if thorough
            else [],
            partial(_roots, model, coefficients, [fit.cov for fit in fits], labels),
            [name for name in design.names if name not in model.terms],
            spare=model.spare,
            params=params.ravel(),
            cov=block_diag(*(fit.cov for fit in fits)) if grouping else fits[0].cov,
            names=model.terms * len(groups),
            nparams=self.counts(len(groups))[0],
            contrasts={
                group: tk.Contrast(
                    model.terms,
                    *tk.mean_group(own[(labels == g) & model.identified]),
                    fit.params,
                    fit.cov,
                    own[labels == g],
                )
                for g, (group, fit) in enumerate(zip(groups, fits, strict=True))
            },
            grouping=grouping,
            optima=tk.Optima(
                found, model.terms, partial(_at_each_maximum, model.reduced, found, params)
            ),
            influence=partial(influence, model, labels, params),
            own_counts=model.estimable[:, : model.nown].sum(axis=1) + ~model.pinned,
            resampling=("wild", "wild_period", "wild_unit", "units"),
        )
        if model.terms != design.names:
            moves = partial(with_free_terms, model, params[0], design.names)
            return _with_free_terms(replace(estimate, influence=moves), design, model.terms)
        estimate.roots_given = partial(_roots_given, model, coefficients, labels)
        return self._corrected(estimate, labels, directions, runner)

    def in_group(
        self, estimate: tk.UnitEstimate, found: tk.Maxima, group: int, cov: Floats
    ) -> LongRunEstimate:
        """The estimate with every unit's own coefficients refitted to that group's long run."""
        design, model, labels = self.design, self.model, np.full(self.design.nunits, group)
        fitted = estimate.params if estimate.uncorrected is None else estimate.uncorrected
        coefficients = model.coefficients_at(found.centers[0][labels])
        return assemble(
            design,
            model,
            coefficients,
            fitted.reshape(-1, len(model.terms))[labels],
            "Grouped pooled mean group",
            [],
            partial(_roots_given, model, coefficients, labels, cov),
            [],
            spare=model.spare,
            params=estimate.params,
            cov=cov,
            names=estimate.names,
            nparams=estimate.nparams,
            df_resid=estimate.df_resid,
            correct_bias=estimate.correct_bias,
            result=estimate.result,
        )

    def _corrected(
        self, estimate: LongRunEstimate, labels: Ints, directions: Floats, runner: tk.Runner
    ) -> LongRunEstimate:
        if self.bias in (None, "bootstrap"):
            estimate.correct_bias = bool(self.bias)
            return estimate
        params = estimate.params.reshape(len(directions), -1)
        if self.bias == "analytic":
            if self.model.pinned.any():
                raise OptionError(
                    "bias", "The analytic bias needs a lag of the response in every unit."
                )
            correction = corrections.analytic(self.model, labels, params, self.design.clock)
        else:
            correction = corrections.jackknife(self.model, labels, directions, runner)
        return replace(
            estimate,
            params=(params - correction.bias).ravel(),
            cov=block_diag(*correction.cov),
            uncorrected=estimate.params,
            influence=partial(influence, self.model, labels, params, correction.moves),
            notes=[*estimate.notes, correction.note],
        )

    def _notes(self, fits: dict[Hashable, PooledLongRun], phi: Floats) -> list[str]:
        design, model = self.design, self.model
        notes = [
            note
            for group, fit in fits.items()
            for note in fit.notes(model.terms, "" if group is None else f" in group {group}")
        ]
        if not model.identified.all():
            alone = design.units[~model.identified]
            notes.append(
                f"The Hausman test's mean group omits {counted(len(alone), 'unit')} in which a "
                f"regressor is constant or collinear: {listing(alone)}."
            )
        used = (self.counts(0)[0] - design.nunits) / design.nobs
        cause = ""
        if used > 1 / 3:
            cause = f"The units' own coefficients use {used:.0%} of the observations."
        elif median((-phi * model.periods).tolist()) < _SLOW:
            cause = f"Adjustment is slow for {median(model.periods.tolist()):.0f} periods."
        if cause and self.bias is None:
            notes.append(
                tk.warning(
                    f"{cause} The long run may then be biased by a standard error or so, which no "
                    "interval shows. Compare with bias=jackknife or bias=bootstrap."
                )
            )
        return notes + model.notes(design)


def _roots(
    model: ErrorCorrection, coefficients: Floats, covs: list[Floats], labels: Ints
) -> Floats:
    return model.roots_at(coefficients, np.array([*map(tk.matrix_root, covs)])[labels])


def _roots_given(model: ErrorCorrection, coefficients: Floats, labels: Ints, cov: Floats) -> Floats:
    """The same from the covariance of all groups' θ."""
    k = len(model.terms)
    blocks = [cov[first : first + k, first : first + k] for first in range(0, len(cov), k)]
    return _roots(model, coefficients, blocks, labels)


def _at_each_maximum(reduced: Floats, found: tk.Maxima, first: Floats) -> Floats:
    rivals = [
        [finite_long_run(reduced[labels == g], v) for g, v in enumerate(centers)]
        for labels, centers in zip(found.labels[1:], found.centers[1:], strict=True)
    ]
    return np.array([first, *rivals])


def _with_free_terms(
    estimate: LongRunEstimate, design: Design, pooled: Sequence[str]
) -> LongRunEstimate:
    """Report the mean of the units' free coefficients among the pooled ones."""
    free = [name for name in design.names if name not in pooled]
    own = np.column_stack([estimate.unit_params[name] for name in free])
    known = np.isfinite(own).all(axis=1)
    mean, cov = tk.mean_group(own[known])
    order = [[*pooled, *free].index(name) for name in design.names]
    note = (
        f"The long run of {listing(free)} differs by unit. The table gives its mean over "
        f"{counted(known.sum(), 'unit')}; fit.units has each one's."
    )
    return replace(
        estimate,
        params=np.concatenate([estimate.params, mean])[order],
        cov=block_diag(estimate.cov, cov)[np.ix_(order, order)],
        names=design.names,
        notes=[*estimate.notes, note, *outlier_notes(design.units[known], free, own[known])],
        resampling=("units",),
    )
