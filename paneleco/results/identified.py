"""Which combinations of the terms' coefficients the data determine."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..design.fixed_effects import Effects
from ..panel.codes import is_nested
from ..panel.effects import Absorber
from ..panel.transform import means_by
from .result import Result

_NOISE = 1e-6


@dataclass(frozen=True)
class LeftOut:
    """Beside the effects, each of the columns `lost` is the `kept` ones times its `weights`."""

    lost: Bools
    weights: Floats

    def identifies(self, gradients: Floats, sizes: Floats) -> Bools:
        """For each of several matrices of gradients in all columns: whether the combination would
        be the same had other collinear columns been left out. `sizes` are those of the gradients
        before anything cancelled.
        """
        gaps = np.abs(gradients[..., self.lost] - gradients[..., ~self.lost] @ self.weights)
        scales = sizes[..., self.lost] + sizes[..., ~self.lost] @ np.abs(self.weights)
        scales = scales + np.abs(gradients[..., ~self.lost]) @ np.abs(self.weights)
        return np.asarray(~((gaps > 10 * _NOISE * scales) & (scales > 0)).any(axis=(1, 2)))


def left_out_terms(fit: Result, columns: pd.Index) -> LeftOut:
    design, table = fit.design, fit.design.table
    lost = ~columns.isin(fit.params.index.unique(-1)) & (columns != "Intercept")
    weights = np.zeros((np.count_nonzero(~lost), np.count_nonzero(lost)))
    if not lost.any():
        return LeftOut(lost, weights)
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
    return LeftOut(lost, weights * lengths[lost] / lengths[~lost, None])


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
