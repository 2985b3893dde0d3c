"""Timing and reporting shared by the benchmarks."""

import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import paneleco as pe

INDEX = ("country", "year")


@dataclass(frozen=True)
class Row:
    task: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    remark: str = ""

    def markdown(self) -> str:
        theirs = "" if self.theirs is None else f"{self.peer}: {seconds(self.theirs)}"
        times = (self.theirs or 0) / self.ours
        ratio = f"{times:.{int(times < 10)}f}x" if times else ""
        return f"| {self.task} | {seconds(self.ours)} | {theirs} | {ratio} | {self.remark} |"


def seconds(value: float) -> str:
    if value >= 999.5:
        return f"{float(f'{value:.3g}'):,.0f} s"
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def timed(call: Callable[[], Any], repeats: int = 1, warm: bool = True) -> tuple[float, Any]:
    """The median wall time, after one untimed call if `warm`, and the last answer."""
    if warm:
        call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return statistics.median(times), answer


def timed_in_r(
    code: str, data: pd.DataFrame, warm: bool = False, package: str = "plm", repeats: int = 1
) -> tuple[float, float] | None:
    """The median time that `code` takes on `data`, and its value; None without R or the package.

    For plm the data are indexed. FIXEST_RSCRIPT names another R, where fixest is installed apart.
    """
    script = f"""
        if (!suppressMessages(require({package}))) quit()
        data <- read.csv("data.csv")
        {'data <- pdata.frame(data, c("country", "year"))' * (package == "plm")}
        {f"invisible({{ {code} }})" if warm else ""}
        seconds <- replicate({repeats}, system.time(value <<- {{ {code} }})[["elapsed"]])
        cat(median(seconds), sprintf("%.15g", value))
    """
    if not (r := shutil.which(os.environ.get(f"{package.upper()}_RSCRIPT", "Rscript"))):
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "run.R").write_text(script)
        done = subprocess.run([r, "run.R"], cwd=folder, capture_output=True, check=True)
    numbers = [float(word) for word in done.stdout.split()]
    return (numbers[0], numbers[1]) if numbers else None


def reference_data(name: str) -> pd.DataFrame | None:
    default = Path(__file__).parents[2] / "shared" / "data"
    path = Path(os.environ.get("PANELECO_REFERENCE_DATA", default)) / name
    return pd.read_csv(path) if path.exists() else None


def panels() -> dict[str, pd.DataFrame]:
    """Calderón et al.'s data where it is at hand, and the simulated panel."""
    data = reference_data("infrastructure.csv")
    real = {} if data is None else {"real 88 x 41": data}
    return real | {"simulated 130 x 26": pe.datasets.simulate_groups()}
