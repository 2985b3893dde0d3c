"""The files of Stata, SPSS and SAS."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .binary import Source, opened
from .options import Options, optional

# Display formats of dates, without their widths. pyreadstat converts only some of them.
_SPSS_DATES = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR")
_SAS_DATES = re.compile(
    r"DATE|YEAR|MONYY|YYMON|JULIAN|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|NLDATE\w*|(B|E|IS)8601DA|"
    r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|EURDF(DD|DE|MY|WDX|WKX)"
)
_SAS_MOMENTS = re.compile(
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|(B|E|IS)8601D[NTZ]|EURDFDT"
)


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
    for name in frame.select_dtypes("number"):
        if calendar := _calendar(kind, meta.original_variable_types.get(name) or ""):
            origin, seconds = calendar
            elapsed = np.round(frame[name].to_numpy(float) * seconds * 1000).astype("m8[ms]")
            frame[name] = np.datetime64(origin, "ms") + elapsed
    return _labelled(frame, meta.column_names_to_labels, meta.variable_value_labels, options)


def _calendar(kind: str, display: str) -> tuple[str, int] | None:
    """For a format of dates, the day from which its numbers count, and the seconds in each."""
    name = display.upper().rstrip("0123456789.")
    if kind in ("sav", "por"):
        return ("1582-10-14", 1) if _SPSS_DATES.fullmatch(name) else None
    if _SAS_MOMENTS.fullmatch(name):
        return "1960-01-01", 1
    return ("1960-01-01", 86_400) if _SAS_DATES.fullmatch(name) else None
