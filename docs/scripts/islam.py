"""The layout of Islam's (1995) tables, figures and appendices, from the Penn World Table 9.1.

python docs/scripts/islam.py [folder for the figures]
"""

import sys
import warnings

import pandas as pd
from drawing import save

import paneleco as pe

INDEX = ("country", "year")
OECD = "AUS AUT BEL CAN CHE DEU DNK ESP FIN FRA GBR GRC IRL ITA JPN NLD NOR NZL PRT SWE TUR USA"
OIL = "BHR GAB IRN IRQ KWT OMN SAU ARE"
# As in his Appendix 3, Oceania counts as Asia, and Turkey as Europe. The others are in Africa.
CONTINENTS = {
    "America": "ARG BOL BRA BRB CAN CHL COL CRI DOM ECU GTM HND HTI JAM MEX NIC "
    "PAN PER PRY SLV TTO URY USA VEN",
    "Asia": "AUS BGD CHN FJI HKG IDN IND ISR JOR JPN KOR LKA MYS NPL NZL PAK PHL SGP SYR THA TWN",
    "Europe": "AUT BEL CHE CYP DEU DNK ESP FIN FRA GBR GRC IRL ISL ITA LUX MLT NLD NOR "
    "PRT ROU SWE TUR",
}
EFFECTS = "fe('twoways')"


def samples(length: int) -> dict[str, pd.DataFrame]:
    annual = pe.datasets.penn_world_table()
    with warnings.catch_warnings():  # a few countries shrank; they lack a span and are not kept
        warnings.simplefilter("ignore")
        data = pe.solow(
            annual,
            length,
            income="I(rgdpo / pop)",
            saving="csh_i",
            population="pop",
            human_capital="hc",
            index=INDEX,
            end=1985,
        )
    complete = data.groupby("country").x.transform("count") == 25 // length
    nonoil = data[complete & ~data.country.isin(OIL.split())]
    large = annual.query("year == 1960 and pop >= 1").country
    return {
        "NONOIL": nonoil,
        "INTER": nonoil[nonoil.country.isin(large)],
        "OECD": nonoil[nonoil.country.isin(OECD.split())],
    }


def cells(table: pd.DataFrame) -> pd.Series:
    return table.apply(lambda row: f"{row.estimate:.4f} ({row.std_error:.4f})", axis=1)


def column(data: pd.DataFrame, terms: str, clause: str, *named: str) -> tuple[pd.Series, pe.Result]:
    fit = pe.fit(f"ln_y ~ lag(ln_y) + {terms} | {clause}", data, index=INDEX)
    implied = fit.convergence(*named).drop("half_life").rename("implied {}".format)
    facts = fit.glance().iloc[0]
    r2 = facts.get("r2_within", facts.get("adj_r2"))
    counts = {"countries": fit.nunits, "observations": fit.nobs} | (
        {"R2": f"{r2:.4f}"} if r2 else {}
    )
    parts = [cells(fit.tidy().set_index("term")), cells(implied), pd.Series(counts)]
    return pd.concat(parts), fit


def show(title: str, columns: dict[str, pd.Series]) -> None:
    print(f"\n{title}\n{pd.DataFrame(columns).to_string()}")


def both_forms(title: str, panels: dict[str, pd.DataFrame], clause: str) -> None:
    free, restricted = {}, {}
    for name, data in panels.items():
        free[name], fit = column(data, "ln_s + ln_ngd", clause)
        restricted[name] = column(data, "x", clause, "x")[0]
        restricted[name]["Wald test, p"] = f"{fit.wald('ln_s + ln_ngd = 0').pvalue:.3f}"
    show(f"{title}: unrestricted", free)
    show("Restricted, with x = ln s - ln(n + g + delta)", restricted)


def technology(data: pd.DataFrame, folder: str) -> None:
    effects = column(data, "x", EFFECTS)[1].country_effects().sort_values("rank")
    own = {"ln y60": "first(ln_y)", "ln y85": "last(ln_y)", "HUMAN": "mean(exp(ln_h))"}
    own |= {"GR6085": "mean(100 * diff(ln_y) / 5)", "investment rate": "mean(exp(ln_s))"}
    table = effects.join(pe.summarise(own, data, index=INDEX, by="country"))
    listed = table[[*effects, "HUMAN"]].round(2).to_string(max_rows=20)
    print(f"\nAppendix 1. Country effects\n{listed}")
    continents = pd.Series("Africa", table.index)
    for name, codes in CONTINENTS.items():
        continents[continents.index.isin(codes.split())] = name
    classes = pe.classify(table["a0_index"], [5, 10, 15, 20, 25], by=continents)
    save(classes.plot(), folder, "islam_appendix_2")
    print(f"\nAppendix 3. {classes}")
    save(pe.scatter(table[["ln y60", "ln_a0", "ln y85"]]), folder, "islam_figure_1")
    save(pe.scatter(table[["ln_a0", "GR6085"]]), folder, "islam_figure_2")
    line = pe.fit("GR6085 ~ ln_a0", table.assign(year=1985).reset_index(), index=INDEX)
    print(pe.table(line, title="Footnote 13. Growth on ln A(0)", stats=["nobs", "adj_r2"]))
    print("\nThe data have no enrolment rates, so the investment rate stands in for SCHOOL.")
    save(pe.scatter(table[["investment rate", "ln_a0", "HUMAN"]]), folder, "islam_figure_3")


def main(folder: str = "figures") -> None:
    print(
        "Islam's sample and vintage differ: he used the Summers-Heston data of 1988, Barro and\n"
        "Lee's schooling, and Mankiw, Romer and Weil's lists of countries. Here NONOIL is every\n"
        "country with data for 1960-85 less the oil producers, and INTER those of a million "
        "people\nor more. The figures are not expected to equal his."
    )
    long, short = samples(25), samples(5)
    both_forms("Table I. Single cross-section, 1960-85", long, "ols()")
    both_forms("Table II. Pooled five-year spans", short, "ols()")
    distance = {name: column(data, "x", "md()", "x") for name, data in short.items()}
    show("Table III. Minimum distance", {name: found[0] for name, found in distance.items()})
    for name, (_, fit) in distance.items():
        print(*(f"  {name}: {note}" for note in fit.notes[2:]), sep="\n")
    both_forms("Table IV. LSDV", short, EFFECTS)
    for name in short:
        models = {
            "cross-section": (long[name], "ols()"),
            "pooled": (short[name], "ols()"),
            "LSDV": (short[name], EFFECTS),
        }
        show(
            f"Table V. With human capital, {name}",
            {
                label: column(data, "x + ln_h", clause, "x", "ln_h")[0].drop(
                    "Intercept", errors="ignore"
                )
                for label, (data, clause) in models.items()
            },
        )
    technology(short["NONOIL"], folder)
    checks = {
        "jackknife": "fe('twoways', bias=jackknife)",
        "difference GMM": "gmm(predetermined=x, effects=twoways)",
        "system GMM": "gmm(system=True, predetermined=x, effects=twoways)",
    }
    found = {name: column(short["NONOIL"], "x", clause, "x")[0] for name, clause in checks.items()}
    rows = found["difference GMM"].index
    show("Not in the paper, NONOIL", {name: cells[rows] for name, cells in found.items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
