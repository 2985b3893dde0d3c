"""Two-stage least squares: what the `iv()` clause means."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, counted, listing
from .regression import title, unweighted, weighted
from .result import LinearEstimate, clustered_kind
from .strength import Stages

_ACCEPTED = "Anderson-Rubin 95% confidence set, valid with weak instruments"
_NONE_ACCEPTED = tk.warning(
    "The Anderson-Rubin 95% confidence set is empty: the instruments disagree."
)


@tk.estimator(
    "tsls",
    requires=["iv"],
    accepts=["transformations", "vcov", "jackknife", "weights", "no_index"],
    example="lny ~ z | iv(lnk ~ lag(lnk)) | tsls()",
    copy=False,
    final=True,
)
def tsls(design: Design) -> Estimate:
    """Two-stage least squares, which is what `iv` means without another estimator.

    Examples:
        >>> pe.fit("lny ~ lnh | iv(lnk ~ csh_i) | tsls()", data, index=index)
    """
    if design.controls:  # a unit needs more periods than it has loadings
        design, _ = tk.on_usable_units(
            design, tk.UnitRegressions.of, tk.UnitRegressions.uninformative
        )
    return replace(in_two_stages(design, lambda stages: stages), design=design)


def in_two_stages(design: Design, judged: Callable[[Stages], Stages | None]) -> LinearEstimate:
    """`judged` turns the first stages into those whose strength is reported, if any."""
    from linearmodels.iv import IV2SLS  # slow to import

    instruments = design.instruments
    assert instruments is not None
    y, X = weighted(design, design.y), weighted(design, design.X)
    ordinary, names, notes = tk.solve(design, X, y, design.names)
    X = ordinary.columns(X)
    endogenous = np.array([name in instruments.endogenous for name in names], bool)
    suspects = [name for name in names if name in instruments.endogenous]
    if not suspects:
        raise DataError(f"Nothing is left of {listing(instruments.endogenous)} to instrument.")
    known = X[:, ~endogenous]
    Z = np.column_stack([known, weighted(design, instruments.columns)])
    floors = design.floors([*(n for n in names if n not in suspects), *instruments.names])
    span = tk.least_squares(
        Z, y, np.maximum(floors, 1e-8 * np.linalg.norm(Z, axis=0) * bool(design.effects))
    )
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
    kind = "cluster" if design.controls and not design.vcov else None  # for unequal slopes
    cov = tk.covariance(design, projected, resids, second.root, kind=kind, stages=(X, basis))
    first_resids = (X - projected)[:, endogenous]
    lengths = np.linalg.norm(first_resids, axis=0)
    first_resids *= lengths > 1e-10 * np.linalg.norm(X[:, endogenous], axis=0)
    if exact := [name for name, e in zip(suspects, first_resids.T, strict=True) if not e.any()]:
        notes.append(f"The instruments reproduce {listing(exact)} exactly, as if exogenous.")
    net = np.column_stack([X[:, endogenous], y])
    net -= basis[:, :nknown] @ (basis[:, :nknown].T @ net)
    stages = Stages(design, nknown, net[:, :-1], suspects, net[:, -1], basis)
    tests, sections = {}, {}
    if design.original is None:
        if own := judged(stages):
            tests = own.tests()
            notes += own.notes(tests)
        if nexcluded > len(suspects):
            tests["overidentification"] = _overidentification(stages, resids)
            notes += tests["overidentification"].notes
        if len(suspects) == 1 and (accepted := stages.anderson_rubin()) is not None:
            sections[_ACCEPTED] = accepted
            notes += [_NONE_ACCEPTED] * accepted.empty
    return LinearEstimate(
        params,
        cov,
        names=names,
        resids=unweighted(design, resids),
        title=title(design, "", "Two-stage least squares"),
        notes=[
            tk.routine(
                f"Instrumented: {listing(suspects)}. Excluded instruments: "
                f"{listing(instruments.names)}."
            ),
            *notes,
        ],
        tests=tests,
        sections={title: frame for title, frame in sections.items() if len(frame)},
        fields={"anderson_rubin": sections[_ACCEPTED]} if sections else {},
        resampling=("units", "wild_unit"),
        restricted=tk.RestrictedDraws.of(design, projected, resids, second.root, X),
        least_squares=False,
    ).compared(design, partial(_endogeneity, design, X, y, first_resids, suspects))


def _overidentification(stages: Stages, resids: Floats) -> tk.HypothesisTest:
    """Sargan's statistic or, with a robust covariance, Hansen's J at the two-step estimate.

    The exogenous regressors are partialled out. That changes nothing where J exists with them, and
    dummies for the clusters would make its weights singular.
    """
    design, basis = stages.design, stages.basis
    kind, stat, notes = design.vcov or "iid", np.nan, []
    if kind == "iid":
        spare = len(resids) - design.absorbed
        stat = spare * np.square(basis.T @ resids).sum() / np.square(resids).sum()
    else:
        own = "cluster" if kind == "jackknife" else kind
        spread = tk.covariance(design, basis, resids, np.eye(stages.size), kind=own)
        roots, axes = np.linalg.eigh(np.nan_to_num(spread.matrix) / spread.factor)
        if roots[0] > 1e-12 * roots[-1]:
            white = (axes / np.sqrt(roots)).T @ basis.T
            fit = tk.least_squares(white @ stages.endogenous, white @ stages.y)
            stat = np.square(fit.resids).sum()
        else:
            notes = ["Hansen's test does not exist here: it needs more clusters than instruments."]
    return tk.HypothesisTest(
        name=f"Overidentification ({'Sargan' if kind == 'iid' else 'Hansen'})",
        null="all instruments are uncorrelated with the errors",
        stat=float(stat),
        df=stages.size - len(stages.names),
        notes=notes,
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
    if not tested:
        raise DataError("The instruments reproduce the endogenous terms, so the fits are the same.")
    kind = design.vcov if design.vcov not in (None, "iid") else clustered_kind(design)
    kind = kind if robust else "iid"
    cov = tk.covariance(design, fit.columns(both), fit.resids, fit.root, kind=kind)
    test = tk.zero_test(tested, fit.params, cov)
    return replace(
        test,
        name=f"Hausman test: two-stage against ordinary least squares{f', {cov.label}' * robust}",
        null="the instrumented terms are exogenous",
        table=test.table.rename_axis("term"),
    )
