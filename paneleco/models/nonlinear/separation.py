"""Separation: a direction of the coefficients in which the likelihood rises for ever.

In each model it comes down to a matrix A and a direction d for which A·d has no negative entry and
some positive ones. That depends on the scale of neither the rows nor the columns of A.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...toolkit import Bools, DataError, Floats
from .scales import typical_sizes

ROUNDING = 1e-9  # a cosine or a relative length that counts as zero
_CLEARLY_POSITIVE = 1e-6


@dataclass(frozen=True)
class Separation:
    """A `direction` d, and the `rows` in which A·d is positive."""

    direction: Floats
    rows: Bools

    def leading_column(self, A: Floats) -> int:
        """The column that adds most to A·d in those rows. A constant is named only if alone."""
        parts = np.abs(A * self.direction)
        added = parts[self.rows].mean(axis=0)
        return int(np.where(np.ptp(parts, axis=0) > 0, added, added * ROUNDING).argmax())


def no_maximum(model: str, separator: str, where: str) -> DataError:
    return DataError(
        f"The {model} has no maximum: `{separator}` or a combination with it predicts some "
        f"outcomes perfectly, as at {where}. Remove it, or leave those rows out."
    )


def find_separation(A: Floats) -> Separation | None:
    """One such direction, if there is any. A single column is tried first."""
    rises, falls = A.max(axis=0, initial=0) > 0, A.min(axis=0, initial=0) < 0
    direction = np.zeros(A.shape[1])
    if (one_sided := np.flatnonzero(rises != falls)).size:
        column = one_sided[0]
        direction[column] = 1.0 if rises[column] else -1.0
        return Separation(direction, A[:, column] != 0)
    rows, columns = np.asarray(A.any(axis=1)), np.flatnonzero(rises)
    if not rows.any():
        return None
    scaled = A[np.ix_(rows, columns)]
    sizes = typical_sizes(scaled)
    scaled = scaled / sizes
    scaled /= np.abs(scaled).max(axis=1)[:, None]
    lengths = np.linalg.norm(scaled, axis=0)
    basis, factor, pivots = linalg.qr(scaled / lengths, mode="economic", pivoting=True)
    rank = int((np.abs(factor.diagonal()) > ROUNDING / 10).sum())
    basis, pivots = basis[:, :rank], pivots[:rank]
    basis /= np.linalg.norm(basis, axis=1)[:, None]
    if (ray := _ray(basis)) is None:
        return None
    coefficients = linalg.solve_triangular(factor[:rank, :rank], ray)
    direction[columns[pivots]] = coefficients / (sizes * lengths)[pivots]
    rows[rows] = basis @ ray > _CLEARLY_POSITIVE
    return Separation(direction, rows)


def separated_rows(A: Floats) -> Bools:
    """Every row that some such direction makes positive."""
    one_sided = (A >= 0).all(axis=0) | (A <= 0).all(axis=0)  # dummies, of which there may be many
    separated = np.asarray(A[:, one_sided].any(axis=1))
    while (separation := find_separation(A[~separated])) and separation.rows.any():
        separated[~separated] = separation.rows
    return separated


def _ray(A: Floats) -> Floats | None:
    """A unit d with A·d ≥ 0, for orthonormal columns whose rows were then stretched to length 1.

    It minimises the length of r = A'λ over λ ≥ 1, by the active-set method for least squares
    without negative coefficients, which ends in finitely many steps. At the minimum A·r ≥ 0, so r
    is such a direction unless it is zero. And any such d has r'd = λ'A·d ≥ 1 for every λ, so a
    length under 1 proves that there is none: no tolerance decides between the two answers.
    """
    k, total = A.shape[1], A.sum(axis=0)
    q, r = np.eye(k), np.empty((k, 0))  # the QR factors of the rows whose λ is above 1
    excess = np.empty(0)  # their λ - 1
    for _ in range(100 * k + 1000):
        free = q[:, len(excess) :]
        direction = free @ (total @ free)
        if (length := np.linalg.norm(direction)) < 0.5:
            return None
        margins = A @ direction
        if margins.min() >= -ROUNDING * length:
            return np.asarray(direction / length)
        q, r = linalg.qr_insert(q, r, A[margins.argmin()], len(excess), "col")
        excess = np.append(excess, 0.0)
        while m := len(excess):
            best = linalg.solve_triangular(r[:m], -total @ q[:, :m])
            if not (blocked := np.flatnonzero(best < 0)).size:
                excess = best
                break
            shares = excess[blocked] / (excess[blocked] - best[blocked])
            leaving = int(blocked[shares.argmin()])
            excess = np.delete(excess + shares.min() * (best - excess), leaving).clip(min=0)
            q, r = linalg.qr_delete(q, r, leaving, which="col")
    raise DataError(
        "Rounding hides whether the terms predict some outcomes perfectly. "
        "Look for terms that are nearly collinear."
    )
