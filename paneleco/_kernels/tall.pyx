"""Single passes over tall, narrow arrays: R'R = [x, y]'[x, y], other sums, and sorting.

`x` is (rows, k). `y`, `scale`, `codes`, `major` and `minor` are (rows).
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from .common cimport LANES, dispatched, lane_total, lanes, prefetch

cdef enum:
    BLOCK = 256  # rows that stay in the cache


cdef inline double block_dot(const double* x, const double* y) noexcept nogil:
    cdef const lanes* a = <const lanes*>x
    cdef const lanes* b = <const lanes*>y
    cdef lanes even = a[0] * b[0], odd = a[1] * b[1]
    cdef Py_ssize_t i
    for i in range(1, BLOCK // LANES // 2):
        even = even + a[2 * i] * b[2 * i]
        odd = odd + a[2 * i + 1] * b[2 * i + 1]
    return lane_total(even + odd)


cdef dispatched fold_block(double* block, Py_ssize_t width, double* r) noexcept nogil:
    # Householder reflections that merge the block's rows into the triangle above them.
    cdef Py_ssize_t i, j, k
    cdef double* v
    cdef double* column
    cdef double squares, diagonal, head, projection
    for j in range(width):
        v = block + j * BLOCK
        squares = block_dot(v, v)
        if not squares > 1e-290:
            continue
        head = r[j * width + j]
        diagonal = -copysign(sqrt(head * head + squares), head)
        head -= diagonal
        r[j * width + j] = diagonal
        for k in range(j + 1, width):
            column = block + k * BLOCK
            projection = (head * r[j * width + k] + block_dot(v, column)) / (diagonal * head)
            r[j * width + k] += projection * head
            for i in range(BLOCK):
                column[i] += projection * v[i]


cdef inline void copy(double* out, const double* x, Py_ssize_t stride, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    if stride == sizeof(double):
        memcpy(out, x, n * sizeof(double))
        return
    for i in range(n):
        out[i] = (<const double*>(<const char*>x + i * stride))[0]


def factor(const double[:, :] x, const double[:] y):
    """The R of a QR factorisation of [x, y], without a copy of them."""
    cdef Py_ssize_t n = x.shape[0], k = x.shape[1], number, start, count, j
    if y.shape[0] != n:
        raise ValueError("x and y disagree in length")
    cdef double[:, ::1] r = np.zeros((k + 1, k + 1)), block = np.empty((k + 1, BLOCK))
    with nogil:
        for number in range((n + BLOCK - 1) // BLOCK):
            start = number * BLOCK
            count = min(n - start, BLOCK)
            if count < BLOCK:
                memset(&block[0, 0], 0, (k + 1) * BLOCK * sizeof(double))
            for j in range(k):
                copy(&block[j, 0], &x[start, j], x.strides[0], count)
            copy(&block[k, 0], &y[start], y.strides[0], count)
            fold_block(&block[0, 0], k + 1, &r[0, 0])
    return np.asarray(r)


cdef dispatched add_multiple(
    double* out, double weight, const double* x, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += weight * x[i]


def sums_by(
    const double[:, :] x, const double[:] scale, const Py_ssize_t[:] codes, Py_ssize_t count
):
    """For each code, the column sums of its rows of `x`, each row times its `scale`."""
    cdef Py_ssize_t n = x.shape[0], k = x.shape[1], i, j, code
    cdef bint valid = True
    if scale.shape[0] != n or codes.shape[0] != n:
        raise ValueError("the arrays disagree in length")
    result = np.zeros((count, k))
    cdef double[:, ::1] sums = result
    cdef const double* p[4]
    cdef Py_ssize_t step = x.strides[0] // <Py_ssize_t>sizeof(double), c, first
    cdef double run[4]
    cdef bint by_rows = k > 3 and x.strides[1] == sizeof(double)
    if not (n and k):
        return result
    with nogil:
        for i in range(n if by_rows else 0):
            if not 0 <= codes[i] < count:
                valid = False
                break
            if scale[i] != 0:
                add_multiple(&sums[codes[i], 0], scale[i], &x[i, 0], k)
        # Otherwise four columns at a time, with each run of a code summed in registers.
        for c in range(0 if by_rows else (k + 3) // 4):
            first, i = 4 * c, 0
            for j in range(4):
                p[j] = &x[0, min(first + j, k - 1)]
            while i < n and valid:
                code, run[0], run[1], run[2], run[3] = codes[i], 0, 0, 0, 0
                while i < n and codes[i] == code:
                    for j in range(4):
                        run[j] += p[j][i * step] * scale[i]
                    i += 1
                valid = 0 <= code < count
                for j in range(4):
                    if valid and first + j < k:
                        sums[code, first + j] += run[j]
    if not valid:
        raise ValueError("a code is out of range")
    return result


def counts(const Py_ssize_t[:] codes, Py_ssize_t count, Py_ssize_t enough=0):
    """How often each of range(count) occurs. It stops once all have been seen `enough` times."""
    result = np.zeros(count, dtype=np.intp)
    cdef Py_ssize_t[::1] found = result
    cdef Py_ssize_t i, code, done = 0, last = 0, lacking = 0
    cdef bint valid = True
    with nogil:
        while done < codes.shape[0] and last <= codes[done] < count:  # sorted codes need no sums
            last, done = codes[done], done + 1
            found[last] = done
        last = 0
        for code in range(count):
            last, found[code] = max(last, found[code]), max(found[code] - last, 0)
            lacking += found[code] < enough or not enough
        for i in range(done, codes.shape[0]):
            code = codes[i]
            if not 0 <= code < count:
                valid = False
                break
            found[code] += 1
            lacking -= found[code] == enough
            if lacking <= 0:
                break
    if not valid:
        raise ValueError("a code is out of range")
    return result


def take(const double[:] x, const Py_ssize_t[::1] rows, double[::1] out):
    """`out = x[rows]`. Asking ahead for scattered rows hides most of the wait for memory."""
    cdef Py_ssize_t i, n = rows.shape[0]
    cdef bint valid = out.shape[0] == n
    with nogil:
        for i in range(n if valid else 0):
            if not 0 <= rows[i] < x.shape[0]:
                valid = False
                break
            prefetch(<const char*>&x[0] + rows[min(i + 64, n - 1)] * x.strides[0])
            out[i] = x[rows[i]]
    if not valid:
        raise ValueError("a row is out of range, or the arrays disagree in length")


def lagged(const double[:, :] x, const Py_ssize_t[::1] rows, const Py_ssize_t[:, ::1] columns):
    """A row-major matrix. Each of `columns` is a column of x, or -1 for none; how far above `rows`
    it is read; and whether the row above that is subtracted.
    """
    cdef Py_ssize_t n = rows.shape[0], i, j, row, deepest = 0
    cdef bint valid = columns.shape[1] == 3
    for j in range(columns.shape[0] if valid else 0):
        if columns[j, 0] >= 0:
            valid &= columns[j, 0] < x.shape[1] and columns[j, 1] >= 0
            deepest = max(deepest, columns[j, 1] + (columns[j, 2] != 0))
    for i in range(n):
        valid &= deepest <= rows[i] < x.shape[0]
    if not valid:
        raise ValueError("a lag reaches outside the rows")
    cdef double[:, ::1] out = np.empty((n, columns.shape[0]))
    cdef Py_ssize_t block, own, lag, change
    with nogil:
        for block in range((n + BLOCK - 1) // BLOCK):
            for j in range(columns.shape[0]):
                own, lag, change = columns[j, 0], columns[j, 1], columns[j, 2]
                for i in range(block * BLOCK, min(block * BLOCK + BLOCK, n) if own >= 0 else 0):
                    row = rows[i] - lag
                    out[i, j] = x[row, own] - x[row - 1, own] if change else x[row, own]
    return np.asarray(out)


def spacing(const Py_ssize_t[:] major, const Py_ssize_t[:] minor, const Py_ssize_t[::1] ticks):
    """Whether `ticks[minor]` rises from row to row within a `major`: 1 if it always does, 0 if it
    may stay, or less if the rows are not sorted. Also returns the rises' common divisor.
    """
    cdef Py_ssize_t n = major.shape[0], i, gap, least = 1, divisor = 0
    if minor.shape[0] != n:
        raise ValueError("the codes disagree in length")
    cdef Py_ssize_t tick, last = 0
    with nogil:
        for i in range(n):
            if not 0 <= minor[i] < ticks.shape[0] or major[i] < major[max(i - 1, 0)]:
                least = -1
                break
            tick = ticks[minor[i]]
            gap, last = tick - last, tick
            if (i == 0) | (major[i] != major[max(i - 1, 0)]) | ((gap > 0) & (divisor == 1)):
                continue
            least = min(least, gap)
            while divisor != 1 and gap > 0 and gap != divisor:
                divisor, gap = gap, divisor % gap
    return least, divisor


def counting_order(
    const Py_ssize_t[::1] major, Py_ssize_t nmajor, const Py_ssize_t[::1] minor
):
    """The stable order by `major`, in range(nmajor), and then by `minor`; and both in that order.

    Each run of equal `major` takes quadratic time, so if one is longer than 100 the answer is None.
    """
    cdef Py_ssize_t n = major.shape[0], i, j, at, first = 0
    cdef Py_ssize_t bits = n
    for i in range(minor.shape[0]):
        bits |= minor[i]
    if minor.shape[0] != n or bits >> 31:
        raise ValueError("the codes are out of range or disagree in length")
    cdef Py_ssize_t[::1] ends = counts(major, nmajor)
    at = 0
    for i in range(nmajor):
        if ends[i] > 100:
            return None
        ends[i], at = at, at + ends[i]
    result = np.empty((3, n), dtype=np.intp)
    cdef Py_ssize_t[:, ::1] out = result
    cdef long long[::1] keys = np.empty(n, dtype=np.longlong)  # minor, and then the row
    cdef long long key
    cdef bint rising
    with nogil:
        for i in range(n):
            prefetch(&keys[0] + ends[major[min(i + 32, n - 1)]])
            keys[ends[major[i]]] = (<long long>minor[i] << 32) | i
            ends[major[i]] += 1
        for i in range(nmajor):
            rising = True
            for j in range(first + 1, ends[i]):
                rising &= keys[j - 1] < keys[j]
            for j in range(first, ends[i]):  # counting the smaller keys needs no branch
                key, at = keys[j], j if rising else first
                for n in range(first, first if rising else ends[i]):
                    at += keys[n] < key
                out[0, at], out[1, at], out[2, at] = key & 0xFFFFFFFFLL, i, key >> 32
            first = ends[i]
    return result
