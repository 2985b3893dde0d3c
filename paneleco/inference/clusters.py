"""Inference on least squares with few clusters: the jackknife and the restricted wild bootstrap.

Both work where the regressors are an orthonormal `basis`, and `root` leads back to their own.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._kernels import tall
from .._typing import Bools, Floats, Ints
from ..design.design import Design
from ..panel.codes import compact, is_nested
from ..panel.effects import Absorber

_MOST_CLUSTERS = 100
_MOST_CELLS = 5_000_000
_BY = ("wild_unit", "wild_period")
_WEBB = np.sqrt([0.5, 1.0, 1.5]) * [[1.0], [-1.0]]


def cluster_codes(design: Design, default: Hashable) -> dict[Hashable, Ints]:
    asked = default if design.option("cluster") is None else design.option("cluster")
    names = asked if isinstance(asked, list | tuple) else [asked]
    if not 1 <= len(names) <= 4:
        raise ValueError("cluster= takes the name of a column, or a list of up to four.")
    index = dict(zip(design.table.panel.names, (design.unit, design.time), strict=True))
    return {n: index[n] if n in index else compact(design._labelled(n)[0])[0] for n in names}


def _cluster_sums(basis: Floats, columns: Floats, codes: Ints) -> Floats:
    """Each cluster's basis' × columns."""
    count = int(codes.max()) + 1
    parts = [tall.sums_by(basis, np.ascontiguousarray(own), codes, count) for own in columns.T]
    return np.stack(parts, axis=2)


def leave_one_out(
    basis: Floats,
    resids: Floats,
    codes: Ints,
    effects: Absorber | None,
    root: Floats,
    stages: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Bools]:
    """How the estimate moves without each cluster, and which coefficients some cluster takes along.

    Effects that cross clusters are estimated again, unless the clusters are too many to matter.
    So is the first stage, given the regressors and an orthonormal basis of their instruments.
    """
    k = basis.shape[1]
    both = np.column_stack([resids, stages[0] @ root, stages[1]] if stages else [resids, basis])
    first = 1 + k * bool(stages)  # where the instruments begin
    sums = _cluster_sums(stages[1] if stages else basis, both, codes)
    others = sums.sum(axis=0) - sums
    few = len(sums) <= _MOST_CLUSTERS
    if effects and few and not all(is_nested(own, codes) for own in effects.codes):
        for cluster in range(len(sums)):
            rows = codes != cluster
            scale = np.sqrt(effects.weights[rows])[:, None]
            net = effects.on_rows(rows).resids(both[rows] / scale) * scale
            others[cluster] = net[:, first:].T @ net
    if stages:
        slopes = np.linalg.pinv(others[:, :, first:], 1e-10, hermitian=True) @ others[:, :, 1:first]
        others = slopes.transpose(0, 2, 1) @ others[:, :, :first]
    sizes, axes = np.linalg.eigh(others[:, :, 1:])
    gone = sizes < 1e-10
    along = np.einsum("gij,gi->gj", axes, others[:, :, 0]) / np.where(gone, np.inf, sizes)
    reach = np.abs(root @ axes.transpose(0, 2, 1)[gone].T).max(axis=1, initial=0.0)
    return np.einsum("gij,gj->gi", axes, along), reach > 1e-6 * np.linalg.norm(root, axis=1)


@dataclass(frozen=True)
class RestrictedDraws:
    """The wild cluster bootstrap-t with the null imposed, and Webb's six-point weights.

    A draw is linear in the clusters' weights and in the null, so no draw is fitted. With
    Z = [resids, basis], `sums[h]` is basis'Z over cluster h, and `scores[g, h]` is cluster g's
    scores in a regression of Z, set to zero outside cluster h.
    """

    root: Floats
    sums: Floats
    scores: Floats
    count: int
    seed: int

    @classmethod
    def of(
        cls, design: Design, X: Floats, resids: Floats, root: Floats, actual: Floats | None = None
    ) -> "RestrictedDraws | None":
        """For least squares on weighted columns. None unless asked for, with few clusters.

        With instruments, X holds the projections of the `actual` regressors. Draws keep both.
        """
        settings, k = design._settings, X.shape[1]
        if design.original or not settings.bootstrap or settings.bootstrap_method not in _BY:
            return None
        by = design.table.panel.names[_BY.index(settings.bootstrap_method)]
        (codes,) = cluster_codes(design, by).values()
        count = int(codes.max()) + 1
        if not 1 < count <= _MOST_CLUSTERS or not 0 < (count * k) ** 2 <= _MOST_CELLS:
            return None
        basis = X @ root
        own = basis if actual is None else actual @ root
        both = np.column_stack([resids, own])
        scale = 1.0 if design.weights is None else np.sqrt(design.weights)[:, None]
        scores = np.empty((count, count, k, k + 1))
        for cluster in range(count):
            net = design.absorb(both * (codes == cluster)[:, None] / scale) * scale
            scores[:, cluster] = _cluster_sums(basis, net - own @ (basis.T @ net), codes)
        return cls(root, _cluster_sums(basis, both, codes), scores, settings.bootstrap, design.seed)

    @cached_property
    def _weights(self) -> Floats:
        rng = np.random.default_rng((self.seed, 1))
        return np.asarray(rng.choice(_WEBB.ravel(), (self.count, len(self.sums))))

    def pvalue(self, jacobian: Floats, values: Floats) -> float:
        """That the independent combinations in the rows, estimated at `values`, are all zero."""
        axes, r = np.linalg.qr((jacobian @ self.root).T)
        gap = np.linalg.solve(r.T, values)
        null = np.append(1.0, axes @ gap)
        gaps = np.vstack([gap, self._weights @ (self.sums @ null @ axes)])
        drawn = np.einsum("bh,ghq->bgq", self._weights, self.scores @ null @ axes)
        scores = np.concatenate([[self.sums[:, :, 0] @ axes], drawn])
        inverse = np.linalg.pinv(scores.transpose(0, 2, 1) @ scores, hermitian=True)
        stats = np.einsum("bi,bij,bj->b", gaps, inverse, gaps)
        return float(np.mean(stats >= stats[0] * (1 - 1e-9)))

    def corrected(self, table: pd.DataFrame, jacobian: Floats, level: float) -> pd.DataFrame:
        """A coefficient table with these p-values, and the intervals that they imply."""
        table = table.copy()
        for row in np.flatnonzero(table["std_error"] > 0):
            found = self._inverted(jacobian[row] @ self.root, table["estimate"].iloc[row], level)
            table.iloc[row, table.columns.get_indexer(["p_value", "conf_low", "conf_high"])] = found
        return table

    def _inverted(self, axis: Floats, value: float, level: float) -> list[float]:
        length = float(np.linalg.norm(axis))
        axis = axis / length
        error = np.linalg.norm(self.sums[:, :, 0] @ axis)
        ends = np.column_stack([np.eye(len(axis) + 1)[0], np.append(0.0, axis * error)])
        tops = self._weights @ (axis @ self.sums @ ends)
        scores = np.einsum("bh,ghe->bge", self._weights, axis @ self.scores @ ends)
        bottoms = scores.transpose(0, 2, 1) @ scores

        def pvalue(t: float) -> float:
            null = np.array([1.0, t])
            beyond = (tops @ null) ** 2 >= t**2 * (bottoms @ null @ null) * (1 - 1e-9)
            return float(1 + beyond.sum()) / (1 + self.count)

        def edge(sign: float) -> float:
            inside, outside = 0.0, 1.0
            while pvalue(sign * outside) > 1 - level + 1e-12:
                if (outside := 1.25 * (inside := outside)) > 1e4:
                    return sign * np.inf
            for _ in range(40):
                middle = (inside + outside) / 2
                kept = pvalue(sign * middle) > 1 - level + 1e-12
                inside, outside = (middle, outside) if kept else (inside, middle)
            return float(sign * inside * error * length)

        return [pvalue(value / length / error), value - edge(1.0), value - edge(-1.0)]
