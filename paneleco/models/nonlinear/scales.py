"""Sizes of rows and columns that a few extreme values do not move."""

from dataclasses import replace

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats

_ORDINARY = 1e3  # a row up to this many times the typical size is left as it is


def typical_sizes(X: Floats) -> Floats:
    """For each column, the median size of its entries that are not zero."""
    sizes = np.ones(X.shape[1])
    for j, column in enumerate(X.T):
        if (entries := column[column != 0]).size:
            sizes[j] = np.median(np.abs(entries))
    return sizes


def row_sizes(X: Floats) -> Floats:
    """Each row's largest entry, relative to what is typical of its column."""
    return np.asarray(np.abs(X / typical_sizes(X)).max(axis=1, initial=0.0))


def tempering(X: Floats) -> Floats:
    """A factor for each row that brings extreme rows down to an ordinary size."""
    return _ORDINARY / np.maximum(row_sizes(X), _ORDINARY)


def independent_terms(design: Design, X: Floats) -> tuple[tk.LeastSquares, list[str], list[str]]:
    """The columns to keep with a `root` to start from, their names, and notes on the others.

    Columns do not count as collinear because one extreme row rules them all.
    """
    fit, names, notes = tk.solve(design, X, design.y, design.names)
    if fit.kept.all() or (factors := tempering(X)).min() == 1:
        return fit, names, notes
    # Each column keeps its length, against which its rounding error was measured.
    tempered = X * factors[:, None]
    lengths = np.linalg.norm(tempered, axis=0)
    stretch = np.linalg.norm(X, axis=0) / np.where(lengths > 0, lengths, 1.0)
    fit, names, notes = tk.solve(design, tempered * stretch, design.y, design.names)
    return replace(fit, root=stretch[fit.kept, None] * fit.root), names, notes
