"""A zip file of JSON and plain arrays. Opening one runs no code.

Lists, text and finite numbers stand for themselves in the JSON. Any other value is an object whose
`type` says how to rebuild it.
"""

import datetime
import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._files import write_atomically

FORMAT, VERSION = "paneleco", 3
_MANIFEST = "manifest.json"


def write(path: str | os.PathLike[str], content: Any) -> None:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        manifest = {"format": FORMAT, "version": VERSION, "content": _Writer(archive)(content)}
        archive.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
    write_atomically(path, buffer.getvalue())


def read(path: str | os.PathLike[str]) -> Any:
    try:
        with zipfile.ZipFile(os.path.expanduser(path)) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("it is of another program")
            if manifest["version"] <= VERSION:
                return _rebuild(manifest["content"], archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{path} is not a saved result, or is damaged: {error}.") from None
    raise DataError(
        f"{path} has format version {manifest['version']}. Upgrade paneleco to open it."
    )


def holds(value: Any) -> bool:
    """Whether a value comes back as it was written."""
    if isinstance(value, Mapping | list | tuple):
        return all(map(holds, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        return value.dtype.kind in "biuf"
    return isinstance(value, str | int | float | pd.Series | pd.DataFrame | pd.Index | None)


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __call__(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        if value is None or value is pd.NA or value is pd.NaT:
            return None
        if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        kind, parts = self._parts(value)
        return {"type": kind, "parts": [self(part) for part in parts]}

    def _parts(self, value: Any) -> tuple[str, Any]:
        if isinstance(value, float | Decimal):
            return "float" if isinstance(value, float) else "decimal", [str(value)]
        if isinstance(value, tuple):
            return "tuple", value
        if isinstance(value, Mapping):
            return "dict", [list(value), list(value.values())]
        if isinstance(value, pd.DataFrame):
            columns = [pd.Index(column.array, tupleize_cols=False) for _, column in value.items()]
            return "frame", [columns, value.index, value.columns]
        if isinstance(value, pd.Series):
            return "series", [pd.Index(value.array, tupleize_cols=False), value.index, value.name]
        if isinstance(value, pd.Index):
            return self._index(value)
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
            name = f"{len(self._archive.namelist())}.npy"
            with self._archive.open(name, "w", force_zip64=True) as stream:
                np.save(stream, value, allow_pickle=False)
            return "array", [name]
        if isinstance(value, datetime.datetime | pd.Period | pd.Timedelta | pd.Interval):
            return "item", [pd.Index([value])]
        if isinstance(value, datetime.date):
            return "date", [value.isoformat()]
        return "text", [str(value)]  # a label of some other kind

    def _index(self, index: pd.Index) -> tuple[str, Any]:
        if isinstance(index, pd.MultiIndex):
            return "multi", [list(index.levels), list(index.codes), list(index.names)]
        if isinstance(index, pd.RangeIndex):
            return "range", [index.start, index.stop, index.step, index.name]
        if isinstance(index, pd.CategoricalIndex):
            return "categories", [index.codes, index.categories, bool(index.ordered), index.name]
        if isinstance(index, pd.PeriodIndex):
            return "periods", [index.asi8, index.freqstr, index.name]
        if isinstance(index, pd.IntervalIndex):
            return "intervals", [index.left, index.right, index.closed, index.name]
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            return "zoned", [index.tz_convert(None).to_numpy(), str(index.tz), index.name]
        if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
            return "index", [index.to_numpy(), index.name]
        codes, labels = pd.factorize(index, use_na_sentinel=False)
        return "labels", [codes, list(labels), index.name]


_BUILDERS: dict[str, Any] = {
    "float": float,
    "decimal": Decimal,
    "text": str,
    "date": datetime.date.fromisoformat,
    "item": lambda index: index[0],
    "tuple": lambda *items: items,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "frame": lambda columns, index, names: (
        pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
        .set_axis(index)
        .set_axis(names, axis=1)
    ),
    "index": lambda values, name: pd.Index(values, name=name),
    "labels": lambda codes, labels, name: pd.Index(labels, name=name, tupleize_cols=False)[codes],
    "multi": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "categories": lambda codes, labels, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, labels, ordered), name=name
    ),
    "periods": lambda ticks, freq, name: pd.PeriodIndex.from_ordinals(ticks, freq=freq, name=name),
    "intervals": lambda left, right, closed, name: pd.IntervalIndex.from_arrays(
        left, right, closed, name
    ),
    "zoned": lambda utc, zone, name: pd.DatetimeIndex(utc, name=name, tz="UTC").tz_convert(zone),
}


def _rebuild(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_rebuild(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    parts = _rebuild(value["parts"], archive)
    if value["type"] == "array":
        return np.load(io.BytesIO(archive.read(parts[0])), allow_pickle=False)
    return _BUILDERS[value["type"]](*parts)
