# Inline helpers shared by the kernels.

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset


cdef extern from "compiler.h" nogil:
    ctypedef void dispatched "PANELECO_DISPATCHED void"
    ctypedef void flattened "PANELECO_FLATTENED void"
    ctypedef int flag "paneleco_flag"
    ctypedef double lanes "paneleco_lanes"
    enum:
        LANES "PANELECO_LANES"
    void prefetch "paneleco_prefetch"(const void* address)
    lanes gather "paneleco_gather"(const double** rows, Py_ssize_t column)
    double lane_total "paneleco_total"(lanes x)
    lanes reciprocal "paneleco_reciprocal"(lanes x)
    lanes root "paneleco_root"(lanes x)
    lanes where_above "paneleco_where_above"(lanes x, lanes y, lanes a)  # a if x > y, else 0
    lanes signed_as "paneleco_signed"(lanes x, lanes y)  # x, not negative, with the sign of y
    lanes in_all "paneleco_all"(double x)


cdef inline Py_ssize_t check_offsets(const Py_ssize_t[::1] offsets, Py_ssize_t nrows) except -1:
    # The number of units whose rows `offsets` delimits.
    cdef Py_ssize_t unit, nunits = offsets.shape[0] - 1
    cdef bint valid = nunits >= 1 and offsets[0] >= 0 and offsets[nunits] <= nrows
    for unit in range(nunits):
        valid = valid and offsets[unit] <= offsets[unit + 1]
    if not valid:
        raise ValueError("offsets must rise within the rows")
    return nunits


cdef inline uint64_t random_bits(uint64_t* state) noexcept nogil:
    # SplitMix64: each search owns one word of state, so threads share nothing.
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline Py_ssize_t random_below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    return <Py_ssize_t>(((random_bits(state) >> 32) * <uint64_t>bound) >> 32)


cdef inline double random_uniform(uint64_t* state) noexcept nogil:
    # In (0, 1), so its logarithm is finite.
    return ((random_bits(state) >> 12) + 0.5) / 4503599627370496.0


cdef inline double branchless_log(double x) noexcept nogil:
    # log(x) for a positive normal x, to about 2 ulp. Unlike libm's it vectorises.
    # x = 2^k m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
    cdef uint64_t bits = 0, exponent_bits
    cdef double m = 0, k = 0
    memcpy(&bits, &x, 8)
    bits += 0x00095F619980C433ULL
    exponent_bits = (bits >> 52) | 0x4330000000000000ULL
    bits = (bits & 0x000FFFFFFFFFFFFFULL) + 0x3FE6A09E667F3BCDULL
    memcpy(&m, &bits, 8)
    memcpy(&k, &exponent_bits, 8)
    k -= 4503599627371519.0
    cdef double z = (m - 1.0) / (m + 1.0)
    cdef double s = z * z
    cdef double t = s * s
    cdef double even = 1.0 + t * (1.0 / 5 + t * (1.0 / 9 + t * (1.0 / 13 + t * (1.0 / 17))))
    cdef double odd = 1.0 / 3 + t * (1.0 / 7 + t * (1.0 / 11 + t * (1.0 / 15 + t * (1.0 / 19))))
    return k * 0.6931471805599453 + 2.0 * z * (even + s * odd)


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(n):
        total += x[j] * y[j]
    return total


cdef inline double long_dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, done = n - n % LANES
    cdef lanes total = in_all(0)
    for i in range(n // LANES):
        total = total + (<const lanes*>x)[i] * (<const lanes*>y)[i]
    return lane_total(total) + dot(x + done, y + done, n - done)


cdef inline double long_total(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef lanes total = in_all(0)
    cdef double rest = 0
    for i in range(n // LANES):
        total = total + (<const lanes*>x)[i]
    for i in range(n - n % LANES, n):
        rest += x[i]
    return lane_total(total) + rest


cdef inline bint cholesky(double* a, Py_ssize_t n, double least) noexcept nogil:
    # In place on the lower triangle of a row-major matrix, with the diagonal stored inverted.
    # False if a pivot is not above `least`. At these orders a LAPACK call costs more than the work.
    cdef Py_ssize_t i, j
    cdef double pivot
    for i in range(n):
        for j in range(i):
            a[i * n + j] = (a[i * n + j] - dot(a + i * n, a + j * n, j)) * a[j * n + j]
        pivot = a[i * n + i] - dot(a + i * n, a + i * n, i)
        if not pivot > least:
            return False
        a[i * n + i] = 1.0 / sqrt(pivot)
    return True


cdef inline void solve_lower(const double* factor, double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = (x[i] - dot(factor + i * n, x, i)) * factor[i * n + i]


cdef inline void solve_upper(const double* factor, double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n - 1, -1, -1):
        x[i] *= factor[i * n + i]
        for j in range(i):
            x[j] -= factor[i * n + j] * x[i]


cdef inline double solve_normal_equations(double* a, double* x, Py_ssize_t n) noexcept nogil:
    # Overwrites the gradient x with the step A⁻¹x and A with its factor; returns the step's gain.
    # A slight ridge keeps a group whose members leave some coefficient undetermined in the search.
    cdef Py_ssize_t j
    cdef double size = 0, gain
    for j in range(n):
        size += a[j * n + j]
    for j in range(n):
        a[j * n + j] += 1e-12 * size
    if not cholesky(a, n, 0):
        memset(a, 0, n * n * sizeof(double))
    solve_lower(a, x, n)
    gain = 0.5 * dot(x, x, n)
    solve_upper(a, x, n)
    return gain


cdef inline void factor_skipping(double* a, Py_ssize_t n, const double* floors) noexcept nogil:
    # Like `cholesky`, but a column with a pivot below its floor gets a coefficient of zero.
    cdef Py_ssize_t i, j
    cdef double pivot
    for i in range(n):
        for j in range(i):
            a[i * n + j] = (a[i * n + j] - dot(a + i * n, a + j * n, j)) * a[j * n + j]
        pivot = a[i * n + i] - dot(a + i * n, a + i * n, i)
        a[i * n + i] = 1.0 / sqrt(pivot) if pivot > floors[i] else 0
