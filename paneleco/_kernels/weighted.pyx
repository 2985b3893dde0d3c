"""Weighted least squares, X'WX b = X'Wy, by cross-products of columns that are orthonormal.

`x` is (rows, c), `weights` (rows), `moments` (c, c), `floors` (k) and `slopes` (targets, k).
"""

from libc.string cimport memcpy

import numpy as np

from .blocks cimport BLOCK, add_lower_products, next_rows, subtract, take_columns
from .common cimport LANES, dispatched, factor_skipping, in_all, lanes, solve_lower, solve_upper
from .wide cimport PARTS, WIDE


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
    const double* x, Py_ssize_t n, Py_ssize_t width, const double* weights, double* block,
    double* moments,
) noexcept nogil:
    cdef Py_ssize_t[BLOCK] rows
    cdef double[BLOCK] roots
    cdef Py_ssize_t start = 0
    while start < n:
        next_rows(weights, &start, n, 1, rows, roots)
        take_columns(block, x, width, rows, roots)
        add_lower_products(block, width, moments)


def gram(const double[:, ::1] x, const double[::1] weights):
    """X'WX. Rows without weight cost nothing, and the sums never depend on threads."""
    cdef Py_ssize_t n = x.shape[0], width = x.shape[1], i, j
    if weights.shape[0] != n or not width:
        raise ValueError("x and the weights disagree in shape")
    cdef double[:, ::1] sums = np.zeros((width, width))
    cdef double[::1] block = aligned_zeros(width * BLOCK)
    if n:
        with nogil:
            add_rows(&x[0, 0], n, width, &weights[0], &block[0], &sums[0, 0])
    for i in range(width):
        for j in range(i):
            sums[j, i] = sums[i, j]
    return np.asarray(sums)


cdef struct Run:
    # Successive rows of one cluster. Each is x, then 1, then zeros up to `steps` vectors.
    lanes* rows
    lanes* products  # the lower triangle of their cross-products, in `size` vectors
    const Py_ssize_t* levels
    Py_ssize_t count, width, steps, size, nsets, first, dense


cdef dispatched multiply_run(const Run* run) noexcept nogil:
    cdef Py_ssize_t a, j, i, h
    cdef lanes[PARTS] total
    cdef lanes* out = run.products
    cdef const lanes* row
    for a in range(run.width):
        for j in range(a // WIDE + 1):
            for h in range(PARTS):
                total[h] = in_all(0)
            for i in range(run.count):
                row = run.rows + i * run.steps
                for h in range(PARTS):
                    total[h] = total[h] + row[j * PARTS + h] * (<const double*>row)[a]
            for h in range(PARTS):
                out[h] = total[h]
            out += PARTS


cdef inline void add_multiple(
    lanes* out, const lanes* x, double weight, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t j, h
    for j in range(n // PARTS):
        for h in range(PARTS):
            out[j * PARTS + h] = out[j * PARTS + h] + x[j * PARTS + h] * weight


cdef dispatched add_run(Run run, double weight, lanes* moments, double* table) noexcept nogil:
    cdef Py_ssize_t i, a, b, padded = run.steps * LANES
    cdef const Py_ssize_t* own
    cdef double* line
    add_multiple(moments, run.products, weight, run.size)
    for i in range(run.count):
        own = run.levels + i * run.nsets
        for a in range(run.nsets):
            line = table + own[a] * (padded + run.dense)
            add_multiple(<lanes*>line, run.rows + i * run.steps, weight, run.steps)
            for b in range(1, run.nsets):
                if own[b] >= run.first:
                    line[padded + own[b] - run.first] += weight


def gram_by(
    const double[:, ::1] x, const Py_ssize_t[::1] clusters, const double[:, ::1] counts,
    const Py_ssize_t[:, ::1] levels, Py_ssize_t first, Py_ssize_t dense,
):
    """For each row of `counts` (draws, clusters), with those as the weights of the clusters' rows:
    X'WX; and for each level its weighted sums of x, of 1, and of the `dense` later dummies.

    `levels` (rows, sets) are numbered through all sets, and the first set has `first` of them.
    The draws share one pass over x, and none depends on the others.
    """
    cdef Py_ssize_t n = x.shape[0], width = x.shape[1], ndraws = counts.shape[0], i = 0, q, cluster
    if not width or min(first, dense) < 0:
        raise ValueError("x and the levels disagree in shape")
    check_levels(levels, n, first + dense)
    check_levels(np.asarray(clusters)[:, None], n, counts.shape[1])
    cdef Py_ssize_t padded = (width // WIDE + 1) * WIDE, room = (dense + WIDE - 1) // WIDE * WIDE
    lower = np.arange(padded) // WIDE <= np.arange(width)[:, None] // WIDE
    cdef Py_ssize_t size = lower.sum(), cells = (first + dense + 1) * (padded + room)
    cdef double[::1] rows = aligned_zeros(BLOCK * padded), products = aligned_zeros(size)
    cdef double[::1] sums = aligned_zeros(ndraws * size), tables = aligned_zeros(ndraws * cells)
    cdef Run run = Run(
        <lanes*>&rows[0], <lanes*>&products[0], NULL, 0, width, padded // LANES, size // LANES,
        levels.shape[1], first, room,
    )
    with nogil:
        while i < n:
            run.count, cluster = 0, clusters[i]
            run.levels = &levels[i, 0] if run.nsets else NULL
            while i < n and clusters[i] == cluster and run.count < BLOCK:
                memcpy(&rows[run.count * padded], &x[i, 0], width * sizeof(double))
                rows[run.count * padded + width] = 1
                run.count, i = run.count + 1, i + 1
            multiply_run(&run)
            for q in range(ndraws):
                if counts[q, cluster]:
                    add_run(run, counts[q, cluster], <lanes*>&sums[q * size], &tables[q * cells])
    moments = np.zeros((ndraws, width, padded))
    moments[:, lower] = np.reshape(sums, (ndraws, size))
    moments = np.tril(moments[:, :, :width])
    table = np.reshape(tables, (ndraws, first + dense + 1, padded + room))[:, : first + dense]
    used = np.r_[: width + 1, padded : padded + dense]
    return moments + np.tril(moments, -1).swapaxes(1, 2), table.take(used, axis=2)


cdef dispatched combine_block(
    const double* x, Py_ssize_t count, Py_ssize_t stride, const double* slopes, Py_ssize_t width,
    Py_ssize_t ntargets, double* block,
) noexcept nogil:
    # The block's columns become those of x, one of zeros, and then minus each target's sums.
    cdef Py_ssize_t[BLOCK] rows
    cdef Py_ssize_t t, q
    cdef double* zeros = block + stride * BLOCK
    for t in range(BLOCK):
        rows[t] = min(t, count - 1)
    take_columns(block, x, stride, rows, NULL)
    for q in range(ntargets):
        subtract(zeros + (q + 1) * BLOCK, zeros, block, slopes + q * width, width)


def combine(
    const double[:, ::1] x, const double[:, ::1] slopes, const Py_ssize_t[:, ::1] levels,
    const double[:, ::1] effects,
):
    """For each row of `slopes` and `effects` (targets, levels), the sums over the first columns of
    x and the rows' levels.
    """
    cdef Py_ssize_t n = x.shape[0], stride = x.shape[1], ntargets = slopes.shape[0]
    cdef Py_ssize_t width = slopes.shape[1], start, count, b, q, t, a
    if width > stride or not stride or effects.shape[0] != ntargets:
        raise ValueError("x and the slopes disagree in shape")
    check_levels(levels, n, effects.shape[1])
    cdef double[:, ::1] sums = np.empty((ntargets, n))
    cdef double[::1] block = aligned_zeros((stride + 1 + ntargets) * BLOCK)
    with nogil:
        for b in range((n + BLOCK - 1) // BLOCK if ntargets else 0):
            start, count = b * BLOCK, min(n - b * BLOCK, BLOCK)
            if width:
                combine_block(
                    &x[start, 0], count, stride, &slopes[0, 0], width, ntargets, &block[0]
                )
            for q in range(ntargets):
                for t in range(count):
                    sums[q, start + t] = -block[(stride + 1 + q) * BLOCK + t]
                for a in range(levels.shape[1]):
                    for t in range(start, start + count):
                        sums[q, t] += effects[q, levels[t, a]]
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
