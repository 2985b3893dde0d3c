"""Size, power and coverage of the tools of a long-run study.

    python docs/scripts/study_simulation.py [panels] [part ...]

Panels have 40 units and 40 periods, or in `long_dependence` 20 and 400. In the unbalanced ones,
units enter up to 12 periods late.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paneleco as pe

N, T, BURN = 40, 40, 30
INDEX = ("unit", "time")
Rng = np.random.Generator
Rows = Iterator[tuple[str, str, Any]]


def frame(rng: Rng, late: bool, **series: np.ndarray) -> pd.DataFrame:
    unit, time = np.indices(next(iter(series.values()))[:, BURN:].shape).reshape(2, -1)
    data = pd.DataFrame(
        {"unit": unit, "time": time} | {k: v[:, BURN:].ravel() for k, v in series.items()}
    )
    return data[time >= rng.integers(0, 13, unit.max() + 1)[unit]] if late else data


def noise(rng: Rng, rho: Any = 0.0, units: int = N, periods: int = T) -> np.ndarray:
    x = rng.normal(size=(units, BURN + periods))
    for t in range(1, x.shape[1]):
        x[:, t] += rho * x[:, t - 1]
    return x


def corrected(rng: Rng, target: np.ndarray, shocks: np.ndarray, speed: float = 0.3) -> np.ndarray:
    """Each unit corrects towards its target at 50% to 150% of `speed`."""
    phi, y = speed * rng.uniform(0.5, 1.5, len(target)), target.copy()
    shocks = shocks * rng.uniform(0.5, 1.5, (len(target), 1))
    for t in range(1, y.shape[1]):
        y[:, t] = y[:, t - 1] - phi * (y[:, t - 1] - target[:, t - 1]) + shocks[:, t]
    return y + rng.normal(size=(len(y), 1))


def fit(formula: str, data: pd.DataFrame, **options: Any) -> Any:
    return pe.fit(formula, data, index=INDEX, n_jobs=1, progress=False, **options)


def covers(found: Any, truth: float, label: str) -> Rows:
    low, high = found.conf_int().loc["x"]
    yield label, "bias", found.params["x"] - truth
    yield label, "covers", low <= truth <= high


def levels(rng: Rng, late: bool) -> Rows:
    """x is I(1) with drift, and its changes have correlation 0.4 with the errors' shocks."""
    for rho in (0.3, 0.7):
        shocks = noise(rng)
        x = (0.3 + 0.4 * shocks + 0.92 * noise(rng)).cumsum(axis=1)
        for t in range(1, BURN + T):
            shocks[:, t] += rho * shocks[:, t - 1]
        for spread in (0.0, 0.2):
            data = frame(rng, late, x=x, y=rng.normal(1, spread, (N, 1)) * x + shocks)
            for clause in ("fmols()", "fmols(pooled=True)", "dols()", "dols(pooled=True)"):
                yield from covers(
                    fit(f"y ~ x | {clause}", data), 1, f"{clause}, rho {rho}, spread {spread}"
                )


def factors(rng: Rng, late: bool) -> Rows:
    """An I(1) factor moves x and y. Slopes differ, and w instruments an endogenous x."""
    f, slopes = noise(rng, 1.0, 1), rng.normal(1, 0.2, (N, 1))
    x, common = rng.normal(0.5, 0.5, (N, 1)) * f + noise(rng, 1.0), rng.normal(1, 0.5, (N, 1)) * f
    data = frame(rng, late, x=x, y=slopes * x + common + noise(rng, 0.3))
    for clause in ("amg()", "csdl()", "csdl(pooled=True)", "cce(unit_effects=True) | mg()"):
        yield from covers(fit(f"y ~ x | {clause}", data), 1, clause)
    data = frame(rng, late, x=x, y=corrected(rng, slopes * x + common, noise(rng), 0.5))
    for clause in ("csdl()", "csdl(pooled=True)"):
        yield from covers(fit(f"y ~ x | {clause}", data), 1, f"{clause}, slow adjustment")
    w, e = noise(rng), noise(rng)
    x = 0.5 * common + w + 0.7 * e + 0.5 * noise(rng)
    data = frame(rng, late, x=x, w=w, y=slopes * x + common + e)
    for clause in ("", " | mg()"):
        found = fit(f"y ~ x | iv(x ~ w) | cce(unit_effects=True){clause}", data)
        yield from covers(found, 1, f"iv() | cce(){clause}")


def short_run(rng: Rng, late: bool) -> Rows:
    """The mean speed is 0.3, and rises and falls act alike unless the label says otherwise."""
    x = noise(rng, 1.0)
    data = frame(rng, late, x=x, y=corrected(rng, x, noise(rng)))
    for clause in (
        "pmg()",
        "mg()",
        "mg(bias=jackknife)",
        "mg(bias=jackknife, robust=True)",
        "dfe()",
    ):
        found = fit(f"y ~ x | ardl(1,1) | {clause}", data)
        yield from covers(found, 1, clause)
        yield f"{clause}: phi", "bias", found.short_run.loc["phi", "estimate"] + 0.3
        yield f"{clause}: phi", "covers", found.wald("phi = -0.3").pvalue > 0.05
        yield f"{clause}: impact", "covers", found.wald("diff(x) - phi*x = 0").pvalue > 0.05
        yield clause, "Hausman rejects", found.hausman().pvalue < 0.05
    rises = np.maximum(np.diff(x, prepend=0), 0).cumsum(axis=1)
    for gap in (0.0, 0.2):
        data = frame(rng, late, x=x, y=corrected(rng, x + gap * rises, noise(rng)))
        for clause in ("pmg()", "mg()"):
            found = fit(f"y ~ pos(x) + neg(x) | ardl(1,1) | {clause}", data)
            for (_, span), p in found.symmetry().table["pvalue"].items():
                yield f"{clause}: symmetry, {span}, gap {gap}", "rejects", p < 0.05
            row = found.asymmetric_multipliers(5).iloc[-1]
            truth = gap * np.mean(1 - (1 - np.linspace(0.15, 0.45)) ** 5)
            yield (
                f"{clause}: band at 5, gap {gap}",
                "covers",
                row.conf_low <= truth <= row.conf_high,
            )


def dependence(rng: Rng, late: bool, units: int = N, periods: int = T) -> Rows:
    draw = partial(noise, rng, units=units, periods=periods)
    scale, f = rng.uniform(0.5, 1.5, (units, 1)), draw(0.5, units=3)
    loads = rng.normal(1, 0.5, (units, 1))
    shocks = draw()
    series = {
        "independent": draw() * scale,
        "serial": draw(rng.uniform(0.3, 0.9, units)) * scale,
        "walks": draw(1.0),
        "factor": draw() * scale + loads * f[0],
        "opposed_walks": draw(1.0) + np.resize([3, -3], (units, 1)) * draw(1.0, units=1),
        "neighbours": shocks + 0.5 * np.roll(shocks, 1, axis=0) + (loads - 0.5) * f[0],
    }
    table = pe.dependence(
        "+".join(series), frame(rng, late, **series), index=INDEX, factors=1
    ).table
    for name, row in table.iterrows():
        yield from ((name, key, row[key] < 0.05) for key in row.index if key.endswith("pvalue"))
        yield name, "exponent", row["exponent"]
    x = draw(0.5) + loads[::-1] * f[0]
    block = (
        1.5
        * (np.arange(units)[:, None] % 2 * 2 - 1)
        * (np.arange(units)[:, None] < units // 2)
        * f[1]
    )
    for name, e in {
        "none left": draw() * scale,
        "serial": draw(0.6),
        "left": draw() + block,
    }.items():
        for clause, common in (
            ("fe(unit, time)", f[0]),
            ("cce(unit_effects=True) | mg()", loads * f[0]),
        ):
            tests = fit(f"y ~ x | {clause}", frame(rng, late, x=x, y=x + common + e)).diagnostics()
            for key in tests.keys() & {"cdw", "cdw_plus", "cd_star"}:
                yield f"{clause[:3].strip('(')}, {name}", f"{key}_pvalue", tests[key].pvalue < 0.05


def long_dependence(rng: Rng, late: bool) -> Rows:
    return dependence(rng, late, units=20, periods=400)


def causality(rng: Rng, late: bool) -> Rows:
    def designs() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        rho = rng.uniform(0.1, 0.7, N)
        yield "independent", noise(rng, rho), noise(rng, 0.5)
        yield (
            "common shocks",
            noise(rng, 0.4) + noise(rng, 0.4, 1),
            noise(rng, 0.5) + noise(rng, 0.5, 1),
        )
        y = noise(rng, 1.0)
        yield "random walks", y, 0.5 * y + noise(rng, 1.0)
        x = noise(rng, 0.5)
        yield "x causes y", noise(rng, rho) + 0.1 * np.roll(x, 1, axis=1), x

    for name, y, x in designs():
        data = frame(rng, late, x=x, y=y)
        for test, lags in (("dh", 1), ("dh", "aic"), ("jks", 1), ("jks", "aic")):
            table = pe.causality(
                "y ~ x", data, index=INDEX, test=test, lags=lags, bootstrap=39, n_jobs=1
            ).table
            for key in ("asymptotic_pvalue", "pvalue"):
                yield f"{test}, lags {lags}, {name}", key, table[key].iloc[0] <= 0.05


def forecasts(rng: Rng, late: bool) -> Rows:
    draw = partial(noise, rng, periods=T + 10)
    x = draw(1.0)
    for speed in (0.3, 0.1):
        y = corrected(rng, x, draw(), speed)
        models = {f"x | ardl(1,1) | {clause}()": y for clause in ("pmg", "mg", "dfe")}
        models |= {f"lag(y) + lag(x) | {clause}": y for clause in ("fe()", "mg()")}
        shared = y + (0.2 + draw(0.3, 1)).cumsum(axis=1)
        models["x | ardl(1,1) | demean(unit_effects=True)"] = shared
        models["lag(y) + lag(x) | fe(unit, time)"] = shared
        for terms, values in models.items():
            data = frame(rng, late, x=x, y=values)
            past = data.assign(y=data["y"].where(data["time"] < T))
            found = fit(f"y ~ {terms}", past).forecast(past)
            inside = data.loc[found.index, "y"].between(found["lower"], found["upper"])
            for h in (1, 5, 10):
                yield f"{terms}, speed {speed}", f"step {h:2}", inside[found["horizon"] == h].mean()


PARTS: dict[str, Callable[[Rng, bool], Rows]] = {
    part.__name__: part
    for part in (levels, factors, short_run, dependence, long_dependence, causality, forecasts)
}


def one(name: str, seed: int) -> list[tuple[Any, ...]]:
    rng, late = np.random.default_rng(seed), bool(seed % 2)
    return [("unbalanced" if late else "balanced", *row) for row in PARTS[name](rng, late)]


def main(panels: int = 400, parts: Any = PARTS, n_jobs: int = -1) -> None:
    for name in parts:
        rows = Parallel(n_jobs)(delayed(one)(name, seed) for seed in range(2 * panels))
        found = pd.DataFrame(
            [row for own in rows for row in own], columns=["panel", "case", "of", "value"]
        )
        table = found.astype({"value": float}).pivot_table(
            "value", "case", ["of", "panel"], sort=False
        )
        print(f"\n{name}\n{table.sort_index(axis=1).round(3).to_string(na_rep='')}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400, sys.argv[2:] or PARTS)
