"""The Solow model's parameters behind a growth regression (Islam 1995, equations 16 to 19)."""

import numpy as np
import pandas as pd

from ..._typing import Floats


def structural(
    gamma: float, span: float, saving: float | None, human: float | None
) -> dict[str, tuple[float, Floats]]:
    """Each parameter, and its gradient in γ and the slopes on saving and human capital.

    Without a steady state (γ outside 0 to 1), only a negative rate of convergence has a meaning.
    """
    missing = (np.nan, np.full(3, np.nan))
    found = dict.fromkeys(["lambda", "half_life"], missing)
    found |= {name: missing for name, v in (("alpha", saving), ("phi", human)) if v is not None}
    if gamma <= 0:
        return found
    rate, slope = -np.log(gamma) / span, np.array([-1 / (gamma * span), 0, 0])
    found["lambda"] = rate, slope
    if gamma >= 1:
        return found
    found["half_life"] = np.log(2) / rate, -np.log(2) / rate**2 * slope
    if saving is not None:
        total = 1 - gamma + saving
        found["alpha"] = saving / total, np.array([saving, 1 - gamma, 0]) / total**2
        if human is not None:
            found["phi"] = human / total, np.array([human, -human, total]) / total**2
    return found


def technology_levels(effects: pd.Series, gamma: float) -> pd.DataFrame:
    level = effects / (1 - gamma)
    with np.errstate(over="ignore"):
        index = np.exp(level - level.min())
    rank = level.rank(ascending=False, method="min").astype(int)
    return pd.DataFrame({"mu": effects, "ln_a0": level, "a0_index": index, "rank": rank})
