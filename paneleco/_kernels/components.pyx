"""Many small symmetric eigenproblems at once, and Harris's principal component statistic.

Matrices are row-major, and each entry holds WIDE problems side by side.
"""

from libc.string cimport memset

import numpy as np

from .common cimport (
    LANES, dispatched, gather, in_all, lanes, reciprocal, root, signed_as, where_above,
)
from .wide cimport PARTS, WIDE

from .weighted import aligned_zeros

cdef enum:
    MAX_SWEEPS = 30


cdef inline void turn(
    lanes* x, lanes* y, Py_ssize_t step, Py_ssize_t n, const lanes* c, const lanes* s
) noexcept nogil:
    cdef Py_ssize_t k, h
    cdef lanes first, second
    for k in range(n):
        for h in range(PARTS):
            first, second = x[k * step + h], y[k * step + h]
            x[k * step + h] = c[h] * first - s[h] * second
            y[k * step + h] = s[h] * first + c[h] * second


cdef dispatched jacobi(lanes* a, lanes* vectors, Py_ssize_t p) noexcept nogil:
    # Rotations until WIDE matrices are diagonal. One that already is gets the identity, so none
    # depends on its neighbours.
    cdef Py_ssize_t i, j, h, row = p * PARTS
    cdef lanes[PARTS] c, s
    cdef lanes off, gap, size, tangent
    cdef bint settled, wanted
    # An eigenvalue is off by the square of what a vector is.
    cdef lanes least = in_all(1e-30 if vectors else 1e-20)
    for _ in range(MAX_SWEEPS):
        settled = True
        for i in range(p):
            for j in range(i + 1, p):
                for h in range(PARTS):
                    off = a[i * row + j * PARTS + h]
                    size = a[i * row + i * PARTS + h] * a[j * row + j * PARTS + h]
                    c[h] = where_above(off * off, size * signed_as(least, size), in_all(1))
                wanted = False
                for h in range(WIDE):
                    wanted |= (<double*>c)[h] > 0
                if not wanted:
                    continue
                settled = False
                for h in range(PARTS):
                    off = a[i * row + j * PARTS + h]
                    gap = (a[j * row + j * PARTS + h] - a[i * row + i * PARTS + h]) * 0.5
                    tangent = gap * gap + off * off
                    tangent = root(tangent)
                    tangent = where_above(c[h], in_all(0), off / (gap + signed_as(tangent, gap)))
                    size = in_all(1) + tangent * tangent
                    size = root(size)
                    c[h] = reciprocal(size)
                    s[h] = c[h] * tangent
                turn(a + i * row, a + j * row, PARTS, p, c, s)
                turn(a + i * PARTS, a + j * PARTS, row, p, c, s)
                if vectors:
                    turn(vectors + i * PARTS, vectors + j * PARTS, row, p, c, s)
        if settled:
            return


cdef void order(
    const lanes* a, const lanes* rows, Py_ssize_t p, Py_ssize_t n, lanes* out
) noexcept nogil:
    # The p columns of n `rows` become rows of `out`, in the rising order of the diagonal of `a`.
    cdef const double* values = <const double*>a
    cdef double value, other
    cdef Py_ssize_t lane, i, j, place
    for lane in range(WIDE):
        for i in range(p):
            value, place = values[i * (p + 1) * WIDE + lane], 0
            for j in range(p):
                other = values[j * (p + 1) * WIDE + lane]
                place += (other < value) | ((other == value) & (j < i))
            for j in range(n):
                (<double*>out)[(place * n + j) * WIDE + lane] = (
                    (<const double*>rows)[(j * p + i) * WIDE + lane] if rows else value
                )


def eigenvalues(const double[:, :, ::1] matrices):
    """Of the symmetric `matrices[:, :, b]`, in rising order down column b."""
    cdef Py_ssize_t p = matrices.shape[0], count = matrices.shape[2], block, lane, i
    if not 0 < p == matrices.shape[1]:
        raise ValueError("the matrices are not square")
    cdef double[:, ::1] values = np.empty((p, count))
    cdef double[::1] a = aligned_zeros(p * p * WIDE), found = aligned_zeros(p * WIDE)
    with nogil:
        for block in range((count + WIDE - 1) // WIDE):
            for i in range(p * p):
                for lane in range(WIDE):
                    a[i * WIDE + lane] = (
                        (&matrices[0, 0, 0])[i * count + min(block * WIDE + lane, count - 1)]
                    )
            jacobi(<lanes*>&a[0], NULL, p)
            memset(&found[0], 255, p * WIDE * sizeof(double))  # NaN, where there is no order
            order(<lanes*>&a[0], NULL, p, 1, <lanes*>&found[0])
            for i in range(p):
                for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                    values[i, block * WIDE + lane] = found[i * WIDE + lane]
    return np.asarray(values)


cdef dispatched multiply(
    const lanes* a, Py_ssize_t a_step, const lanes* b, Py_ssize_t b_step, bint transposed,
    Py_ssize_t m, Py_ssize_t inner, Py_ssize_t n, lanes* out,
) noexcept nogil:
    # The m by n product of a and b, or of a and b'. Their rows are so many entries apart.
    cdef Py_ssize_t down = PARTS * (1 if transposed else b_step), i, j, k, h
    cdef Py_ssize_t across = PARTS * (b_step if transposed else 1), other
    cdef lanes[2 * PARTS] total
    cdef lanes entry
    for i in range(0, m, 2):  # two rows at a time, to keep more sums in flight
        other = min(i + 1, m - 1)
        for j in range(n):
            for h in range(2 * PARTS):
                total[h] = in_all(0)
            for k in range(inner):
                for h in range(PARTS):
                    entry = b[k * down + j * across + h]
                    total[h] = total[h] + a[(i * a_step + k) * PARTS + h] * entry
                    entry = entry * a[(other * a_step + k) * PARTS + h]
                    total[PARTS + h] = total[PARTS + h] + entry
            for h in range(PARTS):
                out[(i * n + j) * PARTS + h] = total[h]
                out[(other * n + j) * PARTS + h] = total[PARTS + h]


cdef dispatched sweep(lanes* a, Py_ssize_t p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    # With 2 for these rows and columns: A₂₂⁻¹, -A₁₂A₂₂⁻¹ and A₁₁ - A₁₂A₂₂⁻¹A₂₁, in place.
    cdef Py_ssize_t i, j, k, h
    cdef lanes pivot, share
    for k in range(first, stop):
        for h in range(PARTS):
            pivot, a[(k * p + k) * PARTS + h] = reciprocal(a[(k * p + k) * PARTS + h]), in_all(1)
            for j in range(p):
                a[(k * p + j) * PARTS + h] = a[(k * p + j) * PARTS + h] * pivot
            for i in range(p):
                if i != k:
                    share, a[(i * p + k) * PARTS + h] = a[(i * p + k) * PARTS + h], in_all(0)
                    for j in range(p):
                        a[(i * p + j) * PARTS + h] = (
                            a[(i * p + j) * PARTS + h] - share * a[(k * p + j) * PARTS + h]
                        )


cdef dispatched detrend(lanes* x, Py_ssize_t p, Py_ssize_t n, Py_ssize_t nterms) noexcept nogil:
    cdef Py_ssize_t i, t, h
    cdef double middle = (n - 1) / 2., share = (nterms > 1) * 12. / (n * (n * n - 1.)), time
    cdef lanes mean, slope
    for i in range(p if nterms else 0):
        for h in range(i * n * PARTS, (i * n + 1) * PARTS):
            mean, slope, time = in_all(0), in_all(0), -middle
            for t in range(n):
                mean, slope = mean + x[t * PARTS + h], slope + x[t * PARTS + h] * time
                time += 1
            mean, slope, time = mean * (1. / n), slope * share, -middle
            for t in range(n):
                x[t * PARTS + h], time = x[t * PARTS + h] - mean - slope * time, time + 1


cdef void components(
    const lanes* x, Py_ssize_t p, Py_ssize_t n, lanes* square, lanes* vectors, lanes* out
) noexcept nogil:
    # The eigenvectors of xx' in the rows of `out`, the smallest first. `square` gets the values.
    cdef Py_ssize_t i
    multiply(x, n, x, n, True, p, n, p, square)
    for i in range(p * p * PARTS):
        vectors[i] = in_all(<double>(i // PARTS % (p + 1) == 0))
    jacobi(square, vectors, p)
    order(square, vectors, p, p, out)


cdef dispatched statistic(
    lanes* work, Py_ssize_t p, Py_ssize_t n, Py_ssize_t rank, Py_ssize_t nterms, Py_ssize_t width
) noexcept nogil:
    # `work` begins with the whitener and the series, and afterwards with the statistic.
    # `width` is the bandwidth.
    cdef Py_ssize_t size = p * p * PARTS, m = n - 1, i, j, t, h
    cdef lanes* turn = work
    cdef lanes* x = turn + size
    cdef lanes* z = x + p * n * PARTS
    cdef lanes* zeta = z + p * n * PARTS
    cdef lanes* square = zeta + p * n * PARTS
    cdef lanes* half = square + size
    cdef lanes* omega = half + size
    cdef lanes* other = omega + size
    cdef lanes value
    multiply(turn, p, x, n, False, p, p, n, z)
    detrend(z, p, n, nterms)
    components(z, p, n, square, other, turn)
    multiply(turn, p, z, n, False, p, p, n, x)
    # ζ: from the second period, the `rank` smallest components and the differences of the others.
    for i in range(p):
        for t in range(m * PARTS):
            j = i * n * PARTS + t
            zeta[i * m * PARTS + t] = x[j + PARTS] - x[j] * <double>(i >= rank)
            z[i * m * PARTS + t] = zeta[i * m * PARTS + t]
        for j in range(1, min(width, m) + 1):
            value = in_all(1 - j / (width + 1.))
            for t in range((i * m + j) * PARTS, (i + 1) * m * PARTS):
                z[t] = z[t] + zeta[t - j * PARTS] * value
    multiply(zeta, m, zeta, m, True, p, m, p, square)
    multiply(z, m, zeta, m, True, p, m, p, half)
    for i in range(p):
        for j in range(p):
            for h in range(PARTS):
                t = (i * p + j) * PARTS + h
                omega[t] = half[t] + half[(j * p + i) * PARTS + h] - square[t]
    # The components are freed of their long-run correlation with ζ, and found again.
    sweep(omega, p, rank, p)
    sweep(square, p, 0, p)
    multiply(half, p, square, p, False, p, p, p, turn)
    for i in range(rank * p * PARTS):
        turn[i] = omega[i] * -<double>(i // PARTS % p >= rank)
    multiply(turn, p, zeta, m, False, p, p, m, z)
    for i in range(p):
        for t in range(m * PARTS):
            z[i * m * PARTS + t] = x[(i * n + 1) * PARTS + t] - z[i * m * PARTS + t]
    detrend(z, p, m, nterms)
    components(z, p, m, square, other, turn)
    # The long-run variance belongs to the first estimate's basis, so the second, V, is turned to
    # it: with B its first `rank` rows, by (BB')^(-1/2) B.
    for i in range(rank):
        for j in range(rank):
            for h in range(PARTS):
                x[(i * rank + j) * PARTS + h] = turn[(j * p + i) * PARTS + h]
    multiply(x, rank, turn, p, False, rank, rank, p, zeta)
    components(x, rank, rank, square, other, half)
    for i in range(rank * rank * PARTS):
        value = square[i // PARTS % rank * (rank + 1) * PARTS + i % PARTS]
        value = root(value)
        x[i] = other[i] / value
    multiply(x, rank, other, rank, True, rank, rank, rank, half)
    multiply(half, rank, zeta, p, False, rank, rank, p, turn)
    multiply(turn, p, z, m, False, rank, p, m, x)
    for i in range(rank):
        for t in range((i * m + 1) * PARTS, (i + 1) * m * PARTS):
            x[t] = x[t] + x[t - PARTS]
    multiply(x, m, x, m, True, rank, m, rank, square)
    sweep(omega, p, 0, rank)
    for h in range(PARTS):
        work[h] = in_all(0)
        for i in range(rank):
            for j in range(rank):
                value = omega[(i * p + j) * PARTS + h] * square[(i * rank + j) * PARTS + h]
                work[h] = work[h] + value


def harris(
    const double[:, :, :, ::1] values, const double[:, :, :, :] whiteners,
    const Py_ssize_t[:, ::1] spans, Py_ssize_t rank, Py_ssize_t nterms,
):
    """By draw and unit, for `values[draw, unit, variable, t]` mixed by `whiteners[draw, unit]`.

    `spans[unit]` is its first and its stop period, and its bandwidth. `nterms` counts a constant
    and a trend.
    """
    cdef Py_ssize_t count = values.shape[0], nunits = values.shape[1], p = values.shape[2]
    cdef Py_ssize_t nperiods = values.shape[3], unit, block, lane, draw, i, t, h, n
    if np.shape(whiteners) != (count, nunits, p, p) or np.shape(spans) != (nunits, 3):
        raise ValueError("the arrays disagree in shape")
    for unit in range(nunits):
        if not (0 < rank <= p and 0 <= spans[unit, 0] < spans[unit, 1] - p <= nperiods - p):
            raise ValueError("a series is too short, or the rank is not valid")
    cdef double[:, ::1] stats = np.empty((count, nunits))
    cdef double[::1] work = aligned_zeros(p * (5 * p + 3 * nperiods) * WIDE)
    cdef lanes* x = <lanes*>&work[p * p * WIDE]
    cdef const double* rows[WIDE]
    with nogil:
        for unit in range(nunits):
            n = spans[unit, 1] - spans[unit, 0]
            for block in range((count + WIDE - 1) // WIDE):
                for lane in range(WIDE):
                    draw = min(block * WIDE + lane, count - 1)
                    rows[lane] = &values[draw, unit, 0, spans[unit, 0]]
                    for i in range(p):
                        for t in range(p):
                            work[(i * p + t) * WIDE + lane] = whiteners[draw, unit, i, t]
                for i in range(p):
                    for t in range(n):
                        for h in range(PARTS):
                            x[(i * n + t) * PARTS + h] = gather(rows + h * LANES, i * nperiods + t)
                statistic(<lanes*>&work[0], p, n, rank, nterms, spans[unit, 2])
                for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                    stats[block * WIDE + lane, unit] = work[lane] / (n - 1)
    return np.asarray(stats)
