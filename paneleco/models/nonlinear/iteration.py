"""Newton's method for the Poisson likelihood, as iterated least squares with absorbed effects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Floats
from .scales import tempering

Absorbing = Callable[[Floats | None], tk.Absorber]  # the effects, at some weights

_MAX_STEPS = 500  # an extreme row holds the fit back for five steps for each of its digits
_MAX_HALVINGS = 100
_FRESH_COLUMNS = 10  # steps, after which the effects are taken from the regressors as given


@dataclass(frozen=True)
class Iterate:
    """The estimate after a step, and the regression that gave the step.

    Attributes:
        params: The coefficients.
        index: The log of each row's mean.
        moved: What the full step adds to the index.
        information: Each row's weight in the regression.
        net: The regressors less the effects, at those weights.
        root: `root @ root.T` is the inverse of their weighted cross-product.
        converged: Whether this is the maximum, provided that there is one.
    """

    params: Floats
    index: Floats
    moved: Floats
    information: Floats
    net: Floats
    root: Floats
    converged: bool

    @property
    def negligible(self) -> Bools:
        """The rows whose pull on the estimate may be lost in the rounding of the others'."""
        return np.asarray(self.information < 1e-9 * self.information.sum())


@dataclass(frozen=True)
class Counts:
    """A Poisson problem. `net` is `X` less the effects, and its columns are independent."""

    y: Floats
    X: Floats
    net: Floats
    weights: Floats
    offset: Floats
    absorbing: Absorbing | None
    threads: int

    def iterates(self) -> Iterator[Iterate]:
        """Each step's estimate, until one has converged or no step can be taken.

        Each step absorbs what the last one left of the regressors, which takes few sweeps.
        """
        y, total = self.y, self.weights @ self.y
        params, index, guess = self._start()
        mean, net, last_size = np.exp(index.clip(max=700)), self.net, np.inf
        for count in range(_MAX_STEPS):
            if count:
                # The bounds keep the working response finite. They do not move the maximum.
                variance = np.maximum(mean, 1e-8 * y + 1e-300)
                target = (y - mean) / variance
            else:
                variance, target = guess, np.log(guess) - index + y / guess - 1
            information = self.weights * variance
            if count and count % _FRESH_COLUMNS == 0 and tempering(self.X).min() < 1:
                net = self.X  # while an extreme row had weight, it blurred the rest of its level
            try:
                net, step, moved = self._regress(net, target, information)
            except DataError:  # at these weights the effects are too weakly connected
                return
            # Every row must have settled, since a sum would speak only for the largest units.
            size = float((np.abs(moved) / (1 + np.abs(index))).max())
            settled = size < 1e-6 and information @ moved**2 < 1e-15 * total
            converged = count > 0 and bool(settled or last_size <= size < 1e-5)
            exact = step
            if converged and (variance > mean + 1e-300).any():  # the errors need the true weights
                information = self.weights * (mean + 1e-300)
                net, exact, _ = self._regress(net, np.zeros(len(y)), information)
            if converged and not (step.kept.all() and exact.kept.all()):
                return
            share = 1.0
            for _ in range(_MAX_HALVINGS):
                gain, reached = self._gain(index, mean, share * moved)
                if converged or gain >= -1e-13 * total:
                    break
                share /= 2
            else:
                return
            params, index = params.copy(), index + share * moved
            params[step.kept] += share * step.params
            yield Iterate(params, index, moved, information, net, exact.root, converged)
            if converged:
                return
            mean, last_size = reached, size

    def _start(self) -> tuple[Floats, Floats, Floats]:
        """Coefficients and an index that fit only constants, and a guess at each row's mean."""
        y, weights, params = self.y, self.weights, np.zeros(self.X.shape[1])
        index = self.offset - self.offset.max()
        if self.absorbing:
            codes = max(self.absorbing(None).codes, key=np.max)  # the effect with the most levels
            expected = np.bincount(codes, weights * np.exp(index)) + 1e-200
            index = index + np.log(np.bincount(codes, weights * y) / expected)[codes]
            return params, index, (y + np.exp(index)) / 2 + 1e-300
        if (self.X[:, 0] == 1).all():
            params[0] = np.log(weights @ y / (weights @ np.exp(index))) - self.offset.max()
        positive = y > 0
        typical = positive.mean() * np.exp(np.log(y[positive]).mean())
        return params, self.offset + params[0], (y + typical) / 2

    def _regress(
        self, X: Floats, target: Floats, weights: Floats
    ) -> tuple[Floats, tk.LeastSquares, Floats]:
        """X less the effects, the regression of `target` on both, and its fitted values."""
        if self.absorbing:
            left = self.absorbing(weights).absorb([*X.T, target], self.threads).resids
        else:
            left = np.array([*X.T, target]).T

        def factor(at: slice) -> Floats:
            return tk.triangular_factor(left[at] * np.sqrt(weights[at])[:, None])

        def predict(at: slice) -> None:
            fitted[at] = target[at] - left[at, -1] + left[at, :-1] @ slopes

        r = np.vstack(tk.map_rows(factor, len(target), self.threads))
        step = tk.least_squares(r[:, :-1], r[:, -1])
        slopes, fitted = np.zeros(X.shape[1]), np.empty(len(target))
        slopes[step.kept] = step.params
        tk.map_rows(predict, len(target), self.threads)
        return left[:, :-1], step, fitted

    def _gain(self, index: Floats, mean: Floats, moved: Floats) -> tuple[float, Floats]:
        """What a move of the index adds to the log likelihood, and the new means."""
        reached = np.empty(len(index))

        def part(at: slice) -> float:
            with np.errstate(over="ignore", invalid="ignore"):
                np.exp(index[at] + moved[at], out=reached[at])
                return float(self.weights[at] @ (self.y[at] * moved[at] - (reached[at] - mean[at])))

        return sum(tk.map_rows(part, len(index), self.threads)), reached
