"""The likelihood of a mixture, in which a unit belongs to group g with probability π_g:

    Σ_i log Σ_g π_g exp(a_i · score_i(center_g)).

The power a_i puts unit i's score on the scale of a log likelihood, and a power of zero leaves the
unit out. The climb is EM with one Newton step for each group in a sweep.
"""

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.string cimport memcpy

import numpy as np

from .objective cimport Objective, StopSignal

cdef enum:
    MAX_HALVINGS = 12

# A unit this far below its likeliest group, in log odds, has no weight in another.
cdef double NEGLIGIBLE = 16.0
# A unit with less than this probability is left out of a group's step, to save time.
cdef double FAINT = 0.01


@cython.final
cdef class Mixer:
    cdef Objective objective
    cdef Py_ssize_t nunits, ngroups
    cdef double[:, ::1] centers, scores, posterior  # (groups, dim); (groups, units) twice
    cdef double[:, ::1] weights  # (groups, units): those of `members`, in their order
    cdef double[::1] powers, trial_scores, log_shares, totals  # (units) twice; (groups): log π, Σp
    cdef double[::1] step, trial, curvature, work  # (dim) twice; the objective's scratch twice
    cdef int[:, ::1] members  # (groups, units): each row begins with the units that count there
    cdef int[::1] sizes  # (groups): how many they are

    def __init__(self, Objective objective, Py_ssize_t ngroups):
        self.objective, self.nunits, self.ngroups = objective, objective.nunits, ngroups
        self.centers = np.zeros((ngroups, objective.dim))
        self.scores, self.posterior, self.weights = np.zeros((3, ngroups, self.nunits))
        self.log_shares, self.totals = np.zeros((2, ngroups))
        self.powers, self.trial_scores = np.zeros((2, self.nunits))
        self.step, self.trial = np.zeros((2, objective.dim))
        self.curvature = np.zeros(objective.curvature_size)
        self.work = np.zeros(objective.work_size)
        self.members = np.zeros((ngroups, self.nunits), dtype=np.intc)
        self.sizes = np.zeros(ngroups, dtype=np.intc)

    cdef double weigh(self) noexcept nogil:
        """Update the units' probabilities, then the shares. Returns the log likelihood before."""
        cdef Py_ssize_t i, g, count = 0
        cdef double best, total, scale, odds, value = 0, product = 1
        self.sizes[:] = 0
        self.totals[:] = 1e-10
        for i in range(self.nunits):
            if not self.powers[i] > 0:
                continue
            best, total, count = -INFINITY, 0, count + 1
            for g in range(self.ngroups):
                odds = self.powers[i] * self.scores[g, i] + self.log_shares[g]
                self.posterior[g, i] = odds
                best = odds if odds > best else best
            for g in range(self.ngroups):
                odds = self.posterior[g, i] - best
                self.posterior[g, i] = 1.0 if odds == 0 else exp(odds) if odds > -NEGLIGIBLE else 0
                total += self.posterior[g, i]
            scale = 1.0 / total
            for g in range(self.ngroups):
                self.posterior[g, i] *= scale
                self.totals[g] += self.posterior[g, i]
                if self.posterior[g, i] > FAINT:
                    self.members[g, self.sizes[g]] = <int>i
                    self.weights[g, self.sizes[g]] = self.posterior[g, i] * self.powers[i]
                    self.sizes[g] += 1
            value, product = value + best, product * total  # one logarithm serves many units
            if product > 1e200:
                value, product = value + log(product), 1
        for g in range(self.ngroups):
            self.log_shares[g] = log(self.totals[g] / max(count, 1))
        return value + log(product)

    cdef double aim(self, Py_ssize_t g) noexcept nogil:
        return self.objective.newton(
            &self.centers[g, 0], &self.members[g, 0], self.sizes[g], &self.weights[g, 0],
            &self.step[0], &self.curvature[0], &self.work[0],
        )

    cdef void improve(self, Py_ssize_t g) noexcept nogil:
        """Step a group's center uphill."""
        cdef Py_ssize_t i, m, _
        cdef double gain, length = 1.0
        if not 1e-12 < self.aim(g) < INFINITY:
            return
        for _ in range(MAX_HALVINGS):
            self.objective.move(&self.centers[g, 0], &self.step[0], length, &self.trial[0])
            self.objective.score(&self.trial[0], &self.trial_scores[0], &self.work[0])
            gain = 0
            for m in range(self.sizes[g]):
                i = self.members[g, m]
                gain += self.weights[g, m] * (self.trial_scores[i] - self.scores[g, i])
            if gain > 0:
                memcpy(&self.centers[g, 0], &self.trial[0], self.objective.dim * sizeof(double))
                memcpy(&self.scores[g, 0], &self.trial_scores[0], self.nunits * sizeof(double))
                return
            length *= 0.5

    cdef void share(self) noexcept nogil:
        """Refit exactly, where some parameters are common to all groups."""
        cdef Py_ssize_t g
        self.objective.share(
            &self.centers[0, 0], self.ngroups, &self.members[0, 0], &self.sizes[0],
            &self.weights[0, 0], &self.work[0],
        )
        for g in range(self.ngroups):
            self.aim(g)
            self.objective.move(&self.centers[g, 0], &self.step[0], 1.0, &self.centers[g, 0])
            self.objective.score(&self.centers[g, 0], &self.scores[g, 0], &self.work[0])

    cdef double climb(self, double tolerance, Py_ssize_t sweeps, StopSignal stop) noexcept nogil:
        cdef Py_ssize_t g, _
        cdef double before, value
        self.posterior[:, :] = 0
        for g in range(self.ngroups):
            self.objective.score(&self.centers[g, 0], &self.scores[g, 0], &self.work[0])
        value = self.weigh()
        for _ in range(sweeps):
            if self.objective.nshared:
                self.share()
            else:
                for g in range(self.ngroups):
                    self.improve(g)
            before, value = value, self.weigh()
            if stop.raised or not value - before > tolerance:
                break
        return value


def climb_mixture(
    Objective objective not None, const double[:, :, ::1] starts, const double[::1] shares,
    const double[:, ::1] powers, double tolerance, Py_ssize_t sweeps, StopSignal stop not None,
):
    """Climb from each set of centers (starts × groups × dim), with its row of `powers`.

    `shares` (groups) is the first π, and `powers` is (starts, units). A climb ends when a sweep
    gains under `tolerance`, or after `sweeps`. Returns each one's log likelihood, centers and
    probabilities (groups × units).
    """
    cdef Py_ssize_t nstarts = starts.shape[0], ngroups = starts.shape[1], start, g
    if not ngroups or starts.shape[2] != objective.dim or not np.isfinite(starts).all():
        raise ValueError("the starting points do not suit the objective")
    if shares.shape[0] != ngroups or np.shape(powers) != (nstarts, objective.nunits):
        raise ValueError("the shares or the powers do not suit the objective")
    cdef Mixer mixer = Mixer(objective, ngroups)
    cdef double[::1] values = np.full(nstarts, -INFINITY)
    cdef double[:, :, ::1] centers = np.zeros((nstarts, ngroups, objective.dim))
    cdef double[:, :, ::1] posterior = np.zeros((nstarts, ngroups, objective.nunits))
    with nogil:
        for start in range(nstarts):
            mixer.centers[:, :] = starts[start]
            mixer.powers[:] = powers[start]
            for g in range(ngroups):
                mixer.log_shares[g] = log(max(shares[g], 1e-10))
            values[start] = mixer.climb(tolerance, sweeps, stop)
            centers[start, :, :] = mixer.centers
            posterior[start, :, :] = mixer.posterior
    return np.asarray(values), np.asarray(centers), np.asarray(posterior)
