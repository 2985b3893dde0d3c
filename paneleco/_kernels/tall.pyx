"""Single passes over tall, narrow arrays: R'R = [x, y]'[x, y], sums D'diag(scale)·x, and sorting.

`x` is (rows, k). `y`, `scale`, `codes`, `major` and `minor` are (rows).
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memset

import numpy as np

from .common cimport LANES, dispatched, lane_total, lanes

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


def factor(const double[:, :] x, const double[:] y):
    """The R of a QR factorisation of [x, y], without a copy of them."""
    cdef Py_ssize_t n = x.shape[0], k = x.shape[1], number, start, count, i, j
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
                for i in range(count):
                    block[j, i] = x[start + i, j]
            for i in range(count):
                block[k, i] = y[start + i]
            fold_block(&block[0, 0], k + 1, &r[0, 0])
    return np.asarray(r)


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
    with nogil:
        for i in range(n):
            code = codes[i]
            if not 0 <= code < count:
                valid = False
                break
            for j in range(k):
                sums[code, j] += x[i, j] * scale[i]
    if not valid:
        raise ValueError("a code is out of range")
    return result


def counting_order(
    const Py_ssize_t[::1] major, Py_ssize_t nmajor, const Py_ssize_t[::1] minor
):
    """The stable order by `major`, in range(nmajor), and then by `minor`.

    Meant for short runs of equal `major`, which are sorted by insertion.
    """
    cdef Py_ssize_t n = major.shape[0], i, at, row, key, first = 0
    if minor.shape[0] != n or (n and not 0 <= np.min(major) <= np.max(major) < nmajor):
        raise ValueError("the codes are out of range or disagree in length")
    cdef Py_ssize_t[::1] ends = np.zeros(nmajor + 1, dtype=np.intp)
    result = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] order = result, keys = np.empty(n, dtype=np.intp)
    with nogil:
        for i in range(n):
            ends[major[i] + 1] += 1
        for i in range(nmajor):
            ends[i + 1] += ends[i]
        for i in range(n):
            at = ends[major[i]]
            order[at], keys[at] = i, minor[i]
            ends[major[i]] += 1
        for i in range(nmajor):
            for n in range(first + 1, ends[i]):
                row, key, at = order[n], keys[n], n
                while at > first and keys[at - 1] > key:
                    order[at], keys[at] = order[at - 1], keys[at - 1]
                    at -= 1
                order[at], keys[at] = row, key
            first = ends[i]
    return result
