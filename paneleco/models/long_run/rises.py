"""How far each long-run term moves when one of them rises by a unit, and others hold it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import toolkit as tk
from ...toolkit import Floats

_ALONG_TIME = ("lag", "lead", "diff", "rolling", "cumsum", "pos", "neg")


def rises(fit: tk.Result, at: Mapping[str, Any] | None) -> Floats:
    """Units × rising terms × moved terms, as means over each unit's rows.

    In `z*s`, a rise in z moves `z:s` by s. A term that is no input of others moves alone.
    """
    design = fit.design
    terms = {term.name: term for term in design.raw.terms if term.name in design.names}
    timeless = np.array([not any(map(terms[name].calls, _ALONG_TIME)) for name in design.names])
    moves = np.tile(np.eye(len(design.names)), (design.nunits, 1, 1))
    held = [
        name
        for name in design.names
        if any(other.holds(terms[name]) for other in terms.values() if other.name != name)
    ]
    if not (held or at):
        return moves
    inputs = tk.Inputs(fit, {})
    continuous, discrete, there = inputs.continuous(), inputs.discrete(), inputs.at(at or {})
    for name in held:
        if name in continuous:
            rows = there.gradient(name, strict=False)
        elif name in discrete:
            low, high = (there.at({name: value}).columns() for value in (0, 1))
            rows = high - low
        else:
            continue
        row = design.names.index(name)
        moves[:, row] = np.where(timeless, tk.means_by(rows, design.unit), moves[:, row])
    return moves
