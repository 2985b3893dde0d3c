"""Chamberlain's conditional logit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, Ints, OptionError
from .conditional_likelihood import ConditionalLikelihood, with_effects
from .newton import maximise
from .result import IndexEstimate, levels_of
from .scales import independent_terms, row_sizes, typical_sizes
from .separation import ROUNDING, find_separation, no_maximum

_IN_DOUBT = 18.0  # the log odds of a pair's order, up to which it still informs the coefficients


def conditional_logit(design: Design) -> Estimate:
    if len(levels := levels_of(design)) > 1:
        raise OptionError(
            "", "A logit can condition on one effect. Write the others as C(...) terms."
        )
    if design.vcov in ("hc1", "jackknife"):
        raise ValueError('For a conditional logit, vcov is "iid" or "cluster".')
    ((name, (codes, _)),) = levels.items()
    shares = tk.means_by(design.y[:, None], codes)[codes, 0]
    design = design.without_rows(
        shares % 1 == 0, f"the same response in all of its level of {name}"
    )
    codes = levels_of(design)[name][0]
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    y, offsets = design.y[order], np.append(0, sizes.cumsum())
    if design.vcov == "cluster":
        for column in np.atleast_1d(design.option("cluster") or design.units.name).tolist():
            clusters = design.table.codes(column)[0][design.sample.rows][order]
            if (clusters != clusters[offsets[:-1]].repeat(sizes)).any():
                raise DataError(f"Each level of {name} must lie within one cluster of {column}.")
    net = _within(design.X[order], offsets)
    ordinary, names, notes = independent_terms(design, net)
    X = ordinary.columns(net)
    pairs = _Pairs(X, y, offsets, names, lambda row: design.locate(order[row]))
    likelihood = ConditionalLikelihood(y, offsets, len(names))
    best = maximise(X, ordinary.root, likelihood, pairs.has_overlap, pairs.refuse_separation)
    scores = np.zeros((design.nobs, len(names)))
    scores[order[offsets[:-1]]] = best.scores
    cov = tk.sandwich(design, scores, np.eye(len(names)))
    resids = np.empty(design.nobs)
    resids[order] = y - special.expit(with_effects(y, best.index, offsets))
    ones = np.bincount(codes, design.y)
    null = np.sum(np.log(sizes + 1) + special.betaln(ones + 1, sizes - ones + 1))  # -Σ log C(T, m)
    return IndexEstimate(
        best.params,
        replace(cov, matrix=best.root @ cov.matrix @ best.root.T, df=None),
        names=names,
        resids=resids,
        loglik=best.loglik,
        title=f"Conditional logit ({name})",
        statistics={"pseudo_r2": float(1 - best.loglik / null)},
        notes=notes,
        design=design,
        link=None,
    )


def _lowest(values: Floats, offsets: Ints) -> Ints:
    """For each row, the first row of its level that has the level's lowest value."""
    starts, sizes = offsets[:-1], np.diff(offsets)
    lowest = np.flatnonzero(values == np.minimum.reduceat(values, starts).repeat(sizes))
    return np.asarray(lowest[np.searchsorted(lowest, starts)].repeat(sizes))


def _within(X: Floats, offsets: Ints) -> Floats:
    """Each row less a central row of its level. A mean would let an extreme row blur the rest."""
    if not X.size:
        return X
    level = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    medians = pd.DataFrame(X).groupby(level).median().to_numpy()[level]
    net: Floats = X - X[_lowest(row_sizes(X - medians), offsets)]
    net[:, (np.abs(net) <= 1e-10 * (np.abs(X) + typical_sizes(X))).all(axis=0)] = 0.0
    return net


@dataclass(frozen=True)
class _Pairs:
    """A one and a zero of the same level. A direction separates if it ranks no pair wrongly."""

    X: Floats
    y: Floats
    offsets: Ints
    names: list[str]
    locate: Callable[[int], str]

    def _closest(self, index: Floats) -> tuple[Ints, Ints]:
        """The ones and zeros of the pairs that each row forms with its strongest rival."""
        is_one, rows = self.y == 1, np.arange(len(self.y))
        lowest_one = _lowest(np.where(is_one, index, np.inf), self.offsets)
        highest_zero = _lowest(np.where(is_one, np.inf, -index), self.offsets)
        return np.where(is_one, rows, lowest_one), np.where(is_one, highest_zero, rows)

    def has_overlap(self, index: Floats) -> bool:
        if np.ptp(index) < _IN_DOUBT:
            return True
        ones, zeros = self._closest(index)
        in_doubt = index[ones] - index[zeros] < _IN_DOUBT
        differences = self.X[ones[in_doubt]] - self.X[zeros[in_doubt]]
        return bool(in_doubt.any() and tk.triangular_factor(differences).diagonal().all())

    def refuse_separation(self) -> None:
        """Not all pairs are listed: those that a direction ranks wrongly join, until none does."""
        ones, zeros = self._closest(np.zeros(len(self.y)))
        differences, sizes = self.X[ones] - self.X[zeros], typical_sizes(self.X)
        listed = ones * len(ones) + zeros  # a number for each pair
        while separation := find_separation(differences):
            ones, zeros = self._closest(self.X @ separation.direction)
            rivals, keys = self.X[ones] - self.X[zeros], ones * len(ones) + zeros
            scale = np.abs(rivals / sizes).max(axis=1) * np.abs(separation.direction * sizes).max()
            wrong = (rivals @ separation.direction < -ROUNDING * scale) & ~np.isin(keys, listed)
            if not wrong.any():
                separator = self.names[separation.leading_column(differences)]
                one = listed[separation.rows.argmax()] // len(ones)
                raise no_maximum("logit", separator, self.locate(one))
            differences = np.vstack([differences, rivals[wrong]])
            listed = np.append(listed, keys[wrong])
