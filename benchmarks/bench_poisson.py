"""Poisson with two effects and clustered errors, against pyfixest."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd

import paneleco as pe

from .harness import INDEX, Row, timed


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    country, year = np.divmod(np.arange(1_000_000), 20)
    x, w = rng.normal(size=(2, len(year)))
    mean = np.exp(0.5 * x - 0.2 * w + rng.normal(0, 0.5, 50_000)[country] + np.sin(year) / 3)
    data = pd.DataFrame({"country": country, "year": year, "x": x, "w": w, "n": rng.poisson(mean)})
    ours, fit = timed(
        partial(pe.fit, "n ~ x + w | poisson() | country + year", data, index=INDEX), 3
    )
    task = "Poisson, two effects, 1M rows"
    if not find_spec("pyfixest"):
        yield Row(task, ours)
        return
    peer = partial(
        import_module("pyfixest").fepois,
        "n ~ x + w | country + year",
        data,
        vcov={"CRV1": "country"},
    )
    theirs, other = timed(peer, 2)
    yield Row(
        task, ours, "pyfixest", theirs, f"they differ by {abs(fit.params - other.coef()).max():.0e}"
    )
