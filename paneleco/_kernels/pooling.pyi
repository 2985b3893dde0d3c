from collections.abc import Sequence

from .._typing import Floats, Ints
from .objective import StopSignal

class Units:
    def __init__(
        self,
        moments: Floats,
        periods: Ints,
        runs: Ints,
        bounds: Sequence[int],
        nfree: int,
        covariates: Floats,
        targets: Ints,
        priors: Floats,
    ) -> None: ...

class Chain:
    def __init__(self, units: Units, seed: int, warm_up: int) -> None: ...
    def run(
        self, sweeps: int, stop: StopSignal
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
    def take_sums(self) -> tuple[Floats, Floats]: ...
    def likelihoods(self) -> tuple[Floats, Floats]: ...
