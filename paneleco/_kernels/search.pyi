from .._typing import Floats
from .objective import Objective, StopSignal

def walk(
    objective: Objective,
    ngroups: int,
    min_size: int,
    seed: int,
    patience: int,
    progress: float,
    warmth: float,
    hints: Floats,
    stop: StopSignal,
    shakes: bool = True,
    kicks: bool = False,
) -> Floats: ...
