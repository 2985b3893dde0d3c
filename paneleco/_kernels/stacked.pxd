# Small matrices of LANES units side by side: each entry holds one number for each unit.
# Matrices are row-major, with `stride` entries from one row to the next.

from .common cimport in_all, lanes, reciprocal, root, where_above


cdef inline lanes stacked_dot(const lanes* x, const lanes* y, Py_ssize_t n) noexcept nogil:
    cdef lanes total = in_all(0)
    cdef Py_ssize_t j
    for j in range(n):
        total = total + x[j] * y[j]
    return total


cdef inline void factor_columns(
    lanes* a, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t nrows
) noexcept nogil:
    # Cholesky's factor in columns `first` to `stop` - 1 of the lower triangle, from which the
    # earlier columns have been taken out. The diagonal is stored inverted. A pivot that rounding
    # has made negative gives a column of zeros.
    cdef Py_ssize_t i, j
    cdef lanes pivot, inverse
    cdef lanes* row
    cdef lanes* other
    for j in range(first, stop):
        row = a + j * stride
        pivot = row[j] - stacked_dot(row + first, row + first, j - first)
        inverse = where_above(pivot, in_all(0), reciprocal(root(pivot)))
        row[j] = inverse
        for i in range(j + 1, nrows):
            other = a + i * stride
            other[j] = (other[j] - stacked_dot(other + first, row + first, j - first)) * inverse


cdef inline void stacked_solve_lower(
    const lanes* factor, Py_ssize_t stride, lanes* x, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    # x ← C⁻¹x in entries `first` to `stop` - 1, where the earlier entries of x are zero.
    cdef Py_ssize_t i
    cdef const lanes* row
    for i in range(first, stop):
        row = factor + i * stride
        x[i] = (x[i] - stacked_dot(row + first, x + first, i - first)) * row[i]


cdef inline void stacked_solve_upper(
    const lanes* factor, Py_ssize_t stride, lanes* x, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    # x ← C'⁻¹x, for the diagonal block of C from `first` to `stop` - 1.
    cdef Py_ssize_t i, j
    for i in range(stop - 1, first - 1, -1):
        x[i] = x[i] * factor[i * stride + i]
        for j in range(first, i):
            x[j] = x[j] - factor[i * stride + j] * x[i]


cdef inline lanes divide(lanes x, lanes y) noexcept nogil:
    # x / y, or zero where y is not positive.
    return where_above(y, in_all(0), x * reciprocal(y))
