"""Autoregressions down a panel's rows: x[t] = Σ_j weights[which[t], j - 1]·x[t - j] + shocks[t]."""

import numpy as np


def autoregress(
    const double[::1] shocks, const Py_ssize_t[::1] age, const Py_ssize_t[::1] which,  # (rows)
    const double[:, ::1] weights,  # (models, lags)
):
    """x (rows). Only the `age[t]` rows above row t are its past; anything earlier is zero."""
    cdef Py_ssize_t n = shocks.shape[0], t, j
    cdef double total
    if age.shape[0] != n or which.shape[0] != n:
        raise ValueError("the arrays disagree in length")
    if n and not 0 <= np.min(which) <= np.max(which) < weights.shape[0]:
        raise ValueError("a row has no weights")
    result = np.empty(n)
    cdef double[::1] x = result
    with nogil:
        for t in range(n):
            total = shocks[t]
            for j in range(min(weights.shape[1], age[t], t)):
                total += weights[which[t], j] * x[t - j - 1]
            x[t] = total
    return result
