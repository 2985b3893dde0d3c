"""The part that varying slopes, as in `firm[w]`, have in a marginal effect and in its error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg

from .._typing import Floats, Ints
from ..design.fixed_effects import Effects
from .result import Result

_InRows = Callable[[Any], Floats]  # from the data's order to the design's rows


class VaryingSlopes:
    """A fit's. Matrices have a row for each of the design's, and a column for each slope."""

    def __init__(self, fit: Result) -> None:
        design, fe = fit.design, fit.design.clauses.get("fe")
        self._fit, self._slopes = fit, []
        self._fitted = self._coefficients = np.zeros((design.nobs, 0))
        if not (isinstance(fe, Effects) and fe.varying):
            return
        rows, fitted = design.sample.rows, fit.effects
        places = fe.locate(design.table, {name: part.index for name, part in fitted.items()})
        self._levels: list[Ints] = [codes[rows] for codes in places.values()]
        columns = fe.slopes(design.table, rows)
        by_label = {slope.label: slope for slope in fe.varying}
        self._slopes = [by_label[name[name.rindex("[") + 1 : -1]] for name in columns]
        self._codes = [self._levels[effect] for effect, _ in columns.values()]
        self._fitted = np.column_stack([values for _, values in columns.values()])
        self._coefficients = np.column_stack(
            [
                fitted[name].to_numpy()[codes]
                for name, codes in zip(columns, self._codes, strict=True)
            ]
        )

    def holds(self, variable: str) -> bool:
        return any(slope.column == variable for slope in self._slopes)

    def columns(self, frame: pd.DataFrame, in_rows: _InRows) -> Floats:
        columns = self._fitted.copy()
        for j, slope in enumerate(self._slopes):
            if slope.column in frame and frame[slope.column].dtype.kind == "f":
                columns[:, j] = in_rows(frame[slope.column]) ** slope.power
        return columns

    def derivatives(
        self, rates: Mapping[str, Floats], frame: pd.DataFrame, in_rows: _InRows
    ) -> Floats:
        columns = np.zeros_like(self._fitted)
        for j, slope in enumerate(self._slopes):
            if slope.column in rates:
                values, rate = in_rows(frame[slope.column]), in_rows(rates[slope.column])
                columns[:, j] = slope.power * values ** (slope.power - 1) * rate
        return columns

    def combined(self, columns: Floats) -> Floats:
        return np.asarray((columns * self._coefficients).sum(axis=1))

    def as_sums(self, loads: Floats) -> Floats | None:
        """Weights on the rows, such that the weighted sum of all that the effects add to the index
        is the sum of `loads` times the rows' slopes. None if the slopes are not identified.
        """
        if "fd" in self._fit.design.clauses:  # they are then slopes of the response's change
            return None
        rows, blocks, targets = np.arange(len(loads)), [], []
        for codes in self._levels:
            blocks.append(sparse.csr_array((np.ones(len(rows)), (codes, rows))))
            targets.append(np.zeros(codes.max() + 1))
        for codes, column, load in zip(self._codes, self._fitted.T, loads.T, strict=True):
            means = np.bincount(codes, column) / np.maximum(np.bincount(codes), 1)
            centred = column - means[codes]
            centred[np.abs(centred) < 1e-12 * np.abs(column)] = 0.0
            blocks.append(sparse.csr_array((centred, (codes, rows))))
            targets.append(np.bincount(codes, load))
        equations, target = sparse.vstack(blocks), np.concatenate(targets)
        lengths = np.sqrt(equations.multiply(equations).sum(axis=1))
        if target[lengths == 0].any():
            return None
        scales = 1 / np.where(lengths > 0, lengths, 1.0)
        equations, target = equations.multiply(scales[:, None]).tocsr(), target * scales
        sums = linalg.lsqr(equations, target, atol=1e-13, btol=1e-13, conlim=1e14, iter_lim=5000)[0]
        solved = np.linalg.norm(equations @ sums - target) <= 1e-6 * np.linalg.norm(target)
        return np.asarray(sums) if solved else None

    def spread(self, loads: Floats) -> float:
        """Unless the errors are classical, the variance of that sum from how the levels' slopes
        differ, which holds under any correlation within a level.
        """
        classical = self._fit.design.vcov == "iid" or self._fit.estimate.errors == "classical"
        if classical and not self._fit.resampled:
            return 0.0
        codes = self._codes[int(np.argmax(loads.any(axis=0)))]
        weights = self._fit.design.weights
        parts, sizes = np.bincount(codes, self.combined(loads)), np.bincount(codes, weights)
        gaps = parts - parts.sum() * sizes / sizes.sum()
        return float(gaps @ gaps * len(gaps) / max(len(gaps) - 1, 1))

    def own_errors(self) -> tuple[Floats | None, Callable[[Floats], float] | None]:
        """For a linear model, the `moves` and `of_effects` of its `Link`."""
        fit, design = self._fit, self._fit.design
        if not self._slopes or design.effects is None:
            return None, None
        absorber, resids = design.effects.absorber, np.nan_to_num(fit.estimate.resids)
        weights = np.ones(design.nobs) if design.weights is None else design.weights
        spare = max(design.nobs - design.absorbed - len(fit.params), 1)
        variance = weights @ resids**2 / spare

        def of_effects(sums: Floats) -> float:
            each = sums / weights
            reach = each - absorber.resids(each[:, None])[:, 0]
            return float(variance * weights @ reach**2)

        return design.X[:, [design.names.index(name) for name in fit.params.index]], of_effects
