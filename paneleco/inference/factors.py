"""Measures of dependence that rest on principal components."""

import numpy as np
from scipy import special

from .._errors import DataError
from .._typing import Floats
from .correlations import Cells

# Below this share of its variance, CD has too little left to be rescaled.
_LEAST_LEFT = 0.1


def components(values: Floats, seen: Floats, count: int) -> tuple[Floats, Floats]:
    """Loadings with mean square 1, and what the components leave. Gaps are filled in by EM."""
    filled, sizes = values, seen.sum(axis=1, keepdims=True)
    for _ in range(1 if seen.all() else 100):
        means = filled.mean(axis=1, keepdims=True)
        centred = filled - means
        axes = np.linalg.eigh(centred.T @ centred)[1][:, -count:]
        common = centred @ axes @ axes.T + means
        before, filled = filled, np.where(seen > 0, values, common)
        if np.square(filled - before).sum() < 1e-8 * np.square(values).sum():
            break
    loadings, resids = centred @ axes, (values - common) * seen
    resids -= resids.sum(axis=1, keepdims=True) / sizes * seen
    return loadings / np.sqrt(np.maximum((loadings**2).mean(axis=0), 1e-300)), resids


def corrected_cd(cells: Cells, factors: int) -> float:
    """Pesaran and Xie's CD*, of what that many principal components leave."""
    if min(len(cells.values), cells.sizes.mean()) < 3 * factors + 2:
        raise DataError(f"there are too few units or periods for {factors} principal components")
    loadings, resids = components(cells.values, cells.seen, factors)
    spread = np.sqrt((resids**2).sum(axis=1) / cells.sizes)
    if not spread.min() > 1e-8 * spread.max():
        raise DataError("the principal components fit a unit exactly")
    pairs = Cells(resids, cells.seen).pairs()
    left = np.mean((1 - spread * (loadings @ (loadings / spread[:, None]).mean(axis=0))) ** 2)
    if left < _LEAST_LEFT:
        raise DataError("the factors load almost equally on all units, where CD* does not exist")
    bias = np.sqrt(pairs.periods / pairs.count / 2) * (1 - left)
    return float((pairs.cd + bias) / left / np.sqrt(pairs.inflation))


def exponent(cells: Cells) -> float:
    """Bailey, Kapetanios and Pesaran's bias-adjusted α: ½ or less is weak dependence, 1 a factor
    that reaches all units.
    """
    x, seen, counts = cells.standardised, cells.seen, cells.seen.sum(axis=0)
    full = counts >= counts.max() / 2  # periods with few units would swamp the mean's variance
    mean, size = x.sum(axis=0) / np.maximum(counts, 1), 1 / np.mean(1 / counts[full])
    if size < 5 or not (variance := mean[full].var()) > 0:
        return np.nan
    x, seen, factor = (
        x[:, full],
        seen[:, full],
        (mean[full] - mean[full].mean()) / np.sqrt(variance),
    )
    periods = np.maximum(seen.sum(axis=1), 3)
    squares = np.maximum(seen @ factor**2, 1e-300)
    slopes = x @ factor / squares
    noise = ((x - slopes[:, None] * factor * seen) ** 2).sum(axis=1)
    ratios = np.abs(slopes) * np.sqrt(squares * (periods - 2) / np.maximum(noise, 1e-300))
    order = np.argsort(-ratios)
    holm = ratios[order] > -special.ndtri(0.05 / np.arange(len(order), 0, -1))
    loaded = order[np.logical_and.accumulate(holm)]
    strength = 1.0
    if len(loaded):
        own = seen[loaded].sum(axis=0)
        strength = (x[loaded].sum(axis=0)[own > 0] / own[own > 0]).var()
    adjustment = np.mean(noise / periods) / (size * variance)
    return float(1 + (np.log(variance / strength) - adjustment) / (2 * np.log(size)))
