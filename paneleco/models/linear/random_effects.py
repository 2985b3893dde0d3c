"""The `re()` clause, and its comparison with fixed effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ... import toolkit as tk
from ...toolkit import DataError, Design, Estimate, Floats, Ints, listing
from .regression import means_by, regress, unweighted, weighted
from .result import LinearEstimate, clustered_kind
from .strength import Stages
from .tsls import in_two_stages

WAYS = {"unit": ("unit",), "time": ("time",), "twoways": ("unit", "time")}
_MAX_SMALLER_WAY = 5000
_NULL = "the effects are uncorrelated with the regressors"


@dataclass(frozen=True)
class Components:
    """The within fit and the variances behind a random-effects fit, and [X, y] made spherical.

    All are weighted.
    """

    net: Floats
    within: tk.LeastSquares
    idiosyncratic: float
    variances: dict[str, float]
    negative: list[str]
    transformed: Floats


@tk.estimator(
    "re",
    accepts=["vcov", "jackknife", "weights", "no_time", "iv"],
    refuses=["fe", "ar1", "cce", "demean"],
    copy=False,
    final=True,
)
def re(
    design: Design, effects: Literal["unit", "time", "twoways"] = "unit", *, mundlak: bool = False
) -> Estimate:
    """Swamy and Arora's random effects. With `iv`, Balestra and Varadharajan-Krishnakumar's G2SLS.

    Args:
        effects: Which effects are random.
        mundlak: Add the means of the regressors that vary within, so that their slopes are those of
            fixed effects.

    Examples:
        >>> pe.fit("lny ~ lnk + lnh | re()", data, index=index)
    """
    ways = WAYS[effects]
    design.table.panel.require(1 + ("time" in ways), f'`re("{effects}")`')
    if mundlak and design.instruments:
        raise ValueError("re(mundlak=True) does not take iv(). Use fe() with it.")
    means = _mundlak_means(design, ways) if mundlak else {}
    added = [values[_codes(design, (way,))[0]] for way, values in means.values()]
    X, names = np.column_stack([design.X, *added]), (*design.names, *means)
    parts = _components(design, X, design.y, ways, design.instruments)
    notes = [f"The {way} variance came out negative, and is set to zero." for way in parts.negative]
    sigmas = {f"sigma_{way}": np.sqrt(variance) for way, variance in parts.variances.items()}
    sigmas["sigma_error"] = np.sqrt(parts.idiosyncratic)
    how = ", weighted" * (design.weights is not None)
    if design.weights is not None:  # for a row of average weight
        sigmas = {name: own / np.sqrt(design.weights.mean()) for name, own in sigmas.items()}
    if design.instruments:
        staged = instrumented(
            design,
            design.instruments,
            unweighted(design, parts.transformed),
            unweighted(design, parts.within.resids),
            partial(replace, clustered=True),
        )
        title = f"Random effects ({', '.join(ways)}), two-stage least squares{how}"
        return replace(staged, title=title, statistics=sigmas, notes=[*staged.notes, *notes])
    estimate = regress(
        design,
        parts.transformed[:, :-1],
        parts.transformed[:, -1],
        names,
        title=f"{'Correlated random' if mundlak else 'Random'} effects ({', '.join(ways)}){how}",
        statistics=sigmas,
        notes=notes,
        means=means,
        resampling=("units", "wild_unit"),
        wild=True,
    )
    kept = [names.index(name) for name in estimate.names or ()]
    resids = design.y - X[:, kept] @ estimate.params
    loglik = _loglik(design, parts, weighted(design, estimate.resids))
    count = len(kept) + len(ways) + 1
    innovations = unweighted(design, parts.within.resids)
    estimate = replace(
        estimate, resids=resids, innovations=innovations, loglik=loglik, nparams=count
    )
    return estimate.compared(design, partial(fixed_against_random, design, ways))


def instrumented(
    design: Design,
    instruments: tk.Instruments,
    spherical: Floats,
    innovations: Floats,
    judged: Callable[[Stages], Stages | None],
) -> LinearEstimate:
    """Two-stage least squares on [X, y, the excluded instruments], made spherical."""
    X, y, excluded = np.split(spherical, np.array([0, 1]) + len(design.names), axis=1)
    parts = {**design.parts, "instruments": replace(instruments, columns=excluded)}
    estimate = in_two_stages(replace(design, X=X, y=y[:, 0], parts=parts), judged)
    kept = [design.names.index(name) for name in estimate.names or ()]
    resids = design.y - design.X[:, kept] @ estimate.params
    return replace(
        estimate, resids=resids, innovations=innovations, restricted=None, resampling=("units",)
    )


def two_stage(X: Floats, y: Floats, Z: Floats | None, floors: Floats, side: str) -> tk.LeastSquares:
    """Least squares of y on X, with the coefficients and residuals that any instruments Z give."""
    ordinary = tk.least_squares(X, y, floors)
    if Z is None or not len(ordinary.params):
        return ordinary
    X, span = ordinary.columns(X), tk.least_squares(Z, y, 1e-10 * np.linalg.norm(Z, axis=0))
    basis = span.columns(Z) @ span.root
    second = tk.least_squares(basis @ (basis.T @ X), y, 1e-10 * np.linalg.norm(X, axis=0))
    if not second.kept.all():
        raise DataError(
            f"The variances of the random effects are not identified: too few instruments vary "
            f"{side} the effects' levels."
        )
    return replace(ordinary, params=second.params, resids=y - X @ second.params)


def _codes(design: Design, ways: tuple[str, ...]) -> list[Ints]:
    return [design.unit if way == "unit" else design.time for way in ways]


def _mundlak_means(design: Design, ways: tuple[str, ...]) -> dict[str, tuple[str, Floats]]:
    """The means of the regressors that vary both within and between the levels.

    With two ways, each is net of the other's effects. That matters in an unbalanced panel.
    """
    found, codes = {}, _codes(design, ways)
    parts = [means_by(design, design.X, own) for own in codes]
    if len(ways) > 1:
        effects = zip(
            tk.Absorber(codes, design.weights).absorb(list(design.X.T)).effects, codes, strict=True
        )
        parts = [part - part[own].mean(axis=0) + design.X.mean(axis=0) for part, own in effects]
    for way, own, part in zip(ways, codes, parts, strict=True):
        for name, x, means in zip(design.names, design.X.T, part.T, strict=True):
            if min(np.std(x - means[own]), np.std(means)) > 1e-9 * np.abs(x).max():
                found[f"{way}_mean({name})"] = way, means
    return {name: own for name, own in found.items() if name not in design.names}


def _components(
    design: Design, X: Floats, y: Floats, ways: tuple[str, ...], iv: tk.Instruments | None = None
) -> Components:
    """Equate the within and between sums of squares to their expectations (Baltagi and Chang)."""
    codes, n = _codes(design, ways), len(y)
    absorber = tk.Absorber(codes, design.weights)
    columns, k = np.column_stack([X, y, *([iv.columns] if iv else [])]), X.shape[1]
    net = absorber.absorb(list(columns.T), design.n_jobs)
    net, columns = replace(net, resids=weighted(design, net.resids)), weighted(design, columns)
    loadings = [_loadings(own, design.weights)[:, None] for own in codes]

    def solve(own: Floats, floors: Floats, side: str) -> tk.LeastSquares:
        Z = np.delete(own, [*map(design.names.index, iv.endogenous), k], axis=1) if iv else None
        return two_stage(own[:, :k], own[:, k], Z, floors, side)

    noise = np.append(design.floors(design.names), np.zeros(X.shape[1]))[: X.shape[1]]
    within = solve(net.resids, np.maximum(net.floors[:k], noise), "within")
    df = n - absorber.rank[0] - len(within.params)
    if df < 1 or not within.resids.any():
        raise DataError(
            "Random effects need variation within the effects' levels, and none is left."
        )
    idiosyncratic = float(np.square(within.resids).sum()) / df
    expected, observed = np.empty((len(ways), len(ways))), np.empty(len(ways))
    for a, own in enumerate(codes):
        sizes, means = np.bincount(own), tk.means_by(columns * loadings[a], own)
        rows = means * np.sqrt(sizes)[:, None]
        floors = np.maximum(1e-10 * np.linalg.norm(columns[:, :k], axis=0), noise)
        between = solve(rows, floors, "between")
        spare = len(sizes) - len(between.params)
        if spare < 1:
            raise DataError(
                f"Random effects by {ways[a]} need more levels ({len(sizes)}) than coefficients "
                f"({X.shape[1]}) to estimate their variance. Use fe() instead."
            )
        basis = (between.columns(means[:, :k]) @ between.root)[own] * loadings[a]
        for b, other in enumerate(codes):
            explained = np.square(
                tk.sums_by(basis * loadings[b], other, int(other.max()) + 1)
            ).sum()
            shared = np.sum((loadings[a] * loadings[b])[:, 0] ** 2 / sizes[own])
            expected[a, b] = (n if a == b else shared) - explained
        observed[a] = np.square(between.resids).sum() - spare * idiosyncratic
    solved = np.linalg.solve(expected, observed)
    variances = dict(zip(ways, solved.clip(min=0).tolist(), strict=True))
    negative = [way for way, value in zip(ways, solved, strict=True) if value < 0]
    ratios = [variance / idiosyncratic for variance in variances.values()]
    spherical = whiten(columns, codes, ratios, design.weights)[0]
    return Components(net.resids, within, idiosyncratic, variances, negative, spherical)


def _loadings(codes: Ints, weights: Floats | None) -> Floats:
    """An effect's dummies in the weighted rows. Its variance is inverse to the level's mean weight,
    so that a weight which is constant within levels scales all of a level's errors alike.
    """
    if weights is None:
        return np.ones(len(codes))
    return np.sqrt(weights / tk.means_by(weights[:, None], codes)[codes, 0])


def whiten(
    columns: Floats, codes: list[Ints], ratios: list[float], weights: Floats | None = None
) -> tuple[Floats, float]:
    """Ω^(-1/2) times the columns, and log det Ω, for Ω = I + Σ ratio · DD' over the effects'
    dummies D.

    The effect with more levels is quasi-demeaned. The other is then a low-rank correction.
    """
    large, *small = sorted(range(len(codes)), key=lambda e: -codes[e].max())
    sizes = np.bincount(codes[large])
    loadings = [_loadings(own, weights)[:, None] for own in codes]
    growth = 1 + ratios[large] * sizes

    def quasi_demean(values: Floats) -> Floats:
        means = tk.means_by(values * loadings[large], codes[large])
        return values - (means * (1 - growth**-0.5)[:, None])[codes[large]] * loadings[large]

    columns, log_det = quasi_demean(columns), float(np.log(growth).sum())
    for e in small:
        from scipy import sparse

        count = int(codes[e].max()) + 1
        if count > _MAX_SMALLER_WAY:
            raise DataError(
                f"Two-way random effects need under {_MAX_SMALLER_WAY:,} units or periods."
            )
        shares = (
            np.sqrt(ratios[large] / growth)[codes[large]] * (loadings[large] * loadings[e])[:, 0]
        )
        seen = sparse.csr_array((shares, (codes[large], codes[e])))
        roots, axes = np.linalg.eigh(np.diag(np.bincount(codes[e])) - (seen.T @ seen).toarray())
        stretch = np.sqrt(1 + ratios[e] * roots)
        shrink = ratios[e] / (stretch * (1 + stretch))  # (1 - 1/stretch) / roots
        sums = tk.sums_by(quasi_demean(columns) * loadings[e], codes[e], count)
        columns = columns - quasi_demean(((axes * shrink) @ axes.T @ sums)[codes[e]] * loadings[e])
        log_det += 2 * float(np.log(stretch).sum())
    return columns, log_det


def _loglik(design: Design, parts: Components, spherical: Floats) -> float:
    """The normal log likelihood at the estimates, which do not maximise it."""
    ratios = [variance / parts.idiosyncratic for variance in parts.variances.values()]
    codes = _codes(design, tuple(parts.variances))
    log_det = whiten(spherical[:, None], codes, ratios, design.weights)[1]
    log_det -= 0.0 if design.weights is None else np.log(design.weights).sum()
    misfit = np.square(spherical).sum() / parts.idiosyncratic
    return float(-0.5 * (design.nobs * np.log(2 * np.pi * parts.idiosyncratic) + log_det + misfit))


def fixed_against_random(
    design: Design, ways: tuple[str, ...], robust: bool, sigmamore: bool = False
) -> tk.HypothesisTest:
    """Hausman's contrast or, if `robust`, a clustered test of the within terms in the GLS
    regression.
    """
    X, y, names = design.X, design.y, design.names
    if effects := design.effects:
        X, y = np.column_stack([np.ones(design.nobs), effects.raw_X]), effects.raw_y
        names = ("Intercept", *effects.raw_names)
    parts = _components(design, X, y, ways)
    within, gls = parts.within, parts.transformed
    terms = [name for name, ok in zip(names, within.kept, strict=True) if ok]
    if not terms:
        raise DataError("No regressor varies within the effects, so there is nothing to compare.")
    if robust:
        both = np.column_stack([gls[:, :-1], within.columns(parts.net[:, :-1])])
        fit = tk.least_squares(both, gls[:, -1])
        tested = [term for term, ok in zip(terms, fit.kept[len(names) :], strict=True) if ok]
        if not tested:
            raise DataError(f"{listing(terms)} cannot be compared: there is no variation between.")
        by = design.periods.name if ways == ("time",) else None
        columns, kind = fit.columns(both), clustered_kind(design)
        cov = tk.covariance(
            design, columns, fit.resids, fit.root, kind=kind, cluster=by, absorbed=0
        )
        test = tk.zero_test(tested, fit.params, cov)
        name = f"Hausman test: fixed against random effects, {cov.label}"
        return replace(test, name=name, null=_NULL, table=test.table.rename_axis("term"))
    random = tk.least_squares(gls[:, :-1], gls[:, -1])
    variance = np.square(random.resids).sum() / (len(y) - len(random.params))
    random_cov = random.bread * variance
    fixed_cov = within.bread * (variance if sigmamore else parts.idiosyncratic)
    # Within the levels, a term that others span shows in their coefficients, as experience does
    # in those of the years.
    shows = (within.root @ within.r[within.kept])[random.kept[within.kept]][:, random.kept]
    own = np.flatnonzero(random.kept[within.kept])
    fixed = within.params[own], fixed_cov[np.ix_(own, own)]
    efficient = shows @ random.params, shows @ random_cov @ shows.T
    contrast = tk.Contrast([terms[j] for j in own.tolist()], *fixed, *efficient)
    name = "Hausman test: fixed against random effects" + ", one error variance" * sigmamore
    return tk.hausman_test({None: contrast}, name, _NULL)


tk.statistic("sigma_unit", "S.d. of unit effects")
tk.statistic("sigma_time", "S.d. of time effects")
tk.statistic("sigma_error", "S.d. of errors")
