"""The tables and figure of Calderón, Moral-Benito and Servén (2011), from their raw data.

    python docs/scripts/calderon.py path/to/infrastructure_raw.csv [folder for the figure]

The data are at doi:10.15456/jae.2022321.0717368489 (CC BY 4.0). Each cell reads
"ours (published)", and is marked ! where ours does not round to the published figure.
"""

import sys
import textwrap

import numpy as np
import pandas as pd
from drawing import grid, save
from scipy import stats

import paneleco as pe

INDEX = ("id_i", "id_t")
NOT_IN_PAPER = ["CAF", "HUN", "LBR", "MRT", "SLE", "SDN", "BDI", "COG", "ZMB"]
RICH = "AUS AUT BLX CAN DNK FIN FRA GRC ISL IRL ISR ITA JPN NLD NZL NOR PRT SGP ESP SWE CHE GBR USA"
MODEL = "lny ~ lnk + s + z"
BASE = 'ardl(2, 2, ic="bic") | demean()'

# Mean, standard deviation, minimum and maximum in 2000.
TABLE_1 = {
    "GDP": ("Y / LWDI", "21536 20048 1603 75288"),
    "Capital": ("K / LWDI", "48539 58035 600 248032"),
    "Capital, back-cast": ("KBC30 / LWDI", "48644 58153 597 247570"),
    "Secondary education": ("secondary", "1.5882 1.1113 0.0712 4.4438"),
    "Electricity": ("EGC / LWDI", "0.0017 0.0022 0.0000 0.0118"),
    "Main phone lines": ("mlines / LWDI", "0.4561 0.4713 0.0028 1.4051"),
    "Cell phones": ("cells / LWDI", "0.4479 0.5453 0.0004 1.6927"),
    "Roads": ("troads / LWDI", "0.0141 0.0163 0.0011 0.0827"),
    "Paved roads": ("proads / LWDI", "0.0079 0.0116 0.0001 0.0540"),
    "Rails": ("rails / LWDI", "0.0006 0.0008 0.0000 0.0049"),
}
# IPS for lny, lnk, s and z; LR-bar at ranks 0 and 1; PC-bar at rank 1.
TABLE_2 = "-6.20 -7.08 -1.77 -3.35 9.03 0.85 1.21"
# Estimate, t ratio and Hausman p for lnk, s and z; then the joint p, mean R² and observations.
PAPER = {"index": INDEX, "vcov": "classical"}
TABLE_3 = {
    "(1) SBC, 2": (BASE, "0.34 35.2 0.54 0.10 15.6 0.24 0.08 7.45 0.21 0.44 0.36 3432"),
    "(2) AIC, 2": (
        'ardl(2, 2, ic="aic") | demean()',
        "0.33 30.5 0.95 0.12 14.8 0.19 0.07 6.73 0.18 0.38 0.40 3432",
    ),
    "(3) imposed, 2": (
        "ardl(2, 2) | demean()",
        "0.36 22.7 0.43 0.10 8.09 0.21 0.10 6.58 0.16 0.24 0.48 3432",
    ),
    "(4) SBC, 1": (
        'ardl(1, 1, ic="bic") | demean()',
        "0.35 31.4 0.78 0.12 18.7 0.19 0.08 8.33 0.40 0.25 0.28 3520",
    ),
    "(5) SBC, 4": (
        'ardl(4, 4, ic="bic") | demean()',
        "0.34 32.4 0.44 0.11 17.1 0.20 0.08 8.77 0.88 0.45 0.42 3256",
    ),
    "(6) best maximum": (
        'ardl(2, 2, ic="bic")',
        "0.41 33.4 0.52 0.12 16.0 0.64 -0.02 -1.49 0.40 0.85 0.35 3432",
    ),
    "(6) from paper's": (
        'ardl(2, 2, ic="bic") | pmg(start=[0.41, 0.12, -0.02])',
        "0.41 33.4 0.52 0.12 16.0 0.64 -0.02 -1.49 0.40 0.85 0.35 3432",
    ),
}
TABLE_4 = {
    "(2) all phones": "0.35 32.8 0.80 0.07 6.84 0.55 0.07 5.45 0.37 0.69 0.37 3432",
    "(3) with rails": "0.34 35.2 0.48 0.10 15.8 0.24 0.08 7.51 0.23 0.43 0.36 3432",
    "(4) paved roads": "0.34 26.6 0.58 0.05 3.98 0.11 0.07 5.20 0.41 0.33 0.35 3432",
    "(5) equal weights": "0.34 35.5 0.92 0.11 16.2 0.26 0.08 7.80 0.36 0.63 0.37 3432",
    "(6) back-cast": "0.33 18.0 0.05 0.10 10.3 0.20 0.09 5.53 0.14 0.20 0.35 3432",
}
# The mean in the high class, that in the low class, and the p-value.
TABLE_5 = {
    "(1) median income": "0.054 0.059 0.985",
    "(2) World Bank list": "0.044 0.062 0.940",
    "(3) infrastructure": "0.059 0.055 0.988",
    "(4) labour force": "-0.016 0.131 0.576",
}


def infrastructure(raw: pd.DataFrame, phones: str = "mlines", roads: str = "troads") -> pd.Series:
    terms = [f"log(({stock}) / LWDI)" for stock in (phones, "EGC", roads)]
    return pe.principal_index(terms, raw, index=INDEX).values


def prepare(path: str) -> pd.DataFrame:
    raw = pd.read_csv(path)
    raw = raw[~raw["id_i"].isin(NOT_IN_PAPER)]
    return raw.assign(
        lny=np.log(raw["Y"] / raw["LWDI"]),
        lnk=np.log(raw["K"] / raw["LWDI"]),
        s=raw["secondary"],
        z=infrastructure(raw),
    )


def beside(ours: list[float], published: str) -> list[str]:
    cells = []
    for value, printed in zip(ours, published.split(), strict=True):
        shown = f"{value:.{len(printed.partition('.')[2])}f}"
        cells.append(f"{shown} ({printed}){' ' if shown == printed else '!'}")
    return cells


def column(fit: pe.Result, published: str) -> pd.Series:
    hausman = fit.hausman().table["pvalue"]
    ours = {}
    for term in ("lnk", "s", "z"):
        ours |= {term: fit.params[term], f"{term}: t": fit.tstats[term]}
        ours[f"{term}: Hausman p"] = hausman[term]
    ours |= {"joint Hausman p": hausman["joint"], "mean R2": fit.units["r2"].mean()}
    ours["observations"] = fit.nobs
    cells = pd.Series(beside(list(ours.values()), published), list(ours))
    return pd.concat([cells, pd.Series({"log likelihood": f"{fit.loglik:.2f} "})])


def show(title: str, table: pd.DataFrame, remark: str) -> None:
    print(f"\n{title}\n{table.to_string()}\n{textwrap.fill(remark, 100)}")


def table_2(data: pd.DataFrame) -> None:
    columns = {}
    for lags, trend in ((1, "c"), (2, "c"), (1, "ct"), (2, "ct")):
        options = {"index": INDEX, "lags": lags, "trend": trend}
        roots = pe.unit_root("lny + lnk + s + z | demean()", data, **options)
        rank = pe.cointegration_rank("lny + lnk + s + z | demean()", data, simulate=99, **options)
        ours = {f"IPS, {name}": stat for name, stat in roots.stat.items()}
        ours |= {f"LR-bar, rank {r}": rank.table["lr_bar"][r] for r in (0, 1)}
        ours["PC-bar, rank 1"] = rank.table["pc_bar"][1]
        cells = pd.Series(beside(list(ours.values()), TABLE_2), list(ours))
        largest = (rank.table["asymptotic_pvalue"] > 0.05).idxmax()
        cells = cells.str.replace("nan", "none")
        cells["largest rank, asymptotic p"] = beside([largest], "1")[0]
        cells["ranks, simulated p"] = f"{rank.min_rank} to {rank.max_rank} (1)" + "!" * (
            rank.rank != 1
        )
        columns[f'lags={lags}, trend="{trend}"'] = cells
    show(
        "Table 2. Unit roots and cointegration rank",
        pd.DataFrame(columns),
        "The paper states no lags or deterministic terms, and none of these choices gives its "
        "figures. It reads its negative IPS statistics as not rejecting a unit root, although the "
        "test rejects below -1.645. Simulated p-values give its common rank of 1 with one lag. "
        "With two they find no cointegration, so PC-bar is not reached.",
    )


def residual_tests(data: pd.DataFrame) -> None:
    tests = {
        name: pe.cointegration(f"{MODEL} | demean()", data, index=INDEX, test=name, simulate=199)
        for name in ("kao", "pedroni")
    }
    table = pd.concat(
        {k: t.table[["stat", "pvalue", "asymptotic_pvalue"]] for k, t in tests.items()}
    )
    rejecting = (table.iloc[:, 1:] <= 0.05).sum()
    show(
        "Section 4.1. Kao's and Pedroni's tests, with one lag",
        table.round(3),
        "The paper prints none, and says that they strongly support cointegration. Of these "
        f"{len(table)}, {rejecting.iloc[1]} reject its absence with asymptotic p-values, and "
        f"{rejecting.iloc[0]} with simulated ones.",
    )


def index_facts(data: pd.DataFrame, slope: float) -> None:
    terms = "log(mlines / LWDI) + log(EGC / LWDI) + log(troads / LWDI)"
    changes, levels = (
        pe.principal_index(terms, data, index=INDEX, differences=d) for d in (True, False)
    )
    ours = [*changes.weights, levels.explained, *changes.correlations]
    names = [
        f"{what} {name}"
        for what in ("weight of", "correlation with")
        for name in ("phones", "power", "roads")
    ]
    names.insert(3, "variance explained, in levels")
    median, upper = data.loc[data["id_t"] == 2000, "z"].quantile([0.5, 0.75])
    ours += [median, upper, 100 * slope * (upper - median)]
    names += ["median in 2000", "75th percentile", "output gained between them, %"]
    cells = beside(ours, "0.364 0.354 0.282 0.82 0.96 0.97 0.74 -4.65 -3.69 7.7")
    remark = "The paper's text swaps the first two weights: only ours reproduce its t ratios."
    show("Sections 2 and 4.2. The index", pd.DataFrame({"": cells}, names), remark)


def main(path: str, folder: str = "figures") -> None:
    data = prepare(path)
    last = data[data["id_t"] == 2000].set_index("id_i")
    print("Each cell: ours (published). ! marks a difference at the printed digits.")

    rows = {
        name: beside(last.eval(term).agg(["mean", "std", "min", "max"]).tolist(), published)
        for name, (term, published) in TABLE_1.items()
    }
    show(
        "Table 1. The year 2000, per worker",
        pd.DataFrame(rows, ["mean", "sd", "min", "max"]).T,
        "The back-cast stock in the data file differs a little from the paper's.",
    )

    table_2(data)
    residual_tests(data)

    fits = {name: pe.fit(f"{MODEL} | {rest}", data, **PAPER) for name, (rest, _) in TABLE_3.items()}
    show(
        "Table 3. Dynamic specifications",
        pd.DataFrame({name: column(fits[name], TABLE_3[name][1]) for name in fits}),
        "Column 3, with imposed lags, agrees but for rounding. Where lags are chosen by country "
        "the paper does not say how, and ours differ: the estimates a little, the t ratios more. "
        "The published column 6 lies near a local maximum; the best one has a far higher "
        "likelihood.",
    )

    chosen = {
        name: spec for name, spec in TABLE_3.items() if "ic=" in spec[0] and "best" not in name
    }
    columns = {}
    for name, (rest, published) in chosen.items():
        fit = pe.fit(f"{MODEL} | {rest.replace('ic=', 'min_p=0, ic=')}", data, **PAPER)
        columns[name] = column(fit, published)
        columns[name]["units with p = 0"] = f"{(fit.units['p'] == 0).sum()} "
    show(
        "Table 3 again, where a country may have no lag of output",
        pd.DataFrame(columns),
        "A few countries choose none, and weigh heavily. That brings most t ratios nearer the "
        "published ones and takes most estimates further away, so it is not the paper's rule.",
    )
    index_facts(data, fits["(1) SBC, 2"].params["z"])

    logs = np.log(data[["mlines", "EGC", "troads"]].div(data["LWDI"], axis=0))
    paved = data.assign(proads=data["proads"].where(data["proads"] > 0))
    variants = [
        data.assign(z=infrastructure(data, phones="mlines + cells")),
        data.assign(z=infrastructure(data, roads="troads + rails")),
        data.assign(z=infrastructure(paved, roads="proads")),
        data.assign(z=logs.mean(axis=1)),
        data.assign(lnk=np.log(data["KBC30"] / data["LWDI"])),
    ]
    fits_4 = [pe.fit(f"{MODEL} | {BASE}", variant, **PAPER) for variant in variants]
    columns = {name: column(fit, TABLE_4[name]) for name, fit in zip(TABLE_4, fits_4, strict=True)}
    show(
        "Table 4. Other measures (its column 1 is that of Table 3)",
        pd.DataFrame(columns),
        "Lags are chosen by country here too. In column 4, years with no paved roads are left out, "
        "and the published figures lie nearer our second maximum than our best:",
    )
    print(fits_4[2].optima.head(2).round(3).to_string())

    free = pe.fit(f"{MODEL} | {BASE} | pmg(free=z)", data, **PAPER)
    rich = pd.Series(np.where(last.index.isin(RICH.split()), "high", "low"), last.index)
    tests = [free.compare_units("z", by) for by in (last["lny"], rich, last["z"], last["LWDI"])]
    columns = {
        name: beside([*test.table["mean"], test.pvalue], published)
        for (name, published), test in zip(TABLE_5.items(), tests, strict=True)
    }
    show(
        "Table 5. The countries' own infrastructure coefficients, by class",
        pd.DataFrame(columns, ["high", "low", "p-value"]),
        "These means are dominated by a few countries, and move with the lags chosen. The data "
        "have no population, so column 4 splits by labour force. Columns 1 and 2 follow the "
        "table's note, and not the text: only then do the published means of each column average "
        "to the same 0.057.",
    )
    axes = grid(1, 3, 5.5, 5)
    against = {
        "log GDP per worker": last["lny"],
        "z": last["z"],
        "log workers": np.log(last["LWDI"]),
    }
    for ax, (name, values) in zip(axes[0], against.items(), strict=True):
        free.plot("units", term="z", against=values.rename(name), ax=ax)
    save(axes, folder, "calderon_figure_1")

    test = fits["(1) SBC, 2"].weak_exogeneity(lags=2)
    stat, p = beside([test.stat, stats.chi2.sf(test.stat, test.df)], "5.97 0.12")
    print(f"\nWeak exogeneity, from column 1 of Table 3: chi2(3) = {stat} p = {p}")
    print(f"Beyond the paper, the simulated p-value: {test.pvalue:.3f}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
