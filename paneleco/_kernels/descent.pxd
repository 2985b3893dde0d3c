# The descent of a sum of squares, or of squared moments, in k coefficients.

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from .common cimport cholesky, dot, solve_lower, solve_upper

cdef enum:
    MAX_STEPS = 200


cdef struct Point:
    double* beta
    double* gamma
    double* moments
    double* jacobian  # m by k
    double* gradient  # of half the criterion
    double* curvature  # Gauss and Newton's
    double value, variance


# Fills in a point from its `beta`.
ctypedef void (*Evaluate)(const void* problem, Point* at, double* work) noexcept nogil


cdef inline bint descend(
    Evaluate evaluate, const void* problem, Py_ssize_t k, bint has_moments, Point* at, Point* trial,
    double tolerance, double* small, double* work,
) noexcept nogil:
    # Levenberg and Marquardt's steps. Where the criterion stops falling fast, as it does near a
    # minimum that is no root, the curvature comes from BFGS updates (Fletcher and Xu's hybrid).
    cdef Py_ssize_t i, j
    cdef double* model = small
    cdef double* factor = model + k * k
    cdef double* step = factor + k * k
    cdef double* bent = step + k
    cdef double* change = bent + k
    cdef double damping = 1e-6, size, length, along, expected, gain
    cdef double near = max(sqrt(tolerance), 1e-4)
    evaluate(problem, at, work)
    memcpy(model, at.curvature, k * k * sizeof(double))
    for _ in range(MAX_STEPS):
        if not at.value < INFINITY or dot(at.beta, at.beta, k) > 400:
            return False
        if has_moments and at.value <= 1e-26 * at.variance:
            return True
        size = 1e-300
        for i in range(k):
            size += fabs(model[i * k + i]) / k
        memcpy(factor, model, k * k * sizeof(double))
        for i in range(k):
            factor[i * k + i] += damping * size
            step[i] = -at.gradient[i]
        if not cholesky(factor, k, 0):
            damping = 10 * damping + 1e-8
            continue
        solve_lower(factor, step, k)
        solve_upper(factor, step, k)
        length = sqrt(dot(step, step, k))
        for i in range(k):
            step[i] /= max(2 * length, 1.0)
            trial.beta[i] = at.beta[i] + step[i]
        for i in range(k):
            bent[i] = dot(model + i * k, step, k)
        along = dot(step, bent, k)
        expected = -2 * dot(step, at.gradient, k) - along
        if length < 1e-13 or (expected <= tolerance * at.value and length < near):
            return True
        evaluate(problem, trial, work)
        gain = at.value - trial.value
        if not gain > 0:
            damping = max(8 * damping, 1e-5 if has_moments else 1e-3)
            continue
        damping *= 0.1 if gain > 0.6 * expected else 1.0 if gain > 0.25 * expected else 3.0
        for i in range(k):
            change[i] = trial.gradient[i] - at.gradient[i]
        size = dot(change, step, k)
        if gain < 0.2 * at.value and size > 0 and along > 0:
            for i in range(k):
                for j in range(k):
                    model[i * k + j] += change[i] * change[j] / size - bent[i] * bent[j] / along
        else:
            memcpy(model, trial.curvature, k * k * sizeof(double))
        at[0], trial[0] = trial[0], at[0]
    return False
