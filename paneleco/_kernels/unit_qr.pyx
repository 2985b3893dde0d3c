"""One rank-revealing factorisation C_i = Q_i R_i for each unit, and the regressions read off it.

`columns` is (rows, c), `offsets` (units + 1), `yardsticks` and `floors` (c), `r` (units, c, c), and
`targets` and `weights` (units, c).
"""

from libc.math cimport NAN, copysign, sqrt

import numpy as np

from .common cimport LANES, check_offsets, dispatched, dot, in_all, lane_total, lanes, long_dot

# A column adds nothing when less than this share of its yardstick survives projection.
cdef double RANK_TOLERANCE = 1e-10


cdef inline void reflect(
    const lanes* h, double scale, lanes* columns, Py_ssize_t n, Py_ssize_t apart, Py_ssize_t count
) noexcept nogil:
    # x ← x + scale·h·h'x, for up to four columns of n vectors.
    cdef lanes[4] total
    cdef Py_ssize_t i, k
    for k in range(count):
        total[k] = in_all(0)
    for i in range(n):
        for k in range(count):
            total[k] = total[k] + h[i] * columns[k * apart + i]
    for k in range(count):
        total[k] = in_all(scale * lane_total(total[k]))
    for i in range(n):
        for k in range(count):
            columns[k * apart + i] = columns[k * apart + i] + h[i] * total[k]


cdef dispatched factor_unit(
    double* a, Py_ssize_t n, Py_ssize_t width, const Py_ssize_t* yardsticks,
    const double* floors, double* norms, double* r,
) noexcept nogil:
    # Householder reflections on column-major `a`, in the given column order. Zeros pad its columns
    # to whole vectors, and fill the rows of a reflected column that are done.
    cdef Py_ssize_t i, j, k, rank = 0, done, apart = n // LANES
    cdef double* h
    cdef double norm, diagonal, scale
    for j in range(width):
        norms[j] = sqrt(long_dot(a + j * n, a + j * n, n))
    for j in range(width):
        done = rank - rank % LANES
        h = a + j * n + done
        for i in range(rank - done):
            h[i] = 0
        norm = sqrt(long_dot(h, h, n - done))
        if not norm > max(RANK_TOLERANCE * max(norms[j], norms[yardsticks[j]]), floors[j]):
            continue
        diagonal = -copysign(norm, h[rank - done])
        h[rank - done] -= diagonal
        scale = 1.0 / (diagonal * h[rank - done])
        r[j * width + j], k = diagonal, j + 1
        while k + 4 <= width:
            reflect(<lanes*>h, scale, <lanes*>(h + (k - j) * n), (n - done) // LANES, apart, 4)
            k += 4
        for i in range(k, width):
            reflect(<lanes*>h, scale, <lanes*>(h + (i - j) * n), (n - done) // LANES, apart, 1)
        for k in range(j + 1, width):
            r[j * width + k] = a[k * n + rank]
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
    cdef Py_ssize_t longest = 0, unit, i, j, n, padded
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
    cdef double[::1] a = np.empty((longest + LANES) * width), norms = np.empty(width)
    with nogil:
        for unit in range(nunits):
            n = offsets[unit + 1] - offsets[unit]
            padded = (n + LANES - 1) // LANES * LANES
            for i in range(padded):
                for j in range(width):
                    a[j * padded + i] = columns[offsets[unit] + i, j] if i < n else 0
            factor_unit(
                &a[0], padded, width, &yardsticks[0], &floors[0], &norms[0], &r[unit, 0, 0]
            )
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


def invert(const double[:, :, :] r, double missing):
    """Each unit's R⁻¹, with `missing` in the rows of the columns left out."""
    cdef Py_ssize_t width = r.shape[1], unit, i, j, k
    cdef double total
    if r.shape[2] != width:
        raise ValueError("the factors are not square")
    result = np.zeros((r.shape[0], width, width))
    cdef double[:, :, ::1] x = result
    with nogil:
        for unit in range(r.shape[0]):
            for i in range(width):
                for j in range(width - 1, -1, -1):
                    total = i == j
                    for k in range(j + 1, i + 1):
                        if r[unit, k, k] != 0:
                            total -= r[unit, j, k] * x[unit, k, i]
                    x[unit, j, i] = total / r[unit, j, j] if r[unit, j, j] != 0 else missing
    return result


def project_out(const double[:, :, :] columns, const double[:, :] x):
    """Unit by unit, the slopes and residuals of `columns` (units, rows, ·) on the one column x."""
    cdef Py_ssize_t nunits = x.shape[0], n = x.shape[1], count = columns.shape[2], unit, i, j
    cdef double size, total
    if columns.shape[0] != nunits or columns.shape[1] != n:
        raise ValueError("the columns and x disagree in shape")
    result = np.empty((nunits, count)), np.empty((nunits, n, count))
    cdef double[:, ::1] slopes = result[0]
    cdef double[:, :, ::1] resids = result[1]
    for unit in range(nunits):
        size = 0
        for i in range(n):
            size += x[unit, i] * x[unit, i]
        for j in range(count):
            total = 0
            for i in range(n):
                total += x[unit, i] * columns[unit, i, j]
            slopes[unit, j] = total / size if size else total
            for i in range(n):
                resids[unit, i, j] = columns[unit, i, j] - x[unit, i] * slopes[unit, j]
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
