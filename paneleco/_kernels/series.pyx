"""Regressions (C = QR, and Cw) and long-run covariances for many short time series at once.

`values[b, v, t]` is variable v of series b. A row of `columns` describes one regression column by
its kind, variable, lag and order; series b uses those whose order is at most `orders[b]`, over the
periods `first[b] <= t < stop[b]`. So `columns` is (c, 4), `orders`, `first`, `stop` and
`bandwidths` are (series), and `weights` is (series, c).
"""

from libc.string cimport memcpy, memset

import numpy as np

from .common cimport (
    LANES, dispatched, gather, in_all, lane_total, lanes, prefetch, reciprocal, root, where_above,
)
from .wide cimport PARTS, WIDE, subtract_along, wide_squares

from .weighted import aligned_zeros

cdef enum:
    LEVEL, DIFFERENCE, CONSTANT, TREND


cdef inline double wide_dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    # n is a positive multiple of LANES.
    cdef const lanes* a = <const lanes*>x
    cdef const lanes* b = <const lanes*>y
    cdef lanes total = a[0] * b[0]
    cdef Py_ssize_t i
    for i in range(1, n // LANES):
        total = total + a[i] * b[i]
    return lane_total(total)


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n // LANES + 1) * LANES if n % LANES or n == 0 else n


cdef inline void fill(
    lanes* column, const lanes* source, Py_ssize_t kind, Py_ssize_t n, const lanes* rows,
    lanes* squares,
) noexcept nogil:
    # Zeros from row `rows` on. A trend starts from `source`. Adds to `squares`.
    cdef lanes[PARTS] total, ends
    cdef lanes value, row = in_all(0)
    cdef Py_ssize_t t, h
    for h in range(PARTS):
        total[h], ends[h] = squares[h], rows[h]
    for t in range(n):
        for h in range(PARTS):
            if kind == DIFFERENCE:
                value = source[t * PARTS + h] - source[(t - 1) * PARTS + h]
            elif kind == LEVEL:
                value = source[t * PARTS + h]
            else:
                value = in_all(1) if kind == CONSTANT else source[h] + row
            value = where_above(ends[h], row, value)
            column[t * PARTS + h], total[h] = value, total[h] + value * value
        row = row + in_all(1)
    for h in range(PARTS):
        squares[h] = total[h]


cdef inline void scatter(
    const lanes* entry, const Py_ssize_t* series, Py_ssize_t count, bint adjacent, double* out
) noexcept nogil:
    cdef Py_ssize_t lane
    if adjacent:
        for lane in range(PARTS):
            (<lanes*>(out + series[0]))[lane] = entry[lane]
    else:
        for lane in range(count):
            out[series[lane]] = (<const double*>entry)[lane]


cdef dispatched factor_some(
    const double* values, Py_ssize_t nvariables, Py_ssize_t nperiods, const Py_ssize_t* series,
    Py_ssize_t count, const Py_ssize_t* every, Py_ssize_t side, const Py_ssize_t* orders,
    const Py_ssize_t* first, const Py_ssize_t* stop, Py_ssize_t* columns, double* work, double* r,
    Py_ssize_t total,
) noexcept nogil:
    # Modified Gram-Schmidt on up to WIDE `series`, with zeros for what one does not use.
    # `columns` gets those of `every` that some use, and `places` their positions.
    cdef Py_ssize_t longest = 1, width = 0, before = 0, after = 0, lane, own, j, k, t, h, n, lag
    cdef Py_ssize_t* places = columns + 4 * side
    cdef Py_ssize_t highest = orders[series[0]]
    cdef bint adjacent = count == WIDE
    for lane in range(count):
        adjacent &= series[lane] == series[0] + lane
        longest = max(longest, stop[series[lane]] - first[series[lane]])
        highest = max(highest, orders[series[lane]])
    for j in range(side):
        if every[4 * j + 3] <= highest:
            memcpy(columns + 4 * width, every + 4 * j, 4 * sizeof(Py_ssize_t))
            places[width], width = j, width + 1
            before, after = max(before, every[4 * j + 2] + 1), max(after, -every[4 * j + 2])
    cdef Py_ssize_t apart = longest * PARTS
    before, after = min(before, nperiods), min(after, nperiods)
    cdef Py_ssize_t span = before + longest + after
    cdef lanes* a = <lanes*>work
    cdef lanes* floors = a + width * apart
    cdef lanes* products = floors + width * PARTS
    cdef lanes* x = products + width * PARTS  # by variable and period, from `before` the first row
    cdef lanes* source
    cdef lanes* q
    cdef lanes[PARTS] rows, order, begins, size, scale, inverse, wanted
    cdef lanes value, at
    cdef const double* starts[WIDE]
    cdef Py_ssize_t low = 0, high = span  # from low to high, every series has a value
    for lane in range(WIDE):
        own = series[min(lane, count - 1)]
        (<double*>rows)[lane], (<double*>order)[lane] = stop[own] - first[own], orders[own] + 0.5
        (<double*>begins)[lane], lag = first[own], first[own] - before
        starts[lane] = values + own * nvariables * nperiods + lag
        low, high = max(low, -lag), min(high, nperiods - lag)
    for j in range(nvariables):
        for t in range(span):
            if low <= t < high:
                for h in range(PARTS):
                    x[(j * span + t) * PARTS + h] = gather(starts + h * LANES, j * nperiods + t)
                continue
            for lane in range(WIDE):
                lag = first[series[min(lane, count - 1)]] - before
                k = min(max(t, -lag), nperiods - 1 - lag)
                (<double*>x)[(j * span + t) * WIDE + lane] = starts[lane][j * nperiods + k]
    for j in range(width):
        lag, q = max(min(columns[4 * j + 2], before - 1), -after), a + j * apart
        source = x + (columns[4 * j + 1] * span + before - lag) * PARTS
        for h in range(PARTS):
            wanted[h] = where_above(order[h], in_all(<double>columns[4 * j + 3]), rows[h])
            size[h] = in_all(0)
            if columns[4 * j] == DIFFERENCE:  # rounding is relative to the level behind it
                size[h] = wanted[h] * source[h] * source[h]
        # With a constant kind, each copy of the loop has no branch.
        if columns[4 * j] == DIFFERENCE:
            fill(q, source, DIFFERENCE, longest, wanted, size)
        elif columns[4 * j] == LEVEL:
            fill(q, source, LEVEL, longest, wanted, size)
        else:
            fill(q, begins, columns[4 * j], longest, wanted, size)
        for h in range(PARTS):
            floors[j * PARTS + h] = size[h] * 1e-20
    for j in range(width):
        q, n = a + j * apart, width - j
        wide_squares(q, longest, products)
        for h in range(PARTS):
            value = products[h]
            at = root(value)
            inverse[h] = where_above(value, floors[j * PARTS + h], reciprocal(at))
            scale[h] = inverse[h] * inverse[h]
        subtract_along(q, scale, q + apart, longest, apart, n - 1, products + PARTS)
        for k in range(n):
            for h in range(PARTS):
                size[h] = products[k * PARTS + h] * inverse[h]
            scatter(size, series, count, adjacent, r + (places[j] * side + places[j + k]) * total)


cdef dispatched correlate(
    const lanes* x, Py_ssize_t p, Py_ssize_t n, Py_ssize_t most, Py_ssize_t count,
    const Py_ssize_t* series, double* out, Py_ssize_t apart,
) noexcept nogil:
    # Σ_t x_i(t + lag) x_j(t) for p columns of n entries, and lags from 1 to `most`.
    cdef lanes[PARTS] total
    cdef Py_ssize_t lag, i, j, t, h
    for lag in range(1, most + 1):
        for i in range(p):
            for j in range(p):
                for h in range(PARTS):
                    total[h] = in_all(0)
                for t in range(n - lag):
                    for h in range(PARTS):
                        total[h] = total[h] + (
                            x[(i * n + t + lag) * PARTS + h] * x[(j * n + t) * PARTS + h]
                        )
                scatter(total, series, count, False, out + (((lag - 1) * p + i) * p + j) * apart)


cdef int check(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,
) except -1:
    cdef Py_ssize_t b, j, count = values.shape[0], nperiods = values.shape[2]
    cdef bint valid = count == orders.shape[0] == first.shape[0] == stop.shape[0]
    if not (valid and columns.shape[1] == 4 and columns.shape[0] and values.shape[1] and nperiods):
        raise ValueError("the arrays disagree in shape")
    for j in range(columns.shape[0]):
        valid = valid and LEVEL <= columns[j, 0] <= TREND and 0 <= columns[j, 1] < values.shape[1]
    for b in range(count):
        if b and first[b] == first[b - 1] and stop[b] == stop[b - 1] and orders[b] == orders[b - 1]:
            continue
        valid = valid and 0 <= first[b] <= stop[b] <= nperiods
        for j in range(columns.shape[0]):
            if columns[j, 3] <= orders[b]:
                valid = valid and first[b] - (columns[j, 0] == DIFFERENCE) >= columns[j, 2]
                valid = valid and stop[b] - nperiods <= columns[j, 2]
    if not valid:
        raise ValueError("a column reaches outside the series")
    return 0


def factor(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop, Py_ssize_t most=0,
):
    """The triangular factors, (c, c, series). An unused or collinear column has a zero row.

    Also returns, for lags from 1 to `most`, the lagged products of the columns after the first,
    each net of those before it: (most, c - 1, c - 1, series). For that all must be in use.
    """
    check(values, columns, orders, first, stop)
    cdef Py_ssize_t width = columns.shape[0], p = values.shape[1], nperiods = values.shape[2], b
    cdef Py_ssize_t count = values.shape[0], block, longest, j, t
    result = np.zeros((width, width, count))
    cdef double[:, :, ::1] r = result
    cdef double[::1] work = aligned_zeros((width * (nperiods + 2) + 3 * p * nperiods) * WIDE)
    cdef double[:, :, :, ::1] lagged = np.zeros((most, width - 1, width - 1, count))
    cdef Py_ssize_t[::1] used = np.empty(5 * width, np.intp)
    cdef Py_ssize_t[::1] series = np.argsort(np.asarray(orders).astype(np.int8), kind="stable")
    with nogil:
        for block in range((count + WIDE - 1) // WIDE):
            b = block * WIDE
            for j in range(b + WIDE, min(b + 2 * WIDE, count)):
                for t in range(0, p * nperiods, 8):
                    prefetch(&values[series[j], 0, 0] + t)
            factor_some(
                &values[0, 0, 0], p, nperiods, &series[b], min(count - b, <Py_ssize_t>WIDE),
                &columns[0, 0], width, &orders[0], &first[0], &stop[0], &used[0], &work[0],
                &r[0, 0, 0], count,
            )
            if most and width > 1:
                longest = 1
                for j in range(b, min(b + WIDE, count)):
                    longest = max(longest, stop[series[j]] - first[series[j]])
                correlate(
                    <lanes*>&work[longest * WIDE], width - 1, longest, most,
                    min(count - b, <Py_ssize_t>WIDE), &series[b], &lagged[0, 0, 0, 0], count,
                )
    return result, np.asarray(lagged)


cdef dispatched add_columns(
    const double* values, Py_ssize_t nperiods, const Py_ssize_t* columns, Py_ssize_t width,
    Py_ssize_t order, Py_ssize_t first, Py_ssize_t stop, const double* weights, double* out,
) noexcept nogil:
    cdef Py_ssize_t j, t, kind
    cdef const double* x
    cdef double weight
    for j in range(width):
        x, kind = values + columns[4 * j + 1] * nperiods - columns[4 * j + 2], columns[4 * j]
        if columns[4 * j + 3] > order:
            continue
        weight = weights[j]
        if kind == LEVEL:
            for t in range(first, stop):
                out[t] += weight * x[t]
        elif kind == DIFFERENCE:
            for t in range(first, stop):
                out[t] += weight * (x[t] - x[t - 1])
        else:
            for t in range(first, stop):
                out[t] += weight if kind == CONSTANT else weight * t


def combine(
    const double[:, :, ::1] values, const Py_ssize_t[:, ::1] columns, const Py_ssize_t[::1] orders,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop, const double[:, ::1] weights,
):
    """The columns summed with each series' weights, and zero outside its periods."""
    check(values, columns, orders, first, stop)
    cdef Py_ssize_t nperiods = values.shape[2], b
    if weights.shape[0] != values.shape[0] or weights.shape[1] != columns.shape[0]:
        raise ValueError("the columns and weights disagree in shape")
    result = np.zeros((values.shape[0], nperiods))
    cdef double[:, ::1] total = result
    with nogil:
        for b in range(values.shape[0]):
            add_columns(
                &values[b, 0, 0], nperiods, &columns[0, 0], columns.shape[0], orders[b], first[b],
                stop[b], &weights[b, 0], &total[b, 0],
            )
    return result


cdef dispatched smooth_products(
    const double* x, Py_ssize_t width, Py_ssize_t rows, Py_ssize_t before, Py_ssize_t bandwidth,
    double* smooth, double* out,
) noexcept nogil:
    # Each row of x follows `before` zeros.
    cdef Py_ssize_t i, j, k, t
    cdef const double* own
    cdef double weight
    for i in range(width):
        own = x + i * (before + rows) + before
        memset(smooth, 0, rows * sizeof(double))
        for j in range(min(bandwidth, before) + 1):
            weight = 1 - j / (bandwidth + 1.0)
            for t in range(rows // LANES):
                (<lanes*>smooth)[t] = (<lanes*>smooth)[t] + (<const lanes*>(own - j))[t] * weight
        for k in range(width):
            out[i * width + k] = wide_dot(smooth, x + k * (before + rows) + before, rows)


def one_sided_sums(const double[:, :, ::1] values, const Py_ssize_t[::1] bandwidths):
    """Σ_j w_j Σ_t x_(t-j) x_t' for each series, from lag 0 on, with Bartlett's weights."""
    cdef Py_ssize_t count = values.shape[0], width = values.shape[1], nperiods = values.shape[2]
    cdef Py_ssize_t b, i, rows = padded(nperiods)
    if bandwidths.shape[0] != count or (count and np.min(bandwidths) < 0):
        raise ValueError("each series needs a bandwidth of 0 or more")
    result = np.zeros((count, width, width))
    if not result.size * nperiods:
        return result
    cdef Py_ssize_t before = min(np.max(bandwidths), nperiods)
    cdef double[:, :, ::1] sums = result
    cdef double[:, ::1] x = np.zeros((width, before + rows))
    cdef double[::1] smooth = np.zeros(rows)
    with nogil:
        for b in range(count):
            for i in range(width):
                memcpy(&x[i, before], &values[b, i, 0], nperiods * sizeof(double))
            smooth_products(
                &x[0, 0], width, rows, before, bandwidths[b], &smooth[0], &sums[b, 0, 0]
            )
    return result
