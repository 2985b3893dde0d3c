"""Local search for the maximum of Σ_i score_i(center of i's group), over centers and partitions.

It takes Newton steps within groups, reassigns units between them, and transfers single units.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

import numpy as np

cdef enum:
    MAX_SWEEPS = 500
    STALLED = 8
    MAX_HALVINGS = 30
    MAX_FAILED_TRANSFERS = 3
    MAX_PEAKS = 32

# A climb is abandoned when this many more sweeps at its present pace would not reach the target.
cdef double OPTIMISM = 4.0
# Units further than this from a second group are not priced for a transfer.
cdef double TRANSFER_REACH = 1.5
# Below this predicted gain, rounding error may decide a comparison of values.
cdef double UNMEASURABLE = 1e-6
# Newton converges quadratically: after a gain this small, what is left is rounding error.
cdef double CONVERGED = 1e-9
# A climb this close to a known maximum's value may be arriving there.
cdef double JUST_BELOW = 1e-3


cdef inline double trusted(double gain, double predicted) noexcept nogil:
    return predicted if predicted < UNMEASURABLE and gain > -UNMEASURABLE else gain


@cython.final
cdef class Climber:
    """Scratch space and moves for one thread."""

    def __init__(
        self, Objective objective not None, Py_ssize_t ngroups, Py_ssize_t min_size,
        StopSignal stop not None,
    ):
        if not (ngroups >= 1 and min_size >= 1 and min_size <= objective.nunits // ngroups):
            raise ValueError("the units cannot fill that many groups")
        self.objective = objective
        self.stop = stop
        self.nunits = objective.nunits
        self.ngroups = ngroups
        self.min_size = min_size
        self.assigner = Assigner(self.nunits, ngroups, min_size, stop)
        self.backup = Grouping(objective, ngroups)
        self.unsettled = np.zeros(ngroups, dtype=np.uint8)
        self.members = np.zeros((ngroups, self.nunits), dtype=np.intc)
        self.sizes = np.zeros(ngroups, dtype=np.intc)
        self.destinations = np.zeros(self.nunits, dtype=np.intc)
        self.promise = np.zeros(self.nunits)
        self.step = np.zeros(objective.dim)
        self.trial = np.zeros(objective.dim)
        self.trial_scores = np.zeros(self.nunits)
        self.work = np.zeros(objective.work_size)

    cdef void place(self, Grouping state, Py_ssize_t group, const double* center) noexcept nogil:
        """Give a group a new center."""
        memcpy(&state.centers[group, 0], center, self.objective.dim * sizeof(double))
        self.objective.score(center, &state.scores[group, 0], &self.work[0])
        self.unsettled[group] = True

    cdef void list_members(self, Grouping state) noexcept nogil:
        cdef Py_ssize_t g, i, n = self.nunits
        cdef int* sizes = &self.sizes[0]
        cdef int* members = &self.members[0, 0]
        cdef const int* labels = &state.labels[0]
        for g in range(self.ngroups):
            sizes[g] = 0
        for i in range(n):
            g = labels[i]
            members[g * n + sizes[g]] = <int>i
            sizes[g] += 1

    cdef double improve(self, Grouping state, Py_ssize_t group) noexcept nogil:
        """Take one Newton step, halved until it goes uphill, and return the gain."""
        cdef double* center = &state.centers[group, 0]
        cdef double* scores = &state.scores[group, 0]
        cdef double* trial_scores = &self.trial_scores[0]
        cdef const int* members = &self.members[group, 0]
        cdef Py_ssize_t m, _, count = self.sizes[group]
        cdef double gain, rest, length = 1.0  # two sums keep two additions in flight
        cdef double predicted = self.objective.newton(
            center, members, count, NULL, &self.step[0], &state.curvatures[group, 0], &self.work[0]
        )
        if not 0 < predicted < INFINITY:
            return 0
        for _ in range(MAX_HALVINGS):
            self.objective.move(center, &self.step[0], length, &self.trial[0])
            self.objective.score(&self.trial[0], trial_scores, &self.work[0])
            gain = rest = 0
            for m in range(count):
                gain, rest = rest + (trial_scores[members[m]] - scores[members[m]]), gain
            gain = trusted(gain + rest, predicted)
            if gain > 0:
                memcpy(center, &self.trial[0], self.objective.dim * sizeof(double))
                memcpy(scores, trial_scores, self.nunits * sizeof(double))
                return gain
            length *= 0.5
        return 0

    cdef void share(self, Grouping state) noexcept nogil:
        """Refit exactly, where some parameters are common to all groups."""
        cdef Py_ssize_t g
        cdef double* center
        self.objective.share(
            &state.centers[0, 0], self.ngroups, &self.members[0, 0], &self.sizes[0], NULL,
            &self.work[0],
        )
        for g in range(self.ngroups):
            center = &state.centers[g, 0]
            self.objective.newton(
                center, &self.members[g, 0], self.sizes[g], NULL, &self.step[0],
                &state.curvatures[g, 0], &self.work[0],
            )
            self.objective.move(center, &self.step[0], 1.0, center)
            self.objective.score(center, &state.scores[g, 0], &self.work[0])
            self.unsettled[g] = False

    cdef bint climb(
        self, Grouping state, double tolerance, double target, Grouping known
    ) noexcept nogil:
        """Alternate steps and reassignment until no step gains `tolerance`.

        Gives up, returning False, when `target` is out of reach or the climb is back at `known`.
        """
        cdef unsigned char* unsettled = &self.unsettled[0]
        cdef Py_ssize_t g, sweep
        cdef double before
        # Only the finest climbs take a second step, against rounding error.
        cdef bint moving, exact = self.objective.exact and tolerance > CONVERGED
        self.assigner.assign(state, unsettled)
        for sweep in range(MAX_SWEEPS):
            before = state.value
            self.list_members(state)
            if self.objective.nshared:
                self.share(state)
            for g in range(self.ngroups):
                if unsettled[g]:
                    unsettled[g] = self.improve(state, g) > tolerance and not exact
            self.assigner.assign(state, unsettled)
            moving = False
            for g in range(self.ngroups):
                moving |= unsettled[g]
            if sweep >= STALLED and not state.value > before:  # tied units are going in circles
                self.unsettled[:], moving = False, False
            if not moving:
                break
            if (
                self.stop.raised
                or (sweep > 0 and state.value + OPTIMISM * (state.value - before) < target)
                or (known is not None and state.value <= known.value and state.same_labels(known))
            ):
                for g in range(self.ngroups):
                    unsettled[g] = False
                return False
        return True

    cdef void price_transfers(self, Grouping state) noexcept nogil:
        """Predict each unit's best gain from changing group with both centers refitted."""
        cdef Py_ssize_t g, i, home
        cdef double margin, leaving, gain
        for i in range(self.nunits):
            home = state.labels[i]
            leaving = -1
            self.promise[i] = -INFINITY
            if self.sizes[home] <= self.min_size:
                continue
            for g in range(self.ngroups):
                margin = state.scores[home, i] - state.scores[g, i]
                if g == home or margin > TRANSFER_REACH:
                    continue
                if leaving < 0:
                    leaving = self.objective.pull(
                        &state.centers[home, 0], &state.curvatures[home, 0], i, &self.work[0]
                    )
                gain = leaving - margin + self.objective.pull(
                    &state.centers[g, 0], &state.curvatures[g, 0], i, &self.work[0]
                )
                if gain > self.promise[i]:
                    self.promise[i] = gain
                    self.destinations[i] = <int>g

    cdef bint transfer(self, Grouping state, double tolerance) noexcept nogil:
        """Move one unit out of its best group if that pays after refitting (Hartigan's step)."""
        cdef Py_ssize_t i, unit, home, away, _, _step
        cdef double gain, progress
        self.list_members(state)
        self.price_transfers(state)
        self.backup.copy_from(state)
        for _ in range(MAX_FAILED_TRANSFERS):
            unit = 0
            for i in range(self.nunits):
                if self.promise[i] > self.promise[unit]:
                    unit = i
            if not self.promise[unit] > 0 or self.stop.raised:
                break
            self.promise[unit] = -INFINITY
            home = state.labels[unit]
            away = self.destinations[unit]
            gain = state.scores[away, unit] - state.scores[home, unit]
            state.labels[unit] = <int>away
            self.list_members(state)
            for _step in range(4):
                progress = self.improve(state, home) + self.improve(state, away)
                gain += progress
                if gain > 0 or gain + progress < 0:
                    break
            if gain > 0:
                self.unsettled[home] = True
                self.unsettled[away] = True
                self.climb(state, tolerance, -INFINITY, None)
                if state.value > self.backup.value + 1e-7:
                    return True
            state.copy_from(self.backup)
        return False

    cdef void finish(self, Grouping state, double tolerance) noexcept nogil:
        """Climb in every group, without giving up."""
        cdef Py_ssize_t g
        for g in range(self.ngroups):
            self.unsettled[g] = True
        self.climb(state, tolerance, -INFINITY, None)


cdef inline bint arrives(
    const double* peak, const double* before, const double* after, Py_ssize_t dim
) noexcept nogil:
    # Whether a step ends just below a known maximum, and much nearer it than it began. Each is a
    # center and then its value.
    cdef double step = 0, ahead = 0, behind = 0, gap = peak[dim] - after[dim]
    cdef Py_ssize_t j
    if not -CONVERGED < gap < min(JUST_BELOW, (after[dim] - before[dim]) / 16):
        return False
    for j in range(dim):
        step += (after[j] - before[j]) * (after[j] - before[j])
        ahead += (after[j] - peak[j]) * (after[j] - peak[j])
        behind += (after[j] + peak[j]) * (after[j] + peak[j])
    return min(ahead, behind) < step / 16  # a direction may have either sign


cdef bint ascend(
    Objective objective, double* point, const double* peaks, Py_ssize_t npeaks, const int* everyone,
    double* trial, StopSignal stop,
) noexcept nogil:
    # The climb of a lone group, which needs only the sum of its scores. It returns True if it
    # arrives at one of the `peaks`. Scratch follows `trial`.
    cdef Py_ssize_t dim = objective.dim, size = (dim + 1) * sizeof(double), i, _sweep, _
    cdef double* step = trial + dim + 1
    cdef double* scores = step + dim
    cdef double* curvature = scores + objective.nunits
    cdef double* work = curvature + objective.curvature_size
    cdef double predicted, gain = 0, length
    point[dim] = objective.total(point, scores, work)
    for _sweep in range(MAX_SWEEPS):
        predicted = objective.newton(point, everyone, objective.nunits, NULL, step, curvature, work)
        if stop.raised or not 0 < predicted < INFINITY:
            break
        length = 1.0
        for _ in range(MAX_HALVINGS):
            objective.move(point, step, length, trial)
            trial[dim] = objective.total(trial, scores, work)
            gain, length = trusted(trial[dim] - point[dim], predicted), length / 2
            if gain > 0:
                break
        for i in range(npeaks):
            if arrives(peaks + i * (dim + 1), point, trial, dim):
                memcpy(point, peaks + i * (dim + 1), size)
                return True
        if gain > 0:
            memcpy(point, trial, size)
        if not gain > CONVERGED:
            break
    return False


cdef tuple ascend_from(Objective objective, const double[:, :, ::1] starts, StopSignal stop):
    cdef Py_ssize_t nstarts = starts.shape[0], dim = objective.dim, n = objective.nunits
    cdef Py_ssize_t npeaks = 0, start
    ends = np.zeros((nstarts + MAX_PEAKS, 1, dim + 1))
    cdef double[:, :, ::1] points = ends
    cdef double* peaks = &points[nstarts, 0, 0]
    cdef Py_ssize_t scratch = objective.curvature_size + objective.work_size
    cdef double[::1] work = np.zeros(2 * dim + 1 + n + scratch)
    cdef const int[::1] everyone = np.arange(n, dtype=np.intc)
    cdef double* point
    with nogil:
        for start in range(nstarts):
            if stop.raised:
                break
            point = &points[start, 0, 0]
            memcpy(point, &starts[start, 0, 0], dim * sizeof(double))
            if not ascend(objective, point, peaks, npeaks, &everyone[0], &work[0], stop):
                if npeaks < MAX_PEAKS:
                    memcpy(peaks + npeaks * (dim + 1), point, (dim + 1) * sizeof(double))
                    npeaks += 1
    return ends[:nstarts, 0, dim], ends[:nstarts, :, :dim], np.zeros((nstarts, n), np.intc)


def score_at(Objective objective not None, const double[:, ::1] centers):
    """From `centers` (count, dim), every unit's score at each (count, units)."""
    if centers.shape[1] != objective.dim:
        raise ValueError("the centers do not suit the objective")
    cdef double[:, ::1] scores = np.empty((centers.shape[0], objective.nunits))
    cdef double[::1] work = np.zeros(objective.work_size)
    cdef Py_ssize_t g
    with nogil:
        for g in range(centers.shape[0]):
            objective.score(&centers[g, 0], &scores[g, 0], &work[0])
    return np.asarray(scores)


def own_centers(Objective objective not None):
    """The center that suits each unit best (units × dim)."""
    cdef double[:, ::1] centers = np.empty((objective.nunits, objective.dim))
    cdef Py_ssize_t unit
    for unit in range(objective.nunits):
        objective.own_center(unit, &centers[unit, 0])
    return np.asarray(centers)


def climb_from(
    Objective objective not None, const double[:, :, ::1] starts, Py_ssize_t min_size,
    StopSignal stop not None,
):
    """Climb from each set of centers (starts × groups × dim): values, centers and labels."""
    cdef Py_ssize_t nstarts = starts.shape[0], ngroups = starts.shape[1], start, g
    if starts.shape[2] != objective.dim or not np.isfinite(starts).all():
        raise ValueError("the starting points do not suit the objective")
    if ngroups == 1 and 1 <= min_size <= objective.nunits and not objective.nshared:
        return ascend_from(objective, starts, stop)
    cdef Climber climber = Climber(objective, ngroups, min_size, stop)
    cdef Grouping state = Grouping(objective, ngroups)
    cdef double[::1] values = np.full(nstarts, -INFINITY)
    cdef double[:, :, ::1] centers = np.zeros((nstarts, ngroups, objective.dim))
    cdef int[:, ::1] labels = np.zeros((nstarts, objective.nunits), dtype=np.intc)
    with nogil:
        for start in range(nstarts):
            if stop.raised:
                break
            for g in range(ngroups):
                climber.place(state, g, &starts[start, g, 0])
            climber.finish(state, CONVERGED)
            values[start] = state.value
            centers[start, :, :] = state.centers
            labels[start, :] = state.labels
    return np.asarray(values), np.asarray(centers), np.asarray(labels)
