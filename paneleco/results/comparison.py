"""Compares two fits."""

import numpy as np

from ..inference.hausman import Contrast, hausman_test
from ..inference.hypothesis import HypothesisTest
from .result import Result


def hausman(consistent: Result, efficient: Result) -> HypothesisTest:
    """Compare two fits on their common slopes. The first is consistent under both hypotheses."""
    if not (isinstance(consistent, Result) and isinstance(efficient, Result)):
        raise TypeError("hausman() compares two results of pe.fit.")
    if consistent._terms.nlevels > 1 or efficient._terms.nlevels > 1:
        raise ValueError("A grouped fit is compared within its groups: use fit.hausman().")
    if consistent.design.response != efficient.design.response:
        raise ValueError("The two fits explain different responses.")
    terms = [t for t in consistent._terms if t in efficient._terms and t != "Intercept"]
    if not terms:
        raise ValueError("The two fits have no slope in common.")
    pairs = [(fit.params[terms], fit.cov.loc[terms, terms]) for fit in (consistent, efficient)]
    contrast = Contrast(terms, *(part.to_numpy() for pair in pairs for part in pair))
    notes = []
    if (consistent.nobs, consistent.nunits) != (efficient.nobs, efficient.nunits):
        notes.append(
            f"The fits use different samples: {consistent.nobs:,} and {efficient.nobs:,} rows."
        )
    if (np.diag(contrast.consistent_cov) < np.diag(contrast.efficient_cov)).all():
        notes.append("The first fit is the more precise in every term. Is the order reversed?")
    name = f"Hausman test: {consistent.estimate.title} against {efficient.estimate.title}"
    return hausman_test({None: contrast}, name, "both estimators are consistent", notes)
