"""Writes arch.csv: cointegrating regressions of single countries from PyPI's arch, and two-stage
least squares for each from linearmodels.

Run from the project's root: python tests/peers/make_arch_fixtures.py
"""

import numpy as np
import pandas as pd
from arch.unitroot.cointegration import DynamicOLS, FullyModifiedOLS
from linearmodels import IV2SLS

data = pd.read_csv("paneleco/datasets/pwt91.csv.gz").query("year >= 1980")
data = data.eval("lny = log(rgdpna / emp)").eval("lnk = log(rnna / emp)").eval("lnh = log(hc)")
rows = []
for country in ("FRA", "KEN", "USA"):
    own = data[data.country == country]
    y, x = own["lny"], own[["lnk", "lnh"]]
    fits = {
        "fmols plain": FullyModifiedOLS(y, x).fit(bandwidth=3),
        "fmols drift": FullyModifiedOLS(y, x, x_trend="ct").fit(bandwidth=3, diff=True),
        "fmols trend": FullyModifiedOLS(y, x, "ct").fit(bandwidth=3, diff=True),
        "dols": DynamicOLS(y, x, lags=2, leads=1).fit(bandwidth=3),
        "dols trend": DynamicOLS(y, x, "ct", lags=1, leads=1).fit(bandwidth=3),
        "unit iv": IV2SLS.from_formula("lny ~ 1 + lnh + [lnk ~ pop + emp]", own).fit(
            cov_type="unadjusted", debiased=True
        ),
    }
    for case, fit in fits.items():
        for quantity in ("params", "std_errors"):
            values = np.asarray(getattr(fit, quantity)[["lnk", "lnh"]])
            rows += [(case, quantity, f"{value:.12g}") for value in values]
pd.DataFrame(rows, columns=["case", "quantity", "value"]).to_csv(
    "tests/peers/arch.csv", index=False
)
