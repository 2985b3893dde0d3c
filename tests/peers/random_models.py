"""Random formulas on random unbalanced panels, shared by a test and the script of its fixtures."""

from typing import NamedTuple

import numpy as np
import pandas as pd

COUNT = 120


class Case(NamedTuple):
    data: pd.DataFrame
    terms: str
    effects: str
    instrumented: bool
    weights: str | None
    errors: str  # "iid", "hc1", or a column to cluster by

    @property
    def for_plm(self) -> bool:
        return self.effects in ("", "id", "t", "id + t") and not self.weights


def case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    unit, t = np.indices((rng.integers(12, 40), rng.integers(5, 10))).reshape(2, -1)
    data = pd.DataFrame(rng.normal(size=(len(t), 6)), columns=list("xwzvye"))
    data = data.assign(id=unit, t=t, state=unit // 4, kind=rng.choice(list("abc"), len(t)))
    data = data.assign(size=rng.uniform(1, 3, len(t)), e=data.e + data.z + data.v)
    data["y"] += rng.normal(size=len(t))[unit] + rng.normal(size=len(t))[t]
    data = data.sample(frac=rng.uniform(0.75, 1), random_state=seed)
    more = rng.choice(["w", "x:w", "kind", "kind:x", "log(size)"], rng.integers(3), replace=False)
    return Case(
        data,
        " + ".join(["x", *more]),
        str(rng.choice(["", "id", "t", "id + t", "id + kind:t", "state + t"])),
        bool(rng.random() < 0.3),
        "size" if rng.random() < 0.3 else None,
        str(rng.choice(["iid", "hc1", "id", "state"])),
    )
