"""How each cluster moves the estimates, through both stages and the survival probit."""

from dataclasses import dataclass

import numpy as np

from ... import toolkit as tk
from ..._kernels import tall, weighted
from ...toolkit import Floats, Ints
from .first_stage import project
from .model import Model, Solution, Stage


@dataclass(frozen=True)
class Influence:
    """A row for each cluster: its effect on the summed `moments`, and on (free, β, γ).

    `strength` is Cragg and Donald's F for the linearised model.
    """

    moments: Floats
    params: Floats
    strength: float


def influence(model: Model, stage: Stage, at: Solution, clusters: Ints) -> Influence:
    now, process, count = model.now, model.process, int(clusters.max()) + 1
    u = stage.phi[now - 1] - model.x_before @ at.beta
    basis, slopes = process.basis(u, stage.factors), process.basis(u, stage.factors, True)
    nbasis, inverse = basis.shape[1], np.nan_to_num(tk.inverse_gram(basis))
    xi = stage.phi[now] - model.x @ at.beta - basis @ at.gamma
    slope = (slopes @ at.gamma)[:, None]
    d = slope * model.x_before - model.x
    net_d = d - basis @ (inverse @ (basis.T @ d))
    z = model.z if model.z.shape[1] else net_d
    both, bent = np.hstack([basis, z]), slopes * xi[:, None]

    # The equations are Σ B ξ = 0 and Σ Z (ξ + ε) = 0. `loading` is their derivative in each φ.
    loading = np.zeros((len(stage.phi), both.shape[1]))
    loading[now] = both
    loading[now - 1] -= slope * both
    loading[now - 1, :nbasis] += bent
    through_free, sums = model.free.T @ loading, tall.sums_by(both, xi, clusters[now], count)
    if model.shocks_count:
        loading[now, nbasis:] -= z
        sums[:, nbasis:] += tall.sums_by(z, model.extra(stage), clusters[now], count)
    regressors, nfree = model.columns[:, :-1], model.free.shape[1]
    sums += tall.sums_by(project(regressors, model.levels, loading), stage.shocks, clusters, count)
    free = np.zeros((count, 0))
    if nfree:
        net = model.free - project(regressors[:, :-nfree], model.levels, model.free)
        free = tall.sums_by(net, stage.shocks, clusters, count) @ tk.inverse_gram(net)
        sums -= free @ through_free
    if model.survival:
        sums += _through_survival(model, stage, at, u, xi, both, clusters)

    overlap = inverse @ (basis.T @ z)
    moments = sums[:, nbasis:] - sums[:, :nbasis] @ overlap
    refit = basis.T @ d - bent.T @ model.x_before
    jacobian = z.T @ d - overlap.T @ refit
    beta = -moments @ jacobian @ tk.inverse_gram(jacobian)
    gamma = (sums[:, :nbasis] + beta @ refit.T) @ inverse
    strength = _strength(net_d, z - basis @ overlap) if model.z.shape[1] else np.inf
    return Influence(moments, np.hstack([free, beta, gamma]), strength)


def _through_survival(
    model: Model, stage: Stage, at: Solution, u: Floats, xi: Floats, both: Floats, clusters: Ints
) -> Floats:
    fate, nfixed = model.survival, model.factors.shape[1]
    assert fate is not None
    assert model.probit is not None
    ladder = np.column_stack([np.ones(len(u)), stage.factors[:, nfixed:-1]])
    changes = np.hstack([0 * model.factors, ladder * np.arange(1, ladder.shape[1] + 1)])
    slopes = model.process.basis(u, changes)
    loading = -(slopes @ at.gamma)[:, None] * both
    loading[:, : slopes.shape[1]] += slopes * xi[:, None]
    index, before = fate.index(model.probit), model.now - 1
    density = np.exp(-(index[before] ** 2) / 2) / np.sqrt(2 * np.pi)
    score, curvature = fate.scores(index)
    effect = np.linalg.solve(
        weighted.gram(fate.columns, curvature), (fate.columns[before].T * density) @ loading
    )
    return np.asarray(tall.sums_by(fate.columns, score, clusters, int(clusters.max()) + 1) @ effect)


def _strength(d: Floats, z: Floats) -> float:
    """From the least canonical correlation of ∂ξ/∂β and the instruments, both net of the basis."""
    spans = []
    for columns in (d, z):
        sizes, vectors = np.linalg.eigh(columns.T @ columns)
        kept = sizes > 1e-12 * sizes[-1]
        spans.append(vectors[:, kept] / np.sqrt(sizes[kept]))
    if min(span.shape[1] for span in spans) < d.shape[1]:
        return 0.0
    least = min(np.linalg.svd(spans[0].T @ (d.T @ z) @ spans[1])[1][-1] ** 2, 1 - 1e-12)
    return float((len(z) - z.shape[1]) / z.shape[1] * least / (1 - least))
