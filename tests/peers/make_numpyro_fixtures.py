"""Writes numpyro.csv: the posterior of `hierarchical()` from NumPyro, in some minutes.

Run from the project's root: python tests/peers/make_numpyro_fixtures.py
"""

import numpy as np
import numpyro_model as peer
import pandas as pd
from numpyro.diagnostics import effective_sample_size

data = pd.read_csv("paneleco/datasets/pwt91.csv.gz").query("year >= 1980")
data = data.eval("lny = log(rgdpna / emp)").eval("lnk = log(rnna / emp)").eval("lnh = log(hc)")
data = data.dropna(subset=["lny", "lnk", "lnh"])
data = data[data.groupby("country").year.transform("size") == 38]
y, x = peer.arrays(data.query("country < 'F'"), "lny", ["lnk", "lnh"])
models = {
    "partial pooling, ardl": lambda: peer.long_run(y, x, 2, 1, traits=x[:, :1, 0]),
    "partial pooling, static": lambda: peer.static(np.diff(y), np.diff(x, axis=1)),
}
rows = []
for case, model in models.items():
    for name, draws in peer.sample(model, 5000, acceptance=0.9).items():
        print(case, name, "fewest effective draws:", effective_sample_size(draws).min().round())
        centres = np.median(draws, axis=(0, 1)) if name == "spread" else draws.mean(axis=(0, 1))
        rows += [(case, name, f"{value:.5g}") for value in centres]
        rows += [(case, f"{name} errors", f"{value:.5g}") for value in draws.std(axis=(0, 1))]
pd.DataFrame(rows, columns=["case", "quantity", "value"]).to_csv(
    "tests/peers/numpyro.csv", index=False
)
