"""R's data files. A column's class says what its numbers mean."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._typing import Floats
from .binary import Source, opened, pick
from .options import Options, optional


def _floats(values: Any) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _days(values: Any, _: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(_floats(values), unit="D")


def _parts_of_years(values: Any, _: Any, per_year: int) -> pd.PeriodIndex:
    """zoo keeps the second quarter of 2000 as 2000.25."""
    count = np.round((_floats(values) - 1970) * per_year)
    ordinals = np.where(np.isnan(count), pd.NaT.value, np.nan_to_num(count).astype(np.int64))
    return pd.PeriodIndex.from_ordinals(ordinals, freq="Q" if per_year == 4 else "M")


def _without_missing_codes(values: Any, attributes: Any) -> Any:
    """haven keeps the codes that SPSS declares missing, and R counts them as missing too."""
    column = pd.Series(np.ma.getdata(values)).mask(np.ma.getmaskarray(values))
    coded = column.isin(np.ravel(attributes.get("na_values", [])))
    if "na_range" in attributes:
        coded |= column.between(*np.ravel(attributes["na_range"]))
    return column.mask(coded).array if coded.any() else values


def _factor(values: Any, attributes: Any, ordered: bool) -> pd.Categorical:
    """`addNA` makes a level of the missing values, whose rows R's models keep."""
    levels = np.ravel(attributes["levels"]).tolist()
    unnamed = "<NA>" if "NA" in levels else "NA"
    levels = [unnamed if level is None else level for level in levels]
    codes = np.nan_to_num(_floats(values)).astype(np.intp) - 1
    return pd.Categorical.from_codes(codes, levels, ordered)


def read_r(source: Source, options: Options) -> pd.DataFrame:
    rdata = optional("rdata", "rdata", "Reading an R data file")

    def times(values: Any, attributes: Any) -> Any:
        """As R shows them. Without a zone it shows the reader's, which the file does not hold."""
        moments = pd.to_datetime(_floats(values), unit="s", utc=True)
        zone = str(np.ravel(attributes.get("tzone", [""]))[0])
        if not zone and (moments.dropna() != moments.dropna().normalize()).any():
            options.notes.append(
                "Times without a time zone are in UTC, which may shift their dates."
            )
        return moments.tz_convert(zone or "UTC").tz_localize(None)

    def integers(values: Any, _: Any) -> Any:
        """bit64 keeps each in the bits of a double."""
        whole = np.ascontiguousarray(np.ma.getdata(values), float).view(np.int64)
        gaps = whole == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(whole.copy(), gaps)

    def table(columns: Any, attributes: Any) -> Any:
        """`scale(x)` leaves a matrix of one column."""
        flat = {
            k: np.ravel(v) if getattr(v, "shape", ())[1:] == (1,) else v for k, v in columns.items()
        }
        large: dict[str, Any] = {
            k: v for k, v in flat.items() if str(getattr(v, "dtype", "")) == "Int64"
        }
        flat |= {name: np.zeros(len(values)) for name, values in large.items()}
        frame = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](flat, attributes)
        for name, values in large.items():
            frame[name] = values if values.isna().any() else values.to_numpy(np.int64)
        return frame

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": table,
        "factor": partial(_factor, ordered=False),
        "ordered": partial(_factor, ordered=True),
        "haven_labelled_spss": _without_missing_codes,
        "labelled_spss": _without_missing_codes,
        "ts": lambda values, _: values,
        "yearqtr": partial(_parts_of_years, per_year=4),
        "yearmon": partial(_parts_of_years, per_year=12),
        **dict.fromkeys(("Date", "yearquarter", "yearmonth", "yearweek"), _days),
        "POSIXct": times,
        "integer64": integers,
    }
    frames, failures = dict[str, pd.DataFrame](), []
    with warnings.catch_warnings(), opened(source) as stream:  # a tibble falls back on data.frame
        warnings.filterwarnings(
            "ignore", "Missing constructor|Unknown encoding|Wrong extension|Unknown file"
        )
        parsed = rdata.parser.parse_data(stream.read())
        for name, part in _r_objects(parsed.object, rdata.parser.RObjectType.LIST):
            try:
                found = rdata.conversion.convert(
                    rdata.parser.RData(parsed.versions, parsed.extra, part),
                    constructors,
                    default_encoding=options.encoding,
                )
            except Exception as error:  # a function or a model among the data
                failures.append(f"{name} {error}".strip())
                continue
            parts = found if isinstance(found, dict) and not name else {name or "data": found}
            frames |= {str(k): v for k, v in parts.items() if isinstance(v, pd.DataFrame)}
    if failures and not frames:
        raise DataError(f"It has no data frame that can be read. {failures[0]}")
    frame = frames[pick(list(frames), options, "data frames")].rename(columns=str)
    return frame.reset_index(drop=True) if frame.index.dtype.kind in "iu" else frame


def _r_objects(node: Any, pairs: Any) -> Iterator[tuple[str, Any]]:
    """A workspace's objects by name, or the one object of an .rds file."""
    if node.info.type != pairs:
        yield "", node
    while node.info.type == pairs:
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]
