"""Where the scripts' figures go."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np


def grid(rows: int, columns: int, width: float = 4.2, height: float = 3.2) -> np.ndarray:
    size = (width * columns, height * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]


def save(axes: Any, folder: str | Path, name: str) -> None:
    path, figure = Path(folder, f"{name}.png"), np.ravel(axes)[0].figure
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    plt.close(figure)
    print(f"Wrote {path}")
