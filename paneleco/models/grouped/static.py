"""What the static grouped models share: their scaling, search and estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ... import toolkit as tk
from ..._kernels import climb
from ...toolkit import DataError, Design, Floats, Ints
from .choice import with_slopes_of
from .result import GroupedResult

_Family = TypeVar("_Family")
TYPICAL_MARGIN = 3.0
# Least-squares scores have heavy tails, so no one temperature suits all units.
WARMTHS = (1.0, 3.0, 6.0, 2.0)
# With data in levels, a few units hold most of the sum of squares, and who shares their groups
# decides it. The search is then longer, and some walks are hot enough to move those units.
_LOPSIDED = 8.0  # the units' mean sum of squares over the median
_HOT = (30.0, 300.0, 3000.0)
_WILD = ("wild_unit", "wild", "wild_period", "units")


@dataclass(frozen=True)
class Whitened:
    """The data as the search sees it: X orthonormal, y net of the pooled fit, units sorted by it.

    So the search does not depend on units of measurement or labels. A center's first `k` entries
    c mean the slopes `pooled + restore @ c`.
    """

    X: Floats
    y: Floats
    pooled: Floats
    restore: Floats
    order: Ints
    scale: float

    @classmethod
    def of(cls, design: Design, X: Floats, y: Floats, names: tuple[str, ...]) -> "Whitened":
        fit = tk.least_squares(X, y)
        if not fit.kept.all():
            raise DataError(
                f"`{names[fit.kept.argmin()]}` is absorbed by the effects, or collinear with the "
                "terms before it. Remove it."
            )
        scale = float(np.sqrt(np.mean(fit.resids**2)))
        if scale <= 1e-12 * np.abs(y).max():
            raise DataError("One group fits the data exactly, so there are no groups to find.")
        root = tk.invert_factor(fit.r * np.sign(np.diag(fit.r))[:, None]) * np.sqrt(len(y))
        order = np.argsort(np.add.reduceat(fit.resids**2, design.offsets[:-1]), kind="stable")
        return cls(X @ root, fit.resids / scale, fit.params, root * scale, order, scale)


class StaticFamily:
    """What the two models share. Their likelihood is normal, with one variance."""

    design: Design
    terms: tuple[str, ...]
    data: Whitened
    shared = False

    def objective(self, stretch: float) -> tk.Objective:
        """The kernel's objective for `stretch` times y."""
        raise TypeError("abstract")

    def sketch(self, stretch: float) -> tuple[tk.Objective, Floats] | None:
        """A cheaper stand-in for that objective, as `Search.run` takes it."""
        return None

    def fit(self, labels: Ints) -> tk.Slopes:
        raise TypeError("abstract")

    def search(self, plan: tk.Search) -> tk.Maxima:
        """Centers are not carried between designs here, so `hints` only ask for a short search."""
        if plan.ngroups == 1:
            return self.given(np.zeros(self.design.nunits, np.intp), plan.effort, plan.runner)
        stretch = self._stretch(plan.ngroups, plan.min_size, plan.runner)
        plan = plan if plan.hints is None else replace(plan, effort=plan.effort / 4, hints=None)
        squares = np.add.reduceat(self.data.y**2, self.design.offsets[:-1])
        warmths: tuple[float, ...] = WARMTHS
        if plan.effort >= 0.5 and squares.mean() > _LOPSIDED * np.median(squares):
            plan, warmths = replace(plan, effort=4 * plan.effort), WARMTHS + _HOT
        found = plan.run(self.objective(stretch), warmths, self.sketch(stretch), kicks=True)
        data, nobs = self.data, np.array(self.design.nobs)
        rss = (self._score_offset - 2 * found.values / stretch**2) * data.scale**2
        centers = data.pooled + found.centers[:, :, : len(self.terms)] @ data.restore.T / stretch
        labels = found.labels[:, np.argsort(data.order)]
        values = tk.gaussian_loglik(np.maximum(rss, 0.0), nobs)
        found = replace(found, values=values, centers=centers, labels=labels)
        return found.numbered_by_size(self._tiebreak(found))

    def given(self, labels: Ints, effort: float, runner: tk.Runner) -> tk.Maxima:
        fit = self.fit(labels)
        centers = np.broadcast_to(fit.params, (1, labels.max() + 1, len(self.terms)))
        return tk.Maxima(np.array([fit.loglik]), centers, labels[None], np.ones(1, np.intp), 0, 1)

    def in_group(
        self, estimate: tk.UnitEstimate, found: tk.Maxima, group: int, cov: Floats
    ) -> tk.UnitEstimate:
        return with_slopes_of(estimate, group)

    def for_tests(self: _Family) -> _Family:
        return self

    @property
    def _score_offset(self) -> float:
        """The sum of squares when the scores sum to zero."""
        return 0.0

    def _tiebreak(self, found: tk.Maxima) -> Floats:
        group = found.labels[0][self.design.unit]
        return np.bincount(group, self.design.y) / np.bincount(group)

    def _stretch(self, ngroups: int, min_size: int, runner: tk.Runner) -> float:
        """Scale scores so that the typical unit prefers its group by a few points.

        The search's temperatures are in log-likelihood points. Serial correlation, which least
        squares ignores, can make units' preferences hundreds of times stronger than that.
        """
        objective = self.objective(1.0)
        rng = np.random.default_rng(self.design.seed)
        picks = [rng.choice(objective.nunits, ngroups, replace=False) for _ in range(2)]
        starts = climb.own_centers(objective)[np.array(picks)]
        values, centers, _ = climb.climb_from(objective, starts, min_size, runner.stop)
        ranked = np.sort(climb.score_at(objective, centers[values.argmax()]), axis=0)
        margin = np.median(ranked[-1] - ranked[-2])
        # Where one split explains nearly everything, the others are decided by the little it
        # leaves.
        left = (self._score_offset - 2 * values.max()) / self.design.nobs
        # Stretched further than this allows, rounding error would pass for progress.
        least = min(3e-8 * self.design.nobs, 0.1) if left > 1e-12 else 0.1
        return float(np.sqrt(TYPICAL_MARGIN / max(margin, 0.1 * left, least)))

    def _estimate(
        self,
        found: tk.Maxima,
        grouping: tk.Grouping,
        fit: tk.Slopes,
        result: type = GroupedResult,
        **fields: Any,
    ) -> tk.UnitEstimate:
        copies = len(grouping.names) if self.shared else 1
        params: Callable[[], Floats] = partial(np.array, found.centers)
        return tk.UnitEstimate(
            np.tile(fit.params.ravel(), copies),
            np.tile(fit.cov.matrix, (copies, copies)),
            names=self.terms * len(grouping.names),
            resids=fit.resids,
            loglik=fit.loglik,
            nparams=fit.nparams,
            df_resid=fit.cov.df,
            errors=fit.cov.label,
            design=self.design,
            grouping=replace(grouping, shared_slopes=self.shared),
            optima=tk.Optima(found, self.terms, params) if found.searches else None,
            resampling=_WILD,
            result=result,
            **fields,
        )
