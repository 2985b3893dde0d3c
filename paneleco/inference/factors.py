"""Common factors in a panel: its principal components, and how many units a factor reaches."""

import numpy as np
from scipy import special

from .._typing import Floats
from .correlations import Cells


def components(values: Floats, seen: Floats, count: int) -> tuple[Floats, Floats]:
    """Orthogonal loadings with mean square 1, and each unit's mean. Gaps are filled in by EM."""
    filled, (units, periods) = values, values.shape
    for _ in range(1 if seen.all() else 100):
        means = filled.mean(axis=1, keepdims=True)
        centred = filled - means
        if units <= periods:  # the smaller of the two matrices of products serves
            axes = np.linalg.eigh(centred @ centred.T)[1][:, -count:]
        else:
            axes = np.linalg.qr(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -count:])[0]
        common = axes @ (axes.T @ centred) + means
        before, filled = filled, np.where(seen > 0, values, common)
        if np.square(filled - before).sum() < 1e-8 * np.square(values).sum():
            break
    return axes * np.sqrt(units), means


def _loading_ratios(x: Floats, seen: Floats) -> Floats:
    """Each unit's |t| on the mean of the others. In a long panel, every unit would be found to load
    on a mean that holds the unit itself.
    """
    others = (x.sum(axis=0) - x) / np.maximum(seen.sum(axis=0) - 1, 1) * seen
    periods = np.maximum(seen.sum(axis=1), 3)
    others -= (others.sum(axis=1) / periods)[:, None] * seen
    squares = np.maximum((x**2).sum(axis=1) * (others**2).sum(axis=1), 1e-300)
    explained = np.minimum((x * others).sum(axis=1) ** 2 / squares, 1 - 1e-15)
    return np.asarray(np.sqrt((periods - 2) * explained / (1 - explained)))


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
    ratios = _loading_ratios(x, seen)
    order = np.argsort(-ratios)
    holm = ratios[order] > -special.ndtri(0.05 / np.arange(len(order), 0, -1))
    loaded = order[np.logical_and.accumulate(holm)]
    strength = 1.0
    if len(loaded):
        own = seen[loaded].sum(axis=0)
        strength = (x[loaded].sum(axis=0)[own > 0] / own[own > 0]).var()
    adjustment = np.mean(noise / periods) / (size * variance)
    return float(1 + (np.log(variance / strength) - adjustment) / (2 * np.log(size)))
