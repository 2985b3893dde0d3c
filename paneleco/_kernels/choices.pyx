"""The conditional logit: in each group, the chance of its ones among all sets of as many rows.

The rows are taken as independent draws, whose count of ones has a law that builds up row by row,
with the first two moments of Σ y·x. Conditioning on the count removes the group's effect.
"""

from libc.math cimport exp, log

import numpy as np

from .common cimport check_offsets


def conditional(
    const double[:, ::1] X, const double[::1] y, const double[::1] index,  # (rows, k), (rows)
    const Py_ssize_t[::1] offsets,  # (groups + 1)
):
    """The log likelihood, each group's score (groups, k), and the information (k, k)."""
    cdef Py_ssize_t ngroups = check_offsets(offsets, X.shape[0]), k = X.shape[1]
    cdef Py_ssize_t most = np.diff(offsets).max() + 1, group, t, j, a, b, ones
    if y.shape[0] != X.shape[0] or index.shape[0] != X.shape[0]:
        raise ValueError("the arrays disagree in length")
    cdef double[::1] f = np.empty(most)
    cdef double[:, ::1] g = np.empty((most, k)), scores = np.zeros((ngroups, k))
    cdef double[:, :, ::1] h = np.empty((most, k, k))
    cdef double[:, ::1] information = np.zeros((k, k))
    cdef double loglik = 0, p, q
    with nogil:
        for group in range(ngroups):
            ones = 0
            for t in range(offsets[group], offsets[group + 1]):
                ones += y[t] != 0
            f[: ones + 1] = 0
            g[: ones + 1] = 0
            h[: ones + 1] = 0
            f[0] = 1
            for t in range(offsets[group], offsets[group + 1]):
                p, q = 1 / (1 + exp(-index[t])), 1 / (1 + exp(index[t]))
                loglik += log(p if y[t] != 0 else q)
                for j in range(min(ones, t - offsets[group] + 1), 0, -1):
                    for a in range(k):
                        for b in range(a + 1):
                            h[j, a, b] = q * h[j, a, b] + p * (
                                h[j - 1, a, b] + X[t, a] * g[j - 1, b]
                                + X[t, b] * (g[j - 1, a] + X[t, a] * f[j - 1])
                            )
                        g[j, a] = q * g[j, a] + p * (g[j - 1, a] + X[t, a] * f[j - 1])
                    f[j] = q * f[j] + p * f[j - 1]
                f[0] *= q
                for a in range(k):
                    scores[group, a] += (y[t] != 0) * X[t, a]
            loglik -= log(f[ones])
            for a in range(k):
                scores[group, a] -= g[ones, a] / f[ones]
                for b in range(a + 1):
                    p = (h[ones, a, b] - g[ones, a] * g[ones, b] / f[ones]) / f[ones]
                    information[a, b] += p
                    information[b, a] += p * (a != b)
    return loglik, np.asarray(scores), np.asarray(information)
