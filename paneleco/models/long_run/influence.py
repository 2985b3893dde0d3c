"""How much each unit moves a long run that it shares, and the jackknife's errors from that."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ... import toolkit as tk
from ...toolkit import Design, Floats, Ints
from .model import ErrorCorrection, project_out

_Estimate = TypeVar("_Estimate", bound=tk.UnitEstimate)


def derivatives(reduced: Floats, periods: Ints, long_run: Floats) -> tk.Derivatives:
    """Of each unit's -T/2 · log RSS at its row of `long_run`, with φ refitted as θ moves."""
    x, change = reduced[:, :, :-2], reduced[:, :, -1]
    gap = reduced[:, :, -2] - np.einsum("nij,nj->ni", x, np.nan_to_num(long_run))
    phi, resids = project_out(change, gap)
    along, partialled = project_out(x, gap)
    precision = (periods / np.einsum("ni,ni->n", resids, resids))[:, None]
    with_resids = np.einsum("nij,ni->nj", x, resids)
    scores = -precision * phi[:, None] * with_resids

    def outer(a: Floats, b: Floats) -> Floats:
        return a[:, :, None] * b[:, None]

    rows = phi[:, None, None] * partialled
    expected = rows.transpose(0, 2, 1) @ rows
    size = np.einsum("ni,ni->n", gap, gap)[:, None]
    mixed = outer(with_resids, phi[:, None] * along - with_resids / np.maximum(2 * size, 1e-300))
    observed = expected + mixed + mixed.transpose(0, 2, 1)
    hessians = precision[:, None] * observed - 2 * outer(scores / periods[:, None], scores)
    return tk.Derivatives(scores, hessians, precision[:, None] * expected)


def influence(
    model: ErrorCorrection, labels: Ints, params: Floats, corrections: Floats | float = 0.0
) -> tk.Influence:
    """`params` is groups × terms, and `corrections` units × terms."""
    found = tk.Influence.of(derivatives(model.reduced, model.periods, params[labels]), labels)
    own = np.tile(corrections + np.zeros((len(labels), params.shape[1])), len(params))
    return replace(
        found, moves=found.moves + 0.0 * params.ravel(), corrections=np.where(found.members, own, 0)
    )


def with_free_terms(model: ErrorCorrection, params: Floats, names: tuple[str, ...]) -> tk.Influence:
    """A free coefficient's mean loses the unit's own value, and moves with the pooled ones."""
    nunits = len(model.periods)
    pooled = influence(model, np.zeros(nunits, np.intp), params[None])
    free = [name for name in names if name not in model.terms]

    def own(long_run: Floats) -> Floats:
        direction = np.append(-np.nan_to_num(long_run), 1.0)
        coefficients = model.coefficients_at(np.tile(direction, (nunits, 1)))
        with np.errstate(divide="ignore", invalid="ignore"):
            return -coefficients[:, [*map(model.names.index, free)]] / coefficients[:, -1:]

    values = own(params)
    known = np.isfinite(values).all(axis=1)
    count, moves = known.sum(), np.zeros(values.shape)
    if count > 1:
        moves[known] = (values[known] - values[known].mean(axis=0)) / (count - 1)
        for j, step in enumerate(1e-5 * np.nan_to_num(np.abs(pooled.moves).max(axis=0))):
            if step > 0:
                nudged = own(params + step * np.eye(len(params))[j])
                moves += pooled.moves[:, j, None] * (nudged - values)[known].mean(axis=0) / step
    order = [[*model.terms, *free].index(name) for name in names]
    moves = np.hstack([pooled.moves, moves if count > 1 else moves * np.nan])[:, order]
    return tk.Influence(moves, np.ones(moves.shape), np.full(len(names), pooled.effective[0]))


def wants_jackknife(design: Design, by_default: bool = False) -> bool:
    """Bootstrap draws replace any errors, and need none themselves."""
    if design.option("bootstrap") or design.original is not None:
        return False
    if "ardl" in design.clauses and design.vcov not in (None, "iid", "jackknife"):
        raise ValueError(
            'A pooled or grouped long run takes no vcov= but "jackknife" or "classical". The '
            "jackknife is robust to all that clustering by unit is."
        )
    if design.vcov == "jackknife" and design.option("cluster") is not None:
        raise ValueError("This model's jackknife leaves out units, so cluster= cannot apply.")
    return design.vcov == "jackknife" if design.vcov else by_default


def with_jackknife(estimate: _Estimate, halves: tk.Covariance | None = None) -> _Estimate:
    """The errors from `halves`, or else from leaving out each unit in turn."""
    assert estimate.influence is not None
    return replace(
        estimate, cov=halves or estimate.influence().jackknife(), errors=None, df_resid=None
    )
