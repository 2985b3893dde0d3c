"""Latent groups for an objective that is written in Python."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ... import toolkit as tk
from ..._kernels import callback
from ...toolkit import DataError, Design, Estimate, Floats, Ints, counted
from ..long_run.model import check_effort
from .choice import Groups, with_slopes_of
from .groups import check_room
from .halves import Halves, tempered
from .profile import unit_traits
from .result import GroupedResult
from .static import TYPICAL_MARGIN, WARMTHS

_OTHERS = 0.5  # the weight that all other units have together in a unit's own fit


class GroupObjective(Protocol):
    """A model for one group of units, built from a design.

    It may also have `names` for its coefficients, and `fitted(params)` for each row's fitted value.
    """

    def fit(self, weights: Floats) -> Floats:
        """The coefficients that maximise `loglik`, given a weight from 0 to 1 for each row."""

    def loglik(self, params: Floats) -> Floats:
        """Each row's log likelihood, or each unit's. Any measure of fit will do, on any scale."""


def latent_groups(
    design: Design,
    objective: Callable[[Design], GroupObjective],
    G: int | range,
    *,
    min_size: int = 2,
    effort: float = 1.0,
    title: str | None = None,
) -> Estimate:
    """Search for the groups of units that maximise an objective, each with its own coefficients.

    The estimate has the rival optima, the probabilities of membership, and errors from a jackknife
    that finds the groups anew on half samples.

    Args:
        design: What the estimator was given.
        objective: A class, or function, that makes a `GroupObjective` from a design.
        G: The number of groups, or a range to choose from. A further group is then taken if it fits
            each half of the periods better by a standard error, when found on the other.
        min_size: The fewest units in a group.
        effort: Multiplies the length of the search.
        title: The summary's heading.

    Examples:
        >>> class Slopes:
        ...     def __init__(self, design):
        ...         self.X, self.y = design.X, design.y
        ...
        ...     def loglik(self, params):
        ...         return -50 * (self.y - self.X @ params) ** 2
        ...
        ...     def fit(self, weights):
        ...         return np.linalg.solve(self.X.T * weights @ self.X, self.X.T * weights @ self.y)
        >>> @pe.estimator("own_groups")
        ... def own_groups(design, G: int):
        ...     return pe.latent_groups(design, Slopes, G, effort=0.2)
        >>> pe.fit("lny ~ lnk | fe() | own_groups(2)", data, index=index).params
    """
    check_effort(effort)
    candidates = G if isinstance(G, range) else range(G, G + 1)
    if design.original is not None:  # a bootstrap draw keeps the number of groups
        candidates = range(count := len(design.original.grouping.names), count + 1)
    check_room(candidates, min_size, design)
    # The callbacks hold the GIL, so more threads would only take turns.
    with tk.Runner(1, design.option("progress")) as runner, _Problem(design, objective) as problem:
        plans = {g: tk.Search(g, runner, design.seed, min_size, effort) for g in candidates}
        found = {g: problem.search(plan) for g, plan in plans.items()}
        criteria = {g: {"loglik": float(found[g].values[0])} for g in candidates}
        for g, stat in _validate(design, objective, plans).items():
            criteria[g] |= {"validation": stat}
        best = next(g for g in candidates if not criteria[g].get("validation", 0.0) > 1)
        maxima = found[best]
        labels, centers = maxima.labels[0], maxima.centers[0]
        fit = replace(problem.fitted(maxima), checked=len(candidates) > 1)
        cov = fit.resample(runner) if design.original is None else None
    names, group = tuple(getattr(problem.model, "names", design.names)), labels[design.unit]
    if len(names) != centers.shape[1]:
        raise ValueError(f"The objective needs `names` for its {centers.shape[1]} coefficients.")
    resids = np.full(design.nobs, np.nan)
    for g, center in enumerate(centers if hasattr(problem.model, "fitted") else ()):
        resids[group == g] = (design.y - problem.model.fitted(center))[group == g]
    traits = unit_traits(design) if design.original is None else None
    return tk.UnitEstimate(
        centers.ravel(),
        None if design.option("bootstrap") else cov,
        names=names * best,
        resids=resids,
        loglik=criteria[best]["loglik"],
        title=title,
        design=design,
        unit_statistics={"nobs": np.diff(design.offsets)},
        unit_params=dict(zip(names, centers[labels].T, strict=True)),
        grouping=Groups(
            labels,
            range(1, best + 1),
            criteria,
            True,
            rule="validation",
            inquiry=fit,
            traits=traits,
        ),
        optima=tk.Optima(maxima, names, partial(np.array, maxima.centers)),
        absorbs=list(design.effects.labels) if design.effects else [],
        result=_CustomResult,
    )


class _Problem:
    """The user's objective as the kernels call it, with its units sorted by their fit.

    An exception cannot pass through a kernel, so it is kept, and raised when the context ends.
    """

    def __init__(self, design: Design, objective: Callable[[Design], GroupObjective]) -> None:
        self.design = design
        self.model: Any = objective(design)
        self._error: BaseException | None = None
        self.pooled = np.array(self.model.fit(np.ones(design.nobs)), float)
        if self.pooled.ndim != 1 or not np.isfinite(self.pooled).all() or not len(self.pooled):
            raise DataError("The objective's fit() must give finite coefficients for all the rows.")
        self.order = np.argsort(self.loglik(self.pooled), kind="stable")
        self._rows = np.argsort(self.order)[design.unit]
        self._scores = lru_cache(4096)(
            lambda key: self.loglik(np.frombuffer(key).copy())[self.order]
        )
        self._best = lru_cache(1024)(self._fit)
        alone = (np.arange(design.nunits) == i for i in range(design.nunits))
        others = _OTHERS / design.nunits
        self._own = np.array([self._fit(np.where(own, 1.0, others).tobytes()) for own in alone])
        gains = [
            np.where(np.arange(design.nunits) == i, 1.0, others)
            @ (self.loglik(own) - self.loglik(self.pooled))[self.order]
            for i, own in enumerate(self._own[:20])
        ]
        if not np.median(gains) > 0:
            raise ValueError(
                "The objective's fit() must follow the weights, and maximise loglik()."
            )

    def __enter__(self) -> "_Problem":
        return self

    def __exit__(self, *_: object) -> None:
        if self._error:
            raise self._error

    def loglik(self, params: Floats) -> Floats:
        """By unit. Coefficients that a unit cannot bear are only very bad for it."""
        design = self.design
        with np.errstate(all="ignore"):
            values = np.asarray(self.model.loglik(params), float)
        if values.shape not in ((design.nobs,), (design.nunits,)):
            raise ValueError("The objective's loglik() must give a value for each row or unit.")
        values = (
            np.add.reduceat(values, design.offsets[:-1]) if len(values) == design.nobs else values
        )
        return np.where(values > -1e100, np.minimum(values, 1e100), -1e100)

    def _fit(self, key: bytes) -> Floats:
        """A group that cannot be fitted keeps to the pooled coefficients."""
        weights = np.frombuffer(key)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            params = np.array(self.model.fit(weights[self._rows] / weights.max()), float)
            return params if np.isfinite(params).all() else self.pooled
        return self.pooled

    def objective(self, stretch: float) -> tk.Objective:
        def scores(center: Floats) -> Floats:
            return np.asarray(stretch * self._scores(center.tobytes()))

        def step(center: Floats, weights: Floats) -> Floats:
            best = self._best(weights.tobytes())
            return np.append(best - center, weights @ (scores(best) - scores(center)))

        return callback.PythonObjective(
            partial(self._guarded, scores), partial(self._guarded, step), self._own
        )

    def _guarded(self, function: Callable[..., Floats], *arguments: Floats) -> Floats | float:
        try:
            return 0.0 if self._error else function(*arguments)
        except BaseException as error:
            self._error = error
            return 0.0

    def stretch(self, centers: Floats) -> float:
        ranked = np.sort([self._scores(center.tobytes()) for center in centers], axis=0)
        return TYPICAL_MARGIN / (float(np.median(ranked[-1] - ranked[-2])) or TYPICAL_MARGIN)

    def fitted(self, found: tk.Maxima) -> "_Fitted":
        centers = found.centers[0]
        objective = self.objective(self.stretch(centers) if len(centers) > 1 else 1.0)
        return _Fitted(objective, self.order, found.labels[0][self.order], centers)

    def search(self, plan: tk.Search) -> tk.Maxima:
        design, ngroups = self.design, plan.ngroups
        if ngroups == 1:
            value = self.loglik(self.pooled).sum(keepdims=True)
            labels = np.zeros((1, design.nunits), int)
            return tk.Maxima(value, self.pooled[None, None], labels, np.ones(1, int), 1, 1)
        rng = np.random.default_rng(design.seed)
        starts = self._own[[rng.choice(design.nunits, ngroups, replace=False) for _ in range(2)]]
        rough = tk.climb_all(
            self.objective(self.stretch(starts[0])), starts, plan.min_size, plan.runner
        )
        stretch = self.stretch(rough.centers[0])
        found = plan.run(self.objective(stretch), WARMTHS)
        found = replace(
            found, values=found.values / stretch, labels=found.labels[:, np.argsort(self.order)]
        )
        # An inexact `fit` reaches one partition at many values.
        partitions = [pd.factorize(labels)[0].tobytes() for labels in found.labels]
        kept, first = np.unique([partitions.index(own) for own in partitions], return_inverse=True)
        parts = found.values[kept], found.centers[kept], found.labels[kept]
        hits = np.minimum(np.bincount(first, found.hits).astype(int), found.searches)
        found = tk.Maxima(*parts, hits, found.searches, found.found - len(first) + len(kept))
        return found.numbered_by_size(found.centers[0, :, -1])


def _validate(design: Design, objective: Any, plans: dict[int, tk.Search]) -> dict[int, float]:
    """For each G but the last, the t ratio across units of what one more gains out of sample.

    A unit is predicted by its groups' coefficients, weighted by their probabilities.
    """
    if len(plans) == 1:
        return {}
    early = np.arange(design.nobs) < ((design.offsets[:-1] + design.offsets[1:]) // 2)[design.unit]
    halves = [design.without_rows(rows, "in the other half") for rows in (early, ~early)]
    units = halves[0].units.intersection(halves[1].units)
    if len(units) < max(max(plans) * plans[max(plans)].min_size, 8):
        raise DataError(
            f"Only {counted(len(units), 'unit')} can be split in two, too few to choose G."
        )
    gains = np.zeros((len(plans), len(units)))
    with _Problem(halves[0], objective) as late, _Problem(halves[1], objective) as first:
        for known, other in ((first, late), (late, first)):
            for row, plan in zip(gains, plans.values(), strict=True):
                fit = known.fitted(known.search(replace(plan, effort=plan.effort / 4)))
                mixture = fit.likelihood(plan.runner).climb(fit.centers, fit.labels, plan.runner)
                own = (mixture.posterior.T @ mixture.centers)[np.argsort(fit.order)]
                pairs = zip(
                    *(half.design.units.get_indexer(units) for half in (known, other)), strict=True
                )
                row += [other.loglik(own[here])[there] for here, there in pairs]
    steps = np.diff(gains, axis=0)
    errors = np.maximum(steps.std(axis=1, ddof=1) / np.sqrt(len(units)), 1e-300)
    return dict(zip(plans, (steps.mean(axis=1) / errors).tolist(), strict=False))


@dataclass
class _Fitted:
    """Some groups, as the half samples see them. It lets go of the user's code after those."""

    objective: Any
    order: Ints
    labels: Ints
    centers: Floats
    checked: bool = False
    shares: Any = None

    def resample(self, runner: tk.Runner) -> tk.Covariance:
        (ngroups, k), halves = self.centers.shape, Halves.start(self, runner)()
        members = np.repeat(np.eye(ngroups)[self.labels[np.argsort(self.order)]], k, axis=1)
        influence = tk.Influence(0.0 * members, members, members.sum(axis=0) / 2)
        spread = np.diag(np.median(np.square(halves.centers - self.centers), axis=0).ravel())
        cov = halves.jackknife(self, influence, halves.jackknife(self, influence, spread).matrix)
        self.shares, self.objective = halves.probabilities(self, runner), None
        return cov

    def likelihood(self, runner: tk.Runner) -> tk.Surface:
        if len(self.centers) == 1:
            return tk.Surface(self.objective, np.ones(len(self.labels)))
        return tempered(self, self.objective, 1.0, runner, quadratic=False)

    def evidence(self, likelihood: tk.Surface, centers: Floats) -> Floats:
        return likelihood.scores(centers)

    def params_at(self, centers: Floats) -> Floats:
        return centers

    def probabilities(self, ngroups: int) -> Floats:
        return np.asarray(self.shares)

    def in_group(self, estimate: tk.UnitEstimate, group: int, cov: Floats) -> tk.UnitEstimate:
        return with_slopes_of(estimate, group)

    def heterogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test needs draws from the model. See fit.ic() over a range of G.")


class _CustomResult(GroupedResult):
    def predict_rows(self, table: tk.Table, **added: Floats) -> Floats:
        raise ValueError("An objective knows only the rows of its design. See fit.fitted_values.")

    def slope_homogeneity(self) -> tk.HypothesisTest:
        raise ValueError("This test is for linear models.")

    def postponed(self) -> list[str]:
        return []
