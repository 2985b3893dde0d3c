"""The layout of every table and figure of Wu, Feng and Wang (2021), on SIMULATED firms.

    python docs/scripts/wu_feng_wang.py [firms in each industry] [bootstrap draws] [folder]

Their survey of Chinese firms is not public, so none of these figures is theirs.
"""

import sys

import numpy as np
import pandas as pd
from drawing import save

import paneleco as pe

INDEX = ("firm", "year")
DEMAND = 0.03
MODEL = "y ~ l + k + m | acf(proxy=m, state=k, degree=2) | fe(region, year)"
NATIONAL = {
    "revenue": "exp(y)",
    "value_added": "value_added",
    "gdp": "gdp",
    "investment": "investment",
}
# Each model's measure of infrastructure, and whether it has a demand effect.
MODELS = {
    "TFPR": ("g", False),
    "TFPQ": ("g", True),
    "TFPR-spillover": ("g_bar", False),
    "TFPQ-spillover": ("g_bar", True),
}


def weights(data: pd.DataFrame) -> pd.DataFrame:
    return pe.spatial_weights(coordinates=data.groupby("region")[["latitude", "longitude"]].first())


def with_spillovers(data: pd.DataFrame, W: pd.DataFrame) -> pd.DataFrame:
    """In a formula this is log(exp(g) + spatial(exp(g), W)). As a column it survives a cut."""
    spending = np.exp(data.pivot_table("g", "region", "year"))
    g_bar = np.log(spending + W @ spending).stack().rename("g_bar")
    return data.drop(columns="g_bar", errors="ignore").join(g_bar, on=["region", "year"])


def simulate(firms: int) -> pd.DataFrame:
    data = pe.datasets.simulate_firms(firms, 3, demand=DEMAND, spillover=1, details=True)
    regional = {"data": data, "index": INDEX, "region": "region"}
    residual = "I(output_per_worker - 0.5 * capital_per_worker)"
    return with_spillovers(data, weights(data)).assign(
        detrended=pe.regional_shocks("output_per_worker", **regional),
        residual=pe.regional_shocks(residual, trend=False, **regional),
        exits=pe.exits(data, index=INDEX),
        share=pe.market_shares("exp(y)", data, index=INDEX, market="industry"),
        cell=data["industry"] * 1000 + data["region"],
    )


def estimate(
    data: pd.DataFrame, g: str, demand: bool, process: str = "4, control=detrended", draws: int = 0
) -> pe.Results:
    lags = " + ".join(f"lag({name})" for name in g.split(" + "))
    formula = f"{MODEL} | markov({process}, shifter={lags})"
    formula += f" | demand({g}, markup=markup)" * demand
    return pe.fit(formula, data, index=INDEX, by="industry", bootstrap=draws or None)


def describe(data: pd.DataFrame) -> None:
    industries = {
        "rows a year": "per_period(y)",
        "last deflator": "last(deflator)",
        "markup": "median(markup)",
        "productivity growth, %": "median(100 * diff(log(value_added) - l))",
    }
    table = pe.summarise(industries, data, index=INDEX, by="industry")
    print(f"\nTable A1. Industries\n{table.round(2).to_string()}")
    years = {
        "volume": "mean(investment)",
        "growth, %": "mean(100 * diff(investment) / lag(investment))",
        "% of GDP": "mean(100 * investment / gdp)",
    }
    table = pe.summarise(years, data, index=INDEX, by="year")
    print(f"\nTable A2. Investment\n{table.T.assign(average=table.mean()).round(1).to_string()}")
    levels = {"G": "mean(exp(g))", "GDP": "mean(regional_gdp)"}
    regions = pe.summarise(levels, data, index=INDEX, by=["region", "year"]).reset_index()
    own = {"volume": "mean(G)", "growth": "growth(G)", "share of GDP": "mean(G / GDP)"}
    table = pe.summarise(own, regions, index=("region", "year"), by="region")
    table = pd.concat([table, table.agg(["mean", "std"])])
    print(f"\nTable A3. Investment by region\n{table.round(3).to_string(max_rows=12)}")


def robustness(data: pd.DataFrame, fits: dict[str, pe.Results]) -> pd.DataFrame:
    def rates(data: pd.DataFrame = data, *process: str, **options: str) -> dict[str, float]:
        own = fits if options else {k: estimate(data, *m, *process) for k, m in MODELS.items()}
        found = {k: pe.rates_of_return(f, data, **NATIONAL, **options) for k, f in own.items()}
        return {k: 100 * returns.rates["estimate"]["average"] for k, returns in found.items()}

    W = weights(data)
    costs = pe.spatial_weights(distances=1 / W.where(W > 0, 1), power=0.5)  # falling by the mile
    nearest = {region: row.nlargest(4).index for region, row in W.iterrows()}
    columns = {
        "benchmark": rates(weights="current"),
        "no proxy for v": rates(data, "4"),
        "Solow residual for v": rates(data, "4, control=residual"),
        "no interaction": rates(data, "4, control=detrended, interact=False"),
        "cubic process": rates(data, "3, control=detrended"),
        "no movers": rates(data[~pe.movers("region", data, index=INDEX)]),
        "no top 1%": rates(data[~pe.largest("y", data, index=INDEX, within="region")]),
        "no state-owned firms": rates(data[data["state_owned"] == 0]),
        "travel costs": rates(with_spillovers(data, costs)),
        "neighbours only": rates(with_spillovers(data, pe.spatial_weights(neighbours=nearest))),
        "lagged weights": rates(weights="lagged"),
        "by region first": rates(via="region"),
    }
    table = pd.DataFrame(columns).T.set_axis([f"({n}) {k}" for n, k in enumerate(columns, 1)])
    table.loc["beyond the paper: the true v"] = rates(data, "4, control=v")
    return table


def mechanisms(frames: dict[str, pd.DataFrame]) -> None:
    terms = "elasticity ~ age + l + I(1 - state_owned) + exporter + eastern | fe(industry, year)"
    models = {k: pe.fit(terms, frame, index=INDEX, vcov="hc1") for k, frame in frames.items()}
    print(f"\n{pe.table(models, title='Table 5. Elasticities, times 1000')}")
    exits = "exits ~ solow + k{} + C(industry) + C(year) | probit()"
    shares = "lead(log(share)) ~ solow + k{} | fe(industry, year)"
    for title, formula, half in (
        ("6. Exit", exits, "low"),
        ("7. Log market share", shares, "high"),
    ):
        for name, frame in frames.items():
            low = frame["solow"] < frame.groupby(["industry", "year"])["solow"].transform("median")
            frame = frame.assign(low=1 * low, high=1 - low)
            more = ("", " + infrastructure", f" + infrastructure + infrastructure:{half}")
            models = [pe.fit(formula.format(m), frame, index=INDEX, cluster="cell") for m in more]
            rows = {"Predicted probability": [fit.fitted_values.mean() for fit in models]}
            keep = ["solow", "k", "infrastructure", f"infrastructure:{half}"]
            options = {"keep": keep, "rows": rows if half == "low" else None}
            print(f"\n{pe.table(models, title=f'Table {title}, {name}', **options)}")


def main(firms: int = 3000, draws: int = 199, folder: str = "figures") -> None:
    print(
        f"SIMULATED data. The truth: l 0.25, k 0.15, m 0.55, a demand effect of {DEMAND}, and "
        "spillovers.\nSo TFPQ-spillover is the right model. One sample says little of a bias: see "
        "production_simulation.py."
    )
    data = simulate(firms)
    fits = {name: estimate(data, *model, draws=draws) for name, model in MODELS.items()}
    print(f"\n{fits['TFPR'].table(title='Table 1. The revenue equation, TFPR')}")
    frames = {
        name: data.assign(
            infrastructure=data[MODELS[name][0]],
            omega=own.gather("productivity"),
            solow=own.gather("solow_residuals"),
            elasticity=1000 * own.gather("policy_elasticities"),
        )
        for name, own in fits.items()
    }
    powers = " + ".join(f"I(lag(omega)**{power})" for power in (2, 3, 4))
    process = f"omega ~ lag(omega) * lag(infrastructure) + {powers} + detrended | fe(industry)"
    models = {k: pe.fit(process, frame, index=INDEX, cluster="cell") for k, frame in frames.items()}
    at_median = [
        models[k].derive(
            f"lag(infrastructure) + {frame['omega'].median()} * lag(omega):lag(infrastructure)"
        )
        for k, frame in frames.items()
    ]
    rows = {"Median elasticity": [table["estimate"].item() for table in at_median]}
    print(f"\n{pe.table(models, title='Table 2. The productivity process', rows=rows)}")

    returns = {name: pe.rates_of_return(own, data, **NATIONAL) for name, own in fits.items()}
    rates = {name: 100 * found.rates["estimate"] for name, found in returns.items()}
    rates["the truth"] = true_rates(data)
    elasticities = pd.DataFrame({name: r.elasticities["estimate"] for name, r in returns.items()})
    print(f"\nTable 3. Output elasticities\n{elasticities.T.round(3).to_string()}")
    print(f"\nRates of return, %\n{pd.DataFrame(rates).T.round(1).to_string()}")
    ax = None
    for name, found in returns.items():
        ax = found.plot(ax, name)
    save(ax, folder, "wu_figure_1")

    table = fits["TFPR"].gather("policy_percentiles")["estimate"].unstack()
    table.loc["average"] = table.mean()
    print(f"\nTable 4. Elasticities by percentile of productivity\n{table.round(4).to_string()}")
    mechanisms(frames)
    describe(data)
    print(f"\n{fits['TFPQ'].table(title='Table A4. The revenue equation, TFPQ')}")
    print(f"\nTable A5. Average rates of return, %\n{robustness(data, fits).round(1).to_string()}")


def true_rates(data: pd.DataFrame) -> pd.Series:
    rows = data[data.groupby("firm")["year"].diff() == 1].eval("Y = exp(y)")
    cells = rows.eval("eY = markup * true_elasticity * Y").groupby(["year", "industry"]).sum()
    weighted = (cells["eY"] / cells["Y"] * cells["value_added"]).groupby("year").sum()
    national = data.groupby("year")[["gdp", "investment"]].first()
    ratio = national["gdp"] / national["investment"].shift()
    rates = (100 * weighted / cells["value_added"].groupby("year").sum() * ratio).dropna()
    return pd.concat([rates, pd.Series({"average": rates.mean()})])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
