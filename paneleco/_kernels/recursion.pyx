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


def vector_autoregress(
    const double[:, :, ::1] observed,  # (units, variables, periods)
    const double[:, :, ::1] resids,  # the same
    const double[:, :, ::1] weights,  # (units, variables, 1 + variables·lags): constant first
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,  # (units)
    const double[:, ::1] signs,  # (draws, periods)
):
    """Draws (draws, units, variables, periods), which are as observed outside first <= t < stop.

    Inside, each variable is its weights on all variables' lags plus its residual, signed by period.
    """
    cdef Py_ssize_t nunits = observed.shape[0], width = observed.shape[1], n = observed.shape[2]
    cdef Py_ssize_t lags = (weights.shape[2] - 1) // max(width, 1), draw, unit, t, v, u, j
    cdef double total
    cdef bint alike = resids.shape[0] == weights.shape[0] == nunits and resids.shape[2] == n
    alike = alike and resids.shape[1] == weights.shape[1] == width
    if not alike or weights.shape[2] != 1 + width * lags:
        raise ValueError("the arrays disagree in shape")
    if first.shape[0] != nunits or stop.shape[0] != nunits or signs.shape[1] != n:
        raise ValueError("the arrays disagree in length")
    if nunits and (np.min(first) < lags or np.max(stop) > n):
        raise ValueError("a lag reaches outside the series")
    result = np.repeat(np.expand_dims(observed, 0), signs.shape[0], axis=0)
    cdef double[:, :, :, ::1] x = result
    with nogil:
        for draw in range(signs.shape[0]):
            for unit in range(nunits):
                for t in range(first[unit], stop[unit]):
                    for v in range(width):
                        total = weights[unit, v, 0] + signs[draw, t] * resids[unit, v, t]
                        for u in range(width):
                            for j in range(1, lags + 1):
                                total += weights[unit, v, u * lags + j] * x[draw, unit, u, t - j]
                        x[draw, unit, v, t] = total
    return result
