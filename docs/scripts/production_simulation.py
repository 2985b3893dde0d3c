"""Wu, Feng and Wang's TFPQ rate of return over many simulated samples, beside the true one.

python docs/scripts/production_simulation.py [seeds] [firms in each of three industries]
"""

import sys

import pandas as pd
from joblib import Parallel, delayed
from wu_feng_wang import DEMAND, INDEX, NATIONAL, estimate, true_rates, weights, with_spillovers

import paneleco as pe


def sample(spillover: int, firms: int, seed: int) -> pd.DataFrame:
    data = pe.datasets.simulate_firms(firms, 3, demand=DEMAND, spillover=spillover, seed=seed)
    data = with_spillovers(data, weights(data))
    data["detrended"] = pe.regional_shocks("output_per_worker", data, index=INDEX, region="region")
    truth, right = true_rates(data)["average"], "g_bar" if spillover else "g"
    own, spilling, both = (
        estimate(data, g, True, "4, control=v") for g in ("g", "g_bar", "g + g_bar")
    )
    models = {
        "own spending": (own, None, truth),
        "with spillovers": (spilling, None, truth),
        "both shifters": (both, ["lag(g)", "lag(g_bar)"], truth),
        "both: the part that spills over": (both, "lag(g_bar)", truth * spillover),
        "the right one, with the detrended proxy": (estimate(data, right, True), None, truth),
    }
    rows = {}
    for name, (fits, shifter, true) in models.items():
        rate = (
            100 * pe.rates_of_return(fits, data, shifter=shifter, **NATIONAL).rates.loc["average"]
        )
        covers = rate["conf_low"] < true < rate["conf_high"]
        rows[name] = {"true": true, "estimate": rate["estimate"], "covered": 100.0 * covers}
    return pd.DataFrame(rows).T


def main(seeds: int = 50, firms: int = 3000, n_jobs: int = -1) -> None:
    for spillover in (0, 1):
        found = Parallel(n_jobs)(delayed(sample)(spillover, firms, seed) for seed in range(seeds))
        models = pd.concat(found).groupby(level=0, sort=False)
        table = models.mean().assign(sd=models["estimate"].std())
        print(f"\nspillover={spillover}\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
