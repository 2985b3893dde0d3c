"""`fe(bias="jackknife")`: Dhaene and Jochmans' half-panel jackknife of least squares."""

from dataclasses import replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Floats, counted
from .result import LinearEstimate


def jackknife(design: Design, plain: LinearEstimate) -> LinearEstimate:
    """Twice the estimate, less those from the halves of each unit's rows, weighted by their size.

    An odd number of rows is split both ways. The covariance combines the three fits' influence
    functions, so it holds the extra variance that the correction brings in a short panel.
    """
    if design.vcov not in (None, "cluster"):
        raise ValueError('With bias="jackknife" the errors are clustered, so vcov= cannot apply.')
    assert design.effects is not None
    names = list(plain.names or ())
    if not names:
        raise DataError("There is no slope to correct.")
    X = design.effects.raw_X[:, [design.effects.raw_names.index(name) for name in names]]
    sizes = np.diff(design.offsets)
    age = np.arange(design.nobs) - design.offsets[design.unit]
    parts = [(np.ones(design.nobs, bool), 2.0)]
    for first in (age < (sizes // 2)[design.unit], age < ((sizes + 1) // 2)[design.unit]):
        parts += [(half, -half.mean() / 2) for half in (first, ~first)]
    params, influence = np.zeros(len(names)), np.zeros(X.shape)
    for rows, weight in parts:
        found, scores = _within(design, X, rows, names)
        params += weight * found
        influence[rows] += weight * scores
    cov = tk.sandwich(design, influence, np.eye(len(names)), "cluster")
    notes = [
        "Bias-corrected by the half-panel jackknife, which assumes that the two halves of the "
        "sample follow the same stationary process. fit.bias holds what was subtracted."
    ]
    if np.median(sizes) < 10:
        notes.append(
            tk.warning("With under ten periods the correction tends to overshoot. Compare `gmm`.")
        )
    if short := int((sizes < 4).sum()):
        notes.append(f"{counted(short, 'unit')} with under 4 rows cannot inform both halves.")
    return replace(
        plain,
        params=params,
        cov=cov.matrix,
        resids=design.y - design.X[:, [design.names.index(name) for name in names]] @ params,
        uncorrected=plain.params,
        loglik=None,
        restricted=None,
        df_resid=cov.df,
        errors=cov.label,
        title=f"{plain.title}, half-panel jackknife",
        statistics={},
        notes=[*(note for note in plain.notes if note not in cov.notes), *notes, *cov.notes],
        least_squares=False,
        resampling=("units",),
    )


def _within(design: Design, X: Floats, rows: Bools, names: list[str]) -> tuple[Floats, Floats]:
    """The within estimate on some rows, and each of those rows' influence on it."""
    assert design.effects is not None
    weights = None if design.weights is None else design.weights[rows]
    absorber = design.effects.absorber.on_rows(rows)
    net = absorber.absorb([*X[rows].T, design.effects.raw_y[rows]], design.n_jobs)
    columns = net.resids if weights is None else net.resids * np.sqrt(weights)[:, None]
    fit = tk.least_squares(columns[:, :-1], columns[:, -1], net.floors[:-1])
    if not fit.kept.all():
        raise DataError(
            f"`{names[int(fit.kept.argmin())]}` cannot be estimated on half of each unit's "
            "periods, as the jackknife needs. Remove it, or use more periods."
        )
    return fit.params, (columns[:, :-1] * fit.resids[:, None]) @ fit.bread
