from .._typing import Floats, Ints

def redraw(
    values: Floats, fixed: Floats, plans: Ints, count: int, seed: int, backward: bool
) -> Floats: ...
