"""Iziga and Takagi's (2022) analysis, on the data of Calderón, Moral-Benito and Servén.

    python docs/scripts/iziga_takagi.py path/to/infrastructure_raw.csv

Their own panel (130 countries, 1990-2015) is not available, so these are their methods and table
layouts on other data (88 countries, 1960-2000). The numbers are not theirs.
"""

import sys
import textwrap

from calderon import INDEX, prepare

import paneleco as pe

MODEL = "lny ~ lnk + z*s | ardl(2,2) | demean() | groups({})"


def main(path: str) -> None:
    print(__doc__.split("\n\n")[-1])
    data = prepare(path)
    per_worker = data[["Y", "K", "EGC", "mlines", "troads"]].div(data["LWDI"], axis=0)
    summary = per_worker.assign(secondary=data["s"]).agg(["mean", "std", "min", "max"]).T
    print(f"Table 1. Summary statistics, per worker\n{summary.round(4).to_string()}")

    calibrated = pe.fit(MODEL.format("1:10"), data, index=INDEX)
    criteria = calibrated.ic()[["loglik", "aic", "bic", "lee_phillips", "liu"]]
    print(f"\nTable 2. Criteria\n{criteria.round(4).to_string()}")
    print(f"Lowest at G = {criteria.drop(columns='loglik').idxmin().to_dict()}")

    fits = {
        G: pe.fit(MODEL.format(f"{G}, bias=analytic"), data, index=INDEX, vcov="classical")
        for G in (4, 5, 6)
    }
    print("\nTable 3. Countries by group, G = 5")
    for group, members in fits[5].groups.groupby(fits[5].groups):
        line = f"Group {group} ({len(members)}): {' '.join(members.index)}"
        print(textwrap.fill(line, 100, subsequent_indent="    "))
    for G, fit in fits.items():
        table = fit.tidy().set_index(["group", "term"])
        cells = table.apply(lambda row: f"{row.estimate:.4f} ({row.std_error:.4f})", axis=1)
        print(f"\nTable 4. Bias-corrected coefficients, G = {G}")
        print(cells.unstack("group").loc[["lnk", "z", "s", "z:s"]].to_string())
    for G, fit in fits.items():
        print(f"\nTables 5 and 6. Signs of marginal products and the cross derivative, G = {G}")
        print(fit.sign_counts("s", "z").round(1).to_string())

    print(
        f"\nBeyond the paper: the tested G, with the jackknife's errors\n\n{calibrated.summary()}"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
