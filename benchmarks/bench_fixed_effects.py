"""Two effects, four regressors and clustered errors: the whole call, beside pyfixest,
linearmodels and R's fixest, which is given all cores.

Each program runs in a process of its own, after a small warm-up fit that pays for imports and
compilation. Memory is the rise in the process's peak over its size with the data loaded.
"""

import os
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil

from .harness import Row, timed, timed_in_r

TERMS = "y ~ x1 + x2 + x3 + x4"


def make(kind: str, rows: int) -> pd.DataFrame:
    """Units over ten years. `firm` is the year, or in the hard case one of a ring of firms."""
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(rows if kind == "sorted" else rows * 10 // 9), 10)
    firm = year
    if kind == "sparse":  # 2% of workers move each year, and only to a neighbouring firm
        steps = (rng.random(len(unit)) < 0.02) * rng.choice([-1, 1], len(unit))
        firm = (unit // 20 + steps.cumsum() - steps.cumsum()[unit * 10]) % (rows // 180)
    data = pd.DataFrame({"unit": unit, "year": year, "firm": firm})
    if kind != "sorted":
        data = data.sample(rows, random_state=0, ignore_index=True)
    effects = np.sin(data.unit) + np.cos(data.firm / 7)
    for name in ("x1", "x2", "x3", "x4"):
        data[name] = rng.normal(size=rows) + effects
    return data.assign(y=data.x1 - data.x2 + effects + rng.normal(size=rows))


def fit(program: str, kind: str, data: pd.DataFrame) -> float:
    second = "firm" if kind == "sparse" else "year"
    if program in ("paneleco", "slopes"):
        import paneleco as pe

        first = "unit[year]" if program == "slopes" else "unit"
        result = pe.fit(
            f"{TERMS} | {first} + {second}", data, index=("unit", "year"), cluster="unit"
        )
        return float(result.params["x1"])
    if program == "pyfixest":
        import pyfixest

        return float(
            pyfixest.feols(f"{TERMS} | unit + {second}", data, vcov={"CRV1": "unit"}).coef()["x1"]
        )
    from linearmodels import PanelOLS

    model = PanelOLS.from_formula(
        f"{TERMS} + EntityEffects + TimeEffects", data.set_index(["unit", "year"])
    )
    return float(model.fit(cov_type="clustered", cluster_entity=True).params["x1"])


def measure(program: str, kind: str, rows: int) -> tuple[float, float, float]:
    warnings.simplefilter("ignore")
    fit(program, kind, make(kind, 9000))
    call = partial(fit, program, kind, make(kind, rows))
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.is_set():
            sizes.append(process.memory_info().rss)
            time.sleep(0.002)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds, estimate = timed(call, warm=False)
    finally:
        done.set()
        watcher.join()
    if seconds < 4:
        seconds = timed(call, 15 if seconds < 0.5 else 5, warm=False)[0]
    return seconds, (max(sizes) - sizes[0]) / 1e6, estimate


def run() -> Iterator[Row]:
    tasks = {
        "two effects, 1M rows, balanced and sorted": (
            "sorted",
            10**6,
            ["pyfixest", "linearmodels"],
        ),
        "two effects, 1M rows, shuffled with gaps": (
            "shuffled",
            10**6,
            ["pyfixest", "linearmodels"],
        ),
        "workers and sparsely linked firms, 1M rows": ("sparse", 999_999, ["pyfixest"]),
        "two effects, 10M rows, balanced and sorted": ("sorted", 10**7, []),
    }
    for task, (kind, rows, peers) in tasks.items():
        results = {}
        for program in ("paneleco", *peers):
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                job = pool.submit(measure, program, kind, rows)
                results[program] = (
                    job.result() if program == "paneleco" or not job.exception() else None
                )
        ours, memory, estimate = results.pop("paneleco")
        if not peers:
            yield Row(task, ours, remark=f"{memory:.0f} MB")
        for peer, found in results.items():
            if found is None:
                yield Row(task, ours, remark=f"{memory:.0f} MB; {peer} fails with its defaults")
                continue
            gap = abs(estimate - found[2])
            remark = f"{memory:.0f} MB against {found[1]:.0f}; estimates differ by {gap:.0e}"
            yield Row(task, ours, peer, found[0], remark)
        if "linearmodels" not in peers:
            continue
        code = f"feols({TERMS} | unit + year, data, cluster = ~unit, nthreads = {os.cpu_count()})"
        if in_r := timed_in_r(f"coef({code})[[1]]", make(kind, rows), True, "fixest", 15):
            remark = f"estimates differ by {abs(estimate - in_r[1]):.0e}"
            yield Row(task, ours, "fixest", in_r[0], remark)
        sloped = measure("slopes", kind, rows)[0]
        remark = f"{sloped / (plain := measure('paneleco', kind, rows)[0]):.1f} times as long"
        yield Row("the same with `unit[year] + year`", sloped, "no slopes", plain, remark)
