"""The tools of a long-run study, against plm where it has them and else a NumPy loop over units."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import paneleco as pe

from .harness import INDEX, Row, panels, timed, timed_in_r

TERMS = ["lnk", "z", "s"]
PLM = {
    "Dumitrescu-Hurlin, 2 lags": (
        lambda data: pe.causality("lny ~ lnk", data, index=INDEX, lags=2, bootstrap=0).stat,
        "pgrangertest(lny ~ lnk, data, order = 2L)$statistic",
    ),
    "CD; ours adds CDw, CD* and the exponent": (
        lambda data: pe.dependence("lny", data, index=INDEX).stat,
        "pcdtest(data$lny)$statistic",
    ),
    "CCE mean group": (
        lambda data: pe.fit("lny ~ lnk + z + s | cce() | mg()", data, index=INDEX).params["lnk"],
        'coef(pcce(lny ~ lnk + z + s, data, model = "mg"))[1]',
    ),
}


def _ols(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(np.column_stack([X, np.ones(len(X))]), y, rcond=None)[0]


def _fmols(y: np.ndarray, x: np.ndarray, _: pd.DataFrame) -> np.ndarray:
    b, dx = _ols(x, y), np.diff(x, axis=0)
    eta = np.column_stack([(y - x @ b[:-1] - b[-1])[1:], dx - dx.mean(axis=0)])
    one = sum((1 - j / 4) * eta[j:].T @ eta[: len(eta) - j] for j in range(4))
    omega = one + one.T - eta.T @ eta
    slopes, X = np.linalg.solve(omega[1:, 1:], omega[1:, 0]), x[1:] - x[1:].mean(axis=0)
    bias = one[0, 1:] - slopes @ one[1:, 1:]
    return np.linalg.solve(X.T @ X, X.T @ (y[1:] - eta[:, 1:] @ slopes) - bias)


def _dols(y: np.ndarray, x: np.ndarray, _: pd.DataFrame) -> np.ndarray:
    dx = np.diff(x, axis=0)
    return _ols(np.hstack([x[2:-1], dx[2:], dx[1:-1], dx[:-2]]), y[2:-1])


def _csdl(y: np.ndarray, x: np.ndarray, means: pd.DataFrame) -> np.ndarray:
    bars = means.to_numpy()
    return _ols(np.hstack([x[1:], np.diff(x, axis=0), bars[1:], bars[:-1, 1:]]), y[1:])


def _loop(unit: Callable[..., np.ndarray], data: pd.DataFrame) -> float:
    means = data.groupby("year")[["lny", *TERMS]].mean()
    parts = data.sort_values(list(INDEX)).groupby("country")
    return float(
        np.mean([unit(d["lny"].to_numpy(), d[TERMS].to_numpy(), means)[0] for _, d in parts])
    )


def _granger_draws(data: pd.DataFrame, count: int) -> None:
    rng, units = np.random.default_rng(0), []
    for _, own in data.groupby("country"):
        v = own[["lny", "lnk"]].to_numpy()
        weights = _ols(v[:-1], v[1:])
        weights[:, 0] = np.insert(_ols(v[:-1, :1], v[1:, 0]), 1, 0.0)
        units.append((v, weights, v[1:] - v[:-1] @ weights[:2] - weights[2]))
    for _ in range(count):
        signs = rng.choice([-1.0, 1.0], len(units[0][0]))
        for v, weights, resids in units:
            drawn = v.copy()
            for t in range(1, len(v)):
                drawn[t] = drawn[t - 1] @ weights[:2] + weights[2] + signs[t] * resids[t - 1]
            _ols(drawn[:-1], drawn[1:, 0]), _ols(drawn[:-1, :1], drawn[1:, 0])


def run() -> Iterator[Row]:
    label, data = next(iter(panels().items()))
    sizes = {label: data, "simulated 1000 x 40": pe.datasets.simulate_groups(1000, 40)}
    for size, own in sizes.items():
        for task, (ours, code) in PLM.items():
            time, value = timed(partial(ours, own), 11)
            if (found := timed_in_r(code, own, warm=True)) is None:
                yield Row(f"{task}, {size}", time)
            else:
                yield Row(
                    f"{task}, {size}",
                    time,
                    "plm",
                    found[0],
                    f"they differ by {abs(value - found[1]):.0e}",
                )
        loops = {
            "fmols(bandwidth=3)": _fmols,
            "dols()": _dols,
            "csdl(1, unit_effects=False)": _csdl,
        }
        for clause, unit in loops.items():
            time, fit = timed(
                partial(pe.fit, f"lny ~ lnk + z + s | {clause}", own, index=INDEX), 11
            )
            theirs, value = timed(partial(_loop, unit, own), 3)
            remark = f"they differ by {abs(value - fit.params['lnk']):.0e}"
            yield Row(f"`{clause}`, {size}", time, "NumPy loop, no errors", theirs, remark)
    time = timed(partial(pe.causality, "lny ~ lnk", data, index=INDEX, bootstrap=499), 5)[0]
    theirs = timed(partial(_granger_draws, data, 499), warm=False)[0]
    yield Row(f"Dumitrescu-Hurlin, 499 draws, {label}", time, "NumPy loop", theirs)
    fit = partial(pe.fit, data=data, index=INDEX, progress=False)
    one, pmg = timed(partial(fit, "lny ~ lnk + z + s | ardl(2,2) | demean()"), 21)
    time, found = timed(pmg.robustness, 3)
    refits = len(found.table.groupby(["check", "choice"], sort=False))
    yield Row(
        f"`robustness()` of PMG, {label}",
        time,
        remark=f"{refits} fits in {time / one:.0f} times one fit",
    )
    large = pe.datasets.simulate_groups(10_000, 40).sample(frac=1, random_state=0)
    large["country"] = large["country"].astype(str)
    fit = partial(pe.fit, data=large, index=INDEX)
    time, fits = timed(partial(fit, "lny + s ~ csw(lnk, z) | sw(fe(), country + year)"), 3)
    theirs = timed(lambda: [fit(own.formula) for own in fits.values()], 3)[0]
    yield Row("Eight fits from one formula, 400,000 shuffled rows", time, "eight calls", theirs)
