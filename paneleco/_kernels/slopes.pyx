"""Least squares with grouped slopes: unit i scores b'β - β'Cβ / 2, with b = X'y and C = X'X."""

cimport cython
from libc.string cimport memcpy, memset

import numpy as np

from .common cimport dispatched, dot, solve_lower, solve_normal_equations
from .objective cimport Objective


cdef dispatched score_units(
    const double* features, Py_ssize_t nunits, Py_ssize_t dim, const double* beta, double* scores
) noexcept nogil:
    # One row of `features` for each entry of b, followed by that row of C's lower triangle.
    cdef Py_ssize_t i, j, k
    cdef double weight
    memset(scores, 0, nunits * sizeof(double))
    for j in range(dim):
        for k in range(-1, j + 1):
            weight = beta[j] * (1.0 if k < 0 else -beta[k] if k < j else -0.5 * beta[k])
            for i in range(nunits):
                scores[i] += weight * features[i]
            features += nunits


@cython.final
cdef class SlopeObjective(Objective):
    """`cross` is b (units × dim), `moments` is C, and `own` holds each unit's best β."""

    cdef const double[:, ::1] features, rows  # (·, units), for scoring; (units, dim + dim²): b, C
    cdef const double[:, ::1] own  # (units, dim)

    def __init__(self, cross, moments, own):
        nunits, dim = np.shape(cross)
        shapes = (np.shape(moments), np.shape(own))
        if not (nunits and dim) or shapes != ((nunits, dim, dim), (nunits, dim)):
            raise ValueError("the moment arrays are empty or disagree in shape")
        if not all(np.isfinite(array).all() for array in (cross, moments, own)):
            raise ValueError("the moment arrays are not finite")
        parts = [np.vstack([cross[:, j], moments[:, j, :j + 1].T]) for j in range(dim)]
        self.features = np.ascontiguousarray(np.vstack(parts))
        self.rows = np.ascontiguousarray(np.hstack([cross, moments.reshape(nunits, -1)]))
        self.own = np.ascontiguousarray(own)
        self.nunits = nunits
        self.dim = dim
        self.exact = True
        self.curvature_size = dim * dim
        self.work_size = dim + dim * dim

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil:
        score_units(&self.features[0, 0], self.nunits, self.dim, center, scores)

    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil:
        cdef Py_ssize_t m, j, dim = self.dim, width = self.work_size
        cdef const double* row
        cdef double weight
        memset(work, 0, width * sizeof(double))
        for m in range(count):
            row, weight = &self.rows[members[m], 0], weights[m] if weights else 1.0
            for j in range(width):
                work[j] += weight * row[j]
        for j in range(dim):
            step[j] = work[j] - dot(work + dim + j * dim, center, dim)
        memcpy(curvature, work + dim, dim * dim * sizeof(double))
        return solve_normal_equations(curvature, step, dim)

    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil:
        cdef Py_ssize_t j, dim = self.dim
        cdef const double* row = &self.rows[unit, 0]
        for j in range(dim):
            work[j] = row[j] - dot(row + dim + j * dim, center, dim)
        solve_lower(curvature, work, dim)
        return 0.5 * dot(work, work, dim)

    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil:
        memcpy(center, &self.own[unit, 0], self.dim * sizeof(double))
