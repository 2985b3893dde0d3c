"""How partial pooling does on simulated panels: python pooling_simulation.py [panels] [design ...]

Each panel has two persistent regressors with drifts, and units whose speeds, short runs and error
variances differ. The mean coefficients are 0.5 and 0.2.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paneleco as pe

INDEX = ("unit", "period")
MEAN = np.array([0.5, 0.2])
BURN_IN = 40
TILT = 0.15


@dataclass(frozen=True)
class Design:
    """`shape` is the population of the coefficients, whose standard deviation is `spread`."""

    units: int = 60
    periods: int = 35
    spread: float = 0.25
    shape: str = "normal"
    speeds: tuple[float, float] = (0.05, 0.35)
    static: bool = False
    factor: bool = False
    ragged: bool = False
    feedback: float = 0.0
    tilt: float | None = None
    moving_average: float = 0.0
    clauses: str = "ardl(2, 2)"


DESIGNS = {
    "normal": Design(),
    "one group": Design(spread=0.0),
    "three groups": Design(shape="groups"),
    "15 periods": Design(periods=15),
    "12 units": Design(units=12),
    "skewed": Design(shape="skewed"),
    "heavy tails": Design(shape="heavy"),
    "tied to the drift": Design(shape="drift"),
    "tied to the variance": Design(shape="variance"),
    "tied to the speed": Design(shape="speed"),
    "feedback": Design(feedback=0.3),
    "unbalanced, short units": Design(ragged=True),
    "common factor": Design(factor=True, clauses="cce(1) | ardl(2, 2)"),
    "common factor, feedback": Design(factor=True, feedback=0.3, clauses="cce(1) | ardl(2, 2)"),
    "own trends": Design(clauses="ardl(2, 2, trend=True)"),
    "a trait": Design(spread=0.15, tilt=TILT),
    "an idle trait": Design(spread=0.15, tilt=0.0),
    "no long run": Design(speeds=(0.0, 0.0), spread=0.0),
    "static": Design(static=True, clauses=""),
    "static, one group": Design(static=True, spread=0.0, clauses=""),
    "static, three groups": Design(static=True, shape="groups", clauses=""),
    "static, 6 periods": Design(static=True, periods=6, units=150, clauses=""),
    "static, ARMA errors": Design(static=True, moving_average=0.6, clauses=""),
    "static, unbalanced": Design(static=True, ragged=True, clauses=""),
    "static, common factor": Design(static=True, factor=True, clauses="cce()"),
    "static, tied to the variance": Design(static=True, shape="variance", clauses=""),
}


def draw(design: Design, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The panel, and each unit's true coefficients."""
    rng, n, length = np.random.default_rng(seed), design.units, design.periods + BURN_IN
    drifts, log_scales, ranks, trait = rng.normal(size=(4, n, 2))
    places = rng.uniform(size=n)
    speeds = -(design.speeds[0] + places * (design.speeds[1] - design.speeds[0]))
    deviations = {
        "normal": ranks,
        "groups": np.sqrt(1.5) * np.array([[1, -1], [0, 1], [-1, 0]])[np.arange(n) % 3],
        "skewed": rng.exponential(size=(n, 2)) - 1,
        "heavy": rng.standard_t(3, (n, 2)) / np.sqrt(3),
        "drift": 0.7 * drifts + 0.7 * ranks,
        "variance": 0.7 * log_scales + 0.7 * ranks,
        "speed": 0.7 * np.sqrt(12) * (places[:, None] - 0.5) + 0.7 * ranks,
    }[design.shape]
    slopes = MEAN + design.spread * deviations
    slopes[:, 0] += (design.tilt or 0.0) * (trait[:, 0] - trait[:, 0].mean())

    errors = 0.02 * np.exp(0.4 * rng.normal(size=(n, 1))) * rng.normal(size=(n, length))
    errors[:, 1:] += design.moving_average * errors[:, :-1]
    steps = 0.03 * np.exp(0.3 * log_scales[:, None]) * rng.normal(size=(n, length, 2))
    for t in range(1, length):
        steps[:, t] += 0.4 * steps[:, t - 1]
    steps[:, 1:, 0] += design.feedback * errors[:, :-1]
    x = (steps + 0.015 * (1 + drifts[:, None])).cumsum(axis=1)
    common = np.zeros((n, length))
    if design.factor:
        factor, loadings = 0.04 * rng.normal(size=length).cumsum(), rng.normal(1, 0.5, (n, 1))
        common = loadings * factor
        x[..., 0] += (loadings + rng.normal(0, 0.3, (n, 1))) * factor

    target = (x * slopes[:, None]).sum(axis=2) + common
    y, momentum, impacts = target.copy(), rng.uniform(0, 0.3, n), rng.normal(0.1, 0.15, (n, 2))
    for t in range(2, length):
        gap = y[:, t - 1] - target[:, t - 1]
        if design.static:
            y[:, t] = target[:, t] + (1 + 2 * speeds) * gap + errors[:, t]
        else:
            short_run = momentum * (y[:, t - 1] - y[:, t - 2])
            short_run += ((x[:, t] - x[:, t - 1]) * impacts).sum(axis=1)
            y[:, t] = y[:, t - 1] + speeds * gap + short_run + errors[:, t]

    unit, period = np.indices((n, design.periods)).reshape(2, -1)
    columns = {"y": y + rng.normal(size=(n, 1)), "x": x[..., 0], "w": x[..., 1]}
    data = pd.DataFrame({name: values[:, BURN_IN:].ravel() for name, values in columns.items()})
    data = data.assign(unit=unit, period=period, trait=trait[unit, 0])
    if design.ragged:
        entries = rng.integers(0, design.periods - 3, n)
        data = data[period >= entries[unit]]
    return data, slopes


def covers(table: pd.DataFrame, truth: np.ndarray) -> float:
    return float(np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"])))


def one_panel(design: Design, seed: int) -> dict[str, float]:
    data, slopes = draw(design, seed)
    model = " | ".join(filter(None, ["y ~ x + w", design.clauses]))
    explain = "" if design.tilt is None else "explain=trait"
    on = {"data": data, "index": INDEX, "n_jobs": 1, "progress": False}
    fit = pe.fit(f"{model} | hierarchical({explain})", **on)
    rival = pe.fit(f"{model} | {'mg()' if design.static else 'pmg()'}", **on)
    own, truth = fit.elasticities("x", "w", by="unit"), slopes[fit.units.index].T.ravel()
    best = fit.pooling()["bic"].idxmin()
    row = {
        "mean error": np.mean((fit.params - MEAN) ** 2),
        "rival's": np.mean((rival.params[["x", "w"]] - MEAN) ** 2),
        "mean covered": covers(fit.tidy(), MEAN),
        "unit error": np.mean((own["estimate"] - truth) ** 2),
        "units covered": covers(own, truth),
        "warned": bool(fit.warnings),
        "picks pooled": best == "pooled",
        "picks groups": best.endswith("groups"),
    }
    try:
        row["Hausman"] = fit.hausman().pvalue < 0.05
    except pe.DataError:
        row["Hausman"] = np.nan
    if design.tilt is not None:
        row["trait covered"] = covers(fit.explained, np.array([design.tilt, 0.0]))
    if design.shape == "groups":
        for vcov in ("jackknife", "classical"):
            grouped = pe.fit(f"{model} | groups(3)", **on, vcov=vcov)
            own = grouped.elasticities("x", "w", by="unit")
            row[f"groups(3), {vcov}: units covered"] = covers(own, truth)
    return row


def main(panels: int = 100, names: tuple[str, ...] = tuple(DESIGNS), n_jobs: int = -1) -> None:
    rows = {}
    for name in names:
        tasks = (delayed(one_panel)(DESIGNS[name], seed) for seed in range(panels))
        rows[name] = pd.DataFrame(Parallel(n_jobs)(tasks)).astype(float).mean()
    table = pd.DataFrame(rows).T
    errors = ["mean error", "rival's", "unit error"]
    table[errors] = np.sqrt(table[errors])
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, tuple(sys.argv[2:] or DESIGNS))
