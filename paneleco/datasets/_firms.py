"""Simulated firms in regions, after the model of Wu, Feng and Wang."""

import numpy as np
import pandas as pd

from .._errors import require_whole
from .._typing import Floats
from ..economics.regions import spatial_weights

_BURN_IN = 8
_K, _L, _M = 0.15, 0.25, 0.55
_MARKUP = 1.15


def simulate_firms(
    n_firms: int = 1000,
    n_industries: int = 3,
    n_regions: int = 30,
    n_years: int = 10,
    *,
    demand: float = 0.0,
    spillover: float = 0.0,
    details: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulated data: about `n_firms` firms in each industry and year, with entry, exit and gaps.

    Log revenue is y = 0.15 k + 0.25 l + 0.55 m + demand·g + ω + ε. Quantity productivity, which is
    ω times the `markup` of 1.15, responds to last year's regional investment g and to the regional
    shock v, which that investment foresees. The columns `true_productivity` and `true_elasticity`
    are in revenue terms. `i` is log investment, `output_per_worker` is regional and in logs, and
    `gdp` and `investment` are national.

    With `spillover`, that share of both effects comes from ḡ, the log of the region's investment
    plus the others', weighted by inverse distance. At 1 this is Wu, Feng and Wang's model.

    `details` adds what their descriptive tables and robustness checks use: `state_owned`,
    `exporter`, `eastern`, an industry's `deflator`, and the region's `regional_gdp` and log
    `capital_per_worker`, whose share in output is a half. One firm in a hundred then moves each
    year.

    Args:
        n_firms: In each industry and year.
        n_industries: How many.
        n_regions: How many.
        n_years: How many.
        demand: The direct effect of g on revenue.
        spillover: From 0 to 1, as above.
        details: Whether to add those further columns.
        seed: Seeds the random numbers.

    Examples:
        >>> pe.datasets.simulate_firms(100, 2, demand=0.03)
    """
    for name, value in (("n_firms", n_firms), ("n_industries", n_industries)):
        require_whole(name, value, 1)
    require_whole("n_regions", n_regions, 2)
    require_whole("n_years", n_years, 2)
    if not 0 <= spillover <= 1:
        raise ValueError(f"spillover is a share from 0 to 1, not {spillover!r}.")
    rng, size, span = np.random.default_rng(seed), n_firms * n_industries, _BURN_IN + n_years

    def noise(spread: float, *shape: int) -> Floats:
        return spread * rng.normal(size=shape or size)

    v, g = noise(0.05, span + 1, n_regions), np.zeros((span, n_regions))
    for t in range(span):
        g[t] = 0.5 * g[t - 1] + 3 * v[t + 1] + noise(0.25, n_regions)
    g += noise(0.4, n_regions)
    price = noise(0.25, n_regions) + noise(0.05, span, 1)
    per_worker = noise(0.3, n_regions) + (0.07 + noise(0.01, n_regions)) * np.arange(span)[:, None]
    latitude, longitude = rng.uniform([[22], [100]], [[45], [125]], (2, n_regions))
    W = spatial_weights(coordinates=pd.DataFrame({"lat": latitude, "lon": longitude})).to_numpy()
    felt = g + spillover * (np.log((np.exp(g) + np.exp(g) @ W.T) / 2) - g)
    industry, extra = np.arange(size) // n_firms, np.random.default_rng([seed, 1])
    stock = np.log(10 * np.exp(g[0]) + np.exp(g).cumsum(axis=0) - np.exp(g))
    effect = np.linspace(0.01, 0.03, n_industries + 2)[1:-1][industry]

    firm, age, region = np.arange(size), np.zeros(size, int), rng.integers(n_regions, size=size)
    omega, k, wage, years = noise(0.25), 3 + noise(1.0), noise(0.5), []
    for t in range(1, span):
        elasticity = effect + 0.04 * omega
        omega = (
            0.7 * omega - 0.05 * omega**2 + elasticity * felt[t - 1, region] + 0.5 * v[t, region]
        )
        omega += noise(0.15)
        wage = 0.8 * wage + noise(0.3)
        labour = 0.5 * k + omega - wage
        core = _K * k + _L * labour + demand * felt[t, region] + omega
        m = (np.log(_M) + core - price[t, region]) / (1 - _M)
        y, i = core + _M * m + noise(0.1), 0.8 * k + 1.5 * omega - 1.6
        columns = {
            "firm": firm + 1,
            "year": 1998 + t - _BURN_IN,
            "industry": industry + 1,
            "region": region + 1,
            "age": age,
            **{"y": y, "k": k, "l": labour, "m": m, "i": i, "g": g[t, region], "v": v[t, region]},
            "value_added": (1 - _M) * np.exp(y + noise(0.1)),
            "markup": _MARKUP,
            "output_per_worker": (per_worker + v[:-1])[t, region],
            "latitude": latitude[region],
            "longitude": longitude[region],
            "gdp": 12 * np.exp(g).sum(axis=1).mean(),
            "investment": np.exp(g[t]).sum(),
            "true_productivity": omega,
            "true_elasticity": elasticity,
        }
        if details:
            columns |= {
                "state_owned": (firm % 5 == 0) * 1,
                "exporter": (omega + 0.25 * extra.normal(size=size) > 0.2) * 1,
                "eastern": (longitude[region] > 115) * 1,
                "deflator": 100 * (1.02 - 0.01 * (industry % 4)) ** (t - _BURN_IN),
                "regional_gdp": 12 * np.exp(g).mean(axis=0)[region],
                "capital_per_worker": 2 * (per_worker - 0.1 * stock)[t, region],
            }
            moving = extra.random(size) < 0.01
            region = np.where(moving, extra.integers(n_regions, size=size), region)
        if t >= _BURN_IN:
            years.append(pd.DataFrame(columns)[rng.random(size) > 0.02])
        new = rng.logistic(size=size) > 1.4 + 1.5 * omega + 0.3 * k
        firm, age = np.where(new, size * t + np.arange(size), firm), np.where(new, 0, age + 1)
        region = np.where(new, rng.integers(n_regions, size=size), region)
        k = np.where(new, 3 + noise(1.0), np.log(0.9 * np.exp(k) + np.exp(i)))
        omega, wage = np.where(new, noise(0.25), omega), np.where(new, noise(0.5), wage)
    return pd.concat(years).sort_values(["firm", "year"], ignore_index=True)
