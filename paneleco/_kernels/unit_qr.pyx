"""One rank-revealing factorisation C_i = Q_i R_i for each unit, and the regressions read off it.

`columns` is (rows, c), `offsets` (units + 1), `yardsticks` and `floors` (c), `r` (units, c, c), and
`targets` and `weights` (units, c).
"""

from libc.math cimport NAN, copysign, sqrt

import numpy as np

from .common cimport check_offsets, dispatched, dot, long_dot

# A column adds nothing when less than this share of its yardstick survives projection.
cdef double RANK_TOLERANCE = 1e-10


cdef dispatched factor_unit(
    double* a, Py_ssize_t n, Py_ssize_t width, const Py_ssize_t* yardsticks,
    const double* floors, double* norms, double* r,
) noexcept nogil:
    # Householder reflections on column-major `a`, in the given column order.
    cdef Py_ssize_t i, j, k, rank = 0
    cdef double* h
    cdef double* column
    cdef double norm, diagonal, scale, projection
    for j in range(width):
        norms[j] = sqrt(long_dot(a + j * n, a + j * n, n))
    for j in range(width):
        h = a + j * n + rank
        norm = sqrt(long_dot(h, h, n - rank))
        if not norm > max(RANK_TOLERANCE * max(norms[j], norms[yardsticks[j]]), floors[j]):
            continue
        diagonal = -copysign(norm, h[0])
        h[0] -= diagonal
        scale = 1.0 / (diagonal * h[0])
        r[j * width + j] = diagonal
        for k in range(j + 1, width):
            column = a + k * n + rank
            projection = scale * long_dot(h, column, n - rank)
            for i in range(n - rank):
                column[i] += projection * h[i]
            r[j * width + k] = column[0]
        rank += 1


def factor(
    const double[:, ::1] columns, const Py_ssize_t[::1] offsets, const Py_ssize_t[::1] yardsticks,
    const double[::1] floors=None,
):
    """The upper-triangular R of each unit's rows `offsets[i]:offsets[i + 1]`.

    A column that the earlier ones span gets a row of zeros. It is judged against the larger of its
    own length and that of column `yardsticks[j]`, so that a difference holding nothing but the
    rounding error of its level counts as zero. So does a column left shorter than `floors[j]`.
    """
    cdef Py_ssize_t nunits = check_offsets(offsets, columns.shape[0]), width = columns.shape[1]
    cdef Py_ssize_t longest = 0, unit, i, j, n
    cdef bint valid = 0 < width == yardsticks.shape[0]
    for j in range(yardsticks.shape[0]):
        valid &= 0 <= yardsticks[j] < width
    for unit in range(nunits):
        longest = max(longest, offsets[unit + 1] - offsets[unit])
    if not valid:
        raise ValueError("yardsticks must name one column for each column")
    floors = np.zeros(width) if floors is None else floors
    if floors.shape[0] != width:
        raise ValueError("floors must have one entry for each column")
    result = np.zeros((nunits, width, width))
    cdef double[:, :, ::1] r = result
    cdef double[::1] a = np.empty(longest * width + 1), norms = np.empty(width)
    with nogil:
        for unit in range(nunits):
            n = offsets[unit + 1] - offsets[unit]
            for i in range(n):
                for j in range(width):
                    a[j * n + i] = columns[offsets[unit] + i, j]
            factor_unit(&a[0], n, width, &yardsticks[0], &floors[0], &norms[0], &r[unit, 0, 0])
    return result


def back_substitute(const double[:, :, :] r, const double[:, :] targets):
    """Solve each unit's R x = target. A column with a zero row is left out and gets NaN."""
    cdef Py_ssize_t nunits = r.shape[0], width = r.shape[1], unit, j, k
    cdef double total
    if r.shape[2] != width or targets.shape[0] != nunits or targets.shape[1] != width:
        raise ValueError("the factors and targets disagree in shape")
    result = np.empty((nunits, width))
    cdef double[:, ::1] x = result
    with nogil:
        for unit in range(nunits):
            for j in range(width - 1, -1, -1):
                total = targets[unit, j]
                for k in range(j + 1, width):
                    if r[unit, k, k] != 0:
                        total -= r[unit, j, k] * x[unit, k]
                x[unit, j] = total / r[unit, j, j] if r[unit, j, j] != 0 else NAN
    return result


def combine(
    const double[:, ::1] columns, const Py_ssize_t[::1] offsets, const double[:, ::1] weights
):
    """Each row's columns summed with its unit's weights. A weight of NaN counts as zero."""
    cdef Py_ssize_t nunits = check_offsets(offsets, columns.shape[0]), width = columns.shape[1]
    cdef Py_ssize_t unit, i
    if weights.shape[0] != nunits or weights.shape[1] != width or width == 0:
        raise ValueError("the columns and weights disagree in shape")
    weights = np.where(np.isnan(weights), 0.0, weights)
    result = np.zeros(columns.shape[0])
    cdef double[::1] total = result
    with nogil:
        for unit in range(nunits):
            for i in range(offsets[unit], offsets[unit + 1]):
                total[i] = dot(&columns[i, 0], &weights[unit, 0], width)
    return result
