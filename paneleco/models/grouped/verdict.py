"""What to report when the groups are not borne out."""

from ... import toolkit as tk
from ...toolkit import Design
from ..long_run.ardl import form_of

_FINDINGS = {
    "none": "the data do not show that the units differ",
    "continuum": "the units differ smoothly, and groups are only slices of that spread",
    "undecided": "the data do not show that the units fall into groups",
}


def advice(verdict: str, formula: str, design: Design, time_effects: bool) -> list[str]:
    """One leading sentence, with the formula to fit instead. Groups that are real need none."""
    if verdict not in _FINDINGS:
        return []
    lead = f'The verdict on groups is "{verdict}": {_FINDINGS[verdict]}, so'
    if verdict != "none":
        other = _for_each_unit(formula, design, time_effects)
        plain = ", without vcov=" if design.vcov and "hierarchical" in other else ""
        return [tk.warning(f"{lead} fit `{other}` instead{plain}.", leading=True)]
    pooled = _pooled(formula, design, time_effects)
    if "ardl" not in design.clauses:
        return [tk.warning(f'{lead} fit `{pooled}` instead, with vcov="cluster".', leading=True)]
    return [tk.warning(f'{lead} fit `{pooled}` instead, with vcov="jackknife".', leading=True)]


def _pooled(formula: str, design: Design, time_effects: bool) -> str:
    if "ardl" in design.clauses:
        return tk.with_clauses(formula, {"groups": "pmg()"})
    if time_effects:
        return tk.with_clauses(formula, {"groups": "fe('time')", "demean": ""})
    if "cce" in design.clauses or not design.table.intercept:
        return tk.with_clauses(formula, {"groups": "ols()"})
    return tk.with_clauses(formula, {"groups": "fe()"})


def _for_each_unit(formula: str, design: Design, time_effects: bool) -> str:
    """Paths that differ smoothly over units are common factors with loadings that differ."""
    if "ardl" in design.clauses:
        return tk.with_clauses(formula, {"groups": "hierarchical()"} | _fixed_lags(design))
    has_slopes = design.table.nterms and not design.raw.functions_of(0)
    estimator = "hierarchical()" if has_slopes else "mg()"
    if time_effects:
        changes = {"groups": f"cce(unit_effects=True) | {estimator}", "demean": ""}
        return tk.with_clauses(formula, changes)
    return tk.with_clauses(formula, {"groups": estimator})


def _fixed_lags(design: Design) -> dict[str, str]:
    """Partial pooling gives every unit the longest lags, and at least one of the response."""
    form = form_of(design)
    if form.p and not form.ic:
        return {}
    arguments = [str(max(form.p, 1)), str(form.q)]
    if short := form.terms["short"]:
        arguments.append("short=" + (short if isinstance(short, str) else " + ".join(short)))
    if form.trend:
        arguments.append("trend=True")
    return {"ardl": f"ardl({', '.join(arguments)})"}
