"""A separate regression for each unit."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._errors import DataError, counted, listing
from .._kernels import unit_qr
from .._notes import warning
from .._typing import Bools, Floats, Ints
from ..design.design import Design
from ..panel.least_squares import gaussian_loglik, invert_factors
from ..panel.transform import project_within_units

_NOISE = 1e-10
# With less unexplained than this, rounding error would drive the unit's likelihood.
_EXACT_FIT = 1e-12


class UnitRegressions:
    """The last of `columns` on the others, unit by unit, reduced to one triangular factor each.

    The first `nown` columns keep a coefficient for each unit in every model. `reduced` is the
    factor of the others once those are projected out: its cross-product is the moment matrix.
    `included` says which own columns each unit's model has; the others are zero in its rows.
    """

    def __init__(
        self,
        columns: Floats,
        names: Sequence[str],
        offsets: Ints,
        nown: int,
        yardsticks: Ints | None = None,
        included: Bools | None = None,
    ) -> None:
        self.columns = np.ascontiguousarray(columns)
        self.names = tuple(names)
        self.offsets = offsets
        self.nown = nown
        self.periods = offsets[1:] - offsets[:-1]
        self.yardsticks = np.arange(columns.shape[1]) if yardsticks is None else yardsticks
        self.included = np.ones((len(self.periods), nown), bool) if included is None else included
        self.r = unit_qr.factor(self.columns, offsets, self.yardsticks)
        self.estimable: Bools = np.diagonal(self.r, axis1=1, axis2=2)[:, :-1] != 0
        self.own_rss = self.r[:, -1, -1] ** 2

    @classmethod
    def of(cls, design: Design) -> "UnitRegressions":
        """y on X, with each unit's own intercept, even after `demean()`, and `cce()` terms."""
        if controls := design.controls:
            names = (*controls.names, *design.names)
            columns = np.hstack([controls.columns, controls.raw])
            return cls(columns, names, design.offsets, len(controls.names))
        nown, skip = int(design.table.intercept), int(design.names[:1] == ("Intercept",))
        columns = np.column_stack([np.ones((design.nobs, nown)), design.X[:, skip:], design.y])
        names = ("Intercept",) * nown + design.names[skip:]
        return cls(columns, names, design.offsets, nown)

    @cached_property
    def projected(self) -> Floats:
        """The shared columns and the response, row by row, with the own columns projected out."""
        own, rest = self.columns[:, : self.nown], self.columns[:, self.nown :]
        usable = np.repeat(self.estimable[:, : self.nown], self.periods, axis=0)
        return project_within_units(own * usable, rest, self.offsets)[0]

    @cached_property
    def reduced(self) -> Floats:
        block = self.r[:, self.nown :, self.nown :]
        before = np.einsum("nij,nij->nj", self.r[:, :, self.nown :], self.r[:, :, self.nown :])
        after = np.einsum("nij,nij->nj", block, block)
        return np.where((after > _NOISE**2 * before)[:, None, :], block, 0.0)

    @cached_property
    def own_coefficients(self) -> Floats:
        """NaN where a column is collinear with earlier ones in that unit."""
        return unit_qr.back_substitute(self.r[:, :-1, :-1], self.r[:, :-1, -1])

    def own_roots(self) -> Floats:
        """For each unit, F with FF' the classical covariance of its `own_coefficients`."""
        spare = np.maximum(self.periods - self.estimable.sum(axis=1), 1)
        return invert_factors(self.r[:, :-1, :-1]) * np.sqrt(self.own_rss / spare)[:, None, None]

    def halves(self) -> list[Any]:
        """The same regressions on the first and on the second half of each unit's rows."""
        unit = np.repeat(np.arange(len(self.periods)), self.periods)
        early = np.arange(len(unit)) - self.offsets[unit] < self.periods[unit] // 2
        return [
            self._on(self.columns[rows], np.append(0, sizes.cumsum()))
            for rows, sizes in ((early, self.periods // 2), (~early, (self.periods + 1) // 2))
        ]

    def _on(self, columns: Floats, offsets: Ints) -> "UnitRegressions":
        rest = self.nown, self.yardsticks, self.included
        return type(self)(columns, self.names, offsets, *rest, **self.options)

    @property
    def options(self) -> dict[str, Any]:
        """The further keywords that a subclass was made with."""
        return {}

    @cached_property
    def identified(self) -> Bools:
        """Whether the unit alone determines the coefficients that models may share."""
        return np.asarray(self.estimable[:, self.nown :].all(axis=1))

    def with_own(self, shared: Floats, response: float = 1.0) -> Floats:
        """All coefficients, the own ones being least squares given the `shared` ones."""
        top = self.r[:, : self.nown]
        target = response * top[:, :, -1] - np.einsum(
            "nij,nj->ni", top[:, :, self.nown : -1], shared
        )
        return np.hstack([unit_qr.back_substitute(top[:, :, : self.nown], target), shared])

    def resids(self, coefficients: Floats, response: float = 1.0) -> Floats:
        weights = np.column_stack([-coefficients, np.full(len(coefficients), response)])
        return unit_qr.combine(self.columns, self.offsets, weights)

    def statistics(self, resids: Floats) -> dict[str, Floats | Ints]:
        starts = self.offsets[:-1]
        rss = np.add.reduceat(resids**2, starts)
        y = self.columns[:, -1]
        centred = y - np.repeat(np.add.reduceat(y, starts) / self.periods, self.periods)
        total = np.add.reduceat(centred**2, starts)
        return {
            "nobs": self.periods,
            "sigma2": rss / self.periods,
            "r2": 1 - rss / np.where(total > 0, total, np.nan),
            "loglik": gaussian_loglik(rss, self.periods),
        }

    def notes(self, design: Design, own_variances: bool = True) -> list[str]:
        notes = []
        lost = ~self.estimable[:, : self.nown] & self.included
        if lost.any():
            notes.append(
                f"Constant or collinear within {counted(lost.any(axis=1).sum(), 'unit')} "
                f"({listing(design.units[lost.any(axis=1)])}), and omitted there: "
                f"{listing([self.names[j] for j in np.flatnonzero(lost.any(axis=0)).tolist()])}."
            )
        thin = self.periods - self.estimable.sum(axis=1) <= 2
        if own_variances and thin.any():
            notes.append(
                warning(
                    f"Only one or two residual degrees of freedom in {counted(thin.sum(), 'unit')} "
                    f"({listing(design.units[thin])}). Such a unit can fit closely by chance and "
                    "dominate the estimates."
                )
            )
        return notes

    def without_residual(self) -> dict[int, str]:
        """With a variance for each unit, such a unit has an unbounded likelihood."""
        total = np.einsum("ni,ni->n", self.r[:, :, -1], self.r[:, :, -1])
        needed = self.columns.shape[1]
        return {
            int(unit): f"too short to estimate {needed - 1} coefficients of its own"
            if self.periods[unit] < needed
            else "fitted exactly"
            for unit in np.flatnonzero(self.own_rss <= _EXACT_FIT * total)
        }

    def not_separately_estimable(self) -> dict[int, str]:
        """A mean group needs each unit to determine all of its own slopes."""
        lost = {
            int(unit): self.names[self.nown + self.estimable[unit, self.nown :].argmin()]
            for unit in np.flatnonzero(~self.identified)
        }
        return self.without_residual() or {
            unit: f"unable to identify `{name}`, which is constant or collinear in it"
            for unit, name in lost.items()
        }

    def uninformative(self) -> dict[int, str]:
        """A pooled regression can use any unit with more periods than coefficients of its own."""
        spare = self.periods - self.estimable[:, : self.nown].sum(axis=1)
        reason = f"too short to estimate (fewer than {self.nown + 1} usable periods)"
        return dict.fromkeys(np.flatnonzero(spare < 1).tolist(), reason)


_Model = TypeVar("_Model", bound=UnitRegressions)


def on_usable_units(
    design: Design, build: Callable[[Design], _Model], judge: Callable[[_Model], dict[int, str]]
) -> tuple[Design, _Model]:
    """Leave out the units that `judge` gives a reason against, until none is left."""
    while reasons := judge(model := build(design)):
        if len(reasons) == design.nunits:
            raise DataError(
                f"No unit can be used. Each is {' or '.join(sorted(set(reasons.values())))}."
            )
        design = design.without_units(reasons)
    return design, model
