"""Calendars on which the periods that no unit has are skipped, as holidays are in trading."""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Ints

OBSERVED = "observed"
# Holidays close a market for a week and a half at most. This is the distance between open days.
_LONGEST_BREAK = {"business day": 8, "day": 12}
_SHARE_OF_NEXT_DAYS = 2 / 3


@dataclass(frozen=True, eq=False)
class Calendar:
    """The ticks at which some unit is `observed`, counted in `tick`.

    Two neighbours that are at most `longest` ticks apart are one `step` apart. With None, all are.
    """

    observed: Ints
    tick: str
    step: int
    longest: int | None

    @property
    def breaks(self) -> int:
        """How many stretches of time are skipped."""
        distances = np.diff(self.observed)
        return int(np.count_nonzero(self._closed_up(distances) != distances))

    def count(self, ticks: Ints) -> tuple[Ints, Bools]:
        """Rising ticks with the skipped time taken out, and which of them lie within that time.

        Ticks before and after the calendar extend it, by the same rule.
        """
        first, last = self.observed[[0, -1]]
        earlier = ticks[ticks < first]
        known = np.concatenate([earlier, self.observed, ticks[ticks > last]])
        distances = np.diff(known)
        counts = np.append(0, self._closed_up(distances).cumsum())
        counts += first - counts[len(earlier)]
        previous = np.searchsorted(known, ticks, side="right") - 1
        beyond = ticks - known[previous]
        skipped = np.append(self._is_skipped(distances), False)[previous] & (beyond > 0)
        return counts[previous] + beyond, skipped

    def _is_skipped(self, distances: Ints) -> Bools:
        if self.longest is None:
            return np.ones(len(distances), bool)
        return distances <= self.longest

    def _closed_up(self, distances: Ints) -> Ints:
        return np.where(self._is_skipped(distances), self.step, distances)


def daily_calendar(observed: Ints, tick: str, step: int) -> Calendar | None:
    """The calendar of daily data, and None for any other.

    It skips holidays if the data keep a working week, in which some weekday never occurs, and have
    more than one short break. A single one may as well be a hole in the data.
    """
    if tick not in _LONGEST_BREAK or step != 1:
        return None
    distances, longest = np.diff(observed), _LONGEST_BREAK[tick]
    working_week = tick == "business day" or len(np.unique(observed % 7)) < 7
    breaks = np.count_nonzero((distances > 1) & (distances <= longest))
    if working_week and breaks > 1 and np.mean(distances == 1) >= _SHARE_OF_NEXT_DAYS:
        return Calendar(observed, tick, step, longest)
    return Calendar(observed, tick, step, 0)
