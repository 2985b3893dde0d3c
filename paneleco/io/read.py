"""`read`: a data file as a pandas frame."""

import bz2
import gzip
import logging
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from .._errors import DataError, is_whole, listing, require_choice, suggest
from . import binary, blocks, delimited, r_files, statistical, wide
from .binary import Source, opened
from .layout import find_table
from .options import Options
from .spellings import join_spellings
from .values import typed_frame

_Reader = Callable[[Source, Options], pd.DataFrame]
_UNPACK = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}
_TEXT_OPTIONS = ("decimal", "header", "rows", "dayfirst", "flags", "missing", "text")
_READSTAT = {".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_R = (".rds", ".rda", ".rdata")
_DATA = (
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xls",
    ".xlsx",
    ".ods",
    ".dta",
    ".parquet",
    *_R,
    *_READSTAT,
)
_ABOUT = re.compile(
    r"meta_?data|definition|read_?me|licen[cs]e|codebook|dictionary|notes|flags|codes|elements",
    re.I,
)


def read(
    path: str | os.PathLike[str],
    *,
    long: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | Sequence[int] | None = None,
    rows: Sequence[int] | None = None,
    dayfirst: bool | None = None,
    missing: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    value_labels: bool | None = None,
    flags: bool | None = None,
    series: str | Sequence[str] | bool | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS, SAS, Parquet or R data file.

    What was skipped or assumed is logged as a warning, and kept in `attrs["notes"]`. Variable
    labels are in `attrs["labels"]`, and the keywords that the reader chose in `attrs["read"]`.

    Args:
        path: The file.
        long: Reshape to a row for each unit and period, and a column for each series.
        sheet: The sheet of a workbook, the data frame of an R file, or the member of a zip file.
        encoding: The code page of a text file that is not Unicode.
        sep: The separator of a text file.
        decimal: `"."` or `","`, where the file does not show which is the decimal mark.
        header: The line, counted from 1, that names the columns; or several, whose names are
            joined.
        rows: The first and the last line of the data.
        dayfirst: Whether a date such as 01/02/2020 has its day first.
        missing: Further values that mean no value, such as `"-999"`.
        text: Columns to keep as text.
        value_labels: Whether value labels replace the codes. By default they do, except in a column
            of zeros and ones.
        flags: Whether flags beside numbers, as in `12.3 p`, move to columns of their own.
        series: With `long`, the columns that tell the series apart, or False for none.
        frequency: With `long`, which periods to keep of a mixture: Y, H, Q, M or D.

    Examples:
        >>> data.to_csv("panel.csv", index=False, sep=";", decimal=",")
        >>> pe.read("panel.csv").head()
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is "." or ",", not {decimal!r}.')
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep is one character, not {sep!r}.")
    if rows is not None and not (
        isinstance(rows, list | tuple) and len(rows) == 2 and all(map(is_whole, rows))
    ):
        raise ValueError(f"rows is the first and the last line of the data, not {rows!r}.")
    require_choice("frequency", frequency, (None, *wide.FREQUENCIES))
    if not long and (series is not None or frequency):
        raise ValueError("series= and frequency= go with long=True.")
    missing, text = ([v] if isinstance(v, str | int | float) else list(v) for v in (missing, text))
    options = Options(
        sheet, encoding, sep, decimal, header, rows, dayfirst, value_labels, flags, missing, text
    )
    return _read(path, options, (series, frequency) if long else None)


def _read(
    path: Any, options: Options, long: tuple[Any, Any] | None = None, quiet: bool = False
) -> pd.DataFrame:
    file = Path(path).expanduser()
    if not file.is_file():
        near = suggest(file.name, os.listdir(file.parent)) if file.parent.is_dir() else ""
        raise FileNotFoundError(f"There is no file {file}.{near}")
    try:
        source, suffix, options = _unpacked(file, options)
        reader, allowed = _format(source, suffix)
        for name, value in vars(options).items():
            if value not in (None, [], ()) and name not in (*allowed, "wanted", "notes", "decided"):
                raise _Misused(f"{name}= does not apply to {file.name}.")
        frame = reader(source, options)
        join_spellings(frame, options)
        frame = wide.unpacked(frame, options, keep=not long) if frame.shape[1] else frame
        if long:
            frame = wide.to_long(frame.reset_index(drop=True), options, *long)
        elif len(wide.period_columns(frame)) > max(2, frame.shape[1] // 3):
            options.notes.append("Its columns are periods. For a panel, read it with long=True.")
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None
    except _Misused as error:
        raise ValueError(str(error)) from None
    except (ImportError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise DataError(
            f"{file.name} cannot be read: {str(error) or type(error).__name__}"
        ) from error
    for note in () if quiet else options.notes:
        logging.getLogger("paneleco").warning("%s: %s", file.name, note)
    if options.notes:
        frame.attrs["notes"] = options.notes
    frame.attrs["read"] = options.decided | ({"long": True} if long else {})
    return frame


class _Misused(Exception):
    pass


def _unpacked(file: Path, options: Options) -> tuple[Source, str, Options]:
    """The file or what it holds, its suffix, and the options that are left for it."""
    source: Source = file
    name = PurePath(file.name.lower())
    if name.suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            names = [
                n
                for n in archive.namelist()
                if "__MACOSX" not in n and n.lower().removesuffix(".gz").endswith(_DATA)
            ]
            data = [n for n in names if n == options.sheet] or names
            if len(data) > 1 and options.sheet is None:
                data = [n for n in names if not _ABOUT.search(PurePath(n).name)] or names
                data = [n for n in data if not n.lower().endswith(".txt")] or data
            if len(data) != 1:
                raise DataError(
                    f"Name one of its data files with sheet=: {listing(names) or 'none'}."
                )
            if len(names) > 1 and options.sheet is None:
                options.notes.append(f"Of its files, only `{data[0]}` is read. See sheet=.")
            source, name = archive.read(data[0]), PurePath(data[0].lower())
            options.decided["sheet"] = data[0]
            options = replace(options, sheet=None) if options.sheet == data[0] else options
    if name.suffix in _UNPACK:
        with opened(source) as stream:
            source, name = _UNPACK[name.suffix](stream.read()), PurePath(name.stem)
    return source, name.suffix, options


def _format(source: Source, suffix: str) -> tuple[_Reader, tuple[str, ...]]:
    """The reader and its options. Text often comes with the name of a spreadsheet."""
    with opened(source) as stream:
        start = stream.read(16)
    if start.startswith((b"\xd0\xcf\x11\xe0", b"PK\3\4")):
        return binary.read_excel, ("sheet", *_TEXT_OPTIONS)
    if suffix == ".dta" or start.startswith(b"<stata_dta>"):
        return statistical.read_stata, ("value_labels",)
    if suffix in _READSTAT:
        return partial(statistical.read_readstat, _READSTAT[suffix]), ("value_labels", "encoding")
    if suffix in _R:
        return r_files.read_r, ("sheet", "encoding")
    if suffix in (".parquet", ".feather", ".arrow") or start.startswith((b"PAR1", b"ARROW1")):
        return binary.read_arrow, ()
    return _read_text, ("encoding", "sep", *_TEXT_OPTIONS)


def _read_text(source: Source, options: Options) -> pd.DataFrame:
    if (source.stat().st_size if isinstance(source, Path) else len(source)) > blocks.SMALL:
        said = len(options.notes)
        if (frame := blocks.read_large(partial(opened, source), options)) is not None:
            return frame
        del options.notes[said:]
    with opened(source) as stream:
        rows, lines, sep = delimited.split_rows(delimited.decode(stream.read(), options), options)
    options.decided["sep"] = sep
    table = find_table(rows, lines, options, spaced=sep == " ")
    columns = {name: table.columns[name] for name in options.chosen(table.columns)}
    return typed_frame(replace(table, columns=columns), sep, options)


def read_named(path: Any, text: str) -> pd.DataFrame:
    """The columns whose names occur in `text`. `attrs["_whole"]` reads the others too."""
    frame = _read(path, Options(wanted=partial(_occurs, text)))
    frame.attrs["_whole"] = partial(_read, path, Options(), quiet=True)
    return frame


def _occurs(text: str, name: str) -> bool:
    return "\\" in name or bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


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
