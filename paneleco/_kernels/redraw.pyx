"""Other series with the same sample autocovariances, for tests that hold for any Gaussian VAR.

In a VAR(k), observations k + 1 periods apart are independent given the rest, and follow one linear
regression on their k neighbours to each side. Changing signs among that regression's independent
residuals keeps the VAR's sufficient statistics, and so its density, whatever its coefficients.
With H the regression's projection, x ← Hx + Q·diag(±1)·Q'x, for a basis Q of its residuals.
A sweep does this for each of the k + 1 sets of periods. The first and last k observations stay.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from .common cimport (
    LANES, dispatched, in_all, lanes, random_bits, reciprocal, root, signed_as, where_above,
)
from .wide cimport PARTS, WIDE, subtract_along, wide_squares

from .weighted import aligned_zeros

cdef enum:
    START, STOP, ORDER, DIRECTED, ODDS, SWEEPS


cdef struct Chain:
    # Each entry holds WIDE units, which start together and are padded with zeros.
    lanes* x  # by variable and period: the fixed regressors, then the variables
    lanes* columns  # the regressors, then the observations that move
    lanes* scales  # of each regressor's reflection
    double[WIDE] lengths
    uint64_t[WIDE] odds  # of a change of sign, in 256
    Py_ssize_t nvariables, nperiods, shortest, nfixed, order, directed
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
    cdef Py_ssize_t step = chain.order + 1, apart = n * PARTS, lag, v
    cdef lanes* out = chain.columns
    cdef lanes* x
    for v in range(chain.nfixed):
        copy(out, PARTS, chain.x + (v * chain.nperiods + first) * PARTS, step * PARTS, NULL, n)
        out += apart
    for lag in range(1, step):
        for v in range(chain.nfixed, chain.nfixed + chain.nvariables):
            x = chain.x + (v * chain.nperiods + first) * PARTS
            if lag <= chain.directed:
                copy(out, PARTS, x - lag * PARTS, step * PARTS, NULL, n)
                copy(out + apart, PARTS, x + lag * PARTS, step * PARTS, NULL, n)
                out += 2 * apart
            else:
                copy(out, PARTS, x - lag * PARTS, step * PARTS, x + lag * PARTS, n)
                out += apart
    for v in range(chain.nvariables):
        x = chain.x + ((chain.nfixed + v) * chain.nperiods + first) * PARTS
        copy(out + v * apart, PARTS, x, step * PARTS, NULL, n)
    return (out - chain.columns) // apart


cdef dispatched move(Chain* chain, Py_ssize_t first, const double* signs) noexcept nogil:
    cdef Py_ssize_t step = chain.order + 1, n = (chain.nperiods - first) // step, j, k, t, h, own
    cdef Py_ssize_t width = load(chain, first, n), p = chain.nvariables, apart = n * PARTS
    cdef lanes* moving = chain.columns + width * apart
    cdef lanes* normal
    cdef lanes* scale
    cdef lanes* lengths = <lanes*>chain.lengths
    cdef lanes last
    cdef uint64_t bits
    cdef Py_ssize_t shared = (chain.shortest - first) // step
    for t in range(shared, n):  # a row that a unit lacks is zero
        last = in_all(<double>(first + t * step + chain.order))
        for j in range(width + p):
            normal = chain.columns + j * apart + t * PARTS
            for h in range(PARTS):
                normal[h] = where_above(lengths[h], last, normal[h])
    for j in range(width):
        normal, scale = chain.columns + j * (apart + PARTS), chain.scales + j * PARTS
        make_normal(normal, n - j, scale)
        subtract_along(normal, scale, normal + apart, n - j, apart, width + p - j - 1, NULL)
    for t in range(width, n):
        bits = random_bits(&chain.state)
        for h in range(PARTS):
            own = 0
            for k in range(LANES):
                own |= <Py_ssize_t>((bits & 255) < chain.odds[h * LANES + k]) << k
                bits >>= 8
            for k in range(p):
                j = k * apart + t * PARTS + h
                moving[j] = moving[j] * (<const lanes*>(signs + 4 * own))[0]
    for j in range(width - 1, -1, -1):
        normal, scale = chain.columns + j * (apart + PARTS), chain.scales + j * PARTS
        subtract_along(normal, scale, moving + j * PARTS, n - j, apart, p, NULL)
    for k in range(p):
        normal = chain.x + ((chain.nfixed + k) * chain.nperiods + first) * PARTS
        for t in range(shared, n):
            last = in_all(first + t * step + chain.order + 0.5)
            for h in range(PARTS):
                j = k * apart + t * PARTS + h
                moving[j] = moving[j] + where_above(last, lengths[h], normal[t * step * PARTS + h])
        copy(normal, step * PARTS, moving + k * apart, PARTS, NULL, n)


cdef dispatched accumulate(Chain* chain, const lanes* weights) noexcept nogil:
    # Leaves in `columns` the running sum of a mixture of the variables. The origin follows weights.
    cdef Py_ssize_t t, v, h, n = chain.nperiods
    cdef const lanes* x = chain.x + chain.nfixed * n * PARTS
    cdef lanes level, change
    for h in range(PARTS):
        level = weights[chain.nvariables * PARTS + h]
        for t in range(n):
            change = in_all(0)
            for v in range(chain.nvariables):
                change = change + x[(v * n + t) * PARTS + h] * weights[v * PARTS + h]
            level = level + change
            chain.columns[t * PARTS + h] = level


cdef list blocks(plans):
    # Up to WIDE units with the same regressors, and about as many sweeps.
    order = np.lexsort((plans[:, SWEEPS], plans[:, DIRECTED], plans[:, ORDER]))
    breaks = np.diff(plans[order][:, [ORDER, DIRECTED]], axis=0).any(axis=1)
    alike = np.split(order, np.flatnonzero(breaks) + 1)
    return [units[i : i + WIDE] for units in alike for i in range(0, len(units), WIDE)]


cdef Py_ssize_t check(
    const Py_ssize_t[:, ::1] plans, Py_ssize_t p, Py_ssize_t nperiods, Py_ssize_t nfixed
) except -1:
    # Returns the most columns that a move needs.
    cdef Py_ssize_t unit, n, order, directed, widest = 0
    for unit in range(plans.shape[0]):
        n, order = plans[unit, STOP] - plans[unit, START], plans[unit, ORDER]
        directed = plans[unit, DIRECTED]
        if not (1 <= plans[unit, START] <= nperiods - n and 0 <= directed <= order <= n):
            raise ValueError("a plan reaches outside the series")
        if (n - 2 * order) // (order + 1) <= nfixed + p * (order + directed):
            raise ValueError("a series is too short for its plan")
        widest = max(widest, nfixed + p * (order + directed + 1))
    return widest


def redraw(
    const double[:, :, ::1] values, const double[:, ::1] fixed,  # (units, variables, T); (T, ·)
    const Py_ssize_t[:, ::1] plans,  # (units, 7)
    const double[:, :, ::1] mixtures,  # (units, variables, variables + 1)
    Py_ssize_t count, Py_ssize_t arm, Py_ssize_t long_step, uint64_t seed, bint backward,
):
    """`count` draws of the levels whose changes are `values`, and the changes behind the last.

    A chain leaves from `values` and takes `arm` steps, with a draw after each; then the next one
    leaves. A unit's plan is its first and its stop period, the VAR's order, how many of its lags
    tell a lead from a lag, the chance in 256 that a sign changes, the sweeps in step number
    `long_step` and those in the others. The draws also keep their products with the columns of
    `fixed[t]`. `backward` takes the moves in reverse.

    A level is a mixture of the variables, summed over time from the mixture's last entry, which
    stands in the period before the first.
    """
    cdef Py_ssize_t nunits = values.shape[0], p = values.shape[1], nperiods = values.shape[2]
    cdef Py_ssize_t unit, draw, lane, v, t, start, n, nfixed = fixed.shape[1]
    if not (p and nperiods == fixed.shape[0] and (nunits, 7) == np.shape(plans) and arm > 0):
        raise ValueError("the arrays disagree in shape")
    if np.shape(mixtures) != (nunits, p, p + 1):
        raise ValueError("the mixtures disagree in shape")
    cdef Py_ssize_t widest = check(plans, p, nperiods, nfixed)
    cdef double[:, :, :, ::1] draws = np.zeros((count, nunits, p, nperiods))
    cdef double[:, :, ::1] ends = np.zeros((nunits, p, nperiods))
    cdef double[::1] x = aligned_zeros((nfixed + p) * nperiods * WIDE), origin = np.empty(len(x))
    cdef double[::1] columns = aligned_zeros((widest + 1) * nperiods * WIDE)
    cdef double[::1] scales = aligned_zeros((widest + 1) * WIDE)
    cdef double[:, :, ::1] weights = np.empty((p, p + 1, WIDE))
    # Row i has the signs that the bits of i stand for.
    cdef double[:, ::1] signs = 1.0 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    cdef const Py_ssize_t[::1] units
    cdef Py_ssize_t[2] sweeps
    cdef Chain chain
    cdef double* out
    chain.x, chain.columns, chain.state = <lanes*>&x[0], <lanes*>&columns[0], seed
    chain.nvariables, chain.nfixed, chain.scales = p, nfixed, <lanes*>&scales[0]
    for units in blocks(np.asarray(plans)):
        with nogil:
            chain.order, chain.directed = plans[units[0], ORDER], plans[units[0], DIRECTED]
            chain.shortest, n, sweeps[0], sweeps[1] = nperiods, 0, 0, 0
            for lane in range(WIDE):
                unit = units[min(lane, units.shape[0] - 1)]
                t = plans[unit, STOP] - plans[unit, START]
                chain.lengths[lane], chain.odds[lane] = t, plans[unit, ODDS]
                chain.shortest, n = min(chain.shortest, t), max(n, t)
                for t in range(2):
                    sweeps[t] = max(sweeps[t], plans[unit, SWEEPS + t])
                for v in range(p):
                    for t in range(p + 1):
                        weights[v, t, lane] = mixtures[unit, v, t]
            chain.nperiods = n
            origin[:] = 0
            for lane in range(units.shape[0]):
                unit, start = units[lane], plans[units[lane], START]
                for t in range(plans[unit, STOP] - start):
                    for v in range(nfixed):
                        origin[(v * n + t) * WIDE + lane] = fixed[start + t, v]
                    for v in range(p):
                        origin[((nfixed + v) * n + t) * WIDE + lane] = values[unit, v, start + t]
            for draw in range(count):
                if draw % arm == 0:
                    memcpy(&x[0], &origin[0], x.shape[0] * sizeof(double))
                for _ in range(sweeps[0] if draw % arm == long_step else sweeps[1]):
                    for t in range(chain.order + 1):
                        start = 2 * chain.order - t if backward else chain.order + t
                        move(&chain, start, &signs[0, 0])
                for v in range(p):
                    accumulate(&chain, <lanes*>&weights[v, 0, 0])
                    for lane in range(units.shape[0]):
                        unit, start = units[lane], plans[units[lane], START]
                        out = &draws[draw, unit, v, start]
                        draws[draw, unit, v, start - 1] = mixtures[unit, v, p]
                        for t in range(plans[unit, STOP] - start):
                            out[t] = columns[t * WIDE + lane]
            for lane in range(units.shape[0]):
                unit, start = units[lane], plans[units[lane], START]
                for v in range(p):
                    for t in range(plans[unit, STOP] - start):
                        ends[unit, v, start + t] = x[((nfixed + v) * n + t) * WIDE + lane]
    return np.asarray(draws), np.asarray(ends)
