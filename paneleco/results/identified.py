"""Which combinations of the terms' coefficients the data determine."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..design.fixed_effects import Effects
from ..panel.codes import is_nested
from ..panel.effects import Absorber
from ..panel.transform import means_by
from .result import Result

_NOISE = 1e-6


def is_identified(gradients: Floats, sizes: Floats, unknown: Floats) -> Bools:
    """For each matrix of gradients in all columns: whether it is flat in the `unknown` directions.

    `sizes` are those of the gradients before anything cancelled.
    """
    scales = (sizes + np.abs(gradients)) @ np.abs(unknown)
    return np.asarray(~(np.abs(gradients @ unknown) > 10 * _NOISE * scales).any(axis=(1, 2)))


def unknown_directions(
    fit: Result, columns: pd.Index, ties: Sequence[Mapping[str, float]]
) -> Floats:
    """Columns × directions in which their coefficients could move and fit as well: one for each
    column that was left out, and one for each of the fit's `ties`.
    """
    lost = ~columns.isin(fit.params.index.unique(-1)) & (columns != "Intercept")
    directions = np.zeros((len(columns), np.count_nonzero(lost)))
    if lost.any():
        directions[lost], directions[~lost] = -np.eye(lost.sum()), _weights(fit, columns, lost)
    tied = [[tie.get(name, 0.0) for tie in ties] for name in columns]
    return np.hstack([directions, np.reshape(tied, (len(columns), len(ties)))])


def _weights(fit: Result, columns: pd.Index, lost: Bools) -> Floats:
    """Those by which the other columns add up to each `lost` one, beside the effects."""
    design, table = fit.design, fit.design.table
    weights = np.zeros((np.count_nonzero(~lost), np.count_nonzero(lost)))
    known = dict(zip(table.names, table.values[design.sample.rows].T, strict=True))
    constant = np.broadcast_to(table._constant, len(table.panel))[design.sample.rows]
    values = np.column_stack([known.get(name, constant) for name in columns])
    lengths = np.linalg.norm(values - values.mean(axis=0), axis=0)
    lengths = np.where(lengths > 0, lengths, np.sqrt(len(values)))
    net = design.absorb(np.nan_to_num(values)) / lengths
    # A model may have unit effects of its own, which the design has not taken out.
    for attempt in (net, _net_of_effects(fit, net)):
        attempt[:, np.linalg.norm(attempt, axis=0) < _NOISE] = 0.0
        kept, targets = attempt[:, ~lost], attempt[:, lost]
        solution = np.linalg.lstsq(kept, targets, rcond=None)[0]
        spanned = np.linalg.norm(targets - kept @ solution, axis=0) < 100 * _NOISE
        new = spanned & ~weights.any(axis=0)
        weights[:, new] = np.where(np.abs(solution) > _NOISE, solution, 0.0)[:, new]
        if spanned.all():
            break
    return np.asarray(weights * lengths[lost] / lengths[~lost, None])


def _net_of_effects(fit: Result, columns: Floats) -> Floats:
    design, fe = fit.design, fit.design.clauses.get("fe")
    if isinstance(fe, Effects) and design.effects is None:
        levels = fe.levels(design.table, design.sample.rows).values()
        return Absorber([codes for codes, _ in levels]).resids(columns)
    return np.asarray(columns - means_by(columns, design.unit)[design.unit])


def is_absorbed(fit: Result, values: pd.Series | None) -> bool:
    """Whether a variable, in the design's rows, is constant within the levels of a fixed effect."""
    design, fe = fit.design, fit.design.clauses.get("fe")
    if values is None:
        return False
    index = dict(zip(map(str, design.table.panel.names), (design.unit, design.time), strict=True))
    effects = [codes for name, codes in index.items() if name in fit._about.effects]
    if isinstance(fe, Effects):
        effects += [codes for codes, _ in fe.levels(design.table, design.sample.rows).values()]
    coded = pd.factorize(values, use_na_sentinel=False)[0]
    return any(is_nested(codes, coded) for codes in effects)
