"""Notes are sentences. Some must not be missed, and some are only for the record."""

from collections.abc import Iterable


class Warned(str):
    __slots__ = ()


class Leading(Warned):
    __slots__ = ()


class Routine(str):
    __slots__ = ()


def warning(note: str, leading: bool = False) -> str:
    """Mark a note that changes how the numbers should be read. It stands at the head of the
    summary, and tables carry it. A `leading` one comes before the other warnings.
    """
    return Leading(note) if leading else Warned(note)


def routine(note: str) -> str:
    """Mark a note that only records what was done. The summary folds these into its last one."""
    return Routine(note)


# From the most important to the least. Saved files hold these positions.
GRADES: tuple[type[str], ...] = (Leading, Warned, str, Routine)


def grade(note: str) -> int:
    return GRADES.index(type(note) if type(note) in GRADES else str)


def by_importance(notes: Iterable[str]) -> list[str]:
    return sorted(notes, key=grade)


def folded(notes: Iterable[str]) -> list[str]:
    """Those that are no warnings, with the routine ones as one."""
    notes = [note for note in notes if not isinstance(note, Warned)]
    last = " ".join(note for note in notes if isinstance(note, Routine))
    return [note for note in notes if not isinstance(note, Routine)] + [last] * bool(last)
