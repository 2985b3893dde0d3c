"""Saves what a result shows, not the objects behind it, so that later versions can open it."""

from contextlib import suppress
from dataclasses import asdict, fields
from typing import Any

from .._notes import grade
from ..inference.hypothesis import HypothesisTest, TestSet
from .dummy_levels import dummy_levels

# The summary is saved with this many decimals, and rounded again when it is shown.
EXACT_DIGITS = 60
# A loaded result works these out from the coefficients and their covariance.
DERIVED = ("params", "cov", "std_errors", "tstats", "pvalues", "draws")
# These diagnostics compare all pairs of units. With many units, only those who ask wait for them.
_ALL_PAIRS = ("dependence_lm", "cd", "cdw", "cdw_plus", "cd_star")
_MANY_UNITS = 2000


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
            answers[name] = (
                _diagnostics(fit) if name == "diagnostics" else _plain(getattr(fit, name)())
            )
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
        "grades": [grade(note) for note in attributes["notes"]],
        "methods": answers,
    }


def _diagnostics(fit: Any) -> dict[str, Any]:
    replaced = not hasattr(fit.diagnostics, "_saved")  # a subclass's own may not use its checks
    if fit.nunits <= _MANY_UNITS or vars(fit).get("_diagnosed") or replaced:
        return _plain(fit.diagnostics())
    checks = fit.checks()
    postponed = [name for name in checks if name in _ALL_PAIRS and name not in fit.estimate.tests]
    tests = TestSet._run({name: test for name, test in checks.items() if name not in postponed})
    reason = (
        f"With over {_MANY_UNITS:,} units, a loaded result has the tests that compare all pairs of "
        "them only if diagnostics() was called before the fit was saved."
    )
    if postponed:
        tests.notes.append(reason)
    return _plain(tests) | {"postponed": dict.fromkeys(postponed, reason)}


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, TestSet):
        tests = {name: _plain(test) for name, test in value.items()}
        return {"tests": tests, "title": value._title, "notes": value.notes}
    if isinstance(value, HypothesisTest):
        return {
            "test": {field.name: getattr(value, field.name) for field in fields(HypothesisTest)}
        }
    return {"value": value}
