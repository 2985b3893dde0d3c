"""Turns columns of text into numbers, dates or labels. An ambiguous number is refused."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing, suggest
from .._typing import Floats, Ints
from .layout import Cells
from .options import Options
from .periods import dated
from .tokens import FLAGGED, MISSING, MISSING_NUMBER

_GROUPED = r"(?:\d*|[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}})"
_STYLES = {
    decimal: re.compile(
        rf"[-+]?(?=[{decimal}]?\d){_GROUPED.format(other)}(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?",
        re.A,
    )
    for decimal, other in (".,", ",.")
}
_BARE = {decimal: re.compile(rf"-?\d+(?:[{decimal}]\d+)?", re.A) for decimal in ".,"}
_PLAIN = re.compile(r"[-+.\deE\n]*", re.A)
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．", "--   '0123456789.")
_CURRENCY = re.compile(r"^(-?)[$€£¥] ?| ?[$€£¥]$")
_ISO = re.compile(r"\d{4}([-/])\d\d?\1\d\d?([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_DAY_OR_MONTH = re.compile(r"\d\d?([-/.])\d\d?\1\d{4}")
_NAMED_MONTH = re.compile(r"\d\d?[ -]?[A-Za-z]{3,9}[ -]?\d{4}|[A-Za-z]{3,9} \d\d?, \d{4}")
_WORDS = re.compile(r"[a-dghj-mo-su-xzA-DGHJ-MO-SU-XZ_:/]")  # what no number holds, nor "infinity"
_LETTER_OR_STAR = re.compile(r"[A-Za-z*]")
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class _Reading:
    """A column's distinct cells under each decimal mark, NaN where one is no number."""

    cells: list[Any]
    codes: Any
    absent: Any
    numbers: dict[str, Floats]

    def count(self, decimal: str) -> int:
        return int((~np.isnan(self.numbers[decimal])).sum())

    @property
    def numeric(self) -> bool:
        return max(map(self.count, ".,")) == (~self.absent).sum()

    @property
    def evident(self) -> str | None:
        """The decimal mark under which more cells are numbers."""
        return None if self.count(".") == self.count(",") else max(".,", key=self.count)

    def first_row(self, cell: int) -> int:
        return int((self.codes == cell).argmax())


@dataclass(frozen=True)
class Coded:
    """A column of text as its distinct `cells`, and each row's position among them."""

    codes: Any
    cells: Any


@dataclass(frozen=True)
class Parsed:
    """A finished column. `mark` is the decimal mark that it shows, if any."""

    values: Any
    mark: str = ""


def typed_frame(table: Cells, sep: str | None, options: Options) -> pd.DataFrame:
    for name in options.text:
        if name not in table.columns:
            raise DataError(f"It has no column `{name}`.{suggest(name, table.columns, 'columns')}")
    missing = MISSING | {str(token) for token in options.missing}
    missing |= _spellings(table, [str(token) for token in options.missing], options)
    absent = missing | MISSING_NUMBER
    columns, readings, flags = dict[str, Any](), {}, {}
    marks = {cells.mark for cells in table.columns.values() if isinstance(cells, Parsed)} - {""}
    for name, cells in table.columns.items():
        columns[name] = cells.values if isinstance(cells, Parsed) else None
        if isinstance(cells, np.ndarray) and name not in options.text:
            columns[name] = plain = plain_numbers(cells, absent, sep, options)
            marks |= (
                {"."} if plain is not None and (plain[np.isfinite(plain)] % 1 > 0).any() else set()
            )
        if columns[name] is None:
            coded = (
                cells
                if isinstance(cells, Coded)
                else Coded(*pd.factorize(cells, use_na_sentinel=False))
            )
            if name not in options.text and (split := _without_flags(name, coded, absent, options)):
                coded, flags[name] = split
            readings[name] = _read(coded, absent)
    marks |= {
        mark for reading in readings.values() if reading.numeric and (mark := reading.evident)
    }
    shown = options.decimal or (min(marks) if len(marks) == 1 else None)
    for name, reading in readings.items():
        values = None
        if name not in options.text:
            decimal = options.decimal or reading.evident or shown
            values = _as_numbers(name, reading, decimal, sep, table.line, options)
            values = _as_dates(name, reading, options) if values is None else values
        values = _as_labels(name, reading, missing, options) if values is None else values
        columns[name] = values.take(reading.codes)
    if flags:
        options.notes.append(
            f"Flags beside the numbers of {listing(flags, 4)} are moved to columns that end in "
            "_flag. See flags=False."
        )
    for name, own in flags.items():
        columns[f"{name}_flag" + "_" * (f"{name}_flag" in columns)] = own
    options.decided.update(decimal=shown, flags=options.flags or bool(flags))
    return pd.DataFrame(columns, copy=False)


def _without_flags(
    name: str, coded: Coded, absent: frozenset[str], options: Options
) -> tuple[Coded, Any] | None:
    """Numbers and their flags, if that is all that the column holds.

    Unless it is a period's, or the user says so, most cells must be bare: `5 h` may be hours.
    """
    if options.flags is False:
        return None
    cells, flags = list(coded.cells), list[Any]([None] * len(coded.cells))
    for j, cell in enumerate(cells):
        if (
            isinstance(cell, str)
            and _LETTER_OR_STAR.search(cell := cell.strip())
            and cell not in absent
        ):
            if match := FLAGGED.fullmatch(cell):
                cells[j], flags[j] = match[1], match[2].strip("()")
            elif np.isnan(number(cell, ".")):
                return None
    marked = np.array([flag is not None for flag in flags])
    if not marked.any() or not (options.flags or dated(name) or marked[coded.codes].mean() < 0.5):
        return None
    return Coded(coded.codes, cells), pd.Series(flags).array.take(coded.codes)


def _spellings(table: Cells, codes: list[str], options: Options) -> set[str]:
    """The file's own ways to write the codes for missing, such as -999.00 for -999."""
    found, seen = set(), set()  # 99,000 may be no 99, so that spelling needs a code of its own
    for cells in table.columns.values() if codes else ():
        if not isinstance(cells, Parsed):
            seen |= {
                str(c).strip()
                for c in (cells.cells if isinstance(cells, Coded) else pd.unique(cells))
            }
    for code in codes:
        whole, _, fraction = code.replace(",", ".").partition(".")
        tail = f"[.,]{fraction.rstrip('0')}0*" if fraction.strip("0") else "([.,](?!000$)0*)?"
        numeric = re.fullmatch(r"-?\d+([.,]\d*)?", code)
        pattern = re.compile(whole + tail if numeric else re.escape(code))
        if (
            not (own := {cell for cell in seen if pattern.fullmatch(cell)})
            and code not in table.met
        ):
            options.notes.append(f"No cell has the missing code {code!r}.")
        for cell in sorted(seen & {f"{code}.000", f"{code},000"} - set(codes)):
            options.notes.append(f"{cell!r} is not taken as the code {code}. If it is, add it.")
        found |= own
    return found


def plain_numbers(cells: Any, absent: frozenset[str], sep: str | None, options: Options) -> Any:
    """A quick way for the usual column. Only between commas is `1.234` surely a fraction."""
    if sep is None or options.decimal == ",":
        return None
    gaps = pd.Series(cells, dtype=object).isin(absent).to_numpy()
    joined = "\n" + "\n".join(cells[~gaps]) + "\n"
    if gaps.all() or not _PLAIN.fullmatch(joined) or re.search(r"\n(0\d|\d{16,}\n)", joined):
        return None
    if sep != "," and "." in joined and not re.search(r"\n-?0\.|\.\d{1,2}\n|\.\d{4}", joined):
        return None
    try:
        numbers = np.where(gaps, "nan", cells).astype(float)
    except ValueError:
        return None
    return numbers if gaps.any() or re.search("[.eE]", joined) else numbers.astype(np.int64)


def _read(coded: Coded, absent: frozenset[str]) -> _Reading:
    texts = [unquoted(cell.strip()) if isinstance(cell, str) else cell for cell in coded.cells]
    gaps = np.array([cell in absent or str(cell).removesuffix(".0") in absent for cell in texts])
    numbers = {decimal: np.full(len(texts), np.nan) for decimal in ".,"}
    for j in np.flatnonzero(~gaps).tolist():
        if not (isinstance(cell := texts[j], str) and _WORDS.search(cell)):
            numbers["."][j], numbers[","][j] = number(cell, "."), number(cell, ",")
    return _Reading(texts, coded.codes, gaps, numbers)


def unquoted(cell: str) -> str:
    """Spreadsheets keep text as text with ="007"."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def number(cell: Any, decimal: str) -> float:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else np.nan
    if _BARE[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    cell = _CURRENCY.sub(r"\1", cell.translate(_TYPOGRAPHY))
    cell = re.sub(r"(?<=\d[.,])-+$", "0", cell)  # a whole price
    cell = f"-{cell[:-1]}" if re.search(r"[.,]\d+-$", cell) else cell
    cell = f"-{cell[1:-1]}" if cell[:1] + cell[-1:] == "()" else cell
    if cell.lower().lstrip("+-") in ("inf", "infinity") and cell[1:2] not in "+-" and cell != "INF":
        return float(cell)
    if not _STYLES[decimal].fullmatch(cell):
        return np.nan
    return float(re.sub("[, ']" if decimal == "." else "[. ']", "", cell).replace(",", "."))


def _as_numbers(
    name: str,
    reading: _Reading,
    decimal: str | None,
    sep: str | None,
    line: Callable[[int], int],
    options: Options,
) -> Any:
    cells, values = reading.cells, reading.numbers[decimal or "."]
    wrong = np.flatnonzero(np.isnan(values) & ~reading.absent)
    if len(wrong):
        if all(re.fullmatch(r"[-+]?[\d.,]+ ?%", str(cells[j])) for j in wrong):
            options.notes.append(f"`{name}` has % signs, and is kept as text. Remove them.")
        elif mixture := _mixed_marks(reading, line):
            options.notes.append(
                f"`{name}` is kept as text, since it mixes decimal marks: {mixture}. Correct the "
                "file."
            )
        elif 2 * len(wrong) < (~reading.absent).sum():
            culprit = next(iter(_words(reading)), wrong[0])
            options.notes.append(
                f"`{name}` is kept as text, since line {line(reading.first_row(culprit))} has "
                f"{cells[culprit]!r}. If that means no value, pass missing=."
            )
            for j in np.flatnonzero(~np.isnan(values) & (values % 1 != 0)):
                cells[j] = repr(float(values[j]))
        return None
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+|\d{16,}", cell) for cell in cells):
        return None  # codes, whose digits all matter
    if reading.absent.all() and sep is None and not re.search(r"\d{4}", name):
        options.notes.append(f"`{name}` is empty. If it has formulas, save the workbook again.")
    if set(cells) == {"NA"} and re.search("iso|code|country", name, re.I):
        return None
    differ = np.flatnonzero((values != reading.numbers[","]) & ~reading.absent)
    if decimal is None and len(differ):
        place = f"`{name}` has {cells[differ[0]]!r} on line {line(reading.first_row(differ[0]))}"
        if sep == ";" or any("," in str(cells[j]) for j in differ):
            raise DataError(
                f"{place}, and nothing shows whether that mark is for decimals or for thousands. "
                'Pass decimal="." or decimal=",".'
            )
        if sep != ",":
            options.notes.append(f'{place}, read with a decimal point. See decimal=",".')
    dotted = [str(cells[j]) for j in differ] if decimal == "." and sep != "," else []
    others = np.setdiff1d(np.flatnonzero(~reading.absent), differ)
    if (
        dotted
        and not (options.decimal or reading.evident)
        and len(others)
        and "," not in "".join(dotted)
    ):
        options.notes.append(
            f"`{name}` has {dotted[0]!r} among whole numbers. It is read as a fraction, like those "
            f"in other columns. If the dot marks thousands, pass text={name!r} and convert it."
        )
    if not options.decimal and (doubt := _lone_evidence(reading, line)):
        options.notes.append(f"In `{name}`, {doubt}. If that is a slip, correct the file.")
    whole = not reading.absent.any() and (np.abs(values) < 2**53).all() and not (values % 1).any()
    return values.astype(np.int64) if whole else values


def _words(reading: _Reading) -> Ints:
    """The cells that are no numbers under either decimal mark."""
    unread = np.isnan(reading.numbers["."]) & np.isnan(reading.numbers[","])
    return np.flatnonzero(unread & ~reading.absent)


def _only_under(reading: _Reading, decimal: str) -> Ints:
    """The cells that are numbers under this decimal mark, and not under the other."""
    other = "," if decimal == "." else "."
    return np.flatnonzero(~np.isnan(reading.numbers[decimal]) & np.isnan(reading.numbers[other]))


def _mixed_marks(reading: _Reading, line: Callable[[int], int]) -> str:
    """A cell with a decimal point and one with a comma, if nothing else spoils the column."""
    points, commas = _only_under(reading, "."), _only_under(reading, ",")
    if len(_words(reading)) or not len(points) or not len(commas):
        return ""
    return " and ".join(
        f"line {line(reading.first_row(j))} has {reading.cells[j]!r}"
        for j in (points[0], commas[0])
    )


def _lone_evidence(reading: _Reading, line: Callable[[int], int]) -> str:
    """Says so where a few cells such as 0,52 alone make thousands of many such as 1.107."""
    if (decimal := reading.evident) is None:
        return ""
    thousands, cells = "," if decimal == "." else ".", reading.cells
    values, evidence = reading.numbers[decimal], _only_under(reading, decimal)
    grouped = np.flatnonzero(np.abs(values) > np.abs(reading.numbers[thousands]))
    if len(grouped) < 10 * len(evidence) or any(thousands in cells[j] for j in evidence):
        return ""
    return (
        f"{cells[grouped[0]]!r} is read as {values[grouped[0]]:.15g}, since line "
        f"{line(reading.first_row(evidence[0]))} has {cells[evidence[0]]!r}"
    )


def _as_dates(name: str, reading: _Reading, options: Options) -> Any:
    cells = pd.Series(reading.cells, dtype=object).mask(reading.absent)
    present = cells.dropna().tolist()
    if all(isinstance(cell, datetime.date) for cell in present):
        return pd.to_datetime(cells).array if present else None
    if all(_ISO.fullmatch(str(cell)) for cell in present) or all(
        _NAMED_MONTH.fullmatch(str(cell)) for cell in present
    ):
        formats = ["ISO8601" if all(str(cell)[4::3][:2] == "--" for cell in present) else "mixed"]
    elif all(_DAY_OR_MONTH.fullmatch(str(cell)) for cell in present):
        cells = cells.str.replace(r"[-.]", "/", regex=True)
        orders = {True: "%d/%m/%Y", False: "%m/%d/%Y"}
        formats = list(orders.values()) if options.dayfirst is None else [orders[options.dayfirst]]
    else:
        return None
    readings = [pd.to_datetime(cells, format=form, errors="coerce") for form in formats]
    readings = [dates for dates in readings if dates.count() == len(present)]
    if len(readings) == 2 and not readings[0].equals(readings[1]):
        example = reading.cells[int(((readings[0] != readings[1]) & cells.notna()).argmax())]
        raise DataError(
            f"In `{name}`, {example!r} may have the day or the month first. Pass dayfirst=True or "
            "dayfirst=False."
        )
    return readings[0].array if readings else None


def _as_labels(name: str, reading: _Reading, missing: frozenset[str], options: Options) -> Any:
    texts = [str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in reading.cells]
    texts = [text.replace("\xa0", " ") for text in texts]
    present = [text for text, gap in zip(texts, reading.absent, strict=True) if not gap]
    if name not in options.text and present and all(text.lower() in _TRUTH for text in present):
        return pd.array([_TRUTH.get(text.lower()) for text in texts], dtype="boolean")
    if "NA" in texts and "NA" not in missing and any(len(text) != 2 for text in present):
        options.notes.append(f'`{name}` has the label "NA". If it means no value, pass missing=.')
    return pd.Series([None if text in missing else text for text in texts]).array
