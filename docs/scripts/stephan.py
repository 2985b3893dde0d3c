"""Stephan's (1997) analysis of road infrastructure, on Munnell's US states.

    python docs/scripts/stephan.py [folder for the figures]

His German panel is not available, so these are his methods and table layouts on other data (11 US
states, 1970-1986; highways stand for roads). The numbers are not his.
"""

import sys

import numpy as np
import pandas as pd
from drawing import save
from linearmodels.datasets import munnell

import paneleco as pe

INDEX = ("state", "year")
COLUMNS = {
    "AR(1), Kmenta": ("C(state) | ar1('cochrane_orcutt') | fgls()", {}),
    "AR(1), PCSE": ("C(state) | ar1('cochrane_orcutt')", {"vcov": "pcse"}),
    "differences, Kmenta": ("1 | fd() | fgls()", {}),
    "differences, PCSE": ("1 | fd()", {"vcov": "pcse"}),
}
EFFECTS_MODELS = {
    "(1) OLS": ("", {}),
    "(2) OLS, PCSE": ("", {"vcov": "pcse"}),
    "(3) Kmenta": ("| fgls()", {}),
    "(4) fixed, time": ("| fe('time')", {}),
    "(5) random, time": ("| re('time')", {}),
    "(6) fixed, both": ("| fe('twoways')", {}),
    "(7) random, both": ("| re('twoways')", {}),
    "between years": ("| between('time')", {}),
    "between states": ("| between()", {}),
}


def load() -> pd.DataFrame:
    raw = munnell.load()
    largest = raw.groupby("ST_ABB")["GSP"].mean().nlargest(11).index
    raw = raw[raw["ST_ABB"].isin(largest)]
    logs = np.log(raw[["GSP", "HWY", "PC", "EMP"]]).set_axis(["q", "g", "k", "l"], axis=1)
    employed = 1 - raw.groupby("YR")["UNEMP"].transform("mean") / 100  # stands in for utilisation
    return logs.assign(state=raw["ST_ABB"], year=raw["YR"], t=raw["YR"] - 1970, cu=np.log(employed))


def cells(fit: pe.Result) -> pd.Series:
    table = fit.tidy().set_index("term").filter(regex=r"^(?!C\(|Intercept)", axis=0)
    return table.apply(lambda row: f"{row.estimate:.3f} ({row.std_error:.3f})", axis=1)


def verdict(test: object) -> str:
    forms = [test, test.as_f] if test.df_resid else [test]
    return "; F ".join(f"{form.stat:.1f} [{form.pvalue:.3f}]" for form in forms)


def four_ways(terms: str, data: pd.DataFrame) -> dict[str, pe.Result]:
    """The states' dummies are written out so that they can be tested; `| fe()` gives the
    same slopes.
    """
    return {
        name: pe.fit(f"q ~ {terms} + {rest}", data, index=INDEX, **options)
        for name, (rest, options) in COLUMNS.items()
    }


def column(fit: pe.Result, tests: dict[str, str]) -> pd.Series:
    rows = {**cells(fit), **tests}
    if "ar1" in fit.formula:
        rows |= {"state effects": verdict(fit.wald_terms("C(state)")), "rho": f"{fit.rho:.3f}"}
    return pd.Series(rows | {"DW": f"{fit.diagnostics()['durbin_watson'].stat:.3f}", "N": fit.nobs})


def show(title: str, columns: dict[str, pd.Series]) -> None:
    print(f"\n{title}\n{pd.concat(columns, axis=1).fillna('').to_string()}")


def between(data: pd.DataFrame, folder: str) -> None:
    fit = pe.fit("tfp ~ diff(g) + diff(cu) | between('time')", data, index=INDEX)
    title = "Section 4.5. Between years, with the employment rate for capacity utilisation"
    print(f"\n{pe.table(fit, title=title, stats=['nobs', 'r2', 'durbin_watson'])}")
    means = {"Growth of roads, %": "mean(100 * diff(g))", "Growth of TFP, %": "mean(100 * tfp)"}
    for number, by in ((3, "year"), (4, "state")):
        table = pe.summarise(means, data, index=INDEX, by=by)
        save(pe.scatter(table), folder, f"stephan_figure_{number}")


def road_stocks(data: pd.DataFrame) -> None:
    """The data have stocks only. Investment is made from them, and then, like his, cut by 8%."""
    data = data.assign(roads=np.exp(data["g"]))
    data["national"] = data.groupby("year")["roads"].transform("sum")
    data["spent"] = 0.92 * (
        data["roads"] - 0.975 * data.groupby("state")["roads"].shift().fillna(0)
    )
    options = {"index": INDEX, "initial": "roads"}
    data["rate"] = pe.implied_depreciation("spent", data, total="national", **options)
    data["stock"] = pe.perpetual_inventory("spent", data, depreciation="rate", **options)
    asked = ["mean(100 * rate)", "sum(stock)", "mean(national)"]
    table = pe.summarise(asked, data, index=INDEX, by="year").dropna().round(2)
    print(f"\nAppendix A.2. The rate that adds the regions up to the nation\n{table.to_string()}")


def main(folder: str = "figures") -> None:
    print(__doc__.split("\n\n")[-1])
    data = load()
    first = pe.fit("q ~ t + g + k + l | fe()", data, index=INDEX)
    print(f"Equation 21\n{first.summary()}\n\n{first.diagnostics()}")

    correlations = first.residual_correlations()
    lower = np.tri(len(correlations), k=-1, dtype=bool)
    table = correlations.where(lower, 1e4 * first.residual_correlations(covariances=True))
    print("\nTable 5. Residual correlations below the diagonal; covariances times 10,000 from it")
    print(table.round(2).to_string())

    for inputs in (["g", "k", "l"], ["k", "l"]):
        columns = {}
        for name, fit in four_ways(" + ".join(["t", *inputs]), data).items():
            sets = dict.fromkeys([tuple(inputs), ("k", "l")])
            tests = {
                f"CRS in {', '.join(s)}": verdict(fit.production_tests(*s)["constant_returns"])
                for s in sets
            }
            columns[name] = column(fit, tests)
        show(
            f"Table 6. Cobb-Douglas in {', '.join(inputs)}: estimate (error), chi2 [p]; F [p]",
            columns,
        )

    data["tfp"] = pe.tfp_growth("q", {"l": 0.7, "k": None}, data, index=INDEX)
    rows = {}
    for name, (clause, options) in EFFECTS_MODELS.items():
        fit = pe.fit(f"tfp ~ diff(g) {clause}", data, index=INDEX, **options)
        rows[name] = cells(fit)
        if "fe(" in clause:
            rows[name]["F for effects"] = verdict(fit.diagnostics()["effects_f"])
        if "re(" in clause:
            rows[name]["Hausman"] = verdict(fit.hausman())
    print(
        "\nTable 7. TFP growth, with a labour share of "
        f"0.7\n{pd.DataFrame(rows).T.fillna('').to_string()}"
    )

    between(data, folder)

    logs = ["q", "g", "k", "l"]  # his translog is in indices with the base 1970
    indices = data.assign(**data[logs] - data.groupby("state")[logs].transform("first"))
    fit = pe.fit("q ~ translog(g, k, l, time=t) | fe()", indices, index=INDEX)
    print(f"\nEquation 26\n{fit.summary()}\n\n{fit.diagnostics()}")
    fits = four_ways("translog(g, k, l, time=t)", indices)
    tests = {
        name: {t.name: verdict(t) for t in fit.production_tests().values()}
        for name, fit in fits.items()
    }
    overall = ("Constant returns", "Homogeneity", "Cobb-Douglas")
    show(
        "Table 8. Translog",
        {name: column(fits[name], {k: tests[name].pop(k) for k in overall}) for name in fits},
    )
    show(
        "Table 9. Tests on the translog, chi2 [p]; F [p]",
        {name: pd.Series(rest) for name, rest in tests.items()},
    )

    fit = fits["AR(1), Kmenta"]
    table = pd.concat([fit.marginal_products(by="unit"), fit.allen_elasticities()])
    table["cell"] = [
        f"{e:.2f} ({s:.2f})" for e, s in zip(table["estimate"], table["std_error"], strict=True)
    ]
    print("\nTable 10. Marginal products and Allen elasticities, from the first column of Table 8")
    print(table.pivot(columns="input", values="cell")[table["input"].unique()].to_string())
    print("\n" + next(note for note in fit.notes if "T/N" in note))
    road_stocks(data)


if __name__ == "__main__":
    main(*sys.argv[1:])
