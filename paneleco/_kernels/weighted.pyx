"""Weighted least squares, X'WX b = X'Wy, by cross-products of columns that are orthonormal.

`x` is (rows, c), `weights` (rows), `moments` (c, c), `floors` (k) and `slopes` (targets, k).
"""

from libc.math cimport sqrt

import numpy as np

from .blocks cimport BLOCK, add_lower_products
from .common cimport (
    LANES, dispatched, dot, factor_skipping, in_all, lane_total, lanes, solve_lower, solve_upper,
)


def aligned_zeros(Py_ssize_t size):
    # Vector loads that straddle cache lines cost twice as much.
    room = np.zeros(size + 8)
    cdef double[::1] view = room
    cdef Py_ssize_t skip = (-<size_t>&view[0]) % 64 // sizeof(double)
    return room[skip : skip + size]


cdef dispatched add_triangle(const double* block, Py_ssize_t width, double* out) noexcept nogil:
    add_lower_products(block, width, out)


def gram(const double[:, ::1] x, const double[::1] weights):
    """X'WX. Rows without weight cost nothing, and the sums never depend on threads."""
    cdef Py_ssize_t width = x.shape[1], i, j, filled = 0
    cdef double root
    if weights.shape[0] != x.shape[0] or not width:
        raise ValueError("x and the weights disagree in shape")
    result = np.zeros((width, width))
    cdef double[:, ::1] sums = result, block = aligned_zeros(width * BLOCK).reshape(width, BLOCK)
    with nogil:
        for i in range(x.shape[0]):
            if weights[i] > 0:
                root = sqrt(weights[i])
                for j in range(width):
                    block[j, filled] = root * x[i, j]
                filled += 1
                if filled == BLOCK:
                    add_triangle(&block[0, 0], width, &sums[0, 0])
                    filled = 0
        for j in range(width):
            for i in range(filled, BLOCK):
                block[j, i] = 0
        add_triangle(&block[0, 0], width, &sums[0, 0])
        for i in range(width):
            for j in range(i):
                sums[j, i] = sums[i, j]
    return result


cdef dispatched combine_rows(
    const double* x, Py_ssize_t n, Py_ssize_t stride, const double* slopes, Py_ssize_t width,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, done = width - width % LANES
    cdef lanes total
    for i in range(n):
        total = in_all(0)
        for j in range(width // LANES):
            total = total + (<const lanes*>x)[j] * (<const lanes*>slopes)[j]
        out[i] = lane_total(total) + dot(x + done, slopes + done, width - done)
        x += stride


def combine(const double[:, ::1] x, const double[:, ::1] slopes):
    """A row of sums for each row of `slopes`, over the first columns of x."""
    cdef Py_ssize_t width = slopes.shape[1], q
    if width > x.shape[1] or not x.shape[1]:
        raise ValueError("x and the slopes disagree in shape")
    result = np.zeros((slopes.shape[0], x.shape[0]))
    cdef double[:, ::1] sums = result
    with nogil:
        for q in range(slopes.shape[0] if x.shape[0] and width else 0):
            combine_rows(&x[0, 0], x.shape[0], x.shape[1], &slopes[q, 0], width, &sums[q, 0])
    return result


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
