"""Least squares with grouped time effects (Bonhomme and Manresa).

A center is a group's slopes followed by its effect in each period, and unit i scores
-½ Σ_t (y_it - x_it'β - α_t)². The slopes are the group's own, or shared by all groups.
"""

cimport cython
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from .common cimport (
    LANES, dispatched, dot, in_all, lane_total, lanes, reciprocal, solve_normal_equations,
    where_above,
)
from .objective cimport Objective
from .wide cimport PARTS, WIDE

from .weighted import aligned_zeros

# A unit is a block of series, each padded to `span` with zeros: seen, y, then each x.
# After them comes its cross-product of (y, x).
# For scoring there are also tiles: for WIDE units side by side, each period's y, x and, if there
# are gaps, whether the period is seen. A sketch's tiles hold ROUGH units in single
# precision, so that a panel of the usual size stays in the fastest cache.

cdef enum:
    ROUGH = 32


cdef inline void score_tiles(
    const lanes* tile, Py_ssize_t nunits, Py_ssize_t nperiods, Py_ssize_t k, bint gaps,
    const double* slopes, const double* effects, double* scores,
) noexcept nogil:
    cdef Py_ssize_t i, j, t, h
    cdef lanes[PARTS] total
    cdef lanes resid
    for i in range((nunits + WIDE - 1) // WIDE):
        for h in range(PARTS):
            total[h] = in_all(0)
        for t in range(nperiods):
            for h in range(PARTS):
                resid = tile[(k + 1) * PARTS + h] * effects[t] if gaps else in_all(effects[t])
                resid = tile[h] - resid
                for j in range(k):
                    resid = resid - tile[(j + 1) * PARTS + h] * slopes[j]
                total[h] = total[h] + resid * resid
            tile += (k + 1 + gaps) * PARTS
        for h in range(PARTS):
            (<lanes*>scores)[i * PARTS + h] = total[h] * -0.5


cdef dispatched score_units(
    const lanes* tiles, Py_ssize_t nunits, Py_ssize_t nperiods, Py_ssize_t k, bint gaps,
    const double* slopes, const double* effects, double* scores,
) noexcept nogil:
    # A literal count lets the compiler keep the slopes in registers.
    if k == 1:
        score_tiles(tiles, nunits, nperiods, 1, gaps, slopes, effects, scores)
    elif k == 2:
        score_tiles(tiles, nunits, nperiods, 2, gaps, slopes, effects, scores)
    elif k == 3:
        score_tiles(tiles, nunits, nperiods, 3, gaps, slopes, effects, scores)
    else:
        score_tiles(tiles, nunits, nperiods, k, gaps, slopes, effects, scores)


cdef dispatched score_net(
    const lanes* tiles, Py_ssize_t nunits, Py_ssize_t nperiods, bint gaps, const double* effects,
    double* scores,
) noexcept nogil:
    score_tiles(tiles, nunits, nperiods, 0, gaps, NULL, effects, scores)


cdef inline void score_rough_tiles(
    const float* tile, Py_ssize_t nunits, Py_ssize_t nperiods, Py_ssize_t k, const float* center,
    double* scores,
) noexcept nogil:
    cdef Py_ssize_t i, j, t, h
    cdef float[ROUGH] total, resid
    for h in range(ROUGH):
        total[h] = 0
    for i in range((nunits + ROUGH - 1) // ROUGH):
        for t in range(nperiods):
            for h in range(ROUGH):
                resid[h] = tile[h] - center[k + t]
            for j in range(k):
                for h in range(ROUGH):
                    resid[h] -= tile[(j + 1) * ROUGH + h] * center[j]
            for h in range(ROUGH):
                total[h] = total[h] + resid[h] * resid[h]
            tile += (k + 1) * ROUGH
        for h in range(ROUGH):
            scores[i * ROUGH + h], total[h] = total[h] * <float>-0.5, 0


cdef dispatched score_roughly(
    const float* tiles, Py_ssize_t nunits, Py_ssize_t nperiods, Py_ssize_t k, const float* center,
    double* scores,
) noexcept nogil:
    if k == 1:
        score_rough_tiles(tiles, nunits, nperiods, 1, center, scores)
    elif k == 2:
        score_rough_tiles(tiles, nunits, nperiods, 2, center, scores)
    elif k == 3:
        score_rough_tiles(tiles, nunits, nperiods, 3, center, scores)
    else:
        score_rough_tiles(tiles, nunits, nperiods, k, center, scores)


cdef dispatched remove_slopes(
    const lanes* tile, Py_ssize_t count, Py_ssize_t k, bint gaps, const double* slopes, lanes* out
) noexcept nogil:
    # The same tiles with y - xβ and no x.
    cdef Py_ssize_t j, h
    cdef lanes net
    for _ in range(count):
        for h in range(PARTS):
            net = tile[h]
            for j in range(k):
                net = net - tile[(j + 1) * PARTS + h] * slopes[j]
            out[h] = net
            if gaps:
                out[PARTS + h] = tile[(k + 1) * PARTS + h]
        tile += (k + 1 + gaps) * PARTS
        out += (1 + gaps) * PARTS


cdef inline void subtract_means(
    const double* sums, Py_ssize_t span, Py_ssize_t k, lanes* shares, double* system
) noexcept nogil:
    # Adds x'y, then x'x, about the members' period means. `shares` are 1 over the periods' counts.
    cdef Py_ssize_t a, b, t, steps = span // LANES
    cdef const lanes* series = <const lanes*>sums
    cdef const double* moments = sums + (k + 2) * span
    cdef lanes total
    cdef double within
    for a in range(1, k + 1):
        for b in range(a + 1):
            total = in_all(0)
            for t in range(steps):
                total = total + (
                    series[(a + 1) * steps + t] * series[(b + 1) * steps + t] * shares[t]
                )
            within = moments[a * (k + 1) + b] - lane_total(total)
            # A lone unit leaves only rounding error, which must not set any slope.
            if within * within > 1e-24 * moments[a * (k + 2)] * moments[b * (k + 2)]:
                system[a - 1 if b == 0 else a * k + b - 1] += within


cdef inline void find_shares(const lanes* counts, Py_ssize_t span, lanes* shares) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(span // LANES):
        shares[t] = where_above(counts[t], in_all(0), reciprocal(counts[t]))


cdef dispatched pool_group(
    const double* sums, Py_ssize_t span, Py_ssize_t k, double* system
) noexcept nogil:
    cdef lanes* shares = <lanes*>(system + k * (k + 1))
    find_shares(<const lanes*>sums, span, shares)
    subtract_means(sums, span, k, shares, system)


cdef inline double step_group(
    const double* sums, Py_ssize_t span, Py_ssize_t k, bint shared, const double* center,
    double* step, lanes* shares, double* system,
) noexcept nogil:
    cdef Py_ssize_t a, b, t, steps = span // LANES
    cdef const lanes* series = <const lanes*>sums
    cdef lanes resid, moved, total = in_all(0)
    cdef double gain = 0
    find_shares(series, span, shares)
    for a in range(k * (k + 1)):
        system[a] = 0
    if not shared:
        subtract_means(sums, span, k, shares, system)
        for a in range(k):
            for b in range(k):
                system[a] -= system[k + max(a, b) * k + min(a, b)] * center[b]
        gain = solve_normal_equations(system + k, system, k)
    for t in range(steps):
        resid, moved = series[steps + t] - series[t] * (<const lanes*>(center + k))[t], in_all(0)
        for a in range(k):
            resid = resid - series[(a + 2) * steps + t] * center[a]
            moved = moved + series[(a + 2) * steps + t] * system[a]
        (<lanes*>(step + k))[t] = (resid - moved) * shares[t]
        total = total + resid * resid * shares[t]
        # A newcomer fits an empty period exactly.
        shares[t] = shares[t] + where_above(in_all(1e-300), series[t], in_all(2))
    for a in range(k):
        step[a] = system[a]
    return gain + 0.5 * lane_total(total)


cdef dispatched step_any_group(
    const double* sums, Py_ssize_t span, Py_ssize_t k, bint shared, const double* center,
    double* step, lanes* shares, double* system, double* gain,
) noexcept nogil:
    cdef double[12] small
    if k == 1:
        gain[0] = step_group(sums, span, 1, shared, center, step, shares, small)
    elif k == 2:
        gain[0] = step_group(sums, span, 2, shared, center, step, shares, small)
    elif k == 3:
        gain[0] = step_group(sums, span, 3, shared, center, step, shares, small)
    else:
        gain[0] = step_group(sums, span, k, shared, center, step, shares, system)


cdef inline void add_stripe(
    const lanes* blocks, Py_ssize_t stride, Py_ssize_t n, const int* members, Py_ssize_t count,
    const double* weights, lanes* sums,
) noexcept nogil:
    cdef lanes[8] total
    cdef const lanes* own
    cdef Py_ssize_t m, j
    for j in range(n):
        total[j] = in_all(0)
    for m in range(count):
        own = blocks + members[m] * stride
        for j in range(n):
            total[j] = total[j] + (own[j] * weights[m] if weights else own[j])
    for j in range(n):
        sums[j] = total[j]


cdef dispatched add_blocks(
    const double* blocks, Py_ssize_t width, const int* members, Py_ssize_t count,
    const double* weights, double* sums,
) noexcept nogil:
    # In stripes that fit the registers. The last overlaps the one before.
    cdef Py_ssize_t stride = width // LANES, stripe, j
    cdef const lanes* first = <const lanes*>blocks
    for j in range(stride if stride < 8 else 0):
        add_stripe(first + j, stride, 1, members, count, weights, <lanes*>sums + j)
    for stripe in range((stride + 7) // 8 if stride >= 8 else 0):
        j = min(8 * stripe, stride - 8)
        add_stripe(first + j, stride, 8, members, count, weights, <lanes*>sums + j)


cdef dispatched weigh_squares(
    const lanes* block, Py_ssize_t steps, Py_ssize_t k, const double* center,
    const lanes* weights, double* out,
) noexcept nogil:
    # Of one unit's residuals in the periods in which it is seen.
    cdef Py_ssize_t j, t
    cdef lanes resid, total = in_all(0)
    for t in range(steps):
        resid = block[steps + t] - (<const lanes*>(center + k))[t]
        for j in range(k):
            resid = resid - block[(j + 2) * steps + t] * center[j]
        total = total + resid * resid * (weights[t] * block[t])
    out[0] = lane_total(total)


cdef tiled(rows, Py_ssize_t count, dtype):
    rows = np.concatenate([rows, np.zeros(((count - 1) * len(rows) % count, *rows.shape[1:]))])
    tiles = aligned_zeros(rows.size * np.dtype(dtype).itemsize // 8).view(dtype)
    tiles[:] = rows.reshape(-1, count, *rows.shape[1:]).transpose(0, 3, 2, 1).ravel()
    return tiles


@cython.final
cdef class TimeEffectsObjective(Objective):
    """`seen` is units × periods; `series` is units × (1 + k) × periods, holding y and then x.

    A cell that is not seen has no effect: with zeros in `series`, it is missing.
    Any slopes fit a single unit exactly; its own center has its row of `own_slopes`.

    With a `rest`, this is a sketch, whose scores are good to six digits. The rest continues the
    `series`, all of which must be seen, into periods in which no group has an effect.
    """

    cdef const double[:, ::1] blocks  # (units, width): seen, y and x by period, then their moments
    cdef const double[:, ::1] own_slopes  # (units, k)
    cdef const double[::1] tiles
    cdef const float[::1] rough_tiles
    cdef Py_ssize_t k, span, width, scratch, rough_periods
    cdef bint gaps
    cdef readonly Py_ssize_t nperiods

    def __init__(self, seen, series, own_slopes, bint shared, rest=None):
        nunits, nseries, nperiods = np.shape(series)
        if not (nunits and nseries and nperiods) or np.shape(seen) != (nunits, nperiods):
            raise ValueError("the series are empty or disagree in shape")
        if np.shape(own_slopes) != (nunits, nseries - 1):
            raise ValueError("the slopes and the series disagree in shape")
        if not (np.isfinite(series).all() and np.isfinite(own_slopes).all()):
            raise ValueError("the series are not finite")
        if rest is not None and not (np.all(seen) and np.isfinite(rest).all()):
            raise ValueError("a sketch has no gaps")
        self.k = nseries - 1
        self.nperiods = nperiods
        self.own_slopes = np.array(own_slopes, dtype=float, order="C")
        self.span = (nperiods + LANES - 1) // LANES * LANES
        padded = np.zeros((nunits, nseries + 1, self.span))
        padded[:, 0, :nperiods] = np.asarray(seen, dtype=bool)
        padded[:, 1:, :nperiods] = series
        moments = padded[:, 1:] @ padded[:, 1:].transpose(0, 2, 1)
        if rest is not None:
            moments += rest @ rest.transpose(0, 2, 1)
        filler = np.zeros((nunits, (LANES - 1) * nseries**2 % LANES))
        blocks = np.hstack([padded.reshape(nunits, -1), moments.reshape(nunits, -1), filler])
        self.blocks = np.add(blocks, 0, out=aligned_zeros(blocks.size).reshape(blocks.shape))
        self.width = self.blocks.shape[1]
        self.gaps = not np.all(seen)
        if rest is None:
            rows = np.roll(padded[..., :nperiods], -1, axis=1)[:, : nseries + self.gaps]
            self.tiles = tiled(rows, WIDE, float)
        else:
            rows = np.concatenate([series, rest], axis=2)
            self.rough_tiles, self.rough_periods = tiled(rows, ROUGH, np.float32), rows.shape[2]
        self.nunits = nunits
        self.dim = self.k + self.span
        self.nshared = self.k if shared else 0
        self.curvature_size = self.span
        self.exact = True
        # Work holds scratch, a flag, the slopes last scored, and tiles that are net of them.
        room = nunits + ROUGH
        self.scratch = self.dim + self.rough_periods + max(self.width + self.k * nseries, room)
        self.work_size = self.scratch + 1 + self.k + WIDE + shared * 2 * room * nperiods

    cdef const lanes* net_tiles(self, const double* slopes, double* work) noexcept nogil:
        """They are kept between calls, since shared slopes seldom change."""
        cdef double* last = work + self.scratch
        cdef lanes* net = <lanes*>(<size_t>(last + self.k + WIDE) & ~<size_t>(8 * WIDE - 1))
        if last[0] == 0 or memcmp(last + 1, slopes, self.k * sizeof(double)) != 0:
            last[0] = 1
            memcpy(last + 1, slopes, self.k * sizeof(double))
            remove_slopes(
                <const lanes*>&self.tiles[0], (self.nunits + WIDE - 1) // WIDE * self.nperiods,
                self.k, self.gaps, slopes, net,
            )
        return net

    cdef double* sum_members(
        self, const int* members, Py_ssize_t count, const double* weights, double* work
    ) noexcept nogil:
        add_blocks(&self.blocks[0, 0], self.width, members, count, weights, work)
        return work

    cdef void score(self, const double* center, double* scores, double* work) noexcept nogil:
        cdef Py_ssize_t t, n = self.nunits, k = self.k
        cdef double* found = work + self.dim + self.rough_periods
        if self.rough_periods:
            for t in range(k + self.rough_periods):
                (<float*>work)[t] = <float>center[t] if t < k + self.nperiods else 0
            score_roughly(&self.rough_tiles[0], n, self.rough_periods, k, <float*>work, found)
        elif self.nshared:
            score_net(self.net_tiles(center, work), n, self.nperiods, self.gaps, center + k, found)
        else:
            score_units(
                <const lanes*>&self.tiles[0], n, self.nperiods, k, self.gaps, center, center + k,
                found,
            )
        memcpy(scores, found, n * sizeof(double))

    cdef double newton(
        self, const double* center, const int* members, Py_ssize_t count, const double* weights,
        double* step, double* curvature, double* work,
    ) noexcept nogil:
        cdef double* sums = self.sum_members(members, count, weights, work)
        cdef double gain = 0
        step_any_group(
            sums, self.span, self.k, self.nshared, center, step, <lanes*>curvature,
            sums + self.width, &gain,
        )
        return gain

    cdef void share(
        self, double* centers, Py_ssize_t ngroups, const int* members, const int* sizes,
        const double* weights, double* work,
    ) noexcept nogil:
        cdef Py_ssize_t g, k = self.k
        cdef double* system = work + self.width
        cdef const double* own
        memset(system, 0, k * (k + 1) * sizeof(double))
        for g in range(ngroups):
            own = weights + g * self.nunits if weights else NULL
            pool_group(
                self.sum_members(members + g * self.nunits, sizes[g], own, work), self.span, k,
                system,
            )
        # From zero, so that the same partition always gives the very same slopes.
        solve_normal_equations(system + k, system, k)
        for g in range(ngroups):
            memcpy(centers + g * self.dim, system, k * sizeof(double))

    cdef double pull(
        self, const double* center, const double* curvature, Py_ssize_t unit, double* work
    ) noexcept nogil:
        # Through the period effects only; one unit moves the slopes far less.
        cdef const lanes* block = <const lanes*>&self.blocks[unit, 0]
        cdef double total = 0
        weigh_squares(block, self.span // LANES, self.k, center, <const lanes*>curvature, &total)
        return 0.5 * total

    cdef void own_center(self, Py_ssize_t unit, double* center) noexcept nogil:
        cdef const double* block = &self.blocks[unit, 0]
        cdef double* effects = center + self.k
        cdef Py_ssize_t j, t
        memcpy(effects, block + self.span, self.span * sizeof(double))
        for j in range(self.k):
            center[j] = self.own_slopes[unit, j]
            for t in range(self.nperiods):
                effects[t] -= center[j] * block[(j + 2) * self.span + t]
        cdef double mean = dot(block, effects, self.span) / max(dot(block, block, self.span), 1)
        for t in range(self.nperiods):
            if not block[t]:
                effects[t] = mean
