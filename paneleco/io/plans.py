"""How each column of a large file is to be read, as its first rows suggest."""

import re
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from .layout import Cells
from .options import Options
from .tokens import ABSENT, MISSING
from .values import Coded, Parsed, number, typed_frame, unquoted

SKIP, TEXT, WHOLE, POINT, GROUPED_POINT, GROUPED_COMMA = range(6)  # the kernel's modes
_SAMPLE = 100


def texts(cells: Any) -> Any:
    """A block's cells, which the kernel gives as their bytes and where each begins."""
    if not isinstance(cells, tuple):
        return cells
    return (
        np.insert(np.frombuffer(cells[0], np.uint8), cells[1][1:], 10)
        .tobytes()
        .decode()
        .split("\n")[:-1]
    )


class Text:
    """A column that needs the careful reader's look at each distinct cell."""

    mode = TEXT

    def part(self, cells: Any) -> Any:
        return Coded(*pd.factorize(np.asarray(texts(cells), object)))

    def joined(self, parts: list[Any], name: str, options: Options) -> Coded | Parsed:
        where, cells = pd.factorize(np.concatenate([part.cells for part in parts]))
        starts = np.cumsum([0, *(len(part.cells) for part in parts)])
        return Coded(
            np.concatenate([where[s + part.codes] for s, part in zip(starts, parts, strict=False)]),
            cells,
        )


class Labels(Text):
    """Words, which no later cell can turn into numbers. Arrow spares a Python string for each."""

    def __init__(self) -> None:
        self._pa, self._pc = import_module("pyarrow"), import_module("pyarrow.compute")
        self._missing = self._pa.array(sorted(MISSING), "large_string")

    def part(self, cells: Any) -> Any:
        pa, pc = self._pa, self._pc
        if isinstance(cells, tuple) and not (b'="' in cells[0] or b"\xc2\xa0" in cells[0]):
            text, offsets = cells
            cells = pa.LargeStringArray.from_buffers(
                len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(text)
            )
            if not text.isascii() or b" " in text or b"\t" in text:
                cells = pc.utf8_trim_whitespace(cells)
            elif np.diff(offsets).min() > max(map(len, MISSING)):
                return cells
        else:
            cells = pa.array(
                [unquoted(c.strip()).replace("\xa0", " ") for c in texts(cells)], "large_string"
            )
        gaps = pc.is_in(cells, self._missing)
        return pc.if_else(gaps, None, cells) if pc.any(gaps).as_py() else cells

    def joined(self, parts: list[Any], name: str, options: Options) -> Coded | Parsed:
        pc, cells = self._pc, self._pa.chunked_array(parts)
        if pc.any(pc.equal(cells, "NA")).as_py() and set(
            pc.min_max(pc.utf8_length(cells)).as_py().values()
        ) != {2}:
            options.notes.append(
                f'`{name}` has the label "NA". If it means no value, pass missing=.'
            )
        return Parsed(cells.to_pandas().array)


@dataclass
class Numbers:
    """`met` collects the user's codes for missing that occur."""

    mode: int
    whole: bool  # whether whole numbers make integers
    codes: frozenset[str]
    met: set[str] = field(default_factory=set)

    def values(self, cells: Any) -> Any:
        """Of cells that the kernel has left, or None if any is not plainly a number or missing."""
        coded, mark = Text().part(cells), ".,"[self.mode == GROUPED_COMMA]
        doubtful = {WHOLE: "|.*[.,eE].*", POINT: "|.*,.*"}.get(self.mode, "")
        odd, values = re.compile(rf"0\d+|\d{{16,}}{doubtful}"), np.full(len(coded.cells), np.nan)
        for j, cell in enumerate(map(str.strip, coded.cells)):
            if cell in self.codes:
                self.met.add(cell)
            elif cell not in ABSENT:
                values[j] = np.nan if odd.fullmatch(cell) else number(cell, mark)
                if np.isnan(values[j]):
                    return None
        return values[coded.codes]

    def finished(self, values: Any) -> Parsed | None:
        """None if a code for missing may be among them, whose spelling matters."""
        codes = [number(code.replace(",", "."), ".") for code in self.codes]
        if codes and np.isin(values, codes).any():
            return None
        pieces = [values[at : at + 2**16] for at in range(0, len(values), 2**16)]
        if self.whole and all((p == np.rint(p)).all() and np.abs(p).max() < 2**53 for p in pieces):
            for piece in pieces:
                piece.view(np.int64)[:] = piece
            return Parsed(values.view(np.int64))
        fraction = any((np.abs(p[np.isfinite(p)]) % 1).any() for p in pieces)
        return Parsed(values, ".,"[self.mode == GROUPED_COMMA] * fraction)


def plan(name: str, cells: Any, sep: str, options: Options) -> Text | Numbers:
    if not name or name in options.text or not len(cells := cells[:_SAMPLE]):
        return Text()
    own = replace(options, notes=[], decided={}, text=(), flags=False)
    try:
        column = typed_frame(Cells({name: cells}, int), sep, own)[name]
    except ValueError:
        return Text()
    if column.dtype.kind in "if":
        written = "".join(cell for cell in cells if cell.strip() not in ABSENT)
        mode = {".": GROUPED_POINT, ",": GROUPED_COMMA}.get(own.decided["decimal"])
        mode = mode or (POINT if sep == "," and "," not in written else None)
        if not mode and re.search("[.,]", written):
            return Text()
        whole = column.dtype.kind == "i" or bool(column.isna().any()) or mode == GROUPED_COMMA
        return Numbers(mode or WHOLE, whole, frozenset(map(str, options.missing)))
    words = sum(bool(re.search(r"[^\W\d_]{2}|^[^\W\d]", cell)) for cell in cells)
    plain = column.dtype.kind not in "Mb" and words > 0.8 * column.count() > 0
    return Labels() if plain and not options.missing and find_spec("pyarrow") else Text()
