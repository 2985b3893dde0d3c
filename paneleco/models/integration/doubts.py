"""Notes on series that the simulated null cannot imitate."""

from collections.abc import Sequence

import numpy as np

from ..._errors import counted
from ..._typing import Floats, Ints
from .batch import Batch, Lags

_VERY_PERSISTENT = 0.85


def dynamics_notes(lags: Lags, orders: Ints, slowest: Floats) -> list[str]:
    """From the lags that each unit keeps, and its largest autocorrelation."""
    notes = []
    wanted = max(lags.least, min(lags.most, 1))
    if (short := orders < wanted).any():
        notes.append(
            "With so few periods, the simulation cannot keep all the serial correlation of "
            f"{counted(short.sum(), 'unit')} at lag {orders[short].max() + 1} or beyond. If there "
            "is any, the p-values are rough."
        )
    if (typical := np.median(slowest)) > _VERY_PERSISTENT:
        notes.append(
            f"The changes are very persistent (autocorrelation {typical:.2f}), as in series that "
            "are I(2) or trending. The p-values then lean on normal errors, and vary more with "
            "seed=."
        )
    return notes


def repetition_notes(changes: Batch, names: Sequence[str]) -> list[str]:
    x = changes.values[0]
    repeated = np.abs(np.diff(x)) <= 1e-3 * np.abs(x).mean(axis=2, keepdims=True)
    shares = (repeated * changes.present(1)[:, None, 1:]).sum(axis=(0, 2)) / changes.lengths.sum()
    odd = ", ".join(name for name, share in zip(names, shares, strict=True) if share > 1 / 3)
    note = (
        f"The changes in {odd} often repeat, as in interpolated series or rare steps. The p-values "
        "assume normal errors, and may be far too small."
    )
    return [note] * bool(odd)
