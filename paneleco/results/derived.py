"""What is worked out from finished fits: comparisons, the delta method, and added methods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._errors import listing
from .._typing import Floats
from ..formula.meaning import Term, same_names
from ..inference.expressions import Evaluated
from ..inference.hausman import Contrast, hausman_test
from ..inference.hypothesis import HypothesisTest
from ..report.labels import labelled
from .members import REPLACEABLE
from .result import Result

_Function = TypeVar("_Function", bound=Callable[..., Any])


def hausman(consistent: Result, efficient: Result, *, sigmamore: bool = False) -> HypothesisTest:
    """Compare two fits on their common slopes.

    Args:
        consistent: The fit that is consistent under both hypotheses.
        efficient: The one that is efficient under the null.
        sigmamore: As in Stata, take both covariances from the efficient fit's error variance.

    Examples:
        >>> pe.hausman(fit, random, sigmamore=True)
    """
    if not (isinstance(consistent, Result) and isinstance(efficient, Result)):
        raise TypeError("hausman() compares two results of pe.fit.")
    if consistent._terms.nlevels > 1 or efficient._terms.nlevels > 1:
        raise ValueError("A grouped fit is compared within its groups: use fit.hausman().")
    if len({Term._written(fit._about.response).key for fit in (consistent, efficient)}) > 1:
        raise ValueError("The two fits explain different responses.")
    theirs = {ours: own for own, ours in same_names(consistent._terms, efficient._terms).items()}
    terms = [t for t in consistent._terms if t in theirs and t != "Intercept"]
    unknown = [t for t in terms if np.isnan(consistent.params[t] + efficient.params[theirs[t]])]
    terms = [t for t in terms if t not in unknown]
    if not terms:
        raise ValueError("The two fits have no slope in common.")
    named = (consistent, terms), (efficient, [theirs[t] for t in terms])
    pairs = [(fit.params[own], fit.cov.loc[own, own]) for fit, own in named]
    contrast = Contrast(terms, *(part.to_numpy() for pair in pairs for part in pair))
    if sigmamore:
        variances = [
            None
            if getattr(fit, "resampled", None)
            else getattr(getattr(fit, "estimate", None), "_variance", None)
            for fit in (consistent, efficient)
        ]
        if not variances[0] or not variances[1]:
            raise ValueError("sigmamore= needs two fresh least-squares fits with classical errors.")
        contrast = replace(
            contrast, consistent_cov=contrast.consistent_cov * variances[1] / variances[0]
        )
    alone = [t for t in consistent._terms if t not in theirs and t != "Intercept"]
    notes = [f"Not compared, being in the first fit only: {listing(alone)}."] * bool(alone)
    if unknown:
        notes.append(f"Not compared, being not identified: {listing(unknown)}.")
    if (consistent.nobs, consistent.nunits) != (efficient.nobs, efficient.nunits):
        notes.append(
            f"The fits use different samples: {consistent.nobs:,} and {efficient.nobs:,} rows."
        )
    if (np.diag(contrast.consistent_cov) < np.diag(contrast.efficient_cov)).all():
        notes.append("The first fit is the more precise in every term. Is the order reversed?")
    name = f"Hausman test: {consistent._about.title} against {efficient._about.title}"
    return hausman_test({None: contrast}, name, "both estimators are consistent", notes)


def delta_method(
    fit: Result, values: Floats, jacobian: Floats, index: pd.Index, level: float = 0.95
) -> pd.DataFrame:
    """A coefficient table of functions of a fit's coefficients, from their gradients in rows."""
    return fit._derived(Evaluated([], values, jacobian), index, level)


def method(function: _Function) -> _Function:
    """Give every result `function(fit, ...)` as a method, whatever its estimator."""
    owner = getattr(getattr(Result, function.__name__, function), "__module__", "")
    replaceable = function.__name__ in REPLACEABLE and owner.startswith("paneleco.")
    if owner != function.__module__ and not replaceable:
        raise ValueError(f"Results already have a `{function.__name__}`. Choose another name.")
    setattr(Result, function.__name__, function)
    return function


def label(fit: Result, term: str) -> str:
    """A term or column under the data's own labels, for a figure."""
    return labelled(str(term), fit._about.labels)
