"""The grouped long-run model, first on simulated data and then on the Penn World Table."""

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
fit = pe.fit(
    "lny ~ lnk + lnh | ardl(2,2) | demean(unit_effects=True) | groups(1:6)",
    pe.datasets.penn_world_table(),
    index=INDEX,
    subset="year >= 1970",
)
print(fit.summary())
