"""A Gibbs sampler for regressions whose coefficients differ by unit and come from a population.

Unit i has d coefficients β, a speed φ and an error variance σ². With v = (-β, 1), its sum of
squared errors is v'(M₀ + φM₁ + φ²M₂)v, so a sweep needs those three moment matrices and no rows.

The coefficients come in blocks. The first block has a flat prior. Each other is normal across
units, with a mean that is linear in the units' covariates, and a covariance LL'. The size ‖L‖ has
a half-normal prior on the scale 1, and the direction of L a uniform one.

A sweep draws
1. the speeds and their population, with the coefficients that φ does not multiply integrated out;
2. the speeds' population again, and the coefficients of the means, with every β integrated out;
3. from the last block to the first, the units' deviations from their means, and the block's L;
4. the variances and their population.

Units are held in batches of LANES, side by side. The units that fill the last batch have no data,
no covariates and no noise, and so add nothing to any sum.
"""

cimport cython
from libc.math cimport NAN, exp, isnan, log, sqrt
from libc.stdint cimport uint64_t

import numpy as np

from .common cimport (
    LANES, cholesky, dispatched, dot, in_all, lane_total, lanes, solve_lower, solve_upper,
)
from .objective cimport StopSignal
from .populations cimport (
    Precisions, Speeds, accept_population, centre_to_match, draw_normal, draw_precision_population,
    draw_root_given_units, draw_speeds, propose_population, runs_gain, speed_of,
)
from .stacked cimport (
    divide, factor_columns, stacked_dot, stacked_solve_lower, stacked_solve_upper,
)
from .variates cimport Stream, accepts, random_gamma, random_normal, start_stream, uniform

# Both are tiny beside standardised data. The first gives a column of zeros some coefficient, and
# the second keeps a covariance invertible.
cdef double FLAT_PRECISION = 1e-6
cdef double LEAST_VARIANCE = 1e-9


def _in_batches(values):
    """From (units, ...) to (batches, entries, LANES), filled up with zeros."""
    flat = np.reshape(values, (len(values), -1))
    padded = np.pad(flat, ((0, (LANES - len(flat) % LANES) % LANES), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, LANES, flat.shape[1]).transpose(0, 2, 1))


def _by_unit(batches, nunits, *shape):
    """A copy, from (batches, entries, LANES) to (units, *shape)."""
    return np.transpose(batches, (0, 2, 1)).reshape(-1, *shape)[:nunits].copy()


@cython.final
cdef class Units:
    """The data, which all chains share.

    moments: (units, 3, d + 1, d + 1), with the response last.
    periods: (units) the rows behind them.
    runs: (units) the likelihood has the factor (1 - (1 + φ)²)^(runs / 2).
    bounds: block b has the coefficients from `bounds[b]` to `bounds[b + 1]` - 1.
    nfree: the number of leading blocks whose columns do not depend on φ.
    covariates: (units, p). Coefficient m of the means multiplies covariate m in the mean of
        β[targets[m]], and has a normal prior about zero with precision `priors[m]`.
    """

    cdef Py_ssize_t count, nbatches, d, p, nblocks, nfree
    cdef double[:, :, ::1] moments, covariates
    cdef double[::1] periods, runs, priors
    cdef Py_ssize_t[::1] bounds, targets

    def __init__(self, moments, periods, runs, bounds, nfree, covariates, targets, priors):
        count, d, p = len(moments), np.shape(moments)[2] - 1, len(targets)
        shapes = [np.shape(part) for part in (moments, periods, runs, covariates, priors)]
        if shapes != [(count, 3, d + 1, d + 1), (count,), (count,), (count, p), (p,)]:
            raise ValueError("the units' arrays disagree in shape")
        if count < 2 or not all(np.isfinite(part).all() for part in (moments, covariates)):
            raise ValueError("there must be two units or more, with finite moments")
        if len(bounds) < 3 or bounds[0] or bounds[1] < 0 or np.diff(bounds)[1:].min() < 1:
            raise ValueError("bounds must rise from zero")
        if np.max(bounds) != d or not 0 <= nfree < len(bounds) or not np.min(periods) > 0:
            raise ValueError("the blocks or the periods do not suit the moments")
        if not p or np.min(targets) < bounds[1] or np.max(targets) >= d:
            raise ValueError("targets must be coefficients that have a population")
        self.count, self.d, self.p = count, d, p
        self.nblocks, self.nfree = len(bounds) - 1, nfree
        self.moments = _in_batches(np.asarray(moments, float))
        self.covariates = _in_batches(np.asarray(covariates, float))
        self.nbatches = self.moments.shape[0]
        self.periods, self.runs = np.array(periods, float), np.array(runs, float)
        self.priors = np.array(priors, float)
        self.bounds, self.targets = np.array(bounds, np.intp), np.array(targets, np.intp)


@cython.final
cdef class Chain:
    """One chain's state. Its start is drawn from `seed`, so that chains begin apart. The first
    `warm_up` sweeps tune two steps, and are not to be used.
    """

    # What `Units` holds, shared with the other chains.
    cdef Py_ssize_t count, nbatches, d, p, nblocks, nfree
    cdef double[:, :, ::1] moments, covariates
    cdef double[::1] periods, runs, priors
    cdef Py_ssize_t[::1] bounds, targets

    cdef Stream stream
    cdef Speeds speeds
    cdef Precisions variances
    cdef double deviance
    # The lengths of the steps in the speeds' centre and spread, which the warm-up tunes.
    cdef double steps[2]
    cdef Py_ssize_t sweeps_done, warm_up
    # By unit, filled up to whole batches: φ, its logit, 1/σ², and the scratch of `Speeds`.
    cdef double[:, ::1] by_unit
    cdef double* precisions
    # The coefficients of the means, and their expectation given the speeds and the variances.
    cdef double[::1] mean_coefficients, expected_coefficients
    # (d, d): each block's covariance and its inverse, along the diagonal.
    cdef double[:, ::1] covariance, prior_precision
    # By batch. A unit's β is its mean plus its deviation. `factors` is (d + 1)²: Cholesky's factor
    # of the posterior precision of β, and in its last row the solved score. `informations` (d²)
    # and `scores` (d) have each block's likelihood, with the earlier blocks integrated out.
    cdef double[:, :, ::1] means, deviations, factors, informations, scores, standardised
    # The sums over sweeps of (β, φ, σ²), and of the lower triangle of its outer product.
    cdef double[:, :, ::1] sums, products
    # Scratch. These hold one batch: three vectors of d + 2, and matrices of d² and p² + p.
    cdef double[:, :, ::1] vectors, solved, marginal, totals
    cdef double[::1] normal_matrix, normal_vector, root, root_work
    # The factored normal equations of the means' coefficients, at the speeds and at trial speeds.
    cdef double[:, ::1] mean_factors, mean_scores

    def __init__(self, Units units not None, uint64_t seed, Py_ssize_t warm_up):
        cdef Py_ssize_t d = units.d, p = units.p, widest = max(d, p), i
        self.count, self.nbatches, self.d, self.p = units.count, units.nbatches, d, p
        self.nblocks, self.nfree, self.bounds = units.nblocks, units.nfree, units.bounds
        self.moments, self.periods, self.runs = units.moments, units.periods, units.runs
        self.covariates, self.targets, self.priors = units.covariates, units.targets, units.priors
        start_stream(&self.stream, seed)
        self.by_unit = np.zeros((7, units.nbatches * LANES))
        self.speeds.nunits, self.speeds.runs = units.count, &units.runs[0]
        self.speeds.values, self.speeds.logits = &self.by_unit[0, 0], &self.by_unit[1, 0]
        self.speeds.slopes, self.speeds.curvatures = &self.by_unit[2, 0], &self.by_unit[3, 0]
        self.speeds.trial_values = &self.by_unit[4, 0]
        self.speeds.trial_logits = &self.by_unit[5, 0]
        # As φ nears zero, any value suits the coefficients that it multiplies. This prior takes
        # back the room that they gain there, which would draw the posterior to zero.
        self.speeds.power = d - units.bounds[units.nfree] if units.nfree else 0
        self.precisions = &self.by_unit[6, 0]
        self.mean_coefficients, self.expected_coefficients = np.zeros((2, p))
        self.means, self.deviations, self.scores, self.standardised = np.zeros(
            (4, units.nbatches, d, LANES)
        )
        self.factors = np.zeros((units.nbatches, (d + 1) * (d + 1), LANES))
        self.informations = np.zeros((units.nbatches, d * d, LANES))
        self.sums = np.zeros((units.nbatches, d + 2, LANES))
        self.products = np.zeros((units.nbatches, (d + 2) * (d + 2), LANES))
        self.vectors = np.zeros((3, d + 2, LANES))
        self.solved, self.marginal = np.zeros((2, 1, d * d, LANES))
        self.totals = np.zeros((1, widest * widest + widest, LANES))
        self.normal_matrix, self.normal_vector = np.zeros(widest * widest), np.zeros(widest)
        self.mean_factors, self.mean_scores = np.zeros((2, p * p)), np.zeros((2, p))
        self.steps[0] = self.steps[1] = 2 / sqrt(units.count)
        self.sweeps_done, self.warm_up = 0, warm_up
        self.root, self.root_work = np.zeros(d * d), np.zeros(2 * d * d)

        variance = 0.3 * random_gamma(&self.stream, 4) / 4
        flat = np.arange(d) < units.bounds[1]
        self.covariance = variance * np.eye(d)
        self.prior_precision = np.diag(np.where(flat, FLAT_PRECISION, 1 / variance))
        self.speeds.centre, self.speeds.spread = -1.2 + 0.3 * random_normal(&self.stream), 0.5
        self.variances.shape, self.variances.rate = 1, 1e-6
        for i in range(units.count):
            self.speeds.logits[i] = self.speeds.centre + 0.5 * random_normal(&self.stream)
            self.speeds.values[i] = speed_of(self.speeds.logits[i])
        self.draw_variances()

    def run(self, Py_ssize_t sweeps, StopSignal stop not None):
        """Go on for some sweeps. Returns, with a row for each:

        the coefficients of the means (p), and their expectation given all but the βs (p); the last
        block's covariance (k, k); the centre and spread of the speeds' logits (2); and -2 times
        the log likelihood, less its constant.
        """
        cdef Py_ssize_t first = self.bounds[self.nblocks - 1], sweep
        cdef double[:, ::1] drawn = np.zeros((sweeps, self.p))
        cdef double[:, ::1] expected = np.zeros((sweeps, self.p))
        cdef double[:, :, ::1] covariances = np.zeros((sweeps, self.d - first, self.d - first))
        cdef double[:, ::1] logits = np.zeros((sweeps, 2))
        cdef double[::1] deviances = np.zeros(sweeps)
        with nogil:
            for sweep in range(sweeps):
                if stop.raised:
                    break
                run_sweep(self)
                drawn[sweep, :] = self.mean_coefficients
                expected[sweep, :] = self.expected_coefficients
                covariances[sweep, :, :] = self.covariance[first:, first:]
                logits[sweep, 0], logits[sweep, 1] = self.speeds.centre, self.speeds.spread
                deviances[sweep] = self.deviance
        return drawn.base, expected.base, covariances.base, logits.base, deviances.base

    def take_sums(self):
        """Each unit's sums of (β, φ, σ²) and of its outer product, since the last call."""
        size = self.d + 2
        sums = _by_unit(self.sums, self.count, size)
        lower = _by_unit(self.products, self.count, size, size)
        self.sums[:, :, :] = 0
        self.products[:, :, :] = 0
        return sums, lower + np.tril(lower, -1).transpose(0, 2, 1)

    def likelihoods(self):
        """H and g in each unit's log likelihood g'e - e'He/2 of the last block's deviation e.

        The other blocks are integrated out, and all else is as in the last sweep.
        """
        first = self.bounds[self.nblocks - 1]
        information = _by_unit(self.informations, self.count, self.d, self.d)[:, first:, first:]
        return information.copy(), _by_unit(self.scores, self.count, self.d)[:, first:].copy()

    cdef inline void factor_blocks(
        self, Py_ssize_t batch, Py_ssize_t first_block, Py_ssize_t stop_block, Py_ssize_t nrows
    ) noexcept nogil:
        """Extend the factor by these blocks' columns, in the first `nrows` rows. The likelihood's
        precision is in place there, and the earlier blocks are done.
        """
        cdef Py_ssize_t d = self.d, stride = d + 1, block, first, stop, i, j
        cdef lanes* factor = <lanes*>&self.factors[batch, 0, 0]
        cdef lanes* information = <lanes*>&self.informations[batch, 0, 0]
        cdef lanes* row
        for block in range(first_block, stop_block):
            first, stop = self.bounds[block], self.bounds[block + 1]
            for i in range(first, nrows):
                row = factor + i * stride
                for j in range(first, min(i + 1, stop)):
                    row[j] = row[j] - stacked_dot(row, factor + j * stride, first)
                    if i < stop:
                        information[i * d + j] = information[j * d + i] = row[j]
                        row[j] = row[j] + in_all(self.prior_precision[i, j])
            factor_columns(factor, stride, first, stop, nrows)

    cdef inline bint holds_speeds(self) noexcept nogil:
        """Until the units' slopes have found their place, no gap seems to close. Speeds drawn then
        would fall to zero, where the data say nothing of the slopes, and might never come back.
        """
        return self.sweeps_done < self.warm_up // 8

    cdef inline void draw_all_speeds(self) noexcept nogil:
        cdef Py_ssize_t size = self.d + 1, nfree = self.bounds[self.nfree], batch, i, j
        cdef lanes* v = <lanes*>&self.vectors[0, 0, 0]
        cdef lanes* level = <lanes*>&self.vectors[1, 0, 0]  # M₀v and M₁v, in the free coefficients
        cdef lanes* tilt = <lanes*>&self.vectors[2, 0, 0]
        cdef lanes* moments
        cdef lanes* factor
        cdef lanes precision, slope, curvature, product
        for batch in range(self.nbatches):
            moments, factor = <lanes*>&self.moments[batch, 0, 0], <lanes*>&self.factors[batch, 0, 0]
            precision = (<lanes*>self.precisions)[batch]
            for i in range(self.d):
                v[i] = -(<lanes*>&self.means[batch, 0, 0])[i]
                if i >= nfree:
                    v[i] = v[i] - (<lanes*>&self.deviations[batch, 0, 0])[i]
            v[self.d] = in_all(1)
            slope = curvature = in_all(0)
            for i in range(size):
                product = stacked_dot(moments + (size + i) * size, v, size) * precision
                slope = slope - in_all(0.5) * v[i] * product
                if i < nfree:
                    level[i] = stacked_dot(moments + i * size, v, size) * precision
                    tilt[i] = product
                    for j in range(i + 1):
                        factor[i * size + j] = moments[i * size + j] * precision
                else:
                    product = stacked_dot(moments + (2 * size + i) * size, v, size)
                    curvature = curvature + v[i] * product * precision
            self.factor_blocks(batch, 0, self.nfree, nfree)
            stacked_solve_lower(factor, size, level, 0, nfree)
            stacked_solve_lower(factor, size, tilt, 0, nfree)
            (<lanes*>self.speeds.slopes)[batch] = slope + stacked_dot(level, tilt, nfree)
            (<lanes*>self.speeds.curvatures)[batch] = curvature - stacked_dot(tilt, tilt, nfree)
        if not self.holds_speeds():
            draw_speeds(&self.speeds, &self.stream)

    cdef inline void finish_factor(self, Py_ssize_t batch, const double* speeds) noexcept nogil:
        """Add the rows that depend on φ. The last row is then C⁻¹h, with h the score at β = 0."""
        cdef Py_ssize_t size = self.d + 1, square = size * size, i, at
        cdef Py_ssize_t nfree = self.bounds[self.nfree]
        cdef lanes* moments = <lanes*>&self.moments[batch, 0, 0]
        cdef lanes* factor = <lanes*>&self.factors[batch, 0, 0]
        cdef lanes speed = (<const lanes*>speeds)[batch]
        cdef lanes precision = (<lanes*>self.precisions)[batch]
        for i in range(nfree, size):
            for at in range(i * size, i * size + i + 1):
                factor[at] = precision * (
                    moments[at] + speed * (moments[square + at] + speed * moments[2 * square + at])
                )
            stacked_solve_lower(factor, size, factor + i * size, 0, nfree)
        self.factor_blocks(batch, self.nfree, self.nblocks, size)

    cdef inline void add_marginal(self, Py_ssize_t batch) noexcept nogil:
        """Add to `totals` what the units say of the means' coefficients, with β integrated out.

        With P the prior precision and V = C⁻¹P, a unit's mean has the information P - V'V and the
        score V'C⁻¹h. Row j of `solved` is column j of V, which is zero before j's block.
        """
        cdef Py_ssize_t d = self.d, p = self.p, nflat = self.bounds[1], block, first, stop, i, j
        cdef lanes* factor = <lanes*>&self.factors[batch, 0, 0]
        cdef lanes* solved = <lanes*>&self.solved[0, 0, 0]
        cdef lanes* marginal = <lanes*>&self.marginal[0, 0, 0]
        cdef lanes* score = <lanes*>&self.vectors[0, 0, 0]
        cdef lanes* totals = <lanes*>&self.totals[0, 0, 0]
        cdef lanes* z = <lanes*>&self.covariates[batch, 0, 0]
        cdef lanes* row
        cdef const double* prior = &self.prior_precision[0, 0]
        cdef const Py_ssize_t* targets = &self.targets[0]
        cdef lanes own
        for block in range(1, self.nblocks):
            first, stop = self.bounds[block], self.bounds[block + 1]
            for i in range(first, stop):
                row = solved + i * d
                for j in range(first, d):
                    row[j] = in_all(prior[i * d + j])
                stacked_solve_lower(factor, d + 1, row, first, d)
                score[i] = stacked_dot(row + first, factor + d * (d + 1) + first, d - first)
                for j in range(nflat, i + 1):
                    own = stacked_dot(row + first, solved + j * d + first, d - first)
                    marginal[i * d + j] = marginal[j * d + i] = in_all(prior[i * d + j]) - own
        for i in range(p):
            row, own = marginal + targets[i] * d, z[i]
            totals[p * p + i] = totals[p * p + i] + own * score[targets[i]]
            for j in range(i + 1):
                totals[i * p + j] = totals[i * p + j] + own * z[j] * row[targets[j]]

    cdef inline void clear_totals(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n * n + n):
            (<lanes*>&self.totals[0, 0, 0])[i] = in_all(0)

    cdef inline void gather_totals(
        self, Py_ssize_t n, double* matrix, double* vector
    ) noexcept nogil:
        """Sum an n² matrix and the vector after it over the lanes."""
        cdef Py_ssize_t i
        cdef lanes* totals = <lanes*>&self.totals[0, 0, 0]
        for i in range(n * n):
            matrix[i] = lane_total(totals[i])
        for i in range(n):
            vector[i] = lane_total(totals[n * n + i])

    cdef inline double integrate(self, const double* speeds, Py_ssize_t slot) noexcept nogil:
        """The log likelihood of some speeds, with every β and the means integrated out, less the
        runs' factor and a constant. The means' normal equations go in this `slot`.
        """
        cdef Py_ssize_t d = self.d, p = self.p, batch, lane, i
        cdef double* matrix = &self.mean_factors[slot, 0]
        cdef double* vector = &self.mean_scores[slot, 0]
        cdef lanes* factor
        cdef lanes* last
        cdef lanes* volume = <lanes*>&self.vectors[1, 0, 0]
        cdef lanes squares = in_all(0)
        cdef double value = 0
        self.clear_totals(p)
        for batch in range(self.nbatches):
            self.finish_factor(batch, speeds)
            self.add_marginal(batch)
            factor = <lanes*>&self.factors[batch, 0, 0]
            last = factor + d * (d + 1)
            squares = squares + last[d] - stacked_dot(last, last, d)
            volume[0] = in_all(1)
            for i in range(self.bounds[self.nfree], d):
                volume[0] = volume[0] * factor[i * (d + 1) + i]
            for lane in range(min(LANES, self.count - batch * LANES)):
                value += log(self.vectors[1, 0, lane])
        self.gather_totals(p, matrix, vector)
        for i in range(p):
            matrix[i * p + i] += self.priors[i]
        if not cholesky(matrix, p, 0):
            return NAN
        solve_lower(matrix, vector, p)
        for i in range(p):
            value += log(matrix[i * p + i])
        return value + (dot(vector, vector, p) - lane_total(squares)) / 2

    cdef inline Py_ssize_t move_speeds_freely(self) noexcept nogil:
        """A Metropolis step for the centre or the spread of the speeds, which the means would
        otherwise hold back. Returns the slot of the normal equations at the new speeds, or -1 if
        they failed.
        """
        cdef Speeds* speeds = &self.speeds
        cdef Py_ssize_t batch, unit, which = self.sweeps_done // 2 % 2
        cdef double centre = speeds.centre, spread = speeds.spread, step, gain, value
        cdef bint accepted
        # Short steps are wasted, so none is proposed.
        step = self.steps[which] * (0.5 + uniform(&self.stream))
        if uniform(&self.stream) < 0.5:
            step = -step
        if which == 0:
            centre += step
        else:
            spread += step
            centre = centre_to_match(speeds, spread)
        gain = propose_population(speeds, centre, spread)
        for unit in range(self.count):
            gain += runs_gain(speeds, unit, speeds.trial_values[unit])
        gain += self.integrate(speeds.trial_values, 1)
        value = self.integrate(speeds.values, 0)
        accepted = accepts(&self.stream, gain - value)
        if self.sweeps_done < self.warm_up:
            self.steps[which] *= exp(0.2 * (accepted - 0.33))
        if not accepted:
            return -1 if isnan(value) else 0
        accept_population(speeds, centre, spread)
        for batch in range(self.nbatches):
            self.finish_factor(batch, speeds.values)
        return 1

    cdef inline void draw_means(self) noexcept nogil:
        cdef Py_ssize_t d = self.d, p = self.p, slot, batch, target, i
        cdef lanes* mean
        cdef lanes* z
        if self.sweeps_done % 2 == 0 and not self.holds_speeds():  # it costs half a sweep
            slot = self.move_speeds_freely()
        else:
            slot = -1 if isnan(self.integrate(self.speeds.values, 0)) else 0
        if slot >= 0:
            for i in range(p):
                self.mean_coefficients[i] = self.mean_scores[slot, i]
                self.expected_coefficients[i] = self.mean_scores[slot, i]
            solve_upper(&self.mean_factors[slot, 0], &self.expected_coefficients[0], p)
            draw_normal(&self.mean_factors[slot, 0], &self.mean_coefficients[0], p, &self.stream)
        for batch in range(self.nbatches):
            mean, z = <lanes*>&self.means[batch, 0, 0], <lanes*>&self.covariates[batch, 0, 0]
            for i in range(d):
                mean[i] = in_all(0)
            for i in range(p):
                target = self.targets[i]
                mean[target] = mean[target] + z[i] * in_all(self.mean_coefficients[i])
            self.centre_score(batch)

    cdef inline void centre_score(self, Py_ssize_t batch) noexcept nogil:
        """Make the factor's last row that of the deviations: C⁻¹(h + Pm) - C'm."""
        cdef Py_ssize_t d = self.d, block, i, j
        cdef lanes* factor = <lanes*>&self.factors[batch, 0, 0]
        cdef lanes* mean = <lanes*>&self.means[batch, 0, 0]
        cdef lanes* pull = <lanes*>&self.vectors[0, 0, 0]
        cdef lanes* last = factor + d * (d + 1)
        for block in range(self.nblocks):
            for i in range(self.bounds[block], self.bounds[block + 1]):
                pull[i] = in_all(0)
                for j in range(self.bounds[block], self.bounds[block + 1]):
                    pull[i] = pull[i] + in_all(self.prior_precision[i, j]) * mean[j]
        stacked_solve_lower(factor, d + 1, pull, 0, d)
        for i in range(d):
            last[i] = last[i] + pull[i] - divide(mean[i], factor[i * (d + 1) + i])
            for j in range(i):
                last[j] = last[j] - factor[i * (d + 1) + j] * mean[i]

    cdef inline void draw_deviations(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Those of one block, given the later blocks. It also leaves the block's scores."""
        cdef Py_ssize_t d = self.d, size = d + 1, batch, lane, i, j
        cdef lanes* factor
        cdef lanes* deviation
        cdef lanes* score
        for batch in range(self.nbatches):
            factor, score = <lanes*>&self.factors[batch, 0, 0], <lanes*>&self.scores[batch, 0, 0]
            deviation = <lanes*>&self.deviations[batch, 0, 0]
            for i in range(first, stop):
                deviation[i] = factor[d * size + i]
                for j in range(stop, d):
                    deviation[i] = deviation[i] - factor[j * size + i] * deviation[j]
                score[i] = divide(deviation[i], factor[i * size + i]) + stacked_dot(
                    factor + i * size + first, deviation + first, i - first
                )
            for lane in range(min(LANES, self.count - batch * LANES)):
                for i in range(first, stop):
                    self.deviations[batch, i, lane] += random_normal(&self.stream)
            stacked_solve_upper(factor, size, deviation, first, stop)

    cdef inline void draw_spread(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """A block's L, first given the deviations e, and then given η = L⁻¹e, which moves e too.

        The first mixes well where the data pin each unit down, and the second where they do not
        (Yu and Meng's interweaving).
        """
        cdef Py_ssize_t k = stop - first, batch, i, j
        cdef double* root = &self.root[0]
        cdef double precision = 1
        cdef lanes* totals = <lanes*>&self.totals[0, 0, 0]
        cdef lanes* e
        cdef lanes* eta
        for i in range(k):
            for j in range(k):
                root[i * k + j] = self.covariance[first + i, first + j] if j <= i else 0
        if not cholesky(root, k, 0):
            return
        for i in range(k):
            root[i * k + i] = 1 / root[i * k + i]
        if k > 1:  # given this auxiliary precision, the prior of L is normal
            precision += 2 * random_gamma(&self.stream, (k * k - 1) / 2.0) / dot(root, root, k * k)

        self.clear_totals(k)
        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            for i in range(k):
                for j in range(i + 1):
                    totals[i * k + j] = totals[i * k + j] + e[i] * e[j]
        self.gather_totals(k, &self.normal_matrix[0], &self.normal_vector[0])
        draw_root_given_units(
            root, &self.normal_matrix[0], &self.root_work[0], k, self.count, precision, &self.stream
        )

        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            eta = <lanes*>&self.standardised[batch, 0, 0]
            for i in range(k):
                eta[i] = e[i]
                for j in range(i):
                    eta[i] = eta[i] - in_all(root[i * k + j]) * eta[j]
                eta[i] = eta[i] * in_all(1 / root[i * k + i])
        for j in range(k):
            self.draw_root_column(first, k, j, precision)
        if k > 1:
            self.draw_root_size(first, k)
        self.store_covariance(first, k)

    cdef inline void draw_root_column(
        self, Py_ssize_t first, Py_ssize_t k, Py_ssize_t column, double precision
    ) noexcept nogil:
        """Given η, a column of L is a regression's coefficients."""
        cdef Py_ssize_t batch, i, j
        cdef lanes* totals = <lanes*>&self.totals[0, 0, 0]
        cdef lanes* e
        cdef lanes* row
        cdef lanes eta, left
        cdef double* change = &self.normal_vector[0]
        self.clear_totals(k)
        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            eta = (<lanes*>&self.standardised[batch, 0, 0])[column]
            for i in range(k):
                row = <lanes*>&self.informations[batch, 0, 0] + (first + i) * self.d + first
                left = (<lanes*>&self.scores[batch, 0, 0])[first + i] - stacked_dot(row, e, k)
                totals[k * k + i] = totals[k * k + i] + eta * left
                for j in range(i + 1):
                    totals[i * k + j] = totals[i * k + j] + eta * eta * row[j]
        self.gather_totals(k, &self.normal_matrix[0], &self.normal_vector[0])
        for i in range(k):
            self.normal_matrix[i * k + i] += precision
            change[i] -= precision * self.root[i * k + column]
        if not cholesky(&self.normal_matrix[0], k, 0):
            return
        solve_lower(&self.normal_matrix[0], change, k)
        draw_normal(&self.normal_matrix[0], change, k, &self.stream)
        for i in range(k):
            self.root[i * k + column] += change[i]
        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            eta = (<lanes*>&self.standardised[batch, 0, 0])[column]
            for i in range(k):
                e[i] = e[i] + eta * in_all(change[i])

    cdef inline void draw_root_size(self, Py_ssize_t first, Py_ssize_t k) noexcept nogil:
        """Given η and the direction of L, its size is one such coefficient."""
        cdef Py_ssize_t batch, i
        cdef lanes curvature = in_all(0), slope = in_all(0)
        cdef lanes* e
        cdef lanes* row
        cdef double precision, stretch
        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            slope = slope + stacked_dot(e, <lanes*>&self.scores[batch, 0, 0] + first, k)
            for i in range(k):
                row = <lanes*>&self.informations[batch, 0, 0] + (first + i) * self.d + first
                curvature = curvature + e[i] * stacked_dot(row, e, k)
        precision = lane_total(curvature) + dot(&self.root[0], &self.root[0], k * k)
        if not precision > 0:
            return
        stretch = lane_total(slope) / precision + random_normal(&self.stream) / sqrt(precision)
        for i in range(k * k):
            self.root[i] *= stretch
        for batch in range(self.nbatches):
            e = <lanes*>&self.deviations[batch, 0, 0] + first
            for i in range(k):
                e[i] = e[i] * in_all(stretch)

    cdef inline void store_covariance(self, Py_ssize_t first, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* factor = &self.normal_matrix[0]
        cdef double* column
        for i in range(k):
            for j in range(k):
                factor[i * k + j] = dot(&self.root[i * k], &self.root[j * k], k)
                if i == j:
                    factor[i * k + j] += LEAST_VARIANCE
                self.covariance[first + i, first + j] = factor[i * k + j]
        if not cholesky(factor, k, 0):
            return
        for i in range(k):
            column = &self.prior_precision[first + i, first]
            for j in range(k):
                column[j] = 1 if i == j else 0
            solve_lower(factor, column, k)
            solve_upper(factor, column, k)

    cdef inline lanes coefficient(self, Py_ssize_t batch, Py_ssize_t i) noexcept nogil:
        return (<lanes*>&self.means[batch, i, 0])[0] + (<lanes*>&self.deviations[batch, i, 0])[0]

    cdef inline void draw_variances(self) noexcept nogil:
        cdef Py_ssize_t size = self.d + 1, batch, lane, power, unit, i
        cdef lanes* v = <lanes*>&self.vectors[0, 0, 0]
        cdef lanes* total = <lanes*>&self.vectors[1, 0, 0]
        cdef lanes* row
        cdef double squares, speed, shape
        self.deviance = 0
        for batch in range(self.nbatches):
            for i in range(self.d):
                v[i] = -self.coefficient(batch, i)
            v[self.d], total[0] = in_all(1), in_all(0)
            for power in range(2, -1, -1):
                total[0] = total[0] * (<lanes*>self.speeds.values)[batch]
                for i in range(size):
                    row = <lanes*>&self.moments[batch, 0, 0] + (power * size + i) * size
                    total[0] = total[0] + v[i] * (
                        row[i] * v[i] + in_all(2) * stacked_dot(row, v, i)
                    )
            for lane in range(min(LANES, self.count - batch * LANES)):
                unit, squares = batch * LANES + lane, max(self.vectors[1, 0, lane], 1e-30)
                shape = self.variances.shape + self.periods[unit] / 2
                self.precisions[unit] = (
                    random_gamma(&self.stream, shape) / (self.variances.rate + squares / 2)
                )
                self.deviance += squares * self.precisions[unit]
                self.deviance -= self.periods[unit] * log(self.precisions[unit])
                if self.runs[unit]:
                    speed = self.speeds.values[unit]
                    self.deviance -= self.runs[unit] * log(-speed * (2 + speed))
        draw_precision_population(&self.variances, self.precisions, self.count, &self.stream)

    cdef inline void add_to_sums(self) noexcept nogil:
        cdef Py_ssize_t size = self.d + 2, batch, i, j
        cdef lanes* v = <lanes*>&self.vectors[0, 0, 0]
        cdef lanes* sums
        cdef lanes* products
        cdef lanes precision
        for batch in range(self.nbatches):
            sums, products = <lanes*>&self.sums[batch, 0, 0], <lanes*>&self.products[batch, 0, 0]
            for i in range(self.d):
                v[i] = self.coefficient(batch, i)
            v[self.d] = (<lanes*>self.speeds.values)[batch]
            precision = (<lanes*>self.precisions)[batch]
            v[self.d + 1] = divide(in_all(1), precision)
            for i in range(size):
                sums[i] = sums[i] + v[i]
                for j in range(i + 1):
                    products[i * size + j] = products[i * size + j] + v[i] * v[j]


cdef dispatched run_sweep(Chain chain) noexcept nogil:
    cdef Py_ssize_t block, first, stop
    chain.draw_all_speeds()
    chain.draw_means()
    for block in range(chain.nblocks - 1, -1, -1):
        first, stop = chain.bounds[block], chain.bounds[block + 1]
        chain.draw_deviations(first, stop)
        if block > 0:
            chain.draw_spread(first, stop)
    chain.draw_variances()
    chain.add_to_sums()
    chain.sweeps_done += 1
