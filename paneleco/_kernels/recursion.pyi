from .._typing import Bools, Floats, Ints

def var_paths(
    weights: Floats,
    anchors: Floats,
    starts: Ints,
    count: int,
    nperiods: int,
    burn_in: int,
    seed: int,
) -> Floats: ...
def are_stable(matrices: Floats) -> Bools: ...
def autoregress(shocks: Floats, age: Ints, which: Ints, weights: Floats) -> Floats: ...
def vector_autoregress(
    observed: Floats, resids: Floats, weights: Floats, first: Ints, stop: Ints, signs: Floats
) -> Floats: ...
