"""Two-stage least squares: what the `iv()` clause means."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError, counted, listing
from .ols import title
from .regression import weighted
from .result import LinearEstimate

_WEAK = 10.0


@tk.estimator(
    "tsls",
    requires=["iv"],
    accepts=["transformations", "vcov", "weights"],
    example="lny ~ z | iv(lnk ~ lag(lnk)) | tsls()",
    copy=False,
    final=True,
)
def tsls(design: Design) -> Estimate:
    from linearmodels.iv import IV2SLS  # slow to import

    instruments = design.instruments
    assert instruments is not None
    _refuse_uninstrumented(design, instruments.endogenous)
    y, X = weighted(design, design.y), weighted(design, design.X)
    ordinary, names, notes = tk.solve(design, X, y, design.names)
    X = ordinary.columns(X)
    endogenous = np.array([name in instruments.endogenous for name in names], bool)
    suspects = [name for name in names if name in instruments.endogenous]
    if not suspects:
        raise DataError(f"Nothing is left of {listing(instruments.endogenous)} to instrument.")
    known = X[:, ~endogenous]
    Z = np.column_stack([known, weighted(design, instruments.columns)])
    span = tk.least_squares(Z, y, 1e-8 * np.linalg.norm(Z, axis=0) if design.effects else None)
    if lost := [
        n for n, ok in zip(instruments.names, span.kept[known.shape[1] :], strict=True) if not ok
    ]:
        notes.append(f"Instruments left out as absorbed or collinear: {listing(lost)}.")
    basis, nknown = span.columns(Z) @ span.root, int(span.kept[: known.shape[1]].sum())
    nexcluded = basis.shape[1] - nknown
    projected = basis @ (basis.T @ X)
    second = tk.least_squares(projected, y, 1e-10 * np.linalg.norm(X, axis=0))
    if not second.kept.all():
        raise DataError(
            f"The model is not identified: {counted(len(suspects), 'endogenous term')} and "
            f"{counted(nexcluded, 'usable instrument')}, which must be as many and related to them."
        )

    # linearmodels solves normal equations, so it gets columns whose projections are orthonormal.
    order = np.argsort(endogenous, kind="stable")
    root = tk.least_squares(projected[:, order], y).root
    scaled = X[:, order] @ root
    exogenous = scaled[:, :nknown] if nknown else None
    fit = IV2SLS(y, exogenous, scaled[:, nknown:], basis[:, nknown:]).fit(cov_type="unadjusted")
    params = (root @ fit.params.to_numpy())[np.argsort(order)]
    resids = y - X @ params
    cov = tk.covariance(design, projected, resids, second.root)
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
        cov,
        names=names,
        resids=resids if design.weights is None else resids / np.sqrt(design.weights),
        title=title(design, "", "Two-stage least squares"),
        notes=[
            f"Instrumented: {listing(suspects)}. Excluded instruments: "
            f"{listing(instruments.names)}.",
            *notes,
        ],
        tests=tests,
        resampling=("units",),
        least_squares=False,
    ).compared(design, partial(_endogeneity, design, X, y, first_resids, suspects))


def _refuse_uninstrumented(design: Design, endogenous: Sequence[str]) -> None:
    """A product or power of an endogenous term is endogenous. Its lag need not be."""
    terms = {term.name: term for term in design.table.terms}
    for name in filter(terms.get, design.names):
        for suspect in endogenous if name not in endogenous else ():
            if terms[name].holds(terms[suspect], lagged=False):
                raise OptionError(
                    "",
                    f"`{name}` holds the endogenous `{suspect}`, and would be its own instrument. "
                    f"Instrument it too, as in iv({suspect} + {name} ~ ...).",
                )


def _first_stage(
    design: Design, basis: Floats, endogenous: Floats, names: list[str], nexcluded: int
) -> tk.HypothesisTest:
    """The F test of the excluded instruments in each first stage, with the fit's kind of
    covariance.
    """
    rows = {}
    for name, x in zip(names, endogenous.T, strict=True):
        fit = tk.least_squares(basis, x)
        cov = tk.covariance(design, fit.columns(basis), fit.resids, fit.root)
        F = tk.zero_test([""] * nexcluded, fit.params, cov.matrix).stat / nexcluded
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
    return tk.HypothesisTest(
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
) -> tk.HypothesisTest:
    """Sargan's statistic or, with a robust covariance, Hansen's J at the two-step estimate."""
    size, kind = basis.shape[1], design.vcov or "iid"
    if kind == "iid":
        stat = (
            (len(y) - design.absorbed) * np.square(basis.T @ resids).sum() / np.square(resids).sum()
        )
    else:
        spread = tk.covariance(design, basis, resids, np.eye(size))
        roots, axes = np.linalg.eigh(spread.matrix / spread.factor)
        stat = np.nan
        if roots[0] > 1e-12 * roots[-1]:
            white = (axes / np.sqrt(roots)).T @ basis.T
            stat = np.square(tk.least_squares(white @ X, white @ y).resids).sum()
    df = size - X.shape[1]
    return tk.HypothesisTest(
        name=f"Overidentification ({'Sargan' if kind == 'iid' else 'Hansen'})",
        null="all instruments are uncorrelated with the errors",
        stat=float(stat),
        df=df,
        if_rejected="The instruments disagree, so at least one is invalid.",
        if_not="The instruments agree with each other.",
    )


def _endogeneity(
    design: Design, X: Floats, y: Floats, first_resids: Floats, names: list[str], robust: bool
) -> tk.HypothesisTest:
    """Wu and Hausman's test: the first-stage residuals add nothing to the least-squares
    regression.
    """
    both = np.column_stack([X, first_resids])
    fit = tk.least_squares(both, y)
    tested = [name for name, ok in zip(names, fit.kept[X.shape[1] :], strict=True) if ok]
    kind = design.vcov
    kind = "iid" if not robust else "cluster" if kind in (None, "iid") else kind
    cov = tk.covariance(design, fit.columns(both), fit.resids, fit.root, kind=kind)
    test = tk.zero_test(tested, fit.params, cov.matrix)
    return replace(
        test,
        name=f"Hausman test: two-stage against ordinary least squares{f', {cov.label}' * robust}",
        null="the instrumented terms are exogenous",
        table=test.table.rename_axis("term"),
    )
