"""Serial correlation and groupwise heteroscedasticity."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._errors import DataError, counted
from ..._typing import Floats
from ...design.design import Design
from ...design.relations import functions_of, initial_levels
from ...inference.hypothesis import HypothesisTest, chi2_pvalue
from ...panel.least_squares import least_squares
from ...panel.serial import durbin_watson_terms, implied_rho, short_panel_warning
from ...panel.transform import sums_by

_UNEQUAL: dict[str, Any] = {
    "null": "all units have the same error variance",
    "if_rejected": 'Variances differ; use robust errors or fgls("hetero").',
    "if_not": "There is no sign that variances differ.",
}


def durbin_watson(design: Design, resids: Floats) -> HypothesisTest:
    if not (design._follows.any() and resids.any()):
        raise DataError("no two rows are consecutive, or the fit is exact")
    stat = float(
        durbin_watson_terms(resids, design.unit, design._follows).sum() / np.square(resids).sum()
    )
    rho = implied_rho(resids, design.unit, design._follows, np.zeros_like(design.unit), 1)[0]
    short = [] if design._effects else short_panel_warning(design.nobs, design.nunits)
    return HypothesisTest(
        name="Panel Durbin-Watson",
        null="errors have no serial correlation",
        stat=stat,
        df=None,
        pvalue=np.nan,
        table=pd.DataFrame({"rho": [rho]}, index=["implied"]),
        notes=[" ".join([f"It has no p-value, and implies rho = {rho:.2f}.", *short])],
        distribution="DW",
    )


def wooldridge(design: Design) -> HypothesisTest:
    """Differences of serially uncorrelated errors have a first autocorrelation of -1/2."""
    table = design._require_source().table
    if functions_of(table, 0, design._require_source().data_columns) or initial_levels(table, True):
        raise DataError("it is not valid with a lagged response; see the AR tests of gmm()")
    rows = np.flatnonzero(design._follows)
    second = np.flatnonzero(np.diff(rows) == 1) + 1
    unit = design.unit[rows[second]]
    if len(np.unique(unit)) < 3:
        raise DataError("fewer than three units have three consecutive periods")
    changes = np.column_stack([np.ones(len(rows)), design.X[rows] - design.X[rows - 1]])
    floors = np.append(0.0, 1e-10 * np.linalg.norm(design.X, axis=0))
    resids = least_squares(changes, design.y[rows] - design.y[rows - 1], floors).resids
    lagged = np.column_stack([np.ones(len(second)), resids[second - 1]])
    fit = least_squares(lagged, resids[second])
    if not fit.kept.all() or not fit.resids.any():
        raise DataError("the differences are fitted exactly")
    variance = np.square(
        sums_by(lagged * fit.resids[:, None], unit, design.nunits) @ fit.bread[1]
    ).sum()
    stat, df = float((fit.params[1] + 0.5) ** 2 / variance), (1, len(second) - 2)
    return HypothesisTest(
        name="Wooldridge",
        null="errors have no serial correlation, apart from unit effects",
        stat=stat,
        df=df,
        pvalue=float(special.fdtrc(*df, stat)),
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


def groupwise_lm(design: Design, resids: Floats) -> HypothesisTest:
    periods, own, pooled = _variances(design, resids)
    stat, df = float((periods / 2 * (own / pooled - 1) ** 2).sum()), design.nunits - 1
    table = pd.DataFrame(
        {"variance": [own.min(), pooled, own.max()]}, ["smallest", "pooled", "largest"]
    )
    return HypothesisTest(
        name="Groupwise heteroscedasticity LM",
        stat=stat,
        df=df,
        pvalue=chi2_pvalue(stat, df),
        table=table,
        **_UNEQUAL,
    )


def modified_wald(design: Design, resids: Floats) -> HypothesisTest:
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
    return HypothesisTest(
        name="Modified Wald",
        stat=stat,
        df=df,
        pvalue=chi2_pvalue(stat, df),
        table=pd.DataFrame(),
        notes=notes,
        **_UNEQUAL,
    )
