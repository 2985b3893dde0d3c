"""Solves a model by least squares, roots or two-step GMM, and says what is doubtful about it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ... import toolkit as tk
from ...toolkit import DataError, Design, Floats, Ints, OptionError, counted
from .influence import influence
from .model import Model, Solution, Stage
from .roots import EXACT, Found, choose, is_plausible, is_spurious, search, spread_starts
from .setup import Coordinates

_STARTS_PER_TERM = 16
_SECOND_LOOK = 4  # times as many starts, where the first search ends in doubt
_RETURNS = (0.5, 1.3)  # beyond these, returns to scale draw a note
_WEAK = 10.0
_RULE = (
    "the one nearest to equal elasticities with constant returns, since spurious solutions load on "
    "one input"
)


@dataclass(frozen=True)
class Technology:
    """Reads the model's β as coefficients, and those as mean elasticities of the inputs."""

    coordinates: Coordinates
    free: Floats
    slopes: Floats  # of each term on the inputs

    @classmethod
    def of(cls, design: Design, coordinates: Coordinates, free: Floats) -> "Technology":
        roles, values = coordinates.roles, design.table.values[design.sample.rows]
        terms, inputs = (
            values[:, j] - values[:, j].mean(axis=0) for j in (roles.terms, roles.inputs)
        )
        spread = np.linalg.norm(inputs, axis=0)
        inputs = inputs / spread
        slopes = np.linalg.solve(inputs.T @ inputs, inputs.T @ terms) / spread[:, None]
        curved = [j in roles.inputs or j in roles.products for j in roles.terms]
        return cls(coordinates, free, slopes * curved)

    def params(self, beta: Floats) -> Floats:
        k = len(self.coordinates.roles.terms)
        return np.asarray(self.coordinates.to_natural()[:k, :k] @ np.append(self.free, beta))

    def elasticities(self, beta: Floats) -> Floats:
        return self.slopes @ self.params(beta)


@dataclass(frozen=True)
class Answer:
    """`found` leads with the solution to report. With surplus moments, `model` has them
    weighted."""

    model: Model
    found: list[Found]
    fits: list[bool]
    searches: int
    overruled: bool  # whether start= led elsewhere than the rule


def solve(
    design: Design,
    model: Model,
    stage: Stage,
    technology: Technology,
    clusters: Ints,
    effort: int,
    start: list[float] | None,
) -> Answer:
    n, k = model.x.shape
    surplus = model.z.shape[1] - k
    starts = _starts(model, stage, technology.coordinates, effort)
    own = None if start is None else _own_start(design, technology.coordinates, start)

    def fits(solution: Solution, weighted: bool = True) -> bool:
        if surplus <= 0:
            return solution.is_root
        stat = n * solution.criterion / (1 if weighted else solution.variance)
        return bool(special.chdtrc(surplus, stat) >= 0.01)

    with design.runner() as runner:
        found = search(model.problem(stage), starts, runner)
        first = choose(found, lambda s: fits(s, False), technology.elasticities)
        doubtful = not is_plausible(technology.elasticities(first.solution.beta))
        if surplus >= 0 and (doubtful or not fits(first.solution, False)):
            starts = _starts(model, stage, technology.coordinates, _SECOND_LOOK * effort)
            found = search(model.problem(stage), starts, runner)
        if surplus > 0:
            first = choose(found, lambda s: fits(s, False), technology.elasticities)
            first = first if own is None else search(model.problem(stage), own[None], runner)[0]
            model = _efficient(model, stage, first.solution, clusters)
            starts = np.vstack([starts, *(f.solution.beta for f in found)])
            found = search(model.problem(stage), starts, runner)
    best = chosen = choose(found, fits, technology.elasticities)
    if own is not None:
        reached = Solution(*model.problem(stage).solve(own, EXACT))
        if not reached.converged:
            raise OptionError("start", "The descent from start= does not converge.")
        same = (f for f in found if np.abs(f.solution.beta - reached.beta).max() < 1e-4)
        chosen = next(same, Found(reached, 0))
    found = [chosen, *(f for f in found if f is not chosen)]
    return Answer(model, found, [fits(f.solution) for f in found], len(starts), chosen is not best)


def _efficient(model: Model, stage: Stage, first: Solution, clusters: Ints) -> Model:
    """Instruments scaled so that n times the criterion is Hansen's J."""
    moments = influence(model, stage, first, clusters).moments
    r = tk.triangular_factor(moments - moments.mean(axis=0))
    if len(moments) <= len(r) or not np.diag(r).all():
        raise DataError(
            f"The weight matrix of {len(r)} moments is singular, with {len(moments):,} clusters. "
            "Use fewer instruments."
        )
    return replace(
        model, z=np.ascontiguousarray(model.z @ tk.invert_factor(r) * np.sqrt(len(model.z)))
    )


def _starts(model: Model, stage: Stage, coordinates: Coordinates, effort: int) -> Floats:
    """Least squares, and points at which each input explains a share of the response's spread."""
    roles, (n, k) = coordinates.roles, model.x.shape
    r, ordinary = np.linalg.inv(coordinates.root), model.x.T @ stage.phi[model.now] / n
    inputs = [at for at, j in enumerate(roles.second) if j in roles.inputs] or list(range(k))
    directions = r[:, inputs] / np.linalg.norm(r[:, inputs], axis=0)
    directions *= np.where(ordinary @ directions < 0, -1, 1)
    count = _STARTS_PER_TERM * effort * min(k, 12)
    starts = spread_starts(count, len(inputs)) @ directions.T * np.linalg.norm(ordinary)
    if k > len(inputs):  # a quarter also move the other terms
        starts[::4] = ordinary + 0.5 * (spread_starts(count // 2, k)[1::2] - 0.5) / np.sqrt(k)
    return np.vstack([ordinary, starts])


def _own_start(design: Design, coordinates: Coordinates, start: list[float]) -> Floats:
    roles = coordinates.roles
    if len(start) != len(roles.terms):
        names = ", ".join(design.table.names[j] for j in roles.terms)
        raise OptionError("start", f"start= needs a value for each of: {names}.")
    second = [start[roles.terms.index(j)] for j in roles.second]
    return np.asarray(np.linalg.solve(coordinates.root, second) / coordinates.scale)


def solutions(answer: Answer, technology: Technology, names: list[str]) -> pd.DataFrame:
    n, k = answer.model.x.shape
    ends, surplus = [found.solution for found in answer.found], answer.model.z.shape[1] - k
    # Least squares has its sum of squares, roots Sargan's statistic, and GMM Hansen's.
    factors = [technology.coordinates.scale**2] * len(ends)
    if surplus >= 0:
        factors = [1.0 if surplus else 1 / end.variance for end in ends]
    columns = {
        "criterion": [n * end.criterion * f for end, f in zip(ends, factors, strict=True)],
        **({} if surplus < 0 else {"fits" if surplus else "root": answer.fits}),
        "hits": [found.hits for found in answer.found],
    }
    params = pd.DataFrame([technology.params(end.beta) for end in ends], columns=names)
    return pd.concat([pd.DataFrame(columns), params], axis=1)


def choice(answer: Answer) -> list[str]:
    """How the reported solution was picked, where there were several."""
    surplus = answer.model.z.shape[1] - answer.model.x.shape[1]
    count, others = sum(answer.fits), len(answer.fits) - sum(answer.fits)
    if answer.overruled:
        return [
            tk.warning(
                "This is the solution that start= leads to, NOT the one that the rule picks."
            )
        ]
    if len(answer.fits) == 1:
        return []
    if not count:
        return [f"The search met {others} local minima and reports the lowest. See fit.optima."]
    kind = f"{counted(count, 'solution')} that Hansen's test accepts at 1%"
    text = f"The search found {kind if surplus else counted(count, 'root')}"
    text += f", and {others} other local minim{'um' if others == 1 else 'a'}" * bool(others)
    return [text + f". It reports {_RULE}" * (count > 1) + ". See fit.optima."]


def doubts(answer: Answer, technology: Technology, strength: float) -> list[str]:
    surplus, notes = answer.model.z.shape[1] - answer.model.x.shape[1], []
    if surplus == 0 and not answer.fits[0]:
        notes.append(
            tk.warning(
                ("This is NOT a root" if any(answer.fits) else "The search found NO root")
                + " of the moment conditions, only a local minimum. It is no valid estimate, and "
                "has no analytic standard errors. Try another degree, or more instruments."
            )
        )
    elif surplus > 0 and not answer.fits[0]:
        notes.append(
            tk.warning("Hansen's test rejects this solution at 1%: some instrument is invalid.")
        )
    elasticities = technology.elasticities(answer.found[0].solution.beta)
    if is_spurious(elasticities):
        notes.append(
            tk.warning(
                "One elasticity is near 1 and the others near 0, the mark of a well-known spurious "
                "solution. Do not rely on it."
            )
        )
    elif not is_plausible(elasticities):
        shown = ", ".join(f"{value:.3f}" for value in elasticities)
        notes.append(tk.warning(f"The inputs' mean elasticities ({shown}) are implausible."))
    elif not _RETURNS[0] < elasticities.sum() < _RETURNS[1] and len(elasticities) > 1:
        notes.append(
            tk.warning(
                f"The elasticities sum to {elasticities.sum():.2f}, far from constant returns to "
                "scale. Check the inputs, the proxy and the other solutions in fit.optima."
            )
        )
    rivals = (
        f.solution.beta for f, ok in zip(answer.found[1:], answer.fits[1:], strict=True) if ok
    )
    if any(is_plausible(technology.elasticities(beta)) for beta in rivals):
        notes.append(
            tk.warning(
                "Another solution is plausible too, and the data cannot tell which is right."
            )
        )
    if strength < _WEAK:
        notes.append(
            tk.warning(
                f"Identification is weak (Cragg-Donald F = {strength:.1f}, below {_WEAK:g}), so "
                "the estimates are fragile and their standard errors unreliable."
            )
        )
    return notes
