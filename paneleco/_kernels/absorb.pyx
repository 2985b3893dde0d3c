"""Projects fixed effects out of a column.

The effect with the most levels, the primary, is removed exactly, with any slopes that it has. The
others' coefficients then solve a smaller system, D'WM D x = D'WM y, where M takes out the primary
and D holds the others' dummies and slopes. Preconditioned conjugate gradients need about the
square root of the number of sweeps that alternating projections do.
"""

cimport cython
from libc.string cimport memset

import numpy as np

from .common cimport dot, flattened
from .objective cimport StopSignal


cdef struct Rows:
    const int* primary  # (rows)
    const int* others  # (other effects, rows)
    const double* weights  # (rows), `stride` apart
    const double* basis  # (slopes, rows)
    const double* loadings  # (other effects, rows), or NULL for ones
    const double* inverse_totals  # (primary levels): one over the weight of each
    Py_ssize_t n, stride, nprimary, nslopes, neffects, nothers
    const int* ends  # (primary levels): where each one's rows end, if they are sorted; or NULL


cdef inline double loading(Rows r, Py_ssize_t e, Py_ssize_t i) noexcept nogil:
    return r.loadings[e * r.n + i] if r.loadings else 1.0


cdef inline double net(Rows r, const double* y, const double* x, Py_ssize_t i) noexcept nogil:
    cdef double value = y[i] if y else 0.0
    cdef Py_ssize_t e
    for e in range(r.neffects if x else 0):
        value -= x[r.others[e * r.n + i]] * loading(r, e, i)
    return value


cdef inline double sweep_rows(
    Rows r, const double* y, const double* x, double* own, double* left, double* out
) noexcept nogil:
    # With v = M(y - Dx): writes the primary's coefficients to `own`, D'Wv to `left` and v to `out`,
    # and returns v'Wv. Any of y, x, left and out may be NULL.
    cdef Py_ssize_t i, e, b, width = 1 + r.nslopes, level = r.primary[0]
    cdef double value, weighted, run = 0, squares = 0
    memset(own, 0, r.nprimary * width * sizeof(double))
    for i in range(r.n):
        if r.primary[i] != level:  # a sum in a register is much faster than one in memory
            own[level * width] += run
            level, run = r.primary[i], 0
        weighted = r.weights[i * r.stride] * net(r, y, x, i)
        run += weighted
        for b in range(r.nslopes):
            own[level * width + 1 + b] += weighted * r.basis[b * r.n + i]
    own[level * width] += run
    for i in range(r.nprimary):
        own[i * width] *= r.inverse_totals[i]
    for i in range(r.n):
        value = net(r, y, x, i) - own[r.primary[i] * width]
        for b in range(r.nslopes):
            value -= own[r.primary[i] * width + 1 + b] * r.basis[b * r.n + i]
        weighted = r.weights[i * r.stride] * value
        squares += weighted * value
        if out:
            out[i] = value
        for e in range(r.neffects if left else 0):
            left[r.others[e * r.n + i]] += weighted * loading(r, e, i)
    return squares


cdef inline double sweep_runs(
    Rows r, const double* y, const double* x, double* own, double* left, double* out
) noexcept nogil:
    # The same in one pass over memory, for sorted rows of equal weight and no slopes.
    cdef Py_ssize_t level, i, e, first = 0, stop
    cdef double value, mean, part, squares = 0, weight = r.weights[0]
    for level in range(r.nprimary):
        stop, mean, part = r.ends[level], 0, 0
        for i in range(first, stop):
            mean += net(r, y, x, i)
        mean *= weight * r.inverse_totals[level]
        for i in range(first, stop):
            value = net(r, y, x, i) - mean
            part += value * value
            if out:
                out[i] = value
            for e in range(r.neffects if left else 0):
                left[r.others[e * r.n + i]] += weight * value
        own[level], first = mean, stop
        squares += part
    return weight * squares


cdef flattened project(
    Rows r, const double* y, const double* x, double* own, double* left, double* out,
    double* squares,
) noexcept nogil:
    if left:
        memset(left, 0, r.nothers * sizeof(double))
    # The usual cases are compiled apart, with their sizes as constants.
    if r.ends and y and r.neffects <= 1:
        r.loadings = NULL
        if r.neffects and x and out and not left:
            r.neffects = 1
            squares[0] = sweep_runs(r, y, x, own, NULL, out)
        elif r.neffects and left and not (x or out):
            r.neffects = 1
            squares[0] = sweep_runs(r, y, NULL, own, left, NULL)
        else:
            squares[0] = sweep_runs(r, y, x, own, left, out)
    elif r.nslopes > 1 or r.loadings or r.neffects > 1:
        squares[0] = sweep_rows(r, y, x, own, left, out)
    elif not r.neffects:
        r.loadings, r.neffects = NULL, 0
        squares[0] = sweep_rows(r, y, NULL, own, NULL, out)
    elif r.nslopes:
        r.nslopes, r.loadings, r.neffects = 1, NULL, 1
        squares[0] = sweep_rows(r, y, x, own, left, out)
    else:
        r.nslopes, r.loadings, r.neffects = 0, NULL, 1
        squares[0] = sweep_rows(r, y, x, own, left, out)


cdef bint is_sorted(const int* codes, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef int falls = 0
    for i in range(1, n):
        falls |= codes[i] < codes[i - 1]
    return not falls


@cython.final
cdef class Cells:
    """Weighted rows, each with a level of the primary effect and of each other one.

    `levels` is effects × rows. Its first row is the primary's, whose levels weigh `totals`; the
    others share one range of `nothers`. `basis` is slopes × rows, and within each primary level it
    is orthonormal and has mean zero. `loadings` multiply the others' dummies, if it has any rows.
    """

    cdef Rows rows
    cdef object arrays
    cdef const double[:, ::1] gram  # (nothers, nothers): D'WMD, once it is condensed
    cdef bint condensed

    def __init__(
        self, const int[:, ::1] levels, const double[:] weights, totals, Py_ssize_t nothers,
        const double[:, ::1] basis, const double[:, ::1] loadings,
    ):
        cdef Py_ssize_t n = levels.shape[1], neffects = levels.shape[0] - 1
        cdef Rows* r = &self.rows
        if not 0 < n == weights.shape[0] == basis.shape[1] == loadings.shape[1] or neffects < 0:
            raise ValueError("the arrays are empty or disagree in length")
        if loadings.shape[0] not in (0, neffects) or weights.strides[0] % sizeof(double):
            raise ValueError("the arrays disagree in shape")
        highest = np.asarray(levels).view(np.uintc).max(axis=1)
        if highest[0] >= len(totals) or (highest[1:] >= nothers).any():
            raise ValueError("a level is out of range")
        cdef const double[::1] inverse = 1.0 / np.where(totals > 0, totals, np.inf)
        self.arrays = levels, weights, basis, loadings, inverse
        r.primary, r.weights, r.inverse_totals = &levels[0, 0], &weights[0], &inverse[0]
        r.others, r.basis, r.loadings = r.primary + n, NULL, NULL
        if basis.shape[0]:
            r.basis = &basis[0, 0]
        if loadings.shape[0]:
            r.loadings = &loadings[0, 0]
        r.n, r.stride = n, weights.strides[0] // <Py_ssize_t>sizeof(double)
        r.nprimary, r.nslopes, r.neffects = len(totals), basis.shape[0], neffects
        r.nothers, r.ends = nothers, NULL
        cdef const int[::1] ends
        if not (r.stride or r.nslopes or r.loadings) and n < 2**31 and is_sorted(r.primary, n):
            ends = np.cumsum(np.rint(totals / weights[0]).astype(np.intc), dtype=np.intc)
            if ends[r.nprimary - 1] == n and np.min(totals) >= 0 < weights[0]:
                self.arrays, r.ends = (*self.arrays, ends), &ends[0]

    def condense(self):
        """Form and return D'WMD, so that `solve` need not visit the rows. For few other levels."""
        cdef Rows r = self.rows
        cdef Py_ssize_t i, e, b, level, at, width = 1 + r.nslopes
        cdef double value
        cdef bint plain = r.neffects == 1 and not (r.nslopes or r.loadings)
        cdef double[:, ::1] inner = np.zeros((r.nothers, r.nothers))
        cdef double[:, ::1] cross = np.zeros((r.nprimary * width, r.nothers))
        cdef const double[::1] roots = np.sqrt(self.arrays[4])
        with nogil:
            for i in range(r.n if plain else 0):
                cross[r.primary[i], r.others[i]] += r.weights[i * r.stride] * roots[r.primary[i]]
                inner[r.others[i], r.others[i]] += r.weights[i * r.stride]
            for e in range(0 if plain else r.neffects):
                for i in range(r.n):
                    level, at = r.others[e * r.n + i], r.primary[i] * width
                    value = r.weights[i * r.stride] * loading(r, e, i)
                    cross[at, level] += value * roots[r.primary[i]]
                    for b in range(r.nslopes):
                        cross[at + 1 + b, level] += value * r.basis[b * r.n + i]
                    for b in range(r.neffects):
                        inner[level, r.others[b * r.n + i]] += value * loading(r, b, i)
        table = np.asarray(cross)
        self.gram, self.condensed = np.asarray(inner) - table.T @ table, True
        return np.array(self.gram)

    def sweep(self, const double[::1] values, const double[::1] x, double[::1] out, bint sums):
        """Write to `out` what the other effects `x`, and then the primary, leave of `values`.

        Returns the primary's coefficients (levels × 1 + slopes), D'W·out if `sums`, and the
        weighted sum of squares. `values` and `out` are (rows), and `x` is (nothers). `x` and `out`
        may be None.
        """
        cdef Rows r = self.rows
        if values is None or values.shape[0] != r.n or (out is not None and out.shape[0] != r.n):
            raise ValueError("the arrays disagree in length")
        if x is not None and not 0 < x.shape[0] == r.nothers:
            raise ValueError("x needs a value for each level")
        cdef double[:, ::1] own = np.empty((r.nprimary, 1 + r.nslopes))
        cdef double[::1] left = np.zeros(r.nothers + 1)
        cdef const double* given = NULL
        cdef double* kept = NULL if out is None else &out[0]
        cdef double squares = 0
        if x is not None:
            given = &x[0]
        with nogil:
            project(r, &values[0], given, &own[0, 0], &left[0] if sums else NULL, kept, &squares)
        return np.asarray(own), np.asarray(left)[:r.nothers], squares

    def solve(
        self, const double[::1] target, const double[::1] scale, double enough,
        Py_ssize_t most, StopSignal stop not None,
    ):
        """The other effects x that solve the system for `target`, and whether they converged.

        `scale` is the inverse of the diagonal preconditioner. The iteration stops when the scaled
        squared residual is under `enough`, or after `most` steps. All three are (nothers).
        """
        cdef Py_ssize_t m = self.rows.nothers, j, _
        if not (self.rows.neffects and m and target.shape[0] == scale.shape[0] == m):
            raise ValueError("the arrays disagree in length")
        cdef double[::1] x = np.zeros(m), r = np.array(target), p = np.multiply(target, scale)
        cdef double[::1] q = np.empty(m)  # -D'WMD p
        cdef double[::1] own = np.empty(self.rows.nprimary * (1 + self.rows.nslopes))
        cdef double size = dot(&r[0], &p[0], m), previous, curvature = 0, step
        with nogil:
            for _ in range(most):
                if not size > enough or stop.raised:
                    break
                if self.condensed:
                    for j in range(m):
                        q[j] = -dot(&self.gram[j, 0], &p[0], m)
                else:
                    project(self.rows, NULL, &p[0], &own[0], &q[0], NULL, &curvature)
                curvature = -dot(&p[0], &q[0], m)
                if not curvature > 0:
                    break
                step, previous, size = size / curvature, size, 0
                for j in range(m):
                    x[j] += step * p[j]
                    r[j] += step * q[j]
                    size += r[j] * r[j] * scale[j]
                for j in range(m):
                    p[j] = r[j] * scale[j] + size / previous * p[j]
        return np.asarray(x), size <= enough


cdef inline Py_ssize_t root_of(Py_ssize_t* parent, Py_ssize_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def count_components(
    const Py_ssize_t[:] a, Py_ssize_t na, const Py_ssize_t[:] b, Py_ssize_t nb
):
    """The connected sets of two effects, each (rows), whose `na` and `nb` levels all occur."""
    if a.shape[0] != b.shape[0]:
        raise ValueError("the codes disagree in length")
    cdef Py_ssize_t[::1] parent = np.arange(nb, dtype=np.intp), met = np.full(na, -1, dtype=np.intp)
    cdef Py_ssize_t count = nb, i, left, right
    with nogil:
        for i in range(a.shape[0]):
            if not (0 <= a[i] < na and 0 <= b[i] < nb):
                count = 0
            if count <= 1:
                break
            if met[a[i]] < 0:
                met[a[i]] = b[i]
            left, right = root_of(&parent[0], met[a[i]]), root_of(&parent[0], b[i])
            if left != right:
                parent[min(left, right)] = max(left, right)
                count -= 1
    if not count:
        raise ValueError("a level is out of range")
    return count
