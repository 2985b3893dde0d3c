from .._typing import Floats, Ints

def redraw(
    values: Floats,
    fixed: Floats,
    plans: Ints,
    mixtures: Floats,
    count: int,
    arm: int,
    long_step: int,
    seed: int,
    backward: bool,
) -> tuple[Floats, Floats]: ...
