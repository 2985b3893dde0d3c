"""What every estimate of the error-correction model reports about its units."""

from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from ...design.design import Design
from ...inference.unit_regressions import UnitRegressions
from .checks import Simulator
from .result import LongRunEstimate


def assemble(
    design: Design,
    model: UnitRegressions,
    coefficients: Floats,
    long_run: Floats,
    kind: str,
    notes: list[str],
    **fields: Any,
) -> LongRunEstimate:
    """Add what follows from each unit's `coefficients` and `long_run` to the other `fields`."""
    dynamics = design._dynamics
    assert dynamics is not None
    resids = model.resids(coefficients)
    statistics = model.statistics(resids)
    # In the design's order. A lag that was not chosen is zero; NaN means collinear.
    names = (*dynamics.short_run_names, *design.names)
    coefficients = coefficients[:, [*map(model.names.index, names), -1]]
    included = np.ones((design.nunits, len(dynamics.variable)), bool)
    if dynamics.included is not None:
        included = dynamics.included
        coefficients[:, : included.shape[1]][~included] = 0.0
    orders: dict[str, Ints] = {
        f"q_{name}" if variable else "p": included[:, dynamics.variable == variable].sum(axis=1)
        + (variable == 0)
        for variable, name in enumerate([design.response, *design.names])
    }
    fields.setdefault("loglik", float(statistics["loglik"].sum()))
    return LongRunEstimate(
        resids=resids,
        title=f"{kind}, {dynamics.label}",
        notes=notes,
        design=design,
        unit_statistics={"phi": coefficients[:, -1], **statistics, **orders},
        unit_params=dict(zip(design.names, long_run.T, strict=True))
        | dict(zip(dynamics.short_run_names, coefficients.T, strict=False)),
        coefficients=coefficients,
        simulator=Simulator(),
        **fields,
    )
