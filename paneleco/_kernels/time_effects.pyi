from .._typing import Bools, Floats
from .objective import Objective

class TimeEffectsObjective(Objective):
    def __init__(
        self,
        seen: Bools,
        series: Floats,
        own_slopes: Floats,
        shared: bool,
        rest: Floats | None = None,
    ) -> None: ...
