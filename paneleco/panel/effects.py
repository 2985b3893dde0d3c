"""Removes any number of fixed effects, and slopes for their levels, from columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._errors import DataError
from .._kernels import absorb, tall
from .._parallel import Runner
from .._typing import Bools, Floats, Ints
from .codes import combine, compact, tally

_TOLERANCE = 1e-11  # of the column's length, once the primary effect is out
_QUICK_STEPS = 15
_EXACT_RANK_LEVELS = 1500
_CONDENSED_LEVELS = 64
_INLINE_ROWS = 50_000


@dataclass(frozen=True)
class Absorbed:
    """`resids` has a column for each input, and `effects[e]` is levels × inputs. Those of any
    slopes come last.

    What is left of a column is noise if it is shorter than its entry in `floors`; `resids` is then
    exactly zero.
    """

    resids: Floats
    effects: list[Floats]
    floors: Floats


def _number(codes: Ints, count: int, start: int, weights: Floats, out: Ints) -> Floats:
    """Write `start` + `codes` to `out`. Returns the weight of each of the `count` levels."""
    np.add(codes, start, out=out, casting="unsafe")
    if len(weights) and not weights.strides[0]:
        return np.asarray(tally(codes, count) * weights[0])
    return np.asarray(np.bincount(codes, weights, count), float)


@dataclass(frozen=True)
class _Slopes:
    """An effect's slopes. Within each level `basis` is orthonormal and has mean zero.

    Its row b is Σ_c `mix[level, b, c]` times the constant (c = 0) or the column c as it was given.
    A slope that a level cannot identify has zeros in both.
    """

    basis: Floats
    mix: Floats

    @classmethod
    def of(cls, codes: Ints, count: int, weights: Floats, columns: list[Floats]) -> "_Slopes":
        q = len(columns)
        basis, mix = np.empty((q, len(codes))), np.zeros((count, q, 1 + q))
        if not q:
            return cls(basis, mix)
        levels = np.empty((1, len(codes)), np.intc)
        totals = _number(codes, count, 0, weights, levels[0])
        for b, column in enumerate(columns):
            cells = absorb.Cells(levels, weights, totals, 0, basis[:b], basis[:0])
            own = cells.sweep(np.ascontiguousarray(column, float), None, basis[b], False)[0]
            own += cells.sweep(basis[b], None, basis[b], False)[0]  # what rounding has left
            squares = tall.sums_by(basis[b, :, None], weights * basis[b], codes, count)[:, 0]
            whole = squares + own[:, 0] ** 2 * totals + np.square(own[:, 1:]).sum(axis=1)
            scale = np.where(squares > 1e-25 * whole, squares, np.inf) ** -0.5
            basis[b] *= scale[codes]
            mix[:, b] = -np.einsum("lb,lbc->lc", own[:, 1:], mix[:, :b])
            mix[:, b, 0] -= own[:, 0]
            mix[:, b, 1 + b] = 1.0
            mix[:, b] *= scale[:, None]
        return cls(basis, mix)

    @property
    def identified(self) -> Bools:
        """Levels × slopes."""
        return np.asarray(self.mix.any(axis=2))

    def as_given(self, found: Floats) -> Floats:
        """From inputs × levels × (1 + slopes) on the basis, to the same on the columns."""
        if not len(self.basis):
            return found
        given: Floats = np.einsum("jlb,lbc->jlc", found[:, :, 1:], self.mix)
        given[:, :, 0] += found[:, :, 0]
        return given


class Absorber:
    """Each of `codes` gives every row's level of one effect, numbered from 0 without gaps.

    Each of `slopes` is an effect's position and a column, on which its levels get a slope each.
    """

    def __init__(
        self,
        codes: Sequence[Ints],
        weights: Floats | None = None,
        slopes: Sequence[tuple[int, Floats]] = (),
    ) -> None:
        self.codes, self.slopes = [np.asarray(part, np.intp) for part in codes], list(slopes)
        self.levels = [int(part.max()) + 1 for part in codes]
        self._gram: tuple[Floats, Floats] | None = None  # D'WMD and the diagonal of D'WD
        self._weighted = weights is not None
        self.weights = np.asarray(
            np.broadcast_to(1.0, len(codes[0])) if weights is None else weights, float
        )
        self._widths = [1 + sum(own == e for own, _ in slopes) for e in range(len(codes))]
        self._by_size = sorted(range(len(codes)), key=lambda e: -self.levels[e] * self._widths[e])
        sizes = (self.levels[e] * self._widths[e] for e in self._by_size[1:])
        self._starts = np.cumsum([0, *sizes])

    def on_rows(self, rows: Bools | Ints) -> "Absorber":
        """The same effects in some of the rows."""
        return Absorber(
            [compact(part[rows])[0] for part in self.codes],
            self.weights[rows] if self._weighted else None,
            [(e, column[rows]) for e, column in self.slopes],
        )

    @cached_property
    def _bases(self) -> list[_Slopes]:
        return [
            _Slopes.of(codes, count, self.weights, [v for own, v in self.slopes if own == e])
            for e, (codes, count) in enumerate(zip(self.codes, self.levels, strict=True))
        ]

    def _system(self, rows: Ints | slice, weights: Floats) -> tuple["absorb.Cells", Floats, Ints]:
        """The cells, the diagonal of D'WD, and their levels. Slopes need all the rows."""
        levels = np.empty((sum(self._widths[e] for e in self._by_size[1:]) + 1, len(weights)), "i")
        first, *others = self._by_size
        totals = _number(self.codes[first][rows], self.levels[first], 0, weights, levels[0])
        diagonal, loadings, start = list[Any]([np.empty(0)]), list[Floats](), 0
        for e in others:
            for b in range(self._widths[e]):
                own = _number(
                    self.codes[e][rows], self.levels[e], start, weights, levels[len(diagonal)]
                )
                diagonal.append(self._bases[e].identified[:, b - 1] if b else own)
                loadings.append(
                    self._bases[e].basis[b - 1] if b else np.broadcast_to(1.0, len(weights))
                )
                start += self.levels[e]
        none = np.empty((0, len(weights)))
        basis = self._bases[first].basis if self.slopes else none
        loaded = np.array(loadings) if len(loadings) > len(others) else none
        cells = absorb.Cells(levels, weights, totals, start, basis, loaded)
        return cells, np.concatenate(diagonal), levels

    def _movers(self) -> tuple["absorb.Cells", Floats]:
        """A smaller system with the same solution, and a sharper preconditioner for it.

        Rows with the same levels merge, and a primary level with only one such cell drops out.
        """
        if self.slopes:
            return self._system(slice(None), self.weights)[:2]
        cell = combine([self.codes[e] for e in self._by_size])
        weights = np.bincount(cell, self.weights).astype(float)
        rows = np.empty(len(weights), np.intp)
        rows[cell] = np.arange(len(cell))
        owner = self.codes[self._by_size[0]][rows]
        moves = np.bincount(owner)[owner] > 1
        share = (weights / np.bincount(owner, weights)[owner])[moves]
        cells, _, levels = self._system(rows[moves], weights[moves])
        parts = [
            np.bincount(row, weights[moves] * (1 - share), self._starts[-1]) for row in levels[1:]
        ]
        return cells, np.sum(parts, axis=0)

    @property
    def _is_narrow(self) -> bool:
        """Whether the table of primary against other levels is about as small as a column."""
        first, count = self._by_size[0], int(self._starts[-1])
        return 0 < count <= _CONDENSED_LEVELS and self.levels[first] * count <= 4 * len(
            self.weights
        )

    def absorb(self, columns: Sequence[Floats], threads: int = 1) -> Absorbed:
        cells, diagonal, _ = self._system(slice(None), self.weights)
        first, more = self._by_size[0], bool(len(diagonal))
        columns = [np.ascontiguousarray(column, float) for column in columns]
        resids = np.empty((len(self.weights), len(columns)), order="F")
        primary = np.empty((len(columns), self.levels[first], self._widths[first]))
        coefficients, targets = np.zeros((2, len(columns), len(diagonal)))
        floors, lengths = np.empty((2, len(columns)))
        total_weight = float(self.weights.sum()) if self._weighted else len(self.weights)

        def begin(j: int) -> None:
            out = None if more else resids[:, j]
            primary[j], targets[j], squares = cells.sweep(columns[j], None, out, more)
            means, slopes = primary[j, :, 0], primary[j, :, 1:]
            size = np.sqrt(squares + np.mean(means**2) * total_weight + np.square(slopes).sum())
            # Subtracting a large mean leaves rounding error that no iteration can remove.
            lengths[j] = max(_TOLERANCE * np.sqrt(squares), 1e-15 * size)
            floors[j] = max(1e-10 * size, 1e-8 * np.sqrt(squares) * more)
            if not more and squares <= floors[j] ** 2:
                resids[:, j] = 0.0

        def finish(system: "absorb.Cells", totals: Floats, most: int, j: int) -> bool:
            scale = 1.0 / np.where(totals > 0, totals, np.inf)
            coefficients[j], done = system.solve(
                targets[j], scale, lengths[j] ** 2, most, runner.stop
            )
            if done:
                primary[j], _, squares = cells.sweep(
                    columns[j], coefficients[j], resids[:, j], False
                )
                if squares <= floors[j] ** 2:
                    resids[:, j] = 0.0
            return done

        def run(tasks: list[Callable[[], Any]], inline: bool) -> list[Any]:
            return [task() for task in tasks] if inline else runner.map(lambda f: f(), tasks, "")

        with Runner(threads, False) as runner:
            every, small, narrow = range(len(columns)), len(resids) < _INLINE_ROWS, self._is_narrow
            begun = run([*[cells.condense] * narrow, *(partial(begin, j) for j in every)], small)
            self._gram = (begun[0], diagonal) if narrow else None
            quickly = partial(finish, cells, diagonal, _QUICK_STEPS + 2 * len(diagonal) * narrow)
            done = run([partial(quickly, j) for j in every if more], small)
            if not all(done):
                patiently = partial(finish, *self._movers(), 10 * len(diagonal) + 1000)
                if not all(run([partial(patiently, j) for j in every if not done[j]], False)):
                    raise DataError(
                        "The fixed effects did not converge: they are too weakly connected."
                    )
        found = {first: primary}
        for e, part in zip(
            self._by_size[1:], np.split(coefficients, self._starts[1:-1], 1), strict=False
        ):
            found[e] = part.reshape(len(columns), self._widths[e], self.levels[e]).transpose(
                0, 2, 1
            )
        parts = [basis.as_given(found[e]).T for e, basis in enumerate(self._bases)]
        slopes = [iter(part[1:]) for part in parts]
        effects = [part[0] for part in parts] + [next(slopes[e]) for e, _ in self.slopes]
        return Absorbed(resids, effects, floors)

    def resids(self, columns: Floats) -> Floats:
        return self.absorb(list(columns.T)).resids

    @property
    def unidentified(self) -> list[int]:
        """For each of the slopes, the levels in which its column adds nothing. They get zero."""
        counts = [iter((~basis.identified).sum(axis=0).tolist()) for basis in self._bases]
        return [next(counts[e]) for e, _ in self.slopes]

    @cached_property
    def rank(self) -> tuple[int, bool]:
        """The number of parameters in the effects, and whether it is exact or an upper bound."""
        order, named = self._by_size, list(zip(self.codes, self.levels, strict=True))
        sizes = [
            n + int(own.identified.sum()) for n, own in zip(self.levels, self._bases, strict=True)
        ]
        bound = sum(sizes)
        for position, e in enumerate(order[1:], start=1):
            bound -= max(absorb.count_components(*named[o], *named[e]) for o in order[:position])
        exact = len(order) <= (1 if self.slopes else 2)
        if exact or self._starts[-1] > _EXACT_RANK_LEVELS:
            return bound, exact
        if self._weighted:
            return Absorber(self.codes, None, self.slopes).rank
        gram, diagonal = self._gram or self._sparse_gram()
        scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        roots = np.linalg.eigvalsh(gram / np.outer(scale, scale))
        return sizes[order[0]] + int((roots > 1e-10).sum()), True

    def _sparse_gram(self) -> tuple[Floats, Floats]:
        """D'MD, unweighted."""
        from scipy import sparse

        _, diagonal, levels = self._system(slice(None), self.weights)
        first, n = self._by_size[0], levels.shape[1]
        rows, ones = np.arange(n), np.ones(n)
        values = [row for e in self._by_size[1:] for row in (ones, *self._bases[e].basis)]
        places = np.tile(rows, len(values)), levels[1:].ravel()
        rest = sparse.csr_array((np.concatenate(values), places))
        gram = (rest.T @ rest).toarray()
        for own in (np.bincount(levels[0])[levels[0]] ** -0.5, *self._bases[first].basis):
            cross = sparse.csr_array((own, (levels[0], rows))) @ rest
            gram -= (cross.T @ cross).toarray()
        return gram, diagonal
