"""Removes any number of fixed effects from columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import DataError
from .._kernels import absorb
from .._parallel import Runner
from .._typing import Floats, Ints
from .codes import combine

_TOLERANCE = 1e-11  # of the column's length, once the primary effect is out
_QUICK_STEPS = 15
_EXACT_RANK_LEVELS = 1500
_INLINE_ROWS = 50_000


@dataclass(frozen=True)
class Absorbed:
    """`resids` has a column for each input, and `effects[e]` is levels × inputs.

    What is left of a column is noise if it is shorter than its entry in `floors`; `resids` is then
    exactly zero.
    """

    resids: Floats
    effects: list[Floats]
    floors: Floats


class Absorber:
    """Each of `codes` gives every row's level of one effect, numbered from 0 without gaps."""

    def __init__(self, codes: Sequence[Ints], weights: Floats | None = None) -> None:
        self.codes = list(codes)
        self.levels = [int(part.max()) + 1 for part in codes]
        self.weights = np.broadcast_to(1.0, len(codes[0])) if weights is None else weights
        self._by_size = sorted(range(len(codes)), key=lambda e: -self.levels[e])
        self._starts = np.cumsum([0, *(self.levels[e] for e in self._by_size[1:])])

    def _system(self, rows: Ints | slice, weights: Floats) -> tuple[Ints, Ints, "absorb.Cells"]:
        primary = self.codes[self._by_size[0]][rows].astype(np.intc)
        others = np.empty((len(self.codes) - 1, len(primary)), np.intc)
        for row, e, start in zip(others, self._by_size[1:], self._starts, strict=False):
            np.add(self.codes[e][rows], start, out=row, casting="unsafe")
        return primary, others, absorb.Cells(primary, others, weights, int(self._starts[-1]))

    def _movers(self) -> tuple["absorb.Cells", Floats]:
        """A smaller system with the same solution, and a sharper preconditioner for it.

        Rows with the same levels merge, and a primary level with only one such cell drops out.
        """
        cell = combine([self.codes[e] for e in self._by_size])
        weights = np.bincount(cell, self.weights).astype(float)
        rows = np.empty(len(weights), np.intp)
        rows[cell] = np.arange(len(cell))
        owner = self.codes[self._by_size[0]][rows]
        moves = np.bincount(owner)[owner] > 1
        share = (weights / np.bincount(owner, weights)[owner])[moves]
        _, others, cells = self._system(rows[moves], weights[moves])
        return cells, self._inverse_totals(others, weights[moves] * (1 - share))

    def _inverse_totals(self, others: Ints, weights: Floats) -> Floats:
        totals = sum(
            (np.bincount(row, weights, self._starts[-1]) for row in others),
            np.zeros(self._starts[-1]),
        )
        return 1.0 / np.where(totals > 0, totals, np.inf)

    def absorb(self, columns: Sequence[Floats], threads: int = 1) -> Absorbed:
        _, others, cells = self._system(slice(None), self.weights)
        scale = self._inverse_totals(others, self.weights)
        resids = np.empty((len(self.weights), len(columns)), order="F")
        coefficients = np.zeros((len(columns), len(scale)))
        primary = np.empty((len(columns), self.levels[self._by_size[0]]))
        floors, lengths = np.empty((2, len(columns)))
        targets = np.empty_like(coefficients)

        def finish(j: int, squares: float) -> None:
            if len(scale):
                primary[j], _, squares = cells.sweep(columns[j], coefficients[j], resids[:, j])
            if squares <= floors[j] ** 2:
                resids[:, j] = 0.0

        def quickly(j: int) -> bool:
            primary[j], targets[j], squares = cells.sweep(columns[j], np.empty(0), resids[:, j])
            size = np.sqrt(squares + np.mean(primary[j] ** 2) * total_weight)
            # Subtracting a large mean leaves rounding error that no iteration can remove.
            lengths[j] = max(_TOLERANCE * np.sqrt(squares), 1e-15 * size)
            floors[j] = max(1e-10 * size, 1e-8 * np.sqrt(squares) * bool(len(scale)))
            done = True
            if len(scale):
                coefficients[j], done = cells.solve(
                    targets[j], scale, lengths[j] ** 2, _QUICK_STEPS, runner.stop
                )
            if done:
                finish(j, squares)
            return done

        def patiently(j: int) -> None:
            most = 10 * len(scale) + 1000
            coefficients[j], done = movers.solve(
                targets[j], sharper, lengths[j] ** 2, most, runner.stop
            )
            if not done:
                raise DataError(
                    "The fixed effects did not converge: they are too weakly connected."
                )
            finish(j, 0.0)

        total_weight = float(self.weights.sum())
        with Runner(threads, False) as runner:
            every = range(len(columns))
            small = len(resids) < _INLINE_ROWS
            done = [quickly(j) for j in every] if small else runner.map(quickly, every, "")
            if not all(done):
                movers, sharper = self._movers()
                runner.map(patiently, [j for j in every if not done[j]], "")
        parts = [primary.T, *np.split(coefficients.T, self._starts[1:-1])]
        effects = dict(zip(self._by_size, parts, strict=False))
        return Absorbed(resids, [effects[e] for e in range(len(self.codes))], floors)

    def resids(self, columns: Floats) -> Floats:
        return self.absorb(list(columns.T)).resids

    @cached_property
    def rank(self) -> tuple[int, bool]:
        """The number of parameters in the effects, and whether it is exact or an upper bound."""
        order = self._by_size
        bound = self.levels[order[0]]
        for position, e in enumerate(order[1:], start=1):
            sets = (absorb.count_components(self.codes[o], self.codes[e]) for o in order[:position])
            bound += self.levels[e] - max(sets)
        if len(order) <= 2 or self._starts[-1] > _EXACT_RANK_LEVELS:
            return bound, len(order) <= 2
        from scipy import sparse

        primary, others, _ = self._system(slice(None), self.weights)
        rows = np.arange(len(primary))
        first = sparse.csr_array((np.ones(len(rows)), (rows, primary)))
        rest = sparse.csr_array(
            (np.ones(others.size), (np.tile(rows, len(others)), others.ravel()))
        )
        cross = first.T @ rest
        gram = (rest.T @ rest).toarray()
        scale = np.sqrt(np.diag(gram))
        gram -= (cross.T @ cross.multiply(1.0 / np.bincount(primary)[:, None])).toarray()
        roots = np.linalg.eigvalsh(gram / np.outer(scale, scale))
        return self.levels[order[0]] + int((roots > 1e-10).sum()), True
