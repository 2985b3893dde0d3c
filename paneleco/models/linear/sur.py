"""The `sur()` clause: Zellner's seemingly unrelated regressions, one equation for each unit."""

import numpy as np
from scipy.linalg import block_diag

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate
from .fgls import require_long_balanced_panel

_MAX_COEFFICIENTS = 3000


@tk.estimator("sur", refuses=["fe", "ar1", "cce"], copy=False, final=True)
def sur(design: Design, *, iterate: bool = False) -> Estimate:
    """Seemingly unrelated regressions: each unit has its own coefficients, and errors are
    correlated across units.

    Args:
        iterate: Repeat the two steps, to the maximum likelihood.

    Examples:
        >>> pe.fit("lny ~ lnk | sur()", data.query("country in ['CAN', 'USA']"), index=index)
    """
    from linearmodels.system import SUR  # slow to import

    design, model = tk.on_usable_units(
        design, tk.UnitRegressions.of, tk.UnitRegressions.not_separately_estimable
    )
    notes = require_long_balanced_panel(design, "SUR")
    nunits, nperiods, k = design.nunits, len(design.periods), len(model.names)
    if not 0 < nunits * k <= _MAX_COEFFICIENTS:
        raise DataError(
            f"SUR fits 1 to {_MAX_COEFFICIENTS:,} coefficients, and this has {nunits * k:,}."
        )
    if not np.diag(
        tk.triangular_factor(model.resids(model.own_coefficients).reshape(nunits, -1).T)
    ).all():
        raise DataError(
            "The units' residuals are linearly dependent, so their covariance matrix is singular."
        )

    # linearmodels solves normal equations, so it gets orthonormal regressors and errors of one
    # size.
    columns = model.columns.reshape(nunits, nperiods, -1)
    roots = [tk.invert_factor(r[:-1, :-1]) for r in model.r]
    sizes = np.sqrt(model.own_rss)
    equations = {
        str(i): (c[:, -1] / size, c[:, :-1] @ root)
        for i, (c, root, size) in enumerate(zip(columns, roots, sizes, strict=True))
    }
    fit = SUR(equations).fit(
        method="gls", iterate=iterate, iter_limit=1000, tol=1e-10, cov_type="unadjusted"
    )
    if fit.iterations >= 1000:
        raise DataError("Iterated SUR did not converge in 1000 rounds. Use two steps.")
    back = block_diag(*(root * size for root, size in zip(roots, sizes, strict=True)))
    params = back @ fit.params.to_numpy()
    resids = model.resids(params.reshape(nunits, k))
    errors = resids.reshape(nunits, -1)
    log_det = np.linalg.slogdet(errors @ errors.T / nperiods)[1]
    loglik = float(-nperiods / 2 * (nunits * (np.log(2 * np.pi) + 1) + log_det))
    nparams = len(params) + nunits * (nunits + 1) // 2
    criteria = {nunits: tk.classical_criteria(loglik, nparams, design.nobs)}
    return tk.UnitEstimate(
        params,
        back @ fit.cov.to_numpy() @ back.T,
        names=model.names * nunits,
        resids=resids,
        loglik=loglik,
        nparams=nparams,
        df_tests=design.nobs - len(params),
        title="Seemingly unrelated regressions",
        errors="generalised least squares",
        notes=notes,
        design=design,
        unit_statistics=model.statistics(resids),
        unit_params=dict(zip(model.names, params.reshape(nunits, k).T, strict=True)),
        grouping=tk.Grouping(np.arange(nunits), design.units.tolist(), criteria),
        own_counts=np.zeros(nunits, np.intp),
        resampling=("wild_period", "wild"),
    )
