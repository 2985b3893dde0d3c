"""The partition that maximises Σ_i scores[label_i, i], with `min_size` units in each group."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memcpy

import numpy as np

from .common cimport dispatched, long_total


@cython.final
cdef class Grouping:
    """`scores[g, i]` is unit i's score at `centers[g]`; `value` sums those that `labels` picks."""

    def __init__(self, Objective objective, Py_ssize_t ngroups):
        self.nunits = objective.nunits
        self.ngroups = ngroups
        self.centers = np.zeros((ngroups, objective.dim))
        self.curvatures = np.zeros((ngroups, objective.curvature_size))
        self.scores = np.zeros((ngroups, objective.nunits))
        self.labels = np.zeros(objective.nunits, dtype=np.intc)
        self.value = -INFINITY

    cdef void copy_from(self, Grouping other) noexcept nogil:
        cdef size_t row = self.ngroups * sizeof(double)
        memcpy(&self.centers[0, 0], &other.centers[0, 0], row * self.centers.shape[1])
        memcpy(&self.curvatures[0, 0], &other.curvatures[0, 0], row * self.curvatures.shape[1])
        memcpy(&self.scores[0, 0], &other.scores[0, 0], row * self.nunits)
        memcpy(&self.labels[0], &other.labels[0], self.nunits * sizeof(int))
        self.value = other.value

    cdef bint same_labels(self, Grouping other) noexcept nogil:
        return memcmp(&self.labels[0], &other.labels[0], self.nunits * sizeof(int)) == 0


cdef dispatched pick_best(
    const double* scores, Py_ssize_t ngroups, Py_ssize_t nunits, double* best, double* choice
) noexcept nogil:
    # The choice is held as a double so that the loop vectorises.
    cdef Py_ssize_t g, i
    cdef double label, score, leader, chosen
    for i in range(nunits):
        best[i] = scores[i]
        choice[i] = 0
    for g in range(1, ngroups):
        label = g
        for i in range(nunits):
            score = scores[g * nunits + i]
            leader = best[i]
            chosen = choice[i]
            choice[i] = chosen + (label - chosen if score > leader else 0.0)
            best[i] = score if score > leader else leader


cdef dispatched count_members(
    const double* choice, Py_ssize_t ngroups, Py_ssize_t nunits, int* labels, int* sizes
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int g, count
    for i in range(nunits):
        labels[i] = <int>choice[i]
    for g in range(<int>ngroups):
        count = 0
        for i in range(nunits):
            count += labels[i] == g
        sizes[g] = count


cdef dispatched mark_changes(
    const int* labels, const int* old, Py_ssize_t ngroups, Py_ssize_t nunits, unsigned char* changed
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int g, moved
    for g in range(<int>ngroups):
        moved = 0
        for i in range(0 if changed[g] else nunits):
            moved |= (labels[i] == g) ^ (old[i] == g)
        changed[g] |= moved


@cython.final
cdef class Assigner:
    """Puts each unit in its best group, subject to every group having `min_size` units."""

    def __init__(self, Py_ssize_t nunits, Py_ssize_t ngroups, Py_ssize_t min_size, StopSignal stop):
        self.nunits = nunits
        self.ngroups = ngroups
        self.min_size = min_size
        self.stop = stop
        self.labels = np.zeros(nunits, dtype=np.intc)
        self.best = np.zeros(nunits)
        self.choice = np.zeros(nunits)
        self.sizes = np.zeros(ngroups, dtype=np.intc)
        self.previous = np.zeros(ngroups, dtype=np.intc)
        self.distance = np.zeros(ngroups)
        self.cheapest = np.zeros((ngroups, ngroups), dtype=np.intc)
        self.cost = np.zeros((ngroups, ngroups))

    cdef void assign(self, Grouping state, unsigned char* changed) noexcept nogil:
        """Update the labels and value, and mark the groups whose members changed."""
        cdef Py_ssize_t g
        cdef int* labels = &self.labels[0]
        cdef int* old = &state.labels[0]
        cdef int* sizes = &self.sizes[0]
        cdef double* best = &self.best[0]
        cdef double* choice = &self.choice[0]
        pick_best(&state.scores[0, 0], self.ngroups, self.nunits, best, choice)
        count_members(choice, self.ngroups, self.nunits, labels, sizes)
        for g in range(self.ngroups):
            if sizes[g] < self.min_size:
                self.fill_small_groups(state)
                break
        mark_changes(labels, old, self.ngroups, self.nunits, changed)
        memcpy(old, labels, self.nunits * sizeof(int))
        state.value = long_total(best, self.nunits)

    cdef void price_moves(self, Grouping state, Py_ssize_t source) noexcept nogil:
        """Find the cheapest unit to move from `source` to each other group."""
        cdef Py_ssize_t g, i
        cdef double loss
        for g in range(self.ngroups):
            self.cost[source, g] = INFINITY
        for i in range(self.nunits):
            if self.labels[i] == source:
                for g in range(self.ngroups):
                    loss = state.scores[source, i] - state.scores[g, i]
                    if loss < self.cost[source, g]:
                        self.cost[source, g] = loss
                        self.cheapest[source, g] = <int>i

    cdef void fill_small_groups(self, Grouping state) noexcept nogil:
        """Exact, by successive shortest paths from a group with a spare unit to a short one."""
        cdef Py_ssize_t g, h, unit, target, source, _
        cdef bint shortened
        cdef double margin = 1e-9  # which keeps rounding error from closing a negative cycle
        for g in range(self.ngroups):
            for unit in range(self.nunits):
                margin = max(margin, 1e-14 * self.ngroups * fabs(state.scores[g, unit]))
        for g in range(self.ngroups):
            self.price_moves(state, g)
        for target in range(self.ngroups):
            while self.sizes[target] < self.min_size and not self.stop.raised:
                for g in range(self.ngroups):
                    self.distance[g] = 0 if self.sizes[g] > self.min_size else INFINITY
                    self.previous[g] = -1
                for _ in range(self.ngroups):
                    shortened = False
                    for g in range(self.ngroups):
                        for h in range(self.ngroups):
                            if self.distance[g] + self.cost[g, h] < self.distance[h] - margin:
                                self.distance[h] = self.distance[g] + self.cost[g, h]
                                self.previous[h] = <int>g
                                shortened = True
                    if not shortened:
                        break
                if self.previous[target] < 0:
                    return
                h = target
                for _ in range(self.ngroups):
                    source = self.previous[h]
                    if source < 0:
                        break
                    unit = self.cheapest[source, h]
                    self.sizes[self.labels[unit]] -= 1
                    self.sizes[h] += 1
                    self.labels[unit] = <int>h
                    self.best[unit] = state.scores[h, unit]
                    h = source
                for g in range(self.ngroups):
                    if g == h or self.previous[g] >= 0:
                        self.price_moves(state, g)
