"""The `poisson()` clause: pseudo-maximum likelihood with any absorbed effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import Bools, DataError, Design, Estimate, Floats, Ints, listing
from .iteration import Absorbing, Counts, Iterate
from .offset import as_terms, offset_of
from .result import IndexEstimate, OwnEffects, levels_of, require_errors
from .scales import tempering, typical_sizes
from .undetermined import FreeDirection, SeparatedEstimate
from .zeros import Vanishing, separated_zeros

_Levels = dict[str, tuple[Ints, pd.Index]]
_USUAL_STEPS = 10
_SEPARATED = "a zero that is predicted perfectly (separation)"


class _Effects(OwnEffects):
    varying_slopes = True


def _step(*, offset: str | float | None = None) -> tk.Step:
    return _Effects(terms={"offset": as_terms(offset)})


@tk.estimator(
    "poisson",
    accepts=["vcov", "jackknife", "weights", "no_index", "fe"],
    refuses=["transformations"],
    step=_step,
    example="exp(lny) ~ lnk + z | poisson()",
    copy=False,
)
def poisson(design: Design, *, offset: str | float | None = None) -> Estimate:
    """Poisson pseudo-maximum likelihood, with any absorbed effects, for any response that is not
    negative.

    The variance need not equal the mean: errors are clustered by unit, or robust without units.

    Args:
        offset: A value that is added to the index, as `log(pop)` or `log(hours) - log(52)`.

    Examples:
        >>> pe.fit("rgdpna ~ lnk | poisson(offset=log(emp)) | country + year", data, index=index)
    """
    require_errors(design, "poisson")
    if design.y.min() < 0:
        row = int(design.y.argmin())
        raise DataError(
            f"`{design.response}` is negative ({design.y[row]:g}) at {design.locate(row)}."
        )
    design, levels = _informative(design)
    if design.earlier:
        model, solution = _Model.of(design, levels), design.earlier.solution
    else:
        model, solution = _solve(_Model.of(design, levels))
    design, absorbing, fit = model.design, model.absorbing, solution.fit
    y, mean, weights = design.y, np.exp(fit.index), _weights(design)
    kind = design.vcov or ("cluster" if design.table.panel.known and design.nunits > 1 else "hc1")
    root, score = fit.root, weights * (y - mean)
    if kind == "jackknife":  # one Newton step from the estimate, without each cluster
        scale = np.sqrt(fit.information)
        cov = tk.covariance(design, fit.net * scale[:, None], score / scale, root)
    else:
        cov = tk.sandwich(design, fit.net * score[:, None], root @ root.T, kind, root=root)
        cov = replace(cov, df=None)
    title, effects, rank, of_effects = "Poisson", {}, 0, None
    if absorbing:
        absorber = absorbing(None)
        rest = fit.index - model.offset - design.X[:, solution.kept] @ fit.params
        effects = model.by_level([part[:, 0] for part in absorber.absorb([rest]).effects])
        title, rank = f"Poisson, fixed effects ({', '.join(effects)})", absorber.rank[0]
        variances = fit.information if kind == "iid" else score**2
        of_effects = partial(_of_effects, absorbing, fit.information, variances)
    loglik, null = _logliks(design, fit.index, model.offset)
    estimate: Callable[..., Estimate] = IndexEstimate
    if solution.free:
        estimate = partial(SeparatedEstimate, free=solution.free)
    return estimate(
        fit.params,
        cov,
        names=list(compress(design.names, solution.kept)),
        resids=y - mean,
        loglik=loglik,
        nparams=len(fit.params) + rank,
        title=title,
        statistics={"pseudo_r2": 1 - loglik / null},
        notes=solution.notes,
        design=design,
        link=tk.Link(fit.index, np.exp, np.exp, np.exp, fit.net, of_effects),
        levels=effects,
        solution=solution,
    )


def _logliks(design: Design, index: Floats, offset: Floats) -> tuple[float, float]:
    """The log likelihood of the fit, and of a model with only a constant and the offset."""
    y, weights = design.y, _weights(design)
    factorials = sum(
        tk.map_rows(lambda at: weights[at] @ special.gammaln(y[at] + 1), len(y), design.n_jobs)
    )
    total, offset = weights @ y, offset - offset.max()
    constant = np.log(total / (weights @ np.exp(offset)))
    null = weights @ (y * offset) + total * (constant - 1) - factorials
    return float(weights @ (y * index - np.exp(index)) - factorials), float(null)


def _of_effects(
    absorbing: Absorbing, information: Floats, variances: Floats, sums: Floats
) -> float:
    """Rows count as independent here, since the scores of each level add up to zero."""
    each = sums / information
    reach = each - absorbing(information).resids(each[:, None])[:, 0]
    return float(reach**2 @ variances)


def _weights(design: Design) -> Floats:
    return np.ones(design.nobs) if design.weights is None else design.weights


def _informative(design: Design) -> tuple[Design, _Levels]:
    """Without the levels that have only zeros or a single row, which their effects fit exactly."""
    while True:
        if not design.y.any():
            raise DataError(f"`{design.response}` is always 0 in the sample.")
        levels = levels_of(design)
        for name, (codes, _) in levels.items():
            zeros, single = np.bincount(codes, design.y) == 0, np.bincount(codes) == 1
            if zeros.any() or single.any():
                reason = (
                    f"only zeros in its level of {name} (separation)"
                    if zeros.any()
                    else "alone in a level of a fixed effect (singleton)"
                )
                design = design.without_rows((zeros if zeros.any() else single)[codes], reason)
                break
        else:
            return design, levels


@dataclass(frozen=True)
class _Model:
    """A design with its offset and effects. `labels` are the levels of each effect and slope."""

    design: Design
    offset: Floats
    absorbing: Absorbing | None
    labels: dict[str, pd.Index]

    @classmethod
    def of(cls, design: Design, levels: _Levels) -> "_Model":
        if design.nobs <= len(design.names):
            raise DataError(f"{design.nobs} rows are too few for {len(design.names)} terms.")
        if not isinstance(fe := design.clauses.get("fe"), tk.Effects):
            return cls(design, offset_of(design), None, {})
        slopes = fe.slopes(design.table, design.sample.rows)
        codes = [codes for codes, _ in levels.values()]
        labels = {name: labels for name, (_, labels) in levels.items()}
        labels |= {name: list(labels.values())[e] for name, (e, _) in slopes.items()}
        absorbing = partial(tk.Absorber, codes, slopes=list(slopes.values()))
        return cls(design, offset_of(design), absorbing, labels)

    def by_level(self, effects: list[Floats]) -> dict[str, pd.Series]:
        pairs = zip(effects, self.labels.items(), strict=True)
        return {name: pd.Series(values, labels, name=name) for values, (name, labels) in pairs}

    @property
    def floors(self) -> Floats:
        """The unweighted length under which each regressor is only rounding error."""
        floors = self.design.floors(self.design.names)
        return np.asarray(floors / np.sqrt(_weights(self.design).mean()))

    @property
    def noise(self) -> Floats:
        """Each regressor's rounding error in an ordinary row."""
        X = self.design.X
        lengths = np.maximum(np.linalg.norm(X, axis=0), typical_sizes(X) * np.sqrt(len(X)))
        return np.asarray(self.floors * typical_sizes(X) / lengths)

    @cached_property
    def net(self) -> tuple[Floats, Floats]:
        """The regressors less the effects, and the length under which nothing is left of each."""
        X = self.design.X
        if self.absorbing is None or not X.size:
            return X, self.floors
        absorbed = self.absorbing(None).absorb(list(X.T), self.design.n_jobs)
        return absorbed.resids, np.maximum(self.floors, absorbed.floors)

    def independent(self) -> Bools:
        """Which regressors add something to the effects and to the earlier ones."""
        X, (net, floors) = self.design.X, self.net
        kept = tk.least_squares(net, self.design.y, floors).kept
        if not kept.all() and tempering(X).min() < 1:  # an extreme row may rule several columns
            kept = Vanishing(X, self.absorbing, np.ones(len(X), bool), self.noise).independent.kept
        if not kept.any() and not self.absorbing:
            raise DataError("There is nothing to estimate: no term varies from zero in the sample.")
        return kept


@dataclass(frozen=True)
class _Solution:
    """The maximum in the `kept` regressors. After separation, some direction is `free`."""

    fit: Iterate
    kept: Bools
    notes: list[str]
    free: FreeDirection | None = None


def _solve(whole: _Model) -> tuple[_Model, _Solution]:
    """The model without its separated zeros, and its maximum."""
    model, estimable = whole, whole.independent()
    kept, notes = estimable, []
    while not isinstance(outcome := _maximum_or_separated(model, kept), Iterate):
        model = _Model.of(*_informative(model.design.without_rows(outcome, _SEPARATED)))
        kept = model.independent()
    if not estimable.all():
        lost = listing(list(compress(whole.design.names, ~estimable)), 20)
        notes.append(f"Left out as collinear, or absorbed by the effects: {lost}.")
    if model is whole:
        return model, _Solution(outcome, kept, notes)
    free, more = _freed(model, kept, estimable & ~kept, typical_sizes(whole.design.X))
    return model, _Solution(outcome, kept, [*notes, *more], free)


def _maximum_or_separated(model: _Model, kept: Bools) -> Iterate | Bools:
    """The maximum, or else the rows that stand in the way of one.

    A fit that converges proves that no zero which still pulls on it is separated. The exact search
    is needed only if some have ceased to pull, or if the fit is slow.
    """
    design, weights = model.design, _weights(model.design)
    X, net = (columns if kept.all() else columns[:, kept] for columns in (design.X, model.net[0]))
    counts = Counts(design.y, X, net, weights, model.offset, model.absorbing, design.n_jobs)
    fit, searched = None, False
    for count, fit in enumerate(counts.iterates(), start=1):
        if count == _USUAL_STEPS and not fit.converged:
            searched, separated = True, separated_zeros(counts, model.noise[kept])
            if separated.any():
                return separated
    proven = fit is not None and fit.converged and design.y[fit.negligible].all()
    if not (proven or searched) and (separated := separated_zeros(counts, model.noise[kept])).any():
        return separated
    if fit is None or not fit.converged:
        raise DataError(
            "The Poisson fit did not converge. Look for extreme values or sparse effects."
        )
    return fit


def _freed(
    model: _Model, kept: Bools, lost: Bools, sizes: Floats
) -> tuple[FreeDirection, list[str]]:
    """What the rows that are left say nothing of, and notes on the regressors `lost` with the rest.

    `sizes` are the regressors' typical ones.
    """
    X, names, noise = model.design.X, model.design.names, model.noise
    vanishing = Vanishing(X[:, kept], model.absorbing, np.ones(len(X), bool), noise[kept])
    rng, params, notes = np.random.default_rng(0), np.zeros(len(names)), []
    effects = [draw[:, 0] for draw in vanishing.random_effects(rng, 1)]
    if lost.any():
        params[lost] = rng.uniform(1, 2, int(lost.sum())) / sizes[lost]
        slopes, fitted, _ = vanishing.fit((X @ params)[:, None])
        params[kept] = -slopes[:, 0]
        effects = [draw - part[:, 0] for draw, part in zip(effects, fitted, strict=True)]
        notes.append(
            "Left out, with no finite estimate once the zeros that are predicted perfectly are "
            f"set aside: {listing(list(compress(names, lost)), 20)}."
        )
        if (entangled := kept & (np.abs(params) * sizes > 1e-6)).any():
            notes[-1] = tk.warning(
                f"{notes[-1]} Without those rows they are collinear with "
                f"{listing(list(compress(names, entangled)), 20)}, whose coefficients therefore "
                "change their meaning, as if the base level were another."
            )
    by_name = dict(zip(names, params.tolist(), strict=True))
    rounding = float(10 * noise @ np.abs(params))
    return FreeDirection(by_name, model.by_level(effects), rounding), notes
