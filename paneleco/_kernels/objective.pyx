"""What the search needs to know about a model, to maximise Σ_i score_i(center of i's group).

A `center` and a `step` are (dim), `scores` is (nunits), and `members` and `weights` are (count).
"""


cdef class Objective:
    """A sum of unit scores, each depending on the parameters (the center) of the unit's group.

    Scores are maximised and are on the scale of a log likelihood. An objective is read-only once
    built, so threads share it; each brings its own zeroed `work` array of `work_size` doubles.
    """

    def __init__(self):
        raise TypeError("Objective is abstract")

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil:
        """Write every unit's score at `center`."""

    cdef double total(self, const double* center, double* scores, double* work) noexcept nogil:
        """The sum of the scores, for which `scores` is scratch."""
        cdef double found = 0
        cdef Py_ssize_t i
        self.score(center, scores, work)
        for i in range(self.nunits):
            found += scores[i]
        return found

    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil:
        """Write an uphill step for the members' total, and return the gain it predicts.

        Unless `weights` is NULL, member m counts `weights[m]` times. `curvature` (`curvature_size`
        doubles) receives whatever `pull` needs.
        """
        return 0

    cdef void move(
        self, const double* center, const double* step, double length, double* out
    ) noexcept nogil:
        """Write the center reached by taking `length` times `step`."""
        cdef Py_ssize_t j
        for j in range(self.dim):
            out[j] = center[j] + length * step[j]

    cdef void share(
        self, double* centers, Py_ssize_t ngroups, const int* members, const int* sizes,
        const double* weights, double* work,
    ) noexcept nogil:
        """Refit the first `nshared` parameters, which all groups have in common, in every center.

        Group g's members, and any weights, start at `g * nunits`. `newton` leaves these alone.
        """

    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil:
        """Predict what refitting a converged group gains once `unit` joins or leaves it."""
        return 0

    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil:
        """Write the center that suits this unit best."""


cdef class StopSignal:
    """Lets the main thread end searches that run without the GIL."""

    def set(self):
        self.raised = 1
