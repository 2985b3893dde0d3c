"""Short calls of the integration tests, and panels for them."""

import numpy as np
import pandas as pd

import paneleco as pe
from tests.plain import INDEX


def roots(formula, data, **options):
    return pe.unit_root(formula, data, index=INDEX, **options)


def cointegration(formula, data, **options):
    return pe.cointegration(formula, data, index=INDEX, **options)


def rank(formula, data, **options):
    return pe.cointegration_rank(formula, data, index=INDEX, **options)


def walks(units, periods, seed=0, names="yxz"):
    rng = np.random.default_rng(seed)
    country, year = np.indices((units, periods)).reshape(2, -1)
    series = {name: rng.normal(size=(units, periods)).cumsum(axis=1).ravel() for name in names}
    return pd.DataFrame(
        {"country": country, "year": year, "e": rng.normal(size=len(year))} | series
    )


def frame(**series):
    """From arrays by unit and period."""
    country, year = np.indices(next(iter(series.values())).shape).reshape(2, -1)
    columns = {name: values.ravel() for name, values in series.items()}
    return pd.DataFrame({"country": country, "year": year} | columns)


def autoregression(shocks, roots):
    """Along the last axis, whose first 30 values are dropped."""
    values = shocks.copy()
    for t in range(1, values.shape[-1]):
        values[..., t] += roots * values[..., t - 1]
    return values[..., 30:]


def regions():
    """The simulated panel for which beaver21c/pyopenstat records Stata 19.5's xtcointtest.

    Its other columns are not needed, but their random numbers must be drawn.
    """
    first, second = np.random.default_rng(20261108), np.random.default_rng(20261108 + 1013)
    unused = {"n": first.normal, "u": first.uniform, "S": lambda: first.normal(size=98)}

    def skip(kinds):
        for kind in kinds:
            unused[kind]()

    def unit():
        skip("nuSuSnnuuS")
        x1 = first.normal(5) + np.cumsum(first.uniform(0.02, 0.1) + first.normal(0, 0.5, 38))
        x2 = first.normal(3) + np.cumsum(first.uniform(-0.05, 0.05) + first.normal(0, 0.4, 38))
        tied = first.normal(1, 0.15) * x1 + first.normal(0.6, 0.1) * x2 + first.normal(2)
        tied += autoregression(first.normal(0, 0.6, 98), 0.5)[30:]
        x3 = second.normal(8) + second.normal(0.05, 0.5, 38).cumsum()
        loose = second.normal(12) + second.normal(0.03, 0.6, 38).cumsum()
        skip("nS")
        return x1, x2, x3, tied, loose

    skip("S")
    columns = np.array([unit() for _ in range(25)]).swapaxes(0, 1).round(5)
    return frame(**dict(zip(("x1", "x2", "x3", "tied", "loose"), columns, strict=True)))
