from .._typing import Floats, Ints
from .objective import Objective

class LongRunObjective(Objective):
    def __init__(self, factors: Floats, basis: Floats, periods: Ints, own: Floats) -> None: ...
