cimport cython

from .grouping cimport Assigner, Grouping
from .objective cimport Objective, StopSignal


@cython.final
cdef class Climber:
    cdef Objective objective
    cdef StopSignal stop
    cdef Assigner assigner
    cdef Grouping backup
    cdef Py_ssize_t nunits, ngroups, min_size
    cdef unsigned char[::1] unsettled  # (groups): whether a step may still gain
    cdef int[:, ::1] members  # (groups, units): each row begins with that group's units
    cdef int[::1] sizes, destinations  # (groups); (units): the best group to transfer to
    cdef double[::1] step, trial, work  # (dim); (dim): a center on trial; the objective's scratch
    cdef double[::1] trial_scores, promise  # (units): at `trial`; what a transfer should gain

    cdef void place(self, Grouping state, Py_ssize_t group, const double* center) noexcept nogil
    cdef void list_members(self, Grouping state) noexcept nogil
    cdef double improve(self, Grouping state, Py_ssize_t group) noexcept nogil
    cdef void share(self, Grouping state) noexcept nogil
    cdef bint climb(
        self, Grouping state, double tolerance, double target, Grouping known
    ) noexcept nogil
    cdef void price_transfers(self, Grouping state) noexcept nogil
    cdef bint transfer(self, Grouping state, double tolerance) noexcept nogil
    cdef void finish(self, Grouping state, double tolerance) noexcept nogil
