"""The `fgls()` clause: Parks and Kmenta's feasible generalised least squares."""

from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, OptionError, listing
from .regression import title
from .result import LinearEstimate

_MAX_ROUNDS = 2000
_Round = tuple[tk.LeastSquares, Floats, float]  # the whitened fit, plain residuals, log det Ω


@tk.estimator("fgls", refuses=["cce"], copy=False, final=True)
def fgls(
    design: Design, errors: Literal["correlated", "hetero"] = "correlated", *, iterate: bool = False
) -> Estimate:
    """Feasible GLS, in which each unit has its own variance.

    Args:
        errors: `"correlated"` is Parks-Kmenta, with a covariance for each pair of units. It needs a
            balanced panel with more periods than units.
        iterate: Repeat the two steps, to the maximum likelihood.

    Examples:
        >>> pe.fit("lny ~ lnk | fe() | fgls(hetero)", data, index=index)
    """
    first, names, notes = tk.solve(design, design.X, design.y, design.names)
    if not names:
        raise DataError("There is nothing to estimate: the effects absorb every term.")
    X, resids, params = first.columns(design.X), first.resids, first.params
    if errors == "correlated":
        notes += _check_correlated(design)
    one_round = _correlated if errors == "correlated" else _heteroscedastic
    for _ in range(_MAX_ROUNDS):
        fit, resids, log_det = one_round(design, X, resids)
        settled = np.abs(fit.r @ (fit.params - params)).max() < 1e-8  # in standard errors
        params = fit.params
        if settled or not iterate:
            break
    else:
        raise DataError(f"Iterated FGLS did not converge in {_MAX_ROUNDS} rounds. Use two steps.")
    variances = (
        design.nunits * (design.nunits + 1) // 2 if errors == "correlated" else design.nunits
    )
    kind = "correlated" if errors == "correlated" else "heteroscedastic"
    period_shifts = None
    if design.table.period_means is not None and not design.effects:
        period_shifts = tk.means_by((design.y - X @ params - resids)[:, None], design.time)[:, 0]
    return LinearEstimate(
        params,
        fit.bread,
        names=names,
        resids=resids,
        loglik=-0.5 * (design.nobs * np.log(2 * np.pi) + log_det + np.square(fit.resids).sum()),
        nparams=len(names) + design.absorbed + variances,
        df_tests=design.nobs - len(names) - design.absorbed,
        title=title(design, "", f"{'Iterated ' * iterate}FGLS with {kind} units"),
        errors="generalised least squares",
        notes=notes,
        resampling=("wild_period", "wild"),
        least_squares=False,
        period_shifts=period_shifts,
    )


def require_long_balanced_panel(design: Design, method: str) -> list[str]:
    """A covariance between each pair of units needs at least as many periods as units."""
    nunits, nperiods = design.nunits, len(design.periods)
    if nperiods < nunits:
        raise DataError(
            f"{method} needs at least as many periods as units, and has T = {nperiods} and N = "
            f'{nunits}: the units\' covariance matrix would be singular. Use vcov="pcse" with '
            'least squares, or fgls("hetero").'
        )
    if design.nobs < nunits * nperiods:
        short = design.units[np.diff(design.offsets) < nperiods]
        raise DataError(
            f"{method} needs a balanced panel, and periods are missing for {listing(short)}. Use "
            'subset=, vcov="pcse" with least squares, or fgls("hetero").'
        )
    warning = tk.warning(
        f"T/N is {nperiods / nunits:.1f}. Below 3, these standard errors are much too small (Beck "
        'and Katz); prefer least squares with vcov="pcse".'
    )
    return [warning] * (nperiods < 3 * nunits)


def _check_correlated(design: Design) -> list[str]:
    """Unit effects commute with the transformation across units; no other effects do."""
    levels, firsts = design.effects.absorber.codes if design.effects else [], design.offsets[:-1]
    by_unit = all(
        c.max() + 1 == design.nunits and (c == c[firsts][design.unit]).all() for c in levels
    )
    sloped = design.effects and design.effects.absorber.slopes
    if design.table.period_means is not None or sloped or not by_unit:
        raise OptionError(
            "",
            "With correlated units, only unit effects can be absorbed. Period effects make the "
            'covariance matrix singular; write others as C(...) terms, or use fgls("hetero").',
        )
    return require_long_balanced_panel(design, "Parks-Kmenta FGLS")


def _correlated(design: Design, X: Floats, resids: Floats) -> _Round:
    """Ω = Σ ⊗ I, so whitening is one N-square triangular solve."""
    nunits, nperiods = design.nunits, len(design.periods)
    root = tk.triangular_factor(resids.reshape(nunits, -1).T / np.sqrt(nperiods))
    if (np.abs(np.diag(root)) <= 1e-7 * np.linalg.norm(root, axis=0)).any():
        raise DataError(
            f"The units' residuals are linearly dependent (T = {nperiods}, N = {nunits}), so their "
            'covariance matrix is singular. Use vcov="pcse" with least squares, or two steps.'
        )
    columns = np.column_stack([X, design.y])
    white = solve_triangular(root, columns.reshape(nunits, -1), trans="T").reshape(columns.shape)
    fit = _full_rank(tk.least_squares(white[:, :-1], white[:, -1]))
    return fit, design.y - X @ fit.params, 2 * nperiods * float(np.log(np.abs(np.diag(root))).sum())


def _heteroscedastic(design: Design, X: Floats, resids: Floats) -> _Round:
    variances = np.add.reduceat(resids**2, design.offsets[:-1]) / np.diff(design.offsets)
    if (exact := variances <= 1e-14 * np.median(variances)).any():
        raise DataError(
            f"The variance is zero for {listing(design.units[exact])}, which is fitted exactly."
        )
    weights = 1 / variances[design.unit]
    columns = np.column_stack([X, design.y])
    if design.effects or design.table.period_means is not None:
        codes = design.effects.absorber.codes if design.effects else [design.time]
        slopes = design.effects.absorber.slopes if design.effects else []
        columns = tk.Absorber(codes, weights, slopes).absorb(list(columns.T), design.n_jobs).resids
    white = columns * np.sqrt(weights)[:, None]
    fit = _full_rank(tk.least_squares(white[:, :-1], white[:, -1]))
    return fit, fit.resids / np.sqrt(weights), -float(np.log(weights).sum())


def _full_rank(fit: tk.LeastSquares) -> tk.LeastSquares:
    if not fit.kept.all():
        raise DataError(
            "The estimated error covariance is so near singular that terms become collinear."
        )
    return fit
