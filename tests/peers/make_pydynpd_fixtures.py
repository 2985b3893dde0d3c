"""Writes pydynpd.csv. Run from the project's root: python -m tests.peers.make_pydynpd_fixtures"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pydynpd_peer import abond

COMMANDS = {
    "difference": "n L(1:2).n w k | gmm(n, 2:4) gmm(w, 1:3) iv(k) | nolevel",
    "system": "n L(1:2).n w k | gmm(n, 2:4) gmm(w, 1:3) iv(k)",
    "system one-step": "n L(1:2).n w k | gmm(n, 2:4) gmm(w, 1:3) iv(k) | onestep",
    "system collapsed": "n L1.n w k | gmm(n, 2:4) gmm(w, 2:4) iv(k) | collapse",
    "orthogonal": "n L(1:2).n w k | gmm(n, 2:4) gmm(w, 1:3) iv(k) | nolevel fod",
    "orthogonal one-step": "n L(1:2).n w k | gmm(n, 2:4) gmm(w, 1:3) iv(k) | nolevel fod onestep",
}

data = pd.read_csv(Path(__file__).parents[1] / "data" / "empluk.csv")
data = data.assign(n=np.log(data.emp), w=np.log(data.wage), k=np.log(data.capital))
rows = []
for case, command in COMMANDS.items():
    model = abond(command, data, ["firm", "year"])
    found = {
        "params": model.regression_table.coefficient,
        "std_errors": model.regression_table.std_err,
        "hansen": [model.hansen.test_value],
        "df": [model.hansen.df],
        "ar1": [model.AR_list[0].AR],
        "ar2": [model.AR_list[1].AR],
    }
    rows += [(f"pydynpd {case}", k, f"{v:.12g}") for k, values in found.items() for v in values]
table = pd.DataFrame(rows, columns=["case", "quantity", "value"])
table.to_csv(Path(__file__).with_name("pydynpd.csv"), index=False)
