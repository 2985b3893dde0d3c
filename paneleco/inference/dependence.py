"""Dependence between residuals, across units and over time."""

import numpy as np
import pandas as pd
from scipy import special

from .._errors import DataError, counted
from .._typing import Floats
from ..design.design import Design
from ..panel.transform import durbin_watson_terms, implied_rho, short_panel_warning
from .correlations import Cells, Pairs
from .defactored import corrected_cd
from .hypothesis import HypothesisTest, chi2_pvalue
from .screening import Induced, screening_term

_NULL = "errors are uncorrelated across units"
_REJECTED = 'Units share shocks; use vcov="driscoll_kraay" or "pcse", period effects, or cce().'
_LEFT = "Units share shocks beyond those that the model removes."
_NOT_REJECTED = "There is no sign of common shocks."
_NO_PVALUE = (
    "There is no p-value: removing period effects or cross-section averages makes residuals "
    "negatively correlated even when the errors are independent."
)


def cells_of(design: Design, resids: Floats) -> Cells:
    averages = sum(name.startswith("mean(") for name in design.table.average_names)
    return Cells.of(resids, design.unit, design.time, averages)


def residual_matrix(design: Design, resids: Floats, covariances: bool) -> pd.DataFrame:
    moments = cells_of(design, resids).moments(slice(None), slice(None))
    return pd.DataFrame(moments[1 if covariances else 2], design.units, design.units)


def weighted_cd(pairs: Pairs, nunits: int, removed: int, enhanced: bool) -> HypothesisTest:
    """Juodis and Reese's CDw, or with their screening term CDw+.

    If period means were `removed`, the correlations that this leaves count as no dependence.
    """
    total, variance, induced = pairs.signed, pairs.signed_variance, None
    if removed:
        if nunits < 3:
            raise DataError("period means tie the residuals of fewer than three units together")
        induced = Induced.by_means(pairs.cells)
        unsigned = pairs.scaled
        # After cce(), or from the variances of persistent series, only their size is known.
        if induced.averages or pairs.inflation > 2:
            variance += pairs.periods * max(induced.mean_square() - 1 / (nunits - 1) ** 2, 0.0)
        else:
            root = np.sqrt(pairs.periods / pairs.count)
            total -= root * induced.signed(pairs.unit_signs)
            unsigned -= root * induced.signed(np.ones((len(pairs.unit_signs), 1)))
        total -= pairs.signs * unsigned / pairs.count  # what is left of the mean correlation
    stat = total / np.sqrt(variance)
    if enhanced:
        stat += screening_term(pairs.cells, induced)
    return HypothesisTest(
        "Juodis-Reese CDw+" if enhanced else "Juodis-Reese CDw",
        float(stat),
        null=_NULL,
        distribution="z",
        if_rejected=_LEFT if removed else _REJECTED,
        if_not="It finds no dependence, but it sees only strong correlations.",
    )


def cd_star(cells: Cells, factors: int) -> HypothesisTest:
    return HypothesisTest(
        "Pesaran-Xie CD*",
        corrected_cd(cells, factors).stat,
        null=f"no dependence is left beyond {counted(factors, 'common factor')}",
        distribution="z",
    )


def pesaran_cd(pairs: Pairs, demeaned: bool) -> HypothesisTest:
    stat = pairs.cd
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
        notes=[f"{_NO_PVALUE} CD is then near -sqrt(T/2). Read CDw+ instead."] * demeaned,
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
