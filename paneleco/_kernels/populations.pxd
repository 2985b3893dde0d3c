# Draws of the populations behind the units' speeds, variances and coefficients, for `pooling`.

from libc.math cimport exp, fabs, lgamma, log, sqrt

from .common cimport cholesky, dot, solve_upper
from .variates cimport Stream, accepts, random_gamma, random_normal


# A speed is φ = -2 / (1 + exp(-u)), and the logits u are normal across units. The median speed has
# the prior density |φ|^power on (-2, 0), and `spread` is half-normal on the scale 1.
cdef struct Speeds:
    Py_ssize_t nunits
    double power
    double centre
    double spread
    double* logits
    double* values
    # A unit's log likelihood is slope·φ - curvature·φ²/2 + runs/2 · log(1 - (1 + φ)²).
    double* slopes
    double* curvatures
    const double* runs
    double* trial_logits
    double* trial_values


cdef inline double speed_of(double logit) noexcept nogil:
    return -2 / (1 + exp(-logit))


cdef inline double centre_gain(const Speeds* s, double centre) noexcept nogil:
    cdef double old = speed_of(s.centre), new = speed_of(centre)
    return (s.power + 1) * log(new / old) + log((2 + new) / (2 + old))


cdef inline double runs_gain(const Speeds* s, Py_ssize_t i, double new) noexcept nogil:
    cdef double old = s.values[i]
    if s.runs[i] == 0:
        return 0
    return s.runs[i] / 2 * log(new * (2 + new) / (old * (2 + old)))


cdef inline double likelihood_gain(const Speeds* s, Py_ssize_t i, double new) noexcept nogil:
    cdef double old = s.values[i]
    return (new - old) * (s.slopes[i] - s.curvatures[i] * (new + old) / 2) + runs_gain(s, i, new)


cdef inline double prior_gain(const Speeds* s, Py_ssize_t i, double logit) noexcept nogil:
    cdef double old = s.logits[i]
    return (old - logit) * (old + logit - 2 * s.centre) / (2 * s.spread * s.spread)


cdef inline void draw_speed(Speeds* s, Py_ssize_t i, Stream* stream) noexcept nogil:
    # Three Metropolis steps that need no tuning. A proposal from the population suits a unit that
    # says little of its speed, one from its likelihood a unit that says much, and a random step a
    # unit at odds with the population.
    cdef double old, logit, new, gain, curvature = s.curvatures[i], information
    logit = s.centre + s.spread * random_normal(stream)
    new = speed_of(logit)
    if accepts(stream, likelihood_gain(s, i, new)):
        s.logits[i], s.values[i] = logit, new

    information = 1 / (s.spread * s.spread)
    if curvature > 0:
        new = s.slopes[i] / curvature + random_normal(stream) / sqrt(curvature)
        if -2 < new < 0:
            old, logit = s.values[i], log(-new / (2 + new))
            gain = prior_gain(s, i, logit) + log(old * (2 + old) / (new * (2 + new)))
            if accepts(stream, gain + runs_gain(s, i, new)):
                s.logits[i], s.values[i] = logit, new
        information += s.slopes[i] * s.slopes[i] / curvature

    logit = s.logits[i] + 2 * random_normal(stream) / sqrt(information)
    new = speed_of(logit)
    if accepts(stream, likelihood_gain(s, i, new) + prior_gain(s, i, logit)):
        s.logits[i], s.values[i] = logit, new


cdef inline double centre_to_match(const Speeds* s, double spread) noexcept nogil:
    # With this centre, another spread leaves the mean of slow speeds about the same.
    if s.power == 0:
        return s.centre
    return s.centre + (s.spread ** 2 - spread ** 2) / 2


cdef inline double propose_population(Speeds* s, double centre, double spread) noexcept nogil:
    # The trial speeds of another population, in which the units keep their places. Returns the
    # gain in its log prior. `spread` may be negative.
    cdef Py_ssize_t i
    cdef double stretch = spread / s.spread
    for i in range(s.nunits):
        s.trial_logits[i] = centre + stretch * (s.logits[i] - s.centre)
        s.trial_values[i] = speed_of(s.trial_logits[i])
    return centre_gain(s, centre) + (s.spread ** 2 - spread ** 2) / 2


cdef inline void accept_population(Speeds* s, double centre, double spread) noexcept nogil:
    cdef Py_ssize_t i
    s.centre, s.spread = centre, fabs(spread)
    for i in range(s.nunits):
        s.logits[i], s.values[i] = s.trial_logits[i], s.trial_values[i]


cdef inline void move_speeds(
    Speeds* s, double centre, double spread, Stream* stream
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double gain = propose_population(s, centre, spread)
    for i in range(s.nunits):
        gain += likelihood_gain(s, i, s.trial_values[i])
    if accepts(stream, gain):
        accept_population(s, centre, spread)


cdef inline void draw_speeds(Speeds* s, Stream* stream) noexcept nogil:
    # The population is drawn twice: given the units' speeds, which mixes well where the data pin
    # those down, and given their places in it, which mixes well where they do not.
    cdef Py_ssize_t i, n = s.nunits
    cdef double total = 0, squares = 0, information = 1, centre, spread, variance, step
    for i in range(n):
        draw_speed(s, i, stream)
        total += s.logits[i]
        if s.curvatures[i] > 0:
            information += s.slopes[i] * s.slopes[i] / s.curvatures[i]

    centre = total / n + s.spread * random_normal(stream) / sqrt(n)
    if accepts(stream, centre_gain(s, centre)):
        s.centre = centre
    for i in range(n):
        squares += (s.logits[i] - s.centre) ** 2
    variance = squares / (2 * random_gamma(stream, (n - 1) / 2.0))
    if accepts(stream, (s.spread ** 2 - variance) / 2):
        s.spread = sqrt(variance)

    step = 3 / sqrt(information)
    move_speeds(s, s.centre + step * random_normal(stream), s.spread, stream)
    spread = s.spread + step * random_normal(stream)
    move_speeds(s, centre_to_match(s, spread), spread, stream)


# The units' precisions 1/σ² have a gamma distribution. The log of `shape` has the prior
# N(1, 1.5²), and that of `rate` a flat one.
cdef struct Precisions:
    double shape
    double rate


cdef inline double shape_density(
    double shape, Py_ssize_t n, double total, double total_log
) noexcept nogil:
    # Of the shape's logarithm, with the rate integrated out.
    cdef double likelihood = lgamma(n * shape) - n * lgamma(shape)
    return likelihood + shape * (total_log - n * log(total)) - (log(shape) - 1) ** 2 / 4.5


cdef inline void draw_precision_population(
    Precisions* p, const double* precisions, Py_ssize_t n, Stream* stream
) noexcept nogil:
    cdef Py_ssize_t i, _
    cdef double total = 0, total_log = 0, shape, gain
    for i in range(n):
        total += precisions[i]
        total_log += log(precisions[i])
    for _ in range(2):
        shape = p.shape * exp(3 * random_normal(stream) / sqrt(n))
        gain = shape_density(shape, n, total, total_log)
        if accepts(stream, gain - shape_density(p.shape, n, total, total_log)):
            p.shape = shape
    p.rate = random_gamma(stream, n * p.shape) / total


cdef inline void draw_normal(
    const double* factor, double* x, Py_ssize_t n, Stream* stream
) noexcept nogil:
    # Overwrites C⁻¹b in x with a draw from N(Q⁻¹b, Q⁻¹), where C is the `factor` of Q.
    cdef Py_ssize_t j
    for j in range(n):
        x[j] += random_normal(stream)
    solve_upper(factor, x, n)


cdef inline void draw_root_given_units(
    double* root, double* scatter, double* work, Py_ssize_t k, Py_ssize_t n, double precision,
    Stream* stream,
) noexcept nogil:
    # A Metropolis step for Σ = LL', given the sum `scatter` of n units' squared deviations, where
    # each entry of L has a normal prior with this `precision`. L is lower triangular before and
    # after. The proposal is inverse Wishart. `scatter` and the 2k² entries of `work` are spoilt.
    cdef Py_ssize_t i, j, m, df = max(n - k, k + 1)
    cdef double* bartlett = work
    cdef double* proposal = work + k * k
    cdef double gain = 0, entry
    if n <= k or not cholesky(scatter, k, 0):
        return
    for i in range(k):
        scatter[i * k + i] = 1 / scatter[i * k + i]
        bartlett[i * k + i] = sqrt(2 * random_gamma(stream, (df - k + 1 + i) / 2.0))
        for j in range(i):
            bartlett[i * k + j] = random_normal(stream)
    # L = C B⁻¹, where CC' is the scatter and B'B is Wishart.
    for i in range(k):
        for j in range(k - 1, -1, -1):
            entry = scatter[i * k + j] if j <= i else 0
            for m in range(j + 1, k):
                entry -= proposal[i * k + m] * bartlett[m * k + j]
            proposal[i * k + j] = entry / bartlett[j * k + j]
        gain += (df + k - n) * log(proposal[i * k + i] / root[i * k + i])
    gain += precision * (dot(root, root, k * k) - dot(proposal, proposal, k * k)) / 2
    if accepts(stream, gain):
        for i in range(k * k):
            root[i] = proposal[i]
