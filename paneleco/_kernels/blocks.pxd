# Arithmetic on columns of BLOCK rows, which stay in the cache.

from libc.math cimport sqrt

from .common cimport LANES, gather, in_all, lane_total, lanes, prefetch

cdef enum:
    BLOCK = 128
    VECTORS = BLOCK // LANES


cdef inline Py_ssize_t next_rows(
    const double* weights, Py_ssize_t* start, Py_ssize_t n, double scale, Py_ssize_t* rows,
    double* roots,
) noexcept nogil:
    # Up to BLOCK rows with weight from `start`, which moves on, and the roots of scale · weight.
    # The block is filled up with row 0 and roots of zero.
    cdef Py_ssize_t i = start[0], count = 0, t
    while i < n and count < BLOCK:
        rows[count], roots[count] = i, weights[i]
        count += weights[i] > 0
        i += 1
    start[0] = i
    for t in range(count, BLOCK):
        rows[t], roots[t] = 0, 0
    for t in range(BLOCK):
        roots[t] = sqrt(scale * roots[t])
    return count


cdef inline void prefetch_row(const double* row, Py_ssize_t width) noexcept nogil:
    # Rows that are skipped at random defeat the processor's own guesses.
    cdef Py_ssize_t j
    for j in range((width + 7) // 8):
        prefetch(row + 8 * j)


cdef inline void take_columns(
    double* out, const double* x, Py_ssize_t width, const Py_ssize_t* rows, const double* scales
) noexcept nogil:
    # From these rows of a row-major matrix; times `scales`, unless that is NULL.
    cdef const double* own[LANES]
    cdef Py_ssize_t t, j
    cdef lanes scale
    for t in range(VECTORS):
        scale = (<const lanes*>scales)[t] if scales else in_all(1)
        for j in range(LANES):
            own[j] = x + rows[t * LANES + j] * width
        prefetch(own[0] + 2 * BLOCK * width)  # about where the next block will be
        prefetch(own[LANES // 2] + 2 * BLOCK * width)
        for j in range(width):
            (<lanes*>out)[j * VECTORS + t] = gather(own, j) * scale


cdef inline void add_products(
    const double* left, Py_ssize_t nleft, const double* right, Py_ssize_t nright,
    double* out, Py_ssize_t stride,
) noexcept nogil:
    # out[i, j] += column i of `left` times column j of `right`.
    cdef Py_ssize_t i, j, t
    cdef const lanes* x
    cdef const lanes* y
    cdef lanes a, b, c, d
    for i in range(nleft):
        x = <const lanes*>(left + i * BLOCK)
        j = 0
        while j + 4 <= nright:
            y = <const lanes*>(right + j * BLOCK)
            a = x[0] * y[0]
            b = x[0] * y[VECTORS]
            c = x[0] * y[2 * VECTORS]
            d = x[0] * y[3 * VECTORS]
            for t in range(1, VECTORS):
                a = a + x[t] * y[t]
                b = b + x[t] * y[VECTORS + t]
                c = c + x[t] * y[2 * VECTORS + t]
                d = d + x[t] * y[3 * VECTORS + t]
            out[i * stride + j] += lane_total(a)
            out[i * stride + j + 1] += lane_total(b)
            out[i * stride + j + 2] += lane_total(c)
            out[i * stride + j + 3] += lane_total(d)
            j += 4
        while j < nright:
            y = <const lanes*>(right + j * BLOCK)
            a, b, c, d = x[0] * y[0], x[1] * y[1], x[2] * y[2], x[3] * y[3]
            for t in range(1, VECTORS // 4):
                a = a + x[4 * t] * y[4 * t]
                b = b + x[4 * t + 1] * y[4 * t + 1]
                c = c + x[4 * t + 2] * y[4 * t + 2]
                d = d + x[4 * t + 3] * y[4 * t + 3]
            out[i * stride + j] += lane_total((a + b) + (c + d))
            j += 1


cdef inline void add_scaled(double* out, double weight, const double* x) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(VECTORS):
        (<lanes*>out)[t] = (<lanes*>out)[t] + (<const lanes*>x)[t] * weight


cdef inline void subtract(
    double* out, const double* y, const double* columns, const double* weights, Py_ssize_t count
) noexcept nogil:
    # out = y - columns @ weights, four vectors at a time.
    cdef Py_ssize_t j, t
    cdef const lanes* x
    cdef lanes a, b, c, d
    cdef double w
    for t in range(VECTORS // 4):
        x = <const lanes*>y + 4 * t
        a, b, c, d = x[0], x[1], x[2], x[3]
        for j in range(count):
            x, w = <const lanes*>(columns + j * BLOCK) + 4 * t, weights[j]
            a, b, c, d = a - x[0] * w, b - x[1] * w, c - x[2] * w, d - x[3] * w
        (<lanes*>out)[4 * t], (<lanes*>out)[4 * t + 1] = a, b
        (<lanes*>out)[4 * t + 2], (<lanes*>out)[4 * t + 3] = c, d


cdef inline void multiply(double* out, const double* x, const double* y) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(VECTORS):
        (<lanes*>out)[t] = (<const lanes*>x)[t] * (<const lanes*>y)[t]


cdef inline void add_lower_products(
    const double* block, Py_ssize_t width, double* out
) noexcept nogil:
    # The lower triangle of block'block, and some of the upper, in tiles of two columns by four.
    cdef Py_ssize_t i = 0, j, t
    cdef const lanes* x
    cdef const lanes* y
    cdef lanes p, q, w, a, b, c, d, e, f, g, h
    cdef double* row
    while i + 2 <= width:
        x, j = <const lanes*>(block + i * BLOCK), 0
        while j < i + 2 and j + 4 <= width:
            y = <const lanes*>(block + j * BLOCK)
            p, q = x[0], x[VECTORS]
            a, b, c, d = p * y[0], p * y[VECTORS], p * y[2 * VECTORS], p * y[3 * VECTORS]
            e, f, g, h = q * y[0], q * y[VECTORS], q * y[2 * VECTORS], q * y[3 * VECTORS]
            for t in range(1, VECTORS):
                p, q, w = x[t], x[VECTORS + t], y[t]
                a, e = a + p * w, e + q * w
                w = y[VECTORS + t]
                b, f = b + p * w, f + q * w
                w = y[2 * VECTORS + t]
                c, g = c + p * w, g + q * w
                w = y[3 * VECTORS + t]
                d, h = d + p * w, h + q * w
            row = out + i * width + j
            row[0] += lane_total(a)
            row[1] += lane_total(b)
            row[2] += lane_total(c)
            row[3] += lane_total(d)
            row[width] += lane_total(e)
            row[width + 1] += lane_total(f)
            row[width + 2] += lane_total(g)
            row[width + 3] += lane_total(h)
            j += 4
        if j < i + 2:
            row = out + i * width + j
            add_products(block + i * BLOCK, 2, block + j * BLOCK, i + 2 - j, row, width)
        i += 2
    if i < width:
        add_products(block + i * BLOCK, 1, block, width, out + i * width, width)
