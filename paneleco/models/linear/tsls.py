"""Two-stage least squares: what the `iv()` clause means."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..._errors import DataError, OptionError, counted, listing
from ..._typing import Floats
from ...design.design import Design
from ...design.relations import mentions, without_lags
from ...formula.registry import estimator
from ...inference.covariance import Covariance, covariance
from ...inference.expressions import Evaluated
from ...inference.hypothesis import HypothesisTest, chi2_pvalue
from ...inference.wald import wald_test
from ...panel.least_squares import LeastSquares, least_squares
from ...results.estimate import Estimate
from .ols import title
from .regression import solve, weighted
from .result import LinearEstimate

_WEAK = 10.0


@estimator("tsls", requires=["iv"], accepts=["vcov", "weights"], refuses=["ar1"])
def tsls(design: Design) -> Estimate:
    from linearmodels.iv import IV2SLS  # slow to import

    instruments = design._instruments
    assert instruments is not None
    _refuse_uninstrumented(design.names, instruments.endogenous)
    y, X = weighted(design, design.y), weighted(design, design.X)
    ordinary, names, notes = solve(design, X, y, design.names)
    X = ordinary.columns(X)
    endogenous = np.array([name in instruments.endogenous for name in names], bool)
    suspects = [name for name in names if name in instruments.endogenous]
    if not suspects:
        raise DataError(f"Nothing is left of {listing(instruments.endogenous)} to instrument.")
    known = X[:, ~endogenous]
    Z = np.column_stack([known, weighted(design, instruments.columns)])
    span = least_squares(Z, y, 1e-8 * np.linalg.norm(Z, axis=0) if design._effects else None)
    if lost := [
        n for n, ok in zip(instruments.names, span.kept[known.shape[1] :], strict=True) if not ok
    ]:
        notes.append(f"Instruments left out as absorbed or collinear: {listing(lost)}.")
    basis, nknown = span.columns(Z) @ span.root, int(span.kept[: known.shape[1]].sum())
    nexcluded = basis.shape[1] - nknown
    projected = basis @ (basis.T @ X)
    second = least_squares(projected, y, 1e-10 * np.linalg.norm(X, axis=0))
    if not second.kept.all():
        raise DataError(
            f"The model is not identified: {counted(len(suspects), 'endogenous term')} and "
            f"{counted(nexcluded, 'usable instrument')}, which must be as many and related to them."
        )

    # linearmodels solves normal equations, so it gets columns whose projections are orthonormal.
    order = np.argsort(endogenous, kind="stable")
    root = least_squares(projected[:, order], y).root
    scaled = X[:, order] @ root
    exogenous = scaled[:, :nknown] if nknown else None
    fit = IV2SLS(y, exogenous, scaled[:, nknown:], basis[:, nknown:]).fit(cov_type="unadjusted")
    params = (root @ fit.params.to_numpy())[np.argsort(order)]
    resids = y - X @ params
    cov = _covariance(design, projected, replace(second, resids=resids))
    first_resids = (X - projected)[:, endogenous]
    tests = {"first_stage": _first_stage(design, basis, X[:, endogenous], suspects, nexcluded)}
    if nexcluded > len(suspects):
        tests["overidentification"] = _overidentification(design, basis, X, y, resids)
    if not tests["first_stage"].stat >= _WEAK:
        notes.append(
            f"The instruments are weak: the first-stage F is {tests['first_stage'].stat:.1f}, "
            f"under {_WEAK:.0f}. The estimates lean towards least squares, and the tests are "
            "unreliable."
        )
    return LinearEstimate(
        params,
        cov.matrix,
        names=names,
        resids=resids if design.weights is None else resids / np.sqrt(design.weights),
        df_resid=cov.df,
        title=title(design, "", "Two-stage least squares"),
        errors=cov.label,
        notes=[
            f"Instrumented: {listing(suspects)}. Excluded instruments: "
            f"{listing(instruments.names)}.",
            *notes,
            *cov.notes,
        ],
        comparison=partial(_endogeneity, design, X, y, first_resids, suspects),
        tests=tests,
        resampling=("units",),
        least_squares=False,
    )


def _refuse_uninstrumented(names: Sequence[str], endogenous: Sequence[str]) -> None:
    """A product or power of an endogenous term is endogenous. Its lag need not be."""
    for name in names:
        for suspect in endogenous if name not in endogenous else ():
            if mentions(name if "lag(" in suspect else without_lags(name), suspect):
                raise OptionError(
                    "",
                    f"`{name}` holds the endogenous `{suspect}`, and would be its own instrument. "
                    f"Instrument it too, as in iv({suspect} + {name} ~ ...).",
                )


def _covariance(
    design: Design, X: Floats, fit: LeastSquares, kind: str | None = None
) -> Covariance:
    return covariance(
        design, fit.columns(X), fit.resids, fit.root, design.absorbed, design._nested, kind
    )


def _last_are_zero(fit: LeastSquares, cov: Covariance, labels: list[str]) -> HypothesisTest:
    pick = np.eye(len(fit.params))[-len(labels) :]
    return wald_test(Evaluated(labels, pick @ fit.params, pick), cov.matrix)


def _first_stage(
    design: Design, basis: Floats, endogenous: Floats, names: list[str], nexcluded: int
) -> HypothesisTest:
    """The F test of the excluded instruments in each first stage, with the fit's kind of
    covariance.
    """
    rows = {}
    for name, x in zip(names, endogenous.T, strict=True):
        fit = least_squares(basis, x)
        cov = _covariance(design, basis, fit)
        F = _last_are_zero(fit, cov, [""] * nexcluded).stat / nexcluded
        explained = np.square(fit.params[-nexcluded:]).sum()
        partial_r2 = explained / (explained + np.square(fit.resids).sum())
        rows[name] = {
            "stat": F,
            "pvalue": special.fdtrc(nexcluded, cov.df, F),
            "partial_r2": partial_r2,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    notes = [
        "With several endogenous terms, large F statistics do not rule out weak identification."
    ]
    return HypothesisTest(
        name="First-stage F" + " (smallest)" * (len(names) > 1),
        null="the excluded instruments do not explain the endogenous term",
        stat=float(table["stat"].min(skipna=False)),
        df=(nexcluded, cov.df),
        pvalue=float(table["pvalue"].max(skipna=False)),
        table=table,
        notes=notes * (len(names) > 1),
        distribution="F",
        if_rejected="The instruments are relevant; they are strong only if F is well above 10.",
        if_not="The instruments are irrelevant, and the estimates meaningless.",
    )


def _overidentification(
    design: Design, basis: Floats, X: Floats, y: Floats, resids: Floats
) -> HypothesisTest:
    """Sargan's statistic or, with a robust covariance, Hansen's J at the two-step estimate."""
    size, kind = basis.shape[1], design._settings.covariance or "iid"
    if kind == "iid":
        stat = (
            (len(y) - design.absorbed) * np.square(basis.T @ resids).sum() / np.square(resids).sum()
        )
    else:
        spread = covariance(design, basis, resids, np.eye(size), design.absorbed, design._nested)
        roots, axes = np.linalg.eigh(spread.matrix / spread.factor)
        stat = np.nan
        if roots[0] > 1e-12 * roots[-1]:
            white = (axes / np.sqrt(roots)).T @ basis.T
            stat = np.square(least_squares(white @ X, white @ y).resids).sum()
    df = size - X.shape[1]
    return HypothesisTest(
        name=f"Overidentification ({'Sargan' if kind == 'iid' else 'Hansen'})",
        null="all instruments are uncorrelated with the errors",
        stat=float(stat),
        df=df,
        pvalue=chi2_pvalue(stat, df),
        table=pd.DataFrame(),
        if_rejected="The instruments disagree, so at least one is invalid.",
        if_not="The instruments agree with each other.",
    )


def _endogeneity(
    design: Design, X: Floats, y: Floats, first_resids: Floats, names: list[str], robust: bool
) -> HypothesisTest:
    """Wu and Hausman's test: the first-stage residuals add nothing to the least-squares
    regression.
    """
    both = np.column_stack([X, first_resids])
    fit = least_squares(both, y)
    tested = [name for name, ok in zip(names, fit.kept[X.shape[1] :], strict=True) if ok]
    kind = design._settings.covariance
    cov = _covariance(
        design, both, fit, "iid" if not robust else "cluster" if kind in (None, "iid") else kind
    )
    test = _last_are_zero(fit, cov, tested)
    return replace(
        test,
        name=f"Hausman test: two-stage against ordinary least squares{f', {cov.label}' * robust}",
        null="the instrumented terms are exogenous",
        table=test.table.rename_axis("term"),
    )
