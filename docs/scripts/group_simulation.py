"""How the default answers of the long-run model do in panels with a known truth.

    python docs/scripts/group_simulation.py [panels for each design]

All designs but the last keep the Penn World Table's capital and schooling, and each country's own
fitted dynamics and error variance. Only output is drawn anew.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment

import paneleco as pe

OPTIONS = {"index": ("country", "year"), "progress": False, "n_jobs": 1}
ONE = ((0.5, 0.3),)
THREE = ((0.85, 0.0), (0.5, 0.9), (0.15, 0.0))


@dataclass(frozen=True)
class Setting:
    long_run: tuple[tuple[float, float], ...]
    first_year: int = 1970
    countries: int | None = None
    dependent: bool = False  # the real residuals, with one random sign for each year
    ragged: bool = False  # each country starts up to 15 years late
    spread: float = 0.0  # of each country's long run about its group's


SETTINGS = {
    "one group": Setting(ONE),
    "one, dependent": Setting(ONE, dependent=True),
    "one, 25 years": Setting(ONE, first_year=1993),
    "one, 25 countries": Setting(ONE, countries=25),
    "three groups": Setting(THREE),
    "three, dependent": Setting(THREE, dependent=True),
    "three, 25 years": Setting(THREE, first_year=1993),
    "three, unbalanced": Setting(THREE, ragged=True),
    "continuum": Setting(ONE, spread=0.3),
    "`simulate_groups`": None,
}


def real_panel(first_year: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The complete countries less their period means, with their pooled fit's units and errors."""
    names = ["lny", "lnk", "lnh"]
    data = pe.datasets.penn_world_table().query("year >= @first_year").dropna(subset=names)
    data = data[data.groupby("country").year.transform("size") == data.year.nunique()]
    data = data[["country", "year"]].join(
        data[names] - data.groupby("year")[names].transform("mean")
    )
    fit = pe.fit("lny ~ lnk + lnh | ardl(2,1)", data, **OPTIONS)
    resids = data.assign(e=fit.resids).pivot(index="country", columns="year", values="e")
    return data.pivot(index="country", columns="year"), fit.units, resids


def draw(setting: Setting | None, seed: int) -> tuple[str, pd.DataFrame, np.ndarray]:
    """The model, a panel with each country's true `group` from 0, and the groups' long runs."""
    if setting is None:
        data = pe.datasets.simulate_groups(seed=seed)
        truth = pe.datasets.true_long_run().to_numpy()
        return "lny ~ lnk + z*s | ardl(2,2)", data.assign(group=data.group - 1), truth
    rng, truth = np.random.default_rng(seed), np.array(setting.long_run)
    wide, units, resids = real_panel(setting.first_year)
    x, y = np.dstack([wide["lnk"], wide["lnh"]]), wide["lny"].to_numpy().copy()
    group = rng.permutation(len(y)) % len(truth)
    theta = truth[group] + setting.spread * rng.normal(size=(len(y), 2))
    errors = resids.fillna(0).to_numpy() * np.sqrt((y.shape[1] - 2) / (y.shape[1] - 7))
    if setting.dependent:
        errors *= rng.choice([-1, 1], y.shape[1])
    else:
        errors = errors[:, 2:].std(axis=1, keepdims=True) * rng.normal(size=y.shape)
    phi, momentum = units["phi"].clip(upper=-0.05), units["lag(diff(lny), 1)"]
    pushes = np.einsum("ntk,nk->nt", np.diff(x, axis=1), units[["diff(lnk)", "diff(lnh)"]])
    target = y[:, 1:2] + np.einsum("ntk,nk->nt", x - x[:, 1:2], theta)
    for t in range(2, y.shape[1]):
        pull = phi * (y[:, t - 1] - target[:, t]) + momentum * (y[:, t - 1] - y[:, t - 2])
        y[:, t] = y[:, t - 1] + pull + pushes[:, t - 1] + errors[:, t]
    keep = np.ones(y.shape, bool)
    if setting.ragged:
        keep &= np.arange(y.shape[1]) >= rng.integers(16, size=(len(y), 1))
    keep[rng.permutation(len(y))[setting.countries or len(y) :]] = False
    unit, year = keep.nonzero()
    columns = {"lny": y[keep], "lnk": x[keep, 0], "lnh": x[keep, 1], "group": group[unit]}
    data = pd.DataFrame({"country": unit, "year": year, **columns})
    return "lny ~ lnk + lnh | ardl(2,1)", data, truth


def replicate(setting: Setting | None, seed: int) -> dict[str, object]:
    model, data, truth = draw(setting, seed)
    ranged = pe.fit(f"{model} | groups(1:{len(truth) + 2})", data, **OPTIONS)
    row: dict[str, object] = {"says groups": ranged.heterogeneity().verdict == "groups"}
    if setting and setting.spread:
        return row
    row["true G"] = ranged.groups.nunique() == len(truth)
    row["true G, Lee-Phillips"] = ranged.ic()["lee_phillips"].idxmin() == len(truth)
    clause = f"groups({len(truth)})" if len(truth) > 1 else "pmg()"
    fit, classical = (
        pe.fit(f"{model} | {clause}", data, vcov=vcov, **OPTIONS)
        for vcov in ("jackknife", "classical")
    )
    if len(truth) > 1:
        overlap = pd.crosstab(fit.groups, data.groupby("country").group.first()).to_numpy()
        found, true = linear_sum_assignment(overlap, maximize=True)
        truth, row["classified"] = truth[true], overlap[found, true].sum() / overlap.sum()
        row["claimed"] = fit.members()["probability"].mean()
        row["Hausman"] = fit.hausman().pvalue <= 0.05
    else:
        at_truth = [
            f"{term} = {value}" for term, value in zip(fit.params.index, *truth, strict=True)
        ]
        tests = {
            "classical Hausman": classical.hausman(),
            "Hausman": fit.hausman(),
            "Wald": fit.wald(at_truth),
            "homogeneity": fit.slope_homogeneity(),
            "exogeneity": fit.weak_exogeneity(),
        }
        row |= {name: test.pvalue <= 0.05 for name, test in tests.items()}
    fits = {"classical": classical, "jackknife": fit}
    if setting and setting.first_year == 1970:  # each half needs a regression of its own
        corrected = clause.replace(")", ", bias=jackknife)").replace("(, ", "(")
        fits = {
            "with bias=": pe.fit(f"{model} | {corrected}", data, vcov="jackknife", **OPTIONS)
        } | fits
    for name, result in fits.items():
        low, high = result.conf_int().to_numpy().T
        row[name] = np.mean((low <= truth.ravel()) & (truth.ravel() <= high))
    return row | {"errors": np.abs(fit.params.to_numpy() - truth.ravel()), "half": (high - low) / 2}


def main(panels: int = 100, names: tuple[str, ...] = tuple(SETTINGS), n_jobs: int = -1) -> None:
    scores = {}
    for name in names:
        tasks = (delayed(replicate)(SETTINGS[name], seed) for seed in range(panels))
        rows = pd.DataFrame(Parallel(n_jobs)(tasks))
        scores[name] = rows.drop(columns=["errors", "half"], errors="ignore").mean()
        if "half" in rows:
            ideal = np.nanquantile(np.concatenate(rows["errors"]), 0.95)
            scores[name]["width"] = np.nanmedian(np.concatenate(rows["half"])) / ideal
    table = pd.DataFrame(scores).T
    print(f"SIMULATED responses, {panels} panels for each design")
    for columns in (
        ["classical", "jackknife", "width", "with bias=", "classified", "claimed"],
        ["true G", "true G, Lee-Phillips", "says groups"],
        ["classical Hausman", "Hausman", "Wald", "homogeneity", "exogeneity"],
    ):
        print(f"\n{table.reindex(columns=columns).round(2).to_string(na_rep='')}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
