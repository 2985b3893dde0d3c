"""The conditional logit: in each group, the chance of its ones among all sets of as many rows.

A set d has the weight exp Σ (d - y)·index, which is 1 for the observed set y. Row by row, and for
each count of ones so far, the recursion keeps the log of the sets' total weight, and the mean and
covariance of Σ (d - y)·x among them. Nothing large is subtracted, so extreme rows cost no digits.
A group costs its ones times its zeros.
"""

from libc.math cimport INFINITY, exp, fabs, log1p

import numpy as np

from .common cimport check_offsets


def conditional(
    const double[:, ::1] X, const double[::1] y, const double[::1] index,  # (rows, k), (rows)
    const Py_ssize_t[::1] offsets,  # (groups + 1)
):
    """The log likelihood, each group's score (groups, k), and the information (k, k)."""
    cdef Py_ssize_t ngroups = check_offsets(offsets, X.shape[0]), k = X.shape[1]
    cdef Py_ssize_t most = np.diff(offsets).max() + 1, group, first, stop, t, j, below, a, b, ones
    if y.shape[0] != X.shape[0] or index.shape[0] != X.shape[0]:
        raise ValueError("the arrays disagree in length")
    cdef double[::1] log_weight = np.empty(most), gap = np.empty(k)
    cdef double[:, ::1] mean = np.empty((most, k)), scores = np.zeros((ngroups, k))
    cdef double[:, :, ::1] cov = np.empty((most, k, k))
    cdef double[:, ::1] information = np.zeros((k, k))
    cdef double loglik = 0, chosen, log_skip, log_take, odds, skip, take, skipped, taken, spread
    with nogil:
        for group in range(ngroups):
            first, stop, ones = offsets[group], offsets[group + 1], 0
            for t in range(first, stop):
                ones += y[t] != 0
            log_weight[: ones + 1] = -INFINITY
            mean[: ones + 1] = 0
            cov[: ones + 1] = 0
            log_weight[0] = 0
            for t in range(first, stop):
                chosen = y[t] != 0
                # Only counts from which the rows that are left can still reach `ones`.
                for j in range(min(ones, t - first + 1), max(ones - (stop - t), -1), -1):
                    below = max(j - 1, 0)
                    log_skip = log_weight[j] - chosen * index[t]
                    log_take = log_weight[below] + (1 - chosen) * index[t] if j else -INFINITY
                    odds = exp(-fabs(log_take - log_skip)) if 0 < j <= t - first else 0
                    log_weight[j] = max(log_skip, log_take) + log1p(odds)
                    take = 1 / (1 + odds)
                    skip = odds * take
                    if log_skip > log_take:
                        skip, take = take, skip
                    for a in range(k):
                        skipped = mean[j, a] - chosen * X[t, a]
                        taken = mean[below, a] + (1 - chosen) * X[t, a]
                        mean[j, a], gap[a] = skip * skipped + take * taken, taken - skipped
                        spread = skip * take * gap[a]
                        for b in range(a + 1):
                            cov[j, a, b] = (
                                skip * cov[j, a, b] + take * cov[below, a, b] + spread * gap[b]
                            )
            loglik -= log_weight[ones]
            for a in range(k):
                scores[group, a] = -mean[ones, a]
                for b in range(a + 1):
                    information[a, b] += cov[ones, a, b]
                    information[b, a] = information[a, b]
    return loglik, np.asarray(scores), np.asarray(information)
