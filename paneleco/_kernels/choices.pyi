from .._typing import Floats, Ints

def conditional(
    X: Floats, y: Floats, index: Floats, offsets: Ints
) -> tuple[float, Floats, Floats]: ...
