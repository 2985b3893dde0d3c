"""Other series with the same sample autocovariances, for tests that hold for any Gaussian VAR.

In a VAR(k), observations k + 1 periods apart are independent given the rest, and follow one linear
regression on their k neighbours to each side. Changing signs among that regression's independent
residuals keeps the VAR's sufficient statistics, and so its density, whatever its coefficients.
With H the regression's projection, x ← Hx + Q·diag(±1)·Q'x, for a basis Q of its residuals.
A sweep does this for each of the k + 1 sets of periods. The first and last k observations stay.
"""

from libc.math cimport copysign, sqrt
from libc.stdint cimport uint64_t

import numpy as np

from .common cimport LANES, dispatched, lanes, random_bits


cdef struct Chain:
    # Each of the lanes is a draw.
    lanes* x  # by variable and period
    lanes* columns  # the regressors, then the observations that move
    const double* fixed  # by period and regressor
    Py_ssize_t nvariables, nperiods, nfixed, order, directed
    uint64_t odds  # of a change of sign, in 256
    uint64_t state


cdef inline void reflect(const lanes* normal, lanes* column, Py_ssize_t n) noexcept nogil:
    # The normal has a squared length of 2, or of 0.
    cdef lanes weight = normal[0] * column[0]
    cdef Py_ssize_t t
    for t in range(1, n):
        weight = weight + normal[t] * column[t]
    for t in range(n):
        column[t] = column[t] - weight * normal[t]


cdef inline void make_normal(lanes* column, Py_ssize_t n) noexcept nogil:
    # Householder's, which turns the column onto the first axis.
    cdef lanes square = column[0] * column[0]
    cdef double* scale = <double*>&square
    cdef double* head = <double*>column
    cdef double length, size
    cdef Py_ssize_t t, lane
    for t in range(1, n):
        square = square + column[t] * column[t]
    for lane in range(LANES):
        length = copysign(sqrt(scale[lane]), head[lane])
        head[lane] += length
        size = length * head[lane]
        scale[lane] = 1 / sqrt(size) if size > 1e-200 else 0
    for t in range(n):
        column[t] = column[t] * square


cdef inline Py_ssize_t load(Chain* chain, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
    # Returns the number of regressors. Beyond the directed lags, a lead and its lag are one sum.
    cdef Py_ssize_t step = chain.order + 1, lag, v, t, lane
    cdef lanes* out = chain.columns
    cdef lanes* x
    for v in range(chain.nfixed):
        for t in range(n):
            for lane in range(LANES):
                (<double*>(out + t))[lane] = chain.fixed[(first + t * step) * chain.nfixed + v]
        out += n
    for lag in range(1, step):
        for v in range(chain.nvariables):
            x = chain.x + v * chain.nperiods + first
            if lag <= chain.directed:
                for t in range(n):
                    out[t], out[n + t] = x[t * step - lag], x[t * step + lag]
                out += 2 * n
            else:
                for t in range(n):
                    out[t] = x[t * step - lag] + x[t * step + lag]
                out += n
    for v in range(chain.nvariables):
        for t in range(n):
            out[v * n + t] = chain.x[v * chain.nperiods + first + t * step]
    return (out - chain.columns) // n


cdef dispatched move(Chain* chain, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t step = chain.order + 1, n = (chain.nperiods - first) // step, j, k, t, lane
    cdef Py_ssize_t width = load(chain, first, n), p = chain.nvariables
    cdef lanes* a = chain.columns
    cdef lanes* moving = a + width * n
    cdef lanes signs = a[0]
    cdef uint64_t bits
    for j in range(width):
        make_normal(a + j * n + j, n - j)
        for k in range(j + 1, width + p):
            reflect(a + j * n + j, a + k * n + j, n - j)
    for t in range(width, n):
        bits = random_bits(&chain.state)
        for lane in range(LANES):
            (<double*>&signs)[lane] = 1 - 2 * <int>(((bits >> 8 * lane) & 255) < chain.odds)
        for k in range(p):
            moving[k * n + t] = moving[k * n + t] * signs
    for j in range(width - 1, -1, -1):
        for k in range(p):
            reflect(a + j * n + j, moving + k * n + j, n - j)
    for k in range(p):
        for t in range(n):
            chain.x[k * chain.nperiods + first + t * step] = moving[k * n + t]


def redraw(
    const double[:, :, ::1] values, const double[:, ::1] fixed,  # (units, variables, T); (T, ·)
    const Py_ssize_t[:, ::1] plans,  # (units, 6)
    Py_ssize_t count, uint64_t seed, bint backward,
):
    """`count` draws of `values[unit, variable, t]`, each the end of a chain of its own.

    A unit's plan is its first and its stop period, the VAR's order, how many of its lags tell a
    lead from a lag, the sweeps, and the chance in 256 that a sign changes. The draws also keep
    their products with the columns of `fixed[t]`. `backward` takes the steps in reverse.
    """
    cdef Py_ssize_t nunits = values.shape[0], p = values.shape[1], nperiods = values.shape[2]
    cdef Py_ssize_t unit, block, lane, v, t, start, n, order, nfixed = fixed.shape[1], widest = 0
    if not (p and 0 < nperiods == fixed.shape[0] and (nunits, 6) == np.shape(plans)):
        raise ValueError("the arrays disagree in shape")
    for unit in range(nunits):
        start, n, order = plans[unit, 0], plans[unit, 1] - plans[unit, 0], plans[unit, 2]
        if not (0 <= start <= plans[unit, 1] <= nperiods and 0 <= plans[unit, 3] <= order <= n):
            raise ValueError("a plan reaches outside the series")
        if (n - 2 * order) // (order + 1) <= nfixed + p * (order + plans[unit, 3]):
            raise ValueError("a series is too short for its plan")
        widest = max(widest, nfixed + p * (order + plans[unit, 3] + 1))
    result = np.zeros((count, nunits, p, nperiods))
    cdef double[:, :, :, ::1] draws = result
    cdef double[::1] x = np.empty(p * nperiods * LANES)
    cdef double[::1] columns = np.empty((widest + 1) * nperiods * LANES)
    cdef Chain chain
    chain.x, chain.columns, chain.state = <lanes*>&x[0], <lanes*>&columns[0], seed
    chain.nvariables, chain.nfixed = p, nfixed
    with nogil:
        for unit in range(nunits):
            start, n, order = plans[unit, 0], plans[unit, 1] - plans[unit, 0], plans[unit, 2]
            chain.nperiods, chain.order = n, order
            chain.fixed = &fixed[start, 0] if nfixed else NULL
            chain.directed, chain.odds = plans[unit, 3], plans[unit, 5]
            for block in range((count + LANES - 1) // LANES):
                for v in range(p):
                    for t in range(n):
                        for lane in range(LANES):
                            x[(v * n + t) * LANES + lane] = values[unit, v, start + t]
                for _ in range(plans[unit, 4]):
                    for t in range(order + 1):
                        move(&chain, 2 * order - t if backward else order + t)
                for lane in range(min(<Py_ssize_t>LANES, count - block * LANES)):
                    for v in range(p):
                        for t in range(n):
                            draws[block * LANES + lane, unit, v, start + t] = (
                                x[(v * n + t) * LANES + lane]
                            )
    return result
