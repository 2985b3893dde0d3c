"""Regressions (C = QR, and Cw) and long-run covariances for many short time series at once.

`values[b, v, t]` is variable v of series b. A row of `columns` describes one regression column by
its kind, variable, lag and order; series b uses those whose order is at most `orders[b]`, over the
periods `first[b] <= t < stop[b]`. So `columns` is (c, 4), `orders`, `first`, `stop` and
`bandwidths` are (series), and `weights` is (series, c).
"""

from libc.math cimport sqrt
from libc.string cimport memset

import numpy as np

from .common cimport LANES, dispatched, lane_total, lanes

cdef enum:
    LEVEL, DIFFERENCE, CONSTANT, TREND


cdef inline double wide_dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    # n is a positive multiple of LANES.
    cdef const lanes* a = <const lanes*>x
    cdef const lanes* b = <const lanes*>y
    cdef lanes total = a[0] * b[0]
    cdef Py_ssize_t i
    for i in range(1, n // LANES):
        total = total + a[i] * b[i]
    return lane_total(total)


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n // LANES + 1) * LANES if n % LANES or n == 0 else n


cdef inline double load(
    const double* values, Py_ssize_t nperiods, const Py_ssize_t* column,
    Py_ssize_t first, Py_ssize_t n, double* out,
) noexcept nogil:
    # Returns the squared size of the level behind a difference, and 0 for other columns.
    cdef const double* x = values + column[1] * nperiods + first - column[2]
    cdef Py_ssize_t t
    if column[0] == CONSTANT:
        for t in range(n):
            out[t] = 1
    elif column[0] == TREND:
        for t in range(n):
            out[t] = first + t
    elif column[0] == LEVEL:
        for t in range(n):
            out[t] = x[t]
    elif n:
        for t in range(n):
            out[t] = x[t] - x[t - 1]
        return 0.5 * n * (x[0] * x[0] + x[n - 1] * x[n - 1])
    return 0


cdef dispatched orthogonalise(
    double* a, Py_ssize_t n, Py_ssize_t width, const double* floors, double* r
) noexcept nogil:
    # Modified Gram-Schmidt. A negative floor marks a column that is not used.
    cdef Py_ssize_t j, k, t
    cdef double size, inverse, weight
    cdef double* q
    cdef double* other
    for j in range(width):
        if floors[j] < 0:
            continue
        q = a + j * n
        size = wide_dot(q, q, n)
        if not size > floors[j]:
            continue
        r[j * width + j] = sqrt(size)
        inverse = 1 / r[j * width + j]
        for k in range(j + 1, width):
            if floors[k] < 0:
                continue
            other = a + k * n
            r[j * width + k] = wide_dot(q, other, n) * inverse
            weight = r[j * width + k] * inverse
            for t in range(n):
                other[t] -= weight * q[t]


cdef int check(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,
) except -1:
    cdef Py_ssize_t b, j, count = values.shape[0], nperiods = values.shape[2]
    cdef bint valid = count == orders.shape[0] == first.shape[0] == stop.shape[0]
    if not (valid and columns.shape[1] == 4 and columns.shape[0] and values.shape[1] and nperiods):
        raise ValueError("the arrays disagree in shape")
    for j in range(columns.shape[0]):
        valid = valid and LEVEL <= columns[j, 0] <= TREND and 0 <= columns[j, 1] < values.shape[1]
    for b in range(count):
        valid = valid and 0 <= first[b] <= stop[b] <= nperiods
        for j in range(columns.shape[0]):
            if columns[j, 3] <= orders[b]:
                valid = valid and first[b] - (columns[j, 0] == DIFFERENCE) >= columns[j, 2]
                valid = valid and stop[b] - nperiods <= columns[j, 2]
    if not valid:
        raise ValueError("a column reaches outside the series")
    return 0


def factor(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,
):
    """Each series' triangular factor. An unused or collinear column has a zero row."""
    check(values, columns, orders, first, stop)
    cdef Py_ssize_t width = columns.shape[0], nperiods = values.shape[2], b, j, n, rows
    result = np.zeros((values.shape[0], width, width))
    cdef double[:, :, ::1] r = result
    cdef double[::1] a = np.empty(width * padded(nperiods)), floors = np.empty(width)
    cdef double* column
    cdef double level
    with nogil:
        for b in range(values.shape[0]):
            n = stop[b] - first[b]
            rows = padded(n)
            for j in range(width):
                floors[j] = -1
                if columns[j, 3] <= orders[b]:
                    column = &a[j * rows]
                    memset(column + n, 0, (rows - n) * sizeof(double))
                    level = load(&values[b, 0, 0], nperiods, &columns[j, 0], first[b], n, column)
                    floors[j] = 1e-20 * (level + wide_dot(column, column, rows))
            orthogonalise(&a[0], rows, width, &floors[0], &r[b, 0, 0])
    return result


def combine(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop, const double[:, ::1] weights,
):
    """The columns summed with each series' weights, and zero outside its periods."""
    check(values, columns, orders, first, stop)
    cdef Py_ssize_t nperiods = values.shape[2], b, j, t, n
    if weights.shape[0] != values.shape[0] or weights.shape[1] != columns.shape[0]:
        raise ValueError("the columns and weights disagree in shape")
    result = np.zeros((values.shape[0], nperiods))
    cdef double[:, ::1] total = result
    cdef double[::1] column = np.empty(nperiods)
    with nogil:
        for b in range(values.shape[0]):
            n = stop[b] - first[b]
            for j in range(columns.shape[0]):
                if columns[j, 3] <= orders[b]:
                    load(&values[b, 0, 0], nperiods, &columns[j, 0], first[b], n, &column[0])
                    for t in range(n):
                        total[b, first[b] + t] += weights[b, j] * column[t]
    return result


def one_sided_sums(const double[:, :, ::1] values, const Py_ssize_t[::1] bandwidths):
    """Σ_j w_j Σ_t x_(t-j) x_t' for each series, from lag 0 on, with Bartlett's weights."""
    cdef Py_ssize_t count = values.shape[0], width = values.shape[1], nperiods = values.shape[2]
    cdef Py_ssize_t b, i, k, j, t, q, rows = padded(nperiods)
    cdef double weight
    if bandwidths.shape[0] != count or (count and np.min(bandwidths) < 0):
        raise ValueError("each series needs a bandwidth of 0 or more")
    result = np.zeros((count, width, width))
    cdef double[:, :, ::1] sums = result
    cdef double[:, ::1] x = np.zeros((width, rows))
    cdef double[::1] smooth = np.zeros(rows)
    with nogil:
        for b in range(count):
            q = bandwidths[b]
            for i in range(width):
                for t in range(nperiods):
                    x[i, t] = values[b, i, t]
            for i in range(width):
                memset(&smooth[0], 0, rows * sizeof(double))
                for j in range(min(q + 1, nperiods)):
                    weight = 1 - j / (q + 1.0)
                    for t in range(j, nperiods):
                        smooth[t] += weight * x[i, t - j]
                for k in range(width):
                    sums[b, i, k] = wide_dot(&smooth[0], &x[k, 0], rows)
    return result
