"""Many small autoregressions at once: their paths, from given or Gaussian shocks, and stability."""

from libc.math cimport sqrtf
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from .common cimport dispatched, in_all, lanes, random_bits
from .wide cimport PARTS, WIDE

from .weighted import aligned_zeros


cdef inline void fill_bits(uint64_t* out, Py_ssize_t n, uint64_t* seed) noexcept nogil:
    # n is a multiple of WIDE, and as many xoshiro256+ streams run side by side.
    cdef uint64_t[WIDE] a, b, c, d
    cdef uint64_t shifted
    cdef Py_ssize_t i, k
    for k in range(WIDE):
        a[k], b[k] = random_bits(seed), random_bits(seed)
        c[k], d[k] = random_bits(seed), random_bits(seed)
    for i in range(n // WIDE):
        for k in range(WIDE):
            out[i * WIDE + k], shifted = a[k] + d[k], b[k] << 17
            c[k] ^= a[k]
            d[k] ^= b[k]
            b[k] ^= c[k]
            a[k] ^= d[k]
            c[k] ^= shifted
            d[k] = (d[k] << 45) | (d[k] >> 19)


cdef inline float series_in(float s, float a, float b, float c, float d, float e) noexcept nogil:
    return a + s * (b + s * (c + s * (d + s * e)))


cdef inline void fill_normal(
    double* out, Py_ssize_t half, uint64_t* words, uint64_t* state
) noexcept nogil:
    # Box and Muller's 2·`half` draws, in single precision, which reaches 6.6 standard deviations.
    # The logarithm is `branchless_log`'s. The angle is twice one within ±π/2.
    cdef Py_ssize_t i
    cdef int32_t bits = 0, power
    cdef float radius, x = 0, s, sine, cosine, one = 1, two = 2
    fill_bits(words, (half + WIDE - 1) // WIDE * WIDE, state)
    for i in range(half):
        x = <float><int32_t>(words[i] >> 33) + <float>0.5
        memcpy(&bits, &x, 4)
        bits += 0x004AFB0D
        power, bits = 158 - (bits >> 23), (bits & 0x007FFFFF) + 0x3F3504F3
        memcpy(&x, &bits, 4)
        x = (one - x) / (one + x)
        s = x * series_in(x * x, 4, 4. / 3, 4. / 5, 4. / 7, 4. / 9)
        radius = sqrtf(<float>power * <float>1.3862943611198906 + s)
        x = <float><int32_t>words[i] * <float>(3.141592653589793 / 4294967296.)
        s = x * x
        # Minimax polynomials, good to 1e-7.
        sine = x * series_in(s, 1, -0.16666657, 8.3330173e-3, -1.9806615e-4, 2.6000548e-6)
        cosine = series_in(s, 1, -0.49999932, 4.1663989e-2, -1.3855927e-3, 2.3194386e-5)
        out[i], out[half + i] = radius * two * sine * cosine, radius * (one - two * sine * sine)


cdef dispatched run_var(
    const double* weights, Py_ssize_t p, Py_ssize_t order, Py_ssize_t nperiods, lanes* x,
    uint64_t* words, uint64_t* state,
) noexcept nogil:
    # x is by period and variable. Each period's shocks are overwritten from the last variable
    # back, which the triangular weights on them allow.
    cdef Py_ssize_t t, i, j, h, other, width = (order + 1) * p
    cdef lanes[2 * PARTS] total
    cdef lanes* window
    cdef const double* row
    fill_normal(<double*>(x + order * p * PARTS), (nperiods - order) * p * WIDE // 2, words, state)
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
    const double[:, :, ::1] weights, const double[:, :, ::1] anchors, const Py_ssize_t[::1] starts,
    Py_ssize_t count, Py_ssize_t nperiods, Py_ssize_t burn_in, uint64_t seed,
):
    """Paths from zero, by draw, unit, variable and period.

    `weights[unit]` is the VAR's matrices side by side, oldest lag first, and then a lower
    triangular factor of the shocks' covariance. From each path is taken `anchors[unit]` times its
    value in period `starts[unit]`.
    """
    cdef Py_ssize_t nunits = weights.shape[0], p = weights.shape[1], unit, block, lane, v, t
    if not p or weights.shape[2] % p or not weights.shape[2] or nperiods < 1 or burn_in < 0:
        raise ValueError("the weights or the lengths are not valid")
    if np.shape(anchors) != (nunits, p, p) or starts.shape[0] != nunits:
        raise ValueError("the anchors disagree in shape")
    if not 0 <= np.min(starts) <= np.max(starts) < nperiods:
        raise ValueError("a start lies outside the paths")
    cdef Py_ssize_t order = weights.shape[2] // p - 1, skip = order + burn_in
    cdef double[:, :, :, ::1] draws = np.empty((count, nunits, p, nperiods))
    cdef double[::1] x = aligned_zeros((skip + nperiods) * p * WIDE)
    cdef uint64_t[::1] words = np.empty(x.shape[0], np.uint64)
    cdef double* path
    cdef double origin
    with nogil:
        for unit in range(nunits):
            for block in range((count + WIDE - 1) // WIDE):
                run_var(
                    &weights[unit, 0, 0], p, order, skip + nperiods, <lanes*>&x[0], &words[0], &seed
                )
                for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                    path = &x[skip * p * WIDE + lane]
                    for v in range(p):
                        origin = 0
                        for t in range(p):
                            origin += anchors[unit, v, t] * path[(starts[unit] * p + t) * WIDE]
                        for t in range(nperiods):
                            draws[block * WIDE + lane, unit, v, t] = (
                                path[(t * p + v) * WIDE] - origin
                            )
    return np.asarray(draws)


def are_stable(const double[:, :, ::1] matrices):
    """Whether all roots of each lie within the unit circle, to five digits: its powers vanish."""
    cdef Py_ssize_t p = matrices.shape[1], b, i, j, k, turn
    if not 0 < p == matrices.shape[2]:
        raise ValueError("the matrices are not square")
    cdef unsigned char[::1] stable = np.zeros(matrices.shape[0], np.uint8)
    cdef double[:, :, ::1] powers = np.empty((2, p, p))
    cdef double size, trace, total
    with nogil:
        for b in range(matrices.shape[0]):
            memcpy(&powers[0, 0, 0], &matrices[b, 0, 0], p * p * sizeof(double))
            for turn in range(20):
                size = trace = 0
                for i in range(p):
                    for j in range(p):
                        total = 0
                        for k in range(p):
                            total += powers[turn % 2, i, k] * powers[turn % 2, k, j]
                        powers[1 - turn % 2, i, j] = total
                        size, trace = size + total * total, trace + (i == j) * total
                stable[b] = size < 1
                if stable[b] or not -p < trace < p:
                    break
    return np.asarray(stable).view(bool)


def autoregress(
    const double[::1] shocks, const Py_ssize_t[::1] age, const Py_ssize_t[::1] which,  # (rows)
    const double[:, ::1] weights,  # (models, lags)
):
    """x[t] = Σ_j weights[which[t], j - 1]·x[t - j] + shocks[t], down a panel's rows.

    Only the `age[t]` rows above row t are its past; anything earlier is zero.
    """
    cdef Py_ssize_t n = shocks.shape[0], t, j
    cdef double total
    if age.shape[0] != n or which.shape[0] != n:
        raise ValueError("the arrays disagree in length")
    if n and not 0 <= np.min(which) <= np.max(which) < weights.shape[0]:
        raise ValueError("a row has no weights")
    result = np.empty(n)
    cdef double[::1] x = result
    with nogil:
        for t in range(n):
            total = shocks[t]
            for j in range(min(weights.shape[1], age[t], t)):
                total += weights[which[t], j] * x[t - j - 1]
            x[t] = total
    return result


def vector_autoregress(
    const double[:, :, ::1] observed,  # (units, variables, periods)
    const double[:, :, ::1] resids,  # the same
    const double[:, :, ::1] weights,  # (units, variables, 1 + variables·lags): constant first
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,  # (units)
    const double[:, ::1] signs,  # (draws, periods)
):
    """Draws (draws, units, variables, periods), which are as observed outside first <= t < stop.

    Inside, each variable is its weights on all variables' lags plus its residual, signed by period.
    """
    cdef Py_ssize_t nunits = observed.shape[0], width = observed.shape[1], n = observed.shape[2]
    cdef Py_ssize_t lags = (weights.shape[2] - 1) // max(width, 1), draw, unit, t, v, u, j
    cdef double total
    cdef bint alike = resids.shape[0] == weights.shape[0] == nunits and resids.shape[2] == n
    alike = alike and resids.shape[1] == weights.shape[1] == width
    if not alike or weights.shape[2] != 1 + width * lags:
        raise ValueError("the arrays disagree in shape")
    if first.shape[0] != nunits or stop.shape[0] != nunits or signs.shape[1] != n:
        raise ValueError("the arrays disagree in length")
    if nunits and (np.min(first) < lags or np.max(stop) > n):
        raise ValueError("a lag reaches outside the series")
    result = np.repeat(np.expand_dims(observed, 0), signs.shape[0], axis=0)
    cdef double[:, :, :, ::1] x = result
    with nogil:
        for draw in range(signs.shape[0]):
            for unit in range(nunits):
                for t in range(first[unit], stop[unit]):
                    for v in range(width):
                        total = weights[unit, v, 0] + signs[draw, t] * resids[unit, v, t]
                        for u in range(width):
                            for j in range(1, lags + 1):
                                total += weights[unit, v, u * lags + j] * x[draw, unit, u, t - j]
                        x[draw, unit, v, t] = total
    return result
