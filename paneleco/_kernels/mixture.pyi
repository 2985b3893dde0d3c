from .._typing import Floats
from .objective import Objective, StopSignal

def climb_mixture(
    objective: Objective,
    starts: Floats,
    shares: Floats,
    powers: Floats,
    tolerance: float,
    sweeps: int,
    stop: StopSignal,
) -> tuple[Floats, Floats, Floats]: ...
