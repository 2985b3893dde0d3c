"""A fit's short run beside its coefficients, for restrictions and tables.

A result has one if it has the attributes `short_run`, a coefficient table, and `joint_cov`, the
covariance of `params` followed by those coefficients.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..formula.meaning import Term
from ..inference.intervals import DegreesOfFreedom


@dataclass(frozen=True)
class Joint:
    """`params` followed by the short run."""

    params: pd.Series
    cov: Floats
    df: Any

    @classmethod
    def of(cls, fit: Any) -> "Joint | None":
        if (cov := getattr(fit, "joint_cov", None)) is None:
            return None
        short, df = fit.short_run, fit.df_resid
        params = pd.concat([fit.params, short["estimate"]])
        own = ~params.index.duplicated()  # a column of the user's keeps its name
        if isinstance(df, DegreesOfFreedom):
            spare = np.maximum(short["units"].to_numpy() - 1.0, 1.0)
            groups = np.repeat(pd.unique(df.groups), len(short) // len(set(df.groups)))
            pairs = (df.single, spare), (df.joint, spare), (df.groups, groups)
            df = DegreesOfFreedom(*(np.append(a, b)[own] for a, b in pairs))
        return cls(params[own], np.asarray(cov)[np.ix_(own, own)], df)


def is_average(term: str) -> bool:
    """The coefficients on cross-section averages mean nothing, and tables leave them out."""
    return Term._written(term).calls("mean")


def with_short_run(fit: Any, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The coefficient table with the short run beneath it, and the names that this adds."""
    if (short := getattr(fit, "short_run", None)) is None:
        return table, []
    terms = short.index.get_level_values(-1)
    short = short[~(terms.isin(table.index.unique(-1)) | [*map(is_average, terms)])]
    return pd.concat([table, short[list(table)]]), list(short.index.unique(-1))
