"""Sums, means, projections and serial terms over the rows that share a unit or period."""

import numpy as np

from .._kernels import tall, unit_qr
from .._typing import Bools, Floats, Ints


def sums_by(values: Floats, codes: Ints, count: int) -> Floats:
    """Column sums for each code in `range(count)`."""
    return tall.sums_by(
        values, np.broadcast_to(1.0, len(values)), codes.astype(np.intp, copy=False), count
    )


def means_by(values: Floats, codes: Ints) -> Floats:
    """Column means for each code; the codes have no gaps."""
    sizes = np.bincount(codes)
    return sums_by(values, codes, len(sizes)) / sizes[:, None]


def period_means(values: Floats, period: Ints, nperiods: int) -> Floats:
    """Each period's column means over its complete rows, so that all columns share the same units.

    A period with no complete row (its response may still serve as a lag) uses what each column has.
    """
    present = ~np.isnan(values)
    counts = np.bincount(period, minlength=nperiods)[:, None].astype(float)
    if not present.all():
        complete = present.all(axis=1)
        has_complete = np.bincount(period, complete, nperiods) > 0
        present &= (complete | ~has_complete[period])[:, None]
        values, counts = np.where(present, values, 0.0), sums_by(present * 1.0, period, nperiods)
    with np.errstate(invalid="ignore"):
        return sums_by(values, period, nperiods) / counts


def project_within_units(controls: Floats, values: Floats, offsets: Ints) -> tuple[Floats, Ints]:
    """Unit by unit, the residuals of `values` on the `controls`, and the controls' rank.

    Where only rounding error would be left, the residuals are exactly zero.
    """
    m = controls.shape[1]
    columns = np.ascontiguousarray(np.hstack([controls, values]))
    r = unit_qr.factor(columns, offsets, np.arange(columns.shape[1]))
    resids = np.empty(values.shape)
    for j in range(values.shape[1]):
        weights = np.zeros(r.shape[:2])
        weights[:, :m] = -unit_qr.back_substitute(r[:, :m, :m], r[:, :m, m + j])
        weights[:, m + j] = 1.0
        weights[(r[:, m:, m + j] ** 2).sum(axis=1) <= 1e-20 * (r[:, :, m + j] ** 2).sum(axis=1)] = 0
        resids[:, j] = unit_qr.combine(columns, offsets, weights)
    return resids, np.count_nonzero(np.diagonal(r, axis1=1, axis2=2)[:, :m], axis=1)


def durbin_watson_terms(resids: Floats, unit: Ints, follows: Bools) -> Floats:
    """Each row's part of the numerator. After a gap the missing residual counts as zero.

    This is Bhargava, Franzini and Narendranathan's statistic, as Baltagi and Wu extend it to gaps.
    """
    first = np.diff(unit, prepend=-1) != 0
    return np.where(first, 0.0, (resids - np.roll(resids, 1) * follows) ** 2)


def implied_rho(resids: Floats, unit: Ints, follows: Bools, owner: Ints, count: int) -> Floats:
    """1 - DW/2 for each owner of rows. A row after a gap counts like the mean consecutive one."""
    later = np.diff(unit, prepend=-1) == 0
    changes, pairs, rows, squares = (
        np.bincount(owner, values, count)
        for values in (follows * (resids - np.roll(resids, 1)) ** 2, follows, later, resids**2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 - changes * rows / pairs / squares / 2)


def short_panel_warning(nobs: int, nunits: int) -> list[str]:
    """For residuals that still hold any unit effect."""
    note = f"With so few periods, 1 - DW/2 is about {nunits / nobs:.2f} even if rho is 0."
    return [note] * (nobs < 10 * nunits)
