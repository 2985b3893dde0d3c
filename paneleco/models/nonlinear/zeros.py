"""The zeros that a Poisson model predicts perfectly.

They are the rows where some combination of the terms and effects is positive, if it is zero
wherever the response is positive and nowhere negative. Of the response, only its zeros matter: not
its size, the weights or the offset.
"""

from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, Floats
from .iteration import Absorbing, Counts
from .scales import tempering, typical_sizes
from .separation import ROUNDING, separated_rows

_DRAWS = 8  # of random effects at a time
_FEW_COMBINATIONS = 16
_STEPS_BETWEEN_LOOKS = 10


def separated_zeros(counts: Counts, noise: Floats) -> Bools:
    """`noise` is the rounding error of each column of the regressors."""
    positive = counts.y > 0
    if positive.all():
        return ~positive
    vanishing = Vanishing(counts.X, counts.absorbing, positive, noise)
    if (separated := vanishing.separated(_FEW_COMBINATIONS)) is not None:
        return separated
    # The effects have too many combinations to list. A fit to the pattern of zeros shows which rows
    # cannot be separated, and as a rule runs off along a combination that separates the others.
    ones = np.ones(len(positive))
    pattern = replace(counts, y=1.0 * positive, weights=ones, offset=0 * ones)
    iterates = pattern.iterates()
    for _ in range(3):
        if not (steps := list(islice(iterates, _STEPS_BETWEEN_LOOKS))):
            break
        last = steps[-1]
        suspect = ~positive & ((np.abs(last.moved) > 0.01) | last.negligible)
        if not suspect.any():
            return suspect
        vanishing = Vanishing(counts.X, counts.absorbing, ~suspect, noise)
        for fall in vanishing.part_of(-np.column_stack([last.moved, last.index])).T:
            if fall.min() >= 0 and fall.max() > 0.1:
                return np.asarray(fall > 0.1)
    separated = vanishing.separated(len(positive))
    assert separated is not None
    return separated


class Vanishing:
    """The combinations of the columns of `X` and the effects that are zero in the `held` rows.

    Every level of the effects has such a row. `noise` is each column's rounding error.
    """

    def __init__(self, X: Floats, absorbing: Absorbing | None, held: Bools, noise: Floats) -> None:
        self._X, self._held, self._noise = X, held, noise
        self._factors = tempering(X)[held]
        self._effects = absorbing(None) if absorbing else None
        if self._effects:
            self._absorber = tk.Absorber(
                [codes[held] for codes in self._effects.codes],
                self._factors**2 if self._factors.min() < 1 else None,
                [(e, column[held]) for e, column in self._effects.slopes],
            )

    def separated(self, most: int) -> Bools | None:
        """The rows that they separate; None if the effects alone have over `most` combinations."""
        if (of_effects := self._of_effects(most)) is None:
            return None
        lost = ~self.independent.kept
        of_terms = self.part_of(self._X[:, lost], self._noise[lost])[~self._held]
        separated = ~self._held
        separated[~self._held] = separated_rows(np.hstack([of_terms, of_effects]))
        return separated

    def part_of(self, columns: Floats, noise: Floats | float = 0.0) -> Floats:
        """Columns less their fit in the held rows, with exact zeros for rounding error."""
        if not columns.size:
            return columns
        slopes, _, resids = self.fit(columns)
        sizes = np.abs(columns) + np.abs(self._X) @ np.abs(slopes) + typical_sizes(columns)
        rounding = ROUNDING / 100 * sizes + 10 * (noise + self._noise @ np.abs(slopes))
        rounding = np.maximum(rounding, 10 * np.abs(self._weighted(resids)).max(axis=0))
        return np.where(np.abs(resids) > rounding, resids, 0.0)

    def fit(self, columns: Floats) -> tuple[Floats, list[Floats], Floats]:
        """The columns' slopes on X and their effects in the held rows, and residuals in all."""
        independent, net = self.independent, self._net_of_effects(columns)[1]
        basis = self._weighted(independent.columns(self._net)) @ independent.root
        slopes = np.zeros((self._X.shape[1], columns.shape[1]))
        for _ in range(2):  # the second pass removes what rounding has left
            left = self._weighted(net - self._net @ slopes)
            slopes[independent.kept] += independent.root @ (basis.T @ left)
        # A slope that is only rounding error would count in an extreme row.
        parts = np.abs(slopes) * np.linalg.norm(self._weighted(self._net), axis=0)[:, None]
        slopes[parts < 1e-13 * np.linalg.norm(self._weighted(columns), axis=0)] = 0.0
        return slopes, *self._net_of_effects(columns - self._X @ slopes)

    def random_effects(self, rng: np.random.Generator, count: int) -> list[Floats]:
        """`count` draws of effects and slopes that add up to zero in the held rows."""
        if self._effects is None:
            return []
        draws: list[Floats] = [rng.normal(size=(levels, count)) for levels in self._effects.levels]
        for e, column in self._effects.slopes:
            draws.append(rng.normal(size=draws[e].shape) / (column.std() or 1.0))
            draws[e] -= draws[-1] * column.mean()
        fitted = self._net_of_effects(self._added_up(draws))[0]
        return [draw - part for draw, part in zip(draws, fitted, strict=True)]

    def _of_effects(self, most: int) -> Floats | None:
        """Columns that span the combinations of the effects alone, in the rows not held.

        Random ones are drawn until some add nothing to the span.
        """
        columns = np.empty((int((~self._held).sum()), 0))
        if self._effects is None or len(self._effects.codes) + len(self._effects.slopes) == 1:
            return columns
        rng, count = np.random.default_rng(0), 1
        while columns.shape[1] <= most:
            for _ in range(max(columns.shape[1] // _DRAWS, 1)):
                drawn = self._added_up(self.random_effects(rng, count))[~self._held]
                columns = np.hstack([columns, np.where(np.abs(drawn) > 1e-8, drawn, 0.0)])
            if not columns.any():
                return columns
            axes, sizes, _ = np.linalg.svd(columns[columns.any(axis=1)].T, full_matrices=False)
            if (rank := int((sizes > 1e-6).sum())) < columns.shape[1] - 1:
                return np.asarray(columns @ axes[:, :rank])
            count = _DRAWS
        return None

    @cached_property
    def _net(self) -> Floats:
        return self._net_of_effects(self._X)[1]

    @cached_property
    def independent(self) -> tk.LeastSquares:
        """Its `kept` columns of X are independent in the held rows, beside the effects."""
        floors = 1e-10 * np.linalg.norm(self._weighted(self._X), axis=0)
        floors = np.maximum(floors, self._noise * np.sqrt(len(self._factors)))
        return tk.least_squares(self._weighted(self._net), self._factors, floors)

    def _weighted(self, columns: Floats) -> Floats:
        return np.asarray(columns[self._held] * self._factors[:, None])

    def _net_of_effects(self, columns: Floats) -> tuple[list[Floats], Floats]:
        """The effects that fit the columns in the held rows, and the residuals in all rows."""
        if self._effects is None or not columns.size:
            return [], columns
        first = self._absorber.absorb(list(columns[self._held].T)).effects
        left = columns - self._added_up(first)
        second = self._absorber.absorb(list(left[self._held].T)).effects  # for the last digits
        return [a + b for a, b in zip(first, second, strict=True)], left - self._added_up(second)

    def _added_up(self, effects: list[Floats]) -> Floats:
        """What the effects, and then their slopes, add to each row."""
        assert self._effects is not None
        codes = self._effects.codes
        total = sum(part[levels] for part, levels in zip(effects, codes, strict=False))
        for part, (e, column) in zip(effects[len(codes) :], self._effects.slopes, strict=True):
            total = total + part[codes[e]] * column[:, None]
        return np.asarray(total)
