"""Iziga and Takagi's (2022) analysis, on the data of Calderón, Moral-Benito and Servén.

    python docs/scripts/iziga_takagi.py path/to/infrastructure_raw.csv [folder] [shares.csv]

Their own panel (130 countries, 1990-2015) is not available, so these are their methods and table
layouts on other data (88 countries, 1960-2000). The numbers are not theirs.
Figure 2 needs income shares, in columns id_i, id_t, bottom50, top10 and top1. Without them it shows
the labour share of the Penn World Table.
"""

import sys
import textwrap

import pandas as pd
from calderon import INDEX, prepare
from drawing import grid, save

import paneleco as pe

MODEL = "lny ~ lnk + z*s | ardl(2, 2, ic=aic) | demean() | groups({})"


def inequality(shares: str | None) -> tuple[str, pd.DataFrame]:
    if shares is None:
        data = pe.datasets.penn_world_table().query("year <= 2000")
        return "labsh", data.rename(columns=dict(zip(("country", "year"), INDEX, strict=True)))
    data = pe.read(shares)
    gini = pe.gini(data, bottom={50: "bottom50"}, top={10: "top10", 1: "top1"})
    return "gini", data.assign(gini=gini)


def figures(fits: dict[int, pe.Result], shares: str | None, folder: str) -> None:
    axes = grid(2, len(fits), 5.5)
    for column, (G, fit) in enumerate(fits.items()):
        for ax, (input, against) in zip(axes[:, column], ("sz", "zs"), strict=True):
            fit.plot("elasticities", input=input, against=against, ax=ax).set_title(f"G = {G}")
    save(axes, folder, "iziga_figures_1_and_3")
    axes, outside = grid(max(fits), len(fits)), inequality(shares)
    for column, (G, fit) in enumerate(fits.items()):
        changes = pe.first_and_last(*outside, by=fit.groups, index=INDEX)
        print(f"\nFigure 2, G = {G}. {changes}")
        for group, ax in enumerate(axes[:, column], 1):
            if group in changes.table.index:
                changes.plot(group, ax)
            else:
                ax.set_axis_off()
    save(axes, folder, "iziga_figure_2")


def main(path: str, folder: str = "figures", shares: str | None = None) -> None:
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
        print(fit.sign_counts("s", "z", scale_free=True).round(3).to_string())

    figures(fits, shares, folder)
    print(
        f"\nBeyond the paper: the tested G, with the jackknife's errors\n\n{calibrated.summary()}"
    )
    again = pe.fit(MODEL.format(5), data, index=INDEX)
    print(f"\nTable 4's G = 5 once more, with those errors\n{pe.table(again)}")


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
