from .._typing import Floats

def summed(
    correlations: Floats,
    shared: Floats,
    variances: Floats,
    signs: Floats,
) -> Floats: ...
