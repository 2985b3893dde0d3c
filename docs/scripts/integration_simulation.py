"""Size and power of the unit root, cointegration and rank tests, on simulated panels.

    python docs/scripts/integration_simulation.py [replications] [study ...]

The studies are the functions in STUDIES.
The panels have the sizes of Calderón et al. (88 x 41) and of Iziga and Takagi (130 x 26). Each cell
is the percentage of rejections at 5%. Power has a fifth of the replications. Each test simulates 19
panels, except in `default_draws`, which costs a little power. PC-bar's percentages are of the
panels in which LR-bar finds a relation, since it runs only there.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import paneleco as pe

SIZES = ((88, 41), (130, 26))
OPTIONS = {"index": ("unit", "t"), "n_jobs": 1, "progress": False}
Study = Callable[[np.random.Generator, tuple[int, int], bool], dict[str, float]]


def autoregression(shocks: np.ndarray, root: float) -> np.ndarray:
    """A stationary one starts from its own distribution."""
    shocks = shocks.copy()
    shocks[:, 0] /= np.sqrt(1 - root**2) if root < 1 else 1
    return lfilter([1], [1, -root], shocks, axis=1)


def frame(rng: np.random.Generator, **series: np.ndarray) -> pd.DataFrame:
    """Each unit gets an intercept of its own."""
    unit, t = np.indices(series["y"].shape)
    columns = {name: (x + rng.normal(size=(len(x), 1))).ravel() for name, x in series.items()}
    return pd.DataFrame({"unit": unit.ravel(), "t": t.ravel()} | columns)


def roots(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """Under the alternative the root is 0.9; for Hadri's test a slight random walk is added."""
    spread = rng.uniform(0.5, 1.5, (shape[0], 1))
    shocks, root = rng.normal(size=shape) * spread, 1.0 if null else 0.9
    factor = rng.uniform(0.5, 1.5, (shape[0], 1)) * rng.normal(size=shape[1])
    walk = 0.0 if null else 0.05 * rng.normal(size=shape).cumsum(axis=1)
    series = {"cips": autoregression(shocks + factor, root), "hadri": shocks + walk}
    pvalues = {}
    for test in ("ips", "llc", "fisher", "hadri", "cips"):
        data = frame(rng, y=series.get(test, autoregression(shocks, root)))
        for label, draws in (("", 19), ("published ", 0)):
            seed = int(rng.integers(2**31))
            found = pe.unit_root("y", data, test=test, simulate=draws, seed=seed, **OPTIONS)
            pvalues |= {f"{label}{test}: {k}": p for k, p in found["y"].table["pvalue"].items()}
    return pvalues


def cointegration(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """Two regressors. Under the alternative the equilibrium error has a root of 0.8."""
    x, z = rng.normal(size=(2, *shape)).cumsum(axis=2)
    shocks, common = rng.normal(size=shape), rng.normal(size=shape[1])
    pvalues = {}
    for label, test, dependence, keyword in (
        ("kao", "kao", 0, "simulate"),
        ("pedroni", "pedroni", 0, "simulate"),
        ("westerlund", "westerlund", 0, "simulate"),
        ("westerlund, common shock", "westerlund", 1, "simulate"),
        ("westerlund, common shock, bootstrap", "westerlund", 1, "bootstrap"),
    ):
        error = autoregression(shocks + dependence * common, 1.0 if null else 0.8)
        data = frame(rng, y=x + 0.5 * z + error, x=x, z=z)
        draws = {keyword: 19, "seed": int(rng.integers(2**31))}
        table = pe.cointegration("y ~ x + z", data, test=test, **draws, **OPTIONS).table
        pvalues |= {f"{label}: {name}": p for name, p in table["pvalue"].items()}
        if not dependence:
            pvalues |= {f"published {test}: {k}": p for k, p in table["asymptotic_pvalue"].items()}
    return pvalues


def rank(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """Three variables, one with drift. Equilibrium errors have a root of 0.5.

    LR-bar's alternative is one more relation in all units, and PC-bar's none in half of them.
    """

    def table(true_rank: int, walking: int = 0, periods: int = shape[1]) -> pd.DataFrame:
        shocks = rng.normal(size=(3, shape[0], periods))
        y, x, z = (autoregression(shocks[v], 0.5 if v < true_rank else 1.0) for v in range(3))
        y[:walking] = shocks[0, :walking].cumsum(axis=1)
        z = z + 0.5 * np.arange(periods)
        data = frame(rng, y=y + x + z, x=x + 0.5 * z, z=z)
        seed = int(rng.integers(2**31))
        return pe.cointegration_rank("y + x + z", data, simulate=19, seed=seed, **OPTIONS).table

    none, one = (table(0), table(1)) if null else (table(1), table(2))
    half = shape[0] // 2
    longer = {
        f"PC-bar, rank 1, T = {periods}": table(1, half, periods)["pc_pvalue"][1]
        for periods in (() if null else (100, 200))
    }
    return longer | {
        "LR-bar, rank 0": none["pvalue"][0],
        "LR-bar, rank 1": one["pvalue"][1],
        "PC-bar, rank 1": (one if null else table(1, half))["pc_pvalue"][1],
        "published LR-bar, rank 0": none["asymptotic_pvalue"][0],
        "published LR-bar, rank 1": one["asymptotic_pvalue"][1],
    }


def autocorrelated_changes(
    rng: np.random.Generator, shape: tuple[int, int], *centres: float
) -> np.ndarray:
    """A series for each centre. Each unit's AR(1) coefficient lies within 0.25 of it."""
    changes = rng.normal(size=(len(centres), shape[0], shape[1] + 30))
    momentum = np.array(centres)[:, None] + rng.uniform(-0.25, 0.25, changes.shape[:2])
    for t in range(1, changes.shape[2]):
        changes[..., t] += momentum * changes[..., t - 1]
    return changes[..., 30:]


def autocorrelated_roots(
    rng: np.random.Generator, shape: tuple[int, int], null: bool
) -> dict[str, float]:
    """The shocks have autocorrelations around 0.4. Under the alternative the root is 0.9."""
    shocks, pvalues = autocorrelated_changes(rng, shape, 0.4)[0], {}
    factor = rng.uniform(0.5, 1.5, (shape[0], 1)) * autoregression(rng.normal(size=shape)[:1], 0.4)
    for test in ("ips", "llc", "fisher", "cips"):
        y = autoregression(shocks + factor * (test == "cips"), 1.0 if null else 0.9)
        options = {"simulate": 19, "seed": int(rng.integers(2**31))} | OPTIONS
        table = pe.unit_root("y", frame(rng, y=y), test=test, **options)["y"].table
        pvalues |= {f"{test}: {name}": p for name, p in table["pvalue"].items()}
    return pvalues


def autocorrelated(
    rng: np.random.Generator, shape: tuple[int, int], null: bool
) -> dict[str, float]:
    """The three series' changes have autocorrelations around 0.2, 0.4 and 0.7.

    Under the alternative the equilibrium error has a root of 0.8.
    """
    error, x, z = autocorrelated_changes(rng, shape, 0.2, 0.4, 0.7).cumsum(axis=2)
    error = error if null else autoregression(rng.normal(size=shape), 0.8)
    data = frame(rng, y=x + 0.5 * z + error, x=x, z=z)
    options = {"simulate": 19, "seed": int(rng.integers(2**31))} | OPTIONS
    pvalues = {"LR-bar, rank 0": pe.cointegration_rank("y + x + z", data, **options).pvalue}
    for test in ("kao", "pedroni", "westerlund"):
        table = pe.cointegration("y ~ x + z", data, test=test, **options).table
        pvalues |= {f"{test}: {name}": p for name, p in table["pvalue"].items()}
    return pvalues


def drift(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """The regressors drift by 0.1 standard deviations, which is hard to detect.

    Under the alternative the equilibrium error has a root of 0.9.
    """
    x, z = rng.normal(0.1, size=(2, *shape)).cumsum(axis=2)
    error = autoregression(rng.normal(size=shape), 1.0 if null else 0.9)
    data, pvalues = frame(rng, y=x + 0.5 * z + error, x=x, z=z), {}
    options = {"simulate": 19, "seed": int(rng.integers(2**31))} | OPTIONS
    for test in ("kao", "pedroni", "westerlund"):
        table = pe.cointegration("y ~ x + z", data, test=test, **options).table
        pvalues |= {f"{test}: {name}": p for name, p in table["pvalue"].items()}
    return pvalues


def error_correction(
    rng: np.random.Generator, shape: tuple[int, int], null: bool, draws: int = 19
) -> dict[str, float]:
    """y corrects toward x and z. Each unit has its own slopes, speed, short run and drifts.

    Under the alternative z is stationary too.
    """
    long = (shape[0], shape[1] + 30)
    growth = autocorrelated_changes(rng, long, 0.45, 0.25) + rng.uniform(0, 0.8, (2, shape[0], 1))
    x, z = growth.cumsum(axis=2)
    z = z if null else autoregression(rng.normal(size=long), 0.5)
    slope, speed, impact, own = rng.uniform(
        [0.5, 0.15, 0, -0.1], [1.5, 0.6, 1, 0.4], (long[0], 4)
    ).T
    y = rng.normal(size=long)
    for t in range(2, long[1]):
        gap = y[:, t - 1] - slope * x[:, t - 1] - 0.5 * z[:, t - 1]
        y[:, t] += y[:, t - 1] - speed * gap + impact * growth[0, :, t]
        y[:, t] += own * (y[:, t - 1] - y[:, t - 2])
    data = frame(rng, y=y[:, 30:], x=x[:, 30:], z=z[:, 30:])
    seed = int(rng.integers(2**31))
    table = pe.cointegration_rank("y + x + z", data, simulate=draws, seed=seed, **OPTIONS).table
    pvalues = {"LR-bar, rank 1": table["pvalue"][1]}
    pvalues["published LR-bar, rank 1"] = table["asymptotic_pvalue"][1]
    return pvalues | ({"PC-bar, rank 1": table["pc_pvalue"][1]} if null else {})


def default_draws(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """The same with 499 draws, of which half also serve to fit the adjustment."""
    return error_correction(rng, shape, null, 499)


def staggered(rng: np.random.Generator, shape: tuple[int, int], null: bool) -> dict[str, float]:
    """Units share a random walk, differ much in level, and enter over a third of the periods.

    Under the alternative the units' own parts of y have a root of 0.8.
    """
    common = rng.normal(size=shape[1]).cumsum() + 10 * rng.normal(size=(2, shape[0], 1))
    own = autoregression(rng.normal(size=shape), 1.0 if null else 0.8)
    data = frame(rng, y=common[0] + own, x=common[1] + rng.normal(size=shape).cumsum(axis=1))
    data, pvalues = data[data["t"] >= data["unit"] % (shape[1] // 3)], {}
    options = {"simulate": 19, "seed": int(rng.integers(2**31)), "lags": 1} | OPTIONS
    for label, how in (("", ""), (", unit effects", "unit_effects=True")):
        pvalues[f"IPS{label}"] = pe.unit_root(f"y | demean({how})", data, **options).pvalue
        pvalues[f"CIPS{label}"] = pe.unit_root(f"y | cce({how})", data, **options).pvalue
        found = pe.cointegration(f"y ~ x | demean({how})", data, drift=False, **options)
        pvalues[f"Pedroni{label}"] = found.pvalue
    return pvalues


STUDIES = (
    roots,
    autocorrelated_roots,
    cointegration,
    autocorrelated,
    drift,
    rank,
    error_correction,
    default_draws,
    staggered,
)


def rejections(study: Study, replications: int) -> pd.DataFrame:
    columns = {}
    for null, count in ((True, replications), (False, max(replications // 5, 1))):
        for shape in SIZES:
            generators = (np.random.default_rng([number, null, *shape]) for number in range(count))
            pvalues = pd.DataFrame([study(rng, shape, null) for rng in generators])
            label = f"{'size' if null else 'power'}, {shape[0]} x {shape[1]}"
            columns[label] = 100 * (pvalues <= 0.05).sum() / pvalues.count()
    return pd.DataFrame(columns)


def main(replications: int = 2000, *names: str) -> None:
    for study in STUDIES:
        if study.__name__ in names or not names:
            print(rejections(study, replications).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
