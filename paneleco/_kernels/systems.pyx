"""Many small systems at once: the paths of Gaussian VARs, and symmetric eigenproblems."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from .common cimport (
    branchless_log, dispatched, in_all, lanes, random_bits, reciprocal, root, signed_as,
    where_above,
)
from .wide cimport PARTS, WIDE

from .weighted import aligned_zeros

cdef enum:
    MAX_SWEEPS = 30


cdef inline void fill_uniform(double* out, Py_ssize_t n, uint64_t* seed) noexcept nogil:
    # Up to the next multiple of WIDE, in [1, 2), from as many xoshiro256+ streams side by side.
    cdef uint64_t[WIDE] a, b, c, d, bits
    cdef uint64_t shifted
    cdef Py_ssize_t i, k
    for k in range(WIDE):
        a[k], b[k] = random_bits(seed), random_bits(seed)
        c[k], d[k] = random_bits(seed), random_bits(seed)
    for i in range((n + WIDE - 1) // WIDE):
        for k in range(WIDE):
            bits[k], shifted = ((a[k] + d[k]) >> 12) | 0x3FF0000000000000ULL, b[k] << 17
            c[k] ^= a[k]
            d[k] ^= b[k]
            b[k] ^= c[k]
            a[k] ^= d[k]
            c[k] ^= shifted
            d[k] = (d[k] << 45) | (d[k] >> 19)
        memcpy(out + i * WIDE, bits, sizeof(bits))


cdef inline void fill_normal(double* out, Py_ssize_t half, uint64_t* state) noexcept nogil:
    # Box and Muller's 2·`half` draws. The angle is twice one within ±π/2, whose sine and cosine
    # are short series.
    cdef Py_ssize_t i
    cdef double radius, x, s, sine, cosine
    fill_uniform(out, 2 * half, state)
    for i in range(half):
        radius = sqrt(-2 * branchless_log(2 - out[i]))
        x = (out[half + i] - 1.5) * 3.141592653589793
        s = x * x
        sine = x * (1 - s * (1. / 6 - s * (1. / 120 - s * (1. / 5040 - s * (
            1. / 362880 - s * (1. / 39916800 - s * (1. / 6227020800. - s * (1 / 1307674368e3))))))))
        cosine = 1 - s * (1. / 2 - s * (1. / 24 - s * (1. / 720 - s * (1. / 40320 - s * (
            1. / 3628800 - s * (1. / 479001600 - s * (1. / 87178291200.)))))))
        out[i], out[half + i] = radius * 2 * sine * cosine, radius * (1 - 2 * sine * sine)


cdef dispatched run_var(
    const double* weights, Py_ssize_t p, Py_ssize_t order, Py_ssize_t nperiods, lanes* x,
    uint64_t* state,
) noexcept nogil:
    # x is by period and variable. Each period's shocks are overwritten from the last variable
    # back, which the triangular weights on them allow.
    cdef Py_ssize_t t, i, j, h, other, width = (order + 1) * p
    cdef lanes[2 * PARTS] total
    cdef lanes* window
    cdef const double* row
    fill_normal(<double*>(x + order * p * PARTS), (nperiods - order) * p * WIDE // 2, state)
    for t in range(order, nperiods):
        window = x + (t - order) * p * PARTS
        for i in range(p - 1, -1, -2):  # two at a time, to keep more sums in flight
            row, other = weights + i * width, max(i - 1, 0) - i
            for h in range(2 * PARTS):
                total[h] = in_all(0)
            for j in range(order * p + i + 1):
                for h in range(PARTS):
                    total[h] = total[h] + window[j * PARTS + h] * row[j]
                    total[PARTS + h] = (
                        total[PARTS + h] + window[j * PARTS + h] * row[other * width + j]
                    )
            for h in range(PARTS):
                window[(order * p + i) * PARTS + h] = total[h]
                window[(order * p + i + other) * PARTS + h] = total[PARTS + h]


def var_paths(
    const double[:, :, ::1] weights, Py_ssize_t count, Py_ssize_t nperiods, Py_ssize_t burn_in,
    uint64_t seed,
):
    """Paths from zero, by draw, unit, variable and period.

    `weights[unit]` is the VAR's matrices side by side, oldest lag first, and then a lower
    triangular factor of the shocks' covariance.
    """
    cdef Py_ssize_t nunits = weights.shape[0], p = weights.shape[1], unit, block, lane, v, t
    if not p or weights.shape[2] % p or not weights.shape[2] or nperiods < 1 or burn_in < 0:
        raise ValueError("the weights or the lengths are not valid")
    cdef Py_ssize_t order = weights.shape[2] // p - 1, skip = order + burn_in
    result = np.empty((count, nunits, p, nperiods))
    cdef double[:, :, :, ::1] draws = result
    cdef double[::1] x = aligned_zeros((skip + nperiods) * p * WIDE)
    with nogil:
        for unit in range(nunits):
            for block in range((count + WIDE - 1) // WIDE):
                run_var(&weights[unit, 0, 0], p, order, skip + nperiods, <lanes*>&x[0], &seed)
                for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                    for v in range(p):
                        for t in range(nperiods):
                            draws[block * WIDE + lane, unit, v, t] = (
                                x[((skip + t) * p + v) * WIDE + lane]
                            )
    return result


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


def eigen(const double[:, :, ::1] matrices, bint with_vectors):
    """Of symmetric matrices, the eigenvalues in rising order, and the vectors in columns."""
    cdef Py_ssize_t count = matrices.shape[0], p = matrices.shape[1], block, lane, own, i, j, place
    if not 0 < p == matrices.shape[2]:
        raise ValueError("the matrices are not square")
    cdef double[:, ::1] values = np.full((count, p), np.nan)
    cdef double[:, :, ::1] found = np.full((count * with_vectors, p, p), np.nan)
    cdef double[::1] a = aligned_zeros(p * p * WIDE), vectors = aligned_zeros(p * p * WIDE)
    cdef double value, other
    with nogil:
        for block in range((count + WIDE - 1) // WIDE):
            for lane in range(WIDE):
                own = min(block * WIDE + lane, count - 1)
                for i in range(p * p):
                    a[i * WIDE + lane] = (&matrices[own, 0, 0])[i]
                    vectors[i * WIDE + lane] = 0
                for i in range(p):
                    vectors[i * (p + 1) * WIDE + lane] = 1
            jacobi(<lanes*>&a[0], <lanes*>&vectors[0] if with_vectors else NULL, p)
            for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                for i in range(p):
                    value, place = a[i * (p + 1) * WIDE + lane], 0
                    for j in range(p):
                        other = a[j * (p + 1) * WIDE + lane]
                        place += (other < value) | ((other == value) & (j < i))
                    values[block * WIDE + lane, place] = value
                    for j in range(p if with_vectors else 0):
                        found[block * WIDE + lane, j, place] = vectors[(j * p + i) * WIDE + lane]
    return np.asarray(values), np.asarray(found)


def invert_upper(const double[:, :, :] factors):
    """The inverses of upper triangular matrices."""
    cdef Py_ssize_t p = factors.shape[1], b, i, j, k
    if factors.shape[2] != p:
        raise ValueError("the matrices are not square")
    cdef double[:, :, ::1] out = np.zeros((factors.shape[0], p, p))
    cdef double total
    with nogil:
        for b in range(factors.shape[0]):
            for j in range(p):
                out[b, j, j] = 1 / factors[b, j, j]
                for i in range(j):
                    total = 0
                    for k in range(i, j):
                        total += out[b, i, k] * factors[b, k, j]
                    out[b, i, j] = -total * out[b, j, j]
    return np.asarray(out)
