"""paneleco's spelling of what Stata and R write otherwise."""

import inspect
import re

from . import registry

_OPERATED = re.compile(r"(?:([LlFfDd])(\d*)|(c)|i(?:b(\d+))?)\.(\w[\w.]*)")
_PRODUCT = re.compile(r"[\w.]+(?:##?[\w.]+)+")
_FUNCTIONS = {
    "ln": "log",
    "factor": "C",
    **dict.fromkeys(("l", "L", "shift"), "lag"),
    **dict.fromkeys(("d", "D"), "diff"),
    **dict.fromkeys(("f", "F"), "lead"),
}


def _translated(name: str) -> str:
    if not (match := _OPERATED.fullmatch(name)):
        return name
    operator, count, continuous, base, inner = match.groups()
    inner, k = _translated(inner), int(count or 1)
    if not operator:
        return inner if continuous else f"C({inner}{f', Treatment({base})' if base else ''})"
    if operator in "Dd":  # D2 is the difference of the difference
        return "diff(" * min(k, 9) + inner + ")" * min(k, 9)
    return f"{_FUNCTIONS[operator]}({inner}{f', {k}' if k != 1 else ''})"


def stata_hint(name: str) -> str:
    """For `L.x`, `D.x`, `i.year` and the like; else empty."""
    return f" For Stata's {name}, write {ours}." if (ours := _translated(name)) != name else ""


def product_hint(text: str) -> str:
    """For terms that hold `c.x#c.z` or `i.a##c.z`; else empty."""
    if not (match := _PRODUCT.search(re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", text))):
        return ""
    factors = [_translated(part) for part in re.split("#+", match[0])]
    ours = ("*" if "##" in match[0] else ":").join(factors)
    if len(factors) == 2 and factors[0] == factors[1]:
        ours = f"{factors[0]} + " * ("##" in match[0]) + f"I({factors[0]}**2)"
    return f"For Stata's {match[0]}, write {ours}."


def function_hint(name: str) -> str:
    if name == "offset":
        options = [
            f"`| {clause}(offset=...)`"
            for clause, entry in registry.clauses.items()
            if entry.step and name in inspect.signature(entry.step).parameters
        ]
        return (
            f" R's offset term is an option here: {' or '.join(options) or 'offset='}. In a linear "
            "model, subtract it from the response."
        )
    return f" Did you mean `{_FUNCTIONS[name]}`?" if name in _FUNCTIONS else ""
