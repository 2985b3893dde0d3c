"""Reads a large text file in blocks, once its head and tail have given the layout.

A block that is not regular is split as a small file is. A column that turns out not to be plain
is read again as text, so the values are those that the careful reader would give.
"""

import io
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise
from typing import IO, Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._kernels import fields
from .._parallel import count_threads
from . import delimited
from .layout import Cells, Layout, column_name, cut, find_layout, note_irregular, without_blanks
from .options import Options
from .plans import SKIP, Numbers, Text, plan
from .values import typed_frame

SMALL = 300_000
_HEAD, _TAIL, _BLOCK = 24_000, 16_000, 1_000_000
_THREADS, _SNIFFED_LINES = 4, 1000
Opener = Callable[[], IO[bytes]]


@dataclass
class _Block:
    start: int
    size: int
    line: int
    after: int = 0  # the next block's first line
    nrows: int = 0
    short: list[int] = field(default_factory=list)
    repeats: int = 0


def _pieces(stream: IO[bytes], size: int, sep: str) -> Iterator[list[bytes]]:
    """About `size` bytes of whole rows, in parts: a piece ends at a line's end outside quotes."""
    while first := stream.read(size):
        parts = [first, stream.readline()]
        quoted = any(b'"' in part for part in parts)
        inside = quoted and delimited.ends_in_quotes(b"".join(parts), sep)
        rest = []
        while inside and (line := stream.readline()):
            rest.append(line)
            inside = b'"' not in line or delimited.ends_in_quotes(b'"' + line, sep)
        yield [*parts, b"".join(rest)]


def read_large(opener: Opener, options: Options) -> pd.DataFrame | None:
    """None if the file's form needs the careful reader throughout."""
    with opener() as stream:
        head = stream.read(4000)
        encoding = delimited.stated_encoding(head, options)
        try:
            wide = encoding and "\n,1".encode(encoding.removesuffix("-sig")) != b"\n,1"
        except LookupError:
            return None
        stream.seek(0)
        if wide or (b"\n" not in head and b"\r" in head):
            text = delimited.decode(stream.read(), options)
            raw = (text if "\n" in text[:4000] else text.replace("\r", "\n")).encode()
            opener, encoding = (lambda: io.BytesIO(raw)), "utf-8"
    with opener() as stream:
        head = b"".join(islice(stream, _SNIFFED_LINES))
    text = head.decode(encoding or "utf-8", errors="replace").replace("\ufeff", "")
    sep = options.sep or delimited.separator(text.replace("\0", ""))
    if sep == " " or not sep.isascii():
        return None
    return _Reader(opener, encoding, sep, options).read()


class _Reader:
    def __init__(self, opener: Opener, encoding: str | None, sep: str, options: Options) -> None:
        self._opener, self._options, self._blocks = opener, options, list[_Block]()
        self._encoding, self._sep, start, line = encoding or "utf-8", sep, 0, 1
        with opener() as stream:
            for size in (_HEAD, _BLOCK):
                for parts in _pieces(stream, size, sep):
                    if encoding is None and not _is_utf8(parts):
                        delimited.western(b"".join(parts), options, line)
                        self._encoding = encoding = "cp1252"
                    self._blocks.append(_Block(start, sum(map(len, parts)), line))
                    start, line = start + self._blocks[-1].size, line + _count_lines(parts)
                    if size == _HEAD and line > 200:
                        break
        options.decided.setdefault("encoding", self._encoding)
        # The tail becomes a block of its own, for the footer.
        last = self._blocks[-1]
        if len(self._blocks) > 1 and last.size < _TAIL:
            self._blocks.pop()
            self._blocks[-1].size += last.size
        last, raw = self._blocks[-1], self._bytes(self._blocks[-1])
        lead = b"".join(next(_pieces(io.BytesIO(raw), max(last.size - _TAIL, 1), sep)))
        if len(lead) < last.size:
            tail = _Block(
                last.start + len(lead), last.size - len(lead), last.line + _count_lines([lead])
            )
            self._blocks[-1:] = [_Block(last.start, len(lead), last.line), tail]
        for block, following in pairwise(self._blocks):
            block.after = following.line
        self._blocks[-1].after = line + 1

    def _bytes(self, block: _Block) -> bytes:
        with self._opener() as stream:
            stream.seek(block.start)
            return stream.read(block.size)

    def _text(self, block: _Block) -> str:
        try:
            return delimited.cleaned(self._bytes(block).decode(self._encoding))
        except UnicodeError as error:
            raise DataError(
                f"From line {block.line} on, it is not {self._encoding} text: {error}. "
                "See encoding=."
            ) from None

    def _rows(self, block: _Block) -> tuple[list[Any], list[int]]:
        options = replace(self._options, sep=self._sep)
        rows, lines, _ = delimited.split_rows(self._text(block), options, block.line)
        return without_blanks(rows, lines)

    def read(self) -> pd.DataFrame | None:
        options = self._options
        if len(self._blocks) < 3:
            return None
        rows, lines = self._rows(self._blocks[0])
        more, later = self._rows(self._blocks[-1])
        self._layout: Layout = find_layout(rows + more, lines + later, options)
        options.decided["sep"], header = self._sep, self._layout.header
        sample = cut(rows, lines, self._layout)[0]
        chosen = options.chosen(filter(None, header))
        used = [
            j for j, name in enumerate(header) if name in chosen or not (name or options.wanted)
        ]
        plans = {j: plan(header[j], sample[:, j], self._sep, options) for j in used}
        found = self._pass(plans, True)
        if again := [j for j, column in found.items() if column is None]:
            found |= self._pass(dict.fromkeys(again, Text()), False)
        columns = {column_name(header, j, getattr(c, "cells", ())): c for j, c in found.items()}
        columns.pop("", None)
        met = {code for own in plans.values() for code in getattr(own, "met", ())}
        return typed_frame(Cells(columns, self._line, met), self._sep, options)

    def _pass(self, plans: Mapping[int, Text | Numbers], first: bool) -> dict[int, Any]:
        """The columns, with None for those that are not as planned."""
        numbers = {j: own for j, own in plans.items() if isinstance(own, Numbers)}
        values = np.empty((len(numbers), self._blocks[-1].after))  # a row for each line, at first
        with ThreadPoolExecutor(min(count_threads(None), _THREADS)) as pool:
            try:
                done = list(pool.map(partial(self._parse, plans, values), self._blocks))
            finally:
                pool.shutdown(cancel_futures=True)
        if not (count := sum(block.nrows for block in self._blocks)):
            raise DataError("It has a header but no rows.")
        if first:
            short = [line for block in self._blocks for line in block.short]
            note_irregular(short, sum(block.repeats for block in self._blocks), self._options)
        start = end = self._blocks[0].after - self._blocks[0].nrows
        for block in self._blocks:  # close up the lines that gave no row
            if (at := block.after - block.nrows) != end:
                values[:, end : end + block.nrows] = values[:, at : block.after]
            end += block.nrows
        found: dict[int, Any] = dict.fromkeys(plans)
        for column, (j, own) in zip(values[:, start : start + count], numbers.items(), strict=True):
            found[j] = None if any(j in parts for parts in done) else own.finished(column)
        for j, text in plans.items():
            if isinstance(text, Text):
                parts = [parts.pop(j) for parts in done if j in parts]
                found[j] = text.joined(parts, self._layout.header[j], self._options)
        return found

    def _parse(
        self, plans: Mapping[int, Text | Numbers], values: Any, block: _Block
    ) -> dict[int, Any]:
        """Its numbers go to the end of its lines in `values`. It returns its columns of text, and
        None for those of numbers that hold something else.
        """
        layout, out, split = self._layout, values[:, block.line : block.after], None
        if (
            layout.first <= block.line
            and block.after <= layout.last
            and b"\0" not in (raw := self._bytes(block))
        ):
            raw = raw if raw.isascii() else self._text(block).encode()
            modes = np.array(
                [plans[j].mode if j in plans else SKIP for j in range(len(layout.header))], np.int32
            )
            split = fields.split(raw, ord(self._sep), modes, str(layout.repeat[0]).encode(), out)
        if split:
            block.nrows, left = split[0], np.flatnonzero(np.bincount(split[1][:, 0])).tolist()
            cells = {j: fields.gather(raw, split[1], j) for j in left}
        else:
            grid, _, block.short, block.repeats = cut(*self._rows(block), layout)
            block.nrows, cells = (
                len(grid),
                {j: (np.arange(len(grid)), grid[:, j]) for j in plans if len(grid)},
            )
        found, columns = {}, iter(out)
        for j, own in plans.items():
            column = next(columns) if isinstance(own, Numbers) else None
            if j in cells and isinstance(own, Text):
                found[j] = own.part(cells[j][1])
            elif j in cells and column is not None and isinstance(own, Numbers):
                if (rest := own.values(cells[j][1])) is None:
                    found[j] = None
                else:
                    column[cells[j][0]] = rest
        if block.nrows < out.shape[1]:
            out[:, out.shape[1] - block.nrows :] = out[:, : block.nrows]
        return found

    def _line(self, row: int) -> int:
        ends = np.cumsum([block.nrows for block in self._blocks])
        block = self._blocks[at := int(np.searchsorted(ends, row, "right"))]
        return cut(*self._rows(block), self._layout)[1][row - ends[at] + block.nrows]


def _count(raw: bytes, byte: int) -> int:
    return int(np.count_nonzero(np.frombuffer(raw, np.uint8) == byte))


def _count_lines(parts: list[bytes]) -> int:
    ends = sum(_count(part, 10) for part in parts)
    if not any(b"\r" in part for part in parts):
        return ends
    text = np.frombuffer(b"".join([*parts, b" "]), np.uint8)
    return ends + int((text[np.flatnonzero(text == 13) + 1] != 10).sum())


def _is_utf8(parts: list[bytes]) -> bool:
    try:
        return all(part.isascii() for part in parts) or bool(b"".join(parts).decode())
    except UnicodeError:
        return False
