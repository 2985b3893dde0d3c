"""The global search for a grouping: a random walk over local maxima of Σ_i max_g score_i(c_g).

Each step disturbs the current maximum and climbs again. The disturbance is a swap (a group's center
is replaced by a promising one from a pool, as in variable neighbourhood search), a shake (a few
sweeps in which units pick groups with logit noise) or a kick (a few units are made to change
group). Slightly worse maxima are sometimes accepted, so the walk crosses the shallow valleys
between near-equal groupings.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, pow
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from .climb cimport Climber
from .common cimport LANES, dispatched, lane_total, lanes, random_below, random_uniform
from .grouping cimport Grouping
from .objective cimport Objective, StopSignal

cdef enum:
    OWN_CENTERS = 256  # units whose own centers are in the pool
    MET_CENTERS = 128  # room in the pool for centers met on the way
    OWN_TRIES = 48  # a swap takes the best of up to this many draws from the pool
    MET_TRIES = 8
    SHAKE_SWEEPS = 10
    NOISE_OFFSETS = 1024
    RECORDS = 4  # maxima that a walk reports

# In log-likelihood points.
cdef double TOLERANCE = 0.1  # Newton converges quadratically, so far less is left after this gain
cdef double TEMPERATURE = 1.0  # mean loss that the walk accepts
cdef double NEAR_MISS = 1.0  # climbs this far short of acceptance are refined by transfers
cdef double HEAT = 2.0  # scale of the logit noise
cdef double SAME = 1e-4


cdef dispatched total_of_maxima(
    const double* scores, const double* floor, Py_ssize_t n, double* out
) noexcept nogil:
    # The result is out[0]; `out` has room for n + LANES doubles.
    cdef Py_ssize_t i
    for i in range(LANES):
        out[n + i] = 0
    for i in range(n):
        out[i] = scores[i] if scores[i] > floor[i] else floor[i]
    cdef lanes total = (<lanes*>out)[0]
    for i in range(1, (n + LANES - 1) // LANES):
        total = total + (<lanes*>out)[i]
    out[0] = lane_total(total)


@cython.final
cdef class Walker:
    cdef Objective objective
    cdef Climber climber
    cdef Grouping current, trial, noisy
    cdef uint64_t rng
    cdef double warmth
    cdef bint shakes, kicks
    cdef Py_ssize_t nunits, ngroups, nown, nmet
    cdef double[:, ::1] pool, pool_scores  # (pooled, dim): centers to swap in; (pooled, units)
    cdef double[:, :, ::1] record_centers  # (RECORDS, groups, dim): the best maxima so far
    cdef double[::1] record_values, floor  # (RECORDS); (units): scores at the centers that stay
    cdef double[::1] scratch, noise  # (units + LANES); (units + NOISE_OFFSETS): Gumbel draws

    def __init__(
        self, Objective objective, Py_ssize_t ngroups, Py_ssize_t min_size, uint64_t seed,
        StopSignal stop,
    ):
        self.climber = Climber(objective, ngroups, min_size, stop)
        self.objective = objective
        self.current = Grouping(objective, ngroups)
        self.trial = Grouping(objective, ngroups)
        self.noisy = Grouping(objective, ngroups)
        self.rng = seed
        self.nunits = objective.nunits
        self.ngroups = ngroups
        self.nown = min(self.nunits, OWN_CENTERS)
        self.pool = np.empty((self.nown + MET_CENTERS, objective.dim))
        self.pool_scores = np.empty((self.nown + MET_CENTERS, self.nunits))
        self.record_centers = np.zeros((RECORDS, ngroups, objective.dim))
        self.record_values = np.full(RECORDS, -INFINITY)
        self.floor = np.zeros(self.nunits)
        self.scratch = np.zeros(self.nunits + LANES)
        self.noise = np.zeros(self.nunits + NOISE_OFFSETS)

    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t i, unit
        for i in range(self.noise.shape[0] if self.shakes else 0):
            self.noise[i] = -log(-log(random_uniform(&self.rng)))  # Gumbel
        for i in range(self.nown):
            unit = i if self.nown == self.nunits else random_below(&self.rng, self.nunits)
            self.objective.own_center(unit, &self.pool[i, 0])
            self.score_pooled(i)

    cdef void score_pooled(self, Py_ssize_t slot) noexcept nogil:
        self.objective.score(&self.pool[slot, 0], &self.pool_scores[slot, 0], &self.climber.work[0])

    cdef void remember(self, const double* center) noexcept nogil:
        cdef Py_ssize_t j, slot = self.nown + self.nmet % MET_CENTERS
        for j in range(self.objective.dim):
            self.pool[slot, j] = center[j]
        self.score_pooled(slot)
        self.nmet += 1

    cdef void swap(self, Py_ssize_t group, Py_ssize_t doomed) noexcept nogil:
        """Replace a center by the draw that adds most to the centers that stay."""
        cdef bint met = self.nmet > 2 * self.ngroups and random_uniform(&self.rng) < 0.3
        # Counting the old center as staying forces the new one to be different.
        cdef bint insist_on_new = random_uniform(&self.rng) < 0.25
        cdef Py_ssize_t first = self.nown if met else 0
        cdef Py_ssize_t count = min(self.nmet, MET_CENTERS) if met else self.nown
        cdef Py_ssize_t g, i, _, pick, winner = 0
        cdef double best = -INFINITY
        cdef double* floor = &self.floor[0]
        cdef const double* row
        for i in range(self.nunits):
            floor[i] = -INFINITY
        for g in range(self.ngroups):
            if g != doomed and (g != group or insist_on_new):
                row = &self.trial.scores[g, 0]
                for i in range(self.nunits):
                    floor[i] = row[i] if row[i] > floor[i] else floor[i]
        for _ in range(1 + random_below(&self.rng, MET_TRIES if met else OWN_TRIES)):
            pick = first + random_below(&self.rng, count)
            total_of_maxima(&self.pool_scores[pick, 0], floor, self.nunits, &self.scratch[0])
            if self.scratch[0] > best:
                best = self.scratch[0]
                winner = pick
        memcpy(&self.trial.centers[group, 0], &self.pool[winner, 0], 8 * self.objective.dim)
        memcpy(&self.trial.scores[group, 0], &self.pool_scores[winner, 0], 8 * self.nunits)
        self.climber.unsettled[group] = True

    cdef void shake(self) noexcept nogil:
        """Sweep with noisy assignments, cooling to half the starting heat."""
        cdef Py_ssize_t sweep, g, i, sweeps = 1 + random_below(&self.rng, SHAKE_SWEEPS)
        cdef double heat, start = self.warmth * HEAT * (0.5 + random_uniform(&self.rng))
        cdef const double* noise
        cdef const double* scores
        cdef double* noisy
        for sweep in range(sweeps):
            heat = start * (1.0 - 0.5 * sweep / sweeps)
            for g in range(self.ngroups):
                noise = &self.noise[random_below(&self.rng, NOISE_OFFSETS)]
                scores = &self.trial.scores[g, 0]
                noisy = &self.noisy.scores[g, 0]
                for i in range(self.nunits):
                    noisy[i] = scores[i] + heat * noise[i]
            self.climber.assigner.assign(self.noisy, &self.climber.unsettled[0])
            self.climber.list_members(self.noisy)
            for g in range(self.ngroups):
                self.climber.improve(self.trial, g)
                self.climber.unsettled[g] = True

    cdef Py_ssize_t notable(self) noexcept nogil:
        """A random unit; mostly the one of several whose group matters most."""
        cdef Py_ssize_t _, unit, winner = 0
        cdef double stake, best = -INFINITY
        for _ in range(<Py_ssize_t>pow(self.nunits, random_uniform(&self.rng))):
            unit = random_below(&self.rng, self.nunits)
            stake = self.trial.scores[self.trial.labels[unit], unit]
            stake -= self.trial.scores[random_below(&self.rng, self.ngroups), unit]
            if stake > best:
                best, winner = stake, unit
        return winner

    cdef void kick(self, Py_ssize_t group) noexcept nogil:
        """Move a few units whatever their scores, and refit. They join a group or found it anew."""
        cdef Py_ssize_t g, i, _
        cdef int* labels = &self.noisy.labels[0]
        cdef int* old = &self.trial.labels[0]
        cdef unsigned char* unsettled = &self.climber.unsettled[0]
        cdef int heir
        cdef bint anew
        memcpy(labels, old, self.nunits * sizeof(int))
        while True:
            anew, heir = random_uniform(&self.rng) < 0.5, labels[self.notable()]
            for i in range(self.nunits if anew else 0):
                labels[i] = heir if labels[i] == group else labels[i]
            for _ in range(1 + anew + random_below(&self.rng, 2)):
                labels[self.notable()] = <int>group
            if random_uniform(&self.rng) < 0.6:
                break
            group = random_below(&self.rng, self.ngroups)
        self.climber.list_members(self.noisy)
        for i in range(self.nunits):
            if labels[i] != old[i]:
                unsettled[labels[i]] = unsettled[old[i]] = True
                old[i] = labels[i]
        if self.objective.nshared:
            self.climber.share(self.trial)
        for g in range(self.ngroups):
            if unsettled[g]:
                self.climber.improve(self.trial, g)
                unsettled[g] = not self.objective.exact

    cdef void disturb(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t other
        if self.kicks and random_uniform(&self.rng) < 0.7:
            self.kick(group)
            return
        if self.shakes and random_uniform(&self.rng) < 0.3:
            self.shake()
            return
        if random_uniform(&self.rng) < 0.1:
            other = (group + 1 + random_below(&self.rng, self.ngroups - 1)) % self.ngroups
            self.swap(other, group)
        self.swap(group, -1)
        if self.shakes and random_uniform(&self.rng) < 0.5:
            self.shake()

    cdef void record(self, Grouping state) noexcept nogil:
        """Keep the best few distinct maxima."""
        cdef Py_ssize_t r, g, j, worst = 0
        for r in range(RECORDS):
            if self.record_values[r] < self.record_values[worst]:
                worst = r
        if not state.value > self.record_values[worst]:
            return
        self.climber.finish(state, 1e-4)
        for r in range(RECORDS):
            if fabs(state.value - self.record_values[r]) < 1e-6:
                return
        self.record_values[worst] = state.value
        for g in range(self.ngroups):
            for j in range(self.objective.dim):
                self.record_centers[worst, g, j] = state.centers[g, j]

    cdef void wander(self, Py_ssize_t patience, double progress) noexcept nogil:
        cdef Py_ssize_t group, idle = 0
        cdef double target, best
        self.climber.climb(self.current, TOLERANCE, -INFINITY, None)
        self.record(self.current)
        best = self.current.value
        while idle < patience and not self.climber.stop.raised:
            idle += 1
            group = random_below(&self.rng, self.ngroups)
            self.trial.copy_from(self.current)
            self.disturb(group)
            target = self.warmth * TEMPERATURE * log(random_uniform(&self.rng))
            target += self.current.value
            if not self.climber.climb(self.trial, TOLERANCE, target - NEAR_MISS, self.current):
                continue
            if fabs(self.trial.value - self.current.value) < SAME:
                continue
            self.remember(&self.trial.centers[group, 0])
            if self.trial.value > target - NEAR_MISS:
                while self.climber.transfer(self.trial, TOLERANCE):
                    pass
            self.record(self.trial)
            if self.trial.value > target:
                self.current.copy_from(self.trial)
            if self.trial.value > best + progress:
                best = self.trial.value
                idle = 0


def walk(
    Objective objective not None, Py_ssize_t ngroups, Py_ssize_t min_size, uint64_t seed,
    Py_ssize_t patience, double progress, double warmth, const double[:, ::1] hints,
    StopSignal stop not None, bint shakes=True, bint kicks=False,
):
    """The centers (maxima × groups × dim) of the best maxima that one walk meets.

    The walk ends after `patience` steps that do not raise its best value by `progress`. It starts
    from the first `ngroups` rows of `hints` (·, dim) and pools the others; without hints, from
    random units' own centers. `warmth` multiplies the noise and the losses that it accepts.
    Without `shakes` and `kicks` it only swaps.
    """
    cdef Py_ssize_t g, nhints = hints.shape[0]
    if ngroups < 2 or not (progress > 0 and 0 < warmth < INFINITY):
        raise ValueError("a walk needs two groups or more, and positive progress and warmth")
    if hints.shape[1] != objective.dim or 0 < nhints < ngroups or not np.isfinite(hints).all():
        raise ValueError("the hints do not suit the objective")
    cdef Walker walker = Walker(objective, ngroups, min_size, seed, stop)
    walker.warmth, walker.shakes, walker.kicks = warmth, shakes, kicks
    with nogil:
        walker.prepare()
        for g in range(ngroups):
            walker.climber.place(
                walker.current, g,
                &hints[g, 0] if nhints else &walker.pool[random_below(&walker.rng, walker.nown), 0],
            )
        for g in range(min(nhints, MET_CENTERS)):
            walker.remember(&hints[g, 0])
        walker.wander(patience, progress)
    return np.asarray(walker.record_centers)[np.isfinite(walker.record_values)]
