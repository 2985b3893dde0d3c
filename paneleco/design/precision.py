"""How much of a column is rounding error: the one measure behind every decision on rank.

It is relative to the column's size before any transformation, and to the precision in which its
variables were stored. A transformation can shrink a column, but not its rounding error.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Bools, Floats, Ints
from ..panel.codes import compact
from ..panel.effects import Absorber
from ..panel.least_squares import invert_factor, least_squares, triangular_factor
from .namespace import Namespace
from .sample import Sample
from .table import Table

_DOUBLE = 1e-13
_SINGLE = 2 * float(np.finfo(np.float32).eps)
_PROBE = 1000


def measured(table: Table, sample: Sample, namespace: Namespace) -> Table:
    """The table with each column's rounding error for one row.

    A term that varies by no more than that within units, or within periods, is made constant
    there, so that no estimator's own differences or intercepts leave the error to be fitted.
    """
    values, stride = table.values, np.count_nonzero(sample.used) // _PROBE + 1
    rows = np.arange(0, len(values), stride) if sample.used.all() else sample.rows[::stride]
    places = rows if table.panel._order is None else table.panel.order[rows]
    single = {name for name, v in namespace.columns.items() if _is_single(v, places)}
    some = values.T.take(rows, axis=1)
    some[~np.isfinite(some)] = 0.0
    sizes = np.sqrt(np.einsum("ij,ij->i", some, some) / len(rows))
    noise = _DOUBLE * sizes
    for j, term in enumerate(table.terms if single else ()):
        # A power is exact in its stored base, and a high one differs from the lower in few digits.
        if term.variables() & single and all(f.power == 1 for f in term.factors):
            noise[j] = _SINGLE * (sizes[j] + (term.calls("log") and len(term.factors) == 1))
    for j, term in enumerate(table.terms):  # a difference keeps the error of what is subtracted
        for name, logged in term._addends() if term.name not in namespace.columns else ():
            column = namespace.columns.get(name)
            if isinstance(column, np.ndarray) and (size := _size(column[places])):
                size = (1 + abs(np.log(size)) if logged else size) * abs(term.scale)
                noise[j] = max(noise[j], size * (_SINGLE if name in single else _DOUBLE / 100))
    for codes in (table.panel.unit, table.panel.period):
        head, first = codes[:_PROBE], values.T[:, :_PROBE]
        example = np.zeros(head.max() + 1, np.intp)
        example[head] = np.arange(len(head))
        reach = np.fmax.reduce(np.abs(first - first.take(example[head], axis=1)), axis=1)
        for j in range(1, len(noise)):
            if not reach[j] > 2 * noise[j]:
                _steady(values[:, j], codes, noise[j])
    if single:
        _restore_collinearity(table, sample.with_lags(sample.used), noise[1:])
        if sample.removed:  # an estimator may still read such rows
            _restore_collinearity(table, sample.with_lags(sample.selected), noise[1:])
    return replace(table, _noise=dict(zip(table.names, noise.tolist(), strict=True)))


def _restore_collinearity(table: Table, read: Bools, noise: Floats) -> None:
    """In place: a term that is a sum of others and of effects but for rounding becomes one exactly.

    The first units show whether any might be.
    """
    panel, values = table.panel, table.values[:, 1:]
    rows = np.flatnonzero(read & np.isfinite(values).all(axis=1))
    if not len(rows) or not values.shape[1]:
        return
    plain = np.array([all(f.power == 1 for f in term.factors) for term in table.terms[1:]])
    head = rows[: max(2 * _PROBE, 4 * len(panel.periods))]
    ways = [np.zeros_like(panel.unit)], [panel.unit], [panel.period], [panel.unit, panel.period]
    if not any(plain[j] for j, _ in _rounding(values, head, ways[-1], noise)):
        return
    for effects in ways:
        for j, error in _rounding(values, rows, effects, noise):
            values[rows, j] -= error * plain[j]


def _rounding(
    values: Floats, rows: Ints, effects: list[Ints], noise: Floats
) -> Iterator[tuple[int, Floats]]:
    """The columns of which effects and earlier columns leave only rounding error, and that."""
    net = Absorber([compact(codes[rows])[0] for codes in effects]).resids(values[rows])
    floors = noise * np.sqrt(len(rows))
    r = triangular_factor(net, floors)
    inverse = np.nan_to_num(invert_factor(r))
    for j in range(net.shape[1]):
        slopes = inverse[:j, :j] @ r[:j, j]
        if abs(r[j, j]) <= (floor := floors[j] + np.abs(slopes) @ floors[:j]):
            # Columns that explain no more than rounding error are no part of the sum.
            parts = np.abs(slopes) > floor * np.linalg.norm(inverse[:j, :j], axis=1)
            error = least_squares(net[:, :j][:, parts], net[:, j]).resids
            if 1e-5 * floor < np.linalg.norm(error) <= floor:
                yield j, error


def _is_single(column: object, rows: Ints) -> bool:
    """Whether it was once float32, whatever it is now. Counts and halves are exact in any type."""
    if not isinstance(column, np.ndarray):
        return False
    if abs(first := column[rows[0]]) < 1e38 and float(np.float32(first)) != first:
        return False
    values = column[rows][np.abs(column[rows]) < 1e38]
    if (values.astype(np.float32) != values).any():
        return False
    exact = np.frexp(values)[0] * 2**20 % 1 == 0
    whole = (values % 1 == 0).all() and np.abs(values).max(initial=0) < 2**24
    return bool(not whole and not exact.all())


def _steady(column: Floats, codes: Ints, noise: float) -> None:
    known = np.flatnonzero(np.isfinite(column))
    example = np.zeros(codes.max() + 1)
    example[codes[known]] = column[known]
    if np.abs(column[known] - example[codes[known]]).max(initial=0.0) <= 2 * noise:
        column[known] = example[codes[known]]


def _size(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(known.mean()) if len(known) else 0.0
