"""Are there effects at all?"""

import numpy as np
import pandas as pd
from scipy import special

from ..._errors import DataError
from ..._typing import Floats
from ...design.design import Design
from ...inference.hypothesis import HypothesisTest
from ...panel.effects import Absorber
from ...panel.least_squares import least_squares


def f_test(design: Design, resids: Floats, nslopes: int) -> HypothesisTest:
    """All the effects against a constant, and each against the others."""
    fitted = design._effects
    assert fitted is not None
    codes, names = fitted.absorber.codes, list(fitted.labels)
    root = 1.0 if design.weights is None else np.sqrt(design.weights)[:, None]
    rss, df = np.square(resids).sum(), design.nobs - design.absorbed - nslopes
    kept = {"all": [np.zeros(design.nobs, np.intp)]}
    if len(codes) > 1:
        kept |= {name: codes[:e] + codes[e + 1 :] for e, name in enumerate(names)}
    rows = {}
    for name, rest in kept.items():
        absorber = Absorber(rest, design.weights)
        net = absorber.absorb([*fitted.raw_X.T, fitted.raw_y], design.n_jobs)
        columns = net.resids * root
        fit = least_squares(columns[:, :-1], columns[:, -1], net.floors[:-1])
        tested = design.nobs - absorber.rank[0] - len(fit.params) - df
        stat = (np.square(fit.resids).sum() / rss - 1) * df / tested if tested and rss else np.nan
        rows[name] = {"stat": stat, "df": tested, "pvalue": special.fdtrc(tested, df, stat)}
    return HypothesisTest(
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


def breusch_pagan(design: Design) -> HypothesisTest:
    """The LM test for random effects on pooled residuals, in Baltagi and Li's unbalanced form."""
    X, y = design.X, design.y
    if design._effects:
        X, y = np.column_stack([np.ones(design.nobs), design._effects.raw_X]), design._effects.raw_y
    resids, n = least_squares(X, y).resids, design.nobs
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
    return HypothesisTest(
        name="Breusch-Pagan LM for effects",
        null="the variance of the unit effects is zero",
        stat=float(table["stat"]["unit"]),
        df=1,
        pvalue=float(table["pvalue"]["unit"]),
        table=table,
        if_rejected="Units have lasting effects; pooled classical errors are too small.",
        if_not="There is no sign of unit effects.",
    )
