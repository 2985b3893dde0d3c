cimport cython

from .objective cimport Objective, StopSignal


@cython.final
cdef class Grouping:
    cdef Py_ssize_t nunits, ngroups
    cdef double[:, ::1] centers, curvatures, scores  # (groups, dim); for `pull`; (groups, units)
    cdef int[::1] labels  # (units): each one's group
    cdef double value

    cdef void copy_from(self, Grouping other) noexcept nogil
    cdef bint same_labels(self, Grouping other) noexcept nogil


@cython.final
cdef class Assigner:
    cdef Py_ssize_t nunits, ngroups, min_size
    cdef StopSignal stop
    cdef int[::1] labels, sizes, previous  # (units); (groups); (groups): on a shortest path
    cdef int[:, ::1] cheapest  # (groups, groups): the unit to move from one to the other
    cdef double[::1] best, choice, distance  # (units): top score; its group; (groups): path cost
    cdef double[:, ::1] cost  # (groups, groups): the score that moving `cheapest` loses

    cdef void assign(self, Grouping state, unsigned char* changed) noexcept nogil
    cdef void price_moves(self, Grouping state, Py_ssize_t source) noexcept nogil
    cdef void fill_small_groups(self, Grouping state) noexcept nogil
