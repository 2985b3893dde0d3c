"""Chooses each unit's lag orders, by minimising T·log(RSS) + penalty·columns on one factor."""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

import numpy as np

from .common cimport dot

cdef struct Search:
    Py_ssize_t width, nchains
    const Py_ssize_t* lengths
    const double* floors
    double periods, penalty, best
    Py_ssize_t* orders
    Py_ssize_t* chosen


cdef void explore(
    Search* s, double* columns, Py_ssize_t chain, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    # `columns` has the `count` lags included so far projected out. Candidates form a tree, so each
    # costs one more Gram-Schmidt step than its parent.
    cdef Py_ssize_t w = s.width, order, j, k, i
    cdef double* response = columns + (w - 1) * w
    cdef double* column
    cdef double value, size
    if chain == s.nchains:
        value = s.periods * log(dot(response, response, w)) + s.penalty * count
        if value < s.best - 1e-9:  # a tie goes to the shorter lags
            s.best = value
            memcpy(s.chosen, s.orders, s.nchains * sizeof(Py_ssize_t))
        return
    for order in range(s.lengths[chain] + 1):
        j = first + order - 1
        if order > 0:
            column = columns + j * w
            size = dot(column, column, w)
            if sqrt(size) > s.floors[j]:
                count += 1
                for k in range(j + 1, w):
                    value = dot(column, columns + k * w, w) / size
                    for i in range(w):
                        columns[k * w + i] -= value * column[i]
        s.orders[chain] = order
        j = first + s.lengths[chain]
        memcpy(columns + (w + j) * w, columns + j * w, (w - j) * w * sizeof(double))
        explore(s, columns + w * w, chain + 1, j, count)


def choose(
    const double[:, :, :] r, const double[:, ::1] floors,  # (units, w, w); (units, w)
    const Py_ssize_t[::1] lengths,  # (chains): their columns, which sum to w - 1
    const double[::1] periods, const double[::1] penalties,  # (units)
):
    """How many columns of each chain of lags are best (units, chains).

    `r` is the factor of the chains' columns and then the response, with all else projected out.
    A column shorter than its entry in `floors` is collinear, and is not charged for.
    """
    cdef Py_ssize_t nunits = r.shape[0], w = r.shape[1], nchains = lengths.shape[0], unit, i, j
    square = w == r.shape[2] == floors.shape[1]
    if not (square and nchains and min(lengths) >= 0 and sum(lengths) + 1 == w):
        raise ValueError("the chains do not cover the factor's columns")
    if not nunits == floors.shape[0] == periods.shape[0] == penalties.shape[0]:
        raise ValueError("the arrays disagree in their number of units")
    result = np.zeros((nunits, nchains), dtype=np.intp)
    cdef Py_ssize_t[:, ::1] chosen = result
    cdef Py_ssize_t[::1] orders = np.zeros(nchains, dtype=np.intp)
    cdef double[::1] stack = np.zeros((nchains + 1) * w * w)
    cdef Search s
    s.width, s.nchains, s.lengths, s.orders = w, nchains, &lengths[0], &orders[0]
    with nogil:
        for unit in range(nunits):
            for j in range(w):
                for i in range(w):
                    stack[j * w + i] = r[unit, i, j]
            s.floors, s.chosen = &floors[unit, 0], &chosen[unit, 0]
            s.periods, s.penalty, s.best = periods[unit], penalties[unit], INFINITY
            explore(&s, &stack[0], 0, 0, 0)
    return result
