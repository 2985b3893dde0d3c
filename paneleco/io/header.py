"""Which rows name the columns, which hold data, and which only stand around them."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import takewhile, zip_longest
from statistics import median
from typing import Any

from .._errors import DataError
from .periods import dated, is_period
from .tokens import ABSENT, FLAGGED

Row = Sequence[Any]
EMPTY, GAP, NUMBER, DATE, WORD = range(5)
YEAR = re.compile(r"[12]\d{3}(\.0)?")
_NUMBER = re.compile(r"[-+−(]?[$€£]?[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)?\)?-? ?[%$€£]?")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1(\d{4}|\d\d?)([ T][\d:.]+)?|\d{4}-?[QqMm]?\d\d?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average|mean):?", re.I)
_CAPTION = re.compile(
    r"(tab(le|elle|leau|la|el)?\.?|figure|annex|appendix|panel) ?[A-Z]?[\dIVX]+\b", re.I
)
_INDEX = re.compile(
    r"(years?|date|time|period|quarter|month|jahr|country|iso\d?|id|firm|state|region)", re.I
)
_UNITS_NAME = re.compile(
    r"(country|iso\d?|id|firm|state|region|entity|economy|geo)([ _](name|code|id))?", re.I
)
_TIME = re.compile(r"time|time[ _]period|years?|period|quarter|month|date", re.I)
_UNIT = re.compile(
    r"%|[$€£]|^[(\[].*[)\]]$|\b(per "
    r"?cent|eur|usd|gbp|bn|mn|[mb]illions?|thousands?|index|persons|tonnes)\b",
    re.I,
)
_REMARK = re.compile(r"#|(sources?|notes?|last updated?|data extracted|footnotes?|quelle)\b", re.I)
_STAMP = re.compile(
    r"((date |data |last )?(retrieved|accessed|downloaded|extracted|exported|generated|created|"
    r"updated|printed)( on| at)?|as of|(abgerufen|erstellt|aktualisiert)( am)?|stand) ?:?",
    re.I,
)


def filled(row: Iterable[Any]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def name_of(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(str(int(cell) if whole else cell).split())


@lru_cache(maxsize=20_000)
def _kind_of_text(text: str) -> int:
    text = text.strip().replace("\0", "")
    if text in ABSENT or len(text) > 40:
        return WORD if len(text) > 40 else GAP if text else EMPTY
    if _DATE.fullmatch(text) and not text.isdecimal():
        return DATE
    return NUMBER if _NUMBER.fullmatch(text) or FLAGGED.fullmatch(text) else WORD


def kind_of(cell: Any) -> int:
    if isinstance(cell, str):
        return _kind_of_text(cell)
    return DATE if isinstance(cell, datetime.date) else NUMBER


class Shape:
    """What most rows hold: numbers or dates in the `valued` columns, and text in `labels`."""

    def __init__(self, rows: Sequence[Row]) -> None:
        bulk = rows[len(rows) // 3 :] if len(rows) > 60 else rows[1:]
        # Titles and legends can outnumber the rows of a small table.
        counts = [sum(kind_of(cell) in (NUMBER, DATE) for cell in row) for row in bulk]
        least = max(median([count for count in counts if count] or [0]) / 2, 1)
        self.bulk = [row for row, count in zip(bulk, counts, strict=True) if count >= least][-150:]
        self.valued: dict[int, int] = {}
        self.labels, self.periods, self.words = list[int](), set[int](), set[str]()
        for j, column in enumerate(zip_longest(*self.bulk, fillvalue="")):
            kinds = Counter(map(kind_of, column))
            if kinds[NUMBER] + kinds[DATE] > kinds[WORD]:
                self.valued[j] = NUMBER if kinds[NUMBER] >= kinds[DATE] else DATE
                self.words |= {str(cell) for cell in column[1:] if kind_of(cell) == WORD}
                first = [cell for cell in column[:30] if kind_of(cell) in (NUMBER, DATE)]
                self.periods |= {j} if 2 * sum(map(is_period, first)) > len(first) + 1 else set()
            elif kinds[WORD] > 0.8 * len(column):
                self.labels.append(j)

    def values(self, row: Row) -> list[Any]:
        return [row[j] for j in self.valued if j < len(row) and kind_of(row[j]) != EMPTY]

    def has_periods(self, row: Row) -> bool:
        """Whether periods run across the row, where the data hold other numbers."""
        own = [row[j] for j in range(len(row)) if j not in self.periods and is_period(row[j])]
        keys = [found.key for cell in own if (found := dated(name_of(cell)))]
        numbers = [cell for cell in self.values(row) if kind_of(cell) != WORD]
        spans = len(set(keys)) > 1 and max(keys)[0] - min(keys)[0] <= 25 * len(set(keys))
        return spans and len(numbers) <= len(own)

    def is_heading(self, row: Row) -> bool:
        values = self.values(row)
        if self.has_periods(row):
            return True
        return bool(values) and all(
            kind_of(cell) == WORD and cell not in self.words for cell in values
        )

    def is_data(self, row: Row) -> bool:
        kinds = [(kind_of(row[j]), kind) for j, kind in self.valued.items() if j < len(row)]
        return any(own in (kind, GAP) for own, kind in kinds) and not self.has_periods(row)

    def is_named(self, row: Row) -> bool:
        """Whether it fills several columns of labels, as a row of data without values does."""
        return len(self.labels) > 1 and all(j < len(row) and filled([row[j]]) for j in self.labels)


def find_header(rows: Sequence[Row], lines: Sequence[int], shape: Shape) -> tuple[list[int], int]:
    """The rows that name the columns, and the first row after them that is no row of units."""
    run: list[int] = []
    for at, row in enumerate(rows[:500]):
        if not run and _heads_one_year(row, rows[at + 1 : at + 50]):
            return [at], at + 1
        if shape.is_heading(row) and not str(row[0]).startswith("# "):
            run.append(at)
        elif shape.is_data(row) or (run and shape.is_named(row)):
            if any(
                2 * len(shape.values(rows[k])) > len(shape.valued) or shape.has_periods(rows[k])
                for k in run
            ):
                return _among(rows, run, at, shape)
            if 2 * len(shape.values(row)) > len(shape.valued) > 2:
                break
            run = []
    top = _first_full_row(rows, lines)
    return [top], top + 1


def _among(rows: Sequence[Row], run: list[int], data: int, shape: Shape) -> tuple[list[int], int]:
    width = len(shape.valued)
    if timed := [k for k in run if shape.has_periods(rows[k])]:
        # Other rows tell the series apart, or name the columns of labels.
        top = timed[-1]
        twice = len({*map(str, shape.values(rows[top]))}) < width
        stubs = [
            k
            for k in run
            if twice and abs(k - top) <= 2 and len({*map(str, shape.values(rows[k]))}) > 1
        ]
        last = max([top, *stubs])
        corner = [name_of(cell) for cell in takewhile(lambda cell: not is_period(cell), rows[top])]
        vague = not any(corner) or any(map(_TIME.fullmatch, corner))
        names = [
            k for k in range(last + 1, min(last + 3, data)) if vague and not shape.values(rows[k])
        ][:1]
        chosen = sorted({top, *stubs, *names})
        return chosen, _after_units(rows, run, chosen[-1], shape)
    full = [k for k in run if 2 * len(shape.values(rows[k])) > width]
    most = max(len(filled(rows[k])) for k in full)

    def merit(k: int) -> tuple[bool, bool, bool, bool]:
        cells = filled(rows[k])
        caption = bool(
            _CAPTION.match(cells[0]) or (_REMARK.match(cells[0]) and cells[0][-1] == ":")
        )
        units = 2 * sum(bool(_UNIT.search(cell)) and len(cell) < 12 for cell in cells) >= len(cells)
        wordy = sum(" " in cell for cell in cells) >= max(len(cells) - 1, 2)
        return (
            not (caption or units),
            any(map(_INDEX.fullmatch, cells)),
            len(cells) == most,
            not wordy,
        )

    top = max(full, key=merit)
    chosen = [top]
    for k in (top - 1, top + 1):  # groups of columns under one name
        upper, lower = sorted((k, top))
        if k in run and len({*filled(rows[lower])}) < len(filled(rows[lower])):
            spread = _spread(rows[upper], len(rows[lower]))
            pairs = [
                pair for pair in zip(spread, map(name_of, rows[lower]), strict=True) if pair[1]
            ]
            merged = len({*map(str, shape.values(rows[upper]))}) < width
            chosen = [upper, lower] if merged and len({*pairs}) == len(pairs) else chosen
    return chosen, _after_units(rows, run, chosen[-1], shape)


def _after_units(rows: Sequence[Row], run: list[int], last: int, shape: Shape) -> int:
    """Words beside a label may be marks for missing, unless they are units or name a period."""
    while last + 1 in run:
        row = rows[last + 1]
        timed = any(
            j < len(row) and kind_of(row[j]) == WORD
            for j, kind in shape.valued.items()
            if kind == DATE or j in shape.periods
        )
        if filled(row[:1]) and not (timed or any(map(_UNIT.search, filled(row)))):
            break
        last += 1
    dashes = last + 2 < len(rows) and all(
        set(cell) <= set("-–—") for cell in filled(rows[last + 1])
    )
    return last + 1 + dashes


def _spread(row: Row, width: int) -> list[str]:
    """Each name over the empty cells after it, as if they were merged."""
    names = [name_of(cell) for cell in row][:width] + [""] * (width - len(row))
    for j in range(1, width):
        names[j] = names[j] or names[j - 1]
    return names


def joined(rows: Sequence[Row], shape: Shape) -> list[str]:
    """One name for each column from several rows. A period comes last."""
    if len(rows) == 1:
        return [name_of(cell) for cell in rows[0]]
    width = max(map(len, rows))
    plain = [[name_of(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    timed = [shape.has_periods(row) for row in rows]
    wide = [
        own if not shape.values(row) else _spread(own, width)
        for row, own in zip(rows, plain, strict=True)
    ]
    order, names = sorted(range(len(rows)), key=timed.__getitem__), []
    for j in range(width):
        own = [row[j] for row in plain if row[j]]
        if j < min(shape.valued, default=0) or j in shape.periods or not own:
            names.append(own[-1] if own else "")
        else:
            last = max(k for k, row in enumerate(rows) if shape.values(row))
            names.append(
                " ".join(
                    dict.fromkeys(
                        filter(None, ((plain if k == last else wide)[k][j] for k in order))
                    )
                )
            )
    return names


def _first_full_row(rows: Sequence[Row], lines: Sequence[int]) -> int:
    sample = rows[:500]
    usual = median(len(filled(row)) for row in sample[len(sample) // 3 :])
    for top, row in enumerate(sample):
        cells, following = filled(row), rows[min(top + 1, len(rows) - 1)]
        unnamed = not str(row[0]).strip()  # as above row labels
        title = len(cells) < 2 <= usual and not (unnamed and is_period(cells[0]))
        if len(cells) + unnamed < usual or title:
            continue
        wider = len(filled(following)) > len(cells) + unnamed
        if (wider or cells[0].startswith("#")) and NUMBER not in map(kind_of, following):
            continue
        years = sum(map(is_period, cells))
        if years == 1 and not _is_name_of_column(row, sample[top + 1 :]):
            years = 0
        if sum(kind_of(cell) == NUMBER for cell in cells) > years:
            raise DataError(
                f"Line {lines[top]} is the first full row, and it holds numbers, not the columns' "
                "names. Add a header, or say which line it is with header=."
            )
        return top
    raise DataError("No line looks like a header. Say which it is with header=.")


def _heads_one_year(row: Row, below: Sequence[Row]) -> bool:
    """Whether it reads like `Country, 2015`, and no row just below it has a better claim."""
    numbers = [cell for cell in row if kind_of(cell) == NUMBER]
    if len(numbers) != 1 or not is_period(numbers[0]):
        return False
    if not any(map(_UNITS_NAME.fullmatch, filled(row))):
        return False
    return not any(
        _UNITS_NAME.fullmatch(cell) or _INDEX.fullmatch(cell) or len(filled(other)) > len(row)
        for other in below
        for cell in filled(other)
    )


def _is_name_of_column(row: Row, below: Sequence[Row]) -> bool:
    """Whether the one year in a row is unlike the values under it, and so no first value."""
    j = next(j for j, cell in enumerate(row) if is_period(cell))
    column = [name_of(other[j]) for other in below if j < len(other)]
    if j == 0 or name_of(row[0]) in {name_of(other[0]) for other in below}:
        return False
    if not name_of(row[0]):  # as above row labels
        return 2 * sum(map(is_period, column)) <= len(column)
    return not any(cell.isdecimal() and len(cell) > 2 for cell in column)


def _is_stamp(row: Row, shape: Shape) -> bool:
    """Whether a row only says when the file was made, as `Retrieved, 03.05.2025` does."""
    label, *rest = filled(row)
    if _STAMP.fullmatch(label) and len(rest) <= 2 and rest and re.search(r"[12]\d{3}", rest[0]):
        return True
    if kind_of(label) != WORD or NUMBER in map(kind_of, row):
        return False
    dates = [j for j, kind in shape.valued.items() if j < len(row) and kind_of(row[j]) == kind]
    for j in dates:
        forms = Counter(_form(other[j]) for other in shape.bulk if j < len(other))
        if forms.most_common(1)[0][0] == _form(row[j]):
            return False
    return bool(dates) and NUMBER in shape.valued.values()


def _form(cell: Any) -> str:
    return re.sub(r"\d+", "0", str(cell).strip())


def find_end(
    rows: Sequence[Row], lines: Sequence[int], start: int, names: list[str], shape: Shape
) -> int:
    """A footer begins with a remark, a total or a row without values, and has no row of data."""
    width, end = len(filled(names)), len(rows)
    lead = next((j for j, name in enumerate(names) if name), 0)
    labels = Counter(row[lead] for row in rows[start:] if len(row) > lead)
    for at in range(len(rows) - 1, max(start, len(rows) - 300), -1):
        row, apart = rows[at], lines[at] > lines[at - 1] + 1 + str(rows[at]).count("\\n")
        cells = filled(row)
        if (
            len(row) > lead
            and str(row[lead]).strip()
            and labels[row[lead]] > 1
            and shape.is_data(row)
        ):
            break
        numbers = any(kind_of(cell) == NUMBER for cell in cells)
        valued = shape.is_data(row) or (numbers and not shape.valued)
        known = len(row) > lead and str(row[lead]).strip() and labels[row[lead]] > 1
        remark = _TOTAL.fullmatch(cells[0]) or (
            _REMARK.match(cells[0]) and (cells[0][0] == "#" or not valued or len(cells) < width)
        )
        sparse = len(cells) < width and (len(cells) == 1 or not valued)
        wordy = apart and not valued and bool(shape.valued) and not known
        if (
            ((remark or _is_stamp(row, shape)) and not known)
            or wordy
            or (sparse and not known and (apart or not shape.is_named(row)))
        ):
            end = at
        elif (
            (valued and len(cells) > 2)
            or not (valued or shape.valued)
            or (end == at + 1 < len(rows) and not apart and valued)
            or (
                valued
                and not any(
                    _REMARK.match(filled(rows[k])[0]) for k in range(max(at - 3, start), at)
                )
            )
        ):
            break
    return end
