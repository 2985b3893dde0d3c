"""The files of Stata, SPSS, SAS and R."""

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .binary import Source, opened, pick
from .options import Options, optional


def _stata_fields(source: Source, count: int) -> list[list[str]]:
    """Each variable's display format and set of value labels, which pandas keeps to itself."""
    with opened(source) as stream:
        head = stream.read(1000 + 400 * count)
    if head.startswith(b"<stata_dta>"):
        tags = (b"formats", b"value_label_names")
        parts = [head.partition(b"<%b>" % tag)[2].partition(b"</%b>" % tag)[0] for tag in tags]
    else:
        version = head[0]
        name = 33 if version > 108 else 9
        form = 49 if version > 113 else 12 if version > 104 else 7
        at = 10 + (81 if version > 105 else 32) + 18 * (version > 104) + count * (3 + name) + 2
        parts = [head[at : at + count * form], head[at + count * form :][: count * name]]
    sizes = [len(part) // count for part in parts]
    return [
        [
            part[j * size : (j + 1) * size].partition(b"\0")[0].decode(errors="replace")
            for j in range(count)
        ]
        for part, size in zip(parts, sizes, strict=True)
    ]


def read_stata(source: Source, options: Options) -> pd.DataFrame:
    plain: dict[str, Any] = {"convert_categoricals": False}
    with (
        opened(source) as stream,
        pd.read_stata(stream, iterator=True, convert_dates=False, **plain) as reader,
    ):
        labels = reader.variable_labels()
        frame = reader.read(columns=options.wanted and options.chosen(labels))
        value_labels = reader.value_labels()
    formats, sets = (
        dict(zip(labels, own, strict=True)) for own in _stata_fields(source, len(labels))
    )
    # Years are numbers already. Stata's last week is longer, so as dates weeks have no frequency.
    if dates := [name for name in frame if re.match(r"%-?(t[cCdmqh]|d)", formats[name])]:
        with opened(source) as stream:
            frame[dates] = pd.read_stata(stream, columns=dates, **plain)
    return _labelled(
        frame, labels, {name: value_labels.get(sets[name], {}) for name in frame}, options
    )


def _labelled(
    frame: pd.DataFrame, labels: Mapping[str, Any], values: Mapping[str, Any], options: Options
) -> pd.DataFrame:
    """Labels replace codes only where every value has one of its own. `attrs` keeps the codes."""
    codes = {}
    for name in frame:
        named, column = values.get(name), frame[name]
        if (
            named
            and (
                options.value_labels
                or (options.value_labels is None and not column.dropna().isin([0, 1]).all())
            )
            and column.dropna().isin(list(named)).all()
            and len(set(named.values())) == len(named)
        ):
            codes[name] = {named[code]: code for code in sorted(column.dropna().unique().tolist())}
            frame[name] = pd.Categorical(column.map(named), list(codes[name]))
        elif pd.api.types.is_string_dtype(column):
            frame[name] = column.mask(column == "")
    if codes and options.value_labels is None:
        options.notes.append(
            f"Value labels replace the codes of {listing(codes)}. For the numbers, pass "
            "value_labels=False."
        )
    frame.attrs["labels"] = {
        name: label for name, label in labels.items() if label and name in frame
    }
    frame.attrs |= {"codes": codes} if codes else {}
    return frame


def read_readstat(kind: str, source: Source, options: Options) -> pd.DataFrame:
    pyreadstat = optional("pyreadstat", "pyreadstat", "Reading an SPSS or SAS file")
    with opened(source) as stream:
        own = {"encoding": options.encoding} if options.encoding else {}
        frame, meta = getattr(pyreadstat, f"read_{kind}")(stream, **own)
    for name in frame.select_dtypes(exclude="number"):
        if isinstance(next(iter(frame[name].dropna()), None), datetime.date):
            frame[name] = pd.to_datetime(frame[name])
    return _labelled(frame, meta.column_names_to_labels, meta.variable_value_labels, options)


def read_r(source: Source, options: Options) -> pd.DataFrame:
    rdata = optional("rdata", "rdata", "Reading an R data file")

    def floats(values: Any) -> Any:
        return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)

    def times(values: Any, attributes: Any) -> Any:
        """As R shows them. Without a zone it shows the reader's, which the file does not hold."""
        moments = pd.to_datetime(floats(values), unit="s", utc=True)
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
        "Date": lambda values, _: pd.to_datetime(floats(values), unit="D"),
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
