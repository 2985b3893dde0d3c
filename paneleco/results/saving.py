"""Saves what a result shows, not the objects behind it, so that later versions can open it."""

from contextlib import suppress
from dataclasses import asdict, fields
from typing import Any

from ..inference.hypothesis import HypothesisTest, TestSet
from .dummy_levels import dummy_levels

# The summary is saved with this many decimals, and rounded again when it is shown.
EXACT_DIGITS = 60
# A loaded result works these out from the coefficients and their covariance.
DERIVED = ("params", "cov", "std_errors", "tstats", "pvalues", "draws")


def members(kind: type) -> tuple[list[str], list[str]]:
    """The saved properties and methods of a class of results."""
    own = [(name, m) for base in kind.__mro__ for name, m in vars(base).items() if name[0] != "_"]
    properties = {name for name, member in own if isinstance(member, property)} - set(DERIVED)
    return sorted(properties), sorted({name for name, member in own if hasattr(member, "_saved")})


def snapshot(fit: Any) -> dict[str, Any]:
    (properties, methods), answers = members(type(fit)), {}
    for name in methods:
        try:
            if name in fit.postponed():
                raise ValueError(f"{name}() was not called before the fit was saved.")
            answers[name] = _plain(getattr(fit, name)())
        except (ValueError, AttributeError) as error:
            answers[name] = {"refusal": str(error)}
    attributes = dict(fit.estimate.fields)
    for name in properties:
        with suppress(AttributeError):
            attributes[name] = getattr(fit, name)
    return {
        "formula": fit.formula,
        "params": fit.params,
        "cov": fit._cov,
        "root": fit._root,
        "restricted": fit._restricted and asdict(fit._restricted),
        "df": asdict(fit._few) if fit._few else fit.df_resid,
        "df_tests": fit._df_tests,
        "shared": fit._shared,
        "dummies": dummy_levels(fit),
        "about": asdict(fit._about),
        "summary": asdict(fit._document(EXACT_DIGITS)),
        "draws": fit.resampled and {"params": fit.resampled.params, "errors": fit._draw_errors()},
        "attributes": attributes,
        "methods": answers,
    }


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, TestSet):
        tests = {name: _plain(test) for name, test in value.items()}
        return {"tests": tests, "title": value._title, "notes": value.notes}
    if isinstance(value, HypothesisTest):
        return {
            "test": {field.name: getattr(value, field.name) for field in fields(HypothesisTest)}
        }
    return {"value": value}
