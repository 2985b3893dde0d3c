"""t ratios, p-values and confidence intervals."""

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Floats


def coefficient_table(
    estimates: Floats,
    errors: Floats,
    index: pd.Index,
    df: float | Floats | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Student's t with `df` degrees of freedom, or the normal distribution where that is None."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.95; got {level!r}.")
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = estimates / errors
    tail = special.ndtr(-np.abs(ratios)) if df is None else special.stdtr(df, -np.abs(ratios))
    upper = (1 + level) / 2
    critical = special.ndtri(upper) if df is None else special.stdtrit(df, upper)
    columns = {
        "estimate": estimates,
        "std_error": errors,
        "statistic": ratios,
        "p_value": 2 * tail,
        "conf_low": estimates - critical * errors,
        "conf_high": estimates + critical * errors,
    }
    return pd.DataFrame(columns, index=index)


def standard_errors(cov: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diag(cov))


def mean_group(estimates: Floats) -> tuple[Floats, Floats]:
    """The mean of the units' rows, and its covariance: their sample covariance over N."""
    count, size = estimates.shape
    if count < 2:
        mean = estimates[0] if count else np.full(size, np.nan)
        return mean, np.full((size, size), np.nan)
    deviations = estimates - estimates.mean(axis=0)
    return estimates.mean(axis=0), deviations.T @ deviations / (count * (count - 1))
