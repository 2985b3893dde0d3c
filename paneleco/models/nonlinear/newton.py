"""Newton's method for the concave likelihoods of binary outcomes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...toolkit import DataError, Floats

# From regressors and an index to the log likelihood, scores that add up to its gradient in the
# coefficients of those regressors, and the information.
Likelihood = Callable[[Floats, Floats], tuple[float, Floats, Floats]]

_USUAL_STEPS = 15
_MAX_STEPS = 1000  # an extreme row holds the fit back for five steps for each of its digits
_MAX_HALVINGS = 100
_MAX_CONDITION = 1e4


@dataclass(frozen=True)
class Maximum:
    """`root @ root.T` is the inverse of the information. The `scores` are those of `X @ root`."""

    params: Floats
    index: Floats
    loglik: float
    root: Floats
    scores: Floats


def maximise(
    X: Floats,
    root: Floats,
    likelihood: Likelihood,
    has_overlap: Callable[[Floats], bool],
    refuse_separation: Callable[[], None],
) -> Maximum:
    """Climb from zero. The columns of `X @ root` should be about orthonormal.

    Where the gradient vanishes, the rows whose outcome is still in doubt cannot be separated.
    `has_overlap` says, from the index, whether they determine every coefficient. Only if not, or if
    the climb is slow, is `refuse_separation` asked for the exact answer.
    """
    params, index, basis = np.zeros(X.shape[1]), np.zeros(len(X)), X @ root
    loglik, scores, information = likelihood(basis, index)
    for count in range(_MAX_STEPS):
        if count == _USUAL_STEPS:
            refuse_separation()
        sizes, axes = np.linalg.eigh(information)
        if not sizes[-1] > 0:
            break
        whitening = axes / np.sqrt(np.maximum(sizes, 1e-12 * sizes[-1]))
        if sizes[0] * _MAX_CONDITION < sizes[-1]:
            # Rows that ruled the basis have lost their weight. A new one keeps the others' digits.
            root = root @ whitening
            basis = X @ root
            loglik, scores, information = likelihood(basis, index)
            continue
        step = whitening @ (scores.sum(axis=0) @ whitening)
        moved = basis @ step
        if (np.abs(moved) < 1e-9 * (1 + np.abs(index))).all():
            if count < _USUAL_STEPS and not has_overlap(index):
                refuse_separation()
            return Maximum(params, index, loglik, root @ whitening, scores @ whitening)
        for _ in range(_MAX_HALVINGS):
            trial = likelihood(basis, index + moved)
            if trial[0] >= loglik - 1e-9 * abs(loglik):
                break
            step, moved = step / 2, moved / 2
        else:
            break
        params, index = params + root @ step, index + moved
        loglik, scores, information = trial
    refuse_separation()
    raise DataError("The fit did not converge. Look for extreme values among the terms.")
