"""From firms' elasticities to the rate of return: Wu, Feng and Wang's equations 9 to 11."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.context import capture_context

from ... import toolkit as tk
from ...toolkit import DataError, Floats, Ints, counted, listing
from .result import ControlResult


@dataclass(frozen=True, repr=False, eq=False)
class Returns(tk.Printable):
    """`elasticities` and `rates` have a row for each period, and one for their "average".

    `rates` is None without `gdp` and `investment`. `industries` has each industry's elasticity in
    each period, its `weight`, and the `slope` of its value added on its revenue.
    """

    elasticities: pd.DataFrame
    rates: pd.DataFrame | None
    industries: pd.DataFrame
    notes: list[str]

    def plot(self, ax: Any = None, label: str | None = None) -> Any:
        """The rates over time, or else the elasticities, with their intervals."""
        table = self.elasticities if self.rates is None else self.rates
        name = "Output elasticity" if self.rates is None else "Rate of return"
        return tk.plots.paths({label: table.iloc[:-1]}, str(table.index.name), name, ax)

    def _document(self) -> tk.Document:
        columns = ["estimate", "std_error", "conf_low", "conf_high"]
        grids = [tk.frame_grid("Output elasticity", self.elasticities[columns])]
        if self.rates is not None:
            grids.append(tk.frame_grid("Rate of return, %", 100 * self.rates[columns], 2))
        return tk.Document("Return to the shifter", grids=grids, notes=self.notes)


@dataclass(frozen=True)
class _Industry:
    """`elasticity` maps rows of θ to e_st in each period, where `value_added` is positive."""

    fit: ControlResult
    elasticity: Callable[[Floats], Floats]
    value_added: Floats
    slope: float
    unweighted: int


def rates_of_return(
    fits: tk.Result | Mapping[Hashable, tk.Result],
    data: Any,
    *,
    revenue: str,
    value_added: str,
    gdp: Any = None,
    investment: Any = None,
    shifter: str | Sequence[str] | None = None,
    weights: str = "current",
    via: Hashable | None = None,
    paid: bool = False,
    level: float = 0.95,
) -> Returns:
    """Aggregate the elasticity to a shifter of `markov` over firms and industries.

    Args:
        fits: One control-function fit, or one for each industry.
        data: The data of the fits.
        revenue: A term in levels, such as `"exp(y)"`. It weights firms within an industry.
        value_added: A term in levels. It weights the industries.
        gdp: National output, as a Series by period or a column of the data.
        investment: The same for national infrastructure investment, which is lagged once.
        shifter: The term of `markov`, if it has several; or a list, for their joint rise.
        weights: `"current"`, or `"lagged"` for the previous period's revenue and value added.
        via: A column of regions. Revenue then weights firms within a region, and value added the
            regions within an industry.
        paid: Whether to use e / (1 + e) for the rate, as if infrastructure earned its product.
        level: The coverage of the intervals.

    Examples:
        >>> fits = pe.fit("y ~ l + k | op(i, k) | markov(2, lag(g))", firms, index=("firm", "year"))
        >>> pe.rates_of_return(fits, firms, revenue="exp(y)", value_added="value_added")
    """
    tk.require_choice("weights", weights, ("current", "lagged"))
    if (gdp is None) != (investment is None):
        raise ValueError("The rate of return needs both gdp= and investment=.")
    given = dict(fits) if isinstance(fits, Mapping) else {"all": fits}
    models = {key: fit for key, fit in given.items() if isinstance(fit, ControlResult)}
    if not models or len(models) < len(given):
        raise TypeError("rates_of_return takes fits of acf, lp or op, not loaded from a file.")
    design = next(iter(models.values())).design
    reader = tk.Reader(data, design.option("index"), design.option("time_step"), capture_context(1))
    rows = reader.column(revenue)
    panel, sales, added = rows.panel, rows.values[:, 0], reader.column(value_added).values[:, 0]
    for row in np.flatnonzero(sales < 0)[:1]:
        raise DataError(f"`{revenue}` is negative at {panel.locate(row)}. Give revenue in levels.")
    regions = np.zeros(len(panel), np.intp) if via is None else rows.codes(via)[0]
    keys = panel.unit * len(panel.periods) + panel.period
    industries = {
        key: _industry(fit, panel, keys, sales, added, regions, shifter, weights == "lagged")
        for key, fit in models.items()
    }
    sizes = np.array([industry.value_added for industry in industries.values()])
    periods = np.flatnonzero(sizes.sum(axis=0) > 0)
    shares = sizes[:, periods] / sizes[:, periods].sum(axis=0)
    own = np.array([i.elasticity(i.fit.estimate.theta[None])[0] for i in industries.values()])
    notes = _notes(fits, industries)
    draws, cov = _uncertainty(list(industries.values()), periods, shares, notes)
    elasticity = (own[:, periods] * shares).sum(axis=0)
    index = pd.Index([*panel.periods[periods], "average"], name=panel.names[1], dtype=object)

    def table(function: Callable[[Floats], Floats], slope: Floats) -> pd.DataFrame:
        averaging = np.vstack([np.eye(len(periods)), np.full(len(periods), 1 / len(periods))])
        values = averaging @ function(elasticity)
        if draws is None:
            errors = tk.standard_errors(averaging * slope @ cov @ (averaging * slope).T)
            return tk.coefficient_table(values, errors, index, None, level)
        drawn = function(draws) @ averaging.T
        found = tk.coefficient_table(values, drawn.std(axis=0, ddof=1), index, None, level)
        low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        return found.assign(conf_low=low, conf_high=high)

    rates = None
    if gdp is not None:
        output, spent = (_national(v, rows) for v in (gdp, investment))
        earlier = panel.earlier_periods(1)[periods]
        ratio = output[periods] / np.where(spent > 0, spent, np.nan)[earlier]
        for period in panel.periods[periods][~(ratio > 0)][:1]:
            raise DataError(
                f"The rate for {tk.show_period(period)} needs that period's gdp and the investment "
                "of the one before, both positive."
            )
        rates = table(lambda e: ratio * e / (1 + paid * e), ratio / (1 + paid * elasticity) ** 2)
    detail = {
        key: pd.DataFrame(
            {"elasticity": own[s, periods], "weight": shares[s], "slope": industry.slope},
            panel.periods[periods],
        )[shares[s] > 0]
        for s, (key, industry) in enumerate(industries.items())
    }
    by_industry = pd.concat(detail, names=getattr(fits, "by", ["industry"]))
    return Returns(table(lambda e: e, np.ones(len(periods))), rates, by_industry, notes)


def _industry(
    fit: ControlResult,
    panel: tk.Panel,
    keys: Ints,
    sales: Floats,
    added: Floats,
    regions: Ints,
    shifter: str | Sequence[str] | None,
    lagged: bool,
) -> _Industry:
    from scipy import sparse  # slow to import

    design, coordinates, nperiods = fit.design, fit.estimate.coordinates, len(panel.periods)
    own, first = design.table.panel, fit.estimate.rows
    unit, period = panel.units.get_indexer(own.units), panel.periods.get_indexer(own.periods)
    wanted = unit[own.unit[first]] * nperiods + period[own.period[first]]
    located = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    if period.min() < 0 or (keys[located] != wanted).any():
        raise DataError("The data lacks rows that the fits used. Pass the data of the fits.")
    rows, at = located[fit.estimate.now], located[fit.estimate.now - lagged]
    usable = ~np.isnan(sales[at] + added[at]) & (regions[rows] >= 0)
    nregions = int(regions.max()) + 1
    cell = panel.period[rows] * nregions + regions[rows].clip(min=0)
    revenue, value = (np.where(usable, v[at], 0.0) for v in (sales, added))
    revenues, values = (np.bincount(cell, v, nperiods * nregions) for v in (revenue, value))
    if (values < 0).any() or not (values * revenues > 0).any():
        raise DataError("Value added must sum to more than zero in each industry and period.")
    totals = (values * (revenues > 0)).reshape(nperiods, nregions).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(revenue / revenues[cell] * values[cell] / totals[panel.period[rows]])
    means = sparse.csr_array(
        (share, (panel.period[rows], np.arange(len(rows)))), (nperiods, len(rows))
    )
    terms = design.table.values[:, coordinates.roles.terms][design.sample.rows - 1]
    policy = fit.estimate.policy(
        shifter, means @ fit.estimate.lagged_omega(), means @ (terms - coordinates.means)
    )
    slope = _within_slope(panel.unit[located], sales[located], added[located])
    return _Industry(
        fit, lambda thetas: slope * policy(thetas), totals, slope, int((~usable).sum())
    )


def _within_slope(unit: Ints, sales: Floats, added: Floats) -> float:
    """Of log value added on log revenue, with firm effects."""
    positive = (sales > 0) & (added > 0)
    codes = np.unique(unit[positive], return_inverse=True)[1]
    y, z = (
        v - (np.bincount(codes, v) / np.bincount(codes))[codes]
        for v in (np.log(sales[positive]), np.log(added[positive]))
    )
    if not y @ y > 1e-20:
        raise DataError("Revenue never changes within a firm, so value added has no slope on it.")
    return float(y @ z / (y @ y))


def _uncertainty(
    industries: list[_Industry], periods: Ints, shares: Floats, notes: list[str]
) -> tuple[Floats | None, Floats]:
    """The aggregate elasticity's draws, or else its covariance with independent industries."""
    drawn = [industry.fit.resampled for industry in industries]
    cov = np.zeros((len(periods), len(periods)))
    if None in drawn or len({d.requested for d in drawn if d}) > 1:
        for industry, share in zip(industries, shares, strict=True):
            spread = industry.fit.estimate.delta_cov(industry.elasticity)[np.ix_(periods, periods)]
            cov += np.outer(share, share) * spread
        notes.append("Errors are by the delta method, and take the industries as independent.")
        return None, cov
    total, replaced = np.zeros(1), 0
    for industry, share, draws in zip(industries, shares, drawn, strict=True):
        assert draws is not None
        rows = np.searchsorted(draws.numbers, np.arange(draws.requested)) % len(draws.numbers)
        total = total + share * industry.elasticity(np.array(draws.kept))[np.ix_(rows, periods)]
        replaced += draws.requested - len(draws.numbers)
    notes.append(f"Intervals are percentiles of {len(total):,} bootstrap draws, at fixed weights.")
    if replaced:
        notes.append(f"{counted(replaced, 'failed draw')} of single industries repeat their next.")
    return total, cov


def _national(values: Any, rows: tk.Table) -> Floats:
    """A value for each period."""
    panel = rows.panel
    if isinstance(values, pd.Series | Mapping):
        series = pd.Series(values, dtype=float)
        if not series.index.is_unique:
            raise DataError("gdp and investment need one value for each period.")
        return np.asarray(series.reindex(panel.periods).to_numpy())
    codes, labels = rows.codes(values)
    column = pd.Series(np.append(labels.to_numpy(float), np.nan)[codes])
    low, high = (column.groupby(panel.period).agg(how).to_numpy() for how in ("min", "max"))
    if (high - low > 1e-9 * np.abs(high)).any():
        raise DataError(f"`{values}` must be national: the same for all rows of a period.")
    return np.asarray(low)


def _notes(fits: object, industries: Mapping[Hashable, _Industry]) -> list[str]:
    notes = list(getattr(fits, "left_out", []))
    if count := sum(industry.unweighted for industry in industries.values()):
        notes.append(f"{counted(count, 'row')} without revenue, value added or region: no weight.")
    if doubtful := [key for key, industry in industries.items() if industry.fit.estimate.fragile]:
        notes.append(f"These fits are fragile, so read their notes: {listing(doubtful, 30)}.")
    table = next(iter(industries.values())).fit.design.table
    shifters = [table.terms[j] for j in table.columns_of("shifter")]
    if len(shifters) == 1 and shifters[0].calls("spatial"):
        notes.append(
            "The shifter imposes that other regions' spending spills over, and does not test it. "
            "Where nothing spills over, this overstates the return. Add the own region's "
            "spending as a second shifter, and list both in shifter=: that is right either way."
        )
    return notes
