"""Sparse matrices in compressed rows: their assembly from a panel's lags, and their products."""

from libc.math cimport isnan
from libc.string cimport memset

import numpy as np

from .blocks cimport BLOCK, add_lower_products
from .common cimport dispatched

from .weighted import aligned_zeros

cdef enum:
    NARROW = 96  # up to this many columns, vectors beat skipping the zeros


def windows(
    const double[:] x, const Py_ssize_t[::1] unit, const Py_ssize_t[::1] period,
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] since, const Py_ssize_t[::1] until,
):
    """For each of `rows`, in period p, its unit's known x from period `since[p]` up to `until[p]`.

    `x`, `unit` and `period` are sorted by unit and period, and a window ends by its own row.
    Returns each row's count, each value's p · periods + its own period, and the values.
    """
    cdef Py_ssize_t n = x.shape[0], nperiods = since.shape[0], i, at, row, now, total = 0
    if not (n == unit.shape[0] == period.shape[0] and nperiods == until.shape[0]):
        raise ValueError("the arrays disagree in length")
    if len(rows) and not (0 <= np.min(rows) <= np.max(rows) < n and np.min(period) >= 0):
        raise ValueError("a row or period is out of range")
    if len(rows) and np.max(period) >= nperiods:
        raise ValueError("a period is out of range")
    cdef int[::1] sizes = np.zeros(rows.shape[0], np.intc), reach = np.empty(rows.shape[0], np.intc)
    for i in range(rows.shape[0]):
        row = at = rows[i]
        while at >= 0 and unit[at] == unit[row] and period[at] >= since[period[row]]:
            sizes[i] += period[at] < until[period[row]] and not isnan(x[at])
            at -= 1
        reach[i], total = row - at, total + sizes[i]
    cdef Py_ssize_t[::1] pairs = np.empty(total, np.intp)
    cdef double[::1] values = np.empty(total)
    total = 0
    for i in range(rows.shape[0]):
        now = period[rows[i]]
        for at in range(rows[i] + 1 - reach[i], rows[i] + 1):
            if period[at] < until[now] and not isnan(x[at]):
                pairs[total], values[total] = now * nperiods + period[at], x[at]
                total += 1
    return np.asarray(sizes), np.asarray(pairs), np.asarray(values)


def side_by_side(const double[:, :] dense, blocks):
    """The values, columns and row starts of `dense` without its zeros, followed by `blocks`.

    A block is its first row, its first column, and its rows' sizes, columns and values.
    """
    cdef Py_ssize_t n = dense.shape[0], i, j, at, first, done
    cdef int offset
    cdef const int[::1] sizes, own
    cdef const double[::1] numbers
    cdef Py_ssize_t[::1] starts = np.zeros(n + 2, np.intp)  # a row's is at first one place later
    for j in range(dense.shape[1]):
        for i in range(n):
            starts[i + 2] += dense[i, j] != 0
    for first, _, sizes, own, numbers in blocks:
        if not 0 <= first <= n - len(sizes) or np.min(sizes, initial=0) < 0:
            raise ValueError("a block reaches outside the rows")
        if not np.sum(sizes, dtype=np.intp) == len(own) == len(numbers):
            raise ValueError("a block's arrays disagree in length")
        for i in range(sizes.shape[0]):
            starts[first + i + 2] += sizes[i]
    for i in range(n):
        starts[i + 2] += starts[i + 1]
    cdef double[::1] values = np.empty(starts[n + 1])
    cdef int[::1] columns = np.empty(starts[n + 1], np.intc)
    for i in range(n):
        for j in range(dense.shape[1]):
            if dense[i, j] != 0:
                values[starts[i + 1]], columns[starts[i + 1]] = dense[i, j], j
                starts[i + 1] += 1
    for first, offset, sizes, own, numbers in blocks:
        done = 0
        for i in range(sizes.shape[0]):
            at = starts[first + i + 1]
            for j in range(sizes[i]):
                values[at + j], columns[at + j] = numbers[done + j], offset + own[done + j]
            starts[first + i + 1], done = at + sizes[i], done + sizes[i]
    ends = np.asarray(starts)[: n + 1].astype(np.intc if len(values) < 2**31 else np.intp)
    return np.asarray(values), np.asarray(columns), ends


cdef dispatched add_block(double* block, Py_ssize_t width, double* out) noexcept nogil:
    add_lower_products(block, width, out)
    memset(block, 0, width * BLOCK * sizeof(double))


def product_gram(a, b):
    """(AB)'AB, for two matrices in compressed rows, without forming AB."""
    a.check_format()
    b.check_format()
    if a.format != "csr" or b.format != "csr" or a.shape[1] != b.shape[0]:
        raise ValueError("the matrices disagree in format or shape")
    cdef const Py_ssize_t[::1] a_rows = a.indptr.astype(np.intp), b_rows = b.indptr.astype(np.intp)
    cdef const int[::1] a_columns = a.indices.astype(np.intc, copy=False)
    cdef const int[::1] b_columns = b.indices.astype(np.intc, copy=False)
    cdef const double[::1] a_values = a.data, b_values = b.data
    cdef Py_ssize_t width = b.shape[1], row, i, j, count, column
    cdef double[:, ::1] half = np.zeros((width, width))
    cdef double* line
    cdef double value
    cdef double[::1] values = np.empty(width)  # one row of AB, in the `columns` that it has
    cdef Py_ssize_t[::1] columns = np.empty(width, np.intp), place = np.full(width, -1, np.intp)
    cdef double[::1] block
    if 0 < width <= NARROW:
        block = aligned_zeros(width * BLOCK)
        with nogil:
            for row in range(a_rows.shape[0] - 1):
                line = &block[row % BLOCK]
                for i in range(a_rows[row], a_rows[row + 1]):
                    for j in range(b_rows[a_columns[i]], b_rows[a_columns[i] + 1]):
                        line[b_columns[j] * BLOCK] += a_values[i] * b_values[j]
                if (row + 1) % BLOCK == 0:
                    add_block(&block[0], width, &half[0, 0])
            add_block(&block[0], width, &half[0, 0])
        return np.tril(half) + np.tril(half, -1).T
    with nogil:
        for row in range(a_rows.shape[0] - 1):
            count = 0
            for i in range(a_rows[row], a_rows[row + 1]):
                for j in range(b_rows[a_columns[i]], b_rows[a_columns[i] + 1]):
                    column = b_columns[j]
                    if place[column] < 0:
                        place[column], columns[count], values[count] = count, column, 0
                        count += 1
                    values[place[column]] += a_values[i] * b_values[j]
            for i in range(count):
                place[columns[i]], line, value = -1, &half[columns[i], 0], values[i]
                for j in range(i + 1):
                    line[columns[j]] += value * values[j]
    found = np.asarray(half)
    return found + found.T - np.diag(np.diag(found))


def sparse_sums_by(x, const double[::1] scale, const Py_ssize_t[::1] codes, Py_ssize_t count):
    """`sums_by` for a matrix in compressed rows."""
    x.check_format()
    if x.format != "csr" or not x.shape[0] == len(scale) == len(codes):
        raise ValueError("the arrays disagree in format or length")
    if not 0 <= np.min(codes) <= np.max(codes) < count:
        raise ValueError("a code is out of range")
    cdef const Py_ssize_t[::1] rows = x.indptr.astype(np.intp)
    cdef const int[::1] columns = x.indices.astype(np.intc, copy=False)
    cdef const double[::1] values = x.data
    cdef double[:, ::1] sums = np.zeros((count, x.shape[1]))
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(codes.shape[0]):
            for j in range(rows[i], rows[i + 1]):
                sums[codes[i], columns[j]] += values[j] * scale[i]
    return np.asarray(sums)
