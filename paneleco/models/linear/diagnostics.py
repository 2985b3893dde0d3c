"""Tests for serial correlation, for groupwise heteroscedasticity, and for effects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, counted

_UNEQUAL: dict[str, Any] = {
    "null": "all units have the same error variance",
    "if_rejected": 'Variances differ; use robust errors or fgls("hetero").',
    "if_not": "There is no sign that variances differ.",
}


def wooldridge(design: Design) -> tk.HypothesisTest:
    """Differences of serially uncorrelated errors have a first autocorrelation of -1/2."""
    table = design.raw
    if table.functions_of(0) or table.initial_levels(True):
        raise DataError("it is not valid with a lagged response; see the AR tests of gmm()")
    if design.effects and design.effects.absorber.slopes:
        raise DataError("it is not valid with varying slopes")
    rows = np.flatnonzero(design.follows)
    second = np.flatnonzero(np.diff(rows) == 1) + 1
    unit = design.unit[rows[second]]
    if len(np.unique(unit)) < 3:
        raise DataError("fewer than three units have three consecutive periods")
    changes = np.column_stack([np.ones(len(rows)), design.X[rows] - design.X[rows - 1]])
    floors = np.append(0.0, 1e-10 * np.linalg.norm(design.X, axis=0))
    resids = tk.least_squares(changes, design.y[rows] - design.y[rows - 1], floors).resids
    lagged = np.column_stack([np.ones(len(second)), resids[second - 1]])
    fit = tk.least_squares(lagged, resids[second])
    if not fit.kept.all() or not fit.resids.any():
        raise DataError("the differences are fitted exactly")
    variance = np.square(
        tk.sums_by(lagged * fit.resids[:, None], unit, design.nunits) @ fit.bread[1]
    ).sum()
    stat, df = float((fit.params[1] + 0.5) ** 2 / variance), (1, len(second) - 2)
    return tk.HypothesisTest(
        name="Wooldridge",
        null="errors have no serial correlation, apart from unit effects",
        stat=stat,
        df=df,
        table=pd.DataFrame(
            {"estimate": fit.params[1], "std_error": np.sqrt(variance)},
            ["autocorrelation of differences"],
        ),
        distribution="F",
        if_rejected="Errors are serially correlated; cluster by unit, or use ar1() or fd().",
        if_not="There is no sign of serial correlation.",
    )


def _variances(design: Design, resids: Floats) -> tuple[Floats, Floats, float]:
    periods = np.diff(design.offsets)
    if design.nunits < 2 or periods.max() < 3 or not resids.any():
        raise DataError("it needs two units, three periods and an inexact fit")
    return (
        periods.astype(float),
        np.add.reduceat(resids**2, design.offsets[:-1]) / periods,
        float(np.mean(resids**2)),
    )


def groupwise_lm(design: Design, resids: Floats) -> tk.HypothesisTest:
    periods, own, pooled = _variances(design, resids)
    stat, df = float((periods / 2 * (own / pooled - 1) ** 2).sum()), design.nunits - 1
    table = pd.DataFrame(
        {"variance": [own.min(), pooled, own.max()]}, ["smallest", "pooled", "largest"]
    )
    return tk.HypothesisTest("Groupwise heteroscedasticity LM", stat, df, table=table, **_UNEQUAL)


def modified_wald(design: Design, resids: Floats) -> tk.HypothesisTest:
    """Greene's statistic, which does not assume normal errors."""
    periods, own, pooled = _variances(design, resids)
    spread = np.add.reduceat((resids**2 - own[design.unit]) ** 2, design.offsets[:-1])
    usable = (periods > 2) & (spread > 1e-20 * own**2)
    errors = spread[usable] / (periods * (periods - 1))[usable]
    stat, df = float(((own[usable] - pooled) ** 2 / errors).sum()), int(usable.sum())
    notes = ["It rejects far too often when T is small beside N."] * bool(
        periods.mean() < design.nunits
    )
    notes += [f"It omits {counted((~usable).sum(), 'unit')} that are too short."] * (
        not usable.all()
    )
    return tk.HypothesisTest("Modified Wald", stat, df, notes=notes, **_UNEQUAL)


def f_test(design: Design, resids: Floats, nslopes: int) -> tk.HypothesisTest:
    """All the effects against a constant, and each against the others."""
    fitted = design.effects
    assert fitted is not None
    codes, slopes, names = fitted.absorber.codes, fitted.absorber.slopes, list(fitted.labels)
    root = 1.0 if design.weights is None else np.sqrt(design.weights)[:, None]
    rss, df = np.square(resids).sum(), design.nobs - design.absorbed - nslopes
    kept = {"all": ([np.zeros(design.nobs, np.intp)], slopes[:0])}
    for e in range(len(codes)) if len(codes) > 1 else ():  # an effect takes its slopes along
        others = [(own - (own > e), column) for own, column in slopes if own != e]
        kept[names[e]] = codes[:e] + codes[e + 1 :], others
    for s, name in enumerate(names[len(codes) :]):
        kept[name] = codes, slopes[:s] + slopes[s + 1 :]
    rows = {}
    for name, (rest, sloped) in kept.items():
        absorber = tk.Absorber(rest, design.weights, sloped)
        net = absorber.absorb([*fitted.raw_X.T, fitted.raw_y], design.n_jobs)
        columns = net.resids * root
        fit = tk.least_squares(columns[:, :-1], columns[:, -1], net.floors[:-1])
        tested = design.nobs - absorber.rank[0] - len(fit.params) - df
        stat = (np.square(fit.resids).sum() / rss - 1) * df / tested if tested and rss else np.nan
        rows[name] = {"stat": stat, "df": tested, "pvalue": special.fdtrc(tested, df, stat)}
    return tk.HypothesisTest(
        name="F for effects",
        null="the fixed effects are all equal",
        stat=float(rows["all"]["stat"]),
        df=(int(rows["all"]["df"]), df),
        pvalue=float(rows["all"]["pvalue"]),
        table=pd.DataFrame.from_dict(rows, orient="index"),
        distribution="F",
        if_rejected="The effects matter; keep them.",
        if_not="Pooled least squares would do.",
    )


def breusch_pagan(design: Design) -> tk.HypothesisTest:
    """The LM test for random effects on pooled residuals, in Baltagi and Li's unbalanced form."""
    X, y = design.X, design.y
    if design.effects:
        X, y = np.column_stack([np.ones(design.nobs), design.effects.raw_X]), design.effects.raw_y
    resids, n = tk.least_squares(X, y).resids, design.nobs
    stats = {}
    for name, codes in (("unit", design.unit), ("time", design.time)):
        pairs = np.square(np.bincount(codes)).sum() - n
        if not (pairs and resids.any()):
            stats[name] = np.nan
            continue
        excess = np.square(np.bincount(codes, resids)).sum() / np.square(resids).sum() - 1
        stats[name] = (n * excess) ** 2 / (2 * pairs)
    if np.isnan(stats["unit"]):
        raise DataError("no unit has two periods, or the fit is exact")
    table = pd.DataFrame({"stat": stats | {"twoways": stats["unit"] + stats["time"]}}).assign(
        df=[1, 1, 2]
    )
    table["pvalue"] = special.chdtrc(table["df"], table["stat"])
    return tk.HypothesisTest(
        name="Breusch-Pagan LM for effects",
        null="the variance of the unit effects is zero",
        stat=float(table["stat"]["unit"]),
        df=1,
        pvalue=float(table["pvalue"]["unit"]),
        table=table,
        if_rejected="Units have lasting effects; pooled classical errors are too small.",
        if_not="There is no sign of unit effects.",
    )
