"""Dependence between residuals, across units and over time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._errors import DataError
from .._typing import Floats
from ..design.design import Design
from ..panel.transform import durbin_watson_terms, implied_rho, short_panel_warning
from .hypothesis import HypothesisTest, chi2_pvalue

_BLOCK_CELLS = 2_000_000
_MAX_UNITS = 20_000
_NULL = "errors are uncorrelated across units"
_REJECTED = 'Units share shocks; use vcov="driscoll_kraay" or "pcse", period effects, or cce().'
_NOT_REJECTED = "There is no sign of common shocks."
_NO_PVALUE = (
    "There is no p-value: removing period effects or cross-section averages makes residuals "
    "negatively correlated even when the errors are independent."
)


@dataclass(frozen=True)
class Pairs:
    """Sums over pairs of units, of their correlation ρ on the T periods that they share."""

    count: int
    plain: float
    absolute: float
    scaled: float  # √T ρ
    squared: float  # T ρ²


def _grids(design: Design, resids: Floats) -> tuple[Floats, Floats]:
    if design.nunits > _MAX_UNITS:
        raise DataError(f"pairs of units are compared only up to {_MAX_UNITS:,} units")
    means = np.bincount(design.unit, resids) / np.bincount(design.unit)
    return design._grid(resids - means[design.unit]), design._grid(np.ones(design.nobs))


def _moments(a: Floats, in_a: Floats, b: Floats, in_b: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of `a` with each of `b`: shared periods, covariance and correlation over
    those.
    """
    shared, sum_a, sum_b = in_a @ in_b.T, a @ in_b.T, in_a @ b.T
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (a**2 @ in_b.T - sum_a**2 / shared) * (in_a @ b.T**2 - sum_b**2 / shared)
        cross = np.where(shared > 1, a @ b.T - sum_a * sum_b / shared, np.nan)
        return shared, cross / shared, cross / np.sqrt(spread)


def residual_matrix(design: Design, resids: Floats, covariances: bool) -> pd.DataFrame:
    values, seen = _grids(design, resids)
    return pd.DataFrame(
        _moments(values, seen, values, seen)[1 if covariances else 2], design.units, design.units
    )


def sum_pairs(design: Design, resids: Floats) -> Pairs:
    values, seen = _grids(design, resids)
    totals = np.zeros(5)
    block = max(_BLOCK_CELLS // design.nunits, 1)
    for start in range(0, design.nunits, block):
        part = slice(start, start + block)
        shared, _, correlations = _moments(values[part], seen[part], values[start:], seen[start:])
        valid = np.triu(np.isfinite(correlations), k=1)
        rho, periods = correlations[valid], shared[valid]
        totals += np.sum(
            [rho**0, rho, np.abs(rho), np.sqrt(periods) * rho, periods * rho**2], axis=1
        )
    if not totals[0]:
        raise DataError("no two units have residuals in two common periods")
    return Pairs(int(totals[0]), *totals[1:].tolist())


def pesaran_cd(pairs: Pairs, demeaned: bool) -> HypothesisTest:
    stat = pairs.scaled / pairs.count**0.5
    parts = {
        "pairs": pairs.count,
        "mean_correlation": pairs.plain / pairs.count,
        "mean_absolute": pairs.absolute / pairs.count,
    }
    return HypothesisTest(
        name="Pesaran CD",
        null=_NULL,
        stat=stat,
        pvalue=np.nan if demeaned else float(2 * special.ndtr(-abs(stat))),
        table=pd.DataFrame(parts, index=["residuals"]),
        notes=[f"{_NO_PVALUE} CD is then near -sqrt(T/2)."] * demeaned,
        distribution="z",
        if_rejected=_REJECTED,
        if_not=_NOT_REJECTED,
    )


def dependence_lm(pairs: Pairs, design: Design, demeaned: bool) -> HypothesisTest:
    short = design.nobs / design.nunits < design.nunits
    return HypothesisTest(
        name="Breusch-Pagan LM for dependence",
        null=_NULL,
        stat=pairs.squared,
        df=pairs.count,
        pvalue=np.nan if demeaned else chi2_pvalue(pairs.squared, pairs.count),
        notes=[_NO_PVALUE] if demeaned else ["It rejects too often when T is below N."] * short,
        if_rejected=_REJECTED,
        if_not=_NOT_REJECTED,
    )


def durbin_watson(design: Design, resids: Floats) -> HypothesisTest:
    """The panel statistic, across gaps too, and the serial correlation that it implies."""
    if not (design.follows.any() and resids.any()):
        raise DataError("no two rows are consecutive, or the fit is exact")
    stat = float(
        durbin_watson_terms(resids, design.unit, design.follows).sum() / np.square(resids).sum()
    )
    rho = implied_rho(resids, design.unit, design.follows, np.zeros_like(design.unit), 1)[0]
    short = [] if design.effects else short_panel_warning(design.nobs, design.nunits)
    return HypothesisTest(
        name="Panel Durbin-Watson",
        null="errors have no serial correlation",
        stat=stat,
        pvalue=np.nan,
        table=pd.DataFrame({"rho": [rho]}, index=["implied"]),
        notes=[" ".join([f"It has no p-value, and implies rho = {rho:.2f}.", *short])],
        distribution="DW",
    )
