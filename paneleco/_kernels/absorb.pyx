"""Projects fixed effects out of a column.

The effect with the most levels, the primary, is removed exactly. The others' coefficients then
solve a smaller system, D'WM D x = D'WM y, where M takes out the primary's means and D holds the
others' dummies. Preconditioned conjugate gradients need about the square root of the number
of sweeps that alternating projections do.
"""

cimport cython
from libc.string cimport memset

import numpy as np

from .common cimport dot
from .objective cimport StopSignal


@cython.final
cdef class Cells:
    """Weighted rows, each with a `primary` level and a level of each other effect.

    `others` is effects × rows, with the effects' levels numbered in one range of `nothers`.
    """

    cdef const int[::1] primary  # (rows)
    cdef const int[:, ::1] others  # (other effects, rows)
    cdef const double[:] weights  # (rows)
    cdef const double[::1] inverse_totals  # (primary levels): one over the weight of each
    cdef Py_ssize_t n, nprimary, nothers, neffects

    def __init__(self, primary, others, weights, Py_ssize_t nothers):
        self.primary, self.others, self.weights = primary, others, weights
        self.n, self.neffects, self.nothers = len(primary), len(others), nothers
        if not self.n or np.shape(others)[1] != self.n or len(weights) != self.n:
            raise ValueError("the arrays are empty or disagree in length")
        if primary.min() < 0 or (self.neffects and not 0 <= others.min() <= others.max() < nothers):
            raise ValueError("a level is out of range")
        totals = np.bincount(primary, weights)
        self.nprimary = len(totals)
        self.inverse_totals = 1.0 / np.where(totals > 0, totals, np.inf)

    cdef inline double spread(self, const double* x, Py_ssize_t i) noexcept nogil:
        cdef double total = x[self.others[0, i]]
        cdef Py_ssize_t e
        for e in range(1, self.neffects):
            total += x[self.others[e, i]]
        return total

    cdef void multiply(self, const double* x, double* means, double* out) noexcept nogil:
        """out = D'W(Dx less its primary means), where D holds the other effects' dummies."""
        cdef Py_ssize_t i, e
        cdef double value
        memset(means, 0, self.nprimary * sizeof(double))
        memset(out, 0, self.nothers * sizeof(double))
        for i in range(self.n):
            means[self.primary[i]] += self.weights[i] * self.spread(x, i)
        for i in range(self.nprimary):
            means[i] *= self.inverse_totals[i]
        for i in range(self.n):
            value = self.weights[i] * (self.spread(x, i) - means[self.primary[i]])
            for e in range(self.neffects):
                out[self.others[e, i]] += value

    def sweep(self, const double[:] values, const double[::1] x, double[::1] out):
        """Write `values` less the other effects `x`, and less the primary means of that, to `out`.

        Returns those means, D'W·out, and the weighted sum of squares of `out`. `values` and `out`
        are (rows), and `x` is (nothers).
        """
        if not values.shape[0] == out.shape[0] == self.n or x.shape[0] not in (0, self.nothers):
            raise ValueError("the arrays disagree in length")
        cdef double[::1] means = np.zeros(self.nprimary), left = np.zeros(self.nothers)
        cdef Py_ssize_t i, e
        cdef double value, squares = 0
        cdef bint subtract = x.shape[0] > 0 and self.neffects > 0
        with nogil:
            for i in range(self.n):
                out[i] = values[i] - self.spread(&x[0], i) if subtract else values[i]
                means[self.primary[i]] += self.weights[i] * out[i]
            for i in range(self.nprimary):
                means[i] *= self.inverse_totals[i]
            for i in range(self.n):
                out[i] -= means[self.primary[i]]
                value = self.weights[i] * out[i]
                squares += value * out[i]
                for e in range(self.neffects):
                    left[self.others[e, i]] += value
        return np.asarray(means), np.asarray(left), squares

    def solve(
        self, const double[::1] target, const double[::1] scale, double enough,
        Py_ssize_t most, StopSignal stop not None,
    ):
        """The other effects x that solve the system for `target`, and whether they converged.

        `scale` is the inverse of the diagonal preconditioner. The iteration stops when the scaled
        squared residual is under `enough`, or after `most` steps. All three are (nothers).
        """
        cdef Py_ssize_t m = self.nothers, j, _
        if not (self.neffects and m and target.shape[0] == scale.shape[0] == m):
            raise ValueError("the arrays disagree in length")
        cdef double[::1] x = np.zeros(m), r = np.array(target), p = np.multiply(target, scale)
        cdef double[::1] q = np.empty(m), means = np.empty(self.nprimary)
        cdef double size = dot(&r[0], &p[0], m), previous, curvature, step
        with nogil:
            for _ in range(most):
                if not size > enough or stop.raised:
                    break
                self.multiply(&p[0], &means[0], &q[0])
                curvature = dot(&p[0], &q[0], m)
                if not curvature > 0:
                    break
                step, previous, size = size / curvature, size, 0
                for j in range(m):
                    x[j] += step * p[j]
                    r[j] -= step * q[j]
                    size += r[j] * r[j] * scale[j]
                for j in range(m):
                    p[j] = r[j] * scale[j] + size / previous * p[j]
        return np.asarray(x), size <= enough


cdef inline Py_ssize_t root_of(Py_ssize_t* parent, Py_ssize_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def count_components(const Py_ssize_t[::1] a, const Py_ssize_t[::1] b):
    """The connected sets of two effects, each (rows), whose levels run from 0 without gaps."""
    if a.shape[0] != b.shape[0] or min(np.min(a), np.min(b)) < 0:
        raise ValueError("the codes are negative or disagree in length")
    cdef Py_ssize_t shift = np.max(a) + 1, count = shift + np.max(b) + 1, i, left, right
    cdef Py_ssize_t[::1] parent = np.arange(count, dtype=np.intp)
    with nogil:
        for i in range(a.shape[0]):
            left, right = root_of(&parent[0], a[i]), root_of(&parent[0], shift + b[i])
            if left != right:
                parent[min(left, right)] = max(left, right)
                count -= 1
    return count
