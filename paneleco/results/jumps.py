"""How far the jumps in an unbalanced panel's period means move a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import DataError
from ..design.demean import without_jumps
from ..design.design import Design
from ..inference.intervals import standard_errors
from ..report import numbers


def effect_of_jumps(fit: Any) -> str:
    """A sentence on the slope that moves most when the model is fitted again without them."""
    design, estimate = fit.design, fit.estimate
    steps = {name: without_jumps(step) for name, step in design.clauses.items()}
    if fit._refit is None or all(steps[name] is design.clauses[name] for name in steps):
        return ""
    # Latent groups keep their number and labels as in a bootstrap draw, whose search is shorter.
    grouping = getattr(estimate, "grouping", None)
    latent = bool(grouping and grouping.latent)
    quiet = replace(design._settings, progress=False)
    try:
        other = Design._of(design.raw, design.sample, steps, design._places, quiet)
        again = fit._refit(replace(other, original=estimate if grouping else None))
        kept = np.searchsorted(design._unit_codes, (again.design or other)._unit_codes)
        params = estimate.match(again, kept)[0]
    except DataError:
        return ""
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.nan_to_num(np.abs(params - estimate.params) / standard_errors(fit._cov))
    j = int((moves * (fit._terms.get_level_values(-1) != "Intercept")).argmax())
    term = fit._terms[j]
    name = f"`{term[1]}` in group {term[0]}" if isinstance(term, tuple) else f"`{term}`"
    return (
        f" That would move {name} from {numbers.number(estimate.params[j])} to "
        f"{'about ' * latent}{numbers.number(params[j])}, or {moves[j]:.1f} standard errors."
    ) * bool(moves[j] > 0)
