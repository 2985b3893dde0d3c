"""Partial pooling against five latent groups, at ten thousand units, and against NumPyro.

NumPyro runs the same model by NUTS, non-centred, with one chain on each of two cores. Both sides'
times include the warm-up, and their draws are valued by NumPyro's count of effective draws.
"""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size

import paneleco as pe
from paneleco.models.hierarchical import clause, sampler
from tests.peers import numpyro_model as peer

from .harness import INDEX, Row, panels, timed

MODEL = "lny ~ lnk + z*s | ardl(2,2)"
PEER_DRAWS = 1000


def run() -> Iterator[Row]:
    for name, data in panels().items():
        for means, words in (("", ""), (" | demean()", ", demeaned")):
            yield against_groups(MODEL + means, data, f"`hierarchical()`, {name}{words}")
    for nunits in (100, 1000, 10_000):
        data = pe.datasets.simulate_groups(nunits, 40)
        call = partial(pe.fit, f"{MODEL} | hierarchical()", data, index=INDEX, progress=False)
        time, fit = timed(call, warm=False)
        draws = fit.estimate.population.ndraws
        remark = f"{draws:,} draws; {1e6 * time / draws / nunits:.1f} µs for a unit and draw"
        yield Row(f"`hierarchical()`, simulated {nunits:,} x 40", time, remark=remark)
    yield against_numpyro(*next(iter(panels().items())))


def against_groups(model: str, data: pd.DataFrame, task: str) -> Row:
    """Medians over seeds, which decide how long the chains run."""
    times = [
        [
            timed(partial(pe.fit, f"{model} | {last}", data, index=INDEX, seed=seed))[0]
            for last in ("hierarchical()", "groups(5)")
        ]
        for seed in range(9)
    ]
    ours, theirs = np.median(times, axis=0)
    return Row(task, ours, "`groups(5)`", theirs, f"it takes {ours / theirs:.1f} times as long")


def against_numpyro(name: str, data: pd.DataFrame) -> Row:
    """The time for 1,000 effective draws of the slowest of the slopes' means and spreads."""

    def time_for_a_thousand(time: float, means: np.ndarray, spreads: np.ndarray) -> float:
        return 1000 * time / effective_sample_size(np.dstack([means, spreads])).min()

    def recorded(model, runner):
        draws, precision = sampler.sample(model, runner)
        axes = model.slope_axes
        variances = np.einsum("jk,cskl,jl->csj", axes, draws.covariances, axes)
        traces[:] = draws.means[..., -len(axes) :] @ axes.T, np.sqrt(variances)
        return draws, precision

    traces = []
    with patch.object(clause, "sample", recorded):
        formula = f"{MODEL} | demean() | hierarchical()"
        ours, fit = timed(partial(pe.fit, formula, data, index=INDEX), 5)

    y, x = peer.arrays(data.assign(zs=data.z * data.s), "lny", ["lnk", "z", "s", "zs"])
    model = partial(peer.long_run, y - y.mean(axis=0), x - x.mean(axis=0), 2, 2)
    theirs, draws = timed(partial(peer.sample, model, PEER_DRAWS), warm=False)
    gap = np.max(np.abs(draws["params"].mean(axis=(0, 1)) - fit.params) / fit.std_errors)
    return Row(
        f"1,000 effective draws, {name}, demeaned",
        time_for_a_thousand(ours, *traces),
        "NumPyro",
        time_for_a_thousand(theirs, draws["params"], draws["spread"]),
        f"whole runs of {ours:.2f} s and {theirs:.0f} s; means differ by up to {gap:.2f} errors",
    )
