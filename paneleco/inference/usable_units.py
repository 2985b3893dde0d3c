"""Leaves out the units that cannot bear a regression of their own."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._typing import Floats
from ..design.design import Design
from .unit_regressions import UnitRegressions

# With less unexplained than this, rounding error would drive the unit's likelihood.
_EXACT_FIT = 1e-12
_Model = TypeVar("_Model", bound=UnitRegressions)


def on_usable_units(
    design: Design, build: Callable[[Design], _Model], judge: Callable[[_Model], dict[int, str]]
) -> tuple[Design, _Model]:
    """Leave out the units that `judge` gives a reason against, until none is left."""
    while True:
        model = build(design)
        reasons = judge(model)
        if not reasons:
            return design, model
        if len(reasons) == design.nunits:
            raise DataError(
                f"No unit can be used. Each is {' or '.join(sorted(set(reasons.values())))}."
            )
        design = design.without_units(reasons)


def without_residual(model: UnitRegressions) -> dict[int, str]:
    """With a variance for each unit, such a unit's likelihood is unbounded and decides the fit."""
    total = np.einsum("ni,ni->n", model.r[:, :, -1], model.r[:, :, -1])
    needed = model.columns.shape[1]
    return {
        int(unit): f"too short to estimate {needed - 1} coefficients of its own"
        if model.periods[unit] < needed
        else "fitted exactly"
        for unit in np.flatnonzero(model.own_rss <= _EXACT_FIT * total)
    }


def not_separately_estimable(model: UnitRegressions) -> dict[int, str]:
    """A mean group needs each unit to determine all of its own slopes."""
    lost = {
        int(unit): model.names[model.nown + model.estimable[unit, model.nown :].argmin()]
        for unit in np.flatnonzero(~model.identified)
    }
    return without_residual(model) or {
        unit: f"unable to identify `{name}`, which is constant or collinear in it"
        for unit, name in lost.items()
    }


def uninformative(model: UnitRegressions) -> dict[int, str]:
    """A pooled regression can use any unit that has more periods than coefficients of its own."""
    spare = model.periods - model.estimable[:, : model.nown].sum(axis=1)
    reason = f"too short to estimate (fewer than {model.nown + 1} usable periods)"
    return dict.fromkeys(np.flatnonzero(spare < 1).tolist(), reason)


def outlier_notes(units: pd.Index, names: Sequence[str], own: Floats) -> list[str]:
    """A mean of unit estimates is fragile when one unit supplies most of its variance."""
    if len(units) < 10:
        return []
    squares = (own - own.mean(axis=0)) ** 2
    dominated = np.flatnonzero(squares.max(axis=0) > 0.5 * squares.sum(axis=0))
    if not len(dominated):
        return []
    culprits = [f"{names[j]} ({units[squares[:, j].argmax()]})" for j in dominated.tolist()]
    return [
        f"One unit supplies over half the variance of the mean of {listing(culprits)}. "
        "See fit.units."
    ]
