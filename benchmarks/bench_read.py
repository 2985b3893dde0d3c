"""`pe.read` against `pandas.read_csv`: time and peak memory, each in a process of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .harness import Row

PROGRAM = """
import logging, sys, time
import pandas as pd, paneleco as pe
logging.disable()
read, path = pe.read, sys.argv[1]
start = time.perf_counter()
{call}
seconds = time.perf_counter() - start
print(seconds, next(l.split()[1] for l in open("/proc/self/status") if l.startswith("VmHWM")))
"""


def measured(call: str, path: Path) -> tuple[float, float]:
    """The best of three: seconds and megabytes."""
    command = [sys.executable, "-c", PROGRAM.format(call=call), str(path)]
    runs = [subprocess.check_output(command).split() for _ in range(3)]
    seconds, kilobytes = np.array(runs, float).min(axis=0)
    return seconds, kilobytes / 1024


def run() -> Iterator[Row]:
    rng, count = np.random.default_rng(0), 560_000
    unit, year = np.divmod(np.arange(count), 20)
    data = pd.DataFrame(
        {
            "firm": [f"F{k:06}" for k in unit],
            "year": 2000 + year,
            "staff": rng.integers(1, 9999, count),
        }
    )
    for j in range(8):
        data[f"x{j}"] = np.where(
            rng.random(count) < 0.02 * (j % 2), np.nan, rng.normal(size=count).round(6)
        )
    plain, european = data.to_csv(index=False), data.to_csv(index=False, sep=";", decimal=",")
    files = [
        ("clean", plain, 1, ""),
        ("clean", plain, 10, ""),
        ("17 digits", (data.iloc[: count // 2, 3:] / 3).to_csv(index=False), 1, ""),
        (
            "semicolons, decimal commas and a title",
            f"Firms\n\n{european}",
            1,
            ", sep=';', decimal=',', skiprows=2",
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for label, text, copies, options in files:
            with path.open("w") as file:
                file.writelines([text, *[text.partition("\n")[2]] * (copies - 1)])
            ours, theirs = (
                measured("pe.read(path)", path),
                measured(f"pd.read_csv(path{options})", path),
            )
            remark = f"peak memory {ours[1]:.0f} MB against {theirs[1]:.0f}"
            yield Row(
                f"{path.stat().st_size / 1e6:.0f} MB, {label}", ours[0], "pandas", theirs[0], remark
            )
