"""Chooses between the classical errors and the jackknife's, for models that have both."""

from dataclasses import replace
from typing import TypeVar

from ...design.design import Design
from ...inference.jackknife import Jackknife
from ...results.by_unit import HeterogeneousEstimate

_Estimate = TypeVar("_Estimate", bound=HeterogeneousEstimate)


def wants_jackknife(design: Design, by_default: bool = False) -> bool:
    """Bootstrap draws replace any errors, and need none themselves."""
    settings = design._settings
    if settings.bootstrap or design._original is not None:
        return False
    if design._dynamics and settings.covariance not in (None, "iid", "jackknife"):
        raise ValueError(
            'A pooled or grouped long run takes no vcov= but "jackknife" or "classical". The '
            "jackknife is robust to all that clustering by unit is."
        )
    return settings.covariance == "jackknife" if settings.covariance else by_default


def with_jackknife(estimate: _Estimate, halves: Jackknife | None = None) -> _Estimate:
    """The errors from `halves`, or else from leaving out each unit in turn."""
    assert estimate.influence is not None
    found = halves or estimate.influence().jackknife()
    label = "jackknife over " + ("half samples, groups re-estimated" if halves else "units")
    return replace(estimate, cov=found.cov, jackknife=found, errors=label)
