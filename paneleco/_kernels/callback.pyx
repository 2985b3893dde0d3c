"""An objective whose scores s_i(β) and maximiser argmax Σ w_i s_i(β) are Python functions.

It is the one kernel that takes the GIL, for the length of each call.
"""

cimport cython
from libc.string cimport memcpy

import numpy as np

from .objective cimport Objective

# A guess at what refitting gains, so that the search tries to transfer the closest units.
cdef double PULL = 0.25


@cython.final
cdef class PythonObjective(Objective):
    """`scores(center)` gives each unit's. `step(center, weights)` gives the way to the maximum, and
    then the gain there. Neither may raise.
    """

    cdef object scores, step
    cdef const double[:, ::1] own  # (units, dim): each unit's best center

    def __init__(self, scores, step, own):
        self.scores, self.step, self.own = scores, step, np.ascontiguousarray(own)
        self.nunits, self.dim = self.own.shape[0], self.own.shape[1]
        if not (self.nunits and self.dim and np.isfinite(own).all()):
            raise ValueError("the units' own centers are empty or not finite")
        self.curvature_size, self.work_size = 1, self.nunits + self.dim + 1

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil:
        with gil:
            at = np.array(<double[:self.dim]><double*>center)
            np.asarray(<double[:self.nunits]>scores)[:] = self.scores(at)

    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil:
        cdef Py_ssize_t m
        cdef double* answer = work + self.nunits
        if not count:
            return 0
        for m in range(self.nunits):
            work[m] = 0
        for m in range(count):
            work[members[m]] = weights[m] if weights else 1.0
        with gil:
            at, each = np.array(<double[:self.dim]><double*>center), <double[:self.nunits]>work
            np.asarray(<double[:self.dim + 1]>answer)[:] = self.step(at, np.array(each))
        memcpy(step, answer, self.dim * sizeof(double))
        return answer[self.dim]

    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil:
        return PULL

    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil:
        memcpy(center, &self.own[unit, 0], self.dim * sizeof(double))
