# Columns of WIDE separate problems side by side. An entry is PARTS vectors, so that several sums
# are always in flight.

from .common cimport LANES, in_all, lanes

cdef enum:
    WIDE = 8
    PARTS = WIDE // LANES


cdef inline void wide_squares(const lanes* x, Py_ssize_t n, lanes* out) noexcept nogil:
    cdef lanes[PARTS] total
    cdef Py_ssize_t t, h
    for h in range(PARTS):
        total[h] = in_all(0)
    for t in range(n):
        for h in range(PARTS):
            total[h] = total[h] + x[t * PARTS + h] * x[t * PARTS + h]
    for h in range(PARTS):
        out[h] = total[h]


cdef inline void subtract_some(
    const lanes* q, const lanes* scale, lanes* columns, Py_ssize_t n, Py_ssize_t apart,
    Py_ssize_t count, lanes* products,
) noexcept nogil:
    cdef lanes[2 * PARTS] weight
    cdef lanes own
    cdef Py_ssize_t t, h, k
    for h in range(count * PARTS):
        weight[h] = in_all(0)
    for t in range(n):
        for h in range(PARTS):
            own = q[t * PARTS + h]
            for k in range(count):
                weight[k * PARTS + h] = (
                    weight[k * PARTS + h] + own * columns[k * apart + t * PARTS + h]
                )
    for h in range(count * PARTS):
        if products:
            products[h] = weight[h]
        weight[h] = weight[h] * scale[h % PARTS]
    for t in range(n):
        for h in range(PARTS):
            own = q[t * PARTS + h]
            for k in range(count):
                columns[k * apart + t * PARTS + h] = (
                    columns[k * apart + t * PARTS + h] - own * weight[k * PARTS + h]
                )


cdef inline void subtract_along(
    const lanes* q, const lanes* scale, lanes* columns, Py_ssize_t n, Py_ssize_t apart,
    Py_ssize_t count, lanes* products,
) noexcept nogil:
    # x ← x - scale·q·q'x for `count` columns of n entries, `apart` vectors from each other. Unless
    # it is NULL, `products` gets each q'x.
    for _ in range(count // 2):
        subtract_some(q, scale, columns, n, apart, 2, products)
        columns += 2 * apart
        if products:
            products += 2 * PARTS
    if count % 2:
        subtract_some(q, scale, columns, n, apart, 1, products)
