"""`read`: a data file as a pandas frame."""

import bz2
import gzip
import logging
import lzma
import os
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import DataError, listing, suggest
from . import binary, delimited, wide
from .layout import find_table
from .options import Options
from .values import typed_frame

_Reader = Callable[[Path, Options], pd.DataFrame]
_UNPACK = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}
_TEXT_OPTIONS = ("decimal", "header", "dayfirst", "missing", "text")


def read(
    path: str | os.PathLike[str],
    *,
    long: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    missing: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    value_labels: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, Parquet or R data file.

    What was skipped or assumed is logged as a warning, and kept in `attrs["notes"]`. Variable
    labels are in `attrs["labels"]`.

    Args:
        long: Reshape years across the columns into a column `year`.
        sheet: The sheet of a workbook, the data frame of an R file, or the member of a zip file.
        encoding: The code page of a text file that is not Unicode.
        sep: The separator of a text file.
        decimal: `"."` or `","`, where the file does not show which is the decimal mark.
        header: The line, counted from 1, that names the columns.
        dayfirst: Whether a date such as 01/02/2020 has its day first.
        missing: Further values that mean no value, such as `"-999"`.
        text: Columns to keep as text.
        value_labels: Whether Stata's value labels replace the codes. By default they do, except
            in a column of zeros and ones.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is "." or ",", not {decimal!r}.')
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep is one character, not {sep!r}.")
    file = Path(path).expanduser()
    if not file.is_file():
        near = suggest(file.name, os.listdir(file.parent)) if file.parent.is_dir() else ""
        raise FileNotFoundError(f"There is no file {file}.{near}")
    lists = ([v] if isinstance(v, str | int | float) else list(v) for v in (missing, text))
    options = Options(sheet, encoding, sep, decimal, header, dayfirst, value_labels, *lists)
    reader, allowed = _format(file)
    for name, value in vars(options).items():
        if value not in (None, []) and name not in allowed:
            raise ValueError(f"{name}= does not apply to {file.name}.")
    try:
        frame = reader(file, options)
        if long:
            frame = wide.to_long(frame.reset_index(drop=True))
        elif len(wide.year_columns(frame)) > max(2, frame.shape[1] // 2):
            options.notes.append("Its columns are years. For a panel, read it with long=True.")
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None
    except (ImportError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise DataError(f"{file.name} cannot be read: {error or type(error).__name__}") from error
    for note in options.notes:
        logging.getLogger("paneleco").warning("%s: %s", file.name, note)
    if options.notes:
        frame.attrs["notes"] = options.notes
    return frame


def _format(file: Path) -> tuple[_Reader, tuple[str, ...]]:
    """The reader and its options. Text often comes with the name of a spreadsheet."""
    with file.open("rb") as stream:
        start = stream.read(16)
    suffix = file.suffix.lower()
    if start.startswith(b"\xd0\xcf\x11\xe0") or (start.startswith(b"PK\3\4") and suffix != ".zip"):
        return binary.read_excel, ("sheet", *_TEXT_OPTIONS)
    if suffix == ".dta" or start.startswith(b"<stata_dta>"):
        return binary.read_stata, ("value_labels",)
    if suffix in (".rds", ".rda", ".rdata"):
        return binary.read_r, ("sheet", "encoding")
    if suffix in (".parquet", ".feather", ".arrow") or start.startswith(b"PAR1"):
        return binary.read_arrow, ()
    return _read_text, ("encoding", "sep", *_TEXT_OPTIONS, *["sheet"] * (suffix == ".zip"))


def _read_text(file: Path, options: Options) -> pd.DataFrame:
    raw = _unzipped(file, options) if file.suffix.lower() == ".zip" else file.read_bytes()
    raw = _UNPACK.get(file.suffix.lower(), bytes)(raw)
    rows, lines, sep = delimited.split_rows(delimited.decode(raw, options), options)
    return typed_frame(find_table(rows, lines, options, spaced=sep == " "), sep, options)


def _unzipped(file: Path, options: Options) -> bytes:
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith((".csv", ".tsv"))]
        data = [name for name in names if "metadata" not in name.lower() and "__MACOSX" not in name]
        data = data if options.sheet is None else [name for name in names if name == options.sheet]
        if len(data) != 1:
            raise DataError(f"Name one of its CSV files with sheet=: {listing(names) or 'none'}.")
        return archive.read(data[0])


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike):
        return read(data)
    if type(data).__name__ == "LazyFrame":  # of polars
        data = data.collect()
    if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"data must be a pandas DataFrame, a polars or Arrow table, or a path, not "
            f"{type(data).__name__}."
        )
    return data
