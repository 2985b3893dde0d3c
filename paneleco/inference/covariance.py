"""Covariance matrices of least-squares estimates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from .._errors import DataError, counted
from .._kernels import tall
from .._notes import warning
from .._parallel import map_rows
from .._typing import Bools, Floats, Ints
from ..design.design import Design
from ..panel.codes import combine, is_nested
from ..panel.effects import Absorber
from ..panel.least_squares import invert_factor, triangular_factor
from .clusters import cluster_codes, leave_one_out
from .criteria import bartlett_smooth
from .hypothesis import HypothesisTest

_PCSE_CELLS = 4_000_000
_PCSE_UNITS = 20_000
_FEW_PERIODS = 10
_FEW_CLUSTERS = 20
_CLUSTERED, _JACKKNIFE = "clustered by", "jackknife, clustered by"
_ZERO = "the variance is zero by construction, as it is with a dummy for each cluster"
_BY_ROW = ("iid", "hc1", "hc3")


@dataclass(frozen=True)
class Covariance:
    """Pass it to `Estimate` as `cov`. `df` is for Student's t, and `label` names the method."""

    matrix: Floats
    df: Any
    label: str
    notes: tuple[str, ...] = ()
    factor: float = 1.0  # the small-sample scaling in `matrix`
    _root: Floats | None = None  # F with FF' = matrix, which has twice its accurate digits
    _variance: float | None = None  # of the errors, if `matrix` is a multiple of it

    def __getitem__(self, kept: Any) -> "Covariance":
        """That of some coefficients, by a slice, a mask or their positions."""
        root = None if self._root is None else self._root[kept]
        return replace(self, matrix=self.matrix[kept][:, kept], _root=root)


def covariance(
    design: Design,
    X: Floats,
    resids: Floats,
    root: Floats | None = None,
    *,
    kind: str | None = None,
    cluster: Hashable | None = None,
    absorbed: int | None = None,
    in_units: int = 0,
    stages: tuple[Floats, Floats] | None = None,
) -> Covariance:
    """The covariance of least squares that the user asked for, with its small-sample corrections.

    Args:
        design: It supplies `vcov`, `cluster` and each row's unit and period.
        X: The regressors, or with instruments their projections. Any weights are in them.
        resids: The residuals, weighted alike.
        root: R with (X'X)⁻¹ = RR', if it is at hand.
        kind: A `vcov` to use instead of the user's.
        cluster: The column to cluster by if the user names none; by default the unit.
        absorbed: The parameters projected out of X, if they are not the design's.
        in_units: How many of those belong to single units, and so are nested in clusters.
        stages: With instruments, the regressors and an orthonormal basis of all instruments.
    """
    # All sums are taken in the coordinates where X is orthonormal, so an ill-conditioned X loses
    # no more accuracy here than in its factorisation.
    kind = kind or design.vcov or "iid"
    effects = design._nested if absorbed is None else [(design.unit, in_units)] * bool(in_units)
    absorber = design.effects.absorber if design.effects and absorbed is None else None
    absorbed = design.absorbed if absorbed is None else absorbed
    if len(X) != len(resids) or (kind not in _BY_ROW and len(X) != design.nobs):
        raise ValueError("covariance() needs a row of X and a residual for each row of the design.")
    root = invert_factor(triangular_factor(X)) if root is None else root
    if np.isnan(root).any():
        raise DataError("The regressors are collinear, so their coefficients have no covariance.")
    n, k = X.shape
    df = n - k - absorbed
    if df < 1:
        raise DataError(
            f"The sample has {n:,} rows, too few to estimate {k + absorbed:,} parameters."
        )
    if kind == "iid":
        rss = float(np.einsum("i,i", resids, resids))
        half = root * (rss / df) ** 0.5
        return Covariance(root @ root.T * rss / df, df, "classical", _root=half, _variance=rss / df)
    if kind == "jackknife":
        if effects and not absorber:
            absorber = Absorber([own for own, _ in effects], design.weights)
        return _jackknife(design, X @ root, resids, root, absorber, cluster, stages)
    if kind == "cluster":
        found = _clustered(design, X, resids, root, df, effects, cluster)
        return _without_zeros(found, root, resids)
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
                warning(f"There are only {count} periods, so the standard errors may be too small.")
            )
    elif kind in ("hc3", "newey_west") and absorbed > n / _FEW_PERIODS:
        notes.append(
            warning(
                f'The absorbed effects use {absorbed / n:.0%} of the rows, which "{kind}" '
                'ignores, so the standard errors are too small. Use vcov="cluster".'
            )
        )
    return _without_zeros(_sandwich(root, meat, factor, df, label, tuple(notes)), root, resids)


def _without_zeros(cov: Covariance, root: Floats, resids: Floats) -> Covariance:
    """Residuals sum to zero along a dummy for a cluster or a row, and its variance is then 0."""
    classical = np.einsum("ij,ij->i", root, root) * np.einsum("i,i", resids, resids) / len(resids)
    return _blanked(cov, np.diag(cov.matrix) < 1e-14 * classical, _ZERO)


def _blanked(cov: Covariance, lost: Bools, why: str) -> Covariance:
    if not lost.any():
        return cov
    matrix = np.where(lost | lost[:, None], np.nan, cov.matrix)
    note = warning(f"No standard error for {counted(lost.sum(), 'coefficient')}: {why}.")
    return replace(cov, matrix=matrix, notes=(*cov.notes, note), _root=None)


def _jackknife(
    design: Design,
    basis: Floats,
    resids: Floats,
    root: Floats,
    effects: Absorber | None,
    default: Hashable | None,
    stages: tuple[Floats, Floats] | None,
) -> Covariance:
    """CR3: the spread of the estimates that leave out one cluster each, about the full one."""
    ways = cluster_codes(design, default or design.units.name)
    if len(ways) > 1:
        raise ValueError('vcov="jackknife" leaves out the clusters of one column.')
    ((name, codes),) = ways.items()
    count = int(codes.max()) + 1
    if count < 2:
        raise DataError("Clustered errors need two clusters or more.")
    moves, lost = leave_one_out(basis, resids, codes, effects, root, stages)
    spread = root @ moves.T * np.sqrt(1 - 1 / count)
    cov = Covariance(spread @ spread.T, count - 1, f"{_JACKKNIFE} {name}")
    return _blanked(cov, lost, "without one of the clusters there is no estimate")


def sandwich(
    design: Design,
    scores: Floats,
    bread: Floats,
    kind: str | None = None,
    *,
    root: Floats | None = None,
) -> Covariance:
    """The covariance that the user asked for, for any estimator with a score in each row.

    `scores` is nobs × k, and `bread` the inverse of minus their summed derivative. The classical
    covariance is `bread` itself, as for maximum likelihood. `kind` overrides the user's `vcov`. A
    `root` F with FF' = `bread` keeps more digits where the terms are close to collinear.
    """
    kind, n = kind or design.vcov or "iid", len(scores)
    if kind == "iid":
        return Covariance(bread, None, "observed information")
    if kind not in ("hc1", "cluster", "newey_west", "driscoll_kraay"):
        raise ValueError(f'vcov="{kind}" is for least squares.')
    if n != design.nobs:
        raise ValueError("sandwich() needs a row of scores for each row of the design.")
    influence = scores @ bread.T if root is None else scores @ root @ root.T
    ones, by_row = np.ones(n), np.einsum("ij,ij->j", influence, influence)
    if kind == "hc1":
        return Covariance(influence.T @ influence * n / (n - 1), None, "robust")
    if kind == "cluster" and root is not None:
        cov = _clustered(design, scores @ root, ones, root, None, whitened=True)
    elif kind == "cluster":  # standardised, so that no repair depends on units of measurement
        sizes = np.sqrt(np.where(by_row > 0, by_row, 1.0))
        cov = _clustered(design, influence / sizes, ones, np.diag(sizes), None, whitened=True)
    else:
        meat, label = _serially_robust(design, influence, ones, kind)
        cov = Covariance(meat, len(design.periods) - 1 if kind == "driscoll_kraay" else None, label)
    # Scores cancel only as exactly as the estimator has converged.
    return _blanked(cov, np.diag(cov.matrix) < 1e-10 * by_row, _ZERO)


def _clustered(
    design: Design,
    X: Floats,
    resids: Floats,
    root: Floats,
    df: int | None,
    effects: Sequence[tuple[Ints, int]] = (),
    default: Hashable | None = None,
    whitened: bool = False,
) -> Covariance:
    """One- or many-way, scaled by G/(G-1) for the fewest clusters G, and by (n-1)/`df` if given.

    If `whitened`, X has been multiplied by `root` already.
    """
    ways = cluster_codes(design, default or design.units.name)
    fewest = min(int(codes.max()) + 1 for codes in ways.values())
    if fewest < 2:
        raise DataError("Clustered errors need two clusters or more.")
    meat = np.zeros((root.shape[1],) * 2)
    to_white = np.eye(len(meat)) if whitened else root
    for size in range(1, len(ways) + 1):
        for subset in combinations(ways.values(), size):
            meat -= (-1) ** size * _cluster_products(design, X, resids, to_white, combine(subset))
    factor = fewest / (fewest - 1)
    if df is not None:
        # Effects nested within clusters cost no degrees of freedom, bar the constant.
        inside = [e for e in effects if any(is_nested(e[0], way) for way in ways.values())]
        nested = inside[0][1] - 1 if inside else 0
        if len(inside) > 1:
            nested = Absorber([codes for codes, _ in inside]).rank[0] - 1
        factor *= (len(X) - 1) / min(df + nested, len(X) - X.shape[1] - bool(nested))
    few = (warning(f"There are only {fewest} clusters, so the standard errors may be too small."),)
    label = f"{_CLUSTERED} {' and '.join(map(str, ways))}"
    return _sandwich(root, meat, factor, fewest - 1, label, few if fewest < _FEW_CLUSTERS else ())


def _cluster_products(
    design: Design, X: Floats, resids: Floats, root: Floats, codes: Ints
) -> Floats:
    """S'S for the clusters' scores S. The rows of units are together, so they go part by part."""

    def products(rows: slice, low: int, high: int) -> Floats:
        sums = tall.sums_by(X[rows], resids[rows], codes[rows] - low, high - low) @ root
        return np.asarray(sums.T @ sums)

    def of_units(at: slice) -> Floats:
        low, high = np.searchsorted(design.offsets[:-1], [at.start, at.stop]).tolist()
        return products(slice(design.offsets[low], design.offsets[high]), low, high)

    if np.shares_memory(codes[:1], design.unit[:1]) and len(codes) == design.nobs:
        return np.asarray(np.sum(map_rows(of_units, len(codes), design.n_jobs), axis=0))
    return products(slice(None), 0, int(codes.max()) + 1)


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
                warning(
                    "Some variances came out negative, so the covariance's negative eigenvalues "
                    "are set to zero."
                ),
            )
    elif len(sizes):
        spanned = sizes > 1e-14 * sizes[-1]
        half = root @ vectors[:, spanned] * np.sqrt(sizes[spanned] * factor)
        return Covariance(matrix * factor, df, label, notes, factor, half)
    return Covariance(matrix * factor, df, label, notes, factor)


def _serially_robust(
    design: Design, basis: Floats, resids: Floats, kind: str
) -> tuple[Floats, str]:
    """Bartlett weights over time: within units, or on the sums over units (Driscoll and Kraay)."""
    lags = design.option("vcov_lags")
    lags = int(np.diff(design.offsets).max() ** 0.25) if lags is None else lags
    unit, clock = design.unit, design.clock
    if kind == "driscoll_kraay":
        if len(design.periods) < 2:
            raise DataError("Driscoll-Kraay errors need two periods or more.")
        scores = tall.sums_by(basis, resids, design.time, len(design.periods))
        unit, clock = np.zeros(len(scores), np.intp), np.empty(len(scores), np.intp)
        clock[design.time] = design.clock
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


def allowing_for_clusters(test: HypothesisTest, label: str, df: Any) -> HypothesisTest:
    """A Wald test as befits the covariance with this label: χ² takes it to be known."""
    if not isinstance(df, int) or np.isnan(test.stat):
        return test
    if label.startswith(_JACKKNIFE):
        left = df - test.df + 1
        pvalue = special.fdtrc(test.df, left, test.stat * left / (df * test.df)) if left else 1.0
        table = test.table.assign(pvalue=special.fdtrc(1, df, test.table["stat"]))
        note = f"The p-value is that of Hotelling's T², from {df + 1} clusters."
        notes = [*test.notes, note]
        return replace(test, pvalue=float(pvalue), table=table, notes=notes, df_resid=None)
    if label.startswith(_CLUSTERED) and df + 1 < _FEW_CLUSTERS:
        note = f'With only {df + 1} clusters this test rejects too often. Use vcov="jackknife".'
        return replace(test, notes=[*test.notes, note])
    return test
