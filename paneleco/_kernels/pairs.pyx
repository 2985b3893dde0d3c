"""Sums over pairs of units. Row i of a block is unit i, and column j unit j; pairs have i < j."""

from libc.math cimport fabs, isfinite, sqrt

import numpy as np


def summed(
    const double[:, ::1] correlations, const double[:, :] shared,  # (rows, columns)
    const double[:, ::1] variances, const double[:, ::1] signs,  # the same
):
    """The sums of `Pairs`, in its order."""
    cdef Py_ssize_t rows = correlations.shape[0], columns = correlations.shape[1], i, j
    cdef double rho, periods = 0, root = 0, scaled, count = 0, plain = 0, absolute = 0, total = 0
    cdef double squared = 0, weighted = 0, variance = 0, length = 0
    cdef double sign_sum = 0, weighted_variance = 0, pair_variance
    cdef bint alike = rows == shared.shape[0] == variances.shape[0] == signs.shape[0] <= columns
    alike = alike and columns == shared.shape[1] == variances.shape[1] == signs.shape[1]
    if not alike:
        raise ValueError("the arrays disagree in shape")
    with nogil:
        for i in range(rows):
            for j in range(i + 1, columns):
                rho = correlations[i, j]
                if not isfinite(rho):
                    continue
                if shared[i, j] != periods:
                    periods = shared[i, j]
                    root = sqrt(periods)
                scaled = root * rho
                count += 1
                plain += rho
                absolute += fabs(rho)
                total += scaled
                squared += scaled * scaled
                weighted += scaled * signs[i, j]
                pair_variance = min(variances[i, j], periods)
                variance += pair_variance
                sign_sum += signs[i, j]
                weighted_variance += pair_variance * signs[i, j] * signs[i, j]
                length += periods
    return np.array([
        count, plain, absolute, total, squared, weighted, variance, length,
        sign_sum, weighted_variance,
    ])
