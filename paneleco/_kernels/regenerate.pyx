"""Draws of the error-correction model in which only the response is new.

A drawn response differs from the observed one by a gap that obeys the unit's autoregression,

    gap[t] = Σ_j weights[j - 1] · gap[t - j] + errors[t] + shifts[t].

The exogenous columns never change, so their projection is kept, and a draw costs a few passes over
the p + 1 columns that hold the response.
"""

from libc.math cimport sqrt
from libc.string cimport memset

import numpy as np

from .common cimport LANES, check_offsets, dispatched, dot, lanes

# A column adds nothing when less than this share of its sum of squares survives projection.
cdef double RANK_TOLERANCE = 1e-13


cdef struct Unit:
    # Each of the lanes is a draw.
    const double* basis  # rows × nbasis, orthonormal: the exogenous short run, then X
    const double* observed  # rows × (p + 1): the lags of Δy, then y₋₁, then Δy
    const double* weights  # p
    const unsigned char* used  # p: whether the unit's model has each lag of Δy; the last is idle
    const Py_ssize_t* age  # rows: how many rows above are this row's past
    lanes* gap  # rows: the errors on entry
    lanes* shifts  # rows
    lanes* columns  # (p + 1) × rows
    lanes* along  # (p + 1) × nbasis: the columns' coordinates in the basis
    lanes* gram  # (p + 1) × (p + 1): the cross-products of what is left of them
    Py_ssize_t rows, nbasis, nshort, p


cdef inline void remove(Unit* u, lanes* column, Py_ssize_t count, lanes* along) noexcept nogil:
    # Project the first `count` columns of the basis out of `column`.
    cdef Py_ssize_t t, k
    cdef lanes left
    memset(along, 0, count * sizeof(lanes))
    for t in range(u.rows):
        for k in range(count):
            along[k] = along[k] + column[t] * u.basis[t * u.nbasis + k]
    for t in range(u.rows):
        left = column[t]
        for k in range(count):
            left = left - along[k] * u.basis[t * u.nbasis + k]
        column[t] = left


cdef dispatched project(Unit* u) noexcept nogil:
    cdef Py_ssize_t t, j, k, known, n = u.rows, p = u.p
    cdef lanes total, zero
    cdef lanes* column
    cdef const double* row
    memset(&zero, 0, sizeof(lanes))
    # The fitted short run holds the observed errors' part along it, so the drawn ones must not.
    remove(u, u.gap, u.nshort, u.along)
    for t in range(n):
        known, row = min(u.age[t], t), u.observed + t * (p + 1)
        u.gap[t] = u.gap[t] + u.shifts[t]
        for j in range(min(p, known)):
            u.gap[t] = u.gap[t] + u.gap[t - j - 1] * u.weights[j]
        for j in range(p - 1):
            total = u.gap[t - j - 1] if j < known and u.used[j] else zero
            if j + 1 < known and u.used[j]:
                total = total - u.gap[t - j - 2]
            u.columns[j * n + t] = total + row[j]
        total = u.gap[t - 1] if known > 0 else zero
        u.columns[(p - 1) * n + t] = total + row[p - 1]
        u.columns[p * n + t] = u.gap[t] - total + row[p]
    for j in range(p + 1):
        column = u.columns + j * n
        remove(u, column, u.nbasis, u.along + j * u.nbasis)
        for k in range(j + 1):
            total = zero
            for t in range(n):
                total = total + column[t] * u.columns[k * n + t]
            u.gram[j * (p + 1) + k] = total


cdef inline double lane_of(const lanes* values, Py_ssize_t lane) noexcept nogil:
    return (<const double*>values)[lane]


cdef void factor(double* a, Py_ssize_t n, double* r) noexcept nogil:
    # The upper-triangular R with R'R = A, from A's lower triangle. A spanned column has a zero row.
    cdef Py_ssize_t i, j, k
    cdef double total
    memset(r, 0, n * n * sizeof(double))
    for i in range(n):
        for j in range(i, n):
            total = a[j * n + i]
            for k in range(i):
                total -= r[k * n + i] * r[k * n + j]
            if j > i:
                r[i * n + j] = total / r[i * n + i]
            elif total > RANK_TOLERANCE * a[i * n + i]:
                r[i * n + i] = sqrt(total)
            else:
                break


def factors(
    const double[:, ::1] basis,  # (rows, m): orthonormal by unit; the exogenous short run, then X
    const double[:, :, ::1] x,  # (units, k, k): X's coordinates in the last columns of `basis`
    const double[:, ::1] observed,  # (rows, p + 1): the lags of Δy, then y₋₁ and Δy
    const Py_ssize_t[::1] offsets, const Py_ssize_t[::1] age,  # (units + 1); (rows): past rows
    const unsigned char[:, ::1] used, const double[:, ::1] weights,  # (units, p)
    const double[:, ::1] errors, const double[:, ::1] shifts,  # (draws, rows); or (1, rows)
):
    """For each draw and unit, the factor of (x, y₋₁, Δy) with the short run projected out."""
    cdef Py_ssize_t nrows = basis.shape[0], m = basis.shape[1], p = weights.shape[1]
    cdef Py_ssize_t nunits = check_offsets(offsets, nrows), count = errors.shape[0]
    cdef Py_ssize_t k = x.shape[1], width = p + 1 + k, longest = np.diff(offsets).max()
    cdef Py_ssize_t unit, block, lane, draw, first, t, i, j, c
    if (
        np.shape(x) != (nunits, k, k) or np.shape(observed) != (nrows, p + 1)
        or np.shape(used) != (nunits, p) or weights.shape[0] != nunits or age.shape[0] != nrows
        or errors.shape[1] != nrows or np.shape(shifts) not in [(1, nrows), (count, nrows)]
    ):
        raise ValueError("the arrays of the draws disagree in shape")
    if not (p and 0 < k <= m) or np.diff(offsets).min() < 1:
        raise ValueError("the draws need a lag, a regressor, and a row for each unit")
    result = np.zeros((count, nunits, k + 2, k + 2))
    cdef double[:, :, :, ::1] out = result
    cdef double[::1] room = np.zeros(LANES * (2 * longest + (p + 1) * (longest + m + p + 1)))
    cdef double[:, ::1] inside = np.zeros((width, k)), moments = np.zeros((width, width))
    cdef double[:, ::1] r = np.zeros((width, width))
    cdef Py_ssize_t[::1] place = np.r_[:p - 1, width - 2, width - 1].astype(np.intp)
    cdef Unit u
    u.nbasis, u.nshort, u.p = m, m - k, p
    u.gap = <lanes*>&room[0]
    u.shifts = u.gap + longest
    u.columns = u.shifts + longest
    u.along = u.columns + (p + 1) * longest
    u.gram = u.along + (p + 1) * m
    with nogil:
        for unit in range(nunits):
            first = offsets[unit]
            u.rows = offsets[unit + 1] - first
            u.basis, u.observed, u.age = &basis[first, 0], &observed[first, 0], &age[first]
            u.weights, u.used = &weights[unit, 0], &used[unit, 0]
            for j in range(k):
                for c in range(k):
                    inside[p - 1 + j, c] = x[unit, c, j]
            for block in range((count + LANES - 1) // LANES):
                for lane in range(LANES):
                    draw = min(block * LANES + lane, count - 1)
                    i = min(draw, shifts.shape[0] - 1)
                    for t in range(u.rows):
                        room[t * LANES + lane] = errors[draw, first + t]
                        room[(longest + t) * LANES + lane] = shifts[i, first + t]
                project(&u)
                for lane in range(min(<Py_ssize_t>LANES, count - block * LANES)):
                    for j in range(p + 1):
                        for c in range(k):
                            inside[place[j], c] = lane_of(u.along + (j + 1) * m - k + c, lane)
                    for i in range(width):
                        for j in range(i + 1):
                            moments[i, j] = dot(&inside[i, 0], &inside[j, 0], k)
                    for i in range(p + 1):
                        for j in range(i + 1):
                            moments[place[i], place[j]] += lane_of(u.gram + i * (p + 1) + j, lane)
                    factor(&moments[0, 0], width, &r[0, 0])
                    for i in range(k + 2):
                        for j in range(i, k + 2):
                            out[block * LANES + lane, unit, i, j] = r[p - 1 + i, p - 1 + j]
    return result
