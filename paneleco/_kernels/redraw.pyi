from .._typing import Floats, Ints

def redraw(
    values: Floats,
    fixed: Floats,
    plans: Ints,
    count: int,
    seed: int,
    backward: bool,
    factors: Floats | None = None,
    origins: Floats | None = None,
) -> Floats: ...
