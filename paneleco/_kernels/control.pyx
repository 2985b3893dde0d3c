"""Control-function production functions: the second stage's moments.

With ω = now - Xβ and u = before - X₋₁β, the innovation ξ is the residual of ω on the basis
B_b = u^powers[b] · F[:, factors[b]]. The criterion is the squared length of the mean of
Z(ξ + extra), less `shift`; without instruments it is the mean of (ξ + extra)².

B is a polynomial in β, so a problem can be reduced to the cross-products of its monomials. After
that the cost of a step does not depend on the number of rows.
"""

from libc.string cimport memcpy, memset

import numpy as np

from .blocks cimport (
    BLOCK, add_lower_products, add_products, add_scaled, multiply, next_rows, prefetch_row,
    subtract, take_columns,
)
from .common cimport (
    LANES, dispatched, dot, factor_skipping, lanes, long_dot, solve_lower, solve_upper,
)
from .descent cimport Point, descend

from .monomials import monomials
from .weighted import aligned_zeros


cdef struct Shape:
    Py_ssize_t k, nfactors, m, nbasis, degree, nblocks, width
    const Py_ssize_t* powers
    const Py_ssize_t* factors
    const double* rows
    const double* shift
    # Once reduced: the products of `size` columns, which are the monomials, ω at `centre`, extra,
    # X and Z. Monomial i is `parents[i]` times a variable: 0 for u at `centre`, else X₋₁'s.
    Py_ssize_t size, nmonomials
    const double* products
    const double* centre
    const double* multiplicity
    const Py_ssize_t* parents
    const Py_ssize_t* variables
    const Py_ssize_t* ranges  # of each basis column's monomials


# Cross-products. d is ∂ξ/∂β at a fixed γ, and then ξ + extra; `turn` is minus ξ'∂B/∂β.
cdef struct Sums:
    double* bb  # B'B; and likewise for Z and for d = ∂ξ/∂β
    double* zb
    double* bd  # by column of d
    double* zd
    double* dd
    double* turn
    double* floors


# The columns of a block, and then X, X₋₁, F and Z. All but BEFORE and X₋₁ carry the root weight.
cdef enum:
    NOW, BEFORE, EXTRA, FIRST_X


cdef inline void fill_basis(
    const Shape* s, const double* block, const double* beta, double* powers, double* basis
) noexcept nogil:
    # `basis` gets B and then ω.
    cdef Py_ssize_t j
    cdef double* u = powers + BLOCK
    cdef double* omega = basis + s.nbasis * BLOCK
    cdef const double* x = block + FIRST_X * BLOCK
    subtract(omega, block + NOW * BLOCK, x, beta, s.k)
    subtract(u, block + BEFORE * BLOCK, x + s.k * BLOCK, beta, s.k)
    for j in range(2, s.degree + 1):
        multiply(powers + j * BLOCK, powers + (j - 1) * BLOCK, u)
    for j in range(s.nbasis):
        multiply(
            basis + j * BLOCK, powers + s.powers[j] * BLOCK, x + (2 * s.k + s.factors[j]) * BLOCK
        )


cdef Py_ssize_t work_size(const Shape* s) noexcept nogil:
    cdef Py_ssize_t columns = s.degree + 2 * s.nbasis + s.k + 4, side = s.nbasis + s.m + s.k + 2
    return columns * BLOCK + 6 * side * side + (s.nbasis + 2 * s.k + 6) * s.size


cdef inline void solve_process(const Shape* s, Sums* to, double* gamma) noexcept nogil:
    cdef Py_ssize_t i, nb = s.nbasis
    for i in range(nb):
        to.floors[i] = 1e-12 * to.bb[i * nb + i]
    factor_skipping(to.bb, nb, to.floors)
    solve_lower(to.bb, gamma, nb)
    solve_upper(to.bb, gamma, nb)


cdef inline void add_multiple(
    double* out, double weight, const double* x, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n // LANES):
        (<lanes*>out)[i] = (<lanes*>out)[i] + (<const lanes*>x)[i] * weight
    for i in range(n - n % LANES, n):
        out[i] += weight * x[i]


cdef dispatched sum_monomials(const Shape* s, Point* at, Sums* to, double* work) noexcept nogil:
    # Each column is held as its coefficients on the reduced ones.
    cdef Py_ssize_t k = s.k, nb = s.nbasis, m = s.m, n = s.size, now = s.nmonomials, i, j, b, p
    cdef double* value = work  # of each monomial's coefficient, and then its gradient
    cdef double* slopes = value + n
    cdef double* with_basis = slopes + k * n  # the products of B with the reduced columns
    cdef double* d = with_basis + nb * n
    cdef double* omega = d + (k + 1) * n
    cdef double* with_xi = omega + n
    cdef double weight
    memset(work, 0, (with_xi + n - work) * sizeof(double))
    omega[now] = 1
    for j in range(k):
        omega[now + 2 + j] = s.centre[j] - at.beta[j]
    for i in range(now):
        p, value[i] = s.parents[i], 1
        if p >= 0:
            weight = omega[now + 1 + s.variables[i]] if s.variables[i] else 1.0
            value[i] = value[p] * weight
            for j in range(k):
                slopes[j * n + i] = slopes[j * n + p] * weight
            if s.variables[i]:
                slopes[(s.variables[i] - 1) * n + i] -= value[p]
    for b in range(nb):
        for i in range(s.ranges[2 * b], s.ranges[2 * b + 1]):
            add_multiple(with_basis + b * n, s.multiplicity[i] * value[i], s.products + i * n, n)
    for b in range(nb):
        for i in range(s.ranges[2 * b], s.ranges[2 * b + 1]):
            for j in range(b, nb):
                to.bb[j * nb + b] += s.multiplicity[i] * value[i] * with_basis[j * n + i]
        at.gamma[b] = dot(with_basis + b * n + now, omega + now, k + 2)
        for j in range(m):
            to.zb[j * nb + b] = with_basis[(b + 1) * n - m + j]
    solve_process(s, to, at.gamma)

    for i in range(now, now + k + 2):
        add_multiple(with_xi, omega[i], s.products + i * n, n)
        d[k * n + i] = omega[i]
    for b in range(nb):
        add_multiple(with_xi, -at.gamma[b], with_basis + b * n, n)
    for b in range(nb):
        for i in range(s.ranges[2 * b], s.ranges[2 * b + 1]):
            d[k * n + i] -= at.gamma[b] * s.multiplicity[i] * value[i]
            for j in range(k):
                weight = s.multiplicity[i] * slopes[j * n + i]
                d[j * n + i] -= at.gamma[b] * weight
                to.turn[b * k + j] -= weight * with_xi[i]
    d[k * n + now + 1] = 1
    add_multiple(with_xi, 1, s.products + (now + 1) * n, n)
    for j in range(k + 1):
        if j < k:
            d[j * n + now + 2 + j] = -1
        for b in range(nb):
            to.bd[j * nb + b] = long_dot(with_basis + b * n, d + j * n, n)
        for b in range(m):
            to.zd[b * (k + 1) + j] = long_dot(s.products + (n - m + b) * n, d + j * n, n)
        to.dd[j * (k + 1) + k] = long_dot(with_xi, d + j * n, n)
    for j in range(k if m == 0 else 0):
        memset(with_xi, 0, n * sizeof(double))
        for i in range(n):
            add_multiple(with_xi, d[j * n + i], s.products + i * n, n)
        for i in range(k):
            to.dd[j * (k + 1) + i] = long_dot(with_xi, d + i * n, n)


cdef dispatched multiply_monomials(const Shape* s, double* products, double* work) noexcept nogil:
    cdef Py_ssize_t k = s.k, now = s.nmonomials, n = s.size, b, i, j
    cdef double* u = work + n * BLOCK
    cdef const double* block
    cdef const double* x
    for b in range(s.nblocks):
        block = s.rows + b * s.width * BLOCK
        x = block + FIRST_X * BLOCK
        subtract(u, block + BEFORE * BLOCK, x + k * BLOCK, s.centre, k)
        for i in range(now):
            j = s.variables[i]
            if s.parents[i] < 0:  # a factor
                memcpy(work + i * BLOCK, x + (2 * k + j) * BLOCK, BLOCK * sizeof(double))
            else:
                multiply(
                    work + i * BLOCK, work + s.parents[i] * BLOCK,
                    x + (k + j - 1) * BLOCK if j else <const double*>u,
                )
        subtract(work + now * BLOCK, block + NOW * BLOCK, x, s.centre, k)
        memcpy(work + (now + 1) * BLOCK, block + EXTRA * BLOCK, (1 + k) * BLOCK * sizeof(double))
        memcpy(
            work + (n - s.m) * BLOCK, block + (s.width - s.m) * BLOCK, s.m * BLOCK * sizeof(double)
        )
        add_lower_products(work, n, products)
    for i in range(n):
        for j in range(i):
            products[j * n + i] = products[i * n + j]


cdef dispatched sum_rows(const Shape* s, Point* at, Sums* to, double* work) noexcept nogil:
    cdef Py_ssize_t k = s.k, nb = s.nbasis, m = s.m, i, j, b, t
    cdef double* powers = work
    cdef double* basis = powers + (s.degree + 1) * BLOCK
    cdef double* slopes = basis + (nb + 1) * BLOCK  # ∂B/∂u times ξ
    cdef double* d = slopes + nb * BLOCK
    cdef double* slope = d + (k + 1) * BLOCK
    cdef double* xi = basis + nb * BLOCK
    cdef const double* block
    cdef const double* x
    cdef const double* z
    memset(at.gamma, 0, nb * sizeof(double))
    for t in range(BLOCK):
        powers[t] = 1
    for b in range(s.nblocks):
        block = s.rows + b * s.width * BLOCK
        fill_basis(s, block, at.beta, powers, basis)
        for i in range(nb):
            add_products(basis + i * BLOCK, 1, basis, i + 1, to.bb + i * nb, nb)
        add_products(xi, 1, basis, nb, at.gamma, nb)
        add_products(block + (s.width - m) * BLOCK, m, basis, nb, to.zb, nb)
    solve_process(s, to, at.gamma)

    for b in range(s.nblocks):
        block = s.rows + b * s.width * BLOCK
        x, z = block + FIRST_X * BLOCK, block + (s.width - m) * BLOCK
        fill_basis(s, block, at.beta, powers, basis)
        memset(slope, 0, BLOCK * sizeof(double))
        subtract(xi, xi, basis, at.gamma, nb)
        for i in range(nb):
            if s.powers[i]:
                multiply(
                    slopes + i * BLOCK, powers + (s.powers[i] - 1) * BLOCK,
                    x + (2 * k + s.factors[i]) * BLOCK,
                )
                add_scaled(slope, s.powers[i] * at.gamma[i], slopes + i * BLOCK)
                multiply(slopes + i * BLOCK, slopes + i * BLOCK, xi)
                add_products(slopes + i * BLOCK, 1, x + k * BLOCK, k, to.turn + i * k, k)
        for j in range(k):
            for t in range(BLOCK):
                d[j * BLOCK + t] = slope[t] * x[(k + j) * BLOCK + t] - x[j * BLOCK + t]
        for t in range(BLOCK):
            d[k * BLOCK + t] = xi[t] + block[EXTRA * BLOCK + t]
        add_products(d, k + (m == 0), basis, nb, to.bd, nb)
        add_products(z, m, d, k + 1, to.zd, k + 1)
        i = k if m else 0
        j = k + 1 - i
        add_products(d + i * BLOCK, j, d + i * BLOCK, j, to.dd + i * (k + 2), k + 1)
    for i in range(nb):
        for j in range(k):
            to.turn[i * k + j] *= s.powers[i]


cdef dispatched sum_conditions(
    const Shape* s, const double* theta, double* out, double* work
) noexcept nogil:
    cdef Py_ssize_t b, nb = s.nbasis
    cdef double* basis = work + (s.degree + 1) * BLOCK
    cdef double* xi = basis + nb * BLOCK
    cdef const double* block
    for b in range(BLOCK):
        work[b] = 1
    for b in range(s.m):
        out[b] = -s.shift[b]
    for b in range(s.nblocks):
        block = s.rows + b * s.width * BLOCK
        fill_basis(s, block, theta, work, basis)
        subtract(xi, xi, basis, theta + s.k, nb)
        prefetch_row(block + s.width * BLOCK, s.width * BLOCK // 2)
        add_products(xi, 1, basis, nb, out + s.m, nb)
        prefetch_row(block + s.width * BLOCK * 3 // 2, s.width * BLOCK // 2)
        add_scaled(xi, 1, block + EXTRA * BLOCK)
        add_products(xi, 1, block + (s.width - s.m) * BLOCK, s.m, out, s.m)


cdef dispatched fill_blocks(
    const Shape* s, const double** sources, const Py_ssize_t* widths, const double* weights,
    Py_ssize_t n, double scale,
) noexcept nogil:
    cdef Py_ssize_t[BLOCK] rows
    cdef double[BLOCK] roots
    cdef double* out = <double*>s.rows
    cdef Py_ssize_t start = 0, j
    for _ in range(s.nblocks):
        next_rows(weights, &start, n, scale, rows, roots)
        for j in range(7):  # the second and the fifth are `before` and X₋₁
            take_columns(out, sources[j], widths[j], rows, NULL if j == 1 or j == 4 else &roots[0])
            out += widths[j] * BLOCK


cdef void evaluate(const void* shape, Point* at, double* work) noexcept nogil:
    cdef const Shape* s = <const Shape*>shape
    cdef Py_ssize_t k = s.k, nb = s.nbasis, m = s.m, side = nb + m + k + 2, i, j, b
    cdef double* bb = work + work_size(s) - 6 * side * side
    cdef double* zb = bb + nb * nb
    cdef double* bd = zb + m * nb
    cdef double* zd = bd + (k + 1) * nb
    cdef double* dd = zd + m * (k + 1)
    cdef double* turn = dd + (k + 1) * (k + 1)
    cdef Sums sums = Sums(bb, zb, bd, zd, dd, turn, turn + k * nb)
    memset(bb, 0, (sums.floors - bb) * sizeof(double))
    if s.size:
        sum_monomials(s, at, &sums, work)
    else:
        sum_rows(s, at, &sums, work)
    at.variance = dd[k * (k + 2)]
    for j in range(k):  # row j of bd becomes L⁻¹ B'B ∂γ/∂β_j
        for i in range(nb):
            bd[j * nb + i] -= turn[i * k + j]
        solve_lower(bb, bd + j * nb, nb)
    if m == 0:
        at.value = at.variance
        solve_lower(bb, bd + k * nb, nb)
        for j in range(k):
            at.gradient[j] = dd[j * (k + 1) + k] - dot(bd + j * nb, bd + k * nb, nb)
            for i in range(k):
                at.curvature[j * k + i] = dd[j * (k + 1) + i] - dot(bd + j * nb, bd + i * nb, nb)
        return
    memset(at.gradient, 0, k * sizeof(double))
    memset(at.curvature, 0, k * k * sizeof(double))
    for b in range(m):
        at.moments[b] = zd[b * (k + 1) + k] - s.shift[b]
        solve_lower(bb, zb + b * nb, nb)
        for j in range(k):
            at.jacobian[b * k + j] = zd[b * (k + 1) + j] - dot(zb + b * nb, bd + j * nb, nb)
        for j in range(k):
            at.gradient[j] += at.jacobian[b * k + j] * at.moments[b]
            for i in range(k):
                at.curvature[j * k + i] += at.jacobian[b * k + j] * at.jacobian[b * k + i]
    at.value = dot(at.moments, at.moments, m)


cdef class Problem:
    """The rows that have weight, laid out in blocks."""

    cdef Shape shape
    cdef double[:, :, ::1] rows  # (blocks, columns, BLOCK): the arguments below, weighted
    cdef double[::1] shift  # (m + 1): what the moments are centred on
    cdef Py_ssize_t[::1] powers, factors  # (basis): each column's power of u, and its factor
    cdef object arrays  # what a reduced shape points into

    def __init__(
        self,
        const double[::1] now, const double[::1] before, const double[::1] extra,  # (rows)
        const double[:, ::1] x, const double[:, ::1] x_before,  # (rows, k): X and X₋₁
        const double[:, ::1] f, const double[:, ::1] z,  # (rows, factors): F; (rows, m): Z
        const double[::1] weights, powers, factors, shift,  # `weights` is (rows)
    ):
        cdef Py_ssize_t n = now.shape[0], k = x.shape[1], nf = f.shape[1], m = z.shape[1]
        cdef Py_ssize_t i, count = 0, width = FIRST_X + 2 * k + nf + m
        cdef double total = 0, rest = 0  # two sums keep two additions in flight
        self.powers, self.factors = np.array(powers, np.intp), np.array(factors, np.intp)
        self.shift = np.append(np.asarray(shift, float), 0.0)
        if not (
            n == before.shape[0] == extra.shape[0] == weights.shape[0] == x.shape[0]
            and n == x_before.shape[0] == f.shape[0] == z.shape[0] and 0 < k == x_before.shape[1]
            and len(shift) == m and len(powers) == len(factors) > 0
            and min(powers) >= 0 and 1 <= max(powers) <= 20 and 0 <= min(factors)
            and max(factors) < nf
        ):
            raise ValueError("the arrays disagree in shape")
        with nogil:
            for i in range(n):
                count += weights[i] > 0
                total, rest = rest + max(weights[i], 0), total
        size = max((count + BLOCK - 1) // BLOCK, 1) * width * BLOCK
        self.rows = aligned_zeros(size, not count).reshape(-1, width, BLOCK)
        self.shape = Shape(
            k, nf, m, len(powers), max(powers), self.rows.shape[0], width, &self.powers[0],
            &self.factors[0], &self.rows[0, 0, 0], &self.shift[0], 0, 0, NULL, NULL, NULL, NULL,
            NULL, NULL,
        )
        cdef const double* sources[7]
        cdef Py_ssize_t[7] widths = [1, 1, 1, k, k, nf, m]
        if not count:
            return
        sources[:] = [&now[0], &before[0], &extra[0], &x[0, 0], &x_before[0, 0], &f[0, 0], NULL]
        sources[6] = &z[0, 0] if m else &now[0]
        with nogil:
            fill_blocks(&self.shape, sources, widths, &weights[0], n, 1 / (total + rest))

    def conditions(self, const double[::1] theta):
        """Z'(ξ + extra) less the shift, and then B'ξ, at (β, γ). A root makes them all zero."""
        cdef const Shape* s = &self.shape
        if theta.shape[0] != s.k + s.nbasis:
            raise ValueError("the parameters have the wrong length")
        cdef double[::1] found = np.zeros(s.m + s.nbasis)
        cdef double[::1] work = aligned_zeros((s.degree + s.nbasis + 2) * BLOCK)
        with nogil:
            sum_conditions(s, &theta[0], &found[0], &work[0])
        return np.asarray(found)

    def reduced(self, const double[::1] centre, Py_ssize_t most):
        """The same problem on cross-products about `centre` (k), if `most` columns are enough."""
        cdef Shape s = self.shape
        if centre.shape[0] != s.k:
            raise ValueError("the centre has the wrong length")
        table = monomials(s.k, tuple(self.powers), tuple(self.factors), most - s.k - s.m - 2)
        if table is None or s.size:
            return self
        cdef Problem other = Problem.__new__(Problem)
        cdef const Py_ssize_t[::1] parents = table[0], variables = table[1], ranges = table[2]
        cdef const double[::1] multiplicity = table[3], own = np.array(centre)
        s.nmonomials = parents.shape[0]
        s.size = s.nmonomials + 2 + s.k + s.m
        cdef double[::1] products = np.zeros(s.size * s.size)
        cdef double[::1] work = aligned_zeros((s.size + 1) * BLOCK)
        s.parents, s.variables, s.ranges = &parents[0], &variables[0], &ranges[0]
        s.multiplicity, s.centre, s.products = &multiplicity[0], &own[0], &products[0]
        with nogil:
            multiply_monomials(&s, &products[0], &work[0])
        other.shape, other.arrays = s, (self, table, own, products)
        return other

    def solve(self, const double[::1] start, double tolerance):
        """From β (k), descend until a step gains under `tolerance` of the criterion; if < 0, stay.

        Returns whether it converged, the criterion, the innovation's variance, β, γ, the moments
        and their Jacobian.
        """
        cdef const Shape* s = &self.shape
        cdef Py_ssize_t k = s.k, m = s.m, nb = s.nbasis, i
        cdef Py_ssize_t size = 2 * k + nb + m + m * k + k * k
        cdef Point[2] points
        cdef bint converged = True
        if start.shape[0] != k or not k:
            raise ValueError("the start has the wrong length")
        kept = np.zeros(2 * size + 2 * k * k + 3 * k)
        cdef double[::1] small = kept, work = aligned_zeros(work_size(s))
        for i in range(2):
            points[i].beta = &small[i * size]
            points[i].gamma = points[i].beta + k
            points[i].moments = points[i].gamma + nb
            points[i].jacobian = points[i].moments + m
            points[i].gradient = points[i].jacobian + m * k
            points[i].curvature = points[i].gradient + k
        memcpy(points[0].beta, &start[0], k * sizeof(double))
        with nogil:
            if tolerance < 0:
                evaluate(s, &points[0], &work[0])
            else:
                converged = descend(
                    evaluate, s, k, m > 0, &points[0], &points[1], tolerance, &small[2 * size],
                    &work[0],
                )
        i = points[0].beta - &small[0]
        return (
            converged, points[0].value, points[0].variance, kept[i : i + k],
            kept[i + k : i + k + nb], kept[i + k + nb : i + k + nb + m],
            kept[i + k + nb + m : i + k + nb + m + m * k].reshape(m, k),
        )
