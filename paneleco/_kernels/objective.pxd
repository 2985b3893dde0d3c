from .common cimport flag


cdef class Objective:
    cdef readonly Py_ssize_t nunits, dim
    cdef Py_ssize_t curvature_size, work_size, nshared
    cdef bint exact  # whether one Newton step reaches the maximum

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil
    cdef double total(self, const double* center, double* scores, double* work) noexcept nogil
    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil
    cdef void move(
        self, const double* center, const double* step, double length, double* out
    ) noexcept nogil
    cdef void share(
        self, double* centers, Py_ssize_t ngroups, const int* members, const int* sizes,
        const double* weights, double* work,
    ) noexcept nogil
    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil
    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil


cdef class StopSignal:
    cdef flag raised
