"""Other series with the same sample autocovariances, for tests that hold for any Gaussian VAR.

In a VAR(k), observations k + 1 periods apart are independent given the rest, and follow one linear
regression on their k neighbours to each side. Changing signs among that regression's independent
residuals keeps the VAR's sufficient statistics, and so its density, whatever its coefficients.
With H the regression's projection, x ← Hx + Q·diag(±1)·Q'x, for a basis Q of its residuals.
A sweep does this for each of the k + 1 sets of periods. The first and last k observations stay.
"""

from libc.stdint cimport uint64_t

import numpy as np

from .common cimport (
    LANES, dispatched, in_all, lanes, random_bits, reciprocal, root, signed_as, where_above,
)
from .wide cimport PARTS, WIDE, subtract_along, wide_squares

from .weighted import aligned_zeros


cdef struct Chain:
    # Each entry holds WIDE draws.
    lanes* x  # by variable and period
    lanes* columns  # the regressors, then the observations that move
    lanes* scales  # of each regressor's reflection
    const double* fixed  # by period and regressor
    Py_ssize_t nvariables, nperiods, nfixed, order, directed
    uint64_t odds  # of a change of sign, in 256
    uint64_t state


cdef inline void make_normal(lanes* column, Py_ssize_t n, lanes* scale) noexcept nogil:
    # Householder's, which turns the column onto the first axis. `scale` is 2 over its square.
    cdef lanes length, size
    cdef Py_ssize_t h
    wide_squares(column, n, scale)
    for h in range(PARTS):
        size = scale[h]
        length = root(size)
        length = signed_as(length, column[h])
        column[h] = column[h] + length
        size = length * column[h]
        scale[h] = where_above(size, in_all(1e-200), reciprocal(size))


cdef inline void copy(
    lanes* out, Py_ssize_t out_step, const lanes* x, Py_ssize_t step, const lanes* more,
    Py_ssize_t n,
) noexcept nogil:
    cdef Py_ssize_t t, h
    for t in range(n):
        for h in range(PARTS):
            if more:
                out[t * out_step + h] = x[t * step + h] + more[t * step + h]
            else:
                out[t * out_step + h] = x[t * step + h]


cdef inline Py_ssize_t load(Chain* chain, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
    # Returns the number of regressors. Beyond the directed lags, a lead and its lag are one sum.
    cdef Py_ssize_t step = chain.order + 1, apart = n * PARTS, lag, v, t
    cdef lanes* out = chain.columns
    cdef lanes* x
    cdef double value
    for v in range(chain.nfixed):
        for t in range(apart):
            value = chain.fixed[(first + t // PARTS * step) * chain.nfixed + v]
            out[t] = in_all(value)
        out += apart
    for lag in range(1, step):
        for v in range(chain.nvariables):
            x = chain.x + (v * chain.nperiods + first) * PARTS
            if lag <= chain.directed:
                copy(out, PARTS, x - lag * PARTS, step * PARTS, NULL, n)
                copy(out + apart, PARTS, x + lag * PARTS, step * PARTS, NULL, n)
                out += 2 * apart
            else:
                copy(out, PARTS, x - lag * PARTS, step * PARTS, x + lag * PARTS, n)
                out += apart
    for v in range(chain.nvariables):
        x = chain.x + (v * chain.nperiods + first) * PARTS
        copy(out + v * apart, PARTS, x, step * PARTS, NULL, n)
    return (out - chain.columns) // apart


cdef dispatched move(Chain* chain, Py_ssize_t first, const double* signs) noexcept nogil:
    cdef Py_ssize_t step = chain.order + 1, n = (chain.nperiods - first) // step, j, k, t, h, own
    cdef Py_ssize_t width = load(chain, first, n), p = chain.nvariables, apart = n * PARTS
    cdef lanes* moving = chain.columns + width * apart
    cdef lanes* normal
    cdef lanes* scale
    cdef uint64_t bits, odds = chain.odds
    for j in range(width):
        normal, scale = chain.columns + j * (apart + PARTS), chain.scales + j * PARTS
        make_normal(normal, n - j, scale)
        subtract_along(normal, scale, normal + apart, n - j, apart, width + p - j - 1, NULL)
    for t in range(width, n):
        bits = random_bits(&chain.state)
        for h in range(PARTS):
            own = 0
            for k in range(LANES):
                own |= <Py_ssize_t>((bits & 255) < odds) << k
                bits >>= 8
            for k in range(p):
                j = k * apart + t * PARTS + h
                moving[j] = moving[j] * (<const lanes*>(signs + 4 * own))[0]
    for j in range(width - 1, -1, -1):
        normal, scale = chain.columns + j * (apart + PARTS), chain.scales + j * PARTS
        subtract_along(normal, scale, moving + j * PARTS, n - j, apart, p, NULL)
    for k in range(p):
        normal = chain.x + (k * chain.nperiods + first) * PARTS
        copy(normal, step * PARTS, moving + k * apart, PARTS, NULL, n)


cdef dispatched accumulate(Chain* chain, const double* weights, double origin) noexcept nogil:
    # Leaves in `columns` the running sum of a mixture of the variables.
    cdef Py_ssize_t t, v, h
    cdef lanes level
    for h in range(PARTS):
        level = in_all(origin)
        for t in range(chain.nperiods):
            for v in range(chain.nvariables):
                level = level + chain.x[(v * chain.nperiods + t) * PARTS + h] * weights[v]
            chain.columns[t * PARTS + h] = level


def redraw(
    const double[:, :, ::1] values, const double[:, ::1] fixed,  # (units, variables, T); (T, ·)
    const Py_ssize_t[:, ::1] plans,  # (units, 6)
    Py_ssize_t count, uint64_t seed, bint backward,
    const double[:, :, ::1] factors=None, const double[:, ::1] origins=None,
):
    """`count` draws of `values[unit, variable, t]`, each the end of a chain of its own.

    A unit's plan is its first and its stop period, the VAR's order, how many of its lags tell a
    lead from a lag, the sweeps, and the chance in 256 that a sign changes. The draws also keep
    their products with the columns of `fixed[t]`. `backward` takes the steps in reverse.

    With `factors` (units, variables, variables), a draw is mixed by them and summed over time from
    `origins` (units, variables). Its period before `start` then holds those.
    """
    cdef Py_ssize_t nunits = values.shape[0], p = values.shape[1], nperiods = values.shape[2]
    cdef Py_ssize_t unit, block, lane, v, t, start, n, order, nfixed = fixed.shape[1], widest = 0
    if not (p and 0 < nperiods == fixed.shape[0] and (nunits, 6) == np.shape(plans)):
        raise ValueError("the arrays disagree in shape")
    cdef bint summed = factors is not None
    if summed and (np.shape(factors), np.shape(origins)) != ((nunits, p, p), (nunits, p)):
        raise ValueError("the factors or origins disagree in shape")
    for unit in range(nunits):
        start, n, order = plans[unit, 0], plans[unit, 1] - plans[unit, 0], plans[unit, 2]
        if not (0 <= start <= plans[unit, 1] <= nperiods and 0 <= plans[unit, 3] <= order <= n):
            raise ValueError("a plan reaches outside the series")
        if (n - 2 * order) // (order + 1) <= nfixed + p * (order + plans[unit, 3]):
            raise ValueError("a series is too short for its plan")
        widest = max(widest, nfixed + p * (order + plans[unit, 3] + 1))
    result = np.zeros((count, nunits, p, nperiods))
    cdef double[:, :, :, ::1] draws = result
    cdef double[::1] x = aligned_zeros(p * nperiods * WIDE)
    cdef double[::1] columns = aligned_zeros((widest + 1) * nperiods * WIDE)
    cdef double[::1] scales = aligned_zeros((widest + 1) * WIDE)
    # Row i has the signs that the bits of i stand for.
    cdef double[:, ::1] signs = 1.0 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    cdef Chain chain
    cdef double* own
    chain.x, chain.columns, chain.state = <lanes*>&x[0], <lanes*>&columns[0], seed
    chain.nvariables, chain.nfixed, chain.scales = p, nfixed, <lanes*>&scales[0]
    with nogil:
        for unit in range(nunits):
            start, n, order = plans[unit, 0], plans[unit, 1] - plans[unit, 0], plans[unit, 2]
            chain.nperiods, chain.order = n, order
            chain.fixed = &fixed[start, 0] if nfixed else NULL
            chain.directed, chain.odds = plans[unit, 3], plans[unit, 5]
            for block in range((count + WIDE - 1) // WIDE):
                for v in range(p):
                    for t in range(n):
                        for lane in range(WIDE):
                            x[(v * n + t) * WIDE + lane] = values[unit, v, start + t]
                for _ in range(plans[unit, 4]):
                    for t in range(order + 1):
                        move(&chain, 2 * order - t if backward else order + t, &signs[0, 0])
                for v in range(p):
                    own = &x[v * n * WIDE]
                    if summed:
                        own = &columns[0]
                        accumulate(&chain, &factors[unit, v, 0], origins[unit, v])
                    for lane in range(min(<Py_ssize_t>WIDE, count - block * WIDE)):
                        if summed and start:
                            draws[block * WIDE + lane, unit, v, start - 1] = origins[unit, v]
                        for t in range(n):
                            draws[block * WIDE + lane, unit, v, start + t] = own[t * WIDE + lane]
    return result
