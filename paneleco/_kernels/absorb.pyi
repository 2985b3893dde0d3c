from .._typing import Floats, Ints
from .objective import StopSignal

class Cells:
    def __init__(
        self,
        levels: Ints,
        weights: Floats,
        totals: Floats,
        nothers: int,
        basis: Floats,
        loadings: Floats,
    ) -> None: ...
    def condense(self) -> Floats: ...
    def sweep(
        self, values: Floats, x: Floats | None, out: Floats | None, sums: bool
    ) -> tuple[Floats, Floats, float]: ...
    def solve(
        self, target: Floats, scale: Floats, enough: float, most: int, stop: StopSignal
    ) -> tuple[Floats, bool]: ...

def count_components(a: Ints, na: int, b: Ints, nb: int) -> int: ...
