"""Weighted least squares, X'WX b = X'Wy, by cross-products of columns that are orthonormal.

`x` is (rows, c), `weights` (rows), `moments` (c, c), `floors` (k) and `slopes` (targets, k).
"""

import numpy as np

from .blocks cimport BLOCK, add_lower_products, next_rows, prefetch_row, take_columns
from .common cimport (
    LANES, dispatched, dot, factor_skipping, in_all, lane_total, lanes, solve_lower, solve_upper,
)

cdef enum:
    AHEAD = 24  # rows


def aligned_zeros(Py_ssize_t size, bint zeroed=True):
    # Vector loads that straddle cache lines cost twice as much.
    room = np.zeros(size + 8) if zeroed else np.empty(size + 8)
    cdef double[::1] view = room
    cdef Py_ssize_t skip = (-<size_t>&view[0]) % 64 // sizeof(double)
    return room[skip : skip + size]


cdef int check_levels(const Py_ssize_t[:, ::1] levels, Py_ssize_t n, Py_ssize_t count) except -1:
    cdef Py_ssize_t i, signs = 0
    with nogil:
        for i in range(levels.shape[0] * levels.shape[1]):
            signs |= (&levels[0, 0])[i] | (count - 1 - (&levels[0, 0])[i])
    if signs < 0 or levels.shape[0] != n:
        raise ValueError("the levels are out of range or disagree in shape")
    return 0


cdef dispatched add_rows(
    const double* x, Py_ssize_t n, Py_ssize_t width, const double* weights,
    const Py_ssize_t* levels, Py_ssize_t nsets, Py_ssize_t first, Py_ssize_t dense,
    double* block, double* moments, double* table,
) noexcept nogil:
    cdef Py_ssize_t[BLOCK] rows
    cdef double[BLOCK] roots
    cdef Py_ssize_t start = 0, i, j, a, b, t, count
    cdef const double* own
    cdef double* line
    cdef double weight
    while start < n:
        count = next_rows(weights, &start, n, 1, rows, roots)
        for t in range(count):
            own, weight = x + rows[t] * width, weights[rows[t]]
            if t + AHEAD < count:
                prefetch_row(x + rows[t + AHEAD] * width, width)
            else:  # the next block's first rows, whether or not they have weight
                prefetch_row(x + (start + t + AHEAD - count) * width, width)
            for a in range(nsets):
                line = table + levels[rows[t] * nsets + a] * (width + 1 + dense)
                for j in range(width // LANES):
                    (<lanes*>line)[j] = (<lanes*>line)[j] + (<const lanes*>own)[j] * weight
                for j in range(width - width % LANES, width):
                    line[j] += own[j] * weight
                line[width] += weight
                for b in range(1, nsets):
                    i = levels[rows[t] * nsets + b] - first
                    if i >= 0:
                        line[width + 1 + i] += weight
        take_columns(block, x, width, rows, roots)
        add_lower_products(block, width, moments)


def gram_by(
    const double[:, ::1] x, const double[::1] weights, const Py_ssize_t[:, ::1] levels,
    Py_ssize_t first, Py_ssize_t dense,
):
    """X'WX; and for each level its weighted sums of x, of 1, and of the `dense` later dummies.

    `levels` (rows, sets) are numbered through all sets, and the first set has `first` of them.
    Rows without weight cost nothing, and the sums never depend on threads.
    """
    cdef Py_ssize_t n = x.shape[0], width = x.shape[1], i, j
    if weights.shape[0] != n or not width or min(first, dense) < 0:
        raise ValueError("x and the weights disagree in shape")
    check_levels(levels, n, first + dense)
    cdef double[:, ::1] sums = np.zeros((width, width))
    cdef double[:, ::1] table = np.zeros((first + dense + 1, width + 1 + dense))
    cdef double[::1] block = aligned_zeros(width * BLOCK)
    if n:
        with nogil:
            add_rows(
                &x[0, 0], n, width, &weights[0], &levels[0, 0] if levels.shape[1] else NULL,
                levels.shape[1], first, dense, &block[0], &sums[0, 0], &table[0, 0],
            )
    for i in range(width):
        for j in range(i):
            sums[j, i] = sums[i, j]
    return np.asarray(sums), np.asarray(table)[: first + dense]


def gram(x, weights):
    """X'WX alone."""
    return gram_by(x, weights, np.empty((len(x), 0), np.intp), 0, 0)[0]


cdef dispatched combine_rows(
    const double* x, Py_ssize_t n, Py_ssize_t stride, const double* slopes, Py_ssize_t width,
    const double* weights, double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, done = width - width % LANES
    cdef lanes total
    for i in range(n):
        if not weights or weights[min(i + AHEAD, n - 1)] > 0:
            prefetch_row(x + AHEAD * stride, stride)
        if not weights or weights[i] > 0 or weights[min(i + 1, n - 1)] > 0:
            total = in_all(0)
            for j in range(width // LANES):
                total = total + (<const lanes*>x)[j] * (<const lanes*>slopes)[j]
            out[i] += lane_total(total) + dot(x + done, slopes + done, width - done)
        x += stride


def combine(
    const double[:, ::1] x, const double[:, ::1] slopes, const Py_ssize_t[:, ::1] levels,
    const double[:, ::1] effects, const double[::1] weights=None,
):
    """For each row of `slopes` and `effects` (targets, levels), the sums over the first columns of
    x. With `weights`, only those of rows that have weight, or come just before one, are whole.
    """
    cdef Py_ssize_t n = x.shape[0], width = slopes.shape[1], q, i, a
    if width > x.shape[1] or not x.shape[1] or effects.shape[0] != slopes.shape[0]:
        raise ValueError("x and the slopes disagree in shape")
    if weights is not None and weights.shape[0] != n:
        raise ValueError("x and the weights disagree in shape")
    check_levels(levels, n, effects.shape[1])
    cdef double[:, ::1] sums = np.zeros((slopes.shape[0], n))
    cdef const double* given = NULL
    if n and weights is not None:
        given = &weights[0]
    with nogil:
        for q in range(slopes.shape[0] if n else 0):
            for a in range(levels.shape[1]):
                for i in range(n):
                    sums[q, i] += effects[q, levels[i, a]]
            if width:
                combine_rows(&x[0, 0], n, x.shape[1], &slopes[q, 0], width, given, &sums[q, 0])
    return np.asarray(sums)


def solve_gram(const double[:, :] moments, const double[::1] floors):
    """The later columns regressed on the first `len(floors)`, a row each; and which were used."""
    cdef Py_ssize_t n = floors.shape[0], j
    if not 0 < n < moments.shape[0] == moments.shape[1]:
        raise ValueError("the moments and floors disagree in shape")
    factor, result = np.array(moments[:n, :n], order="C"), np.array(moments[n:, :n], order="C")
    cdef double[:, ::1] a = factor, x = result
    with nogil:
        factor_skipping(&a[0, 0], n, &floors[0])
        for j in range(x.shape[0]):
            solve_lower(&a[0, 0], &x[j, 0], n)
            solve_upper(&a[0, 0], &x[j, 0], n)
    return result, factor.diagonal() > 0
