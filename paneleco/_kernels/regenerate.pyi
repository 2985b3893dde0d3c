import numpy as np
from numpy.typing import NDArray

from .._typing import Floats, Ints

def factors(
    basis: Floats,
    x: Floats,
    observed: Floats,
    offsets: Ints,
    age: Ints,
    used: NDArray[np.uint8],
    weights: Floats,
    errors: Floats,
    shifts: Floats,
) -> Floats: ...
