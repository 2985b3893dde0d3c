"""The concentrated likelihood of the error-correction model.

With the short run projected out and Δy scaled to unit length, unit i is a vector b = Z'Δy and a
matrix C = Z'Z, where Z holds the lagged response and the regressors. At the long-run direction v
its log likelihood exceeds that of no error correction by

    -T/2 · log(1 - (b'v)² / v'Cv).

Only the direction of v matters, so centers live on the unit sphere. Infinite long-run
coefficients are ordinary points there, and a climb passes through them instead of stalling.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

import numpy as np

from .common cimport (
    LANES,
    branchless_log,
    cholesky,
    dispatched,
    dot,
    gather,
    in_all,
    lane_total,
    lanes,
    reciprocal,
    solve_lower,
    solve_upper,
)
from .objective cimport Objective

from .weighted import aligned_zeros

cdef enum:
    RUN = 12
    FOLDS = 4  # a product of 16 shares cannot underflow

# Added to v'Cv. Where v is in the null space of C the unit then scores zero, not 0/0 or noise.
cdef double RIDGE = 1e-15
cdef double LEAST_UNEXPLAINED = 1e-15

# A unit is stored as a row: the lower triangle of C, then b, then T/2, then its ridge.


cdef inline double admissible(double share) noexcept nogil:
    share = share if share > LEAST_UNEXPLAINED else 1.0
    return share if share < 1.0 else 1.0


cdef inline void score_blocks(
    const lanes* block, const double* weights, Py_ssize_t nunits, Py_ssize_t dim,
    const double* v, double* scores, double* work,
) noexcept nogil:
    # Without `weights`, the first score is the sum of all, each with a weight of 1.
    cdef Py_ssize_t packed = dim * (dim + 1) // 2
    cdef double* products = work
    cdef double* unexplained = work + packed
    cdef lanes q, s
    cdef Py_ssize_t i, j, k, at = 0
    for j in range(dim):
        for k in range(j):
            products[at] = 2.0 * v[j] * v[k]
            at += 1
        products[at] = v[j] * v[j]
        at += 1
    for i in range((nunits + LANES - 1) // LANES):
        q, s = block[packed + dim + 1], block[0] * products[0]
        for j in range(1, packed):  # two sums keep two additions in flight
            q, s = s, q + block[j] * products[j]
        q = q + s
        s = block[packed] * v[0]
        for j in range(1, dim):
            s = s + block[packed + j] * v[j]
        (<lanes*>unexplained)[i] = (q - s * s) / q
        block += packed + dim + 2
    if weights:
        for i in range(nunits):
            scores[i] = -weights[i] * branchless_log(admissible(unexplained[i]))
        return
    for i in range(nunits):
        unexplained[i] = admissible(unexplained[i])
    for _ in range(FOLDS):
        k, nunits = nunits // 2, nunits - nunits // 2
        for i in range(k):
            unexplained[i] *= unexplained[nunits + i]
    for i in range(nunits):
        scores[0] = (scores[0] if i else 0) - branchless_log(unexplained[i])


cdef dispatched score_units(
    const double* blocks, const double* weights, Py_ssize_t nunits, Py_ssize_t dim,
    const double* v, double* scores, double* work,
) noexcept nogil:
    # A literal order lets the compiler unroll the loops.
    cdef const lanes* first = <const lanes*>blocks
    if dim == 2:
        score_blocks(first, weights, nunits, 2, v, scores, work)
    elif dim == 3:
        score_blocks(first, weights, nunits, 3, v, scores, work)
    elif dim == 4:
        score_blocks(first, weights, nunits, 4, v, scores, work)
    elif dim == 5:
        score_blocks(first, weights, nunits, 5, v, scores, work)
    else:
        score_blocks(first, weights, nunits, dim, v, scores, work)


cdef inline void weigh(const lanes* c, Py_ssize_t dim, const double* v, lanes* out) noexcept nogil:
    # Cv, then φ, 1/v'Cv and the ratio by which error correction shrinks the variance.
    cdef const lanes* b = c + dim * (dim + 1) // 2
    cdef lanes q = b[dim + 1], s = in_all(0), u, inverse
    cdef Py_ssize_t j, k
    for j in range(dim):
        u = c[j * (j + 1) // 2] * v[0]
        for k in range(1, dim):
            u = u + c[j * (j + 1) // 2 + k if k < j else k * (k + 1) // 2 + j] * v[k]
        out[j], q, s = u, q + u * v[j], s + b[j] * v[j]
    inverse = reciprocal(q)
    out[dim], out[dim + 1], out[dim + 2] = s * inverse, inverse, q / (q - s * s)


cdef inline void add_unit(
    const lanes* c, Py_ssize_t dim, const lanes* weighed, lanes* sums
) noexcept nogil:
    # To the gradient, A and B, which two vectors of scratch follow.
    cdef Py_ssize_t packed = dim * (dim + 1) // 2, j, k, at
    cdef const lanes* b = c + packed
    cdef lanes* u = sums + dim + 2 * packed
    cdef lanes* r = u + dim
    cdef lanes phi = weighed[dim], w = 2.0 * b[dim] * weighed[dim + 2]
    cdef lanes first = w * weighed[dim + 1], second = 2.0 * w * weighed[dim + 2]
    cdef lanes third = w * phi * phi
    for j in range(packed):
        sums[dim + j] = sums[dim + j] + third * c[j]
    for j in range(dim):
        r[j] = phi * (b[j] - phi * weighed[j])
        u[j] = b[j] - 2.0 * phi * weighed[j]
        sums[j] = sums[j] + w * r[j]
    for j in range(dim):
        for k in range(dim):  # a loop of fixed length is the more readily unrolled
            if k <= j:
                at = dim + packed + j * (j + 1) // 2 + k
                sums[at] = sums[at] + (first * u[j] * u[k] + second * r[j] * r[k])


cdef inline void sum_derivatives(
    const double* rows, Py_ssize_t nunits, Py_ssize_t dim, const double* v,
    const int* members, Py_ssize_t count, const double* weights, double* out, double* work,
) noexcept nogil:
    # The gradient, then A and B with Hessian B - A. A alone is the matrix of back-substitution.
    # Without `members`, `rows` holds all the units, interleaved already.
    cdef Py_ssize_t packed = dim * (dim + 1) // 2, width = packed + dim + 2
    cdef lanes[45] local  # for the literal orders, which can then stay in registers
    cdef lanes* sums = &local[0] if dim <= 5 else <lanes*>work
    cdef lanes* weighed = <lanes*>work + 3 * dim + 2 * packed
    cdef lanes* gathered = weighed + RUN * (dim + 3)
    cdef const lanes* c
    cdef const double* batch[LANES]
    cdef Py_ssize_t nblocks = (count + LANES - 1) // LANES, first = 0, size, m, j, k, at
    for j in range(dim + 2 * packed):
        sums[j] = in_all(0)
    while first < nblocks:  # in runs, so that no sum waits for a division
        size = min(nblocks - first, <Py_ssize_t>RUN)
        c = <const lanes*>gathered if members else <const lanes*>rows + first * width
        for m in range(size if members else 0):
            at = (first + m) * LANES
            for j in range(LANES):  # the row after the last has no weight
                batch[j] = rows + width * (members[at + j] if at + j < count else nunits)
            for j in range(width):
                gathered[m * width + j] = gather(batch, j)
            for j in range(min(<Py_ssize_t>LANES, count - at) if weights else 0):
                (<double*>(gathered + m * width + packed + dim))[j] *= weights[at + j]
        for m in range(size):
            weigh(c + m * width, dim, v, weighed + m * (dim + 3))
        for m in range(size):
            add_unit(c + m * width, dim, weighed + m * (dim + 3), sums)
        first += size
    at = dim
    for j in range(dim):
        out[j] = lane_total(sums[j])
        for k in range(j + 1):
            out[dim + j * dim + k] = lane_total(sums[at + k])
            out[dim + (dim + j) * dim + k] = lane_total(sums[at + packed + k])
        at += j + 1


cdef inline bint factor_on_sphere(
    const double* a, const double* b_terms, double blend, Py_ssize_t dim, const double* v,
    double* factor, double* mv,
) noexcept nogil:
    # Cholesky factor of M = A - blend·B within the tangent space at v. The direction v itself
    # gets an arbitrary positive eigenvalue; the gradient has no component along it.
    cdef Py_ssize_t j, k
    cdef double size = 0, along, entry
    for j in range(dim):
        size += a[j * dim + j]
        mv[j] = 0
    for j in range(dim):
        for k in range(j):
            entry = a[j * dim + k] - blend * b_terms[j * dim + k]
            factor[j * dim + k] = entry
            mv[j] += entry * v[k]
            mv[k] += entry * v[j]
        entry = a[j * dim + j] - blend * b_terms[j * dim + j]
        if blend == 0:
            entry += 1e-12 * size
        factor[j * dim + j] = entry
        mv[j] += entry * v[j]
    along = dot(mv, v, dim) + size / dim
    for j in range(dim):
        for k in range(j + 1):
            factor[j * dim + k] += along * v[j] * v[k] - v[j] * mv[k] - mv[j] * v[k]
    return cholesky(factor, dim, 1e-14 * size)


cdef inline double newton_step(
    const double* rows, Py_ssize_t nunits, Py_ssize_t dim, const double* v,
    const int* members, Py_ssize_t count, const double* weights, double* step, double* factor,
    double* work,
) noexcept nogil:
    cdef double* sums = work
    cdef double* a = sums + dim
    cdef double blend, gain
    cdef Py_ssize_t attempt
    work += dim + 2 * dim * dim
    work += (-<Py_ssize_t>work & 31) // sizeof(double)  # vector loads are faster when aligned
    sum_derivatives(rows, nunits, dim, v, members, count, weights, sums, work)
    # Away from a maximum, retreat from Newton's matrix towards that of back-substitution.
    for attempt in range(4):
        blend = 1.0 - attempt * (attempt + 1) / 12.0
        blend = blend if attempt < 3 else 0
        if factor_on_sphere(a, a + dim * dim, blend, dim, v, factor, work):
            memcpy(step, sums, dim * sizeof(double))
            solve_lower(factor, step, dim)
            gain = 0.5 * dot(step, step, dim)
            solve_upper(factor, step, dim)
            return gain
    memset(step, 0, dim * sizeof(double))
    memset(factor, 0, dim * dim * sizeof(double))
    return 0


cdef dispatched step_group(
    const double* rows, Py_ssize_t n, Py_ssize_t dim, const double* v, const int* members,
    Py_ssize_t count, const double* weights, double* step, double* factor, double* work,
    double* gain,
) noexcept nogil:
    if dim == 2:
        gain[0] = newton_step(rows, n, 2, v, members, count, weights, step, factor, work)
    elif dim == 3:
        gain[0] = newton_step(rows, n, 3, v, members, count, weights, step, factor, work)
    elif dim == 4:
        gain[0] = newton_step(rows, n, 4, v, members, count, weights, step, factor, work)
    elif dim == 5:
        gain[0] = newton_step(rows, n, 5, v, members, count, weights, step, factor, work)
    else:
        gain[0] = newton_step(rows, n, dim, v, members, count, weights, step, factor, work)


cdef inline double unit_pull(
    const double* c, Py_ssize_t dim, const double* v, const double* factor, double* u
) noexcept nogil:
    # Half the squared length of the unit's gradient, in the metric of the group's curvature.
    cdef Py_ssize_t j, k
    for j in range(dim):
        u[j] = dot(c, v, j + 1)
        for k in range(j):
            u[k] += c[k] * v[j]
        c += j + 1
    cdef const double* b = c
    cdef double q = dot(u, v, dim) + b[dim + 1], s = dot(b, v, dim)
    cdef double phi = s / q, w = 2.0 * b[dim] * s / (q - s * s)
    for j in range(dim):
        u[j] = b[j] - phi * u[j]
    solve_lower(factor, u, dim)
    return 0.5 * w * w * dot(u, u, dim)


@cython.final
cdef class LongRunObjective(Objective):
    """`factors` (units, rows, k + 1) holds k columns and then Δy, and Z is those columns times
    `basis` (k, dim). `periods` is T, and `own` (units, dim) holds each unit's best v.
    """

    cdef const double[::1] blocks, weights  # `rows`, interleaved for vectors; (units): T/2
    cdef const double[:, ::1] rows, own  # (units, ·): C's triangle, b, T/2, a ridge; (units, dim)
    cdef bint balanced  # in which case one logarithm serves many units

    def __init__(
        self, const double[:, :, :] factors, const double[:, :] basis, periods,
        const double[:, :] own,
    ):
        cdef Py_ssize_t nunits = factors.shape[0], dim = basis.shape[1], i, j, k, t, at
        cdef const double[::1] halves = np.divide(periods, 2.0)
        if not (
            0 < nunits == own.shape[0] == halves.shape[0]
            and 0 < dim == own.shape[1] and factors.shape[2] == basis.shape[0] + 1
        ):
            raise ValueError("the moment arrays are empty or disagree in shape")
        cdef Py_ssize_t padded = (nunits // LANES + 1) * LANES, width = dim * (dim + 3) // 2 + 2
        cdef double[:, ::1] rows = np.zeros((padded, width)), unit = np.empty((nunits, dim))
        cdef double[::1] blocks = aligned_zeros(padded * width), z = np.empty(dim)
        cdef double size, total, invalid = 0
        self.balanced = True
        for i in range(nunits):
            self.balanced &= halves[i] == halves[0]
            size, rows[i, width - 2] = 0, halves[i]
            for t in range(factors.shape[1]):
                at = 0
                for j in range(dim):
                    total = 0
                    for k in range(basis.shape[0]):
                        total += factors[i, t, k] * basis[k, j]
                    z[j] = total
                    for k in range(j + 1):
                        rows[i, at + k] += total * z[k]
                    at += j + 1
                    rows[i, width - 2 - dim + j] += total * factors[i, t, basis.shape[0]]
            for j in range(dim):
                size += own[i, j] * own[i, j]
                rows[i, width - 1] += RIDGE * rows[i, j * (j + 3) // 2]
            for j in range(dim):
                unit[i, j] = own[i, j] / sqrt(size)
                invalid += 0 * own[i, j]
        for i in range(padded):
            rows[i, width - 1] += 1e-100
            for j in range(width):
                blocks[(i // LANES * width + j) * LANES + i % LANES] = rows[i, j]
                invalid += 0 * rows[i, j]
        if invalid != 0:
            raise ValueError("the moment arrays are not finite")
        self.rows, self.blocks, self.weights, self.own = rows, blocks, halves, unit
        self.nunits = nunits
        self.dim = dim
        self.curvature_size = dim * dim
        self.work_size = padded + (LANES + 1) * (3 * dim + 6) * (dim + 1)
        self.work_size += LANES * RUN * (width + dim + 3)

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil:
        score_units(&self.blocks[0], &self.weights[0], self.nunits, self.dim, center, scores, work)

    cdef double total(self, const double* center, double* scores, double* work) noexcept nogil:
        if not self.balanced:
            return Objective.total(self, center, scores, work)
        score_units(&self.blocks[0], NULL, self.nunits, self.dim, center, scores, work)
        return scores[0] * self.weights[0]

    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil:
        cdef double gain = 0
        cdef const double* rows = &self.rows[0, 0]
        if count == self.nunits and not weights:
            rows, members = &self.blocks[0], NULL
        step_group(
            rows, self.nunits, self.dim, center, members, count, weights, step, curvature, work,
            &gain,
        )
        return gain

    cdef void move(
        self, const double* center, const double* step, double length, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size = length * sqrt(dot(step, step, self.dim))
        if size > 1.0:  # the quadratic model means nothing beyond 45 degrees
            length /= size
        for j in range(self.dim):
            out[j] = center[j] + length * step[j]
        size = 1.0 / sqrt(dot(out, out, self.dim))
        for j in range(self.dim):
            out[j] *= size

    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil:
        if self.dim == 4:
            return unit_pull(&self.rows[unit, 0], 4, center, curvature, work)
        if self.dim == 5:
            return unit_pull(&self.rows[unit, 0], 5, center, curvature, work)
        return unit_pull(&self.rows[unit, 0], self.dim, center, curvature, work)

    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil:
        memcpy(center, &self.own[unit, 0], self.dim * sizeof(double))
