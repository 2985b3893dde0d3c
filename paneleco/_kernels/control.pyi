from collections.abc import Sequence

from .._typing import Floats

class Problem:
    def __init__(
        self,
        now: Floats,
        before: Floats,
        extra: Floats,
        x: Floats,
        x_before: Floats,
        f: Floats,
        z: Floats,
        weights: Floats,
        powers: Sequence[int],
        factors: Sequence[int],
        shift: Floats,
    ) -> None: ...
    def conditions(self, theta: Floats) -> Floats: ...
    def reduced(self, centre: Floats, most: int) -> Problem: ...
    def solve(
        self, start: Floats, tolerance: float
    ) -> tuple[bool, float, float, Floats, Floats, Floats, Floats]: ...
