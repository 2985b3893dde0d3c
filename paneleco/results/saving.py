"""Saves what a result shows, not the objects behind it, so that later versions can open it."""

import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from .._errors import DataError
from ..inference.hypothesis import HypothesisTest, TestSet
from ..io import archive
from ..models.grouped.heterogeneity import Heterogeneity
from .collection import Results
from .loaded import EXACT_DIGITS, Loaded, Refusal
from .result import Result

_ATTRIBUTES = (
    "nobs nunits loglik notes resids fitted_values dropped units groups optima membership bias "
    "time_effects short_run effects rho projections productivity solow_residuals process "
    "quantity_params probabilities"
)
_METHODS = (
    "glance ic hausman diagnostics slope_homogeneity weak_exogeneity half_lives multipliers "
    "marginal_effects convergence country_effects production_tests policy_elasticities "
    "policy_percentiles members heterogeneity"
)


def save(result: Result | Results, path: str | os.PathLike[str]) -> None:
    if isinstance(result, Result):
        archive.write(path, {"fit": _snapshot(result)})
        return
    fits = {key: _snapshot(fit) for key, fit in result.items()}
    parts = {"formula": result.formula, "by": result._by, "failures": result.failures}
    archive.write(path, parts | {"fits": fits, "notes": result._notes})


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file that `save` wrote: a `Result`, or the `Results` of `by=`. It runs no code."""
    content = archive.read(path)
    try:
        if "fit" in content:
            return _restore(content["fit"])
        fits = {key: _restore(fit) for key, fit in content["fits"].items()}
        return Results(
            content["formula"], content["by"], fits, content["failures"], content["notes"]
        )
    except (LookupError, TypeError, AttributeError) as error:
        raise DataError(f"{path} is damaged: {error!r}.") from None


def _snapshot(fit: Result) -> dict[str, Any]:
    if isinstance(fit, Loaded):
        return fit._snapshot
    draws, methods = fit._draws, {}
    for name in _METHODS.split():
        if name == "heterogeneity" and not getattr(fit, "_checked", True):
            methods[name] = {"refusal": "heterogeneity() was not called before the fit was saved."}
        elif hasattr(fit, name):
            try:
                methods[name] = _plain(getattr(fit, name)())
            except (ValueError, AttributeError) as error:
                methods[name] = {"refusal": str(error)}
    return {
        "formula": fit.formula,
        "params": fit.params,
        "cov": fit._cov,
        "df": asdict(fit._few) if fit._few else fit._df,
        "shared": fit._shared,
        "about": asdict(fit._about),
        "summary": asdict(fit._document(EXACT_DIGITS)),
        "draws": draws and {"params": draws.params, "errors": fit._draw_errors()},
        "attributes": {
            name: getattr(fit, name) for name in _ATTRIBUTES.split() if hasattr(fit, name)
        },
        "methods": methods,
    }


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, TestSet):
        tests = {name: _plain(test) for name, test in value.items()}
        return {"tests": tests, "title": value._title, "notes": value.notes}
    if isinstance(value, HypothesisTest):
        kind = Heterogeneity if isinstance(value, Heterogeneity) else HypothesisTest
        return {"test": {field.name: getattr(value, field.name) for field in fields(kind)}}
    return {"value": value}


def _restored(stored: Mapping[str, Any]) -> Any:
    if "tests" in stored:
        tests = {name: _restored(test) for name, test in stored["tests"].items()}
        return TestSet(stored["title"], tests, stored["notes"])
    if "test" in stored:
        return (Heterogeneity if "verdict" in stored["test"] else HypothesisTest)(**stored["test"])
    return Refusal(stored["refusal"]) if "refusal" in stored else stored["value"]


def _restore(snapshot: dict[str, Any]) -> Loaded:
    return Loaded(snapshot, {name: _restored(v) for name, v in snapshot["methods"].items()})
