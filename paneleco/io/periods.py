"""The period that a column's name stands for."""

import calendar
import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

_YEAR = r"(?P<year>[12]\d{3})"
_KINDS = {"q": "Q", "t": "Q", "k": "Q", "m": "M", "h": "H", "s": "H"}
_PARTS = {"Y": 1, "H": 2, "Q": 4, "M": 12}
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(
        [
            "january",
            "february",
            "march",
            "april",
            "may",
            "june",
            "july",
            "august",
            "september",
            "october",
            "november",
            "december",
        ],
        1,
    )
    for size in (3, 4, 9)
}
_FLAG = r"(?: ?(?P<flag>\*+|\([a-z]{1,2}\)|\[[a-z]{1,2}\])|(?<=\d) ?(?P<letter>[befprBEFPR]))?"
_FORMS = [
    re.compile(rf"(?:{form})(?: \[YR\w+\])?{_FLAG}")
    for form in (
        rf"(?P<stub>.*?)[ _.]?(?<!\d){_YEAR}[-_ :./]?(?P<kind>[qQmMhHsSTK])(?P<part>\d\d?)",
        rf"(?P<stub>.*? )?(?P<kind>[QHST])(?P<part>\d)[- :./]?{_YEAR}",
        rf"(?P<kind>[qM])(?P<part>\d\d?)[- /]{_YEAR}",
        rf"(?P<part>\d)(?P<kind>[QHT])[- ]?{_YEAR}",
        rf"(?P<stub>.*? )?{_YEAR}(?:[-/]|(?=\d\d$))(?P<part>\d\d)",
        rf"(?P<stub>.*? )?(?P<part>\d\d?)[-/.]{_YEAR}",
        rf"(?P<stub>.*? )?(?P<month>[A-Za-z]{{3,9}})\.?[- /]?{_YEAR}",
        rf"(?P<stub>.*? )?{_YEAR}[- /]?(?P<month>[A-Za-z]{{3,9}})",
        r"(?P<month>[A-Za-z]{3})-(?P<year>\d\d)",
        rf"(?P<stub>.*? )?{_YEAR}-(?P<part>\d\d)-(?P<day>\d\d)(?: 00:00:00)?",
        rf"(?P<stub>.*?)[ _.]?(?<!\d){_YEAR}",
    )
]


@dataclass(frozen=True)
class Dated:
    """`part` counts quarters, months or half-years from 1. A `frequency` of D also has a `day`."""

    stub: str
    frequency: str
    year: int
    part: int = 1
    day: int = 1
    flag: str = ""

    @property
    def key(self) -> tuple[int, int, int]:
        return self.year, self.part, self.day


@lru_cache(maxsize=4096)
def dated(name: str) -> Dated | None:
    for form in _FORMS if re.search(r"\d\d", name) and len(name) < 200 else ():
        if not (match := form.fullmatch(name)):
            continue
        found = {key: value for key, value in match.groupdict().items() if value}
        part = (
            _MONTHS.get(found["month"].lower(), 0)
            if "month" in found
            else int(found.get("part", 1))
        )
        kind = "M" if found.keys() & {"part", "month"} else "Y"
        kind, year = _KINDS.get(found.get("kind", "").lower(), kind), int(found["year"])
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        day = int(found.get("day", 1))
        if 1 <= part <= _PARTS[kind] and 1 <= day <= calendar.monthrange(year, part)[1]:
            flag = found.get("flag", found.get("letter", "")).strip("()[]")
            return Dated(
                found.get("stub", "").strip(),
                "D" if "day" in found else kind,
                year,
                part,
                day,
                flag,
            )
    return None


def is_period(cell: object) -> bool:
    """Whether a header's cell is a period and nothing more."""
    if isinstance(cell, datetime.date):
        return True
    found = dated(str(cell).strip().removesuffix(".0"))
    return found is not None and not found.stub
