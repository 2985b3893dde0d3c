"""A zip file of JSON and plain arrays. Opening one runs no code.

Lists, text and finite numbers stand for themselves in the JSON. Any other value is an object whose
`type` says how to rebuild it.
"""

import datetime
import io
import json
import os
import zipfile
from collections.abc import Hashable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._files import write_atomically
from .zones import in_zone, zone_name

FORMAT, VERSION = "paneleco", 4
_MANIFEST = "manifest.json"
_DOCUMENTS = (".txt", ".md", ".html", ".tex", ".csv", ".xlsx", ".docx")
_DOCUMENTS_OF_OTHERS = (".htm", ".tsv", ".xls", ".ods", ".doc", ".odt", ".rtf", ".pdf", ".dta")


def check_name(path: str | os.PathLike[str]) -> None:
    """Refuse a name that promises a table, since no program would open the file as one."""
    suffix = Path(path).suffix.lower()
    if suffix in _DOCUMENTS + _DOCUMENTS_OF_OTHERS:
        example = suffix if suffix in _DOCUMENTS else ".xlsx"
        raise ValueError(
            f"A saved fit is a file for pe.load, and no {suffix} file. Name it like "
            f'"fit.paneleco", or write a table with pe.table(fit).save("table{example}").'
        )


def write(path: str | os.PathLike[str], content: Any) -> None:
    check_name(path)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        manifest = {"format": FORMAT, "version": VERSION, "content": _Writer(archive)(content)}
        archive.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
    try:
        with zipfile.ZipFile(buffer) as archive:
            _rebuild(manifest["content"], archive)
    except (LookupError, TypeError, ValueError) as error:
        raise DataError(
            f"Nothing is saved, since the file would not open: {error}. Turn unusual labels of "
            "units, periods or rows into text, or use pickle."
        ) from error
    write_atomically(path, buffer.getvalue())


def read(path: str | os.PathLike[str]) -> Any:
    stream = io.BytesIO(Path(path).expanduser().read_bytes())
    try:
        with zipfile.ZipFile(stream) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("it is of another program")
            if manifest["version"] <= VERSION:
                return _rebuild(manifest["content"], archive)
    except MemoryError:
        raise
    except Exception as error:  # each part of a zip file fails in its own way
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
        self._labels_by_text: dict[str, list[Any]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.datetime64 | np.timedelta64):
            value = pd.Index([value])[0]
        elif isinstance(value, np.floating):
            value = float(value)
        elif isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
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
            name = f"{len(self._archive.filelist)}.npy"
            with self._archive.open(name, "w", force_zip64=True) as stream:
                np.save(stream, value, allow_pickle=False)
            return "array", [name]
        if isinstance(value, datetime.datetime | pd.Period | datetime.timedelta | pd.Interval):
            return "item", [pd.Index([value])]
        if isinstance(value, datetime.date):
            return "date", [value.isoformat()]
        return "text", [self._as_text(value)]

    def _as_text(self, label: Any) -> str:
        """For a label of some other kind. Different ones that print alike are numbered."""
        text = str(label)
        if not isinstance(label, Hashable):
            return text
        alike = self._labels_by_text.setdefault(text, [])
        if label not in alike:
            alike.append(label)
        return f"{text} ({alike.index(label) + 1})" if alike.index(label) else text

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
        # Times in a zone that has no name become labels, each with its own offset from UTC.
        if isinstance(index.dtype, pd.DatetimeTZDtype) and (zone := zone_name(index)):
            return "zoned", [index.tz_convert(None).to_numpy(), zone, index.name]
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
    "zoned": lambda utc, zone, name: in_zone(pd.DatetimeIndex(utc, name=name, tz="UTC"), zone),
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
