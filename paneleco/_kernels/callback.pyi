from collections.abc import Callable

from .._typing import Floats
from .objective import Objective

_Function = Callable[..., Floats | float]

class PythonObjective(Objective):
    def __init__(self, scores: _Function, step: _Function, own: Floats) -> None: ...
