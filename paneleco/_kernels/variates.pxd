# Normal and gamma random numbers, from a stream that belongs to one thread.

from libc.math cimport copysign, exp, fabs, log, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

from .common cimport random_bits, random_uniform

cdef enum:
    LAYERS = 128


# Normal numbers come from Marsaglia and Tsang's (2000) ziggurat: layers of equal area that cover
# the density, whose half-widths fall from the base to zero at the top.
cdef struct Stream:
    uint64_t state
    double widths[LAYERS + 1]


cdef inline void start_stream(Stream* stream, uint64_t seed) noexcept nogil:
    cdef double edge = 3.442619855899, area = 9.91256303526217e-3, width
    cdef Py_ssize_t layer
    stream.state = seed
    stream.widths[0], stream.widths[1] = area / exp(-edge * edge / 2), edge
    for layer in range(2, LAYERS):
        width = stream.widths[layer - 1]
        stream.widths[layer] = sqrt(-2 * log(area / width + exp(-width * width / 2)))
    stream.widths[LAYERS] = 0


cdef inline double uniform(Stream* stream) noexcept nogil:
    return random_uniform(&stream.state)


cdef inline double random_normal(Stream* stream) noexcept nogil:
    cdef uint64_t bits
    cdef double x, outer, inner, excess, low, high
    while True:
        bits = random_bits(&stream.state)
        outer, inner = stream.widths[bits % LAYERS], stream.widths[bits % LAYERS + 1]
        x = (<int64_t>(bits >> 11) * (1 / 4503599627370496.0) - 1) * outer
        if fabs(x) < inner:
            return x
        if bits % LAYERS == 0:  # the tail
            excess = -log(uniform(stream)) / inner
            while -2 * log(uniform(stream)) < excess * excess:
                excess = -log(uniform(stream)) / inner
            return copysign(inner + excess, x)
        low, high = exp(-outer * outer / 2), exp(-inner * inner / 2)
        if low + uniform(stream) * (high - low) < exp(-x * x / 2):
            return x


cdef inline double random_gamma(Stream* stream, double shape) noexcept nogil:
    # With scale 1, by Marsaglia and Tsang's (2000) method. `shape` must be positive.
    cdef double boost = 1, d, c, z, v, u
    if shape < 1:
        boost = pow(uniform(stream), 1 / shape)
        shape += 1
    d = shape - 1.0 / 3
    c = 1 / sqrt(9 * d)
    while True:
        z = random_normal(stream)
        v = 1 + c * z
        if v <= 0:
            continue
        v = v * v * v
        u = uniform(stream)
        if u < 1 - 0.0331 * z * z * z * z or not log(u) >= z * z / 2 + d * (1 - v + log(v)):
            return boost * d * v


cdef inline bint accepts(Stream* stream, double log_ratio) noexcept nogil:
    # Metropolis's rule. It uses one number whatever the ratio, and rejects a ratio that is NaN.
    cdef double u = uniform(stream)
    if log_ratio >= u - 1:  # log(u) is below that
        return True
    return log_ratio > log(u)
