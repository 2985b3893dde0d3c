"""Blanks the numbers of a finished estimate that only look like answers."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import listing
from .._notes import warning
from .._typing import Bools, Floats
from ..design.design import Design
from ..design.identification import Unidentified
from ..inference.hausman import Contrast
from ..inference.hypothesis import HypothesisTest
from ..inference.intervals import DegreesOfFreedom
from .bootstrap import Draws
from .by_unit import UnitEstimate
from .estimate import Estimate


def without_coefficients(
    estimate: Estimate, draws: Draws | None, unknown: Unidentified
) -> tuple[Estimate, Draws | None]:
    """Copies in which the coefficients that are not identified are missing."""
    missing = _among(estimate, unknown.names)
    estimate, draws = _without_errors(estimate, draws, missing)
    estimate.params = np.where(missing, np.nan, estimate.params)
    if estimate.uncorrected is not None:
        estimate.uncorrected = np.where(missing, np.nan, estimate.uncorrected)
    if compare := estimate.tests.get("hausman"):
        estimate.tests = {
            **estimate.tests,
            "hausman": partial(_without_rows, compare, unknown.names),
        }
    if isinstance(estimate, UnitEstimate):
        contrasts = {key: _without_terms(c, unknown.names) for key, c in estimate.contrasts.items()}
        estimate.contrasts = {key: c for key, c in contrasts.items() if c.terms}
        if optima := estimate.optima:
            unknown_terms = np.isin(optima.terms, list(unknown.names))
            estimate.optima = replace(
                optima, params=partial(_blanked, optima.params, unknown_terms)
            )
    estimate.notes = [*unknown.notes, *estimate.notes]
    return estimate, draws


def without_zero_variances(
    estimate: Estimate, draws: Draws | None, design: Design
) -> tuple[Estimate, Draws | None]:
    """Errors that come from differences between units vanish if the units are copies of each other.

    Such an error is nothing beside its coefficient, and nothing beside the residuals either. An
    exact fit, or a response that is large beside its noise, gives only the first.
    """
    names = np.array(estimate.names or (), object)
    # Beside the jackknife's errors, draws only correct a bias.
    source = None if isinstance(estimate.df_resid, DegreesOfFreedom) else draws
    errors = np.sqrt(np.abs(np.diag(source.cov if source else estimate.cov)))
    negligible = errors <= 1e-9 * np.abs(estimate.params)
    if not negligible[names != "Intercept"].all():
        negligible &= errors > 0  # an estimator may fix a coefficient
    if not negligible.any():
        return estimate, draws
    lengths = dict(zip(design.names, np.linalg.norm(design.X, axis=0), strict=True))
    lengths["Intercept"] = np.sqrt(design.nobs)
    scaled = errors * np.array([lengths.get(name, np.nan) for name in names])
    noise = np.sqrt(np.mean(np.square(estimate.resids)))
    is_exact = noise <= 1e-9 * np.sqrt(np.mean(np.square(design.y)))
    if is_exact or not (negligible & (scaled < 1e-7 * noise)).any():
        return estimate, draws
    estimate, source = _without_errors(estimate, source, negligible)
    note = warning(
        f"No standard error for {listing(list(dict.fromkeys(names[negligible])))}: the variance is "
        "zero by construction, as it is where the units are copies of each other."
    )
    estimate.notes = [*estimate.notes, note]
    return estimate, source or draws


def _without_terms(contrast: Contrast, names: Collection[str]) -> Contrast:
    kept = [j for j, term in enumerate(contrast.terms) if term not in names]
    block = np.ix_(kept, kept)
    return Contrast(
        [contrast.terms[j] for j in kept],
        contrast.consistent[kept],
        contrast.consistent_cov[block],
        contrast.efficient[kept],
        contrast.efficient_cov[block],
        None if contrast.own is None else contrast.own[:, kept],
    )


def _without_rows(test: Any, names: Collection[str], **options: Any) -> HypothesisTest:
    """The test, or what the function `test` gives, less these terms' rows. The joint test holds."""
    made: HypothesisTest = test(**options) if callable(test) else test
    return replace(made, table=made.table[~made.table.index.isin(list(names), level=-1)])


def _blanked(params: Callable[[], Floats], missing: Bools) -> Floats:
    return np.where(missing, np.nan, params())


def _among(estimate: Estimate, names: Collection[str]) -> Bools:
    return np.array([name in names for name in estimate.names or ()], bool)


def _without_errors(
    estimate: Estimate, draws: Draws | None, missing: Bools
) -> tuple[Estimate, Draws | None]:
    cov: Floats = np.where(missing | missing[:, None], np.nan, estimate.cov)
    if draws:
        draws = replace(draws, params=np.where(missing, np.nan, draws.params))
    return replace(estimate, cov=cov, _root=None), draws
