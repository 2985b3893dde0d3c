"""Weights between regions, and the regions' productivity shocks."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from .._errors import DataError, listing
from ..design.series import Reader
from ..io.read import as_frame
from ..panel.codes import factorize
from ..panel.index import get_column, show_period

_EARTH_KM = 6371.0


def spatial_weights(
    *,
    distances: pd.DataFrame | None = None,
    coordinates: pd.DataFrame | None = None,
    neighbours: Mapping[Hashable, Iterable[Hashable]] | None = None,
    region: Hashable | None = None,
    power: float = 1.0,
    planar: bool = False,
    normalise: bool = True,
) -> pd.DataFrame:
    """The matrix W for `spatial(x, W)`, with a zero diagonal, from one of three sources.

    Args:
        distances: A square frame labelled by region. The weights are 1 / distance^`power`.
        coordinates: A frame indexed by region, with latitude and then longitude in degrees.
        neighbours: Each region's neighbours, which get equal weights.
        region: The data's column of regions; by default the name of the frame's index.
        power: Weights fall with the distance to this power.
        planar: Whether the coordinates are on a plane, and not on the globe.
        normalise: Whether each row sums to one.

    Examples:
        >>> places = firms.groupby("region")[["latitude", "longitude"]].first()
        >>> pe.spatial_weights(coordinates=places)
    """
    if sum(given is not None for given in (distances, coordinates, neighbours)) != 1:
        raise ValueError("Give one of distances=, coordinates= and neighbours=.")
    if neighbours is not None:
        weights = _adjacency(neighbours)
    else:
        weights = _inverse(
            _distances(coordinates, planar) if distances is None else distances, power
        )
    if normalise:
        totals = weights.sum(axis=1)
        weights = weights.div(totals.where(totals > 0, 1.0), axis=0)
    return weights.rename_axis(index=weights.index.name if region is None else region, columns=None)


def _adjacency(neighbours: Mapping[Hashable, Iterable[Hashable]]) -> pd.DataFrame:
    labels = pd.Index(list(neighbours))
    matrix = np.zeros((len(labels), len(labels)))
    for row, (name, near) in enumerate(neighbours.items()):
        names = [near] if isinstance(near, str) else list(near)
        if unknown := [other for other in names if other not in labels]:
            raise DataError(f"The neighbours of {name} include {listing(unknown)}, with no entry.")
        matrix[row, labels.get_indexer(names)] = 1.0
    np.fill_diagonal(matrix, 0.0)
    return pd.DataFrame(matrix, labels, labels)


def _distances(coordinates: Any, planar: bool) -> pd.DataFrame:
    if not isinstance(coordinates, pd.DataFrame) or coordinates.shape[1] != 2:
        raise DataError("coordinates must be a frame indexed by region, with two columns.")
    names = [str(name).lower() for name in coordinates.columns]
    swapped = names[0].startswith(("lon", "lng")) and names[1].startswith("lat")
    a, b = coordinates.to_numpy(float).T[:: -1 if swapped else 1]
    if planar:
        matrix = np.hypot(a[:, None] - a, b[:, None] - b)
    elif (np.abs(a) > 90).any():
        raise DataError("A latitude is beyond 90. Put latitude first, or pass planar=True.")
    else:
        a, b = np.radians(a), np.radians(b)
        across = np.outer(np.cos(a), np.cos(a)) * np.sin((b[:, None] - b) / 2) ** 2
        haversine = (np.sin((a[:, None] - a) / 2) ** 2 + across).clip(max=1)
        matrix = 2 * _EARTH_KM * np.arcsin(np.sqrt(haversine))
    return pd.DataFrame(matrix, coordinates.index, coordinates.index)


def _inverse(distances: Any, power: float) -> pd.DataFrame:
    if not isinstance(distances, pd.DataFrame) or not distances.index.is_unique:
        raise DataError("Distances and coordinates are frames with one row for each region.")
    labels = distances.index
    if set(labels) != set(distances.columns):
        raise DataError("distances must have the same regions as its rows and as its columns.")
    matrix = np.array(distances.loc[:, labels], float)
    np.fill_diagonal(matrix, np.inf)
    for row, column in np.argwhere(~(matrix > 0))[:1]:
        raise DataError(
            f"The distance from {labels[row]} to {labels[column]} is {matrix[row, column]:g}. It "
            "must be positive."
        )
    if not power > 0:
        raise ValueError(f"power must be positive, not {power!r}.")
    return pd.DataFrame(matrix ** -float(power), labels, labels)


def regional_shocks(
    term: str,
    data: Any,
    *,
    index: Sequence[Hashable] | None = None,
    region: Hashable | None = None,
    trend: bool = True,
    time_step: int | str | None = None,
) -> pd.Series:
    """What each region's own intercept and trend leave of a term, such as log output per worker.

    The data may be a panel of regions, or one of firms with a `region` column. Each region and
    period counts once. This is the proxy of Wu, Feng and Wang's section 2.3.3.

    Args:
        term: As in a formula.
        data: A frame or a file's path, as in `pe.fit`.
        index: The unit and time columns.
        region: The column of regions, unless they are the units.
        trend: Whether each region has a trend.
        time_step: The length of one period, as in `pe.fit`.

    Examples:
        >>> pe.regional_shocks("output_per_worker", firms, index=("firm", "year"), region="region")
    """
    frame = as_frame(data)
    series = Reader(frame, index, time_step, capture_context(1)).column(term)
    panel, values = series.panel, series.values[:, 0]
    codes, labels = panel.unit, panel.units
    if region is not None:
        codes, labels = factorize(get_column(frame, region), region)
        codes = panel.sort(codes)
    rows = np.flatnonzero((codes >= 0) & ~np.isnan(values))
    keys = codes[rows] * len(panel.periods) + panel.period[rows]
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    y, t, owner = values[rows[first]], panel.clock[rows[first]].astype(float), codes[rows[first]]
    for row in rows[~np.isclose(values[rows], y[cell], rtol=1e-9, atol=0)][:1]:
        raise DataError(
            f"`{term}` must be the same for all rows of a region and period, but varies in "
            f"{labels[codes[row]]}, {show_period(panel.periods[panel.period[row]])}."
        )
    counts = np.bincount(owner, minlength=len(labels))
    if (short := (counts > 0) & (counts < 2 + trend)).any() or not len(rows):
        raise DataError(f"Each region needs {2 + trend} periods or more: {listing(labels[short])}.")
    y, t = (v - np.bincount(owner, v)[owner] / counts[owner] for v in (y, t))
    if trend:
        y -= t * np.bincount(owner, t * y)[owner] / np.bincount(owner, t * t)[owner]
    shocks = np.full(len(panel), np.nan)
    shocks[rows] = y[cell]
    return series.aligned(shocks, "shock")
