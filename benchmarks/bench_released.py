"""Tasks that have no peer, against an earlier build of paneleco.

PANELECO_BASELINE names a checkout whose kernels are built in place. The two builds take turns in
fresh processes, and the shortest time of each counts.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import formulaic

import paneleco as pe

from .harness import INDEX, Row, panels, timed
from .paper_size import FORMULA

ROOT = Path(__file__).parents[1]
TERMS = "lny ~ lnk + s + z"


def tasks() -> dict[str, tuple[Callable[[], Any], int]]:
    """Each call, and how often to repeat it in a process."""
    name, data = next(iter(panels().items()))
    long, firms = pe.datasets.simulate_groups(130, 40), pe.datasets.simulate_firms(6450, 1)

    def call(function: Callable[..., Any], *given: Any, **options: Any) -> Callable[[], Any]:
        return partial(function, *given, **{"index": INDEX, "progress": False} | options)

    def searches(ngroups: int) -> Callable[[], Any]:
        """A search ends once its walks agree, so its time depends much on the seed."""
        formula = f"lny ~ lnk + z + s | groups({ngroups}, effects=time, slopes=group)"
        return lambda: [call(pe.fit, formula, data, seed=seed)() for seed in range(12)]

    return {
        f"PMG, three regressors, {name}": (call(pe.fit, f"{TERMS} | ardl(2,2)", data), 99),
        f"`cointegration_rank`, four variables, {name}": (
            call(pe.cointegration_rank, "lny + lnk + s + z", data),
            1,
        ),
        "`unit_root`, 130 x 40": (call(pe.unit_root, "lny", long), 3),
        "`cointegration`, 130 x 40": (call(pe.cointegration, "lny ~ lnk + z", long), 3),
        f"grouped time effects and slopes, {name}, four groups, 12 seeds": (searches(4), 1),
        "the same with five groups": (searches(5), 1),
        "ACF with `markov(4)`, 300 draws, one of Wu et al.'s 27 industries": (
            call(pe.fit, FORMULA, firms, index=("firm", "year"), bootstrap=300),
            1,
        ),
    }


def times(build: str) -> list[float]:
    code = (
        f"import sys; sys.path.insert(0, {build!r}); import paneleco; del sys.path[0]\n"
        "from benchmarks.bench_released import tasks, timed\n"
        "for call, repeats in tasks().values(): print(timed(call, repeats, repeats > 1)[0])"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def run() -> Iterator[Row]:
    name, data = next(iter(panels().items()))
    for task, more in (
        (f"PMG, three regressors, {name}", ""),
        ("the same with `demean()`", " | demean()"),
    ):
        calls = (
            partial(pe.fit, f"{TERMS} | ardl(2,2){more}", data, index=INDEX),
            partial(formulaic.model_matrix, TERMS, data),
        )
        turns = [[timed(call, 5)[0] for call in calls] for _ in range(101)]
        ours, theirs = map(median, zip(*turns, strict=True))
        remark = f"the fit takes {median(a / b for a, b in turns):.2f} times as long, turn by turn"
        yield Row(task, ours, "`formulaic.model_matrix`", theirs, remark)
    if baseline := os.environ.get("PANELECO_BASELINE"):
        rounds = [times(build) for _ in range(3) for build in (str(ROOT), baseline)]
        for task, *taken in zip(tasks(), *rounds, strict=True):
            yield Row(task, min(taken[::2]), "baseline", min(taken[1::2]))
