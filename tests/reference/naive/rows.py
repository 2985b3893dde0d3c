"""A panel as plain arrays."""

import numpy as np
import pandas as pd


class Rows(dict):
    """Columns by name, sorted by `firm` and `year`, which both count from zero.

    Categories are numbered too, and a missing value is NaN.
    """

    def __init__(self, columns, sources=None):
        super().__init__(columns)
        self.n = len(self["firm"])
        self._sources = {} if sources is None else sources

    def lag(self, values, k=1):
        """The same firm's value k periods earlier, if there is such a row."""
        if k not in self._sources:
            keys = pd.Index(self["firm"] * 1000 + self["year"])
            self._sources[k] = keys.get_indexer(keys - k)
        padded = np.concatenate([values, np.full((1, *np.shape(values)[1:]), np.nan)])
        return padded[self._sources[k]]

    def with_lags(self, mask, depth):
        """The marked rows, and those up to `depth` periods before them."""
        return np.any([self.lag(mask, -k) == 1 for k in range(depth + 1)], axis=0)

    def changed(self, **columns):
        return Rows({**self, **columns}, self._sources)

    def take(self, positions):
        return Rows({name: values[positions] for name, values in self.items()})

    def joined(self, other):
        both = Rows({name: np.append(values, other[name]) for name, values in self.items()})
        return both.take(np.lexsort((both["year"], both["firm"])))


def means_by(values, codes):
    """The mean of the known values at the position of each code, and NaN elsewhere."""
    means = np.full((1000, *values.shape[1:]), np.nan)
    table = pd.DataFrame(values).groupby(codes).mean()
    means[table.index] = table.to_numpy().reshape(-1, *values.shape[1:])
    return means


def complete(*arrays):
    return ~np.isnan(np.column_stack(arrays)).any(axis=1)
