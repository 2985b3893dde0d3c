"""Covariance matrices of least-squares estimates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._errors import DataError
from .._kernels import tall
from .._typing import Floats, Ints
from ..design.design import Design
from ..panel.codes import combine, is_nested
from .criteria import bartlett_smooth

_PCSE_CELLS = 4_000_000
_PCSE_UNITS = 20_000
_FEW_PERIODS = 10


@dataclass(frozen=True)
class Covariance:
    """`df` is for Student's t, and `label` names the method in a summary."""

    matrix: Floats
    df: int
    label: str
    notes: tuple[str, ...] = ()
    factor: float = 1.0  # the small-sample scaling in `matrix`


def covariance(
    design: Design,
    X: Floats,
    resids: Floats,
    root: Floats,
    absorbed: int = 0,
    effects: Sequence[tuple[Ints, int]] = (),
    kind: str | None = None,
) -> Covariance:
    """The covariance that the user asked for, for regressors `X` with (X'X)⁻¹ = root · root'.

    `absorbed` parameters have been projected out of X. `effects` lists sets of them, as the rows'
    levels and the number of parameters. All sums are taken in the coordinates where X is
    orthonormal, so an ill-conditioned X loses no more accuracy here than in its factorisation.
    """
    kind = kind or design._settings.covariance or "iid"
    n, k = X.shape
    df = n - k - absorbed
    if df < 1:
        raise DataError(
            f"The sample has {n:,} rows, too few to estimate {k + absorbed:,} parameters."
        )
    if kind == "iid":
        return Covariance(root @ root.T * float(np.square(resids).sum()) / df, df, "classical")
    if kind == "cluster":
        return clustered(design, X, resids, root, df, effects)
    basis, factor = X @ root, n / df if kind == "hc1" else 1.0
    if kind == "pcse":
        meat, label = _panel_corrected(design, basis, resids), "panel-corrected"
    elif kind in ("hc1", "hc3"):
        leverage = np.einsum("ij,ij->i", basis, basis) if kind == "hc3" else 0.0
        if np.max(leverage) > 1 - 1e-10:
            raise DataError('A row is fitted exactly whatever its value, so "hc3" is undefined.')
        scores = basis * (resids / (1 - leverage))[:, None]
        meat, label = scores.T @ scores, f"robust ({kind.upper()})"
    else:
        meat, label = _serially_robust(design, basis, resids, kind)
        df = len(design.periods) - 1 if kind == "driscoll_kraay" else df
    notes = []
    if kind in ("pcse", "driscoll_kraay"):
        if np.trace(meat) < 1e-12 * np.mean(resids**2):
            raise DataError(
                f'"{kind}" rests on variation between periods, and this model leaves none. Use '
                'vcov="cluster".'
            )
        if (count := len(design.periods)) < _FEW_PERIODS:
            notes.append(
                f"There are only {count} periods, so the standard errors may be too small."
            )
    elif kind in ("hc3", "newey_west") and absorbed > n / _FEW_PERIODS:
        notes.append(
            f'The absorbed effects use {absorbed / n:.0%} of the rows, which "{kind}" ignores, so '
            'the standard errors are too small. Use vcov="cluster".'
        )
    return _sandwich(root, meat, factor, df, label, tuple(notes))


def clustered(
    design: Design,
    X: Floats,
    resids: Floats,
    root: Floats,
    df: int | None,
    effects: Sequence[tuple[Ints, int]] = (),
) -> Covariance:
    """One- or many-way, scaled by G/(G-1) for the fewest clusters G, and by (n-1)/`df` if given."""
    ways = cluster_codes(design)
    fewest = min(int(codes.max()) + 1 for codes in ways.values())
    if fewest < 2:
        raise DataError("Clustered errors need two clusters or more.")
    meat = np.zeros((root.shape[1],) * 2)
    for size in range(1, len(ways) + 1):
        for subset in combinations(ways.values(), size):
            codes = combine(subset)
            sums = tall.sums_by(X, resids, codes, int(codes.max()) + 1) @ root
            meat -= (-1) ** size * sums.T @ sums
    factor = fewest / (fewest - 1)
    if df is not None:
        # Effects nested within clusters cost no degrees of freedom, bar the constant.
        nested = sum(
            count - 1
            for codes, count in effects
            if any(is_nested(codes, way) for way in ways.values())
        )
        factor *= (len(X) - 1) / min(df + nested, len(X) - X.shape[1] - bool(nested))
    few = (f"There are only {fewest} clusters, so the standard errors may be too small.",)
    label = f"clustered by {' and '.join(map(str, ways))}"
    return _sandwich(root, meat, factor, fewest - 1, label, few if fewest < 20 else ())


def cluster_codes(design: Design) -> dict[Hashable, Ints]:
    asked = design._settings.cluster
    names = (
        [design.units.name]
        if asked is None
        else asked
        if isinstance(asked, (list, tuple))
        else [asked]
    )
    if not 1 <= len(names) <= 4:
        raise ValueError("cluster= takes the name of a column, or a list of up to four.")
    return {name: design._codes(name) for name in names}


def _sandwich(
    root: Floats, meat: Floats, factor: float, df: int, label: str, notes: tuple[str, ...] = ()
) -> Covariance:
    matrix = root @ meat @ root.T
    sizes, vectors = np.linalg.eigh(meat)
    if len(sizes) and sizes[0] < -1e-10 * abs(sizes[-1]):
        if (np.diag(matrix) > 0).all():
            notes += (
                "The covariance matrix is not positive semidefinite, so joint tests may fail.",
            )
        else:
            matrix = root @ (vectors * sizes.clip(min=0)) @ vectors.T @ root.T
            notes += (
                "Some variances came out negative, so the covariance's negative eigenvalues are "
                "set to zero.",
            )
    return Covariance(matrix * factor, df, label, notes, factor)


def _serially_robust(
    design: Design, basis: Floats, resids: Floats, kind: str
) -> tuple[Floats, str]:
    """Bartlett weights over time: within units, or on the sums over units (Driscoll and Kraay)."""
    lags = design._settings.vcov_lags
    lags = int(np.diff(design.offsets).max() ** 0.25) if lags is None else lags
    unit, clock = design.unit, design._clock
    if kind == "driscoll_kraay":
        if len(design.periods) < 2:
            raise DataError("Driscoll-Kraay errors need two periods or more.")
        scores = tall.sums_by(basis, resids, design.time, len(design.periods))
        unit, clock = np.zeros(len(scores), np.intp), np.empty(len(scores), np.intp)
        clock[design.time] = design._clock
    else:
        scores = basis * resids[:, None]
    meat = scores.T @ bartlett_smooth(scores, unit, clock, np.full(design.nunits, lags))
    name = "Driscoll-Kraay" if kind == "driscoll_kraay" else "Newey-West"
    return meat, f"{name}, {lags} lag{'s' * (lags != 1)}"


def _panel_corrected(design: Design, basis: Floats, resids: Floats) -> Floats:
    """Σ_t X_t' Σ X_t, with each covariance in Σ from the periods that its two units share."""
    nunits, nperiods, k = design.nunits, len(design.periods), basis.shape[1]
    if design.nobs < nunits * nperiods and nunits > _PCSE_UNITS:
        raise DataError(f'On an unbalanced panel "pcse" is limited to {_PCSE_UNITS:,} units.')
    errors, x = design._grid(resids), design._grid(basis).reshape(nunits, -1)
    if design.nobs == errors.size and nunits > nperiods:
        products = (errors.T @ x).reshape(-1, k)
        return products.T @ products / nperiods
    seen, meat = design._grid(np.ones(design.nobs)), np.zeros((k, k))
    block = max(_PCSE_CELLS // nunits, 1)
    for start in range(0, nunits, block):
        part = slice(start, start + block)
        sigma = errors[part] @ errors.T / np.maximum(seen[part] @ seen.T, 1)
        meat += x[part].reshape(-1, k).T @ (sigma @ x).reshape(-1, k)
    return meat
