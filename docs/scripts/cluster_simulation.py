"""How often each kind of clustered inference rejects a true null at 5%, with few clusters.

python docs/scripts/cluster_simulation.py [panels]
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paneleco as pe

EQUAL = [10] * 6
DESIGNS = {
    "equal": ("y ~ x", EQUAL),
    "unequal": ("y ~ x", [4, 6, 8, 12, 20, 40]),
    "treated": ("walk ~ x | id + t", [10] * 12),
    "instrumented": ("y ~ 1 | iv(x ~ z)", EQUAL),
    "random effects": ("y ~ x | re()", EQUAL),
    "probit": ("I(y > 0) ~ x | probit()", [30] * 8),
}


def simulate(design: str, seed: int) -> pd.DataFrame:
    """Half the variance of each variable is the cluster's, and x has no effect."""
    rng, sizes = np.random.default_rng([seed, 7]), DESIGNS[design][1]
    unit = np.repeat(range(len(sizes)), sizes)
    x, y, z = rng.normal(size=(3, len(sizes)))[:, unit] + rng.normal(size=(3, len(unit)))
    data = pd.DataFrame({"id": unit, "x": x, "y": y, "z": z, "step": rng.normal(size=len(unit))})
    data["t"], data["walk"] = data.groupby("id").cumcount(), data.groupby("id")["step"].cumsum()
    if design == "treated":
        data["x"] = 1.0 * ((unit < 4) & (data["t"] >= 5))
    return data.eval("x = z + 0.5 * (x + y)") if design == "instrumented" else data


def rejections(design: str, seed: int) -> dict[str, bool]:
    fit = partial(pe.fit, DESIGNS[design][0], simulate(design, seed), index=("id", "t"), n_jobs=1)
    pvalues = {kind: fit(vcov=kind).pvalues["x"] for kind in ("cluster", "jackknife")}
    if design != "probit":  # the p-value of bootstrap=399, without the draws for standard errors
        wild = fit(bootstrap=4, bootstrap_method="wild_unit", seed=seed)
        row = 1.0 * (wild.params.index == "x")[None]
        pvalues["wild"] = replace(wild.estimate.restricted, count=399).pvalue(
            row, row @ wild.params
        )
    return {kind: pvalue <= 0.05 for kind, pvalue in pvalues.items()}


def main(panels: int = 1000, n_jobs: int = -1) -> None:
    rows = {}
    for design in DESIGNS:
        found = Parallel(n_jobs)(delayed(rejections)(design, seed) for seed in range(panels))
        rows[design] = 100 * pd.DataFrame(found).mean()
    print(pd.DataFrame(rows).T.round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
