"""From the bytes of a CSV or TSV file to rows of text."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np

from .._errors import DataError
from .header import NUMBER, kind_of
from .options import Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # in a tie the comma comes last, since it may be the decimal mark
_DECLARED = re.compile(r'"?sep=(.)"?\r?\n')
# What Western European text does not hold: a run of accents, or a symbol inside a word.
_FOREIGN = re.compile(r"[À-ÿ]{3}|[^\W\d][¡-¬®-³¶-¹»-¿×÷ƒ†‡ˆ‰‹›˜™‚„][^\W\d]|[a-z][À-ÞŠŽŒŸ]")


def stated_encoding(raw: bytes, options: Options) -> str | None:
    """The user's, or the one that the first bytes show."""
    encoding = options.encoding or next(
        (name for mark, name in _MARKS if raw.startswith(mark)), None
    )
    if encoding is None and _is_utf16(raw[:4000]):
        return "utf-16-le" if raw[1:4000:2].count(0) > raw[:4000:2].count(0) else "utf-16-be"
    return encoding


def decode(raw: bytes, options: Options) -> str:
    encoding = stated_encoding(raw, options)
    options.decided["encoding"] = encoding or "utf-8"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding:
            raise DataError(f"It is not {encoding} text: {error}. See encoding=.") from None
        text = western(raw, options)
    return cleaned(text)


def cleaned(text: str) -> str:
    if "\0" in text:  # the padding of fixed-width exports
        text = re.sub(r'\0+(?=[,;\t|"\r\n]|$)', "", text)
    if "\0" in text:
        raise DataError("It is not a text file, nor of another format that can be read.")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _is_utf16(start: bytes) -> bool:
    """Its line ends, digits and separators all have a zero byte on the same side."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    return max(even, odd) > max(10 * min(even, odd), len(start) / 20)


def western(raw: bytes, options: Options, first_line: int = 1) -> str:
    """Old files do not say what their code page is, so the likeliest is used, and named."""
    text = raw.decode("cp1252", errors="replace")
    odd = _FOREIGN.search(text) or re.search("\ufffd|Ã[\x80-¿]", text)
    found = odd or re.search(r"[^\0-\x7f]", text)
    assert found is not None
    line = text.count("\n", 0, found.start()) + first_line
    word = re.split(r'[\s,;"]', text[max(found.start() - 15, 0) : found.start()])[-1]
    word += re.split(r'[\s,;"]', text[found.start() : found.start() + 15])[0]
    if odd:
        raise DataError(
            f"It is not UTF-8, and as Windows-1252 line {line} reads {word!r}. Name its code page, "
            'as in encoding="cp1251".'
        )
    options.decided["encoding"] = "cp1252"
    options.notes.append(
        f"It is not UTF-8, and is read as Windows-1252. Line {line} has {word!r}; if that is "
        "wrong, pass encoding=."
    )
    return text


def split_rows(
    text: str, options: Options, first_line: int = 1
) -> tuple[list[list[str]], list[int], str]:
    """The rows, the line on which each ends, and the separator."""
    # The limit guards against an open quote, which is looked for below.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 1, 2**31 - 1)))
    sep = options.sep or separator(text)
    if declared := _DECLARED.match(text):
        text = "\n" + text[declared.end() :]
    # Runs of spaces align columns, unless single ones give every row the same length.
    padded = sep != " " or not _is_regular(text)
    if sep == " " and padded:
        text = "\n".join(line.strip() for line in text.splitlines())
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=padded)
    rows, lines, skipped = [], [0], first_line - 1
    try:
        for row in reader:
            if reader.line_num > lines[-1] + 1 and (
                any(swallows(cell, sep, len(row)) for cell in row) or _joins_rows(row, sep)
            ):
                raise csv.Error("a quote is never closed")
            rows.append(row)
            lines.append(reader.line_num)
        several_lines = bool(rows) and lines[-1] > lines[-2] + 1
        if several_lines and sep.isascii() and ends_in_quotes(text.encode(errors="replace"), sep):
            lines.pop()
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        raise DataError(
            f"The row that starts on line {lines[-1] + first_line} is broken: {error}."
        ) from None
    return rows, [line + skipped for line in lines[1:]], sep


def _is_regular(text: str) -> bool:
    lines = [re.sub(r'"[^"]*"', "_", line) for line in text.splitlines() if line.strip()]
    return len({line.count(" ") for line in lines}) == 1 and "  " not in f" {lines[0]} "


def swallows(cell: str, sep: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like whole rows, and not like prose."""
    bare = re.compile(rf"{re.escape(sep)}(?! +[^\W\d])")
    return any(len(bare.findall(line)) >= max(width - 1, 2) for line in cell.split("\n")[1:])


def _joins_rows(row: list[str], sep: str) -> bool:
    """Whether without quotes each line would be a whole row, with numbers in the same places."""
    lines = [line.split(sep) for line in sep.join(row).split("\n")]
    places = {tuple(kind_of(cell) == NUMBER for cell in line) for line in lines}
    return len(places) == 1 and len(lines[0]) == len(row) > 1 and any(places.pop())


def ends_in_quotes(raw: bytes, sep: str) -> bool:
    """Whether text that begins a row ends within a quoted cell.

    A quote opens a cell only at the cell's start. Elsewhere, as in `12" pipe`, it is a character.
    """
    if b'"' not in raw:
        return False
    text = np.frombuffer(b"\n" + raw.removeprefix(codecs.BOM_UTF8), np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    before = text[quotes[::2] - 1]
    if ((before == ord(sep)) | (before == ord("\n")) | (before == ord('"'))).all():
        return len(quotes) % 2 == 1  # they open and close in turn, as in most files
    cell = rb'[%b\r\n] *"[^"]*(?:""[^"]*)*("?)' % re.escape(sep.encode())
    return b"" in re.findall(cell, text.tobytes())


def separator(text: str) -> str:
    """The one that the text declares, or else that on which its rows agree best."""
    if declared := _DECLARED.match(text):
        return declared[1]

    def agreement(sep: str) -> float:
        lines = io.StringIO(text[:500_000], newline=None)
        try:
            rows = list(islice(csv.reader(lines, delimiter=sep, skipinitialspace=True), 300))
        except csv.Error:
            return 0.0
        widths = [len(row) for row in rows if "".join(row).strip()]
        wide = Counter(width for width in widths if width > 1)
        return (max(wide.values(), default=0) + wide.total()) / max(2 * len(widths), 1)

    scores = {sep: agreement(sep) for sep in _SEPARATORS}
    best = max(scores, key=lambda sep: scores[sep] - 0.2 * (sep == ","))
    return best if scores[best] > 0.4 else max((best, " "), key=agreement)
