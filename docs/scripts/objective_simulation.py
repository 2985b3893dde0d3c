"""How `pe.latent_groups` does with the extending guide's Poisson objective, on simulated counts.

Run it as `python docs/scripts/objective_simulation.py [panels]`.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paneleco as pe

# Each group's slope, and the variance of an autocorrelated error that Poisson's model ignores.
DESIGNS = {
    "one group": ([0.4], 0.0),
    "one group, overdispersed": ([0.4], 0.1),
    "two groups": ([0.2, 0.6], 0.0),
    "two groups, overdispersed": ([0.1, 0.7], 0.1),
    "three groups": ([-0.3, 0.2, 0.7], 0.0),
}


def one_panel(slopes, variance, seed, nunits=48, nperiods=16):
    page = (Path(__file__).parents[1] / "extending.md").read_text(encoding="utf-8")
    code = next(b for b in re.findall(r"```python\n(.*?)```", page, re.S) if "class Poisson" in b)
    exec(code.split("\nrng =")[0], {"__name__": "docs"})
    rng = np.random.default_rng(seed)
    x, error = rng.normal(size=(2, nunits, nperiods))
    for t in range(1, nperiods):
        error[:, t] = 0.5 * error[:, t - 1] + 0.75**0.5 * error[:, t]
    truth = np.resize(slopes, nunits)
    y = rng.poisson(np.exp(1 + truth[:, None] * x + variance**0.5 * error - variance / 2))
    unit, year = np.indices(x.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "year": year, "x": x.ravel(), "y": y.ravel()})

    def fit(G):
        formula = f"y ~ x | poisson_groups({G})"
        return pe.fit(formula, data, index=("unit", "year"), progress=False)

    chosen = fit(f"1:{len(slopes) + 1}")
    known = chosen if chosen.groups.max() == len(slopes) else fit(len(slopes))
    table = known.tidy().query("term == 'x'").sort_values("estimate")
    placed = pd.Series(slopes, table["group"])[known.groups].to_numpy() == truth
    return {
        "true G": chosen.groups.max() == len(slopes),
        "too many": chosen.groups.max() > len(slopes),
        "coverage": np.mean((table.conf_low <= slopes) & (table.conf_high >= slopes)),
        "classified": placed.mean(),
        "claimed": known.probabilities.to_numpy()[range(nunits), known.groups - 1].mean(),
    }


def main(panels=40, designs=tuple(DESIGNS), n_jobs=-1):
    rows = {}
    for name in designs:
        work = (delayed(one_panel)(*DESIGNS[name], seed) for seed in range(panels))
        rows[name] = pd.DataFrame(Parallel(n_jobs)(work)).mean()
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
