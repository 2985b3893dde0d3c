"""Latent groups on simulated data; then, on the Penn World Table, an answer for each country."""

import pandas as pd

import paneleco as pe

INDEX = ("country", "year")

print("1. SIMULATED data: 130 made-up countries in the five groups of Iziga and Takagi (2022)\n")
simulated = pe.datasets.simulate_groups()
fit = pe.fit("lny ~ lnk + z*s | ardl(2,2) | groups(5)", simulated, index=INDEX)
print(fit.summary(), end="\n\n")

truth = simulated.groupby("country")["group"].first()
print("Countries by true and estimated group (estimated groups are numbered by size):")
print(pd.crosstab(truth.rename("true"), fit.groups.rename("estimated")), end="\n\n")
print("The true long-run coefficients:")
print(pe.datasets.true_long_run(), end="\n\n\n")

print("2. REAL data: Penn World Table 9.1 (Feenstra, Inklaar and Timmer 2015, CC BY 4.0)")
print("   Output per worker on capital per worker and human capital, 1970-2017\n")
model = "lny ~ lnk + lnh | ardl(2,2) | demean(unit_effects=True)"
on = {"data": pe.datasets.penn_world_table(), "index": INDEX, "subset": "year >= 1970"}
print(pe.fit(f"{model} | groups(1:6)", **on).summary(), end="\n\n\n")

print("3. The groups are not borne out, so each country gets coefficients of its own\n")
fit = pe.fit(f"{model} | hierarchical()", **on)
print(fit.summary(), end="\n\n")
ranked = fit.elasticities("lnk", by="unit").sort_values("estimate", ascending=False)
ends = pd.concat([ranked.head(), ranked.tail()])
print("The highest and the lowest long-run elasticities of capital:")
print(ends[["estimate", "conf_low", "conf_high"]].round(2), end="\n\n\n")

print("4. Which model forecasts years that it has not seen?\n")
rivals = {name: pe.fit(f"{model} | {name}", **on) for name in ("dfe()", "pmg()", "groups(3)")}
print(pe.backtest({"hierarchical()": fit, **rivals}))
